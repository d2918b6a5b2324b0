//! A signal at four times its rate, reached by two half-band filters in a row.
//!
//! Each of the four phases is kept apart, with I apart from Q. A vector then holds the same phase
//! of eight samples in a row, and no filter needs a shuffle.

use std::array::from_fn;
use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};

use super::GainCurve;
use crate::dsp::Sample;
use crate::dsp::interpolate::{Interpolator, windowed_sinc};
use crate::dsp::vector::{Complexes, F8, LANES, Reals, Simd, ZeroPadded, unrolled};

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

    /// For two `rows` whose values alternate in time: the values half way from the first's to the
    /// second's, and from that to the first's next. The rows start `SECOND_REACH` earlier.
    #[inline(always)]
    fn second<S: Simd>(&self, simd: S, rows: [&[f32]; 2]) -> [S::Reals; 2] {
        let span = |row: usize| -> &[f32; SECOND_TAPS + LANES] {
            rows[row].first_chunk().expect("rows are padded")
        };
        // Two short sums for each, since the processor would wait on one long one.
        let (spans, mut sums) = ([span(0), span(1)], [[simd.splat(0.0); 2]; 2]);
        unrolled!(k in 0..SECOND_TAPS => {
            unrolled!(gap in 0..2 => {
                let (early, late) = (SECOND_TAPS + gap - k, SECOND_TAPS + gap + k + 1);
                let pair = vector(simd, spans[early % 2], early / 2)
                    + vector(simd, spans[late % 2], late / 2);
                let (sum, tap) = (&mut sums[gap][k % 2], simd.splat(self.second[k]));
                *sum = if k < 2 { pair * tap } else { pair.mul_add(tap, *sum) };
            });
        });
        [sums[0][0] + sums[0][1], sums[1][0] + sums[1][1]]
    }
}

#[inline(always)]
fn vector<S: Simd>(simd: S, row: &[f32], at: usize) -> S::Reals {
    simd.reals(row[at..].first_chunk().expect("rows are padded"))
}

/// The vectors that hold some `samples`. Whole ones are loaded and stored fastest.
fn vectors(samples: Range<usize>) -> Range<usize> {
    samples.start / LANES..samples.end.div_ceil(LANES)
}

/// The points of a window of samples. Point `FACTOR * n` is the window's sample `n`.
pub struct Oversampled {
    /// For I and for Q, each phase's row.
    rows: [[Vec<F8>; FACTOR]; 2],
}

impl Oversampled {
    /// For windows of up to `most` samples.
    pub fn new(most: usize) -> Self {
        Self {
            rows: from_fn(|_| from_fn(|_| vec![F8::ZERO; (most + 2 * STRIDE).div_ceil(LANES)])),
        }
    }

    /// A `point`, and the same phase of the next seven samples.
    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S, point: usize) -> Complexes<S::Reals> {
        let ([i, q], phase, n) = (&self.rows, point % FACTOR, point / FACTOR);
        let (i, q) = (cast_slice(&i[phase]), cast_slice(&q[phase]));
        Complexes::new(vector(simd, i, n), vector(simd, q, n))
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
            let [i, q] = [i, q].map(|row| &mut cast_slice_mut::<_, f32>(row)[samples.start..]);
            let places = i.as_chunks_mut().0.iter_mut().zip(q.as_chunks_mut().0);
            for ((i, q), n) in places.zip(samples.clone().step_by(LANES)) {
                let y = value(n * FACTOR + phase);
                (*i, *q) = (y.re.lanes().0, y.im.lanes().0);
            }
        }
    }

    /// Sets the points of some `samples` to what a `curve` adds to those of `input`.
    #[inline(always)]
    pub fn distort<S: Simd>(
        &mut self,
        simd: S,
        curve: &GainCurve,
        input: &Self,
        samples: Range<usize>,
    ) {
        let (span, [re, im], [i, q]) = (vectors(samples), &mut self.rows, &input.rows);
        for phase in 0..FACTOR {
            let input = [&i[phase][span.clone()], &q[phase][span.clone()]];
            let added = [&mut re[phase][span.clone()], &mut im[phase][span.clone()]];
            curve.distort(simd, input, added);
        }
    }

    /// Adds the `other`'s points to these.
    #[inline(always)]
    pub fn add(&mut self, other: &Self) {
        for (row, other) in (self.rows.as_flattened_mut().iter_mut()).zip(other.rows.as_flattened())
        {
            row.iter_mut().zip(other).for_each(|(x, &y)| *x += y);
        }
    }

    /// Takes a `window`. The points are right but for the `filters`' reach at each end.
    #[inline(always)]
    pub fn interpolate<S: Simd>(&mut self, simd: S, filters: &HalfBands, window: &[Sample]) {
        let ([[i, ..], [q, ..]], padded) = (&mut self.rows, ZeroPadded::new(window));
        for (n, (i, q)) in (0..=window.len() / LANES).zip(i.iter_mut().zip(q)) {
            let x = padded.row(simd, n);
            (*i, *q) = (x.re.lanes(), x.im.lanes());
        }
        let (inner, outer) = (filters.reach(), filters.reach() - SECOND_REACH);
        for [samples, early, middle, late] in &mut self.rows {
            let samples = cast_slice(samples);
            let blocks = middle[outer / LANES..].as_chunks_mut::<VECTORS>().0;
            for (block, n) in blocks
                .iter_mut()
                .zip((outer..window.len() - outer).step_by(STRIDE))
            {
                let sums = filters.first(simd, samples, n);
                unrolled!(v in 0..VECTORS => block[v] = sums[v].lanes());
            }
            let (middle, span) = (cast_slice(middle), vectors(inner..window.len() - inner));
            let places = early[span.clone()].iter_mut().zip(&mut late[span.clone()]);
            for ((early, late), n) in places.zip(span) {
                let start = n * LANES - SECOND_REACH;
                let [first, second] = filters.second(simd, [&samples[start..], &middle[start..]]);
                (*early, *late) = (first.lanes(), second.lanes());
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
        let span = vectors(first - outer..end + outer);
        for [samples, early, middle, late] in &mut self.rows {
            let (early, late): (&[f32], &[f32]) = (cast_slice(early), cast_slice(late));
            let places = samples[span.clone()]
                .iter_mut()
                .zip(&mut middle[span.clone()]);
            for ((sample, middle), n) in places.zip(span.clone()) {
                // A sample lies between a late point and an early one, and a middle point after that.
                let start = n * LANES - SECOND_REACH;
                let [at_sample, at_middle] =
                    filters.second(simd, [&late[start - 1..], &early[start..]]);
                *sample = (at_sample + simd.reals(&sample.0)).lanes();
                *middle = (at_middle + simd.reals(&middle.0)).lanes();
            }
        }
        // Each filter has a gain of 2.
        let scale = simd.splat(1.0 / FACTOR as f32);
        let [[i, _, i_middle, _], [q, _, q_middle, _]] =
            (self.rows.each_ref()).map(|rows| rows.each_ref().map(|row| cast_slice(row)));
        for (n, output) in (first..).step_by(STRIDE).zip(output.chunks_mut(STRIDE)) {
            let re = filters.first(simd, i_middle, n - 1);
            let im = filters.first(simd, q_middle, n - 1);
            let (i, q) = (&i[n..][..STRIDE], &q[n..][..STRIDE]);
            let mut sums = [[Sample::ZERO; LANES]; VECTORS];
            unrolled!(v in 0..VECTORS => {
                let own = Complexes::new(vector(simd, i, v * LANES), vector(simd, q, v * LANES));
                sums[v] = (Complexes::new(re[v], im[v]) + own).scale(scale).samples();
            });
            let sums: &[f32] = cast_slice(&sums);
            let output: &mut [f32] = cast_slice_mut(output);
            match output.as_mut_array::<{ 2 * STRIDE }>() {
                // A known length is added in whole vectors.
                Some(whole) => whole.iter_mut().zip(sums).for_each(|(y, sum)| *y += sum),
                None => output.iter_mut().zip(sums).for_each(|(y, sum)| *y += sum),
            }
        }
    }

    /// Sets `points` to those of some `samples`, in the order of time.
    #[inline(always)]
    pub fn read(&self, samples: Range<usize>, points: &mut Vec<Sample>) {
        points.resize(samples.len() * FACTOR, Sample::ZERO);
        let part = |row| &cast_slice::<F8, f32>(row)[samples.clone()];
        let [i, q] = (self.rows.each_ref()).map(|rows| rows.each_ref().map(|row| part(row)));
        for (n, points) in points.as_chunks_mut::<FACTOR>().0.iter_mut().enumerate() {
            unrolled!(phase in 0..FACTOR => points[phase] = Sample::new(i[phase][n], q[phase][n]));
        }
    }
}
