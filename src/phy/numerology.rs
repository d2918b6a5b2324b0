//! Where symbols lie in time and subcarriers in frequency, TS 36.211 §5.2 and §5.6.

use std::ops::Range;

use super::tables::block_size::ALLOCATIONS;
use super::{LinkSettings, Scheme, Waveform};
use crate::error::{Error, Result, check_range};

pub const SUBCARRIER_HZ: f64 = 15e3;
pub const SUBCARRIERS_PER_RB: usize = 12;
pub const SYMBOLS: usize = 14;
pub const SUBFRAMES_PER_FRAME: usize = 10;
pub const DMRS_SYMBOLS: [usize; 2] = [3, 10];
/// With an SRS gap the last is left out.
pub const DATA_SYMBOLS: [usize; 12] = [0, 1, 2, 4, 5, 6, 7, 8, 9, 11, 12, 13];
pub const MAX_ANTENNAS: usize = 4;

/// Bandwidth in MHz, resource blocks and the default FFT size.
const CELLS: [(f64, usize, usize); 6] = [
    (1.4, 6, 128),
    (3.0, 15, 256),
    (5.0, 25, 512),
    (10.0, 50, 1024),
    (15.0, 75, 1536),
    (20.0, 100, 2048),
];
/// Prefixes are a whole number of samples at multiples of this size.
pub const FFT_STEP: usize = 128;
/// 122.88 MS/s.
pub const MAX_FFT: usize = 8192;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SymbolKind {
    Data,
    Dmrs,
    Empty,
}

/// The time and frequency grid of one allocation.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Numerology {
    pub fft_size: usize,
    /// The resource blocks of the whole cell.
    pub cell_rb: usize,
    /// Those of the allocation.
    pub subcarriers: usize,
    /// The subcarriers at each edge of the allocation that only repeat others.
    pub extension: usize,
    /// The first subcarrier, counted from the middle of the cell.
    pub lowest: isize,
    pub waveform: Waveform,
    pub srs: bool,
}

impl Numerology {
    /// Also gives the allocation's first resource block.
    pub fn new(settings: &LinkSettings) -> Result<(Self, usize)> {
        let distance = |cell: &&(f64, usize, usize)| (cell.0 - settings.bandwidth).abs();
        let nearest = CELLS
            .iter()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let &(mhz, cell_rb, default_fft) = nearest.unwrap_or(&CELLS[0]);
        if mhz != settings.bandwidth {
            let problem =
                format!("LTE has 1.4, 3, 5, 10, 15 and 20 MHz; the nearest valid value is {mhz}");
            return Err(Error::setting("bandwidth", settings.bandwidth, problem));
        }
        let rb = settings.rb.unwrap_or(cell_rb);
        check_allocation(rb, cell_rb, mhz)?;
        let rb_start = settings.rb_start.unwrap_or((cell_rb - rb) / 2);
        check_range("rb-start", rb_start, 0, cell_rb - rb)?;
        let fft_size = match settings.sample_rate {
            Some(rate) => fft_size(rate, cell_rb, mhz)?,
            None => default_fft,
        };
        let numerology = Self {
            fft_size,
            cell_rb,
            subcarriers: rb * SUBCARRIERS_PER_RB,
            extension: extension(settings, rb * SUBCARRIERS_PER_RB)?,
            lowest: (rb_start * SUBCARRIERS_PER_RB) as isize
                - (cell_rb * SUBCARRIERS_PER_RB / 2) as isize,
            waveform: settings.waveform,
            srs: settings.srs,
        };
        Ok((numerology, rb_start))
    }

    /// The same grid with the whole cell allocated.
    pub fn whole_cell(&self) -> Self {
        let subcarriers = self.cell_rb * SUBCARRIERS_PER_RB;
        Self {
            subcarriers,
            extension: 0,
            lowest: -(subcarriers as isize / 2),
            ..*self
        }
    }

    /// The subcarriers that a diversity code is laid over: all but the extension.
    pub fn spread_len(&self) -> usize {
        self.subcarriers - 2 * self.extension
    }

    /// Which of those the allocation's subcarrier `k` carries.
    pub fn source(&self, k: usize) -> usize {
        (k + self.spread_len() - self.extension) % self.spread_len()
    }

    pub fn sample_rate(&self) -> f64 {
        self.fft_size as f64 * SUBCARRIER_HZ
    }

    pub fn subframe_len(&self) -> usize {
        15 * self.fft_size
    }

    pub fn prefix_len(&self, symbol: usize) -> usize {
        self.fft_size / FFT_STEP * if symbol.is_multiple_of(7) { 10 } else { 9 }
    }

    /// The first sample of a symbol's prefix.
    pub fn symbol_start(&self, symbol: usize) -> usize {
        self.fft_size / FFT_STEP * (symbol * (FFT_STEP + 9) + symbol.div_ceil(7))
    }

    /// The first sample after a symbol's prefix.
    pub fn body_start(&self, symbol: usize) -> usize {
        self.symbol_start(symbol) + self.prefix_len(symbol)
    }

    pub fn data_symbols(&self) -> &'static [usize] {
        &DATA_SYMBOLS[..DATA_SYMBOLS.len() - usize::from(self.srs)]
    }

    pub fn symbol_kind(&self, symbol: usize) -> SymbolKind {
        if DMRS_SYMBOLS.contains(&symbol) {
            SymbolKind::Dmrs
        } else if self.data_symbols().contains(&symbol) {
            SymbolKind::Data
        } else {
            SymbolKind::Empty
        }
    }

    /// How far every subcarrier lies above its bin, in subcarriers.
    pub fn shift(&self) -> f64 {
        match self.waveform {
            Waveform::ScFdma => 0.5,
            Waveform::Ofdm => 0.0,
        }
    }

    /// A prefix over the tail that it copies: the half shift negates it.
    pub fn prefix_sign(&self) -> f32 {
        (1.0 - 4.0 * self.shift()) as f32
    }

    /// The signed FFT bin of the allocation's subcarrier `k`.
    pub fn bin(&self, k: usize) -> isize {
        let bin = self.lowest + k as isize;
        bin + isize::from(self.waveform == Waveform::Ofdm && bin >= 0)
    }

    pub fn subcarrier_hz(&self, k: usize) -> f64 {
        (self.bin(k) as f64 + self.shift()) * SUBCARRIER_HZ
    }

    /// The subcarriers below the carrier and above it. Within each, the bins are adjacent.
    pub fn halves(&self) -> [Range<usize>; 2] {
        let below = (-self.lowest).clamp(0, self.subcarriers as isize) as usize;
        [0..below, below..self.subcarriers]
    }

    /// The first subcarrier's frequency, in subcarriers. The transforms hold that one in bin 0,
    /// and a mixer moves it to its place along with the half shift.
    pub fn origin(&self) -> f64 {
        self.bin(0) as f64 + self.shift()
    }

    /// Each half's subcarriers, with the bins that hold them, counted from the origin.
    pub fn runs(&self) -> [(Range<usize>, Range<usize>); 2] {
        self.halves().map(|half| {
            let first = (self.bin(half.start) - self.bin(0)) as usize;
            (half.clone(), first..first + half.len())
        })
    }
}

/// The subcarriers at each edge that come nearest to the share asked for, and leave whole code words.
fn extension(settings: &LinkSettings, subcarriers: usize) -> Result<usize> {
    // Beyond a half, a subcarrier would be sent three times.
    check_range("extension", settings.extension, 0.0, 0.5)?;
    let wanted = settings.extension * subcarriers as f64 / 2.0;
    let suits = |edge: &usize| {
        let fits = |scheme: &Scheme| (subcarriers - 2 * edge).is_multiple_of(scheme.word_len());
        *edge == 0 || settings.schemes.iter().all(fits)
    };
    let miss = |edge: &usize| (*edge as f64 - wanted).abs();
    let edges = (0..=subcarriers / 4).rev().filter(suits);
    Ok(edges
        .min_by(|a, b| miss(a).total_cmp(&miss(b)))
        .unwrap_or(0))
}

fn check_allocation(rb: usize, cell_rb: usize, mhz: f64) -> Result<()> {
    let valid = || ALLOCATIONS.into_iter().filter(|&size| size <= cell_rb);
    if valid().any(|size| size == rb) {
        return Ok(());
    }
    let nearest = match (
        valid().rfind(|&size| size < rb),
        valid().find(|&size| size > rb),
    ) {
        (Some(below), Some(above)) => format!("values are {below} and {above}"),
        (below, above) => format!("value is {}", below.or(above).unwrap_or(1)),
    };
    let problem = format!(
        "must be a product of 2, 3 and 5, at most {cell_rb} in {mhz} MHz; the nearest valid {nearest}"
    );
    Err(Error::setting("rb", rb, problem))
}

fn fft_size(rate: f64, cell_rb: usize, mhz: f64) -> Result<usize> {
    let step_hz = FFT_STEP as f64 * SUBCARRIER_HZ;
    let fewest = (cell_rb * SUBCARRIERS_PER_RB + 1).div_ceil(FFT_STEP);
    let steps = ((rate / step_hz).round() as usize).clamp(fewest, MAX_FFT / FFT_STEP);
    if (steps as f64 * step_hz - rate).abs() < 0.5 {
        return Ok(steps * FFT_STEP);
    }
    let msps = |steps: usize| steps as f64 * step_hz / 1e6;
    let problem = format!(
        "{mhz} MHz needs a multiple of 1.92M from {}M to {}M; the nearest valid value is {}M",
        msps(fewest),
        msps(MAX_FFT / FFT_STEP),
        msps(steps)
    );
    Err(Error::setting("sample-rate", rate, problem))
}
