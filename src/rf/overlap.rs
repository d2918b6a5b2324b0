//! Cuts a stream into windows that overlap, for a filter that keeps no state of its own.

use crate::dsp::Sample;

/// The most new samples in a window.
pub const CHUNK: usize = 1024;

pub struct Overlap {
    margin: usize,
    /// `margin` samples that have been filtered, then those that have not.
    held: Vec<Sample>,
}

impl Overlap {
    /// For a filter that reads `margin` samples on each side, `CHUNK` at most.
    pub fn new(margin: usize) -> Self {
        let mut held = Vec::with_capacity(CHUNK + 2 * margin);
        held.resize(margin, Sample::ZERO);
        Self { margin, held }
    }

    /// Gives `filter` each window, with its margins. The last `margin` samples wait for more.
    pub fn process(&mut self, input: &[Sample], mut filter: impl FnMut(&[Sample])) {
        for chunk in input.chunks(CHUNK) {
            self.held.extend_from_slice(chunk);
            if let Some(len @ 1..) = self.held.len().checked_sub(2 * self.margin) {
                filter(&self.held);
                self.held.drain(..len);
            }
        }
    }

    /// Gives `filter` the samples that were waiting, and starts afresh.
    pub fn flush(&mut self, filter: impl FnMut(&[Sample])) {
        self.process(&[Sample::ZERO; CHUNK][..self.margin], filter);
        self.held.clear();
        self.held.resize(self.margin, Sample::ZERO);
    }
}
