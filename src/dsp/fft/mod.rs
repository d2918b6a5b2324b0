//! FFTs that own their scratch.
//!
//! With AVX2 or NEON, LTE's sizes take a four-step FFT that reads and writes through the caller's own
//! kernels, which saves passes over memory. rustfft takes all other sizes and processors.

mod butterflies;
mod four_step;

use std::sync::{Arc, Mutex, PoisonError};

use rustfft::{Fft, FftDirection, FftPlanner};

use super::Sample;
use super::vector::{Buffer, C8, Complexes, LANES, Simd, with_lanes};
use four_step::FourStep;

struct FftPlan {
    general: Arc<dyn Fft<f32>>,
    four_step: Option<FourStep>,
}

impl FftPlan {
    fn shared(size: usize, direction: FftDirection) -> Arc<Self> {
        static PLANS: Mutex<Vec<Arc<FftPlan>>> = Mutex::new(Vec::new());
        let mut plans = PLANS.lock().unwrap_or_else(PoisonError::into_inner);
        let known = plans
            .iter()
            .find(|plan| plan.general.len() == size && plan.general.fft_direction() == direction);
        known.cloned().unwrap_or_else(|| {
            // Each size has a planner of its own: a shared one builds on whatever it planned
            // before, so rounding would depend on the order in which threads started.
            let plan = Arc::new(Self {
                general: FftPlanner::new().plan_fft(size, direction),
                four_step: FourStep::new(size, direction),
            });
            plans.push(Arc::clone(&plan));
            plan
        })
    }

    #[inline(always)]
    fn four_step<S: Simd>(&self, _: S) -> Option<&FourStep> {
        if S::IN_REGISTERS {
            self.four_step.as_ref()
        } else {
            None
        }
    }

    /// The same if it gives each row of outputs once.
    #[inline(always)]
    fn by_rows<S: Simd>(&self, simd: S, rows: usize) -> Option<&FourStep> {
        self.four_step(simd).filter(|_| rows.is_multiple_of(LANES))
    }
}

/// Unscaled both ways.
pub struct Transform {
    plan: Arc<FftPlan>,
    size: usize,
    work: Vec<C8>,
    scratch: Buffer,
}

impl Transform {
    pub fn forward(size: usize) -> Self {
        Self::new(size, FftDirection::Forward)
    }

    pub fn inverse(size: usize) -> Self {
        Self::new(size, FftDirection::Inverse)
    }

    fn new(size: usize, direction: FftDirection) -> Self {
        let plan = FftPlan::shared(size, direction);
        Self {
            size,
            work: vec![C8::ZERO; size / LANES],
            scratch: Buffer::new(plan.general.get_inplace_scratch_len()),
            plan,
        }
    }

    /// Panics unless `values` holds a whole number of transforms.
    pub fn process(&mut self, values: &mut [Sample]) {
        for values in values.chunks_mut(self.size) {
            self.scaled(None, 1.0, values);
        }
    }

    /// Sets `output` to `gain` times the transform of `input`. Panics unless both have its size.
    pub fn process_into(&mut self, input: &[Sample], gain: f32, output: &mut [Sample]) {
        self.scaled(Some(input), gain, output);
    }

    /// Sets `rows` to `gain` times the first `len` outputs for `input`, with zeros after them.
    /// Eight must divide the size.
    pub fn process_to_rows(&mut self, input: &[Sample], gain: Sample, len: usize, rows: &mut [C8]) {
        let input = input.as_chunks().0;
        with_lanes!(|simd| {
            self.load(
                simd,
                #[inline(always)]
                |row| simd.samples(&input[row]),
            );
            self.emit_rows(simd, gain, len, rows);
        });
    }

    /// The same for the [loaded](Self::load) transform.
    #[inline(always)]
    pub fn emit_rows<S: Simd>(&self, simd: S, gain: Sample, len: usize, rows: &mut [C8]) {
        let (rows, rest) = rows.split_at_mut(len.div_ceil(LANES));
        self.emit(
            simd,
            #[inline(always)]
            |row, points| {
                if let Some(row) = rows.get_mut(row) {
                    *row = (points * simd.broadcast(gain)).lanes();
                }
            },
        );
        (len..rows.len() * LANES).for_each(|k| rows[k / LANES].set(k % LANES, Sample::ZERO));
        rest.fill(C8::ZERO);
    }

    /// With no `input`, it works in place.
    fn scaled(&mut self, input: Option<&[Sample]>, gain: f32, output: &mut [Sample]) {
        assert_eq!(output.len(), self.size);
        with_lanes!(|simd| match self.plan.four_step(simd) {
            Some(fft) => four_step_samples(simd, fft, &mut self.work, input, gain, output),
            None => {
                if let Some(input) = input {
                    output
                        .iter_mut()
                        .zip(&input[..self.size])
                        .for_each(|(y, x)| *y = x * gain);
                }
                self.plan
                    .general
                    .process_with_scratch(output, &mut self.scratch);
            }
        });
    }

    /// Takes a transform's input from `source`, which is asked once for each row of eight points,
    /// in no set order. Eight must divide the size.
    #[inline(always)]
    pub fn load<S: Simd>(&mut self, simd: S, mut source: impl FnMut(usize) -> Complexes<S::Reals>) {
        debug_assert!(self.size.is_multiple_of(LANES));
        if let Some(fft) = self.plan.by_rows(simd, self.work.len()) {
            return fft.load(simd, &mut self.work, source);
        }
        let samples: &mut [Sample] = bytemuck::cast_slice_mut(&mut self.work);
        for (row, samples) in samples.as_chunks_mut().0.iter_mut().enumerate() {
            *samples = source(row).samples();
        }
        self.plan
            .general
            .process_with_scratch(samples, &mut self.scratch);
    }

    /// Gives `sink` each row of the [loaded](Self::load) transform's output once, in no set order.
    #[inline(always)]
    pub fn emit<S: Simd>(&self, simd: S, mut sink: impl FnMut(usize, Complexes<S::Reals>)) {
        if let Some(fft) = self.plan.by_rows(simd, self.work.len()) {
            return fft.emit(
                simd,
                &self.work,
                #[inline(always)]
                |first, points| sink(first / LANES, points),
            );
        }
        let samples: &[Sample] = bytemuck::cast_slice(&self.work);
        for (row, samples) in samples.as_chunks().0.iter().enumerate() {
            sink(row, simd.samples(samples));
        }
    }
}

#[inline(always)]
fn four_step_samples<S: Simd>(
    simd: S,
    fft: &FourStep,
    work: &mut [C8],
    input: Option<&[Sample]>,
    gain: f32,
    output: &mut [Sample],
) {
    let (rows, gain) = (input.unwrap_or(output).as_chunks().0, simd.splat(gain));
    fft.load(
        simd,
        work,
        #[inline(always)]
        |row| simd.samples(&rows[row]).scale(gain),
    );
    fft.emit(
        simd,
        work,
        #[inline(always)]
        |first, points| output[first..][..LANES].copy_from_slice(&points.samples()),
    );
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::dsp::vector::{portable, unpack};

    fn plain_dft(input: &[Sample], sign: f64) -> Vec<Sample> {
        let size = input.len();
        let root = |n: usize| Complex64::cis(sign * std::f64::consts::TAU * n as f64 / size as f64);
        let roots: Vec<_> = (0..size).map(root).collect();
        let bin = |k: usize| {
            let terms = input.iter().enumerate();
            let wide = |x: &Sample| Complex64::new(x.re.into(), x.im.into());
            let sum: Complex64 = terms.map(|(n, x)| wide(x) * roots[n * k % size]).sum();
            Sample::new(sum.re as f32, sum.im as f32)
        };
        (0..size).map(bin).collect()
    }

    /// The transform of `input` by each way of calling it, through scratch left dirty.
    fn every_way(transform: &mut Transform, input: &[Sample]) -> [Vec<Sample>; 3] {
        let [mut in_place, mut apart, mut by_rows] = [(); 3].map(|()| input.to_vec());
        transform.process(&mut in_place);
        let doubled: Vec<_> = input.iter().map(|x| x * 2.0).collect();
        transform.process_into(&doubled, 0.5, &mut apart);
        if !input.len().is_multiple_of(LANES) {
            return [in_place, apart.clone(), apart];
        }
        let mut rows = vec![C8::splat(Sample::ONE); input.len() / LANES + 1];
        transform.process_to_rows(&doubled, Sample::I * 0.5, input.len() - 1, &mut rows);
        unpack(&rows, &mut by_rows);
        assert_eq!(
            (by_rows.pop(), rows.pop()),
            (Some(Sample::ZERO), Some(C8::ZERO))
        );
        by_rows.iter_mut().for_each(|x| *x *= -Sample::I);
        [in_place, apart, by_rows]
    }

    #[test]
    fn every_size_follows_the_plain_dft() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let spreading = (1..=100).filter(|&rb| 777_600 % rb == 0).map(|rb| 12 * rb);
        for size in spreading.chain([64, 128, 256, 512, 640, 896, 1024, 1536, 2048]) {
            let mut real = || random.random_range(-1.0..1.0);
            let input: Vec<_> = (0..size).map(|_| Sample::new(real(), real())).collect();
            for (mut transform, sign) in [
                (Transform::forward(size), -1.0),
                (Transform::inverse(size), 1.0),
            ] {
                let expected = plain_dft(&input, sign);
                let fastest = every_way(&mut transform, &input);
                let twins = portable(|| every_way(&mut transform, &input));
                for found in fastest.iter().chain(&twins) {
                    let close =
                        |(x, y): (&Sample, &Sample)| (x - y).norm_sqr() < 1e-12 * size as f32;
                    assert!(found.iter().zip(&expected).all(close), "{size} points");
                }
            }
        }
    }
}
