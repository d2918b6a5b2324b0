//! The last second of a run, from which the page tells what is happening now.

use std::collections::VecDeque;
use std::time::Duration;

use crate::meter::analyser::{Panels, SharedPanels};
use crate::phy::Link;
use crate::stream::{Medium, Quality, RxState, Snapshot};

pub const TICK: Duration = Duration::from_millis(250);
/// The ticks remembered. A signal that has been away for all of them has stopped.
const TICKS: usize = 5;
/// Only time tells a fade from a dead antenna. So paths are averaged over one or two such spans of
/// signal, and at the start not judged on less than the shorter time. Both are in seconds.
const PATH_SPAN_S: f64 = 5.0;
const LEAST_PATH_S: f64 = 2.0;

#[derive(Default)]
pub struct RecentPast {
    /// A snapshot and the receiver's panels from each tick, the oldest first.
    ticks: VecDeque<(Snapshot, Option<Panels>)>,
    /// The receiver's sums at the start of the last span, and of the present one.
    spans: [Quality; 2],
}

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
        if (self.ticks.back()).is_some_and(|(last, _)| last.elapsed_s > snapshot.elapsed_s) {
            *self = Self::default();
        }
        if self.ticks.len() == TICKS {
            self.ticks.pop_front();
        }
        let panels = snapshot.panels.as_ref().map(SharedPanels::get);
        let sums = snapshot.rx.map(|rx| rx.counts.quality).unwrap_or_default();
        if seconds(&snapshot, &sums) >= seconds(&snapshot, &self.spans[1]) + PATH_SPAN_S {
            self.spans = [self.spans[1], sums];
        }
        self.ticks.push_back((snapshot, panels));
    }

    pub fn paths_since(&self) -> Quality {
        self.spans[0]
    }

    pub fn stopped(&self, now: &Snapshot) -> Stopped {
        let Some((then, _)) = self.ticks.front().filter(|_| self.ticks.len() == TICKS) else {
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
        let then = self.ticks.front().and_then(|(_, panels)| panels.as_ref());
        panels.since(then.unwrap_or(&Panels::default()))
    }
}

fn seconds(now: &Snapshot, sums: &Quality) -> f64 {
    sums.subframes as f64 * now.link.as_ref().map_or(0.0, Link::subframe_seconds)
}

/// The receiver's sums `since` earlier ones, or none if those are too few to find a dead antenna.
pub fn lasting_paths(now: &Snapshot, since: Option<Quality>, ended: bool) -> Quality {
    let sums = now.rx.map(|rx| rx.counts.quality).unwrap_or_default();
    // The next point of a sweep may have begun since.
    let since = since.filter(|since| since.subframes <= sums.subframes);
    let sums = sums.since(&since.unwrap_or_default());
    // A real channel's short run has no more to give, and its report's advice rests on this too.
    let is_all = ended && (now.tx.is_none() || now.medium == Medium::Radio);
    if is_all || seconds(now, &sums) >= LEAST_PATH_S {
        sums
    } else {
        Quality::default()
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
