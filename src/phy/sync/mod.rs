//! Synchronisation with no preamble: the prefix and the DMRS give candidates, and the CRC picks one.

mod acquisition;
mod clock;
mod crc_history;
mod history;
mod impairments;
mod input;
mod mean;
mod numbering;
mod prefix;
mod prefix_residual;
mod search;
mod status;
mod survey;
mod symbol_rate;
mod symptoms;
mod synchroniser;
mod tracker;

pub use crc_history::MAX_IN_FLIGHT;
pub use status::SyncStatus;
pub use synchroniser::Synchroniser;
