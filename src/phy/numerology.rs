//! Where symbols lie in time and subcarriers in frequency, TS 36.211 §5.6 and TS 38.211 §5.3.1.

use std::ops::Range;

use super::slot::{FFT_STEP, SlotFormat, WINDOWS};
use super::{LinkSettings, Scheme, Standard, Waveform, lte, nr};
use crate::dsp::{Sample, phasor};
use crate::error::{Error, Result, check_range};

pub const SUBCARRIERS_PER_RB: usize = 12;
pub const MAX_ANTENNAS: usize = 4;

/// A carrier of one standard.
pub struct Cell {
    pub format: SlotFormat,
    pub rb: usize,
    pub default_fft: usize,
    pub largest_fft: usize,
}

/// What lies at the carrier's frequency.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Centre {
    /// Nothing, since every subcarrier is moved by half the spacing: LTE's uplink.
    HalfShift,
    /// An unused subcarrier, as in LTE's downlink.
    Gap,
    /// A subcarrier like any other: NR.
    Subcarrier,
}

/// The time and frequency grid of one allocation.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Numerology {
    pub format: SlotFormat,
    pub fft_size: usize,
    pub largest_fft: usize,
    /// The resource blocks of the whole cell.
    pub cell_rb: usize,
    /// Those of the allocation.
    pub subcarriers: usize,
    /// The subcarriers at each edge of the allocation that only repeat others.
    pub extension: usize,
    /// The first subcarrier, counted from the middle of the cell.
    pub lowest: isize,
    centre: Centre,
    /// The carrier whose phase each symbol makes up for, or 0.
    compensated_hz: f64,
}

impl Numerology {
    /// Also gives the allocation's first resource block.
    pub fn new(settings: &LinkSettings) -> Result<(Self, usize)> {
        let (cell, centre, compensated_hz) = match (settings.standard, settings.waveform) {
            (Standard::Lte, Waveform::ScFdma) => (lte::cell(settings)?, Centre::HalfShift, 0.0),
            (Standard::Lte, Waveform::Ofdm) => (lte::cell(settings)?, Centre::Gap, 0.0),
            (Standard::Nr, _) => (nr::cell(settings)?, Centre::Subcarrier, settings.frequency),
        };
        let rb = settings
            .rb
            .or(allocations(cell.rb).next_back())
            .unwrap_or(1);
        check_allocation(rb, cell.rb, settings.bandwidth)?;
        let rb_start = settings.rb_start.unwrap_or((cell.rb - rb) / 2);
        check_range("rb-start", rb_start, 0, cell.rb - rb)?;
        let fft_size = match settings.sample_rate {
            Some(rate) => fft_size(rate, &cell, settings.bandwidth)?,
            None => cell.default_fft,
        };
        let numerology = Self {
            format: cell.format,
            fft_size,
            largest_fft: cell.largest_fft,
            cell_rb: cell.rb,
            subcarriers: rb * SUBCARRIERS_PER_RB,
            extension: extension(settings, &cell.format, rb * SUBCARRIERS_PER_RB)?,
            lowest: (rb_start * SUBCARRIERS_PER_RB) as isize
                - (cell.rb * SUBCARRIERS_PER_RB / 2) as isize,
            centre,
            compensated_hz,
        };
        Ok((numerology, rb_start))
    }

    /// The same allocation at another sample rate.
    pub fn with_fft(&self, fft_size: usize) -> Self {
        Self { fft_size, ..*self }
    }

    /// The same allocation with no extension.
    pub fn unextended(&self) -> Self {
        Self {
            extension: 0,
            ..*self
        }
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

    pub fn spacing_hz(&self) -> f64 {
        self.format.spacing_hz()
    }

    pub fn sample_rate(&self) -> f64 {
        self.fft_size as f64 * self.spacing_hz()
    }

    pub fn subframe_len(&self) -> usize {
        WINDOWS * self.fft_size
    }

    /// The inverse of a subframe's duration.
    pub fn subframe_rate_hz(&self) -> f64 {
        self.spacing_hz() / WINDOWS as f64
    }

    /// A delay in µs, from its share of the FFT window.
    pub fn microseconds(&self, delay: f32) -> f32 {
        delay / (self.spacing_hz() * 1e-6) as f32
    }

    pub fn prefix_len(&self, symbol: usize) -> usize {
        self.symbol_start(symbol + 1) - self.symbol_start(symbol) - self.fft_size
    }

    /// The first sample of a symbol's prefix.
    pub fn symbol_start(&self, symbol: usize) -> usize {
        self.fft_size / FFT_STEP * self.format.start_steps(symbol)
    }

    /// The first sample after a symbol's prefix.
    pub fn body_start(&self, symbol: usize) -> usize {
        self.symbol_start(symbol + 1) - self.fft_size
    }

    pub fn data_symbols(&self) -> &'static [usize] {
        self.format.data_symbols
    }

    pub fn dmrs_symbols(&self) -> &'static [usize] {
        self.format.dmrs_symbols
    }

    /// What a symbol is multiplied by, so that the carrier's phase is zero where its prefix ends
    /// (TS 38.211 §5.4). Time counts from the start of each millisecond.
    pub fn symbol_phase(&self, number: usize, symbol: usize) -> Sample {
        if self.compensated_hz == 0.0 {
            return Sample::ONE;
        }
        let samples = number % self.format.scale * self.subframe_len() + self.body_start(symbol);
        phasor(-self.compensated_hz * samples as f64 / self.sample_rate())
    }

    /// How far every subcarrier lies above its bin, in subcarriers.
    pub fn shift(&self) -> f64 {
        if self.centre == Centre::HalfShift {
            0.5
        } else {
            0.0
        }
    }

    /// A prefix over the tail that it copies: the half shift negates it.
    pub fn prefix_sign(&self) -> f32 {
        (1.0 - 4.0 * self.shift()) as f32
    }

    /// The signed FFT bin of the allocation's subcarrier `k`.
    pub fn bin(&self, k: usize) -> isize {
        let bin = self.lowest + k as isize;
        bin + isize::from(self.centre == Centre::Gap && bin >= 0)
    }

    pub fn subcarrier_hz(&self, k: usize) -> f64 {
        (self.bin(k) as f64 + self.shift()) * self.spacing_hz()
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

/// The subcarriers at each edge that come nearest to the share asked for, and leave whole code words
/// and whole periods of the DMRS.
fn extension(settings: &LinkSettings, format: &SlotFormat, subcarriers: usize) -> Result<usize> {
    // Beyond a half, a subcarrier would be sent three times.
    check_range("extension", settings.extension, 0.0, 0.5)?;
    let wanted = settings.extension * subcarriers as f64 / 2.0;
    let suits = |edge: &usize| {
        let fits = |scheme: &Scheme| {
            let periods = [scheme.word_len(), format.dmrs_period(scheme.ports())];
            periods
                .iter()
                .all(|&period| (subcarriers - 2 * edge).is_multiple_of(period))
        };
        *edge == 0 || settings.schemes.iter().all(fits)
    };
    let miss = |edge: &usize| (*edge as f64 - wanted).abs();
    let edges = (0..=subcarriers / 4).rev().filter(suits);
    Ok(edges
        .min_by(|a, b| miss(a).total_cmp(&miss(b)))
        .unwrap_or(0))
}

/// The allocations that transform precoding allows, up to `most` resource blocks: products of 2, 3
/// and 5 (TS 36.211 §5.3.3).
pub fn allocations(most: usize) -> impl DoubleEndedIterator<Item = usize> {
    // Any such product under 512 divides this one.
    const MULTIPLE: usize = 256 * 243 * 125;
    (1..=most).filter(|&rb| MULTIPLE.is_multiple_of(rb))
}

fn check_allocation(rb: usize, cell_rb: usize, mhz: f64) -> Result<()> {
    let valid = || allocations(cell_rb);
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

fn fft_size(rate: f64, cell: &Cell, mhz: f64) -> Result<usize> {
    let step_hz = FFT_STEP as f64 * cell.format.spacing_hz();
    let fewest = (cell.rb * SUBCARRIERS_PER_RB + 1).div_ceil(FFT_STEP);
    let steps = ((rate / step_hz).round() as usize).clamp(fewest, cell.largest_fft / FFT_STEP);
    if (steps as f64 * step_hz - rate).abs() < 0.5 {
        return Ok(steps * FFT_STEP);
    }
    let msps = |steps: usize| steps as f64 * step_hz / 1e6;
    let problem = format!(
        "{mhz} MHz needs a multiple of {}M from {}M to {}M; the nearest valid value is {}M",
        msps(1),
        msps(fewest),
        msps(cell.largest_fft / FFT_STEP),
        msps(steps)
    );
    Err(Error::setting("sample-rate", rate, problem))
}

/// The row for a `bandwidth` among a standard's `cells`, which `name` stands for in the error.
pub fn cell_row<T: Copy>(name: &str, cells: &[(f64, T)], bandwidth: f64) -> Result<T> {
    let distance = |cell: &&(f64, T)| (cell.0 - bandwidth).abs();
    let nearest = cells
        .iter()
        .min_by(|a, b| distance(a).total_cmp(&distance(b)));
    let &(mhz, row) = nearest.unwrap_or(&cells[0]);
    if mhz == bandwidth {
        return Ok(row);
    }
    let mut all: Vec<String> = cells.iter().map(|cell| cell.0.to_string()).collect();
    let (last, rest) = (all.pop().unwrap_or_default(), all.join(", "));
    let problem = format!("{name} has {rest} and {last} MHz; the nearest valid value is {mhz}");
    Err(Error::setting("bandwidth", bandwidth, problem))
}

/// Refuses a setting that only the standard named `owner` has, unless it has its `valid` value.
pub fn refuse_foreign(
    owner: Standard,
    key: &str,
    value: impl ToString,
    valid: impl ToString,
) -> Result<()> {
    let (value, valid) = (value.to_string(), valid.to_string());
    if value == valid {
        return Ok(());
    }
    let problem = format!(
        "needs --standard {}; here the nearest valid value is {valid}",
        owner.name()
    );
    Err(Error::setting(key, value, problem))
}
