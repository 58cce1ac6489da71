//! Checks the numbers that a user gives.

use alloc::format;

use super::kernels::{Model, Point};
use crate::error::{Error, Result};

/// Fails on the first of `values` that is NaN or infinite.
pub(crate) fn check_finite(what: &str, names: &[&str], values: &[f64]) -> Result<()> {
    match names.iter().zip(values).find(|(_, value)| !value.is_finite()) {
        Some((name, value)) => {
            Err(Error::input(format!("{what} `{name}` is {value}; it must be finite")))
        }
        None => Ok(()),
    }
}

/// Checks the parameters, and evaluates what depends on them alone: the projection's weights,
/// then the lower bound, upper bound and price of each path and terminal constraint.
pub(crate) fn checked_constants<M: Model>(
    model: &M,
    constants: &mut [f64],
    parameters: &mut [f64],
) -> Result<()> {
    let info = model.info();
    model.write_to(parameters);
    // An infinite parameter is allowed: it switches a bound off.
    if let Some((name, _)) =
        info.parameters.iter().zip(&*parameters).find(|(_, value)| value.is_nan())
    {
        return Err(Error::input(format!("the parameter `{name}` is NaN")));
    }
    let mut broken = [0.0];
    model.write_broken_condition(Point::default(), &mut broken);
    info.check_condition(broken[0])?;
    model.write_constants(Point::default(), constants);
    match constants
        .iter()
        .take(info.states.len())
        .enumerate()
        .find(|(_, weight)| weight.is_nan() || **weight <= 0.0)
    {
        Some((i, weight)) => {
            // A position with inertia has the weight of its speed.
            let name = info.states
                [info.speeds.iter().find(|speed| speed.0 == i).map_or(i, |speed| speed.1)];
            Err(Error::input(format!("the weight of `{name}` is {weight}; it must be positive")))
        }
        None => Ok(()),
    }
}

pub(crate) fn is_positive(value: f64) -> bool {
    value > 0.0 && value.is_finite()
}

pub(crate) fn check_positive(what: &str, value: f64) -> Result<()> {
    if is_positive(value) {
        Ok(())
    } else {
        Err(Error::input(format!("{what} is {value}; it must be positive and finite")))
    }
}
