//! Tells a live stream's signal from the noise of its idle times, by level and by width.
//!
//! Noise fills the sampled band, and so is wider than any burst in it. In doubt a stretch counts as
//! idle, which leaves it quieter than was asked and never louder.

use crate::dsp::spectrum::{Window, WindowedFft};
use crate::dsp::{Sample, from_db};

/// Before any signal is known, whatever is this loud is one, and nothing this faint is.
const LOUD_DBFS: f64 = -30.0;
const FAINT_DBFS: f64 = -60.0;
/// Between those, it must stand this far over the noise, or leave part of the band empty.
const OVER_NOISE_DB: f64 = 30.0;
const NARROW: f64 = 0.7;
/// Two readings of one signal's share of the band differ by less than this.
const SAME_WIDTH: f64 = 0.1;
/// How far a signal may fall and still be one: whatever it looks like; if it is narrow or no wider
/// than it was; and if it is both.
const FALLS_DB: [f64; 3] = [4.0, 12.0, 40.0];
const BINS: usize = 128;
const PERIODOGRAMS: usize = 4;
/// A bin is occupied if it has this share of the mean density.
const OCCUPIED: f64 = 0.1;

pub struct Squelch {
    loud: f64,
    /// The lowest power of an idle stretch, and the signal's share of the band.
    noise: f64,
    width: f64,
    periodogram: WindowedFft,
}

impl Squelch {
    /// Anything over the power `loud` may be a signal, however faint that is.
    pub fn new(loud: f64) -> Self {
        Self {
            loud: loud.min(from_db(LOUD_DBFS)),
            noise: f64::INFINITY,
            width: 1.0,
            periodogram: WindowedFft::new(Window::Hann, BINS),
        }
    }

    pub fn reset(&mut self) {
        (self.noise, self.width) = (f64::INFINITY, 1.0);
    }

    /// Whether each antenna's `samples`, of this `power` in all, are signal. `level` is the power of
    /// the signal so far, and `is_step` says that this differs from it.
    pub fn opens<'a>(
        &mut self,
        samples: impl Iterator<Item = &'a [Sample]> + Clone,
        power: f64,
        (level, is_step): (Option<f64>, bool),
    ) -> bool {
        if !is_step && power > self.loud {
            return true;
        }
        // A receiver's DC offset is no signal, however loud.
        let dc: f64 = samples
            .clone()
            .map(dc_power)
            .filter(|dc| dc.is_finite())
            .sum();
        let (varying, width) = (power - dc, self.width_of(samples));
        let (is_narrow, is_no_wider) = (width < NARROW, width < self.width + SAME_WIDTH);
        let stands_out = varying > self.loud
            || varying > from_db(FAINT_DBFS)
                && (is_narrow || varying > self.noise * from_db(OVER_NOISE_DB));
        let fall_db = FALLS_DB[usize::from(is_narrow) + usize::from(is_no_wider)];
        let is_signal = level.map_or(stands_out, |level| {
            power >= level || stands_out && power * from_db(fall_db) > level
        });
        match is_signal {
            true => self.width = width,
            false => self.noise = self.noise.min(varying.max(0.0)),
        }
        is_signal
    }

    /// The share of the band that they occupy, leaving DC out. With too few samples it is 1.
    fn width_of<'a>(&mut self, antennas: impl Iterator<Item = &'a [Sample]>) -> f64 {
        let mut powers = [0.0; BINS];
        for samples in antennas.flat_map(|samples| samples.chunks_exact(BINS).take(PERIODOGRAMS)) {
            for (power, bin) in powers.iter_mut().zip(self.periodogram.transform(samples)) {
                *power += f64::from(bin.norm_sqr());
            }
        }
        // The window spreads DC over three bins.
        let powers = &powers[2..BINS - 1];
        let least = OCCUPIED * powers.iter().sum::<f64>() / powers.len() as f64;
        1.0 - powers.iter().filter(|&&power| power < least).count() as f64 / powers.len() as f64
    }
}

fn dc_power(samples: &[Sample]) -> f64 {
    let mean = samples.iter().sum::<Sample>() / samples.len() as f32;
    mean.norm_sqr().into()
}
