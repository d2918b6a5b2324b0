//! The results folder: what may be resumed, and what may be overwritten.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::report::ErrorRates;
use crate::report::sweep::{Shard, SweepState};
use crate::run::sweep::store;
use crate::text::output::{refuse_existing, write_atomic};

/// A file's name and contents.
pub type File = (&'static str, Vec<u8>);

pub struct ResultsFolder {
    pub path: PathBuf,
    pub force: bool,
}

impl ResultsFolder {
    pub(super) fn create(&self) -> Result<()> {
        std::fs::create_dir_all(&self.path).map_err(|error| {
            Error::setting(
                "results",
                self.path.display(),
                format!("cannot be used as a folder: {error}"),
            )
        })
    }

    /// Gives `state` the progress that an earlier run of the same sweep left in the folder.
    ///
    /// Anything else that would be overwritten needs `--force`, which also repeats a finished sweep.
    pub(super) fn resume(&self, state: &mut SweepState) -> Result<()> {
        let (folder, force) = (&self.path, self.force);
        let path = store::state_path(folder, state.shard);
        let is_same = |earlier: &SweepState| {
            earlier.sweep.fingerprint == state.sweep.fingerprint
                && earlier.sweep.points == state.sweep.points
        };
        match path.exists().then(|| store::load(folder, state.shard)) {
            Some(Ok(earlier)) if is_same(&earlier) && !(force && earlier.is_done()) => {
                (state.progress, state.peaks) = (earlier.progress, earlier.peaks);
            }
            _ if force => {}
            Some(Ok(_)) => {
                return Err(self.other_sweep());
            }
            Some(Err(error)) => return Err(error),
            None => {}
        }
        if state.shard == Shard::WHOLE && !state.is_done() {
            self.refuse_files_of(&ErrorRates {
                state: state.clone(),
                live: Vec::new(),
                folder: None,
            })?;
        }
        // Saving now shows that the folder can be written, before any work is done.
        refuse_existing(&path, true)?;
        store::save(folder, state)
    }

    pub(super) fn other_sweep(&self) -> Error {
        let problem = "holds a sweep with other settings; repeat those to resume it, choose another folder, or add --force";
        Error::setting("results", self.path.display(), problem)
    }

    pub(super) fn refuse_files_of(&self, rates: &ErrorRates) -> Result<()> {
        self.refuse_existing(
            &rates
                .files()
                .into_iter()
                .map(|(name, _)| name)
                .collect::<Vec<_>>(),
        )
    }

    pub(super) fn refuse_existing(&self, names: &[&str]) -> Result<()> {
        (names.iter()).try_for_each(|name| refuse_existing(&self.path.join(name), self.force))
    }

    /// The last line of a report whose files were written.
    pub(super) fn note(&self) -> String {
        format!("\nResults and plots are in {}.\n", self.path.display())
    }

    /// Writes all the files, or none if one is there already with other contents.
    pub(super) fn write(&self, files: &[File]) -> Result<()> {
        let is_there = |path: &Path, bytes: &[u8]| {
            path.metadata()
                .is_ok_and(|file| file.len() == bytes.len() as u64)
                && std::fs::read(path).is_ok_and(|old| old == bytes)
        };
        let paths = files
            .iter()
            .map(|(name, bytes)| (self.path.join(name), bytes));
        let changed: Vec<_> = paths
            .filter(|(path, bytes)| !is_there(path, bytes))
            .collect();
        changed
            .iter()
            .try_for_each(|(path, _)| refuse_existing(path, self.force))?;
        changed
            .iter()
            .try_for_each(|(path, bytes)| write_atomic(path, bytes))
    }
}

pub fn json_file(results: &impl serde::Serialize) -> Vec<u8> {
    (serde_json::to_string_pretty(results).expect("its keys are strings") + "\n").into()
}
