//! From a subframe's samples to its subcarriers, with the FFT at a chosen place in the prefix.

use std::f64::consts::TAU;
use std::ops::Range;

use crate::dsp::fft::Transform;
use crate::dsp::precise::dot;
use crate::dsp::vector::tone;
use crate::dsp::{Sample, phasor};
use crate::phy::{Link, Nominal, SYMBOLS, Standard, SymbolKind};

pub const RB_SUBCARRIERS: usize = 12;

/// The FFT's places in the EVM window.
#[derive(Debug, Clone, Copy)]
pub enum Place {
    Early,
    Middle,
    Late,
}

/// A symbol that is sent.
#[derive(Debug, Clone, Copy)]
pub struct Symbol {
    pub index: usize,
    pub kind: SymbolKind,
    /// The first sample after its prefix, from the subframe's start.
    pub body: usize,
}

/// One symbol's bins: the carrier's, and as many again beside it if they were sampled.
pub type Row = Vec<Sample>;

/// Where everything lies in a subframe, at a whole multiple of the link's sample rate.
pub struct Geometry {
    pub size: usize,
    /// The shorter one.
    pub prefix: usize,
    pub slots: Vec<Vec<Symbol>>,
    /// Where in a row each subcarrier of the carrier is, and which of them are allocated.
    pub carrier: Vec<usize>,
    allocated: Range<usize>,
    /// Allocated subcarriers with the same number here are copies of each other.
    pub sources: Vec<usize>,
    /// A row's lowest frequency in bins, and its length.
    lowest: f64,
    row_len: usize,
    /// How far before the prefix's end the FFT starts, at each place.
    advances: [usize; 3],
}

impl Geometry {
    /// The EVM `window` is a share of the prefix.
    pub fn new(link: &Link, factor: usize, nominal: &Nominal, window: f64) -> Self {
        let carrier = nominal.carrier();
        let (size, prefix) = (factor * link.fft_size(), factor * link.prefix_len(1));
        // The standards measure over one slot, and NR's is the whole of what a link calls a subframe.
        let slot_symbols = match link.settings().standard {
            Standard::Lte => SYMBOLS / 2,
            Standard::Nr => SYMBOLS,
        };
        let (mut slots, mut start) = (vec![Vec::new(); SYMBOLS / slot_symbols], 0);
        for index in 0..SYMBOLS {
            let (body, kind) = (
                start + factor * link.prefix_len(index),
                link.symbol_kind(index),
            );
            if kind != SymbolKind::Empty {
                slots[index / slot_symbols].push(Symbol { index, kind, body });
            }
            start = body + size;
        }
        let row_len = size.min(2 * carrier.len());
        let lowest = carrier[0] - ((row_len - carrier.len()) / 2) as f64;
        let first = link.rb_start() * RB_SUBCARRIERS;
        let advance = |side: f64| (prefix as f64 * (1.0 + side * window) / 2.0).round() as usize;
        Self {
            size,
            prefix,
            slots,
            carrier: carrier.iter().map(|bin| (bin - lowest) as usize).collect(),
            allocated: first..first + link.rb() * RB_SUBCARRIERS,
            sources: nominal.sources(),
            lowest,
            row_len,
            advances: [1.0, 0.0, -1.0].map(advance),
        }
    }

    /// Where in a row each allocated subcarrier is.
    pub fn own(&self) -> &[usize] {
        &self.carrier[self.allocated.clone()]
    }

    /// A frequency offset in cycles a sample, within half a subcarrier of the `rough` one: how far
    /// each symbol's end has turned from its prefix. A taper spoils the prefix's first half.
    pub fn prefix_offset(&self, samples: &[Sample], start: isize, rough: f64) -> f64 {
        let turn = |symbol: &Symbol| {
            let first = (symbol.body - self.prefix / 2).checked_add_signed(start)?;
            let part = |from: usize| samples.get(from..from + 3 * self.prefix / 8);
            Some(dot(part(first + self.size)?, part(first)?))
        };
        let sum: num_complex::Complex64 = self.slots.iter().flatten().filter_map(turn).sum();
        let turns = sum.arg() / TAU - self.lowest - rough * self.size as f64;
        rough + (turns - turns.round()) / self.size as f64
    }
}

/// Transforms symbols.
pub struct BinReader {
    fft: Transform,
    work: Vec<Sample>,
    /// The row that a carrier of 1 gives at each place.
    leakage: [Row; 3],
}

impl BinReader {
    pub fn new(geometry: &Geometry) -> Self {
        let mut reader = Self {
            fft: Transform::forward(geometry.size),
            work: vec![Sample::ZERO; geometry.size],
            leakage: Default::default(),
        };
        let ones = vec![Sample::ONE; geometry.size];
        reader.leakage = (geometry.advances)
            .map(|advance| reader.transform(geometry, &ones, advance, (Sample::ONE, 0.0)));
        reader
    }

    pub fn leakage(&self, place: Place) -> &[Sample] {
        &self.leakage[place as usize]
    }

    /// The rows of a slot of the subframe at `start`, without an `offset` in cycles a sample.
    /// `None` unless the `samples` hold them.
    pub fn read(
        &mut self,
        (geometry, slot): (&Geometry, usize),
        (samples, start): (&[Sample], isize),
        offset: f64,
        place: Place,
    ) -> Option<Vec<Row>> {
        let advance = geometry.advances[place as usize];
        let row = |symbol: &Symbol| {
            let first = symbol.body - advance;
            let window = samples.get(first.checked_add_signed(start)?..)?;
            let turn = (phasor(-offset * first as f64), offset);
            Some(self.transform(geometry, window.get(..geometry.size)?, advance, turn))
        };
        geometry.slots[slot].iter().map(row).collect()
    }

    /// A subcarrier keeps its amplitude. The `advance` is taken out, so that it turns none.
    fn transform(
        &mut self,
        geometry: &Geometry,
        window: &[Sample],
        advance: usize,
        (turn, offset): (Sample, f64),
    ) -> Row {
        let size = geometry.size as f64;
        tone(0.0, -offset - geometry.lowest / size, &mut self.work);
        (self.work.iter_mut().zip(window)).for_each(|(y, x)| *y *= x);
        self.work.rotate_left(advance);
        self.fft.process(&mut self.work);
        let (row, gain) = (&self.work[..geometry.row_len], turn / size as f32);
        row.iter().map(|x| x * gain).collect()
    }
}
