//! Lets a step choose the `rate` of a control in place of the control, whose last value then is a state.
//!
//! So bounds on rates are bounds on what is chosen. A *memory* is the states and then those last values.

use super::leg::LinearLeg;
use super::price::{Price, Quadratic};
use crate::problem::{Instance, allowed_range};
use crate::trajectory::{row, row_mut};

/// Those of one interval.
pub struct Rates<'a> {
    pub instance: &'a Instance,
    pub price: &'a Price<'a>,
    pub interval: usize,
    pub duration: f64,
}

impl Rates<'_> {
    /// Each control that has a rate, with the control that is its rate.
    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        self.instance.info.rates.iter().copied().zip(self.count()..)
    }

    /// Of the controls that are no rates.
    fn count(&self) -> usize {
        self.instance.info.controls.len() - self.instance.info.rates.len()
    }

    /// Without a control before it, an interval has no rates.
    fn chained(&self) -> impl Iterator<Item = (usize, (usize, usize))> + use<> {
        let has_past = self.interval > 0 || !self.instance.previous_control.is_empty();
        self.pairs().enumerate().filter(move |_| has_past)
    }

    fn range(&self, control: usize) -> (f64, f64) {
        allowed_range(
            self.price.evaluator,
            self.interval,
            self.instance.info.states.len() + control,
        )
    }

    /// The control that holds a choice.
    fn chosen(&self, choice: usize) -> usize {
        self.chained().find(|entry| entry.1.0 == choice).map_or(choice, |entry| entry.1.1)
    }

    /// The memory that has these `states`, after this `control`.
    pub fn memory(&self, states: &[f64], control: &[f64]) -> Vec<f64> {
        let last = self.pairs().map(|(of, _)| control.get(of).copied().unwrap_or(0.0));
        states.iter().copied().chain(last).collect()
    }

    /// That from which `control` begins at these `states`.
    pub fn memory_before(&self, states: &[f64], control: &[f64]) -> Vec<f64> {
        let last = self.pairs().map(|(of, rate)| control[of] - self.duration * control[rate]);
        states.iter().copied().chain(last).collect()
    }

    /// `control` from `memory`, within its bounds, after a `change` of the choices in their units.
    pub fn control(&self, memory: &[f64], control: &[f64], change: &[f64]) -> Vec<f64> {
        let (mut control, nx) = (control.to_vec(), self.instance.info.states.len());
        let bounded = |i: usize, value: f64| value.max(self.range(i).0).min(self.range(i).1);
        for choice in 0..self.count() {
            let (i, change) = (self.chosen(choice), change.get(choice).unwrap_or(&0.0));
            control[i] = bounded(i, control[i] + self.price.scaling.controls[i] * change);
        }
        for (place, (of, rate)) in self.chained() {
            control[of] = bounded(of, memory[nx + place] + self.duration * control[rate]);
            control[rate] = (control[of] - memory[nx + place]) / self.duration;
        }
        control
    }

    /// By how many units each choice may fall and rise from `control`.
    pub fn room(&self, control: &[f64]) -> Vec<(f64, f64)> {
        let of_choice = |choice: usize| {
            let i = self.chosen(choice);
            let (own, held, time) =
                (self.range(i), self.range(choice), if i == choice { 1.0 } else { self.duration });
            let fall = (own.0 - control[i]).max((held.0 - control[choice]) / time);
            let rise = (own.1 - control[i]).min((held.1 - control[choice]) / time);
            (fall / self.price.scaling.controls[i], rise / self.price.scaling.controls[i])
        };
        (0..self.count()).map(of_choice).collect()
    }

    /// `leg` by the memory and the choices.
    pub fn by_choices(&self, leg: LinearLeg) -> LinearLeg {
        let ((nx, nu, _), units) = (self.instance.info.sizes(), &self.price.scaling.controls);
        let (width, first) = (nx + nu, nx + nu - self.count());
        if first == nx {
            return leg;
        }
        let mut map = vec![0.0; width * width];
        (0..nx).for_each(|i| map[i * width + i] = 1.0);
        (0..self.count())
            .for_each(|choice| map[(nx + self.chosen(choice)) * width + first + choice] = 1.0);
        for (place, (of, rate)) in self.chained() {
            let control = row_mut(&mut map, width, nx + of);
            (control[nx + place], control[first + of]) =
                (1.0, self.duration * units[rate] / units[of]);
        }
        let through = |slopes: &[f64]| {
            Vec::from_iter(
                (0..width)
                    .map(|by| (0..width).map(|i| slopes[i] * map[i * width + by]).sum::<f64>()),
            )
        };
        let last = self.pairs().flat_map(|(of, _)| row(&map, width, nx + of).to_vec());
        let [price, metric] = [leg.price, leg.metric].map(|outer| {
            let mut inner = Quadratic::zero(width);
            inner.add_mapped(&outer, &map, &vec![0.0; width]);
            inner
        });
        LinearLeg {
            transition: leg.transition.chunks_exact(width).flat_map(through).chain(last).collect(),
            price,
            metric,
        }
    }
}
