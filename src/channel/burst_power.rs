//! The power of a signal while it is on, as it passes.
//!
//! Short windows are sorted into those that are on and those that are quiet. The mean of the first
//! kind is the power, and no silence changes it.

use std::ops::Range;

use super::Signal;
use crate::dsp::Sample;
use crate::dsp::vector::{energy, vectorised};

/// Short, so that the edges of a burst of one symbol hardly lower its mean.
const WINDOW_SECONDS: f64 = 16e-6;
const SHORTEST_WINDOW: usize = 32;
/// Windows between updates of the power.
const WINDOWS: usize = 8;
/// The mean forgets over this many windows that are on: about a quarter of a second.
const MEMORY: f64 = 16_000.0;
/// 15 dB. A window this far under the mean is quiet, and one this far over it shows that all before
/// it was. A signal's own swings stay inside that.
const CONTRAST: f64 = 32.0;

pub(super) struct BurstPower {
    window: usize,
    /// Each antenna's samples since the last update.
    pending: Vec<Vec<Sample>>,
    on: Windows,
    quiet: Windows,
}

/// Sums over windows, in which older ones count for less.
#[derive(Clone, Copy, Default)]
struct Windows {
    count: f64,
    power: f64,
    power_squared: f64,
}

impl Windows {
    fn of(power: f64) -> Self {
        Self::default().and(power)
    }

    fn and(self, power: f64) -> Self {
        Self {
            count: self.count + 1.0,
            power: self.power + power,
            power_squared: self.power_squared + power * power,
        }
    }

    fn aged(self) -> Self {
        let kept = 1.0 - MEMORY.recip();
        Self {
            count: self.count * kept,
            power: self.power * kept,
            power_squared: self.power_squared * kept,
        }
    }
}

impl BurstPower {
    pub fn new(signal: &Signal) -> Self {
        let window = ((signal.sample_rate * WINDOW_SECONDS) as usize).max(SHORTEST_WINDOW);
        let pending = |_| Vec::with_capacity(WINDOWS * window);
        Self {
            window,
            pending: (0..signal.tx).map(pending).collect(),
            on: Windows::default(),
            quiet: Windows::default(),
        }
    }

    /// Summed over the antennas. It is 0 until there has been a signal.
    pub fn power(&self) -> f64 {
        self.on.power / self.on.count.max(1.0)
    }

    /// The most samples that [`add`](Self::add) takes next. Updates lie on a fixed grid, so they do
    /// not depend on how the signal is cut into blocks.
    pub fn room(&self) -> usize {
        WINDOWS * self.window - self.pending[0].len()
    }

    pub fn add(&mut self, antennas: &[Vec<Sample>], piece: Range<usize>) {
        for (pending, samples) in self.pending.iter_mut().zip(antennas) {
            pending.extend_from_slice(&samples[piece.clone()]);
        }
        if self.room() > 0 {
            return;
        }
        for start in (0..WINDOWS * self.window).step_by(self.window) {
            let mut sum = 0.0;
            for samples in &self.pending {
                sum += vectorised(
                    #[inline(always)]
                    || energy(&samples[start..][..self.window]),
                );
            }
            self.sort(f64::from(sum) / self.window as f64);
        }
        self.pending.iter_mut().for_each(Vec::clear);
    }

    fn sort(&mut self, power: f64) {
        if !power.is_normal() {
            return;
        }
        if power > self.power() * CONTRAST {
            self.on = Windows::of(power);
        } else if power >= self.power() / CONTRAST {
            (self.on, self.quiet) = (self.on.aged().and(power), self.quiet.aged());
        } else {
            self.quiet = self.quiet.and(power);
            // Most of the energy is in what seemed quiet, so the loud part was a glitch or is over.
            if self.quiet.power > self.on.power {
                self.on = Windows::of(self.quiet.power_squared / self.quiet.power);
                self.quiet = Windows::default();
            }
        }
    }
}
