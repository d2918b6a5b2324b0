//! `sim`: runs a sweep of error rates, or joins its shards.

use std::time::{Duration, Instant};

use super::folder::ResultsFolder;
use super::peaks::{self, PeakCost};
use crate::error::Result;
use crate::report::sweep::{self as sim, Progress, Shard, SweepState};
use crate::report::{ErrorRates, Findings, LivePoint, Report, Timing};
use crate::run::simulator::Effort;
use crate::run::simulator::Trial;
use crate::run::sweep::store;
use crate::run::{Control, Job};
use crate::stream::RunControl;

/// How much work a crash or `kill -9` can lose.
const SAVE_INTERVAL: Duration = Duration::from_secs(5);

pub struct SimulationJob {
    pub state: SweepState,
    /// One for each of the state's points.
    pub trials: Vec<Trial>,
    /// Each distinct signal and the curves that send it, if the experiment asks what it costs.
    pub costs: Vec<(PeakCost, Vec<usize>)>,
    pub folder: Option<ResultsFolder>,
    pub threads: usize,
}

impl Job for SimulationJob {
    fn run(self: Box<Self>, control: &Control) -> Result<Report> {
        let (mut state, folder, monitor) = (self.state, self.folder, &control.monitor);
        if let Some(folder) = &folder {
            folder.create()?;
            folder.resume(&mut state)?;
        }
        if state.shard.number == 1 && state.peaks.is_empty() && !self.costs.is_empty() {
            state.peaks = peaks::of_curves(self.costs, self.threads, monitor)?;
        }
        let effort = simulate(
            &self.trials,
            &mut state,
            folder.as_ref(),
            self.threads,
            monitor,
        )?;
        let mut report = conclude(state, Vec::new(), folder);
        let each_us = |cpu| Timing::each_us(cpu, effort.subframes);
        let all = effort.transmitter + effort.channel + effort.receiver;
        report.timing = Timing {
            tx_cpu_us_per_subframe: each_us(effort.transmitter),
            rx_cpu_us_per_subframe: each_us(effort.receiver),
            channel_cpu_us_per_subframe: each_us(effort.channel),
            subframes_per_core_second: each_us(all).map(|us| 1e6 / us),
            ..Timing::default()
        };
        Ok(report)
    }
}

/// Shards that have been joined, and the folder for their results.
pub struct MergeJob(pub SweepState, pub ResultsFolder);

impl Job for MergeJob {
    fn run(self: Box<Self>, _: &Control) -> Result<Report> {
        // No work is at stake, so files in the way are refused outright.
        let rates = ErrorRates {
            state: self.0,
            live: Vec::new(),
            folder: None,
        };
        self.1.write(&rates.files())?;
        Ok(conclude(rates.state, rates.live, Some(self.1)))
    }
}

/// Runs what is left of the sweep, and saves its state as it goes.
fn simulate(
    trials: &[Trial],
    state: &mut SweepState,
    folder: Option<&ResultsFolder>,
    threads: usize,
    monitor: &RunControl,
) -> Result<Effort> {
    let shares = state.shares();
    let total: u64 = shares.iter().map(|share| share.batches()).sum();
    let position = |progress: &[Progress]| -> u64 {
        let done = |(share, progress): (&sim::ShardShare, &Progress)| match share.is_done(progress)
        {
            true => share.batches(),
            false => progress.batches,
        };
        shares.iter().zip(progress).map(done).sum()
    };
    if let start @ 1.. = position(&state.progress) {
        tracing::info!("resuming from {}%", 100 * start / total);
    }
    let save =
        |state: &SweepState| folder.map_or(Ok(()), |folder| store::save(&folder.path, state));
    let (mut progress, mut saved) = (state.progress.clone(), None::<Instant>);
    let watch = |latest: Vec<Progress>| {
        monitor.set_progress(Some((position(&latest), total)));
        if latest != state.progress && saved.is_none_or(|saved| saved.elapsed() > SAVE_INTERVAL) {
            (state.progress, saved) = (latest, Some(Instant::now()));
            save(state)?;
        }
        Ok(())
    };
    let effort = super::schedule::run(
        trials,
        &shares,
        &mut progress,
        threads,
        &monitor.stop_flag(),
        watch,
    );
    monitor.set_progress(None);
    state.progress = progress;
    let effort = effort?;
    save(state).map(|()| effort)
}

/// Writes the files of a finished sweep, and reports on any.
pub(super) fn conclude(
    state: SweepState,
    live: Vec<Option<LivePoint>>,
    folder: Option<ResultsFolder>,
) -> Report {
    let rates = ErrorRates {
        state,
        live,
        folder: folder.as_ref().map(|folder| folder.path.clone()),
    };
    let state = &rates.state;
    let (Shard { number, count }, mut error, mut remark) = (state.shard, None, String::new());
    match &folder {
        Some(_) if !state.is_done() => {
            error = Some("stopped early; run the same command to resume".into())
        }
        None if !state.is_done() => {
            error = Some("stopped early; with --results DIR a sweep can be resumed".into())
        }
        Some(folder) if count > 1 => {
            remark = format!(
                "Shard {number}/{count} is done. When all are, `lowcrest sim --merge --results {}` joins and judges them.\n",
                folder.path.display()
            );
        }
        Some(folder) => {
            error = folder
                .write(&rates.files())
                .err()
                .map(|error| error.to_string());
            remark = folder.note();
        }
        None => {}
    }
    let mut report = Report::new(Findings::ErrorRates(Box::new(rates)), &[]);
    report.errors.extend(error);
    report.remark = remark;
    report
}
