//! What a run has found so far, for those who watch it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use crate::error::lock;
use crate::meter::{Antenna, MaskReport};
use crate::report::sweep::{Keys, SweepReport};
use crate::report::{AntennaGroup, Findings, LinkReport, Measurement, SentCounts};
use crate::run::calibration::Calibrated;
use crate::run::masking::{MaskPoint, give};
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
    /// Asks for a sweep's results as they come, which costs a copy each time.
    pub fn want(&self) {
        self.is_wanted.store(true, Ordering::Relaxed);
    }

    /// The stream that runs, or ran last.
    pub fn stream(&self) -> Option<Arc<Streaming>> {
        lock(&self.view).stream.clone()
    }

    /// The steps that are done and all that there are, if the run is a sweep.
    pub fn position(&self) -> Option<(u64, u64)> {
        lock(&self.view).position
    }

    pub fn sweep(&self) -> Option<Arc<SweepReport>> {
        lock(&self.view).sweep.clone()
    }

    /// The settings that the user has changed since the start, as they stand.
    pub fn changed(&self) -> Keys {
        lock(&self.view).changed.clone()
    }

    pub(super) fn change(&self, edit: impl FnOnce(&mut Keys)) {
        edit(&mut lock(&self.view).changed);
    }

    /// `results` is called only if they are wanted, and the sweep has moved.
    pub(in crate::run) fn show_sweep(
        &self,
        position: (u64, u64),
        results: impl FnOnce() -> SweepReport,
    ) {
        let is_new = self.position() != Some(position) && self.is_wanted.load(Ordering::Relaxed);
        let results = is_new.then(results).map(Arc::new);
        let mut view = lock(&self.view);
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
        lock(&self.view).stream = Some(Arc::new(Streaming {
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
    /// Tests the newest samples against the mask, if there is one. That takes tens of milliseconds.
    pub fn test_mask(&self, now: &Snapshot) {
        let Some((point, probe)) = &self.mask else {
            return;
        };
        let mut antennas = match self.tests_heard {
            true => now.received.to_vec(),
            false => now.sent.to_vec(),
        };
        // Half a block at each end takes the filters' start and end.
        let len = (TESTED_BLOCKS + 1) * self.block_len;
        let Some(newest) = probe.newest(len, self.block_len / 2) else {
            return;
        };
        point.test(&mut antennas, &newest);
        let reports: Vec<_> = antennas.into_iter().map(|antenna| antenna.mask).collect();
        if reports.iter().any(Option::is_some) {
            *lock(&self.tested) = (now.resets, reports);
        }
    }

    pub fn findings(&self, now: &Snapshot) -> Findings {
        if self.is_link {
            let mut link = LinkReport::so_far(now.clone());
            self.add_mask(&mut link.sent, now);
            return Findings::Link(Box::new(link));
        }
        let (mut sent, mut heard) = (now.sent.to_vec(), now.received.to_vec());
        match self.tests_heard {
            true => self.add_mask(&mut heard, now),
            false => self.add_mask(&mut sent, now),
        }
        let mut found = Measurement::default();
        match now.tx {
            Some(_) if heard.is_empty() => found.antennas = sent,
            Some(tx) => {
                found.antennas = sent;
                found.monitor = Some(AntennaGroup { antennas: heard });
                found.tx = Some(SentCounts {
                    subframes: tx.subframes,
                    underruns: now.tx_faults.underruns,
                });
            }
            None => found.antennas = heard,
        }
        Findings::Measurement(Box::new(found))
    }

    /// Tests from before a reset keep their names, and lose their figures.
    fn add_mask(&self, antennas: &mut [Antenna], now: &Snapshot) {
        let (resets, mut reports) = lock(&self.tested).clone();
        if resets != now.resets {
            let reports = reports.iter_mut().flatten();
            for test in reports.flat_map(|report| &mut report.tests) {
                (test.value, test.margin, test.pass) = (None, None, false);
                test.note = "the meters have just been reset".into();
                test.breaches.clear();
            }
        }
        give(reports, antennas);
    }
}
