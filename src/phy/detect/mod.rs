//! Detection: from received subcarriers and a channel estimate to QAM symbols and their reliability.

mod batch;
mod equaliser;
mod feedback;
mod general;
mod interference;
mod matched;
mod pair;
mod solver;

pub use equaliser::{Equaliser, Estimates, Prior, Received};
pub use feedback::Feedback;
