//! Clipping in time and filtering in frequency, on one symbol.

use std::ops::Range;

use crate::dsp::Sample;
use crate::dsp::simd::vectorised;
use crate::dsp::vector::{Buffer, energy};
use crate::phy::Crest;
use crate::phy::numerology::Numerology;
use crate::phy::transform::Transform;

/// Samples for each subcarrier that the tuned method needs to see the peaks between samples.
const TUNED_OVERSAMPLING: f64 = 3.3;
/// The most that the filtered excess is scaled up, for a peak that is one sample wide.
const MOST_BOOST: f32 = 4.0;

pub struct Clipper {
    inverse: Transform,
    forward: Transform,
    time: Buffer,
    runs: [(Range<usize>, Range<usize>); 2],
    boosts: bool,
}

impl Clipper {
    pub fn new(numerology: &Numerology, method: Crest) -> Self {
        let boosts = method == Crest::Tuned;
        let (size, placed) = if boosts {
            let least = (numerology.subcarriers as f64 * TUNED_OVERSAMPLING) as usize;
            let power = least.next_power_of_two();
            // A shift in frequency leaves the envelope alone, so a narrow allocation needs few bins.
            let lowest = -(numerology.halves()[0].len() as isize);
            (
                if power / 4 * 3 >= least {
                    power / 4 * 3
                } else {
                    power
                },
                Numerology {
                    lowest,
                    ..*numerology
                },
            )
        } else {
            (numerology.fft_size, *numerology)
        };
        Self {
            inverse: Transform::inverse(size),
            forward: Transform::forward(size),
            time: Buffer::new(size),
            runs: placed.runs(size),
            boosts,
        }
    }

    /// Subtracts the in-band part of whatever exceeds the power `ceiling`, `passes` times over.
    pub fn process(&mut self, symbol: &mut [Sample], ceiling: f32, passes: usize) {
        let size = self.time.len() as f32;
        vectorised(
            #[inline(always)]
            || {
                for _ in 0..passes {
                    self.time.fill(Sample::ZERO);
                    for (subcarriers, bins) in self.runs.clone() {
                        self.time[bins].copy_from_slice(&symbol[subcarriers]);
                    }
                    self.inverse.process(&mut self.time);
                    for x in self.time.iter_mut() {
                        let power = x.norm_sqr();
                        *x *=
                            1.0 - (ceiling / if power > ceiling { power } else { ceiling }).sqrt();
                    }
                    let excess = energy(&self.time);
                    if excess == 0.0 {
                        break;
                    }
                    self.forward.process(&mut self.time);
                    let mut gain = size.recip();
                    if self.boosts {
                        // Filtering blunts the excess; this gain makes it cancel the peaks in full again.
                        let kept = energy(&self.time[self.runs[0].1.clone()])
                            + energy(&self.time[self.runs[1].1.clone()]);
                        gain *= (excess * size / kept).min(MOST_BOOST);
                    }
                    for (subcarriers, bins) in self.runs.clone() {
                        symbol[subcarriers]
                            .iter_mut()
                            .zip(&self.time[bins])
                            .for_each(|(x, excess)| *x -= excess * gain);
                    }
                }
            },
        );
    }
}
