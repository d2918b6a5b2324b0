//! The channel for a continuous stream.

use std::ops::Range;

use super::air::Air;
use super::burst_power::BurstPower;
use super::clock::Clock;
use super::fading::Average;
use super::{ChannelSettings, Signal};
use crate::dsp::Sample;
use crate::error::Result;

/// Input is taken in pieces of this length, so that the buffers have a fixed size.
const PIECE: usize = 4096;

/// Fading, neighbours, clock offset and the receiver's front end, in that order. Carrier leakage is
/// left to the transmitter's chain.
///
/// The output depends on the seed and the input, and never on how the input is cut into blocks.
/// The first tap has no delay. The filters hold samples back until [`Self::flush`].
pub struct Emulator {
    air: Air,
    /// With the nominal power, which the settings' levels were worked out for.
    burst_power: Option<(BurstPower, f64)>,
    sent: SampleWindow,
    faded: SampleWindow,
    /// The index of the next sample to be faded.
    next_faded: u64,
    next_out: u64,
    most_held: usize,
}

/// The latest samples of a stream, on every antenna.
struct SampleWindow {
    channels: Vec<Vec<Sample>>,
    /// The stream index of the first one.
    start: i64,
}

impl SampleWindow {
    /// Starts with `lead` zeros before index 0.
    fn new(antennas: usize, capacity: usize, lead: usize) -> Self {
        let channels = (0..antennas)
            .map(|_| Vec::with_capacity(capacity))
            .collect();
        let start = -(lead as i64);
        let mut window = Self { channels, start };
        window.extend_to(0);
        window
    }

    fn end(&self) -> i64 {
        self.start + self.channels[0].len() as i64
    }

    fn offset(&self, index: u64) -> usize {
        (index as i64 - self.start) as usize
    }

    fn extend_to(&mut self, end: i64) {
        for channel in &mut self.channels {
            channel.resize((end - self.start) as usize, Sample::ZERO);
        }
    }

    fn forget_before(&mut self, index: i64) {
        let count = (index.min(self.end()) - self.start).max(0);
        for channel in &mut self.channels {
            channel.drain(..count as usize);
        }
        self.start += count;
    }
}

impl Emulator {
    /// Fails if a setting is out of range.
    pub fn new(settings: &ChannelSettings, signal: &Signal, seed: u64) -> Result<Self> {
        let mut air = Air::new(settings, signal, Average::OverTime)?;
        air.draw(seed);
        let clock_reach = air.clock.as_ref().map_or(0, Clock::half_width);
        let (past, future) = air.propagation.reach();
        let block_len = air.propagation.block_len(0) * usize::from(future > 0);
        let most_held = block_len + future + 3 * clock_reach;
        let capacity = PIECE + most_held + past;
        Ok(Self {
            air,
            burst_power: None,
            sent: SampleWindow::new(signal.tx, capacity, 0),
            faded: SampleWindow::new(signal.rx, capacity, clock_reach),
            next_faded: 0,
            next_out: 0,
            most_held,
        })
    }

    /// For traffic whose level is not known, and which comes and goes.
    ///
    /// The SNR and the interferers' levels refer to the input's power while it is on, in place of
    /// the nominal power. They hold between bursts, and begin a tenth of a millisecond into the first.
    pub fn for_traffic(settings: &ChannelSettings, signal: &Signal, seed: u64) -> Result<Self> {
        let mut emulator = Self::new(settings, signal, seed)?;
        emulator.burst_power = Some((BurstPower::new(signal), signal.nominal_power));
        emulator.air.front_end.scale = 0.0;
        Ok(emulator)
    }

    /// The most samples that it holds back.
    pub fn latency(&self) -> usize {
        self.most_held
    }

    /// The capacity with which `out` never has to grow, for an input of this length or a flush.
    pub fn max_output(&self, input_len: usize) -> usize {
        let len = input_len + self.most_held;
        len + len / 1000 + 2
    }

    /// Takes the next samples of each transmit antenna, and replaces `out` with those now received.
    pub fn process(&mut self, input: &[Vec<Sample>], out: &mut [Vec<Sample>]) {
        assert_eq!(input.len(), self.sent.channels.len());
        // A channel with no memory holds nothing back, so the windows and their copies are spared.
        let is_straight = self.most_held == 0;
        let (total, mut done) = (input[0].len(), 0);
        for out in out.iter_mut() {
            out.resize(if is_straight { total } else { 0 }, Sample::ZERO);
        }
        while done < total {
            let room = (self.burst_power.as_ref()).map_or(PIECE, |(meter, _)| meter.room());
            let piece = done..total.min(done + room.min(PIECE));
            done = piece.end;
            if is_straight {
                self.pass_straight(input, piece.clone(), out);
            } else {
                for (sent, input) in self.sent.channels.iter_mut().zip(input) {
                    sent.extend_from_slice(&input[piece.clone()]);
                }
                self.fade(false);
                self.receive(false, out);
            }
            if let Some((meter, nominal_power)) = &mut self.burst_power {
                meter.add(input, piece);
                self.air.front_end.scale = (meter.power() / *nominal_power).sqrt() as f32;
            }
        }
    }

    fn pass_straight(
        &mut self,
        input: &[Vec<Sample>],
        piece: Range<usize>,
        out: &mut [Vec<Sample>],
    ) {
        let (index, at) = (self.next_out, piece.start);
        (self.air).propagate(index, piece.len(), (input, at), (out, at));
        for (antenna, out) in out.iter_mut().enumerate() {
            (self.air).receive(&mut out[piece.clone()], antenna, index, index as i64);
        }
        self.next_out += piece.len() as u64;
    }

    /// Ends the stream, and replaces `out` with the samples that were held back.
    pub fn flush(&mut self, out: &mut [Vec<Sample>]) {
        out.iter_mut().for_each(Vec::clear);
        self.fade(true);
        self.receive(true, out);
    }

    /// Passes whole blocks through the taps. Their edges lie on a fixed grid, as does the rounding.
    fn fade(&mut self, last: bool) {
        let (past, future) = self.air.propagation.reach();
        loop {
            let index = self.next_faded;
            let waiting = (self.sent.end() - index as i64) as usize;
            let block_len = self.air.propagation.block_len(index);
            // A single tap works sample by sample, so it need not wait for a whole block.
            if waiting == 0 || (!last && future > 0 && waiting < block_len + future) {
                break;
            }
            let len = block_len.min(waiting);
            self.next_faded += len as u64;
            self.faded.extend_to(self.next_faded as i64);
            let (from, to) = (self.sent.offset(index), self.faded.offset(index));
            let (sent, faded) = (&self.sent.channels, &mut self.faded.channels);
            self.air.propagate(index, len, (sent, from), (faded, to));
        }
        self.sent
            .forget_before(self.next_faded as i64 - past as i64);
    }

    fn receive(&mut self, last: bool, out: &mut [Vec<Sample>]) {
        assert_eq!(out.len(), self.faded.channels.len());
        let (index, faded_end) = (self.next_out as i64, self.next_faded as i64);
        let end = match &self.air.clock {
            None => faded_end,
            Some(clock) if last => {
                self.faded.extend_to(faded_end + clock.half_width() as i64);
                clock.outputs_before(faded_end)
            }
            Some(clock) => clock.outputs_before(faded_end - clock.half_width() as i64),
        };
        let end = end.max(index);
        for (antenna, (out, faded)) in out.iter_mut().zip(&self.faded.channels).enumerate() {
            let done = out.len();
            match &self.air.clock {
                None => out.extend_from_slice(faded),
                Some(clock) => {
                    out.resize(done + (end - index) as usize, Sample::ZERO);
                    clock.resample(faded, self.faded.start, &mut out[done..], index);
                }
            }
            (self.air).receive(&mut out[done..], antenna, self.next_out, index);
        }
        self.next_out = end as u64;
        let needed = self
            .air
            .clock
            .as_ref()
            .map_or(end, |clock| clock.reads(end).start);
        self.faded.forget_before(needed);
    }
}
