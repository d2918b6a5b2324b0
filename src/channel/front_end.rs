//! What the receiver's own hardware adds: carrier offset, thermal noise and DC.

use super::random::{bits, derive_seed, phase_step, rayleigh, rotation};
use super::{ChannelSettings, Signal};
use crate::dsp::simd::vectorised;
use crate::dsp::{Sample, from_db};

/// Samples that share a pair of noise keys. Short pages keep the 32-bit hash far from its period.
const PAGE: u64 = 4096;

/// Memoryless impairments, each a function of the seed and the sample index alone.
pub(super) struct FrontEnd {
    carrier_step: u64,
    noise_amplitude: f32,
    dc: f32,
}

impl FrontEnd {
    pub fn new(settings: &ChannelSettings, signal: &Signal) -> Self {
        let dc_power = settings.dc.map_or(0.0, from_db);
        Self {
            carrier_step: phase_step(settings.cfo / signal.sample_rate),
            noise_amplitude: settings.noise_power(signal).sqrt() as f32,
            dc: dc_power.sqrt() as f32,
        }
    }

    pub fn noise_power(&self) -> f32 {
        self.noise_amplitude.powi(2)
    }

    /// Applies the carrier offset to samples that start at `index`. Its phase is 0 at index 0.
    pub fn rotate(&self, samples: &mut [Sample], index: i64) {
        let step = self.carrier_step;
        if step == 0 {
            return;
        }
        let mut phase = step.wrapping_mul(index as u64);
        vectorised(
            #[inline(always)]
            || {
                for sample in samples {
                    *sample *= rotation((phase >> 32) as u32);
                    phase = phase.wrapping_add(step);
                }
            },
        );
    }

    /// Adds one antenna's noise and DC to samples that start at `index`.
    pub fn add_noise(&self, mut samples: &mut [Sample], seed: u64, antenna: usize, mut index: u64) {
        if self.dc != 0.0 {
            samples.iter_mut().for_each(|sample| sample.re += self.dc);
        }
        let seed = derive_seed(seed, antenna as u64);
        while self.noise_amplitude != 0.0 && !samples.is_empty() {
            let len = samples.len().min((PAGE - index % PAGE) as usize);
            let (page, rest) = samples.split_at_mut(len);
            let keys = [0, 1].map(|key| derive_seed(seed, index / PAGE * 2 + key));
            vectorised(
                #[inline(always)]
                || add_gaussian(page, keys, (index % PAGE) as u32, self.noise_amplitude),
            );
            (samples, index) = (rest, index + len as u64);
        }
    }
}

/// The Box–Muller transform, in short loops: one long one is too much for the processor to overlap.
#[inline(always)]
fn add_gaussian(samples: &mut [Sample], keys: [u64; 2], first: u32, amplitude: f32) {
    const RUN: usize = 128;
    for (run, samples) in samples.chunks_mut(RUN).enumerate() {
        let first = first + (run * RUN) as u32;
        let (mut angles, mut words, mut radii) = ([0; RUN], [0; RUN], [0.0; RUN]);
        for n in 0..RUN {
            angles[n] = bits(keys[0], first + n as u32);
            words[n] = bits(keys[1], first + n as u32);
        }
        for (radius, &word) in radii.iter_mut().zip(&words) {
            *radius = amplitude * rayleigh(word);
        }
        for ((sample, &angle), &radius) in samples.iter_mut().zip(&angles).zip(&radii) {
            *sample += rotation(angle) * radius;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{phasor, simd::portable};

    const UNIT_NOISE: FrontEnd = FrontEnd {
        carrier_step: 0,
        noise_amplitude: 1.0,
        dc: 0.0,
    };

    fn noise(seed: u64, antenna: usize, index: u64, len: usize) -> Vec<Sample> {
        let mut samples = vec![Sample::ZERO; len];
        UNIT_NOISE.add_noise(&mut samples, seed, antenna, index);
        samples
    }

    fn correlation(a: &[Sample], b: &[Sample]) -> f32 {
        let sum: Sample = a.iter().zip(b).map(|(a, b)| a * b.conj()).sum();
        sum.norm() / a.len() as f32
    }

    #[test]
    fn noise_has_gaussian_tails() {
        let samples = noise(1, 0, 0, 4_000_000);
        for level in [0.5, 1.0, 2.0, 2.5, 3.0] {
            let expected = libm::erfc(level) / 2.0 * samples.len() as f64;
            let real = samples.iter().filter(|x| f64::from(x.re) > level).count();
            let imaginary = samples.iter().filter(|x| f64::from(x.im) < -level).count();
            for count in [real, imaginary] {
                assert!(
                    (count as f64 - expected).abs() < 4.0 * expected.sqrt(),
                    "{level}"
                );
            }
        }
    }

    #[test]
    fn noise_is_white_and_differs_between_antennas_seeds_and_laps_of_the_index() {
        let len = 1 << 18;
        let samples = noise(1, 0, 0, len);
        let shifted = (1..40)
            .chain([PAGE, 1 << 32])
            .map(|lag| noise(1, 0, lag, len));
        for other in shifted.chain([noise(1, 1, 0, len), noise(2, 0, 0, len)]) {
            assert!(correlation(&samples, &other) < 3.5 / (len as f32).sqrt());
        }
        assert_eq!(samples, portable(|| noise(1, 0, 0, len)));
    }

    #[test]
    fn the_carrier_keeps_its_phase_far_past_32_bits() {
        // 46,400 Hz at 7.68 MS/s is 29 turns in 4800 samples.
        let front_end = FrontEnd {
            carrier_step: phase_step(-46_400.0 / 7.68e6),
            ..UNIT_NOISE
        };
        let start = (1i64 << 38) - 50;
        let mut samples = vec![Sample::ONE; 100];
        front_end.rotate(&mut samples, start);
        for (sample, index) in samples.iter().zip(start..) {
            let exact = phasor(-((index * 29 % 4800) as f64) / 4800.0);
            assert!((sample - exact).norm() < 1e-5);
        }
    }
}
