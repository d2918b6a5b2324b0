//! The noise on each subcarrier, for narrowband interference that is no steady tone.
//!
//! Where it is uneven, the DMRS is mended from the subcarriers beside it, and the demodulator whitens
//! the noise. The MMSE equaliser then weights each subcarrier by its own noise.

use super::combs::Combs;
use super::observation::Observation;
use crate::dsp::Sample;
use crate::dsp::vector::{LANES, sum, sum_of_squares};

/// The profile is examined only if its mean square is this many times what even noise would give.
const SCREEN: f32 = 1.4;
/// Eight subcarriers with this many times the median noise are hit. Chance does that in under one
/// subframe in 1,000.
const HIT: f32 = 8.0;
/// Once any are, so is each subcarrier whose neighbourhood has this many times the common noise.
const RAISED: f32 = 3.0;
const NEIGHBOURHOOD: usize = 1;
/// Noise 30 dB under the signal harms no MCS, and late echoes leave as much in its estimate.
const NEGLIGIBLE: f32 = 1e-3;
/// A subcarrier's weight in mending the next, and the error to expect of that over the signal power.
const MENDING_DECAY: f32 = 0.8;
const MENDING_ERROR: f32 = 0.02;

pub struct NoiseProfile {
    /// The mean over the observations, by the first subcarrier that the high-pass filter read.
    powers: Vec<f32>,
    /// How many subcarriers that filter spans, less one.
    span: usize,
    observations: usize,
    /// [`HIT`], for the observations that there were.
    hit: f32,
    groups: Vec<f32>,
    /// How far each subcarrier's own DMRS is believed, from 0 to 1.
    trust: Vec<f32>,
    /// Weighted sums of the subcarriers below each one, and of their weights.
    below: Vec<(Sample, f32)>,
}

impl NoiseProfile {
    pub fn new(subcarriers: usize) -> Self {
        Self {
            powers: vec![0.0; subcarriers],
            span: 0,
            observations: 0,
            hit: HIT,
            groups: Vec::with_capacity(subcarriers / LANES + 1),
            trust: vec![1.0; subcarriers],
            below: vec![(Sample::ZERO, 0.0); subcarriers],
        }
    }

    /// Gives each receive antenna's mean noise, and keeps the profile of them all.
    #[inline(always)]
    pub fn measure(
        &mut self,
        observations: &[Observation],
        combs: &Combs,
        scratch: &mut Observation,
        noise: &mut [f32],
    ) {
        self.powers.fill(0.0);
        self.observations = observations.len();
        for (index, observation) in observations.iter().enumerate() {
            let (span, gain) = observation.high_pass(combs.period, scratch);
            let (left, (re, im)) = (self.powers.len() - span, scratch.parts());
            noise[index / combs.symbols] += (combs.stride as f32 / combs.symbols as f32)
                * scratch.energy(0..left)
                / (gain * left as f32);
            let share = (gain * observations.len() as f32).recip();
            for ((power, re), im) in self.powers[..left].iter_mut().zip(re).zip(im) {
                *power += (re * re + im * im) * share;
            }
            self.span = span;
        }
        if combs.stride == 2 {
            // Each empty subcarrier takes the noise of the one beside it.
            self.powers
                .as_chunks_mut()
                .0
                .iter_mut()
                .for_each(|pair: &mut [f32; 2]| *pair = [pair[0] + pair[1]; 2]);
        }
        // Fewer values in a group make chance the greater.
        self.hit = HIT
            * ((2 * combs.stride) as f32 / observations.len() as f32)
                .max(1.0)
                .sqrt();
    }

    /// If the noise is uneven, sets the gain for each subcarrier that makes it even. `total` is the
    /// mean power of signal and noise.
    #[inline(always)]
    pub fn find_whitening(&mut self, total: f32, gains: &mut [f32]) -> bool {
        let powers = &self.powers[..self.powers.len() - self.span];
        let mean = sum(powers) / powers.len() as f32;
        let even = (1.0 + (self.observations as f32).recip()) * mean * mean * powers.len() as f32;
        sum_of_squares(powers) > SCREEN * even && self.examine((total - mean).max(0.0), gains)
    }

    fn examine(&mut self, signal: f32, gains: &mut [f32]) -> bool {
        let powers = &self.powers[..self.powers.len() - self.span];
        let mean = |powers: &[f32]| powers.iter().sum::<f32>() / powers.len() as f32;
        self.groups.clear();
        // The last group overlaps the one before, so that none is too short to trust.
        let firsts = (0..powers.len())
            .step_by(LANES)
            .map(|k| k.min(powers.len().saturating_sub(LANES)));
        self.groups
            .extend(firsts.map(|k| mean(&powers[k..powers.len().min(k + LANES)])));
        self.groups.sort_unstable_by(f32::total_cmp);
        let median = self.groups[self.groups.len() / 2].max(NEGLIGIBLE * signal);
        if self.groups[self.groups.len() - 1] <= self.hit * median {
            return false;
        }
        let quiet = self
            .groups
            .partition_point(|&group| group <= RAISED * median);
        let common = mean(&self.groups[..quiet]).max(1e-30);
        let least = RAISED * common.max(NEGLIGIBLE * signal);
        for (k, (gain, trust)) in gains.iter_mut().zip(&mut self.trust).enumerate() {
            let middle = k.saturating_sub(self.span / 2).min(powers.len() - 1);
            let near = middle.saturating_sub(NEIGHBOURHOOD + 1)
                ..powers.len().min(middle + NEIGHBOURHOOD + 1);
            let own = Some(mean(&powers[near]))
                .filter(|&own| own > least)
                .unwrap_or(common);
            let mending = MENDING_ERROR * signal + common;
            (*gain, *trust) = ((common / own).sqrt(), mending / (mending + own - common));
        }
        true
    }

    /// Blends each hit subcarrier with a weighted mean of those on its comb that were not. The
    /// `observation` must be centred on zero delay.
    pub fn mend(&mut self, observation: &mut Observation, combs: usize) {
        let (len, decay) = (self.trust.len(), MENDING_DECAY.powi(combs as i32));
        let add = |(sum, weight): (Sample, f32), x: Sample, trust: f32| {
            ((sum + x * trust) * decay, (weight + trust) * decay)
        };
        for comb in 0..combs {
            let mut sums = (Sample::ZERO, 0.0);
            for k in (comb..len).step_by(combs) {
                self.below[k] = sums;
                sums = add(sums, observation.at(k), self.trust[k]);
            }
            sums = (Sample::ZERO, 0.0);
            for k in (comb..len).step_by(combs).rev() {
                let (own, trust) = (observation.at(k), self.trust[k]);
                let beside = (self.below[k].0 + sums.0) / (self.below[k].1 + sums.1).max(1e-30);
                observation.put(k, own * trust + beside * (1.0 - trust));
                sums = add(sums, own, trust);
            }
        }
    }

    /// The share of the common noise that is left in the mended observations.
    pub fn noise_left(&self) -> f32 {
        (sum(&self.trust) / self.trust.len() as f32).max(0.25)
    }
}
