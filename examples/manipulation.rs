//! The paper's collaborative manipulation task, from a standing start.

mod support;

use fesd::{Ocp, fesd_problem};
use support::Shape::{Disc, Ghost, Zone};
use support::{BLUE, ORANGE, RED, Scene};

fesd_problem! {
    /// Two discs pass a third across a strip that neither may enter.
    struct Manipulation;

    state a: [f64; 2], b: [f64; 2], load: [f64; 2];
    control va: [f64; 2], vb: [f64; 2];
    param goal: [f64; 2] = [0.0, 10.0];
    const REACH: f64 = 3.0;
    let effort = norm_sqr(va) + norm_sqr(vb);

    dynamics {
        der(a) = va;
        der(b) = vb;
        der(load) = [0.0, 0.0];
    }
    constraints {
        left: norm_sqr(load - a) >= REACH.powi(2);
        right: norm_sqr(load - b) >= REACH.powi(2);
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

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model = Manipulation::default();
    let start = ManipulationState { a: [-10.0, 10.0], b: [5.0, -5.0], load: [0.0, 0.0] };
    let plan = Ocp::new(model).horizon(5.0).intervals(30).elements(3).stages(2).solve(start)?;
    println!("{plan}");

    let shapes = |time| {
        let ManipulationState { a, b, load } = plan.state_at(time);
        let strip = Zone([-1.5, -7.0], [1.5, 13.0], RED);
        let goals = [
            Ghost([-10.0, 0.0], 1.0, BLUE),
            Ghost([10.0, 0.0], 1.0, BLUE),
            Ghost(model.goal, 2.0, ORANGE),
        ];
        let discs = [Disc(a, 1.0, BLUE), Disc(b, 1.0, BLUE), Disc(load, 2.0, ORANGE)];
        [strip].into_iter().chain(goals).chain(discs).collect()
    };
    let scene = Scene { view: ([-12.0, -7.0], [12.0, 13.0]), shapes };
    scene.write_frames("manipulation.svg", &[0.0, 1.2, 2.2, 3.4, 5.0])?;
    scene.write_animation("manipulation-animation.svg", 5.0)?;
    Ok(())
}
