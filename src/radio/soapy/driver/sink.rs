//! One aligned burst on the transmit streams of all radios, restarted when it falls behind.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::clock::{MILLISECOND_NS, RadioClock};
use super::duplex::{BurstEnd, Duplex};
use super::tx_stream::{Events, TxStream};
use crate::error::Result;
use crate::radio::device::{Faults, SampleBlock, Sink};

/// How long a radio may take no samples before it counts as lost.
const PATIENCE: Duration = Duration::from_secs(4);
/// The same once the run is stopping or the radio has failed.
const LAST_PATIENCE: Duration = Duration::from_secs(1);
/// How long an acknowledgement may lag the burst's end, and the longest wait for both.
const ACKNOWLEDGEMENT_LAG: Duration = Duration::from_millis(300);
const LONGEST_DRAIN: Duration = Duration::from_secs(5);

/// How far ahead the first burst starts, in milliseconds.
const FIRST_LEAD_MS: i64 = 50;
/// A restart's lead doubles from the first to the second while restarts keep coming late.
const RESTART_LEAD_MS: [i64; 2] = [20, 320];
/// Restarts skip whole radio frames, so that a receiver keeps its timing and subframe numbers.
const FRAME_MS: u64 = 10;

/// Zeros before an untimed burst, which fill the radio's buffers while it settles.
const UNTIMED_LEAD_MS: u64 = 20;
/// Zeros after it push the signal through the driver's buffers, taken to hold the first number of
/// samples unless that is known, and through the second, which is more than a radio's own hold.
const UNKNOWN_BUFFERS: u64 = 131_072;
const RADIO_BUFFERS: u64 = 32_768;
/// How long a duplex receiver listens past the burst, with exact times and without.
const EXACT_TAIL_MS: u64 = 2;
const LOOSE_TAIL_MS: u64 = 100;

pub struct RadioSink {
    streams: Vec<TxStream>,
    clock: RadioClock,
    duplex: Option<Arc<Duplex>>,
    stop: Arc<AtomicBool>,
    started: Option<Instant>,
    /// The time of position 0, and the duplex receiver's index then.
    start_ns: i64,
    rx_offset: u64,
    /// The next sample's position, and that of the present burst's first.
    position: u64,
    burst: u64,
    restart_lead_ms: i64,
    /// Events not yet acted on, and those already counted since trouble last began.
    events: Events,
    counted: Events,
    underruns: u64,
    late: u64,
    skipped: u64,
    clamped: u64,
}

impl RadioSink {
    pub fn new(
        streams: Vec<TxStream>,
        clock: &RadioClock,
        duplex: Option<Arc<Duplex>>,
        stop: Arc<AtomicBool>,
    ) -> Self {
        Self {
            streams,
            clock: clock.clone(),
            duplex,
            stop,
            started: None,
            start_ns: 0,
            rx_offset: 0,
            position: 0,
            burst: 0,
            restart_lead_ms: RESTART_LEAD_MS[0],
            events: Events::default(),
            counted: Events::default(),
            underruns: 0,
            late: 0,
            skipped: 0,
            clamped: 0,
        }
    }

    fn subframe(&self) -> u64 {
        self.clock.rate.samples_in_ms(1)
    }

    fn time_of(&self, position: u64) -> i64 {
        self.clock.rate.time_of(self.start_ns, position)
    }

    /// In duplex the burst starts once the receiver is running.
    fn start(&mut self) -> Result<()> {
        let duplex = self.duplex.as_ref();
        let rx_start_ns = duplex.and_then(|duplex| duplex.wait_for_receiver(&self.stop));
        self.streams.iter_mut().try_for_each(TxStream::start)?;
        // A LimeSDR's driver takes its time from received samples. Without a receiver it would
        // restart a late burst at a time long past, so that burst goes unstamped.
        let is_alone = self.duplex.is_none() && self.streams.len() == 1;
        if is_alone && self.clock.timed && !self.clock.is_exact() && !self.clock.runs_by_itself() {
            (self.clock.timed, self.streams[0].stamps) = (false, false);
        }
        self.start_ns = self.clock.ahead_ns(FIRST_LEAD_MS)?.unwrap_or(0);
        if let Some(rx_start_ns) = rx_start_ns {
            self.start_ns = self.start_ns.max(rx_start_ns + MILLISECOND_NS);
            self.rx_offset = self.clock.rate.samples_between(rx_start_ns, self.start_ns) as u64;
        } else if let Some(duplex) = &self.duplex {
            self.rx_offset = duplex.received.load(Relaxed);
        }
        self.started = Some(Instant::now());
        if !self.clock.timed {
            self.send_zeros(self.clock.rate.samples_in_ms(UNTIMED_LEAD_MS), false)?;
        }
        Ok(())
    }

    /// Sends the `len` staged samples, always to the radio that is furthest behind.
    fn send(&mut self, len: usize, ends_burst: bool) -> Result<()> {
        let mut refused = Duration::ZERO;
        while let Some(stream) = self
            .streams
            .iter_mut()
            .filter(|s| !s.is_done())
            .min_by_key(|s| s.sent)
        {
            let position = self.position + stream.sent as u64;
            let at_ns = self.clock.rate.time_of(self.start_ns, position);
            let called = Instant::now();
            let taken = stream.write(at_ns, ends_burst, &mut self.events)?;
            if let Some(duplex) = &self.duplex {
                duplex.sent.store(self.rx_offset + position, Relaxed);
                duplex.refused_writes.fetch_add(u64::from(!taken), Relaxed);
            }
            if taken {
                refused = Duration::ZERO;
                continue;
            }
            let leaving = self.stop.load(Relaxed) || stream.unit.has_failed();
            if !leaving && self.duplex.as_ref().is_some_and(|d| d.waits_for_receiver()) {
                refused = Duration::ZERO;
            }
            if refused > if leaving { LAST_PATIENCE } else { PATIENCE } {
                let problem = "transmitting timed out: the radio has stopped taking samples";
                return Err(stream.unit.lost(problem));
            }
            // Some drivers time out at once.
            std::thread::sleep(Duration::from_micros(100));
            refused += stream.unit.waited_since(called);
        }
        self.position += len as u64;
        if let Some(duplex) = &self.duplex {
            duplex.sent.store(self.rx_offset + self.position, Relaxed);
        }
        Ok(())
    }

    fn send_zeros(&mut self, mut count: u64, ends_burst: bool) -> Result<()> {
        while count > 0 {
            let len = count.min(self.subframe());
            count -= len;
            self.streams
                .iter_mut()
                .for_each(|s| s.stage_zeros(len as usize));
            self.send(len as usize, ends_burst && count == 0)?;
        }
        Ok(())
    }

    fn poll(&mut self) -> Events {
        let burst_ns = self.time_of(self.burst);
        for stream in &mut self.streams {
            stream.poll(burst_ns, &mut self.events);
        }
        std::mem::take(&mut self.events)
    }

    /// One stall raises an event for every channel and every late packet, and some arrive
    /// after the restart. It counts once of each kind.
    fn count(&mut self, events: Events) {
        self.underruns += u64::from(events.underrun && !self.counted.underrun);
        self.late += u64::from(events.late && !self.counted.late);
        self.counted.underrun |= events.underrun;
        self.counted.late |= events.late;
    }

    /// Counts the radios' events, and returns whether they are about the present burst.
    fn check_for_trouble(&mut self) -> Result<bool> {
        let events = self.poll();
        if !events.underrun && !events.late {
            return Ok(false);
        }
        let new = !self.clock.timed || {
            let now_ns = self.clock.now_ns()?;
            events.trouble_ns.unwrap_or(now_ns) >= self.time_of(self.burst)
                || now_ns > self.time_of(self.position)
        };
        if new {
            self.counted = Events::default();
        }
        self.count(events);
        Ok(new)
    }

    /// Ends the burst and moves on to a frame that the radio can still reach in time.
    fn restart(&mut self) -> Result<()> {
        let [shortest, longest] = RESTART_LEAD_MS;
        let rate = self.clock.rate;
        let again = self.burst > 0 && self.position - self.burst < rate.samples_in_ms(FRAME_MS);
        self.restart_lead_ms = if again {
            longest.min(2 * self.restart_lead_ms)
        } else {
            shortest
        };

        let resume = self.position;
        self.send_zeros(self.subframe(), true)?;
        let earliest_ns = self.clock.ahead_ns(self.restart_lead_ms)?.unwrap_or(0);
        let behind = rate
            .samples_between(self.time_of(resume), earliest_ns)
            .max(1) as u64;
        self.position = resume + behind.next_multiple_of(rate.samples_in_ms(FRAME_MS));
        self.skipped += self.position - resume;
        self.burst = self.position;
        Ok(())
    }

    /// Ends with zeros, or the radio would go on sending its last sample as a carrier.
    fn end_burst(&mut self) -> Result<()> {
        let signal_end = self.position;
        self.check_for_trouble()?;
        self.streams.iter_mut().for_each(|s| s.acknowledged = false);
        let zeros = if self.clock.timed {
            self.subframe()
        } else {
            let held = self.streams.iter().filter_map(|s| s.held).max();
            held.unwrap_or(UNKNOWN_BUFFERS) + RADIO_BUFFERS
        };
        self.send_zeros(zeros, true)?;
        self.tell_receiver(signal_end);

        if !self.clock.timed && self.streams.iter().all(|s| s.held.is_some()) {
            // The zeros have pushed all the signal out.
            return Ok(());
        }
        // Closing the stream any sooner would cut off what the radio still holds.
        let mut wait = ACKNOWLEDGEMENT_LAG;
        if self.clock.timed {
            let left_ns = self
                .time_of(self.position)
                .saturating_sub(self.clock.now_ns()?);
            wait += Duration::from_nanos(left_ns.max(0) as u64);
        } else if let Some(started) = self.started.filter(|_| self.clock.paced) {
            let length = Duration::from_secs_f64(self.position as f64 / self.clock.rate.hz());
            wait += length.saturating_sub(started.elapsed());
        }
        let deadline = Instant::now() + wait.min(LONGEST_DRAIN);
        while Instant::now() < deadline && !self.streams.iter().all(|s| s.acknowledged) {
            std::thread::sleep(Duration::from_millis(1));
            let events = self.poll();
            self.count(events);
        }
        Ok(())
    }

    /// Tells a duplex receiver where the burst ends, unless it has been told.
    fn tell_receiver(&self, signal_end: u64) {
        let Some(duplex) = &self.duplex else { return };
        let end = self.rx_offset + self.position;
        duplex.ending.get_or_init(|| {
            if self.clock.is_exact() {
                return BurstEnd {
                    signal: self.rx_offset + signal_end,
                    listening: end + self.clock.rate.samples_in_ms(EXACT_TAIL_MS),
                };
            }
            // Unreported underruns have delayed the burst by an unknown time.
            let end = end.max(duplex.received.load(Relaxed));
            BurstEnd {
                signal: 0,
                listening: end + self.clock.rate.samples_in_ms(LOOSE_TAIL_MS),
            }
        });
    }
}

impl Sink for RadioSink {
    fn paced(&self) -> bool {
        self.clock.paced
    }

    fn write(&mut self, block: &SampleBlock) -> Result<()> {
        if self.started.is_none() {
            self.start()?;
        }
        let subframe = self.subframe() as usize;
        for from in (0..block.len()).step_by(subframe) {
            if self.check_for_trouble()? && self.clock.timed {
                self.restart()?;
            }
            let len = subframe.min(block.len() - from);
            for stream in &mut self.streams {
                self.clamped += stream.stage(block, from, len);
            }
            self.send(len, false)?;
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        let ended = self.started.map_or(Ok(()), |_| self.end_burst());
        self.started = None;
        self.tell_receiver(0);
        ended
    }

    fn faults(&self) -> Faults {
        let known = self.streams.iter().all(|stream| stream.status);
        let inferred: u64 = self.streams.iter().map(TxStream::inferred_underruns).sum();
        let underruns = self.underruns + inferred;
        Faults {
            underruns: (known || underruns > 0).then_some(underruns),
            late: (known || self.late > 0).then_some(self.late),
            skipped_samples: self.skipped,
            clamped_samples: self.clamped,
            ..Faults::default()
        }
    }
}

impl Drop for RadioSink {
    /// Leaves no carrier on the air after a panic.
    fn drop(&mut self) {
        self.finish().ok();
    }
}
