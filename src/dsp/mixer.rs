//! Multiplies interleaved complex samples, which compilers vectorise poorly.

use super::Sample;

/// Sets `out[n]` to `(input[n] − offset) · turns[n]`. The other two must be as long as `out`.
pub fn mix(input: &[Sample], offset: Sample, turns: &[Sample], out: &mut [Sample]) {
    let (input, turns) = (&input[..out.len()], &turns[..out.len()]);
    #[cfg(target_arch = "x86_64")]
    if super::simd::has_avx2() {
        // SAFETY: the processor has AVX2.
        return unsafe { mix_avx2(input, offset, turns, out) };
    }
    mix_portable(input, offset, turns, out);
}

#[inline(always)]
fn mix_portable(input: &[Sample], offset: Sample, turns: &[Sample], out: &mut [Sample]) {
    for ((y, x), turn) in out.iter_mut().zip(input).zip(turns) {
        *y = (x - offset) * turn;
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn mix_avx2(input: &[Sample], offset: Sample, turns: &[Sample], out: &mut [Sample]) {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    let ((input, last_input), (turns, last_turns)) =
        (input.as_chunks::<4>(), turns.as_chunks::<4>());
    let (out, last_out) = out.as_chunks_mut::<4>();
    for ((y, &x), &turn) in out.iter_mut().zip(input).zip(turns) {
        let (x, turn) = (_mm256_sub_ps(cast(x), cast([offset; 4])), cast(turn));
        let straight = _mm256_mul_ps(x, _mm256_moveldup_ps(turn));
        let crossed = _mm256_mul_ps(
            _mm256_permute_ps::<0b10_11_00_01>(x),
            _mm256_movehdup_ps(turn),
        );
        *y = cast(_mm256_addsub_ps(straight, crossed));
    }
    mix_portable(last_input, offset, last_turns, last_out);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;

    #[test]
    fn the_vector_kernel_equals_its_twin() {
        let [input, turns] = [0.1, 0.37].map(|step| {
            (0..23)
                .map(|n| phasor(step * f64::from(n)))
                .collect::<Vec<_>>()
        });
        let (mut out, mut twin, offset) =
            ([Sample::I; 23], [Sample::ONE; 23], Sample::new(0.3, -0.2));
        mix(&input, offset, &turns, &mut out);
        mix_portable(&input, offset, &turns, &mut twin);
        assert_eq!(out, twin);
    }
}
