//! Plans and runs as JSON, in strings and files.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::document::{Document, Header};
use super::file::{cannot_write, replace};
use crate::error::{Error, ErrorKind};
use crate::model::Model;
use crate::simulate::Run;
use crate::trajectory::Plan;

/// A gibibyte. The largest grid has ten million entries, and a stored number takes under 30 bytes.
const MAX_BYTES: u64 = 1 << 30;
const TOO_LARGE: &str = "it is larger than the limit of 1 GiB";

fn save(path: &Path, text: &str) -> Result<(), Error> {
    if text.len() as u64 > MAX_BYTES {
        return Err(cannot_write(path, TOO_LARGE));
    }
    replace(path, text)
}

fn load<D: Document>(path: &Path) -> Result<D, Error> {
    let fail = |kind, reason: String| {
        Error::new(kind, format!("cannot load {}: {reason}", path.display()))
    };
    let bytes = read(path).map_err(|error| fail(ErrorKind::Io, error.to_string()))?;
    let bytes = bytes.ok_or_else(|| fail(ErrorKind::Format, TOO_LARGE.into()))?;
    let text = decode(bytes).ok_or_else(|| {
        fail(ErrorKind::Format, "it is cut off, or is not text in UTF-8 or UTF-16".into())
    })?;
    parse(&text).map_err(|reason| fail(ErrorKind::Format, reason))
}

fn cannot_load<D: Document>(reason: String) -> String {
    format!("cannot load the {}: {reason}", D::FORMAT.noun)
}

macro_rules! as_json {
    ($document:ident) => {
        impl<M: Model> $document<M> {
            /// Versioned JSON that reads back exactly, to the bit.
            pub fn to_json(&self) -> String {
                serde_json::to_string(self).expect("it has only string keys") + "\n"
            }

            /// Reads what [`to_json`](Self::to_json) wrote.
            ///
            /// # Errors
            /// If the text is cut off or damaged, has a newer format version, or does not fit the model.
            pub fn from_json(text: &str) -> Result<Self, Error> {
                parse(text).map_err(|why| Error::new(ErrorKind::Format, cannot_load::<Self>(why)))
            }

            /// Writes the JSON beside `path` and renames it, so that a crash cannot destroy an
            /// earlier file.
            ///
            /// # Errors
            /// If the file cannot be written, or would be larger than 1 GiB.
            pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
                save(path.as_ref(), &self.to_json())
            }

            /// Reads what [`save`](Self::save) wrote, in UTF-8 or UTF-16.
            ///
            /// # Errors
            /// If the file cannot be read or is larger than 1 GiB, and as
            /// [`from_json`](Self::from_json).
            pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
                load(path.as_ref())
            }
        }

        impl<M: Model> Serialize for $document<M> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.store().serialize(serializer)
            }
        }

        /// Needs a format that describes itself, as JSON and CBOR do, and bincode does not.
        impl<'de, M: Model> Deserialize<'de> for $document<M> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                Self::restore(Deserialize::deserialize(deserializer)?)
                    .map_err(|why| serde::de::Error::custom(cannot_load::<Self>(why)))
            }
        }
    };
}

as_json!(Plan);
as_json!(Run);

/// `None` if the file is too large. A pipe or a device has no size to ask for.
fn read(path: &Path) -> io::Result<Option<Vec<u8>>> {
    let file = File::open(path)?;
    if file.metadata()?.len() > MAX_BYTES { Ok(None) } else { read_at_most(file, MAX_BYTES) }
}

fn read_at_most(source: impl Read, limit: u64) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    let length = source.take(limit + 1).read_to_end(&mut bytes)?;
    Ok((length as u64 <= limit).then_some(bytes))
}

/// JSON begins with an ASCII character, so a zero byte or a byte-order mark tells UTF-16.
fn decode(bytes: Vec<u8>) -> Option<String> {
    let unit = match bytes[..] {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => u16::from_be_bytes,
        _ => return String::from_utf8(bytes).ok(),
    };
    String::from_utf16(&bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>()).ok()
}

/// Python's `json` writes these words, and serde_json stops at their first letter.
fn is_at_python_number(text: &str, error: &serde_json::Error) -> bool {
    let line = text.lines().nth(error.line().saturating_sub(1));
    let rest = line.and_then(|line| line.get(error.column().saturating_sub(1)..));
    rest.is_some_and(|rest| rest.starts_with("Infinity") || rest.starts_with("NaN"))
}

fn parse<D: Document>(text: &str) -> Result<D, String> {
    let text = text.trim_start_matches('\u{feff}');
    let explain = |error: serde_json::Error| match error.classify() {
        serde_json::error::Category::Eof => format!("it is cut off: {error}"),
        // A write that stops inside a number or a word ends in bad syntax.
        serde_json::error::Category::Syntax
            if text.trim_start().starts_with('{')
                && !text.trim_end().ends_with('}')
                && error.line() >= text.lines().count()
                && error.column() >= text.lines().last().map_or(0, str::len) =>
        {
            format!("it is cut off: {error}")
        }
        serde_json::error::Category::Syntax if is_at_python_number(text, &error) => format!(
            "it is not valid JSON, which has no NaN, and takes infinity as \"inf\" or \"-inf\": {error}"
        ),
        serde_json::error::Category::Syntax => format!("it is not valid JSON: {error}"),
        _ => format!("it is damaged, or is not a {}: {error}", D::FORMAT.noun),
    };
    // The version is read first, since a newer one may differ in everything else.
    serde_json::from_str::<Header>(text).map_err(explain)?.check(D::FORMAT)?;
    D::restore(serde_json::from_str(text).map_err(explain)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_endless_source_is_not_read_to_its_end() {
        assert_eq!(read_at_most(io::repeat(b' '), 1000).unwrap(), None);
        assert_eq!(read_at_most(&b"{}"[..], 2).unwrap(), Some(b"{}".to_vec()));
    }
}
