//! The restarts that no small problem needs, on tasks of the robustness benchmark where they gain.
//! Its argument `verbose` lists such tasks.

#![allow(dead_code)]

#[path = "../robustness/held_out.rs"]
mod held_out;
#[path = "../robustness/shapes.rs"]
mod shapes;
#[path = "../support/mod.rs"]
mod support;
#[path = "../robustness/task.rs"]
mod task;

use fesd::{Reason, Strategy};
use task::Draw;

/// Which minimum a solve finds turns on rounding, so any one of the `tasks` will do.
fn assert_gains(restart: (Strategy, Reason), tasks: &[(&str, usize)]) {
    let families = [held_out::FAMILIES, shapes::FAMILIES].concat();
    let gains = |&(name, number): &(&str, usize)| {
        let (_, draw) = families.iter().find(|family| family.0 == name).unwrap();
        let score = draw(&mut Draw::of(name, 71, number))(false);
        score.works && score.gains.contains(&restart)
    };
    assert!(tasks.iter().any(gains), "{restart:?}");
}

#[test]
fn the_relaxation_improves_on_a_push_that_did_not_arrive() {
    let tasks = [("robot", 22), ("robot", 4), ("robot", 2), ("robot", 6)];
    assert_gains((Strategy::CoarseToFine, Reason::Doubtful), &tasks);
}
