//! Band-limited interpolation by a whole factor, with a Kaiser-windowed sinc.

use std::array::from_fn;
use std::f64::consts::PI;

use super::Sample;
use super::vector::{F8, Reals, Simd, with_lanes};

/// Puts the images 85 dB down.
const KAISER_BETA: f64 = 8.5;
/// Input samples interpolated at once. More would spill the sums from AVX2's registers.
const BLOCK: usize = 8;
/// The largest factor.
pub const MOST_FACTOR: usize = 16;

/// Keeps every input sample, and puts `factor - 1` more after each.
#[derive(Debug, Clone)]
pub struct Interpolator {
    factor: usize,
    reach: usize,
    /// For each pair of mirrored phases, `reach` folded taps.
    pairs: Vec<Vec<SplatTap>>,
    /// The same taps for work at one place, four to a vector.
    lanes: Vec<Vec<LaneTaps>>,
}

/// Phases t and 1 − t mirror each other, so both, and the phase half way, follow from the sum
/// and the difference of two samples equally far from the interval's middle.
#[derive(Debug, Clone, Copy)]
struct SplatTap {
    even: f32,
    odd: f32,
    middle: f32,
}

/// The even, odd and middle parts of four taps, each twice, for I and Q.
type LaneTaps = [[f32; 8]; 3];

impl Interpolator {
    /// Flat within 0.01 dB over the middle 83% of the sampled band.
    pub const SHORT: usize = 16;
    /// Flat within 0.01 dB over the middle 96% of the sampled band.
    pub const LONG: usize = 64;

    /// The filter reads `reach` samples on each side, a multiple of 4 and `LONG` at most.
    pub fn new(factor: usize, reach: usize) -> Self {
        assert!(
            (1..=MOST_FACTOR).contains(&factor) && reach <= Self::LONG && reach.is_multiple_of(4)
        );
        let pair = |phase: usize| {
            let t = phase as f64 / factor as f64;
            let fold = |k: usize| {
                let before = windowed_sinc(k as f64 + t, reach);
                let after = windowed_sinc(k as f64 + 1.0 - t, reach);
                SplatTap {
                    even: ((before + after) / 2.0) as f32,
                    odd: ((before - after) / 2.0) as f32,
                    middle: windowed_sinc(k as f64 + 0.5, reach) as f32,
                }
            };
            (0..reach).map(fold).collect()
        };
        let pairs: Vec<Vec<_>> = (1..=pair_count(factor)).map(pair).collect();
        let lanes = |taps: &[SplatTap]| {
            let part = |of: fn(SplatTap) -> f32| from_fn(|lane| of(taps[lane / 2]));
            [
                part(|tap| tap.even),
                part(|tap| tap.odd),
                part(|tap| tap.middle),
            ]
        };
        Self {
            factor,
            reach,
            lanes: (pairs.iter().map(|taps| taps.chunks(4).map(lanes).collect())).collect(),
            pairs,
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
        with_lanes!(|simd| match self.factor {
            // A constant lets the compiler unroll the usual case.
            4 => self.filter(simd, input, output, 4),
            factor => self.filter(simd, input, output, factor),
        });
    }

    /// The powers of the sample in the middle of `input`, and of the points after it.
    ///
    /// Panics unless that sample has `reach` on each side, and there are `factor` powers.
    #[inline(always)]
    pub fn powers(&self, input: &[Sample], powers: &mut [f32]) {
        let factor = self.factor;
        assert!(input.len() == 2 * self.reach + 1 && powers.len() == factor);
        powers[0] = input[self.reach].norm_sqr();
        for (pair, taps) in self.lanes.iter().enumerate() {
            let (before, after) = input[1..].split_at(self.reach);
            let [even, odd, middle] = sums_at(before.as_chunks().0, after.as_chunks().0, taps);
            powers[pair + 1] = (even + odd).norm_sqr();
            powers[factor - pair - 1] = (even - odd).norm_sqr();
            if factor.is_multiple_of(2) {
                powers[factor / 2] = middle.norm_sqr();
            }
        }
    }

    #[inline(always)]
    fn filter(&self, simd: impl Simd, input: &[Sample], output: &mut [Sample], factor: usize) {
        let span = 2 * self.reach + BLOCK;
        let mut blocks = output.chunks_exact_mut(BLOCK * factor);
        let done = blocks.len() * BLOCK;
        for (n, block) in (&mut blocks).enumerate() {
            self.block(simd, &input[n * BLOCK..][..span], block, factor);
        }
        let rest = blocks.into_remainder();
        if !rest.is_empty() {
            let mut padded = [Sample::ZERO; 2 * Self::LONG + BLOCK];
            let mut block = [Sample::ZERO; MOST_FACTOR * BLOCK];
            padded[..input.len() - done].copy_from_slice(&input[done..]);
            self.block(simd, &padded[..span], &mut block, factor);
            rest.copy_from_slice(&block[..rest.len()]);
        }
    }

    /// Interpolates the `BLOCK` samples in the middle of `input`.
    #[inline(always)]
    fn block(&self, simd: impl Simd, input: &[Sample], output: &mut [Sample], factor: usize) {
        put(&input[self.reach..][..BLOCK], output, 0, factor);
        for (pair, taps) in self.pairs[..pair_count(factor)].iter().enumerate() {
            let [early, late, middle] = sums(simd, input, taps);
            put(&early, output, pair + 1, factor);
            put(&late, output, factor - pair - 1, factor);
            if factor.is_multiple_of(2) {
                put(&middle, output, factor / 2, factor);
            }
        }
    }
}

/// A block's early, late and middle phases, from its input and one pair's taps.
#[inline(always)]
fn sums(simd: impl Simd, input: &[Sample], taps: &[SplatTap]) -> [[Sample; BLOCK]; 3] {
    const VECTORS: usize = BLOCK / 4;
    assert_eq!(input.len(), 2 * taps.len() + BLOCK);
    let [mut even, mut odd, mut middle] = [[simd.splat(0.0); VECTORS]; 3];
    for (k, tap) in taps.iter().enumerate() {
        let [early, late] = [taps.len() - k, taps.len() + k + 1];
        // SAFETY: k < taps.len(), so by the assertion above both blocks lie inside `input`.
        let (before, after) = unsafe {
            (
                input.get_unchecked(early..early + BLOCK),
                input.get_unchecked(late..late + BLOCK),
            )
        };
        for v in 0..VECTORS {
            let (before, after) = (
                simd.pairs(&before.as_chunks().0[v]),
                simd.pairs(&after.as_chunks().0[v]),
            );
            even[v] = (before + after).mul_add(simd.splat(tap.even), even[v]);
            odd[v] = (before - after).mul_add(simd.splat(tap.odd), odd[v]);
            middle[v] = (before + after).mul_add(simd.splat(tap.middle), middle[v]);
        }
    }
    let mut phases = [[F8::ZERO; VECTORS]; 3];
    for v in 0..VECTORS {
        phases[0][v] = (even[v] + odd[v]).lanes();
        phases[1][v] = (even[v] - odd[v]).lanes();
        phases[2][v] = middle[v].lanes();
    }
    bytemuck::cast(phases)
}

/// The even, odd and middle sums for the interval between the samples `before` and `after`.
#[inline(always)]
fn sums_at(before: &[[Sample; 4]], after: &[[Sample; 4]], taps: &[LaneTaps]) -> [Sample; 3] {
    with_lanes!(|simd| {
        let [mut even, mut odd, mut middle] = [simd.splat(0.0); 3];
        for ((before, after), taps) in before.iter().rev().zip(after).zip(taps) {
            let (before, after) = (simd.pairs(before).reverse_pairs(), simd.pairs(after));
            even = (before + after).mul_add(simd.reals(&taps[0]), even);
            odd = (before - after).mul_add(simd.reals(&taps[1]), odd);
            middle = (before + after).mul_add(simd.reals(&taps[2]), middle);
        }
        [even.sum_pairs(), odd.sum_pairs(), middle.sum_pairs()]
    })
}

/// A factor of 2 has only the phase half way, which still takes a pair's taps.
#[inline(always)]
fn pair_count(factor: usize) -> usize {
    ((factor - 1) / 2).max(factor.min(2) - 1)
}

/// Writes one phase of the output.
#[inline(always)]
fn put(values: &[Sample], output: &mut [Sample], phase: usize, factor: usize) {
    for (n, &value) in values.iter().enumerate() {
        output[n * factor + phase] = value;
    }
}

/// The filter's response `t` samples from its centre.
pub fn windowed_sinc(t: f64, reach: usize) -> f64 {
    kaiser_sinc(t, reach, KAISER_BETA)
}

/// A sinc under a Kaiser window of shape `beta`, which ends `reach` samples from its centre.
pub fn kaiser_sinc(t: f64, reach: usize, beta: f64) -> f64 {
    let along = t / reach as f64;
    if along.abs() >= 1.0 {
        return 0.0;
    }
    let sinc = if t == 0.0 {
        1.0
    } else {
        (PI * t).sin() / (PI * t)
    };
    sinc * bessel_i0(beta * (1.0 - along * along).sqrt()) / bessel_i0(beta)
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
    use crate::dsp::{phasor, vector::portable};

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
    fn the_powers_at_one_place_are_those_of_the_whole() {
        let sample = |n: u32| phasor(0.37 * f64::from(n * n)) * (n % 3) as f32;
        let input: Vec<_> = (0..2 * Interpolator::SHORT as u32 + 1)
            .map(sample)
            .collect();
        for factor in [1, 2, 3, 4, 5, 8, 16] {
            let interpolator = Interpolator::new(factor, Interpolator::SHORT);
            let mut points = vec![Sample::ZERO; factor];
            let (mut vector, mut plain) = (vec![9.0; factor], vec![9.0; factor]);
            interpolator.process(&input, &mut points);
            interpolator.powers(&input, &mut vector);
            portable(|| interpolator.powers(&input, &mut plain));
            for (n, point) in points.iter().enumerate() {
                assert!((point.norm_sqr() - vector[n]).abs() < 1e-5, "{factor}x");
                assert!((point.norm_sqr() - plain[n]).abs() < 1e-5, "{factor}x");
            }
        }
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
