//! Families that were written after the search had been tuned.

use std::f64::consts::PI;

use fesd::{Ocp, fesd_problem};

use crate::task::{Draw, Family, Task, distance, task};

pub const FAMILIES: &[Family] = &[("robot", robot), ("traffic", traffic)];

fesd_problem! {
    /// A robot that can only drive and turn pushes a disc on a moving belt.
    struct Robot;
    state p: [f64; 2], heading: f64, load: [f64; 2];
    control speed: f64, turn: f64;
    param goal: [f64; 2] = 0, belt: [f64; 2] = 0;
    dynamics { der(p) = speed * [cos(heading), sin(heading)]; der(heading) = turn; der(load) = belt; }
    weights { p = 4; }
    constraints { norm(load - p) >= 1; }
    path { speed in -2..=2; turn in -3..=3; }
    cost { running = 0.1 * speed * speed + 0.02 * turn * turn; terminal = 100 * norm_sqr(load - goal); }
}

fn robot(draw: &mut Draw) -> Task {
    let (p, goal, belt) = (
        draw.around([0.0; 2], 1.3, 3.0),
        draw.around([0.0; 2], 1.0, 2.5),
        draw.around([0.0; 2], 0.0, 0.1),
    );
    let ocp = Ocp::new(Robot { goal, belt }).horizon(8.0).intervals(30);
    task(ocp, [p[0], p[1], draw.between(-PI, PI), 0.0, 0.0], 0.05, move |plan| {
        distance(plan.final_state().load, goal) < 0.1
    })
}

fesd_problem! {
    /// A walker crosses three lanes. Carts in two of them must be avoided; one in the third shoves.
    struct Traffic;
    state x: [f64; 2];
    control u: [f64; 2];
    param speeds: [f64; 3] = 0, passing: [f64; 3] = 0, radius: f64 = 1;
    time t;
    fn clearance(lane: usize) -> f64 { norm(x - [speeds[lane] * (t - passing[lane]), 3 * (lane + 1)]) / radius }
    dynamics { der(x) = u; }
    constraints { clearance(1) >= 1; }
    path { clearance(0) >= 1; clearance(2) >= 1; u in -4..=4; }
    terminal { x == [0, 12]; }
    cost { running = norm_sqr(u); }
}

fn traffic(draw: &mut Draw) -> Task {
    // Each passes about when a straight walk would be in its lane.
    let passing = [2.0, 4.0, 6.0].map(|time| time + draw.between(-0.1, 0.1));
    let model = Traffic {
        speeds: [(); 3].map(|()| draw.sign() * draw.between(1.0, 8.0)),
        passing,
        radius: draw.between(0.3, 1.0),
    };
    task(Ocp::new(model).horizon(8.0), [0.0; 2], 0.05, |_| true)
}
