//! The demodulation reference signal, TS 36.211 §5.5.1 and §5.5.2.1.

use super::Link;
use super::mapper::extend;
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
    link: Link,
}

impl Dmrs {
    pub fn new(link: &Link) -> Self {
        let (settings, len) = (link.settings(), link.numerology().spread_len());
        let cell = u32::from(settings.cell_id);
        let shift_pattern = (cell + u32::from(settings.delta_ss)) % 30;
        let byte = |bits: &[u8], at: usize| {
            (0..8)
                .map(|i| usize::from(bits[at + i]) << i)
                .sum::<usize>()
        };
        let group_bits = gold_sequence(cell / 30, 8 * SLOTS);
        let bits = gold_sequence(cell / 30 * 32 + shift_pattern, 8 * 7 * SLOTS);
        let sequence_hops = settings.sequence_hopping && !settings.group_hopping && len >= 72;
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
            .map(|(group, second)| {
                let mut base = vec![Sample::ZERO; link.subcarriers()];
                extend(&base_sequence(len, group, second), &mut base);
                base
            })
            .collect();
        Self {
            bases,
            slots,
            link: link.clone(),
        }
    }

    /// What a port sends in the `nth` DMRS of a subframe, at a power of 1 over all ports.
    pub fn sequence(&self, number: usize, nth: usize, port: usize) -> Vec<Sample> {
        let ports = self.link.schemes()[self.link.scheme_index(number)].ports();
        let (base, shift) = self.slots[2 * number + nth];
        let step = shift + ANTENNA_SHIFTS[port];
        let turns: [Sample; 12] = std::array::from_fn(|k| {
            phasor((step * k) as f64 / 12.0) * cover(port, nth) / (ports as f32).sqrt()
        });
        let turn = |k: usize| turns[self.link.numerology().source(k) % 12];
        self.bases[base]
            .iter()
            .enumerate()
            .map(|(k, x)| x * turn(k))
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
            // Only a sequence that an extension has shortened can have a root of 0, which is one peak.
            let root = root.clamp(1, prime - 1);
            let phase = |m: usize| (root * (m * (m + 1) / 2) % prime) as f64 / prime as f64;
            (0..len).map(|n| phasor(-phase(n % prime))).collect()
        }
    }
}
