//! Follows one run for the page: what is happening now, and in the end how it ended.

use std::sync::{Arc, Mutex, OnceLock};
use std::time::SystemTime;

use serde_json::{Value, json};

use super::curves::analysis;
use super::figures::{Circumstances, figures_in};
use super::recent::RecentPast;
use super::results::results;
use super::signals::Signals;
use super::verdict::{failure, verdict};
use crate::error::lock;
use crate::report::sweep::{Keys, SweepReport};
use crate::report::{Findings, Judge, LinkReport, Report, Timing};
use crate::run::Control;
use crate::stream::Snapshot;

/// What a job was asked to do, and what it must meet.
#[derive(Default)]
pub struct Request {
    pub command: &'static str,
    /// As its report will have them, and those of them that are no defaults.
    pub settings: Keys,
    pub given: Keys,
    pub judge: Arc<Judge>,
}

/// What the page takes from a report that will not change.
#[derive(Default)]
struct Summary {
    verdict: Value,
    results: Value,
    /// Null if the run failed without one.
    report: Value,
    /// The final ones. A sweep has none, since its points have their own.
    signals: Option<Signals>,
}

#[derive(Default)]
pub struct Watcher {
    pub control: Arc<Control>,
    /// Tells a page that stays open one run from the next.
    run: String,
    past: Mutex<RecentPast>,
    request: OnceLock<Request>,
    /// A sweep's latest results, and their summary.
    sweep: Mutex<Option<(Arc<SweepReport>, Arc<Summary>)>>,
    ending: OnceLock<Arc<Summary>>,
}

/// One moment of a run, from which all the routes tell the same.
pub struct Moment<'a> {
    watcher: &'a Watcher,
    snapshot: Snapshot,
    ended: bool,
    /// Set for a sweep, and once any run has ended.
    summary: Option<Arc<Summary>>,
    /// How far a sweep had come before that was made.
    position: Option<(u64, u64)>,
}

impl Watcher {
    pub fn new(control: Arc<Control>) -> Self {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Self {
            control,
            run: format!("{:x}", now.as_nanos()),
            ..Self::default()
        }
    }

    pub fn tick(&self) {
        lock(&self.past).tick(self.control.monitor.snapshot());
    }

    pub fn begin(&self, request: Request) {
        let _ = self.request.set(request);
    }

    /// The run is over, with a report or with only a reason.
    pub fn end(&self, outcome: Result<&Report, String>) {
        let summary = || match outcome {
            Ok(report) => {
                let now = self.control.monitor.snapshot();
                Summary {
                    signals: Some(Signals::of(Some(&report.findings), &now)),
                    ..self.summary(report, true)
                }
            }
            Err(cause) => Summary {
                verdict: failure(&cause),
                ..Summary::default()
            },
        };
        self.ending.get_or_init(|| Arc::new(summary()));
    }

    pub fn has_ended(&self) -> bool {
        self.ending.get().is_some()
    }

    pub fn now(&self) -> Moment<'_> {
        let (position, ending) = (self.control.interim.position(), self.ending.get().cloned());
        Moment {
            watcher: self,
            ended: ending.is_some(),
            summary: ending.or_else(|| self.sweep_so_far()),
            snapshot: self.control.monitor.snapshot(),
            position,
        }
    }

    fn summary(&self, report: &Report, is_final: bool) -> Summary {
        Summary {
            verdict: self.verdict(report, is_final),
            results: results(report),
            report: report.to_value(),
            signals: None,
        }
    }

    fn verdict(&self, report: &Report, is_final: bool) -> Value {
        let judge = self.request.get().map(|request| request.judge.clone());
        verdict(report, &judge.unwrap_or_default(), is_final)
    }

    fn sweep_so_far(&self) -> Option<Arc<Summary>> {
        let found = self.control.interim.sweep()?;
        let mut latest = lock(&self.sweep);
        latest.take_if(|(known, _)| !Arc::ptr_eq(known, &found));
        let (_, summary) = latest.get_or_insert_with(|| {
            let report =
                self.report_on(Findings::Sweep(Box::new(SweepReport::clone(&found))), true);
            (found, Arc::new(self.summary(&report, false)))
        });
        Some(summary.clone())
    }

    /// Findings that are not `judged` leave every check without a figure.
    fn report_on(&self, findings: Findings, judged: bool) -> Report {
        let mut report = Report::new(findings, &[]);
        let unjudged = (!judged).then(|| std::mem::take(&mut report.findings));
        if let Some(request) = self.request.get() {
            (report.command, report.settings) = (request.command, request.settings.clone());
            request.judge.judge_so_far(&mut report);
        }
        report.findings = unjudged.unwrap_or(report.findings);
        report.changed = self.control.interim.changed();
        report
    }
}

impl Moment<'_> {
    /// The report of the stream that is running.
    fn streamed(&self) -> Report {
        let (watcher, now) = (self.watcher, &self.snapshot);
        let mut report = match watcher.control.interim.stream() {
            Some(stream) => watcher.report_on(stream.findings(now), stream.is_judged),
            None => watcher.report_on(Findings::default(), false),
        };
        report.predistortion = now.predistortion.clone();
        report.timing = Timing::of(now);
        report.timing.wall_s = now.elapsed_s;
        report
    }

    pub fn figures(&self) -> Value {
        let (watcher, snapshot, summary) = (self.watcher, &self.snapshot, self.summary.as_deref());
        let streamed = self.streamed();
        let signals = summary.and_then(|summary| summary.signals.clone());
        let stopped = (!self.ended).then(|| lock(&watcher.past).stopped(snapshot));
        let now = Circumstances {
            run: Some(&watcher.run),
            ended: self.ended,
            signals: signals.unwrap_or_else(|| Signals::of(Some(&streamed.findings), snapshot)),
            stopped: stopped.unwrap_or_default(),
            paths_since: (!self.ended).then(|| lock(&watcher.past).paths_since()),
        };
        let mut figures = figures_in(&watcher.control, snapshot, now);
        let request = watcher.request.get();
        let mut settings = request.map(|own| own.given.clone()).unwrap_or_default();
        settings.extend(streamed.changed.clone());
        figures["command"] = json!(streamed.command);
        figures["settings"] = json!(settings);
        let position = |(done, total)| json!({"done": done, "total": total});
        figures["sweep"] = json!(self.position.map(position));
        figures["verdict"] = summary.map_or_else(
            || watcher.verdict(&streamed, false),
            |summary| summary.verdict.clone(),
        );
        figures
    }

    /// The receiver's panels: for the last second, or once the run has ended for all of it.
    pub fn analysis(&self) -> Value {
        let panels = self.snapshot.panels.as_ref().map(|shared| shared.get());
        json!(panels.map(|panels| match self.ended {
            true => analysis(&panels),
            false => analysis(&lock(&self.watcher.past).recent(&panels)),
        }))
    }

    pub fn results(&self) -> Value {
        self.summary
            .as_ref()
            .map_or(Value::Null, |summary| summary.results.clone())
    }

    /// The final report. Until there is one, the report so far, with both ends' keys in any command.
    pub fn report(&self) -> Value {
        let mut report = self.summary.as_ref().map_or_else(
            || self.streamed().to_value(),
            |summary| summary.report.clone(),
        );
        if self.ended {
            return report;
        }
        let ends = LinkReport::so_far(self.snapshot.clone()).to_value();
        for (key, value) in ends.as_object().into_iter().flatten() {
            // A coupler's `tx` holds a part of a link's.
            if report[key].is_null() || key == "tx" && report[key]["antennas"].is_null() {
                report[key] = value.clone();
            }
        }
        if !self.snapshot.received.is_empty() && report["monitor"].is_null() {
            let antennas = self.snapshot.received.iter().map(|own| &own.report);
            report["monitor"] = json!({ "antennas": Vec::from_iter(antennas) });
        }
        report["running"] = json!(true);
        report
    }

    /// All that the page shows. The report is text, for JavaScript would round a 64-bit seed.
    pub fn all(&self) -> Value {
        json!({
            "figures": self.figures(),
            "analysis": self.analysis(),
            "results": self.results(),
            "report": format!("{:#}\n", self.report()),
        })
    }
}
