//! Encodes any of a transport block's code blocks.

use super::block_encoder::BlockEncoder;
use super::segmentation::Segmentation;
use crate::dsp::vector::vectorised;
use crate::fec::Format;
use crate::fec::bits::BitWriter;
use crate::fec::code::CodeEncoder;

pub struct Encoder {
    pub(super) segmentation: Segmentation,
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
}

impl CodeEncoder for Encoder {
    fn encode(
        &mut self,
        index: usize,
        transport_block: &[u8],
        rv: u8,
        count: usize,
        codeword: &mut BitWriter,
    ) {
        let (segmentation, encoder) = (&self.segmentation, &mut self.block_encoder);
        segmentation.fill(index, transport_block, &mut encoder.block);
        vectorised(
            #[inline(always)]
            || encoder.encode(&segmentation.graph, rv, count, codeword),
        );
    }
}
