//! The channel emulator: fading, noise, oscillator error and the power amplifier.
