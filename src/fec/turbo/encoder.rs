//! Encodes any of a transport block's code blocks.

use super::MAX_BLOCK_BITS;
use super::block_encoder::{BlockEncoder, EncoderPlan};
use super::segmentation::{Segment, Segmentation};
use crate::fec::Format;
use crate::fec::bits::BitWriter;
use crate::fec::code::CodeEncoder;

pub struct Encoder {
    pub(super) segments: Vec<Segment>,
    /// One for each shape.
    pub(super) plans: Vec<EncoderPlan>,
    block_encoder: BlockEncoder,
}

impl Encoder {
    pub fn new(format: &Format) -> Self {
        let Segmentation { shapes, segments } = Segmentation::new(format);
        Self {
            segments,
            plans: shapes.into_iter().map(EncoderPlan::new).collect(),
            block_encoder: BlockEncoder::new(),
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
        let segment = &self.segments[index];
        let (plan, mut room) = (&self.plans[segment.shape], [0; MAX_BLOCK_BITS / 8]);
        let block = segment.block(plan.buffer.shape, transport_block, &mut room);
        self.block_encoder.encode(plan, block, rv, count, codeword);
    }
}
