//! The virtual radio of srsRAN, OCUDU, OpenAirInterface and GNU Radio: samples over ZeroMQ.
//!
//! Each channel has a socket. The side with samples binds REP, and the other connects REQ and asks
//! for more. A reply is bare `cf32`, with no rate and no time: time is the count of samples.

mod address;
mod connection;
mod sink;
mod source;
#[cfg(test)]
mod tests;

pub use address::Address;
pub use sink::{SinkOptions, ZmqSink};
pub use source::ZmqSource;

use std::time::Duration;

/// The most samples in a message that we take. srsRAN 4G's longest has 3,072,000.
const LONGEST_MESSAGE: usize = 1 << 22;
/// The samples of each channel that may wait at either end, and the most in a message that we
/// send. OpenAirInterface takes no more than 300,000.
const QUEUE: usize = 1 << 18;
/// How often a waiting end looks for a peer that has come or gone, and at its stop flag.
const LOOK_EVERY: Duration = Duration::from_millis(50);
/// The wait after which the user is told what it is for.
const ANNOUNCE_AFTER: Duration = Duration::from_secs(1);
