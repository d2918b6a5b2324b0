//! Devices that samples go to and come from: recordings, the loop file and real radios.

mod control;
mod converter;
mod device;
mod in_memory;
pub mod loop_file;
pub mod profiles;
mod ranging;
pub mod recording;
mod resampled;
mod skipped;
pub mod soapy;
pub mod zmq;

pub use control::{Provenance, Tuning};
pub use converter::Converter;
pub use device::{Faults, Read, SampleBlock, Sink, Source, StreamInfo};
pub use in_memory::InMemory;
pub use ranging::Ranging;
pub use resampled::Resampled;
pub use skipped::Skipped;
