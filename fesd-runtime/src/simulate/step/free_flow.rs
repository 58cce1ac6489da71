//! The motion that no contact hinders, by Bogacki and Shampine's explicit pair.

use alloc::vec;
use alloc::vec::Vec;

use crate::model::math::cbrt;
use crate::simulate::system::{Equations, System};

/// A state that hardly moves is followed as closely as one with this share of the greatest motion.
const LEAST_MOTION: f64 = 1e-2;
/// Enough for dynamics ten thousand times stiffer than the step. Beyond, that is no fixed step's job.
const MAX_SUBSTEPS: usize = 20_000;

pub struct FreeFlow {
    rates: [Vec<f64>; 4],
    next: Vec<f64>,
}

impl FreeFlow {
    pub fn new(states: usize) -> Self {
        Self { rates: [(); 4].map(|()| vec![0.0; states]), next: vec![0.0; states] }
    }

    /// Moves `x` from `start` over the `step`, to this share of its motion. False if that fails.
    pub fn follow<M: Equations>(
        &mut self,
        system: &System<M>,
        (time, step): (f64, f64),
        tolerance: f64,
        start: &[f64],
        x: &mut [f64],
    ) -> bool {
        let rate = |t: f64, x: &[f64], out: &mut [f64]| {
            system.model.write_dynamics(system.point(time + t, x, &[]), out)
        };
        let (Self { rates: [a, b, c, d], next }, mut done, mut h) = (self, 0.0, step);
        x.copy_from_slice(start);
        rate(0.0, x, a);
        for _ in 0..MAX_SUBSTEPS {
            let is_last = h >= step - done;
            h = h.min(step - done);
            (0..x.len()).for_each(|i| next[i] = x[i] + 0.5 * h * a[i]);
            rate(done + 0.5 * h, next, b);
            (0..x.len()).for_each(|i| next[i] = x[i] + 0.75 * h * b[i]);
            rate(done + 0.75 * h, next, c);
            (0..x.len())
                .for_each(|i| next[i] = x[i] + h * (2.0 * a[i] + 3.0 * b[i] + 4.0 * c[i]) / 9.0);
            rate(done + h, next, d);
            let least = LEAST_MOTION
                * next.iter().zip(start).fold(0.0, |most, (x, start)| (x - start).abs().max(most));
            let error = |i: usize| {
                let allowed = tolerance * ((next[i] - start[i]).abs() + least)
                    + 4.0 * f64::EPSILON * x[i].abs()
                    + f64::MIN_POSITIVE;
                h * (-5.0 * a[i] + 6.0 * b[i] + 8.0 * c[i] - 9.0 * d[i]).abs() / (72.0 * allowed)
            };
            let error = (0..x.len()).map(error).fold(0.0, |worst, error| {
                if error > worst || error.is_nan() { error } else { worst }
            });
            if error <= 1.0 {
                x.copy_from_slice(next);
                core::mem::swap(a, d);
                done += h;
                if is_last {
                    return true;
                }
            }
            h *= if error.is_nan() { 0.2 } else { (0.9 / cbrt(error)).clamp(0.2, 4.0) };
            if h < f64::EPSILON * step {
                break;
            }
        }
        false
    }
}
