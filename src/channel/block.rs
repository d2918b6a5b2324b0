//! The channel for a simulator: one short buffer at a time, with its true response.

use super::air::Air;
use super::fading::Average;
use super::response::TapResponses;
use super::{ChannelSettings, Signal};
use crate::dsp::Sample;
use crate::dsp::vector::{C8, LANES, unpack, vectorised};
use crate::error::Result;
use std::ops::Range;

/// How many instants' gains are remembered for [`BlockChannel::response`].
const INSTANTS: usize = 32;

/// The same impairments as the [`Emulator`](super::Emulator), on chosen spans of a buffer.
pub struct BlockChannel {
    signal: Signal,
    air: Air,
    /// The faded buffer between `padding` zeros, when it must be resampled.
    faded: Vec<Vec<Sample>>,
    padding: usize,
    /// The place in the buffer at which the oscillator errors have yet had no effect.
    origin: usize,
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
        let air = Air::new(settings, signal, Average::OverSeeds)?;
        let padding = (air.clock.as_ref()).map_or(0, |c| c.half_width() + len / 999 + 2);
        let resampled = signal.rx * usize::from(air.clock.is_some());
        Ok(Self {
            signal: *signal,
            faded: vec![vec![Sample::ZERO; len + 2 * padding]; resampled],
            padding,
            origin,
            start: 0,
            frequencies: Vec::new(),
            tap_responses: TapResponses::default(),
            path_response: Vec::new(),
            instants: Vec::with_capacity(INSTANTS),
            gains: vec![Sample::ZERO; INSTANTS * air.propagation.gain_count()],
            air,
        })
    }

    /// Starts a new fading process and new noise.
    pub fn draw(&mut self, seed: u64) {
        self.air.draw(seed);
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
                if let Some(clock) = &self.air.clock {
                    let first = -((self.origin + self.padding) as i64);
                    clock.resample(&self.faded[antenna], first, out, offset);
                }
                (self.air).receive(out, antenna, start + span.start as u64, offset);
            }
        }
    }

    /// Fades one span, into `received` unless it must still be resampled.
    fn fade(&mut self, sent: &[Vec<Sample>], span: &Range<usize>, received: &mut [Vec<Sample>]) {
        let faded =
            span.start.saturating_sub(self.padding)..sent[0].len().min(span.end + self.padding);
        let out = match self.air.clock {
            Some(_) => &mut self.faded,
            None => received,
        };
        let (index, to) = (self.start + faded.start as u64, faded.start + self.padding);
        self.air
            .propagate(index, faded.len(), (sent, faded.start), (out, to));
    }

    /// The noise power in each received sample.
    pub fn noise_power(&self) -> f32 {
        self.air.front_end.noise_power()
    }

    /// One path's response at a place in the last buffer, without oscillator errors.
    ///
    /// Asking for other frequencies than the last call did is slow, and may allocate.
    pub fn response(&mut self, rx: usize, tx: usize, sample: f64, hz: &[f64], out: &mut [Sample]) {
        let paths = self.signal.rx * self.signal.tx;
        let count = self.air.propagation.gain_count();
        // Bytes compare many times faster than floats.
        if bytemuck::cast_slice::<_, u8>(&self.frequencies) != bytemuck::cast_slice::<_, u8>(hz) {
            hz.clone_into(&mut self.frequencies);
            self.tap_responses = TapResponses::new(count / paths, hz.len(), |tap, index| {
                self.air
                    .propagation
                    .tap_response(tap, hz[index] / self.signal.sample_rate)
            });
            self.path_response
                .resize(hz.len().div_ceil(LANES), C8::ZERO);
        }
        let moves = self.air.propagation.moves();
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
                self.air
                    .propagation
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
