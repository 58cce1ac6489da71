//! Models and assertions that several test files use.

#![allow(dead_code)]

pub mod check;
pub mod control;
pub mod published;
pub mod simulation;

pub mod ways;

use fesd::{
    CrossComplementarity, Direction, Error, ErrorKind, Formulation, Model, StepEquilibration,
    Trajectory,
};

#[track_caller]
pub fn assert_close(actual: impl AsRef<[f64]>, expected: impl AsRef<[f64]>, tolerance: f64) {
    let (actual, expected) = (actual.as_ref(), expected.as_ref());
    let close = actual.len() == expected.len()
        && actual.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(close, "{actual:?} is not within {tolerance:e} of {expected:?}");
}

#[track_caller]
pub fn assert_switches<M: Model>(
    trajectory: &Trajectory<M>,
    expected: &[(f64, &str, Direction)],
    tolerance: f64,
) {
    let switches = trajectory.switches();
    let matches = |(switch, (time, label, direction)): (&fesd::Switch, &(f64, &str, Direction))| {
        (switch.time - time).abs() <= tolerance
            && switch.label == *label
            && switch.direction == *direction
    };
    assert!(
        switches.len() == expected.len() && switches.iter().zip(expected).all(matches),
        "{switches:#?}\nexpected {expected:?}"
    );
}

/// Checks a failure's kind, and that its message has each of `words`.
#[track_caller]
pub fn assert_fails<T>(result: Result<T, Error>, kind: ErrorKind, words: &[&str]) -> Error {
    let Err(error) = result else { panic!("expected {kind:?} with {words:?}") };
    assert!(
        error.kind() == kind && words.iter().all(|word| error.to_string().contains(word)),
        "{error:?}\nexpected {kind:?} with {words:?}"
    );
    error
}

/// Every combination of the options in a [`Formulation`].
pub fn formulations() -> impl Iterator<Item = Formulation> {
    [CrossComplementarity::Summed, CrossComplementarity::StageByStage].into_iter().flat_map(
        |cross| {
            [StepEquilibration::Penalty, StepEquilibration::LinearComplementarity].map(|steps| {
                Formulation::default().cross_complementarity(cross).step_equilibration(steps)
            })
        },
    )
}

/// Checks that neighbouring steps of an interval differ only across a switch.
#[track_caller]
pub fn assert_equal_steps<M: Model>(trajectory: &Trajectory<M>) {
    let breaks: Vec<_> = trajectory
        .interval_times()
        .chain(trajectory.switches().iter().map(|switch| switch.time))
        .collect();
    let mut time = trajectory.times()[0];
    for pair in trajectory.steps().windows(2) {
        time += pair[0];
        let may_differ = breaks.iter().any(|other| (other - time).abs() < 1e-9);
        assert!(
            may_differ || (pair[0] - pair[1]).abs() < 1e-10,
            "steps {pair:?} meet at t = {time}"
        );
    }
}
