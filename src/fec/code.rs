//! The parts of coding and decoding that differ from code to code.

use super::bits::BitWriter;
use super::combining::Received;

/// Settings of the iterative decoders.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DecoderOptions {
    /// The most full turbo iterations for a code block. LDPC's cost less, and it may run 2.5 for each.
    pub iterations: usize,
    /// For turbo, log-MAP in place of scaled max-log-MAP: slower, and it relies on the soft bits' scale.
    pub log_map: bool,
}

impl Default for DecoderOptions {
    fn default() -> Self {
        Self {
            iterations: 8,
            log_map: false,
        }
    }
}

pub(super) trait CodeEncoder: Send + Sync {
    /// Appends `count` rate-matched bits of code block `index` of a transport block that ends in its CRC.
    fn encode(
        &mut self,
        index: usize,
        transport_block: &[u8],
        rv: u8,
        count: usize,
        codeword: &mut BitWriter,
    );
}

/// Decodes one code block at a time.
///
/// A bit that could equally be 0 or 1 must be decided as 1. The all-zero word passes every CRC,
/// so otherwise silence would decode.
pub(super) trait CodeDecoder: Send + Sync {
    /// A code block's bits before rate matching.
    fn mother_bits(&self, index: usize) -> usize;
    /// Adds the latest transmission to those bits, in nats.
    fn accumulate(&self, received: &Received, nats: &mut [f32]);
    /// Decides the block's share of the transport block. True if a CRC has settled it.
    fn decode(&mut self, received: &Received, transport_block: &mut [u8]) -> bool;
    /// What the last `decode` of an unsettled block learnt of each bit sent from all the others.
    fn extrinsic(&mut self, received: &Received, codeword: &mut [i16]);
    /// What gives the bits of a settled block. `None` if `decode` settles none.
    fn encoder(&mut self) -> Option<&mut dyn CodeEncoder> {
        None
    }
}
