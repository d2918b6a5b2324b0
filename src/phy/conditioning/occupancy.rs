//! Who occupies the band: what lies beside the allocation, and where the strongest signal is.

use std::ops::Range;

use super::periodogram::{BINS_PER_SUBCARRIER, Periodogram};
use crate::dsp::vector::sum;
use crate::phy::numerology::{Numerology, SUBCARRIERS_PER_RB};

/// Subcarriers beyond each edge of the allocation that a carrier offset may fill.
const GUARD: usize = 5;
/// A resource block is occupied at this many times the quietest one's power. Noise stays under 1.7.
const OCCUPIED: f32 = 2.0;
/// Resource blocks beside the allocation in which its noise is sought. Further off, a radio's own
/// filter may be quieter.
const NOISE_REACH: isize = 8;
/// The strongest signal's band is told only if it is this many times over the noise.
const CLEAR: f32 = 2.5;
/// A band ends 10 dB under its strongest block, where an unshaped symbol's sidelobes begin.
const EDGE: f32 = 0.1;
/// The looks that are averaged.
const MEMORY: f32 = 32.0;
/// The prefix repeats what comes one FFT window later. That lag counts as found once its squared
/// correlation is this many times the mean; chance does so in about one search in 1,000.
const LAG_PROOF: f32 = 14.0;
/// What it adds to that if the lag is the expected one, or if the signal's width agrees with it.
const LAG_PRIOR: f32 = 6.0;
const WIDTH_TOLERANCE: f32 = 0.06;
/// Sample rates are looked for from a fifth of the link's to five times it.
const RATE_RANGE: usize = 5;

/// Power beside the allocation, beyond that of the noise, over the power within it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Neighbours {
    /// In the nearest resource block on each side, which no filter can remove.
    pub near: f32,
    pub far: f32,
}

pub struct Occupancy {
    /// The subcarrier-wide slices that the allocation should fill.
    allocation: Range<isize>,
    /// Where its middle should be, from the centre of the samples.
    centre_hz: f64,
    spacing_hz: f64,
    /// Each slice's power from the lowest frequency up: in the latest look, and in the mean.
    latest: Vec<f32>,
    mean: Vec<f32>,
    averaged: f32,
}

impl Occupancy {
    pub fn new(numerology: &Numerology, offset_hz: f64) -> Self {
        let (size, last) = (numerology.fft_size, numerology.subcarriers - 1);
        let shift = (size / 2) as isize + (offset_hz / numerology.spacing_hz()).round() as isize;
        Self {
            allocation: shift + numerology.bin(0)..shift + numerology.bin(last) + 1,
            centre_hz: offset_hz
                + (numerology.subcarrier_hz(0) + numerology.subcarrier_hz(last)) / 2.0,
            spacing_hz: numerology.spacing_hz(),
            latest: vec![0.0; size],
            mean: vec![0.0; size],
            averaged: 0.0,
        }
    }

    pub fn forget(&mut self) {
        self.averaged = 0.0;
        self.mean.fill(0.0);
    }

    pub fn measure(&mut self, periodogram: &Periodogram) {
        let slices = periodogram.power().as_chunks::<BINS_PER_SUBCARRIER>().0;
        for (slice, bins) in self.latest.iter_mut().zip(slices) {
            *slice = bins.iter().sum();
        }
    }

    /// Adds the latest look to the mean.
    pub fn accumulate(&mut self) {
        self.averaged = MEMORY.min(self.averaged + 1.0);
        for (mean, latest) in self.mean.iter_mut().zip(&self.latest) {
            *mean += (latest - *mean) / self.averaged;
        }
    }

    /// The power within the allocation in the latest look, and in the mean.
    pub fn in_band(&self) -> [f32; 2] {
        [&self.latest, &self.mean].map(|slices| total(slices, self.allocation.clone()))
    }

    /// In the latest look.
    pub fn neighbours(&self) -> Neighbours {
        self.beside(&self.latest)
    }

    pub fn mean_neighbours(&self) -> Neighbours {
        self.beside(&self.mean)
    }

    fn beside(&self, slices: &[f32]) -> Neighbours {
        let (block, size) = (SUBCARRIERS_PER_RB as isize, slices.len() as isize);
        let reach = NOISE_REACH * block;
        let noise = quietest_block(
            slices,
            self.allocation.start - reach..self.allocation.end + reach,
        );
        let excess = |first: isize| {
            let power = total(slices, first..first + block);
            if power > OCCUPIED * noise {
                power - noise
            } else {
                0.0
            }
        };
        // Upwards from the allocation, round the edge of the sampled band and back to it.
        let first = self.allocation.end + GUARD as isize;
        let last = self.allocation.start - GUARD as isize - block + size;
        let own = total(slices, self.allocation.clone()).max(1e-30);
        if last < first {
            return Neighbours::default();
        }
        let far = (first + block..=last - block).step_by(SUBCARRIERS_PER_RB);
        Neighbours {
            near: (excess(first) + excess(last)) / own,
            far: far.map(excess).sum::<f32>() / own,
        }
    }

    /// The slices that the strongest signal fills: the run with the most over a threshold and the
    /// fewest under it (Kadane's maximum subarray), which bridges the notches of a fading channel.
    fn strongest(&self) -> Option<Range<usize>> {
        let noise = quietest_block(&self.mean, 0..isize::MAX);
        let blocks = self.mean.chunks_exact(SUBCARRIERS_PER_RB / 2);
        let peak = 2.0 * blocks.map(sum).fold(0.0, f32::max);
        if peak <= CLEAR * noise {
            return None;
        }
        let threshold = (peak * noise).sqrt().max(EDGE * peak) / SUBCARRIERS_PER_RB as f32;
        let (mut best, mut most, mut first, mut score) = (0..0, 0, 0, 0);
        for (slice, &power) in self.mean.iter().enumerate() {
            score += if power > threshold { 1 } else { -1 };
            if score > most {
                (best, most) = (first..slice + 1, score);
            } else if score < 0 {
                (first, score) = (slice + 1, 0);
            }
        }
        (best.len() >= SUBCARRIERS_PER_RB / 2).then_some(best)
    }

    /// How far the strongest signal's middle lies above the allocation's, and its width, in Hz.
    pub fn strongest_hz(&self) -> Option<(f64, f64)> {
        let band = self.strongest()?;
        let level = f64::from(sum(&self.mean[band.clone()])) / band.len() as f64;
        // The slices around each edge are partly filled, which places it to a few kHz.
        let filled = |edge: usize| {
            let near = total(&self.mean, edge as isize - 2..edge as isize + 2);
            (f64::from(near) / level).clamp(1.0, 3.0) - 2.0
        };
        let (low, high) = (
            band.start as f64 - filled(band.start),
            band.end as f64 + filled(band.end),
        );
        let middle = (low + high - self.mean.len() as f64) / 2.0 * self.spacing_hz;
        Some((middle - self.centre_hz, (high - low) * self.spacing_hz))
    }

    /// The strongest signal's FFT size over the link's, if its prefixes show. Unless it is 1, the
    /// true sample rate is that many times the one assumed.
    pub fn rate_ratio(&self, periodogram: &mut Periodogram) -> Option<f32> {
        let (band, size) = (self.strongest()?, self.mean.len());
        let by_width = size as f32 * self.allocation.len() as f32 / band.len() as f32;
        let resolution = size as f32 / band.len() as f32;
        let inner = (band.start + 1) * BINS_PER_SUBCARRIER..(band.end - 1) * BINS_PER_SUBCARRIER;
        let correlation = periodogram.autocorrelation(inner);
        let lags = size / RATE_RANGE..size * RATE_RANGE;
        let power = |lag: usize| correlation[lag].norm_sqr();
        // The window tapers the longer lags, so the short ones give the scale of chance.
        let chance =
            (lags.start..2 * size).map(power).sum::<f32>() / (2 * size - lags.start) as f32;
        let score = |lag: usize| {
            let is_likely = (lag as f32 - size as f32).abs() < resolution
                || (lag as f32 / by_width - 1.0).abs() < WIDTH_TOLERANCE;
            power(lag) / chance.max(1e-30) + if is_likely { LAG_PRIOR } else { 0.0 }
        };
        let lag = lags.max_by(|&a, &b| score(a).total_cmp(&score(b)))?;
        let is_expected = (lag as f32 - size as f32).abs() < resolution;
        (score(lag) > LAG_PROOF).then(|| {
            if is_expected {
                1.0
            } else {
                lag as f32 / size as f32
            }
        })
    }
}

/// The sum over slices that may wrap round the edge of the sampled band.
fn total(slices: &[f32], range: Range<isize>) -> f32 {
    let first = range.start.rem_euclid(slices.len() as isize) as usize;
    let before_edge = range.len().min(slices.len() - first);
    sum(&slices[first..][..before_edge]) + sum(&slices[..range.len() - before_edge])
}

/// The noise in a resource block, from the slices `among` which it is sought. The outer eighths are
/// left out, since a radio rolls off there.
fn quietest_block(slices: &[f32], among: Range<isize>) -> f32 {
    let (edge, len) = (slices.len() as isize / 8, slices.len() as isize);
    let first = among
        .start
        .clamp(edge, len - edge - SUBCARRIERS_PER_RB as isize);
    let end = among
        .end
        .clamp(first + SUBCARRIERS_PER_RB as isize, len - edge);
    let inner = &slices[first as usize..end as usize];
    inner
        .chunks_exact(SUBCARRIERS_PER_RB)
        .map(sum)
        .fold(f32::MAX, f32::min)
}
