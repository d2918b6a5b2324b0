//! The interpolation kernel behind fractional delays and the clock offset.

use super::Signal;
use crate::dsp::interpolate::kaiser_sinc;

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
    kaiser_sinc(x, half_width, BETA)
}
