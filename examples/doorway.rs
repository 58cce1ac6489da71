//! A round robot walks behind a pallet, turns it and pushes it through a door. No guess is given.

use fesd::{Ocp, fesd_problem};

fesd_problem! {
    struct Doorway;

    state robot: [f64; 2], pose: [f64; 3];
    control v: [f64; 2];

    const GOAL: [f64; 3] = [2.5, 0.5, 0];
    let body = circle(0.25).at(robot);
    let pallet = rectangle(1.2, 0.8);
    let shown_goal = pallet.at(GOAL);
    let walls = union(rectangle(0.2, 2.5).at([0, 1.8]), rectangle(0.2, 2.5).at([0, -1.8]));

    dynamics { der(robot) = v; der(pose) = 0; }
    // The pallet turns as a uniform rectangle does, and cannot push the robot back.
    weights { robot = INFINITY; pose[2] = (1.2 * 1.2 + 0.8 * 0.8) / 12; }
    constraints {
        touch: distance(body, pallet.at(pose)) >= 0;
        scrape: distance(pallet.at(pose), walls) >= 0;
    }
    path { v in -1..=1; distance(body, walls) >= 0; }
    cost { running = 0.1 * norm_sqr(v); terminal = 100 * norm_sqr(pose - GOAL); }
}

fn main() -> Result<(), fesd::Error> {
    let start = DoorwayState { robot: [-1.0, -1.5], pose: [-2.5, 1.5, 0.7] };
    let plan = Ocp::new(Doorway::default()).horizon(16.0).intervals(32).solve(start)?;
    println!("{plan}");
    plan.draw_frames(5, "doorway.svg")?;
    plan.draw_animation("doorway-animation.svg")
}
