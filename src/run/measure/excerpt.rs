//! A stretch of a signal in memory, for the work that needs the samples again and again.

use std::collections::VecDeque;

use crossbeam_channel::Sender;

use super::capture::Capture;
use super::listen::Heard;
use crate::dsp::{Sample, from_db};
use crate::error::Result;
use crate::meter::{Gate, MeterSettings, RfChannel};
use crate::radio::{Faults, Read, SampleBlock, Source, StreamInfo};
use crate::rf::{Band, TRAINING_SAMPLES, loudest};
use crate::stream::{Chain, Meters};

/// The most samples of each antenna in an excerpt.
pub const EXCERPT_SAMPLES: usize = 1 << 20;

/// Each antenna's samples before any predistorter, and how to measure them.
#[derive(Debug, Clone)]
pub struct Excerpt {
    pub samples: Vec<Vec<Sample>>,
    /// The same without crest reduction. If the `meter` has a frame, both start on a subframe.
    pub references: Vec<Vec<Sample>>,
    pub meter: MeterSettings,
}

impl Excerpt {
    /// A recording's `channels` after the level and the crest reduction of a `chain`.
    pub fn of_recording(channels: &[Vec<Sample>], chain: &Chain, meter: &MeterSettings) -> Self {
        let shaped = channels
            .iter()
            .enumerate()
            .map(|(n, samples)| chain.shape(n, samples));
        let (references, samples) = shaped.map(|[level, clipped]| (level, clipped)).unzip();
        Self {
            samples,
            references,
            // It starts anywhere in a subframe.
            meter: MeterSettings {
                frame: None,
                ..meter.clone()
            },
        }
    }
}

/// The band that holds all the `channels`, or `None` if they are silent.
pub fn band_of(channels: &[Vec<Sample>]) -> Option<Band> {
    let bands = channels
        .iter()
        .filter_map(|samples| Band::of(loudest(samples, 2 * TRAINING_SAMPLES)));
    let edges = bands.map(|band| {
        (
            band.centre - band.width / 2.0,
            band.centre + band.width / 2.0,
        )
    });
    let (low, high) = edges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
    Some(Band {
        centre: (low + high) / 2.0,
        width: high - low,
    })
}

/// The channel about 0 Hz whose filter holds a `band`, with a tenth of it as a guard, as in LTE.
pub fn channel_of(band: Band, sample_rate: f64) -> RfChannel {
    let measure_hz = (band.width + 2.0 * band.centre.abs()) * sample_rate;
    RfChannel {
        spacing_hz: measure_hz / 0.9,
        measure_hz,
    }
}

/// What must be known of a recording before it can be given a level or be clipped.
pub struct Preview {
    /// Each channel's mean power while it is on.
    pub powers: Vec<f64>,
    pub stretch: SampleBlock,
}

impl Preview {
    /// Reads all of a `source`, and keeps a stretch of up to `len` samples.
    pub fn of(source: &mut dyn Source, gate: Gate, len: usize) -> Result<Self> {
        Self::reading(source, gate, len, |_| true)
    }

    /// For a source that can be read only once: reads its start, and gives it back whole.
    pub fn of_start(mut source: Box<dyn Source>, gate: Gate) -> Result<(Self, Box<dyn Source>)> {
        let (mut read, mut samples) = (VecDeque::new(), 0);
        let preview = Self::reading(&mut *source, gate, EXCERPT_SAMPLES, |block| {
            read.push_back(block.clone());
            samples += block.len();
            samples < EXCERPT_SAMPLES
        })?;
        Ok((preview, Box::new(Rewound { read, source })))
    }

    fn reading(
        source: &mut dyn Source,
        gate: Gate,
        len: usize,
        mut goes_on: impl FnMut(&SampleBlock) -> bool,
    ) -> Result<Self> {
        const BLOCK: usize = 1 << 14;
        let channels = source.info().channels;
        let meter = MeterSettings {
            oversample: 1,
            gate,
            ..MeterSettings::default()
        };
        let (mut meters, mut capture) = (
            Meters::new(&meter, channels, 0),
            Capture::new(channels, len, 0),
        );
        let mut block = SampleBlock::new(channels, BLOCK);
        loop {
            match source.read(&mut block, BLOCK)? {
                Read::Samples => {}
                Read::Waiting => continue,
                Read::End => break,
            }
            meters.add(&block);
            capture.add(&block);
            if !goes_on(&block) {
                break;
            }
        }
        let powers = meters
            .finish()
            .into_iter()
            .map(|reading| reading.report.mean_dbfs);
        Ok(Self {
            powers: powers.map(|db| db.map_or(0.0, from_db)).collect(),
            stretch: capture.finish(),
        })
    }
}

/// A source, after the blocks that were read from it early.
struct Rewound {
    read: VecDeque<SampleBlock>,
    source: Box<dyn Source>,
}

impl Source for Rewound {
    fn info(&self) -> StreamInfo {
        self.source.info()
    }

    fn read(&mut self, block: &mut SampleBlock, most: usize) -> Result<Read> {
        if self.read.is_empty() {
            return self.source.read(block, most);
        }
        block.resize(0);
        (block.index, block.gap) = (self.read[0].index, self.read[0].gap);
        while block.len() < most
            && let Some(first) = self
                .read
                .front_mut()
                .filter(|first| block.is_empty() || !first.gap)
        {
            let len = first.len().min(most - block.len());
            for (channel, samples) in block.channels.iter_mut().zip(&mut first.channels) {
                channel.extend(samples.drain(..len));
            }
            (first.index, first.gap) = (first.index + len as u64, false);
            self.read.pop_front_if(|first| first.is_empty());
        }
        Ok(Read::Samples)
    }

    fn faults(&self) -> Faults {
        self.source.faults()
    }
}

/// A source that no listener reads, and that reports as one would once it is dropped.
pub struct Counted {
    source: Box<dyn Source>,
    samples: u64,
    report: Sender<Heard>,
}

impl Counted {
    pub fn new(source: Box<dyn Source>, report: Sender<Heard>) -> Self {
        Self {
            source,
            samples: 0,
            report,
        }
    }
}

impl Source for Counted {
    fn info(&self) -> StreamInfo {
        self.source.info()
    }

    fn read(&mut self, block: &mut SampleBlock, most: usize) -> Result<Read> {
        let read = self.source.read(block, most)?;
        self.samples += if read == Read::Samples {
            block.len() as u64
        } else {
            0
        };
        Ok(read)
    }

    fn faults(&self) -> Faults {
        self.source.faults()
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        let _ = self.report.try_send(Heard {
            samples: self.samples,
            faults: self.faults(),
            ..Heard::default()
        });
    }
}
