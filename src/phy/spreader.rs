//! Transform precoding, TS 36.211 §5.3.3, and its inverse.

use super::{Link, Modulation, Waveform};
use crate::dsp::fft::Transform;
use crate::dsp::vector::{Buffer, vectorised};
use crate::dsp::{Sample, phasor};

/// Works on one data symbol, whose DFTs lie one after another. OFDM has no DFT.
pub struct Spreader {
    transforms: Option<(Transform, Transform)>,
    /// One or two.
    dfts: usize,
    dealt: Buffer,
    /// What turns each real symbol of π/2-BPSK, TS 38.211 §5.1.1. Otherwise it is empty.
    turns: Vec<Sample>,
}

impl Spreader {
    pub fn new(link: &Link, scheme: usize) -> Self {
        let (mapping, waveform) = (link.layout(scheme).main(), link.settings().waveform);
        let size = mapping.symbol_len() / mapping.dfts;
        let is_real = link.modulation() == Modulation::Pi2Bpsk;
        // Each DFT's own symbols take turns.
        let turn = |q: usize| phasor(0.125 + 0.25 * (q / mapping.dfts % 2) as f64);
        Self {
            turns: (0..mapping.symbol_len())
                .filter(|_| is_real)
                .map(turn)
                .collect(),
            transforms: (waveform == Waveform::ScFdma)
                .then(|| (Transform::forward(size), Transform::inverse(size))),
            dfts: mapping.dfts,
            dealt: Buffer::new(mapping.symbol_len()),
        }
    }

    pub fn dft_size(&self) -> usize {
        self.dealt.len() / self.dfts
    }

    /// What makes either direction keep the power. The caller applies it, with its other gains.
    pub fn scale(&self) -> f32 {
        match self.transforms {
            Some(_) => (self.dft_size() as f32).sqrt().recip(),
            None => 1.0,
        }
    }

    /// Whether the symbols are real ones, which it turns.
    pub fn is_real(&self) -> bool {
        !self.turns.is_empty()
    }

    pub fn spread(&mut self, symbol: &mut [Sample]) {
        symbol
            .iter_mut()
            .zip(&self.turns)
            .for_each(|(x, turn)| *x *= turn);
        let size = self.dft_size();
        if self.dfts == 1 {
            if let Some((forward, _)) = &mut self.transforms {
                forward.process(symbol);
            }
            return;
        }
        let (first, second) = self.dealt.split_at_mut(size);
        vectorised(
            #[inline(always)]
            || {
                for ((a, b), pair) in words(first)
                    .iter_mut()
                    .zip(words(second))
                    .zip(words(symbol).as_chunks().0)
                {
                    [*a, *b] = *pair;
                }
            },
        );
        let forward = self.transforms.as_mut().map(|both| &mut both.0);
        transform(forward, size, &self.dealt, [1.0; 2], symbol);
    }

    /// Undoes [`spread`](Self::spread), with a gain for each DFT. Real symbols come out real.
    pub fn despread(&mut self, spread: &[Sample], gains: [f32; 2], symbol: &mut [Sample]) {
        self.invert(spread, gains, symbol);
        for (x, turn) in symbol.iter_mut().zip(&self.turns) {
            *x = Sample::from((*x * turn.conj()).re);
        }
    }

    fn invert(&mut self, spread: &[Sample], gains: [f32; 2], symbol: &mut [Sample]) {
        let size = self.dft_size();
        let inverse = self.transforms.as_mut().map(|both| &mut both.1);
        if self.dfts == 1 {
            return transform(inverse, size, spread, gains, symbol);
        }
        transform(inverse, size, spread, gains, &mut self.dealt);
        let (first, second) = self.dealt.split_at_mut(size);
        vectorised(
            #[inline(always)]
            || {
                for ((a, b), pair) in words(first)
                    .iter()
                    .zip(words(second))
                    .zip(words(symbol).as_chunks_mut().0)
                {
                    *pair = [*a, *b];
                }
            },
        );
    }
}

/// Scales each block of `size` by its gain, through `dft` if there is one.
fn transform(
    mut dft: Option<&mut Transform>,
    size: usize,
    input: &[Sample],
    gains: [f32; 2],
    output: &mut [Sample],
) {
    for ((input, output), gain) in input.chunks(size).zip(output.chunks_mut(size)).zip(gains) {
        match &mut dft {
            Some(dft) => dft.process_into(input, gain, output),
            None => output
                .iter_mut()
                .zip(input)
                .for_each(|(y, x)| *y = x * gain),
        }
    }
}

/// Each sample as one word, which the compiler moves whole.
#[inline(always)]
fn words(samples: &mut [Sample]) -> &mut [[u8; 8]] {
    bytemuck::cast_slice_mut(samples)
}
