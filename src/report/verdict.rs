//! Ends a job: judges its report, and writes the files that were asked for.

use std::path::{Path, PathBuf};

use super::baseline::Baseline;
use super::ci;
use super::limits::{Limit, Quantity};
use super::whole::{Findings, Report};
use crate::error::Result;
use crate::stream::RunControl;
use crate::text::output::write_atomic;

/// What a report must meet.
#[derive(Debug, Default)]
pub struct Judge {
    pub limits: Vec<Limit>,
    pub baseline: Option<Baseline>,
    pub has_mask: bool,
    /// The run was to last a set time.
    pub has_length: bool,
}

impl Judge {
    pub fn judge(&self, report: &mut Report) {
        let evidence = report.findings.evidence();
        let checks = self.limits.iter().map(|limit| limit.judge(&evidence));
        report.checks.extend(checks);
        if let Some(baseline) = &self.baseline {
            let (comparison, check) = baseline.compare(&evidence, &report.to_value());
            report.baseline = Some(comparison);
            report.checks.push(check);
        }
        if self.has_mask {
            report.mask = report.findings.mask_checks();
            if report.mask.is_empty() {
                report
                    .errors
                    .push("--mask could measure nothing in this run".into());
            }
        }
        let limits_bler = self
            .limits
            .iter()
            .any(|limit| limit.quantity == Quantity::Bler);
        if limits_bler
            && matches!(&report.findings, Findings::Link(link) if link.is_blind_to_order())
        {
            tracing::warn!(
                "bare blocks have no counter, so --max-bler cannot see whole frames that were dropped or repeated; packets and the test pattern have one"
            );
        }
        let lost = std::mem::take(&mut report.lost_blocks);
        match limits_bler {
            true => lost.iter().for_each(|loss| tracing::warn!("{loss}")),
            false => report.errors.extend(lost),
        }
        // Ctrl-C is how an endless run ends.
        if report.interrupted && self.has_length {
            report.shortfall = Some("a signal stopped the run before its end".into());
        }
        match report.shortfall.take().filter(|_| report.errors.is_empty()) {
            Some(shortfall) if report.checks.is_empty() && !self.has_mask => {
                tracing::warn!("{shortfall}")
            }
            Some(shortfall) => report.errors.push(format!(
                "{shortfall}, so the limits were judged on only part of it"
            )),
            None => {}
        }
    }
}

/// The files that are written once a job has ended.
#[derive(Debug, Default)]
pub struct Outputs {
    pub ccdf: Option<PathBuf>,
    pub plot: Option<PathBuf>,
    /// Each is JUnit if it ends in `.xml`, Markdown if in `.md`, and otherwise JSON.
    pub reports: Vec<PathBuf>,
}

impl Outputs {
    /// A file that cannot be written fails the run.
    pub fn write(&self, report: &mut Report, monitor: &RunControl) {
        let write = |path: &Path, bytes: Option<Vec<u8>>| -> Result<()> {
            let _wait = monitor.wait_for(format!("nothing was reading {}", path.display()));
            bytes.map_or(Ok(()), |bytes| write_atomic(path, &bytes))
        };
        let findings = &report.findings;
        let written = [
            (self.ccdf.as_ref()).map(|path| write(path, findings.ccdf_csv())),
            (self.plot.as_ref()).map(|path| write(path, findings.plot().map(String::into_bytes))),
        ];
        let errors = written.into_iter().flatten().filter_map(Result::err);
        report.errors.extend(errors.map(|error| error.to_string()));
        for path in &self.reports {
            let text = match path
                .extension()
                .unwrap_or_default()
                .to_ascii_lowercase()
                .to_str()
            {
                Some("xml") => ci::junit(report),
                Some("md") => ci::markdown(report),
                _ => report.json(),
            };
            let written = write(path, Some(text.into_bytes()));
            report
                .errors
                .extend(written.err().map(|error| error.to_string()));
        }
    }
}
