//! The format of the 14 symbols that carry one transport block.
//!
//! LTE calls them a subframe and NR a slot; the code says subframe for both. They always last 15 FFT
//! windows: 1 ms at 15 kHz, and half that at 30 kHz.

pub const SYMBOLS: usize = 14;
pub const MOST_SUBFRAMES_PER_FRAME: usize = 20;
pub const MOST_DMRS_SYMBOLS: usize = 4;
/// The FFT windows that a subframe lasts.
pub const WINDOWS: usize = 15;
/// Prefixes are a whole number of samples when the FFT's size is a multiple of this.
pub const FFT_STEP: usize = 128;
/// An ordinary prefix, in 128ths of a window.
pub const PREFIX_STEPS: usize = 9;

/// What a symbol carries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SymbolKind {
    Data,
    Dmrs,
    Empty,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SlotFormat {
    /// The spacing in multiples of 15 kHz: 1 or 2.
    pub scale: usize,
    pub dmrs_symbols: &'static [usize],
    pub data_symbols: &'static [usize],
    /// A port's DMRS lies on one subcarrier in this many, with as many times the power.
    pub dmrs_stride: usize,
}

impl SlotFormat {
    pub fn spacing_hz(&self) -> f64 {
        15e3 * self.scale as f64
    }

    /// A frame lasts 10 ms.
    pub fn per_frame(&self) -> usize {
        10 * self.scale
    }

    /// The symbols from one long prefix to the next, which is 0.5 ms (TS 38.211 §5.3.1).
    pub fn long_prefix_period(&self) -> usize {
        SYMBOLS / 2 * self.scale
    }

    /// Where a symbol's prefix starts, in 128ths of a window. A long one has `scale` more of them.
    pub fn start_steps(&self, symbol: usize) -> usize {
        symbol * (FFT_STEP + PREFIX_STEPS) + symbol.div_ceil(self.long_prefix_period()) * self.scale
    }

    pub fn kind(&self, symbol: usize) -> SymbolKind {
        if self.dmrs_symbols.contains(&symbol) {
            SymbolKind::Dmrs
        } else if self.data_symbols.contains(&symbol) {
            SymbolKind::Data
        } else {
            SymbolKind::Empty
        }
    }

    /// The subcarriers after which the DMRS of so many `ports` mixes their channels alike again.
    pub fn dmrs_period(&self, ports: usize) -> usize {
        (ports * self.dmrs_stride).min(4)
    }

    /// The inverse of the time from the first DMRS to the last, or with only one, to the next.
    pub fn dmrs_rate_hz(&self) -> f32 {
        let symbols = match self.dmrs_symbols {
            [first, .., last] => last - first,
            _ => SYMBOLS,
        };
        (self.spacing_hz() * SYMBOLS as f64 / (WINDOWS * symbols) as f64) as f32
    }
}
