//! The stored form of a plan, and the checks on reading it. `docs/output.md` describes the format.

use serde::{Deserialize, Serialize};

use super::agreement::check_plan;
use super::document::{Document, Format, Header, Names, Number, StoredStatistics, or_infinite};
use super::motion::{Elements, StoredMotion, read_models, write_models};
use crate::model::Model;
use crate::trajectory::{
    Attempt, Curvature, Evidence, Plan, Residuals, Statistics, Status, Trajectory, Warning,
};

#[derive(Serialize, Deserialize)]
#[serde(remote = "Residuals")]
struct StoredResiduals {
    dynamics: f64,
    complementarity: f64,
    constraints: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Evidence")]
struct EvidenceForm {
    #[serde(with = "or_infinite")]
    first_order_residual: f64,
    curvature: Curvature,
    is_b_stationary: bool,
    #[serde(with = "or_infinite")]
    motion_error: f64,
    #[serde(default, skip_serializing_if = "is_zero")]
    finer_controls_gain: f64,
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Warning", rename_all = "snake_case")]
enum WarningForm {
    CoarseGrid {
        #[serde(with = "or_infinite")]
        motion_error: f64,
    },
    CoarseControls {
        #[serde(with = "or_infinite")]
        gain: f64,
    },
    Saddle {},
    NoWayFound {
        gain: f64,
    },
    UnsettledCost {
        #[serde(with = "or_infinite")]
        uncertainty: f64,
    },
    StartRepaired {
        depth: f64,
    },
    PlasticImpact {
        time: f64,
    },
    EnergyGain {
        time: f64,
        energy: f64,
    },
}

// serde's `with` does not reach into an `Option` or a `Vec`.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
struct StoredEvidence(#[serde(with = "EvidenceForm")] Evidence);

#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub struct StoredWarning(#[serde(with = "WarningForm")] pub Warning);

/// The fields of a [`StoredMotion`] stand among its own.
#[derive(Serialize, Deserialize)]
pub struct StoredPlan {
    format: String,
    version: u64,
    model: Names,
    parameters: Vec<Vec<Number>>,
    objective: f64,
    /// Since version 3, as are the `warnings`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    status: Option<Status>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    warnings: Option<Vec<StoredWarning>>,
    #[serde(with = "StoredResiduals")]
    residuals: Residuals,
    defects: Vec<Number>,
    #[serde(with = "StoredStatistics")]
    statistics: Statistics,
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
    gaps: Vec<Vec<Number>>,
    multipliers: Vec<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    algebraic: Vec<Vec<f64>>,
}

impl<M: Model> Document for Plan<M> {
    type Stored = StoredPlan;
    const FORMAT: Format = Format { noun: "plan", version: 3 };

    fn store(&self) -> StoredPlan {
        let motion = StoredMotion::of(&self.record);
        StoredPlan {
            format: Self::FORMAT.name(),
            // A plan that was read from an earlier version is written as that.
            version: match (self.evidence, self.status) {
                (None, _) => 1,
                (_, None) => 2,
                _ => Self::FORMAT.version,
            },
            status: self.status,
            warnings: self
                .status
                .map(|_| self.warnings.iter().copied().map(StoredWarning).collect()),
            evidence: self.evidence.map(StoredEvidence),
            attempts: self.attempts.clone(),
            model: Names::of(self.record.info),
            parameters: write_models(&self.models),
            objective: self.objective,
            residuals: self.residuals,
            defects: Number::write(&self.defects),
            statistics: self.statistics,
            stages: motion.stages,
            elements: motion.elements,
            controls: motion.controls,
            steps: motion.steps,
            contacts: motion.contacts,
            start_time: motion.start_time,
            times: motion.times,
            states: motion.states,
            gaps: motion.gaps,
            multipliers: motion.multipliers,
            algebraic: motion.algebraic,
        }
    }

    fn restore(stored: StoredPlan) -> Result<Self, String> {
        Header { format: Some(stored.format), version: Some(stored.version) }
            .check(Self::FORMAT)?;
        stored.model.check(M::INFO, Self::FORMAT)?;
        let motion = StoredMotion {
            stages: stored.stages,
            elements: stored.elements,
            controls: stored.controls,
            steps: stored.steps,
            contacts: stored.contacts,
            start_time: stored.start_time,
            times: stored.times,
            states: stored.states,
            gaps: stored.gaps,
            multipliers: stored.multipliers,
            algebraic: stored.algebraic,
        };
        let record = motion.into_record(M::INFO, false)?;
        if stored.defects.len() != record.intervals() {
            return Err("it is damaged: `defects` must have one entry for each interval".into());
        }
        let models = read_models(stored.parameters, &record)?;
        let evidence = stored.evidence.map(|stored| stored.0);
        let parts = [stored.status.is_some(), stored.warnings.is_some(), evidence.is_some()];
        if stored.version >= 3 && parts.contains(&false) {
            return Err("it is damaged: it must have a `status`, `warnings` and `evidence`".into());
        }
        let warnings = match stored.warnings {
            Some(warnings) => warnings.into_iter().map(|stored| stored.0).collect(),
            None => evidence.iter().flat_map(Evidence::warnings).collect(),
        };
        let plan = Plan {
            status: stored.status,
            warnings,
            trajectory: Trajectory::new(record, models),
            objective: stored.objective,
            residuals: stored.residuals,
            defects: Number::read(stored.defects),
            evidence,
            attempts: stored.attempts,
            statistics: stored.statistics,
        };
        check_plan(&plan)?;
        Ok(plan)
    }
}
