//! Detection: from received subcarriers and a channel estimate to QAM symbols and their reliability.

mod batch;
mod comb;
mod complex;
mod conjugation;
mod equaliser;
mod feedback;
mod fold;
mod general;
mod hermitian;
mod interference;
mod matched;
mod mirror;
mod solver;
mod span;

pub use equaliser::{Equaliser, Estimates, Prior, Received};
pub use feedback::Feedback;
