//! Cross-correlation by FFT.

use super::Sample;
use super::fft::Transform;

/// The transform of `samples`, padded with zeros to `len`.
pub fn padded_fft(samples: impl Iterator<Item = Sample>, len: usize) -> Vec<Sample> {
    let mut spectrum: Vec<_> = samples.take(len).collect();
    spectrum.resize(len, Sample::ZERO);
    Transform::forward(len).process(&mut spectrum);
    spectrum
}

/// The squared cross-correlation at every lag, summed over pairs of signals.
pub struct Correlation {
    /// The negative lags follow the first `positive`.
    powers: Vec<f64>,
    positive: usize,
}

impl Correlation {
    /// For measured signals and references of these lengths.
    pub fn new(measured: usize, reference: usize) -> Self {
        Self {
            powers: vec![0.0; (measured + reference).next_power_of_two()],
            positive: measured,
        }
    }

    pub fn add(
        &mut self,
        measured: impl Iterator<Item = Sample>,
        reference: impl Iterator<Item = Sample>,
    ) {
        let len = self.powers.len();
        let mut cross = padded_fft(measured, len);
        for (y, r) in cross.iter_mut().zip(padded_fft(reference, len)) {
            *y *= r.conj() / len as f32;
        }
        Transform::inverse(len).process(&mut cross);
        for (power, x) in self.powers.iter_mut().zip(cross) {
            *power += f64::from(x.re).powi(2) + f64::from(x.im).powi(2);
        }
    }

    /// How much later the measured signals are where they fit best.
    pub fn best_lag(&self) -> isize {
        let better = |best: usize, n: usize| {
            if self.powers[n] > self.powers[best] {
                n
            } else {
                best
            }
        };
        match (0..self.powers.len()).fold(0, better) {
            lag if lag < self.positive => lag as isize,
            lag => lag as isize - self.powers.len() as isize,
        }
    }

    pub fn power_at(&self, lag: isize) -> f64 {
        self.powers[lag.rem_euclid(self.powers.len() as isize) as usize]
    }
}
