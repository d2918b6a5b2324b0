//! Reorders rows of complex lanes by a fixed table.

use super::vector::{C8, HalfShuffle, LANES, Reals, Simd, with_lanes};

/// Shuffles within half a vector are several times cheaper than those across it.
const HALF: usize = LANES / 2;

/// What each half of one output vector takes from one half of an input vector.
struct ShuffleStep {
    lanes: HalfShuffle,
    /// The real parts of those halves, counted in halves. The imaginary parts lie two further on.
    from: [u32; 2],
    to: u32,
}

/// Fast where neighbouring outputs come from near each other, as in every diversity code.
pub struct Shuffle {
    steps: Vec<ShuffleStep>,
    /// The vectors that it reads and writes.
    inputs: usize,
    outputs: usize,
}

impl Shuffle {
    /// `places` gives each output vector's lanes, as indices of the input's numbers.
    pub fn new(places: impl IntoIterator<Item = [usize; LANES]>) -> Self {
        let (mut steps, mut inputs, mut outputs) = (Vec::new(), 0, 0);
        let half_of = |place: usize| (place / LANES * 4 + place % LANES / HALF) as u32;
        for places in places {
            let sources = [0, HALF].map(|first| {
                let mut halves = places.map(half_of)[first..first + HALF].to_vec();
                halves.sort_unstable();
                halves.dedup();
                halves
            });
            for step in 0..sources[0].len().max(sources[1].len()) {
                let from = sources.each_ref().map(|halves| halves[step % halves.len()]);
                let lanes = HalfShuffle::new(std::array::from_fn(|lane| {
                    (half_of(places[lane]) == from[lane / HALF]).then_some(places[lane] % HALF)
                }));
                steps.push(ShuffleStep {
                    lanes,
                    from,
                    to: outputs as u32,
                });
            }
            inputs = places
                .iter()
                .fold(inputs, |most, place| most.max(place / LANES + 1));
            outputs += 1;
        }
        Self {
            steps,
            inputs,
            outputs,
        }
    }

    /// Panics if either row is too short for the table.
    pub fn apply(&self, input: &[C8], out: &mut [C8]) {
        let input: &[[f32; HALF]] = bytemuck::cast_slice(&input[..self.inputs]);
        let out = &mut out[..self.outputs];
        with_lanes!(|simd| {
            // A vector's steps set all its lanes, so the last vector's need no clearing.
            let mut sum = simd.zero();
            for step in &self.steps {
                let [low, high] = step.from.map(|half| half as usize);
                for (part, at) in [(&mut sum.re, 0), (&mut sum.im, 2)] {
                    // SAFETY: `new` counted every vector that a step reads in `inputs`.
                    let (low, high) = unsafe {
                        (
                            input.get_unchecked(low + at),
                            input.get_unchecked(high + at),
                        )
                    };
                    *part = part.take_from(simd.join(*low, *high), &step.lanes);
                }
                // SAFETY: and every one that it writes in `outputs`.
                *unsafe { out.get_unchecked_mut(step.to as usize) } = sum.lanes();
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;
    use crate::dsp::Sample;
    use crate::dsp::vector::portable;

    #[test]
    fn both_kernels_follow_the_table() {
        let number = |n: usize| Sample::new(n as f32, -0.5 * n as f32);
        let input: [C8; 5] = from_fn(|v| C8::load(&from_fn::<_, LANES, _>(|l| number(8 * v + l))));
        for stride in [1, 2, 7, 39] {
            let places: [[usize; LANES]; 3] = from_fn(|v| from_fn(|l| (8 * v + l) * stride % 40));
            let shuffle = Shuffle::new(places);
            let (mut out, mut twin) = ([input[1]; 3], [input[2]; 3]);
            shuffle.apply(&input, &mut out);
            portable(|| shuffle.apply(&input, &mut twin));
            assert_eq!(out, places.map(|places| C8::load(&places.map(number))));
            assert_eq!(out, twin);
        }
    }
}
