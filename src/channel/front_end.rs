//! What the receiver's own hardware adds: carrier offset, spurs, noise, IQ imbalance, DC and steps.

use super::impairments::Emission;
use super::phase_noise::PhaseNoise;
use super::random::{bits, derive_seed, phase_step, rayleigh, rotation, turn};
use super::{ChannelSettings, Signal};
use crate::dsp::vector::vectorised;
use crate::dsp::{Sample, from_db, phasor};

/// Samples that share a pair of noise keys. Short pages keep the 32-bit hash far from its period.
const PAGE: u64 = 4096;

/// The seeds of a channel's random processes.
#[derive(Clone, Copy, Default)]
pub(super) struct Seeds {
    pub fading: u64,
    pub neighbours: u64,
    noise: u64,
    tones: u64,
    oscillator: u64,
}

impl Seeds {
    pub fn new(seed: u64) -> Self {
        Self {
            fading: derive_seed(seed, 0),
            noise: derive_seed(seed, 1),
            neighbours: derive_seed(seed, 2),
            tones: derive_seed(seed, 3),
            oscillator: derive_seed(seed, 4),
        }
    }
}

/// Memoryless impairments, each a function of the seed and the sample index alone.
pub(super) struct FrontEnd {
    /// The signal's amplitude over its nominal one. Noise and other people's signals follow it.
    pub scale: f32,
    carrier_step: u64,
    /// Each one's amplitude and phase step.
    tones: Vec<(f32, u64)>,
    noise_amplitude: f32,
    phase_noise: Option<PhaseNoise>,
    image_amplitude: f32,
    dc: f32,
    /// The converter's steps from zero to full scale.
    steps: Option<f32>,
}

impl FrontEnd {
    pub fn new(settings: &ChannelSettings, signal: &Signal) -> Self {
        let (faults, rate) = (&settings.impairments, signal.sample_rate);
        let amplitude = |db: Option<f64>| db.map_or(0.0, from_db).sqrt() as f32;
        let tones = faults.interferers.iter();
        let tones = tones.filter(|i| i.emission == Emission::Tone).map(|tone| {
            let power = signal.nominal_power * from_db(tone.dbc);
            (power.sqrt() as f32, phase_step(tone.hz / rate))
        });
        Self {
            scale: 1.0,
            carrier_step: phase_step(settings.cfo / rate),
            tones: tones.collect(),
            noise_amplitude: settings.noise_power(signal).sqrt() as f32,
            phase_noise: (faults.phase_noise).map(|(rms, hz)| PhaseNoise::new(rms, hz, rate)),
            image_amplitude: amplitude(faults.image_db),
            dc: amplitude(settings.dc),
            steps: faults.bits.map(|bits| (1u32 << (bits - 1)) as f32),
        }
    }

    pub fn noise_power(&self) -> f32 {
        self.noise_amplitude.powi(2)
    }

    /// Applies the carrier offset to samples that start at `index`. Its phase is 0 at index 0.
    pub fn rotate(&self, samples: &mut [Sample], index: i64) {
        if self.carrier_step != 0 {
            turn(samples, self.carrier_step, index as u64);
        }
    }

    /// Applies all but the carrier offset to one antenna's samples, which start at `index`.
    pub fn receive(&self, samples: &mut [Sample], seeds: &Seeds, antenna: usize, index: u64) {
        self.add_tones(samples, derive_seed(seeds.tones, antenna as u64), index);
        self.add_noise(samples, seeds.noise, antenna, index);
        if let Some(phase_noise) = &self.phase_noise {
            phase_noise.apply(samples, seeds.oscillator, index);
        }
        vectorised(
            #[inline(always)]
            || self.convert(samples, antenna),
        );
    }

    /// A tone arrives from some direction, so each antenna's seed gives it a phase of its own.
    fn add_tones(&self, samples: &mut [Sample], seed: u64, index: u64) {
        for (&(amplitude, step), number) in self.tones.iter().zip(0..) {
            let amplitude = amplitude * self.scale;
            let mut phase = derive_seed(seed, number).wrapping_add(step.wrapping_mul(index));
            vectorised(
                #[inline(always)]
                || {
                    for sample in samples.iter_mut() {
                        *sample += rotation((phase >> 32) as u32) * amplitude;
                        phase = phase.wrapping_add(step);
                    }
                },
            );
        }
    }

    /// The mixer's IQ imbalance, y = x + g·x*, then its DC, then the converter.
    #[inline(always)]
    fn convert(&self, samples: &mut [Sample], antenna: usize) {
        if self.image_amplitude != 0.0 {
            // Each mixer has its own blend of gain error (g real) and phase error (g imaginary).
            let gain = phasor(0.125 + 0.3 * antenna as f64) * self.image_amplitude;
            samples.iter_mut().for_each(|x| *x += x.conj() * gain);
        }
        if self.dc != 0.0 {
            samples.iter_mut().for_each(|sample| sample.re += self.dc);
        }
        if let Some(steps) = self.steps {
            for x in bytemuck::cast_slice_mut::<_, f32>(samples) {
                *x = (*x * steps).round_ties_even().clamp(-steps, steps - 1.0) * steps.recip();
            }
        }
    }

    fn add_noise(&self, mut samples: &mut [Sample], seed: u64, antenna: usize, mut index: u64) {
        let seed = derive_seed(seed, antenna as u64);
        let amplitude = self.noise_amplitude * self.scale;
        while amplitude != 0.0 && !samples.is_empty() {
            let len = samples.len().min((PAGE - index % PAGE) as usize);
            let (page, rest) = samples.split_at_mut(len);
            let keys = [0, 1].map(|key| derive_seed(seed, index / PAGE * 2 + key));
            vectorised(
                #[inline(always)]
                || add_gaussian(page, keys, (index % PAGE) as u32, amplitude),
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
    use crate::dsp::vector::portable;

    const UNIT_NOISE: FrontEnd = FrontEnd {
        scale: 1.0,
        carrier_step: 0,
        tones: Vec::new(),
        noise_amplitude: 1.0,
        phase_noise: None,
        image_amplitude: 0.0,
        dc: 0.0,
        steps: None,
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
