//! How small changes of the states and the controls, in their units, are carried through a step or a jump.

use super::price::Price;
use crate::linalg::Lu;
use crate::model::{Info, Law, Mode, Variable};
use crate::problem::{Geometry, Site, linearise};

/// A closed gap gives way by this share of what its force would open it, so that contacts may tie.
const GIVE: f64 = 1e-6;

/// The changes of the states after it, and of the multipliers that hold their gaps at zero, as one linear system.
struct Transition<'a> {
    info: &'a Info,
    price: &'a Price<'a>,
    modes: &'a [Mode],
    held: Vec<usize>,
    /// As (row, column, entry): on the side of the unknowns, and on that of the changes before.
    unknown: Vec<(usize, usize, f64)>,
    known: Vec<(usize, usize, f64)>,
}

impl<'a> Transition<'a> {
    fn new(
        info: &'a Info,
        price: &'a Price<'a>,
        modes: &'a [Mode],
        counts: impl Fn(usize) -> bool,
    ) -> Self {
        let held = (0..modes.len()).filter(|&k| modes[k].is_contact() && counts(k)).collect();
        let unknown = (0..info.states.len()).map(|i| (i, i, 1.0)).collect();
        Self { info, price, modes, held, unknown, known: Vec::new() }
    }

    /// The row of a site's `value`, and its unit.
    fn row(&self, value: usize) -> Option<(usize, f64)> {
        let nx = self.info.states.len();
        match value.checked_sub(nx) {
            None => Some((value, self.price.unit(value))),
            Some(k) => Some((nx + self.held.binary_search(&k).ok()?, self.price.scaling.gaps[k])),
        }
    }

    /// Adds a term of a `row`, whose unknown stands alone on its left. A state counts by the share `after` with its change after it.
    fn add(&mut self, row: usize, (column, slope): (usize, f64), after: f64) {
        match self.info.columns().variable(column) {
            _ if !slope.is_finite() => {}
            Variable::State(i) => {
                self.unknown.push((row, i, -after * slope * self.price.unit(i)));
                self.known.push((row, i, (1.0 - after) * slope * self.price.unit(i)));
            }
            Variable::Control(_) => self.known.push((row, column, slope * self.price.unit(column))),
            Variable::Multiplier(k) => {
                let (own, sign) = self.info.slip(k, self.modes).unwrap_or((k, 1.0));
                let place =
                    self.held.binary_search(&own).map(|place| self.info.states.len() + place);
                self.unknown.extend(place.map(|place| {
                    (row, place, -sign * slope * self.price.scaling.multipliers[own])
                }));
            }
            _ => {}
        }
    }

    fn apply(&self, solver: &mut Lu, changes: &mut [f64]) {
        let (nx, nu, _) = self.info.sizes();
        let (size, width) = (nx + self.held.len(), nx + nu);
        // How much each multiplier opens its own gap: at once, and through the states.
        let compliance = |place: usize| -> f64 {
            let of = |row: usize| self.unknown.iter().filter(move |entry| entry.0 == row);
            let push =
                |i: usize| of(i).filter(|entry| entry.1 == place).map(|entry| entry.2).sum::<f64>();
            of(place)
                .map(|&(_, column, entry)| {
                    if column < nx {
                        -entry * push(column)
                    } else {
                        entry * f64::from(column == place)
                    }
                })
                .sum()
        };
        solver.clear(size);
        self.unknown.iter().for_each(|&(row, column, entry)| solver.add(row, column, entry));
        for place in nx..size {
            solver.add(
                place,
                place,
                Some(GIVE * compliance(place)).filter(|give| give.is_normal()).unwrap_or(GIVE),
            );
        }
        if !solver.factorise(&vec![1.0; size]) {
            return;
        }
        let mut column = vec![0.0; size];
        for by in 0..width {
            column.fill(0.0);
            self.known
                .iter()
                .for_each(|&(row, i, entry)| column[row] += entry * changes[i * width + by]);
            solver.solve(&mut column);
            (0..nx).for_each(|i| changes[i * width + by] = column[i]);
        }
    }
}

/// One step of the midpoint rule on the linearised motion, with the forces that keep the closed gaps so. Where
/// one has just closed, that is the jump which its earlier or later entry causes.
pub fn advance(
    geometry: &Geometry,
    price: &Price,
    modes: &[Mode],
    length: f64,
    (solver, changes): (&mut Lu, &mut [f64]),
) {
    let (info, nx) = (geometry.info, geometry.info.states.len());
    let mut step = Transition::new(info, price, modes, |k| info.law(k) != Law::Event);
    for value in 0..nx + modes.len() {
        let Some((row, unit)) = step.row(value) else { continue };
        let (factor, after) = if value < nx { (length, 0.5) } else { (1.0, 1.0) };
        geometry
            .derivative(value)
            .for_each(|(column, slope)| step.add(row, (column, factor * slope / unit), after));
    }
    step.known.extend((0..nx).map(|i| (i, i, 1.0)));
    step.apply(solver, changes);
}

/// The jump from where `geometry` stands, at a fixed time.
pub fn jump(geometry: &Geometry, price: &Price, modes: &[Mode], changes: &mut [f64]) {
    let mut jump =
        Transition::new(geometry.info, price, modes, |k| geometry.info.has_impact_law(k));
    for (value, column, slope) in
        linearise(geometry.evaluator, Site::Jump, geometry.interval, &geometry.point).1
    {
        jump.row(value).inspect(|&(row, unit)| jump.add(row, (column, slope / unit), 0.0));
    }
    jump.apply(&mut Lu::default(), changes);
}
