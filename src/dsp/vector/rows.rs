//! Eight numbers in memory. Their plain arithmetic is also that of the portable lanes.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use bytemuck::{Pod, Zeroable};

use crate::dsp::Sample;

pub const LANES: usize = 8;

/// Eight reals.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[repr(C, align(32))]
pub struct F8(pub [f32; LANES]);

/// Eight complex numbers.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[repr(C, align(64))]
pub struct C8 {
    pub re: F8,
    pub im: F8,
}

// SAFETY: eight `f32`s fill the 32 bytes with no padding, and any bits are a valid `f32`.
unsafe impl Zeroable for F8 {}
// SAFETY: as above.
unsafe impl Pod for F8 {}
// SAFETY: sixteen `f32`s fill the 64 bytes with no padding, and any bits are a valid `f32`.
unsafe impl Zeroable for C8 {}
// SAFETY: as above.
unsafe impl Pod for C8 {}

macro_rules! lanewise {
    ($($trait:ident $method:ident $op:tt),*) => {$(
        impl $trait for F8 {
            type Output = F8;
            #[inline(always)]
            fn $method(self, other: F8) -> F8 {
                self.zip(other, #[inline(always)] |a, b| a $op b)
            }
        }
    )*};
}
lanewise!(Add add +, Sub sub -, Mul mul *, Div div /);

impl Neg for F8 {
    type Output = F8;
    #[inline(always)]
    fn neg(self) -> F8 {
        self.zip(
            self,
            #[inline(always)]
            |a, _| -a,
        )
    }
}

impl AddAssign for F8 {
    #[inline(always)]
    fn add_assign(&mut self, other: F8) {
        *self = *self + other;
    }
}

impl F8 {
    pub const ZERO: F8 = F8([0.0; LANES]);

    #[inline(always)]
    pub fn splat(x: f32) -> F8 {
        F8([x; LANES])
    }

    /// The first eight of `values`.
    #[inline(always)]
    pub fn load(values: &[f32]) -> F8 {
        let mut lanes = F8::ZERO;
        lanes.0.copy_from_slice(&values[..LANES]);
        lanes
    }

    #[inline(always)]
    pub fn gather(values: &[f32], at: &[u32; LANES]) -> F8 {
        let mut lanes = F8::ZERO;
        for (lane, &at) in lanes.0.iter_mut().zip(at) {
            *lane = values[at as usize];
        }
        lanes
    }

    #[inline(always)]
    pub fn zip(mut self, other: F8, op: impl Fn(f32, f32) -> f32) -> F8 {
        for lane in 0..LANES {
            self.0[lane] = op(self.0[lane], other.0[lane]);
        }
        self
    }

    /// Exchanges the real and imaginary parts of four interleaved samples.
    #[inline(always)]
    pub fn swap_pairs(self) -> F8 {
        // As in `C8::store`.
        std::hint::black_box(());
        let [a, b, c, d, e, f, g, h] = self.0;
        F8([b, a, d, c, f, e, h, g])
    }

    /// The larger of each pair; `floor` where `self` is NaN.
    #[inline(always)]
    pub fn max(self, floor: F8) -> F8 {
        self.zip(
            floor,
            #[inline(always)]
            |a, b| if a > b { a } else { b },
        )
    }

    #[inline(always)]
    pub fn sum(self) -> f32 {
        // Without the barrier, this serial sum keeps the loop that fed it from being vectorised.
        std::hint::black_box(self).0.iter().sum()
    }
}

impl C8 {
    pub const ZERO: C8 = C8 {
        re: F8::ZERO,
        im: F8::ZERO,
    };

    #[inline(always)]
    pub fn splat(x: Sample) -> C8 {
        C8 {
            re: F8::splat(x.re),
            im: F8::splat(x.im),
        }
    }

    /// The first eight of `samples`.
    #[inline(always)]
    pub fn load(samples: &[Sample]) -> C8 {
        let mut lanes = C8::ZERO;
        for (lane, &x) in samples[..LANES].iter().enumerate() {
            lanes.set(lane, x);
        }
        lanes
    }

    /// Overwrites the first eight of `samples`.
    #[inline(always)]
    pub fn store(self, samples: &mut [Sample]) {
        // Keeps the compiler from vectorising the enclosing loop a second time, across lanes.
        std::hint::black_box(());
        for (lane, x) in samples[..LANES].iter_mut().enumerate() {
            *x = self.get(lane);
        }
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> Sample {
        Sample::new(self.re.0[lane], self.im.0[lane])
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, x: Sample) {
        (self.re.0[lane], self.im.0[lane]) = (x.re, x.im);
    }

    /// `self.conj() * other`.
    #[inline(always)]
    pub fn conj_mul(self, other: C8) -> C8 {
        C8 {
            re: self.re * other.re + self.im * other.im,
            im: self.re * other.im - self.im * other.re,
        }
    }

    #[inline(always)]
    pub fn norm_sqr(self) -> F8 {
        self.re * self.re + self.im * self.im
    }

    #[inline(always)]
    pub fn sum(self) -> Sample {
        Sample::new(self.re.sum(), self.im.sum())
    }
}

impl Add for C8 {
    type Output = C8;
    #[inline(always)]
    fn add(self, other: C8) -> C8 {
        C8 {
            re: self.re + other.re,
            im: self.im + other.im,
        }
    }
}

impl AddAssign for C8 {
    #[inline(always)]
    fn add_assign(&mut self, other: C8) {
        *self = *self + other;
    }
}

impl Sub for C8 {
    type Output = C8;
    #[inline(always)]
    fn sub(self, other: C8) -> C8 {
        C8 {
            re: self.re - other.re,
            im: self.im - other.im,
        }
    }
}

impl Mul for C8 {
    type Output = C8;
    #[inline(always)]
    fn mul(self, other: C8) -> C8 {
        C8 {
            re: self.re * other.re - self.im * other.im,
            im: self.re * other.im + self.im * other.re,
        }
    }
}

impl Mul<F8> for C8 {
    type Output = C8;
    #[inline(always)]
    fn mul(self, scale: F8) -> C8 {
        C8 {
            re: self.re * scale,
            im: self.im * scale,
        }
    }
}
