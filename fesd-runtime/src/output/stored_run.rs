//! The stored form of a run, and the checks on reading it. `docs/output.md` describes the format.

use serde::{Deserialize, Serialize};

use super::document::{Document, Header, Kind, Names, Number, StoredStatistics};
use super::motion::{Motion, read_models, write_models};
use crate::model::{Model, label};
use crate::simulate::{Run, Settings, Stepping};
use crate::trajectory::{Contacts, Record, Trajectory};

/// How far a probe may be from the model's value, as a share of the largest of its kind.
const AGREEMENT: f64 = 1e-6;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Steps {
    Tolerance(f64),
    Elements(usize),
    FixedElements(usize),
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
pub struct Stored {
    format: String,
    version: u64,
    model: Names,
    parameters: Vec<Vec<Number>>,
    stepping: Steps,
    absolute_tolerance: f64,
    statistics: StoredStatistics,
    /// The free rates, and the gaps that the file names, at the first, the middle and the last point.
    probes: Vec<Vec<Number>>,
    motion: Motion,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    touching: Option<Touching>,
}

fn touched(contacts: &Contacts) -> Vec<u32> {
    let mut gaps = contacts.gaps.clone();
    gaps.sort_unstable();
    gaps.dedup();
    gaps
}

/// A run's steps do not solve its equations to a known accuracy, so these tell its model from another.
fn probes<M: Model>(run: &Trajectory<M>) -> Vec<Vec<f64>> {
    let (record, last) = (&run.record, run.record.times.len() - 1);
    let touched = record.apart.as_deref().map(touched);
    let probe = |point: usize| {
        let gaps = run.gap_row(point);
        [
            run.free_rate(point),
            touched
                .as_ref()
                .map(|touched| touched.iter().map(|&k| gaps[k as usize]).collect())
                .unwrap_or(gaps),
        ]
    };
    [0, last / 2, last].into_iter().flat_map(probe).collect()
}

impl Touching {
    fn of<M: Model>(record: &Record, contacts: &Contacts) -> Self {
        Self {
            gap_count: M::INFO.gap_count(),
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
        let (count, stages) = (M::INFO.gap_count(), record.tableau.stages);
        if self.gap_count != count
            || self
                .labels
                .iter()
                .any(|(k, stored)| *k as usize >= count || label::<M>(*k as usize) != stored)
        {
            return Err(format!(
                "it is a run for another model `{}`, with other constraints",
                M::INFO.name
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
    type Stored = Stored;
    const KIND: Kind = Kind { noun: "run", version: 1 };

    fn store(&self) -> Stored {
        Stored {
            format: Self::KIND.format(),
            version: Self::KIND.version,
            model: Names::of::<M>(),
            parameters: write_models(&self.models),
            stepping: match self.settings.stepping {
                Stepping::Adaptive(tolerance) => Steps::Tolerance(tolerance),
                Stepping::Grid(elements) => Steps::Elements(elements),
                Stepping::Plain(elements) => Steps::FixedElements(elements),
            },
            absolute_tolerance: self.settings.absolute_tolerance,
            statistics: self.statistics.into(),
            probes: probes(self)
                .iter()
                .map(|probe| {
                    Number::write(
                        &probe
                            .iter()
                            .map(|&value| if value.is_nan() { f64::INFINITY } else { value })
                            .collect::<Vec<_>>(),
                    )
                })
                .collect(),
            motion: Motion::of(&self.record),
            touching: self
                .record
                .apart
                .as_ref()
                .map(|contacts| Touching::of::<M>(&self.record, contacts)),
        }
    }

    fn restore(stored: Stored) -> Result<Self, String> {
        Header { format: Some(stored.format), version: Some(stored.version) }.check(Self::KIND)?;
        stored.model.check(&Names::of::<M>(), Self::KIND)?;
        let mut record =
            stored.motion.into_record(M::INFO, stored.touching.is_some() || M::INFO.is_large())?;
        let models = read_models::<M>(stored.parameters, &record)?;
        if let Some(touching) = stored.touching {
            record = record.with_contacts_apart(&models);
            let mut contacts = record.apart.take().unwrap_or_default();
            touching.into_contacts::<M>(&record, &mut contacts)?;
            record.apart = Some(contacts);
        } else if M::INFO.is_large() {
            return Err("it is damaged: `touching` is missing".into());
        }
        let stepping = match stored.stepping {
            Steps::Tolerance(tolerance) if Settings::TOLERANCES.contains(&tolerance) => {
                Stepping::Adaptive(tolerance)
            }
            Steps::Elements(elements @ 1..) => Stepping::Grid(elements),
            Steps::FixedElements(elements @ 1..) => Stepping::Plain(elements),
            _ => return Err("it is damaged: `stepping` is out of range".into()),
        };
        let settings = Settings {
            tableau: record.tableau,
            stepping,
            absolute_tolerance: stored.absolute_tolerance.max(0.0),
            max_step: f64::INFINITY,
            max_steps: Settings::DEFAULT_MAX_STEPS,
            max_switches: Settings::DEFAULT_MAX_SWITCHES,
            timed: false,
        };
        let trajectory = Trajectory::new(record, models);
        let (ours, theirs) = (
            probes(&trajectory),
            stored.probes.into_iter().map(Number::read).collect::<Result<Vec<_>, _>>()?,
        );
        let states = trajectory.record.states.iter().fold(0.0, |size, x| x.abs().max(size));
        let agree = |(ours, theirs): (&Vec<f64>, &Vec<f64>)| {
            let size = theirs
                .iter()
                .filter(|value| value.is_finite())
                .fold(AGREEMENT * states, |size, value| value.abs().max(size));
            ours.len() == theirs.len()
                && ours.iter().zip(theirs).all(|(a, b)| {
                    (a - b).abs() <= AGREEMENT * size || !(a.is_finite() || b.is_finite())
                })
        };
        if ours.len() != theirs.len() || !ours.iter().zip(&theirs).all(agree) {
            return Err(format!(
                "its numbers do not fit the equations: it is from another model `{}`, or damaged",
                M::INFO.name
            ));
        }
        Ok(Run { trajectory, statistics: stored.statistics.into(), settings })
    }
}
