//! The codes that take a transport block whole: the three convolutional codes, and none.

mod bcjr;
mod decoder;
mod encoder;
mod mapping;
mod trellis;
mod viterbi;

pub use decoder::Decoder;
pub use encoder::Encoder;
