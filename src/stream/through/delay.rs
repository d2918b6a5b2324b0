//! Finds by how much a command delays the samples, from the peak of their cross-correlation.

use crate::dsp::Sample;
use crate::dsp::correlation::Correlation;
use crate::dsp::vector::energy;

/// A peak with less than this share of both signals' energy is no copy of what was sent. The DMRS
/// of another subframe reaches only a fiftieth.
const LEAST_LIKENESS: f32 = 0.2;

/// The place in `returned` at which `sent` starts, in samples, or `None` if it is not there.
pub fn find(sent: &[Vec<Sample>], returned: &[Vec<Sample>]) -> Option<f64> {
    let (len, span) = (sent[0].len(), returned[0].len());
    let (mut correlation, mut most) = (Correlation::new(span, len), 0.0);
    for (sent, returned) in sent.iter().zip(returned) {
        correlation.add(returned.iter().copied(), sent.iter().copied());
        most += energy(sent) * energy(returned) * (len as f32 / span as f32).min(1.0);
    }
    let lag = correlation.best_lag();
    // A parabola through the peak and its neighbours gives the fraction.
    let [before, top, after] = [-1, 0, 1].map(|step| correlation.power_at(lag + step).sqrt());
    let fraction = 0.5 * (after - before) / (2.0 * top - before - after);
    (top * top > f64::from(LEAST_LIKENESS * most)).then_some(lag as f64 + fraction)
}
