//! Where the symbols of a subframe lie, as plain data.

use super::Symbols;
use crate::phy::SymbolKind;

/// The layout that every subframe repeats.
#[derive(Debug, Clone, PartialEq)]
pub struct Frame {
    pub fft_size: usize,
    /// In order and back to back, from the subframe's first sample.
    pub symbols: Vec<FrameSymbol>,
    /// The allocated subcarriers' frequencies, in FFT bins. All have the same fractional part.
    pub subcarriers: Vec<f64>,
}

/// A cyclic prefix and the `fft_size` samples after it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FrameSymbol {
    pub prefix_len: usize,
    pub kind: SymbolKind,
}

/// A sample's place in its symbol.
#[derive(Debug, Clone, Copy)]
pub(super) struct SymbolPlace {
    pub symbol: FrameSymbol,
    /// Samples of the symbol before this one.
    pub before: usize,
    /// Samples from this one to the symbol's end.
    pub left: usize,
}

impl Frame {
    /// The place of the sample `index` samples after some subframe's start.
    pub(super) fn place(&self, index: u64) -> SymbolPlace {
        let len = |symbol: &FrameSymbol| symbol.prefix_len + self.fft_size;
        let subframe_len: usize = self.symbols.iter().map(len).sum();
        let mut before = (index % subframe_len as u64) as usize;
        for &symbol in &self.symbols {
            if let Some(left @ 1..) = len(&symbol).checked_sub(before) {
                return SymbolPlace {
                    symbol,
                    before,
                    left,
                };
            }
            before -= len(&symbol);
        }
        unreachable!("the symbols fill the subframe")
    }

    /// The share of the sampled band, about its centre, that holds the allocation.
    pub(super) fn occupancy(&self) -> f64 {
        let edge = self.subcarriers.iter().fold(0.0, |a, b| b.abs().max(a));
        2.0 * edge / self.fft_size as f64
    }
}

impl Symbols {
    pub(super) fn selects(self, kind: SymbolKind) -> bool {
        match self {
            Self::All => true,
            Self::Data => kind == SymbolKind::Data,
            Self::Dmrs => kind == SymbolKind::Dmrs,
        }
    }
}
