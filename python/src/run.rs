//! A job on its own thread.

use std::sync::{PoisonError, RwLock};

use lowcrest::{Error, Job, Run, Sample, Settings};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::log;
use crate::stage::StageEntry;
use crate::values::{Flags, SharedRow, exception, settings};

/// The JSON, the failures, the text and the plot.
type ReportParts = (String, Vec<String>, String, Option<String>);

/// `None` once the report has been taken.
#[pyclass(frozen)]
pub struct NativeRun(RwLock<Option<Run>>);

#[pymethods]
impl NativeRun {
    #[new]
    fn new(
        py: Python<'_>,
        command: &str,
        flags: Flags,
        arguments: Vec<String>,
        samples: Vec<(String, Vec<Bound<'_, PyArray1<Sample>>>)>,
        stages: Vec<(String, Vec<StageEntry>)>,
    ) -> PyResult<Self> {
        log::start();
        let add = |settings: Settings, (key, entries): (String, Vec<StageEntry>)| {
            settings.with_stages(
                &key,
                entries.into_iter().map(StageEntry::into_stage).collect(),
            )
        };
        let job = py.detach(|| {
            Job::new(
                command,
                &stages.into_iter().try_fold(settings(&flags)?, add)?,
            )
        });
        let mut job = job.map_err(exception)?;
        for argument in arguments {
            job = job.argument(&argument);
        }
        for (name, rows) in samples {
            job = job.samples(&name, SharedRow::all(rows)?);
        }
        Ok(Self(Some(job.start()).into()))
    }

    fn is_finished(&self, py: Python<'_>) -> bool {
        self.with(py, |run| Ok(run.is_finished())).unwrap_or(true)
    }

    fn stop(&self, py: Python<'_>) {
        // A run that has ended needs no stopping.
        let _ = self.with(py, |run| {
            run.stop();
            Ok(())
        });
    }

    fn snapshot(&self, py: Python<'_>) -> PyResult<String> {
        self.with(py, |run| Ok(run.snapshot())).map_err(exception)
    }

    fn reset(&self, py: Python<'_>) -> PyResult<()> {
        let reset = |run: &Run| {
            run.reset();
            Ok(())
        };
        self.with(py, reset).map_err(exception)
    }

    fn set_crest(&self, py: Python<'_>, method: &str, limit_db: Option<f64>) -> PyResult<()> {
        self.with(py, |run| run.set_crest(method, limit_db))
            .map_err(exception)
    }

    fn tune(
        &self,
        py: Python<'_>,
        frequency: Option<f64>,
        tx_gain: Vec<f64>,
        rx_gain: Vec<f64>,
    ) -> PyResult<()> {
        self.with(py, |run| run.tune(frequency, &tx_gain, &rx_gain))
            .map_err(exception)
    }

    /// Call it once, when the run is finished: Ctrl-C cannot end this wait.
    fn take_report(&self, py: Python<'_>) -> PyResult<ReportParts> {
        let take = || {
            let run = self
                .0
                .write()
                .unwrap_or_else(PoisonError::into_inner)
                .take();
            let report = run.ok_or_else(ended)?.wait()?;
            Ok((
                report.json(),
                report.failures(),
                report.text(),
                report.plot(),
            ))
        };
        py.detach(take).map_err(exception)
    }
}

impl NativeRun {
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        act: impl FnOnce(&Run) -> lowcrest::Result<T> + Send,
    ) -> lowcrest::Result<T> {
        py.detach(|| {
            let run = self.0.read().unwrap_or_else(PoisonError::into_inner);
            act(run.as_ref().ok_or_else(ended)?)
        })
    }
}

fn ended() -> Error {
    Error::Run("the run has ended; wait() gives its report".into())
}
