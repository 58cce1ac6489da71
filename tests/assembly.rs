//! The assembled derivatives, against independent methods.

mod common;

use common::control::*;
use common::formulations;
use fesd::{Model, PathChecks, fesd_problem};
use fesd_runtime::internals::Assembled;

fesd_problem! {
    /// Has every kind of term, none of them linear.
    struct Everything;
    state x: [f64; 2];
    control u: [f64; 2];
    unknown k: f64 = 1;
    time t;
    dynamics { der(x) = [sin(x[1]) * u[0] + t * k, x[0] * u[1] * u[1]]; }
    weights { x[0] = 2; }
    constraints { exp(x[0] * x[1]) * k >= sin(t); x[0].powi(4) + t * x[1] >= 0; }
    path { u[0] * u[1] <= 1; x[0] <= 3; cos(x[0] * u[1] + t) >= 0; soft(2) { x[1] * x[1] * k <= 1; } }
    terminal { x[0] * x[1] * t == 1; soft(3) { sin(x[0] * k) >= 0; } }
    cost { running = exp(u[0] * x[1]) * t * k; terminal = cos(x[0] * x[1] * k) * t; }
}

fesd_problem! {
    /// Looks back at its start and its last control, and reads tables.
    struct Remembering;
    state x: [f64; 2];
    control u: [f64; 2];
    unknown k: [f64; 3] = [1, 2, 0];
    time t;
    // Differences are taken inside one piece of the spline.
    let table = interpolate([-9, -5, 7], k, x[0] * u[0] + t);
    dynamics { der(x) = [table, x[0] * u[1] * max(t, -5)]; }
    constraints { x[0] * x[1] >= interpolate([-9, 6, 7], [0, 3, 1], x[1]); }
    initial { free(x); x[0] * x[1] * k[0] <= 1; }
    path { rate(u[1]) * x[0] * u[1] <= 1; }
    terminal { x * x[0] == sin(initial(x)) * initial(x[1]); }
    cost { running = rate(u[1]).powi(2) * x[1]; terminal = exp(x[0] * initial(x[1]) * k[2]); }
}

/// The rows, and the gradient of `y` · rows.
fn rows_and_gradient<M: Model>(nlp: &mut Assembled<M>, x: &[f64], y: &[f64]) -> Vec<f64> {
    let (rows, (pattern, values), _) = nlp.evaluate(x, y);
    let mut gradient = vec![0.0; x.len()];
    pattern.iter().zip(values).for_each(|(&(row, column), value)| {
        gradient[column as usize - 2] += y[row as usize] * value
    });
    [rows, &gradient].concat()
}

/// Compares every column, zeros included, with fourth-order central differences.
fn check_derivatives<M: Model>(mut nlp: Assembled<M>, random: &mut fastrand::Rng) {
    let (n, m) = nlp.sizes();
    let [x, y] =
        [n, m].map(|count| (0..count).map(|_| 2.0 * random.f64() - 1.0).collect::<Vec<_>>());
    let mut columns = vec![vec![0.0; m + n]; n];
    let (_, jacobian, hessian) = nlp.evaluate(&x, &y);
    jacobian
        .0
        .iter()
        .zip(jacobian.1)
        .for_each(|(&(row, column), &value)| columns[column as usize - 2][row as usize] = value);
    for (&(i, j), &value) in hessian.0.iter().zip(hessian.1) {
        assert!(i >= j);
        let (i, j) = (i as usize - 2, j as usize - 2);
        (columns[i][m + j], columns[j][m + i]) = (value, value);
    }
    for (variable, column) in columns.iter().enumerate() {
        const STEP: f64 = 1e-3;
        let [far_down, down, up, far_up] = [-2.0, -1.0, 1.0, 2.0].map(|steps| {
            let mut moved = x.clone();
            moved[variable] += steps * STEP;
            rows_and_gradient(&mut nlp, &moved, &y)
        });
        for (i, &computed) in column.iter().enumerate() {
            let expected = (8.0 * (up[i] - down[i]) - (far_up[i] - far_down[i])) / (12.0 * STEP);
            assert!(
                (computed - expected).abs() < 1e-8 * (1.0 + expected.abs()),
                "entry {i} of column {variable}: {computed}, not {expected}"
            );
        }
    }
}

#[test]
fn jacobian_and_hessian_are_right_under_every_option() {
    let mut random = fastrand::Rng::with_seed(2);
    for formulation in formulations().map(Some).chain([None]) {
        for options in 0..8 {
            let (detects, elastic) = (options & 1 == 0, options & 2 > 0);
            let checks = [PathChecks::Stages, PathChecks::IntervalEnds][options >> 2];
            check_derivatives(
                Assembled::new(
                    Everything::default(),
                    1 + options % 3,
                    detects,
                    formulation,
                    checks,
                    elastic,
                )
                .unwrap(),
                &mut random,
            );
        }
        check_derivatives(
            Assembled::new(Remembering::default(), 2, true, formulation, PathChecks::Stages, false)
                .unwrap(),
            &mut random,
        );
        check_derivatives(
            Assembled::new(
                Manipulation::default(),
                2,
                true,
                formulation,
                PathChecks::Stages,
                false,
            )
            .unwrap(),
            &mut random,
        );
    }
    check_derivatives(
        Assembled::new(
            Everything::default(),
            5,
            true,
            Some(Default::default()),
            PathChecks::Stages,
            false,
        )
        .unwrap(),
        &mut random,
    );
}
