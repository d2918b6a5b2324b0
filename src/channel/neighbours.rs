//! Other transmitters on the air: a terminal in our cell, and a carrier in the next channel.
//!
//! Each is a train of random symbols, and any one symbol follows from the seed and its number.

use super::impairments::{Emission, Interferer};
use super::random::{bits, derive_seed, phase_step, rotation, turn};
use super::settings::{SUBCARRIER_HZ, Signal};
use crate::dsp::fft::Transform;
use crate::dsp::spectrum::Window;
use crate::dsp::vector::vectorised;
use crate::dsp::{Sample, from_db};

/// A modulated interferer.
pub(super) struct Neighbour {
    /// The DFT that spreads a terminal's symbols. Without one, this is an adjacent channel.
    spreader: Option<Transform>,
    modulator: Transform,
    subcarriers: usize,
    amplitude: f32,
    /// Moves bin 0 to the lowest subcarrier's frequency.
    carrier_step: u64,
    /// Shapes an adjacent channel's symbols, which overlap by half.
    window: Vec<f32>,
    /// The seed and the number of what `waveform` holds.
    held: Option<(u64, u64)>,
    /// From the start of one symbol to the start of the next.
    waveform: Vec<Sample>,
    symbol: Vec<Sample>,
}

impl Neighbour {
    /// `None` for a tone.
    pub fn new(interferer: &Interferer, signal: &Signal) -> Option<Self> {
        let size = (signal.sample_rate / SUBCARRIER_HZ).round() as usize;
        let (size, subcarriers, spreader) = match interferer.emission {
            Emission::Tone => return None,
            Emission::Terminal { rb } => (size, 12 * rb, Some(Transform::forward(12 * rb))),
            Emission::Adjacent { .. } => {
                let share = interferer.width_hz(signal) / signal.sample_rate;
                let size = 2 * size.max(1).next_power_of_two();
                (size, (share * size as f64).round().max(1.0) as usize, None)
            }
        };
        let modulator = Transform::inverse(size);
        let gain = subcarriers.pow(if spreader.is_some() { 2 } else { 1 }) as f64;
        let half_width = (subcarriers - 1) as f64 / 2.0 / size as f64;
        // The Vorbis window: its overlapped squares sum to 1, and its sidelobes fall fast.
        let window = (0..size).map(|n| Window::Vorbis.at((n as f64 + 0.5) / size as f64) as f32);
        Some(Self {
            spreader,
            modulator,
            subcarriers,
            amplitude: (signal.nominal_power * from_db(interferer.dbc) / gain).sqrt() as f32,
            carrier_step: phase_step(interferer.hz / signal.sample_rate - half_width),
            window: window.collect(),
            held: None,
            waveform: Vec::with_capacity(2 * size),
            symbol: vec![Sample::ZERO; size],
        })
    }

    /// Adds it to `len` samples from `out[..][to]`, whose stream index is `index`, at `scale` times
    /// its amplitude.
    pub fn add(
        &mut self,
        seed: u64,
        scale: f32,
        index: u64,
        len: usize,
        (out, to): (&mut [Vec<Sample>], usize),
    ) {
        let mut done = 0;
        while done < len {
            let from = self.seek(seed, index + done as u64);
            let part = &self.waveform[from..self.waveform.len().min(from + len - done)];
            for (out, antenna) in out.iter_mut().zip(0..) {
                // It arrives from some direction, so each antenna has a phase of its own.
                let gain = rotation(bits(seed, antenna)) * (self.amplitude * scale);
                let sums = out[to + done..].iter_mut().zip(part);
                vectorised(
                    #[inline(always)]
                    || sums.for_each(|(y, x)| *y += x * gain),
                );
            }
            done += part.len();
        }
    }

    /// Makes `waveform` hold the sample at `index`, and gives its place there.
    fn seek(&mut self, seed: u64, index: u64) -> usize {
        let size = self.symbol.len() as u64;
        let (number, start, prefix) = match self.spreader {
            Some(_) => symbol_at(index, size),
            None => (index / (size / 2), index - index % (size / 2), 0),
        };
        if self.held.replace((seed, number)) != Some((seed, number)) {
            self.compose(seed, number, prefix as usize);
            turn(&mut self.waveform, self.carrier_step, start);
        }
        (index - start) as usize
    }

    fn compose(&mut self, seed: u64, number: u64, prefix: usize) {
        let size = self.symbol.len();
        self.waveform.clear();
        self.modulate(derive_seed(seed, number));
        if self.spreader.is_some() {
            self.waveform.extend(&self.symbol[size - prefix..]);
            return self.waveform.extend(&self.symbol);
        }
        let fading = self.symbol.iter().zip(&self.window).skip(size / 2);
        self.waveform.extend(fading.map(|(x, weight)| x * weight));
        self.modulate(derive_seed(seed, number + 1));
        for ((y, x), weight) in self.waveform.iter_mut().zip(&self.symbol).zip(&self.window) {
            *y += x * weight;
        }
    }

    /// Leaves one symbol of random QPSK in `symbol`.
    fn modulate(&mut self, key: u64) {
        let (used, unused) = self.symbol.split_at_mut(self.subcarriers);
        for (point, k) in used.iter_mut().zip(0..) {
            *point = rotation(bits(key, k) & 3 << 30);
        }
        unused.fill(Sample::ZERO);
        if let Some(spreader) = &mut self.spreader {
            spreader.process(used);
        }
        self.modulator.process(&mut self.symbol);
    }
}

/// The number, start and prefix length of the symbol that holds a sample (TS 36.211 table 5.6-1).
fn symbol_at(index: u64, fft_size: u64) -> (u64, u64, u64) {
    let (long, short) = (160 * fft_size / 2048, 144 * fft_size / 2048);
    let slot_len = 15 * fft_size / 2;
    let (slot, place) = (index / slot_len, index % slot_len);
    let symbol = place.saturating_sub(long - short) / (fft_size + short);
    let (start, prefix) = match symbol {
        0 => (0, long),
        _ => (symbol * (fft_size + short) + long - short, short),
    };
    (7 * slot + symbol, slot * slot_len + start, prefix)
}
