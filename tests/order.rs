//! The paper's order experiment.

mod common;

use common::simulation::*;
use fesd::Simulator;

const ELEMENTS: [usize; 7] = [10, 20, 40, 80, 140, 200, 400];
const ROUNDING: f64 = 1e-13;

fn errors(stages: usize, detection: bool) -> [f64; 7] {
    ELEMENTS.map(|elements| {
        let simulator =
            Simulator::new(Spiral::default()).intervals(elements / 2).elements(2).stages(stages);
        let [x, y] = simulator
            .switch_detection(detection)
            .run(SPIRAL_START, spiral_horizon())
            .unwrap()
            .final_state()
            .x;
        (x - SPIRAL_END[0]).hypot(y - SPIRAL_END[1])
    })
}

/// The least-squares slope of log error over log step.
fn fitted_order(errors: [f64; 7]) -> f64 {
    let above_rounding = ELEMENTS.iter().zip(errors).filter(|point| point.1 > ROUNDING);
    let points: Vec<_> =
        above_rounding.map(|(&elements, error)| (-(elements as f64).ln(), error.ln())).collect();
    assert!(points.len() >= 3, "{errors:?}");
    let mean = points.iter().map(|point| point.0).sum::<f64>() / points.len() as f64;
    points.iter().map(|(x, y)| (x - mean) * y).sum::<f64>()
        / points.iter().map(|(x, _)| (x - mean).powi(2)).sum::<f64>()
}

#[test]
fn switch_detection_recovers_the_full_order() {
    for stages in 1..=4 {
        let order = fitted_order(errors(stages, true));
        assert!(order >= 2.0 * stages as f64 - 1.5, "order {order} with {stages} stages");
    }
}

#[test]
fn fixed_steps_stay_below_third_order() {
    for stages in 1..=4 {
        let order = fitted_order(errors(stages, false));
        assert!((0.5..3.0).contains(&order), "order {order} with {stages} stages");
    }
}

#[test]
fn errors_match_a_separate_computation() {
    // The figures below 1e-10 come from the stability function, in 40 digits.
    let expected: [&[f64]; 4] = [
        &[4.0e-1, 2.6e-1, 1.5e-1, 7.6e-2, 4.4e-2, 3.1e-2, 1.6e-2],
        &[4.1e-3, 7.8e-4, 7.1e-5, 7.2e-6, 1.6e-6, 4.6e-7, 6.0e-8],
        &[1.3e-5, 9.1e-7, 1.3e-8, 2.5e-10, 2.34e-11, 2.47e-12],
        &[2.5e-8, 6.3e-10, 1.54e-12],
    ];
    for (stages, expected) in (1..).zip(expected) {
        let errors = errors(stages, true);
        assert!(
            errors
                .iter()
                .zip(expected)
                .all(|(error, expected)| (error / expected - 1.0).abs() < 0.06),
            "{errors:?}"
        );
    }
}
