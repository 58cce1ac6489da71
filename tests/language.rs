//! The modelling language, through the kernels that it generates.

mod common;

use common::assert_close;
use fesd::{Simulator, fesd_problem};

fn dense(pattern: &[(usize, usize)], values: &[f64], row: usize, column: usize) -> f64 {
    pattern.iter().position(|&place| place == (row, column)).map_or(0.0, |entry| values[entry])
}

#[test]
fn the_papers_model_has_its_fields_and_kernels() {
    use common::control::{Manipulation, ManipulationControl, ManipulationState};
    let mut model = Manipulation::default();
    assert_eq!(model.goal, [0.0, 10.0]);
    let x: [f64; 6] = ManipulationState { a: [-3.0, 0.0], b: [4.0, 3.0], load: [0.0, 0.0] }.into();
    let u: [f64; 4] = ManipulationControl { va: [1.0, 2.0], vb: [0.0, -2.0] }.into();
    assert_eq!(model.gaps(0.0, &x), [0.0, 16.0]);
    assert_eq!(model.rhs(0.0, &x, &u, &[0.5, 0.0]), [-2.0, 2.0, 0.0, -2.0, 3.0, 0.0]);
    assert_close([model.running_cost(0.0, &x, &u)], [9e-4], 1e-18);
    model.goal = [1.0, 0.0];
    assert_eq!(model.terminal_cost(0.0, &x), 49.0 + 45.0 + 1000.0);
    assert_eq!(
        Manipulation::GAPS_JACOBIAN,
        [(0, 0), (0, 1), (0, 4), (0, 5), (1, 2), (1, 3), (1, 4), (1, 5)]
    );
    assert_eq!(model.gaps_jacobian(0.0, &x), [-6.0, 0.0, 6.0, 0.0, 8.0, 6.0, -8.0, -6.0]);
}

#[test]
fn vectors_matrices_and_slices() {
    fesd_problem! {
        struct Algebra;
        const N: usize = 5;
        const HALF: usize = N / 2;
        const A: [[f64; 3]; HALF] = [[1, 2, 3], [4, 5, 6]];
        state v: [f64; 3], m: [[f64; 2]; 2], s: [f64; N];
        dynamics {
            der(v) = cross(v, [0, 0, 1]) + transpose(A) * v[..2] + 1;
            der(m) = A * A.transpose() - m * m / 2;
            der(s[..=1]) = v[1..] * m;
            der(s[HALF]) = dot(v, v) + norm_sqr(m) + cross(m[0], m[1]) + norm([3, 4]);
            der(s[N - 2..]) = sum(m) + component_mul(m[1], [10; 2]) + N / 2;
        }
    }
    let rates = Algebra::default().dynamics(
        0.0,
        &[1.0, 2.0, 3.0, 1.0, 2.0, 3.0, 4.0, 0.0, 0.0, 0.0, 0.0, 0.0],
        &[],
    );
    assert_eq!(rates, [12.0, 12.0, 16.0, 10.5, 27.0, 24.5, 66.0, 11.0, 16.0, 47.0, 36.5, 48.5]);
}

#[test]
fn helpers_loops_sums_and_labels() {
    fesd_problem! {
        struct Loops;
        state p: [[f64; 2]; N];
        const N: usize = 3;
        fn apart(a: [f64; 2], b: [f64; 2]) -> f64 { let d = a - b; d.norm() }
        fn next(i: usize) -> usize { (i + 1) % N }
        let centre = sum(i in 0..N, p[i]) / N;
        dynamics { for i in 0..N { der(p[i]) = if i == 0 { centre } else { p[next(i)] }; } }
        constraints {
            for i in 0..N { for j in i + 1..N { pair: apart(p[i], p[j]) >= j as f64; } }
            for i in 0..=1 { if i != 0 { -p[i][0] <= 2.5; } }
            field: p[2] in -9..=9;
        }
        cost { for i in 1..N { terminal += (0..2).map(|k| p[i][k]).sum::<f64>(); } }
    }
    let (model, x) = (Loops::default(), [0.0, 0.0, 3.0, 0.0, 3.0, 4.0]);
    assert_close(model.dynamics(0.0, &x, &[]), [2.0, 4.0 / 3.0, 3.0, 4.0, 0.0, 0.0], 1e-15);
    assert_eq!(model.gaps(0.0, &x), [2.0, 3.0, 2.0, 5.5, 12.0, 6.0, 13.0, 5.0]);
    assert_eq!(model.terminal_cost(0.0, &x), 10.0);
    let labels = [
        "pair[0][1]",
        "pair[0][2]",
        "pair[1][2]",
        "-p[i][0] <= 2.5 (i = 1)",
        "field[0].lower",
        "field[0].upper",
        "field[1].lower",
        "field[1].upper",
    ];
    assert_eq!(Simulator::new(model).run(x, 0.1).unwrap().labels(), labels);
}

mod physics {
    pub const GRAVITY: f64 = 9.81;
}
const DRAG: f64 = 0.25;

#[test]
fn rust_constants_and_functions_of_parameters() {
    const LOCAL: f64 = 2.0;
    fesd_problem! {
        struct Outside;
        state x: [f64; 4];
        param g: f64 = physics::GRAVITY, k: f64 = -2.5;
        dynamics {
            der(x) = [
                g + self::DRAG * LOCAL,
                PI + std::f64::consts::SQRT_2 + f64::sqrt(4),
                abs(k) + max(k, 1) + k.min(-3) + clamp(k, 0, 1) + signum(k) + floor(k) + ceil(k) + round(k),
                if k < 0 && g > 1 { x[0] } else { -x[0] },
            ];
        }
    }
    let expected = [
        10.31,
        std::f64::consts::PI + 2.0_f64.sqrt() + 2.0,
        2.5 + 1.0 - 3.0 - 1.0 - 3.0 - 2.0 - 3.0,
        7.0,
    ];
    assert_close(Outside::default().dynamics(0.0, &[7.0; 4], &[]), expected, 1e-14);
    assert_eq!(Outside { g: 9.0, k: 0.0 }.dynamics(0.0, &[7.0; 4], &[])[3], -7.0);
}

#[test]
fn every_function_is_emitted_as_itself() {
    macro_rules! check {
        ($($function:ident)*) => {$({
            fesd_problem! {
                struct One;
                state x: f64;
                dynamics { der(x) = $function(x) + x.$function(); }
            }
            let x: f64 = if stringify!($function) == "acosh" { 1.3 } else { 0.3 };
            assert_close(One::default().dynamics(0.0, &[x], &[]), [2.0 * x.$function()], 1e-14);
        })*};
    }
    check!(sqrt cbrt exp exp2 exp_m1 ln ln_1p log2 log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh recip to_degrees to_radians);
    fesd_problem! {
        struct Two;
        state x: [f64; 4];
        dynamics { der(x) = [atan2(x[0], x[1]), x[0].hypot(x[1]), x[0].powf(x[1]), x[0].mul_add(x[1], x[2].log(x[3]))]; }
    }
    let (a, b) = (0.3_f64, -1.7_f64);
    assert_close(
        Two::default().dynamics(0.0, &[a, b, 8.0, 2.0], &[]),
        [a.atan2(b), a.hypot(b), a.powf(b), a * b + 3.0],
        1e-14,
    );
}

#[test]
fn a_squared_norm_is_smooth_at_zero() {
    fesd_problem! {
        struct Squares;
        state y: [f64; 2];
        param r: [f64; 2] = [1, 2], w: f64 = 2;
        let d = norm(y - r);
        dynamics { der(y) = 0; }
        cost { terminal = d.powi(2) + 0.5 * d * d + (w * d).powf(2.0) + (d / w).powi(2) + d.powi(4) + hypot(y[0] - r[0], y[1] - r[1]).powi(2); }
    }
    let (model, y) = (Squares::default(), [1.0, 2.0]);
    assert_eq!(model.terminal_cost_jacobian(0.0, &y), [0.0, 0.0]);
    let hessian = model.terminal_hessian(0.0, &y, &[1.0]);
    assert_eq!(
        [(0, 0), (1, 0), (1, 1)].map(|(i, j)| dense(Squares::TERMINAL_HESSIAN, &hessian, i, j)),
        [13.5, 0.0, 13.5]
    );
}

#[test]
fn powers_have_finite_derivatives_at_zero() {
    fesd_problem! {
        struct Powers;
        state x: [f64; 4];
        param p: f64 = 0;
        dynamics { der(x) = 0; }
        constraints { x[3].powf(p) >= -1; }
        cost { terminal = x[0].powf(0.0) + x[1].powf(1.0) + x[2].powf(2.0) + x[3].powf(p); }
    }
    for (p, value, slope, curvature) in
        [(0.0, 1.0, 0.0, 0.0), (1.0, 0.0, 1.0, 0.0), (2.0, 0.0, 0.0, 2.0)]
    {
        let (model, x) = (Powers { p }, [0.0; 4]);
        let (gradient, hessian) =
            (model.terminal_cost_jacobian(0.0, &x), model.terminal_hessian(0.0, &x, &[1.0]));
        assert_eq!(model.terminal_cost(0.0, &x), 1.0 + value);
        assert_eq!(
            [0, 1, 2, 3].map(|i| dense(Powers::TERMINAL_COST_JACOBIAN, &gradient, 0, i)),
            [0.0, 1.0, 0.0, slope]
        );
        assert_eq!(
            [0, 1, 2, 3].map(|i| dense(Powers::TERMINAL_HESSIAN, &hessian, i, i)),
            [0.0, 0.0, 2.0, curvature]
        );
        // This one takes the third derivative of the constraint.
        assert_eq!(
            dense(Powers::HESSIAN, &model.hessian(0.0, &x, &[], &[1.0], &[1.0; 6]), 3, 3),
            curvature
        );
    }
}

#[test]
fn a_dense_hessian_of_sixty_variables_builds_and_is_right() {
    fesd_problem! {
        struct Trigonometric;
        const N: usize = 60;
        state w: [f64; N];
        dynamics { der(w) = 0; }
        cost { terminal = sum(i in 0..N, (N - sum(j in 0..N, cos(w[j])) + (i + 1) * (1 - cos(w[i])) - sin(w[i])).powi(2)); }
    }
    let w: [f64; 60] = std::array::from_fn(|i| 0.3 * (i as f64).sin());
    let own = |i: usize| (i + 1) as f64;
    let residual = |i: usize| {
        60.0 - w.iter().map(|w| w.cos()).sum::<f64>() + own(i) * (1.0 - w[i].cos()) - w[i].sin()
    };
    let slope =
        |i: usize, j: usize| w[j].sin() + f64::from(i == j) * (own(i) * w[i].sin() - w[i].cos());
    let bend =
        |i: usize, j: usize| w[j].cos() + f64::from(i == j) * (own(i) * w[i].cos() + w[i].sin());
    let exact = |&(j, k): &(usize, usize)| {
        (0..60)
            .map(|i| {
                2.0 * (slope(i, j) * slope(i, k) + f64::from(j == k) * residual(i) * bend(i, j))
            })
            .sum()
    };
    assert_eq!(Trigonometric::TERMINAL_HESSIAN.len(), 60 * 61 / 2);
    assert_close(
        Trigonometric::default().terminal_hessian(0.0, &w, &[1.0]),
        Trigonometric::TERMINAL_HESSIAN.iter().map(exact).collect::<Vec<_>>(),
        1e-9,
    );
}

/// A module that takes every name the generated code might want.
#[allow(dead_code, non_upper_case_globals, non_camel_case_types)]
mod crowded {
    const x: u8 = 0;
    const t: u8 = 0;
    const values: u8 = 0;
    static u: u8 = 0;
    struct lambda;
    struct f64;
    struct Default;
    struct Option;
    mod core {}
    pub struct NamesState(pub u8);

    fesd::fesd_problem! {
        pub struct Names;
        state t: f64, lambda: f64, r#type: f64, weights: f64, state: f64;
        control x: f64;
        param rhs: f64 = 2, __values: f64 = 3, u: f64 = 5;
        time clock;
        dynamics { der(t) = x; der(lambda) = rhs * t; der(r#type) = __values; der(weights) = u * lambda; der(state) = clock; }
    }

    fesd::fesd_problem! {
        pub struct NamesControl;
        state x: f64;
        dynamics { der(x) = 1; }
    }
}

#[test]
fn a_users_names_never_collide_with_generated_ones() {
    let model = crowded::Names::default();
    assert_eq!(model.rhs(7.0, &[1.0, 2.0, 0.0, 0.0, 0.0], &[4.0], &[]), [4.0, 2.0, 3.0, 10.0, 7.0]);
    assert_eq!((model.rhs, crowded::NamesState(1).0), (2.0, 1));
    assert_eq!(<crowded::Names as fesd::Model>::State::from([1.0, 2.0, 3.0, 4.0, 5.0]).r#type, 3.0);
    assert_eq!(crowded::NamesControl::default().dynamics(0.0, &[0.0], &[]), [1.0]);
}

#[test]
fn a_model_can_come_from_another_macro() {
    macro_rules! decay {
        ($visibility:vis $name:ident, $size:expr, $ty:ty, $rate:expr) => {
            fesd_problem! {
                $visibility struct $name;
                const N: usize = $size;
                state x: [$ty; N];
                dynamics { der(x) = -$rate * x; }
            }
        };
    }
    decay!(pub(crate) Quick, 1 + 1, f64, 2 + 3);
    assert_eq!(Quick::default().dynamics(0.0, &[1.0, 2.0], &[]), [-5.0, -10.0]);
}

#[test]
fn division_goes_element_by_element() {
    fesd_problem! {
        struct Divided;
        state x: [f64; 2];
        dynamics { der(x) = [6, 8] / x + 12 / x + x / 2; }
    }
    assert_eq!(Divided::default().dynamics(0.0, &[2.0, 4.0], &[]), [10.0, 7.0]);
}

#[test]
fn cfg_works_on_models_items_and_statements() {
    fesd_problem! {
        #[cfg(not(test))]
        struct Chosen;
        state other: f64;
        dynamics { der(other) = 0; }
    }
    fesd_problem! {
        #[cfg(test)]
        struct Chosen;
        state x: f64;
        #[cfg(test)]
        const RATE: f64 = 2;
        #[cfg(not(test))]
        const RATE: f64 = 3;
        #[cfg(not(test))]
        state y: f64;
        dynamics { der(x) = RATE; #[cfg(not(test))] der(y) = 0; }
    }
    assert_eq!(Chosen::default().dynamics(0.0, &[0.0], &[]), [2.0]);
}

#[test]
fn the_sides_of_a_constraint_without_a_label_read_well() {
    fesd_problem! {
        struct Sides;
        state x: f64;
        time t;
        dynamics { der(x) = 0; }
        constraints { x in t..=PI; }
    }
    let run = fesd::Simulator::new(Sides::default()).run([1.0], 0.5).unwrap();
    assert_eq!(run.labels(), ["x in t..=PI (lower bound)", "x in t..=PI (upper bound)"]);
}
