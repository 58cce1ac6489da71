//! Jumps of the state. With fixed modes, any element may be one: it then has no step, and impulses in place of forces.

use super::bounds::{Bounds, ZERO, gap_bounds};
use super::builder::Builder;
use super::friction::cone_bounds;
use super::functions::{Factor, ONE};
use super::transcription::{Item, Kind, Transcription};
use crate::model::{Law, Mode};
use crate::problem::FREE;
use crate::trajectory::row;

impl Builder {
    /// The impulses and their laws for the element after the point `left`. Gives the variable that says whether it is a jump.
    pub(super) fn jump(&mut self, left: usize, time: u32, control: u32) -> Option<u32> {
        let (info, columns) = (self.info, self.info.columns());
        (info.has_jumps() && self.discretisation.formulation.is_none()).then_some(())?;
        self.point = left;
        let mut variables = self.point_variables(Some(control));
        self.point = left + 1;
        let (is_jump, impulses) =
            (self.variable(Kind::IsJump), self.group(Kind::Impulse, info.gaps.len()));
        variables[columns.time()] = time;
        for k in (0..info.gaps.len()).filter(|&k| info.is_impulse(k)) {
            variables[columns.multipliers().start + k] = impulses + k as u32;
            if info.has_impact_law(k) {
                let row = self.row(Kind::JumpLaw(k), &[]);
                self.term(
                    row,
                    1.0,
                    ONE,
                    Factor::Jump(self.offsets.jumps.len(), info.states.len() + k),
                );
            }
        }
        self.cones(Kind::ImpulseCone, impulses);
        self.jump_points.0.extend(variables);
        self.jump_points.1.push(self.discretisation.interval_of(self.point) as u32);
        self.offsets.jumps.push(is_jump);
        Some(is_jump)
    }
}

impl Bounds {
    /// Gives the elements that are jumps in `x` the bounds of their `modes`.
    pub(super) fn set_jumps(
        &mut self,
        transcription: &Transcription,
        (modes, x): (&[Mode], &[f64]),
    ) {
        let (info, discretisation) = (transcription.info, &transcription.discretisation);
        self.jumps.extend(
            (0..transcription.offsets.jumps.len()).filter(|&n| transcription.is_jump(x, n)),
        );
        let of_jump = |item: &Item| {
            let point = item.point as usize;
            (point > 0 && transcription.is_jump(x, discretisation.element_of(point))).then(|| {
                (
                    row(modes, info.gaps.len(), point - 1),
                    point.is_multiple_of(discretisation.tableau.stages),
                )
            })
        };
        for ((item, bound), &value) in
            transcription.variables.iter().zip(&mut self.variables).zip(x)
        {
            let Some((modes, is_last)) = of_jump(item) else { continue };
            *bound = match item.kind {
                Kind::IsJump => (1.0, 1.0),
                Kind::Step => ZERO,
                Kind::Impulse(k) if info.law(k) == Law::Event && modes[k] == Mode::Upper => {
                    (1.0, 1.0)
                }
                Kind::Impulse(k) if info.has_impact_law(k) && !info.is_unconstrained(k, modes) => {
                    info.law(k).bounds()
                }
                Kind::Multiplier(_) => (value, value),
                Kind::Gap(_) => FREE,
                // The last stage stands for all.
                Kind::State(_) if !is_last => FREE,
                _ => continue,
            };
        }
        for (item, bound) in transcription.rows.iter().zip(&mut self.rows) {
            let Some((modes, is_last)) = of_jump(item) else { continue };
            *bound = match item.kind {
                Kind::JumpLaw(k) if !info.is_unconstrained(k, modes) => gap_bounds(modes[k], 0.0),
                Kind::ImpulseCone(k, edge) if info.has_impact_law(k) => {
                    cone_bounds(info, (k, edge), modes)
                }
                Kind::Constraint(index) if !is_last || info.has_control(index) => FREE,
                Kind::Cone(..) | Kind::StepBound(_) => FREE,
                _ => continue,
            };
        }
    }
}
