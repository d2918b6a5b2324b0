//! Channel coding: from a transport block to QAM labels, and from soft bits back.

mod bits;
mod channel_interleaver;
mod code;
mod combining;
mod crc;
mod decoder;
mod encoder;
mod format;
mod interleaver;
mod ldpc;
mod scrambling;
mod soft;
mod soft_buffer;
#[cfg(test)]
mod tests;
mod turbo;
mod unsegmented;

pub use code::DecoderOptions;
pub use decoder::Decoder;
pub use encoder::Encoder;
pub use format::{Code, Format, crc_bits, most_payload_bytes};
#[cfg(feature = "internals")]
pub use ldpc::LdpcAlone;
pub use scrambling::gold_sequence;
pub use soft::{SOFT_LIMIT, Soft};
pub use soft_buffer::SoftBuffer;
#[cfg(feature = "internals")]
pub use turbo::TurboAlone;
