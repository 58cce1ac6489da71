//! What a model's sparsity says about its constraints.

use alloc::collections::BTreeSet;
use alloc::vec;
use alloc::vec::Vec;

use super::columns::Variable;
use super::layout::{Info, Layout, Pattern, Row};
use super::mode::Law;

fn columns(pattern: Pattern, row: usize) -> impl Iterator<Item = usize> + Clone {
    pattern[pattern.partition_point(|entry| entry.0 < row)..]
        .iter()
        .take_while(move |entry| entry.0 == row)
        .map(|entry| entry.1)
}

impl Info {
    /// The variables on which a row of a Jacobian depends.
    fn variables(&self, pattern: Pattern, row: usize) -> impl Iterator<Item = Variable> + Clone {
        let order = self.columns();
        columns(pattern, row).map(move |column| order.variable(column))
    }

    /// A path or terminal constraint, in their joint numbering.
    pub(crate) fn constraint(&self, index: usize) -> &'static Row {
        self.path.get(index).unwrap_or_else(|| &self.terminal[index - self.path.len()])
    }

    /// Whether a path constraint's value changes inside an interval.
    pub(crate) fn varies_in_interval(&self, index: usize) -> bool {
        // A jump in time has no slope, and so no column.
        self.variables(self.path_jacobian, index).any(|variable| {
            matches!(variable, Variable::State(_) | Variable::Time)
                || matches!(variable, Variable::Multiplier(k) if self.gap_varies(k))
        }) || (self.has_breaks() && self.path[index].variable.is_none())
    }

    /// Whether a hard path constraint on the states may jump in time.
    pub(crate) fn may_break(&self, index: usize) -> bool {
        self.has_breaks()
            && self.path[index].variable.is_none()
            && !self.path[index].soft
            && !self.path[index].is_cost
            && !self.has_control(index)
    }

    pub(crate) fn has_control(&self, index: usize) -> bool {
        self.variables(self.path_jacobian, index)
            .any(|variable| matches!(variable, Variable::Control(_) | Variable::Multiplier(_)))
    }

    /// For each state, whether it enters a gap or a path constraint that is not affine. A half-space has no far
    /// side, and one normal.
    pub(crate) fn curved_states(&self) -> alloc::vec::Vec<bool> {
        let (nx, tapes) = (self.states.len(), &self.tapes);
        let [gaps, stage] =
            [tapes.gaps, tapes.stage].map(|tape| tape.affine_outputs(nx, tapes.inputs(nx)));
        let mut is_curved = alloc::vec![false; nx];
        for (pattern, is_affine) in [
            (&self.gaps_jacobian[..self.gap_rows[self.set_count()]], &gaps[..]),
            (self.path_jacobian, stage.get(1..).unwrap_or_default()),
        ] {
            let curved = pattern
                .iter()
                .filter(|entry| entry.1 < nx && is_affine.get(entry.0) != Some(&true));
            curved.for_each(|entry| is_curved[entry.1] = true);
        }
        is_curved
    }

    /// Whether gap `k` is a distance between shapes, which may have pieces.
    pub(crate) fn is_distance(&self, k: usize) -> bool {
        k < self.set_count()
            && self
                .tapes
                .gaps
                .distance_in(k, self.tapes.inputs(self.states.len()), |_, _| ())
                .is_some()
    }

    pub(crate) fn gap_has_multiplier(&self, k: usize) -> bool {
        let entries = &self.gaps_jacobian[self.gap_rows[k]..self.gap_rows[k + 1]];
        entries.iter().any(|entry| self.columns().multipliers().contains(&entry.1))
    }

    /// Whether multiplier `k` acts on its gap only through the states, as a force or a switch does.
    pub(crate) fn is_force(&self, k: usize) -> bool {
        self.law(k) == Law::Switch || !self.gap_has_multiplier(k)
    }

    /// Whether pair `k` is part of the condition of an event.
    pub(crate) fn decides_event(&self, k: usize) -> bool {
        self.events().any(|event| {
            self.variables(self.gaps_jacobian, event)
                .any(|variable| variable == Variable::Multiplier(k))
        })
    }

    /// Whether a control reaches gap `k`, as it reaches no timer.
    pub(crate) fn is_steered(&self, k: usize) -> bool {
        let mut reached: BTreeSet<_> = self.columns().controls().collect();
        // A state or a pair follows what its rate, its jump or its gap reads.
        let (nx, first) = (self.states.len(), self.columns().multipliers().start);
        let of_pairs = self.gaps_jacobian.iter().map(|&(l, column)| (first + l, column));
        let links = self
            .rhs_jacobian
            .iter()
            .chain(self.jump_jacobian.iter().filter(|entry| entry.0 < nx))
            .copied()
            .chain(of_pairs);
        while let Some((follower, _)) = links
            .clone()
            .find(|(follower, column)| reached.contains(column) && !reached.contains(follower))
        {
            reached.insert(follower);
        }
        columns(self.gaps_jacobian, k).any(|column| reached.contains(&column))
    }

    /// Whether gap `k` may jump with a control or with another multiplier.
    pub(crate) fn gap_may_jump(&self, k: usize) -> bool {
        self.variables(self.gaps_jacobian, k).any(|variable| {
            matches!(variable, Variable::Control(_))
                || matches!(variable, Variable::Multiplier(l) if l != k)
        })
    }

    /// Whether gap `k` depends on the states and the time alone, and so has a value at the start.
    pub(crate) fn gap_is_of_state(&self, k: usize) -> bool {
        k < self.set_count() || !(self.gap_has_multiplier(k) || self.gap_may_jump(k))
    }

    /// For each gap, whether it may jump from one interval to the next: with a control, a force or, if those `differ`, a parameter.
    pub(crate) fn gaps_that_jump(&self, parameters_differ: bool) -> Vec<bool> {
        let (laws, multiplier) = (self.set_count()..self.gaps.len(), |variable| {
            if let Variable::Multiplier(l) = variable { Some(l) } else { None }
        });
        let reads = |k: usize| self.variables(self.gaps_jacobian, k).filter_map(multiplier);
        let is_given = |k: usize| {
            self.variables(self.gaps_jacobian, k)
                .any(|variable| matches!(variable, Variable::Control(_)))
                || (parameters_differ && columns(self.gaps_by_parameters, k).next().is_some())
        };
        let mut jumps: Vec<_> = (0..self.gaps.len())
            .map(|k| {
                laws.contains(&k)
                    && (is_given(k)
                        || reads(k)
                            .any(|l| self.law(l) != Law::Equation && !self.gap_has_multiplier(l)))
            })
            .collect();
        // Any equation that an algebraic variable enters may be the one that determines it.
        let spreads = |jumps: &[bool], l: usize| {
            jumps[l]
                || (self.algebraic_places().contains(&l)
                    && self
                        .algebraic_places()
                        .any(|row| jumps[row] && reads(row).any(|other| other == l)))
        };
        while let Some(k) =
            laws.clone().find(|&k| !jumps[k] && reads(k).any(|l| spreads(&jumps, l)))
        {
            jumps[k] = true;
        }
        jumps
    }

    /// Whether pair `k` can change inside an interval, as one of the controls alone cannot.
    pub(crate) fn gap_varies(&self, k: usize) -> bool {
        let (mut behind, mut next) = (BTreeSet::new(), Some(k));
        while let Some(k) = next {
            for variable in self.variables(self.gaps_jacobian, k) {
                match variable {
                    Variable::State(_) | Variable::Time => return true,
                    Variable::Multiplier(l) if l == k => {}
                    Variable::Multiplier(l) if l > k || self.algebraic_places().contains(&l) => {
                        return true;
                    }
                    Variable::Multiplier(l) => _ = behind.insert(l),
                    _ => {}
                }
            }
            next = behind.pop_last();
        }
        self.has_breaks()
    }

    /// Whether pair `k` is a switch that cannot slide, since its multiplier never reaches its own gap.
    pub(crate) fn only_crosses(&self, k: usize) -> bool {
        if self.law(k) != Law::Switch {
            return false;
        }
        let (order, algebraic) = (self.columns(), self.algebraic_places());
        let own = |l: usize| order.of(Variable::Multiplier(l));
        let (mut is_reached, mut reached) = (vec![false; self.time_column()], vec![own(k)]);
        while let Some(column) = reached.pop() {
            if core::mem::replace(&mut is_reached[column], true) {
                continue;
            }
            let readers = |pattern: Pattern| {
                pattern.iter().filter(move |entry| entry.1 == column).map(|entry| entry.0)
            };
            reached.extend(readers(self.rhs_jacobian));
            for l in readers(self.gaps_jacobian) {
                // An equation may determine any algebraic variable.
                match l {
                    _ if l == k => return false,
                    _ if algebraic.contains(&l) => reached.extend(algebraic.clone().map(own)),
                    _ => reached.push(own(l)),
                }
            }
        }
        true
    }

    pub(crate) fn gap_has_time(&self, k: usize) -> bool {
        self.has_breaks()
            || self.variables(self.gaps_jacobian, k).any(|variable| variable == Variable::Time)
    }

    pub(crate) fn gap_starts_free(&self, k: usize) -> bool {
        !self.free_states.is_empty()
            && columns(self.gaps_jacobian, k).any(|column| self.free_states.contains(&column))
    }

    /// Whether a path constraint applies to a start that the solver chooses.
    pub(crate) fn binds_start(&self, index: usize) -> bool {
        !self.path[index].soft
            && !self.has_control(index)
            && columns(self.path_jacobian, index).any(|column| self.free_states.contains(&column))
    }

    pub(crate) fn has_rate(&self, index: usize) -> bool {
        let first = self.controls.len() - self.rates.len();
        !self.rates.is_empty()
            && self
                .variables(self.path_jacobian, index)
                .any(|variable| matches!(variable, Variable::Control(i) if i >= first))
    }

    /// Whether the solver has a say in a gap's value at the start.
    pub(crate) fn gap_has_unknown(&self, k: usize) -> bool {
        self.variables(self.gaps_jacobian, k)
            .any(|variable| matches!(variable, Variable::Constant(_)))
            || self.gap_starts_free(k)
    }

    /// Whether contact with one constraint can take over from another: only if they share a state.
    pub(crate) fn can_hand_over(&self, k: usize, l: usize) -> bool {
        k != l && self.gap_states(k).any(|state| self.gap_states(l).any(|other| other == state))
    }

    /// The states in a gap of the set, then any others that its force moves.
    pub(crate) fn gap_states(&self, k: usize) -> impl Iterator<Item = usize> {
        let own = columns(self.gaps_jacobian, k)
            .filter(move |i| k < self.set_count() && self.columns().states().contains(i));
        own.clone().chain(columns(self.pushes, k).filter(move |i| !own.clone().any(|j| j == *i)))
    }

    /// As [`Self::contact_groups`], with each angle in a group of its own.
    pub(crate) fn length_groups(&self) -> Vec<usize> {
        let (groups, angles) = (self.contact_groups(), self.angles());
        let first_length = |i: usize| (0..i).find(|&j| groups[j] == groups[i] && !angles[j]);
        (0..groups.len()).map(|i| first_length(i).filter(|_| !angles[i]).unwrap_or(i)).collect()
    }

    /// For each state, one that stands for all which any equation, constraint or term of a cost connects
    /// it with. Two such parts of a problem share only their clock.
    pub(crate) fn independent_parts(&self) -> Vec<usize> {
        let rows = [self.gaps_jacobian, self.path_jacobian, self.terminal_jacobian].into_iter();
        let neighbours =
            rows.flat_map(|pattern| pattern.windows(2)).filter(|two| two[0].0 == two[1].0);
        let pairs = [self.rhs_jacobian, self.hessian, self.terminal_hessian].into_iter().flatten();
        let rates = self.rates.iter().zip(self.columns().controls().end - self.rates.len()..);
        let links = (neighbours.map(|two| (two[0].1, two[1].1)).chain(pairs.copied()))
            .chain(rates.map(|(control, rate)| (self.states.len() + control, rate)))
            .filter(|link| link.0 != self.time_column() && link.1 != self.time_column());
        let mut parts = connected(self.columns().width(), links);
        parts.truncate(self.states.len());
        parts
    }

    /// For each state, one that stands for all which the set's constraints connect it with.
    pub(crate) fn contact_groups(&self) -> Vec<usize> {
        let links =
            (0..self.gaps.len()).flat_map(|k| self.gap_states(k).zip(self.gap_states(k).skip(1)));
        // Friction joins what slips to what presses.
        let slips = self
            .tangents
            .iter()
            .filter(|entry| entry.1 < self.states.len())
            .filter_map(|&(k, i)| Some((self.gap_states(k).next()?, i)));
        connected(self.states.len(), links.chain(slips))
    }

    /// The same, for these `constraints` alone.
    pub(crate) fn groups_of(&self, constraints: impl Iterator<Item = usize>) -> Vec<usize> {
        let links = constraints.flat_map(|k| self.gap_states(k).zip(self.gap_states(k).skip(1)));
        connected(self.states.len(), links)
    }
}

/// For each of `count` things, one that stands for all which the `links` connect it with.
fn connected(count: usize, links: impl Iterator<Item = (usize, usize)>) -> Vec<usize> {
    let mut groups: Vec<_> = (0..count).collect();
    for (a, b) in links {
        let (kept, merged) = (groups[a], groups[b]);
        if kept != merged {
            groups.iter_mut().filter(|group| **group == merged).for_each(|group| *group = kept);
        }
    }
    groups
}

impl Layout<'_> {
    /// For each state, whether it turns something in the set, and so is in radians.
    pub(crate) fn angles(&self) -> Vec<bool> {
        let states = self.states.len();
        let mut marks = alloc::vec![false; self.tapes.registers(states)];
        self.tapes.gaps.mark_angles(self.tapes.inputs(states), &mut marks);
        marks[1..=states].to_vec()
    }
}
