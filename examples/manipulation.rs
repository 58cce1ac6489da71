//! The paper's collaborative manipulation task, from a standing start.

use fesd::{Ocp, fesd_problem};

fesd_problem! {
    /// Two discs pass a third across a strip that neither may enter.
    struct Manipulation;

    state a: [f64; 2], b: [f64; 2], load: [f64; 2];
    control va: [f64; 2], vb: [f64; 2];
    param goal: [f64; 2] = [0.0, 10.0];
    let disc = circle(2).at(load);
    let shown = union(circle(2).at(goal), rectangle(3, 19).at([0, 3]));
    let effort = norm_sqr(va) + norm_sqr(vb);

    dynamics {
        der(a) = va;
        der(b) = vb;
        der(load) = [0.0, 0.0];
    }
    constraints {
        left: distance(circle(1).at(a), disc) >= 0;
        right: distance(circle(1).at(b), disc) >= 0;
    }
    path {
        va in -10.0..=10.0;
        vb in -10.0..=10.0;
        a[0] <= -2.5;
        b[0] >= 2.5;
    }
    cost {
        running = 1e-4 * effort;
        terminal = norm_sqr(a - [-10.0, 0.0]) + norm_sqr(b - [10.0, 0.0])
            + 1e3 * norm_sqr(load - goal);
    }
}

fn main() -> Result<(), fesd::Error> {
    let model = Manipulation::default();
    let start = ManipulationState { a: [-10.0, 10.0], b: [5.0, -5.0], load: [0.0, 0.0] };
    let plan = Ocp::new(model).horizon(5.0).intervals(30).elements(3).stages(2).solve(start)?;
    println!("{plan}");
    plan.draw_frames(5, "manipulation.svg")?;
    plan.draw_animation("manipulation-animation.svg")
}
