//! Keeps ACLR accurate when the spectrum comes from a share of the run.
//!
//! The leakage of each chunk in the share is noted, and the share grows with its scatter. Our own
//! signal leaks at its symbols' edges, and so unevenly that the share would be most of the run.
//! There a short transform measures every edge, and the share has only to find what is left: the
//! edges are a control variate.

use std::ops::Range;

use super::chunk::{Chunk, HISTORY, MARGIN};
use super::spectrum::Spectrum;
use super::welch::{BINS, WINDOW, frames};
use super::{Frame, MeterSettings, RfChannel};
use crate::dsp::Sample;
use crate::dsp::spectrum::WindowedFft;
use crate::dsp::vector::energy;

/// Samples transformed around an edge.
const EDGE_LEN: usize = 2 * MARGIN;
/// With fewer of its bins between signal and neighbour, that transform's own leakage is in the way.
const LEAST_GUARD_BINS: f64 = 12.0;

/// The energy in the lower and the upper neighbouring channel.
pub type Sides = [f64; 2];

/// The bins of a transform that lie in each neighbouring channel.
pub struct AdjacentBins([Range<usize>; 2]);

impl AdjacentBins {
    /// `None` if ACLR cannot be measured with these settings.
    pub fn new(settings: &MeterSettings, bins: usize) -> Option<Self> {
        let (rate, channel) = settings.sample_rate.zip(settings.channel)?;
        let far = channel.spacing_hz + channel.measure_hz / 2.0 + settings.offset_hz.abs();
        let side = |side: f64| {
            let centre = settings.offset_hz + side * channel.spacing_hz;
            let bin =
                |edge: f64| ((centre + edge * channel.measure_hz) / rate * bins as f64).round();
            // The negative frequencies follow the positive ones.
            let [low, high] = [-0.5, 0.5]
                .map(|edge| bin(edge).clamp(-(bins as f64) / 2.0, bins as f64 / 2.0) as isize);
            match centre < 0.0 {
                true => bins - low.unsigned_abs()..bins.min(bins.saturating_add_signed(high + 1)),
                false => low.max(0) as usize..high as usize,
            }
        };
        (far <= rate / 2.0 || settings.generated).then(|| Self([-1.0, 1.0].map(side)))
    }

    #[inline(always)]
    pub fn energies(&self, bins: &[Sample]) -> Sides {
        let [lower, upper] = self.0.clone();
        // The window's squares sum to half its length.
        [energy(&bins[lower]), energy(&bins[upper])]
            .map(|sum| f64::from(sum) * bins.len() as f64 / 2.0)
    }
}

/// Sums of the leakage at the edges, and of the energy of the signal.
#[derive(Debug, Clone, Copy, Default)]
struct EdgeSums {
    leakage: Sides,
    energy: f64,
}

/// The leakage at every symbol's start.
pub struct SymbolEdges {
    frame: Frame,
    channel: RfChannel,
    periodogram: WindowedFft,
    neighbours: AdjacentBins,
    /// The square of Welch's window.
    weights: Vec<f64>,
    /// What the last chunk's edges put in the periodogram that starts within it.
    carried: Sides,
    all: EdgeSums,
    share: EdgeSums,
}

impl SymbolEdges {
    /// `None` unless the signal is our own, and its spectrum comes from a share.
    pub fn new(settings: &MeterSettings) -> Option<Self> {
        let (frame, channel) = settings.frame.clone().zip(settings.channel)?;
        let near = (channel.spacing_hz - channel.measure_hz / 2.0) / settings.sample_rate?;
        let guard_bins = (near - frame.occupancy() / 2.0) * EDGE_LEN as f64;
        if !settings.generated || settings.every_sample.spectrum || guard_bins < LEAST_GUARD_BINS {
            return None;
        }
        let weight = |n: usize| WINDOW.at(n as f64 / BINS as f64).powi(2);
        Some(Self {
            frame,
            channel,
            periodogram: WindowedFft::new(WINDOW, EDGE_LEN),
            neighbours: AdjacentBins::new(settings, EDGE_LEN)?,
            weights: (0..BINS).map(weight).collect(),
            carried: [0.0; 2],
            all: EdgeSums::default(),
            share: EdgeSums::default(),
        })
    }

    pub fn reset(&mut self) {
        (self.all, self.share) = Default::default();
    }

    /// Takes a chunk with this `energy` and `weight` in the share, and returns the leakage that
    /// the edges put in its periodograms.
    #[inline(always)]
    pub fn add(&mut self, chunk: &Chunk, energy: f64, weight: u32) -> Sides {
        // For the periodograms that start half a chunk before this one, with it, and within it.
        let mut sums = [self.carried, [0.0; 2], [0.0; 2]];
        let clear = chunk.clear_of_ends(MARGIN);
        let mut at = clear.start;
        while at < clear.end {
            let place = self.frame.place(chunk.index + at as u64);
            if place.before == 0 {
                (self.periodogram).transform(chunk.excerpt::<EDGE_LEN>(at, MARGIN));
                let leakage = self.neighbours.energies(&self.periodogram.bins);
                let places = [at + HISTORY, at, at.wrapping_sub(HISTORY)];
                for (sum, place) in sums.iter_mut().zip(places) {
                    let window = self.weights.get(place).copied().unwrap_or(0.0);
                    add(sum, leakage, window);
                }
            }
            at += place.left;
        }
        self.carried = sums[2];
        let mut own = EdgeSums::default();
        for before in frames(chunk) {
            add(&mut own.leakage, sums[usize::from(before == 0)], 1.0);
            own.energy += energy / 2.0;
        }
        for (totals, weight) in [(&mut self.all, 1.0), (&mut self.share, weight.into())] {
            add(&mut totals.leakage, own.leakage, weight);
            totals.energy += own.energy * weight;
        }
        own.leakage
    }

    /// Replaces the share's estimate of the edges' leakage with the sum over every edge.
    pub fn correct(&self, spectrum: &mut Spectrum) {
        let of = |totals: &EdgeSums, side: usize| totals.leakage[side] / totals.energy;
        let missed = [0, 1].map(|side| of(&self.all, side) - of(&self.share, side));
        spectrum.add_leakage(self.channel, missed);
    }
}

#[inline(always)]
pub fn add(sum: &mut Sides, sides: Sides, weight: f64) {
    sum[0] += weight * sides[0];
    sum[1] += weight * sides[1];
}
