//! Clipping in time and filtering in frequency, on one OFDM symbol.

use std::ops::Range;

use crate::dsp::Sample;
use crate::dsp::fft::Transform;
use crate::dsp::vector::{Buffer, C8, Complexes, LANES, Reals, Simd, pack, tone, with_lanes};

/// The tuned method's samples for each subcarrier. Each pass looks between the samples of those
/// before it, by these fractions, so three passes see the peaks that three times the samples would.
const TUNED_OVERSAMPLING: f64 = 1.7;
const STAGGER: [f64; 3] = [0.0, 1.0 / 3.0, 2.0 / 3.0];
/// The most that the filtered excess is scaled up, for a peak that is one sample wide.
const MOST_BOOST: f32 = 4.0;

/// Two runs of a symbol's subcarriers, each with the FFT bins that hold it.
type Runs = [(Range<usize>, Range<usize>); 2];

pub struct SymbolClipper {
    /// It also serves as the inverse, on points whose two parts are exchanged. That halves the
    /// tables that the cache must hold.
    forward: Transform,
    runs: Runs,
    boosts: bool,
    /// Each pass's shift in time, for each bin. It is zero outside the allocation, so it filters too.
    shifts: Vec<Vec<C8>>,
    /// The symbol in its bins, as samples and as lanes.
    placed: Vec<Sample>,
    bins: Vec<C8>,
    /// The rows of samples that reach over the ceiling, which are few, and their numbers.
    peaks: Vec<C8>,
    peak_rows: Vec<usize>,
    /// What lies over the ceiling, in time and in the bins. The first is zero between passes.
    excess: Vec<C8>,
    filtered: Vec<C8>,
}

/// The least power of two, or three quarters of one, that oversamples enough.
fn tuned_size(subcarriers: usize) -> usize {
    let least = (subcarriers as f64 * TUNED_OVERSAMPLING) as usize;
    let power = least.next_power_of_two();
    if power / 4 * 3 >= least {
        power / 4 * 3
    } else {
        power
    }
}

impl SymbolClipper {
    /// Clips at the samples of an FFT of this `size`, and only filters.
    pub fn plain(runs: Runs, size: usize) -> Self {
        Self::new(runs, size, &STAGGER[..1], false)
    }

    /// Looks between the samples, and makes up for what the filter takes of each peak's excess.
    pub fn tuned(runs: Runs) -> Self {
        let subcarriers = runs.iter().map(|run| run.0.len()).sum();
        Self::new(runs, tuned_size(subcarriers), &STAGGER, true)
    }

    fn new(runs: Runs, size: usize, stagger: &[f64], boosts: bool) -> Self {
        let rows = runs
            .iter()
            .map(|run| run.1.end)
            .fold(0, usize::max)
            .div_ceil(LANES);
        let shift = |&samples: &f64| {
            let (mut ramp, mut row) = (Buffer::new(rows * LANES), vec![C8::ZERO; rows]);
            for (_, bins) in runs.clone() {
                let step = samples / size as f64;
                tone(step * bins.start as f64, step, &mut ramp[bins]);
            }
            pack(&ramp, &mut row);
            row
        };
        Self {
            forward: Transform::forward(size),
            shifts: stagger.iter().map(shift).collect(),
            runs,
            boosts,
            placed: vec![Sample::ZERO; rows * LANES],
            bins: vec![C8::ZERO; rows],
            peaks: vec![C8::ZERO; size / LANES],
            peak_rows: vec![0; size / LANES],
            excess: vec![C8::ZERO; size / LANES],
            filtered: vec![C8::ZERO; rows],
        }
    }

    /// Subtracts the in-band part of whatever exceeds the power `ceiling`, `passes` times over,
    /// and then applies `gain`.
    pub fn process(&mut self, symbol: &mut [Sample], ceiling: f32, passes: usize, gain: f32) {
        // Only OFDM's gap at DC, or a last row that is half empty, needs the copy.
        let copies = symbol.len() != self.placed.len();
        let mut placed = std::mem::take(&mut self.placed);
        for (subcarriers, bins) in self.runs.clone().into_iter().filter(|_| copies) {
            placed[bins].copy_from_slice(&symbol[subcarriers]);
        }
        let samples = if copies {
            &mut placed[..]
        } else {
            &mut *symbol
        };
        with_lanes!(|simd| {
            for (bins, samples) in self.bins.iter_mut().zip(samples.as_chunks().0) {
                *bins = simd.samples(samples).lanes();
            }
            for pass in 0..passes {
                let shift = pass % self.shifts.len();
                let peaks = self.find_peaks(simd, shift, ceiling);
                if peaks > 0 {
                    let energy = self.transform_excess(simd, peaks, ceiling);
                    self.subtract_excess(simd, shift, energy);
                }
            }
            for (samples, bins) in samples.as_chunks_mut().0.iter_mut().zip(&self.bins) {
                *samples = simd.load(bins).scale(simd.splat(gain)).samples();
            }
        });
        for (subcarriers, bins) in self.runs.clone().into_iter().filter(|_| copies) {
            symbol[subcarriers].copy_from_slice(&placed[bins]);
        }
        self.placed = placed;
    }

    /// Gives the number of rows with a peak.
    #[inline(always)]
    fn find_peaks<S: Simd>(&mut self, simd: S, shift: usize, ceiling: f32) -> usize {
        let (bins, peaks) = (&self.bins[..], &mut self.peaks[..]);
        let (shift, rows) = (
            &self.shifts[shift][..bins.len()],
            &mut self.peak_rows[..peaks.len()],
        );
        self.forward.load(
            simd,
            #[inline(always)]
            |row| match bins.get(row) {
                Some(bins) => exchanged(simd.load(bins) * simd.load(&shift[row])),
                None => simd.zero(),
            },
        );
        let mut count = 0;
        self.forward.emit(
            simd,
            #[inline(always)]
            |row, samples| {
                // A branch here could not be predicted.
                (peaks[count], rows[count]) = (exchanged(samples).lanes(), row);
                count += usize::from(samples.norm_sqr().exceeds(simd.splat(ceiling)));
            },
        );
        count
    }

    /// Leaves the spectrum of the excess in `filtered`, and gives its energy in time.
    #[inline(always)]
    fn transform_excess<S: Simd>(&mut self, simd: S, peaks: usize, ceiling: f32) -> f32 {
        let (excess, filtered) = (&mut self.excess[..], &mut self.filtered[..]);
        let (rows, ceiling) = (&self.peak_rows[..peaks], simd.splat(ceiling));
        let mut energy = simd.splat(0.0);
        for (samples, &row) in self.peaks.iter().zip(rows) {
            let samples = simd.load(samples);
            let kept = (ceiling / samples.norm_sqr().max(ceiling)).sqrt();
            let over = samples.scale(simd.splat(1.0) - kept);
            (excess[row], energy) = (over.lanes(), energy + over.norm_sqr());
        }
        self.forward.load(
            simd,
            #[inline(always)]
            |row| simd.load(&excess[row]),
        );
        for &row in rows {
            excess[row] = C8::ZERO;
        }
        self.forward.emit(
            simd,
            #[inline(always)]
            |row, bins| {
                if let Some(filtered) = filtered.get_mut(row) {
                    *filtered = bins.lanes();
                }
            },
        );
        energy.lanes().sum()
    }

    #[inline(always)]
    fn subtract_excess<S: Simd>(&mut self, simd: S, shift: usize, energy: f32) {
        let mut in_band = simd.splat(0.0);
        for (filtered, shift) in self.filtered.iter_mut().zip(&self.shifts[shift]) {
            let bins = simd.load(shift).conj_mul(simd.load(filtered));
            (*filtered, in_band) = (bins.lanes(), in_band + bins.norm_sqr());
        }
        // Filtering blunts the excess; the boost makes it cancel the peaks in full again.
        let size = (self.excess.len() * LANES) as f32;
        let boost = match self.boosts {
            true => (energy * size / in_band.lanes().sum()).min(MOST_BOOST),
            false => 1.0,
        };
        let weight = simd.splat(-boost / size);
        for (bins, filtered) in self.bins.iter_mut().zip(&self.filtered) {
            *bins = simd
                .load(filtered)
                .scale_add(weight, simd.load(bins))
                .lanes();
        }
    }
}

#[inline(always)]
fn exchanged<R: Reals>(x: Complexes<R>) -> Complexes<R> {
    Complexes::new(x.im, x.re)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;
    use crate::dsp::vector::portable;

    /// One pass by plain DFTs, on samples that lie `late` by a fraction.
    fn plain_pass(bins: &[usize], size: usize, late: f64, boosts: bool, symbol: &mut [Sample]) {
        let turn = |bin: usize, n: usize| phasor(bin as f64 * (n as f64 + late) / size as f64);
        let over = |n: usize| {
            let x: Sample = symbol
                .iter()
                .zip(bins)
                .map(|(x, &bin)| x * turn(bin, n))
                .sum();
            x * (1.0 - (2.0 * bins.len() as f32).sqrt() / x.norm()).max(0.0)
        };
        let excess: Vec<_> = (0..size).map(over).collect();
        let in_bin = |&bin: &usize| (0..size).map(|n| excess[n] * turn(bin, n).conj()).sum();
        let filtered: Vec<Sample> = bins.iter().map(in_bin).collect();
        let energy = |values: &[Sample]| values.iter().map(Sample::norm_sqr).sum::<f32>();
        let boost = (energy(&excess) * size as f32 / energy(&filtered)).min(MOST_BOOST);
        for (x, filtered) in symbol.iter_mut().zip(filtered) {
            *x -= filtered * if boosts { boost } else { 1.0 } / size as f32;
        }
    }

    #[test]
    fn both_methods_follow_plain_dfts_with_either_kind_of_lanes() {
        for (tuned, gap, rb, size) in [(false, 0, 25, 512), (true, 1, 18, 384), (true, 0, 4, 96)] {
            let (half, all): (usize, usize) = (6 * rb, 12 * rb);
            let runs = [(0..half, 0..half), (half..all, half + gap..all + gap)];
            let bins: Vec<_> = runs.iter().flat_map(|run| run.1.clone()).collect();
            let clean: Vec<_> = (0..12 * rb)
                .map(|k| phasor(0.137 * k.pow(3) as f64))
                .collect();
            let mut expected = clean.clone();
            for late in STAGGER {
                plain_pass(
                    &bins,
                    size,
                    if tuned { late } else { 0.0 },
                    tuned,
                    &mut expected,
                );
            }
            assert!(
                expected
                    .iter()
                    .zip(&clean)
                    .any(|(x, y)| (x - y).norm() > 0.05)
            );
            let mut clipper = match tuned {
                true => SymbolClipper::tuned(runs),
                false => SymbolClipper::plain(runs, size),
            };
            let mut check = || {
                let mut found = clean.clone();
                clipper.process(&mut found, 2.0 * bins.len() as f32, STAGGER.len(), 2.0);
                assert!(
                    found
                        .iter()
                        .zip(&expected)
                        .all(|(x, y)| (x - 2.0 * y).norm() < 1e-4)
                );
            };
            check();
            portable(check);
        }
    }
}
