//! Generated code in a crate with no standard library and the strictest lints.

#![no_std]
#![forbid(unsafe_code)]
#![deny(
    warnings,
    missing_docs,
    missing_debug_implementations,
    unreachable_pub,
    unused_qualifications,
    unused_results
)]
#![deny(clippy::all, clippy::pedantic, clippy::nursery)]

const GRAVITY: f64 = 9.81;

fesd::fesd_problem! {
    /// Beads on a swinging bowl.
    pub struct Beads;

    const N: usize = 3;
    /// Where they are.
    state p: [[f64; 2]; N], spin: f64;
    control u: [f64; 2];
    param mass: [f64; N] = [1, 2, 3], power: f64 = 2.5;
    unknown radius: f64 = 0.5;
    time t;

    fn distance(a: [f64; 2], b: [f64; 2]) -> f64 { norm(a - b) }

    dynamics {
        for i in 0..N { der(p[i]) = u + [0, -self::GRAVITY]; }
        der(spin) = atan2(p[0][1], p[0][0]) + max(power, 1) * tanh(spin);
    }
    weights { for i in 0..N { p[i] = mass[i]; } }
    constraints {
        for i in 0..N {
            bowl: distance(p[i], [sin(t), 0]) <= 5;
            for j in i + 1..N { apart: distance(p[i], p[j]) >= 2 * radius; }
        }
    }
    path { u in -1..=1; soft(10) { spin <= 3; } }
    terminal { p[0] == [0, 0]; }
    cost { running = norm_sqr(u).powf(power); terminal = hypot(spin, 1); }
}

fesd::fesd_problem! {
    pub(crate) struct Private;
    state x: f64;
    dynamics { der(x) = -x; }
}

/// The decay of one over `duration`, by the simulator.
///
/// # Errors
/// If the duration is not positive.
pub fn decay(duration: f64) -> Result<f64, fesd::Error> {
    Ok(fesd::Simulator::new(Private::default()).run(1.0, duration)?.final_state().x)
}
