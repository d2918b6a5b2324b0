//! Random numbers that are a function of a seed and an index, in forms that vectorise.

use crate::dsp::Sample;
use crate::dsp::vector::vectorised;

/// An independent seed for each `index`: SplitMix64's output function.
#[inline(always)]
pub fn derive_seed(seed: u64, index: u64) -> u64 {
    let mix = |z: u64| {
        let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    };
    mix(mix(seed).wrapping_add(index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15)))
}

/// 32 random bits for each `index`, with 32-bit multiplies only.
#[inline(always)]
pub(super) fn bits(key: u64, index: u32) -> u32 {
    let x = index.wrapping_mul(0x9e37_79b9).wrapping_add(key as u32);
    let x = (x ^ (x >> 16)).wrapping_mul(0x7feb_352d) ^ (key >> 32) as u32;
    let x = (x ^ (x >> 15)).wrapping_mul(0x846c_a68b);
    x ^ (x >> 16)
}

/// The magnitude of a complex Gaussian of unit power, from 32 random bits.
#[inline(always)]
pub(super) fn rayleigh(bits: u32) -> f32 {
    let uniform = ((bits >> 1) as i32 as f32 + 0.5) / (1u32 << 31) as f32;
    // Split off the exponent so that the mantissa lies within a factor √2 of 1.
    let lowest = std::f32::consts::FRAC_1_SQRT_2.to_bits();
    let shifted = uniform.to_bits().wrapping_sub(lowest);
    let exponent = (shifted as i32 >> 23) as f32;
    let mantissa = f32::from_bits((shifted & 0x7f_ffff) + lowest);
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let s2 = s * s;
    let log_mantissa = s * (2.0 + s2 * (2.0 / 3.0 + s2 * (2.0 / 5.0 + s2 * (2.0 / 7.0))));
    (exponent * std::f32::consts::LN_2 + log_mantissa)
        .abs()
        .sqrt()
}

/// The unit phasor of an angle in units of 2⁻³² turn, within 10⁻⁶.
#[inline(always)]
pub(super) fn rotation(angle: u32) -> Sample {
    // Taylor series within a quarter turn of 0 or of a half turn.
    let x = (angle << 1) as i32 as f32 * (std::f32::consts::PI / 4_294_967_296.0);
    let x2 = x * x;
    let series = |terms: [f32; 5]| 1.0 + terms.iter().rev().fold(0.0, |sum, t| (sum + t) * x2);
    let sin = x * series([
        -1. / 6.,
        1. / 120.,
        -1. / 5040.,
        1. / 362880.,
        -1. / 39916800.,
    ]);
    let cos = series([-1. / 2., 1. / 24., -1. / 720., 1. / 40320., -1. / 3628800.]);
    let sign = angle.wrapping_add(1 << 30) & (1 << 31);
    let flip = |value: f32| f32::from_bits(value.to_bits() ^ sign);
    Sample::new(flip(cos), flip(sin))
}

/// A frequency as a step of 2⁻⁶⁴ turn, so that `step × index` wraps and never loses precision.
#[inline(always)]
pub(super) fn phase_step(turns_per_sample: f64) -> u64 {
    ((turns_per_sample * (1u64 << 63) as f64) as i64 as u64) << 1
}

/// Shifts samples that start at `index` by the frequency of a [`phase_step`]. Its phase is 0 at index 0.
pub(super) fn turn(samples: &mut [Sample], step: u64, index: u64) {
    let mut phase = step.wrapping_mul(index);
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_functions_match_the_library() {
        let edges = [0, 1, 1 << 30, (1 << 30) - 1, 1 << 31, 3 << 30, u32::MAX];
        for word in (0..20_000).map(|i| bits(7, i)).chain(edges) {
            let exact = crate::dsp::phasor(f64::from(word) / 2f64.powi(32));
            assert!((rotation(word) - exact).norm() < 1e-6, "{word}");
            let power = -((f64::from(word >> 1) + 0.5) / 2f64.powi(31)).ln();
            assert!(
                (f64::from(rayleigh(word)).powi(2) - power).abs() < 1e-5,
                "{word}"
            );
        }
    }
}
