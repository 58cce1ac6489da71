//! A check of a plan's motion that shares only the kernels with the solver and the simulator.

use fesd::__private::{Point, Vector};
use fesd::{Model, Plan};

/// Projected Euler steps in each interval: at first, and to be sure of a refutation.
const STEPS: [usize; 2] = [1000, 50_000];
/// An interval may end this share of the states' widest range from where those steps do.
const DEFECT: f64 = 0.01;

fn flat(vector: &impl Vector, length: usize) -> Vec<f64> {
    let mut values = vec![0.0; length];
    vector.write_to(&mut values);
    values
}

/// Why `plan` does not work, if it does not. At each step, both its own state and the one that its
/// control causes must keep the set and the path constraints to within `slack`.
pub fn refute<M: Model>(plan: &Plan<M>, slack: f64) -> Option<String> {
    // Normals from the end of a step let one corner slip through another, and those from its start catch on a seam.
    let both = |steps| {
        follow(plan, slack, steps, false).filter(|_| follow(plan, slack, steps, true).is_some())
    };
    both(STEPS[0]).and_then(|_| both(STEPS[1]))
}

fn follow<M: Model>(plan: &Plan<M>, slack: f64, steps: usize, is_explicit: bool) -> Option<String> {
    let (info, model, times) = (M::INFO, plan.model(), plan.interval_times().collect::<Vec<_>>());
    let (nx, rows) = (info.states.len(), info.path.len() + info.terminal.len());
    let (mut rate, mut gaps, mut slopes) =
        (vec![0.0; nx], vec![0.0; info.gaps.len()], vec![0.0; info.gaps_jacobian.len()]);
    let (mut constants, mut values) = (vec![0.0; nx + 3 * rows], vec![0.0; rows]);
    model.write_constants(Point::default(), &mut constants);
    let states: Vec<_> = plan.states().map(|state| flat(&state, nx)).collect();
    let range = states
        .iter()
        .flat_map(|state| state.iter().zip(&states[0]))
        .map(|(x, start)| (x - start).abs())
        .fold(1e-9, f64::max);
    let missed = |values: &[f64], first: usize, slack: f64| {
        (first..)
            .zip(values)
            .find(|&(row, value)| {
                !(constants[nx + 3 * row] - slack..=constants[nx + 3 * row + 1] + slack)
                    .contains(value)
            })
            .map(|(row, value)| format!("constraint {row} is {value}"))
    };
    for (span, control) in times.windows(2).zip(plan.controls()) {
        let (u, step) = (flat(&control, info.controls.len()), (span[1] - span[0]) / steps as f64);
        let mut x = flat(&plan.state_at(span[0]), nx);
        for t in (1..=steps).map(|count| span[0] + count as f64 * step) {
            model.write_dynamics(
                Point { t: t - 0.5 * step, x: &x, u: &u, ..Point::default() },
                &mut rate,
            );
            let from = x.clone();
            x.iter_mut().zip(&rate).for_each(|(x, rate)| *x += step * rate);
            for _ in 0..20 {
                let at = if is_explicit { &from } else { &x };
                model.write_gaps(Point { t, x: at, ..Point::default() }, &mut gaps);
                if is_explicit {
                    model.write_gaps_jacobian(Point { t, x: at, ..Point::default() }, &mut slopes);
                    let entries =
                        info.gaps_jacobian.iter().zip(&slopes).filter(|entry| entry.0.1 < nx);
                    entries.for_each(|(&(k, i), slope)| gaps[k] += slope * (x[i] - from[i]));
                }
                let Some(k) = (0..gaps.len())
                    .min_by(|&a, &b| gaps[a].total_cmp(&gaps[b]))
                    .filter(|&k| gaps[k] < -1e-9)
                else {
                    break;
                };
                model.write_gaps_jacobian(Point { t, x: at, ..Point::default() }, &mut slopes);
                let normal = || {
                    info.gaps_jacobian
                        .iter()
                        .zip(&slopes)
                        .filter(|entry| entry.0.0 == k && entry.0.1 < nx)
                        .map(|(place, slope)| (place.1, slope))
                };
                let push =
                    -gaps[k] / normal().map(|(i, slope)| slope * slope / constants[i]).sum::<f64>();
                normal().for_each(|(i, slope)| x[i] += push * slope / constants[i]);
            }
            for (whose, x) in [("the plan", &flat(&plan.state_at(t), nx)), ("the motion", &x)] {
                let at = Point { t, x, u: &u, ..Point::default() };
                model.write_path(at, &mut values);
                model.write_gaps(at, &mut gaps);
                let inside = gaps
                    .iter()
                    .position(|gap| *gap < -slack)
                    .map(|k| format!("gap {k} is {}", gaps[k]));
                if let Some(what) = inside.or_else(|| missed(&values[..info.path.len()], 0, slack))
                {
                    return Some(format!("in {whose}, {what} at t = {t}"));
                }
            }
        }
        let defect = x
            .iter()
            .zip(flat(&plan.state_at(span[1]), nx))
            .map(|(a, b)| (a - b).abs())
            .fold(0.0, f64::max);
        if defect > DEFECT * range {
            return Some(format!("the defect is {defect} at t = {}", span[1]));
        }
    }
    model.write_terminal(
        Point { t: plan.final_time(), x: &states[states.len() - 1], ..Point::default() },
        &mut values,
    );
    missed(&values[..info.terminal.len()], info.path.len(), 1e-7 * range.max(1.0))
}
