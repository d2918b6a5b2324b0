//! A complex gain that depends on a sample's power alone: an amplifier without memory.

use std::fmt;
use std::sync::Arc;

use num_complex::Complex64;

use crate::dsp::Sample;
use crate::dsp::vector::{C8, Complexes, F8, LANES, Reals, Simd, unrolled};

/// The table is indexed by a float's exponent and the top of its mantissa: steps under 0.04 dB.
const SHIFT: u32 = 23 - 7;
/// It spans these powers, as multiples of the saturation power: −96 to +72 dB.
const LOWEST: f32 = 1.0 / (1u64 << 32) as f32;
const HIGHEST: f32 = (1 << 24) as f32;
const FIRST_STEP: u32 = LOWEST.to_bits() >> SHIFT;
const STEPS: usize = ((HIGHEST.to_bits() >> SHIFT) - FIRST_STEP + 1) as usize;

/// An amplifier's AM/AM and AM/PM response. Cheap to clone.
#[derive(Clone, PartialEq)]
pub struct GainCurve {
    /// Each step's first gain, and its slope for each bit of the mantissa.
    steps: Arc<[[Sample; 2]; STEPS]>,
    saturation_power: f64,
    /// Its reciprocal.
    scale: f32,
}

/// A drive's step in the table.
#[inline(always)]
fn step(drive: f32) -> usize {
    (drive.to_bits() >> SHIFT).wrapping_sub(FIRST_STEP) as usize
}

/// How far into its step a drive lies.
#[inline(always)]
fn along(drive: f32) -> f32 {
    (drive.to_bits() % (1 << SHIFT)).cast_signed() as f32
}

impl GainCurve {
    /// Tabulates `gain` against input power, for an amplifier that gives `saturation_power` at most.
    pub fn new(saturation_power: f64, gain: impl Fn(f64) -> Complex64) -> Self {
        let at = |step: u32| gain(f64::from(f32::from_bits(step << SHIFT)) * saturation_power);
        let mut start = at(FIRST_STEP);
        let entry = |step: u32| {
            let end = at(step + 1);
            let start = std::mem::replace(&mut start, end);
            [start, (end - start) / f64::from(1 << SHIFT)]
                .map(|gain| Sample::new(gain.re as f32, gain.im as f32))
        };
        let steps: Arc<[_]> = (FIRST_STEP..).take(STEPS).map(entry).collect();
        Self {
            steps: steps.try_into().expect("it has that many steps"),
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
        let within = drive.min(HIGHEST);
        let [start, slope] = self.steps[step(within)];
        (start + slope * along(within)) * (HIGHEST / drive).min(1.0).sqrt()
    }

    /// Amplifies in place. Oversample first, or the distortion folds back into the band.
    pub fn apply(&self, samples: &mut [Sample]) {
        (samples.iter_mut()).for_each(|x| *x *= self.gain(x.norm_sqr()));
    }

    /// Sets rows of I and Q to what it adds to those of `input`.
    #[inline(always)]
    pub(super) fn distort<S: Simd>(&self, simd: S, input: [&[F8]; 2], added: [&mut [F8]; 2]) {
        let ([i, q], [re, im], steps) = (input, added, &*self.steps);
        let (scale, mut highest) = (simd.splat(self.scale), simd.splat(0.0));
        let (i, q) = (&i[..re.len()], &q[..re.len()]);
        let sample = |n: usize| simd.load(&C8 { re: i[n], im: q[n] });
        // The drives come first, and wait in `re`, so that the table's entries can be fetched early.
        for (n, place) in re.iter_mut().enumerate() {
            let wanted = (sample(n).norm_sqr() * scale).max(simd.splat(LOWEST));
            *place = (-(-wanted).max(simd.splat(-HIGHEST))).lanes();
            highest = highest.max(wanted);
        }
        let is_past_the_end = highest.exceeds(simd.splat(HIGHEST));
        for (n, (re, im)) in re.iter_mut().zip(im).enumerate() {
            let mut entries = [[[Sample::ZERO; 2]; 2]; LANES / 2];
            unrolled!(lane in 0..LANES => entries[lane % 4][lane / 4] = steps[step(re.0[lane])]);
            let [a, b, c, d]: [[f32; LANES]; 4] = bytemuck::cast(entries);
            let rows = [
                simd.reals(&a),
                simd.reals(&b),
                simd.reals(&c),
                simd.reals(&d),
            ];
            let [start_re, start_im, slope_re, slope_im] = Reals::transpose_halves(rows);
            let along = std::hint::black_box(&*re).0.map(along);
            let start = Complexes::new(start_re, start_im);
            let mut gain = Complexes::new(slope_re, slope_im).scale_add(simd.reals(&along), start);
            if is_past_the_end {
                let wanted = (sample(n).norm_sqr() * scale).max(simd.splat(HIGHEST));
                gain = gain.scale((simd.splat(HIGHEST) / wanted).sqrt());
            }
            let y = sample(n) * (gain - simd.broadcast(Sample::ONE));
            (*re, *im) = (y.re.lanes(), y.im.lanes());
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
