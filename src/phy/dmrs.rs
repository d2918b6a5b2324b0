//! The demodulation reference signal, TS 36.211 §5.5.1 and §5.5.2.1.

use super::Link;
use super::numerology::SUBFRAMES_PER_FRAME;
use super::tables::dmrs_phase::{ONE_RB, TWO_RB};
use crate::dsp::{Sample, phasor};
use crate::fec::gold_sequence;

pub const SLOTS: usize = 2 * SUBFRAMES_PER_FRAME;
/// Each antenna's extra cyclic shift, in twelfths of a symbol.
pub const ANTENNA_SHIFTS: [usize; 4] = [0, 6, 3, 9];

/// Antennas 3 and 4 negate their second slot.
pub fn cover(antenna: usize, slot: usize) -> f32 {
    if antenna >= 2 && slot % 2 == 1 {
        -1.0
    } else {
        1.0
    }
}

/// The sequences of one frame.
pub struct Dmrs {
    /// The distinct base sequences: one, unless they hop.
    pub bases: Vec<Vec<Sample>>,
    /// Each slot's base sequence, and its cyclic shift in twelfths.
    pub slots: [(usize, usize); SLOTS],
}

impl Dmrs {
    pub fn new(link: &Link) -> Self {
        let settings = link.settings();
        let cell = u32::from(settings.cell_id);
        let shift_pattern = (cell + u32::from(settings.delta_ss)) % 30;
        let byte = |bits: &[u8], at: usize| {
            (0..8)
                .map(|i| usize::from(bits[at + i]) << i)
                .sum::<usize>()
        };
        let group_bits = gold_sequence(cell / 30, 8 * SLOTS);
        let bits = gold_sequence(cell / 30 * 32 + shift_pattern, 8 * 7 * SLOTS);
        let sequence_hops = settings.sequence_hopping && !settings.group_hopping && link.rb() >= 6;
        let mut distinct = Vec::new();
        let slots = std::array::from_fn(|slot| {
            let hop = if settings.group_hopping {
                byte(&group_bits, 8 * slot)
            } else {
                0
            };
            let base = (
                (hop + shift_pattern as usize) % 30,
                sequence_hops && bits[slot] == 1,
            );
            let index = distinct
                .iter()
                .position(|&seen| seen == base)
                .unwrap_or_else(|| {
                    distinct.push(base);
                    distinct.len() - 1
                });
            (
                index,
                (usize::from(settings.dmrs_shift) + byte(&bits, 8 * 7 * slot)) % 12,
            )
        });
        let bases = distinct
            .into_iter()
            .map(|(group, second)| base_sequence(link.subcarriers(), group, second))
            .collect();
        Self { bases, slots }
    }

    /// What an antenna sends in a slot, at unit magnitude.
    pub fn sequence(&self, slot: usize, antenna: usize) -> Vec<Sample> {
        let (base, shift) = self.slots[slot];
        let step = shift + ANTENNA_SHIFTS[antenna];
        let turns: [Sample; 12] =
            std::array::from_fn(|k| phasor((step * k) as f64 / 12.0) * cover(antenna, slot));
        self.bases[base]
            .iter()
            .zip(turns.iter().cycle())
            .map(|(x, turn)| x * turn)
            .collect()
    }
}

fn base_sequence(len: usize, group: usize, second: bool) -> Vec<Sample> {
    let tabled = |phases: &[i8]| {
        phases
            .iter()
            .map(|&phase| phasor(f64::from(phase) / 8.0))
            .collect()
    };
    match len {
        12 => tabled(&ONE_RB[group]),
        24 => tabled(&TWO_RB[group]),
        _ => {
            let is_prime = |n: &usize| (2..=n.isqrt()).all(|d| !n.is_multiple_of(d));
            let prime = (2..len).rfind(is_prime).unwrap_or(2);
            // Twice the standard's q̄, rounded down, gives both its rounding and its sign.
            let twice = 2 * prime * (group + 1) / 31;
            let nearest = twice.div_ceil(2);
            let root = match (second, twice % 2) {
                (false, _) => nearest,
                (true, 0) => nearest + 1,
                (true, _) => nearest - 1,
            };
            let phase = |m: usize| (root * (m * (m + 1) / 2) % prime) as f64 / prime as f64;
            (0..len).map(|n| phasor(-phase(n % prime))).collect()
        }
    }
}
