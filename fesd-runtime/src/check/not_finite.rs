//! Names the function behind a NaN in a solve.

use crate::error::{Error, ErrorKind};
use crate::problem::{Evaluator, Order, Points, Site, Source, linearise};

/// The first of the model's functions that has no finite value or derivative along `source`.
pub fn find_not_finite(source: Source, evaluator: &dyn Evaluator) -> Option<Error> {
    let (record, points) = (source.record, Points::of(source));
    let (info, (nx, _, nc)) = (record.info, record.info.sizes());
    for (site, point) in points.sites() {
        let (numbers, interval) = (points.at(point), points.interval_of(point));
        let (values, entries) = linearise(evaluator, site, interval, numbers);
        let is_broken = |&index: &usize| {
            !values[index].is_finite()
                || entries.iter().any(|entry| entry.0 == index && !entry.2.is_finite())
        };
        // The right-hand side holds the gaps' gradients, so the gaps are asked first.
        let first = if site == Site::Stage { nx } else { 0 };
        let mut curvature = vec![0.0; info.hessian_pattern(site).len()];
        evaluator.at(
            site,
            Order::Hessian(&vec![1.0; values.len()]),
            interval,
            numbers,
            &mut curvature,
        );
        let broken = (first..values.len()).chain(0..first).find(is_broken);
        let constraint = |label| (format!("the constraint `{label}`"), Some(label));
        let (what, label) = match (site, broken) {
            (_, None) if curvature.iter().all(|entry| entry.is_finite()) => continue,
            (_, None) => ("a second derivative of the model".to_owned(), None),
            (Site::End, Some(0)) => ("the terminal cost".to_owned(), None),
            (Site::End, Some(index)) => constraint(info.terminal[index - 1].label),
            (_, Some(index)) if index < nx => (format!("`der({})`", info.states[index]), None),
            (_, Some(index)) if index < nx + nc => {
                (info.subject(index - nx), Some(info.gaps[index - nx]))
            }
            (_, Some(index)) if index == nx + nc => ("the running cost".to_owned(), None),
            (_, Some(index)) => constraint(info.path[index - nx - nc - 1].label),
        };
        let (time, faults) =
            (record.epoch + record.times[point], evaluator.faults(site, interval, numbers));
        let fault =
            broken.map_or_else(|| faults.iter().find_map(|fault| *fault), |index| faults[index]);
        let cause = fault.map(|fault| format!(": {fault}")).unwrap_or_default();
        let message = format!(
            "{what} has no finite value or derivative at t = {time:.6}{cause}; a guess away from there may help"
        );
        return Some(
            Error::new(ErrorKind::NotFinite, message).at(time).on(label).with(record.clone()),
        );
    }
    None
}
