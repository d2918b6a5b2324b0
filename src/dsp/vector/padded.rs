//! Samples of any length, read as rows of eight that run on as zeros.

use super::LANES;
use super::arithmetic::{Complexes, Simd};
use crate::dsp::Sample;

pub struct ZeroPadded<'a> {
    whole: &'a [[Sample; LANES]],
    last: [Sample; LANES],
}

impl<'a> ZeroPadded<'a> {
    #[inline(always)]
    pub fn new(samples: &'a [Sample]) -> Self {
        let ((whole, rest), mut last) = (samples.as_chunks(), [Sample::ZERO; LANES]);
        last[..rest.len()].copy_from_slice(rest);
        Self { whole, last }
    }

    #[inline(always)]
    pub fn row<S: Simd>(&self, simd: S, row: usize) -> Complexes<S::Reals> {
        match self.whole.get(row) {
            Some(samples) => simd.samples(samples),
            None if row == self.whole.len() => simd.samples(&self.last),
            None => simd.zero(),
        }
    }
}
