//! HARQ and link adaptation: a grant gives each subframe its format, and acknowledgements come back.
//!
//! The samples stay plain PUSCH. Grants and acknowledgements travel beside them on a [`FeedbackLine`].
//!
//! The receiver must find which grant belongs to which subframe. Until it answers, the transmitter
//! sends *beacons*: blocks at MCS 0, each unlike any other. A grant holds a hash of its block, so
//! one decoded beacon ties the two clocks together, and no block is ever acknowledged for another.

mod follower;
mod harq;
mod line;
mod link_adaptation;
mod message;
mod reassembly;
mod scheduler;
mod table;
#[cfg(test)]
mod tests;

pub use follower::{Decoding, Follower};
pub use harq::HarqEntity;
pub use line::{CampaignPoint, FeedbackLine};
pub use message::GrantRow;
pub use scheduler::{GrantPlan, Scheduler};
