//! Conditioning: takes out of the samples what is not the signal, before anything else reads them.
//!
//! It works blind, on blocks of a subframe's length, so it needs no lock. It looks at the spectrum now and then,
//! and each defence stays off until a look shows its fault.

mod band_filter;
mod conditioner;
mod image;
mod occupancy;
mod periodogram;
mod removals;
mod store;
mod tone_fit;
mod tone_log;
mod tones;

pub use conditioner::Conditioner;
pub use store::SampleStore;
pub use tone_log::MOST_TONES;
