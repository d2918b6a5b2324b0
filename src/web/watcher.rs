//! Follows one run for the page: what is happening now, and in the end how it ended.

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::SystemTime;

use serde_json::{Value, json};

use super::curves::analysis;
use super::figures::{Circumstances, figures_in, measured_amplifiers, report_so_far};
use super::recent::{RecentPast, Stopped};
use crate::report::{Findings, Report};
use crate::stream::RunControl;

pub struct Watcher {
    pub monitor: RunControl,
    /// Tells a page that stays open one run from the next.
    run: String,
    past: Mutex<RecentPast>,
    /// The final report. It is null if the run failed without one.
    report: OnceLock<Value>,
    amplifiers: OnceLock<Vec<Value>>,
}

impl Watcher {
    pub fn new(monitor: RunControl) -> Self {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self {
            monitor,
            run: format!("{:x}", now.as_nanos()),
            past: Mutex::default(),
            report: OnceLock::new(),
            amplifiers: OnceLock::new(),
        }
    }

    fn past(&self) -> MutexGuard<'_, RecentPast> {
        self.past.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn tick(&self) {
        self.past().tick(self.monitor.snapshot());
    }

    pub fn end(&self, report: Option<&Report>) {
        if let Some(Findings::Measurement(measurement)) = report.map(|report| &report.findings) {
            self.amplifiers
                .get_or_init(|| measured_amplifiers(measurement));
        }
        let _ = self
            .report
            .set(report.map_or(Value::Null, Report::to_value));
    }

    pub fn has_ended(&self) -> bool {
        self.report.get().is_some()
    }

    pub fn figures(&self) -> Value {
        let (ended, snapshot) = (self.has_ended(), self.monitor.snapshot());
        let now = Circumstances {
            run: Some(&self.run),
            ended,
            amplifiers: self.amplifiers.get().map_or(&[], Vec::as_slice),
            stopped: match ended {
                true => Stopped::default(),
                false => self.past().stopped(&snapshot),
            },
        };
        figures_in(&self.monitor, &snapshot, &now)
    }

    /// The receiver's panels: for the last second, or once the run has ended for all of it.
    pub fn analysis(&self) -> Value {
        let panels = self.monitor.snapshot().panels.map(|shared| shared.get());
        json!(panels.map(|panels| match self.has_ended() {
            true => analysis(&panels),
            false => analysis(&self.past().recent(&panels)),
        }))
    }

    /// The final report, or until there is one, those of its keys that are known so far.
    pub fn report(&self) -> Value {
        if let Some(report) = self.report.get() {
            return report.clone();
        }
        let snapshot = self.monitor.snapshot();
        let mut report = json!(report_so_far(snapshot.clone()));
        if let received @ [_, ..] = &snapshot.received[..] {
            let antennas: Vec<_> = received.iter().map(|reading| &reading.report).collect();
            report["monitor"] = json!({ "antennas": antennas });
        }
        report["running"] = json!(true);
        report
    }
}
