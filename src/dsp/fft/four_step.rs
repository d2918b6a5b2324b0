//! The four-step FFT, with real and imaginary parts in separate registers.
//!
//! The points are rows of eight. Each column is transformed in its own lane, by decimation in
//! frequency, which needs no shuffles. Twiddles and a transform along each row finish the work.
//!
//! An inverse DFT is a forward one with its outputs in reverse order. So one set of butterflies
//! serves both ways, and only the tables differ.

use std::array::from_fn;
use std::ops::RangeInclusive;

use rustfft::FftDirection;

use super::butterflies::{butterfly, four, odd_of_eight};
use crate::dsp::vector::{C8, Complexes, LANES, Reals, Simd, unrolled};
use crate::dsp::{Sample, phasor};

/// Outside these sizes rustfft does better.
const SIZES: RangeInclusive<usize> = 384..=16_384;

/// One pass of butterflies down the columns.
struct ColumnPass {
    radix: usize,
    /// The rows between a butterfly's points.
    stride: usize,
    /// For each row of a stride, those of every output but the first.
    twiddles: Vec<Sample>,
}

/// Eight consecutive outputs of the columns, which are transformed along their rows together.
struct RowBlock {
    /// For rows i and i + 4 side by side: those of their first halves, and of their second.
    twiddles: [[C8; 2]; 4],
    /// Where the column passes left them, in bytes.
    rows: [u32; LANES],
    first: usize,
}

pub struct FourStep {
    passes: Vec<ColumnPass>,
    blocks: Vec<RowBlock>,
    rows: usize,
    /// Where each output of a row's butterfly goes, from the row's number.
    offsets: [usize; LANES],
}

/// The first pass is of 4 or 5 points, the two that `load` is compiled for.
fn radices(mut rows: usize) -> Option<Vec<usize>> {
    let first = [4, 5]
        .into_iter()
        .find(|&radix| rows.is_multiple_of(radix))?;
    rows /= first;
    let mut radices = vec![first];
    while rows > 1 {
        // Eight points overflow the registers, so they serve only in place of a 4 and a 2.
        let suits = |&radix: &usize| rows.is_multiple_of(radix) && (radix < 8 || rows == 8);
        let radix = [8, 4, 5, 6, 3, 2].into_iter().find(suits)?;
        radices.push(radix);
        rows /= radix;
    }
    Some(radices)
}

impl FourStep {
    /// `None` unless the size suits, and is a multiple of 32 or 40 with no prime factor over 5.
    pub fn new(size: usize, direction: FftDirection) -> Option<Self> {
        let rows = size / LANES;
        if !size.is_multiple_of(LANES) || !SIZES.contains(&size) {
            return None;
        }
        let inverse = direction == FftDirection::Inverse;
        let root = |power: usize, of: usize| {
            phasor(if inverse { 1.0 } else { -1.0 } * power as f64 / of as f64)
        };
        // The frequency in each place of a butterfly's output, and the other way round.
        let output = |place: usize, radix: usize| {
            if inverse {
                (radix - place) % radix
            } else {
                place
            }
        };
        let mut stride = rows;
        let pass = |radix: usize| {
            stride /= radix;
            let of_row = |row: usize| {
                (1..radix).map(move |place| root(row * output(place, radix), radix * stride))
            };
            ColumnPass {
                radix,
                stride,
                twiddles: (0..stride).flat_map(of_row).collect(),
            }
        };
        let passes: Vec<_> = radices(rows)?.into_iter().map(pass).collect();
        let digit_reversed = |mut k: usize| {
            let mut row = 0;
            for pass in &passes {
                row += output(k % pass.radix, pass.radix) * pass.stride;
                k /= pass.radix;
            }
            assert!(row < rows);
            (row * size_of::<C8>()) as u32
        };
        // The last block overlaps the one before, unless eight divides the rows.
        let firsts = (0..rows)
            .step_by(LANES)
            .map(|first| first.min(rows - LANES));
        let twiddles = |row: usize, half: usize| {
            let of_lane = |lane: usize| root((row + lane / 4 * 4) * (4 * half + lane % 4), size);
            C8::load(&from_fn::<_, LANES, _>(of_lane))
        };
        let block = |first: usize| RowBlock {
            twiddles: from_fn(|row| from_fn(|half| twiddles(first + row, half))),
            rows: from_fn(|k| digit_reversed(first + k)),
            first,
        };
        Some(Self {
            blocks: firsts.map(block).collect(),
            offsets: from_fn(|place| output(place, LANES) * rows),
            passes,
            rows,
        })
    }

    /// Transforms the columns into `work`. `source` gives each row once, in no set order.
    #[inline(always)]
    pub fn load<S: Simd>(
        &self,
        simd: S,
        work: &mut [C8],
        mut source: impl FnMut(usize) -> Complexes<S::Reals>,
    ) {
        let first = &self.passes[0];
        match first.radix {
            4 => first.load::<S, 4>(simd, work, &mut source),
            _ => first.load::<S, 5>(simd, work, &mut source),
        }
        self.later_passes(simd, work);
    }

    #[inline(never)]
    fn later_passes<S: Simd>(&self, simd: S, work: &mut [C8]) {
        simd.run(
            #[inline(always)]
            || {
                for pass in &self.passes[1..] {
                    match pass.radix {
                        2 => pass.in_place::<S, 2>(simd, work),
                        3 => pass.in_place::<S, 3>(simd, work),
                        4 => pass.in_place::<S, 4>(simd, work),
                        5 => pass.in_place::<S, 5>(simd, work),
                        6 => pass.in_place::<S, 6>(simd, work),
                        _ => pass.in_place::<S, 8>(simd, work),
                    }
                }
            },
        );
    }

    /// Transforms the rows. `sink` gets eight outputs at a time, with the index of the first.
    /// Unless 64 divides the size, it gets some twice.
    #[inline(always)]
    pub fn emit<S: Simd>(
        &self,
        simd: S,
        work: &[C8],
        mut sink: impl FnMut(usize, Complexes<S::Reals>),
    ) {
        assert_eq!(work.len(), self.rows);
        let two = simd.splat(2.0);
        let mut parked = [C8::ZERO; 4];
        for block in &self.blocks {
            // SAFETY: `new` made these the offsets of whole rows, under the length just checked.
            let row = |k: usize| unsafe { &*work.as_ptr().byte_add(block.rows[k] as usize) };
            let mut sums = [simd.zero(); 4];
            // The first stage comes before the transposition, and only its sums stay in registers.
            unrolled!(k in 0..4 => {
                let (re, im) = ([&row(k).re, &row(k + 4).re], [&row(k).im, &row(k + 4).im]);
                let first = Complexes::new(simd.halves(re, 0), simd.halves(im, 0));
                let second = Complexes::new(simd.halves(re, 1), simd.halves(im, 1));
                let first = first * simd.load(&block.twiddles[k][0]);
                let sum = second.mul_add(simd.load(&block.twiddles[k][1]), first);
                let (re, im) = (first.re.mul_sub(two, sum.re), first.im.mul_sub(two, sum.im));
                (sums[k], parked[k]) = (sum, Complexes::new(re, im).lanes());
            });
            std::hint::black_box(&mut parked);
            let even = four(transposed(sums));
            unrolled!(i in 0..4 => sink(block.first + self.offsets[2 * i], even[i]));
            std::hint::black_box(&mut parked);
            unrolled!(k in 0..4 => sums[k] = simd.load(&parked[k]));
            let odd = odd_of_eight(simd, transposed(sums));
            unrolled!(i in 0..4 => sink(block.first + self.offsets[2 * i + 1], odd[i]));
        }
    }
}

impl ColumnPass {
    #[inline(always)]
    fn load<S: Simd, const RADIX: usize>(
        &self,
        simd: S,
        work: &mut [C8],
        source: &mut impl FnMut(usize) -> Complexes<S::Reals>,
    ) {
        let mut parts = self.parts::<RADIX>(work);
        for (row, twiddles) in (0..self.stride).zip(self.twiddles.chunks_exact(RADIX - 1)) {
            let mut points = [simd.zero(); RADIX];
            unrolled!(i in 0..RADIX => points[i] = source(row + i * self.stride));
            finish(simd, points, twiddles, &mut parts, row);
        }
    }

    #[inline(always)]
    fn in_place<S: Simd, const RADIX: usize>(&self, simd: S, work: &mut [C8]) {
        let mut points = [simd.zero(); RADIX];
        if self.stride == 1 {
            for rows in work.as_chunks_mut::<RADIX>().0 {
                unrolled!(i in 0..RADIX => points[i] = simd.load(&rows[i]));
                butterfly(simd, &mut points);
                unrolled!(i in 0..RADIX => rows[i] = points[i].lanes());
            }
            return;
        }
        for rows in work.chunks_exact_mut(RADIX * self.stride) {
            let mut parts = self.parts::<RADIX>(rows);
            for (row, twiddles) in (0..self.stride).zip(self.twiddles.chunks_exact(RADIX - 1)) {
                unrolled!(i in 0..RADIX => points[i] = simd.load(&parts[i][row]));
                finish(simd, points, twiddles, &mut parts, row);
            }
        }
    }

    /// A stride of rows for each of a butterfly's points.
    #[inline(always)]
    fn parts<'a, const RADIX: usize>(&self, mut rows: &'a mut [C8]) -> [&'a mut [C8]; RADIX] {
        let mut parts: [&mut [C8]; RADIX] = from_fn(|_| Default::default());
        unrolled!(i in 0..RADIX => (parts[i], rows) = rows.split_at_mut(self.stride));
        let _ = rows;
        parts
    }
}

#[inline(always)]
fn transposed<R: Reals>([a, b, c, d]: [Complexes<R>; 4]) -> [Complexes<R>; 4] {
    let re = R::transpose_halves([a.re, b.re, c.re, d.re]);
    let im = R::transpose_halves([a.im, b.im, c.im, d.im]);
    let mut columns = [a; 4];
    unrolled!(i in 0..4 => columns[i] = Complexes::new(re[i], im[i]));
    columns
}

/// One butterfly, its twiddles and its stores.
#[inline(always)]
fn finish<S: Simd, const RADIX: usize>(
    simd: S,
    mut points: [Complexes<S::Reals>; RADIX],
    twiddles: &[Sample],
    parts: &mut [&mut [C8]; RADIX],
    row: usize,
) {
    butterfly(simd, &mut points);
    unrolled!(i in 0..RADIX => {
        if let Some(before) = i.checked_sub(1) {
            points[i] = points[i] * simd.broadcast(twiddles[before]);
        }
        parts[i][row] = points[i].lanes();
    });
}
