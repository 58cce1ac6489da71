//! Reads the changes of mode from a record.

use alloc::vec::Vec;

use super::record::Record;
use super::switch::{Direction, Switch};
use crate::model::{Law, Mode};

impl Record {
    /// By time; at one instant, jumps come first, and then entries.
    pub fn switches(&self, label: impl Fn(usize) -> &'static str) -> Vec<Switch> {
        let (mut switches, mut before, mut now) = (Vec::new(), Vec::new(), Vec::new());
        for element in 0..self.steps.len() {
            let time = self.epoch + self.element_start(element);
            let mut add = |k: usize, direction| {
                switches.push(Switch { time, label: label(k), constraint: k, direction })
            };
            if self.is_jump(element) {
                let jumps = |&k: &usize| {
                    matches!(self.info.law(k), Law::Impact(_) | Law::Event)
                        && self.modes_of(element)[k] != Mode::Lower
                };
                (0..self.width).filter(jumps).for_each(|k| add(k, Direction::Jumping));
                continue;
            }
            core::mem::swap(&mut before, &mut now);
            now.clear();
            let lasts = |&k: &usize| {
                matches!(
                    self.info.law(k),
                    Law::Contact | Law::Impact(_) | Law::Complementary | Law::Switch
                )
            };
            now.extend(
                self.forces(element * self.tableau.stages + 1).map(|force| force.0).filter(lasts),
            );
            for (direction, own, other) in
                [(Direction::Entering, &now, &before), (Direction::Leaving, &before, &now)]
            {
                own.iter()
                    .filter(|k| other.binary_search(k).is_err())
                    .for_each(|&k| add(k, direction));
            }
            (self.info.set_count()..self.width).for_each(|k| {
                self.turn(element, k).into_iter().for_each(|direction| add(k, direction))
            });
            let forks = self.forks[self.forks.partition_point(|fork| fork.0 < element)..].iter();
            forks
                .take_while(|fork| fork.0 == element)
                .for_each(|fork| add(fork.1, Direction::Forking));
        }
        switches
    }

    /// How pair `k` changes as `element` begins, other than by entering or leaving.
    fn turn(&self, element: usize, k: usize) -> Option<Direction> {
        let [before, after] = [self.flow_before(element), Some(element)].map(|element| {
            element
                .map(|element| self.modes_of(element))
                .filter(|modes| !self.info.is_unconstrained(k, modes))
                .map(|modes| modes[k])
        });
        match (self.info.law(k), after.filter(|_| before != after)?) {
            (Law::Friction(_), Mode::Between) => Some(Direction::Sticking),
            (Law::Friction(_), _) => Some(Direction::Slipping),
            (law, after) => (law == Law::Kink && before.is_some()
                || before?.side() * after.side() < 0.0)
                .then_some(Direction::Crossing),
        }
    }
}
