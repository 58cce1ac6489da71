//! Collects the variables, rows and terms of a transcription.

use super::functions::{Factor, ONE, Term};
use super::transcription::{Item, Kind, Offsets};
use crate::model::Info;
use crate::problem::Discretisation;

pub(super) struct Builder {
    pub info: &'static Info,
    pub discretisation: Discretisation,
    pub variables: Vec<Item>,
    pub rows: Vec<Item>,
    pub terms: Vec<Term>,
    pub offsets: Offsets,
    /// The point that new variables and rows belong to.
    pub point: usize,
    pub time: u32,
    /// The states whose steps are bounded.
    pub bounded: Vec<usize>,
    pub stage_points: (Vec<u32>, Vec<u32>),
    pub after_points: (Vec<u32>, Vec<u32>),
    pub jump_points: (Vec<u32>, Vec<u32>),
}

impl Builder {
    pub fn variable(&mut self, kind: Kind) -> u32 {
        self.variables.push(Item { kind, point: self.point as u32 });
        self.variables.len() as u32 - 1
    }

    pub fn group(&mut self, kind: fn(usize) -> Kind, count: usize) -> u32 {
        let first = self.variables.len() as u32;
        (0..count).for_each(|i| _ = self.variable(kind(i)));
        first
    }

    /// A new row that starts as a sum of coefficients times variables.
    pub fn row(&mut self, kind: Kind, linear: &[(f64, u32)]) -> u32 {
        let row = self.rows.len() as u32;
        self.rows.push(Item { kind, point: self.point as u32 });
        linear
            .iter()
            .for_each(|&(coefficient, variable)| self.product(row, coefficient, variable, ONE));
        row
    }

    pub fn term(&mut self, row: u32, coefficient: f64, variable: u32, factor: Factor) {
        self.terms.push(Term { row, coefficient, variable, factor });
    }

    pub fn product(&mut self, row: u32, coefficient: f64, a: u32, b: u32) {
        self.term(row, coefficient, a, Factor::Variable(b));
    }

    pub fn gap(&self, point: usize, k: usize) -> u32 {
        self.offsets.points[point] + (self.info.states.len() + k) as u32
    }

    pub fn multiplier(&self, point: usize, k: usize) -> u32 {
        self.gap(point, k) + self.info.gaps.len() as u32
    }
}
