//! Spreads a sweep over threads, so that the counts do not depend on how many there are.

use crate::error::{Error, Result};
use crate::report::sweep::{Counts, Progress, ShardShare};
use crate::run::simulator::{Effort, Simulator, Trial};
use crossbeam_channel::RecvTimeoutError;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

const WATCH_INTERVAL: Duration = Duration::from_millis(200);

/// Who runs which batch. Batches count in order, and those past an early stop are thrown away.
struct Schedule<'a> {
    shares: &'a [ShardShare],
    progress: Vec<Progress>,
    /// How many batches of each point have been handed out.
    dealt: Vec<u64>,
    /// Finished batches that wait for an earlier one, by point and batch.
    early: BTreeMap<(usize, u64), Counts>,
    /// The first point that no worker has taken.
    fresh: usize,
    effort: Effort,
    abandoned: bool,
}

impl Schedule<'_> {
    fn left(&self, point: usize) -> u64 {
        match self.shares[point].is_done(&self.progress[point]) {
            true => 0,
            false => self.shares[point].batches() - self.dealt[point],
        }
    }

    /// A worker keeps its point while it lasts, since setting one up takes time. Then it takes a
    /// fresh one, and at the end helps where most is left.
    fn deal(&mut self, mut point: Option<usize>) -> Option<(usize, u64)> {
        while point.is_none_or(|point| self.left(point) == 0) && self.fresh < self.shares.len() {
            point = Some(self.fresh);
            self.fresh += 1;
        }
        let point = point
            .filter(|&point| self.left(point) > 0)
            .or_else(|| (0..self.shares.len()).max_by_key(|&point| self.left(point)))
            .filter(|&point| self.left(point) > 0 && !self.abandoned)?;
        self.dealt[point] += 1;
        Some((point, self.dealt[point] - 1))
    }

    fn record(&mut self, point: usize, batch: u64, counts: Counts) {
        self.early.insert((point, batch), counts);
        let progress = &mut self.progress[point];
        while !self.shares[point].is_done(progress)
            && let Some(counts) = self.early.remove(&(point, progress.batches))
        {
            progress.counts.add(&counts);
            progress.batches += 1;
        }
    }
}

/// Continues `progress` until every share is done or `stop` is raised.
///
/// `watch` sees the progress several times a second, on the calling thread. Its error ends the run.
pub fn run(
    points: &[Trial],
    shares: &[ShardShare],
    progress: &mut Vec<Progress>,
    threads: usize,
    stop: &AtomicBool,
    mut watch: impl FnMut(Vec<Progress>) -> Result<()>,
) -> Result<Effort> {
    let schedule = Mutex::new(Schedule {
        shares,
        dealt: progress.iter().map(|progress| progress.batches).collect(),
        progress: progress.clone(),
        early: BTreeMap::new(),
        fresh: 0,
        effort: Effort::default(),
        abandoned: false,
    });
    let outcome = std::thread::scope(|scope| {
        let schedule = &schedule;
        let _abandon = Abandon(schedule);
        // Nothing is sent: the channel closes when the last worker has ended.
        let (alive, ended) = crossbeam_channel::bounded::<()>(0);
        for alive in vec![alive; threads] {
            let worker = move || {
                let _held = (alive, Abandon(schedule));
                work(points, schedule, stop);
            };
            std::thread::Builder::new()
                .name("sim".into())
                .spawn_scoped(scope, worker)
                .map_err(|error| Error::Run(format!("cannot start {threads} threads: {error}")))?;
        }
        while ended.recv_timeout(WATCH_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            let progress = lock(schedule).progress.clone();
            watch(progress)?;
        }
        Ok(())
    });
    let schedule = lock(&schedule);
    progress.clone_from(&schedule.progress);
    outcome.map(|()| schedule.effort)
}

fn work(points: &[Trial], schedule: &Mutex<Schedule>, stop: &AtomicBool) {
    let shares = lock(schedule).shares;
    let mut current: Option<(usize, Simulator)> = None;
    while !stop.load(Ordering::Relaxed) {
        let Some((point, batch)) = lock(schedule).deal(current.as_ref().map(|c| c.0)) else {
            return;
        };
        current.take_if(|(last, _)| *last != point);
        let (_, simulator) = current.get_or_insert_with(|| (point, Simulator::new(&points[point])));
        let mut effort = Effort::default();
        let counts = simulator.run(shares[point].blocks(batch), &mut effort);
        let mut schedule = lock(schedule);
        schedule.record(point, batch, counts);
        schedule.effort.add(&effort);
    }
}

fn lock<'a, 'b>(schedule: &'a Mutex<Schedule<'b>>) -> MutexGuard<'a, Schedule<'b>> {
    schedule.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Ends the dealing when a thread leaves, be it for lack of work, an error or a panic.
struct Abandon<'a, 'b>(&'a Mutex<Schedule<'b>>);

impl Drop for Abandon<'_, '_> {
    fn drop(&mut self) {
        lock(self.0).abandoned = true;
    }
}
