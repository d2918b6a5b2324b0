//! One radio's receive stream: starting it, reading it, and restarting it when it stalls.

use std::time::{Duration, Instant};

use soapysdr::{Direction, ErrorCode};

use super::clock::{RadioClock, START_LEAD_MS};
use super::family::Family;
use super::shortfall::Shortfall;
use super::stream_plan::StreamPlan;
use super::timeline::{TimeStep, Timeline};
use super::tx_stream::FULL_SCALE;
use super::unit::{DriverResult, Held, RadioUnit, describe};
use crate::dsp::Sample;
use crate::error::Result;
use crate::radio::soapy::settings::{MOST_CHANNELS, RadioSettings};

/// Samples asked for in one call: two of a B210's packets.
const CHUNK: usize = 4080;
/// A stopped USRP has sent its last packet once it has been silent for this long, in µs.
const DRAINED_US: i64 = 50_000;
/// Draining gives up after this long, on a radio that does not stop.
const LONGEST_DRAIN: Duration = Duration::from_secs(1);
/// The silence after which a stream is restarted, and a restarted one given up.
const STALL: Duration = Duration::from_secs(2);
/// A USRP that resumes by itself after an overflow does so within 50 ms.
const STALL_AFTER_OVERFLOW: Duration = Duration::from_millis(500);
/// Restarts after errors, with no samples between them, before giving up.
const MOST_RESTARTS: u32 = 3;

/// A bladeRF receives from when its stream is created, so its FPGA and its USB chip are full of
/// stale samples by the first read. They hold fewer than this, over all channels.
const BLADERF_STALE: usize = 65_536;

/// An RTL-SDR's driver scales its lowest code, 0, to this size, and its highest to a little more.
const RTLSDR_FULL_SCALE: f32 = 0.995;

pub struct RxStream {
    unit: RadioUnit,
    stream: Held<soapysdr::RxStream<Sample>>,
    clock: RadioClock,
    joined: bool,
    timeline: Timeline,
    /// The last read, of which `taken..filled` is still to be passed on.
    buffers: Vec<Vec<Sample>>,
    taken: usize,
    filled: usize,
    /// Samples were lost before those that are next to be passed on.
    pub gap: bool,
    /// Samples at the start that are still to be discarded.
    stale: usize,
    overflows: u64,
    /// Watches a driver that may lose samples without a sign.
    shortfall: Option<Shortfall>,
    /// Time spent in reads that gave nothing, since samples came or the stream was restarted.
    pub silence: Duration,
    restarts: u32,
}

impl RxStream {
    pub fn new(
        unit: &RadioUnit,
        clock: &RadioClock,
        settings: &RadioSettings,
        joined: bool,
    ) -> Result<Self> {
        let plan = StreamPlan::new(unit, settings, Direction::Rx)?;
        let stream = unit.device.rx_stream_args(&plan.channels, plan.args);
        let stream = unit.call("creating the receive stream", stream)?;
        Ok(Self {
            unit: unit.clone(),
            stream: unit.hold(stream),
            clock: clock.clone(),
            joined,
            timeline: Timeline::new(clock.rate, None),
            buffers: vec![vec![Sample::ZERO; CHUNK]; unit.rx.channels],
            taken: 0,
            filled: 0,
            gap: false,
            stale: match unit.family {
                Family::BladeRf => BLADERF_STALE / unit.rx.channels,
                _ => 0,
            },
            overflows: 0,
            shortfall: plan.shortfall,
            silence: Duration::ZERO,
            restarts: 0,
        })
    }

    pub fn antennas(&self) -> usize {
        self.unit.rx.antennas.len()
    }

    /// The I or Q value at which the converter clips.
    pub fn saturation(&self) -> f32 {
        match self.unit.family {
            Family::RtlSdr => RTLSDR_FULL_SCALE,
            _ => FULL_SCALE,
        }
    }

    /// Starts the stream, at a set time if the radio keeps time.
    pub fn start(&mut self, at_ns: Option<i64>) -> Result<()> {
        if self.clock.is_exact() || self.joined {
            self.timeline = Timeline::new(self.clock.rate, at_ns);
        }
        self.activate(at_ns)
            .or_else(|error| self.restart_after("starting to receive", &error))
    }

    fn activate(&mut self, at_ns: Option<i64>) -> DriverResult<()> {
        match self.stream.get().activate(at_ns) {
            Err(error) if error.code == ErrorCode::NotSupported && !self.joined => {
                self.stream.get().activate(None)
            }
            result => result,
        }
    }

    /// The index of the next sample to be passed on.
    pub fn index(&self) -> u64 {
        self.timeline.next() - self.len() as u64
    }

    /// Samples that have been read but not passed on.
    pub fn len(&self) -> usize {
        self.filled - self.taken
    }

    /// Passes on `count` samples of each antenna.
    pub fn take(&mut self, count: usize) -> impl Iterator<Item = &[Sample]> {
        let range = self.taken..self.taken + count;
        self.taken += count;
        let antennas = &self.buffers[..self.antennas()];
        antennas.iter().map(move |buffer| &buffer[range.clone()])
    }

    /// Discards the samples before `index`.
    pub fn skip_to(&mut self, index: u64) {
        self.taken += (index - self.index()).min(self.len() as u64) as usize;
    }

    /// `None` if the driver neither reports overflows nor shows them in its timestamps, and the
    /// clock has shown none.
    pub fn overflows(&self) -> Option<u64> {
        if self.unit.family.reports_overflows() || self.timeline.is_trusted() {
            return Some(self.overflows);
        }
        let inferred = self.shortfall.as_ref().map_or(0, |s| s.losses);
        Some(self.overflows.max(inferred)).filter(|&count| count > 0)
    }

    /// Reads at most `most` samples into the empty buffers. They stay empty if none came.
    pub fn fill(&mut self, most: u64) -> Result<()> {
        let len = match self.stale {
            0 => most.min(CHUNK as u64) as usize,
            stale => stale.min(CHUNK),
        };
        let mut slices: [&mut [Sample]; MOST_CHANNELS] = Default::default();
        for (slice, buffer) in slices.iter_mut().zip(&mut self.buffers) {
            *slice = &mut buffer[..len];
        }
        let slices = &mut slices[..self.unit.rx.channels];
        let called = Instant::now();
        match self.stream.get().read(slices, self.unit.timeout_us()) {
            Ok(count @ 1..) => return self.accept(count.min(len)),
            Err(error) if is_loss(&error) => {
                if self.stale == 0 {
                    self.note_loss();
                }
            }
            Err(error) if error.code != ErrorCode::Timeout => {
                return self.restart_after("receiving", &error);
            }
            // Some drivers time out at once.
            _ => std::thread::sleep(Duration::from_micros(100)),
        }
        self.silence += self.unit.waited_since(called);
        self.restart_if_stalled()
    }

    fn accept(&mut self, count: usize) -> Result<()> {
        (self.silence, self.restarts) = (Duration::ZERO, 0);
        if self.stale > 0 {
            self.stale -= count;
            return Ok(());
        }
        if let Some(shortfall) = &mut self.shortfall {
            shortfall.moved(count, Instant::now());
        }
        let first = self.timeline.next() == 0;
        let stamp_ns = match self.unit.family {
            // SoapyRTLSDR 0.3.1 to 0.3.3 counts bytes for samples, so every buffer would seem to
            // follow a gap of its own length.
            Family::RtlSdr => 0,
            _ => self.stream.get().time_ns(),
        };
        let (_, step) = self.timeline.place(stamp_ns, count);
        if step == TimeStep::Wild && self.joined {
            let problem = "its time jumped, so the radios are no longer aligned; check the \
                           10 MHz reference and the PPS";
            return Err(self.unit.refuse(problem));
        }
        // UHD can lose samples without returning an error.
        if step != TimeStep::Follows && !first {
            self.note_loss();
        }
        (self.taken, self.filled) = (0, count);
        Ok(())
    }

    /// Counts one loss, however many signs of it come.
    fn note_loss(&mut self) {
        self.overflows += u64::from(!self.gap);
        self.gap = true;
    }

    fn restart_if_stalled(&mut self) -> Result<()> {
        let patience = match self.gap && self.restarts == 0 {
            true => STALL_AFTER_OVERFLOW,
            false => STALL,
        };
        if self.silence < patience {
            return Ok(());
        }
        if self.restarts > 0 || self.unit.has_failed() || self.restart().is_err() {
            return Err(self
                .unit
                .lost("receiving timed out: the radio has stopped sending samples"));
        }
        Ok(())
    }

    /// An error with no message is most often a start time that had already passed. One with a
    /// message is an exception: the connection has broken, and a restart would only meet it again.
    fn restart_after(&mut self, doing: &str, error: &soapysdr::Error) -> Result<()> {
        while error.message.is_empty() && self.restarts < MOST_RESTARTS {
            if self.restart().is_ok() {
                return Ok(());
            }
        }
        let doing = match self.timeline.next() {
            0 => "starting to receive",
            _ => doing,
        };
        Err(self
            .unit
            .lost(format!("{doing} failed: {}", describe(error))))
    }

    fn restart(&mut self) -> DriverResult<()> {
        self.restarts += 1;
        self.silence = Duration::ZERO;
        if self.stream.get().active() {
            self.stream.get().deactivate(None)?;
        }
        let lead_ms = START_LEAD_MS * i64::from(self.restarts);
        self.activate(self.clock.try_ahead_ns(lead_ms)?)?;
        if self.timeline.next() > 0 {
            self.note_loss();
        }
        Ok(())
    }
}

fn is_loss(error: &soapysdr::Error) -> bool {
    matches!(error.code, ErrorCode::Overflow | ErrorCode::Corruption)
}

/// UHD keeps the packets that nobody read, and would give them to the radio's next stream.
impl Drop for RxStream {
    fn drop(&mut self) {
        let stream = self.stream.get();
        if !self.unit.family.is_uhd() || self.unit.has_failed() || stream.deactivate(None).is_err()
        {
            return;
        }
        let mut slices: Vec<_> = self.buffers.iter_mut().map(Vec::as_mut_slice).collect();
        let started = Instant::now();
        while started.elapsed() < LONGEST_DRAIN {
            let read = stream.read(&mut slices, DRAINED_US);
            if read.is_err_and(|error| !is_loss(&error)) {
                break;
            }
        }
    }
}
