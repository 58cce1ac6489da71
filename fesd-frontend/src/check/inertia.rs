//! The speeds and the masses of the states under `impacts`.

use super::checker::Checker;
use crate::diagnostics::{Checked, Place};
use crate::symbolic::{Input, Node, WeightBlock};

impl Checker<'_> {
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
}
