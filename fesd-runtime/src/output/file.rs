//! Writes a file so that a crash leaves either the old contents or the new.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use crate::error::{Error, ErrorKind, Result};

pub fn replace(path: &Path, contents: &str) -> Result<()> {
    write_and_rename(path, contents).map_err(|error| {
        Error::new(ErrorKind::Io, format!("cannot write {}: {error}", path.display()))
    })
}

fn write_and_rename(path: &Path, contents: &str) -> io::Result<()> {
    // A link keeps pointing at the file that it names.
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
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
    Ok(())
}
