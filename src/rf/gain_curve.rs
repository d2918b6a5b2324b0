//! A complex gain that depends on a sample's power alone: an amplifier without memory.

use std::fmt;
use std::sync::Arc;

use num_complex::Complex64;

use crate::dsp::Sample;
use crate::dsp::vector::{Complexes, LANES, Reals, Simd, unrolled};

/// The table is indexed by a float's exponent and the top of its mantissa: steps under 0.04 dB.
const SHIFT: u32 = 23 - 7;
/// It spans these powers, as multiples of the saturation power: −96 to +72 dB.
const LOWEST: f32 = 1.0 / (1u64 << 32) as f32;
const HIGHEST: f32 = (1 << 24) as f32;
/// A power of two that holds that span. Masking an index with it costs less than checking it.
const STEPS: usize = 64 << (23 - SHIFT);

/// An amplifier's AM/AM and AM/PM response. Cheap to clone.
#[derive(Clone, PartialEq)]
pub struct GainCurve {
    /// Each step's first gain, and its slope for each bit of the mantissa.
    steps: Arc<[[Sample; 2]; STEPS]>,
    saturation_power: f64,
    /// Its reciprocal.
    scale: f32,
}

/// A drive's step in the table, and how far into that step it lies.
#[inline(always)]
fn place(drive: f32) -> (usize, f32) {
    let bits = drive.to_bits();
    let along = (bits % (1 << SHIFT)).cast_signed();
    ((bits >> SHIFT) as usize % STEPS, along as f32)
}

impl GainCurve {
    /// Tabulates `gain` against input power, for an amplifier that gives `saturation_power` at most.
    pub fn new(saturation_power: f64, gain: impl Fn(f64) -> Complex64) -> Self {
        let at = |step: u32| gain(f64::from(f32::from_bits(step << SHIFT)) * saturation_power);
        let mut steps = vec![[Sample::ZERO; 2]; STEPS];
        let mut start = at(LOWEST.to_bits() >> SHIFT);
        for step in LOWEST.to_bits() >> SHIFT..=HIGHEST.to_bits() >> SHIFT {
            let end = at(step + 1);
            steps[step as usize % STEPS] = [start, (end - start) / f64::from(1 << SHIFT)]
                .map(|gain| Sample::new(gain.re as f32, gain.im as f32));
            start = end;
        }
        Self {
            steps: (Arc::<[_]>::from(steps).try_into()).expect("it has that many steps"),
            saturation_power,
            scale: saturation_power.recip() as f32,
        }
    }

    /// The most power that comes out, where full scale is 1.
    pub fn saturation_power(&self) -> f64 {
        self.saturation_power
    }

    /// The gain on a sample of this power. Past the table's end the output stays as it is there.
    pub fn gain(&self, power: f32) -> Sample {
        let drive = (power * self.scale).max(LOWEST);
        let (step, along) = place(drive.min(HIGHEST));
        let [start, slope] = self.steps[step];
        (start + slope * along) * (HIGHEST / drive).min(1.0).sqrt()
    }

    /// Amplifies in place. Oversample first, or the distortion folds back into the band.
    pub fn apply(&self, samples: &mut [Sample]) {
        (samples.iter_mut()).for_each(|x| *x *= self.gain(x.norm_sqr()));
    }

    /// The same for a vector of samples.
    #[inline(always)]
    pub(super) fn amplify<S: Simd>(&self, simd: S, x: Complexes<S::Reals>) -> Complexes<S::Reals> {
        let wanted = (x.norm_sqr() * simd.splat(self.scale)).max(simd.splat(LOWEST));
        let drive = -(-wanted).max(simd.splat(-HIGHEST));
        let (drives, mut alongs) = (drive.lanes().0, [0.0; LANES]);
        let mut steps = [[[Sample::ZERO; 2]; 2]; LANES / 2];
        unrolled!(lane in 0..LANES => {
            let (step, along) = place(drives[lane]);
            (steps[lane % 4][lane / 4], alongs[lane]) = (self.steps[step], along);
        });
        let [a, b, c, d]: [[f32; LANES]; 4] = bytemuck::cast(steps);
        let rows = [
            simd.reals(&a),
            simd.reals(&b),
            simd.reals(&c),
            simd.reals(&d),
        ];
        let ([re, im, slope_re, slope_im], along) =
            (Reals::transpose_halves(rows), simd.reals(&alongs));
        let y = x * Complexes::new(slope_re, slope_im).scale_add(along, Complexes::new(re, im));
        match wanted.exceeds(drive) {
            true => y.scale((drive / wanted).sqrt()),
            false => y,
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
