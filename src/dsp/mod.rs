//! Small kernels that every other module may use.

pub mod correlation;
pub mod fft;
pub mod interpolate;
pub mod mixer;
pub mod precise;
pub mod resample;
pub mod shuffle;
pub mod spectrum;
mod stage;
pub mod vector;

pub use stage::Stage;

/// One complex baseband sample. Full scale is a magnitude of 1.
pub type Sample = num_complex::Complex32;

/// A power ratio in decibels.
pub fn to_db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

/// The power ratio of a level in decibels.
pub fn from_db(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}

/// The unit phasor of an angle in turns, exact for angles of many turns.
pub fn phasor(turns: f64) -> Sample {
    let (sin, cos) = (std::f64::consts::TAU * (turns - turns.round())).sin_cos();
    Sample::new(cos as f32, sin as f32)
}
