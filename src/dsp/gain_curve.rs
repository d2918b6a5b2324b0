//! A complex gain that depends on a sample's power alone: an amplifier without memory.

use std::fmt;
use std::sync::Arc;

use num_complex::Complex64;

use super::Sample;

/// The table is indexed by a float's exponent and the top of its mantissa: steps under 0.04 dB.
const SHIFT: u32 = 23 - 7;
/// It spans these powers, as multiples of the saturation power: −96 to +72 dB.
const LOWEST: f32 = 1.0 / (1u64 << 32) as f32;
const HIGHEST: f32 = (1 << 24) as f32;

/// An amplifier's AM/AM and AM/PM response. Cheap to clone.
#[derive(Clone, PartialEq)]
pub struct GainCurve {
    gains: Arc<[Sample]>,
    saturation_power: f64,
}

impl GainCurve {
    /// Tabulates `gain` against input power, for an amplifier that gives `saturation_power` at most.
    pub fn new(saturation_power: f64, gain: impl Fn(f64) -> Complex64) -> Self {
        let steps = LOWEST.to_bits() >> SHIFT..=(HIGHEST.to_bits() >> SHIFT) + 1;
        let gains = steps.map(|step| {
            let gain = gain(f64::from(f32::from_bits(step << SHIFT)) * saturation_power);
            Sample::new(gain.re as f32, gain.im as f32)
        });
        Self {
            gains: gains.collect(),
            saturation_power,
        }
    }

    /// The most power that comes out, where full scale is 1.
    pub fn saturation_power(&self) -> f64 {
        self.saturation_power
    }

    /// Amplifies in place. Oversample first, or the distortion folds back into the band.
    pub fn apply(&self, samples: &mut [Sample]) {
        let scale = self.saturation_power.recip() as f32;
        for x in samples {
            let mut drive = x.norm_sqr() * scale;
            if drive > HIGHEST {
                *x *= (HIGHEST / drive).sqrt();
                drive = HIGHEST;
            }
            let offset = drive.max(LOWEST).to_bits() - LOWEST.to_bits();
            let step = (offset >> SHIFT) as usize;
            let along = (offset % (1 << SHIFT)) as f32 / (1 << SHIFT) as f32;
            let (low, high) = (self.gains[step], self.gains[step + 1]);
            *x *= low + (high - low) * along;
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
