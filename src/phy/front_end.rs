//! From samples to subcarriers: DC and frequency correction, the half shift and the FFT.

use super::Link;
use super::numerology::{MAX_ANTENNAS, Numerology};
use crate::dsp::fft::Transform;
use crate::dsp::vector::{Buffer, C8, LANES, Simd, pack, tone, unpack, vectorised, with_lanes};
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

    /// Whether whole subframes bring it within half a prefix of `other`, and to a number that a
    /// receiver cannot tell from that one's.
    pub fn keeps_time_with(&self, other: &Self, link: &Link) -> bool {
        let own = self.nearest(link.numerology(), other.start);
        (own.number == other.number || !link.marks_subframe_number())
            && own.start.abs_diff(other.start) <= link.prefix_len(1) as u64 / 2
    }
}

/// Turns a symbol into its row of subcarriers, scaled so that a plain cable has a gain of 1.
pub struct Demultiplexer {
    numerology: Numerology,
    forward: Transform,
    gain: f32,
    /// Moves the allocation to bin 0 and undoes an offset of `hz`, from the start of a window.
    rotation: Vec<C8>,
    hz: f64,
    /// Room for a window, as samples and as rows.
    samples: Buffer,
    bins: Vec<C8>,
}

impl Demultiplexer {
    pub fn new(link: &Link) -> Self {
        let (sent, size) = (
            link.nominal_power() / link.subcarriers() as f64,
            link.fft_size(),
        );
        Self {
            numerology: *link.numerology(),
            forward: Transform::forward(size),
            gain: (sent.sqrt() * size as f64).recip() as f32,
            rotation: vec![C8::ZERO; size / LANES],
            hz: f64::NAN,
            samples: Buffer::new(size),
            bins: vec![C8::ZERO; (link.subcarriers() + 1).div_ceil(LANES)],
        }
    }

    /// The power on a subcarrier of white noise that has a power of 1 in time.
    pub fn noise_gain(&self) -> f32 {
        self.gain * self.gain * self.numerology.fft_size as f32
    }

    pub fn process(
        &mut self,
        samples: &dyn Samples,
        at: &Alignment,
        (antenna, symbol): (usize, usize),
        row: &mut [C8],
    ) {
        self.tune(at.hz);
        let (numerology, len) = (&self.numerology, self.numerology.subcarriers);
        let start = numerology.body_start(symbol);
        let window = samples.get(antenna, at.start + start as i64, numerology.fft_size);
        let turns = at.phase + at.hz * start as f64 / numerology.sample_rate();
        let gain = phasor(-turns) * numerology.symbol_phase(at.number, symbol).conj() * self.gain;
        // OFDM leaves a gap at DC.
        let [_, (upper, bins)] = numerology.runs();
        let (out, wanted) = match bins == upper {
            true => (&mut *row, len),
            false => (&mut self.bins[..], len + 1),
        };
        with_lanes!(|simd| {
            let (rotation, dc) = (&self.rotation[..], simd.broadcast(at.dc[antenna]));
            let window = &window.as_chunks().0[..rotation.len()];
            self.forward.load(
                simd,
                #[inline(always)]
                |n| (simd.samples(&window[n]) - dc) * simd.load(&rotation[n]),
            );
            self.forward.emit_rows(simd, gain, wanted, out);
        });
        if bins != upper {
            vectorised(
                #[inline(always)]
                || {
                    unpack(&self.bins, &mut self.samples[..wanted]);
                    self.samples.copy_within(bins, upper.start);
                    pack(&self.samples[..len], row);
                },
            );
        }
    }

    fn tune(&mut self, hz: f64) {
        if std::mem::replace(&mut self.hz, hz) != hz {
            let numerology = &self.numerology;
            let step =
                numerology.origin() / numerology.fft_size as f64 + hz / numerology.sample_rate();
            tone(0.0, -step, &mut self.samples);
            vectorised(
                #[inline(always)]
                || pack(&self.samples, &mut self.rotation),
            );
        }
    }
}
