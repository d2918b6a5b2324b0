//! A caller's samples, read as a recording is.

use std::sync::Arc;

use super::device::{Faults, Read, SampleBlock, Source, StreamInfo, zero_invalid};
use super::recording::MOST_CHANNELS;
use crate::dsp::Sample;
use crate::error::{Error, Result};

type ChannelSamples = Box<dyn AsRef<[Sample]> + Send + Sync>;

/// One run of samples for each channel. Clones share them.
#[derive(Clone)]
pub struct InMemory(Arc<[ChannelSamples]>);

impl std::fmt::Debug for InMemory {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{} channels in memory", self.0.len())
    }
}

impl InMemory {
    pub fn new<T: AsRef<[Sample]> + Send + Sync + 'static>(channels: Vec<T>) -> Self {
        Self(channels.into_iter().map(|run| Box::new(run) as _).collect())
    }

    fn channels(&self) -> impl Iterator<Item = &[Sample]> {
        self.0.iter().map(|run| (**run).as_ref())
    }

    pub fn source(&self, sample_rate: Option<f64>) -> Result<impl Source + use<>> {
        let len = self.channels().next().map_or(0, <[_]>::len);
        if len == 0 || self.0.len() > MOST_CHANNELS || self.channels().any(|run| run.len() != len) {
            return Err(Error::Input(format!(
                "the samples must be 1 to {MOST_CHANNELS} channels of one length, and not empty"
            )));
        }
        Ok(MemoryReader {
            samples: self.clone(),
            sample_rate,
            unread: 0..len,
            invalid_samples: 0,
        })
    }
}

struct MemoryReader {
    samples: InMemory,
    sample_rate: Option<f64>,
    unread: std::ops::Range<usize>,
    invalid_samples: u64,
}

impl Source for MemoryReader {
    fn info(&self) -> StreamInfo {
        StreamInfo {
            sample_rate: self.sample_rate,
            channels: self.samples.0.len(),
            paced: false,
            saturation: None,
        }
    }

    fn read(&mut self, block: &mut SampleBlock, most: usize) -> Result<Read> {
        let span = self.unread.start..self.unread.start + most.min(self.unread.len());
        (block.index, block.gap, self.unread.start) = (span.start as u64, false, span.end);
        block.channels.resize_with(self.samples.0.len(), Vec::new);
        for (channel, samples) in block.channels.iter_mut().zip(self.samples.channels()) {
            samples[span.clone()].clone_into(channel);
            self.invalid_samples += zero_invalid(channel);
        }
        Ok(if span.is_empty() {
            Read::End
        } else {
            Read::Samples
        })
    }

    fn faults(&self) -> Faults {
        Faults {
            overflows: Some(0),
            invalid_samples: self.invalid_samples,
            ..Faults::default()
        }
    }
}
