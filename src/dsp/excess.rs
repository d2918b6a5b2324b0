//! What clipping would take off each sample.

use super::Sample;
use super::vector::{F8, LANES};

/// Leaves the part of each sample that lies above the power `ceiling`, and gives its energy.
/// Panics unless there are whole lanes of samples.
pub fn keep_excess(samples: &mut [Sample], ceiling: f32) -> f32 {
    let (chunks, []) = samples.as_chunks_mut::<LANES>() else {
        panic!("every FFT size is a multiple of eight");
    };
    #[cfg(target_arch = "x86_64")]
    if super::simd::has_avx2() {
        // SAFETY: the processor has AVX2.
        return unsafe { keep_excess_avx2(chunks, ceiling) }.sum();
    }
    // Sums in the order of the vector kernel, so that the two agree to the bit.
    let mut energy = F8::ZERO;
    for chunk in chunks {
        for (sum, lane) in energy.0.iter_mut().zip([0, 1, 4, 5, 2, 3, 6, 7]) {
            let power = chunk[lane].norm_sqr();
            let share = 1.0 - (ceiling / power.max(ceiling)).sqrt();
            chunk[lane] *= share;
            *sum += power * share * share;
        }
    }
    energy.sum()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn keep_excess_avx2(chunks: &mut [[Sample; LANES]], ceiling: f32) -> F8 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    let (ceiling, one) = (_mm256_set1_ps(ceiling), _mm256_set1_ps(1.0));
    let mut energy = _mm256_setzero_ps();
    for chunk in chunks {
        let [low, high]: [__m256; 2] = cast(*chunk);
        let power = _mm256_hadd_ps(_mm256_mul_ps(low, low), _mm256_mul_ps(high, high));
        let kept = _mm256_sqrt_ps(_mm256_div_ps(ceiling, _mm256_max_ps(power, ceiling)));
        let share = _mm256_sub_ps(one, kept);
        *chunk = cast([
            _mm256_mul_ps(low, _mm256_unpacklo_ps(share, share)),
            _mm256_mul_ps(high, _mm256_unpackhi_ps(share, share)),
        ]);
        energy = _mm256_add_ps(energy, _mm256_mul_ps(_mm256_mul_ps(power, share), share));
    }
    F8(cast(energy))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::phasor;
    use crate::dsp::simd::portable;

    #[test]
    fn both_kernels_leave_what_lies_outside_the_circle() {
        let at = |n: usize, magnitude: f32| phasor(0.37 * n as f64) * magnitude;
        let mut samples: Vec<_> = (0..24).map(|n| at(n, 0.2 * n as f32)).collect();
        let mut twin = samples.clone();
        let energy = keep_excess(&mut samples, 4.0);
        assert_eq!(energy, portable(|| keep_excess(&mut twin, 4.0)));
        assert_eq!(samples, twin);
        let excess = |n: usize| at(n, (0.2 * n as f32 - 2.0).max(0.0));
        assert!((0..24).all(|n| (samples[n] - excess(n)).norm() < 1e-6));
        let expected: f32 = (0..24).map(|n| excess(n).norm_sqr()).sum();
        assert!((energy - expected).abs() < 1e-4);
    }
}
