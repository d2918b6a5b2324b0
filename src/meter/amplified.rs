//! An amplifier model within the meter, and the figures at its output.
//!
//! In a long run they rest on a share of the chunks. A chunk's distortion follows from its peak, so
//! each level of peak has a share of its own, and the rare high ones are all measured.

use std::ops::Range;

use num_complex::Complex64;

use super::chunk::{CHUNK, Chunk, HISTORY, MARGIN};
use super::evm::Comparison;
use super::gate::{Classifier, class_of};
use super::levels::LevelStatistics;
use super::probe::Probe;
use super::sampling::{SHORT_RUN, Sampling};
use super::welch::{BINS, WINDOW, Welch, frames};
use super::{AmplifierCurves, Ccdf, CcdfLevels, MeterSettings, OutputReport, Spectrum};
use crate::dsp::precise::wide;
use crate::dsp::spectrum::WindowedFft;
use crate::dsp::vector::energy;
use crate::dsp::{Sample, to_db};
use crate::rf::{Amplifier, Amplifying};

const FACTOR: usize = Amplifying::FACTOR;
/// A power's bits under its exponent and the top two of its mantissa. What is left numbers its
/// level, at four to an octave.
const LEVEL_SHIFT: u32 = 21;
/// Chunks' peaks spread over about this many levels, so each needs only that part of the share.
const LEVELS_IN_USE: usize = 4;

/// An amplifier model, and what has come out of it.
pub struct Amplified {
    amplifying: Amplifying,
    saturation_power: f64,
    /// One for each level of a chunk's peak, or none if every chunk is measured.
    shares: Vec<Sampling>,
    /// Those so far. A short run is measured whole.
    samples: usize,
    /// EVM rests on every chunk, whatever the share.
    compares_all: bool,
    /// The present chunk's weight in the share.
    weight: u32,
    /// The last `HISTORY` samples of the chunk before with their margins, if it was not amplified.
    skipped: Vec<Sample>,
    points: Vec<Sample>,
    added: Vec<Sample>,
    probe: Probe,
    levels: LevelStatistics,
    /// What the amplifier added to the chunk, after `HISTORY` samples' worth of the last.
    distortion: Vec<Sample>,
    /// Of the share, at the input and at the output.
    spectra: [(WindowedFft, Welch); 2],
    reference: Reference,
    comparison: Comparison,
    transfer: TransferBins,
}

/// What some of the samples that are not yet measured should be.
#[derive(Default)]
struct Reference {
    /// How many of those come before the ones that it has.
    start: usize,
    samples: Vec<Sample>,
    /// Their weight in EVM, once any have come.
    weight: Option<u32>,
}

impl Reference {
    /// Its place in the next `len` samples.
    fn span(&self, len: usize) -> Range<usize> {
        self.start.min(len)..(self.start + self.samples.len()).min(len)
    }

    fn advance(&mut self, len: usize) {
        self.samples.drain(..self.span(len).len());
        self.start = self.start.saturating_sub(len);
    }
}

impl Amplified {
    pub fn new(settings: &MeterSettings, amplifier: &Amplifier) -> Self {
        let (reach, every) = (settings.reach(), settings.every_sample);
        let levels = match every.levels || every.spectrum {
            true => 0,
            false => 1 + (f32::INFINITY.to_bits() >> LEVEL_SHIFT) as usize,
        };
        Self {
            amplifying: Amplifying::new(amplifier, settings.sample_rate, reach, CHUNK),
            saturation_power: amplifier.saturation_power(),
            shares: vec![Sampling::new(CHUNK * LEVELS_IN_USE); levels],
            samples: 0,
            compares_all: every.evm,
            weight: 0,
            skipped: Vec::with_capacity(HISTORY + 2 * MARGIN),
            points: Vec::with_capacity(CHUNK * FACTOR),
            added: Vec::with_capacity(CHUNK * FACTOR),
            probe: Probe::new(FACTOR, reach),
            levels: LevelStatistics::new(FACTOR),
            distortion: vec![Sample::ZERO; (HISTORY + CHUNK) * FACTOR],
            spectra: [1, FACTOR]
                .map(|n| (WindowedFft::new(WINDOW, BINS * n), Welch::new(BINS * n))),
            reference: Reference {
                samples: Vec::with_capacity(CHUNK + MARGIN),
                ..Reference::default()
            },
            comparison: Comparison::new(settings.frame.as_ref().filter(|_| settings.generated)),
            transfer: TransferBins::new(),
        }
    }

    /// The next samples do not follow the last.
    pub fn restart(&mut self) {
        self.skipped.clear();
        self.reference.samples.clear();
        self.comparison.restart();
    }

    pub fn reset(&mut self) {
        self.shares.iter_mut().for_each(Sampling::reset);
        self.samples = 0;
        self.levels.reset();
        self.spectra.iter_mut().for_each(|(_, sums)| sums.reset());
        self.comparison.reset();
        self.transfer = TransferBins::new();
    }

    /// Holds the reference for new samples, which follow `waiting` that are not yet measured.
    pub fn hold(&mut self, samples: Option<&[Sample]>, waiting: usize, weight: u32) {
        let (Some(samples), held) = (samples, &mut self.reference) else {
            return;
        };
        if held.start + held.samples.len() != waiting {
            held.samples.clear();
            held.start = waiting;
        }
        held.samples.extend_from_slice(samples);
        held.weight = Some(weight);
    }

    /// Amplifies a chunk if it is in the share or has a reference, and measures all but its levels.
    /// Its `peak` is the highest power at the input, between the samples too.
    #[inline(always)]
    pub fn amplify(&mut self, chunk: &Chunk, peak: f32, is_rare: bool) {
        self.samples = self.samples.saturating_add(chunk.len);
        let share = (self.shares).get_mut((peak.to_bits() >> LEVEL_SHIFT) as usize);
        let share = share.filter(|_| self.samples > SHORT_RUN && !is_rare);
        self.weight = share.map_or(1, |share| share.draw(|| 0.0));
        let margin = self.amplifying.margin();
        let window = chunk.with_margin(margin);
        if self.weight > 0 || self.compares_all || !self.reference.span(chunk.len).is_empty() {
            self.run(chunk, window);
        } else {
            self.comparison.restart();
            self.skipped.clear();
            if chunk.len == CHUNK {
                self.skipped.extend_from_slice(&window[CHUNK - HISTORY..]);
            }
        }
        self.reference.advance(chunk.len);
    }

    #[inline(always)]
    fn run(&mut self, chunk: &Chunk, window: &[Sample]) {
        let (points, added) = (&mut self.points, &mut self.added);
        if self.weight > 0 && !self.skipped.is_empty() {
            self.amplifying.run(&self.skipped, points, added);
            self.distortion[..HISTORY * FACTOR].copy_from_slice(added);
        } else {
            self.distortion.copy_within(CHUNK * FACTOR.., 0);
        }
        self.skipped.clear();
        let output = self.amplifying.run(window, points, added);
        self.distortion[HISTORY * FACTOR..][..added.len()].copy_from_slice(added);

        let (input, reference) = (chunk.with_margin(0), &self.reference);
        let span = reference
            .weight
            .map_or(0..chunk.len, |_| reference.span(chunk.len));
        let wanted = (reference.weight).map_or(input, |_| &reference.samples[..span.len()]);
        let (input, output) = (&input[span.clone()], &output[span.clone()]);
        self.transfer.add(input, output);
        let weight = (reference.weight).unwrap_or(if self.compares_all { 1 } else { self.weight });
        if let Comparison::Samples(fit) = &mut self.comparison {
            let in_band = output.iter().zip(input).map(|(y, x)| (y - x).norm_sqr());
            let whole = energy(&added[span.start * FACTOR..span.end * FACTOR]) / FACTOR as f32;
            fit.add_error(weight as f32 * (whole - in_band.sum::<f32>()));
        }
        if span.start > 0 || span.is_empty() {
            self.comparison.restart();
        }
        // Our own signal's input may be clipped, so it cannot stand in for the reference.
        if reference.weight.is_some() || matches!(self.comparison, Comparison::Samples(_)) {
            let index = chunk.index + span.start as u64;
            self.comparison.add(index, output, wanted, weight.into());
        }

        if self.weight > 0 {
            self.probe.read(chunk, 0..chunk.len, points);
            for before in frames(chunk) {
                self.add_periodogram(chunk, before);
            }
        }
    }

    /// Adds the levels of a span of the chunk, in the classes that the input has.
    #[inline(always)]
    pub fn add_levels(&mut self, classifier: &Classifier, span: &Range<usize>) {
        if self.weight == 0 {
            return;
        }
        for (class, run) in classifier.runs(span) {
            let (powers, weight) = (self.probe.powers(&run), self.weight);
            let sampled =
                (powers.as_chunks::<FACTOR>().0.iter()).map(|points| f64::from(points[0]));
            let energy = sampled.sum::<f64>() * f64::from(weight);
            (self.levels).add_samples(class, run.len() * weight as usize, energy);
            self.levels.add_long_tail(class, powers);
            self.levels.add_bulk(class, powers, weight, 0.0);
        }
    }

    /// Adds the periodogram that begins `before` samples before the chunk.
    ///
    /// The input's own bins are used as they are: an interpolator would take away the leakage at
    /// the edges of its band, and so flatter the amplifier.
    #[inline(always)]
    fn add_periodogram(&mut self, chunk: &Chunk, before: usize) {
        let [(input, input_sums), (output, output_sums)] = &mut self.spectra;
        input.transform(chunk.excerpt::<BINS>(0, before));
        output.transform(&self.distortion[(HISTORY - before) * FACTOR..][..BINS * FACTOR]);
        let (positive, negative) = input.bins.split_at(BINS / 2);
        for (start, half) in [(0, positive), (BINS * FACTOR - BINS / 2, negative)] {
            (output.bins[start..].iter_mut().zip(half)).for_each(|(y, x)| *y += x);
        }
        let class = class_of(energy(&input.bins));
        input_sums.add(class, &input.bins, self.weight);
        output_sums.add(class, &output.bins, self.weight);
    }

    pub fn welch(&self) -> &Welch {
        &self.spectra[1].1
    }

    pub fn evm_percent(&self) -> Option<f64> {
        self.comparison.percent()
    }

    /// Replaces the input's `spectrum` with the output's, and gives the other curves.
    pub fn curves(
        &self,
        lowest: usize,
        threshold: usize,
        spectrum: &mut Spectrum,
        rate: f64,
    ) -> AmplifierCurves {
        let output = self.spectrum(lowest, threshold, spectrum, rate);
        AmplifierCurves {
            input_spectrum: std::mem::replace(spectrum, output),
            output_sample: self.levels.ccdf(threshold),
            transfer: self.transfer.rows(),
        }
    }

    /// The spectrum of the classes from `lowest` up, with the power of those from `threshold` up.
    ///
    /// The meter knows the `input`'s spectrum better than this share does, above all what leaks from
    /// the symbols' edges. The difference is added, as far as the amplifier lets each bin through.
    fn spectrum(&self, lowest: usize, threshold: usize, input: &Spectrum, rate: f64) -> Spectrum {
        let [(_, input_sums), (_, output_sums)] = &self.spectra;
        let output_rate = rate * FACTOR as f64;
        let power = self.levels.moments(threshold).mean();
        let output = output_sums.spectrum(lowest, power, output_rate);
        let seen = input_sums.spectrum(lowest, input.bins().map(|bin| bin.1).sum(), rate);
        let mut powers: Vec<f64> = output.bins().map(|bin| bin.1).collect();
        let sampled_band = powers.iter_mut().skip(BINS * (FACTOR - 1) / 2);
        for ((power, (_, seen)), (_, known)) in sampled_band.zip(seen.bins()).zip(input.bins()) {
            *power += (known - seen) * (*power / seen).min(1.0);
        }
        let middle = powers.len() / 2;
        powers.rotate_left(middle);
        Spectrum::from_bins(powers, power, output_rate)
    }

    pub fn report(&self, threshold: usize, ccdf: &Ccdf) -> Option<OutputReport> {
        let mean = self.levels.moments(threshold).mean();
        (mean > 0.0).then(|| OutputReport {
            mean_dbfs: to_db(mean),
            backoff_db: to_db(self.saturation_power / mean),
            peak_db: ccdf.peak_db(),
            sample_ccdf_db: CcdfLevels::of(ccdf),
        })
    }
}

/// AM/AM and AM/PM: the least-squares gain in bins of input power, four to an octave.
struct TransferBins([(f64, f64, Complex64); Self::BINS]);

impl TransferBins {
    /// From −84 dBFS to +12.
    const BINS: usize = 128;
    const LOWEST_POWER: f32 = 1.0 / (1 << 28) as f32;
    /// One sample in this many is enough for a smooth curve.
    const STRIDE: usize = 4;
    /// A bin with fewer samples is not shown.
    const LEAST_SAMPLES: f64 = 4.0;

    fn new() -> Self {
        Self([(0.0, 0.0, Complex64::ZERO); Self::BINS])
    }

    fn add(&mut self, input: &[Sample], output: &[Sample]) {
        for (x, y) in input.iter().zip(output).step_by(Self::STRIDE) {
            let (power, product) = (x.norm_sqr(), y * x.conj());
            let bin = power.to_bits().wrapping_sub(Self::LOWEST_POWER.to_bits()) >> LEVEL_SHIFT;
            if let Some((count, powers, products)) = self.0.get_mut(bin as usize) {
                *count += 1.0;
                *powers += f64::from(power);
                *products += wide(&product);
            }
        }
    }

    fn rows(&self) -> Vec<[f64; 3]> {
        let row = |&(count, powers, products): &(f64, f64, Complex64)| {
            let (input_db, gain) = (to_db(powers / count), products / powers);
            let output_db = input_db + to_db(gain.norm_sqr());
            let row = [input_db, output_db, gain.arg().to_degrees()];
            (count >= Self::LEAST_SAMPLES && output_db.is_finite()).then_some(row)
        };
        self.0.iter().filter_map(row).collect()
    }
}
