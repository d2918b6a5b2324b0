//! One radio's transmit stream: clamped samples out, status events back.

use std::time::Instant;

use soapysdr::{Direction, ErrorCode};

use super::buffers::HACKRF_BUFFER_SAMPLES;
use super::clock::RadioClock;
use super::family::Family;
use super::shortfall::Shortfall;
use super::stream_plan::StreamPlan;
use super::unit::{Held, RadioUnit, describe};
use crate::dsp::Sample;
use crate::error::Result;
use crate::radio::device::SampleBlock;
use crate::radio::soapy::settings::{MOST_CHANNELS, RadioSettings};

/// The largest I or Q value of a 12-bit converter. A bladeRF wraps +1.0 round to −1.0.
pub const FULL_SCALE: f32 = 2047.0 / 2048.0;

/// Samples offered in one call: two of a B210's packets. Joined radios take turns at this size.
const CHUNK: usize = 4080;
/// UHD queues 1000 events; a driver that never runs out must not hold up the samples.
const MOST_EVENTS: usize = 4096;

/// `SOAPY_SDR_END_BURST` and `SOAPY_SDR_HAS_TIME`, which the crate does not export.
const END_BURST: i32 = 1 << 1;
const HAS_TIME: i32 = 1 << 2;

/// What the radios have reported since they were last asked.
#[derive(Debug, Clone, Copy, Default)]
pub struct Events {
    pub underrun: bool,
    pub late: bool,
    /// The time of the latest underrun or late packet that came with one.
    pub trouble_ns: Option<i64>,
}

pub struct TxStream {
    pub unit: RadioUnit,
    stream: Held<soapysdr::TxStream<Sample>>,
    /// The samples being sent, of which `sent..staged` remain. A spare channel stays zero.
    buffers: Vec<Vec<Sample>>,
    pub sent: usize,
    staged: usize,
    /// Whether the driver takes timestamps.
    pub stamps: bool,
    /// Whether it has status events, without which a count of zero underruns means nothing.
    pub status: bool,
    /// The samples of each channel that the driver holds, if that is known.
    pub held: Option<u64>,
    /// Watches a driver that reports no underruns.
    shortfall: Option<Shortfall>,
    /// The samples still to be written before the driver has anything to send. A HackRF asks for
    /// some as it starts, and reports an underrun though nothing has been cut.
    priming: u64,
    /// The burst's end has been acknowledged.
    pub acknowledged: bool,
}

impl TxStream {
    pub fn new(unit: &RadioUnit, clock: &RadioClock, settings: &RadioSettings) -> Result<Self> {
        let plan = StreamPlan::new(unit, settings, Direction::Tx)?;
        let stream = unit.device.tx_stream_args(&plan.channels, plan.args);
        let stream = unit.call("creating the transmit stream", stream)?;
        let subframe = clock.rate.samples_in_ms(1) as usize;
        Ok(Self {
            unit: unit.clone(),
            stream: unit.hold(stream),
            buffers: vec![vec![Sample::ZERO; subframe]; unit.tx.channels],
            sent: 0,
            staged: 0,
            stamps: clock.timed,
            // A bladeRF has none worth having. SoapyBladeRF 0.4.1 answers only once the radio's time
            // has moved on, which costs two USB round trips, or for ever if it stands still.
            status: unit.family != Family::BladeRf,
            held: plan.held,
            shortfall: plan.shortfall,
            priming: match unit.family {
                Family::HackRf => HACKRF_BUFFER_SAMPLES,
                _ => 0,
            },
            acknowledged: false,
        })
    }

    /// Activation is untimed, which is all that a bladeRF takes; the first write sets the start.
    pub fn start(&mut self) -> Result<()> {
        // UHD keeps an earlier run's events.
        self.discard_events();
        self.unit
            .call("starting to transmit", self.stream.get().activate(None))
    }

    fn discard_events(&mut self) {
        self.poll(i64::MAX, &mut Events::default());
    }

    /// Underruns that the driver did not report, but that the clock shows.
    pub fn inferred_underruns(&self) -> u64 {
        self.shortfall.as_ref().map_or(0, |s| s.losses)
    }

    pub fn is_done(&self) -> bool {
        self.sent == self.staged
    }

    /// Takes `len` samples, a subframe at most, from `from` on. Returns how many it clamped.
    pub fn stage(&mut self, block: &SampleBlock, from: usize, len: usize) -> u64 {
        (self.sent, self.staged) = (0, len);
        let antennas = &block.channels[self.unit.tx.antennas.clone()];
        let pairs = antennas.iter().zip(&mut self.buffers);
        pairs
            .map(|(input, buffer)| clamp(&input[from..][..len], buffer))
            .sum()
    }

    pub fn stage_zeros(&mut self, len: usize) {
        (self.sent, self.staged) = (0, len);
        self.buffers
            .iter_mut()
            .for_each(|b| b[..len].fill(Sample::ZERO));
    }

    /// Offers the radio the next staged samples, due at `at_ns`. Returns whether it took any.
    pub fn write(&mut self, at_ns: i64, ends_burst: bool, events: &mut Events) -> Result<bool> {
        let end = self.staged.min(self.sent + CHUNK);
        let mut slices: [&[Sample]; MOST_CHANNELS] = Default::default();
        for (slice, buffer) in slices.iter_mut().zip(&self.buffers) {
            *slice = &buffer[self.sent..end];
        }
        let slices = &slices[..self.buffers.len()];
        // Every write is stamped, or after an underrun the channels would resume apart.
        let stamp = self.stamps.then_some(at_ns);
        let last = ends_burst && end == self.staged;
        let (before, timeout_us) = (self.sent, self.unit.timeout_us());
        match self.stream.get().write(slices, stamp, last, timeout_us) {
            Ok(count) => self.sent = end.min(self.sent + count),
            Err(error) => match error.code {
                ErrorCode::Timeout => {}
                ErrorCode::Underflow => events.underrun = true,
                ErrorCode::TimeError => (events.late, self.sent) = (true, end),
                ErrorCode::NotSupported if self.stamps => self.stamps = false,
                _ => {
                    let cause = describe(&error);
                    return Err(self.unit.lost(format!("transmitting failed: {cause}")));
                }
            },
        }
        if let Some(shortfall) = self.shortfall.as_mut().filter(|_| self.sent > before) {
            shortfall.moved(self.sent - before, Instant::now());
        }
        if self.priming > 0 {
            self.priming = self.priming.saturating_sub((self.sent - before) as u64);
            self.discard_events();
        }
        Ok(self.sent > before)
    }

    /// Drains the status queue. Only an acknowledgement from `burst_ns` on is this burst's.
    pub fn poll(&mut self, burst_ns: i64, events: &mut Events) {
        for _ in 0..MOST_EVENTS {
            if !self.status {
                return;
            }
            let (mut channels, mut flags, mut ns) = (0, 0, 0);
            let stream = self.stream.get();
            let result = stream.read_status(&mut channels, &mut flags, &mut ns, 0);
            let time = (self.stamps && flags & HAS_TIME != 0).then_some(ns);
            match result.map_err(|error| error.code) {
                Ok(_) => {
                    let current = time.is_none_or(|ns| ns >= burst_ns);
                    self.acknowledged |= current && flags & END_BURST != 0;
                    continue;
                }
                // A packet lost on its way to the radio leaves a hole too.
                Err(ErrorCode::Underflow | ErrorCode::Corruption) => {
                    events.underrun |= self.priming == 0;
                }
                Err(ErrorCode::TimeError) => events.late = true,
                Err(ErrorCode::NotSupported) => self.status = false,
                // No event, or a fault that the next write will meet.
                Err(_) => return,
            }
            events.trouble_ns = events.trouble_ns.max(time);
        }
    }
}

/// Copies `input` with I and Q held within full scale, and counts the samples changed.
fn clamp(input: &[Sample], output: &mut [Sample]) -> u64 {
    let mut changed = 0u32;
    let hold = |v: f32| match v.is_nan() {
        true => 0.0,
        false => v.clamp(-FULL_SCALE, FULL_SCALE),
    };
    for (x, y) in input.iter().zip(output) {
        *y = Sample::new(hold(x.re), hold(x.im));
        changed += u32::from((y.re != x.re) | (y.im != x.im));
    }
    changed.into()
}
