//! `friction` and `impacts` around constraints of the set.

use super::checker::Checker;
use super::walk::Walk;
use crate::diagnostics::{Checked, Place};
use crate::symbolic::{ContactLaw, Graph, Id, Input, Law, Node, Uses, WeightBlock, moving_terms};
use crate::syntax::{Expr, Section, Statement};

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

    pub(super) fn friction(
        &mut self,
        coefficient: &'a Expr,
        along: Option<&'a Expr>,
        body: &'a [Statement],
        walk: &mut Walk<'a>,
    ) -> Checked<()> {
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
        let outer = std::mem::replace(&mut walk.friction, (mu != Graph::ZERO).then_some((mu, way)));
        self.statements(body, walk);
        walk.friction = outer;
        Ok(())
    }

    pub(super) fn impacts(
        &mut self,
        restitution: &'a Expr,
        body: &'a [Statement],
        walk: &mut Walk<'a>,
    ) -> Checked<()> {
        let e =
            self.law_argument(restitution, ("a restitution", Uses::MOVING | Uses::CONTROL), walk)?;
        let graph = &mut self.system.graph;
        let rest = graph.sub(Graph::ONE, e);
        let conditions = [e, rest].map(|part| graph.is_not_negative(part));
        let holds = graph.all(conditions);
        self.require(holds, restitution.place, &[e], "a restitution must be from 0 to 1")?;
        let outer = walk.restitution.replace(e);
        self.statements(body, walk);
        walk.restitution = outer;
        Ok(())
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
                let Some(meeting) =
                    moving_terms(graph, gap).find_map(|term| self.meetings.get(&term))
                else {
                    return self.error(place, "only the `distance` of two shapes shows how they slip; for another gap, write `friction(mu, along = ..)`");
                };
                Some((mu, meeting.slip(graph, takes_piece))).filter(|law| !law.1.is_empty())
            }
        };
        Ok(ContactLaw { restitution: walk.restitution, friction })
    }

    /// Finds the speed of each position under `impacts`, and gives the position that speed's weights. `places` has each gap's.
    pub(super) fn find_speeds(&mut self, places: &[Place]) -> Checked<()> {
        let system = &self.system;
        if system.contacts.iter().all(|law| law.restitution.is_none()) {
            return Ok(());
        }
        // For each state, a gap that reads it: one with no inertia, and one with.
        let mut readers = vec![[None; 2]; system.dynamics.len()];
        for (k, law) in system.contacts.iter().enumerate() {
            let slipping = law.friction.iter().flat_map(|friction| &friction.1).map(|term| term[1]);
            for i in system.states_in(k, &slipping.chain([system.gaps[k].1]).collect::<Vec<_>>()) {
                readers[i][usize::from(law.restitution.is_some())].get_or_insert(k);
            }
        }
        let (mut blocks, mut positions) =
            (vec![None; readers.len()], vec![Vec::new(); readers.len()]);
        for block in &system.weights {
            block.states.iter().for_each(|&i| blocks[i] = Some(block));
        }
        let is_driven = |i: usize| {
            blocks[i].is_some_and(|block: &WeightBlock| {
                system.graph.value(block.entries[0]) == Some(f64::INFINITY)
            })
        };
        let speed_of = |q: usize| match system.graph.node(system.dynamics[q]) {
            Node::Input(Input::State(v)) if v != q && !is_driven(q) => Some(v),
            _ => None,
        };
        (0..readers.len()).for_each(|q| speed_of(q).into_iter().for_each(|v| positions[v].push(q)));

        let (mut speeds, mut copies, mut is_weighed) =
            (Vec::new(), Vec::new(), vec![false; readers.len()]);
        for (q, k) in
            (0..readers.len()).filter(|&q| !is_driven(q)).filter_map(|q| Some((q, readers[q][1]?)))
        {
            let name = self.state_name(q);
            let members =
                speed_of(q).map(|v| blocks[v].map_or(vec![v], |block| block.states.clone()));
            let flaw = |&v: &usize| match positions[v][..] {
                _ if readers[v][1].is_some() => Some(format!(
                    "`{}` is a speed, and cannot also be in a gap under `impacts`",
                    self.state_name(v)
                )),
                [q] if readers[q][0].is_some() => Some(format!(
                    "`{}` has inertia, so each of its gaps must stand under `impacts`",
                    self.state_name(q)
                )),
                [q] if blocks[q].is_some() => Some(format!(
                    "under `impacts` the mass is the weight of the speed `{}`, and `{}` takes none",
                    self.state_name(v),
                    self.state_name(q)
                )),
                [_] => None,
                _ => Some(format!(
                    "under `impacts`, `{}` must be the derivative of exactly one state",
                    self.state_name(v)
                )),
            };
            let complaint = match &members {
                Some(members) => members.iter().find_map(flaw),
                None => Some(format!(
                    "`{name}` has no velocity behind it, which `impacts` needs; write `der({name}) = v;` for a state `v`, or give it the weight `INFINITY`"
                )),
            };
            if let Some(complaint) = complaint {
                return self.error(places[k], complaint);
            }
            if let Some(members) = members.filter(|_| !is_weighed[q]) {
                let states: Vec<_> = members.iter().map(|&v| positions[v][0]).collect();
                states.iter().for_each(|&q| is_weighed[q] = true);
                speeds.extend(states.iter().copied().zip(members.iter().copied()));
                copies.extend(
                    blocks[members[0]]
                        .map(|block| WeightBlock { states, entries: block.entries.clone() }),
                );
            }
        }
        self.system.speeds = speeds;
        self.system.weights.extend(copies);
        Ok(())
    }

    /// Appends the pairs of the normal and the slip speeds. Gives, for each gap of the set, the pair of its force.
    pub(super) fn add_speed_pairs(&mut self) -> Vec<usize> {
        let system = &mut self.system;
        let mut forces: Vec<_> = (0..system.contacts.len()).collect();
        for (k, contact) in system.contacts.iter().enumerate().filter(|_| !system.is_large) {
            let speed = contact.restitution.map(|_| (Law::Speed(k), "speed"));
            forces[k] = if speed.is_some() { system.gaps.len() } else { k };
            let friction = contact.friction.as_ref().map(|_| (Law::Friction(forces[k]), "slip"));
            for (law, suffix) in speed.into_iter().chain(friction) {
                system.gaps.push((format!("{}.{suffix}", system.gaps[k].0), Graph::ZERO));
                system.laws.push(law);
            }
        }
        forces
    }
}
