//! The channel emulator: fading, noise, oscillator error and the power amplifier.

mod amplifier;

pub use amplifier::{Amplifier, AmplifierStage};
