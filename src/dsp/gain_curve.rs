//! A complex gain that depends on a sample's power alone: an amplifier without memory.

use std::fmt;
use std::sync::Arc;

use num_complex::Complex64;

use super::Sample;
use super::simd::vectorised;

/// The table is indexed by a float's exponent and the top of its mantissa: steps under 0.04 dB.
const SHIFT: u32 = 23 - 7;
/// It spans these powers, as multiples of the saturation power: −96 to +72 dB.
const LOWEST: f32 = 1.0 / (1u64 << 32) as f32;
const HIGHEST: f32 = (1 << 24) as f32;
const BLOCK: usize = 128;

/// An amplifier's AM/AM and AM/PM response. Cheap to clone.
#[derive(Clone, PartialEq)]
pub struct GainCurve {
    /// Each step's first gain, and its slope for each bit of the mantissa.
    steps: Arc<[[Sample; 2]]>,
    saturation_power: f64,
}

impl GainCurve {
    /// Tabulates `gain` against input power, for an amplifier that gives `saturation_power` at most.
    pub fn new(saturation_power: f64, gain: impl Fn(f64) -> Complex64) -> Self {
        let at = |step: u32| gain(f64::from(f32::from_bits(step << SHIFT)) * saturation_power);
        let steps = (LOWEST.to_bits() >> SHIFT..=HIGHEST.to_bits() >> SHIFT).map(|step| {
            let slope = (at(step + 1) - at(step)) / f64::from(1 << SHIFT);
            [at(step), slope].map(|gain| Sample::new(gain.re as f32, gain.im as f32))
        });
        Self {
            steps: steps.collect(),
            saturation_power,
        }
    }

    /// The most power that comes out, where full scale is 1.
    pub fn saturation_power(&self) -> f64 {
        self.saturation_power
    }

    /// Amplifies in place. Oversample first, or the distortion folds back into the band.
    pub fn apply(&self, samples: &mut [Sample]) {
        vectorised(
            #[inline(always)]
            || {
                for block in samples.chunks_mut(BLOCK) {
                    self.apply_block(block);
                }
            },
        );
    }

    /// The look-ups have a loop of their own, so that the others become vector code.
    #[inline(always)]
    fn apply_block(&self, samples: &mut [Sample]) {
        let scale = self.saturation_power.recip() as f32;
        let (mut offsets, mut cuts) = ([0; BLOCK], [0.0; BLOCK]);
        for ((offset, cut), x) in offsets.iter_mut().zip(&mut cuts).zip(&*samples) {
            let drive = (x.norm_sqr() * scale).max(LOWEST);
            *offset = drive.min(HIGHEST).to_bits() - LOWEST.to_bits();
            // Past the table's end the output stays as it is there.
            *cut = (HIGHEST / drive).min(1.0).sqrt();
        }
        let mut gains = [Sample::ZERO; BLOCK];
        for (gain, offset) in gains.iter_mut().zip(&offsets[..samples.len()]) {
            let [start, slope] = self.steps[(offset >> SHIFT) as usize];
            *gain = start + slope * (offset % (1 << SHIFT)) as f32;
        }
        for ((x, gain), cut) in samples.iter_mut().zip(gains).zip(cuts) {
            *x *= gain * cut;
        }
    }
}

impl fmt::Debug for GainCurve {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut fields = formatter.debug_struct("GainCurve");
        fields.field("saturation_power", &self.saturation_power);
        fields.finish_non_exhaustive()
    }
}
