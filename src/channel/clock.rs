//! Resamples a signal as a receiver with a slightly wrong clock would.

use super::{Signal, sinc};
use crate::dsp::Sample;
use crate::dsp::vector::vectorised;

/// Kernels for each sample interval. Rounding to the nearest leaves errors about 70 dB down.
const PHASE_BITS: u32 = 10;
const LANES: usize = 16;

/// Maps output sample `n` to input time `n / (1 + ppm / 10⁶)`, in fixed point so as not to drift.
pub(super) struct Clock {
    /// Input samples for each output sample, in units of 2⁻⁶⁴.
    step: i128,
    half_width: usize,
    /// One row for each phase, with every coefficient twice: for I and for Q.
    kernels: Vec<f32>,
}

impl Clock {
    /// `None` if the clock is right.
    pub fn new(ppm: f64, signal: &Signal) -> Option<Self> {
        if ppm == 0.0 {
            return None;
        }
        let half_width = sinc::half_width(signal);
        let row = |phase: u32| {
            let centre = (half_width - 1) as f64 + f64::from(phase) / f64::from(1 << PHASE_BITS);
            (0..2 * half_width)
                .flat_map(move |i| [sinc::kernel(i as f64 - centre, half_width) as f32; 2])
        };
        Some(Self {
            step: (1 << 64) - (ppm / (1e6 + ppm) * 2f64.powi(64)) as i128,
            half_width,
            kernels: (0..1 << PHASE_BITS).flat_map(row).collect(),
        })
    }

    /// The input time of an output sample, offset so that truncation finds the nearest phase.
    fn time(&self, output: i64) -> i128 {
        self.step * i128::from(output) + (1 << (63 - PHASE_BITS))
    }

    /// The input samples that one output sample reads.
    pub fn reads(&self, output: i64) -> std::ops::Range<i64> {
        let after = (self.time(output) >> 64) as i64 + 1;
        after - self.half_width as i64..after + self.half_width as i64
    }

    /// How many output samples fall before the input sample `input`.
    pub fn outputs_before(&self, input: i64) -> i64 {
        let span = (i128::from(input) << 64) - self.time(0);
        (span + self.step - 1).div_euclid(self.step) as i64
    }

    pub fn half_width(&self) -> usize {
        self.half_width
    }

    /// Fills `out`, which starts at output index `at`, from `input`, which starts at `origin`.
    ///
    /// Panics unless `input` holds all that those samples [read](Self::reads).
    pub fn resample(&self, input: &[Sample], origin: i64, out: &mut [Sample], at: i64) {
        let input: &[f32] = bytemuck::cast_slice(input);
        let row_len = 4 * self.half_width;
        let mut time = self.time(at) - (i128::from(origin + self.half_width as i64 - 1) << 64);
        vectorised(
            #[inline(always)]
            || {
                for sample in out {
                    let phase = (time as u64 >> (64 - PHASE_BITS)) as usize;
                    let first = (time >> 64) as usize;
                    let kernel = &self.kernels[phase * row_len..][..row_len];
                    *sample = dot(&input[2 * first..][..row_len], kernel);
                    time += self.step;
                }
            },
        );
    }
}

#[inline(always)]
fn dot(samples: &[f32], kernel: &[f32]) -> Sample {
    let mut sums = [0.0; LANES];
    let (samples, kernel) = (
        samples.as_chunks::<LANES>().0,
        kernel.as_chunks::<LANES>().0,
    );
    for (samples, kernel) in samples.iter().zip(kernel) {
        sums = std::array::from_fn(|i| sums[i] + samples[i] * kernel[i]);
    }
    // Without the barrier, the compiler shapes the loop above for this sum, two lanes wide.
    let sums = std::hint::black_box(sums);
    let four: [f32; 4] =
        std::array::from_fn(|i| (sums[i] + sums[i + 8]) + (sums[i + 4] + sums[i + 12]));
    Sample::new(four[0] + four[2], four[1] + four[3])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::channel::tests::{error_db, signal};
    use crate::dsp::{phasor, vector::portable};

    #[test]
    fn a_band_edge_tone_is_resampled_exactly_far_past_32_bits() {
        for (ppm, occupied) in [(8.0, 0.586), (-1000.0, 0.78), (100.0, 0.94)] {
            let signal = Signal {
                occupied_hz: occupied * 7.68e6,
                ..signal(1, 1)
            };
            let clock = Clock::new(ppm, &signal).unwrap();
            let (at, tone) = (1 << 35, |time: f64| phasor(time * occupied / 2.0));
            let origin = clock.reads(at).start;
            let input: Vec<_> = (origin..clock.reads(at + 1999).end)
                .map(|n| tone(n as f64))
                .collect();
            let resample = || {
                let mut out = vec![Sample::ZERO; 2000];
                clock.resample(&input, origin, &mut out, at);
                out
            };
            let exact = (at..).map(|n| tone(n as f64 / (1.0 + ppm * 1e-6)));
            assert!(error_db(&resample(), exact) < -58.0, "{ppm}");
            assert_eq!(resample(), portable(resample));
        }
    }
}
