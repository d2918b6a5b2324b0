//! Runs an amplifier on a stream, oversampled, and returns to the stream's own rate.

use super::Amplifier;
use crate::dsp::Sample;
use crate::dsp::gain_curve::GainCurve;
use crate::dsp::interpolate::{Interpolator, windowed_sinc};
use crate::dsp::simd::vectorised;

const FACTOR: usize = 4;
const REACH: usize = Interpolator::SHORT;
const CHUNK: usize = 512;
/// The interpolator and the decimator each read `REACH` samples to either side.
const MARGIN: usize = 2 * REACH;
/// The decimator's length in floats.
const TAPS: usize = 2 * 2 * REACH * FACTOR;

/// An amplifier, then a filter to the sampled band. Only the distortion goes through the
/// filters, so a signal that the amplifier leaves alone comes out unchanged.
pub struct AmplifierStage {
    curve: GainCurve,
    interpolator: Interpolator,
    /// Each tap twice, for I and Q.
    taps: [f32; TAPS],
    /// `MARGIN` samples that have been given out, then those that have not.
    held: Vec<Sample>,
    linear: Vec<Sample>,
    distortion: Vec<Sample>,
}

impl AmplifierStage {
    pub fn new(amplifier: &Amplifier) -> Self {
        let tap = |i: usize| {
            let t = (i / 2) as f64 / FACTOR as f64 - REACH as f64;
            windowed_sinc(t, REACH) as f32 / FACTOR as f32
        };
        let mut held = Vec::with_capacity(CHUNK + 2 * MARGIN);
        held.resize(MARGIN, Sample::ZERO);
        let points = (CHUNK + 2 * REACH) * FACTOR;
        Self {
            curve: amplifier.curve().clone(),
            interpolator: Interpolator::new(FACTOR, REACH),
            taps: std::array::from_fn(tap),
            held,
            linear: Vec::with_capacity(points),
            distortion: Vec::with_capacity(points),
        }
    }

    /// Appends the amplified samples to `output`, but for the last 32, which it holds back.
    pub fn process(&mut self, input: &[Sample], output: &mut Vec<Sample>) {
        for chunk in input.chunks(CHUNK) {
            self.held.extend_from_slice(chunk);
            let Some(len @ 1..) = self.held.len().checked_sub(2 * MARGIN) else {
                continue;
            };
            self.linear.resize((len + 2 * REACH) * FACTOR, Sample::ZERO);
            self.interpolator.process(&self.held, &mut self.linear);
            self.distortion.clone_from(&self.linear);
            self.curve.apply(&mut self.distortion);
            vectorised(
                #[inline(always)]
                || self.add_distortion(len, output),
            );
            self.held.drain(..len);
        }
    }

    /// Appends the samples held back, and starts afresh.
    pub fn flush(&mut self, output: &mut Vec<Sample>) {
        self.process(&[Sample::ZERO; MARGIN], output);
        self.held.clear();
        self.held.resize(MARGIN, Sample::ZERO);
    }

    #[inline(always)]
    fn add_distortion(&mut self, len: usize, output: &mut Vec<Sample>) {
        for (y, x) in self.distortion.iter_mut().zip(&self.linear) {
            *y -= x;
        }
        let floats: &[f32] = bytemuck::cast_slice(&self.distortion);
        for (n, x) in self.held[MARGIN..][..len].iter().enumerate() {
            let span = floats[2 * FACTOR * n..][..TAPS].as_chunks::<16>().0;
            let mut sums = [0.0; 16];
            for (values, taps) in span.iter().zip(self.taps.as_chunks::<16>().0) {
                for ((sum, value), tap) in sums.iter_mut().zip(values).zip(taps) {
                    *sum += value * tap;
                }
            }
            output.push(
                x + bytemuck::cast::<_, [Sample; 8]>(sums)
                    .iter()
                    .sum::<Sample>(),
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{phasor, simd::portable};

    fn amplified(spec: &str, input: &[Sample], block: usize) -> Vec<Sample> {
        let mut stage = AmplifierStage::new(&Amplifier::parse(spec).unwrap());
        let mut output = Vec::new();
        for block in input.chunks(block) {
            stage.process(block, &mut output);
        }
        stage.flush(&mut output);
        output
    }

    fn two_tones(t: f64) -> Sample {
        (phasor(0.1 * t) + phasor(0.35 * t)) * 0.4
    }

    fn line(samples: &[Sample], cycles: f64) -> Sample {
        let turned = (samples.iter().zip(0..)).map(|(x, n)| x * phasor(-cycles * f64::from(n)));
        turned.sum::<Sample>() / samples.len() as f32
    }

    #[test]
    fn products_outside_the_band_do_not_fold_back() {
        let input: Vec<_> = (0..1400).map(|n| two_tones(n.into())).collect();
        let output = amplified("rapp:p=2,sat=-3", &input, 1400);
        let mut exact: Vec<_> = (0..320).map(|n| two_tones(f64::from(n) / 16.0)).collect();
        let amplifier = Amplifier::parse("rapp:p=2,sat=-3").unwrap();
        amplifier.curve().apply(&mut exact);
        for cycles in [0.1, 0.35, -0.15] {
            let error = line(&output[200..1200], cycles) - line(&exact, cycles / 16.0);
            assert!(error.norm() < 2e-4, "{cycles}: {error}");
        }
        // The product at 0.6 would fold on to -0.4, where the fifth order puts only a little.
        assert!(line(&exact, 0.6 / 16.0).norm() > 0.02);
        let folded = line(&output[200..1200], -0.4) - line(&exact, -0.4 / 16.0);
        assert!(folded.norm() < 2e-4, "{folded}");
    }

    #[test]
    fn block_sizes_and_vector_code_change_nothing() {
        let input: Vec<_> = (0..1500).map(|n| two_tones(n.into())).collect();
        let whole = amplified("rapp", &input, 1500);
        assert_eq!(whole.len(), input.len());
        for block in [1, 7, 513] {
            assert_eq!(amplified("rapp", &input, block), whole);
        }
        let plain = portable(|| amplified("rapp", &input, 1500));
        assert!(plain.iter().zip(&whole).all(|(a, b)| (a - b).norm() < 1e-6));
        assert_eq!(amplified("rapp:sat=80", &input[..5], 2), input[..5]);
    }
}
