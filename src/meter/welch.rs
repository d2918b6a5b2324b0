//! The power spectrum by Welch's method: the mean of half-overlapping periodograms.

use num_complex::Complex64;

use super::Spectrum;
use super::chunk::{CHUNK, Chunk, HISTORY};
use super::class_table::{ClassTable, Rows};
use super::gate::CLASSES;
use crate::dsp::Sample;
use crate::dsp::precise::wide;
use crate::dsp::spectrum::Window;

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

/// DC counts if its power is this many times what chance would give, in so many periodograms.
const SIGNIFICANT: f64 = 25.0;
const LEAST_PERIODOGRAMS: f64 = 6.0;

/// Sums of periodograms, apart for each of the gate's classes.
pub struct Welch {
    pub table: ClassTable<f64>,
    /// The weighted sum of the bin at 0 Hz, and the sums of the weights and of their squares.
    means: [(Complex64, f64, f64); CLASSES],
}

impl Welch {
    pub fn new(bins: usize) -> Self {
        Self {
            table: ClassTable::new(bins),
            means: [Default::default(); CLASSES],
        }
    }

    pub fn reset(&mut self) {
        self.table.reset();
        self.means.fill(Default::default());
    }

    /// Adds a periodogram that stands for `weight` of them.
    #[inline(always)]
    pub fn add(&mut self, class: usize, bins: &[Sample], weight: u32) {
        let start = class * self.table.row_len();
        for (sum, bin) in self.table.sums[start..].iter_mut().zip(bins) {
            *sum += f64::from(weight) * f64::from(bin.norm_sqr());
        }
        self.table.used[class] = true;
        let (mean, weight) = (&mut self.means[class], f64::from(weight));
        mean.0 += wide(&bins[0]) * weight;
        mean.1 += weight;
        mean.2 += weight * weight;
    }

    /// The share of the power that is constant, in the classes from `threshold` up.
    pub fn dc_share(&self, threshold: usize) -> f64 {
        let add =
            |a: (Complex64, f64, f64), b: &(Complex64, f64, f64)| (a.0 + b.0, a.1 + b.1, a.2 + b.2);
        let (sum, weight, squares) = self.means[threshold..].iter().fold(Default::default(), add);
        let powers = self.powers(threshold, &Rows::default());
        let count = weight * weight / squares;
        let constant = sum.norm_sqr() / weight;
        if !(count >= LEAST_PERIODOGRAMS && constant * count > SIGNIFICANT * (powers[0] - constant))
        {
            return 0.0;
        }
        // The window spreads a constant over a few bins. Its mean square is a half.
        let window = (0..BINS).map(|n| WINDOW.at((n as f64 + 0.5) / BINS as f64));
        let mean = window.sum::<f64>() / BINS as f64;
        constant / (2.0 * mean * mean) / powers.iter().sum::<f64>()
    }

    /// Each bin's sum since a `mark`, over the classes from `threshold` up.
    pub fn powers(&self, threshold: usize, mark: &Rows<f64>) -> Vec<f64> {
        let mut powers = vec![0.0; self.table.row_len()];
        for class in self.table.classes(threshold) {
            for (power, sum) in powers.iter_mut().zip(self.table.since(class, mark)) {
                *power += sum;
            }
        }
        powers
    }

    /// The spectrum of the classes from `threshold` up, scaled to hold `power` in all.
    pub fn spectrum(&self, threshold: usize, power: f64, sample_rate: f64) -> Spectrum {
        Spectrum::from_bins(self.powers(threshold, &Rows::default()), power, sample_rate)
    }
}
