//! Ends a job: judges its report, and writes the files that were asked for.

use std::path::{Path, PathBuf};

use super::baseline::Baseline;
use super::ci;
use super::limits::{Limit, Quantity};
use super::mask::MaskCheck;
use super::whole::{Findings, Report};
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
                let cause = "--mask could measure nothing in this run";
                report.errors.push(cause.into());
            }
        }
        let limits_bler = self.limits.iter().any(|own| own.quantity == Quantity::Bler);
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

    /// Adds each limit and mask test as it stands. A sweep is judged on the points that have come.
    pub fn judge_so_far(&self, report: &mut Report) {
        let evidence = report.findings.evidence();
        let check = |limit: &Limit| {
            let mut measured = evidence.clone();
            measured.retain(|point| limit.judge(std::slice::from_ref(point)).value.is_some());
            match measured.is_empty() {
                true => limit.judge(&evidence),
                false => limit.judge(&measured),
            }
        };
        report.checks = self.limits.iter().map(check).collect();
        report.mask = match &report.findings {
            _ if !self.has_mask => Vec::new(),
            Findings::Sweep(sweep) => MaskCheck::worst(&sweep.masks()),
            findings => findings.mask_checks(),
        };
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
        let write = |path: &Path, bytes: Option<Vec<u8>>| {
            let _wait = monitor.wait_for(format!("nothing was reading {}", path.display()));
            Some(write_atomic(path, &bytes?).err()?.to_string())
        };
        if let Some(path) = &self.ccdf {
            report
                .errors
                .extend(write(path, report.findings.ccdf_csv()));
        }
        if let Some(path) = &self.plot {
            let svg = report.findings.plot().map(String::into_bytes);
            report.errors.extend(write(path, svg));
        }
        for path in &self.reports {
            let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
            let text = match extension.to_str() {
                Some("xml") => ci::junit(report),
                Some("md") => ci::markdown(report),
                _ => report.json(),
            };
            report.errors.extend(write(path, Some(text.into_bytes())));
        }
    }
}
