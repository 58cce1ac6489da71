//! The working set: a model with only some of its gaps, which are evaluated from their templates.

use alloc::vec;
use alloc::vec::Vec;
use core::ops::Deref;

use crate::error::{Error, Result};
use crate::linalg::{Cliques, Ordering};
use crate::model::{
    Columns, Function, Info, Kernels, Layout, MAX_SLOTS, Model, Point, Set, Tape, Tapes, Template,
    Variable, checked_constants, constant_count, label,
};
use crate::simulate::system::Equations;

/// One gap. Its slots are in the working set's tables from these places on.
#[derive(Clone, Copy)]
struct Member {
    gap: u32,
    template: u32,
    states: u32,
    numbers: u32,
}

/// The operations and the outputs of a tape.
type OwnTape = (Vec<(Function, u32, u32)>, Vec<u32>);

/// What only switch detection and polygons need.
#[derive(Default)]
struct Detail {
    rhs_jacobian: Vec<(usize, usize)>,
    /// The entry there of each term, in the order in which they are computed.
    entries: Vec<u32>,
    /// The dynamics, the gaps and the breaks, on the working set's registers.
    tapes: [OwnTape; 3],
    /// The model's numbers for its tapes, and then each member's.
    tape_numbers: usize,
}

pub struct WorkingSet<M> {
    pub model: M,
    set: &'static Set,
    /// The model's number of each gap. Gaps that share a state lie close together.
    pub gaps: Vec<usize>,
    members: Vec<Member>,
    /// For each slot of a state, that state and its entry of the Jacobian.
    states: Vec<u32>,
    entries: Vec<u32>,
    /// For each slot of a number, its place among the set's, and its value.
    sources: Vec<u32>,
    numbers: Vec<f64>,
    pub set_numbers: Vec<f64>,
    mobility: Vec<f64>,
    labels: Vec<&'static str>,
    gaps_jacobian: Vec<(usize, usize)>,
    gap_rows: Vec<usize>,
    detail: Option<Detail>,
}

/// `gaps`, in an order that keeps the factors of their contacts narrow.
fn ordered(set: &Set, states: usize, gaps: &[usize]) -> Vec<usize> {
    let (mut starts, mut members) = (vec![0], Vec::new());
    for (run, index) in gaps.iter().map(|&gap| set.locate(gap)) {
        let run = set.run(run);
        members.extend(
            set.places(run, index).take(set.templates[run.template].states).map(|i| i as u32),
        );
        starts.push(members.len() as u32);
    }
    let cliques = Cliques { starts: &starts, members: &members };
    let ranks = Ordering::new(states, cliques).ranks;
    let key = |place: usize| {
        cliques.get(place).iter().map(|&i| ranks[i as usize]).sum::<u32>() * 64
            / cliques.get(place).len() as u32
    };
    let mut keyed: Vec<_> = (0..gaps.len()).map(|place| (key(place), gaps[place])).collect();
    keyed.sort_unstable();
    keyed.into_iter().map(|entry| entry.1).collect()
}

impl<M: Model> WorkingSet<M> {
    /// Fails if the parameters are not valid, or if one of the `gaps` can move nothing.
    pub fn new(
        model: M,
        set: &'static Set,
        gaps: &[usize],
        detects_switches: bool,
    ) -> Result<Self> {
        let (info, nx) = (model.info(), model.info().states.len());
        let mut weights = vec![0.0; constant_count(info)];
        checked_constants(&model, &mut weights, &mut vec![0.0; info.parameters.len()])?;
        let gaps = if detects_switches { ordered(set, nx, gaps) } else { gaps.into() };
        let mut working_set = Self {
            model,
            set,
            members: Vec::with_capacity(gaps.len()),
            states: Vec::new(),
            entries: Vec::new(),
            sources: Vec::new(),
            numbers: Vec::new(),
            set_numbers: vec![0.0; set.numbers],
            mobility: weights[..nx].iter().map(|weight| 1.0 / weight).collect(),
            labels: gaps.iter().map(|&gap| label::<M>(gap)).collect(),
            gaps_jacobian: Vec::new(),
            gap_rows: vec![0],
            detail: None,
            gaps,
        };
        let (mut columns, time) = (Vec::new(), working_set.columns().time());
        for (k, (run, index)) in working_set.gaps.iter().map(|&gap| set.locate(gap)).enumerate() {
            let (run, first) = (set.run(run), working_set.gaps_jacobian.len());
            let (template, places) = (&set.templates[run.template], set.places(run, index));
            working_set.members.push(Member {
                gap: k as u32,
                template: run.template as u32,
                states: working_set.states.len() as u32,
                numbers: working_set.sources.len() as u32,
            });
            columns.clear();
            columns.extend(places.clone().take(template.states));
            columns.sort_unstable();
            columns.dedup();
            if columns.iter().all(|&i| working_set.mobility[i] == 0.0) {
                let label = working_set.labels[k];
                return Err(Error::input(alloc::format!("the contact `{label}` can move nothing: all of its states have an infinite weight")).on(Some(label)));
            }
            for i in places.clone().take(template.states) {
                working_set.states.push(i as u32);
                working_set.entries.push((first + columns.partition_point(|&j| j < i)) as u32);
            }
            working_set.sources.extend(places.skip(template.states).map(|place| place as u32));
            columns.extend(template.uses_time.then_some(time));
            working_set.gaps_jacobian.extend(columns.iter().map(|&column| (k, column)));
            working_set.gap_rows.push(working_set.gaps_jacobian.len());
        }
        working_set.numbers.resize(working_set.sources.len(), 0.0);
        working_set.detail =
            (detects_switches || info.tapes.gaps.has_kinks).then(|| working_set.detail());
        Ok(working_set)
    }

    fn columns(&self) -> Columns {
        Layout { gaps: &self.labels, ..*self.info() }.columns()
    }

    #[inline(always)]
    fn slots(&self, member: Member) -> (&'static Template, &[u32]) {
        let template = &self.set.templates[member.template as usize];
        (template, &self.states[member.states as usize..][..template.states])
    }

    #[inline(always)]
    fn point<'a>(&'a self, member: Member, at: Point<'a>) -> Point<'a> {
        let pieces = at.pieces.get(member.gap as usize..).unwrap_or_default();
        Point { weights: &self.numbers[member.numbers as usize..], pieces, ..at }
    }

    /// A matrix with the pattern of the gaps' Jacobian, from a kernel that gives each row by slots.
    #[inline(always)]
    fn write_rows(
        &self,
        at: Point<'_>,
        out: &mut [f64],
        kernel: impl Fn(&M, usize, &[u32], Point<'_>, &mut [f64]),
    ) {
        let mut gradient = [0.0; MAX_SLOTS + 2];
        out[..self.gaps_jacobian.len()].fill(0.0);
        for (&member, &end) in self.members.iter().zip(&self.gap_rows[1..]) {
            kernel(
                &self.model,
                member.template as usize,
                &self.states[member.states as usize..],
                self.point(member, at),
                &mut gradient,
            );
            let (template, slots) = self.slots(member);
            self.entries[member.states as usize..]
                .iter()
                .zip(&gradient[..slots.len()])
                .for_each(|(&entry, slope)| out[entry as usize] += slope);
            if template.uses_time {
                out[end - 1] = gradient[slots.len()];
            }
        }
    }

    fn detail(&self) -> Detail {
        let (tapes, nx, columns) = (&self.info().tapes, self.info().states.len(), self.columns());
        let mut terms = self.info().dynamics_jacobian.to_vec();
        for (k, (template, slots)) in
            self.members.iter().map(|&member| self.slots(member)).enumerate()
        {
            terms.extend(
                slots.iter().map(|slot| (*slot as usize, columns.of(Variable::Multiplier(k)))),
            );
            terms.extend(
                template.curvature.iter().map(|&(a, b)| (slots[a] as usize, slots[b] as usize)),
            );
        }
        let mut sorted: Vec<_> = terms
            .iter()
            .zip(0_u32..)
            .map(|(&(i, j), term)| ((i as u64) << 32 | j as u64, term))
            .collect();
        sorted.sort_unstable_by_key(|entry| entry.0);
        let mut detail = Detail { entries: vec![0; terms.len()], ..Detail::default() };
        for same in sorted.chunk_by(|a, b| a.0 == b.0) {
            same.iter().for_each(|entry| {
                detail.entries[entry.1 as usize] = detail.rhs_jacobian.len() as u32
            });
            detail.rhs_jacobian.push(terms[same[0].1 as usize]);
        }

        let own_numbers = |template: &Template| template.swept + template.fixed;
        let added: usize =
            self.members.iter().map(|&member| own_numbers(self.slots(member).0)).sum();
        let extend = |own: &mut OwnTape, tape: &Tape, register: &dyn Fn(usize) -> usize| {
            let moved = |old: u32| register(old as usize) as u32;
            own.0.extend(
                tape.operations.iter().map(|&(function, a, b)| (function, moved(a), moved(b))),
            );
            own.1.extend(tape.outputs.iter().copied().map(moved));
        };
        let ([dynamics, gaps, breaks], inputs) = (&mut detail.tapes, tapes.inputs(nx));
        for (own, tape) in [(dynamics, &tapes.dynamics), (breaks, &tapes.breaks)] {
            extend(own, tape, &|old| if old < inputs { old } else { old + added });
        }
        let mut first_number = inputs;
        for (template, slots) in self.members.iter().map(|&member| self.slots(member)) {
            let (first_result, numbers) = (inputs + added + gaps.0.len(), own_numbers(template));
            extend(gaps, &template.tape, &|old| match old.checked_sub(1 + slots.len()) {
                None => old.checked_sub(1).map_or(0, |slot| 1 + slots[slot] as usize),
                Some(number) if number < numbers => first_number + number,
                Some(result) => first_result + result - numbers,
            });
            first_number += numbers;
        }
        Detail { tape_numbers: tapes.numbers + added, ..detail }
    }
}

impl<M: Model> Kernels for WorkingSet<M> {
    const INFO: &'static Info = M::INFO;

    #[inline(always)]
    fn info(&self) -> &'static Info {
        self.model.info()
    }

    #[inline]
    fn write_dynamics(&self, at: Point<'_>, out: &mut [f64]) {
        self.model.write_dynamics(at, out);
    }

    fn write_gaps(&self, at: Point<'_>, out: &mut [f64]) {
        for (&member, gap) in self.members.iter().zip(out) {
            self.model.write_template_value(
                member.template as usize,
                &self.states[member.states as usize..],
                self.point(member, at),
                core::slice::from_mut(gap),
            );
        }
    }

    fn write_gaps_jacobian(&self, at: Point<'_>, out: &mut [f64]) {
        self.write_rows(at, out, M::write_template_gradient);
    }

    fn write_tangents(&self, at: Point<'_>, out: &mut [f64]) {
        self.write_rows(at, out, M::write_template_tangent);
    }

    fn write_restitutions(&self, at: Point<'_>, out: &mut [f64]) {
        let mut tangent = [0.0; MAX_SLOTS + 2];
        for (&member, restitution) in self.members.iter().zip(out) {
            let slots = self.slots(member).1;
            self.model.write_template_tangent(
                member.template as usize,
                slots,
                self.point(member, at),
                &mut tangent,
            );
            *restitution = tangent[slots.len() + 1];
        }
    }

    fn write_rhs(&self, at: Point<'_>, out: &mut [f64]) {
        let mut gradient = [0.0; MAX_SLOTS + 1];
        self.model.write_dynamics(at, out);
        for (&member, force) in self.members.iter().zip(at.lambda).filter(|entry| *entry.1 != 0.0) {
            self.model.write_template_gradient(
                member.template as usize,
                &self.states[member.states as usize..],
                self.point(member, at),
                &mut gradient,
            );
            self.slots(member).1.iter().zip(&gradient).for_each(|(&i, slope)| {
                out[i as usize] += self.mobility[i as usize] * slope * force
            });
        }
    }

    fn write_rhs_jacobian(&self, at: Point<'_>, out: &mut [f64]) {
        let Some(detail) = &self.detail else { return };
        let (mut terms, mut next) =
            (vec![0.0; detail.entries.len() + 1], self.info().dynamics_jacobian.len());
        self.model.write_dynamics_jacobian(at, &mut terms);
        for (&member, &force) in self.members.iter().zip(at.lambda) {
            let ((template, slots), own) = (self.slots(member), self.point(member, at));
            self.model.write_template_gradient(
                member.template as usize,
                slots,
                own,
                &mut terms[next..],
            );
            terms[next..]
                .iter_mut()
                .zip(slots)
                .for_each(|(term, slot)| *term *= self.mobility[*slot as usize]);
            // The gradient's last entry, by the time, is not wanted.
            next += slots.len();
            terms[next] = 0.0;
            if force != 0.0 {
                self.model.write_template_curvature(
                    member.template as usize,
                    slots,
                    own,
                    &mut terms[next..],
                );
                terms[next..].iter_mut().zip(template.curvature).for_each(|(term, entry)| {
                    *term *= force * self.mobility[slots[entry.0] as usize]
                });
            }
            next += template.curvature.len();
        }
        out[..detail.rhs_jacobian.len()].fill(0.0);
        detail.entries.iter().zip(terms).for_each(|(&entry, term)| out[entry as usize] += term);
    }

    fn write_tape_numbers(&self, at: Point<'_>, out: &mut [f64]) {
        self.model.write_tape_numbers(at, out);
        let mut next = self.info().tapes.numbers;
        for &member in self.members.iter().filter(|_| self.detail.is_some()) {
            let (template, weights) =
                (self.slots(member).0, &self.numbers[member.numbers as usize..]);
            out[next..][..template.swept].copy_from_slice(&weights[..template.swept]);
            self.model.write_template_numbers(
                member.template as usize,
                &[],
                self.point(member, at),
                &mut out[next + template.swept..],
            );
            next += template.swept + template.fixed;
        }
    }
}

#[derive(Clone, Copy)]
struct Owned<'a>(Layout<'a>);

impl<'a> Deref for Owned<'a> {
    type Target = Layout<'a>;
    #[inline(always)]
    fn deref(&self) -> &Layout<'a> {
        &self.0
    }
}

impl<M: Model> Equations for WorkingSet<M> {
    const IS_WORKING_SET: bool = true;

    #[inline(always)]
    fn layout(&self) -> impl Deref<Target = Layout<'_>> + Copy {
        let whole = self.info().tapes;
        let bare = Tapes { gaps: Tape { operations: &[], outputs: &[], ..whole.gaps }, ..whole };
        let tapes = self.detail.as_ref().map_or(bare, |Detail { tapes, tape_numbers, .. }| {
            let own = |place: usize, flags: Tape| Tape {
                operations: &tapes[place].0[..],
                outputs: &tapes[place].1[..],
                has_features: flags.has_features,
                has_edges: flags.has_edges,
                has_kinks: flags.has_kinks,
            };
            Tapes {
                numbers: *tape_numbers,
                dynamics: own(0, whole.dynamics),
                gaps: own(1, whole.gaps),
                breaks: own(2, whole.breaks),
                ..whole
            }
        });
        let rhs_jacobian = self.detail.as_ref().map_or(&[][..], |detail| &detail.rhs_jacobian);
        Owned(Layout {
            gaps: &self.labels,
            gaps_jacobian: &self.gaps_jacobian,
            gap_rows: &self.gap_rows,
            tangents: &self.gaps_jacobian,
            rhs_jacobian,
            tapes,
            ..*self.info()
        })
    }

    #[inline(always)]
    fn gap_count(&self) -> usize {
        self.members.len()
    }

    fn number_of(&self, k: usize) -> usize {
        self.gaps[k]
    }

    fn check(&self, constants: &mut [f64], parameters: &mut [f64]) -> Result<()> {
        checked_constants(&self.model, constants, parameters)
    }

    fn refresh(&mut self, at: Point<'_>) {
        self.model.write_set_numbers(at, &mut self.set_numbers);
        self.numbers
            .iter_mut()
            .zip(&self.sources)
            .for_each(|(number, &source)| *number = self.set_numbers[source as usize]);
    }
}
