//! The channel for a simulator: one short buffer at a time, with its true response.

use super::clock::Clock;
use super::fading::Average;
use super::front_end::{FrontEnd, Seeds};
use super::leakage::carrier_leakage;
use super::neighbours::Interferers;
use super::propagation::Propagation;
use super::response::TapResponses;
use super::{ChannelSettings, Signal};
use crate::dsp::Sample;
use crate::dsp::simd::vectorised;
use crate::dsp::vector::{C8, LANES, unpack};
use crate::error::Result;
use crate::rf::AmplifierStage;
use std::ops::Range;

/// Samples on each side of a span that let the amplifier's filters settle.
const AMPLIFIER_MARGIN: usize = 64;
/// How many instants' gains are remembered for [`BlockChannel::response`].
const INSTANTS: usize = 32;

/// The same impairments as the [`Emulator`](super::Emulator), on chosen spans of a buffer.
pub struct BlockChannel {
    signal: Signal,
    amplifiers: Vec<AmplifierStage>,
    leakage: Vec<Sample>,
    /// What leaves the antennas, if that differs from what was sent.
    amplified: Vec<Vec<Sample>>,
    amplifier_output: Vec<Sample>,
    propagation: Propagation,
    neighbours: Interferers,
    clock: Option<Clock>,
    /// The faded buffer between `padding` zeros, when it must be resampled.
    faded: Vec<Vec<Sample>>,
    padding: usize,
    /// The place in the buffer at which the oscillator errors have yet had no effect.
    origin: usize,
    front_end: FrontEnd,
    seeds: Seeds,
    /// The buffer's first index in the fading process and the noise.
    start: u64,
    frequencies: Vec<f64>,
    /// Each tap's response at `frequencies`.
    tap_responses: TapResponses,
    path_response: Vec<C8>,
    instants: Vec<u64>,
    /// The gains at each of `instants`.
    gains: Vec<Sample>,
}

impl BlockChannel {
    /// For buffers of `len` samples, whose carrier phase and timing are right at `origin`.
    pub fn new(
        settings: &ChannelSettings,
        signal: &Signal,
        len: usize,
        origin: usize,
    ) -> Result<Self> {
        settings.check(signal)?;
        let propagation = Propagation::new(settings, signal, Average::OverSeeds);
        let clock = Clock::new(settings.ppm, signal);
        let padding = clock.as_ref().map_or(0, |c| c.half_width() + len / 999 + 2);
        let amplifiers: Vec<_> = (0..signal.tx)
            .filter_map(|antenna| settings.amplifier_stage(signal, antenna))
            .collect();
        let leakage = carrier_leakage(settings, signal);
        let buffers = |wanted: bool, antennas, len| {
            vec![vec![Sample::ZERO; len]; usize::from(wanted) * antennas]
        };
        Ok(Self {
            signal: *signal,
            amplified: buffers(
                !amplifiers.is_empty() || !leakage.is_empty(),
                signal.tx,
                len,
            ),
            leakage,
            neighbours: Interferers::new(&settings.impairments.interferers, signal),
            amplifier_output: Vec::with_capacity(len),
            amplifiers,
            faded: buffers(clock.is_some(), signal.rx, len + 2 * padding),
            clock,
            padding,
            origin,
            front_end: FrontEnd::new(settings, signal),
            seeds: Seeds::default(),
            start: 0,
            frequencies: Vec::new(),
            tap_responses: TapResponses::default(),
            path_response: Vec::new(),
            instants: Vec::with_capacity(INSTANTS),
            gains: vec![Sample::ZERO; INSTANTS * propagation.gain_count()],
            propagation,
        })
    }

    /// Starts a new fading process and new noise.
    pub fn draw(&mut self, seed: u64) {
        self.seeds = Seeds::new(seed);
        self.propagation.draw(self.seeds.fading);
        self.instants.clear();
    }

    /// Writes the `spans` of `received`, for a buffer sent at sample index `start`.
    pub fn apply(
        &mut self,
        sent: &[Vec<Sample>],
        start: u64,
        spans: &[Range<usize>],
        received: &mut [Vec<Sample>],
    ) {
        self.start = start;
        for span in spans {
            self.fade(sent, span, received);
            let offset = span.start as i64 - self.origin as i64;
            for (antenna, out) in received.iter_mut().enumerate() {
                let out = &mut out[span.clone()];
                if let Some(clock) = &self.clock {
                    let first = -((self.origin + self.padding) as i64);
                    clock.resample(&self.faded[antenna], first, out, offset);
                }
                self.front_end.rotate(out, offset);
                let index = start + span.start as u64;
                self.front_end.receive(out, &self.seeds, antenna, index);
            }
        }
    }

    /// Amplifies and fades one span, into `received` unless it must still be resampled.
    fn fade(&mut self, sent: &[Vec<Sample>], span: &Range<usize>, received: &mut [Vec<Sample>]) {
        let widened = |by: usize| span.start.saturating_sub(by)..sent[0].len().min(span.end + by);
        let needed = widened(self.padding + self.propagation.reach().0 + AMPLIFIER_MARGIN);
        for (antenna, amplified) in self.amplified.iter_mut().enumerate() {
            let (mut sent, out) = (
                &sent[antenna][needed.clone()],
                &mut amplified[needed.clone()],
            );
            if let Some(amplifier) = self.amplifiers.get_mut(antenna) {
                self.amplifier_output.clear();
                amplifier.process(sent, &mut self.amplifier_output);
                amplifier.flush(&mut self.amplifier_output);
                sent = &self.amplifier_output;
            }
            let leakage = self.leakage.get(antenna).unwrap_or(&Sample::ZERO);
            out.iter_mut().zip(sent).for_each(|(y, x)| *y = x + leakage);
        }
        let input = if self.amplified.is_empty() {
            sent
        } else {
            &self.amplified
        };
        let out = if self.clock.is_some() {
            &mut self.faded
        } else {
            received
        };
        let Range { start: mut at, end } = widened(self.padding);
        while at < end {
            let index = self.start + at as u64;
            let len = self.propagation.block_len(index).min(end - at);
            self.propagation
                .apply(index, len, (input, at), (out, at + self.padding));
            self.neighbours
                .add(self.seeds.neighbours, index, len, (out, at + self.padding));
            at += len;
        }
    }

    /// The noise power in each received sample.
    pub fn noise_power(&self) -> f32 {
        self.front_end.noise_power()
    }

    /// One path's response at a place in the last buffer, without amplifier or oscillator errors.
    ///
    /// Asking for other frequencies than the last call did is slow, and may allocate.
    pub fn response(&mut self, rx: usize, tx: usize, sample: f64, hz: &[f64], out: &mut [Sample]) {
        let paths = self.signal.rx * self.signal.tx;
        let count = self.propagation.gain_count();
        // Bytes compare many times faster than floats.
        if bytemuck::cast_slice::<_, u8>(&self.frequencies) != bytemuck::cast_slice::<_, u8>(hz) {
            hz.clone_into(&mut self.frequencies);
            self.tap_responses = TapResponses::new(count / paths, hz.len(), |tap, index| {
                self.propagation
                    .tap_response(tap, hz[index] / self.signal.sample_rate)
            });
            self.path_response
                .resize(hz.len().div_ceil(LANES), C8::ZERO);
        }
        let moves = self.propagation.moves();
        let index = if moves {
            self.start + sample.round() as u64
        } else {
            0
        };
        let slot = self
            .instants
            .iter()
            .position(|&known| known == index)
            .unwrap_or_else(|| {
                if self.instants.len() == INSTANTS {
                    self.instants.clear();
                }
                let slot = self.instants.len();
                self.propagation
                    .gains_at(index, &mut self.gains[slot * count..][..count]);
                self.instants.push(index);
                slot
            });
        let gains = &self.gains[slot * count..][..count];
        self.tap_responses
            .of_path(rx * self.signal.tx + tx, gains, &mut self.path_response);
        vectorised(
            #[inline(always)]
            || unpack(&self.path_response, out),
        );
    }
}
