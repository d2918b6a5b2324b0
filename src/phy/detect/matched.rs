//! Combines the receive antennas on each element, for the general solver.
//!
//! What remains is H*H and H*y over the transmit antennas, weighted by each antenna's noise.

use super::batch::lanes;
use crate::dsp::vector::{C8, F8, LANES};
use crate::phy::scheme::{Group, Mapping};

pub struct Matched {
    /// Indexed `[symbol][entry][lanes]`: H*y, then the upper triangle of H*H.
    rows: Vec<C8>,
    antennas: usize,
    subcarriers: usize,
    row_len: usize,
}

/// Where eight groups find one value each.
#[derive(Clone, Copy)]
pub struct Places([u32; LANES]);

impl Matched {
    pub fn new(mapping: &Mapping, row_len: usize) -> Self {
        let mut matched = Self {
            rows: Vec::new(),
            antennas: mapping.antennas(),
            subcarriers: mapping.subcarriers,
            row_len,
        };
        matched.rows = vec![C8::ZERO; mapping.symbols * matched.entries() * row_len];
        matched
    }

    fn entries(&self) -> usize {
        self.gram_entry(0, self.antennas)
    }

    /// The entry of H*H for transmit antennas `a` ≤ `b`. Antenna a's entry of H*y is `a`.
    pub fn gram_entry(&self, a: usize, b: usize) -> usize {
        self.antennas + b * (b + 1) / 2 + a
    }

    /// `locate` gives each group's element and entry.
    pub fn places(&self, groups: &[Group], locate: impl Fn(&Group) -> (usize, usize)) -> Places {
        Places(lanes(groups, |group| {
            let (element, entry) = locate(group);
            let (symbol, k) = (element / self.subcarriers, element % self.subcarriers);
            (((symbol * self.entries() + entry) * self.row_len + k / LANES) * 2 * LANES + k % LANES)
                as u32
        }))
    }

    #[inline(always)]
    pub fn real(&self, places: &Places) -> F8 {
        F8::gather(bytemuck::cast_slice(&self.rows), &places.0)
    }

    #[inline(always)]
    pub fn complex(&self, places: &Places) -> C8 {
        let imaginary = &bytemuck::cast_slice(&self.rows)[LANES..];
        C8 {
            re: self.real(places),
            im: F8::gather(imaginary, &places.0),
        }
    }

    /// `paths` is indexed `[receive antenna][transmit antenna][lanes]`, and `received` likewise.
    #[inline(always)]
    pub fn combine(&mut self, symbol: usize, paths: &[C8], received: &[C8], weights: &[f32]) {
        let (antennas, len, entries) = (self.antennas, self.row_len, self.entries());
        for (rx, &weight) in weights.iter().enumerate() {
            let (weight, path) = (F8::splat(weight), |tx: usize| {
                &paths[(rx * antennas + tx) * len..][..len]
            });
            for a in 0..antennas {
                for b in a..=antennas {
                    let (entry, other) = if b == antennas {
                        (a, &received[rx * len..][..len])
                    } else {
                        (self.gram_entry(a, b), path(b))
                    };
                    let sums = self.rows[(symbol * entries + entry) * len..]
                        .iter_mut()
                        .zip(path(a))
                        .zip(other);
                    if rx == 0 {
                        sums.for_each(
                            #[inline(always)]
                            |((sum, h), &x)| *sum = h.conj_mul(x) * weight,
                        );
                    } else {
                        sums.for_each(
                            #[inline(always)]
                            |((sum, h), &x)| *sum += h.conj_mul(x) * weight,
                        );
                    }
                }
            }
        }
    }
}
