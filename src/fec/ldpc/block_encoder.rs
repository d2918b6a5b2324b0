//! Finds one code block's parity, TS 38.212 §5.3.2, on packed bits.

use super::graph::{CORE_ROWS, Edge, Graph, MOST_LIFTING};
use crate::fec::bits::{self, BitWriter, CHUNK};

/// A column's bits, [`CHUNK`] to a word.
type Words = [u64; MOST_LIFTING.div_ceil(CHUNK)];
/// A column twice over, so that each rotation of it is one stretch, with room to read beyond.
type Doubled = [u8; 128];

pub struct BlockEncoder {
    /// The block, its filler, and room to spare.
    pub block: Vec<u8>,
    columns: Vec<Doubled>,
}

impl BlockEncoder {
    pub fn new(graph: &Graph) -> Self {
        Self {
            block: bits::buffer(graph.systematic_bits()),
            columns: vec![[0; _]; graph.base.columns()],
        }
    }

    /// Appends `count` bits of a redundancy version of the block.
    #[inline(always)]
    pub fn encode(&mut self, graph: &Graph, rv: u8, count: usize, codeword: &mut BitWriter) {
        let (lifting, systematic) = (graph.lifting, graph.base.systematic_columns());
        for column in 0..systematic {
            self.set(column, words(&self.block, column * lifting), lifting);
        }

        // In the sum of the core's rows all parity cancels, but for one rotation of its first column.
        let (mut sum, mut shift) = (Words::default(), 0);
        for row in &graph.rows[..CORE_ROWS] {
            let (known, parity) =
                row.split_at(row.partition_point(|edge| edge.column < systematic));
            sum = self.add(sum, known);
            if parity[0].column == systematic {
                shift ^= parity[0].shift;
            }
        }
        self.set(systematic, sum, lifting);
        self.set(
            systematic,
            words(&self.columns[systematic], lifting - shift),
            lifting,
        );

        // Every other row ends in an unrotated column that it alone settles.
        let last_sent = graph.runs(rv, 0..count).map(|(held, _)| held.end).max();
        let rows = graph.rows[..CORE_ROWS - 1]
            .iter()
            .chain(&graph.rows[CORE_ROWS..]);
        for (row, column) in rows.zip(systematic + 1..last_sent.unwrap_or(0).div_ceil(lifting)) {
            self.set(
                column,
                self.add(Words::default(), &row[..row.len() - 1]),
                lifting,
            );
        }

        for (held, _) in graph.runs(rv, 0..count) {
            for column in held.start / lifting..held.end.div_ceil(lifting) {
                let first = column * lifting;
                let part = held.start.saturating_sub(first)..lifting.min(held.end - first);
                codeword.extend(&self.columns[column], part);
            }
        }
    }

    #[inline(always)]
    fn add(&self, mut sum: Words, edges: &[Edge]) -> Words {
        for edge in edges {
            for (sum, word) in sum
                .iter_mut()
                .zip(words(&self.columns[edge.column], edge.shift))
            {
                *sum ^= word;
            }
        }
        sum
    }

    #[inline(always)]
    fn set(&mut self, column: usize, words: Words, lifting: usize) {
        let mut writer = BitWriter::new(&mut self.columns[column]);
        for _ in 0..2 {
            for (&word, at) in words.iter().zip((0..lifting).step_by(CHUNK)) {
                writer.push(word, CHUNK.min(lifting - at));
            }
        }
    }
}

#[inline(always)]
fn words(bytes: &[u8], at: usize) -> Words {
    let (bytes, mut words) = (&bytes[at / 8..][..size_of::<Words>()], Words::default());
    for (index, word) in words.iter_mut().enumerate() {
        *word = bits::read(bytes, index * CHUNK) << (at % 8);
    }
    words
}
