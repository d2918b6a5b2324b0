//! The lanes of NEON, two registers to a vector. Every 64-bit Arm processor has it.

use std::arch::aarch64::*;
use std::ops::{Add, Div, Mul, Neg, Sub};

use bytemuck::cast;

use super::arithmetic::{Complexes, Reals, Simd};
use super::integers::{BYTES, Bytes, SHORTS, ShortShuffle, Shorts};
use super::{F8, HalfShuffle, LANES, portable_only};
use crate::dsp::Sample;

#[derive(Clone, Copy)]
pub struct Neon;

/// The first and the second half of the lanes.
#[derive(Clone, Copy)]
pub struct Pair<T>([T; 2]);

macro_rules! neon {
    ($intrinsics:expr) => {
        // SAFETY: this file is compiled only for targets that have NEON. None of the intrinsics
        // takes a pointer.
        unsafe { $intrinsics }
    };
}

/// `halves!(a = x, b = y => result)` works out the result for each half of x and y.
macro_rules! halves {
    ($($half:ident = $pair:expr),* => $result:expr) => {
        Pair([
            { $(let $half = $pair.0[0];)* neon!($result) },
            { $(let $half = $pair.0[1];)* neon!($result) },
        ])
    };
}

macro_rules! binary {
    ($($name:ident: $intrinsic:ident),*) => {$(
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            halves!(a = self, b = other => cast($intrinsic(cast(a), cast(b))))
        }
    )*};
}

impl Neon {
    #[inline(always)]
    pub fn detect() -> Option<Self> {
        (!portable_only()).then_some(Self)
    }
}

impl Simd for Neon {
    type Reals = Pair<float32x4_t>;
    type Shorts = Pair<int16x8_t>;
    type Bytes = Pair<int8x16_t>;
    const IN_REGISTERS: bool = true;

    #[inline(always)]
    fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    #[inline(always)]
    fn splat(self, x: f32) -> Self::Reals {
        Pair([neon!(vdupq_n_f32(x)); 2])
    }

    #[inline(always)]
    fn reals(self, x: &[f32; LANES]) -> Self::Reals {
        Pair(cast(*x))
    }

    #[inline(always)]
    fn samples(self, x: &[Sample; LANES]) -> Complexes<Self::Reals> {
        let [a, b, c, d]: [float32x4_t; 4] = cast(*x);
        neon!(Complexes {
            re: Pair([vuzp1q_f32(a, b), vuzp1q_f32(c, d)]),
            im: Pair([vuzp2q_f32(a, b), vuzp2q_f32(c, d)]),
        })
    }

    #[inline(always)]
    fn gather(self, samples: &[Sample], at: &[u32; LANES / 2]) -> Self::Reals {
        let sample = |i: usize| -> float32x2_t { cast(samples[at[i] as usize]) };
        Pair(neon!([
            vcombine_f32(sample(0), sample(1)),
            vcombine_f32(sample(2), sample(3))
        ]))
    }

    #[inline(always)]
    fn join(self, low: [f32; LANES / 2], high: [f32; LANES / 2]) -> Self::Reals {
        Pair([cast(low), cast(high)])
    }

    #[inline(always)]
    fn shorts(self, x: &[i16; SHORTS]) -> Self::Shorts {
        Pair(cast(*x))
    }

    #[inline(always)]
    fn join_shorts(self, low: [i16; SHORTS / 2], high: [i16; SHORTS / 2]) -> Self::Shorts {
        Pair([cast(low), cast(high)])
    }

    #[inline(always)]
    fn rounded(self, [Pair([a, b]), Pair([c, d])]: [Self::Reals; 2]) -> Self::Shorts {
        Pair(neon!([
            vqmovn_high_s32(vqmovn_s32(vcvtnq_s32_f32(a)), vcvtnq_s32_f32(b)),
            vqmovn_high_s32(vqmovn_s32(vcvtnq_s32_f32(c)), vcvtnq_s32_f32(d)),
        ]))
    }

    #[inline(always)]
    fn highest_powers(self, [a, b, c, d]: [Self::Shorts; 4]) -> Self::Reals {
        halves!(a = a, b = b, c = c, d = d => {
            let powers = |x| vpaddq_s32(vmull_s16(vget_low_s16(x), vget_low_s16(x)), vmull_high_s16(x, x));
            vcvtq_f32_s32(vmaxq_s32(vmaxq_s32(powers(a), powers(b)), vmaxq_s32(powers(c), powers(d))))
        })
    }

    #[inline(always)]
    fn bytes(self, x: &[i8; BYTES]) -> Self::Bytes {
        Pair(cast(*x))
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $intrinsic:ident),*) => {$(
        impl $trait for Pair<float32x4_t> {
            type Output = Self;
            binary!($method: $intrinsic);
        }
    )*};
}
operators!(Add add vaddq_f32, Sub sub vsubq_f32, Mul mul vmulq_f32, Div div vdivq_f32);

impl Neg for Pair<float32x4_t> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        halves!(x = self => vnegq_f32(x))
    }
}

impl Reals for Pair<float32x4_t> {
    #[inline(always)]
    fn mul_add(self, factor: Self, sum: Self) -> Self {
        halves!(x = self, factor = factor, sum = sum => vfmaq_f32(sum, x, factor))
    }

    #[inline(always)]
    fn neg_mul_add(self, factor: Self, sum: Self) -> Self {
        halves!(x = self, factor = factor, sum = sum => vfmsq_f32(sum, x, factor))
    }

    #[inline(always)]
    fn mul_sub(self, factor: Self, less: Self) -> Self {
        self.mul_add(factor, -less)
    }

    #[inline(always)]
    fn max(self, floor: Self) -> Self {
        // NEON's own maximum treats NaN otherwise.
        halves!(x = self, floor = floor => vbslq_f32(vcgtq_f32(x, floor), x, floor))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        halves!(x = self => vsqrtq_f32(x))
    }

    #[inline(always)]
    fn inverse_sqrt(self) -> Self {
        // Each step of Newton's method doubles the estimate's eight bits.
        halves!(x = self => {
            let rough = vrsqrteq_f32(x);
            let better = vmulq_f32(rough, vrsqrtsq_f32(vmulq_f32(x, rough), rough));
            vmulq_f32(better, vrsqrtsq_f32(vmulq_f32(x, better), better))
        })
    }

    #[inline(always)]
    fn over(self, limit: Self) -> u8 {
        let bits: Pair<uint32x4_t> = Pair(cast([1u32, 2, 4, 8, 16, 32, 64, 128]));
        let Pair([low, high]) =
            halves!(x = self, limit = limit, bits = bits => vandq_u32(vcgtq_f32(x, limit), bits));
        neon!(vaddvq_u32(vorrq_u32(low, high))) as u8
    }

    #[inline(always)]
    fn swap_pairs(self) -> Self {
        halves!(x = self => vrev64q_f32(x))
    }

    #[inline(always)]
    fn reverse_pairs(self) -> Self {
        halves!(x = Pair([self.0[1], self.0[0]]) => vextq_f32::<2>(x, x))
    }

    #[inline(always)]
    fn mul_pairs(self, other: Self) -> Self {
        let (re, im) = (
            halves!(y = other => vtrn1q_f32(y, y)),
            halves!(y = other => vtrn2q_f32(y, y)),
        );
        // A product with ±1 is exact, so fusing it changes nothing.
        (self.swap_pairs() * im).mul_add(Pair(cast([[-1f32, 1.0]; 4])), self * re)
    }

    #[inline(always)]
    fn sum_pairs(self) -> Sample {
        neon!({
            let two = vaddq_f32(self.0[0], self.0[1]);
            cast(vadd_f32(vget_low_f32(two), vget_high_f32(two)))
        })
    }

    #[inline(always)]
    fn take_from(self, source: Self, shuffle: &HalfShuffle) -> Self {
        let control: Pair<uint8x16_t> = Pair(cast(shuffle.0));
        halves!(x = self, source = source, control = control => cast(vqtbx1q_u8(cast(x), cast(source), control)))
    }

    #[inline(always)]
    fn transpose_halves([a, b, c, d]: [Self; 4]) -> [Self; 4] {
        let zip = |x: Self, y: Self| {
            [
                halves!(x = x, y = y => vzip1q_f32(x, y)),
                halves!(x = x, y = y => vzip2q_f32(x, y)),
            ]
        };
        let ([low_ac, high_ac], [low_bd, high_bd]) = (zip(a, c), zip(b, d));
        let ([first, second], [third, fourth]) = (zip(low_ac, low_bd), zip(high_ac, high_bd));
        [first, second, third, fourth]
    }

    #[inline(always)]
    fn lanes(self) -> F8 {
        cast(self.0)
    }

    #[inline(always)]
    fn interleave(self, im: Self) -> [Sample; LANES] {
        let (Pair([a, b]), Pair([c, d])) = (self, im);
        cast(neon!([
            vzip1q_f32(a, c),
            vzip2q_f32(a, c),
            vzip1q_f32(b, d),
            vzip2q_f32(b, d)
        ]))
    }
}

impl Shorts for Pair<int16x8_t> {
    binary!(
        add: vaddq_s16,
        sub: vsubq_s16,
        max: vmaxq_s16,
        min: vminq_s16,
        and: vandq_s16,
        xor: veorq_s16,
        exceeds: vcgtq_s16,
        equals: vceqq_s16,
        scale: vqrdmulhq_s16
    );

    #[inline(always)]
    fn abs(self) -> Self {
        halves!(x = self => vabsq_s16(x))
    }

    #[inline(always)]
    fn shuffle(self, shuffle: &ShortShuffle) -> Self {
        let (table, control) = (
            uint8x16x2_t(cast(self.0[0]), cast(self.0[1])),
            Pair::<uint8x16_t>(cast(shuffle.0)),
        );
        halves!(control = control => cast(vqtbl2q_u8(table, vandq_u8(control, vdupq_n_u8(31)))))
    }

    #[inline(always)]
    fn zip_halves(self, other: Self) -> [Self; 2] {
        [
            halves!(x = self, y = other => vzip1q_s16(x, y)),
            halves!(x = self, y = other => vzip2q_s16(x, y)),
        ]
    }

    #[inline(always)]
    fn lanes(self) -> [i16; SHORTS] {
        cast(self.0)
    }
}

impl Bytes for Pair<int8x16_t> {
    binary!(
        saturating_add: vqaddq_s8,
        saturating_sub: vqsubq_s8,
        unsigned_min: vminq_u8,
        unsigned_max: vmaxq_u8,
        unsigned_add: vqaddq_u8,
        unsigned_sub: vqsubq_u8,
        xor: veorq_s8
    );

    #[inline(always)]
    fn unsigned_abs(self) -> Self {
        halves!(x = self => vabsq_s8(x))
    }

    #[inline(always)]
    fn times_sign(self, of: Self) -> Self {
        halves!(x = self, of = of => vmulq_s8(x, vorrq_s8(vshrq_n_s8::<7>(of), vdupq_n_s8(1))))
    }

    #[inline(always)]
    fn if_equal(self, other: Self, then: Self, otherwise: Self) -> Self {
        halves!(x = self, y = other, then = then, otherwise = otherwise => vbslq_s8(vceqq_s8(x, y), then, otherwise))
    }

    #[inline(always)]
    fn look_up(self, table: &[i8; 16]) -> Self {
        halves!(index = self => vqtbl1q_s8(cast(*table), vminq_u8(cast(index), vdupq_n_u8(15))))
    }

    #[inline(always)]
    fn negatives(self) -> u32 {
        let bits = cast([[128u8, 64, 32, 16, 8, 4, 2, 1]; 2]);
        let Pair([low, high]) = halves!(x = self => vandq_u8(vcltzq_s8(x), bits));
        neon!({
            let twos = vpaddq_u8(low, high);
            let fours = vpaddq_u8(twos, twos);
            vgetq_lane_u32::<0>(cast(vpaddq_u8(fours, fours))).swap_bytes()
        })
    }

    #[inline(always)]
    fn lanes(self) -> [i8; BYTES] {
        cast(self.0)
    }
}
