//! The parameters with which a plan is replayed.

use alloc::vec::Vec;

use crate::model::{Model, to_vec};

/// For a simulator with the parameters `own`, those of each interval of a plan that has `planned`.
///
/// What the plan chose, and what it changes from one interval to the next, belongs to it as its
/// controls do. The rest stays the simulator's, so that a plan can be tried on another plant;
/// but where a plan has its own parameters for each interval, they replace mere defaults too.
pub fn parameters<M: Model>(own: M, planned: &[M]) -> Vec<M> {
    let count = M::INFO.parameters.len();
    let (kept, defaults) = (to_vec(&own, count), to_vec(&M::default(), count));
    let mut rows: Vec<_> = planned.iter().map(|model| to_vec(model, count)).collect();
    for i in (0..count).filter(|i| !M::INFO.unknowns.contains(i)) {
        let is_constant = rows.iter().all(|row| row[i] == rows[0][i]);
        if is_constant && (rows.len() == 1 || kept[i] != defaults[i]) {
            rows.iter_mut().for_each(|row| row[i] = kept[i]);
        }
    }
    if rows.is_empty() { [own].into() } else { rows.iter().map(|row| M::from_slice(row)).collect() }
}
