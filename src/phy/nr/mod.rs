//! What is NR's own: its carriers, its slot, its block sizes and its DMRS sequences.
//!
//! It is PUSCH with transform precoding: one layer, mapping type A, and DMRS of type 1.

mod block_size;
pub mod dmrs;
mod dmrs_phase;

pub use block_size::mcs_row;

use super::numerology::{Cell, SUBCARRIERS_PER_RB, cell_row, refuse_foreign};
use super::slot::{MOST_DMRS_SYMBOLS, SlotFormat};
use super::{LinkSettings, Standard, Waveform};
use crate::error::{Error, Result, check_range};
use crate::fec::{Code, Format};
use block_size::{MAX_MCS, block_size};

/// Bandwidth in MHz and resource blocks at 15 and at 30 kHz, TS 38.101-1 table 5.3.2-1.
#[rustfmt::skip]
const CELLS: [&[(f64, usize)]; 2] = [
    &[
        (5.0, 25), (7.0, 35), (10.0, 52), (15.0, 79), (20.0, 106), (25.0, 133), (30.0, 160),
        (35.0, 188), (40.0, 216), (45.0, 242), (50.0, 270),
    ],
    &[
        (5.0, 11), (10.0, 24), (15.0, 38), (20.0, 51), (25.0, 65), (30.0, 78), (35.0, 92),
        (40.0, 106), (45.0, 119), (50.0, 133), (60.0, 162), (70.0, 189), (80.0, 217), (90.0, 245),
        (100.0, 273),
    ],
];
/// The most of the default FFT that a carrier fills.
const MOST_FILLED: f64 = 0.85;
/// Four times the widest carrier's default, which holds its neighbouring channels.
const LARGEST_FFT: usize = 16_384;
/// The DMRS symbols and the data symbols, TS 38.211 table 6.4.1.1.3-3.
const PATTERNS: [(&[usize], &[usize]); MOST_DMRS_SYMBOLS] = [
    (&[2], &[0, 1, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13]),
    (&[2, 11], &[0, 1, 3, 4, 5, 6, 7, 8, 9, 10, 12, 13]),
    (&[2, 7, 11], &[0, 1, 3, 4, 5, 6, 8, 9, 10, 12, 13]),
    (&[2, 5, 8, 11], &[0, 1, 3, 4, 6, 7, 9, 10, 12, 13]),
];

/// Also refuses the settings that NR lacks.
pub fn cell(settings: &LinkSettings) -> Result<Cell> {
    let lte = Standard::Lte;
    refuse_foreign(lte, "code", settings.code.name(), Code::Ldpc.name())?;
    refuse_foreign(
        lte,
        "waveform",
        settings.waveform.name(),
        Waveform::ScFdma.name(),
    )?;
    refuse_foreign(lte, "dmrs-shift", settings.dmrs_shift, 0)?;
    refuse_foreign(lte, "delta-ss", settings.delta_ss, 0)?;
    refuse_foreign(lte, "srs", settings.srs, false)?;
    check_range("mcs", settings.mcs, 0, MAX_MCS)?;
    check_range("cell-id", settings.cell_id, 0, 1007)?;
    check_range("dmrs-symbols", settings.dmrs_symbols, 1, MOST_DMRS_SYMBOLS)?;
    check_range("frequency", settings.frequency, -1e13, 1e13)?;
    if ![15, 30].contains(&settings.scs) {
        let nearest = if settings.scs < 23 { 15 } else { 30 };
        let problem = format!("must be 15 or 30; the nearest valid value is {nearest}");
        return Err(Error::setting("scs", settings.scs, problem));
    }
    let scale = settings.scs as usize / 15;
    let name = format!("with --scs {}, NR", settings.scs);
    let rb = cell_row(&name, CELLS[scale - 1], settings.bandwidth)?;
    let (dmrs_symbols, data_symbols) = PATTERNS[settings.dmrs_symbols - 1];
    let least_fft = ((rb * SUBCARRIERS_PER_RB) as f64 / MOST_FILLED).ceil() as usize;
    Ok(Cell {
        format: SlotFormat {
            scale,
            dmrs_symbols,
            data_symbols,
            dmrs_stride: 2,
        },
        rb,
        default_fft: least_fft.next_power_of_two(),
        largest_fft: LARGEST_FFT,
    })
}

/// The transport block's size for a `format` that lacks only that, and the code rate that it aims at.
pub fn payload_bytes(settings: &LinkSettings, format: &Format) -> Result<(usize, f64)> {
    let rate = settings
        .code_rate
        .unwrap_or(mcs_row(settings.mcs_table, settings.mcs).1);
    let payload_bytes = block_size(format.coded_bits(), rate) / 8;
    let target_rate = target_rate(rate);
    let crc_bits = Format {
        payload_bytes,
        target_rate,
        ..*format
    }
    .crc_bits();
    if 8 * payload_bytes + crc_bits <= format.coded_bits() {
        return Ok((payload_bytes, rate));
    }
    let problem = "gives a code rate above 1 in this allocation, with the CRC; lower it, or use more resource blocks";
    Err(match settings.code_rate {
        Some(rate) => Error::setting("code-rate", rate, problem),
        None => Error::setting("mcs", settings.mcs, problem),
    })
}

/// A code rate in the 2048ths by which the LDPC code picks its base graph.
pub fn target_rate(rate: f64) -> u16 {
    (2048.0 * rate).ceil() as u16
}
