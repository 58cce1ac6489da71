//! Tasks with polygons, whose distances have kinks.

use std::f64::consts::PI;

use fesd::{Ocp, fesd_problem};

use crate::task::{Draw, Family, Task, distance, task};

pub const FAMILIES: &[Family] = &[("block", block), ("sharp-tee", tee)];

fesd_problem! {
    /// A finger that does not yield brings a block to a pose.
    struct Block;
    state finger: [f64; 2], pose: [f64; 3];
    control v: [f64; 2];
    param goal: [f64; 3] = 0, size: [f64; 2] = 1;
    dynamics { der(finger) = v; der(pose) = 0; }
    weights { finger = INFINITY; pose[2] = norm_sqr(size) / 8; }
    constraints { distance(circle(0.25).at(finger), rectangle(size[0], size[1]).at(pose)) >= 0; }
    path { v in -2..=2; }
    cost { running = 0.01 * norm_sqr(v); terminal = 100 * norm_sqr(pose - goal); }
}

fn block(draw: &mut Draw) -> Task {
    let (size, finger, place) = (
        [draw.between(1.0, 2.0), draw.between(1.0, 3.0)],
        draw.around([0.0; 2], 2.2, 3.0),
        draw.around([0.0; 2], 0.0, 3.0),
    );
    let goal = [place[0], place[1], draw.between(-1.6, 1.6)];
    task(
        Ocp::new(Block { goal, size }).horizon(15.0).intervals(40),
        [finger[0], finger[1], 0.0, 0.0, 0.0],
        0.025,
        move |plan| {
            let [x, y, angle] = plan.final_state().pose;
            distance([x, y], place) < 0.1 && (angle - goal[2]).abs() < 0.1
        },
    )
}

fesd_problem! {
    /// The family `tee`, with its true shape.
    struct SharpTee;
    state q: [f64; 2], pose: [f64; 3];
    control v: [f64; 2];
    let tee = union(rectangle(1.2, 0.3).at([0, -0.3]), rectangle(0.3, 0.9).at([0, 0.3]));
    dynamics { der(q) = v; der(pose) = 0; }
    weights { q = INFINITY; pose[2] = 0.3; }
    constraints { distance(circle(0.15).at(q), tee.at(pose)) >= 0; }
    path { v in -2..=2; }
    cost { running = 0.01 * norm_sqr(v); terminal = 100 * (norm_sqr(pose[0..2] - [2.2418, 2.8782]) + 0.6 * (1 - cos(pose[2] - PI / 4))); }
}

fn tee(draw: &mut Draw) -> Task {
    loop {
        let start = [(0.5, 4.5), (0.5, 4.5), (1.0, 4.0), (1.0, 4.0), (-PI, PI)]
            .map(|(low, high)| draw.between(low, high));
        if SharpTee::default().gaps(0.0, &start).iter().all(|gap| *gap > 0.0) {
            return task(
                Ocp::new(SharpTee::default()).horizon(10.0).intervals(40),
                start,
                0.015,
                |plan| plan.objective() < 0.2,
            );
        }
    }
}
