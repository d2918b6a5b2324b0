//! Takes samples from a device: promptly if it is a radio, and with a copy to any recording.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::recorder::{Recorder, queue_len};
use super::ring::{Lane, PATIENCE};
use super::session::Session;
use crate::error::Result;
use crate::radio::{Faults, Read, SampleBlock, Sink, Source, StreamInfo};

/// The most samples to ask of the device at once.
#[derive(Debug, Clone, Copy, Default)]
pub enum ReadSize {
    #[default]
    Block,
    Fixed(usize),
    /// From one sample to a block, by this seed.
    Random(u64),
}

/// A device, and what to do as it is read.
pub struct IntakePlan {
    pub source: Box<dyn Source>,
    /// The device buffers little, so a thread must do nothing but read it.
    pub is_radio: bool,
    /// Samples in a block, which should be about 1 ms.
    pub block_len: usize,
    pub read_size: ReadSize,
    /// The samples to read before the stream counts as ended.
    pub limit: Option<u64>,
    pub recording: Option<Box<dyn Sink>>,
}

/// The stream from a device.
pub struct Intake {
    info: StreamInfo,
    block_len: usize,
    faults: Faults,
    supply: Handover,
}

enum Handover {
    /// Read on the caller's thread, which leaves the samples in its cache.
    Direct(Box<DeviceReader>),
    Queued(Lane<(SampleBlock, Faults)>),
}

impl Intake {
    pub fn new(session: &mut Session, plan: IntakePlan) -> Self {
        let (info, faults, block_len) = (plan.source.info(), plan.source.faults(), plan.block_len);
        let shape = (info.channels, block_len);
        let seed = match plan.read_size {
            ReadSize::Random(seed) => seed,
            _ => 0,
        };
        let mut reader = DeviceReader {
            source: plan.source,
            recorder: (plan.recording).map(|file| Recorder::new(session, file, shape, info.paced)),
            unrecorded: 0,
            block_len,
            read_size: plan.read_size,
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
            left: plan.limit.unwrap_or(u64::MAX),
        };
        let supply = if plan.is_radio {
            // This queue is empty while the receiver keeps up, so its depth adds no latency.
            let blocks = queue_len(if info.paced { 250 } else { 4 }, info.channels, block_len);
            let make = || (SampleBlock::new(info.channels, block_len), faults);
            let (lane, queue) = Lane::stocked(blocks, make);
            session.spawn("reader", move |_| reader.feed(lane));
            Handover::Queued(queue)
        } else {
            Handover::Direct(Box::new(reader))
        };
        Self {
            info,
            block_len,
            faults,
            supply,
        }
    }

    pub fn info(&self) -> StreamInfo {
        self.info
    }

    pub fn faults(&self) -> Faults {
        self.faults
    }

    /// A block for [`Self::read`] to fill.
    pub fn block(&self) -> SampleBlock {
        SampleBlock::new(self.info.channels, self.block_len)
    }

    /// Blocks that a live device has given and that have not been read yet.
    pub fn backlog(&mut self) -> usize {
        match &mut self.supply {
            Handover::Direct(reader) => reader.source.backlog() as usize / self.block_len,
            Handover::Queued(queue) => queue.incoming().available(),
        }
    }

    /// Replaces `block` with the next one.
    pub fn read(&mut self, block: &mut SampleBlock) -> Result<Read> {
        match &mut self.supply {
            Handover::Direct(reader) => {
                let read = reader.read(block);
                self.faults = reader.faults();
                read
            }
            Handover::Queued(queue) => {
                if !queue.incoming().wait(1, PATIENCE) {
                    return Ok(Read::Waiting);
                }
                let Some((next, faults)) = queue.try_receive() else {
                    return Ok(Read::End);
                };
                self.faults = faults;
                queue.send((std::mem::replace(block, next), faults));
                Ok(if block.is_empty() {
                    Read::Waiting
                } else {
                    Read::Samples
                })
            }
        }
    }
}

struct DeviceReader {
    source: Box<dyn Source>,
    recorder: Option<Recorder>,
    unrecorded: u64,
    block_len: usize,
    read_size: ReadSize,
    random: Xoshiro256PlusPlus,
    left: u64,
}

impl DeviceReader {
    fn read(&mut self, block: &mut SampleBlock) -> Result<Read> {
        if self.left == 0 {
            return Ok(Read::End);
        }
        let most = match self.read_size {
            ReadSize::Block => self.block_len,
            ReadSize::Fixed(size) => size,
            ReadSize::Random(_) => self.random.random_range(1..=self.block_len),
        };
        let most = self.left.min(most as u64) as usize;
        let read = self.source.read(block, most)?;
        if read == Read::Samples {
            self.left -= block.len() as u64;
            if let Some(recorder) = &mut self.recorder
                && !recorder.record(block)
            {
                self.unrecorded += block.len() as u64;
            }
        }
        Ok(read)
    }

    fn faults(&self) -> Faults {
        Faults {
            unrecorded_samples: self.unrecorded,
            ..self.source.faults()
        }
    }

    /// Fills the lane until the stream ends or its consumer goes.
    fn feed(&mut self, mut lane: Lane<(SampleBlock, Faults)>) -> Result<()> {
        while let Some((mut block, _)) = lane.receive().filter(|_| !lane.incoming().is_closed()) {
            let read = self.read(&mut block);
            if read != Ok(Read::Samples) {
                // An empty block still carries the counts of what was lost.
                block.resize(0);
            }
            lane.send((block, self.faults()));
            if read? == Read::End {
                break;
            }
        }
        Ok(())
    }
}
