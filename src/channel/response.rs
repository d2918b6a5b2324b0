//! A path's frequency response, as the sum of its taps' responses.

use crate::dsp::Sample;
use crate::dsp::vector::{C8, LANES, vectorised};

/// The most taps that a profile has.
const MOST_TAPS: usize = 12;

/// Each tap's response at a set of frequencies.
#[derive(Default)]
pub(super) struct TapResponses {
    taps: usize,
    /// For each run of eight frequencies, every tap.
    values: Vec<C8>,
}

impl TapResponses {
    /// `response` takes the tap and the frequency's index.
    pub fn new(taps: usize, frequencies: usize, response: impl Fn(usize, usize) -> Sample) -> Self {
        assert!(taps <= MOST_TAPS);
        let mut values = vec![C8::ZERO; taps * frequencies.div_ceil(LANES)];
        for tap in 0..taps {
            for index in 0..frequencies {
                values[index / LANES * taps + tap].set(index % LANES, response(tap, index));
            }
        }
        Self { taps, values }
    }

    /// The response of one path. `gains` holds every path's gain for one tap after another.
    pub fn of_path(&self, path: usize, gains: &[Sample], out: &mut [C8]) {
        let mut weights = [C8::ZERO; MOST_TAPS];
        for (weight, tap) in weights
            .iter_mut()
            .zip(gains.chunks_exact(gains.len() / self.taps))
        {
            *weight = C8::splat(tap[path]);
        }
        vectorised(
            #[inline(always)]
            || {
                for (out, taps) in out.iter_mut().zip(self.values.chunks_exact(self.taps)) {
                    *out = dot(taps, &weights);
                }
            },
        );
    }
}

#[inline(always)]
fn dot(a: &[C8], b: &[C8]) -> C8 {
    let mut sum = C8::ZERO;
    for (&a, &b) in a.iter().zip(b) {
        sum += a * b;
    }
    sum
}
