//! The gain of every tap of every path, as a sum of sinusoids in the sample index.

use super::profile::Tap;
use super::random::{bits, derive_seed, phase_step, rayleigh, rotation};
use super::{ChannelSettings, Signal};
use crate::dsp::Sample;
use crate::dsp::vector::vectorised;

/// Each sinusoid draws its frequency from its own equal share of the Doppler spectrum.
const SINUSOIDS: usize = 32;
const QUANTILES_PER_SINUSOID: usize = 16;

/// Which average must have the exact statistics.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Average {
    /// Equal amplitudes: one long run has the exact mean power, and is close to Rayleigh.
    OverTime,
    /// Rayleigh amplitudes: across seeds, the gains are exactly Gaussian.
    OverSeeds,
}

#[derive(Clone, Default)]
struct Process {
    steps: [u64; SINUSOIDS],
    phases: [u32; SINUSOIDS],
    amplitudes: [f32; SINUSOIDS],
    /// The line-of-sight part.
    steady: Sample,
}

/// One fading process for each tap and path. Gains are indexed `tap * paths + rx * tx_count + tx`.
pub(super) struct Fading {
    taps: Vec<Tap>,
    paths: usize,
    average: Average,
    /// The Doppler spectrum's quantiles, in turns per sample.
    quantiles: Vec<f64>,
    mixing: Option<Vec<f32>>,
    processes: Vec<Process>,
}

impl Fading {
    pub fn new(settings: &ChannelSettings, signal: &Signal, average: Average) -> Self {
        let taps = settings.profile.taps();
        let paths = signal.rx * signal.tx;
        let steps = SINUSOIDS * QUANTILES_PER_SINUSOID;
        let largest = settings.doppler / signal.sample_rate;
        Self {
            quantiles: (0..=steps)
                .map(|i| largest * settings.profile.doppler_quantile(i as f64 / steps as f64))
                .collect(),
            mixing: settings.correlation.mixing(signal.rx, signal.tx),
            processes: vec![Process::default(); taps.len() * paths],
            taps,
            paths,
            average,
        }
    }

    /// How many gains there are.
    pub fn len(&self) -> usize {
        self.processes.len()
    }

    /// Draws every process anew. A path fades alike whatever the number of other antennas.
    pub fn draw(&mut self, seed: u64, tx_count: usize) {
        for (index, process) in self.processes.iter_mut().enumerate() {
            let (number, path) = (index / self.paths, index % self.paths);
            let identity = (number * 4 + path / tx_count) * 4 + path % tx_count;
            let key = derive_seed(seed, identity as u64);
            let tap = self.taps[number];
            let scattered = tap.power / (1.0 + tap.rice_factor);
            let amplitude = (scattered / SINUSOIDS as f64).sqrt() as f32;
            process.steady = rotation(bits(key, u32::MAX)) * (tap.power - scattered).sqrt() as f32;
            vectorised(
                #[inline(always)]
                || process.draw(key, amplitude, self.average, &self.quantiles),
            );
        }
    }

    /// The gains at one sample index.
    pub fn gains(&self, index: u64, gains: &mut [Sample]) {
        vectorised(
            #[inline(always)]
            || {
                for (gain, process) in gains.iter_mut().zip(&self.processes) {
                    *gain = process.scattered(index);
                }
            },
        );
        if let Some(mixing) = &self.mixing {
            for tap in gains.chunks_exact_mut(self.paths) {
                // The matrix is lower triangular, so going upwards works in place.
                for (path, row) in mixing.chunks_exact(self.paths).enumerate().rev() {
                    tap[path] = tap[..=path].iter().zip(row).map(|(g, w)| g * w).sum();
                }
            }
        }
        for (gain, process) in gains.iter_mut().zip(&self.processes) {
            *gain += process.steady;
        }
    }
}

impl Process {
    #[inline(always)]
    fn draw(&mut self, key: u64, amplitude: f32, average: Average, quantiles: &[f64]) {
        let word = |kind: usize, i: usize| bits(key, (kind * SINUSOIDS + i) as u32);
        for i in 0..SINUSOIDS {
            self.phases[i] = word(0, i);
            self.amplitudes[i] = match average {
                Average::OverTime => amplitude,
                Average::OverSeeds => amplitude * rayleigh(word(1, i)),
            };
        }
        if quantiles[0] == 0.0 {
            return;
        }
        for (i, step) in self.steps.iter_mut().enumerate() {
            let place = u64::from(word(2, i)) * QUANTILES_PER_SINUSOID as u64;
            let below = i * QUANTILES_PER_SINUSOID + (place >> 32) as usize;
            let fraction = f64::from(place as u32) / 4_294_967_296.0;
            let (low, high) = (quantiles[below], quantiles[below + 1]);
            *step = phase_step(low + (high - low) * fraction);
        }
    }

    #[inline(always)]
    fn scattered(&self, index: u64) -> Sample {
        // In a loop of their own, the 64-bit products do not halve the next loop's width.
        let mut angles = self.phases;
        for (angle, step) in angles.iter_mut().zip(&self.steps) {
            *angle = angle.wrapping_add((step.wrapping_mul(index) >> 32) as u32);
        }
        let (mut re, mut im) = ([0.0; SINUSOIDS], [0.0; SINUSOIDS]);
        for (i, &angle) in std::hint::black_box(&angles).iter().enumerate() {
            let term = rotation(angle) * self.amplitudes[i];
            (re[i], im[i]) = (term.re, term.im);
        }
        let sum = |terms: [f32; SINUSOIDS]| -> f32 {
            let lanes: [f32; 8] = std::array::from_fn(|i| {
                (terms[i] + terms[i + 8]) + (terms[i + 16] + terms[i + 24])
            });
            lanes.iter().sum()
        };
        Sample::new(sum(re), sum(im))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::{Correlation, Profile, tests::signal};
    use std::f64::consts::TAU;

    const DOPPLER: f64 = 100.0;

    fn fading(profile: Profile, correlation: Correlation, average: Average) -> Fading {
        let settings = ChannelSettings {
            profile,
            correlation,
            doppler: DOPPLER,
            ..ChannelSettings::default()
        };
        Fading::new(&settings, &signal(2, 2), average)
    }

    fn gains(fading: &Fading, index: u64) -> Vec<Sample> {
        let mut gains = vec![Sample::ZERO; fading.len()];
        fading.gains(index, &mut gains);
        gains
    }

    fn over_seeds(fading: &mut Fading, value: impl Fn(&Fading) -> f32) -> f64 {
        let seeds = 20_000;
        let draw = |seed| {
            fading.draw(seed, 2);
            f64::from(value(fading))
        };
        (0..seeds).map(draw).sum::<f64>() / seeds as f64
    }

    #[test]
    fn one_long_run_has_the_jakes_autocorrelation_and_rayleigh_fades() {
        let mut fading = fading(Profile::Flat, Correlation::Low, Average::OverTime);
        fading.draw(3, 2);
        // One value a millisecond, across index 2³².
        let run: Vec<_> = (0..100_000)
            .map(|ms| gains(&fading, (1 << 32) - 100_000_000 + ms * 7680)[0])
            .collect();
        for lag in 0..12 {
            let sum: Sample = run.iter().zip(&run[lag..]).map(|(a, b)| a * b.conj()).sum();
            let expected = libm::j0(TAU * DOPPLER * lag as f64 * 1e-3) as f32;
            let tolerance = 0.01 + 0.005 * lag as f32;
            assert!(
                (sum / run.len() as f32 - expected).norm() < tolerance,
                "{lag}"
            );
        }
        for level in [0.01f32, 0.1, 1.0, 3.0] {
            let below = run.iter().filter(|g| g.norm_sqr() < level).count();
            let expected = (1.0 - (-level).exp()) * run.len() as f32;
            assert!((below as f32 / expected - 1.0).abs() < 0.1, "{level}");
        }
    }

    #[test]
    fn draws_are_gaussian_with_the_standard_correlation() {
        let mut fading = fading(Profile::Flat, Correlation::Medium, Average::OverSeeds);
        for (path, expected) in [1.0, 0.3, 0.9, 0.27].into_iter().enumerate() {
            let product = over_seeds(&mut fading, |f| {
                (gains(f, 0)[0] * gains(f, 0)[path].conj()).re
            });
            assert!((product - expected).abs() < 0.025, "{path}: {product}");
        }
        let fourth_moment = over_seeds(&mut fading, |f| gains(f, 0)[3].norm_sqr().powi(2));
        assert!((fourth_moment - 2.0).abs() < 0.1, "{fourth_moment}");
    }

    #[test]
    fn sui3_has_a_rice_tap_and_the_rounded_spectrum() {
        let mut fading = fading(Profile::Sui3, Correlation::Low, Average::OverSeeds);
        let taps = Profile::Sui3.taps();
        // E|g|⁴ of a Rice variable of unit power is (2 + 4K + K²) / (1 + K)².
        let fourth = over_seeds(&mut fading, |f| gains(f, 0)[0].norm_sqr().powi(2));
        assert!((fourth / taps[0].power.powi(2) - 1.75).abs() < 0.07);

        let lag = 0.004;
        let transform = |lag: f64| -> f64 {
            let spectrum = |x: f64| 1.0 - 1.72 * x.powi(2) + 0.785 * x.powi(4);
            let points = (0..1000).map(|i| (f64::from(i) + 0.5) / 1000.0);
            points
                .map(|x| spectrum(x) * (TAU * DOPPLER * x * lag).cos())
                .sum()
        };
        let later = (lag * 7.68e6) as u64;
        let product = over_seeds(&mut fading, |f| {
            (gains(f, 0)[4] * gains(f, later)[4].conj()).re
        });
        assert!((product / taps[1].power - transform(lag) / transform(0.0)).abs() < 0.025);
    }
}
