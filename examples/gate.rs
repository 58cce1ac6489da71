//! Contacts in sequence, and path constraints that the controller must keep by itself.

mod support;

use fesd::{Ocp, fesd_problem};
use support::Shape::{Disc, Ghost, Zone};
use support::{BLUE, GREY, ORANGE, RED, Scene};

fesd_problem! {
    /// Two discs bring a third past an obstacle; one of them first pushes a bar down.
    struct Gate;

    state a: [f64; 2], b: [f64; 2], load: [f64; 2], bar: f64;
    control va: [f64; 2], vb: [f64; 2];
    param goal: [f64; 2] = [-7, 3];

    dynamics { der(a) = va; der(b) = vb; der(load) = 0; der(bar) = 0; }
    // These contacts push: discs on one another, and `a` on the bar.
    constraints {
        a_on_load: norm(load - a) >= 2;
        b_on_load: norm(load - b) >= 2;
        a_on_b: norm(b - a) >= 2;
        a_on_bar: a[1] - bar >= 1;
    }
    // These do not: the plan has to stay clear.
    path {
        va in -10..=10;
        vb in -10..=10;
        b[1] - bar >= 1;
        load[1] - bar >= 1;
        let discs = [a, b, load];
        for i in 0..3 {
            ceiling: discs[i][1] <= 5;
            clear: norm(discs[i] - [0, 5]) >= 6;
        }
    }
    cost {
        running = 1e-4 * (norm_sqr(va) + norm_sqr(vb));
        terminal = norm_sqr(a - [-10, 3]) + norm_sqr(b - [-10, 0]) + 1e3 * norm_sqr(load - goal);
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model = Gate::default();
    let start = GateState { a: [-10.0, 2.0], b: [10.0, 4.0], load: [7.0, 3.5], bar: 0.9 };
    let plan = Ocp::new(model).horizon(5.0).intervals(30).elements(3).stages(3).solve(start)?;
    println!("{plan}");

    let shapes = |time| {
        let GateState { a, b, load, bar } = plan.state_at(time);
        let fixed = [
            Ghost([0.0, 5.0], 5.0, RED),
            Ghost(model.goal, 1.0, ORANGE),
            Zone([-12.0, bar - 0.4], [12.0, bar], GREY),
        ];
        fixed
            .into_iter()
            .chain([Disc(a, 1.0, BLUE), Disc(b, 1.0, BLUE), Disc(load, 1.0, ORANGE)])
            .collect()
    };
    let scene = Scene { view: ([-12.0, -4.0], [12.0, 7.0]), shapes };
    scene.write_frames("gate.svg", &[0.0, 1.25, 2.5, 3.75, 5.0])?;
    scene.write_animation("gate-animation.svg", 5.0)?;
    Ok(())
}
