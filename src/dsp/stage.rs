//! One step of a transmit chain.

use super::Sample;
use crate::error::Result;

/// A step that every antenna's samples pass through, such as a clipper or an amplifier.
///
/// Output sample n belongs to input sample n. A stage may hold samples back, as a filter must, but
/// never inserts or drops any. All antennas come and go with the same length.
pub trait Stage: Send {
    /// Takes the next samples of each antenna, and leaves in their place the output that is ready.
    fn process(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()>;

    /// Appends what it still holds, as if silence followed. The next sample starts a new signal.
    fn flush(&mut self, _antennas: &mut [Vec<Sample>]) -> Result<()> {
        Ok(())
    }

    /// The most samples that it holds back.
    fn latency(&self) -> usize {
        0
    }
}
