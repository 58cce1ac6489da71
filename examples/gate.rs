//! Contacts in sequence, and path constraints that the controller must keep by itself.

use fesd::{Ocp, fesd_problem};

fesd_problem! {
    /// Two discs bring a third past an obstacle; one of them first pushes a bar down.
    struct Gate;

    state a: [f64; 2], b: [f64; 2], load: [f64; 2], bar: f64;
    control va: [f64; 2], vb: [f64; 2];
    param goal: [f64; 2] = [-7, 3];

    fn disc(centre: [f64; 2]) { circle(1).at(centre) }
    let floor = half_plane([0, 1], bar);
    let shown_goal = disc(goal);

    dynamics { der(a) = va; der(b) = vb; der(load) = 0; der(bar) = 0; }
    // These contacts push: discs on one another, and `a` on the bar.
    constraints {
        a_on_load: distance(disc(a), disc(load)) >= 0;
        b_on_load: distance(disc(b), disc(load)) >= 0;
        a_on_b: distance(disc(a), disc(b)) >= 0;
        a_on_bar: distance(disc(a), floor) >= 0;
    }
    // These do not: the plan has to stay clear.
    path {
        va in -10..=10;
        vb in -10..=10;
        distance(union(disc(b), disc(load)), floor) >= 0;
        let centres = [a, b, load];
        for i in 0..3 {
            ceiling: centres[i][1] <= 5;
            clear: distance(disc(centres[i]), circle(5).at([0, 5])) >= 0;
        }
    }
    cost {
        running = 1e-4 * (norm_sqr(va) + norm_sqr(vb));
        terminal = norm_sqr(a - [-10, 3]) + norm_sqr(b - [-10, 0]) + 1e3 * norm_sqr(load - goal);
    }
}

fn main() -> Result<(), fesd::Error> {
    let model = Gate::default();
    let start = GateState { a: [-10.0, 2.0], b: [10.0, 4.0], load: [7.0, 3.5], bar: 0.9 };
    let plan = Ocp::new(model).horizon(5.0).intervals(30).elements(3).stages(3).solve(start)?;
    println!("{plan}");
    plan.draw_frames(5, "gate.svg")?;
    plan.draw_animation("gate-animation.svg")
}
