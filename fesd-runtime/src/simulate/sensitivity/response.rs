//! How a later state responds to an earlier state, the control and the parameters.

use alloc::vec;
use alloc::vec::Vec;

use crate::model::{Info, Model};
use crate::simulate::system::System;

/// A change of the state for each of those inputs.
pub type Response = Vec<f64>;

pub fn identity(info: &Info) -> Response {
    let (nx, nu, _) = info.sizes();
    let mut response = vec![0.0; (nx + nu + info.parameters.len()) * nx];
    (0..nx).for_each(|i| response[i * nx + i] = 1.0);
    response
}

/// How a gap changes with an input while the state stands, as it does only with a parameter.
pub fn gaps_by_input<M: Model>(
    system: &System<M>,
    time: f64,
    state: &[f64],
    multipliers: &[f64],
) -> impl Fn(usize, usize) -> f64 + use<M> {
    let ((nx, nu, _), pattern) = (system.info().sizes(), system.info().gaps_by_parameters);
    let mut slopes = vec![0.0; pattern.len()];
    system.model.write_gaps_by_parameters(system.point(time, state, multipliers), &mut slopes);
    move |k, input| {
        pattern.binary_search(&(k, input.wrapping_sub(nx + nu))).map_or(0.0, |entry| slopes[entry])
    }
}

/// The response over `earlier` and then `later`.
pub fn chain(earlier: &[f64], later: &[f64], nx: usize) -> Response {
    let mut total = later.to_vec();
    total[..nx * nx].fill(0.0);
    for (sum, middle) in total.chunks_exact_mut(nx).zip(earlier.chunks_exact(nx)) {
        for (factor, end) in middle.iter().zip(later.chunks_exact(nx)) {
            sum.iter_mut().zip(end).for_each(|(sum, end)| *sum += factor * end);
        }
    }
    total
}
