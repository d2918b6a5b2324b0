//! Reorders rows of complex lanes by a fixed table.

use super::vector::{C8, LANES};

/// Marks a lane that a step sets. It is the bit that AVX2's blend reads.
const TAKEN: u32 = 1 << 31;

/// What one output vector takes from one input vector.
struct Step {
    lanes: [u32; LANES],
    from: u32,
    to: u32,
}

/// Fast where neighbouring outputs come from near each other, as in every diversity code.
pub struct Shuffle {
    steps: Vec<Step>,
}

impl Shuffle {
    /// `places` gives each output vector's lanes, as indices of the input's numbers.
    pub fn new(places: impl IntoIterator<Item = [usize; LANES]>) -> Self {
        let mut steps = Vec::new();
        for (places, to) in places.into_iter().zip(0..) {
            let mut sources = places.map(|place| place / LANES).to_vec();
            sources.sort_unstable();
            sources.dedup();
            steps.extend(sources.into_iter().map(|from| Step {
                lanes: places.map(|place| match place / LANES == from {
                    true => TAKEN | (place % LANES) as u32,
                    false => 0,
                }),
                from: from as u32,
                to,
            }));
        }
        Self { steps }
    }

    /// Panics if either row is too short for the table.
    pub fn apply(&self, input: &[C8], out: &mut [C8]) {
        #[cfg(target_arch = "x86_64")]
        if super::simd::has_avx2() {
            // SAFETY: the processor has AVX2.
            return unsafe { self.apply_avx2(input, out) };
        }
        for step in &self.steps {
            let (from, to) = (&input[step.from as usize], &mut out[step.to as usize]);
            for (lane, &source) in step.lanes.iter().enumerate() {
                if source & TAKEN != 0 {
                    to.set(lane, from.get(source as usize % LANES));
                }
            }
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn apply_avx2(&self, input: &[C8], out: &mut [C8]) {
        use std::arch::x86_64::*;

        use bytemuck::cast;

        // A vector's steps set all its lanes, so the last vector's need no clearing.
        let mut parts = [_mm256_setzero_ps(); 2];
        for step in &self.steps {
            let from: [__m256; 2] = cast(input[step.from as usize]);
            for (part, from) in parts.iter_mut().zip(from) {
                let moved = _mm256_permutevar8x32_ps(from, cast(step.lanes));
                *part = _mm256_blendv_ps(*part, moved, cast(step.lanes));
            }
            out[step.to as usize] = cast(parts);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::array::from_fn;

    use super::*;
    use crate::dsp::Sample;
    use crate::dsp::simd::portable;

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
