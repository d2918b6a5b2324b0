//! NR's LDPC code with its segmentation and rate matching, TS 38.212 §5.2.2, §5.3.2 and §5.4.2.

#[cfg(feature = "internals")]
mod alone;
mod bit_interleaver;
mod block_decoder;
mod block_encoder;
mod decoder;
mod encoder;
mod graph;
mod quantiser;
mod segmentation;
pub(super) mod tables;

#[cfg(feature = "internals")]
pub use alone::LdpcAlone;
pub use bit_interleaver::BitInterleaver;
pub use decoder::Decoder;
pub use encoder::Encoder;
pub use graph::BaseGraph;
pub use segmentation::mother_bits;

/// The longest payload that takes a 16-bit CRC, and base graph 2 at middling rates.
pub const MOST_SHORT_BITS: usize = 3824;
