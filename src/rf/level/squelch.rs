//! Tells a live stream's signal from the noise of its idle times, by level and by width.
//!
//! Behind a receiver's filter, noise looks like OFDM in all that half a millisecond shows. So only
//! its level proves a signal, and its width says how far one may fall. In doubt a stretch counts as
//! idle, which leaves it quieter than was asked and never louder.
//!
//! Exact zeros prove nothing: a radio that loses samples fills each gap in its noise with them.

use crate::dsp::spectrum::{Window, WindowedFft};
use crate::dsp::{Sample, from_db, to_db};

/// Before any signal is known, whatever is this loud is one, and nothing this faint is.
const LOUD_DBFS: f64 = -30.0;
const FAINT_DBFS: f64 = -60.0;
/// Between those, it must stand this far over the noise that came before it.
const OVER_NOISE_DB: f64 = 30.0;
/// Noise that is nearly loud wanders over that line, but by less than this: in a short stretch,
/// as before a gap, and in a long one.
const WANDER_DB: [f64; 2] = [12.0, 6.0];
/// Whatever varies by less than this share of its power is a constant, and no noise.
const CONSTANT: f64 = 1e-3;
/// The most of the band that a narrow signal fills.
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

/// What the level of a signal is found for.
#[derive(Clone, Copy)]
pub enum Purpose {
    /// It is sent at this power, so noise must never pass for it.
    Sending(f64),
    /// It is clipped and keeps its level, so anything narrow may pass, or over this power.
    Clipping(f64),
}

pub struct Squelch {
    purpose: Purpose,
    /// Fewer samples may lie in a fade, and say nothing of the noise.
    least_noise_len: usize,
    /// The lowest power of an idle stretch, and the signal's share of the band.
    noise: f64,
    width: f64,
    /// The highest power of an idle stretch.
    loudest_idle: f64,
    periodogram: WindowedFft,
}

impl Squelch {
    pub fn new(purpose: Purpose, least_noise_len: usize) -> Self {
        Self {
            purpose,
            least_noise_len,
            noise: f64::INFINITY,
            width: 1.0,
            loudest_idle: 0.0,
            periodogram: WindowedFft::new(Window::Hann, BINS),
        }
    }

    pub fn reset(&mut self) {
        (self.noise, self.width, self.loudest_idle) = (f64::INFINITY, 1.0, 0.0);
    }

    /// Whether each antenna's `samples`, of this `power` in all, are signal. `level` is the power of
    /// the signal so far, and `is_step` says that this differs from it.
    pub fn opens<'a>(
        &mut self,
        samples: impl Iterator<Item = &'a [Sample]> + Clone,
        power: f64,
        (level, is_step): (Option<f64>, bool),
    ) -> bool {
        let is_long = samples.clone().all(|own| own.len() >= self.least_noise_len);
        let loud = self.loud(is_long);
        if !is_step && power > loud {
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
        let is_likely = varying > self.noise * from_db(OVER_NOISE_DB)
            || is_narrow && matches!(self.purpose, Purpose::Clipping(_));
        let stands_out = varying > loud || varying > from_db(FAINT_DBFS) && is_likely;
        let fall_db = FALLS_DB[usize::from(is_narrow) + usize::from(is_no_wider)];
        let is_signal = level.map_or(stands_out, |level| {
            power >= level || stands_out && power * from_db(fall_db) > level
        });
        if is_signal {
            self.width = width;
        } else if varying > CONSTANT * power {
            self.loudest_idle = self.loudest_idle.max(varying);
            if is_long {
                self.noise = self.noise.min(varying);
            }
        }
        is_signal
    }

    /// The power over which anything is a signal. What would be turned down always is.
    fn loud(&self, is_long: bool) -> f64 {
        let (Purpose::Sending(most) | Purpose::Clipping(most)) = self.purpose;
        let loud = from_db(LOUD_DBFS);
        let wandering = match self.noise.is_finite() {
            true => self.noise.min(loud) * from_db(WANDER_DB[usize::from(is_long)]),
            false => 0.0,
        };
        loud.max(wandering).min(most)
    }

    /// The highest level of what it took for noise, if that was not too faint for a signal.
    pub fn doubtful_dbfs(&self) -> Option<f64> {
        Some(to_db(self.loudest_idle)).filter(|&dbfs| dbfs > FAINT_DBFS)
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
