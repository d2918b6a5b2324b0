//! Widely linear detection of π/2-BPSK.
//!
//! Its symbols are real but for a known turn, so a DFT of even size M has X[k] = j·X*[M/2 − k]. Each
//! output is thus sent twice, on subcarriers that fade and are shaped differently.

use crate::dsp::Sample;

/// Combines each of a DFT's `values` with its mirror. They are MMSE solutions under this `ridge`, with
/// these `errors`. Gives the sum of the errors that are left.
pub fn combine(values: &mut [Sample], errors: &[f32], ridge: f32) -> f32 {
    let middle = values.len() / 2 + 1;
    let (low, high) = values.split_at_mut(middle);
    reflect(low, &errors[..middle], ridge) + reflect(high, &errors[middle..][..high.len()], ridge)
}

/// The same for a run whose first value mirrors its last.
fn reflect(values: &mut [Sample], errors: &[f32], ridge: f32) -> f32 {
    let mirrored = |x: Sample| Sample::new(x.im, x.re);
    let mut sum = 0.0;
    for k in 0..values.len().div_ceil(2) {
        let mirror = values.len() - 1 - k;
        let [own, other] = [errors[k].recip(), errors[mirror].recip()];
        // Each of the two precisions holds the prior's, which counts once.
        let error = (own + other - ridge).recip();
        values[k] = (values[k] * own + mirrored(values[mirror]) * other) * error;
        values[mirror] = mirrored(values[k]);
        sum += if k == mirror { error } else { 2.0 * error };
    }
    sum
}
