//! The analyser and the dump as a receive thread drives them, and the panels that it shares.

use std::sync::{Arc, Mutex};

use super::accumulator::Analyser;
use super::dump::Dump;
use super::panels::Panels;
use crate::dsp::Sample;
use crate::error::{Result, lock};
use crate::phy::{Link, Subframe};

/// Enough to keep the panels alive at little cost. It is prime, so it meets every subframe number.
const ONE_IN_PRESSED: u64 = 31;

/// The panels as they were last published. Clones share them.
#[derive(Debug, Clone)]
pub struct SharedPanels(Arc<Mutex<Panels>>);

impl SharedPanels {
    pub fn get(&self) -> Panels {
        lock(&self.0).clone()
    }
}

pub struct AnalyserTap {
    analyser: Analyser,
    shared: SharedPanels,
    /// It becomes its own error if a write fails.
    dump: Result<Option<Dump>>,
    /// The viewer's resets so far.
    resets: u64,
    /// Subframes that came while the receiver was pressed.
    pressed: u64,
}

impl AnalyserTap {
    pub fn new(link: &Link, antennas: usize, dump: Option<Dump>) -> Self {
        let analyser = Analyser::new(link, antennas);
        Self {
            shared: SharedPanels(Arc::new(Mutex::new(analyser.panels().clone()))),
            analyser,
            dump: Ok(dump),
            resets: 0,
            pressed: 0,
        }
    }

    pub fn panels(&self) -> SharedPanels {
        self.shared.clone()
    }

    pub fn add_samples(&mut self, channels: &[Vec<Sample>]) {
        self.analyser.add_samples(channels);
    }

    /// A receiver that is `pressed` for time leaves most subframes out of the panels.
    pub fn add_subframe(&mut self, subframe: &Subframe, pressed: bool) {
        self.pressed += u64::from(pressed);
        if !pressed || self.pressed % ONE_IN_PRESSED == 1 {
            self.analyser.add_subframe(subframe);
        }
        if let Ok(Some(dump)) = &mut self.dump
            && let Err(error) = dump.add(subframe)
        {
            self.dump = Err(error);
        }
    }

    /// Whether the dump can no longer be written. [`Self::finish`] says why.
    pub fn has_failed(&self) -> bool {
        self.dump.is_err()
    }

    pub fn dumps_to_a_pipe(&self) -> bool {
        matches!(&self.dump, Ok(Some(dump)) if dump.is_piped())
    }

    /// Shares the panels, unless a viewer is reading them. They restart if `resets` has changed.
    pub fn publish(&mut self, resets: u64) {
        if std::mem::replace(&mut self.resets, resets) != resets {
            self.analyser.reset();
        }
        if let Ok(mut shared) = self.shared.0.try_lock() {
            shared.copy_from(self.analyser.panels());
        }
    }

    /// Shares the last panels, and writes the dump's file.
    pub fn finish(self) -> Result<()> {
        lock(&self.shared.0).copy_from(self.analyser.panels());
        self.dump?.map_or(Ok(()), Dump::finish)
    }
}
