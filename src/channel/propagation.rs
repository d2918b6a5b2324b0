//! From the transmit antennas to the receive antennas, through the fading taps.
//!
//! The gains are computed at knots on a fixed grid of sample indices, and move linearly between
//! them. So they vary within a symbol, and the subcarriers interfere as they do on the air.

use super::echoes::{Echoes, GainRamp};
use super::fading::{Average, Fading};
use super::{ChannelSettings, Signal};
use crate::dsp::Sample;
use crate::dsp::vector::vectorised;

/// Radians of the largest Doppler shift between knots: the straight line errs by −53 dB.
const KNOT_ANGLE: f64 = 0.2;
const LONGEST_KNOT_SPACING: usize = 1 << 16;
const FLAT_BLOCK_LEN: usize = 1024;

/// Applies the channel to one block of samples at a time, anywhere in the stream.
pub(super) struct Propagation {
    tx: usize,
    /// `None` for the all-ones matrix.
    fading: Option<Fading>,
    /// `None` for a single tap.
    echoes: Option<Echoes>,
    block_len: usize,
    /// In samples; `None` if the gains stand still.
    knot_spacing: Option<u64>,
    /// The number of the earlier knot in `gains`.
    knot: Option<u64>,
    gains: [Vec<Sample>; 2],
}

impl Propagation {
    pub fn new(settings: &ChannelSettings, signal: &Signal, average: Average) -> Self {
        let taps = settings.profile.taps();
        let fades = settings.profile.fades();
        let spacing =
            KNOT_ANGLE * signal.sample_rate / (std::f64::consts::TAU * settings.doppler.abs());
        let spacing = (spacing as usize).clamp(1, LONGEST_KNOT_SPACING);
        let echoes = (taps.len() > 1).then(|| Echoes::new(&taps, signal, spacing));
        let longest = echoes.as_ref().map_or(FLAT_BLOCK_LEN, Echoes::block_len);
        let blocks_per_knot = ((spacing + longest / 2) / longest).max(1);
        let block_len = longest.min(spacing / blocks_per_knot);
        let moves = fades && settings.doppler > 0.0;
        Self {
            tx: signal.tx,
            fading: fades.then(|| Fading::new(settings, signal, average)),
            echoes,
            block_len,
            knot_spacing: moves.then_some((blocks_per_knot * block_len) as u64),
            knot: None,
            gains: [0, 1].map(|_| vec![Sample::ONE; taps.len() * signal.rx * signal.tx]),
        }
    }

    /// Starts a new fading process.
    pub fn draw(&mut self, seed: u64) {
        if let Some(fading) = &mut self.fading {
            fading.draw(seed, self.tx);
        }
        self.knot = None;
    }

    /// Input samples that an output sample reads before its own index, and after it.
    pub fn reach(&self) -> (usize, usize) {
        self.echoes.as_ref().map_or((0, 0), |e| (e.past, e.future))
    }

    /// The most samples that a block can have if it starts at `index`.
    pub fn block_len(&self, index: u64) -> usize {
        let to_knot = self
            .knot_spacing
            .map_or(u64::MAX, |spacing| spacing - index % spacing);
        to_knot.min(self.block_len as u64) as usize
    }

    /// Whether the gains change with time.
    pub fn moves(&self) -> bool {
        self.knot_spacing.is_some()
    }

    /// How many gains there are: one for each tap and path.
    pub fn gain_count(&self) -> usize {
        self.fading
            .as_ref()
            .map_or(self.gains[0].len(), Fading::len)
    }

    /// Every tap's gain on every path at one index, tap by tap.
    pub fn gains_at(&self, index: u64, gains: &mut [Sample]) {
        match &self.fading {
            Some(fading) => fading.gains(index, gains),
            None => gains.fill(Sample::ONE),
        }
    }

    /// One tap's response at a frequency in turns per sample.
    pub fn tap_response(&self, tap: usize, frequency: f64) -> Sample {
        let echoes = self.echoes.as_ref();
        echoes.map_or(Sample::ONE, |echoes| echoes.tap_response(tap, frequency))
    }

    /// Writes `len` samples from `out[..][to]`, for the input from `input[..][from]`.
    ///
    /// `index` is the stream index of both. Zeros surround `input`. Panics if `len` is more than
    /// [`Self::block_len`].
    pub fn apply(
        &mut self,
        index: u64,
        len: usize,
        (input, from): (&[Vec<Sample>], usize),
        (out, to): (&mut [Vec<Sample>], usize),
    ) {
        assert!(len <= self.block_len(index));
        let ramp = self.seek(index);
        if self.fading.is_none() && self.echoes.is_none() {
            let (first, others) = out.split_at_mut(1);
            let sum = &mut first[0][to..to + len];
            add_all(input, from, sum);
            return others
                .iter_mut()
                .for_each(|out| out[to..to + len].copy_from_slice(sum));
        }
        let outputs = out.iter_mut().map(|out| &mut out[to..to + len]).enumerate();
        if let Some(echoes) = &mut self.echoes {
            for (tx, input) in input.iter().enumerate() {
                echoes.load(tx, input, from, len);
            }
            return outputs.for_each(|(rx, out)| echoes.receive(rx, ramp, out));
        }
        for (rx, out) in outputs {
            out.fill(Sample::ZERO);
            for (tx, input) in input.iter().enumerate() {
                let gains = [0, 1].map(|knot| self.gains[knot][rx * self.tx + tx]);
                vectorised(
                    #[inline(always)]
                    || add_scaled(&input[from..from + len], gains, ramp, out),
                );
            }
        }
    }

    /// Loads the knots on either side of `index`.
    fn seek(&mut self, index: u64) -> GainRamp {
        let Some(spacing) = self.knot_spacing else {
            if self.knot.replace(0).is_none() {
                self.push_knot(0);
            }
            return None;
        };
        let knot = index / spacing;
        let loaded = self.knot.replace(knot);
        if loaded != Some(knot) {
            if loaded.is_none_or(|loaded| loaded + 1 != knot) {
                self.push_knot(knot * spacing);
            }
            self.push_knot((knot + 1) * spacing);
        }
        Some(((index % spacing) as usize, (spacing as f32).recip()))
    }

    fn push_knot(&mut self, index: u64) {
        self.gains.swap(0, 1);
        if let Some(fading) = &self.fading {
            fading.gains(index, &mut self.gains[1]);
        }
        if let Some(echoes) = &mut self.echoes {
            echoes.push_knot(&self.gains[1]);
        }
    }
}

/// The all-ones matrix, with one pass over the samples for up to two antennas.
fn add_all(input: &[Vec<Sample>], from: usize, sum: &mut [Sample]) {
    let floats = |antenna: usize| bytemuck::cast_slice::<_, f32>(&input[antenna][from..]);
    if input.len() == 1 {
        return sum.copy_from_slice(&input[0][from..from + sum.len()]);
    }
    let sum: &mut [f32] = bytemuck::cast_slice_mut(sum);
    vectorised(
        #[inline(always)]
        || {
            for ((y, a), b) in sum.iter_mut().zip(floats(0)).zip(floats(1)) {
                *y = a + b;
            }
            for antenna in 2..input.len() {
                sum.iter_mut()
                    .zip(floats(antenna))
                    .for_each(|(y, x)| *y += x);
            }
        },
    );
}

#[inline(always)]
fn add_scaled(input: &[Sample], [early, late]: [Sample; 2], ramp: GainRamp, out: &mut [Sample]) {
    let Some((first, slope)) = ramp else {
        for (out, x) in out.iter_mut().zip(input) {
            *out += x * late;
        }
        return;
    };
    let (mut place, change) = (first as i32, (late - early) * slope);
    for (out, x) in out.iter_mut().zip(input) {
        *out += x * (early + change * place as f32);
        place += 1;
    }
}
