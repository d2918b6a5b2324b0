//! The receive streams of all radios as one aligned stream.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::clock::{RadioClock, START_LEAD_MS};
use super::duplex::Duplex;
use super::rx_stream::RxStream;
use crate::error::{Error, Result};
use crate::radio::device::{Faults, Read, SampleBlock, Source, StreamInfo};

/// The silence that ends a duplex reception which has heard all the signal.
const FINAL_SILENCE: Duration = Duration::from_millis(300);

pub struct RadioSource {
    streams: Vec<RxStream>,
    clock: RadioClock,
    duplex: Option<Arc<Duplex>>,
    started: Option<Instant>,
    /// The streams' index of the first sample passed on, which blocks call 0.
    first: Option<u64>,
    /// The streams' index after the last sample passed on.
    next: u64,
    delivered: u64,
    /// An error that waits until the samples before it have been passed on.
    error: Option<Error>,
}

impl RadioSource {
    pub fn new(streams: Vec<RxStream>, clock: &RadioClock, duplex: Option<Arc<Duplex>>) -> Self {
        Self {
            streams,
            clock: clock.clone(),
            duplex,
            started: None,
            first: None,
            next: 0,
            delivered: 0,
            error: None,
        }
    }

    fn start(&mut self) -> Result<Instant> {
        let started = Instant::now();
        let at_ns = self.clock.ahead_ns(START_LEAD_MS)?;
        self.streams.iter_mut().try_for_each(|s| s.start(at_ns))?;
        if let Some(duplex) = &self.duplex {
            duplex.rx_start_ns.get_or_init(|| at_ns);
        }
        Ok(*self.started.insert(started))
    }

    fn set_busy(&self, busy: bool) {
        if let Some(duplex) = &self.duplex {
            duplex.receiver_busy.store(busy, Relaxed);
        }
    }

    fn tell_transmitter_of_the_end(&self) {
        self.set_busy(false);
        if let Some(duplex) = &self.duplex {
            duplex.receiver_ended.store(true, Relaxed);
        }
    }

    /// Holds a simulated radio to real time. A real one is never 0.1% fast.
    fn keep_to_real_time(&self, started: Instant) {
        let due = Duration::from_secs_f64(0.999 * self.delivered as f64 / self.clock.rate.hz());
        if let Some(early) = due.checked_sub(started.elapsed()) {
            std::thread::sleep(early);
        }
    }

    /// Reads until every stream holds samples from one index on, and returns that index.
    fn align(&mut self) -> Result<Option<u64>> {
        loop {
            let mut waiting = false;
            for stream in self.streams.iter_mut().filter(|s| s.len() == 0) {
                let duplex = self.duplex.as_ref();
                let room = duplex.map_or(u64::MAX, |duplex| duplex.wait_for_room(stream.index()));
                if room > 0 {
                    stream.fill(room)?;
                }
                waiting |= stream.len() == 0;
            }
            if waiting {
                return Ok(None);
            }
            let index = self.streams.iter().map(RxStream::index).max().unwrap_or(0);
            self.streams.iter_mut().for_each(|s| s.skip_to(index));
            if self.streams.iter().all(|s| s.len() > 0) {
                return Ok(Some(index));
            }
        }
    }

    /// Adds samples to the block until it is full, a gap comes or the radio has none.
    fn gather(&mut self, block: &mut SampleBlock, most: usize) -> Result<()> {
        while block.len() < most && !self.has_ended() {
            let Some(index) = self.align()? else { break };
            let gap =
                self.first.is_some() && (index != self.next || self.streams.iter().any(|s| s.gap));
            if block.is_empty() {
                block.index = index - *self.first.get_or_insert(index);
                block.gap = gap;
            } else if gap {
                break;
            }
            let room = (most - block.len()).min(self.left_from(index));
            let lengths = self.streams.iter().map(RxStream::len);
            let count = lengths.fold(room, usize::min);
            let mut channels = block.channels.iter_mut();
            for stream in &mut self.streams {
                stream.gap = false;
                for (samples, channel) in stream.take(count).zip(&mut channels) {
                    channel.extend_from_slice(samples);
                }
            }
            self.next = index + count as u64;
            self.delivered += count as u64;
            if let Some(duplex) = &self.duplex {
                duplex.received.store(self.next, Relaxed);
            }
        }
        Ok(())
    }

    /// How many samples from `index` on are worth hearing.
    fn left_from(&self, index: u64) -> usize {
        let ending = self.duplex.as_ref().and_then(|d| d.ending.get());
        ending.map_or(usize::MAX, |e| e.listening.saturating_sub(index) as usize)
    }

    fn has_ended(&self) -> bool {
        let silent = || self.streams.iter().any(|s| s.silence > FINAL_SILENCE);
        let ending = self.duplex.as_ref().and_then(|d| d.ending.get());
        ending.is_some_and(|e| self.next >= e.listening || (self.next >= e.signal && silent()))
    }
}

impl Source for RadioSource {
    fn info(&self) -> StreamInfo {
        StreamInfo {
            sample_rate: Some(self.clock.rate.hz()),
            channels: self.streams.iter().map(RxStream::antennas).sum(),
            paced: self.clock.paced,
            saturation: self.streams.first().map(RxStream::saturation),
        }
    }

    fn read(&mut self, block: &mut SampleBlock, most: usize) -> Result<Read> {
        block.channels.resize_with(self.info().channels, Vec::new);
        block.resize(0);
        block.end = false;
        if self.error.is_none() {
            let started = self.started.map_or_else(|| self.start(), Ok)?;
            if self.clock.paced {
                self.keep_to_real_time(started);
            }
            self.set_busy(false);
            self.error = self.gather(block, most).err();
            match self.error {
                None => self.set_busy(true),
                Some(_) => self.tell_transmitter_of_the_end(),
            }
        }
        match &self.error {
            _ if !block.is_empty() => Ok(Read::Samples),
            Some(error) => Err(error.clone()),
            None if self.has_ended() => Ok(Read::End),
            None => Ok(Read::Waiting),
        }
    }

    fn faults(&self) -> Faults {
        Faults {
            overflows: self.streams.iter().map(RxStream::overflows).sum(),
            lost_samples: self.next - self.first.unwrap_or(0) - self.delivered,
            ..Faults::default()
        }
    }
}

impl Drop for RadioSource {
    fn drop(&mut self) {
        self.tell_transmitter_of_the_end();
    }
}
