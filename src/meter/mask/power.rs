//! The most power that a handset must reach: its class, less the maximum power reduction (MPR).

use crate::phy::{Link, Standard, Waveform};

/// The most power that a handset sends, over all its antennas.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PowerClass {
    Three,
    Two,
}

/// NR's MPR in dB for an edge, an outer and an inner allocation, from π/2-BPSK up to 256QAM. Then
/// the same without transform precoding, from QPSK up.
type MprTable = [[f64; 3]; 9];

/// TS 38.101-1 table 6.2.2-1.
#[rustfmt::skip]
const CLASS_3: MprTable = [
    [0.5, 0.5, 0.0], [1.0, 1.0, 0.0], [2.0, 2.0, 1.0], [2.5, 2.5, 2.5], [4.5, 4.5, 4.5],
    [3.0, 3.0, 1.5], [3.0, 3.0, 2.0], [3.5, 3.5, 3.5], [6.5, 6.5, 6.5],
];
/// Table 6.2.2-2.
#[rustfmt::skip]
const CLASS_2: MprTable = [
    [3.5, 0.5, 0.0], [3.5, 1.0, 0.0], [3.5, 2.0, 1.0], [3.5, 2.5, 2.5], [4.5, 4.5, 4.5],
    [3.5, 3.0, 1.5], [3.5, 3.0, 2.0], [3.5, 3.5, 3.5], [6.5, 6.5, 6.5],
];
/// Table 6.2D.2-1, which §6.2G.2 applies to transmit diversity.
#[rustfmt::skip]
const CLASS_2_DIVERSITY: MprTable = [
    [3.5, 1.0, 0.0], [3.5, 2.0, 0.5], [3.5, 2.5, 1.5], [3.5, 3.0, 3.0], [5.5, 5.5, 5.5],
    [4.0, 3.5, 2.0], [4.0, 3.5, 2.5], [4.5, 4.5, 4.5], [8.0, 8.0, 8.0],
];

impl PowerClass {
    /// Handsets reach class 2 with a second amplifier.
    pub fn of_amplifiers(amplifiers: usize) -> Self {
        if amplifiers < 2 {
            Self::Three
        } else {
            Self::Two
        }
    }

    pub fn dbm(self) -> f64 {
        match self {
            Self::Three => 23.0,
            Self::Two => 26.0,
        }
    }

    pub(super) fn least_aclr_db(self) -> f64 {
        match self {
            Self::Three => 30.0,
            Self::Two => 31.0,
        }
    }

    pub(super) fn allowed_mpr_db(self, link: &Link) -> f64 {
        match link.settings().standard {
            Standard::Lte => lte_mpr_db(link),
            Standard::Nr => self.nr_mpr_db(link),
        }
    }

    /// TS 38.101-1 §6.2.2.
    fn nr_mpr_db(self, link: &Link) -> f64 {
        const EDGE: usize = 0;
        const OUTER: usize = 1;
        const INNER: usize = 2;
        let (blocks, len, settings) = (link.cell_rb(), link.rb(), link.settings());
        let from_edge = link.rb_start().min(blocks - link.rb_start() - len);
        let place = match from_edge {
            0 if len <= 2 => EDGE,
            _ if from_edge >= (len / 2).max(1) && len <= blocks.div_ceil(2) => INNER,
            _ => OUTER,
        };
        let row = match (settings.waveform, link.modulation().bits() / 2) {
            (Waveform::ScFdma, row) => row,
            (Waveform::Ofdm, row) => 4 + row.max(1),
        };
        match (self, row, place) {
            (Self::Three, 0, EDGE) if settings.bandwidth == 3.0 => 1.0,
            // Shaping brings the DMRS of low peaks.
            (Self::Three, 0, OUTER) if settings.shaping != 0.0 => 0.0,
            (Self::Three, ..) => CLASS_3[row][place],
            (Self::Two, ..) if link.tx_antennas() > 1 => CLASS_2_DIVERSITY[row][place],
            (Self::Two, ..) => CLASS_2[row][place],
        }
    }
}

/// TS 36.101 table 6.2.3-1.
fn lte_mpr_db(link: &Link) -> f64 {
    let narrow_blocks = match link.cell_rb() {
        6 => 5,
        15 => 4,
        25 => 8,
        50 => 12,
        75 => 16,
        _ => 18,
    };
    let wide = f64::from(link.rb() > narrow_blocks);
    match link.modulation().bits() {
        ..=2 => wide,
        4 => 1.0 + wide,
        6 => 2.0 + wide,
        _ => 5.0,
    }
}
