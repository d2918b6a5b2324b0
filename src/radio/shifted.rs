//! `--offset`: moves a signal that lies off the centre of its samples down to 0 Hz.

use crate::dsp::Sample;
use crate::dsp::vector::tone;
use crate::error::Result;
use crate::radio::{Faults, Read, SampleBlock, Source, StreamInfo};

pub struct Shifted {
    source: Box<dyn Source>,
    /// In turns a sample.
    step: f64,
    turns: Vec<Sample>,
}

impl Shifted {
    /// For a signal that lies `offset` cycles a sample above the centre.
    pub fn new(source: Box<dyn Source>, offset: f64) -> Self {
        Self {
            source,
            step: -offset,
            turns: Vec::new(),
        }
    }
}

impl Source for Shifted {
    fn info(&self) -> StreamInfo {
        self.source.info()
    }

    fn read(&mut self, block: &mut SampleBlock, most: usize) -> Result<Read> {
        let read = self.source.read(block, most)?;
        if read == Read::Samples {
            self.turns.resize(block.len(), Sample::ZERO);
            tone(
                (self.step * block.index as f64).fract(),
                self.step,
                &mut self.turns,
            );
            for channel in &mut block.channels {
                // A zero keeps its sign, which marks a sample that was invalid.
                let pairs = channel.iter_mut().zip(&self.turns);
                pairs
                    .filter(|(x, _)| **x != Sample::ZERO)
                    .for_each(|(x, turn)| *x *= turn);
            }
        }
        Ok(read)
    }

    fn backlog(&self) -> u64 {
        self.source.backlog()
    }

    fn faults(&self) -> Faults {
        self.source.faults()
    }
}
