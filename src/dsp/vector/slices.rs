//! Aligned buffers, and the small kernels over slices that many stages share.

use std::array::from_fn;
use std::ops::{Deref, DerefMut};

use super::{C8, F8, LANES};
use crate::dsp::mixer::mix;
use crate::dsp::{Sample, phasor};

/// Zeroed samples that start on a cache line, which the FFT reads faster.
#[derive(Debug, Clone)]
pub struct Buffer {
    lines: Vec<C8>,
    len: usize,
}

impl Buffer {
    pub fn new(len: usize) -> Self {
        Self {
            lines: vec![C8::ZERO; len.div_ceil(LANES)],
            len,
        }
    }
}

impl Deref for Buffer {
    type Target = [Sample];
    #[inline(always)]
    fn deref(&self) -> &[Sample] {
        &bytemuck::cast_slice(&self.lines)[..self.len]
    }
}

impl DerefMut for Buffer {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Sample] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[..self.len]
    }
}

/// Copies samples into lanes, and zeroes the lanes left over.
#[inline(always)]
pub fn pack(samples: &[Sample], row: &mut [C8]) {
    let (whole, rest) = samples.as_chunks::<LANES>();
    for (lanes, chunk) in row.iter_mut().zip(whole) {
        *lanes = C8::load(chunk);
    }
    row[whole.len()..].fill(C8::ZERO);
    for (lane, &x) in rest.iter().enumerate() {
        row[whole.len()].set(lane, x);
    }
}

/// Copies as many lanes as `samples` holds.
#[inline(always)]
pub fn unpack(row: &[C8], samples: &mut [Sample]) {
    let (whole, rest) = samples.as_chunks_mut::<LANES>();
    for (lanes, chunk) in row.iter().zip(whole.iter_mut()) {
        lanes.store(chunk);
    }
    for (lane, x) in rest.iter_mut().enumerate() {
        *x = row[whole.len()].get(lane);
    }
}

/// Fills `out` with a tone that starts at `phase` and advances by `step`, both in turns.
pub fn tone(phase: f64, step: f64, out: &mut [Sample]) {
    const RUN: usize = 64;
    let turn = |turns: f64| num_complex::Complex64::cis(std::f64::consts::TAU * turns.fract());
    let narrow = |x: num_complex::Complex64| Sample::new(x.re as f32, x.im as f32);
    let (mut fine, fine_step) = (turn(0.0), turn(step));
    let run: [Sample; RUN] = from_fn(|_| {
        let now = narrow(fine);
        fine *= fine_step;
        now
    });
    let (mut coarse, first) = (turn(0.0), phasor(phase));
    for chunk in out.chunks_mut(RUN) {
        mix(&run, Sample::ZERO, &[first * narrow(coarse); RUN], chunk);
        coarse *= fine;
    }
}

/// The sum of squared magnitudes.
#[inline(always)]
pub fn energy(samples: &[Sample]) -> f32 {
    sum_of_squares(bytemuck::cast_slice(samples))
}

#[inline(always)]
pub fn sum_of_squares(values: &[f32]) -> f32 {
    sum_of(
        values,
        #[inline(always)]
        |x| x * x,
    )
}

#[inline(always)]
pub fn sum(values: &[f32]) -> f32 {
    sum_of(
        values,
        #[inline(always)]
        |x| x,
    )
}

/// Adds lane by lane, which the compiler may not do unasked, since it changes the rounding.
#[inline(always)]
fn sum_of(values: &[f32], term: impl Fn(F8) -> F8) -> f32 {
    let (whole, rest) = values.as_chunks::<{ 2 * LANES }>();
    let (mut even, mut odd) = (F8::ZERO, F8::ZERO);
    for chunk in whole {
        even += term(F8::load(chunk));
        odd += term(F8::load(&chunk[LANES..]));
    }
    (even + odd).sum() + rest.iter().map(|&x| term(F8::splat(x)).0[0]).sum::<f32>()
}
