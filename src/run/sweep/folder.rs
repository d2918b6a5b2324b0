//! The results folder: what may be resumed, and what may be overwritten.

use std::path::{Path, PathBuf};

use super::store;
use crate::error::{Error, Result};
use crate::report::sweep::{Shard, SweepReport, SweepState};
use crate::text::output::{refuse_existing, write_atomic};

pub struct ResultsFolder {
    pub path: PathBuf,
    pub force: bool,
}

impl ResultsFolder {
    /// Gives `state` what an earlier run of the same sweep left in the folder. It says whether the
    /// sweep is finished, which it cannot be unless its points `repeat` their results.
    ///
    /// Anything else that would be overwritten needs `--force`, which also repeats a finished sweep.
    pub(super) fn resume(&self, state: &mut SweepState, repeats: bool) -> Result<bool> {
        let refuse = |problem: String| Error::setting("results", self.path.display(), problem);
        std::fs::create_dir_all(&self.path)
            .map_err(|error| refuse(format!("cannot be used as a folder: {error}")))?;
        let mut was_done = false;
        match store::earlier(&self.path, state) {
            Ok(Some(earlier))
                if store::is_same_sweep(&earlier, state) && !(self.force && earlier.is_done()) =>
            {
                was_done = earlier.is_done() && repeats;
                if earlier.is_done() && !repeats {
                    // Its results are about to be measured again. A file that was edited stays.
                    for (name, bytes) in files_of(&earlier) {
                        let path = self.path.join(name);
                        if is_there(&path, &bytes) {
                            std::fs::remove_file(path)
                                .map_err(|error| refuse(error.to_string()))?;
                        }
                    }
                }
                *state = SweepState {
                    sweep: state.sweep.clone(),
                    ..earlier
                };
            }
            _ if self.force => {}
            Ok(Some(_)) => {
                let problem = "holds a sweep with other settings; repeat those to resume it, choose another folder, or add --force";
                return Err(refuse(problem.into()));
            }
            Ok(None) => {}
            Err(error) => return Err(error),
        }
        if state.shard == Shard::WHOLE && !was_done {
            files_of(state)
                .iter()
                .try_for_each(|(name, _)| refuse_existing(&self.path.join(name), self.force))?;
        }
        refuse_existing(&store::state_path(&self.path, state.shard), true)?;
        Ok(was_done)
    }

    /// Writes all the files. Without `--force` it replaces none: those of a sweep that `was_done`
    /// are left as they are, and any other in the way means that none is written.
    pub(super) fn write(&self, files: &[(&str, Vec<u8>)], was_done: bool) -> Result<()> {
        let mut changed = Vec::new();
        for (name, bytes) in files {
            match self.path.join(name) {
                path if is_there(&path, bytes) => {}
                path if was_done && !self.force && path.exists() => {
                    let name = path.display();
                    tracing::warn!("{name} is kept, and differs from what --force would write");
                }
                path => {
                    refuse_existing(&path, self.force)?;
                    changed.push((path, bytes));
                }
            }
        }
        changed
            .iter()
            .try_for_each(|own| write_atomic(&own.0, own.1))
    }
}

pub(super) fn files_of(state: &SweepState) -> Vec<(&'static str, Vec<u8>)> {
    let report = SweepReport {
        state: state.clone(),
        traces: Vec::new(),
        is_stored: true,
    };
    report.files()
}

fn is_there(path: &Path, bytes: &[u8]) -> bool {
    path.metadata()
        .is_ok_and(|file| file.len() == bytes.len() as u64)
        && std::fs::read(path).is_ok_and(|old| old == bytes)
}
