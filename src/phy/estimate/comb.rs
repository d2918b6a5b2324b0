//! Corrects each symbol's channel from the comb pilots of the super-block code.
//!
//! Even pilots see the sum of the two channels and odd pilots their difference. What the estimate
//! fails to predict of each is smoothed across frequency, and added as far as it exceeds the noise.

use crate::dsp::Sample;
use crate::dsp::vector::{C8, LANES};
use crate::phy::scheme::Mapping;

/// The half-width of the smoothing, in subcarriers: 400 kHz, within most channels' coherence.
const REACH: f32 = 26.0;

pub struct CombTracker {
    /// Each pilot's subcarrier, and what the two antennas send on it.
    pilots: Vec<(usize, [Sample; 2])>,
    /// For even pilots and odd: a subcarrier, a pilot and its weight there.
    taps: [Vec<(usize, usize, f32)>; 2],
    /// The noise energy that each parity's taps pass, over all subcarriers.
    noise_gains: [f32; 2],
    residuals: Vec<Sample>,
    smoothed: Vec<Sample>,
}

impl CombTracker {
    pub fn new(mapping: &Mapping) -> Option<Self> {
        let count = mapping.pilots.len();
        let pilots: Vec<_> = (0..count)
            .map(|i| {
                (
                    mapping.pilots[i].0,
                    [0, 1].map(|antenna| mapping.pilot(i, antenna)),
                )
            })
            .collect();
        let taps = [0, 1].map(|parity| {
            let at_subcarrier = |k: usize| {
                let weight = |i: usize| 1.0 - pilots[i].0.abs_diff(k) as f32 / REACH;
                let near: Vec<usize> = (parity..count)
                    .step_by(2)
                    .filter(|&i| weight(i) > 0.0)
                    .collect();
                let total = near.iter().map(|&i| weight(i)).sum::<f32>().max(1.0);
                near.into_iter()
                    .map(|i| (k, i, weight(i) / total))
                    .collect::<Vec<_>>()
            };
            (0..mapping.subcarriers)
                .flat_map(at_subcarrier)
                .collect::<Vec<_>>()
        });
        (count > 0).then(|| Self {
            noise_gains: taps
                .each_ref()
                .map(|taps| taps.iter().map(|tap| tap.2 * tap.2).sum()),
            pilots,
            taps,
            residuals: vec![Sample::ZERO; count],
            smoothed: vec![Sample::ZERO; mapping.subcarriers],
        })
    }

    /// Corrects one receive antenna's two `paths`. `delay` is their mean delay.
    pub fn process(&mut self, received: &[C8], noise: f32, delay: f32, paths: &mut [C8]) {
        let (first, second) = paths.split_at_mut(received.len());
        let get = |row: &[C8], k: usize| row[k / LANES].get(k % LANES);
        for (residual, &(k, [a, b])) in self.residuals.iter_mut().zip(&self.pilots) {
            let unexplained = get(received, k) - a * get(first, k) - b * get(second, k);
            *residual = unexplained * a.conj() * crate::dsp::phasor(f64::from(delay) * k as f64);
        }
        let step = crate::dsp::phasor(-f64::from(delay));
        for (parity, sign) in [1.0, -1.0].into_iter().enumerate() {
            self.smoothed.fill(Sample::ZERO);
            for &(k, pilot, weight) in &self.taps[parity] {
                self.smoothed[k] += self.residuals[pilot] * weight;
            }
            let energy: f32 = self.smoothed.iter().map(Sample::norm_sqr).sum();
            // A residual holds half the noise power. Doubling that keeps chance from adding error.
            let trust = 1.0 - noise * self.noise_gains[parity] / energy.max(f32::MIN_POSITIVE);
            if trust <= 0.0 {
                continue;
            }
            let mut turn = Sample::ONE * trust;
            for (k, correction) in self.smoothed.iter().enumerate() {
                let (a, b) = (
                    get(first, k) + correction * turn,
                    get(second, k) + correction * turn * sign,
                );
                first[k / LANES].set(k % LANES, a);
                second[k / LANES].set(k % LANES, b);
                turn *= step;
            }
        }
    }
}
