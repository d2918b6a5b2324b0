//! The channel emulator: fading, noise, interference and the radios' faults.

mod air;
mod block;
mod burst_power;
mod clock;
mod correlation;
mod echoes;
mod emulator;
mod fading;
mod front_end;
mod impairments;
mod leakage;
mod neighbours;
mod phase_noise;
mod profile;
mod propagation;
mod random;
mod response;
mod settings;
mod sinc;
#[cfg(test)]
mod tests;

pub use block::BlockChannel;
pub use correlation::Correlation;
pub use emulator::Emulator;
pub use impairments::Impairments;
pub use leakage::CarrierLeakage;
pub use profile::Profile;
pub use random::derive_seed;
pub use settings::{ChannelSettings, Signal};
