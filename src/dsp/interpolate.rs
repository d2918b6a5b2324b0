//! Band-limited interpolation by a whole factor, with a Kaiser-windowed sinc.

use std::f64::consts::PI;

use super::Sample;
use super::simd::{has_avx2, vectorised};

/// Puts the images 85 dB down.
const KAISER_BETA: f64 = 8.5;
/// Floats computed at once: four AVX2 vectors for each of three sums.
const LANES: usize = 32;

/// Keeps every input sample, and puts `factor - 1` more after each.
#[derive(Debug, Clone)]
pub struct Interpolator {
    factor: usize,
    reach: usize,
    /// For each pair of mirrored phases, `reach` folded taps.
    pairs: Vec<Vec<Tap>>,
}

/// Phases t and 1 − t mirror each other, so both, and the phase half way, follow from the sum
/// and the difference of two samples equally far from the interval's middle.
#[derive(Debug, Clone, Copy)]
struct Tap {
    even: f32,
    odd: f32,
    middle: f32,
}

impl Interpolator {
    /// Flat within 0.01 dB over the middle 83% of the sampled band.
    pub const SHORT: usize = 16;
    /// Flat within 0.01 dB over the middle 96% of the sampled band.
    pub const LONG: usize = 64;

    /// The filter reads `reach` samples on each side.
    pub fn new(factor: usize, reach: usize) -> Self {
        let pair = |phase: usize| {
            let t = phase as f64 / factor as f64;
            let fold = |k: usize| {
                let before = windowed_sinc(k as f64 + t, reach);
                let after = windowed_sinc(k as f64 + 1.0 - t, reach);
                Tap {
                    even: ((before + after) / 2.0) as f32,
                    odd: ((before - after) / 2.0) as f32,
                    middle: windowed_sinc(k as f64 + 0.5, reach) as f32,
                }
            };
            (0..reach).map(fold).collect()
        };
        let pair_count = ((factor - 1) / 2).max(factor.min(2) - 1);
        Self {
            factor,
            reach,
            pairs: (1..=pair_count).map(pair).collect(),
        }
    }

    pub fn factor(&self) -> usize {
        self.factor
    }

    pub fn reach(&self) -> usize {
        self.reach
    }

    /// Interpolates all of `input` but the `reach` samples at each end.
    ///
    /// Panics unless `output` holds `factor` samples for each of those.
    pub fn process(&self, input: &[Sample], output: &mut [Sample]) {
        assert_eq!(output.len(), (input.len() - 2 * self.reach) * self.factor);
        if has_avx2() {
            vectorised(
                #[inline(always)]
                || self.filter(input, output, f32::mul_add),
            );
        } else {
            self.filter(input, output, |a, b, c| a * b + c);
        }
    }

    #[inline(always)]
    fn filter(
        &self,
        input: &[Sample],
        output: &mut [Sample],
        mul_add: impl Fn(f32, f32, f32) -> f32 + Copy,
    ) {
        let floats: &[f32] = bytemuck::cast_slice(input);
        let whole = output.len() / self.factor / (LANES / 2) * (LANES / 2);
        let (blocks, tail) = output.split_at_mut(whole * self.factor);
        for (i, out) in blocks.chunks_mut(LANES / 2 * self.factor).enumerate() {
            self.block::<LANES>(&floats[i * LANES..], out, mul_add);
        }
        for (i, out) in tail.chunks_mut(self.factor).enumerate() {
            self.block::<2>(&floats[2 * (whole + i)..], out, mul_add);
        }
    }

    /// Interpolates the `N / 2` samples that start `reach` samples into `input`.
    #[inline(always)]
    fn block<const N: usize>(
        &self,
        input: &[f32],
        output: &mut [Sample],
        mul_add: impl Fn(f32, f32, f32) -> f32,
    ) {
        let factor = self.factor;
        let centre = 2 * self.reach;
        let mut put = |phase: usize, values: &[f32]| {
            for (n, value) in values.as_chunks::<2>().0.iter().enumerate() {
                output[n * factor + phase] = Sample::new(value[0], value[1]);
            }
        };
        put(0, &input[centre..centre + N]);
        for (pair, taps) in self.pairs.iter().enumerate() {
            let (mut even, mut odd, mut middle) = ([0.0; N], [0.0; N], [0.0; N]);
            for (k, tap) in taps.iter().enumerate() {
                let before = &input[centre - 2 * k..][..N];
                let after = &input[centre + 2 * k + 2..][..N];
                for i in 0..N {
                    let sum = before[i] + after[i];
                    even[i] = mul_add(sum, tap.even, even[i]);
                    odd[i] = mul_add(before[i] - after[i], tap.odd, odd[i]);
                    middle[i] = mul_add(sum, tap.middle, middle[i]);
                }
            }
            let (mut early, mut late) = ([0.0; N], [0.0; N]);
            for i in 0..N {
                early[i] = even[i] + odd[i];
                late[i] = even[i] - odd[i];
            }
            put(pair + 1, &early);
            put(factor - pair - 1, &late);
            if factor.is_multiple_of(2) {
                put(factor / 2, &middle);
            }
        }
    }
}

/// The filter's response `t` samples from its centre.
pub fn windowed_sinc(t: f64, reach: usize) -> f64 {
    let along = t / reach as f64;
    if along.abs() >= 1.0 {
        return 0.0;
    }
    let sinc = if t == 0.0 {
        1.0
    } else {
        (PI * t).sin() / (PI * t)
    };
    sinc * bessel_i0(KAISER_BETA * (1.0 - along * along).sqrt()) / bessel_i0(KAISER_BETA)
}

fn bessel_i0(x: f64) -> f64 {
    let terms = (1..30).scan(1.0, |term, k| {
        *term *= (x / (2.0 * f64::from(k))).powi(2);
        Some(*term)
    });
    1.0 + terms.sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{phasor, simd::portable};

    /// The largest distance from the tone that `cycles` a sample continue between the samples.
    fn tone_error(factor: usize, reach: usize, cycles: f64) -> f32 {
        let tone = |t: f64| phasor(cycles * t);
        let input: Vec<_> = (0..2 * reach + 37).map(|n| tone(n as f64)).collect();
        let mut output = vec![Sample::new(9.0, 9.0); 37 * factor];
        Interpolator::new(factor, reach).process(&input, &mut output);
        let errors = output.iter().enumerate().map(|(n, y)| {
            let t = reach as f64 + n as f64 / factor as f64;
            (y - tone(t)).norm()
        });
        errors.fold(0.0, f32::max)
    }

    #[test]
    fn tones_are_continued_across_the_stated_band() {
        for (reach, edge) in [(Interpolator::SHORT, 0.415), (Interpolator::LONG, 0.48)] {
            for factor in [1, 2, 3, 4, 5, 8, 16] {
                for cycles in [0.0, 0.1, -0.3, edge, -edge] {
                    let vector = tone_error(factor, reach, cycles);
                    let plain = portable(|| tone_error(factor, reach, cycles));
                    assert!(vector < 1.1e-3, "{factor}x, {cycles}: {vector}");
                    assert!((vector - plain).abs() < 1e-6, "{factor}x, {cycles}");
                }
            }
        }
    }
}
