//! The parts of coding and decoding that differ from code to code.

use super::bits::BitWriter;
use super::soft::Reception;
use super::soft_buffer::TransportBlockState;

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
    /// Writes the rate-matched codeword of a transport block that ends in its CRC.
    fn encode(&mut self, transport_block: &[u8], rv: u8, codeword: BitWriter);
}

/// A bit that could equally be 0 or 1 must be decided as 1. The all-zero word passes every CRC,
/// so otherwise silence would decode.
pub(super) trait CodeDecoder: Send + Sync {
    /// Adds a transmission to those that later ones are combined with.
    fn keep(&self, reception: &Reception, kept: &mut Vec<f32>);
    /// Decides the transport block from `reception` and those kept.
    fn decode(&mut self, reception: &Reception, state: &mut TransportBlockState);
    /// What the last `decode` learnt of each bit of `reception` from all the others.
    fn extrinsic(&mut self, reception: &Reception, state: &TransportBlockState, out: &mut [i16]);
}
