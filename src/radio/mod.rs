//! Devices that samples go to and come from: recordings, the loop file and real radios.

mod device;
pub mod profiles;
pub mod soapy;

pub use device::{Block, Faults, Read, Sink, Source, StreamInfo};
