//! The lanes of AVX2 with FMA.

use std::arch::x86_64::*;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::LazyLock;

use bytemuck::cast;

use super::arithmetic::{Complexes, Reals, Simd};
use super::integers::{BYTES, Bytes, SHORTS, ShortShuffle, Shorts};
use super::{F8, HalfShuffle, LANES, portable_only};
use crate::dsp::Sample;

#[derive(Clone, Copy)]
pub struct Avx2(());

/// Only an [`Avx2`] can make one.
#[derive(Clone, Copy)]
pub struct Ymm(__m256);

/// Only an [`Avx2`] can make one.
#[derive(Clone, Copy)]
pub struct Integers(__m256i);

macro_rules! avx2 {
    ($intrinsics:expr) => {
        // SAFETY: this serves only methods of the types above, which exist only once `detect` has
        // found AVX2 and FMA. None of the intrinsics takes a pointer.
        unsafe { $intrinsics }
    };
}

impl Avx2 {
    /// Kernels may also use BMI2, bit counts and carry-less multiplication.
    #[inline(always)]
    pub fn detect() -> Option<Self> {
        use std::arch::is_x86_feature_detected as has;
        static FOUND: LazyLock<bool> = LazyLock::new(|| {
            has!("avx2") && has!("fma") && has!("bmi2") && has!("popcnt") && has!("pclmulqdq")
        });
        (*FOUND && !portable_only()).then_some(Self(()))
    }
}

#[target_feature(enable = "avx2,fma,bmi2,popcnt")]
fn with_avx2<R>(kernel: impl FnOnce() -> R) -> R {
    // This aligns the stack, or spilled registers would straddle cache lines.
    let slot = std::mem::MaybeUninit::<__m256>::uninit();
    std::hint::black_box(&slot);
    kernel()
}

impl Simd for Avx2 {
    type Reals = Ymm;
    type Shorts = Integers;
    type Bytes = Integers;
    const IN_REGISTERS: bool = true;

    #[inline(always)]
    fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        // SAFETY: `detect` has found these features.
        unsafe { with_avx2(kernel) }
    }

    #[inline(always)]
    fn splat(self, x: f32) -> Ymm {
        Ymm(avx2!(_mm256_set1_ps(x)))
    }

    #[inline(always)]
    fn reals(self, x: &[f32; LANES]) -> Ymm {
        Ymm(cast(*x))
    }

    #[inline(always)]
    fn samples(self, x: &[Sample; LANES]) -> Complexes<Ymm> {
        let [a, b, c, d]: [__m128; 4] = cast(*x);
        avx2!({
            let (ac, bd) = (_mm256_set_m128(c, a), _mm256_set_m128(d, b));
            Complexes {
                re: Ymm(_mm256_shuffle_ps::<0b10_00_10_00>(ac, bd)),
                im: Ymm(_mm256_shuffle_ps::<0b11_01_11_01>(ac, bd)),
            }
        })
    }

    #[inline(always)]
    fn gather(self, samples: &[Sample], at: &[u32; LANES / 2]) -> Ymm {
        let word = |i: usize| -> f64 { cast(samples[at[i] as usize]) };
        Ymm(cast(avx2!(_mm256_setr_pd(
            word(0),
            word(1),
            word(2),
            word(3)
        ))))
    }

    #[inline(always)]
    fn join(self, low: [f32; LANES / 2], high: [f32; LANES / 2]) -> Ymm {
        Ymm(avx2!(_mm256_set_m128(cast(high), cast(low))))
    }

    #[inline(always)]
    fn shorts(self, x: &[i16; SHORTS]) -> Integers {
        Integers(cast(*x))
    }

    #[inline(always)]
    fn join_shorts(self, low: [i16; SHORTS / 2], high: [i16; SHORTS / 2]) -> Integers {
        Integers(avx2!(_mm256_set_m128i(cast(high), cast(low))))
    }

    #[inline(always)]
    fn rounded(self, [Ymm(low), Ymm(high)]: [Ymm; 2]) -> Integers {
        avx2!({
            let packed = _mm256_packs_epi32(_mm256_cvtps_epi32(low), _mm256_cvtps_epi32(high));
            Integers(_mm256_permute4x64_epi64::<0b11_01_10_00>(packed))
        })
    }

    #[inline(always)]
    fn highest_powers(self, [a, b, c, d]: [Integers; 4]) -> Ymm {
        Ymm(avx2!({
            let first = _mm256_max_epi32(_mm256_madd_epi16(a.0, a.0), _mm256_madd_epi16(b.0, b.0));
            let second = _mm256_max_epi32(_mm256_madd_epi16(c.0, c.0), _mm256_madd_epi16(d.0, d.0));
            _mm256_cvtepi32_ps(_mm256_max_epi32(first, second))
        }))
    }

    #[inline(always)]
    fn bytes(self, x: &[i8; BYTES]) -> Integers {
        Integers(cast(*x))
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $intrinsic:ident),*) => {$(
        impl $trait for Ymm {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(avx2!($intrinsic(self.0, other.0)))
            }
        }
    )*};
}
operators!(
    Add add _mm256_add_ps,
    Sub sub _mm256_sub_ps,
    Mul mul _mm256_mul_ps,
    Div div _mm256_div_ps
);

impl Neg for Ymm {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self(avx2!(_mm256_xor_ps(self.0, _mm256_set1_ps(-0.0))))
    }
}

impl Reals for Ymm {
    #[inline(always)]
    fn mul_add(self, factor: Self, sum: Self) -> Self {
        Self(avx2!(_mm256_fmadd_ps(self.0, factor.0, sum.0)))
    }

    #[inline(always)]
    fn neg_mul_add(self, factor: Self, sum: Self) -> Self {
        Self(avx2!(_mm256_fnmadd_ps(self.0, factor.0, sum.0)))
    }

    #[inline(always)]
    fn mul_sub(self, factor: Self, less: Self) -> Self {
        Self(avx2!(_mm256_fmsub_ps(self.0, factor.0, less.0)))
    }

    #[inline(always)]
    fn max(self, floor: Self) -> Self {
        Self(avx2!(_mm256_max_ps(self.0, floor.0)))
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(avx2!(_mm256_sqrt_ps(self.0)))
    }

    #[inline(always)]
    fn inverse_sqrt(self) -> Self {
        // One step of Newton's method doubles the estimate's twelve bits.
        let (simd, rough) = (Avx2(()), Self(avx2!(_mm256_rsqrt_ps(self.0))));
        (self * rough).neg_mul_add(rough, simd.splat(3.0)) * (rough * simd.splat(0.5))
    }

    #[inline(always)]
    fn over(self, limit: Self) -> u8 {
        avx2!(_mm256_movemask_ps(_mm256_cmp_ps::<_CMP_GT_OQ>(
            self.0, limit.0
        ))) as u8
    }

    #[inline(always)]
    fn swap_pairs(self) -> Self {
        Self(avx2!(_mm256_permute_ps::<0b10_11_00_01>(self.0)))
    }

    #[inline(always)]
    fn reverse_pairs(self) -> Self {
        Self(cast(avx2!(_mm256_permute4x64_pd::<0b00_01_10_11>(cast(
            self.0
        )))))
    }

    #[inline(always)]
    fn mul_pairs(self, other: Self) -> Self {
        avx2!({
            let straight = _mm256_mul_ps(self.0, _mm256_moveldup_ps(other.0));
            let crossed = _mm256_mul_ps(self.swap_pairs().0, _mm256_movehdup_ps(other.0));
            Self(_mm256_addsub_ps(straight, crossed))
        })
    }

    #[inline(always)]
    fn sum_pairs(self) -> Sample {
        avx2!({
            let two = _mm_add_ps(
                _mm256_castps256_ps128(self.0),
                _mm256_extractf128_ps::<1>(self.0),
            );
            cast::<_, [Sample; 2]>(_mm_add_ps(two, _mm_movehl_ps(two, two)))[0]
        })
    }

    #[inline(always)]
    fn take_from(self, source: Self, shuffle: &HalfShuffle) -> Self {
        avx2!({
            let moved = _mm256_shuffle_epi8(cast(source.0), cast(shuffle.0));
            Self(_mm256_blendv_ps(cast(moved), self.0, cast(shuffle.0)))
        })
    }

    #[inline(always)]
    fn transpose_halves([Self(a), Self(b), Self(c), Self(d)]: [Self; 4]) -> [Self; 4] {
        avx2!({
            let (low_ab, high_ab) = (_mm256_unpacklo_ps(a, b), _mm256_unpackhi_ps(a, b));
            let (low_cd, high_cd) = (_mm256_unpacklo_ps(c, d), _mm256_unpackhi_ps(c, d));
            [
                Self(_mm256_shuffle_ps::<0b01_00_01_00>(low_ab, low_cd)),
                Self(_mm256_shuffle_ps::<0b11_10_11_10>(low_ab, low_cd)),
                Self(_mm256_shuffle_ps::<0b01_00_01_00>(high_ab, high_cd)),
                Self(_mm256_shuffle_ps::<0b11_10_11_10>(high_ab, high_cd)),
            ]
        })
    }

    #[inline(always)]
    fn lanes(self) -> F8 {
        cast(self.0)
    }

    #[inline(always)]
    fn interleave(self, im: Self) -> [Sample; LANES] {
        avx2!({
            let (low, high) = (
                _mm256_unpacklo_ps(self.0, im.0),
                _mm256_unpackhi_ps(self.0, im.0),
            );
            cast([
                _mm256_permute2f128_ps::<0x20>(low, high),
                _mm256_permute2f128_ps::<0x31>(low, high),
            ])
        })
    }
}

macro_rules! binary {
    ($($name:ident: $intrinsic:ident),*) => {$(
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            Self(avx2!($intrinsic(self.0, other.0)))
        }
    )*};
}

impl Shorts for Integers {
    binary!(
        add: _mm256_add_epi16,
        sub: _mm256_sub_epi16,
        max: _mm256_max_epi16,
        min: _mm256_min_epi16,
        and: _mm256_and_si256,
        xor: _mm256_xor_si256,
        exceeds: _mm256_cmpgt_epi16,
        equals: _mm256_cmpeq_epi16,
        scale: _mm256_mulhrs_epi16
    );

    #[inline(always)]
    fn abs(self) -> Self {
        Self(avx2!(_mm256_abs_epi16(self.0)))
    }

    #[inline(always)]
    fn shuffle(self, shuffle: &ShortShuffle) -> Self {
        let control: __m256i = cast(shuffle.0);
        Self(avx2!({
            let swapped = _mm256_permute2x128_si256::<1>(self.0, self.0);
            let crossing = _mm256_xor_si256(control, _mm256_set1_epi8(i8::MIN));
            _mm256_or_si256(
                _mm256_shuffle_epi8(self.0, control),
                _mm256_shuffle_epi8(swapped, crossing),
            )
        }))
    }

    #[inline(always)]
    fn zip_halves(self, other: Self) -> [Self; 2] {
        avx2!([
            Self(_mm256_unpacklo_epi16(self.0, other.0)),
            Self(_mm256_unpackhi_epi16(self.0, other.0))
        ])
    }

    #[inline(always)]
    fn lanes(self) -> [i16; SHORTS] {
        cast(self.0)
    }
}

impl Bytes for Integers {
    binary!(
        saturating_add: _mm256_adds_epi8,
        saturating_sub: _mm256_subs_epi8,
        unsigned_min: _mm256_min_epu8,
        unsigned_max: _mm256_max_epu8,
        unsigned_add: _mm256_adds_epu8,
        unsigned_sub: _mm256_subs_epu8,
        xor: _mm256_xor_si256
    );

    #[inline(always)]
    fn unsigned_abs(self) -> Self {
        Self(avx2!(_mm256_abs_epi8(self.0)))
    }

    #[inline(always)]
    fn times_sign(self, of: Self) -> Self {
        // The instruction would give 0 for a 0.
        Self(avx2!(_mm256_sign_epi8(
            self.0,
            _mm256_or_si256(of.0, _mm256_set1_epi8(1))
        )))
    }

    #[inline(always)]
    fn if_equal(self, other: Self, then: Self, otherwise: Self) -> Self {
        Self(avx2!(_mm256_blendv_epi8(
            otherwise.0,
            then.0,
            _mm256_cmpeq_epi8(self.0, other.0)
        )))
    }

    #[inline(always)]
    fn look_up(self, table: &[i8; 16]) -> Self {
        Self(avx2!(_mm256_shuffle_epi8(
            cast([*table; 2]),
            _mm256_min_epu8(self.0, _mm256_set1_epi8(15))
        )))
    }

    #[inline(always)]
    fn negatives(self) -> u32 {
        let eights_reversed = [0x0001_0203_0405_0607_u64, 0x0809_0a0b_0c0d_0e0f];
        let mask = avx2!(_mm256_movemask_epi8(_mm256_shuffle_epi8(
            self.0,
            cast([eights_reversed; 2])
        )));
        mask.cast_unsigned().swap_bytes()
    }

    #[inline(always)]
    fn lanes(self) -> [i8; BYTES] {
        cast(self.0)
    }
}
