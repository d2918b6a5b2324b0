//! Numbers from the LTE standard.

pub mod block_size;
pub mod dmrs_phase;
