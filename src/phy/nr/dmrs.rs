//! NR's DMRS sequences with transform precoding, TS 38.211 §6.4.1.1.

use std::f32::consts::FRAC_1_SQRT_2;

use super::dmrs_phase::{LENGTH_6, LENGTH_12, LENGTH_18, LENGTH_24};
use crate::dsp::fft::Transform;
use crate::dsp::{Sample, phasor};
use crate::fec::gold_sequence;
use crate::phy::dmrs::{Dmrs, Port, hop, tabled, zadoff_chu};
use crate::phy::slot::SYMBOLS;
use crate::phy::{Link, Modulation};

/// Ports 0 to 3 of table 6.4.1.1.3-1. On every other subcarrier, a shift of 3 alternates the sign.
const PORTS: [Port; 4] = [
    Port::new(0, 0, 1.0),
    Port::new(3, 0, 1.0),
    Port::new(0, 1, 1.0),
    Port::new(3, 1, 1.0),
];
/// Shorter low-PAPR sequences are tabled (§5.2.3.2). Such narrow allocations keep the ordinary DMRS.
const SHORTEST_LOW_PAPR: usize = 30;

/// Whether the DMRS is Release 16's, whose peaks are as low as shaped π/2-BPSK's.
pub fn is_low_papr(link: &Link) -> bool {
    let settings = link.settings();
    let is_shaped_bpsk = link.modulation() == Modulation::Pi2Bpsk && settings.shaping != 0.0;
    settings.low_papr_dmrs.unwrap_or(is_shaped_bpsk) && len(link) >= SHORTEST_LOW_PAPR
}

/// Whether the DMRS differs from slot to slot. Nothing else in a slot depends on its number.
pub fn hops(link: &Link) -> bool {
    is_low_papr(link) || group_hops(link) || sequence_hops(link)
}

fn len(link: &Link) -> usize {
    link.numerology().spread_len() / 2
}

/// A list of schemes takes turns by the slot's number, which the receiver must then be able to see.
fn group_hops(link: &Link) -> bool {
    link.settings().group_hopping || link.schemes().len() > 1
}

fn sequence_hops(link: &Link) -> bool {
    link.settings().sequence_hopping && !group_hops(link) && len(link) >= 72
}

pub fn sequences(link: &Link) -> Dmrs {
    let (cell, slots) = (link.settings().cell_id, link.subframes_per_frame());
    let group_bits = gold_sequence(u32::from(cell) / 30, 8 * SYMBOLS * slots);
    let sequence_bits = gold_sequence(cell.into(), SYMBOLS * slots);
    // Symbols count from the start of the frame.
    let base = |symbol: usize| {
        if is_low_papr(link) {
            return low_papr_sequence(len(link), cell.into(), symbol as u64);
        }
        let group_hop = if group_hops(link) {
            hop(&group_bits, symbol)
        } else {
            0
        };
        let second = sequence_hops(link) && sequence_bits[symbol] == 1;
        base_sequence(len(link), (group_hop + usize::from(cell)) % 30, second)
    };
    let within = link.numerology().dmrs_symbols();
    let symbols =
        (0..slots).flat_map(|slot| within.iter().map(move |symbol| SYMBOLS * slot + symbol));
    Dmrs::from_symbols(link, PORTS, symbols.map(|symbol| (base(symbol), 0)))
}

/// Type 1, §5.2.2.
fn base_sequence(len: usize, group: usize, second: bool) -> Vec<Sample> {
    match len {
        6 => tabled(&LENGTH_6[group]),
        12 => tabled(&LENGTH_12[group]),
        18 => tabled(&LENGTH_18[group]),
        24 => tabled(&LENGTH_24[group]),
        30 => (1..=30)
            .map(|n| phasor(-(((group + 1) * n * (n + 1)) as f64) / 62.0))
            .collect(),
        _ => zadoff_chu(len, group, second),
    }
}

/// Type 2, §5.2.3.1: the DFT of a Gold sequence in π/2-BPSK, seeded as §6.4.1.1.1.2 says.
fn low_papr_sequence(len: usize, identity: u64, symbol: u64) -> Vec<Sample> {
    let seed = ((((symbol + 1) * (2 * identity + 1)) << 17) + 2 * identity) % (1 << 31);
    let gain = FRAC_1_SQRT_2 / (len as f32).sqrt();
    let axes = [Sample::new(gain, gain), Sample::new(-gain, gain)];
    let modulate = |(i, bit): (usize, u8)| axes[i % 2] * (1.0 - 2.0 * f32::from(bit));
    let mut sequence: Vec<_> = gold_sequence(seed as u32, len)
        .into_iter()
        .enumerate()
        .map(modulate)
        .collect();
    Transform::forward(len).process(&mut sequence);
    sequence
}
