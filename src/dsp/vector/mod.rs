//! The vector layer: one source for each kernel serves AVX2, NEON and any other processor.
//!
//! A simple kernel is plain Rust over slices, [`F8`] and [`C8`], which [`vectorised`] compiles for
//! the processor. One that needs fused multiply-add, shuffles or saturation is generic over
//! [`Simd`], and runs under [`with_lanes!`]. Integer results are the same everywhere. Real ones
//! differ in rounding, since the portable lanes have no fused multiply-add.

mod arithmetic;
#[cfg(target_arch = "x86_64")]
mod avx2;
mod integers;
#[cfg(target_arch = "aarch64")]
mod neon;
mod padded;
mod portable;
mod rows;
mod slices;
#[cfg(test)]
mod tests;

pub use arithmetic::{Complexes, HalfShuffle, Reals, Simd};
#[cfg(target_arch = "x86_64")]
pub use avx2::Avx2 as Native;
pub use integers::{BYTES, Bytes, SHORTS, ShortShuffle, Shorts};
#[cfg(target_arch = "aarch64")]
pub use neon::Neon as Native;
pub use padded::ZeroPadded;
pub use portable::Portable;
pub use rows::{C8, F8, LANES};
pub use slices::{Buffer, energy, pack, sum, sum_of_squares, tone, unpack};

/// Evaluates `with_lanes!(|simd| body)` with the fastest [`Simd`] that the processor has.
///
/// Mark every function and closure that the body calls with `simd` `#[inline(always)]`.
macro_rules! with_lanes {
    (|$simd:ident| $body:expr) => {
        'chosen: {
            #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
            if let Some($simd) = $crate::dsp::vector::Native::detect() {
                break 'chosen $crate::dsp::vector::Simd::run(
                    $simd,
                    #[inline(always)]
                    || $body,
                );
            }
            let $simd = $crate::dsp::vector::Portable;
            $body
        }
    };
}
pub(crate) use with_lanes;

/// Runs a plain `kernel`, compiled for the processor's vector instructions.
///
/// Only inlined code is compiled for them, so mark the closure and what it calls `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<R>(kernel: impl FnOnce() -> R) -> R {
    // All other code is compiled for NEON already.
    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = Native::detect() {
        return simd.run(kernel);
    }
    kernel()
}

/// Repeats `unrolled!(i in 0..COUNT => body)` for a constant count of up to eight.
///
/// The compiler leaves a loop with a long body rolled, and its arrays then stay in memory.
macro_rules! unrolled {
    ($index:ident in 0..$count:expr => $body:expr) => {
        $crate::dsp::vector::unrolled!($index, $count, $body, 0 1 2 3 4 5 6 7)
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
thread_local! {
    static PORTABLE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Whether a test has asked for the portable lanes.
#[inline(always)]
fn portable_only() -> bool {
    #[cfg(test)]
    return PORTABLE.get();
    #[cfg(not(test))]
    false
}

/// Runs `test` on this thread with the portable lanes.
#[cfg(test)]
pub fn portable<R>(test: impl FnOnce() -> R) -> R {
    let before = PORTABLE.replace(true);
    let result = test();
    PORTABLE.set(before);
    result
}
