//! Makes a path constraint that jumps in time hold on both sides of its jump.
//!
//! An element ends on each jump, and its last stage sees the side before it. The side after it has a row of its own.

use super::bounds::Bounds;
use super::setup::Setup;
use super::transcription::{BreakRow, Transcription};
use crate::model::Point;
use crate::problem::{Evaluator, Instance, Order, Site};

/// A value jumps if it changes by this many units within the lag. A kink would need a slope of 500 units per horizon,
/// and then its two rows differ enough to be told apart.
const JUMP: f64 = 1e-3;

impl Bounds {
    /// Binds each row after a point whose time is fixed, if its constraint jumps there in `x`.
    pub(super) fn bind_after_breaks(
        &mut self,
        transcription: &Transcription,
        (evaluator, instance): (&dyn Evaluator, &Instance),
        Setup { discretisation, scaling, .. }: &Setup,
        x: &[f64],
    ) {
        let (info, [numbers, values]) = (instance.info, &mut self.scratch);
        // The start is given, whatever holds just after it.
        for &BreakRow { row, time_variable, index, left } in
            transcription.offsets.break_rows.iter().filter(|row| row.left > 0)
        {
            let interval = discretisation.interval_of(left + 1);
            let at = match self.variables[transcription.time(left)] {
                _ if discretisation.is_boundary(left) => {
                    instance.time() + instance.horizon * discretisation.grid.boundary(interval)
                }
                (earliest, latest) if earliest == latest => earliest,
                _ => continue,
            };
            // Conditions are decided one lag early, and the break may be up to one later.
            let after = at + 2.0 * Point::LAG * instance.horizon;
            transcription.nlp.stage(left, x, numbers);
            values.resize(info.value_count(Site::Stage), 0.0);
            let [early, late] = [at, after].map(|time| {
                numbers[info.columns().time()] = time;
                evaluator.at(Site::Stage, Order::Values, interval, numbers, values);
                values[info.path_value(index)]
            });
            if (late - early).abs() > JUMP * scaling.constraints[index] {
                self.rows[row] = discretisation.limits(evaluator, index, left + 1);
                self.variables[time_variable] = (after, after);
            }
        }
    }
}
