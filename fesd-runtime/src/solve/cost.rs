//! Scales the cost, by measures that a constant in it does not change.

use super::candidate::Candidate;
use super::session::Session;
use super::settings::Settings;
use crate::transcribe::{Bounds, COST, CostScaling, Kind, Variant};

/// Makes the steepest slope near `x`, by a variable in its unit, equal to `slope`. In an elastic
/// program that is the slope of the penalty, which is `penalty` times the cost's own.
pub fn scale_by_slope(
    session: &mut Session,
    variant: &Variant,
    x: &[f64],
    slope: f64,
    penalty: f64,
) {
    let evaluator = session.evaluator;
    session.instance.scaling.cost.penalty = 0.0;
    let (transcription, instance) = session.transcription(variant);
    let bounds = Bounds::relaxed(transcription, evaluator, instance, 1.0);
    transcription.complete(evaluator, &bounds, &mut x.to_vec());
    let multipliers = transcription.nlp.multipliers_mut();
    multipliers.fill(0.0);
    multipliers[COST as usize] = 1.0;
    transcription.nlp.update_hessian(evaluator);
    let unit = |variable: u32| {
        let (item, (lower, upper)) =
            (transcription.variables[variable as usize], bounds.variables[variable as usize]);
        // On a fixed horizon no plan can gain by the clock, whose slope would hide the others.
        let is_clock = item.kind == Kind::Time && instance.has_fixed_horizon();
        if lower < upper && !is_clock { transcription.unit(instance, item) } else { 0.0 }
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
    let steepest =
        gradient.map(|(entry, value)| value.abs() * unit(entry.1)).chain(bends).fold(0.0, f64::max);
    let steepest = if steepest.is_normal() { steepest } else { slope };
    let factor = slope / (steepest * penalty.max(1.0));
    session.instance.scaling.cost =
        CostScaling { factor, by_slope: factor, penalty: penalty * steepest };
}

/// Makes the cost of moving the states across the scene, by the costates of `solved`, about one
/// for each of `points`. Returns the factor by which that changes the scaled cost.
pub fn scale_by_costates(session: &mut Session, solved: &Candidate, points: usize) -> f64 {
    let (transcription, instance) = session.transcription(&solved.variant);
    let costates =
        transcription.rows.iter().zip(&solved.iterate.y).filter_map(|(row, y)| match row.kind {
            Kind::State(i) => Some(
                y.abs()
                    * instance.scaling.scene(i)
                    * solved
                        .variant
                        .grid
                        .step_share(solved.variant.interval_of(row.point as usize)),
            ),
            _ => None,
        });
    let factor = points as f64 / costates.sum::<f64>();
    let cost = &mut session.instance.scaling.cost;
    let factor = factor
        .max(cost.by_slope / Settings::MAX_COST_RESCALING)
        .min(cost.by_slope * Settings::MAX_COST_RESCALING);
    factor / std::mem::replace(&mut cost.factor, factor)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::solve::fixture::*;

    #[test]
    fn a_price_changes_the_factor_and_a_fee_does_not() {
        let [plain, priced, charged] = [(1.0, 0.0), (64.0, 0.0), (1.0, 1e9)].map(|(price, fee)| {
            with_session(shove(Shove { price, fee }), &[0.0, 2.0], |session, settings, guess| {
                let start = session.place(&settings.variant, guess, None, None);
                scale_by_slope(session, &settings.variant, &start.x, 100.0, 0.0);
                session.instance.scaling.cost.factor
            })
        });
        assert_eq!([priced * 64.0, charged], [plain; 2]);
    }
}
