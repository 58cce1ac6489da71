//! How the kernels grow with the model.

use fesd_frontend::Model;

fn hessian_operations(source: &str) -> f64 {
    let Model { system, kernels, .. } = Model::from_text(source).unwrap();
    system
        .graph
        .schedule(&[kernels.hessian.outputs, kernels.terminal_hessian.outputs].concat())
        .len() as f64
}

#[test]
fn a_dense_hessian_grows_as_the_square() {
    let [small, large] = [30, 60].map(|n| {
        hessian_operations(&format!(
            "struct M; const N: usize = {n}; state w: [f64; N]; dynamics {{ der(w) = 0; }}
             cost {{ terminal = sum(i in 0..N, (N - sum(j in 0..N, cos(w[j])) + (i + 1) * (1 - cos(w[i])) - sin(w[i])).powi(2)); }}"
        ))
    });
    assert!(large / small < 4.1 && large < 12.0 * 60.0 * 60.0, "{small} and {large}");
}

#[test]
fn pair_constraints_grow_as_their_number() {
    let [small, large] = [10, 20].map(|n| {
        let source = format!(
            "struct M; const N: usize = {n}; state p: [[f64; 2]; N]; dynamics {{ der(p) = 0; }}
             constraints {{ for i in 0..N {{ for j in i + 1..N {{ norm(p[i] - p[j]) >= 1; }} }} }}"
        );
        hessian_operations(&source) / f64::from(n * (n - 1) / 2)
    });
    assert!(large / small < 1.1, "{small} and {large} for each constraint");
}

#[test]
fn a_long_sum_is_no_deep_nesting() {
    let Model { kernels, .. } = Model::from_text(&format!(
        "struct M; state x: f64; dynamics {{ der(x) = x{}; }}",
        " + sin(x)".repeat(20_000)
    ))
    .unwrap();
    assert_eq!(kernels.rhs_jacobian.pattern, [(0, 0)]);
}
