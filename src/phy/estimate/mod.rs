//! Channel estimation: across frequency within each DMRS symbol, then across time.
//!
//! Delays are fractions of the FFT window, so one subcarrier turns a delay of 1 by a whole turn.

mod channel;
mod cholesky;
mod combs;
mod interpolator;
mod noise_profile;
mod observation;
mod pilot_estimator;
mod pilots;
mod ramp;
mod refiner;
mod smoother;
mod statistics;
mod time_filter;

pub use channel::{Channel, scale_rows};
pub use interpolator::ChannelInterpolator;
pub use pilot_estimator::PilotEstimator;
pub use pilots::{Pilots, SlotChange};
pub use refiner::Refiner;
pub use statistics::DmrsStatistics;

/// One microsecond as a delay, at 15 kHz. Times and speeds here are given for that spacing, and
/// scale with the prefix at another.
pub const MICROSECOND: f32 = 0.015;
