//! Subtracts what is believed to have been sent from what was received.

use std::f32::consts::{PI, TAU};

use crate::dsp::vector::{C8, Complexes, LANES, Reals, Simd, ZeroPadded, with_lanes};
use crate::phy::mapper::ResourceGrid;

/// The most neighbours on each side whose leakage is removed.
pub const MOST_NEIGHBOURS: usize = 4;

/// The share of the inter-carrier interference that comes from beyond `neighbours` on each side.
pub fn leakage_left(neighbours: usize) -> f32 {
    1.0 - 6.0 / (PI * PI)
        * (1..=neighbours)
            .map(|d| ((d * d) as f32).recip())
            .sum::<f32>()
}

pub struct Canceller {
    row_len: usize,
    /// One row for each transmit antenna.
    sent: Vec<C8>,
    /// The real and imaginary parts of a row, with a vector of silence on each side.
    padded: [Vec<[f32; LANES]>; 2],
}

impl Canceller {
    pub fn new(antennas: usize, row_len: usize) -> Self {
        Self {
            row_len,
            sent: vec![C8::ZERO; antennas * row_len],
            padded: [(); 2].map(|()| vec![[0.0; LANES]; row_len + 2]),
        }
    }

    pub fn load(&mut self, grid: &ResourceGrid, symbol: usize) {
        for (antenna, row) in self.sent.chunks_exact_mut(self.row_len).enumerate() {
            let samples = ZeroPadded::new(grid.symbol(antenna, symbol));
            with_lanes!(|simd| for (i, x) in row.iter_mut().enumerate() {
                *x = samples.row(simd, i).lanes();
            });
        }
    }

    /// Subtracts the loaded symbol from every receive antenna.
    pub fn subtract(&self, paths: &[C8], received: &mut [C8]) {
        let (len, paths) = (self.row_len, paths.chunks_exact(self.sent.len()));
        with_lanes!(
            |simd| for (paths, received) in paths.zip(received.chunks_exact_mut(len)) {
                for (path, sent) in paths.chunks_exact(len).zip(self.sent.chunks_exact(len)) {
                    for ((y, h), x) in received.iter_mut().zip(path).zip(sent) {
                        *y = simd.load(h).neg_mul_add(simd.load(x), simd.load(y)).lanes();
                    }
                }
            }
        );
    }

    /// A channel that changes by `slopes` across the window leaks j/(2πd) of that d subcarriers up.
    pub fn subtract_leakage(&mut self, slopes: &[C8], neighbours: usize, received: &mut [C8]) {
        let (len, slopes) = (self.row_len, slopes.chunks_exact(self.sent.len()));
        let shares: [f32; MOST_NEIGHBOURS] =
            std::array::from_fn(|i| (TAU * (i + 1) as f32).recip());
        let (sent, [re, im]) = (&self.sent[..], &mut self.padded);
        with_lanes!(
            |simd| for (slopes, received) in slopes.zip(received.chunks_exact_mut(len)) {
                for (i, (re, im)) in re[1..=len].iter_mut().zip(&mut im[1..]).enumerate() {
                    let (mut sum, mut at) = (simd.zero(), i);
                    while at < sent.len() {
                        sum = simd.load(&slopes[at]).mul_add(simd.load(&sent[at]), sum);
                        at += len;
                    }
                    (*re, *im) = (sum.re.lanes().0, sum.im.lanes().0);
                }
                for ((y, re), im) in received
                    .iter_mut()
                    .zip(re.array_windows())
                    .zip(im.array_windows())
                {
                    let shares = &shares[..neighbours];
                    let leaked = Complexes::new(-leak(simd, im, shares), leak(simd, re, shares));
                    *y = (simd.load(y) - leaked).lanes();
                }
            }
        );
    }
}

/// What the middle of three vectors gets from below, less what it gets from above.
#[inline(always)]
fn leak<S: Simd>(simd: S, around: &[[f32; LANES]; 3], shares: &[f32]) -> S::Reals {
    let from = |first: usize| &around.as_flattened()[first..].as_chunks().0[0];
    let mut sum = simd.splat(0.0);
    for (distance, &share) in (1..MOST_NEIGHBOURS + 1).zip(shares) {
        let gap = simd.reals(from(LANES - distance)) - simd.reals(from(LANES + distance));
        sum = gap.mul_add(simd.splat(share), sum);
    }
    sum
}
