//! Finds the automatic gate's threshold: the valley between a signal and an idle floor.

use super::floor::Characters;
use super::gate::{CLASSES, SHORTEST_GAP, class_of};
use crate::dsp::Sample;

/// An idle floor lies at least this many classes (12 dB) under the signal.
pub const FLOOR_DEPTH: usize = 4;
/// A floor more classes (42 dB) under the signal is a spur or leakage, whatever it looks like.
const DEEPEST_SIGNAL: usize = 14;
/// So many rises that are shorter than a gap are pulses, and may set the threshold.
const LEAST_PULSES: u64 = 3;

/// What has been seen in each of the gate's classes.
pub struct Census {
    /// How often each class was that of the highest of `SHORTEST_GAP` segments in a row.
    pub counts: [u64; CLASSES],
    /// The power that lasts for `SHORTEST_GAP` segments, summed by class.
    pub energy: [f64; CLASSES],
    /// The rising edges in each class, and the power just after them.
    pub pulses: [(u64, f64); CLASSES],
    pub characters: Characters,
}

impl Census {
    pub fn new() -> Self {
        Self {
            counts: [0; CLASSES],
            energy: [0.0; CLASSES],
            pulses: [(0, 0.0); CLASSES],
            characters: Characters::new(CLASSES),
        }
    }

    /// The rarest class between the signal and an idle floor, if there is such a floor. Levels
    /// were taken about this `dc`.
    pub fn valley(&self, dc: Sample) -> Option<usize> {
        let around = |class: usize| class.saturating_sub(1)..=(class + 1).min(CLASSES - 1);
        let energy: [f64; CLASSES] = std::array::from_fn(|class| {
            let pulses: u64 = around(class).map(|near| self.pulses[near].0).sum();
            self.energy[class] + self.pulses[class].1 * f64::from(pulses >= LEAST_PULSES)
        });
        let mut above = energy.iter().sum::<f64>() / 2.0;
        let signal = energy.iter().rposition(|energy| {
            above -= energy;
            above < 0.0
        })?;
        let mut kept = signal;
        loop {
            let (valley, floor) = self.floor_under(kept)?;
            // A burst under a stronger DC is classed at the DC's level until that is found, and
            // lower from then on. That lower hump is no floor: the gaps lie under it.
            let is_only_dc = dc != Sample::ZERO && signal <= class_of(dc.norm_sqr()) + 1;
            if is_only_dc && self.floor_under(floor).is_some() {
                kept = floor;
                continue;
            }
            if floor.max(class_of(dc.norm_sqr())) + DEEPEST_SIGNAL < signal
                || !self.characters.is_signal(around(floor), around(signal), dc)
            {
                return Some(valley);
            }
            kept = floor;
        }
    }

    /// The rarest class between `signal` and the next floor, and that floor's commonest class.
    ///
    /// An envelope's own dips grow ever rarer with depth. A floor shows as a second hump.
    fn floor_under(&self, signal: usize) -> Option<(usize, usize)> {
        let mut valley = signal.checked_sub(1)?;
        for mut class in (1..valley).rev() {
            if self.counts[class] <= self.counts[valley] {
                valley = class;
            } else if class + FLOOR_DEPTH <= signal
                && self.counts[class] > 4 * self.counts[valley] + SHORTEST_GAP as u64
            {
                while class > 1 && self.counts[class - 1] > self.counts[class] {
                    class -= 1;
                }
                return Some((valley, class));
            }
        }
        None
    }
}
