//! The interpolation kernel behind fractional delays and the clock offset.

use super::Signal;
use std::f64::consts::PI;

/// The Kaiser window's shape: errors stay about 70 dB down.
const BETA: f64 = 7.0;

/// The kernel's reach on each side, in samples. 16 is flat over 86% of the band, and 48 over 95%.
pub(super) fn half_width(signal: &Signal) -> usize {
    if signal.occupied_hz > 0.8 * signal.sample_rate {
        48
    } else {
        16
    }
}

/// A windowed sinc at `x` samples from its centre.
pub(super) fn kernel(x: f64, half_width: usize) -> f64 {
    let inside = 1.0 - (x / half_width as f64).powi(2);
    if x == 0.0 {
        1.0
    } else if inside <= 0.0 {
        0.0
    } else {
        (PI * x).sin() / (PI * x) * bessel_i0(BETA * inside.sqrt()) / bessel_i0(BETA)
    }
}

fn bessel_i0(x: f64) -> f64 {
    (1..=20)
        .rev()
        .fold(1.0, |sum, k| 1.0 + sum * (x / f64::from(2 * k)).powi(2))
}
