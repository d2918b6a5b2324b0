//! The turbo interleaver on packed bits, up to eight at a time.
//!
//! The block is cut into equal windows, and one byte gathers the same step of each. The interleaver
//! keeps such bits together, so it moves the byte and reorders its bits through a table.

use bytemuck::{bytes_of, bytes_of_mut};

use super::bit_matrix::{BitLine, WORDS, transpose_bytes};
use super::{place_among, qpp};

const LINE_BYTES: usize = 4 * WORDS;
/// A window's source is linear in its number, with one of 8 offsets and one of 4 odd slopes.
const MOST_ORDERS: usize = 32;

pub struct BitInterleaver {
    window_bytes: usize,
    /// For each byte of the transposed output, the byte of the transposed input that it comes from,
    /// and the start of its table in `reorderings`.
    sources: Vec<(u16, u16)>,
    reorderings: Box<[u8; 256 * MOST_ORDERS]>,
}

impl BitInterleaver {
    pub fn new(block_bits: usize) -> Self {
        let windows = 1 << (block_bits / 8).trailing_zeros().min(3);
        let (steps, permutation) = (block_bits / windows, qpp::permutation(block_bits));
        let mut orders: Vec<[usize; 8]> = Vec::new();
        let source = |step: usize| {
            let mut order = [0; 8];
            for (window, from) in order.iter_mut().enumerate().take(windows) {
                *from = usize::from(permutation[window * steps + step]) / steps;
            }
            let index = place_among(&mut orders, order);
            let from = usize::from(permutation[step]) % steps;
            (
                (from % 8 * LINE_BYTES + from / 8) as u16,
                256 * index as u16,
            )
        };
        let sources = (0..8)
            .flat_map(|line| (line..steps).step_by(8))
            .map(source)
            .collect();

        let mut reorderings = Box::new([0; 256 * MOST_ORDERS]);
        for (index, order) in orders.iter().enumerate() {
            for byte in 0..256 {
                let reordered = order
                    .iter()
                    .fold(0, |bits, from| bits << 1 | byte >> (7 - from) & 1);
                reorderings[256 * index + byte] = reordered as u8;
            }
        }
        Self {
            window_bytes: steps / 8,
            sources,
            reorderings,
        }
    }

    #[inline(always)]
    pub fn interleave(&self, block: &[u8], interleaved: &mut [u8]) {
        let len = self.window_bytes;
        let [mut input, mut output]: [[BitLine; 8]; 2] = Default::default();
        for (line, window) in input.iter_mut().zip(block.chunks_exact(len)) {
            bytes_of_mut(line)[..len].copy_from_slice(window);
        }
        transpose_bytes(&mut input);
        for (line, sources) in output.iter_mut().zip(self.sources.chunks_exact(len)) {
            for (byte, &(from, table)) in bytes_of_mut(line).iter_mut().zip(sources) {
                let entry = usize::from(table) + usize::from(bytes_of(&input)[usize::from(from)]);
                *byte = self.reorderings[entry % (256 * MOST_ORDERS)];
            }
        }
        transpose_bytes(&mut output);
        for (window, line) in interleaved[..block.len()]
            .chunks_exact_mut(len)
            .zip(&output)
        {
            window.copy_from_slice(&bytes_of(line)[..len]);
        }
    }
}
