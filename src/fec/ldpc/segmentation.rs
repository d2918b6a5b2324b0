//! Code block segmentation, TS 38.212 §5.2.2.

use std::ops::Range;

use super::graph::{BaseGraph, Graph};
use crate::fec::Format;
use crate::fec::crc::CODE_BLOCK;

pub struct Segmentation {
    /// All blocks have one length. The standard's sizes divide evenly; any other ends in zeros.
    pub graph: Graph,
    /// Each block's bytes of the transport block.
    pub data: Vec<Range<usize>>,
}

impl Segmentation {
    pub fn new(format: &Format) -> Self {
        let (bytes, count) = (format.transport_block_bytes(), format.code_blocks());
        let each = bytes.div_ceil(count);
        let data = |index: usize| index * each..bytes.min((index + 1) * each);
        Self {
            graph: Graph::new(BaseGraph::of(format), block_bits(format)),
            data: (0..count).map(data).collect(),
        }
    }

    /// Fills `block` with one block's share of `transport_block`, its CRC, and then zeros.
    pub fn fill(&self, index: usize, transport_block: &[u8], block: &mut [u8]) {
        let (data, rest) = block.split_at_mut(self.data[index].len());
        data.copy_from_slice(&transport_block[self.data[index].clone()]);
        rest.fill(0);
        if self.data.len() > 1 {
            CODE_BLOCK.seal(&mut block[..self.graph.block_bits / 8]);
        }
    }
}

/// K′.
fn block_bits(format: &Format) -> usize {
    let count = format.code_blocks();
    let check = if count > 1 { CODE_BLOCK.bytes() } else { 0 };
    8 * (format.transport_block_bytes().div_ceil(count) + check)
}

/// The bits of all code blocks before rate matching.
pub fn mother_bits(format: &Format) -> usize {
    let base = BaseGraph::of(format);
    format.code_blocks() * base.columns() * base.lifting(block_bits(format))
}
