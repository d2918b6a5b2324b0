//! Clipping in time and filtering in frequency, on one symbol.

use std::ops::Range;

use crate::dsp::Sample;
use crate::dsp::excess::keep_excess;
use crate::dsp::mixer::mix;
use crate::dsp::simd::vectorised;
use crate::dsp::vector::{Buffer, energy, tone};
use crate::phy::Crest;
use crate::phy::numerology::Numerology;
use crate::phy::transform::Transform;

/// The tuned method's samples for each subcarrier. Each pass looks between the samples of those
/// before it, by these fractions, so three passes see the peaks that three times the samples would.
const TUNED_OVERSAMPLING: f64 = 1.7;
const STAGGER: [f64; 3] = [0.0, 1.0 / 3.0, 2.0 / 3.0];
/// The most that the filtered excess is scaled up, for a peak that is one sample wide.
const MOST_BOOST: f32 = 4.0;

pub struct Clipper {
    inverse: Transform,
    forward: Transform,
    time: Buffer,
    runs: [(Range<usize>, Range<usize>); 2],
    /// For the tuned method, each pass's shift in time, and what undoes it.
    shifts: Vec<[Buffer; 2]>,
    excess: Buffer,
}

impl Clipper {
    pub fn new(numerology: &Numerology, method: Crest) -> Self {
        let (size, stagger) = if method == Crest::Tuned {
            let least = (numerology.subcarriers as f64 * TUNED_OVERSAMPLING) as usize;
            let power = least.next_power_of_two();
            (
                if power / 4 * 3 >= least {
                    power / 4 * 3
                } else {
                    power
                },
                &STAGGER[..],
            )
        } else {
            (numerology.fft_size, &[][..])
        };
        let shift = |samples: f64| {
            let mut ramp = Buffer::new(numerology.subcarriers);
            for (subcarriers, bins) in numerology.runs() {
                let step = samples / size as f64;
                tone(step * bins.start as f64, step, &mut ramp[subcarriers]);
            }
            ramp
        };
        Self {
            inverse: Transform::inverse(size),
            forward: Transform::forward(size),
            time: Buffer::new(size),
            runs: numerology.runs(),
            shifts: stagger
                .iter()
                .map(|&samples| [shift(samples), shift(-samples)])
                .collect(),
            excess: Buffer::new(numerology.subcarriers),
        }
    }

    /// Subtracts the in-band part of whatever exceeds the power `ceiling`, `passes` times over.
    pub fn process(&mut self, symbol: &mut [Sample], ceiling: f32, passes: usize) {
        let size = self.time.len() as f32;
        for pass in 0..passes {
            let shift = self.shifts.get(pass % STAGGER.len());
            let carry = |from: &[Sample],
                         way: usize,
                         subcarriers: Range<usize>,
                         to: &mut [Sample]| match shift {
                Some(shift) => mix(from, Sample::ZERO, &shift[way][subcarriers], to),
                None => to.copy_from_slice(from),
            };
            let [(_, lower), (_, upper)] = &self.runs;
            self.time[lower.end..upper.start].fill(Sample::ZERO);
            self.time[upper.end..].fill(Sample::ZERO);
            for (subcarriers, bins) in self.runs.clone() {
                carry(
                    &symbol[subcarriers.clone()],
                    0,
                    subcarriers,
                    &mut self.time[bins],
                );
            }
            self.inverse.process(&mut self.time);
            let whole = keep_excess(&mut self.time, ceiling);
            if whole == 0.0 {
                continue;
            }
            self.forward.process(&mut self.time);
            for (subcarriers, bins) in self.runs.clone() {
                carry(
                    &self.time[bins],
                    1,
                    subcarriers.clone(),
                    &mut self.excess[subcarriers],
                );
            }
            vectorised(
                #[inline(always)]
                || {
                    // Filtering blunts the excess; the boost makes it cancel the peaks in full again.
                    let boost = shift.map_or(1.0, |_| {
                        (whole * size / energy(&self.excess)).min(MOST_BOOST)
                    });
                    symbol
                        .iter_mut()
                        .zip(self.excess.iter())
                        .for_each(|(x, excess)| *x -= excess * (boost / size));
                },
            );
        }
    }
}
