//! The stored form of a plan, and the checks on reading it. `docs/output.md` describes the format.

use serde::{Deserialize, Serialize};

use super::agreement::check_equations;
use super::document::{Document, Header, Kind, Names, Number, StoredStatistics};
use super::motion::{Elements, Motion, read_models, write_models};
use crate::model::Model;
use crate::trajectory::{Attempt, Curvature, Evidence, Plan, Residuals, Trajectory};

const VERSION: u64 = 2;

#[derive(Serialize, Deserialize)]
struct StoredResiduals {
    dynamics: f64,
    complementarity: f64,
    constraints: f64,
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

impl<M: Model> Document for Plan<M> {
    type Stored = Stored;
    const KIND: Kind = Kind { noun: "plan", version: VERSION };

    fn store(&self) -> Stored {
        let Residuals { dynamics, complementarity, constraints } = self.residuals;
        let Motion {
            stages,
            elements,
            controls,
            steps,
            contacts,
            start_time,
            times,
            states,
            gaps,
            multipliers,
        } = Motion::of(&self.record);
        Stored {
            format: Self::KIND.format(),
            // A plan that was read from version 1 is written as that.
            version: if self.evidence.is_none() { 1 } else { VERSION },
            evidence: self.evidence.map(StoredEvidence::write),
            attempts: self.attempts.clone(),
            model: Names::of::<M>(),
            parameters: write_models(&self.models),
            objective: self.objective,
            residuals: StoredResiduals { dynamics, complementarity, constraints },
            defects: Number::write(&self.defects),
            statistics: self.statistics.into(),
            stages,
            elements,
            controls,
            steps,
            contacts,
            start_time,
            times,
            states,
            gaps,
            multipliers,
        }
    }

    fn restore(stored: Stored) -> Result<Self, String> {
        Header { format: Some(stored.format), version: Some(stored.version) }.check(Self::KIND)?;
        stored.model.check(&Names::of::<M>(), Self::KIND)?;
        let Stored {
            stages,
            elements,
            controls,
            steps,
            contacts,
            start_time,
            times,
            states,
            gaps,
            multipliers,
            ..
        } = stored;
        let record = Motion {
            stages,
            elements,
            controls,
            steps,
            contacts,
            start_time,
            times,
            states,
            gaps,
            multipliers,
        }
        .into_record(M::INFO, false)?;
        if stored.defects.len() != record.intervals() {
            return Err("it is damaged: `defects` must have one entry for each interval".into());
        }
        let (StoredResiduals { dynamics, complementarity, constraints }, models) =
            (stored.residuals, read_models(stored.parameters, &record)?);
        let plan = Plan {
            trajectory: Trajectory::new(record, models),
            objective: stored.objective,
            residuals: Residuals { dynamics, complementarity, constraints },
            defects: Number::read(stored.defects)?,
            evidence: stored.evidence.map(StoredEvidence::read).transpose()?,
            attempts: stored.attempts,
            statistics: stored.statistics.into(),
        };
        check_equations(&plan)?;
        Ok(plan)
    }
}
