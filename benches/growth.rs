//! Jobs that once grew faster than their size. Any word chooses rows by name.

#[path = "../tests/common/crowd.rs"]
#[allow(dead_code)]
mod crowd;
mod support;

use std::f64::consts::TAU;

use crowd::{crowd, overlap};
use fesd::{Model, Ocp, Simulator, fesd_problem};
use support::{judge, median, median_seconds};

/// A state that follows a rough table, with a knot in each unit of time.
macro_rules! through_table {
    ($name:ident, $rows:literal) => {{
        fesd_problem! {
            struct $name;
            const N: usize = $rows;
            state x: f64;
            time t;
            param heights: [f64; N] = 0;
            dynamics { der(x) = interpolate((0..N).map(|i| i as f64), heights, t) - x; }
            constraints { x >= -0.5; }
        }
        let mut random = fastrand::Rng::with_seed(1);
        let model = $name { heights: std::array::from_fn(|_| 2.0 * random.f64() - 1.0) };
        median_seconds(3, || Simulator::new(model).run(0.0, f64::from($rows - 1)).unwrap())
    }};
}

crowd!(Few, 200);
crowd!(Many, 2000);

/// The points of a triangular lattice that are nearest to the origin, each a little off its place.
fn lattice<const N: usize>(spacing: f64, jitter: f64) -> [[f64; 2]; N] {
    let (mut random, reach) = (fastrand::Rng::with_seed(2), N.isqrt() as i32);
    let mut points: Vec<_> = (-reach..=reach)
        .flat_map(|i| (-reach..=reach).map(move |j| (f64::from(i), f64::from(j))))
        .map(|(i, j)| {
            [i + 0.5 * j, 0.75_f64.sqrt() * j].map(|x| spacing * (x + jitter * random.f64()))
        })
        .collect();
    points.sort_by(|a, b| a[0].hypot(a[1]).total_cmp(&b[0].hypot(b[1])));
    std::array::from_fn(|i| points[i])
}

fn jam<M: Model>(start: M::State) -> f64 {
    let simulator =
        Simulator::new(M::default()).intervals(100).elements(1).stages(1).switch_detection(false);
    median_seconds(3, || simulator.run(start, 5.0).unwrap())
}

fn project(spacing: f64) -> f64 {
    let start = FewState { p: lattice(spacing, 0.05) };
    median_seconds(3, || {
        assert!(overlap(&Simulator::new(Few::default()).project(start).unwrap().p) < 1e-8)
    })
}

fn periodic(intervals: usize) -> f64 {
    fesd_problem! {
        struct Orbit;
        state x: f64, v: f64;
        control u: f64;
        time t;
        dynamics { der(x) = v; der(v) = u - sin(x) - 0.1 * v; }
        initial { free(x, v); }
        terminal { x == initial(x); v == initial(v); }
        cost { running = (x - sin(t)).powi(2) + 0.1 * u * u; }
    }
    let ocp = Ocp::new(Orbit::default()).horizon(TAU).intervals(intervals);
    median((0..3).map(|_| median_seconds(1, || ocp.solve([0.0, 0.0]).unwrap())).collect())
}

fn main() {
    let words: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    type Row = (&'static str, &'static str, f64, fn() -> [f64; 2]);
    let rows: [Row; 4] = [
        ("table", "900 and 9,000 rows", 15.0, || {
            [through_table!(Short, 900), through_table!(Long, 9000)]
        }),
        ("jam", "200 and 2,000 discs", 15.0, || {
            [
                jam::<Few>(FewState { p: lattice(1.02, 0.01) }),
                jam::<Many>(ManyState { p: lattice(1.02, 0.01) }),
            ]
        }),
        ("project", "200 discs, spaced 0.9 and 0.1", 5.0, || [0.9, 0.1].map(project)),
        ("periodic", "200 and 2,000 intervals", 15.0, || [200, 2000].map(periodic)),
    ];
    println!("| job | sizes | seconds | ratio |");
    for (name, sizes, most, measure) in rows {
        if words.is_empty() || words.iter().any(|word| word == name) {
            let [small, large] = measure();
            println!("| {name} | {sizes} | {small:.3} and {large:.3} | {:.1} |", large / small);
            judge(&format!("{name} takes at most {most} times as long"), large <= most * small);
        }
    }
}
