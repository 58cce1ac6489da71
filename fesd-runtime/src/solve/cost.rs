//! Scales the cost, by measures that a constant in it does not change.

use super::workspace::Workspace;
use crate::nlp::Iterate;
use crate::transcribe::{Bounds, COST, CostScaling, Item, Kind, Setup};

/// The price of a soft constraint, which may be idle, counts once it is this much steeper than the rest.
const STEEP_PRICE: f64 = 1e4;
/// A guess counts up to this many units from the start, ten lengths, so that a wild one sets no scale.
const PLAUSIBLE: f64 = 100.0;

/// Makes the steepest slope near the guess `x`, by a variable in its unit, equal to `slope`. In an elastic
/// program that is the slope of the penalty, which is `penalty` times the cost's own.
pub fn scale_by_slope(
    workspace: &mut Workspace,
    setup: &Setup,
    x: &[f64],
    slope: f64,
    penalty: f64,
) -> CostScaling {
    let (own, price) = slopes(workspace, setup, x, PLAUSIBLE);
    let own = own.unwrap_or(slope);
    let (steepest, penalty) =
        (own.max(price / STEEP_PRICE), if setup.discretisation.elastic { penalty } else { 0.0 });
    CostScaling {
        factor: slope / (steepest * penalty.max(1.0)),
        slope: own,
        penalty: penalty * steepest,
    }
}

/// The cost's steepest slope at the solution `x`, wherever that lies.
pub fn steepest_slope(workspace: &mut Workspace, setup: &Setup, x: &[f64]) -> f64 {
    slopes(workspace, setup, x, f64::INFINITY).0.unwrap_or(1.0)
}

/// That of the cost unless it is flat, and that of the prices, within `reach` units of the start.
fn slopes(workspace: &mut Workspace, setup: &Setup, x: &[f64], reach: f64) -> (Option<f64>, f64) {
    let (evaluator, instance) = (workspace.evaluator, workspace.instance);
    let unpriced = Setup { cost: CostScaling { penalty: 0.0, ..setup.cost }, ..setup.clone() };
    let transcription = workspace.transcription(&setup.discretisation);
    let bounds = Bounds::relaxed(transcription, (evaluator, instance), &unpriced, 1.0);
    let near = |(&item, &x): (&Item, &f64)| {
        let centre = match item.kind {
            Kind::State(i) | Kind::Start(i) => instance.point[i],
            Kind::Control(_) => 0.0,
            _ => return x,
        };
        let reach = reach * setup.unit(instance.info, item);
        x.max(centre - reach).min(centre + reach)
    };
    let mut x: Vec<_> = transcription.variables.iter().zip(x).map(near).collect();
    transcription.complete(evaluator, &bounds, &mut x);
    let multipliers = transcription.nlp.multipliers_mut();
    multipliers.fill(0.0);
    multipliers[COST as usize] = 1.0;
    transcription.nlp.update_hessian(evaluator);
    let unit = |variable: u32| {
        let (item, (lower, upper)) =
            (transcription.variables[variable as usize], bounds.variables[variable as usize]);
        // On a fixed horizon no plan can gain by the clock, whose slope would hide the others.
        let is_clock = item.kind == Kind::Time && instance.has_fixed_horizon();
        if lower < upper && !is_clock { setup.unit(instance.info, item) } else { 0.0 }
    };
    let (jacobian, hessian) = (&transcription.nlp.jacobian, &transcription.nlp.hessian);
    let gradient =
        jacobian.pattern.iter().zip(&jacobian.values).take_while(|entry| entry.0.0 == COST);
    // A cost of effort alone is flat at the guess, but not one unit away.
    let bends = hessian
        .pattern
        .iter()
        .zip(&hessian.values)
        .map(|(&(i, j), value)| value.abs() * unit(i) * unit(j));
    let (mut own, mut price) = (bends.fold(0.0, f64::max), 0.0_f64);
    for (&(_, variable), value) in gradient {
        let kind = transcription.variables[variable as usize].kind;
        let is_slack = matches!(kind, Kind::Shortfall(_) | Kind::Excess(_) | Kind::Overtime(_));
        let steepest = if is_slack { &mut price } else { &mut own };
        *steepest = steepest.max(value.abs() * unit(variable));
    }
    ([own, price].into_iter().find(|steepest| steepest.is_normal()), price)
}

/// Makes the cost of moving the states by their characteristic lengths, at the costates in `iterate`,
/// about one for each of `points`.
pub fn scale_by_costates(
    workspace: &mut Workspace,
    setup: &Setup,
    iterate: &Iterate,
    points: usize,
) -> CostScaling {
    let costates = workspace.transcription(&setup.discretisation).costates(&iterate.y);
    let prices = costates.map(|(i, point, costate)| {
        costate.abs() * setup.scaling.length(i) * setup.discretisation.step_share(point)
    });
    let (factor, CostScaling { factor: old, slope, penalty }) =
        (points as f64 / prices.sum::<f64>(), setup.cost);
    CostScaling {
        factor: factor
            .max(old.min(1.0 / (STEEP_PRICE * slope.max(penalty))))
            .min(setup.cost.largest_factor()),
        ..setup.cost
    }
}
