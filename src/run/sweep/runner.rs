//! Runs the points of a grid, each of which is a job.

use std::sync::Mutex;

use crate::error::{Error, Result};
use crate::report::sweep::Keys;
use crate::report::{Findings, PointReport, Report};
use crate::run::{Control, Job};
use crate::stream::RunControl;

/// Runs `work` on each item with its number from 1, until the run is stopped. The order is kept.
pub(super) fn run_each<P: Send, T: Send>(
    items: Vec<P>,
    threads: usize,
    monitor: &RunControl,
    work: impl Fn(P, usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let helpers = threads.min(items.len()).saturating_sub(1);
    let queue = Mutex::new(items.into_iter().zip(1..));
    let next = || queue.lock().ok()?.next().filter(|_| !monitor.is_stopping());
    let drain = || -> Result<Vec<(usize, T)>> {
        let items = std::iter::from_fn(next);
        items
            .map(|(item, number)| Ok((number, work(item, number)?)))
            .collect()
    };
    let mut results = std::thread::scope(|scope| {
        let helpers: Vec<_> = (0..helpers).map(|_| scope.spawn(drain)).collect();
        let mut results = drain()?;
        for helper in helpers {
            results.extend(
                helper
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))?,
            );
        }
        Ok(results)
    })?;
    results.sort_by_key(|(number, _)| *number);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}

/// One point: what sets it apart, and its job.
pub struct PointJob {
    pub label: String,
    pub settings: Keys,
    pub scheme: String,
    pub job: Box<dyn Job>,
}

/// One job after another, reported as `points`.
pub struct SweepJob(pub Vec<PointJob>);

impl Job for SweepJob {
    fn run(self: Box<Self>, control: &Control) -> Result<Report> {
        let (count, monitor) = (self.0.len(), &control.monitor);
        let done = run_each(self.0, 1, monitor, |point, number| {
            let PointJob {
                label,
                settings,
                scheme,
                job,
            } = point;
            tracing::info!("measuring {label} ({number} of {count})");
            Ok((label, settings, scheme, job.run(control)?))
        })?;
        let begun = done.len();
        let stopped = (monitor.is_stopping())
            .then(|| Error::Run(format!("stopped early, at point {begun} of {count}")));
        let (mut points, mut errors, mut is_bad_input, mut shortfall) =
            (Vec::new(), Vec::new(), false, None);
        for (label, settings, scheme, report) in done {
            errors.extend(
                report
                    .errors
                    .iter()
                    .map(|cause| format!("{label}: {cause}")),
            );
            is_bad_input |= report.is_bad_input;
            shortfall = shortfall.or(report.shortfall);
            points.push(PointReport {
                label,
                settings,
                scheme,
                findings: report.findings,
            });
        }
        let link = points
            .first()
            .and_then(|point| point.findings.link().cloned());
        let mut report = Report::new(Findings::Points { link, points }, stopped.as_slice());
        report.errors.splice(..0, errors);
        (report.is_bad_input, report.shortfall) = (is_bad_input, shortfall);
        Ok(report)
    }
}
