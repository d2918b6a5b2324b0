//! Detection: from received subcarriers and a channel estimate to QAM symbols and their reliability.

mod equaliser;
mod feedback;
mod general;
mod interference;
mod matched;
mod pair;

pub use equaliser::{Equaliser, Estimates, Prior, Received};
pub use feedback::Feedback;
