//! What the stored forms of plans and runs share.

use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::model::Info;
use crate::trajectory::Statistics;

/// What a file holds, and the latest version of its format.
#[derive(Clone, Copy)]
pub struct Format {
    pub noun: &'static str,
    pub version: u64,
}

impl Format {
    pub fn name(self) -> String {
        format!("fesd-{}", self.noun)
    }
}

pub trait Document: Sized {
    type Stored: Serialize + DeserializeOwned;
    const FORMAT: Format;

    fn store(&self) -> Self::Stored;

    /// Fails with what is wrong.
    fn restore(stored: Self::Stored) -> Result<Self, String>;
}

/// What every version begins with.
#[derive(Deserialize)]
pub struct Header {
    pub format: Option<String>,
    pub version: Option<u64>,
}

impl Header {
    pub fn check(&self, ours: Format) -> Result<(), String> {
        let (Format { noun, version: latest }, format) = (ours, ours.name());
        match self.version.filter(|_| self.format.as_ref() == Some(&format)) {
            Some(version) if version > latest => Err(format!(
                "it has format version {version}, and this fesd reads up to {latest}; update fesd"
            )),
            Some(1..) => Ok(()),
            _ => Err(format!(
                "it is not a {noun}: `format` must be \"{format}\" and `version` from 1 to {latest}"
            )),
        }
    }
}

/// JSON has no infinity, which a parameter, a gap or a defect may be; so that is a string.
///
/// What has several forms is read through a `Value`. serde's own buffer, which `untagged` and
/// `flatten` use, holds no number once any crate turns on serde_json's `arbitrary_precision`.
pub mod or_infinite {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
        if value.is_finite() {
            serializer.serialize_f64(*value)
        } else {
            serializer.collect_str(value)
        }
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
        let value = serde_json::Value::deserialize(deserializer)?;
        let infinite = || value.as_str()?.parse().ok().filter(|value: &f64| value.is_infinite());
        let number = value.as_f64().or_else(infinite);
        number.ok_or_else(|| Error::custom(format!("{value} is not a number")))
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Number(#[serde(with = "or_infinite")] f64);

impl Number {
    pub fn write(values: &[f64]) -> Vec<Self> {
        values.iter().copied().map(Self).collect()
    }

    pub fn read(numbers: Vec<Self>) -> Vec<f64> {
        numbers.into_iter().map(|number| number.0).collect()
    }
}

#[derive(Serialize, Deserialize, PartialEq)]
pub struct Names {
    name: String,
    states: Vec<String>,
    controls: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    algebraic: Vec<String>,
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
    pub fn of(info: &Info) -> Self {
        let [states, controls, algebraic, parameters, constraints] =
            [info.states, info.controls, info.algebraic, info.parameters, info.gaps]
                .map(|names| names.iter().map(|name| (*name).to_owned()).collect());
        Self { name: info.name.to_owned(), states, controls, algebraic, parameters, constraints }
    }

    pub fn check(&self, info: &Info, Format { noun, .. }: Format) -> Result<(), String> {
        let ours = Self::of(info);
        if self.name != ours.name {
            return Err(format!(
                "it is a {noun} for the model `{}`, not `{}`",
                self.name.escape_debug(),
                ours.name
            ));
        }
        let lists = [
            ("states", &self.states, &ours.states),
            ("controls", &self.controls, &ours.controls),
            ("algebraic variables", &self.algebraic, &ours.algebraic),
            ("parameters", &self.parameters, &ours.parameters),
            ("constraints", &self.constraints, &ours.constraints),
        ];
        let is_same =
            |(stored, ours): (&String, &String)| stored == ours || *stored == first_spelling(ours);
        match lists.iter().find(|(_, stored, ours)| {
            stored.len() != ours.len() || !stored.iter().zip(*ours).all(is_same)
        }) {
            Some((what, stored, now)) => Err(format!(
                "it is a {noun} for another model `{}`, with the {what} {stored:?} and not {now:?}",
                self.name
            )),
            None => Ok(()),
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Statistics")]
pub struct StoredStatistics {
    iterations: usize,
    factorisations: usize,
    #[serde(rename = "total_nanoseconds", with = "nanoseconds")]
    total: Duration,
    #[serde(rename = "evaluation_nanoseconds", with = "nanoseconds")]
    evaluation: Duration,
    #[serde(rename = "factorisation_nanoseconds", with = "nanoseconds")]
    factorisation: Duration,
}

mod nanoseconds {
    use std::time::Duration;

    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(time: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u64(time.as_nanos() as u64)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Duration, D::Error> {
        u64::deserialize(deserializer).map(Duration::from_nanos)
    }
}
