//! The step that minimises the linearised problem, as a feedback law for each interval.

use super::leg::LinearLeg;
use super::price::Quadratic;
use crate::linalg::Cholesky;
use crate::problem::vector::dot;
use crate::trajectory::{row, row_mut};

/// How a control changes, in units: by `step`, and by a row of `gains` times the change of the state.
pub struct Feedback {
    pub step: Vec<f64>,
    pub gains: Vec<f64>,
}

/// What the step needs to know of an interval.
pub struct LinearInterval {
    pub leg: LinearLeg,
    /// How far its end is beyond the next one's start.
    pub defect: Vec<f64>,
    /// By how much each control may fall and rise.
    pub room: Vec<(f64, f64)>,
}

/// The laws with this weight on the size of the change. `None` if it is too
/// small to make the problem convex.
pub fn laws(stages: &[LinearInterval], end: &Quadratic, damping: f64) -> Option<Vec<Feedback>> {
    let (nx, mut to_go, mut laws) = (end.gradient.len(), end.clone(), Vec::new());
    for LinearInterval { leg, defect, room } in stages.iter().rev() {
        let (width, mut whole) = (nx + room.len(), leg.price.clone());
        whole
            .hessian
            .iter_mut()
            .zip(&leg.metric.hessian)
            .for_each(|(entry, size)| *entry += damping * size);
        whole.add_mapped(&to_go, &leg.transition, defect);
        let law = minimise(&whole, room)?;

        let identity = (0..nx * nx).map(|place| f64::from(place % (nx + 1) == 0));
        let (closed_loop, mut shift): (Vec<_>, _) =
            (identity.chain(law.gains.iter().copied()).collect(), vec![0.0; width]);
        shift[nx..].copy_from_slice(&law.step);
        to_go = Quadratic::zero(nx);
        to_go.add_mapped(&whole, &closed_loop, &shift);
        laws.push(law);
    }
    laws.reverse();
    Some(laws)
}

/// By the controls, which are the last variables. One that would leave its `room` stops there, and has no feedback.
fn minimise(whole: &Quadratic, room: &[(f64, f64)]) -> Option<Feedback> {
    let (width, nu) = (whole.gradient.len(), room.len());
    let (nx, mut free, mut factor) =
        (width - nu, Vec::from_iter(0..nu), Cholesky::with_capacity(nu));
    let (bends, mut step) = (|i: usize| row(&whole.hessian, width, nx + i), vec![0.0; nu]);
    loop {
        factor.clear();
        for (place, &i) in free.iter().enumerate() {
            factor
                .push(0, free[..place].iter().map(|&j| bends(i)[nx + j]), bends(i)[nx + i], 0.0)
                .then_some(())?;
            step[i] = 0.0;
        }
        let mut best: Vec<_> =
            free.iter().map(|&i| -whole.gradient[nx + i] - dot(&bends(i)[nx..], &step)).collect();
        factor.solve(&mut best);
        free.iter().zip(&best).for_each(|(&i, best)| step[i] = best.max(room[i].0).min(room[i].1));
        let excess = |place: &usize| (best[*place] - step[free[*place]]).abs();
        let Some(worst) = (0..free.len())
            .filter(|place| excess(place) > 0.0)
            .max_by(|a, b| excess(a).total_cmp(&excess(b)))
        else {
            break;
        };
        free.remove(worst);
    }
    let mut gains = vec![0.0; nu * nx];
    for state in 0..nx {
        let mut column: Vec<_> = free.iter().map(|&i| -bends(i)[state]).collect();
        factor.solve(&mut column);
        free.iter().zip(column).for_each(|(&i, gain)| row_mut(&mut gains, nx, i)[state] = gain);
    }
    Some(Feedback { step, gains })
}
