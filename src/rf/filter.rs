//! What the stages that work on each antenna alone have in common.

use crate::dsp::Sample;

/// A filter on one antenna's stream. Both methods append to `output`.
pub trait Filter: Send {
    fn process(&mut self, input: &[Sample], output: &mut Vec<Sample>);
    fn flush(&mut self, output: &mut Vec<Sample>);
    /// The most samples that it holds back.
    fn latency(&self) -> usize;
}
