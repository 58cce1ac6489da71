//! Checks that the numbers of a loaded plan or run fit each other and the model.
//!
//! That also tells a model of the same names but other equations, without a fingerprint that a later
//! version of the macro could compute differently.

use crate::model::{Info, Law, Model, Point, constant_count, of_interval};
use crate::trajectory::{Contacts, Plan, Record, Status, Trajectory};

/// How far the model may be from the stored numbers, as a share of their size: a hundred times what
/// a solve leaves.
const AGREEMENT: f64 = 1e-6;

fn largest(values: &[f64]) -> f64 {
    values.iter().filter(|value| value.is_finite()).fold(0.0, |size, value| value.abs().max(size))
}

fn misfit(what: &str, info: &Info) -> String {
    format!("its numbers do not fit {what}: it is from another model `{}`, or damaged", info.name)
}

/// The parameters and the kernels' arguments with which the solver saw a point.
fn arguments<'a, M: Model>(models: &[M], record: &'a Record, point: usize) -> (M, Point<'a>) {
    let interval = record.interval_of(record.element_of(point));
    let at = Point {
        epoch: record.epoch,
        t: record.times[point],
        lag: Point::LAG * record.horizon(),
        extends: record.info.has_edges(),
        x: record.state(point),
        u: record.control(interval),
        lambda: record.multiplier(point),
        weights: &[],
        initial: record.state(0),
        pieces: &[],
    };
    (of_interval(models, interval), at)
}

pub fn check_plan<M: Model>(plan: &Plan<M>) -> Result<(), String> {
    let is_closed = check_equations(plan)?;
    check_contacts(&plan.record, &is_closed)?;
    check_objective(plan)
}

/// Gives, for each point after the start, whether each gap is closed there.
fn check_equations<M: Model>(plan: &Plan<M>) -> Result<Vec<Vec<bool>>, String> {
    let (record, info) = (&plan.record, plan.record.info);
    let ((nx, _, nc), s, size) = (info.sizes(), record.tableau.stages, largest(&record.states));
    let (mut rate, mut gaps, mut slopes) =
        (vec![0.0; nx + nc], vec![0.0; nc], vec![0.0; info.gaps_jacobian.len()]);
    let check = |point: usize| {
        let (element, (model, at)) =
            (record.element_of(point), arguments(&plan.models, record, point));
        match record.is_jump(element) {
            true => model.write_jump(Point { x: record.left_state(element), ..at }, &mut rate),
            false => model.write_rhs(at, &mut rate),
        }
        model.write_gaps(at, &mut gaps);
        model.write_gaps_jacobian(at, &mut slopes);
        let follows = |&i: &usize| {
            let rows = &record.states[element * s * nx..];
            let slope = record.tableau.slope_at(point - element * s, rows, nx, i);
            let miss = if record.is_jump(element) {
                at.x[i] - rate[i]
            } else {
                slope - record.steps[element] * rate[i]
            };
            miss.abs() <= AGREEMENT * size + 100.0 * plan.residuals.dynamics
        };
        let steepness = |k: usize| {
            slopes[info.gap_rows[k]..info.gap_rows[k + 1]]
                .iter()
                .map(|slope| slope.abs())
                .sum::<f64>()
        };
        let gap_is = |k: usize, value: f64| {
            let slack = AGREEMENT * (gaps[k].abs() + size * steepness(k));
            gaps[k] == value || (gaps[k].is_finite() && (gaps[k] - value).abs() <= slack)
        };
        // A simulated plan may end its bounces with a plastic one.
        let breaks_law = |k: usize| {
            let holds = plan.status == Some(Status::Optimal)
                && record.is_jump(element)
                && info.has_impact_law(k)
                && record.is_contact(element, k);
            holds && rate[nx + k].abs() > AGREEMENT * size * steepness(k)
        };
        let wrong_gap = (0..nc).find(|&k| !gap_is(k, record.gap(point)[k]) || breaks_law(k));
        let what = match (wrong_gap, (0..nx).find(|i| !follows(i))) {
            (Some(k), _) => format!("the constraint `{}`", info.gaps[k]),
            (None, Some(i)) => format!("`der({})`", info.states[i]),
            (None, None) => return Ok((0..nc).map(|k| gap_is(k, 0.0)).collect()),
        };
        Err(misfit(&format!("{what} at t = {:.6}", at.epoch + at.t), info))
    };
    (1..record.times.len()).map(check).collect()
}

/// A plan is solved in fixed modes: a contact holds its gap at zero, and else the multiplier is zero.
fn check_contacts(record: &Record, is_closed: &[Vec<bool>]) -> Result<(), String> {
    let s = record.tableau.stages;
    // Without switch detection the steps are equal, and a contact may hold at some stages only.
    let detects_switches = record.steps.iter().enumerate().any(|(element, step)| {
        let first = record.steps[record.first_element(record.interval_of(element))];
        (step - first).abs() > AGREEMENT * first
    });
    let least_closed = if detects_switches { s } else { 1 };
    for (element, stages) in
        is_closed.chunks(s).enumerate().filter(|entry| !record.is_jump(entry.0))
    {
        for (k, label) in
            record.info.gaps.iter().enumerate().filter(|entry| {
                !matches!(record.info.law(entry.0), Law::ConvexKink | Law::Friction(_))
            })
        {
            let resting = record.modes_of(element)[k].multiplier().unwrap_or(0.0);
            let pushes = (1..=s).any(|stage| record.multiplier(element * s + stage)[k] != resting);
            let touches = stages.iter().filter(|is_closed| is_closed[k]).count() >= least_closed;
            let what = match record.is_contact(element, k) {
                true if !pushes && !touches => "in contact, but its gap is open",
                false if pushes => "out of contact, but its multiplier is not zero",
                _ => continue,
            };
            let time = record.epoch + record.element_start(element);
            return Err(format!(
                "it is damaged: from t = {time:.6}, `contacts` has `{label}` {what}"
            ));
        }
    }
    Ok(())
}

/// What a trajectory costs. A file does not say at which points its soft path constraints were
/// charged, so over each interval that lies between their least and their greatest miss.
#[derive(Default)]
struct CostRange {
    least: f64,
    greatest: f64,
    /// The sum of the sizes of its terms.
    size: f64,
}

impl CostRange {
    fn add(&mut self, least: f64, greatest: f64) {
        self.least += least;
        self.greatest += greatest;
        self.size += greatest.abs();
    }

    fn of<M: Model>(models: &[M], record: &Record) -> Self {
        let (info, tableau, mut cost) = (record.info, record.tableau, Self::default());
        let (paths, mut term) = (info.path.len(), [0.0]);
        let (mut constants, mut values) =
            (vec![0.0; constant_count(info)], vec![0.0; paths + info.terminal.len()]);
        let charge = |index: usize, values: &[f64], constants: &[f64]| {
            let (value, own) = (values[index], &constants[info.states.len() + 3 * index..]);
            own[2] * (own[0] - value).max(value - own[1]).max(0.0)
        };
        let soft: Vec<_> = (0..values.len()).filter(|&i| info.constraint(i).soft).collect();
        let (on_path, at_end) = soft.split_at(soft.partition_point(|&index| index < paths));
        for interval in 0..record.intervals() {
            of_interval(models, interval).write_constants(Point::default(), &mut constants);
            let mut charges = vec![[f64::INFINITY, 0.0]; on_path.len()];
            for point in record.first_point(interval) + 1..=record.first_point(interval + 1) {
                let (element, (model, at)) =
                    (record.element_of(point), arguments(models, record, point));
                model.write_running_cost(at, &mut term);
                model.write_path(at, &mut values);
                let weight = tableau.integral[tableau.stages][point - element * tableau.stages];
                let running = record.steps[element] * weight * term[0];
                cost.add(running, running);
                for (&index, [least, greatest]) in on_path.iter().zip(&mut charges) {
                    let charge = charge(index, &values, &constants);
                    (*least, *greatest) = (charge.min(*least), charge.max(*greatest));
                }
            }
            (0..paths)
                .filter(|&index| info.path[index].is_cost)
                .for_each(|index| cost.add(values[index], values[index]));
            let length = record.interval_start(interval + 1) - record.interval_start(interval);
            for (&index, [least, greatest]) in on_path.iter().zip(charges) {
                // The first control has a rate only if there was one before it.
                let may_be_free = interval == 0 && info.has_rate(index);
                cost.add(if may_be_free { 0.0 } else { length * least }, length * greatest);
            }
        }
        let (model, at) = arguments(models, record, record.times.len() - 1);
        model.write_terminal_cost(at, &mut term);
        model.write_terminal(at, &mut values[paths..]);
        let charges = at_end.iter().map(|&index| charge(index, &values, &constants));
        charges.chain(term).for_each(|term| cost.add(term, term));
        cost
    }
}

fn check_objective<M: Model>(plan: &Plan<M>) -> Result<(), String> {
    let CostRange { least, greatest, size } = CostRange::of(&plan.models, &plan.record);
    // A cost near zero may be all rounding. Its change under an irregular nudge bounds that.
    let mut nudged = plan.record.clone();
    for (i, value) in nudged.states.iter_mut().chain(&mut nudged.controls).enumerate() {
        *value += (i as f64 + 1.0).sin() * (AGREEMENT * value.abs() + plan.residuals.dynamics);
    }
    let change = (CostRange::of(&plan.models, &nudged).greatest - greatest).abs();
    let slack = AGREEMENT * size + change.max(0.0);
    if (least - slack..=greatest + slack).contains(&plan.objective) {
        return Ok(());
    }
    let (stored, found) = (plan.objective, plan.objective.max(least).min(greatest));
    Err(misfit(&format!("its `objective` of {stored:e}, but cost {found:e}"), plan.record.info))
}

/// The gaps that are ever in contact, in rising order.
pub fn touched(contacts: &Contacts) -> Vec<u32> {
    let mut gaps = contacts.gaps.clone();
    gaps.sort_unstable();
    gaps.dedup();
    gaps
}

/// The free rates, and the gaps that a file names, at the first, the middle and the last point. A
/// run's steps do not solve its equations to a known accuracy, so it stores these.
pub fn probes<M: Model>(run: &Trajectory<M>) -> Vec<Vec<f64>> {
    let (record, last) = (&run.record, run.record.times.len() - 1);
    let touched = record.apart.as_deref().map(touched);
    let probe = |point: usize| {
        let gaps = run.gap_row(point);
        let named = touched.as_ref().map(|all| all.iter().map(|&k| gaps[k as usize]).collect());
        [run.free_rate(point), named.unwrap_or(gaps)]
    };
    let mut probes: Vec<_> = [0, last / 2, last].into_iter().flat_map(probe).collect();
    // What each pair does to the start, in a jump and by its force.
    let (info, (model, at)) = (record.info, run.at_point(0));
    if (info.has_jumps() || info.has_friction) && !info.is_large() {
        let (ones, mut values) =
            (vec![1.0; info.gaps.len()], vec![0.0; info.states.len() + info.gaps.len()]);
        for kernel in [M::write_jump, M::write_rhs, M::write_restitutions] {
            kernel(&model, Point { lambda: &ones, ..at }, &mut values);
            probes.push(std::mem::replace(
                &mut values,
                vec![0.0; info.states.len() + info.gaps.len()],
            ));
        }
    }
    probes.iter_mut().flatten().filter(|value| value.is_nan()).for_each(|nan| *nan = f64::INFINITY);
    probes
}

pub fn check_probes<M: Model>(run: &Trajectory<M>, stored: &[Vec<f64>]) -> Result<(), String> {
    let (ours, least_size) = (probes(run), AGREEMENT * largest(&run.record.states));
    let agree = |(ours, stored): (&Vec<f64>, &Vec<f64>)| {
        let slack = AGREEMENT * largest(stored).max(least_size);
        let is_near =
            |(a, b): (&f64, &f64)| (a - b).abs() <= slack || (a.is_infinite() && b.is_infinite());
        ours.len() == stored.len() && ours.iter().zip(stored).all(is_near)
    };
    if ours.len() == stored.len() && ours.iter().zip(stored).all(agree) {
        return Ok(());
    }
    Err(misfit("the equations", run.record.info))
}
