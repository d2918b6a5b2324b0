//! QAM mapping and soft decisions, TS 36.211 §7.1.
//!
//! Soft bits lie in planes: plane p holds bits 2p and 2p + 1 of every symbol, which are the
//! bits of its I and Q, so each plane follows the symbols' reals one for one.
//!
//! π/2-BPSK is ±1 here, with one soft bit for each symbol. The spreader turns it.

use super::Modulation;
use crate::dsp::Sample;
use crate::dsp::vector::{F8, LANES, unrolled, vectorised};
use crate::fec::SOFT_LIMIT;

impl Modulation {
    pub(crate) fn bits(self) -> usize {
        match self {
            Self::Pi2Bpsk => 1,
            Self::Qpsk => 2,
            Self::Qam16 => 4,
            Self::Qam64 => 6,
            Self::Qam256 => 8,
        }
    }

    /// Detection of real symbols leaves only the error along their axis, which is one part in two.
    pub(super) fn error_parts(self) -> f32 {
        if self == Self::Pi2Bpsk { 2.0 } else { 1.0 }
    }

    /// Half the distance between neighbours, at unit mean power.
    pub(super) fn unit(self) -> f32 {
        match self {
            Self::Pi2Bpsk => 1.0,
            _ => (1.5 / ((1 << self.bits()) - 1) as f32).sqrt(),
        }
    }

    /// The amplitude on one axis; `bit(p)` is that axis's bit in plane p.
    fn level(self, bit: impl Fn(usize) -> usize) -> f32 {
        let planes = self.bits() / 2;
        let sign = |plane| 1.0 - 2.0 * bit(plane) as f32;
        let magnitude = (1..planes).rev().fold(1.0, |inner, plane| {
            (1 << (planes - plane)) as f32 - sign(plane) * inner
        });
        sign(0) * magnitude * self.unit()
    }
}

/// The symbol of each label, whose highest bit is sent first. Bits above the label's are ignored.
pub fn map(modulation: Modulation, labels: &[u8], symbols: &mut [Sample]) {
    #[inline(always)]
    fn with_planes<const PLANES: u32>(unit: f32, labels: &[u8], symbols: &mut [Sample]) {
        // Each bit, from the last, folds the axis about the next power of two.
        let axis = |bits: u32| {
            let signed =
                |x: f32, fold: u32| f32::from_bits(x.to_bits() ^ (bits >> (2 * fold) << 31));
            let magnitude = (1..PLANES).fold(unit, |inner, fold| {
                (1 << fold) as f32 * unit - signed(inner, fold - 1)
            });
            signed(magnitude, PLANES - 1)
        };
        for (symbol, &label) in symbols.iter_mut().zip(labels) {
            *symbol = Sample::new(axis(u32::from(label) >> 1), axis(u32::from(label)));
        }
    }
    let unit = modulation.unit();
    vectorised(
        #[inline(always)]
        || match modulation {
            Modulation::Pi2Bpsk => {
                for (symbol, label) in symbols.iter_mut().zip(labels) {
                    *symbol = Sample::from(1.0 - 2.0 * f32::from(label & 1));
                }
            }
            Modulation::Qpsk => with_planes::<1>(unit, labels, symbols),
            Modulation::Qam16 => with_planes::<2>(unit, labels, symbols),
            Modulation::Qam64 => with_planes::<3>(unit, labels, symbols),
            Modulation::Qam256 => with_planes::<4>(unit, labels, symbols),
        },
    );
}

/// Max-log soft bits, `per_nat` counts to the natural-log unit and positive for a zero.
/// `precision` is the inverse of the symbol's noise variance, given for each real.
pub fn soft_bits(
    modulation: Modulation,
    symbols: &[Sample],
    precision: &[f32],
    per_nat: f32,
    soft: &mut [i16],
) {
    let reals: &[f32] = bytemuck::cast_slice(symbols);
    let a = modulation.unit();
    let scale = 4.0 * a * per_nat;
    let mut planes = soft.chunks_mut(reals.len());
    let [first, second, third, fourth] = [(); 4].map(|()| planes.next().unwrap_or_default());
    let inputs = reals
        .iter()
        .zip(precision)
        .map(|(&y, &precision)| (y, precision * scale));
    // Each level passed on the way out adds one to the slope.
    vectorised(
        #[inline(always)]
        || match modulation {
            Modulation::Pi2Bpsk => {
                for ((sign, y), [precision, _]) in
                    first.iter_mut().zip(symbols).zip(precision.as_chunks().0)
                {
                    *sign = quantise(y.re * precision * scale);
                }
            }
            Modulation::Qpsk => inputs
                .zip(first)
                .for_each(|((y, weight), sign)| *sign = quantise(y * weight)),
            Modulation::Qam16 => {
                for (((y, weight), sign), ring) in inputs.zip(first).zip(second) {
                    *sign = quantise((y + beyond(y, 2.0 * a)) * weight);
                    *ring = quantise((2.0 * a - y.abs()) * weight);
                }
            }
            Modulation::Qam64 => {
                for ((((y, weight), sign), half), ring) in inputs.zip(first).zip(second).zip(third)
                {
                    let inward = 4.0 * a - y.abs();
                    *sign = quantise(
                        (y + beyond(y, 2.0 * a) + beyond(y, 4.0 * a) + beyond(y, 6.0 * a)) * weight,
                    );
                    *half = quantise((inward + beyond(inward, 2.0 * a)) * weight);
                    *ring = quantise((2.0 * a - inward.abs()) * weight);
                }
            }
            Modulation::Qam256 => {
                let planes = first
                    .iter_mut()
                    .zip(second)
                    .zip(third.iter_mut().zip(fourth));
                for ((y, weight), ((sign, half), (quarter, ring))) in inputs.zip(planes) {
                    let inward = 8.0 * a - y.abs();
                    let within = 4.0 * a - inward.abs();
                    *sign = quantise(sloped::<8>(y, a) * weight);
                    *half = quantise(sloped::<4>(inward, a) * weight);
                    *quarter = quantise(sloped::<2>(within, a) * weight);
                    *ring = quantise((2.0 * a - within.abs()) * weight);
                }
            }
        },
    );
}

/// Clamps to ±`limit`, and turns NaN into a number.
#[inline(always)]
fn limited(x: f32, limit: f32) -> f32 {
    let x = if x < limit { x } else { limit };
    if x > -limit { x } else { -limit }
}

#[inline(always)]
fn beyond(x: f32, limit: f32) -> f32 {
    x - limited(x, limit)
}

/// A soft bit at the distance `x` from its boundary, with so many levels `2a` apart on each side.
#[inline(always)]
fn sloped<const LEVELS: usize>(x: f32, a: f32) -> f32 {
    let mut sum = x;
    unrolled!(level in 0..LEVELS => if level > 0 {
        sum += beyond(x, 2.0 * level as f32 * a);
    });
    sum
}

/// Adding this leaves a float's nearest integer in its low bits, which vectorises where `as` does not.
const ROUND: f32 = 12_582_912.0;

#[inline(always)]
fn quantise(x: f32) -> i16 {
    (limited(x, SOFT_LIMIT as f32) + ROUND).to_bits() as i16
}

/// The mean squared distance to the nearest point of the constellation, from a thousand symbols or so.
pub fn decision_error(modulation: Modulation, symbols: &[Sample]) -> f32 {
    if modulation == Modulation::Pi2Bpsk {
        let some = symbols.iter().step_by(symbols.len().div_ceil(1024).max(1));
        let count = some.len().max(1) as f32;
        return modulation.error_parts() * some.map(|y| (y.re.abs() - 1.0).powi(2)).sum::<f32>()
            / count;
    }
    let a = modulation.unit();
    let outermost = ((1 << (modulation.bits() / 2)) - 1) as f32;
    let (chunks, _) = bytemuck::cast_slice::<_, f32>(symbols).as_chunks::<LANES>();
    let stride = chunks.len().div_ceil(256).max(1);
    let sum = vectorised(
        #[inline(always)]
        || {
            let mut sum = F8::ZERO;
            for &chunk in chunks.iter().step_by(stride) {
                sum = sum.zip(
                    F8(chunk),
                    #[inline(always)]
                    |sum, y| {
                        let y = y * (1.0 / a);
                        let odd = 2.0 * ((0.5 * (y - 1.0) + ROUND) - ROUND) + 1.0;
                        sum + (y - limited(odd, outermost)).powi(2)
                    },
                );
            }
            sum.sum()
        },
    );
    2.0 * a * a * sum / (chunks.len().div_ceil(stride) * LANES).max(1) as f32
}

/// Each real's mean and variance, given its observation and the decoder's `prior` soft bits.
pub fn posterior(
    modulation: Modulation,
    symbols: &[Sample],
    precision: &[f32],
    prior: (&[i16], f32),
    mean: &mut [Sample],
    variance: &mut [f32],
) {
    #[inline(always)]
    fn with_levels<const LEVELS: usize, const RUN: usize>(
        modulation: Modulation,
        (reals, precision): (&[f32], &[f32]),
        (prior, per_nat): (&[i16], f32),
        (means, variances): (&mut [f32], &mut [f32]),
    ) {
        let levels: [f32; LEVELS] =
            std::array::from_fn(|label| modulation.level(|plane| label >> plane & 1));
        let len = reals.len();
        // Planes that the modulation lacks are never used, so any will do for them.
        let plane = |plane: usize| &prior[plane % LEVELS.ilog2() as usize * len..][..len];
        let inputs = reals
            .iter()
            .zip(precision)
            .zip(plane(0))
            .zip(plane(1))
            .zip(plane(2))
            .zip(plane(3));
        for ((((((y, w), &a), &b), &c), &d), (mean, variance)) in
            inputs.zip(means.iter_mut().zip(variances))
        {
            let priors = [f32::from(a), f32::from(b), f32::from(c), f32::from(d)];
            let (mut costs, mut least) = ([0.0; LEVELS], f32::MAX);
            // The labels go in runs that are short enough to unroll.
            for run in 0..LEVELS / RUN {
                unrolled!(place in 0..RUN => {
                                let label = run * RUN + place;
                                costs[label] = (y - levels[label]).powi(2) * w;
                                unrolled!(plane in 0..4 => if label >> plane & 1 == 1 {
                                    costs[label] += priors[plane] * per_nat.recip();
                                });
                                least = if costs[label] < least { costs[label] } else { least };
                });
            }
            let [mut total, mut first, mut second] = [0.0; 3];
            for run in 0..LEVELS / RUN {
                unrolled!(place in 0..RUN => {
                                let label = run * RUN + place;
                                let weight = decay(costs[label] - least);
                                total += weight;
                                first += weight * levels[label];
                                second += weight * levels[label].powi(2);
                });
            }
            *mean = first / total;
            *variance = (second / total - *mean * *mean).abs();
        }
    }
    if modulation == Modulation::Pi2Bpsk {
        let observed = symbols.iter().zip(precision.as_chunks().0).zip(prior.0);
        for (((y, [w, _]), &soft), (mean, variance)) in
            observed.zip(mean.iter_mut().zip(variance.as_chunks_mut().0))
        {
            let nats = 4.0 * y.re * w + f32::from(soft) / prior.1;
            let odds = decay(nats.abs());
            *mean = Sample::from(((1.0 - odds) / (1.0 + odds)).copysign(nats));
            *variance = [1.0 - mean.re * mean.re, 0.0];
        }
        return;
    }
    let observed = (bytemuck::cast_slice(symbols), precision);
    let out = (bytemuck::cast_slice_mut(mean), variance);
    vectorised(
        #[inline(always)]
        || match modulation {
            Modulation::Qpsk => with_levels::<2, 2>(modulation, observed, prior, out),
            Modulation::Qam16 => with_levels::<4, 4>(modulation, observed, prior, out),
            Modulation::Qam64 => with_levels::<8, 8>(modulation, observed, prior, out),
            _ => with_levels::<16, 8>(modulation, observed, prior, out),
        },
    );
}

/// exp(−x) for x ≥ 0, within 0.3%.
#[inline(always)]
fn decay(x: f32) -> f32 {
    let power = -limited(x, 40.0) * std::f32::consts::LOG2_E;
    let rounded = power + ROUND;
    let rest = power - (rounded - ROUND);
    let whole = f32::from_bits(rounded.to_bits().wrapping_add(127) << 23);
    whole * (1.0 + rest * (0.703_6 + rest * 0.242_6))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::vector::portable;

    fn constellation(modulation: Modulation) -> [Sample; 256] {
        let mut points = [Sample::ZERO; 256];
        map(
            modulation,
            &std::array::from_fn::<u8, 256, _>(|label| label as u8),
            &mut points,
        );
        points
    }

    fn sweep() -> Vec<Sample> {
        (0..200)
            .map(|n| Sample::new(0.013 * n as f32 - 1.3, 1.21 - 0.012 * n as f32))
            .collect()
    }

    #[test]
    fn labels_follow_the_standard() {
        let point = |modulation: Modulation, label: usize| {
            constellation(modulation)[label] / modulation.unit()
        };
        assert!((point(Modulation::Qpsk, 0b01) - Sample::new(1.0, -1.0)).norm() < 1e-6);
        assert!((point(Modulation::Qam16, 0b1001) - Sample::new(-1.0, 3.0)).norm() < 1e-6);
        assert!((point(Modulation::Qam64, 0b001001) - Sample::new(5.0, 1.0)).norm() < 1e-6);
        assert!((point(Modulation::Qam64, 0b111110) - Sample::new(-7.0, -5.0)).norm() < 1e-6);
        assert!((point(Modulation::Qam256, 0b0110_0011) - Sample::new(9.0, -7.0)).norm() < 1e-5);
    }

    #[test]
    fn soft_bits_match_a_search_of_the_constellation() {
        let (symbols, precision) = (sweep(), [3.0; 400]);
        for modulation in Modulation::ALL {
            let bits = modulation.bits();
            let points = &constellation(modulation)[..1 << bits];
            let (mut soft, mut twin) = (vec![0; 200 * bits], vec![0; 200 * bits]);
            soft_bits(modulation, &symbols, &precision, 20.0, &mut soft);
            portable(|| soft_bits(modulation, &symbols, &precision, 20.0, &mut twin));
            assert_eq!(soft, twin);
            for (q, y) in symbols.iter().enumerate() {
                for b in 0..bits {
                    let nearest = |bit| {
                        let with_bit = points
                            .iter()
                            .enumerate()
                            .filter(|(label, _)| label >> (bits - 1 - b) & 1 == bit);
                        with_bit
                            .map(|(_, x)| (y - x).norm_sqr())
                            .fold(f32::MAX, f32::min)
                    };
                    let expected = 60.0 * (nearest(1) - nearest(0));
                    let place = b / 2 * 400 + bits.min(2) * q + b % 2;
                    assert!((f32::from(soft[place]) - expected).abs() < 0.51);
                }
            }
        }
    }

    #[test]
    fn the_posterior_of_qpsk_is_a_hyperbolic_tangent() {
        let (symbols, a) = (sweep(), Modulation::Qpsk.unit());
        let (mut mean, mut variance) = (sweep(), [0.0; 400]);
        posterior(
            Modulation::Qpsk,
            &symbols,
            &[2.0; 400],
            (&[-12; 400], 8.0),
            &mut mean,
            &mut variance,
        );
        for (q, y) in symbols.iter().enumerate() {
            let expected = a * ((8.0 * a * y.re - 1.5) / 2.0).tanh();
            assert!((mean[q].re - expected).abs() < 2e-3);
            assert!((variance[2 * q] - (0.5 - expected * expected)).abs() < 2e-3);
        }
    }
}
