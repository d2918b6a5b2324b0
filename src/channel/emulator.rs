//! The channel for a continuous stream.

use super::clock::Clock;
use super::fading::Average;
use super::front_end::{FrontEnd, Seeds};
use super::leakage::carrier_leakage;
use super::neighbours::Interferers;
use super::propagation::Propagation;
use super::{ChannelSettings, Signal};
use crate::dsp::Sample;
use crate::error::Result;
use crate::rf::AmplifierStage;

/// Input is taken in pieces of this length, so that the buffers have a fixed size.
const PIECE: usize = 4096;
/// A bound on the samples that the amplifier holds back.
const AMPLIFIER_LAG: usize = 4096;

/// Amplifier, carrier leakage, fading, neighbours, clock offset and the receiver's front end, in
/// that order.
///
/// The output depends on the seed and the input, and never on how the input is cut into blocks.
/// The first tap has no delay. The filters hold samples back until [`Self::flush`].
pub struct Emulator {
    amplifiers: Vec<AmplifierStage>,
    leakage: Vec<Sample>,
    sent: SampleWindow,
    propagation: Propagation,
    neighbours: Interferers,
    faded: SampleWindow,
    /// The index of the next sample to be faded.
    next_faded: u64,
    clock: Option<Clock>,
    next_out: u64,
    front_end: FrontEnd,
    seeds: Seeds,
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
        settings.check(signal)?;
        let mut propagation = Propagation::new(settings, signal, Average::OverTime);
        let seeds = Seeds::new(seed);
        propagation.draw(seeds.fading);
        let clock = Clock::new(settings.ppm, signal);
        let clock_reach = clock.as_ref().map_or(0, Clock::half_width);
        let amplifiers: Vec<_> = (0..signal.tx)
            .filter_map(|antenna| settings.amplifier_stage(signal, antenna))
            .collect();
        let (past, future) = propagation.reach();
        let amplifier_lag = if amplifiers.is_empty() {
            0
        } else {
            AMPLIFIER_LAG
        };
        let most_held = amplifier_lag + propagation.block_len(0) + past + future + 3 * clock_reach;
        Ok(Self {
            amplifiers,
            leakage: carrier_leakage(settings, signal),
            neighbours: Interferers::new(&settings.impairments.interferers, signal),
            sent: SampleWindow::new(signal.tx, PIECE + most_held, 0),
            propagation,
            faded: SampleWindow::new(signal.rx, PIECE + most_held, clock_reach),
            next_faded: 0,
            clock,
            next_out: 0,
            front_end: FrontEnd::new(settings, signal),
            seeds,
            most_held,
        })
    }

    /// The capacity with which `out` never has to grow, for an input of this length or a flush.
    pub fn max_output(&self, input_len: usize) -> usize {
        let len = input_len + self.most_held;
        len + len / 1000 + 2
    }

    /// Takes the next samples of each transmit antenna, and replaces `out` with those now received.
    pub fn process(&mut self, input: &[Vec<Sample>], out: &mut [Vec<Sample>]) {
        assert_eq!(input.len(), self.sent.channels.len());
        let is_sent_as_it_is = self.amplifiers.is_empty() && self.leakage.is_empty();
        if is_sent_as_it_is && self.clock.is_none() && self.propagation.reach() == (0, 0) {
            return self.pass_straight(input, out);
        }
        out.iter_mut().for_each(Vec::clear);
        for start in (0..input[0].len()).step_by(PIECE) {
            let held = self.sent.channels[0].len();
            for (antenna, (input, sent)) in input.iter().zip(&mut self.sent.channels).enumerate() {
                let piece = &input[start..input.len().min(start + PIECE)];
                match self.amplifiers.get_mut(antenna) {
                    Some(amplifier) => amplifier.process(piece, sent),
                    None => sent.extend_from_slice(piece),
                }
            }
            self.leak(held);
            self.fade(false);
            self.receive(false, out);
        }
    }

    /// Adds the carrier leakage to what has been sent since `sent` held this many samples.
    fn leak(&mut self, held: usize) {
        for (sent, leakage) in self.sent.channels.iter_mut().zip(&self.leakage) {
            sent[held..]
                .iter_mut()
                .for_each(|sample| *sample += leakage);
        }
    }

    /// A channel with no memory holds nothing back, so the windows and their copies can be spared.
    fn pass_straight(&mut self, input: &[Vec<Sample>], out: &mut [Vec<Sample>]) {
        let total = input[0].len();
        out.iter_mut()
            .for_each(|out| out.resize(total, Sample::ZERO));
        let mut done = 0;
        while done < total {
            let index = self.next_out;
            let len = self.propagation.block_len(index).min(total - done);
            self.propagation
                .apply(index, len, (input, done), (out, done));
            self.neighbours
                .add(self.seeds.neighbours, index, len, (out, done));
            for (antenna, out) in out.iter_mut().enumerate() {
                self.impair(&mut out[done..done + len], antenna);
            }
            (done, self.next_out) = (done + len, index + len as u64);
        }
    }

    /// Applies the front end to the samples from `next_out` on.
    fn impair(&self, samples: &mut [Sample], antenna: usize) {
        self.front_end.rotate(samples, self.next_out as i64);
        self.front_end
            .receive(samples, &self.seeds, antenna, self.next_out);
    }

    /// Ends the stream, and replaces `out` with the samples that were held back.
    pub fn flush(&mut self, out: &mut [Vec<Sample>]) {
        out.iter_mut().for_each(Vec::clear);
        let held = self.sent.channels[0].len();
        for (amplifier, sent) in self.amplifiers.iter_mut().zip(&mut self.sent.channels) {
            amplifier.flush(sent);
        }
        self.leak(held);
        self.fade(true);
        self.receive(true, out);
    }

    /// Passes whole blocks through the taps. Their edges lie on a fixed grid, as does the rounding.
    fn fade(&mut self, last: bool) {
        let (past, future) = self.propagation.reach();
        loop {
            let index = self.next_faded;
            let waiting = (self.sent.end() - index as i64) as usize;
            let block_len = self.propagation.block_len(index);
            // A single tap works sample by sample, so it need not wait for a whole block.
            if waiting == 0 || (!last && future > 0 && waiting < block_len + future) {
                break;
            }
            let len = block_len.min(waiting);
            self.next_faded += len as u64;
            self.faded.extend_to(self.next_faded as i64);
            let (from, to) = (self.sent.offset(index), self.faded.offset(index));
            let (sent, faded) = (&self.sent.channels, &mut self.faded.channels);
            self.propagation
                .apply(index, len, (sent, from), (faded, to));
            self.neighbours
                .add(self.seeds.neighbours, index, len, (faded, to));
        }
        self.sent
            .forget_before(self.next_faded as i64 - past as i64);
    }

    fn receive(&mut self, last: bool, out: &mut [Vec<Sample>]) {
        assert_eq!(out.len(), self.faded.channels.len());
        let (index, faded_end) = (self.next_out as i64, self.next_faded as i64);
        let end = match &self.clock {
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
            match &self.clock {
                None => out.extend_from_slice(faded),
                Some(clock) => {
                    out.resize(done + (end - index) as usize, Sample::ZERO);
                    clock.resample(faded, self.faded.start, &mut out[done..], index);
                }
            }
            self.impair(&mut out[done..], antenna);
        }
        self.next_out = end as u64;
        let needed = self
            .clock
            .as_ref()
            .map_or(end, |clock| clock.reads(end).start);
        self.faded.forget_before(needed);
    }
}
