//! The power spectrum by Welch's method: the mean of half-overlapping periodograms.

use super::Spectrum;
use super::chunk::{CHUNK, Chunk, HISTORY};
use super::gate::{CLASSES, class_of};
use crate::dsp::Sample;
use crate::dsp::spectrum::Window;
use crate::dsp::vector::energy;

/// Bins across the band of the samples before any interpolation.
pub const BINS: usize = CHUNK;

/// With it, every sample weighs the same.
pub const WINDOW: Window = Window::Vorbis;

/// How far before a chunk's start each of its periodograms begins, if the run holds all of it.
pub fn frames(chunk: &Chunk) -> impl Iterator<Item = usize> {
    let (past, len) = (chunk.past, chunk.len);
    let is_whole = move |before: &usize| *before <= past && BINS <= before + len;
    [HISTORY, 0].into_iter().filter(is_whole)
}

/// The gate's class for the level of a periodogram's samples.
#[inline(always)]
pub fn class_of_bins(bins: &[Sample]) -> usize {
    class_of(energy(bins))
}

/// Sums of periodograms, apart for each of the gate's classes.
pub struct Welch {
    bins: usize,
    sums: Vec<f64>,
    used: [bool; CLASSES],
}

impl Welch {
    pub fn new(bins: usize) -> Self {
        Self {
            bins,
            sums: vec![0.0; CLASSES * bins],
            used: [false; CLASSES],
        }
    }

    pub fn reset(&mut self) {
        for (sums, used) in self.sums.chunks_mut(self.bins).zip(&mut self.used) {
            if std::mem::take(used) {
                sums.fill(0.0);
            }
        }
    }

    /// Adds a periodogram that stands for `weight` of them.
    #[inline(always)]
    pub fn add(&mut self, class: usize, bins: &[Sample], weight: u32) {
        for (sum, bin) in self.sums[class * self.bins..].iter_mut().zip(bins) {
            *sum += f64::from(weight) * f64::from(bin.norm_sqr());
        }
        self.used[class] = true;
    }

    /// The spectrum of the classes from `threshold` up, scaled to hold `power` in all.
    pub fn spectrum(&self, threshold: usize, power: f64, sample_rate: f64) -> Spectrum {
        let mut powers = vec![0.0; self.bins];
        for class in (threshold..CLASSES).filter(|&class| self.used[class]) {
            for (power, sum) in powers.iter_mut().zip(&self.sums[class * self.bins..]) {
                *power += sum;
            }
        }
        Spectrum::from_bins(powers, power, sample_rate)
    }
}
