//! A ball turns a cross of two ellipses once round, and moves it. The task is one of nosnoc's.

use fesd::{Ocp, fesd_problem};

fesd_problem! {
    struct Cross;

    state ball: [f64; 2], pose: [f64; 3];
    control v: [f64; 2];

    let arms = union(ellipse(2, sqrt(0.1)), ellipse(sqrt(0.1), 2));
    let shown_goal = arms.at([1, 1, TAU]);

    dynamics { der(ball) = v; der(pose) = 0; }
    constraints { touch: distance(circle(0.25).at(ball), arms.at(pose)) >= 0; }
    path { v in -1..=1; }
    cost {
        running = 0.1 * norm_sqr(v);
        terminal = 0.1 * norm_sqr(ball + 3) + 100 * norm_sqr(pose[0..2] - 1) + 1000 * (pose[2] - TAU).powi(2);
    }
}

fn main() -> Result<(), fesd::Error> {
    let start = CrossState { ball: [-3.0, -3.0], pose: [0.0; 3] };
    let plan = Ocp::new(Cross::default())
        .horizon(20.0)
        .intervals(40)
        .defect_tolerance(1e-3)
        .solve(start)?;
    println!("{plan}");
    plan.draw_frames(10, "cross.svg")?;
    plan.draw_animation("cross-animation.svg")
}
