//! Eight-lane arithmetic with fused multiply-add and shuffles, for the hottest kernels.
//!
//! A kernel is generic over [`Simd`], and [`with_lanes!`] compiles it for AVX2 and for the baseline.
//! The two differ in rounding, since the baseline has no fused multiply-add.

mod arithmetic;
#[cfg(target_arch = "x86_64")]
mod avx2;
mod integers;
mod padded;
mod portable;

pub use arithmetic::{Complexes, Reals, Simd};
#[cfg(target_arch = "x86_64")]
pub use avx2::Avx2;
pub use integers::{BYTES, Bytes};
pub use padded::ZeroPadded;
pub use portable::Portable;

/// Evaluates `with_lanes!(|simd| body)` with the fastest [`Simd`] that the processor has.
///
/// Mark every function and closure that the body calls with `simd` `#[inline(always)]`.
macro_rules! with_lanes {
    (|$simd:ident| $body:expr) => {
        'chosen: {
            #[cfg(target_arch = "x86_64")]
            if let Some($simd) = $crate::dsp::lanes::Avx2::detect() {
                break 'chosen $crate::dsp::lanes::Simd::run(
                    $simd,
                    #[inline(always)]
                    || $body,
                );
            }
            let $simd = $crate::dsp::lanes::Portable;
            $body
        }
    };
}
pub(crate) use with_lanes;

/// Repeats `unrolled!(i in 0..COUNT => body)` for a constant count of up to eight.
///
/// The compiler leaves a loop with a long body rolled, and its arrays then stay in memory.
macro_rules! unrolled {
    ($index:ident in 0..$count:expr => $body:expr) => {
        $crate::dsp::lanes::unrolled!($index, $count, $body, 0 1 2 3 4 5 6 7)
    };
    ($index:ident, $count:expr, $body:expr, $($value:literal)*) => {{
        const { assert!($count <= 8) };
        $(if const { $value < $count } {
            // Held in range even where it is dead, or the compiler would refuse it.
            let $index: usize = const { $value % $count };
            $body;
        })*
    }};
}
pub(crate) use unrolled;

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;
    use crate::dsp::vector::{C8, F8, LANES};
    use crate::dsp::{Sample, phasor};

    #[inline(always)]
    fn follows_scalars(simd: impl Simd) {
        let [a, b, c]: [[Sample; LANES]; 3] = [0.11, 0.23, 0.37]
            .map(|step| from_fn(|n| phasor(step * n as f64 + step) * (1.0 + n as f32)));
        let [x, y, z] = [&a, &b, &c].map(|samples| simd.samples(samples));
        assert_eq!(x.lanes(), C8::load(&a));
        let check = |found: Complexes<_>, expected: &dyn Fn(usize) -> Sample| {
            for (n, found) in found.samples().into_iter().enumerate() {
                assert!((found - expected(n)).norm() < 1e-6 * expected(n).norm());
            }
        };
        check(x * y - z, &|n| a[n] * b[n] - c[n]);
        check(x.conj_mul(y) + z, &|n| a[n].conj() * b[n] + c[n]);
        check(x.mul_add(y, z), &|n| a[n] * b[n] + c[n]);
        check(x.neg_mul_add(y, z), &|n| c[n] - a[n] * b[n]);
        check(x.conj_mul_add(y, z), &|n| a[n].conj() * b[n] + c[n]);
        check(x.scale_add(y.re, z), &|n| a[n] * b[n].re + c[n]);
        check(y.scale(x.norm_sqr().sqrt()), &|n| b[n] * a[n].norm());
        check(x.scale(x.norm_sqr().inverse_sqrt()), &|n| {
            a[n] / a[n].norm()
        });
        assert!(x.norm_sqr().exceeds(simd.splat(63.0)) && !x.norm_sqr().exceeds(simd.splat(65.0)));
        let picked = [7, 0, 2, 2].map(|n| [a[n].im, a[n].re]);
        let swapped = simd.gather(&a, &[7, 0, 2, 2]).swap_pairs();
        assert_eq!(swapped.lanes().0, picked.as_flattened());

        let rows: [F8; LANES] = from_fn(|row| F8(from_fn(|lane| (10 * row + lane) as f32)));
        for half in 0..2 {
            let pairs = from_fn(|row| simd.halves([&rows[row], &rows[row + 4]], half));
            let columns = Reals::transpose_halves(pairs).map(Reals::lanes);
            let expected = from_fn(|i| F8(from_fn(|row| rows[row].0[4 * half + i])));
            assert_eq!(columns, expected);
        }
    }

    #[test]
    fn both_kinds_of_lanes_follow_scalar_arithmetic() {
        with_lanes!(|simd| follows_scalars(simd));
        follows_scalars(Portable);
    }
}
