//! A time-varying tapped delay line for every path, by overlap-save convolution.

use super::response::TapResponses;
use super::{Signal, profile::Tap, sinc};
use crate::dsp::fft::Transform;
use crate::dsp::vector::{Buffer, C8, LANES, Simd, vectorised, with_lanes};
use crate::dsp::{Sample, phasor};

/// A block's place between two knots: its first sample's weight on the later one, and the step.
pub(super) type GainRamp = Option<(usize, f32)>;

/// Filters blocks with the responses at two knots, and fades linearly from one to the other.
pub(super) struct Echoes {
    /// Samples that a block reads before its first sample, and after its last.
    pub past: usize,
    pub future: usize,
    delays: Vec<f64>,
    forward: Transform,
    inverse: Transform,
    /// Each tap's response on the FFT's bins, with the inverse transform's scale.
    tap_responses: TapResponses,
    /// Each path's response at the earlier knot, and at the later one.
    knots: [Vec<C8>; 2],
    /// Each transmit antenna's block.
    spectra: Vec<C8>,
    product: Vec<C8>,
    filtered: [Buffer; 2],
}

impl Echoes {
    /// `longest` bounds the block length that is worth having.
    pub fn new(taps: &[Tap], signal: &Signal, longest: usize) -> Self {
        let future = sinc::half_width(signal);
        let delays: Vec<_> = taps.iter().map(|t| t.delay * signal.sample_rate).collect();
        let past = future + delays.iter().copied().fold(0.0, f64::max).ceil() as usize;
        let overlap = past + future;
        let size = (overlap + longest.min(4 * overlap)).next_power_of_two();
        let mut forward = Transform::forward(size);
        let mut tap_responses = vec![Sample::ZERO; taps.len() * size];
        for (response, delay) in tap_responses.chunks_exact_mut(size).zip(&delays) {
            for (i, value) in response[..overlap].iter_mut().enumerate() {
                let x = i as f64 - future as f64 - delay;
                value.re = (sinc::kernel(x, future) / size as f64) as f32;
            }
            forward.process(response);
        }
        let zeros = |rows: usize| vec![C8::ZERO; rows * size / LANES];
        Self {
            past,
            future,
            delays,
            forward,
            inverse: Transform::inverse(size),
            tap_responses: TapResponses::new(taps.len(), size, |tap, bin| {
                tap_responses[tap * size + bin]
            }),
            knots: [0, 1].map(|_| zeros(signal.rx * signal.tx)),
            spectra: zeros(signal.tx),
            product: zeros(1),
            filtered: [0, 1].map(|_| Buffer::new(size)),
        }
    }

    /// The most samples in a block.
    pub fn block_len(&self) -> usize {
        self.filtered[0].len() - self.past - self.future
    }

    /// The gain of one tap's interpolation kernel, at a frequency in turns per sample.
    pub fn tap_response(&self, tap: usize, frequency: f64) -> Sample {
        let delay = self.delays[tap];
        let reach = self.future as i64;
        (delay as i64 - reach..=delay as i64 + reach)
            .map(|n| {
                phasor(-frequency * n as f64) * sinc::kernel(n as f64 - delay, self.future) as f32
            })
            .sum()
    }

    /// Makes the later knot the earlier one, and gives the later one these gains.
    pub fn push_knot(&mut self, gains: &[Sample]) {
        self.knots.swap(0, 1);
        let responses = self.knots[1].chunks_exact_mut(self.product.len());
        for (path, response) in responses.enumerate() {
            self.tap_responses.of_path(path, gains, response);
        }
    }

    /// Transforms one antenna's block of `len` samples from `input[from]`. Zeros surround `input`.
    pub fn load(&mut self, tx: usize, input: &[Sample], from: usize, len: usize) {
        let spectrum = &mut self.filtered[0][..];
        let known =
            &input[from.saturating_sub(self.past)..input.len().min(from + len + self.future)];
        let (before, rest) = spectrum.split_at_mut(self.past.saturating_sub(from));
        before.fill(Sample::ZERO);
        rest[..known.len()].copy_from_slice(known);
        rest[known.len()..].fill(Sample::ZERO);
        let size = spectrum.len();
        let row = &mut self.spectra[tx * size / LANES..][..size / LANES];
        self.forward
            .process_to_rows(spectrum, Sample::ONE, size, row);
    }

    /// What one antenna receives of the loaded block. With no ramp, the later knot holds.
    pub fn receive(&mut self, rx: usize, ramp: GainRamp, out: &mut [Sample]) {
        for knot in usize::from(ramp.is_none())..2 {
            let responses = &self.knots[knot][rx * self.spectra.len()..];
            let filtered = self.filtered[knot].as_chunks_mut().0;
            with_lanes!(|simd| {
                sum_of_products(&self.spectra, responses, &mut self.product);
                self.inverse.load(
                    simd,
                    #[inline(always)]
                    |row| simd.load(&self.product[row]),
                );
                self.inverse.emit(
                    simd,
                    #[inline(always)]
                    |row, points| filtered[row] = points.samples(),
                );
            });
        }
        let [early, late] =
            [0, 1].map(|k| &self.filtered[k][self.past + self.future..][..out.len()]);
        let Some((first, slope)) = ramp else {
            return out.copy_from_slice(late);
        };
        vectorised(
            #[inline(always)]
            || {
                let ends = early.iter().zip(late);
                for (offset, (out, (early, late))) in out.iter_mut().zip(ends).enumerate() {
                    *out = early + (late - early) * ((first + offset) as i32 as f32 * slope);
                }
            },
        );
    }
}

/// Sums the products of the rows of `spectra` and `responses`, which are as long as `out`.
#[inline(always)]
fn sum_of_products(spectra: &[C8], responses: &[C8], out: &mut [C8]) {
    let mut rows = spectra
        .chunks_exact(out.len())
        .zip(responses.chunks_exact(out.len()));
    if let Some((spectrum, response)) = rows.next() {
        for (out, (&x, &h)) in out.iter_mut().zip(spectrum.iter().zip(response)) {
            *out = x * h;
        }
    }
    for (spectrum, response) in rows {
        for (out, (&x, &h)) in out.iter_mut().zip(spectrum.iter().zip(response)) {
            *out += x * h;
        }
    }
}
