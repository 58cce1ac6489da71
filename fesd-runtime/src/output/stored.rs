//! The stored form of a plan, and the checks on reading it. `docs/output.md` describes the format.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::agreement::check_equations;
use crate::model::{Model, to_vec};
use crate::tableau::Tableau;
use crate::trajectory::{
    Attempt, Curvature, Evidence, Plan, Record, Residuals, Statistics, Trajectory, row,
};

const FORMAT: &str = "fesd-plan";
const VERSION: u64 = 2;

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
    fn of(value: f64) -> Self {
        if value.is_finite() { Self::Finite(value) } else { Self::Other(value.to_string()) }
    }

    fn value(self) -> Result<f64, String> {
        match self {
            Self::Finite(value) => Ok(value),
            Self::Other(text) => text
                .parse()
                .ok()
                .filter(|value: &f64| value.is_infinite())
                .ok_or(format!("{text:?} is not a number")),
        }
    }

    fn write(values: &[f64]) -> Vec<Self> {
        values.iter().copied().map(Self::of).collect()
    }

    fn read(numbers: Vec<Self>) -> Result<Vec<f64>, String> {
        numbers.into_iter().map(Self::value).collect()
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

/// How version 1 spells one side of a constraint that has no label: `x in 0..=1 (i = 2).lower`.
fn first_spelling(label: &str) -> String {
    let respell = |side: &str| {
        let rest = label.strip_suffix(&format!("{side} bound)"))?;
        rest.strip_suffix(" (")
            .map(|text| format!("{text}.{side}"))
            .or(rest.strip_suffix(", ").map(|text| format!("{text}).{side}")))
    };
    respell("lower").or(respell("upper")).unwrap_or_default()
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
        let is_same =
            |(stored, ours): (&String, &String)| stored == ours || *stored == first_spelling(ours);
        match lists.iter().find(|(_, stored, ours)| {
            stored.len() != ours.len() || !stored.iter().zip(*ours).all(is_same)
        }) {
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
struct StoredEvidence {
    first_order_residual: Number,
    curvature: Curvature,
    is_b_stationary: bool,
    motion_error: Number,
    #[serde(default, skip_serializing_if = "is_zero")]
    finer_controls_gain: f64,
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

impl StoredEvidence {
    fn write(evidence: Evidence) -> Self {
        let Evidence {
            first_order_residual,
            curvature,
            is_b_stationary,
            motion_error,
            finer_controls_gain,
        } = evidence;
        Self {
            first_order_residual: Number::of(first_order_residual),
            curvature,
            is_b_stationary,
            motion_error: Number::of(motion_error),
            finer_controls_gain,
        }
    }

    fn read(self) -> Result<Evidence, String> {
        let Self {
            first_order_residual,
            curvature,
            is_b_stationary,
            motion_error,
            finer_controls_gain,
        } = self;
        Ok(Evidence {
            first_order_residual: first_order_residual.value()?,
            curvature,
            is_b_stationary,
            motion_error: motion_error.value()?,
            finer_controls_gain,
        })
    }
}

/// The number of elements in an interval.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Elements {
    All(usize),
    /// Since version 2.
    Each(Vec<usize>),
}

impl Elements {
    fn of(record: &Record) -> Self {
        let counts: Vec<_> = (0..record.intervals())
            .map(|interval| record.first_element(interval + 1) - record.first_element(interval))
            .collect();
        if counts.iter().all(|count| *count == counts[0]) {
            Self::All(counts[0])
        } else {
            Self::Each(counts)
        }
    }

    /// Each interval's first element, if the counts fit.
    fn starts(self, intervals: usize, elements: usize) -> Option<Vec<usize>> {
        let counts = match self {
            Self::All(count) => vec![count; intervals],
            Self::Each(counts) => counts,
        };
        let mut starts = Vec::new();
        let total = counts.iter().try_fold(0_usize, |start, &count| {
            starts.push(start);
            start.checked_add(count).filter(|_| count > 0)
        });
        (elements > 0 && total == Some(elements) && starts.len() == intervals).then_some(starts)
    }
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
    /// Since version 2, as are the `attempts`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    evidence: Option<StoredEvidence>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    attempts: Vec<Attempt>,
    stages: usize,
    elements: Elements,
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
            // A plan that was read from version 1 is written as that.
            version: if plan.evidence.is_none() { 1 } else { VERSION },
            evidence: plan.evidence.map(StoredEvidence::write),
            attempts: plan.attempts.clone(),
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
            elements: Elements::of(record),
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
        let interval_starts = self.elements.starts(intervals, elements).ok_or(
            "it is damaged: `steps` must have `elements` entries for each row of `controls`",
        )?;
        let conditions = [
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
            interval_starts,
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
            evidence: self.evidence.map(StoredEvidence::read).transpose()?,
            attempts: self.attempts,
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
