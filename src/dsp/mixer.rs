//! Multiplies interleaved complex samples, which compilers vectorise poorly.

use super::Sample;
use super::vector::{Reals, Simd, with_lanes};

/// Sets `out[n]` to `(input[n] − offset) · turns[n]`. The other two must be as long as `out`.
pub fn mix(input: &[Sample], offset: Sample, turns: &[Sample], out: &mut [Sample]) {
    let (input, turns) = (&input[..out.len()], &turns[..out.len()]);
    let ((input, last_input), (turns, last_turns)) = (input.as_chunks(), turns.as_chunks());
    let (out, last_out) = out.as_chunks_mut::<4>();
    with_lanes!(|simd| {
        let offset = simd.pairs(&[offset; _]);
        for ((y, x), turn) in out.iter_mut().zip(input).zip(turns) {
            *y = bytemuck::cast((simd.pairs(x) - offset).mul_pairs(simd.pairs(turn)).lanes());
        }
    });
    for ((y, x), turn) in last_out.iter_mut().zip(last_input).zip(last_turns) {
        *y = (x - offset) * turn;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;

    #[test]
    fn it_rounds_as_scalars_do() {
        let [input, turns] = [0.1, 0.37].map(|step| {
            (0..23)
                .map(|n| phasor(step * f64::from(n)))
                .collect::<Vec<_>>()
        });
        let (mut out, offset) = ([Sample::I; 23], Sample::new(0.3, -0.2));
        mix(&input, offset, &turns, &mut out);
        assert_eq!(out, std::array::from_fn(|n| (input[n] - offset) * turns[n]));
    }
}
