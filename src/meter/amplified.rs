//! An amplifier model within the meter, and the figures at its output. They rest on every sample.

use std::ops::Range;

use num_complex::Complex64;

use super::chunk::{CHUNK, Chunk, HISTORY, MARGIN};
use super::evm::Comparison;
use super::gate::Classifier;
use super::levels::LevelStatistics;
use super::probe::Probe;
use super::welch::{BINS, Welch, WindowedFft};
use super::{Ccdf, CcdfLevels, MeterSettings, OutputReport, Spectrum};
use crate::dsp::vector::energy;
use crate::dsp::{Sample, to_db};
use crate::rf::{Amplifier, Amplifying};

const FACTOR: usize = Amplifying::FACTOR;

/// An amplifier model, and what has come out of it.
pub struct Amplified {
    amplifying: Amplifying,
    saturation_power: f64,
    probe: Probe,
    levels: LevelStatistics,
    /// What the amplifier added to the chunk, after `HISTORY` samples' worth of the last.
    distortion: Vec<Sample>,
    periodogram: WindowedFft,
    welch: Welch,
    /// The reference for the samples not yet measured, if all of them came with one.
    reference: Vec<Sample>,
    comparison: Comparison,
    transfer: TransferBins,
}

impl Amplified {
    pub fn new(settings: &MeterSettings, amplifier: &Amplifier) -> Self {
        let reach = settings.reach();
        Self {
            amplifying: Amplifying::new(amplifier, settings.sample_rate, reach, CHUNK),
            saturation_power: amplifier.saturation_power(),
            probe: Probe::new(FACTOR, reach),
            levels: LevelStatistics::new(FACTOR),
            distortion: vec![Sample::ZERO; (HISTORY + CHUNK) * FACTOR],
            periodogram: WindowedFft::new(BINS, FACTOR),
            welch: Welch::new(BINS * FACTOR),
            reference: Vec::with_capacity(CHUNK + MARGIN),
            comparison: Comparison::new(settings.frame.as_ref().filter(|_| settings.generated)),
            transfer: TransferBins::new(),
        }
    }

    /// The next samples do not follow the last.
    pub fn restart(&mut self) {
        self.reference.clear();
        self.comparison.restart();
    }

    pub fn reset(&mut self) {
        self.levels.reset();
        self.welch.reset();
        self.comparison.reset();
        self.transfer = TransferBins::new();
    }

    /// Holds the reference for new samples, which follow `waiting` that are not yet measured.
    pub fn hold(&mut self, reference: Option<&[Sample]>, waiting: usize) {
        match reference {
            Some(reference) if self.reference.len() == waiting => self.reference.extend(reference),
            _ => self.reference.clear(),
        }
    }

    /// Amplifies a chunk, and compares it with its reference.
    #[inline(always)]
    pub fn amplify(&mut self, chunk: &Chunk) {
        let amplifying = &mut self.amplifying;
        amplifying.run(chunk.with_margin(amplifying.margin()));
        self.probe.read(chunk, 0..chunk.len, amplifying.points());
        self.distortion.copy_within(CHUNK * FACTOR.., 0);
        self.distortion[HISTORY * FACTOR..][..chunk.len * FACTOR]
            .copy_from_slice(amplifying.distortion());

        let (input, output) = (chunk.with_margin(0), amplifying.samples());
        let reference = (self.reference.len() == chunk.known).then(|| &self.reference[..chunk.len]);
        let wanted = reference.unwrap_or(input);
        self.transfer.add(wanted, output);
        match &mut self.comparison {
            // Our own signal's input may be clipped, so it cannot stand in for the reference.
            Comparison::Subcarriers(evm) if reference.is_none() => evm.restart(),
            Comparison::Subcarriers(evm) => evm.process(chunk.index, output, wanted),
            Comparison::Samples(fit) => {
                fit.add(output.iter().copied().zip(wanted.iter().copied()));
                let in_band: f32 = output
                    .iter()
                    .zip(input)
                    .map(|(y, x)| (y - x).norm_sqr())
                    .sum();
                fit.add_error(energy(amplifying.distortion()) / FACTOR as f32 - in_band);
            }
        }
        self.reference.drain(..chunk.len.min(self.reference.len()));
    }

    /// Adds the levels of a span of the chunk, in the classes that the input has.
    #[inline(always)]
    pub fn add_levels(&mut self, classifier: &Classifier, span: &Range<usize>) {
        for (class, run) in classifier.runs(span) {
            let powers = self.probe.powers(&run);
            let sampled = powers.iter().step_by(FACTOR).map(|&power| f64::from(power));
            self.levels.add_samples(class, run.len(), sampled.sum());
            self.levels.add_long_tail(class, powers);
            self.levels.add_bulk(class, powers, 1, 0.0);
        }
    }

    /// Adds the periodogram that begins `before` samples before the chunk, given the input's.
    ///
    /// The input's own bins are used as they are: an interpolator would take away the leakage at
    /// the edges of its band, and so flatter the amplifier.
    #[inline(always)]
    pub fn add_periodogram(&mut self, before: usize, input: &WindowedFft) {
        let distortion = &self.distortion[(HISTORY - before) * FACTOR..][..BINS * FACTOR];
        self.periodogram.transform(distortion);
        let bins = &mut self.periodogram.bins;
        let (positive, negative) = input.bins.split_at(BINS / 2);
        for (start, half) in [(0, positive), (BINS * FACTOR - BINS / 2, negative)] {
            bins[start..]
                .iter_mut()
                .zip(half)
                .for_each(|(y, x)| *y += x);
        }
        self.welch.add(input.class(), bins, 1);
    }

    pub fn evm_percent(&self) -> Option<f64> {
        self.comparison.percent()
    }

    pub fn ccdf(&self, threshold: usize) -> Ccdf {
        self.levels.ccdf(threshold)
    }

    /// The spectrum of the classes from `lowest` up, with the power of those from `threshold` up.
    pub fn spectrum(&self, lowest: usize, threshold: usize, sample_rate: f64) -> Spectrum {
        let power = self.levels.moments(threshold).mean();
        (self.welch).spectrum(lowest, power, sample_rate * FACTOR as f64)
    }

    pub fn transfer(&self) -> Vec<[f64; 3]> {
        self.transfer.rows()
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
    /// A float's bits under its exponent and the top two of its mantissa.
    const SHIFT: u32 = 21;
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
            let bin = power.to_bits().wrapping_sub(Self::LOWEST_POWER.to_bits()) >> Self::SHIFT;
            if let Some((count, powers, products)) = self.0.get_mut(bin as usize) {
                *count += 1.0;
                *powers += f64::from(power);
                *products += Complex64::new(product.re.into(), product.im.into());
            }
        }
    }

    fn rows(&self) -> Vec<[f64; 3]> {
        let row = |&(count, powers, products): &(f64, f64, Complex64)| {
            let (input_db, gain) = (to_db(powers / count), products / powers);
            let row = [
                input_db,
                input_db + to_db(gain.norm_sqr()),
                gain.arg().to_degrees(),
            ];
            (count >= Self::LEAST_SAMPLES && row[1].is_finite()).then_some(row)
        };
        self.0.iter().filter_map(row).collect()
    }
}
