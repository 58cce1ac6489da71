//! The shortest move that meets some linear bounds, by the active sets of Lawson and Hanson.

use super::scene::Pose;

/// Lets bounds depend on one another. They give way by this share of a step, which is negligible.
const COMPLIANCE: f64 = 1e-10;
/// Above the rounding of the solves, and far below a tie.
pub const NEGLIGIBLE: f64 = 1e-11;
/// Several for each bound of the largest pile, so that only a cycle of rounding gets this far.
const MAX_ROUNDS: usize = 200;

/// Asks that `value`, plus each slope times its body's move, is not negative.
#[derive(Clone, Copy)]
pub struct Bound {
    pub value: f64,
    pub slopes: [(usize, Pose); 2],
}

fn inner(a: &Pose, b: &Pose) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

impl Bound {
    pub fn after(&self, moves: &[Pose]) -> f64 {
        let [(i, a), (j, b)] = &self.slopes;
        self.value + inner(a, &moves[*i]) + inner(b, &moves[*j])
    }

    fn coupling(&self, other: &Self) -> f64 {
        let product = |a: usize, b: usize| {
            let ((i, a), (j, b)) = (&self.slopes[a], &other.slopes[b]);
            if i == j { inner(a, b) } else { 0.0 }
        };
        product(0, 0) + product(0, 1) + product(1, 0) + product(1, 1)
    }
}

/// Each body's move, and each bound's force.
pub fn shortest_move(bounds: &[Bound], bodies: usize) -> (Vec<Pose>, Vec<f64>) {
    let (mut moves, mut forces) = (vec![[0.0; 3]; bodies], vec![0.0; bounds.len()]);
    let (mut active, mut factor) = (Vec::new(), Vec::new());
    for _ in 0..MAX_ROUNDS {
        let mut worst = (None, -NEGLIGIBLE);
        for (k, bound) in bounds.iter().enumerate() {
            let value = bound.after(&moves);
            if forces[k] == 0.0 && value < worst.1 {
                worst = (Some(k), value);
            }
        }
        let Some(entering) = worst.0 else { break };
        active.push(entering);
        loop {
            let wanted = closing_forces(bounds, &active, &mut factor);
            let pulling = (0..active.len()).filter(|&i| wanted[i] < 0.0);
            let shares = pulling.map(|i| (i, forces[active[i]] / (forces[active[i]] - wanted[i])));
            let leaving = shares.min_by(|a, b| a.1.total_cmp(&b.1));
            let share = leaving.map_or(1.0, |(_, share)| share);
            for (&k, wanted) in active.iter().zip(wanted) {
                forces[k] += share * (wanted - forces[k]);
            }
            let Some((i, _)) = leaving else { break };
            forces[active.remove(i)] = 0.0;
            factor.truncate(i);
        }
        active.iter().for_each(|&k| forces[k] = forces[k].max(f64::MIN_POSITIVE));
        moves.fill([0.0; 3]);
        for &k in &active {
            for (body, slope) in &bounds[k].slopes {
                let [x, y, angle] = moves[*body];
                let force = forces[k];
                moves[*body] =
                    [x + force * slope[0], y + force * slope[1], angle + force * slope[2]];
            }
        }
    }
    (moves, forces)
}

/// The forces that close all active bounds. Completes the rows of their Cholesky `factor`.
fn closing_forces(bounds: &[Bound], active: &[usize], factor: &mut Vec<Vec<f64>>) -> Vec<f64> {
    let product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    for &k in &active[factor.len()..] {
        let mut row = Vec::with_capacity(factor.len() + 1);
        for (j, above) in factor.iter().enumerate() {
            row.push((bounds[k].coupling(&bounds[active[j]]) - product(&row, above)) / above[j]);
        }
        let pivot = bounds[k].coupling(&bounds[k]) - product(&row, &row);
        row.push((pivot.max(0.0) + COMPLIANCE).sqrt());
        factor.push(row);
    }
    let mut forces = Vec::with_capacity(active.len());
    for (i, row) in factor.iter().enumerate() {
        forces.push((-bounds[active[i]].value - product(&forces, row)) / row[i]);
    }
    for (i, row) in factor.iter().enumerate().rev() {
        let force = forces[i] / row[i];
        forces.iter_mut().zip(row).for_each(|(earlier, entry)| *earlier -= entry * force);
        forces[i] = force;
    }
    forces
}
