//! Code block segmentation, TS 38.212 §5.2.2, and each block's share of the codeword, §5.4.2.1.

use std::ops::Range;

use super::graph::{BaseGraph, Graph};
use crate::fec::crc::{CODE_BLOCK, Crc};
use crate::fec::{Format, turbo};

/// One code block.
pub struct Segment {
    /// Its bytes of the transport block.
    pub data: Range<usize>,
    /// Its E bits of the codeword.
    pub sent: Range<usize>,
}

pub struct Segmentation {
    /// All blocks have one length. The standard's sizes divide evenly; any other ends in zeros.
    pub graph: Graph,
    /// The check that ends each block: its own, or the transport block's if it is alone.
    pub crc: &'static Crc,
    pub segments: Vec<Segment>,
}

impl Segmentation {
    pub fn new(format: &Format) -> Self {
        let (bytes, count) = (format.transport_block_bytes(), format.code_blocks());
        let each = bytes.div_ceil(count);
        let segment = |index: usize| Segment {
            data: index * each..bytes.min((index + 1) * each),
            sent: sent_bits(format, index, count),
        };
        Self {
            graph: Graph::new(BaseGraph::of(format), block_bits(format)),
            crc: if count > 1 { &CODE_BLOCK } else { format.crc() },
            segments: (0..count).map(segment).collect(),
        }
    }

    /// Fills `block` with a segment's share of `transport_block`, its CRC, and then zeros.
    pub fn fill(&self, segment: &Segment, transport_block: &[u8], block: &mut [u8]) {
        let (data, rest) = block.split_at_mut(segment.data.len());
        data.copy_from_slice(&transport_block[segment.data.clone()]);
        rest.fill(0);
        if self.segments.len() > 1 {
            self.crc.seal(&mut block[..self.graph.block_bits / 8]);
        }
    }
}

/// The bits of the codeword that go to block `index` of `count`. The rule is LTE's.
pub fn sent_bits(format: &Format, index: usize, count: usize) -> Range<usize> {
    turbo::sent_bits(format.qam_symbols(), format.bits_per_qam, index, count)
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
