//! Devices that samples go to and come from: recordings, the loop file and real radios.

mod device;
pub mod loop_file;
pub mod profiles;
pub mod recording;
mod resampled;
pub mod soapy;

pub use device::{Block, Faults, Read, Sink, Source, StreamInfo};
pub use resampled::Resampled;
