//! How a scheme's ports share the subcarriers of a DMRS symbol.
//!
//! Subcarriers a period apart see the same mix of the ports' channels, and form a comb. There are as
//! many combs in use as ports, and their mixes are orthogonal.

use std::array::from_fn;

use crate::dsp::Sample;
use crate::dsp::vector::{C8, Simd, unrolled, with_lanes};
use crate::phy::dmrs::Dmrs;
use crate::phy::numerology::{MAX_ANTENNAS, Numerology};

#[derive(Clone, Copy)]
pub struct Combs {
    pub ports: usize,
    pub period: usize,
    /// One subcarrier in this many is in use, and has that many times the data's power.
    pub stride: usize,
    /// The DMRS symbols in a subframe.
    pub symbols: usize,
    /// The pattern starts after this many subcarriers.
    extension: usize,
    /// Each port's share of each comb, in any other DMRS symbol and in the second.
    shares: [[[Sample; MAX_ANTENNAS]; MAX_ANTENNAS]; 2],
}

impl Combs {
    pub fn new(numerology: &Numerology, dmrs: &Dmrs, ports: usize) -> Self {
        let period = numerology.format.dmrs_period(ports);
        let stride = period / ports;
        // Over the combs, each port's gains have an energy of `stride`.
        let share =
            |nth, port, comb| dmrs.gain(ports, port, nth, comb * stride).conj() / stride as f32;
        Self {
            ports,
            period,
            stride,
            symbols: numerology.dmrs_symbols().len(),
            extension: numerology.extension,
            shares: from_fn(|nth| from_fn(|port| from_fn(|comb| share(nth, port, comb)))),
        }
    }

    /// The first subcarrier of a comb that is in use.
    pub fn first(&self, comb: usize) -> usize {
        (self.extension + comb * self.stride) % self.period
    }

    /// Turns the combs' `rows` in the `nth` DMRS into the ports' paths, and multiplies them by `ramp`.
    pub fn unmix(&self, rows: &mut [C8], ramp: &[C8], nth: usize) {
        let shares = &self.shares[usize::from(nth == 1)];
        match self.ports {
            1 => unmix::<1>(shares, rows, ramp),
            2 => unmix::<2>(shares, rows, ramp),
            _ => unmix::<4>(shares, rows, ramp),
        }
    }
}

fn unmix<const N: usize>(
    shares: &[[Sample; MAX_ANTENNAS]; MAX_ANTENNAS],
    rows: &mut [C8],
    ramp: &[C8],
) {
    with_lanes!(|simd| for (i, turn) in ramp.iter().enumerate() {
        let mut combs = [simd.zero(); N];
        unrolled!(comb in 0..N => combs[comb] = simd.load(&rows[comb * ramp.len() + i]) * simd.load(turn));
        unrolled!(port in 0..N => {
            let mut path = simd.zero();
            unrolled!(comb in 0..N => path = simd.broadcast(shares[port][comb]).mul_add(combs[comb], path));
            rows[port * ramp.len() + i] = path.lanes();
        });
    });
}
