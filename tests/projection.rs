//! The nearest state in the set.

mod common;

use common::{assert_close, assert_fails};
use fesd::{ErrorKind, Simulator, fesd_problem};

#[test]
fn weights_share_the_way_out() {
    fesd_problem! {
        struct Row;
        state x: [f64; 3];
        dynamics { der(x) = 0; }
        weights { x = [1, 2, 1]; }
        constraints { x[1] - x[0] >= 1; x[2] - x[1] >= 1; }
    }
    let project = |x| Simulator::new(Row::default()).project(x).unwrap().x;
    assert_close(project([0.0, 0.4, 5.0]), [-0.4, 0.6, 5.0], 1e-12);
    assert_close(project([0.0, 0.0, 0.0]), [-1.0, 0.0, 1.0], 1e-12);
    assert_eq!(project([0.1, 1.3, 7.0]), [0.1, 1.3, 7.0]);
}

#[test]
fn curved_and_moving_boundaries() {
    fesd_problem! {
        struct Ring;
        state x: [f64; 2];
        time t;
        dynamics { der(x) = 0; }
        constraints { hole: norm_sqr(x) >= 1; (x[0] / t).powi(2) + (x[1] / 2).powi(2) <= 1; }
    }
    let simulator = Simulator::new(Ring::default()).start_time(3.0);
    assert_close(simulator.project([0.03, 0.04]).unwrap().x, [0.6, 0.8], 1e-12);
    for (angle, distance) in [(0.3_f64, 0.01), (1.0, 0.5), (2.5, 1.0), (1.0, 12.0)] {
        let (on, normal) =
            ([3.0 * angle.cos(), 2.0 * angle.sin()], [angle.cos() / 3.0, angle.sin() / 2.0]);
        assert_close(
            simulator.project([0, 1].map(|i| on[i] + distance * normal[i])).unwrap().x,
            on,
            1e-9,
        );
    }
    assert!(simulator.run(simulator.project([400.0, -300.0]).unwrap(), 1.0).is_ok());
    assert_fails(simulator.project([0.0, 0.0]), ErrorKind::InvalidInput, &["hole", "no way back"]);
    assert_fails(simulator.project([f64::NAN, 0.0]), ErrorKind::InvalidInput, &["NaN"]);
}

#[test]
fn an_empty_set_is_an_error() {
    fesd_problem! { struct Shut; state x: f64; dynamics { der(x) = 0; } constraints { x >= 1; x <= 0; } }
    assert_fails(
        Simulator::new(Shut::default()).project(0.5),
        ErrorKind::EmptySet,
        &["x >= 1", "x <= 0"],
    );
}
