//! What a run has found so far, for those who watch it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::meter::MaskReport;
use crate::report::sweep::{Keys, SweepReport};
use crate::report::{Antenna, AntennaGroup, Findings, LinkReport, Measurement, SentCounts};
use crate::run::calibration::Calibrated;
use crate::run::masking::MaskPoint;
use crate::run::measure::Probe;
use crate::scenario::Task;
use crate::stream::Snapshot;

/// The newest blocks on which the mask is tested while a stream runs. The standard uses ten.
const TESTED_BLOCKS: usize = 20;

/// The parts of a run's findings that its snapshot lacks.
#[derive(Default)]
pub struct Interim {
    is_wanted: AtomicBool,
    view: Mutex<View>,
}

#[derive(Default)]
struct View {
    stream: Option<Arc<Streaming>>,
    /// The steps of a sweep that are done, and all that it has.
    position: Option<(u64, u64)>,
    sweep: Option<Arc<SweepReport>>,
    changed: Keys,
}

impl Interim {
    fn view(&self) -> MutexGuard<'_, View> {
        self.view.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Asks for a sweep's results as they come, which costs a copy each time.
    pub fn want(&self) {
        self.is_wanted.store(true, Ordering::Relaxed);
    }

    /// The stream that runs, or ran last.
    pub fn stream(&self) -> Option<Arc<Streaming>> {
        self.view().stream.clone()
    }

    /// The steps that are done and all that there are, if the run is a sweep.
    pub fn position(&self) -> Option<(u64, u64)> {
        self.view().position
    }

    pub fn sweep(&self) -> Option<Arc<SweepReport>> {
        self.view().sweep.clone()
    }

    /// The settings that the user has changed since the start, as they stand.
    pub fn changed(&self) -> Keys {
        self.view().changed.clone()
    }

    pub(super) fn change(&self, edit: impl FnOnce(&mut Keys)) {
        edit(&mut self.view().changed);
    }

    /// `results` is called only if they are wanted, and the sweep has moved.
    pub(in crate::run) fn show_sweep(
        &self,
        position: (u64, u64),
        results: impl FnOnce() -> SweepReport,
    ) {
        let is_new = self.position() != Some(position) && self.is_wanted.load(Ordering::Relaxed);
        let results = is_new.then(results).map(Arc::new);
        let mut view = self.view();
        (view.position, view.sweep) = (Some(position), results.or(view.sweep.take()));
    }

    /// The probes are those on what is `sent` and on what is `heard`, where samples are kept.
    pub(in crate::run) fn show_stream(
        &self,
        run: &Calibrated,
        sent: Option<&Probe>,
        heard: Option<&Probe>,
    ) {
        if !self.is_wanted.load(Ordering::Relaxed) {
            return;
        }
        let scenario = run.scenario;
        let is_judged = scenario.task != Task::Learn && !scenario.limits.finds_backoff;
        let mask = match heard {
            Some(probe) => MaskPoint::heard(run).zip(Some(probe.clone())),
            None => MaskPoint::sent(run).zip(sent.cloned()),
        };
        self.view().stream = Some(Arc::new(Streaming {
            is_link: scenario.task == Task::Link,
            is_judged,
            mask: mask.filter(|_| is_judged),
            tests_heard: heard.is_some(),
            block_len: run.stages.block_len,
            tested: Mutex::default(),
        }));
    }
}

/// Makes findings of a stream's snapshots, in the form that its report will have.
pub struct Streaming {
    is_link: bool,
    /// The limits judge this signal, and not one that a search or a learner will find.
    pub is_judged: bool,
    mask: Option<(MaskPoint, Probe)>,
    tests_heard: bool,
    block_len: usize,
    /// The resets that there had been at the last test of the mask, and each antenna's result.
    tested: Mutex<(u64, Vec<Option<MaskReport>>)>,
}

impl Streaming {
    fn tested(&self) -> MutexGuard<'_, (u64, Vec<Option<MaskReport>>)> {
        self.tested.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Tests the newest samples against the mask, if there is one. That takes tens of milliseconds.
    pub fn test_mask(&self, now: &Snapshot) {
        let Some((point, probe)) = &self.mask else {
            return;
        };
        let mut antennas = Antenna::each(if self.tests_heard {
            &now.received
        } else {
            &now.sent
        });
        // Half a block at each end takes the filters' start and end.
        let Some(newest) = probe.newest((TESTED_BLOCKS + 1) * self.block_len, self.block_len / 2)
        else {
            return;
        };
        point.test(&mut antennas, &newest);
        if antennas.iter().any(|antenna| antenna.mask.is_some()) {
            *self.tested() = (
                now.resets,
                antennas.into_iter().map(|antenna| antenna.mask).collect(),
            );
        }
    }

    pub fn findings(&self, now: &Snapshot) -> Findings {
        if self.is_link {
            let mut link = LinkReport::so_far(now.clone());
            self.add_mask(link.sent_mut(), now);
            return Findings::Link(Box::new(link));
        }
        let [mut sent, mut heard] =
            [&now.sent, &now.received].map(|readings| Antenna::each(readings));
        self.add_mask(
            if self.tests_heard {
                &mut heard
            } else {
                &mut sent
            },
            now,
        );
        Findings::Measurement(Box::new(match now.tx {
            Some(tx) if !heard.is_empty() => Measurement {
                antennas: sent,
                monitor: Some(AntennaGroup { antennas: heard }),
                tx: Some(SentCounts {
                    subframes: tx.subframes,
                    underruns: now.tx_faults.underruns,
                }),
                ..Measurement::default()
            },
            Some(_) => Measurement {
                antennas: sent,
                ..Measurement::default()
            },
            None => Measurement {
                antennas: heard,
                ..Measurement::default()
            },
        }))
    }

    /// Tests from before a reset keep their names, and lose their figures.
    fn add_mask(&self, antennas: &mut [Antenna], now: &Snapshot) {
        let (resets, mut reports) = self.tested().clone();
        let tests = reports
            .iter_mut()
            .flatten()
            .flat_map(|report| &mut report.tests);
        for test in tests.filter(|_| resets != now.resets) {
            (test.value, test.margin, test.pass) = (None, None, false);
            test.note = "the meters have just been reset".into();
            test.breaches.clear();
        }
        antennas
            .iter_mut()
            .zip(reports)
            .for_each(|(antenna, report)| antenna.mask = report);
    }
}
