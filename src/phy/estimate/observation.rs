//! The least-squares estimate of the channel at one DMRS symbol, before any smoothing.

use super::combs::Combs;
use crate::dsp::Sample;
use crate::dsp::vector::{C8, F8, LANES, Reals, Simd, sum_of_squares, with_lanes};
use crate::phy::numerology::MAX_ANTENNAS;

/// Zeros after the subcarriers, so that four vectors can be read from any of them.
const PADDING: usize = 4 * LANES;

/// One DMRS symbol of one receive antenna, with the phase of the base sequence taken out.
#[derive(Clone)]
pub struct Observation {
    /// Each has zeros past the subcarriers, so that whole lanes can be read at any lag.
    re: Vec<f32>,
    im: Vec<f32>,
    len: usize,
}

impl Observation {
    pub fn new(len: usize) -> Self {
        Self {
            re: vec![0.0; len + PADDING],
            im: vec![0.0; len + PADDING],
            len,
        }
    }

    pub fn subcarriers(&self) -> usize {
        self.len
    }

    pub fn at(&self, k: usize) -> Sample {
        Sample::new(self.re[k], self.im[k])
    }

    pub fn put(&mut self, k: usize, x: Sample) {
        (self.re[k], self.im[k]) = (x.re, x.im);
    }

    pub fn parts(&self) -> (&[f32], &[f32]) {
        (&self.re[..self.len], &self.im[..self.len])
    }

    /// The real and imaginary parts of every `combs`-th subcarrier from `first`.
    #[inline(always)]
    pub fn comb<'a>(
        &'a self,
        first: usize,
        combs: usize,
        scratch: &'a mut Observation,
    ) -> (&'a [f32], &'a [f32]) {
        let len = self.len / combs;
        if combs == 1 {
            return self.parts();
        }
        for (picked, all) in [(&mut scratch.re, &self.re), (&mut scratch.im, &self.im)] {
            match combs {
                2 => pick::<2>(&all[first..], &mut picked[..len]),
                _ => pick::<4>(&all[first..], &mut picked[..len]),
            }
        }
        (&scratch.re[..len], &scratch.im[..len])
    }

    /// The subcarriers from `first` on, in whole lanes.
    #[inline(always)]
    fn lanes(&self, first: usize) -> impl Iterator<Item = C8> {
        let [re, im] = [&self.re, &self.im].map(|part| part[first..].as_chunks::<LANES>().0);
        re.iter().zip(im).map(
            #[inline(always)]
            |(&re, &im)| C8 {
                re: F8(re),
                im: F8(im),
            },
        )
    }

    #[inline(always)]
    pub fn get(&self, k: usize) -> C8 {
        C8 {
            re: F8::load(&self.re[k..]),
            im: F8::load(&self.im[k..]),
        }
    }

    #[inline(always)]
    pub fn set(&mut self, k: usize, x: C8) {
        self.re[k..k + LANES].copy_from_slice(&x.re.0);
        self.im[k..k + LANES].copy_from_slice(&x.im.0);
    }

    #[inline(always)]
    pub fn energy(&self, subcarriers: std::ops::Range<usize>) -> f32 {
        sum_of_squares(&self.re[subcarriers.clone()]) + sum_of_squares(&self.im[subcarriers])
    }

    #[inline(always)]
    pub fn correlation(&self, lag: usize) -> Sample {
        let mut sum = C8::ZERO;
        for (a, b) in self.lanes(0).zip(self.lanes(lag)) {
            sum += a.conj_mul(b);
        }
        sum.sum()
    }

    /// Makes up for a sequence whose `magnitudes` are not all 1, and leaves the noise as white as it
    /// was. The channel must be centred on zero delay.
    ///
    /// What the sequence lacks on each subcarrier is filled in from a straight line, fitted by
    /// weighted least squares to the neighbours on its comb.
    pub fn level(&mut self, magnitudes: &[f32], combs: &Combs, scratch: &mut Observation) {
        /// The neighbours on each side, and the ridge that steadies the line's slope.
        const REACH: isize = 4;
        const RIDGE: f32 = 0.2;
        scratch.re.copy_from_slice(&self.re);
        scratch.im.copy_from_slice(&self.im);
        for k in (combs.first(0) % combs.stride..self.len).step_by(combs.stride) {
            let (mut moments, mut sums) = ([1e-9f32; 3], [Sample::ZERO; 2]);
            for step in -REACH..=REACH {
                let at = k.wrapping_add_signed(step * combs.period as isize);
                let Some(&magnitude) = magnitudes.get(at) else {
                    continue;
                };
                let (weight, x) = ((REACH + 1 - step.abs()) as f32 * magnitude, step as f32);
                let (power, value) = (weight * magnitude, scratch.at(at) * weight);
                moments = [
                    moments[0] + power,
                    moments[1] + power * x,
                    moments[2] + power * x * x,
                ];
                sums = [sums[0] + value, sums[1] + value * x];
            }
            let [total, first, second] = moments;
            let second = second + RIDGE * total;
            let fitted = (sums[0] * second - sums[1] * first) / (total * second - first * first);
            self.put(k, scratch.at(k) + fitted * (1.0 - magnitudes[k]));
        }
    }

    /// Leaves in `scratch` the repeated differences along each comb. They cancel a channel that is
    /// centred on zero delay, and leave its noise. Gives how many fewer they are than the
    /// subcarriers, and their gain for the noise's power.
    #[inline(always)]
    pub fn high_pass(&self, combs: usize, scratch: &mut Observation) -> (usize, f32) {
        // Wider combs need a higher order to reject echoes at the end of the prefix.
        let order = (3 * combs).min(self.len / combs / 2 + 1);
        // So many differences in turn are one filter, whose taps are binomial coefficients.
        let mut taps = [1.0; 3 * MAX_ANTENNAS + 1];
        for j in 1..=order {
            taps[j] = -taps[j - 1] * (order + 1 - j) as f32 / j as f32;
        }
        let (taps, reach) = (&taps[..=order], order * combs);
        let runs = (self.len - reach).div_ceil(PADDING);
        with_lanes!(|simd| for (part, out) in
            [(&self.re, &mut scratch.re), (&self.im, &mut scratch.im)]
        {
            for (run, out) in out.as_chunks_mut::<PADDING>().0[..runs]
                .iter_mut()
                .enumerate()
            {
                let mut sums = [simd.splat(0.0); PADDING / LANES];
                for (j, &tap) in taps.iter().enumerate() {
                    let first = run * PADDING + j * combs;
                    for (sum, x) in sums
                        .iter_mut()
                        .zip(part[first..first + PADDING].as_chunks().0)
                    {
                        *sum = simd.reals(x).mul_add(simd.splat(tap), *sum);
                    }
                }
                for (out, sum) in out.as_chunks_mut().0.iter_mut().zip(sums) {
                    *out = sum.lanes().0;
                }
            }
        });
        (reach, taps.iter().map(|tap| tap * tap).sum())
    }
}

/// A stride that is known when compiling lets the loop be vectorised.
#[inline(always)]
fn pick<const STRIDE: usize>(all: &[f32], picked: &mut [f32]) {
    for (y, x) in picked.iter_mut().zip(all.as_chunks::<STRIDE>().0) {
        *y = x[0];
    }
}
