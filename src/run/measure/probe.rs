//! A capture that one thread fills while others look at it.

use std::sync::{Arc, Mutex, PoisonError};

use super::capture::Capture;
use crate::radio::SampleBlock;

/// Clones share the capture. Once it is finished, it keeps nothing more.
#[derive(Clone)]
pub struct Probe(Arc<Mutex<Option<Capture>>>);

impl Probe {
    pub fn new(capture: Capture) -> Self {
        Self(Arc::new(Mutex::new(Some(capture))))
    }

    fn with<T>(&self, act: impl FnOnce(&mut Option<Capture>) -> T) -> T {
        act(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn add(&self, block: &SampleBlock) {
        self.with(|capture| capture.iter_mut().for_each(|capture| capture.add(block)));
    }

    pub fn reset(&self) {
        self.with(|capture| capture.iter_mut().for_each(Capture::reset));
    }

    /// A copy of `len` unbroken samples, which end `margin` before the newest that it can give.
    pub fn newest(&self, len: usize, margin: usize) -> Option<SampleBlock> {
        self.with(|capture| {
            let stretch = capture.as_ref()?.newest(len + margin);
            let end = stretch.len().checked_sub(margin).filter(|&end| end > 0)?;
            let start = end.saturating_sub(len);
            Some(SampleBlock {
                channels: stretch
                    .channels
                    .iter()
                    .map(|samples| samples[start..end].to_vec())
                    .collect(),
                index: stretch.index + start as u64,
                ..SampleBlock::default()
            })
        })
    }

    pub fn finish(&self) -> SampleBlock {
        self.with(Option::take)
            .map(Capture::finish)
            .unwrap_or_default()
    }
}
