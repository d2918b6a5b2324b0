//! The lanes of any processor: plain arrays, which the compiler vectorises as it can.

use std::array::from_fn;

use super::arithmetic::{Complexes, Reals, Simd};
use super::integers::{BYTES, Bytes};
use crate::dsp::Sample;
use crate::dsp::vector::{C8, F8, LANES};

#[derive(Clone, Copy)]
pub struct Portable;

impl Simd for Portable {
    type Reals = F8;
    type Bytes = [i8; BYTES];
    const WIDE: bool = false;

    #[inline(always)]
    fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    #[inline(always)]
    fn splat(self, x: f32) -> F8 {
        F8::splat(x)
    }

    #[inline(always)]
    fn reals(self, x: &[f32; LANES]) -> F8 {
        F8(*x)
    }

    #[inline(always)]
    fn samples(self, x: &[Sample; LANES]) -> Complexes<F8> {
        self.load(&C8::load(x))
    }

    #[inline(always)]
    fn gather(self, samples: &[Sample], at: &[u32; LANES / 2]) -> F8 {
        bytemuck::cast(at.map(|at| samples[at as usize]))
    }

    fn halves(self, rows: [&F8; 2], half: usize) -> F8 {
        F8(from_fn(|lane| rows[lane / 4].0[4 * half + lane % 4]))
    }

    #[inline(always)]
    fn bytes(self, x: &[i8; BYTES]) -> [i8; BYTES] {
        *x
    }
}

impl Reals for F8 {
    #[inline(always)]
    fn mul_add(self, factor: F8, sum: F8) -> F8 {
        self * factor + sum
    }

    #[inline(always)]
    fn neg_mul_add(self, factor: F8, sum: F8) -> F8 {
        sum - self * factor
    }

    #[inline(always)]
    fn mul_sub(self, factor: F8, less: F8) -> F8 {
        self * factor - less
    }

    #[inline(always)]
    fn max(self, floor: F8) -> F8 {
        F8::max(self, floor)
    }

    #[inline(always)]
    fn sqrt(self) -> F8 {
        F8(self.0.map(f32::sqrt))
    }

    #[inline(always)]
    fn inverse_sqrt(self) -> F8 {
        F8(self.0.map(|x| x.sqrt().recip()))
    }

    #[inline(always)]
    fn exceeds(self, limit: F8) -> bool {
        (0..LANES).fold(false, |any, lane| any | (self.0[lane] > limit.0[lane]))
    }

    #[inline(always)]
    fn swap_pairs(self) -> F8 {
        F8(from_fn(|lane| self.0[lane ^ 1]))
    }

    fn transpose_halves(rows: [F8; 4]) -> [F8; 4] {
        from_fn(|column| F8(from_fn(|lane| rows[lane % 4].0[lane / 4 * 4 + column])))
    }

    #[inline(always)]
    fn lanes(self) -> F8 {
        self
    }

    #[inline(always)]
    fn interleave(self, im: F8) -> [Sample; LANES] {
        from_fn(|lane| Sample::new(self.0[lane], im.0[lane]))
    }
}

macro_rules! binary {
    ($($name:ident: |$a:ident, $b:ident| $result:expr),*) => {$(
        #[inline(always)]
        fn $name(mut self, other: Self) -> Self {
            for lane in 0..self.len() {
                let ($a, $b) = (self[lane], other[lane]);
                self[lane] = $result;
            }
            self
        }
    )*};
}

impl Bytes for [i8; BYTES] {
    binary!(
        saturating_add: |a, b| a.saturating_add(b),
        saturating_sub: |a, b| a.saturating_sub(b),
        unsigned_min: |a, b| (a as u8).min(b as u8) as i8,
        unsigned_max: |a, b| (a as u8).max(b as u8) as i8,
        unsigned_add: |a, b| (a as u8).saturating_add(b as u8) as i8,
        unsigned_sub: |a, b| (a as u8).saturating_sub(b as u8) as i8,
        xor: |a, b| a ^ b,
        times_sign: |a, b| if b < 0 { a.wrapping_neg() } else { a }
    );

    #[inline(always)]
    fn unsigned_abs(self) -> Self {
        self.times_sign(self)
    }

    #[inline(always)]
    fn if_equal(self, other: Self, then: Self, mut otherwise: Self) -> Self {
        for lane in 0..BYTES {
            let equal = -i8::from(self[lane] == other[lane]);
            otherwise[lane] = then[lane] & equal | otherwise[lane] & !equal;
        }
        otherwise
    }

    #[inline(always)]
    fn look_up(self, table: &[i8; 16]) -> Self {
        self.map(|index| table[usize::from(index as u8).min(15)])
    }

    #[inline(always)]
    fn negatives(self) -> u32 {
        self.iter().fold(0, |bits, &x| bits << 1 | u32::from(x < 0))
    }

    #[inline(always)]
    fn lanes(self) -> Self {
        self
    }
}
