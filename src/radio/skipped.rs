//! `--skip`: leaves out the start of a stream, where a receiver is still settling.

use crate::error::{Error, Result};
use crate::radio::{Faults, Read, SampleBlock, Source, StreamInfo};

/// The samples that follow keep their indices.
pub struct Skipped {
    source: Box<dyn Source>,
    left: u64,
}

impl Skipped {
    /// The `source` after so many `seconds`, which need its sample rate.
    pub fn after(source: Box<dyn Source>, seconds: f64) -> Box<dyn Source> {
        match (seconds * source.info().sample_rate.unwrap_or(0.0)).round() as u64 {
            0 => source,
            left => Box::new(Self { source, left }),
        }
    }
}

impl Source for Skipped {
    fn info(&self) -> StreamInfo {
        self.source.info()
    }

    fn read(&mut self, block: &mut SampleBlock, most: usize) -> Result<Read> {
        while self.left > 0 {
            match self
                .source
                .read(block, self.left.min(most as u64) as usize)?
            {
                Read::Samples => self.left = self.left.saturating_sub(block.len() as u64),
                Read::Waiting => return Ok(Read::Waiting),
                Read::End => return Err(Error::Run("the signal ended within --skip".into())),
            }
            // Its reader must be able to stop in the meantime.
            if self.source.info().paced {
                block.resize(0);
                return Ok(Read::Waiting);
            }
        }
        self.source.read(block, most)
    }

    fn backlog(&self) -> u64 {
        self.source.backlog()
    }

    fn faults(&self) -> Faults {
        self.source.faults()
    }
}
