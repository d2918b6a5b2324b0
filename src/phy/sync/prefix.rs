//! The first half of acquisition: narrows the band to the allocation, and finds the prefixes.
//!
//! Each prefix repeats the end of its symbol. The peak of that correlation gives the symbol timing,
//! and its phase the fractional carrier offset (van de Beek and others, "ML estimation of time and
//! frequency offset in OFDM systems"). Here it is summed over a subframe's 14 prefixes.

use std::f32::consts::TAU;

use super::history::History;
use super::symbol_rate::SymbolRateTest;
use super::tracker::prefix_variance;
use crate::dsp::Sample;
use crate::dsp::fft::Transform;
use crate::dsp::vector::{Buffer, energy, vectorised};
use crate::phy::Link;
use crate::phy::numerology::Numerology;
use crate::phy::slot::{FFT_STEP, PREFIX_STEPS, SYMBOLS};

/// A block's length in FFT windows: two subframes and two symbols.
pub const BLOCK_WINDOWS: usize = 32;
/// Subcarriers kept on each side of the allocation, for the carrier offset.
const GUARD: usize = 5;
/// Slices of the spectrum that are compared to tell a signal from noise.
const BANDS: usize = 32;
/// One slice this many times another's power (6 dB) is more than a radio's ripple.
const BAND_CONTRAST: f32 = 4.0;
/// In nats over the peak that noise gives by chance. Noise passes the first in one search in three,
/// which costs only the DMRS's test; it passes the second once in 10¹¹.
const WORTH_TESTING: f32 = 1.0;
const SURELY_A_SIGNAL: f32 = 25.0;

/// Symbol timing and the fractional carrier offset.
#[derive(Debug, Clone, Copy)]
pub struct Prefixes {
    /// Where some symbol starts in the narrowed block.
    pub start: usize,
    /// In subcarriers, within ±½.
    pub offset: f32,
    /// Of the offset, in Hz².
    pub variance: f32,
}

pub struct PrefixFinder {
    wide: Numerology,
    /// The same allocation at the least sample rate that holds it, moved down by `centre` bins.
    pub narrow: Numerology,
    pub centre: isize,
    forward: Transform,
    inverse: Transform,
    spectrum: Buffer,
    /// Each receive antenna's narrowed block.
    pub blocks: Vec<Buffer>,
    /// For each sample, its product with the one a window later, and their energy.
    cross: Vec<Sample>,
    energy: Vec<f32>,
    /// Something other than noise has been in some block.
    pub signal_seen: bool,
    pub symbol_rate: SymbolRateTest,
}

impl PrefixFinder {
    pub fn new(link: &Link, antennas: usize) -> Self {
        let wide = *link.numerology();
        let fft_size = (wide.subcarriers + 2 * GUARD + 2)
            .next_multiple_of(FFT_STEP)
            .min(wide.fft_size);
        let (wide_len, narrow_len) = (BLOCK_WINDOWS * wide.fft_size, BLOCK_WINDOWS * fft_size);
        Self {
            wide,
            narrow: wide.with_fft(fft_size),
            centre: wide.lowest + wide.subcarriers as isize / 2,
            forward: Transform::forward(wide_len),
            inverse: Transform::inverse(narrow_len),
            spectrum: Buffer::new(wide_len),
            blocks: vec![Buffer::new(narrow_len); antennas],
            cross: vec![Sample::ZERO; narrow_len - fft_size],
            energy: vec![0.0; narrow_len - fft_size],
            signal_seen: false,
            symbol_rate: SymbolRateTest::new(),
        }
    }

    /// Looks for a subframe's worth of prefixes that starts within a subframe of `start`.
    pub fn find(&mut self, history: &History, start: i64, dc: &[Sample]) -> Option<Prefixes> {
        for (antenna, &dc) in dc.iter().enumerate().take(self.blocks.len()) {
            self.narrow_down(history, antenna, start, dc);
        }
        vectorised(
            #[inline(always)]
            || self.correlate(),
        );
        let strength = |t: usize| self.cross[t].norm_sqr() / self.energy[t].max(1e-30);
        let (mut best, mut strongest) = (0, 0.0);
        for t in 0..self.narrow.subframe_len() {
            if strength(t) > strongest {
                (best, strongest) = (t, strength(t));
            }
        }
        let coherence = 2.0 * (strongest / self.energy[best].max(1e-30)).sqrt();
        let bandwidth = (self.wide.subcarriers + 2 * GUARD) as f32;
        let samples = (SYMBOLS * self.blocks.len()) as f32 * bandwidth * 9.0 / FFT_STEP as f32;
        // Noise gives an exponential of mean 1 at each of about this many timings.
        let (evidence, chance) = (coherence * coherence * samples, (2.0 * bandwidth).ln());
        self.signal_seen |= evidence > chance + SURELY_A_SIGNAL;
        (evidence > chance + WORTH_TESTING).then(|| Prefixes {
            start: best,
            offset: (self.cross[best] * self.wide.prefix_sign()).arg() / TAU,
            variance: prefix_variance(&self.wide, coherence, samples),
        })
    }

    fn narrow_down(&mut self, history: &History, antenna: usize, start: i64, dc: Sample) {
        self.spectrum.fill(Sample::ZERO);
        for (offset, piece) in history.pieces(antenna, start, self.spectrum.len()) {
            self.spectrum[offset..]
                .iter_mut()
                .zip(piece)
                .for_each(|(y, x)| *y = x - dc);
        }
        self.forward.process(&mut self.spectrum);
        self.spectrum[0] = Sample::ZERO;
        self.signal_seen = self.signal_seen || stands_out(&self.spectrum);
        let block = &mut self.blocks[antenna];
        let (wide_len, narrow_len) = (self.spectrum.len(), block.len());
        let reach = (BLOCK_WINDOWS * (self.wide.subcarriers / 2 + GUARD)).min(narrow_len / 2);
        let lowest = (self.centre * BLOCK_WINDOWS as isize - reach as isize)
            .rem_euclid(wide_len as isize) as usize;
        let mut kept = self.spectrum[lowest..].iter().chain(self.spectrum.iter());
        block.fill(Sample::ZERO);
        for bins in [narrow_len - reach..narrow_len, 0..reach] {
            block[bins]
                .iter_mut()
                .zip(&mut kept)
                .for_each(|(y, x)| *y = x * (wide_len as f32).recip());
        }
        self.inverse.process(block);
    }

    /// Leaves at each sample the sums over the 14 prefixes of a subframe that starts there.
    #[inline(always)]
    fn correlate(&mut self) {
        self.cross.fill(Sample::ZERO);
        self.energy.fill(0.0);
        for block in &self.blocks {
            let pairs = block.iter().zip(&block[self.narrow.fft_size..]);
            for ((cross, energy), (copy, tail)) in
                self.cross.iter_mut().zip(&mut self.energy).zip(pairs)
            {
                *cross += copy.conj() * tail;
                *energy += copy.norm_sqr() + tail.norm_sqr();
            }
        }
        self.symbol_rate
            .add(&self.cross[..2 * self.narrow.subframe_len()]);
        sum_prefixes(bytemuck::cast_slice_mut(&mut self.cross), 2, &self.narrow);
        sum_prefixes(&mut self.energy, 1, &self.narrow);
    }
}

/// `values` has `width` reals for each sample.
#[inline(always)]
fn sum_prefixes(values: &mut [f32], width: usize, numerology: &Numerology) {
    let unit = numerology.fft_size / FFT_STEP;
    let format = &numerology.format;
    let (period, halves) = (
        format.long_prefix_period(),
        SYMBOLS / format.long_prefix_period(),
    );
    // A comb of combs: over a ninth of a prefix, the nine ninths, the symbols of 0.5 ms, and all of those.
    sum_shifted(values, width, unit, 0);
    sum_shifted(values, width * unit, 3, 0);
    sum_shifted(values, width * unit * 3, 3, 0);
    sum_shifted(
        values,
        width * unit * (FFT_STEP + PREFIX_STEPS),
        period,
        width * unit * format.scale,
    );
    sum_shifted(
        values,
        width * numerology.subframe_len() / halves,
        halves,
        0,
    );
}

/// Replaces each value with the sum of `count` that lie `step` apart, from `first` ahead of it.
/// Values too near the end are left as they were.
#[inline(always)]
fn sum_shifted(values: &mut [f32], step: usize, count: usize, first: usize) {
    const RUN: usize = 32;
    for start in (0..values.len() - first - step * (count - 1) - RUN).step_by(RUN) {
        let mut sums = [0.0; RUN];
        for term in 0..count {
            sums.iter_mut()
                .zip(&values[start + first + term * step..][..RUN])
                .for_each(|(sum, x)| *sum += x);
        }
        values[start..start + RUN].copy_from_slice(&sums);
    }
}

/// Whether part of the spectrum is well above another, leaving out the radio's own roll-off.
fn stands_out(spectrum: &[Sample]) -> bool {
    let bands = spectrum.chunks_exact(spectrum.len() / BANDS).enumerate();
    let inner = bands
        .filter(|(band, _)| !(BANDS * 3 / 8..BANDS * 5 / 8).contains(band))
        .map(|(_, bins)| energy(bins));
    let (least, most) = inner.fold((f32::MAX, 0.0f32), |(least, most), band| {
        (least.min(band), most.max(band))
    });
    most > BAND_CONTRAST * least && most > 1e-12 * spectrum.len() as f32
}
