//! The unknowns of one finite element.

use alloc::vec;
use alloc::vec::Vec;

use super::clocked::System;
use super::equations::Equations;
use crate::model::Mode;
use crate::tableau::{Tableau, combine};
use crate::trajectory::{Record, row, row_mut};

/// Each table has a row for the left end and one for each stage.
pub struct Element {
    pub start: f64,
    pub step: f64,
    pub states: Vec<f64>,
    pub multipliers: Vec<f64>,
    pub gaps: Vec<f64>,
}

/// Where a simulation stands between two elements.
pub struct Position {
    pub time: f64,
    pub state: Vec<f64>,
    /// The rate and the multipliers just after `time`.
    pub rate: Vec<f64>,
    pub multipliers: Vec<f64>,
    /// The constraints in contact, and the mode of each constraint.
    pub active: Vec<usize>,
    pub modes: Vec<Mode>,
    /// A pair that could as well have taken another mode here.
    pub fork: Option<usize>,
}

impl Position {
    pub fn new(states: usize, gaps: usize) -> Self {
        let (state, rate) = (vec![0.0; states], vec![0.0; states]);
        Self {
            time: 0.0,
            state,
            rate,
            multipliers: vec![0.0; gaps],
            active: Vec::with_capacity(gaps),
            modes: vec![Mode::Lower; gaps],
            fork: None,
        }
    }

    pub fn copy_from(&mut self, other: &Self) {
        (self.time, self.fork) = (other.time, other.fork);
        self.state.copy_from_slice(&other.state);
        self.rate.copy_from_slice(&other.rate);
        self.multipliers.copy_from_slice(&other.multipliers);
        self.active.clone_from(&other.active);
        self.modes.copy_from_slice(&other.modes);
    }

    #[inline]
    pub fn is_contact(&self, k: usize) -> bool {
        self.modes[k].is_contact()
    }
}

impl Element {
    pub fn new(tableau: &Tableau, states: usize, gaps: usize) -> Self {
        let table = |width| vec![0.0; (tableau.stages + 1) * width];
        Self {
            start: 0.0,
            step: 0.0,
            states: table(states),
            multipliers: table(gaps),
            gaps: table(gaps),
        }
    }

    #[inline]
    pub fn time(&self, tableau: &Tableau, node: usize) -> f64 {
        self.start + self.step * tableau.nodes[node]
    }

    pub fn polynomial(&self, tableau: &'static Tableau) -> Polynomial<'_> {
        let states = self.states.len() / (tableau.stages + 1);
        Polynomial {
            tableau,
            start: self.start,
            step: self.step,
            rows: &self.states,
            states,
            multipliers: &self.multipliers,
        }
    }

    /// Starts at `position`, with the stages guessed from `source`'s polynomials if given, else
    /// from the rate.
    #[inline(always)]
    pub fn predict<M: Equations>(
        &mut self,
        stages: usize,
        system: &System<M>,
        position: &Position,
        step: f64,
        source: Option<&Self>,
    ) {
        let (nx, nc, tableau) = (system.state_count(), system.gap_count(), system.tableau);
        (self.start, self.step) = (position.time, step);
        self.states[..nx].copy_from_slice(&position.state);
        self.multipliers[..nc].copy_from_slice(&position.multipliers);
        for node in 1..stages + 1 {
            let ahead = step * tableau.nodes[node];
            let (state, multipliers) =
                (row_mut(&mut self.states, nx, node), row_mut(&mut self.multipliers, nc, node));
            multipliers.copy_from_slice(&position.multipliers);
            let Some(source) = source else {
                (0..nx).for_each(|i| state[i] = position.state[i] + ahead * position.rate[i]);
                continue;
            };
            let basis = tableau.basis_of(stages, (self.start - source.start + ahead) / source.step);
            combine(stages, &basis, &source.states, state);
            for k in position.active.iter().map(|&k| system.partner(k)) {
                multipliers[k] =
                    (0..stages + 1).map(|j| basis[j] * source.multipliers[j * nc + k]).sum();
            }
            system.follow_normals(multipliers);
        }
    }

    pub fn evaluate_gaps<M: Equations>(&mut self, system: &System<M>, first_node: usize) {
        let (nx, nc) = (system.state_count(), system.gap_count());
        for node in first_node..system.tableau.stages + 1 {
            let time = self.time(system.tableau, node);
            system.margins(
                time,
                row(&self.states, nx, node),
                row(&self.multipliers, nc, node),
                row_mut(&mut self.gaps, nc, node),
            );
        }
    }
}

/// An element's collocation polynomial.
#[derive(Clone, Copy)]
pub struct Polynomial<'a> {
    pub tableau: &'static Tableau,
    pub start: f64,
    pub step: f64,
    /// A row of states for each node.
    pub rows: &'a [f64],
    pub states: usize,
    /// And one of multipliers.
    pub multipliers: &'a [f64],
}

impl<'a> Polynomial<'a> {
    pub fn of(record: &'a Record, element: usize) -> Self {
        let (tableau, states) = (record.tableau, record.info.states.len());
        let rows = &record.states[element * tableau.stages * states..];
        Self {
            tableau,
            start: record.element_start(element),
            step: record.steps[element],
            rows,
            states,
            multipliers: &record.multipliers[element * tableau.stages * record.width..],
        }
    }
}
