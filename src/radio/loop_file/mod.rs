//! The loop file: a radio made of a memory-mapped ring, for one process or two.
//!
//! The writer releases samples on the sample clock. It may fall behind that clock by the depth
//! before it underruns, and the reader may fall as far behind the writer before it overflows.
//! With `fast` there is no clock, and each end waits for the other.

mod heartbeat;
mod reader;
mod ring;
#[cfg(test)]
mod tests;
mod writer;

pub use reader::Reader;
pub use writer::{LoopOptions, Writer};
