//! The stored form of a plan, and the checks on reading it. `docs/output.md` describes the format.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::model::{Model, Point, of_interval, to_vec};
use crate::tableau::Tableau;
use crate::trajectory::Statistics;
use crate::trajectory::Trajectory;
use crate::trajectory::{Plan, Residuals};
use crate::trajectory::{Record, row};

const FORMAT: &str = "fesd-plan";
const VERSION: u64 = 2;
/// How far the model's equations may be from the stored numbers, as a share of their size.
const AGREEMENT: f64 = 1e-6;

/// What every version begins with.
#[derive(Deserialize)]
pub struct Header {
    format: Option<String>,
    version: Option<u64>,
}

impl Header {
    pub fn check(&self) -> Result<(), String> {
        match (self.format.as_deref(), self.version) {
            (Some(FORMAT), Some(1..=VERSION)) => Ok(()),
            (Some(FORMAT), Some(version)) if version > VERSION => Err(format!(
                "it has format version {version}, and this fesd reads up to {VERSION}; update fesd"
            )),
            _ => Err(format!(
                "it is not a plan: `format` must be \"{FORMAT}\" and `version` 1 to {VERSION}"
            )),
        }
    }
}

/// JSON has no infinity, which a parameter or a defect may be.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Number {
    Finite(f64),
    Other(String),
}

impl Number {
    fn write(values: &[f64]) -> Vec<Self> {
        values
            .iter()
            .map(|&value| {
                if value.is_finite() { Self::Finite(value) } else { Self::Other(value.to_string()) }
            })
            .collect()
    }

    fn read(numbers: Vec<Self>) -> Result<Vec<f64>, String> {
        let read = |number| match number {
            Self::Finite(value) => Ok(value),
            Self::Other(text) => text
                .parse()
                .ok()
                .filter(|value: &f64| value.is_infinite())
                .ok_or(format!("{text:?} is not a number")),
        };
        numbers.into_iter().map(read).collect()
    }
}

#[derive(Serialize, Deserialize, PartialEq)]
struct Names {
    name: String,
    states: Vec<String>,
    controls: Vec<String>,
    parameters: Vec<String>,
    constraints: Vec<String>,
}

impl Names {
    fn of<M: Model>() -> Self {
        let info = M::INFO;
        let [states, controls, parameters, constraints] =
            [info.states, info.controls, info.parameters, info.gaps]
                .map(|names| names.iter().map(|name| (*name).to_owned()).collect());
        Self { name: info.name.to_owned(), states, controls, parameters, constraints }
    }

    fn check(&self, ours: &Self) -> Result<(), String> {
        if self.name != ours.name {
            return Err(format!(
                "it is a plan for the model `{}`, not `{}`",
                self.name.escape_debug(),
                ours.name
            ));
        }
        let lists = [
            ("states", &self.states, &ours.states),
            ("controls", &self.controls, &ours.controls),
            ("parameters", &self.parameters, &ours.parameters),
            ("constraints", &self.constraints, &ours.constraints),
        ];
        match lists.iter().find(|(_, stored, ours)| stored != ours) {
            Some((what, stored, now)) => Err(format!(
                "it is a plan for another model `{}`, with the {what} {stored:?} and not {now:?}",
                self.name
            )),
            None => Ok(()),
        }
    }
}

#[derive(Serialize, Deserialize)]
struct StoredResiduals {
    dynamics: f64,
    complementarity: f64,
    constraints: f64,
}

#[derive(Serialize, Deserialize)]
struct StoredStatistics {
    iterations: usize,
    factorisations: usize,
    total_nanoseconds: u64,
    evaluation_nanoseconds: u64,
    factorisation_nanoseconds: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Stored {
    format: String,
    version: u64,
    model: Names,
    parameters: Vec<Vec<Number>>,
    objective: f64,
    residuals: StoredResiduals,
    defects: Vec<Number>,
    statistics: StoredStatistics,
    stages: usize,
    elements: usize,
    controls: Vec<Vec<f64>>,
    steps: Vec<f64>,
    contacts: Vec<Vec<bool>>,
    /// Since version 2. The `times` count from it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    start_time: Option<f64>,
    times: Vec<f64>,
    states: Vec<Vec<f64>>,
    gaps: Vec<Vec<f64>>,
    multipliers: Vec<Vec<f64>>,
}

fn rows<T: Clone>(table: &[T], count: usize) -> Vec<Vec<T>> {
    (0..count).map(|index| row(table, table.len() / count, index).to_vec()).collect()
}

fn flat<T: Clone>(
    name: &str,
    table: &[Vec<T>],
    count: usize,
    width: usize,
) -> Result<Vec<T>, String> {
    if table.len() == count && table.iter().all(|row| row.len() == width) {
        return Ok(table.concat());
    }
    Err(format!("it is damaged: `{name}` must have {count} rows of {width}"))
}

impl Stored {
    pub fn of<M: Model>(plan: &Plan<M>) -> Self {
        let (record, statistics, Residuals { dynamics, complementarity, constraints }) =
            (&plan.record, plan.statistics, plan.residuals);
        let (points, nanoseconds) = (record.times.len(), |time: Duration| time.as_nanos() as u64);
        Self {
            format: FORMAT.to_owned(),
            version: if record.epoch == 0.0 { 1 } else { VERSION },
            start_time: (record.epoch != 0.0).then_some(record.epoch),
            model: Names::of::<M>(),
            parameters: plan
                .models
                .iter()
                .map(|model| Number::write(&to_vec(model, M::INFO.parameters.len())))
                .collect(),
            objective: plan.objective,
            residuals: StoredResiduals { dynamics, complementarity, constraints },
            defects: Number::write(&plan.defects),
            statistics: StoredStatistics {
                iterations: statistics.iterations,
                factorisations: statistics.factorisations,
                total_nanoseconds: nanoseconds(statistics.total),
                evaluation_nanoseconds: nanoseconds(statistics.evaluation),
                factorisation_nanoseconds: nanoseconds(statistics.factorisation),
            },
            stages: record.tableau.stages,
            elements: record.steps.len() / record.intervals(),
            controls: rows(&record.controls, record.intervals()),
            steps: record.steps.clone(),
            contacts: rows(&record.contacts, record.steps.len()),
            times: record.times.clone(),
            states: rows(&record.states, points),
            gaps: rows(&record.gaps, points),
            multipliers: rows(&record.multipliers, points),
        }
    }

    pub fn into_plan<M: Model>(self) -> Result<Plan<M>, String> {
        Header { format: Some(self.format), version: Some(self.version) }.check()?;
        self.model.check(&Names::of::<M>())?;
        let ((nx, nu, nc), intervals, elements, points) =
            (M::INFO.sizes(), self.controls.len(), self.steps.len(), self.times.len());
        let tableau =
            Tableau::with_stages(self.stages).map_err(|error| format!("it is damaged: {error}"))?;
        let conditions = [
            (
                elements > 0 && intervals.checked_mul(self.elements) == Some(elements),
                "`steps` must have `elements` entries for each row of `controls`",
            ),
            (
                points == 1 + elements * self.stages,
                "`times` must have the start and `stages` entries for each step",
            ),
            (
                self.times.is_sorted() && self.steps.iter().all(|step| *step >= 0.0),
                "time must not run backwards",
            ),
            (self.defects.len() == intervals, "`defects` must have one entry for each interval"),
            (
                [1, intervals].contains(&self.parameters.len()),
                "`parameters` must have one row, or one for each interval",
            ),
        ];
        if let Some((_, rule)) = conditions.iter().find(|condition| !condition.0) {
            return Err(format!("it is damaged: {rule}"));
        }
        let record = Record {
            info: M::INFO,
            tableau,
            epoch: self.start_time.unwrap_or(0.0),
            states: flat("states", &self.states, points, nx)?,
            multipliers: flat("multipliers", &self.multipliers, points, nc)?,
            gaps: flat("gaps", &self.gaps, points, nc)?,
            contacts: flat("contacts", &self.contacts, elements, nc)?,
            controls: flat("controls", &self.controls, intervals, nu)?,
            interval_starts: (0..elements).step_by(self.elements).collect(),
            times: self.times,
            steps: self.steps,
        };
        let parameters =
            self.parameters.into_iter().map(Number::read).collect::<Result<Vec<_>, _>>()?;
        flat("parameters", &parameters, parameters.len(), M::INFO.parameters.len())?;
        let (StoredResiduals { dynamics, complementarity, constraints }, statistics) =
            (self.residuals, self.statistics);
        let plan = Plan {
            trajectory: Trajectory::new(
                record,
                parameters.iter().map(|values| M::from_slice(values)).collect(),
            ),
            objective: self.objective,
            residuals: Residuals { dynamics, complementarity, constraints },
            defects: Number::read(self.defects)?,
            statistics: Statistics {
                iterations: statistics.iterations,
                factorisations: statistics.factorisations,
                total: Duration::from_nanos(statistics.total_nanoseconds),
                evaluation: Duration::from_nanos(statistics.evaluation_nanoseconds),
                factorisation: Duration::from_nanos(statistics.factorisation_nanoseconds),
            },
        };
        check_equations(&plan)?;
        Ok(plan)
    }
}

/// Tells a model of the same names but other equations, without a fingerprint that a later
/// version of the macro could compute differently.
fn check_equations<M: Model>(plan: &Plan<M>) -> Result<(), String> {
    let (record, info, (nx, _, nc)) = (&plan.record, M::INFO, M::INFO.sizes());
    let (s, size) =
        (record.tableau.stages, record.states.iter().fold(0.0, |size, x| x.abs().max(size)));
    let (mut rate, mut gaps, mut slopes) =
        (vec![0.0; nx], vec![0.0; nc], vec![0.0; info.gaps_jacobian.len()]);
    for point in 1..record.times.len() {
        let (element, time) = (record.element_of(point), record.times[point]);
        let (interval, step) = (record.interval_of(element), record.steps[element]);
        let model = of_interval(&plan.models, interval);
        let at = Point {
            epoch: record.epoch,
            t: time,
            extends: info.has_edges(),
            x: record.state(point),
            u: record.control(interval),
            lambda: record.multiplier(point),
            weights: &[],
        };
        model.write_rhs(at, &mut rate);
        model.write_gaps(at, &mut gaps);
        model.write_gaps_jacobian(at, &mut slopes);
        let slope = |i| {
            record.tableau.slope_at(point - element * s, &record.states[element * s * nx..], nx, i)
        };
        let follows = |&i: &usize| {
            (slope(i) - step * rate[i]).abs() <= AGREEMENT * size + 100.0 * plan.residuals.dynamics
        };
        let steepness = |k| {
            info.gaps_jacobian
                .iter()
                .zip(&slopes)
                .filter(|entry| entry.0.0 == k)
                .map(|entry| entry.1.abs())
                .sum::<f64>()
        };
        let matches = |&k: &usize| {
            gaps[k] == record.gap(point)[k]
                || (gaps[k] - record.gap(point)[k]).abs()
                    <= AGREEMENT * (gaps[k].abs() + size * steepness(k))
        };
        let dynamics = (0..nx).find(|i| !follows(i)).map(|i| format!("`der({})`", info.states[i]));
        if let Some(what) = (0..nc)
            .find(|k| !matches(k))
            .map(|k| format!("the constraint `{}`", info.gaps[k]))
            .or(dynamics)
        {
            let time = record.epoch + time;
            return Err(format!(
                "its numbers do not fit {what} at t = {time:.6}: it is from another model `{}`, or damaged",
                info.name
            ));
        }
    }
    Ok(())
}
