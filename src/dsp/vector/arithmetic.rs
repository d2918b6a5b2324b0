//! What a kernel may do with eight reals or complex numbers in registers.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::integers::{BYTES, Bytes, SHORTS, Shorts};
use super::{C8, F8, LANES, unrolled};
use crate::dsp::Sample;

/// Proof that the processor has a set of vector instructions. Values enter registers through it.
pub trait Simd: Copy {
    type Reals: Reals;
    type Shorts: Shorts;
    type Bytes: Bytes;
    /// Whether vectors are sure to stay in registers, and shuffles to be cheap.
    const IN_REGISTERS: bool;

    /// Runs an inlined `kernel`, compiled for these instructions.
    fn run<R>(self, kernel: impl FnOnce() -> R) -> R;
    fn splat(self, x: f32) -> Self::Reals;
    fn reals(self, x: &[f32; LANES]) -> Self::Reals;
    fn samples(self, x: &[Sample; LANES]) -> Complexes<Self::Reals>;
    /// The parts of four samples, still interleaved.
    fn gather(self, samples: &[Sample], at: &[u32; LANES / 2]) -> Self::Reals;
    fn join(self, low: [f32; LANES / 2], high: [f32; LANES / 2]) -> Self::Reals;
    fn shorts(self, x: &[i16; SHORTS]) -> Self::Shorts;
    fn join_shorts(self, low: [i16; SHORTS / 2], high: [i16; SHORTS / 2]) -> Self::Shorts;
    /// The nearest 16-bit values to reals within ±2³¹.
    fn rounded(self, reals: [Self::Reals; 2]) -> Self::Shorts;
    /// The highest power that any vector has at each of its eight interleaved samples. Their parts
    /// must be over −2¹⁵.
    fn highest_powers(self, vectors: [Self::Shorts; 4]) -> Self::Reals;
    fn bytes(self, x: &[i8; BYTES]) -> Self::Bytes;

    /// The first or second `half` of each of two rows, side by side.
    #[inline(always)]
    fn halves(self, [low, high]: [&F8; 2], half: usize) -> Self::Reals {
        self.join(low.0.as_chunks().0[half], high.0.as_chunks().0[half])
    }

    /// The parts of four consecutive samples, still interleaved.
    #[inline(always)]
    fn pairs(self, x: &[Sample; LANES / 2]) -> Self::Reals {
        self.reals(bytemuck::cast_ref(x))
    }

    /// Vector i holds value i of each lane's `source`.
    #[inline(always)]
    fn transpose_shorts<'a>(self, source: impl Fn(usize) -> &'a [i16; 8]) -> [Self::Shorts; 8] {
        let mut rows = [self.shorts(&[0; _]); 8];
        unrolled!(i in 0..8 => rows[i] = self.join_shorts(*source(i), *source(8 + i)));
        // Three perfect shuffles transpose the square in each half.
        for _ in 0..3 {
            let before = rows;
            unrolled!(i in 0..4 => [rows[2 * i], rows[2 * i + 1]] = before[i].zip_halves(before[i + 4]));
        }
        rows
    }

    #[inline(always)]
    fn load(self, x: &C8) -> Complexes<Self::Reals> {
        Complexes {
            re: self.reals(&x.re.0),
            im: self.reals(&x.im.0),
        }
    }

    #[inline(always)]
    fn broadcast(self, x: Sample) -> Complexes<Self::Reals> {
        Complexes {
            re: self.splat(x.re),
            im: self.splat(x.im),
        }
    }

    #[inline(always)]
    fn zero(self) -> Complexes<Self::Reals> {
        self.broadcast(Sample::ZERO)
    }
}

/// Eight reals.
pub trait Reals:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// `self * factor + sum`.
    fn mul_add(self, factor: Self, sum: Self) -> Self;
    /// `sum - self * factor`.
    fn neg_mul_add(self, factor: Self, sum: Self) -> Self;
    /// `self * factor - less`.
    fn mul_sub(self, factor: Self, less: Self) -> Self;
    /// The larger of each pair; `floor` where `self` is NaN.
    fn max(self, floor: Self) -> Self;
    fn sqrt(self) -> Self;
    /// Within a few units in the last place, for normal, positive numbers.
    fn inverse_sqrt(self) -> Self;
    /// A bit for each lane that is greater than that of `limit`, the first in the lowest place.
    fn over(self, limit: Self) -> u8;
    /// Exchanges the parts of four interleaved samples.
    fn swap_pairs(self) -> Self;
    /// Four interleaved samples, last first.
    fn reverse_pairs(self) -> Self;
    /// The complex products of four interleaved samples, rounded as scalars round them.
    fn mul_pairs(self, other: Self) -> Self;
    /// The sum of four interleaved samples.
    fn sum_pairs(self) -> Sample;
    /// Replaces the lanes that `shuffle` names with lanes of `source`.
    fn take_from(self, source: Self, shuffle: &HalfShuffle) -> Self;
    /// Transposes the square of 4 × 4 that each half of four rows makes.
    fn transpose_halves(rows: [Self; 4]) -> [Self; 4];
    fn lanes(self) -> F8;
    fn interleave(self, im: Self) -> [Sample; LANES];

    /// Whether any lane is greater than that of `limit`.
    #[inline(always)]
    fn exceeds(self, limit: Self) -> bool {
        self.over(limit) != 0
    }
}

/// A choice of reals within each half of a vector, as the control bytes of a byte shuffle.
#[derive(Clone, Copy)]
#[repr(C, align(32))]
pub struct HalfShuffle(pub(super) [[u8; 4]; LANES]);

impl HalfShuffle {
    /// Lane i takes lane `sources[i]`, from 0 to 3, of its own half; or with `None`, nothing.
    pub fn new(sources: [Option<usize>; LANES]) -> Self {
        Self(sources.map(|source| match source {
            Some(lane) => [0, 1, 2, 3].map(|byte| 4 * lane as u8 + byte),
            None => [u8::MAX; 4],
        }))
    }
}

/// Eight complex numbers.
#[derive(Clone, Copy)]
pub struct Complexes<R> {
    pub re: R,
    pub im: R,
}

impl<R: Reals> Complexes<R> {
    #[inline(always)]
    pub fn new(re: R, im: R) -> Self {
        Self { re, im }
    }

    #[inline(always)]
    pub fn lanes(self) -> C8 {
        C8 {
            re: self.re.lanes(),
            im: self.im.lanes(),
        }
    }

    #[inline(always)]
    pub fn samples(self) -> [Sample; LANES] {
        self.re.interleave(self.im)
    }

    #[inline(always)]
    pub fn scale(self, factor: R) -> Self {
        Self::new(self.re * factor, self.im * factor)
    }

    /// `self * factor + sum`.
    #[inline(always)]
    pub fn scale_add(self, factor: R, sum: Self) -> Self {
        Self::new(
            self.re.mul_add(factor, sum.re),
            self.im.mul_add(factor, sum.im),
        )
    }

    /// `self * other + sum`.
    #[inline(always)]
    pub fn mul_add(self, other: Self, sum: Self) -> Self {
        let sum = other.scale_add(self.re, sum);
        Self::new(
            self.im.neg_mul_add(other.im, sum.re),
            self.im.mul_add(other.re, sum.im),
        )
    }

    /// `sum - self * other`.
    #[inline(always)]
    pub fn neg_mul_add(self, other: Self, sum: Self) -> Self {
        Self::new(
            self.im
                .mul_add(other.im, self.re.neg_mul_add(other.re, sum.re)),
            self.im
                .neg_mul_add(other.re, self.re.neg_mul_add(other.im, sum.im)),
        )
    }

    /// `self.conj() * other`.
    #[inline(always)]
    pub fn conj_mul(self, other: Self) -> Self {
        let sum = other.scale(self.re);
        Self::new(
            self.im.mul_add(other.im, sum.re),
            self.im.neg_mul_add(other.re, sum.im),
        )
    }

    /// `self.conj() * other + sum`.
    #[inline(always)]
    pub fn conj_mul_add(self, other: Self, sum: Self) -> Self {
        let sum = other.scale_add(self.re, sum);
        Self::new(
            self.im.mul_add(other.im, sum.re),
            self.im.neg_mul_add(other.re, sum.im),
        )
    }

    #[inline(always)]
    pub fn norm_sqr(self) -> R {
        self.re.mul_add(self.re, self.im * self.im)
    }

    /// The real part of `self.conj() * other`, plus `sum`.
    #[inline(always)]
    pub fn dot_add(self, other: Self, sum: R) -> R {
        self.re.mul_add(other.re, self.im.mul_add(other.im, sum))
    }
}

impl<R: Reals> Add for Complexes<R> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.re + other.re, self.im + other.im)
    }
}

impl<R: Reals> Sub for Complexes<R> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::new(self.re - other.re, self.im - other.im)
    }
}

impl<R: Reals> Mul for Complexes<R> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let sum = other.scale(self.re);
        Self::new(
            self.im.neg_mul_add(other.im, sum.re),
            self.im.mul_add(other.re, sum.im),
        )
    }
}
