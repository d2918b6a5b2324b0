//! A signal at four times its rate, reached by two half-band filters in a row.
//!
//! Each of the four phases is kept apart, with I apart from Q. A vector then holds the same phase
//! of eight samples in a row, and no filter needs a shuffle.

use std::array::from_fn;
use std::ops::Range;

use crate::dsp::Sample;
use crate::dsp::interpolate::{Interpolator, windowed_sinc};
use crate::dsp::vector::{Complexes, LANES, Reals, Simd, unrolled};

/// Points for each sample.
pub const FACTOR: usize = 4;
/// The first filter's taps come in groups of this many to each side.
const GROUP: usize = Interpolator::SHORT;
/// The second has only the band's far images to remove, so these taps to each side put them 85 dB
/// down. It reads half as many samples.
const SECOND_TAPS: usize = 6;
const SECOND_REACH: usize = SECOND_TAPS / 2;
/// Vectors summed at once, which hides the latency of each sum.
const VECTORS: usize = 4;
const STRIDE: usize = VECTORS * LANES;

/// The taps of both filters, nearest first, for a point half way between two others.
pub struct HalfBands {
    first: Vec<[f32; GROUP]>,
    second: [f32; SECOND_TAPS],
}

impl HalfBands {
    /// The first is as sharp as an [`Interpolator`] of this `reach`, a multiple of its `SHORT`.
    pub fn new(reach: usize) -> Self {
        let tap = |k: usize, reach| windowed_sinc(k as f64 + 0.5, reach) as f32;
        let group = |group: usize| from_fn(|k| tap(group * GROUP + k, reach));
        Self {
            first: (0..reach / GROUP).map(group).collect(),
            second: from_fn(|k| tap(k, SECOND_TAPS)),
        }
    }

    /// The samples that both read on each side.
    pub fn reach(&self) -> usize {
        self.first.len() * GROUP + SECOND_REACH
    }

    /// The values half way from each of `STRIDE` in a `row`, from `n` on, to the next.
    #[inline(always)]
    fn first<S: Simd>(&self, simd: S, row: &[f32], n: usize) -> [S::Reals; VECTORS] {
        let mut sums = [simd.splat(0.0); VECTORS];
        for (group, taps) in self.first.iter().enumerate() {
            let span = |start: usize| -> &[f32; GROUP + STRIDE] {
                row[start..].first_chunk().expect("rows are padded")
            };
            let (before, after) = (
                span(n + 1 - (group + 1) * GROUP),
                span(n + 1 + group * GROUP),
            );
            // Taps a vector apart read the same values, so they are taken together.
            unrolled!(lane in 0..LANES => {
                unrolled!(half in 0..GROUP / LANES => {
                    let k = half * LANES + lane;
                    unrolled!(v in 0..VECTORS => {
                        let early = vector(simd, before, GROUP - 1 - k + v * LANES);
                        let late = vector(simd, after, k + v * LANES);
                        sums[v] = (early + late).mul_add(simd.splat(taps[k]), sums[v]);
                    });
                });
            });
        }
        sums
    }

    /// For two `rows` whose values alternate in time: the values half way from the first's at `n`
    /// to the second's, and from that to the first's next.
    #[inline(always)]
    fn second<S: Simd>(&self, simd: S, rows: [&[f32]; 2], n: usize) -> [S::Reals; 2] {
        let span = |row: usize| -> &[f32; SECOND_TAPS + LANES] {
            (rows[row][n - SECOND_REACH..].first_chunk()).expect("rows are padded")
        };
        let (spans, mut sums) = ([span(0), span(1)], [simd.splat(0.0); 2]);
        unrolled!(k in 0..SECOND_TAPS => {
            unrolled!(gap in 0..2 => {
                let (early, late) = (SECOND_TAPS + gap - k, SECOND_TAPS + gap + k + 1);
                let pair = vector(simd, spans[early % 2], early / 2)
                    + vector(simd, spans[late % 2], late / 2);
                sums[gap] = pair.mul_add(simd.splat(self.second[k]), sums[gap]);
            });
        });
        sums
    }
}

#[inline(always)]
fn vector<S: Simd>(simd: S, row: &[f32], at: usize) -> S::Reals {
    simd.reals(row[at..].first_chunk().expect("rows are padded"))
}

#[inline(always)]
fn store(row: &mut [f32], at: usize, values: impl Reals) {
    *row[at..].first_chunk_mut().expect("rows are padded") = values.lanes().0;
}

/// The points of a window of samples. Point `FACTOR * n` is the window's sample `n`.
pub struct Oversampled {
    /// For I and for Q, each phase's row.
    rows: [[Vec<f32>; FACTOR]; 2],
}

impl Oversampled {
    /// For windows of up to `most` samples.
    pub fn new(most: usize) -> Self {
        Self {
            rows: from_fn(|_| from_fn(|_| vec![0.0; most + 2 * STRIDE])),
        }
    }

    /// A `point`, and the same phase of the next seven samples.
    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S, point: usize) -> Complexes<S::Reals> {
        let ([i, q], phase, n) = (&self.rows, point % FACTOR, point / FACTOR);
        Complexes::new(vector(simd, &i[phase], n), vector(simd, &q[phase], n))
    }

    /// Sets the points of some `samples`, a vector at a time, to what `value` gives for each.
    #[inline(always)]
    pub fn fill<R: Reals>(
        &mut self,
        samples: Range<usize>,
        mut value: impl FnMut(usize) -> Complexes<R>,
    ) {
        let [i, q] = &mut self.rows;
        for (phase, (i, q)) in i.iter_mut().zip(q).enumerate() {
            for n in samples.clone().step_by(LANES) {
                let y = value(n * FACTOR + phase);
                store(i, n, y.re);
                store(q, n, y.im);
            }
        }
    }

    /// Takes a `window`. The points are right but for the `filters`' reach at each end.
    #[inline(always)]
    pub fn interpolate<S: Simd>(&mut self, simd: S, filters: &HalfBands, window: &[Sample]) {
        let [[i, ..], [q, ..]] = &mut self.rows;
        let (whole, rest) = window.as_chunks::<LANES>();
        let last = from_fn(|n| rest.get(n).copied().unwrap_or_default());
        for n in 0..=whole.len() {
            let x = simd.samples(whole.get(n).unwrap_or(&last));
            store(i, n * LANES, x.re);
            store(q, n * LANES, x.im);
        }
        let (inner, outer) = (filters.reach(), filters.reach() - SECOND_REACH);
        for [samples, early, middle, late] in &mut self.rows {
            for n in (outer..window.len() - outer).step_by(STRIDE) {
                let sums = filters.first(simd, samples, n);
                unrolled!(v in 0..VECTORS => store(middle, n + v * LANES, sums[v]));
            }
            for n in (inner..window.len() - inner).step_by(LANES) {
                let [first, second] = filters.second(simd, [samples, middle], n);
                store(early, n, first);
                store(late, n, second);
            }
        }
    }

    /// Adds to `output` what lies in the sampled band of the points from sample `first` on. It
    /// reads the `filters`' reach on each side, and spoils the points.
    #[inline(always)]
    pub fn decimate_onto<S: Simd>(
        &mut self,
        simd: S,
        filters: &HalfBands,
        first: usize,
        output: &mut [Sample],
    ) {
        let (end, outer) = (first + output.len(), filters.reach() - SECOND_REACH);
        for [samples, early, middle, late] in &mut self.rows {
            for n in (first - outer..end + outer).step_by(LANES) {
                // Between an early point and a late one lies a middle one, and after them a sample.
                let [at_middle, at_next] = filters.second(simd, [early, late], n);
                let at_middle = at_middle + vector(simd, middle, n);
                let at_next = at_next + vector(simd, samples, n + 1);
                store(middle, n, at_middle);
                store(samples, n + 1, at_next);
            }
        }
        // Each filter has a gain of 2.
        let ([i, q], scale) = (&self.rows, simd.splat(1.0 / FACTOR as f32));
        for (n, output) in (first..).step_by(STRIDE).zip(output.chunks_mut(STRIDE)) {
            let re = filters.first(simd, &i[2], n - 1);
            let im = filters.first(simd, &q[2], n - 1);
            let mut sums = [[Sample::ZERO; LANES]; VECTORS];
            unrolled!(v in 0..VECTORS => {
                let sum = Complexes::new(re[v], im[v]) + self.get(simd, (n + v * LANES) * FACTOR);
                sums[v] = sum.scale(scale).samples();
            });
            for (y, sum) in output.iter_mut().zip(sums.as_flattened()) {
                (y.re, y.im) = (y.re + sum.re, y.im + sum.im);
            }
        }
    }

    /// Sets `points` to those of some `samples`, in the order of time.
    pub fn read(&self, samples: Range<usize>, points: &mut Vec<Sample>) {
        points.resize(samples.len() * FACTOR, Sample::ZERO);
        let [i, q] =
            (self.rows.each_ref()).map(|rows| rows.each_ref().map(|row| &row[samples.clone()]));
        for (n, points) in points.as_chunks_mut::<FACTOR>().0.iter_mut().enumerate() {
            unrolled!(phase in 0..FACTOR => points[phase] = Sample::new(i[phase][n], q[phase][n]));
        }
    }
}
