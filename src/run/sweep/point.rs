//! One piece of a sweep's work: a scenario, and the rows of the results that it fills.

use std::sync::atomic::Ordering;

use crate::channel::Profile;
use crate::error::{Error, Result};
use crate::report::sweep::{Measure, Outcome, Peaks, Progress, SweepState};
use crate::report::{Findings, LinkReport, Trace};
use crate::run::calibration::Calibrated;
use crate::run::control::Control;
use crate::run::coverage;
use crate::run::measurement::{antennas, worst_papr_db};
use crate::run::simulator::Trial;
use crate::scenario::{Scenario, Task};

/// A live point's twin in the simulator ends at this many blocks, or errors.
const TWIN_BLOCKS: u64 = 1000;
const TWIN_ERRORS: u64 = 50;

pub struct Point {
    pub label: String,
    pub scenario: Scenario,
    /// The points of the state that it fills: one for each scheme of a live link's list.
    pub rows: Vec<usize>,
    pub role: Role,
    /// The files that it writes.
    pub files: Vec<String>,
}

pub enum Role {
    /// Its blocks are simulated in batches, which any thread and any shard may run.
    Batches,
    /// It runs once. A live link may have a twin in the simulator, to be drawn beside it.
    Whole { has_twin: bool },
    /// The same, for the CCDF of this antenna or else of the worst.
    Ccdf(Option<usize>),
    /// It measures what the simulated rows send, for their limits.
    Transmitter,
    /// It finds how far the PAPR of the rows' curves lies over that of this plain signal.
    Rise(Box<Scenario>),
}

/// What a point that runs once has found.
pub(super) enum Found {
    /// One for each row, and the meters' curves.
    Outcomes(Vec<Outcome>, Vec<Trace>),
    Rise(Option<f64>),
    /// The run broke, so this is no result.
    Broken(Error),
    Stopped,
}

/// A `cause` after the label of its point.
pub(super) fn named(label: &str, cause: impl std::fmt::Display) -> String {
    if label.is_empty() {
        cause.to_string()
    } else {
        format!("{label}: {cause}")
    }
}

impl Point {
    /// Whether this shard has work left on it. First it forgets stored results that cannot serve.
    pub(super) fn is_due(&self, state: &mut SweepState, needs_curves: bool) -> bool {
        let is_stale = self.scenario.is_unrepeatable();
        match self.role {
            // These cost little beside the blocks, and the limits may have changed.
            Role::Transmitter => state.shard.number == 1,
            Role::Rise(_) if state.shard.number == 1 => {
                let (sweep, peaks) = (&state.sweep, &mut state.peaks);
                peaks.resize(sweep.curves.len(), Peaks::default());
                let curve = sweep.points[self.rows[0]].curve;
                is_stale || peaks[curve].papr_rise_db.is_none()
            }
            Role::Rise(_) => false,
            _ => {
                for &row in self.rows.iter().filter(|_| is_stale || needs_curves) {
                    state.progress[row] = Progress::default();
                    state.outcomes.remove(&row);
                }
                let mut steps = self.rows.iter().map(|&row| state.steps(row));
                steps.any(|(done, all)| done < all)
            }
        }
    }

    /// Runs it, unless it has batches.
    pub(super) fn run(&self, measure: Measure, control: &Control) -> Result<Found> {
        let (scenario, monitor) = (&self.scenario, &control.monitor);
        if let Role::Rise(plain) = &self.role {
            let papr = |scenario| antennas(scenario, control).map(|all| worst_papr_db(&all));
            let both = papr(scenario)?.zip(papr(plain)?);
            return Ok(Found::Rise(both.map(|(own, plain)| own - plain)));
        }
        if scenario.task == Task::Cover {
            let outcome = coverage::run(scenario, control)?;
            return Ok(outcome.map_or(Found::Stopped, |outcome| {
                Found::Outcomes(vec![outcome], Vec::new())
            }));
        }
        let report = crate::run::run(scenario, control)?;
        if monitor.was_interrupted() {
            return Ok(Found::Stopped);
        } else if report.is_broken {
            let cause = report.errors[0].clone();
            return Ok(Found::Broken(match report.is_bad_input {
                true => Error::Input(cause),
                false => Error::Run(cause),
            }));
        } else if !scenario.is_offline() {
            // A run may end itself, once it has learnt or has counted enough. The sweep goes on.
            let stop = monitor.stop_flag();
            stop.store(monitor.was_interrupted(), Ordering::Relaxed);
        } else if monitor.is_stopping() {
            return Ok(Found::Stopped);
        }
        let mut outcomes = match (&report.findings, &self.role, &scenario.receiver) {
            // A point that decodes nothing is a result, and no failure.
            (Findings::Link(link), Role::Whole { has_twin }, Some(receiver)) => {
                let mut outcomes = self.schemes(link, *has_twin, control)?;
                // A user's payload must arrive all the same.
                if receiver.delivery.is_some() {
                    outcomes[0].errors.clone_from(&report.errors);
                    outcomes[0].lost_blocks.clone_from(&report.lost_blocks);
                }
                // Its length is no promise if its errors, or the other end, decide when it ends.
                if scenario.length.min_errors.is_none() && scenario.campaign_point().is_none() {
                    outcomes[0].shortfall.clone_from(&report.shortfall);
                }
                outcomes
            }
            (findings, role, _) => {
                let mut outcome = Outcome::of(&report);
                match role {
                    Role::Ccdf(antenna) => {
                        outcome.draw_ccdf(findings, *antenna, measure == Measure::SymbolCcdf)
                    }
                    Role::Transmitter => outcome
                        .figures
                        .retain(|key, _| matches!(key.as_str(), "antennas" | "predistortion")),
                    _ => {}
                }
                vec![outcome; self.rows.len()]
            }
        };
        for outcome in outcomes.iter_mut().filter(|_| !self.files.is_empty()) {
            let files = self.files.clone().into();
            outcome.figures.insert("files".into(), files);
        }
        let traces = report.findings.traces(&self.label);
        Ok(Found::Outcomes(outcomes, traces))
    }

    fn schemes(
        &self,
        link: &LinkReport,
        has_twin: bool,
        control: &Control,
    ) -> Result<Vec<Outcome>> {
        let tx = link.snapshot.tx_faults;
        let overflows = link.snapshot.rx.and_then(|rx| rx.faults.overflows);
        if tx.underruns.max(tx.late).max(overflows) > Some(0) {
            let cause = "the computer fell behind the samples, which adds to this point's BLER; raise --buffer";
            tracing::warn!("{}", named(&self.label, cause));
        }
        let scheme = |index| {
            let mut outcome = Outcome::of_scheme(link, index)
                .ok_or(Error::Run("the receiver did not start".into()))?;
            if let (true, Some(snr_db), Some(rx)) = (has_twin, outcome.snr_db, link.snapshot.rx) {
                let mut twin = self.twin(index, control)?;
                (twin.channel.snr, twin.receiver.antennas) = (Some(snr_db), rx.antennas);
                let blocks = 0..outcome.counts.blocks.clamp(1, TWIN_BLOCKS);
                let counts = twin.count(blocks, |counts| {
                    counts.block_errors >= TWIN_ERRORS || control.monitor.is_stopping()
                })?;
                outcome.simulated_bler = counts.bler().map(|bler| bler.value);
            }
            Ok(outcome)
        };
        (0..self.rows.len()).map(scheme).collect()
    }

    /// One scheme of the link for the simulator, in the emulated channel or else in plain noise.
    fn twin(&self, index: usize, control: &Control) -> Result<Trial> {
        let mut stages = Calibrated::new(&self.scenario, control)?.stages;
        // The simulator lacks a real amplifier, and so needs nothing that undoes one.
        stages.predistorters.take_if(|_| stages.amplifier.is_none());
        let mut twin = Trial::of(&self.scenario, stages);
        twin.change_link(|own| own.schemes = vec![own.schemes[index].clone()])?;
        // A live receiver tracks these, where the simulator's is not told of them.
        (twin.channel.cfo, twin.channel.ppm, twin.channel.dc) = (0.0, 0.0, None);
        if twin.channel.profile == Profile::None {
            twin.channel.profile = Profile::Awgn;
        }
        Ok(twin)
    }
}
