//! How the generated code grows, and where models are refused.

use super::derive;

fn hessian_operations(source: &str) -> f64 {
    let (system, kernels) = derive(source);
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
fn models_past_the_limits_are_refused_with_one_error() {
    let doubling: String = (0..60)
        .map(|i| format!("fn f{i}(a: f64) -> f64 {{ f{}(a) + f{}(a + 1) }}", i + 1, i + 1))
        .collect();
    let chain: String = (0..2000).map(|i| format!("let a{i} = a{} + 1;", i + 1)).collect();
    let cases = [
        (format!("let a = {}1{};", "(".repeat(200), ")".repeat(200)), "levels deep"),
        (format!("let a = {}1;", "- ".repeat(50_000)), "levels deep"),
        (format!("let a = x{};", ".sin()".repeat(50_000)), "levels deep"),
        (format!("let a = {} {{ 0 }};", "if 1 < 0 { 1 } else ".repeat(5_000)), "levels deep"),
        (format!("{chain} let a2000 = 0;"), "levels deep"),
        (format!("{doubling} fn f60(a: f64) -> f64 {{ a }}"), "too large"),
        ("path { for i in 0..1000000000000 { x <= i; } }".into(), "too large"),
        (
            "path { for i in 0..9999 { for j in 0..9999 { for k in 0..9999 {} } } }".into(),
            "too large",
        ),
        ("param p: [[[f64; 9999]; 9999]; 9999] = 0;".into(), "too large"),
        (
            "control u: [f64; 3000]; cost { running = sin(sum(component_mul(u, u))); }".into(),
            "too large",
        ),
    ];
    for (items, complaint) in cases {
        let source = format!("struct M; state x: f64; dynamics {{ der(x) = 0; }} {items}");
        let output = crate::expand(&quote::quote!(fesd), source.parse().unwrap()).to_string();
        assert!(
            output.matches("compile_error").count() == 1 && output.contains(complaint),
            "{:.80}: {output:.400}",
            items
        );
    }
}

#[test]
fn a_long_sum_is_no_deep_nesting() {
    let (_, kernels) = derive(&format!(
        "struct M; state x: f64; dynamics {{ der(x) = x{}; }}",
        " + sin(x)".repeat(20_000)
    ));
    assert_eq!(kernels.rhs_jacobian.pattern, [(0, 0)]);
}
