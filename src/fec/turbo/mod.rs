//! LTE's turbo code with its segmentation and rate matching, TS 36.212 §5.1.2 to §5.1.5.

#[cfg(feature = "internals")]
mod alone;
mod bcjr;
mod bit_interleaver;
mod bit_matrix;
mod block_decoder;
mod block_encoder;
mod clean;
mod decoder;
mod deinterleaver;
mod encoder;
pub(super) mod qpp;
mod rate_matching;
mod segmentation;
mod windows;

#[cfg(feature = "internals")]
pub use alone::TurboAlone;
pub use decoder::Decoder;
pub use encoder::Encoder;
pub use segmentation::block_count;

/// The largest code block, Z.
const MAX_BLOCK_BITS: usize = 6144;
/// The encoder's outputs: systematic bits and two streams of parity.
const STREAMS: usize = 3;
/// Bits that end each stream, after the block's own.
const TAIL_BITS: usize = 4;

/// The place of `value` among the distinct ones `known`, which it joins if it is new.
fn place_among<T: PartialEq>(known: &mut Vec<T>, value: T) -> usize {
    let place = known.iter().position(|other| *other == value);
    place.unwrap_or_else(|| {
        known.push(value);
        known.len() - 1
    })
}
