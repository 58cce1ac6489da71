//! Notices a result whose model may not say what its author meant.

use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};

use crate::model::{Model, Point, Variable};
use crate::trajectory::{Direction, Trajectory};

/// A contact that stops a position while its speed goes on, as that of a ball which lies on the floor and falls.
pub fn missing_impact<M: Model>(motion: &Trajectory<M>) -> Option<String> {
    let (info, record) = (M::INFO, &motion.record);
    if info.is_large() {
        return None;
    }
    let is_held = |v: usize| (0..info.set_count()).any(|k| info.gap_states(k).any(|i| i == v));
    let mut contacts = motion.switches().iter().filter(|switch| {
        switch.direction == Direction::Entering && switch.constraint < info.set_count()
    });
    contacts.find_map(|switch| info.gap_states(switch.constraint).find_map(|q| {
let slopes = info.rhs_jacobian.iter().filter(|entry| entry.0 == q).map(|entry| info.columns().variable(entry.1));
let drivers: Vec<_> = slopes.filter(|variable| !matches!(variable, Variable::Multiplier(_))).collect();
let [Variable::State(v)] = drivers[..] else { return None };
let point = (1..record.times.len()).rfind(|&point| record.is_contact(record.element_of(point), switch.constraint))?;
let (mut rates, (model, at)) = (vec![0.0; info.states.len()], motion.at_point(point));
model.write_dynamics(at, &mut rates);
let (position, speed) = (info.states[q], info.states[v]);
(!is_held(v) && rates[q] == at.x[v] && rates[q] != 0.0).then(|| format!(
"`{}` stops `{position}` and not its speed `{speed}`, since a set has no impacts; a body with inertia needs a force in `der({speed})`", switch.label)) }))
}

/// A path equality that ties a control to the states. A control is constant on an interval, so it holds only at the end.
pub fn control_for_algebraic<M: Model>(motion: &Trajectory<M>) -> Option<String> {
    let (info, nx) = (M::INFO, M::INFO.states.len());
    let mut constants = vec![0.0; nx + 3 * (info.path.len() + info.terminal.len())];
    motion.at_point(0).0.write_constants(Point::default(), &mut constants);
    let is_equality = |index: usize| constants[nx + 3 * index] == constants[nx + 3 * index + 1];
    let index = (0..info.path.len()).find(|&index| {
        is_equality(index) && info.has_control(index) && info.varies_in_interval(index)
    })?;
    Some(format!(
        "`{}` holds only at the ends of intervals; a variable that must follow the states is `algebraic`, with this in `equations`",
        info.path[index].label
    ))
}
