//! Measures a signal as its power amplifier sees it.
//!
//! A [`Meter`] takes one antenna's samples in blocks of any size, and keeps its statistics in
//! bounded memory. Only making, resetting and reading it allocate.
//!
//! Peaks are rare, so a cheap screen finds them in every sample. The figures that cost more come
//! from a seeded share of a long run, which grows until they are accurate.

mod align;
mod amplified;
pub mod analyser;
mod antenna;
mod bursts;
mod ccdf;
mod chunk;
mod class_table;
mod dc;
mod edges;
mod envelope;
mod evm;
mod floor;
mod frame;
mod gate;
mod instrument;
mod isolate;
mod kernels;
mod leakage;
mod level_sampling;
mod levels;
mod mask;
mod probe;
mod recent;
mod report;
mod sampling;
mod screen;
mod settings;
mod spectral;
mod spectrum;
#[cfg(test)]
mod tests;
mod threshold;
mod transfer;
mod trend;
mod welch;

pub use align::{clock_error, envelope_lag, resampled, turned};
pub use antenna::{Antenna, OperatingPoint};
pub use bursts::Bursts;
pub use ccdf::{Ccdf, gaussian_ccdf};
pub use frame::{Frame, FrameSymbol};
pub use instrument::Meter;
pub use isolate::Isolated;
pub use mask::{Mask, MaskReport, MaskTest, MaskVerdict, PowerClass, Stretch, SubframeStart};
pub use recent::Recent;
pub use report::{
    AmplifierCurves, AntennaReport, CcdfLevels, Curves, InputReport, OutputReport, Shares,
};
pub use sampling::Sampling;
pub use settings::{EverySample, Gate, MAX_OVERSAMPLE, MeterSettings, RfChannel, Symbols};
pub use spectrum::Spectrum;
#[cfg(test)]
pub use tests::noise;
pub use transfer::{Transfer, TransferPoint};
