//! The points at which power is measured: the amplifier's input, and a model's output.

use std::ops::Range;

use super::evm::Fit;
use super::gate::MARGIN;
use super::levels::Levels;
use super::{CcdfLevels, MeterSettings, OutputReport};
use crate::dsp::gain_curve::GainCurve;
use crate::dsp::interpolate::Interpolator;
use crate::dsp::{Sample, to_db};

/// Samples measured at once. The caller's block sizes therefore change nothing.
pub const CHUNK: usize = 1024;
/// The amplifier model always runs this far oversampled.
pub const AMPLIFIER_FACTOR: usize = 4;

/// One chunk after interpolation, and the levels met at that point of the chain.
pub struct Probe {
    interpolator: Interpolator,
    pub points: Vec<Sample>,
    powers: Vec<f32>,
    pub levels: Levels,
}

impl Probe {
    pub fn new(interpolator: Interpolator) -> Self {
        Self {
            points: Vec::with_capacity(CHUNK * interpolator.factor()),
            powers: vec![0.0; CHUNK * interpolator.factor()],
            levels: Levels::new(),
            interpolator,
        }
    }

    pub fn interpolate(&mut self, held: &[Sample], len: usize) {
        let reach = self.interpolator.reach();
        self.points
            .resize(len * self.interpolator.factor(), Sample::ZERO);
        let input = &held[MARGIN - reach..MARGIN + len + reach];
        self.interpolator.process(input, &mut self.points);
    }

    /// Finds the points' powers, given how many samples are known before and from the first.
    ///
    /// The filter rings where it reaches past either end of a run, which would give a tone a
    /// peak. There each sample stands for the points after it.
    #[inline(always)]
    pub fn find_powers(&mut self, past: usize, known: usize) {
        for (power, point) in self.powers.iter_mut().zip(&self.points) {
            *power = point.norm_sqr();
        }
        let (factor, reach) = (self.interpolator.factor(), self.interpolator.reach());
        let len = self.points.len() / factor;
        let early = 0..reach.saturating_sub(past).min(len);
        for n in early.chain(known.saturating_sub(reach)..len) {
            let power = self.powers[n * factor];
            self.powers[n * factor..][..factor].fill(power);
        }
    }

    #[inline(always)]
    pub fn add(&mut self, class: usize, samples: &Range<usize>) -> f32 {
        let factor = self.interpolator.factor();
        let powers = &self.powers[samples.start * factor..samples.end * factor];
        self.levels.add(class, powers, factor)
    }
}

/// An amplifier model, and a probe at its output.
pub struct Amplified {
    pub probe: Probe,
    /// Of output against input over every point, for a signal that has no other reference.
    pub fit: Option<Fit>,
    curve: GainCurve,
    linear: Vec<Sample>,
}

impl Amplified {
    pub fn new(settings: &MeterSettings, curve: &GainCurve) -> Self {
        Self {
            probe: Probe::new(settings.interpolator(AMPLIFIER_FACTOR)),
            fit: (!settings.generated).then(Fit::default),
            curve: curve.clone(),
            linear: Vec::with_capacity(CHUNK * AMPLIFIER_FACTOR),
        }
    }

    pub fn reset(&mut self) {
        self.probe.levels.reset();
        self.fit = self.fit.map(|_| Fit::default());
    }

    /// Amplifies the chunk that `input` has just interpolated from `held`.
    #[inline(always)]
    pub fn amplify(&mut self, input: &Probe, held: &[Sample], len: usize) {
        match input.interpolator.factor() {
            AMPLIFIER_FACTOR => self.probe.points.clone_from(&input.points),
            _ => self.probe.interpolate(held, len),
        }
        let output = &mut self.probe.points;
        let Some(fit) = &mut self.fit else {
            return self.curve.apply(output);
        };
        self.linear.clone_from(output);
        self.curve.apply(output);
        fit.add(output.iter().copied().zip(self.linear.iter().copied()));
    }

    pub fn report(&self, threshold: usize) -> Option<OutputReport> {
        let mean = self.probe.levels.moments(threshold).mean();
        let ccdf = self.probe.levels.ccdf(threshold);
        (mean > 0.0).then(|| OutputReport {
            mean_dbfs: to_db(mean),
            backoff_db: to_db(self.curve.saturation_power() / mean),
            peak_db: ccdf.peak_db(),
            sample_ccdf_db: CcdfLevels::of(&ccdf),
        })
    }
}
