//! What a converter, or an integer sample format, does to samples: it clamps and rounds them.

use crate::dsp::Sample;
use crate::dsp::vector::vectorised;

/// Clamps I and Q to a range, and rounds them to even steps.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Converter {
    /// The largest I or Q value.
    limit: f32,
    /// Steps from 0 to an amplitude of 1.
    steps: f32,
    /// The code for 0. An unsigned format has it between two steps.
    zero: f32,
}

impl Converter {
    /// A floating-point format, which changes nothing.
    pub const IDEAL: Self = Self::new(f32::INFINITY, 1.0, 0.0);

    /// A radio's. Samples travel as 16 bits, and stop one 12-bit step short of ±1, since a
    /// bladeRF wraps +1.0 round to −1.0.
    pub const RADIO: Self = Self::new(2047.0 / 2048.0, 32768.0, 0.0);

    pub(super) const fn new(limit: f32, steps: f32, zero: f32) -> Self {
        Self { limit, steps, zero }
    }

    /// The largest I or Q value, unless the converter is ideal.
    pub fn saturation(self) -> Option<f32> {
        self.limit.is_finite().then_some(self.limit)
    }

    /// Turns samples into those that leave, and returns how many were clamped. A device that is
    /// given the result neither changes it nor counts it again.
    pub fn apply(self, samples: &mut [Sample]) -> u64 {
        if self.saturation().is_none() {
            return 0;
        }
        let (clamped, step) = (self.count_clamped(samples), self.steps.recip());
        vectorised(
            #[inline(always)]
            move || {
                for value in bytemuck::cast_slice_mut::<_, f32>(samples) {
                    *value = (self.code(*value).round_ties_even() - self.zero) * step;
                }
            },
        );
        clamped
    }

    /// How many samples have I or Q beyond the range.
    pub(super) fn count_clamped(self, samples: &[Sample]) -> u64 {
        // Most blocks have none, and finding that needs no pairing of I with Q.
        if all_within(samples, self.limit) {
            return 0;
        }
        let over = |value: f32| value.abs() > self.limit;
        vectorised(
            #[inline(always)]
            || samples.iter().filter(|x| over(x.re) | over(x.im)).count() as u64,
        )
    }

    /// The code for one I or Q value, before it is rounded. A NaN gets the code for 0.
    #[inline(always)]
    pub(super) fn code(self, value: f32) -> f32 {
        // Unlike `clamp`, each of these is one vector instruction.
        let value = if value.is_nan() { 0.0 } else { value };
        let value = if value < self.limit {
            value
        } else {
            self.limit
        };
        let value = if value > -self.limit {
            value
        } else {
            -self.limit
        };
        value * self.steps + self.zero
    }
}

/// Whether every I and Q is a number no larger than `limit`.
pub(super) fn all_within(samples: &[Sample], limit: f32) -> bool {
    // Without their signs, floats sort as their bits do, with NaN last.
    let bits = bytemuck::cast_slice::<_, u32>(samples).iter();
    let largest = vectorised(
        #[inline(always)]
        || bits.fold(0, |most, bits| most.max(bits & !(1 << 31))),
    );
    largest <= limit.to_bits()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_radio_clamps_and_rounds_and_a_float_format_does_neither() {
        let step = 1.0 / 32768.0;
        let given = [Sample::new(1.0, -3.0), Sample::new(1.4 * step, -2.6 * step)];
        let (mut ideal, mut radio) = (given, given);
        assert_eq!((Converter::IDEAL.apply(&mut ideal), ideal), (0, given));
        assert_eq!(Converter::RADIO.apply(&mut radio), 1);
        let top = 2047.0 / 2048.0;
        assert_eq!(
            radio,
            [Sample::new(top, -top), Sample::new(step, -3.0 * step)]
        );
        assert_eq!(Converter::RADIO.apply(&mut radio), 0);
    }
}
