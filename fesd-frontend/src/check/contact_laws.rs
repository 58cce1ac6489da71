//! `friction` and `impacts` around constraints of the set.

use super::checker::Checker;
use super::walk::Walk;
use crate::diagnostics::{Checked, Place};
use crate::symbolic::{ContactLaw, Graph, Id, Uses, moving_terms};
use crate::syntax::{Expr, Section};

impl<'a> Checker<'a> {
    /// A scalar argument of one of the two, which depends on none of these `kinds`.
    fn law_argument(
        &mut self,
        expr: &'a Expr,
        (what, kinds): (&str, Uses),
        walk: &Walk,
    ) -> Checked<Id> {
        if walk.section != Section::Constraints {
            return self.error(expr.place, "`friction` and `impacts` stand only in `constraints`");
        }
        let value = self.evaluate(expr)?;
        self.check_history(&value, expr.place, Section::Constraints)?;
        let hint = if kinds.any(Uses::STATE) {
            "use constants, parameters and unknowns"
        } else {
            "use a smooth function of the states"
        };
        self.forbid(&value, expr, kinds, what, hint)?;
        self.scalar(&value, expr.place, what)
    }

    /// The coefficient and the way along which it slips, unless there is no friction.
    pub(super) fn friction(
        &mut self,
        coefficient: &'a Expr,
        along: Option<&'a Expr>,
        walk: &Walk,
    ) -> Checked<Option<(Id, Option<Id>)>> {
        let rough = Uses::CONTROL | Uses::MULTIPLIER;
        let mu = self.law_argument(coefficient, ("a coefficient of friction", rough), walk)?;
        let graph = &mut self.system.graph;
        let conditions = [graph.is_not_negative(mu), graph.is_finite(mu)];
        let holds = graph.all(conditions);
        self.require(
            holds,
            coefficient.place,
            &[mu],
            "a coefficient of friction must be finite and not negative",
        )?;
        let way =
            along.map(|along| self.law_argument(along, ("`along`", rough), walk)).transpose()?;
        if let Some((along, way)) = along.zip(way)
            && !self.system.graph.uses(way).any(Uses::STATE)
        {
            return self
                .error(along.place, "no state enters `along`, so friction cannot act on anything");
        }
        Ok((mu != Graph::ZERO).then_some((mu, way)))
    }

    pub(super) fn restitution(&mut self, restitution: &'a Expr, walk: &Walk) -> Checked<Id> {
        let e =
            self.law_argument(restitution, ("a restitution", Uses::MOVING | Uses::CONTROL), walk)?;
        let graph = &mut self.system.graph;
        let rest = graph.sub(Graph::ONE, e);
        let conditions = [e, rest].map(|part| graph.is_not_negative(part));
        let holds = graph.all(conditions);
        self.require(holds, restitution.place, &[e], "a restitution must be from 0 to 1")?;
        Ok(e)
    }

    /// The law that the enclosing blocks give a `gap`.
    pub(super) fn contact_law(
        &mut self,
        (gap, takes_piece): (Id, bool),
        place: Place,
        walk: &Walk,
    ) -> Checked<ContactLaw> {
        let graph = &mut self.system.graph;
        let friction = match walk.friction {
            None => None,
            Some((mu, Some(way))) => Some((mu, vec![[Graph::ONE, way]])),
            Some((mu, None)) => {
                let Some(meetings) =
                    moving_terms(graph, gap).find_map(|term| self.meetings.get(&term))
                else {
                    return self.error(place, "only the `distance` of two shapes shows how they slip; for another gap, write `friction(mu, along = ..)`");
                };
                let mut slips: Vec<_> =
                    meetings.iter().map(|meeting| meeting.slip(graph, takes_piece)).collect();
                slips.dedup();
                if slips.len() > 1 {
                    return self.error(place, "other shapes have this same distance and slip otherwise; write `friction(mu, along = ..)`");
                }
                slips.pop().map(|slip| (mu, slip)).filter(|law| !law.1.is_empty())
            }
        };
        Ok(ContactLaw { restitution: walk.restitution, friction })
    }
}
