//! The band that a waveform occupies, and what leaks out of it.

use std::f64::consts::PI;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::dsp::fft::Transform;
use crate::dsp::spectrum::{Window, WindowedFft};
use crate::dsp::{Sample, phasor};
use crate::error::{Error, Result};

/// The share of the power that an occupied band holds (TS 36.101 §6.6.1).
const OCCUPIED: f64 = 0.99;
/// Third-order products are three times as wide as the signal, and so is their correction.
const ROOM: f64 = 3.0;
/// How far from the centre a neighbour lies, in widths. As in LTE, a tenth is left as a guard.
const NEIGHBOUR: std::ops::Range<f64> = 0.6..1.6;
const MOST_BINS: usize = 4096;

/// A band, in cycles a sample.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Band {
    pub centre: f64,
    pub width: f64,
}

impl Band {
    pub const WHOLE: Self = Self {
        centre: 0.0,
        width: 1.0,
    };

    /// The band that `samples` occupy, or `None` if they are silent or too few.
    pub fn of(samples: &[Sample]) -> Option<Self> {
        Self::of_spectrum(&periodogram(samples))
    }

    /// The same from the `powers` of a spectrum, from the lowest frequency up.
    pub(super) fn of_spectrum(powers: &[f64]) -> Option<Self> {
        let [low, high] = occupied_edges(powers)?.map(|bin| bin / powers.len() as f64 - 0.5);
        Some(Self {
            centre: (low + high) / 2.0,
            width: ((high - low) / OCCUPIED).min(1.0),
        })
    }

    /// The power of `samples` in the bands of the same width on both sides, over that in this one.
    pub fn leakage(self, samples: &[Sample]) -> f64 {
        let powers = periodogram(samples);
        let (mut inside, mut beside) = (0.0, 0.0);
        for (bin, power) in powers.iter().enumerate() {
            let offset = bin as f64 / powers.len() as f64 - 0.5 - self.centre;
            match (offset - offset.round()).abs() / self.width {
                ..=0.5 => inside += power,
                distance if NEIGHBOUR.contains(&distance) => beside += power,
                _ => {}
            }
        }
        beside / inside
    }

    /// `samples` without what lies beside this band.
    pub fn filter(self, samples: &[Sample]) -> Vec<Sample> {
        let len = samples.len().next_power_of_two();
        let mut bins = samples.to_vec();
        bins.resize(len, Sample::ZERO);
        Transform::forward(len).process(&mut bins);
        for (bin, x) in bins.iter_mut().enumerate() {
            let offset = bin as f64 / len as f64 - self.centre;
            let distance = (offset - offset.round()).abs() / self.width;
            let along = ((distance - 0.5) / (NEIGHBOUR.start - 0.5)).clamp(0.0, 1.0);
            *x *= ((PI / 2.0 * along).cos().powi(2) / len as f64) as f32;
        }
        Transform::inverse(len).process(&mut bins);
        bins.truncate(samples.len());
        bins
    }

    /// Seeded Gaussian noise of this `power` that fills it, as OFDM does.
    pub fn noise(self, len: usize, power: f64) -> Vec<Sample> {
        let (mut random, size) = (
            Xoshiro256PlusPlus::seed_from_u64(0),
            len.next_power_of_two(),
        );
        let amplitude = (power / self.width / size as f64).sqrt() as f32;
        let bin = |bin: usize| {
            let offset = bin as f64 / size as f64 - self.centre;
            let is_inside = (offset - offset.round()).abs() < self.width / 2.0;
            phasor(random.random()) * amplitude * f32::from(is_inside)
        };
        let mut samples: Vec<_> = (0..size).map(bin).collect();
        Transform::inverse(size).process(&mut samples);
        samples.truncate(len);
        samples
    }

    /// The widest band about this `centre` that a predistorter can be learnt on.
    pub(super) fn widest_with_room(centre: f64) -> f64 {
        // A measured width is only good to a few percent.
        (1.03 - 2.0 * centre.abs()) / ROOM
    }

    /// Refuses a sample rate that leaves no room for a predistorter's correction.
    pub fn check_room(self, sample_rate: Option<f64>) -> Result<()> {
        if self.width <= Self::widest_with_room(self.centre) {
            return Ok(());
        }
        let needed = ROOM * self.width + 2.0 * self.centre.abs();
        let factor = (needed.ceil() as u32).next_power_of_two();
        let fix = match sample_rate {
            Some(rate) => format!("use --sample-rate {}M", rate * f64::from(factor) / 1e6),
            None => format!("sample {factor} times as fast"),
        };
        Err(Error::Input(format!(
            "the signal fills {:.0}% of the sampled band, which leaves no room for a correction \
             three times as wide; {fix}",
            100.0 * self.width
        )))
    }
}

/// The loudest `len` samples in a row, roughly: a stretch in which a signal with gaps is on.
pub fn loudest(samples: &[Sample], len: usize) -> &[Sample] {
    let energy = |stretch: &[Sample]| stretch.iter().map(Sample::norm_sqr).sum::<f32>();
    let stretches = samples.windows(len).step_by(len.div_ceil(2));
    let loudest = stretches.max_by(|a, b| energy(a).total_cmp(&energy(b)));
    loudest.unwrap_or(samples)
}

/// The places, in bins, outside which half a percent of the power lies on each side.
pub fn occupied_edges(powers: &[f64]) -> Option<[f64; 2]> {
    let total: f64 = powers.iter().sum();
    let edge = |share: f64| {
        let mut left = share * total;
        for (bin, &power) in powers.iter().enumerate() {
            if power >= left {
                return bin as f64 - 0.5 + left / power;
            }
            left -= power;
        }
        powers.len() as f64 - 0.5
    };
    let tail = (1.0 - OCCUPIED) / 2.0;
    total.is_normal().then(|| [edge(tail), edge(1.0 - tail)])
}

/// Welch's method with a Hann window, from the lowest frequency up.
fn periodogram(samples: &[Sample]) -> Vec<f64> {
    let bins = (samples.len() / 16).next_power_of_two();
    let bins = bins.clamp(64, MOST_BINS);
    WindowedFft::new(Window::Hann, bins).welch(samples.windows(bins).step_by(bins / 2))
}
