//! The last second of a run, from which the page tells what is happening now.

use std::collections::VecDeque;
use std::time::Duration;

use crate::meter::analyser::{Panels, SharedPanels};
use crate::stream::{RxState, Snapshot};

pub const TICK: Duration = Duration::from_millis(250);
/// The ticks remembered. A signal that has been away for all of them has stopped.
const TICKS: usize = 5;

/// A snapshot and the receiver's panels from each tick, the oldest first.
#[derive(Default)]
pub struct RecentPast(VecDeque<(Snapshot, Option<Panels>)>);

/// What no longer comes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Stopped {
    /// The receiver's signal, which it once had.
    pub signal: bool,
    /// The receiver's samples, with or without a signal.
    pub samples: bool,
    /// The samples of the received channels' meters.
    pub metering: bool,
}

impl RecentPast {
    pub fn tick(&mut self, snapshot: Snapshot) {
        // Each point of a sweep starts its clock and its counts afresh.
        if (self.0.back()).is_some_and(|(last, _)| last.elapsed_s > snapshot.elapsed_s) {
            self.0.clear();
        }
        if self.0.len() == TICKS {
            self.0.pop_front();
        }
        let panels = snapshot.panels.as_ref().map(SharedPanels::get);
        self.0.push_back((snapshot, panels));
    }

    pub fn stopped(&self, now: &Snapshot) -> Stopped {
        let Some((then, _)) = self.0.front().filter(|_| self.0.len() == TICKS) else {
            return Stopped::default();
        };
        let found = |at: &Snapshot| at.rx.as_ref().map_or(0, |rx| rx.counts.quality.subframes);
        let heard = |at: &Snapshot| at.rx.as_ref().map(|rx| rx.heard);
        let signal = found(now) > 0 && found(now) == found(then);
        let samples = heard(now).is_some() && heard(now) == heard(then);
        let is_metering = now.received_s > 0.0;
        Stopped {
            signal,
            samples,
            metering: samples || is_metering && now.received_s == then.received_s,
        }
    }

    /// The part of the receiver's `panels` that was summed in the time remembered.
    pub fn recent(&self, panels: &Panels) -> Panels {
        let then = self.0.front().and_then(|(_, panels)| panels.as_ref());
        panels.since(then.unwrap_or(&Panels::default()))
    }
}

impl Stopped {
    /// A receiver judges its state by its samples, so it cannot tell when there are none.
    pub fn state(self, judged: RxState) -> RxState {
        if self.samples {
            RxState::NoSignal
        } else {
            judged
        }
    }
}
