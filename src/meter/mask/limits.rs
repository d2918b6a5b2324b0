//! The limits of TS 36.101 and TS 38.101-1, as data. Clauses are of the first unless they say.

use std::ops::Range;

use super::PowerClass;
use crate::meter::RfChannel;
use crate::phy::{Modulation, Standard};

/// A neighbour with no more power than this needs no ACLR (§6.6.2.3).
pub const NEGLIGIBLE_NEIGHBOUR_DBM: f64 = -50.0;
/// UTRA's chip rate, and the roll-off of its root-raised-cosine filter.
const UTRA_HZ: f64 = 3.84e6;
const UTRA_ROLL_OFF: f64 = 0.22;

/// One of LTE's channel bandwidths.
struct LteRow {
    mhz: f64,
    /// The EVM window and the shorter prefix, in samples (table F.5.3-1).
    window: (u16, u16),
    /// Each step of the general emission mask (table 6.6.2.1.1-1): where it ends, in MHz from the
    /// channel's edge, and its limit in dBm. The first is measured in 30 kHz, and the rest in 1 MHz.
    steps: &'static [(f64, f64)],
}

#[rustfmt::skip]
const LTE: [LteRow; 6] = [
    LteRow { mhz: 1.4, window: (5, 9), steps: &[(1.0, -10.0), (2.5, -10.0), (2.8, -25.0)] },
    LteRow { mhz: 3.0, window: (12, 18), steps: &[(1.0, -13.0), (5.0, -10.0), (6.0, -25.0)] },
    LteRow { mhz: 5.0, window: (32, 36), steps: &[(1.0, -15.0), (5.0, -10.0), (6.0, -13.0), (10.0, -25.0)] },
    LteRow { mhz: 10.0, window: (66, 72), steps: &[(1.0, -18.0), (5.0, -10.0), (10.0, -13.0), (15.0, -25.0)] },
    LteRow { mhz: 15.0, window: (102, 108), steps: &[(1.0, -20.0), (5.0, -10.0), (15.0, -13.0), (20.0, -25.0)] },
    LteRow { mhz: 20.0, window: (136, 144), steps: &[(1.0, -21.0), (5.0, -10.0), (20.0, -13.0), (25.0, -25.0)] },
];

/// A step of the emission mask, on each side of the channel.
#[derive(Debug, Clone, PartialEq)]
pub struct Step {
    /// From the channel's centre.
    pub span_hz: Range<f64>,
    pub filter_hz: f64,
    pub dbm: f64,
}

impl Step {
    /// How far its filter reaches. One that is wider than the step lies at the step's start.
    pub fn reach_hz(&self) -> f64 {
        self.span_hz.end.max(self.span_hz.start + self.filter_hz)
    }
}

/// A neighbouring channel, on each side.
#[derive(Debug, Clone, Copy)]
pub struct Neighbour {
    pub offset_hz: f64,
    pub filter_hz: f64,
    /// Of a root-raised cosine; 0 is a rectangle.
    pub roll_off: f64,
    pub least_aclr_db: f64,
}

impl Neighbour {
    pub fn reach_hz(&self) -> f64 {
        self.offset_hz + self.filter_hz * (1.0 + self.roll_off) / 2.0
    }
}

/// The limits that depend on the channel.
#[derive(Debug, Clone, PartialEq)]
pub struct ChannelLimits {
    pub standard: Standard,
    pub rf: RfChannel,
    pub steps: Vec<Step>,
    /// The EVM window's length, as a share of the shorter prefix.
    pub evm_window: f64,
}

impl ChannelLimits {
    pub fn lte(mhz: f64) -> Result<Self, String> {
        let row = LTE.iter().find(|row| row.mhz == mhz);
        let row =
            row.ok_or("needs one of LTE's channels as --bandwidth: 1.4, 3, 5, 10, 15 or 20")?;
        Ok(Self {
            standard: Standard::Lte,
            rf: RfChannel::of_bandwidth(mhz),
            steps: steps(mhz, 30e3, row.steps),
            evm_window: f64::from(row.window.0) / f64::from(row.window.1),
        })
    }

    /// TS 38.101-1 table 6.5.2.2-1 and annex F.5.3.
    pub fn nr(mhz: f64) -> Result<Self, String> {
        let rf = RfChannel::of_nr(mhz)
            .ok_or("needs one of NR's channels as --bandwidth, from 3 to 100")?;
        let (first_filter_hz, first_dbm) = match mhz {
            ..50.0 => (mhz * 1e4, -13.0),
            _ => (30e3, -24.0),
        };
        let mut ends = vec![(1.0, first_dbm), (5.0, -10.0)];
        match mhz {
            ..5.0 => ends.push((6.0, -25.0)),
            _ => ends.extend([(mhz.max(6.0), -13.0), (mhz + 5.0, -25.0)]),
        }
        Ok(Self {
            standard: Standard::Nr,
            rf,
            steps: steps(mhz, first_filter_hz, &ends),
            evm_window: 0.5,
        })
    }

    /// Whether the antennas of transmit diversity are judged together (TS 38.101-1 §6.4G, §6.5G).
    pub fn joins_antennas(&self) -> bool {
        self.standard == Standard::Nr
    }

    /// The neighbour of its own kind.
    pub fn neighbour(&self, class: PowerClass) -> Neighbour {
        Neighbour {
            offset_hz: self.rf.spacing_hz,
            filter_hz: self.rf.measure_hz,
            roll_off: 0.0,
            least_aclr_db: class.least_aclr_db(),
        }
    }

    /// The first UTRA channel from its edge and, from 5 MHz up, the second (table 6.6.2.3.2-1).
    pub fn utra_neighbours(&self) -> Vec<Neighbour> {
        let neighbour = |&(from_edge_hz, least_aclr_db): &(f64, f64)| Neighbour {
            offset_hz: self.rf.spacing_hz / 2.0 + from_edge_hz,
            filter_hz: UTRA_HZ,
            roll_off: UTRA_ROLL_OFF,
            least_aclr_db,
        };
        let count = if self.rf.spacing_hz < 5e6 { 1 } else { 2 };
        let both = [(2.5e6, 33.0), (7.5e6, 36.0)];
        both[..count].iter().map(neighbour).collect()
    }

    /// The highest frequency that any test reads.
    pub fn reach_hz(&self) -> f64 {
        let mut neighbours = self.utra_neighbours();
        neighbours.push(self.neighbour(PowerClass::Three));
        let reaches = neighbours.iter().map(Neighbour::reach_hz);
        (reaches.chain(self.steps.iter().map(Step::reach_hz))).fold(0.0, f64::max)
    }
}

/// From each step's end in MHz from the channel's edge, and its limit.
fn steps(mhz: f64, first_filter_hz: f64, ends: &[(f64, f64)]) -> Vec<Step> {
    let hz = |from_edge: f64| (mhz / 2.0 + from_edge) * 1e6;
    let step = |(n, &(end, dbm)): (usize, &(f64, f64))| Step {
        span_hz: hz(n.checked_sub(1).map_or(0.0, |last| ends[last].0))..hz(end),
        filter_hz: if n == 0 { first_filter_hz } else { 1e6 },
        dbm,
    };
    ends.iter().enumerate().map(step).collect()
}

/// For the data and for the DMRS (table 6.5.2.1.1-1).
pub fn max_evm_percent(modulation: Modulation) -> f64 {
    match modulation.bits() {
        1 => 30.0,
        2 => 17.5,
        4 => 12.5,
        6 => 8.0,
        _ => 3.5,
    }
}

/// The most carrier leakage and the most IQ image, in dBc (tables 6.5.2.2.1-1 and 6.5.2.3.1-1).
pub fn leakage_and_image_dbc(
    standard: Standard,
    dbm: f64,
    frequency_hz: Option<f64>,
) -> (f64, f64) {
    let is_strict = standard == Standard::Nr || frequency_hz.is_some_and(|hz| hz < 1e9);
    match dbm {
        _ if dbm > 10.0 && is_strict => (-28.0, -28.0),
        0.0.. => (-25.0, -25.0),
        -30.0.. => (-20.0, -25.0),
        _ => (-10.0, -25.0),
    }
}
