//! Writes a file so that a crash leaves either the old contents or the new.

use std::fmt::Display;
use std::fs;
use std::io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, ErrorKind, Result};

/// As many as Linux follows.
const MAX_LINKS: usize = 40;

pub fn cannot_write(path: &Path, reason: impl Display) -> Error {
    Error::new(ErrorKind::Io, format!("cannot write {}: {reason}", path.display()))
}

pub fn replace(path: &Path, contents: &str) -> Result<()> {
    write_and_rename(path, contents).map_err(|error| cannot_write(path, error))
}

fn write_and_rename(path: &Path, contents: &str) -> io::Result<()> {
    let path = follow_links(path)?;
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let earlier = fs::metadata(&path).ok();
    if earlier
        .as_ref()
        .is_some_and(|earlier| !earlier.is_file() || earlier.permissions().readonly())
    {
        return Err(io::Error::other("it is not a regular file that may be written"));
    }
    let mut file = tempfile::Builder::new().make_in(folder, |name| fs::File::create_new(name))?;
    if let Some(earlier) = earlier {
        file.as_file().set_permissions(earlier.permissions())?;
    }
    file.write_all(contents.as_bytes())?;
    file.as_file().sync_all()?;
    file.persist(&path)?;
    // The new name lasts only once its folder is synced. Not every system can do that.
    match fs::File::open(folder).and_then(|folder| folder.sync_all()) {
        Err(error) if !matches!(error.kind(), PermissionDenied | Unsupported | InvalidInput) => {
            Err(error)
        }
        _ => Ok(()),
    }
}

/// The file that a link names, whether or not it exists yet, so that the link stays.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Ok(target) = fs::read_link(&path) else { return Ok(path) };
        path = path.parent().unwrap_or(Path::new("")).join(target);
    }
    Err(io::Error::other("its links form a loop"))
}

#[cfg(feature = "plot")]
pub fn save_svg(path: &Path, svg: &str) -> Result<()> {
    if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg")) {
        return Err(Error::input(format!(
            "pictures are SVG, so {} must end in `.svg`",
            path.display()
        )));
    }
    replace(path, svg)
}
