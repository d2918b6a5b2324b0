//! TS 38.212 §6.2 followed to the letter, a bit at a time, and belief propagation in floating point.

use super::reference::{CRC24B, crc, gold, transport_block};
use crate::fec::Format;
use crate::fec::ldpc::tables::{BASE_GRAPH_1, BASE_GRAPH_2};

const CRC16: [usize; 4] = [16, 12, 5, 0];

/// The code of one format, under the standard's letters.
pub struct Code {
    is_bg1: bool,
    c: usize,
    k_prime: usize,
    k: usize,
    z: usize,
    /// The rows of H: the bits that each check sums.
    checks: Vec<Vec<usize>>,
}

impl Code {
    pub fn new(format: &Format) -> Self {
        let (a, r) = (
            8 * format.payload_bytes,
            f64::from(format.target_rate) / 2048.0,
        );
        let is_bg1 = !(a <= 292 || (a <= 3824 && r <= 0.67) || r <= 0.25);
        let b = a + if a > 3824 { 24 } else { 16 };
        let k_cb = if is_bg1 { 8448 } else { 3840 };
        let (c, l) = if b <= k_cb {
            (1, 0)
        } else {
            (b.div_ceil(k_cb - 24), 24)
        };
        // Rounding up to a byte changes none of the standard's sizes.
        let k_prime = (b + c * l).div_ceil(8 * c) * 8;
        let k_b = match b {
            _ if is_bg1 => 22,
            641.. => 10,
            561.. => 9,
            193.. => 8,
            _ => 6,
        };
        let sets = [2, 3, 5, 7, 9, 11, 13, 15].into_iter().enumerate();
        let sizes = sets.flat_map(|(set, a)| (0..8).map(move |j| (a << j, set)));
        let (z, set) = sizes.filter(|(z, _)| k_b * z >= k_prime).min().unwrap();
        let (table, rows, k) = match is_bg1 {
            true => (&BASE_GRAPH_1[..], 46, 22 * z),
            false => (&BASE_GRAPH_2[..], 42, 10 * z),
        };
        let mut checks = vec![Vec::new(); rows * z];
        for &(row, column, shifts) in table {
            for i in 0..z {
                let bit = usize::from(column) * z + (i + usize::from(shifts[set])) % z;
                checks[usize::from(row) * z + i].push(bit);
            }
        }
        Self {
            is_bg1,
            c,
            k_prime,
            k,
            z,
            checks,
        }
    }

    /// The block, filler and parity w with H·[c w]ᵀ = 0.
    fn codeword(&self, block: &[u8]) -> Vec<u8> {
        let (k, z) = (self.k, self.z);
        let mut bits: Vec<_> = block.iter().copied().map(Some).collect();
        bits.resize(k, Some(0));
        bits.resize(k + self.checks.len(), None);
        // Four checks of the core add up to one with a single unknown, and then each has no more.
        let summed = |i: usize| {
            let all: Vec<_> = (0..4)
                .flat_map(|row| self.checks[row * z + i].clone())
                .collect();
            let is_odd = |bit: &usize| all.iter().filter(|&other| other == bit).count() % 2 == 1;
            let mut check: Vec<_> = all.iter().copied().filter(is_odd).collect();
            check.sort_unstable();
            check.dedup();
            check
        };
        for check in (0..z).map(summed).chain(self.checks.iter().cloned()) {
            let sum = check.iter().filter_map(|&bit| bits[bit]).sum::<u8>() % 2;
            let unknown: Vec<_> = check
                .into_iter()
                .filter(|&bit| bits[bit].is_none())
                .collect();
            match unknown[..] {
                [] => assert_eq!(sum, 0),
                [bit] => bits[bit] = Some(sum),
                _ => panic!("a check has several unknowns"),
            }
        }
        bits.into_iter().flatten().collect()
    }

    /// The bit of the codeword that each of code block `r`'s sent bits is.
    pub fn sent(&self, format: &Format, r: usize, rv: u8) -> Vec<usize> {
        let (q_m, g, z) = (format.bits_per_qam, format.coded_bits(), self.z);
        let e_r = match r < self.c - g / q_m % self.c {
            true => q_m * (g / (q_m * self.c)),
            false => q_m * g.div_ceil(q_m * self.c),
        };
        let (n, k_0) = match self.is_bg1 {
            true => (66 * z, [0, 17, 33, 56][usize::from(rv)] * z),
            false => (50 * z, [0, 13, 25, 43][usize::from(rv)] * z),
        };
        let around = (0..).map(|j| 2 * z + (k_0 + j) % n);
        let is_sent = |bit: &usize| !(self.k_prime..self.k).contains(bit);
        let e: Vec<_> = around.filter(is_sent).take(e_r).collect();
        (0..e_r).map(|f| e[f % q_m * e_r / q_m + f / q_m]).collect()
    }

    pub fn labels(&self, format: &Format, payload: &[u8], rv: u8) -> Vec<u8> {
        let (mut b, a) = (transport_block(payload), 8 * payload.len());
        if a <= 3824 {
            b = [&b[..a], &crc(&b[..a], &CRC16)].concat();
        }
        let each = self.k_prime - if self.c > 1 { 24 } else { 0 };
        b.resize(self.c * each, 0);
        let mut g = Vec::new();
        for (r, data) in b.chunks(each).enumerate() {
            let codeword = self.codeword(&[data, &crc(data, &CRC24B)].concat()[..self.k_prime]);
            g.extend(
                self.sent(format, r, rv)
                    .into_iter()
                    .map(|bit| codeword[bit]),
            );
        }
        g.iter_mut()
            .zip(scrambling(format))
            .for_each(|(bit, c)| *bit ^= c);
        let label = |bits: &[u8]| bits.iter().fold(0, |label, bit| label << 1 | bit);
        g.chunks(format.bits_per_qam).map(label).collect()
    }

    /// Whether layered sum-product decoding finds the payload of a single block, from its scrambled
    /// soft bits in nats.
    pub fn decodes(
        &self,
        format: &Format,
        nats: &[f32],
        payload: &[u8],
        iterations: usize,
    ) -> bool {
        let mut beliefs = vec![0.0; self.k + self.checks.len()];
        beliefs[self.k_prime..self.k].fill(1e3);
        for ((bit, nats), c) in self
            .sent(format, 0, 0)
            .into_iter()
            .zip(nats)
            .zip(scrambling(format))
        {
            beliefs[bit] += nats * (1.0 - 2.0 * f32::from(c));
        }
        let heard = beliefs.iter().rposition(|&belief| belief != 0.0).unwrap();
        let checks = &self.checks[..(heard + 1 - self.k).max(4 * self.z)];
        let mut messages = vec![[0f32; 19]; checks.len()];
        let data = &transport_block(payload)[..8 * payload.len()];
        (0..iterations).any(|_| {
            for (check, messages) in checks.iter().zip(&mut messages) {
                let (mut tanhs, mut product) = ([0.0; 19], 1.0);
                for ((&bit, message), tanh) in check.iter().zip(&*messages).zip(&mut tanhs) {
                    beliefs[bit] -= message;
                    *tanh = (f64::from(beliefs[bit]) / 2.0 + 1e-12).tanh();
                    product *= *tanh;
                }
                for ((&bit, message), tanh) in check.iter().zip(messages).zip(tanhs) {
                    *message = 2.0 * (product / tanh * (1.0 - 1e-9)).atanh() as f32;
                    beliefs[bit] += *message;
                }
            }
            data.iter()
                .zip(&beliefs)
                .all(|(&bit, &belief)| (bit == 1) == (belief < 0.0))
        })
    }
}

fn scrambling(format: &Format) -> Vec<u8> {
    gold(
        (u32::from(format.rnti) << 15) + u32::from(format.cell_id),
        format.coded_bits(),
    )
}
