//! A real-time LTE-uplink SC-FDMA transmitter and receiver with transmit diversity.

mod channel;
mod cli;
mod config;
mod dsp;
mod error;
mod fec;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod meter;
mod phy;
mod plot;
mod radio;
mod sim;
mod stream;
#[cfg(test)]
mod testing;
mod text;
mod web;

#[doc(hidden)]
pub use cli::main as command_line;
