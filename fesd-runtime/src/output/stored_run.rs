//! The stored form of a run, and the checks on reading it. `docs/output.md` describes the format.

use serde::{Deserialize, Serialize};

use super::agreement::{check_probes, probes, touched};
use super::document::{Document, Format, Header, Names, Number, StoredStatistics};
use super::motion::{StoredMotion, read_models, write_models};
use super::stored_plan::StoredWarning;
use crate::model::{Model, label};
use crate::simulate::{Run, Settings, Stepping};
use crate::trajectory::{Contacts, Record, Statistics, Trajectory};

#[derive(Serialize, Deserialize)]
#[serde(remote = "Stepping")]
enum StoredStepping {
    #[serde(rename = "tolerance")]
    Adaptive(f64),
    #[serde(rename = "elements")]
    Grid(usize),
    #[serde(rename = "fixed_elements")]
    Plain(usize),
}

/// The contacts of a model with many gaps.
#[derive(Serialize, Deserialize)]
struct Touching {
    gap_count: usize,
    /// Of each gap that is ever in contact.
    labels: Vec<(u32, String)>,
    /// For each element.
    gaps: Vec<Vec<u32>>,
    /// For each point, those of its element's gaps.
    multipliers: Vec<Vec<f64>>,
}

#[derive(Serialize, Deserialize)]
pub struct StoredRun {
    format: String,
    version: u64,
    model: Names,
    parameters: Vec<Vec<Number>>,
    #[serde(with = "StoredStepping")]
    stepping: Stepping,
    absolute_tolerance: f64,
    #[serde(with = "StoredStatistics")]
    statistics: Statistics,
    probes: Vec<Vec<Number>>,
    motion: StoredMotion,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    touching: Option<Touching>,
    /// An element and a pair for each point where the motion is not unique.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    forks: Vec<(usize, usize)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<StoredWarning>,
}

impl Touching {
    fn of<M: Model>(record: &Record, contacts: &Contacts) -> Self {
        Self {
            gap_count: record.info.gap_count(),
            labels: touched(contacts)
                .into_iter()
                .map(|k| (k, label::<M>(k as usize).to_owned()))
                .collect(),
            gaps: (0..record.steps.len()).map(|n| contacts.gaps[contacts.of(n)].to_vec()).collect(),
            multipliers: (0..record.times.len())
                .map(|point| record.forces(point).map(|force| force.1).collect())
                .collect(),
        }
    }

    fn into_contacts<M: Model>(
        self,
        record: &Record,
        contacts: &mut Contacts,
    ) -> Result<(), String> {
        let (count, stages) = (record.info.gap_count(), record.tableau.stages);
        if self.gap_count != count
            || self
                .labels
                .iter()
                .any(|(k, stored)| *k as usize >= count || label::<M>(*k as usize) != stored)
        {
            return Err(format!(
                "it is a run for another model `{}`, with other constraints",
                record.info.name
            ));
        }
        let is_sound = self.gaps.len() == record.steps.len()
            && self.multipliers.len() == record.times.len()
            && self.gaps.iter().all(|gaps| {
                gaps.is_sorted_by(|a, b| a < b) && gaps.last().is_none_or(|&k| (k as usize) < count)
            })
            && self
                .multipliers
                .iter()
                .enumerate()
                .all(|(point, row)| row.len() == self.gaps[record.element_of(point)].len());
        if !is_sound {
            return Err("it is damaged: `touching` must have rising `gaps` for each step, and their `multipliers` for each time".into());
        }
        for (gaps, rows) in self.gaps.iter().zip(self.multipliers[1..].chunks(stages)) {
            contacts.gaps.extend(gaps);
            contacts
                .forces
                .extend((0..gaps.len()).flat_map(|place| rows.iter().map(move |row| row[place])));
            contacts.ends.push(contacts.gaps.len());
        }
        contacts.first_forces.clone_from(&self.multipliers[0]);
        Ok(())
    }
}

impl<M: Model> Document for Run<M> {
    type Stored = StoredRun;
    const FORMAT: Format = Format { noun: "run", version: 1 };

    fn store(&self) -> StoredRun {
        StoredRun {
            format: Self::FORMAT.name(),
            version: Self::FORMAT.version,
            model: Names::of(self.record.info),
            parameters: write_models(&self.models),
            stepping: self.settings.stepping,
            absolute_tolerance: self.settings.absolute_tolerance,
            statistics: self.statistics,
            probes: probes(self).iter().map(|probe| Number::write(probe)).collect(),
            motion: StoredMotion::of(&self.record),
            forks: self.record.forks.clone(),
            warnings: self.warnings.iter().copied().map(StoredWarning).collect(),
            touching: self
                .record
                .apart
                .as_ref()
                .map(|contacts| Touching::of::<M>(&self.record, contacts)),
        }
    }

    fn restore(stored: StoredRun) -> Result<Self, String> {
        Header { format: Some(stored.format), version: Some(stored.version) }
            .check(Self::FORMAT)?;
        stored.model.check(M::INFO, Self::FORMAT)?;
        let mut record =
            stored.motion.into_record(M::INFO, stored.touching.is_some() || M::INFO.is_large())?;
        let is_inside =
            |&(element, k): &(usize, usize)| element < record.steps.len() && k < record.width;
        if !stored.forks.is_sorted() || !stored.forks.iter().all(is_inside) {
            return Err(
                "it is damaged: `forks` must name rising steps, and their constraints".into()
            );
        }
        record.forks = stored.forks;
        let models = read_models::<M>(stored.parameters, &record)?;
        if let Some(touching) = stored.touching {
            record = record.with_contacts_apart(&models);
            let mut contacts = record.apart.take().unwrap_or_default();
            touching.into_contacts::<M>(&record, &mut contacts)?;
            record.apart = Some(contacts);
        } else if record.info.is_large() {
            return Err("it is damaged: `touching` is missing".into());
        }
        match stored.stepping {
            Stepping::Adaptive(tolerance) if Settings::TOLERANCES.contains(&tolerance) => {}
            Stepping::Grid(1..) | Stepping::Plain(1..) => {}
            _ => return Err("it is damaged: `stepping` is out of range".into()),
        }
        let settings = Settings {
            tableau: record.tableau,
            stepping: stored.stepping,
            absolute_tolerance: stored.absolute_tolerance.max(0.0),
            max_step: f64::INFINITY,
            max_steps: Settings::DEFAULT_MAX_STEPS,
            max_switches: Settings::DEFAULT_MAX_SWITCHES,
            timed: false,
        };
        let trajectory = Trajectory::new(record, models);
        let probes: Vec<_> = stored.probes.into_iter().map(Number::read).collect();
        check_probes(&trajectory, &probes)?;
        let warnings = stored.warnings.into_iter().map(|stored| stored.0).collect();
        Ok(Run { trajectory, statistics: stored.statistics, settings, warnings })
    }
}
