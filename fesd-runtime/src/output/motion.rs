//! The stored form of a trajectory, and the checks on reading it.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::document::Number;
use crate::model::{Info, Mode, Model, to_vec};
use crate::tableau::Tableau;
use crate::trajectory::{Record, row};

/// The number of elements in an interval.
#[derive(Serialize, Deserialize)]
#[serde(untagged, try_from = "Value")]
pub enum Elements {
    All(usize),
    Each(Vec<usize>),
}

impl TryFrom<Value> for Elements {
    type Error = &'static str;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        let count = |value: &Value| usize::try_from(value.as_u64()?).ok();
        let elements = match value.as_array() {
            Some(counts) => counts.iter().map(count).collect::<Option<_>>().map(Self::Each),
            None => count(&value).map(Self::All),
        };
        elements.ok_or("`elements` must be a whole number, or a list of them")
    }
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

fn rows<T: Clone>(table: &[T], count: usize) -> Vec<Vec<T>> {
    (0..count).map(|index| row(table, table.len() / count, index).to_vec()).collect()
}

fn algebraic_rows(record: &Record) -> Vec<Vec<f64>> {
    let points = (0..record.times.len()).filter(|_| !record.info.algebraic.is_empty());
    points.map(|point| record.algebraic(point).to_vec()).collect()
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

/// A record that keeps its contacts apart has no rows of contacts, gaps or multipliers.
#[derive(Serialize, Deserialize)]
pub struct StoredMotion {
    pub stages: usize,
    pub elements: Elements,
    pub controls: Vec<Vec<f64>>,
    pub steps: Vec<f64>,
    pub contacts: Vec<Vec<bool>>,
    /// The `times` count from it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start_time: Option<f64>,
    pub times: Vec<f64>,
    pub states: Vec<Vec<f64>>,
    pub gaps: Vec<Vec<Number>>,
    pub multipliers: Vec<Vec<f64>>,
    /// Those of the multipliers once more, for other programs to read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub algebraic: Vec<Vec<f64>>,
}

impl StoredMotion {
    pub fn of(record: &Record) -> Self {
        let (points, whole) = (record.times.len(), usize::from(record.apart.is_none()));
        let contacts: Vec<_> = record.modes.iter().map(|mode| mode.is_contact()).collect();
        Self {
            stages: record.tableau.stages,
            elements: Elements::of(record),
            controls: rows(&record.controls, record.intervals()),
            steps: record.steps.clone(),
            contacts: rows(&contacts, whole * record.steps.len()),
            start_time: (record.epoch != 0.0).then_some(record.epoch),
            times: record.times.clone(),
            states: rows(&record.states, points),
            gaps: rows(&Number::write(&record.gaps), whole * points),
            multipliers: rows(&record.multipliers, whole * points),
            algebraic: algebraic_rows(record),
        }
    }

    pub fn into_record(self, info: &'static Info, is_apart: bool) -> Result<Record, String> {
        let ((nx, nu, nc), intervals, elements, points) =
            (info.sizes(), self.controls.len(), self.steps.len(), self.times.len());
        let tableau =
            Tableau::with_stages(self.stages).map_err(|error| format!("it is damaged: {error}"))?;
        let interval_starts = self.elements.starts(intervals, elements).ok_or(
            "it is damaged: `steps` must have `elements` entries for each row of `controls`",
        )?;
        if points != 1 + elements * self.stages {
            return Err(
                "it is damaged: `times` must have the start and `stages` entries for each step"
                    .into(),
            );
        }
        if !self.times.is_sorted() || self.steps.iter().any(|step| *step < 0.0) {
            return Err("it is damaged: time must not run backwards".into());
        }
        let whole = usize::from(!is_apart);
        let mut record = Record {
            forks: Vec::new(),
            info,
            tableau,
            epoch: self.start_time.unwrap_or(0.0),
            states: flat("states", &self.states, points, nx)?,
            multipliers: flat("multipliers", &self.multipliers, whole * points, nc)?,
            gaps: Number::read(flat("gaps", &self.gaps, whole * points, nc)?),
            modes: flat("contacts", &self.contacts, whole * elements, nc)?
                .into_iter()
                .map(Mode::of_contact)
                .collect(),
            controls: flat("controls", &self.controls, intervals, nu)?,
            width: whole * nc,
            apart: None,
            interval_starts,
            times: self.times,
            steps: self.steps,
        };
        for place in (0..record.modes.len()).filter(|_| info.has_laws()) {
            let (element, k) = (place / nc, place % nc);
            if !record.modes[place].is_contact() {
                record.modes[place] =
                    info.law(k).resting_mode(record.multiplier(element * tableau.stages + 1)[k]);
            }
        }
        if self.algebraic != algebraic_rows(&record) {
            return Err("it is damaged: `algebraic` must repeat its part of `multipliers`".into());
        }
        Ok(record)
    }
}

pub fn write_models<M: Model>(models: &[M]) -> Vec<Vec<Number>> {
    let row = |model: &M| Number::write(&to_vec(model, model.info().parameters.len()));
    models.iter().map(row).collect()
}

pub fn read_models<M: Model>(rows: Vec<Vec<Number>>, record: &Record) -> Result<Vec<M>, String> {
    if ![1, record.intervals()].contains(&rows.len()) {
        return Err(
            "it is damaged: `parameters` must have one row, or one for each interval".into()
        );
    }
    let rows: Vec<_> = rows.into_iter().map(Number::read).collect();
    flat("parameters", &rows, rows.len(), record.info.parameters.len())?;
    Ok(rows.iter().map(|values| M::from_slice(values)).collect())
}
