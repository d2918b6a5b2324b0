//! The receiving end of a loop file.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, fence};
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::Writer;
use super::heartbeat::{BEAT, Heartbeat, LoopEnd, PATIENCE};
use super::ring::{self, Found, Ring, state, unusable};
use crate::error::{Error, Result};
use crate::radio::recording::StoredLink;
use crate::radio::{Faults, Read, SampleBlock, Source, StreamInfo};

const NAP: Duration = Duration::from_micros(250);
const LONGEST_WAIT: Duration = Duration::from_millis(100);
/// A reader that misses this many beats may be replaced by a new one.
const TAKEOVER_BEATS: u32 = 10;

pub struct Reader {
    name: String,
    file: File,
    ring: Arc<Ring>,
    heartbeat: Heartbeat,
    claim: u64,
    /// The writer's index of our first sample, chosen at the first read.
    origin: Option<u64>,
    index: u64,
    after_gap: bool,
    overflows: u64,
    lost: u64,
}

impl Reader {
    /// Waits for a transmitter to create the file, for `wait` or else until `stop` is set.
    pub fn open(path: &Path, wait: Option<Duration>, stop: Arc<AtomicBool>) -> Result<Self> {
        let (name, started) = (path.display(), Instant::now());
        let mut announced = false;
        let file = loop {
            match ring::inspect(path).map_err(|error| unusable(path, &error))? {
                Found::Live(file) => break file,
                Found::Other => {
                    return Err(Error::Input(format!(
                        "{name} is not a loop file; to replay a recording, use file:{name}"
                    )));
                }
                Found::Nothing | Found::Stale => {}
            }
            if stop.load(Relaxed) || wait.is_some_and(|wait| started.elapsed() >= wait) {
                return Err(Error::Run(format!(
                    "no transmitter came to the loop file {name} in {:.1} s",
                    started.elapsed().as_secs_f64()
                )));
            }
            if started.elapsed() > Duration::from_secs(1)
                && !std::mem::replace(&mut announced, true)
            {
                tracing::info!("waiting for a transmitter on the loop file {name}");
            }
            sleep(Duration::from_millis(5));
        };
        let ring = Ring::open(&file).map_err(|error| unusable(path, &error))?;
        Self::attach(path, file, Arc::new(ring))
    }

    /// The other end of a writer in this process. It shares the mapping, so that the ring counts
    /// only once towards the memory used, and it starts at the first sample.
    pub fn beside(writer: &Writer) -> Result<Self> {
        let file = File::open(&writer.path).map_err(|error| unusable(&writer.path, &error))?;
        let mut reader = Self::attach(&writer.path, file, writer.ring.clone())?;
        reader.start_at(0);
        Ok(reader)
    }

    fn attach(path: &Path, file: File, ring: Arc<Ring>) -> Result<Self> {
        let name = path.display().to_string();
        let own = ring.reader();
        let (previous, beat) = (own.claim.load(Acquire), own.heartbeat.load(Acquire));
        let in_use = || {
            Error::Input(format!(
                "another receiver is reading the loop file {name}; it carries one at a time"
            ))
        };
        for _ in 0..TAKEOVER_BEATS {
            if previous == 0 || own.state.load(Acquire) == state::ENDED {
                break;
            }
            sleep(BEAT);
            if own.heartbeat.load(Acquire) != beat && own.state.load(Acquire) != state::ENDED {
                return Err(in_use());
            }
        }
        let claim = previous.wrapping_add(1);
        own.claim
            .compare_exchange(previous, claim, AcqRel, Acquire)
            .map_err(|_| in_use())?;
        own.state.store(state::ABSENT, Release);
        let heartbeat = Heartbeat::start(ring.clone(), LoopEnd::Reader)
            .map_err(|error| unusable(path, &error))?;
        Ok(Self {
            name,
            file,
            ring,
            heartbeat,
            claim,
            origin: None,
            index: 0,
            after_gap: false,
            overflows: 0,
            lost: 0,
        })
    }

    /// The transmitter's link settings.
    pub fn settings(&self) -> Option<StoredLink> {
        Some(self.ring.description().settings.clone()).filter(|settings| !settings.is_empty())
    }

    fn start_at(&mut self, index: u64) {
        (self.origin, self.index) = (Some(index), index);
        let own = self.ring.reader();
        own.index.store(index, Release);
        own.state.store(state::RUNNING, Release);
    }

    /// Where a new reader begins: as early as it can without risking an overflow.
    fn first_index(&self) -> u64 {
        let description = self.ring.description();
        let ended = self.ring.writer().state.load(Acquire) == state::ENDED;
        let written = self.ring.writer().index.load(Acquire);
        let unread = self.ring.reader().index.load(Acquire);
        match (description.paced, ended) {
            (false, _) => unread,
            (true, true) => written.saturating_sub(description.safe_lag()).max(unread),
            (true, false) if written <= description.capacity as u64 / 2 => unread,
            (true, false) => written,
        }
    }

    /// Whether the writer may have reached the samples at our index again.
    fn overtaken(&self, written: u64) -> bool {
        written.saturating_sub(self.index) > self.ring.description().safe_lag()
    }

    /// Copies what is ready. After an overflow it skips to the newest sample, as a radio does.
    fn take(&mut self, block: &mut SampleBlock, most: usize) -> bool {
        let mut written = self.ring.writer().index.load(Acquire);
        let count = written.saturating_sub(self.index).min(most as u64);
        if count == 0 {
            return false;
        }
        if !self.overtaken(written) {
            let channels = self.ring.description().channels;
            block.channels.resize_with(channels, Vec::new);
            block.resize(count as usize);
            for (number, channel) in block.channels.iter_mut().enumerate() {
                self.ring.load(number, self.index, channel);
            }
            fence(Acquire);
            written = self.ring.writer().index.load(Acquire);
        }
        let whole = !self.overtaken(written);
        if whole {
            block.index = self.index - self.origin.unwrap_or(0);
            (block.gap, block.end) = (std::mem::take(&mut self.after_gap), false);
            self.index += count;
        } else {
            self.overflows += 1;
            self.lost += written - self.index;
            (self.index, self.after_gap) = (written, true);
        }
        self.ring.reader().index.store(self.index, Release);
        whole
    }

    fn lost_writer(&self, how: impl std::fmt::Display) -> Error {
        let name = &self.name;
        Error::Run(format!("the transmitter on the loop file {name} {how}"))
    }

    fn is_replaced(&self) -> bool {
        self.ring.reader().claim.load(Relaxed) != self.claim
    }
}

impl Source for Reader {
    fn info(&self) -> StreamInfo {
        let description = self.ring.description();
        StreamInfo {
            sample_rate: Some(description.sample_rate),
            channels: description.channels,
            paced: description.paced,
            saturation: None,
        }
    }

    fn read(&mut self, block: &mut SampleBlock, most: usize) -> Result<Read> {
        if self.is_replaced() {
            return Err(Error::Run(format!(
                "another receiver took over the loop file {} while this one was stopped",
                self.name
            )));
        }
        if self.origin.is_none() {
            self.start_at(self.first_index());
        }
        let mut waited = Duration::ZERO;
        loop {
            // Both are looked at before the index, so that the last samples are never missed.
            let gone = waited >= LONGEST_WAIT && !ring::is_held(&self.file);
            let writer_state = self.ring.writer().state.load(Acquire);
            if self.take(block, most) {
                return Ok(Read::Samples);
            }
            if writer_state == state::ENDED {
                block.resize(0);
                return Ok(Read::End);
            }
            if gone || writer_state != state::RUNNING {
                return Err(self.lost_writer("died before the end of its stream"));
            }
            if self.heartbeat.peer_lost() {
                return Err(self.lost_writer(format_args!(
                    "has not responded for {PATIENCE:?}; it was stopped"
                )));
            }
            if waited >= LONGEST_WAIT {
                block.resize(0);
                return Ok(Read::Waiting);
            }
            let nap = NAP.max(waited / 4);
            sleep(nap);
            waited += nap;
        }
    }

    fn backlog(&self) -> u64 {
        let description = self.ring.description();
        if !description.paced || self.origin.is_none() {
            return 0;
        }
        let written = self.ring.writer().index.load(Acquire);
        (written.saturating_sub(self.index)).min(description.capacity as u64)
    }

    fn faults(&self) -> Faults {
        Faults {
            overflows: Some(self.overflows),
            lost_samples: self.lost,
            ..Faults::default()
        }
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        // One that never read, say because it refused the settings, leaves the writer waiting.
        if self.origin.is_some() && !self.is_replaced() {
            self.ring.reader().state.store(state::ENDED, Release);
        }
    }
}
