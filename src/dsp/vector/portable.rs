//! The lanes of any processor: plain arrays, which the compiler vectorises as it can.

use std::array::from_fn;

use super::arithmetic::{Complexes, Reals, Simd};
use super::integers::{BYTES, Bytes, SHORTS, ShortShuffle, Shorts};
use super::{C8, F8, HalfShuffle, LANES};
use crate::dsp::Sample;

#[derive(Clone, Copy)]
pub struct Portable;

impl Simd for Portable {
    type Reals = F8;
    type Shorts = [i16; SHORTS];
    type Bytes = [i8; BYTES];
    const IN_REGISTERS: bool = false;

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

    #[inline(always)]
    fn join(self, low: [f32; LANES / 2], high: [f32; LANES / 2]) -> F8 {
        bytemuck::cast([low, high])
    }

    #[inline(always)]
    fn shorts(self, x: &[i16; SHORTS]) -> [i16; SHORTS] {
        *x
    }

    #[inline(always)]
    fn join_shorts(self, low: [i16; SHORTS / 2], high: [i16; SHORTS / 2]) -> [i16; SHORTS] {
        bytemuck::cast([low, high])
    }

    #[inline(always)]
    fn rounded(self, reals: [F8; 2]) -> [i16; SHORTS] {
        // Adding 1.5 × 2²³ leaves the rounded value in the low bits; a cast would not be vectorised.
        let rounded = |x: f32| (x.clamp(-32_768.0, 32_767.0) + 12_582_912.0).to_bits() as i16;
        from_fn(|lane| rounded(reals[lane / LANES].0[lane % LANES]))
    }

    #[inline(always)]
    fn highest_powers(self, vectors: [[i16; SHORTS]; 4]) -> F8 {
        let mut highest = [0; LANES];
        for vector in &vectors {
            for (highest, pair) in highest.iter_mut().zip(vector.as_chunks().0) {
                let [re, im] = pair.map(i32::from);
                *highest = (re * re + im * im).max(*highest);
            }
        }
        F8(highest.map(|power| power as f32))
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
    fn over(self, limit: F8) -> u8 {
        (0..LANES).fold(0, |bits, lane| {
            bits | u8::from(self.0[lane] > limit.0[lane]) << lane
        })
    }

    #[inline(always)]
    fn swap_pairs(self) -> F8 {
        F8(from_fn(|lane| self.0[lane ^ 1]))
    }

    #[inline(always)]
    fn reverse_pairs(self) -> F8 {
        F8(from_fn(|lane| self.0[lane ^ 6]))
    }

    #[inline(always)]
    fn mul_pairs(self, other: F8) -> F8 {
        let [x, y]: [[Sample; 4]; 2] = bytemuck::cast([self, other]);
        bytemuck::cast::<[Sample; 4], _>(from_fn(|n| x[n] * y[n]))
    }

    #[inline(always)]
    fn sum_pairs(self) -> Sample {
        let [a, b, c, d]: [Sample; 4] = bytemuck::cast(self);
        (a + c) + (b + d)
    }

    #[inline(always)]
    fn take_from(self, source: F8, shuffle: &HalfShuffle) -> F8 {
        F8(from_fn(|lane| match shuffle.0[lane][0] {
            u8::MAX => self.0[lane],
            byte => source.0[lane & 4 | usize::from(byte) >> 2 & 3],
        }))
    }

    #[inline(always)]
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

impl Shorts for [i16; SHORTS] {
    binary!(
        add: |a, b| a.wrapping_add(b),
        sub: |a, b| a.wrapping_sub(b),
        max: |a, b| a.max(b),
        min: |a, b| a.min(b),
        and: |a, b| a & b,
        xor: |a, b| a ^ b,
        exceeds: |a, b| -i16::from(a > b),
        equals: |a, b| -i16::from(a == b),
        scale: |a, b| ((i32::from(a) * i32::from(b) + 0x4000) >> 15) as i16
    );

    #[inline(always)]
    fn abs(self) -> Self {
        self.map(i16::wrapping_abs)
    }

    #[inline(always)]
    fn shuffle(self, shuffle: &ShortShuffle) -> Self {
        from_fn(|lane| self[usize::from(shuffle.0[lane][0]) / 2 % SHORTS])
    }

    #[inline(always)]
    fn zip_halves(self, other: Self) -> [Self; 2] {
        let zipped = |first: usize| {
            from_fn(|lane| [self, other][lane % 2][(lane & 8) + first + lane % 8 / 2])
        };
        [zipped(0), zipped(4)]
    }

    #[inline(always)]
    fn lanes(self) -> Self {
        self
    }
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
