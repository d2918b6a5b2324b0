//! What is LTE's own: its cells, its subframe, its block sizes and its DMRS sequences.

mod block_size;
pub mod dmrs;
mod dmrs_phase;

pub use block_size::{MAX_MCS, mcs_row};

use super::numerology::{Cell, SUBCARRIERS_PER_RB, allocations, cell_row, refuse_foreign};
use super::slot::SlotFormat;
use super::{LinkSettings, McsTable, Modulation, Standard};
use crate::error::{Error, Result, check_range};
use crate::fec::{self, Code, Format};
use block_size::BLOCK_SIZES;

/// Bandwidth in MHz, resource blocks and the default FFT size.
const CELLS: [(f64, (usize, usize)); 6] = [
    (1.4, (6, 128)),
    (3.0, (15, 256)),
    (5.0, (25, 512)),
    (10.0, (50, 1024)),
    (15.0, (75, 1536)),
    (20.0, (100, 2048)),
];
/// 122.88 MS/s.
const LARGEST_FFT: usize = 8192;
/// With an SRS gap the last is left out.
const DATA_SYMBOLS: [usize; 12] = [0, 1, 2, 4, 5, 6, 7, 8, 9, 11, 12, 13];

/// Also refuses the settings that LTE lacks.
pub fn cell(settings: &LinkSettings) -> Result<Cell> {
    let nr = Standard::Nr;
    refuse_foreign(nr, "scs", settings.scs, 15)?;
    refuse_foreign(
        nr,
        "mcs-table",
        settings.mcs_table.name(),
        McsTable::Qam64.name(),
    )?;
    refuse_foreign(nr, "dmrs-symbols", settings.dmrs_symbols, 2)?;
    match settings.modulation {
        Some(own @ Modulation::Pi2Bpsk) => refuse_foreign(nr, "modulation", own.name(), "qpsk")?,
        Some(own @ Modulation::Qam256) => refuse_foreign(nr, "modulation", own.name(), "64qam")?,
        _ => {}
    }
    if settings.code == Code::Ldpc {
        refuse_foreign(nr, "code", Code::Ldpc.name(), Code::Turbo.name())?;
    }
    check_range("mcs", settings.mcs, 0, MAX_MCS)?;
    check_range("cell-id", settings.cell_id, 0, 503)?;
    check_range("dmrs-shift", settings.dmrs_shift, 0, 11)?;
    check_range("delta-ss", settings.delta_ss, 0, 29)?;
    let (rb, default_fft) = cell_row("LTE", &CELLS, settings.bandwidth)?;
    let format = SlotFormat {
        scale: 1,
        dmrs_symbols: &[3, 10],
        data_symbols: &DATA_SYMBOLS[..DATA_SYMBOLS.len() - usize::from(settings.srs)],
        dmrs_stride: 1,
    };
    Ok(Cell {
        format,
        rb,
        default_fft,
        largest_fft: LARGEST_FFT,
    })
}

/// The transport block's size, for a `format` that lacks only that.
pub fn payload_bytes(
    settings: &LinkSettings,
    format: &Format,
    subcarriers: usize,
) -> Result<usize> {
    let coded_bits = format.coded_bits();
    let most = |rate: f64| fec::most_payload_bytes(settings.code, coded_bits, rate);
    let uncoded = (settings.code == Code::None).then_some(1.0);
    if let Some(rate) = uncoded.or(settings.code_rate) {
        if most(rate) > 0 {
            return Ok(most(rate));
        }
        let least = (8 + fec::crc_bits(settings.code, 1)) as f64 / coded_bits as f64;
        let least = (least * 1e4).ceil() / 1e4;
        let problem = format!(
            "{coded_bits} coded bits hold no payload at this rate; the nearest valid value is {least}"
        );
        return Err(Error::setting("code-rate", rate, problem));
    }
    let bytes = |mcs: u8| table_bytes(mcs, subcarriers, format.symbol_len);
    let fits = |&mcs: &u8| {
        let coded_bits = format.qam_symbols() * mcs_row(mcs).0.bits();
        bytes(mcs) <= fec::most_payload_bytes(settings.code, coded_bits, 1.0)
    };
    if fits(&settings.mcs) {
        return Ok(bytes(settings.mcs));
    }
    let valid = (0..=MAX_MCS).filter(fits);
    let fix = match valid.min_by_key(|mcs| mcs.abs_diff(settings.mcs)) {
        Some(mcs) => format!("the nearest valid value is {mcs}"),
        None => "use more resource blocks".into(),
    };
    let problem = format!("gives a code rate above 1 in this allocation; {fix}");
    Err(Error::setting("mcs", settings.mcs, problem))
}

/// The table's size, scaled down for a scheme that sends fewer symbols than it has subcarriers.
fn table_bytes(mcs: u8, subcarriers: usize, symbol_len: usize) -> usize {
    let column = allocations(subcarriers / SUBCARRIERS_PER_RB).count() - 1;
    let bits = BLOCK_SIZES[mcs_row(mcs).1][column] as usize;
    (((bits + 24) * symbol_len / subcarriers).saturating_sub(24) / 8).max(2)
}
