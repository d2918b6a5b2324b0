//! The loops that touch every sample.

use super::chunk::CHUNK;
use crate::dsp::Sample;
use crate::dsp::vector::{Buffer, Reals, SHORTS, Shorts, Simd, unrolled, with_lanes};

/// Samples that the gate judges together.
pub const SEGMENT: usize = 16;
/// Samples that are screened together.
pub const STRETCH: usize = 128;
pub const STRETCHES: usize = CHUNK / STRETCH;
/// The screen reads this many samples before a chunk, and the rest of eight after it.
pub const SCREEN_BEFORE: usize = 3;
pub const SCREEN_INPUT: usize = CHUNK + 8;
/// The screen works in 16 bits. Its sums fit if no segment's energy is over the square
/// of this, and its rounding moves an amplitude by less than `SCREEN_ROUNDING`.
pub const SCREEN_FULL_SCALE: f32 = 16_000.0;
pub const SCREEN_ROUNDING: f32 = 8.0;

/// What the screen finds in one stretch.
#[derive(Clone, Copy)]
#[repr(C, align(32))]
pub struct Screening {
    /// The highest power of each sample and the three points after it, and the highest of all.
    pub powers: [f32; STRETCH],
    pub highest: f32,
    /// The largest I or Q near the band's edges.
    pub at_edges: f32,
}

impl Screening {
    pub const NONE: Self = Self {
        powers: [0.0; STRETCH],
        highest: 0.0,
        at_edges: 0.0,
    };
}

// The screen's taps act on the sums and differences of samples that lie equally far from an
// interval's middle, nearest first. They are minimax fits, within 0.3% over 60% of the band.
/// On the sums, for the point half way.
const MIDDLE: [f32; 4] = [0.615_898_3, -0.156_330_57, 0.051_743_34, -0.012_584_5];
/// On that point and the first sum, for the mean of the points at a quarter and three quarters.
const EVEN: [f32; 2] = [0.737_335_4, 0.131_837_9];
/// On the differences, for half of the difference of those two points.
const ODD: [f32; 2] = [0.284_577_35, -0.012_947_65];
/// On the differences: a Dolph–Chebyshev high-pass, which passes what the others get wrong.
const HIGH_PASS: [f32; 4] = [0.204_915_5, -0.160_730_3, 0.095_051_4, -0.039_302_8];

/// The highest of some powers, which sort as their bits do.
#[inline(always)]
pub fn highest(powers: &[f32]) -> f32 {
    f32::from_bits(powers.iter().fold(0, |top, power| power.to_bits().max(top)))
}

/// The mean power of each of eight segments.
#[inline(always)]
pub fn segment_powers(samples: &[Sample; 8 * SEGMENT]) -> [f32; 8] {
    with_lanes!(|simd| {
        let mut sums = [simd.splat(0.0); 8];
        for (sum, segment) in sums.iter_mut().zip(samples.as_chunks::<SEGMENT>().0) {
            for four in segment.as_chunks().0 {
                *sum = simd.pairs(four).mul_add(simd.pairs(four), *sum);
            }
        }
        let [a, b, c, d, e, f, g, h] = sums;
        let [a, b, c, d] = Reals::transpose_halves([a, b, c, d]);
        let [e, f, g, h] = Reals::transpose_halves([e, f, g, h]);
        let rows = [&((a + b) + (c + d)).lanes(), &((e + f) + (g + h)).lanes()];
        let energies = simd.halves(rows, 0) + simd.halves(rows, 1);
        (energies * simd.splat(1.0 / SEGMENT as f32)).lanes().0
    })
}

/// Screens a chunk's samples times `scale`, in 16 bits, where a vector holds twice as many.
/// They need `room` for half as many samples.
pub fn screen(
    input: &[Sample; SCREEN_INPUT],
    scale: f32,
    room: &mut Buffer,
    found: &mut [Screening; STRETCHES],
) {
    let fixed: &mut [[i16; SHORTS]] = bytemuck::cast_slice_mut(&mut room[..SCREEN_INPUT / 2]);
    with_lanes!(|simd| {
        let scale = simd.splat(scale);
        for (fixed, [first, second]) in fixed.iter_mut().zip(input.as_chunks().0.as_chunks().0) {
            *fixed = simd
                .rounded([simd.pairs(first) * scale, simd.pairs(second) * scale])
                .lanes();
        }
        for (stretch, found) in found.iter_mut().enumerate() {
            screen_stretch(simd, &fixed.as_flattened()[2 * stretch * STRETCH..], found);
        }
    });
}

/// `parts` holds I and Q in turn, which pass through the same filters.
#[inline(always)]
fn screen_stretch(simd: impl Simd, parts: &[i16], found: &mut Screening) {
    let (mut top, mut edge) = (simd.splat(0.0), simd.shorts(&[0; _]));
    for (n, powers) in found.powers.as_chunks_mut().0.iter_mut().enumerate() {
        let window = &parts[n * SHORTS..][..SHORTS + 2 * 7];
        let mut x = [edge; 8];
        unrolled!(k in 0..8 => x[k] = simd.shorts(&window[2 * k..].as_chunks().0[0]));
        let (mut sums, mut differences) = ([edge; 4], [edge; 4]);
        unrolled!(k in 0..4 => (sums[k], differences[k]) = (x[3 - k].add(x[4 + k]), x[3 - k].sub(x[4 + k])));
        let middle = filter(simd, MIDDLE, &sums);
        let (even, odd) = (
            filter(simd, EVEN, &[middle, sums[0]]),
            filter(simd, ODD, &differences),
        );
        let higher = simd.highest_powers([x[3], even.add(odd), middle, even.sub(odd)]);
        (*powers, top) = (higher.lanes().0, top.max(higher));
        edge = edge.max(filter(simd, HIGH_PASS, &differences).abs());
    }
    // The compiler would compare the lanes one by one.
    top = top.max(top.swap_pairs());
    found.highest = highest(&top.max(top.reverse_pairs()).lanes().0[1..3]);
    for _ in 0..3 {
        let [first, last] = edge.zip_halves(edge);
        edge = first.max(last);
    }
    found.at_edges = edge.lanes()[0].max(edge.lanes()[SHORTS / 2]).into();
}

#[inline(always)]
fn filter<S: Simd, const N: usize>(simd: S, taps: [f32; N], values: &[S::Shorts]) -> S::Shorts {
    let mut sum = simd.shorts(&[0; _]);
    unrolled!(k in 0..N => sum = sum.add(values[k].scale(simd.shorts(&[(taps[k] * 32768.0) as i16; _]))));
    sum
}

/// A bit for each value that is over `limit`.
#[inline(always)]
pub fn over(values: &[f32; STRETCH], limit: f32) -> u128 {
    with_lanes!(|simd| {
        let mut bytes = [0; STRETCH / 8];
        for (byte, values) in bytes.iter_mut().zip(values.as_chunks().0) {
            *byte = simd.reals(values).over(simd.splat(limit));
        }
        u128::from_le_bytes(bytes)
    })
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;
    use crate::dsp::vector::energy;
    use crate::meter::tests::noise;

    fn screen_in_reals(
        input: &[Sample; SCREEN_INPUT],
        scale: f32,
        _: &mut Buffer,
        found: &mut [Screening; STRETCHES],
    ) {
        for (stretch, found) in found.iter_mut().enumerate() {
            let floats: &[f32] = bytemuck::cast_slice(&input[stretch * STRETCH..][..STRETCH + 7]);
            let (mut squares, mut edges) = ([[0.0; 2 * STRETCH]; 4], [0.0; 2 * STRETCH]);
            for n in 0..2 * STRETCH {
                let x = |k: usize| floats[n + 2 * k];
                let sums: [f32; 4] = from_fn(|k| x(3 - k) + x(4 + k));
                let differences: [f32; 4] = from_fn(|k| x(3 - k) - x(4 + k));
                let filter = |taps: &[f32], values: &[f32]| -> f32 {
                    values.iter().zip(taps).map(|(x, tap)| x * tap).sum()
                };
                let middle = filter(&MIDDLE, &sums);
                let (even, odd) = (
                    filter(&EVEN, &[middle, sums[0]]),
                    filter(&ODD, &differences),
                );
                for (squares, point) in
                    squares
                        .iter_mut()
                        .zip([x(3), even + odd, middle, even - odd])
                {
                    squares[n] = (point * scale).powi(2);
                }
                edges[n] = filter(&HIGH_PASS, &differences).abs() * scale;
            }
            found.powers =
                from_fn(|n| highest(&squares.each_ref().map(|of| of[2 * n] + of[2 * n + 1])));
            (found.highest, found.at_edges) = (highest(&found.powers), highest(&edges));
        }
    }

    fn screened(
        input: &[Sample],
        screen: fn(&[Sample; SCREEN_INPUT], f32, &mut Buffer, &mut [Screening; STRETCHES]),
    ) -> [Screening; STRETCHES] {
        let segments = [&input[..SCREEN_BEFORE]].into_iter();
        let segments = segments.chain(input[SCREEN_BEFORE..].chunks(SEGMENT));
        let scale = SCREEN_FULL_SCALE / segments.map(energy).fold(0.0, f32::max).sqrt();
        let mut found = [Screening::NONE; STRETCHES];
        screen(
            input.try_into().unwrap(),
            scale,
            &mut Buffer::new(SCREEN_INPUT),
            &mut found,
        );
        found
    }

    #[test]
    fn each_segment_has_its_own_power() {
        let samples = from_fn(|n| Sample::new(n as f32, (n % 7) as f32));
        let expected = from_fn(|n| energy(&samples[n * SEGMENT..][..SEGMENT]) / SEGMENT as f32);
        assert_eq!(segment_powers(&samples), expected);
    }

    #[test]
    fn sixteen_bits_hold_the_worst_signals() {
        // Two samples at full scale on a segments' border, which add up or cancel.
        let pair = |sign: f32| {
            let mut input = vec![Sample::ZERO; SCREEN_INPUT];
            input[SCREEN_BEFORE + SEGMENT - 1..][..2]
                .copy_from_slice(&[7.0.into(), (7.0 * sign).into()]);
            input
        };
        for input in [noise(SCREEN_INPUT, 1e-20, 1), pair(1.0), pair(-1.0)] {
            let (vector, plain) = (screened(&input, screen), screened(&input, screen_in_reals));
            for (a, b) in vector.iter().zip(&plain) {
                let is_near = |a: &f32, b: &f32| (a.sqrt() - b.sqrt()).abs() < SCREEN_ROUNDING;
                assert!(a.powers.iter().zip(&b.powers).all(|(a, b)| is_near(a, b)));
                assert!(is_near(&a.highest, &b.highest));
                assert!((a.at_edges - b.at_edges).abs() < SCREEN_ROUNDING);
            }
        }
    }
}
