//! From samples to subcarriers: DC and frequency correction, the half shift and the FFT.

use super::Link;
use super::numerology::{MAX_ANTENNAS, Numerology};
use crate::dsp::fft::Transform;
use crate::dsp::mixer::mix;
use crate::dsp::vector::{Buffer, C8, LANES, pack, tone, vectorised};
use crate::dsp::{Sample, phasor};

/// The channel smoother works on this many subcarriers at a time.
pub const ROW_STEP: usize = 3 * LANES;

/// The length in lanes of a row that holds `subcarriers`. What lies past them stays zero.
pub fn row_len(subcarriers: usize) -> usize {
    subcarriers.next_multiple_of(ROW_STEP) / LANES
}

/// Received samples, by their index in the stream.
pub trait Samples {
    /// `len` is at most a symbol with its prefix.
    fn get(&self, antenna: usize, start: i64, len: usize) -> &[Sample];
}

/// Where a subframe lies in time and frequency.
#[derive(Debug, Clone, Copy, Default)]
pub struct Alignment {
    /// The sample from which the FFT windows are placed, each at the end of its prefix.
    pub start: i64,
    pub number: usize,
    pub hz: f64,
    /// The carrier's phase at `start`, in turns.
    pub phase: f64,
    pub dc: [Sample; MAX_ANTENNAS],
}

impl Alignment {
    /// Moved by whole `subframes` and a `slip` in samples, with the carrier's phase unbroken.
    pub fn moved(&self, numerology: &Numerology, subframes: i64, slip: i64) -> Self {
        let samples = subframes * numerology.subframe_len() as i64 + slip;
        Self {
            start: self.start + samples,
            number: (self.number as i64 + subframes)
                .rem_euclid(numerology.format.per_frame() as i64) as usize,
            phase: (self.phase + self.hz * samples as f64 / numerology.sample_rate()).fract(),
            ..*self
        }
    }

    /// The same subframe under another `number`. NR's phase compensation depends on that, and the
    /// carrier's phase makes up for it, so that the channel seems unbroken.
    pub fn renumbered(&self, numerology: &Numerology, number: usize) -> Self {
        let turn =
            numerology.symbol_phase(self.number, 0) * numerology.symbol_phase(number, 0).conj();
        Self {
            number,
            phase: self.phase + f64::from(turn.arg()) / std::f64::consts::TAU,
            ..*self
        }
    }

    /// Moved by whole subframes to as near the sample `start` as can be.
    pub fn nearest(&self, numerology: &Numerology, start: i64) -> Self {
        let subframes = (start - self.start) as f64 / numerology.subframe_len() as f64;
        self.moved(numerology, subframes.round() as i64, 0)
    }
}

/// Cuts FFT windows out of the stream.
pub struct WindowCutter {
    numerology: Numerology,
    /// Moves the allocation to bin 0 and undoes an offset of `hz`, from the start of a window.
    rotation: Buffer,
    hz: f64,
}

impl WindowCutter {
    pub fn new(link: &Link) -> Self {
        Self {
            numerology: *link.numerology(),
            rotation: Buffer::new(link.fft_size()),
            hz: f64::NAN,
        }
    }

    pub fn cut(
        &mut self,
        samples: &impl Samples,
        at: &Alignment,
        antenna: usize,
        symbol: usize,
        window: &mut [Sample],
    ) {
        let numerology = &self.numerology;
        if self.hz != at.hz {
            self.hz = at.hz;
            let step =
                numerology.origin() / numerology.fft_size as f64 + at.hz / numerology.sample_rate();
            tone(0.0, -step, &mut self.rotation);
        }
        let samples = samples.get(
            antenna,
            at.start + numerology.body_start(symbol) as i64,
            window.len(),
        );
        mix(samples, at.dc[antenna], &self.rotation, window);
    }
}

/// Turns a window into its row of subcarriers, scaled so that a plain cable has a gain of 1.
pub struct Demultiplexer {
    numerology: Numerology,
    forward: Transform,
    gain: f32,
}

impl Demultiplexer {
    pub fn new(link: &Link) -> Self {
        let sent = (link.nominal_power() / link.subcarriers() as f64).sqrt();
        Self {
            numerology: *link.numerology(),
            forward: Transform::forward(link.fft_size()),
            gain: (sent * link.fft_size() as f64).recip() as f32,
        }
    }

    /// The power on a subcarrier of white noise that has a power of 1 in time.
    pub fn noise_gain(&self) -> f32 {
        self.gain * self.gain * self.numerology.fft_size as f32
    }

    /// Overwrites `window`.
    pub fn process(
        &mut self,
        window: &mut [Sample],
        at: &Alignment,
        symbol: usize,
        row: &mut [C8],
    ) {
        let seconds = self.numerology.body_start(symbol) as f64 / self.numerology.sample_rate();
        let sent = self.numerology.symbol_phase(at.number, symbol);
        let gain = phasor(-at.phase - at.hz * seconds) * sent.conj() * self.gain;
        let [_, (upper, bins)] = self.numerology.runs();
        if bins == upper {
            return self
                .forward
                .process_to_rows(window, gain, self.numerology.subcarriers, row);
        }
        // OFDM leaves a gap at DC.
        self.forward.process(window);
        window.copy_within(bins, upper.start);
        let gain = C8::splat(gain);
        vectorised(
            #[inline(always)]
            || {
                pack(&window[..self.numerology.subcarriers], row);
                row.iter_mut().for_each(
                    #[inline(always)]
                    |x| *x = *x * gain,
                );
            },
        );
    }
}
