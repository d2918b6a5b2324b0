//! A source at another sample rate.

use super::{Faults, Read, SampleBlock, Source, StreamInfo};
use crate::dsp::resample::Resampler;
use crate::error::{Error, Result};

/// The most that a rate may be raised or lowered.
const LARGEST_RATIO: f64 = 1000.0;
/// The most samples asked of the inner source at a time.
const LONGEST_READ: usize = 1 << 16;

pub struct Resampled {
    inner: Box<dyn Source>,
    rate: f64,
    resampler: Resampler,
    input: SampleBlock,
    /// The index that the inner source gives next if nothing is lost.
    expected: Option<u64>,
    stage: Stage,
    after_gap: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Running,
    /// The run before a gap is being drained; `input` starts the next one.
    BeforeGap,
    Ended,
}

impl Resampled {
    /// `rate` is the new rate in Hz.
    pub fn new(inner: Box<dyn Source>, rate: f64) -> Result<Self> {
        let info = inner.info();
        let from = info.sample_rate.unwrap_or(rate);
        Ok(Self {
            inner,
            rate,
            resampler: Self::resampler(from, rate, info.channels)?,
            input: SampleBlock::new(info.channels, LONGEST_READ),
            expected: None,
            stage: Stage::Running,
            after_gap: false,
        })
    }

    /// A resampler between two rates in Hz, unless they are absurdly far apart.
    pub fn resampler(from: f64, to: f64, channels: usize) -> Result<Resampler> {
        if !(1.0 / LARGEST_RATIO..=LARGEST_RATIO).contains(&(from / to)) {
            return Err(Error::Input(format!(
                "cannot resample from {from} to {to} samples a second: the limit is a ratio \
                 of {LARGEST_RATIO}; check --sample-rate and --bandwidth"
            )));
        }
        Ok(Resampler::new(from, to, channels))
    }

    fn push_input(&mut self, starts_run: bool) {
        if starts_run {
            self.resampler.restart(self.input.index);
        }
        self.resampler.push(&self.input.channels);
        self.expected = Some(self.input.index + self.input.len() as u64);
        self.stage = Stage::Running;
    }

    fn end_run(&mut self, stage: Stage) {
        self.resampler.flush();
        self.stage = stage;
    }
}

impl Source for Resampled {
    fn info(&self) -> StreamInfo {
        StreamInfo {
            sample_rate: Some(self.rate),
            ..self.inner.info()
        }
    }

    fn read(&mut self, block: &mut SampleBlock, most: usize) -> Result<Read> {
        block
            .channels
            .resize_with(self.input.channels.len(), Vec::new);
        loop {
            block.index = self.resampler.next_index();
            if self.resampler.pull(&mut block.channels, most) > 0 {
                (block.gap, block.end) = (std::mem::take(&mut self.after_gap), false);
                return Ok(Read::Samples);
            }
            if self.stage == Stage::Ended {
                return Ok(Read::End);
            }
            if self.stage == Stage::BeforeGap {
                self.after_gap = true;
                self.push_input(true);
                continue;
            }
            let wanted = self.resampler.inputs_for(most).clamp(1, LONGEST_READ);
            match (self.inner.read(&mut self.input, wanted)?, self.expected) {
                (Read::Waiting, _) => return Ok(Read::Waiting),
                (Read::End, _) => self.end_run(Stage::Ended),
                (Read::Samples, Some(expected))
                    if self.input.gap || self.input.index != expected =>
                {
                    self.end_run(Stage::BeforeGap);
                }
                (Read::Samples, expected) => self.push_input(expected.is_none()),
            }
        }
    }

    fn faults(&self) -> Faults {
        self.inner.faults()
    }
}
