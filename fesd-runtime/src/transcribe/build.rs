//! Writes FESD's variables and equations, in the order of time.

use super::builder::Builder;
use super::functions::{COST, Factor, Functions, ONE, PENALTY, ZERO};

use super::transcription::{BreakRow, Kind, Offsets, Transcription};
use crate::model::{Info, Law};
use crate::problem::{CrossComplementarity, Discretisation, StepEquilibration};

impl Transcription {
    pub fn new(info: &'static Info, discretisation: Discretisation) -> Self {
        let is_curved = if discretisation.bounds_steps { info.curved_states() } else { Vec::new() };
        let mut b = Builder {
            bounded: (0..is_curved.len()).filter(|&i| is_curved[i]).collect(),
            info,
            discretisation: discretisation.clone(),
            variables: Vec::new(),
            rows: Vec::new(),
            terms: Vec::new(),
            offsets: Offsets::default(),
            point: 0,
            time: ZERO,
            stage_points: Default::default(),
            after_points: Default::default(),
            jump_points: Default::default(),
        };
        b.start();
        let nc = info.gaps.len();
        let hands_over: Vec<_> = (0..nc)
            .map(|k| {
                (0..nc).any(|l| info.can_hand_over(k, l) || (l != k && info.law(l) == Law::Switch))
            })
            .collect();
        (0..discretisation.grid.intervals).for_each(|interval| b.interval(interval, &hands_over));
        let end = b.end();
        let is_guarded = b.rows.iter().any(|row| matches!(row.kind, Kind::Guard(_)));
        let guards = if is_guarded { b.stage_points.clone() } else { Default::default() };
        let nlp = Functions::new(
            info,
            b.variables.len(),
            b.rows.len(),
            &b.terms,
            [b.stage_points, end, guards, b.after_points, b.jump_points],
        );
        Self { info, discretisation, nlp, variables: b.variables, rows: b.rows, offsets: b.offsets }
    }
}

impl Builder {
    fn start(&mut self) {
        self.group(|_| Kind::Constant, 2);
        (0..2).for_each(|_| _ = self.row(Kind::Objective, &[]));
        self.offsets.horizon = self.variable(Kind::Horizon);
        self.offsets.unknowns = self.group(Kind::Unknown, self.info.unknowns.len());
        let (info, nx) = (self.info, self.info.states.len());
        let copies = self.group(Kind::Start, if info.reads_start { nx } else { 0 });
        self.offsets.previous_controls = self.group(
            Kind::PreviousControl,
            if info.rates.is_empty() { 0 } else { info.controls.len() },
        );
        let is_rebounding = info.has_inertia() && self.discretisation.formulation.is_some();
        self.offsets.restitutions =
            self.group(Kind::Restitution, if is_rebounding { info.set_count() } else { 0 });
        self.add_point(None);
        for i in (0..nx as u32).filter(|_| info.reads_start) {
            self.row(
                Kind::Start(i as usize),
                &[(1.0, copies + i), (-1.0, self.offsets.points[0] + i)],
            );
        }
        for index in (0..info.path.len()).filter(|&index| info.binds_start(index)) {
            self.constraint(index, Factor::Stage(0, info.path_value(index)));
        }
    }

    /// The variable in each column of the present point.
    pub fn point_variables(&self, control: Option<u32>) -> Vec<u32> {
        let ((nx, nu, nc), state) = (self.info.sizes(), self.offsets.points[self.point]);
        let run = |first: Option<u32>, count: usize| {
            (0..count as u32).map(move |i| first.map_or(ZERO, |first| first + i))
        };
        let multipliers = (control.is_some() || self.info.tapes.multipliers > 0)
            .then(|| self.multiplier(self.point, 0));
        let unknowns = run(Some(self.offsets.unknowns), self.info.constant_columns());
        run(Some(state), nx)
            .chain(run(control, nu))
            .chain(run(multipliers, nc))
            .chain([self.time])
            .chain(unknowns)
            .collect()
    }

    fn add_point(&mut self, control: Option<u32>) {
        let (nx, _, nc) = self.info.sizes();
        let first = self.group(Kind::State, nx);
        self.offsets.points.push(first);
        self.group(Kind::Gap, nc);
        self.group(Kind::Multiplier, nc);
        if self.info.uses_time {
            self.time = self.variable(Kind::Time);
        }
        let variables = self.point_variables(control);
        self.stage_points.0.extend(variables);
        self.stage_points.1.push(self.discretisation.interval_of(self.point) as u32);
        for k in 0..nc {
            let row = self.row(Kind::Gap(k), &[(-1.0, self.gap(self.point, k))]);
            self.term(row, 1.0, ONE, Factor::Stage(self.point, nx + k));
            // Paoli and Schatzman's scheme: a gap that counts with a share of itself two steps before rebounds by that share.
            if self.point > 0
                && self.discretisation.formulation.is_some()
                && let Law::Impact(_) = self.info.law(k)
            {
                let before = self.point.saturating_sub(2 * self.discretisation.tableau.stages);
                self.term(
                    row,
                    1.0,
                    self.offsets.restitutions + k as u32,
                    Factor::Stage(before, nx + k),
                );
            }
            if self.point > 0
                && self.discretisation.formulation.is_none()
                && self.info.is_distance(k)
            {
                let row = self.row(Kind::Guard(k), &[]);
                self.term(row, 1.0, ONE, Factor::Guard(self.point, nx + k));
            }
        }
        if self.point > 0 && self.info.has_friction {
            self.offsets.cones.push(self.rows.len() as u32);
            self.cones(Kind::Cone, self.multiplier(self.point, 0));
        }
    }

    fn interval(&mut self, interval: usize, hands_over: &[bool]) {
        let (info, Discretisation { grid, formulation, detects_switches, stretches, .. }) =
            (self.info, self.discretisation.clone());
        let elements = grid.count(interval);
        let left = self.point;
        self.point += 1;
        let control = self.group(Kind::Control, info.controls.len());
        let before =
            self.offsets.controls.last().copied().unwrap_or(self.offsets.previous_controls);
        for (place, &of) in info.rates.iter().enumerate() {
            let row = self
                .row(Kind::Rate(place), &[(-1.0, control + of as u32), (1.0, before + of as u32)]);
            self.product(
                row,
                grid.share(interval),
                self.offsets.horizon,
                control + (info.controls.len() - info.rates.len() + place) as u32,
            );
        }
        self.offsets.controls.push(control);
        self.point = left;
        for n in 0..elements {
            self.element(control, n + 1 == elements);
            (0..info.gaps.len())
                .for_each(|k| self.complementarity(k, (n > 0 || left == 0) && !hands_over[k]));
            if let [.., before, step] = self.offsets.steps[..]
                && (n > 0 || stretches)
            {
                self.row(Kind::EqualSteps, &[(1.0, step), (-1.0, before)]);
                match formulation
                    .filter(|_| detects_switches)
                    .map(|formulation| formulation.step_equilibration)
                {
                    Some(StepEquilibration::LinearComplementarity) if !info.has_laws() => {
                        self.switch_indicator(before, step)
                    }
                    // The indicator knows only the pairs of a set.
                    Some(_) => {
                        for (coefficient, a, b) in
                            [(1.0, step, step), (-2.0, step, before), (1.0, before, before)]
                        {
                            self.product(
                                PENALTY,
                                coefficient / grid.step_share(interval).powi(2),
                                a,
                                b,
                            );
                        }
                    }
                    None => {}
                }
            }
        }
        let (elements, share) = match stretches {
            false => (elements, grid.share(interval)),
            true if interval + 1 == grid.intervals => (grid.elements(), 1.0),
            true => return,
        };
        let steps = self.offsets.steps.iter().rev().take(elements).map(|&step| (1.0, step));
        let sum: Vec<_> = steps.chain([(-share, self.offsets.horizon)]).collect();
        self.row(Kind::StepSum, &sum);
    }

    fn element(&mut self, control: u32, ends_interval: bool) {
        let (info, tableau, left, left_time) =
            (self.info, self.discretisation.tableau, self.point, self.time);
        let (nx, s) = (info.states.len(), tableau.stages);
        self.point += 1;
        // The state is continuous, so an element begins on the variables that the last one ended on.
        let (left_state, step) = (self.offsets.points[left], self.variable(Kind::Step));
        self.offsets.steps.push(step);
        for stage in 1..=s {
            self.point = left + stage;
            self.add_point(Some(control));
            if info.uses_time {
                self.row(
                    Kind::Time,
                    &[(1.0, self.time), (-1.0, left_time), (-tableau.nodes[stage], step)],
                );
            }
        }
        self.after_break(left, control);
        let jump = self.jump(left, left_time, control);

        for stage in 1..=s {
            self.point = left + stage;
            let weight = tableau.integral[s][stage];

            for i in 0..nx {
                let row = self.row(Kind::State(i), &[]);
                (0..=s).for_each(|j| {
                    self.product(
                        row,
                        tableau.slope[stage][j],
                        if j == 0 { left_state } else { self.offsets.points[left + j] } + i as u32,
                        ONE,
                    )
                });
                self.term(row, -1.0, step, Factor::Stage(self.point, i));
                // With no step, this makes each stage the state after the jump.
                if let Some(is_jump) = jump {
                    self.term(
                        row,
                        tableau.slope[stage][0],
                        ONE,
                        Factor::Jump(self.offsets.steps.len() - 1, i),
                    );
                    self.product(row, -tableau.slope[stage][0], is_jump, left_state + i as u32);
                }
            }
            for i in self.bounded.clone() {
                let [before, now] =
                    [self.point - 1, self.point].map(|point| self.offsets.points[point] + i as u32);
                self.row(Kind::StepBound(i), &[(1.0, now), (-1.0, before)]);
            }
            self.term(COST, weight, step, Factor::Stage(self.point, info.running_cost_value()));
            for index in 0..info.path.len() {
                let value = Factor::Stage(self.point, info.path_value(index));
                if info.path[index].is_cost {
                    if ends_interval && stage == s {
                        self.term(COST, 1.0, ONE, value);
                    }
                } else if self.discretisation.at_every_stage(
                    info,
                    index,
                    self.discretisation.interval_of(self.point),
                ) || (ends_interval && stage == s)
                {
                    self.constraint(index, value);
                }
            }
        }
    }

    /// Rows for the constraints on states just after the point `left`, which are idle unless they jump there.
    fn after_break(&mut self, left: usize, control: u32) {
        let (info, is_relaxed) = (self.info, self.discretisation.formulation.is_some());
        let indices = || (0..info.path.len()).filter(|&index| info.may_break(index) && !is_relaxed);
        if indices().next().is_none() {
            return;
        }
        self.point = left + 1;
        let (mut variables, columns) = (self.point_variables(Some(control)), info.columns());
        columns.states().for_each(|i| variables[i] = self.offsets.points[left] + i as u32);
        let (time, element) = (self.variable(Kind::TimeAfter), self.after_points.1.len());
        variables[columns.time()] = time;
        self.after_points.0.extend(variables);
        self.after_points.1.push(self.discretisation.interval_of(self.point) as u32);
        for index in indices() {
            self.offsets.break_rows.push(BreakRow {
                row: self.rows.len(),
                time_variable: time as usize,
                index,
                left,
            });
            self.constraint(index, Factor::After(element, info.path_value(index)));
        }
    }

    fn constraint(&mut self, index: usize, value: Factor) {
        if self.discretisation.is_bound(self.info, index) {
            return;
        }
        let row = self.row(Kind::Constraint(index), &[]);
        self.term(row, 1.0, ONE, value);
        if self.discretisation.is_soft(self.info, index) {
            let price = self.variable(Kind::Price(index));
            let slacks =
                [Kind::Shortfall(index), Kind::Excess(index)].map(|kind| self.variable(kind));
            for (sign, slack) in [1.0, -1.0].into_iter().zip(slacks) {
                self.product(row, sign, slack, ONE);
                self.product(COST, 1.0, price, slack);
            }
            if index < self.info.path.len() && self.info.path[index].soft {
                self.overtime(index, price, slacks);
            }
        }
    }

    /// Prices a violation over the horizon that is chosen: overtime = slack · (T / T₀ − 1).
    fn overtime(&mut self, index: usize, price: u32, slacks: [u32; 2]) {
        let (overtime, nominal) =
            (self.variable(Kind::Overtime(index)), self.variable(Kind::NominalHorizon));
        let row = self.row(Kind::OvertimeEquation(index), &[]);
        self.product(row, 1.0, overtime, nominal);
        for slack in slacks {
            self.product(row, 1.0, slack, nominal);
            self.product(row, -1.0, slack, self.offsets.horizon);
        }
        self.product(COST, 1.0, price, overtime);
    }

    /// The products of constraint `k` in the element just added. The multiplier at its left end
    /// takes part only if it cannot jump there, as it can with the control or in a handover.
    fn complementarity(&mut self, k: usize, continuous: bool) {
        let (last, s) = (self.point, self.discretisation.tableau.stages);
        let (law, left) = (self.info.law(k), last - s);
        let Some(formulation) = self
            .discretisation
            .formulation
            .filter(|_| law.has_modes() && !matches!(law, Law::Speed(_)))
        else {
            return;
        };
        if law == Law::Switch && !self.discretisation.detects_switches {
            for point in left + 1..=last {
                self.point = point;
                self.split_switch(k);
            }
            return;
        }
        let pairs: Vec<_> = if self.discretisation.detects_switches {
            let is_steady =
                self.info.gap_is_of_state(k) || (!self.info.gap_may_jump(k) && left > 0);
            let [first_gap, first] = [
                is_steady,
                is_steady && continuous && !law.is_two_sided() && (law == Law::Contact || left > 0),
            ]
            .map(|takes_part| left + usize::from(!takes_part));
            (first_gap..=last)
                .flat_map(|i| (first..=last).map(move |j| (i, j)))
                .filter(|&pair| pair != (left, left))
                .collect()
        } else {
            (left + 1..=last).map(|point| (point, point)).collect()
        };
        // The products of a switch have either sign, and so cannot be summed.
        let is_summed = self.discretisation.detects_switches
            && !law.is_two_sided()
            && formulation.cross_complementarity == CrossComplementarity::Summed;
        let summed = is_summed.then(|| self.row(Kind::Product { gap: k, pairs: pairs.len() }, &[]));
        for (i, j) in pairs {
            if !self.discretisation.detects_switches && law != Law::Contact {
                self.point = j;
            }
            let (gap, multiplier, single) = (
                self.gap(i, k),
                self.multiplier(j, self.info.force_of(k)),
                Kind::Product { gap: k, pairs: 1 },
            );
            if let Law::Friction(normal) = law {
                self.slip_products(single, gap, [self.multiplier(j, normal), multiplier]);
                continue;
            }
            let row = summed.unwrap_or_else(|| self.row(single, &[]));
            self.product(row, 1.0, gap, multiplier);
            if law == Law::Switch {
                let row = self.row(single, &[(-1.0, gap)]);
                self.product(row, 1.0, gap, multiplier);
            }
        }
    }

    /// The gap of switch `k` as a part above zero less one below, each in a product with the share of the other side.
    fn split_switch(&mut self, k: usize) {
        let (below, share) = (self.variable(Kind::Below(k)), self.multiplier(self.point, k));
        let [first, second] = [&[][..], &[(1.0, below)]]
            .map(|linear| self.row(Kind::Product { gap: k, pairs: 1 }, linear));
        self.product(first, 1.0, share, self.gap(self.point, k));
        self.product(first, 1.0, share, below);
        self.product(second, -1.0, share, below);
    }

    fn end(&mut self) -> (Vec<u32>, Vec<u32>) {
        self.term(COST, 1.0, ONE, Factor::End(0));
        (0..self.info.terminal.len())
            .for_each(|i| self.constraint(self.info.path.len() + i, Factor::End(1 + i)));
        (self.point_variables(None), vec![self.discretisation.grid.intervals as u32 - 1])
    }
}
