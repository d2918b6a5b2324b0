//! `--through`: a user's command as a stage of the transmit chain.

mod command;
mod delay;
mod misfit;
mod stage;

pub use command::UserCommand;
pub use stage::{Through, ThroughCounts};
