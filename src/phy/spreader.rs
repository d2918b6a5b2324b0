//! Transform precoding, TS 36.211 §5.3.3, and its inverse.

use super::Waveform;
use super::scheme::Mapping;
use super::transform::Transform;
use crate::dsp::Sample;
use crate::dsp::vector::Buffer;

/// Works on one data symbol, whose DFTs lie one after another. OFDM has no DFT.
pub struct Spreader {
    transforms: Option<(Transform, Transform)>,
    dfts: usize,
    dealt: Buffer,
}

impl Spreader {
    pub fn new(mapping: &Mapping, waveform: Waveform) -> Self {
        let size = mapping.symbol_len() / mapping.dfts;
        Self {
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

    pub fn spread(&mut self, symbol: &mut [Sample]) {
        if self.dfts > 1 {
            let size = self.dft_size();
            self.dealt.copy_from_slice(symbol);
            for (dft, block) in symbol.chunks_exact_mut(size).enumerate() {
                block
                    .iter_mut()
                    .zip(self.dealt[dft..].iter().step_by(self.dfts))
                    .for_each(|(y, x)| *y = *x);
            }
        }
        if let Some((forward, _)) = &mut self.transforms {
            forward.process(symbol);
        }
    }

    pub fn despread(&mut self, symbol: &mut [Sample]) {
        if let Some((_, inverse)) = &mut self.transforms {
            inverse.process(symbol);
        }
        if self.dfts > 1 {
            self.dealt.copy_from_slice(symbol);
            for (dft, block) in self.dealt.chunks_exact(self.dft_size()).enumerate() {
                symbol[dft..]
                    .iter_mut()
                    .step_by(self.dfts)
                    .zip(block)
                    .for_each(|(y, x)| *y = *x);
            }
        }
    }
}
