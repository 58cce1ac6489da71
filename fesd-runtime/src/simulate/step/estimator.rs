//! Keeps the error weights up to date, before and after an element is solved.

use alloc::vec;
use alloc::vec::Vec;

use crate::model::math::sqrt;
use crate::model::{Law, Layout, Roundings};
use crate::simulate::contacts::Projection;
use crate::simulate::settings::Settings;
use crate::simulate::system::{Element, Equations, Position, System};
use crate::tableau::PROBES;

pub struct WeightEstimator {
    pub roundings: Roundings,
    /// The Jacobian of the right-hand side at the start of the step.
    couplings: Vec<f64>,
    /// Room for a number for each state, and for each contact.
    scratch: Vec<f64>,
    forces: Vec<f64>,
    /// For each register of the dynamics' tape, whether it leads into a root.
    under_root: Vec<bool>,
    /// For each state, whether it turns something in the set; empty if nothing turns.
    is_angle: Vec<bool>,
}

const fn has_roots(info: &Layout) -> bool {
    info.has_edges() && info.tapes.dynamics.has_edges
}

impl WeightEstimator {
    pub fn new(info: &Layout) -> Self {
        Self {
            roundings: Roundings::new(&info.tapes, info.states.len()),
            couplings: vec![0.0; info.rhs_jacobian.len()],
            scratch: vec![0.0; info.states.len()],
            forces: vec![0.0; info.states.len()],
            is_angle: if info.tapes.gaps.has_features { info.angles() } else { Vec::new() },
            under_root: vec![
                false;
                if has_roots(info) {
                    info.tapes.registers(info.states.len())
                } else {
                    0
                }
            ],
        }
    }

    pub fn restart<M: Equations>(&mut self, system: &System<M>) {
        if has_roots(system.info()) {
            system.model.layout().tapes.dynamics.mark_root_arguments(
                system.state_count() + system.info().tapes.multipliers,
                system.numbers().values(),
                &mut self.under_root,
            );
        }
    }

    /// At the edge of a root, motion looks the same on every scale, and would be followed without
    /// end. So a state under a root, which a boundary can stop, keeps the rounding of its peak;
    /// before it has one, that of where its rate leads.
    fn floor_roots<M: Equations>(
        &mut self,
        system: &mut System<M>,
        position: &Position,
        step: f64,
    ) {
        system.model.write_dynamics(
            system.point(position.time + step, &position.state, &[]),
            &mut self.scratch,
        );
        let (nx, has_laws, scaling) =
            (system.state_count(), system.info().has_laws(), &mut system.scaling);
        let is_under_root = |&&(k, i): &&(usize, usize)| {
            i < nx && (self.under_root[1 + i] || (has_laws && self.under_root[1 + nx + k]))
        };
        for &(_, i) in system.model.layout().gaps_jacobian.iter().filter(is_under_root) {
            let (scale, reach) = (&mut scaling.states[i], scaling.span * self.scratch[i].abs());
            scale.floor = scale.floor.max(scale.peak()).max(position.state[i].abs());
            if scale.floor == 0.0 && reach.is_finite() {
                scale.floor = reach;
            }
        }
    }

    /// The size of each gap's terms, from a projection evaluated at `position`.
    #[inline]
    pub fn size_gaps<M: Equations>(
        system: &mut System<M>,
        position: &Position,
        projection: &Projection,
    ) {
        let (scaling, normals) = (&mut system.scaling, &projection.normals);
        for (magnitude, x) in scaling.magnitudes.iter_mut().zip(&position.state) {
            *magnitude = magnitude.max(x.abs());
        }
        for (k, size) in scaling.gaps[..system.model.gap_count()].iter_mut().enumerate() {
            *size = normals.reach(k, &scaling.magnitudes, position.time) + scaling.gap_floors[k];
            if system.model.info().has_laws() {
                *size += scaling.pair_terms[k];
            }
        }
    }

    /// Finds the gaps whose own constants round more than the states do, as those of a vast wall
    /// that passes near the origin.
    pub fn floor_gaps<M: Equations>(
        &mut self,
        system: &mut System<M>,
        position: &Position,
        projection: &Projection,
    ) {
        let (tape, exact) = (
            &system.model.layout().tapes.gaps,
            [&position.time]
                .into_iter()
                .chain(&position.state)
                .chain(&system.multipliers)
                .map(|&value| (value, 0.0)),
        );
        self.roundings.load(system.numbers(), exact);
        self.roundings.evaluate(tape);
        let scaling = &mut system.scaling;
        for (k, floor) in scaling.gap_floors.iter_mut().enumerate() {
            // A gap that is wide open rounds as its own value does, which is no matter.
            let own = self.roundings.error(tape, k) / f64::EPSILON / Settings::ROUNDING_PESSIMISM
                - 2.0 * self.roundings.value(tape, k).abs();
            *floor = if own > Settings::ROUNDING_PESSIMISM * (scaling.gaps[k] - *floor) {
                own
            } else {
                0.0
            };
        }
        // The tape has no speeds of contacts. Their levers round as the contact's gap does, though no slope need show that.
        let info = system.model.info();
        if info.is_mechanical() && !self.is_angle.is_empty() {
            let turn = |i: usize| projection.free_rate[i].abs().max(position.rate[i].abs());
            for k in (0..scaling.gap_floors.len())
                .filter(|&k| info.has_laws() && info.contact_of(k) != k)
            {
                let contact = info.contact_of(k);
                let angles =
                    projection.normals.gradient(contact).chain(projection.normals.gradient(k));
                let angles = angles.filter_map(|(i, _)| {
                    Some(info.speeds.iter().find(|pair| pair.1 == i).map_or(i, |pair| pair.0))
                        .filter(|&i| self.is_angle[i])
                });
                scaling.gap_floors[k] =
                    scaling.gaps[contact] * angles.map(turn).fold(0.0, f64::max);
            }
        }
        scaling.has_gap_floors = scaling.gap_floors.iter().any(|floor| *floor > 0.0);
        Self::size_gaps(system, position, projection);
    }

    /// Finds the rounding in a step of this length from `position`.
    #[inline]
    pub fn before<M: Equations>(
        &mut self,
        system: &mut System<M>,
        position: &Position,
        projection: &Projection,
        step: f64,
    ) {
        let nx = system.state_count();
        if has_roots(system.info()) {
            self.floor_roots(system, position, step);
        }
        let at = system.point(position.time, &position.state, &position.multipliers);
        system.model.write_rhs_jacobian(at, &mut self.couplings);
        let scales = &mut system.scaling.states[..nx];
        for (&(i, column), coupling) in
            system.model.layout().rhs_jacobian.iter().zip(&mut self.couplings)
        {
            *coupling = if coupling.is_finite() { coupling.abs() } else { 0.0 };
            if column == i {
                scales[i].decay = *coupling;
            }
        }
        self.round_rates(system, position, projection, step);
        let scaling = &mut system.scaling;
        scaling.fit_accuracy(position.active.len() > 2 || !system.pieces.is_empty());
        scaling.states[..nx].iter_mut().for_each(|scale| scale.contact_noise = 0.0);
        // Pairs under other laws find their own.
        let contacts = if system.model.info().has_laws() { &[] } else { &position.active[..] };
        for &k in contacts {
            let (normals, mobility) = (&projection.normals, &system.mobility);
            let force = Settings::TOUCHING * scaling.gaps[k] / normals.delassus(k, k, mobility)
                + Settings::NOISE_MARGIN * f64::EPSILON * step * position.multipliers[k].abs();
            normals.for_each_push(k, mobility, |i, push| {
                scaling.states[i].contact_noise += (push * force).abs()
            });
        }
        // Contacts that pinch a body hold it by a short lever, which magnifies their rounding.
        if projection.normals.active().len() > 1 {
            let rounding =
                |k: usize, _: &[f64]| Settings::NOISE_MARGIN * f64::EPSILON * scaling.gaps[k];
            self.scratch.fill(0.0);
            projection.normals.cancel(
                rounding,
                &system.mobility,
                &mut self.scratch,
                &mut self.forces,
            );
            for (scale, moved) in scaling.states.iter_mut().zip(&self.scratch) {
                scale.contact_noise = scale.contact_noise.max(moved.abs());
            }
        }
        // A body that rocks by rounding turns its normals, and so is pushed sideways.
        if contacts.len() > 1 {
            self.pass_noise_on(system, step);
        }
        if system.scaling.states[..nx].iter().any(|scale| !scale.has_started) {
            self.lend_sizes(system, position, step);
        }
    }

    /// Gives each state the contacts' noise that those which drive it leave in it. False if that changes nothing.
    pub fn pass_noise_on<M: Equations>(&self, system: &mut System<M>, step: f64) -> bool {
        let (nx, states, mut has_grown) = (system.state_count(), &mut system.scaling.states, false);
        for (&(i, j), coupling) in system
            .model
            .layout()
            .rhs_jacobian
            .iter()
            .zip(&self.couplings)
            .filter(|(entry, _)| entry.1 < nx)
        {
            let left = (coupling * states[i].memory(step)).min(1.0) * states[j].contact_noise;
            has_grown |= left > states[i].contact_noise;
            states[i].contact_noise = states[i].contact_noise.max(left);
        }
        has_grown
    }

    fn round_rates<M: Equations>(
        &mut self,
        system: &mut System<M>,
        position: &Position,
        projection: &Projection,
        step: f64,
    ) {
        let (nx, tape) = (system.state_count(), &system.model.layout().tapes.dynamics);
        let rounded =
            |value: f64, change: f64| (value, f64::EPSILON * (value.abs() + change.abs()));
        let states = (0..nx).map(|i| {
            rounded(position.state[i], system.scaling.states[i].memory(step) * position.rate[i])
        });
        self.roundings.load(
            system.numbers(),
            [rounded(position.time, step)]
                .into_iter()
                .chain(states)
                .chain(system.multipliers.iter().map(|&value| rounded(value, 0.0))),
        );
        self.roundings.evaluate(tape);
        let scaling = &mut system.scaling;
        for (i, scale) in scaling.states[..nx].iter_mut().enumerate() {
            scale.rate_noise =
                self.roundings.error(tape, i) + f64::EPSILON * projection.free_rate[i].abs();
        }
        // A lever is rounded too, and one of length zero passes nothing else on. An angle rounds its sine.
        for &k in position
            .active
            .iter()
            .filter(|&&k| !self.is_angle.is_empty() && system.model.info().law(k) == Law::Contact)
        {
            for (i, _) in projection.normals.gradient(k).filter(|entry| self.is_angle[entry.0]) {
                scaling.states[i].rate_noise += f64::EPSILON
                    * scaling.gaps[k]
                    * position.multipliers[k].abs()
                    * system.mobility[i];
            }
        }
        // With inertia, that changes the speed, and through it the angle.
        let info = system.model.info();
        for k in (0..info.set_laws.len())
            .filter(|&k| !self.is_angle.is_empty() && position.is_contact(k))
        {
            let torque =
                f64::EPSILON * scaling.gaps[k] * position.multipliers[info.force_of(k)].abs();
            for (i, _) in projection.normals.gradient(k).filter(|entry| self.is_angle[entry.0]) {
                if let Some(&(_, v)) = info.speeds.iter().find(|pair| pair.0 == i) {
                    scaling.states[v].rate_noise += torque * system.mobility[i];
                    scaling.states[i].rate_noise += step * torque * system.mobility[i];
                }
            }
        }
        let couplings = system.model.layout().rhs_jacobian.iter().zip(&self.couplings);
        for (&(i, j), coupling) in couplings.filter(|_| !position.active.is_empty()) {
            if j < nx && [i, j].iter().any(|&state| self.is_angle.get(state) == Some(&true)) {
                let size = position.state[j].abs().max(f64::from(self.is_angle[j]));
                scaling.states[i].rate_noise += f64::EPSILON * size * coupling;
            }
        }
    }

    /// Gives each state that has hardly started the size that those which drive it will give it.
    fn lend_sizes<M: Equations>(&mut self, system: &mut System<M>, position: &Position, step: f64) {
        let (nx, pattern, span) =
            (system.state_count(), system.model.layout().rhs_jacobian, system.scaling.span);
        let time = step * system.scaling.change_in_steps(step);
        let (scales, sizes) = (&mut system.scaling.states[..nx], &mut self.scratch[..nx]);
        for ((size, scale), rate) in sizes.iter_mut().zip(&mut *scales).zip(&position.rate) {
            // One that moves at once, as after an impact, has no slow start.
            scale.has_started |= scale.memory(time) * rate.abs() > scale.lent;
            *size = if scale.has_started {
                scale.settled_size.max(scale.memory(time) * rate.abs())
            } else {
                0.0
            };
            scale.lent = 0.0;
        }
        let couplings = |i: usize| {
            let first = pattern.partition_point(|entry| entry.0 < i);
            let row = pattern[first..].iter().zip(&self.couplings[first..]);
            row.take_while(move |(entry, _)| entry.0 == i && entry.1 < nx)
                .map(|(entry, &coupling)| (entry.1, coupling))
        };
        for depth in 1..=nx {
            for (i, scale) in scales
                .iter_mut()
                .enumerate()
                .filter(|(i, scale)| !scale.has_started && sizes[*i] == 0.0)
            {
                let rate =
                    couplings(i).map(|(j, coupling)| coupling * sizes[j]).fold(0.0, f64::max);
                if rate > 0.0 {
                    // It adds up until the state's own decay or oscillation turns it back.
                    let back = |j: usize| {
                        pattern.binary_search(&(j, i)).map_or(0.0, |entry| self.couplings[entry])
                    };
                    let turning =
                        couplings(i).map(|(j, coupling)| coupling * back(j)).fold(0.0, f64::max);
                    scale.lent = rate / sqrt(turning).max(depth as f64 / span);
                }
            }
            let mut has_lent = false;
            for (size, scale) in
                sizes.iter_mut().zip(&*scales).filter(|(size, scale)| **size < scale.lent)
            {
                (*size, has_lent) = (scale.lent, true);
            }
            if !has_lent {
                break;
            }
        }
    }

    /// Takes the sizes and magnitudes from a solved element.
    #[inline(always)]
    pub fn after<M: Equations>(
        &mut self,
        stages: usize,
        system: &mut System<M>,
        position: &Position,
        projection: &Projection,
        element: &Element,
    ) {
        let (nx, tableau, scaling) = (system.state_count(), system.tableau, &mut system.scaling);
        let (steps, middle) =
            (scaling.change_in_steps(element.step), &tableau.at_probes[PROBES.len() / 2]);
        for (i, scale) in scaling.states[..nx].iter_mut().enumerate() {
            let moved = |node: usize| element.states[node * nx + i] - element.states[i];
            let (whole, half) =
                (moved(stages), (1..stages + 1).map(|j| middle[j] * moved(j)).sum::<f64>());
            // The first two terms of Taylor's series. One stage shows no second, so its value stands in.
            let second = if stages > 1 {
                2.0 * steps * steps * (whole - 2.0 * half)
            } else {
                element.states[i]
            };
            let (first, (least, greatest)) = (
                (steps * whole).abs(),
                scale.range.unwrap_or((element.states[i], element.states[i])),
            );
            // The series overestimates a motion that turns back.
            let covered = (greatest - least).max(0.5 * first).max(4.0 * half.abs());
            scale.own_size = first.max(second.abs()).min(covered);
            if scale.settled_size == 0.0 && position.rate[i] == 0.0 {
                scale.onset = scale.onset.max(Settings::ONSET_SHARE * scale.own_size);
            }
            scale.size = scale.own_size.max(scale.onset).max(Settings::LENT_SHARE * scale.lent);
            let motion = element.states[i].abs().max(whole.abs()).max(half.abs());
            self.scratch[i] = scale.memory(element.step);
            scaling.magnitudes[i] = motion.max(scale.floor).max(Settings::TINY);
        }
        // No step is asked to beat the error that other states leave in one.
        for (&(i, j), coupling) in system.model.layout().rhs_jacobian.iter().zip(&self.couplings) {
            if j < nx && j != i {
                let left = coupling * self.scratch[i] * scaling.states[j].own_size;
                if left > scaling.states[i].size {
                    scaling.states[i].size = left;
                }
            }
        }
        Self::size_gaps(system, position, projection);
    }

    /// Notes that the element which was measured last is accepted.
    #[inline]
    pub fn settle<M: Equations>(system: &mut System<M>, element: &Element) {
        let (nx, stages) = (system.state_count(), system.tableau.stages);
        for (i, scale) in system.scaling.states[..nx].iter_mut().enumerate() {
            let (start, end) = (element.states[i], element.states[stages * nx + i]);
            let (least, greatest) = scale.range.unwrap_or((start, start));
            scale.range = Some((least.min(end), greatest.max(end)));
            if scale.own_size > scale.onset || scale.own_size <= scale.settled_size {
                scale.onset = 0.0;
            }
            scale.has_started = scale.own_size > Settings::STARTED_SHARE * scale.lent;
            if scale.has_started {
                scale.lent = 0.0;
            }
            scale.settled_size = scale.own_size;
            scale.settled_magnitude = system.scaling.magnitudes[i];
        }
    }
}
