//! Faults made by plain formulas, which share nothing with the channel emulator.

use std::f64::consts::TAU;

use super::*;
use crate::dsp::{from_db, phasor};

/// Complex Gaussian noise of unit power, by Box and Muller's method.
pub fn noise(len: usize, seed: u64) -> Vec<Sample> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut uniform = move || (f64::from(random.next_u32()) + 0.5) / 2f64.powi(32);
    (0..len)
        .map(|_| phasor(uniform()) * (-uniform().ln()).sqrt() as f32)
        .collect()
}

/// Levels in dBc are over the link's nominal power. Each fault reaches every antenna.
impl Burst {
    fn amplitude(&self, dbc: f64) -> f32 {
        (self.link.nominal_power() * from_db(dbc)).sqrt() as f32
    }

    fn each(mut self, mut change: impl FnMut(usize, Sample) -> Sample) -> Self {
        for antenna in &mut self.samples {
            antenna
                .iter_mut()
                .enumerate()
                .for_each(|(n, x)| *x = change(n, *x));
        }
        self
    }

    fn wave(&self, hz: f64) -> impl Fn(usize) -> Sample + use<> {
        let step = hz / self.link.sample_rate();
        move |n| phasor(step * n as f64 + hz / 7.0)
    }

    pub fn with_tone(self, dbc: f64, hz: f64) -> Self {
        let (amplitude, wave) = (self.amplitude(dbc), self.wave(hz));
        self.each(|n, x| x + wave(n) * amplitude)
    }

    pub fn shifted(self, hz: f64) -> Self {
        let wave = self.wave(hz);
        self.each(|n, x| x * wave(n))
    }

    pub fn with_image(self, db: f64) -> Self {
        let image = phasor(0.15) * from_db(db).sqrt() as f32;
        self.each(|_, x| x + image * x.conj())
    }

    /// Adds `unit` noise at this SNR on a subcarrier.
    pub fn with_noise_of(self, unit: &[Sample], snr: f64) -> Self {
        let spread = self.link.fft_size() as f32 / self.link.subcarriers() as f32;
        let (amplitude, mut unit) = (self.amplitude(-snr) * spread.sqrt(), unit.iter());
        self.each(|_, x| x + unit.next().unwrap() * amplitude)
    }

    pub fn with_noise(self, snr: f64) -> Self {
        let unit = noise(self.samples.len() * self.samples[0].len(), 1);
        self.with_noise_of(&unit, snr)
    }

    /// Adds noise that fills a band and has nothing outside it. It repeats every 7 ms.
    pub fn with_band(self, dbc: f64, centre_hz: f64, width_hz: f64) -> Self {
        let len = 7 * self.link.subframe_len();
        let bin_hz = self.link.sample_rate() / len as f64;
        let (first, count) = (
            ((centre_hz - width_hz / 2.0) / bin_hz) as isize,
            (width_hz / bin_hz) as usize,
        );
        let mut band = vec![Sample::ZERO; len];
        for (bin, value) in (first..).zip(noise(count, 2)) {
            band[bin.rem_euclid(len as isize) as usize] =
                value * self.amplitude(dbc) / (count as f32).sqrt();
        }
        rustfft::FftPlanner::new()
            .plan_fft_inverse(len)
            .process(&mut band);
        self.each(|n, x| x + band[n % len])
    }

    /// Adds another terminal in step with ours, as wide, two resource blocks above it and 1 kHz off.
    pub fn with_terminal(self, dbc: f64) -> Self {
        let settings = LinkSettings {
            rb_start: Some(self.link.rb_start() + self.link.rb() + 2),
            rnti: 99,
            ..self.link.settings().clone()
        };
        let other = Burst::new(&settings.link(), 10, self.payloads.len()).shifted(1e3);
        let gain = from_db(dbc).sqrt() as f32;
        self.each(|n, x| x + other.samples[0][n] * gain)
    }

    /// First-order Gauss–Markov, so that its spectrum falls as 1/f² above the corner.
    pub fn with_phase_noise(self, degrees: f64, corner_hz: f64) -> Self {
        let keep = (-TAU * corner_hz / self.link.sample_rate()).exp();
        let step = degrees / 360.0 * (2.0 * (1.0 - keep * keep)).sqrt();
        let mut phase = 0.0;
        let walk = |kick: Sample| {
            phase = keep * phase + step * f64::from(kick.re);
            phasor(phase)
        };
        let turns: Vec<Sample> = noise(self.samples[0].len(), 3)
            .into_iter()
            .map(walk)
            .collect();
        self.each(|n, x| x * turns[n])
    }
}
