//! Spreads a sweep over threads, so that the results do not depend on how many there are.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crossbeam_channel::RecvTimeoutError;

use super::point::{Found, Point, Role, named};
use crate::error::{Error, Result, lock};
use crate::report::Trace;
use crate::report::sweep::{Counts, SweepReport, SweepState};
use crate::run::calibration::Calibrated;
use crate::run::control::Control;
use crate::run::simulator::{Effort, Simulator, Trial};

const WATCH_INTERVAL: Duration = Duration::from_millis(200);
/// How much work a crash or `kill -9` can lose.
const SAVE_INTERVAL: Duration = Duration::from_secs(5);

/// Who runs which step. Batches count in order, and those past an early stop are thrown away.
pub struct Schedule<'a> {
    points: &'a [Point],
    pub state: SweepState,
    /// How many steps of each point have been handed out.
    dealt: Vec<u64>,
    /// Finished batches that wait for an earlier one, by row and batch.
    early: BTreeMap<(usize, u64), Counts>,
    /// The first point that no worker has taken.
    fresh: usize,
    pub traces: BTreeMap<usize, Vec<Trace>>,
    pub effort: Effort,
    /// The first failure.
    pub error: Option<Error>,
    /// Whether a run had begun by then, so that there is something to report.
    had_begun: bool,
    is_abandoned: bool,
}

impl Schedule<'_> {
    /// Gives any page the results so far.
    fn show(&self, control: &Control) {
        let so_far = || SweepReport {
            state: self.state.clone(),
            traces: self.traces.values().flatten().cloned().collect(),
            is_stored: false,
        };
        control.interim.show_sweep(self.state.position(), so_far);
    }

    fn left(&self, point: usize) -> u64 {
        let Point { role, rows, .. } = &self.points[point];
        match (role, self.state.steps(rows[0])) {
            (Role::Batches, (done, all)) if done < all => all - self.dealt[point],
            (Role::Batches, _) => 0,
            _ => 1 - self.dealt[point],
        }
    }

    /// A worker keeps its point while it lasts, since setting one up takes time. Then it takes a
    /// fresh one, and at the end helps where most is left.
    fn deal(&mut self, mut point: Option<usize>) -> Option<(usize, u64)> {
        while point.is_none_or(|point| self.left(point) == 0) && self.fresh < self.points.len() {
            point = Some(self.fresh);
            self.fresh += 1;
        }
        let point = point
            .filter(|&point| self.left(point) > 0)
            .or_else(|| (0..self.points.len()).max_by_key(|&point| self.left(point)))
            .filter(|&point| self.left(point) > 0 && !self.is_abandoned)?;
        self.dealt[point] += 1;
        Some((point, self.dealt[point] - 1))
    }

    fn count(&mut self, row: usize, batch: u64, counts: Counts) {
        self.early.insert((row, batch), counts);
        let (share, progress) = (self.state.share(row), &mut self.state.progress[row]);
        while !share.is_done(progress)
            && let Some(counts) = self.early.remove(&(row, progress.batches))
        {
            progress.counts.add(&counts);
            progress.batches += 1;
        }
    }

    fn record(&mut self, point: usize, found: Found) {
        let (rows, state) = (&self.points[point].rows, &mut self.state);
        match found {
            Found::Outcomes(outcomes, traces) => {
                state.outcomes.extend(rows.iter().copied().zip(outcomes));
                self.traces.insert(point, traces);
            }
            Found::Rise(db) => rows
                .iter()
                .for_each(|&row| state.peaks[state.sweep.points[row].curve].papr_rise_db = db),
            Found::Broken(error) => self.fail(point, error, true),
            Found::Stopped => self.is_abandoned = true,
        }
    }

    fn fail(&mut self, point: usize, error: Error, has_begun: bool) {
        let has_begun = has_begun || self.state.position().0 > 0;
        let error = match error {
            Error::Run(cause) => Error::Run(named(&self.points[point].label, cause)),
            other => other,
        };
        if self.error.is_none() {
            (self.error, self.had_begun) = (Some(error), has_begun);
        }
        self.is_abandoned = true;
    }
}

/// Runs the `points` until all are done, one fails or the run is stopped. It fails outright only
/// if there is then nothing to report.
pub fn run<'a>(
    points: &'a [Point],
    state: SweepState,
    threads: usize,
    control: &Control,
    save: impl Fn(&SweepState) -> Result<()>,
) -> Result<Schedule<'a>> {
    let started = |point: &Point| match point.role {
        Role::Batches => state.progress[point.rows[0]].batches,
        _ => 0,
    };
    let schedule = Mutex::new(Schedule {
        points,
        dealt: points.iter().map(started).collect(),
        state,
        early: BTreeMap::new(),
        fresh: 0,
        traces: BTreeMap::new(),
        effort: Effort::default(),
        error: None,
        had_begun: false,
        is_abandoned: false,
    });
    lock(&schedule).show(control);
    let watched = std::thread::scope(|scope| {
        let schedule = &schedule;
        let _abandon = Abandon(schedule);
        // Nothing is sent: the channel closes when the last worker has ended.
        let (alive, ended) = crossbeam_channel::bounded::<()>(0);
        for alive in vec![alive; threads] {
            let worker = move || {
                let _held = (alive, Abandon(schedule));
                let own = (threads > 1).then(|| control.beside());
                work(points, schedule, own.as_ref().unwrap_or(control));
            };
            let spawned = std::thread::Builder::new()
                .name("sweep".into())
                .spawn_scoped(scope, worker);
            spawned
                .map_err(|error| Error::Run(format!("cannot start {threads} threads: {error}")))?;
        }
        let (mut saved, mut saved_at) = (lock(schedule).state.position(), None::<Instant>);
        while ended.recv_timeout(WATCH_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            let position = lock(schedule).state.position();
            control.monitor.set_progress(Some(position));
            lock(schedule).show(control);
            if position != saved && saved_at.is_none_or(|at| at.elapsed() > SAVE_INTERVAL) {
                (saved, saved_at) = (position, Some(Instant::now()));
                let state = lock(schedule).state.clone();
                save(&state)?;
            }
        }
        Ok(())
    });
    control.monitor.set_progress(None);
    lock(&schedule).show(control);
    let mut ended = schedule
        .into_inner()
        .unwrap_or_else(PoisonError::into_inner);
    watched.and(save(&ended.state))?;
    ended.error.take_if(|_| control.monitor.was_interrupted());
    let fatal = ended.error.take_if(|_| !ended.had_begun);
    fatal.map_or(Ok(ended), Err)
}

fn work(points: &[Point], schedule: &Mutex<Schedule>, control: &Control) {
    let measure = lock(schedule).state.sweep.measure;
    let mut current: Option<(usize, Simulator)> = None;
    while !control.monitor.is_stopping() {
        let Some((index, step)) = lock(schedule).deal(current.as_ref().map(|(index, _)| *index))
        else {
            return;
        };
        current.take_if(|(last, _)| *last != index);
        let point = &points[index];
        let mut simulate = || {
            let (_, simulator) = match &mut current {
                Some(current) => current,
                none => {
                    let stages = Calibrated::new(&point.scenario, control)?.stages;
                    let mut simulator = Simulator::new(Trial::of(&point.scenario, stages))?;
                    let subframes = point.scenario.length.subframes.unwrap_or_default();
                    simulator.settle(index, subframes, control)?;
                    // If that was cut short, no batch may count.
                    if control.monitor.is_stopping() {
                        return Ok(());
                    }
                    none.insert((index, simulator))
                }
            };
            let blocks = lock(schedule).state.share(point.rows[0]).blocks(step);
            let mut effort = Effort::default();
            let counts = simulator.run(blocks, &mut effort)?;
            let mut schedule = lock(schedule);
            schedule.count(point.rows[0], step, counts);
            schedule.effort.add(&effort);
            Ok(())
        };
        let result = match point.role {
            Role::Batches => simulate(),
            _ => point
                .run(measure, control)
                .map(|found| lock(schedule).record(index, found)),
        };
        if let Err(error) = result {
            lock(schedule).fail(index, error, false);
        }
    }
}

/// Ends the dealing when a thread leaves, be it for lack of work, an error or a panic.
struct Abandon<'a, 'b>(&'a Mutex<Schedule<'b>>);

impl Drop for Abandon<'_, '_> {
    fn drop(&mut self) {
        lock(self.0).is_abandoned = true;
    }
}
