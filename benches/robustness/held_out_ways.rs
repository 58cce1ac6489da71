//! Two families that served no tuning of the planner.

use std::f64::consts::PI;

use fesd::{Ocp, fesd_problem};

use crate::task::{Draw, Family, Task, distance, task};

pub const FAMILIES: &[Family] = &[("bend", bend), ("bay", bay)];

fesd_problem! {
    /// A finger pushes a crate along a corridor, and round its bend to the left.
    struct Bend;
    state finger: [f64; 2], pose: [f64; 3];
    control v: [f64; 2];
    param goal: [f64; 2] = 0, width: f64 = 2, side: f64 = 0.6;
    let tip = circle(0.12).at(finger);
    let load = rectangle(side, side).at(pose);
    let walls = union(rectangle(6, 6).at([-3, 3]), half_plane([0, 1], -width), half_plane([-1, 0], -width));
    dynamics { der(finger) = v; der(pose) = 0; }
    weights { finger = INFINITY; pose[2] = side * side / 6; }
    constraints { distance(tip, load) >= 0; distance(load, walls) >= 0; }
    path { v in -1..=1; distance(tip, walls) >= 0; }
    cost { running = 0.1 * norm_sqr(v); terminal = 100 * norm_sqr(pose[0..2] - goal); }
}

fn bend(draw: &mut Draw) -> Task {
    let (width, side) = (draw.between(1.6, 2.4), draw.between(0.4, 0.7));
    let pose = [draw.between(-3.5, -2.0), -width * draw.between(0.35, 0.65), draw.between(-PI, PI)];
    let finger =
        [pose[0] + draw.sign() * draw.between(0.8, 1.5), -width * draw.between(0.15, 0.85)];
    let goal = [width * draw.between(0.35, 0.65), draw.between(1.5, 3.5)];
    let ocp = Ocp::new(Bend { goal, width, side }).horizon(20.0).intervals(32);
    task(ocp, [finger[0], finger[1], pose[0], pose[1], pose[2]], 0.012, move |plan| {
        let [x, y, _] = plan.final_state().pose;
        distance([x, y], goal) < 0.1
    })
}

fesd_problem! {
    /// A robot with two driven wheels parks exactly in a bay that opens away from it.
    struct Bay;
    state pose: [f64; 3];
    control wheels: [f64; 2];
    param width: f64 = 1, turn: f64 = 0;
    let pier = rectangle(1.5, 0.2);
    let bay = union(pier.at([0, width / 2 + 0.1]), pier.at([0, -width / 2 - 0.1]), rectangle(0.2, width + 0.4).at([-0.85, 0]));
    let speed = (wheels[0] + wheels[1]) / 2;
    dynamics { der(pose) = [speed * cos(pose[2]), speed * sin(pose[2]), (wheels[1] - wheels[0]) / 0.5]; }
    path { wheels in -1..=1; distance(rectangle(0.7, 0.5).at(pose), bay.at([0, 0, turn])) >= 0; }
    terminal { pose[0..2] == 0; sin(pose[2] - turn) == 0; }
    cost { running = norm_sqr(wheels); }
}

fn bay(draw: &mut Draw) -> Task {
    let (width, turn) = (draw.between(0.7, 1.1), draw.between(-1.0, 1.0));
    let [x, y] = draw.around([-3.5, 0.0], 0.0, 1.2);
    let ocp = Ocp::new(Bay { width, turn }).horizon(20.0).intervals(30);
    task(ocp, [x, y, draw.between(-PI, PI)], 0.025, |_| true)
}
