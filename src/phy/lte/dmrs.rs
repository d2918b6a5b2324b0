//! LTE's DMRS sequences, TS 36.211 §5.5.1 and §5.5.2.1.

use std::collections::BTreeMap;

use super::dmrs_phase::{ONE_RB, TWO_RB};
use crate::dsp::Sample;
use crate::fec::gold_sequence;
use crate::phy::Link;
use crate::phy::dmrs::{Dmrs, Port, hop, tabled, zadoff_chu};

/// The DMRS symbols of a frame.
const SLOTS: usize = 20;

/// Ports 3 and 4 negate their second slot.
const PORTS: [Port; 4] = [
    Port::new(0, 0, 1.0),
    Port::new(6, 0, 1.0),
    Port::new(3, 0, -1.0),
    Port::new(9, 0, -1.0),
];

pub fn sequences(link: &Link) -> Dmrs {
    let (settings, len) = (link.settings(), link.numerology().spread_len());
    let cell = u32::from(settings.cell_id);
    let shift_pattern = (cell + u32::from(settings.delta_ss)) % 30;
    let group_bits = gold_sequence(cell / 30, 8 * SLOTS);
    let bits = gold_sequence(cell / 30 * 32 + shift_pattern, 8 * 7 * SLOTS);
    let sequence_hops = settings.sequence_hopping && !settings.group_hopping && len >= 72;
    let mut made = BTreeMap::new();
    let of_slot = |slot: usize| {
        let group_hop = if settings.group_hopping {
            hop(&group_bits, slot)
        } else {
            0
        };
        let group = (group_hop + shift_pattern as usize) % 30;
        let second = sequence_hops && bits[slot] == 1;
        let base =
            (made.entry((group, second))).or_insert_with(|| base_sequence(len, group, second));
        (
            base.clone(),
            (usize::from(settings.dmrs_shift) + hop(&bits, 7 * slot)) % 12,
        )
    };
    Dmrs::from_symbols(link, PORTS, (0..SLOTS).map(of_slot))
}

fn base_sequence(len: usize, group: usize, second: bool) -> Vec<Sample> {
    match len {
        12 => tabled(&ONE_RB[group]),
        24 => tabled(&TWO_RB[group]),
        _ => zadoff_chu(len, group, second),
    }
}
