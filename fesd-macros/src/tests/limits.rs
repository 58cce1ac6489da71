//! Where models are refused.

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
