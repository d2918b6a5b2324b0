//! Channel coding: from a transport block to QAM labels, and from soft bits back.

mod bits;
mod channel_interleaver;
mod crc;
mod decoder;
mod encoder;
mod format;
mod lanes;
mod scrambling;
mod soft;
#[cfg(test)]
mod tests;
mod turbo;
mod unsegmented;

pub use decoder::{Decoder, DecoderOptions};
pub use encoder::Encoder;
pub use format::{Code, Format, crc_bits, most_payload_bytes};
pub use scrambling::gold_sequence;
pub use soft::Soft;
#[cfg(feature = "internals")]
pub use turbo::TurboAlone;
