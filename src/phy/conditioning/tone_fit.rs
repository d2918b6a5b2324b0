//! Fits one tone to a block by least squares, and subtracts it. Its envelope is a parabola.

use std::array::from_fn;

use crate::dsp::vector::{Buffer, F8, LANES, tone, vectorised};
use crate::dsp::{Sample, phasor};
use crate::phy::numerology::{MAX_ANTENNAS, Numerology};

/// A block is cut into this many segments of one FFT window each.
const SEGMENTS: usize = 15;
/// A constant, a slope and a curvature.
pub const TERMS: usize = 3;

/// What a block holds of a tone: each antenna's terms, and their variance summed over the antennas.
pub struct ToneFit {
    pub terms: [[Sample; TERMS]; MAX_ANTENNAS],
    pub variance: f32,
}

impl ToneFit {
    pub fn power(&self, term: usize) -> f32 {
        self.terms.iter().map(|terms| terms[term].norm_sqr()).sum()
    }
}

/// One tone's waveform over a block, as one segment and each segment's phase.
pub struct ToneFitter {
    sample_rate: f64,
    /// The inverse of a block's duration.
    pub bin_hz: f64,
    /// The segment, and the same times j. With both, complex products need no shuffling.
    parts: [Buffer; 2],
    phases: [Sample; SEGMENTS],
    /// Over the segments, orthogonal and with a mean square of 1.
    polynomials: [[f32; SEGMENTS]; TERMS],
}

impl ToneFitter {
    pub fn new(numerology: &Numerology) -> Self {
        let square = |segment: usize| (segment as f32 - (SEGMENTS / 2) as f32).powi(2);
        let mean_square = (0..SEGMENTS).map(square).sum::<f32>() / SEGMENTS as f32;
        let polynomials: [[f32; SEGMENTS]; TERMS] = [
            [1.0; SEGMENTS],
            from_fn(|segment| segment as f32 - (SEGMENTS / 2) as f32),
            from_fn(|segment| square(segment) - mean_square),
        ];
        Self {
            sample_rate: numerology.sample_rate(),
            bin_hz: numerology.subframe_rate_hz(),
            parts: from_fn(|_| Buffer::new(numerology.fft_size)),
            phases: [Sample::ZERO; SEGMENTS],
            polynomials: polynomials.map(|values| {
                let rms = (values.iter().map(|x| x * x).sum::<f32>() / SEGMENTS as f32).sqrt();
                values.map(|x| x / rms)
            }),
        }
    }

    /// `phase` is in turns, at the middle of the block.
    pub fn tune(&mut self, hz: f64, phase: f64) {
        let (step, len) = (hz / self.sample_rate, self.parts[0].len() as f64);
        tone(0.0, step, &mut self.parts[0]);
        tone(0.25, step, &mut self.parts[1]);
        self.phases = from_fn(|segment| {
            phasor(phase + step * len * (segment as f64 - SEGMENTS as f64 / 2.0))
        });
    }

    pub fn fit(&self, blocks: &[Buffer]) -> ToneFit {
        let mut fit = ToneFit {
            terms: Default::default(),
            variance: 0.0,
        };
        let len = self.parts[0].len();
        for (block, terms) in blocks.iter().zip(&mut fit.terms) {
            let means: [Sample; SEGMENTS] = from_fn(|segment| {
                self.correlate(&block[segment * len..][..len]) * self.phases[segment].conj()
                    / len as f32
            });
            *terms = self.polynomials.map(|weights| {
                means
                    .iter()
                    .zip(weights)
                    .map(|(mean, weight)| mean * weight)
                    .sum::<Sample>()
                    / SEGMENTS as f32
            });
            let left = |segment: usize| (means[segment] - self.envelope(terms, segment)).norm_sqr();
            fit.variance +=
                (0..SEGMENTS).map(left).sum::<f32>() / (SEGMENTS * (SEGMENTS - TERMS)) as f32;
        }
        fit
    }

    fn envelope(&self, terms: &[Sample; TERMS], segment: usize) -> Sample {
        (0..TERMS)
            .map(|term| terms[term] * self.polynomials[term][segment])
            .sum()
    }

    #[inline(always)]
    fn lanes(&self) -> impl Iterator<Item = (&[f32; LANES], &[f32; LANES])> {
        let [own, turned] =
            [0, 1].map(|part| bytemuck::cast_slice::<_, [f32; LANES]>(&self.parts[part]));
        own.iter().zip(turned)
    }

    fn correlate(&self, segment: &[Sample]) -> Sample {
        vectorised(
            #[inline(always)]
            || {
                let (mut re, mut im) = (F8::ZERO, F8::ZERO);
                for (&x, (&own, &turned)) in bytemuck::cast_slice(segment).iter().zip(self.lanes())
                {
                    re += F8(x) * F8(own);
                    im += F8(x) * F8(turned);
                }
                Sample::new(re.sum(), im.sum())
            },
        )
    }

    pub fn subtract(&self, terms: &[Sample; TERMS], block: &mut [Sample]) {
        for (segment, samples) in block.chunks_exact_mut(self.parts[0].len()).enumerate() {
            let gain = self.envelope(terms, segment) * self.phases[segment];
            let reals: &mut [f32] = bytemuck::cast_slice_mut(samples);
            let [own, turned] =
                [0, 1].map(|part| bytemuck::cast_slice::<_, f32>(&self.parts[part]));
            vectorised(
                #[inline(always)]
                || {
                    for ((x, own), turned) in reals.iter_mut().zip(own).zip(turned) {
                        *x -= own * gain.re + turned * gain.im;
                    }
                },
            );
        }
    }
}
