//! Samples and their sums in double precision, for fits and measurements.

use num_complex::Complex64;

use super::Sample;

#[inline]
pub fn wide(x: &Sample) -> Complex64 {
    Complex64::new(x.re.into(), x.im.into())
}

#[inline]
pub fn narrow(x: Complex64) -> Sample {
    Sample::new(x.re as f32, x.im as f32)
}

/// The sum of a × conjugate b.
pub fn dot(a: &[Sample], b: &[Sample]) -> Complex64 {
    a.iter().zip(b).map(|(a, b)| wide(a) * wide(b).conj()).sum()
}

pub fn energy(samples: &[Sample]) -> f64 {
    samples.iter().map(|x| f64::from(x.norm_sqr())).sum()
}

/// The highest amplitude.
pub fn peak(samples: &[Sample]) -> f32 {
    let powers = samples.iter().map(Sample::norm_sqr);
    powers.fold(0.0, f32::max).sqrt()
}
