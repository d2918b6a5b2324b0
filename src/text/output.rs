//! Writing files without losing what is there.

use std::borrow::Cow;
use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::cause;
use crate::error::{Error, Result};

/// Checks, before any work is done, that `path` can be written and that nothing would be lost.
///
/// Pipes and devices such as `/dev/null` hold nothing to lose, so they need no `force`.
pub fn refuse_existing(path: &Path, force: bool) -> Result<()> {
    let name = path.display();
    let failed = |error| unwritable(path, cause(&error));
    match fs::metadata(path) {
        Ok(found) if found.is_dir() => Err(Error::Input(format!(
            "{name} is a folder; give the name of a file"
        ))),
        Ok(found) if !found.is_file() => Ok(()),
        Ok(_) if !force => Err(Error::Input(format!(
            "{name} already exists; choose another name, or add --force to overwrite it"
        ))),
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(failed(error)),
        _ if !folder_of(path).is_dir() => {
            let folder = folder_of(path).display();
            Err(unwritable(
                path,
                format!("the folder {folder} does not exist"),
            ))
        }
        _ => temporary_beside(&follow_links(path))
            .map(drop)
            .map_err(failed),
    }
}

/// The error for an output that is refused before the run starts.
pub fn unwritable(path: &Path, cause: impl Display) -> Error {
    Error::Input(format!("cannot write {}: {cause}", path.display()))
}

/// Opens `path` for a stream of output. A file that `force` replaces is unlinked, not emptied, so
/// that whoever is reading it keeps it whole.
pub fn create(path: &Path, force: bool) -> Result<File> {
    refuse_existing(path, force)?;
    let target = follow_links(path);
    let open = || match fs::metadata(path) {
        Ok(found) if !found.is_file() => File::options().write(true).open(path),
        Ok(_) if force => fs::remove_file(&target).and_then(|()| File::create_new(&target)),
        _ => File::create_new(&target),
    };
    open().map_err(|error| unwritable(path, cause(&error)))
}

/// Replaces `path` by rename, so that it is either whole or as it was before.
pub fn write_atomic(path: &Path, bytes: &[u8]) -> Result<()> {
    write_atomic_with(path, |file| file.write_all(bytes))
        .map_err(|error| write_failed(path.display(), &error))
}

/// The same for contents that `write` makes as it goes.
pub fn write_atomic_with(
    path: &Path,
    write: impl FnOnce(&mut File) -> io::Result<()>,
) -> io::Result<()> {
    // Renaming over a pipe or a device would destroy it.
    if is_device(path) {
        return write(&mut File::options().write(true).open(path)?);
    }
    let target = follow_links(path);
    let mut file = temporary_beside(&target)?;
    write(file.as_file_mut())?;
    file.persist(target)?;
    Ok(())
}

/// Whether `path` exists and is no plain file, as with a pipe or a device.
pub fn is_device(path: &Path) -> bool {
    path.metadata().is_ok_and(|found| !found.is_file())
}

/// The error for a write that failed after the run had started.
pub fn write_failed(name: impl Display, error: &io::Error) -> Error {
    let why = match error.kind() {
        io::ErrorKind::StorageFull => "the disk is full (no space left on device)".into(),
        io::ErrorKind::BrokenPipe => "the pipe was closed by the program reading it".into(),
        _ => cause(error),
    };
    Error::Run(format!("cannot write {name}: {why}"))
}

/// A new hidden file in the folder of `path`, removed unless it is persisted.
pub fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    // Opened by us, so that it gets the user's usual permissions rather than private ones.
    let create = |path: &Path| File::create_new(path);
    tempfile::Builder::new()
        .prefix(".lowcrest-")
        .make_in(folder_of(path), create)
}

/// The folder that holds `path`.
pub fn folder_of(path: &Path) -> &Path {
    let parent = path
        .parent()
        .filter(|parent| !parent.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

/// The file that `path` leads to, or `path` if there is none yet.
pub fn follow_links(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| path.into())
}

/// A user's text as a CSV cell that a spreadsheet will not run. The CSV writer does the quoting.
pub fn csv_text(cell: &str) -> Cow<'_, str> {
    let is_formula =
        cell.starts_with(['\t', '\r']) || cell.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula && !cell.parse::<f64>().is_ok_and(f64::is_finite) {
        format!("'{cell}").into()
    } else {
        cell.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_force_overwrites_and_nothing_is_left_behind() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("report.json");
        refuse_existing(&path, false).unwrap();
        write_atomic(&path, b"one").unwrap();
        let refusal = refuse_existing(&path, false).unwrap_err();
        assert!(refusal.to_string().contains("--force"));
        refuse_existing(&path, true).unwrap();
        write_atomic(&path, b"two").unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"two");
        assert!(refuse_existing(folder.path(), true).is_err());
        assert!(refuse_existing(&folder.path().join("no/such"), true).is_err());
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn formulas_become_text_and_numbers_stay() {
        assert_eq!(csv_text("=1+1"), "'=1+1");
        assert_eq!(csv_text("-4.5"), "-4.5");
        assert_eq!(csv_text("sfbc"), "sfbc");
    }
}
