//! Encodes a transport block's code blocks in turn.

use super::block_encoder::BlockEncoder;
use super::segmentation::Segmentation;
use crate::dsp::vector::vectorised;
use crate::fec::Format;
use crate::fec::bits::BitWriter;
use crate::fec::code::CodeEncoder;

pub struct Encoder {
    segmentation: Segmentation,
    block_encoder: BlockEncoder,
}

impl Encoder {
    pub fn new(format: &Format) -> Self {
        let segmentation = Segmentation::new(format);
        Self {
            block_encoder: BlockEncoder::new(&segmentation.graph),
            segmentation,
        }
    }

    /// Appends the rate-matched bits of one code block.
    pub fn encode_block(
        &mut self,
        index: usize,
        transport_block: &[u8],
        rv: u8,
        codeword: &mut BitWriter,
    ) {
        let Self {
            segmentation,
            block_encoder,
        } = self;
        let segment = &segmentation.segments[index];
        segmentation.fill(segment, transport_block, &mut block_encoder.block);
        vectorised(
            #[inline(always)]
            || block_encoder.encode(&segmentation.graph, rv, segment.sent.len(), codeword),
        );
    }
}

impl CodeEncoder for Encoder {
    fn encode(&mut self, transport_block: &[u8], rv: u8, mut codeword: BitWriter) {
        for index in 0..self.segmentation.segments.len() {
            self.encode_block(index, transport_block, rv, &mut codeword);
        }
    }
}
