//! What the receiver has measured of the radio and the band, and what it knows of why blocks fail.

use serde::{Serialize, Serializer};

use super::conditioning::MOST_TONES;
use super::subframe::Decoded;
use crate::dsp::to_db;

/// The faults in what was received, before any correction. A figure that noise hides is `None`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
pub struct MeasuredImpairments {
    /// The mirror image's power over the signal's, on the worst antenna.
    pub image_db: Option<f64>,
    /// The tone at the transmitter's carrier. With no carrier offset, a DC offset looks the same.
    pub carrier_leakage_dbc: Option<f64>,
    /// RMS, of what changes within about a millisecond.
    pub phase_noise_deg: Option<f64>,
    /// How far the receiver's sample clock is from the transmitter's, with the sign of `--ppm`.
    pub clock_ppm: Option<f64>,
    /// RMS.
    pub delay_spread_us: Option<f64>,
    /// The other steady tones, strongest first.
    pub tones: MeasuredTones,
}

/// A steady tone.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
pub struct MeasuredTone {
    /// From the centre of the samples.
    pub hz: f64,
    /// Over the signal's power.
    pub dbc: f64,
}

/// A short list that is copied with no allocation. It reads as a slice.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct MeasuredTones {
    tones: [MeasuredTone; MOST_TONES],
    len: usize,
}

impl MeasuredTones {
    /// Keeps the list in order, and drops the weakest when it is full.
    pub(super) fn insert(&mut self, tone: MeasuredTone) {
        let place = self.partition_point(|kept| kept.dbc > tone.dbc);
        if place < MOST_TONES {
            self.tones[place..].rotate_right(1);
            self.tones[place] = tone;
            self.len = MOST_TONES.min(self.len + 1);
        }
    }
}

impl std::ops::Deref for MeasuredTones {
    type Target = [MeasuredTone];

    fn deref(&self) -> &[MeasuredTone] {
        &self.tones[..self.len]
    }
}

impl Serialize for MeasuredTones {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

/// Why a subframe's CRC failed, as far as that subframe shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Failure {
    /// The SINR was too low for the MCS.
    Weak,
    /// The DMRS was clean, but the data symbols lay far from the constellation.
    Misfit,
    /// The symbols were clean, so their bits mean something else.
    Clean,
    /// It passes with this redundancy version.
    OtherRv(u8),
    /// It passes with control bits in front of the data.
    ControlBits,
}

/// The failed subframes that had DMRS, by [`Failure`].
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct FailureCounts {
    pub weak: u64,
    pub misfit: u64,
    pub clean: u64,
    /// By the version that passed. Only some subframes are tried, and the rest count as `clean`.
    pub other_rv: [u64; 4],
    pub control_bits: u64,
    /// The mean SINR of the weak ones, after the equaliser.
    pub weak_sinr_db: f64,
}

impl FailureCounts {
    /// Counts the subframe, if it had DMRS and failed.
    pub fn add(&mut self, decoded: &Decoded) {
        match decoded.failure.filter(|_| decoded.present) {
            None => {}
            Some(Failure::Weak) => {
                self.weak += 1;
                let sinr_db = to_db(f64::from(decoded.sinr).max(1e-3));
                self.weak_sinr_db += (sinr_db - self.weak_sinr_db) / self.weak as f64;
            }
            Some(Failure::Misfit) => self.misfit += 1,
            Some(Failure::Clean) => self.clean += 1,
            Some(Failure::OtherRv(rv)) => self.other_rv[usize::from(rv)] += 1,
            Some(Failure::ControlBits) => self.control_bits += 1,
        }
    }
}

/// Where the strongest signal lies in the spectrum.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct OccupiedBand {
    /// Of its middle, above where the allocation's should be.
    pub offset_hz: f64,
    pub width_hz: f64,
}

/// The evidence for each cause of a poor link.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Diagnosis {
    pub strongest: Option<OccupiedBand>,
    /// The `offset` that would centre a signal of our width that lies beyond the search's reach.
    pub off_centre_hz: Option<f64>,
    /// The true sample rate over the one assumed, if the prefixes show that they differ.
    pub rate_ratio: Option<f64>,
    /// The signal has 12 symbols in a subframe.
    pub extended_prefix: bool,
    /// Subframes with no DMRS between two clear ones, and the runs that they came in.
    pub silent_subframes: u64,
    pub silences: u64,
    /// Most subframes have their DMRS in only one slot.
    pub hopping: bool,
    pub failures: FailureCounts,
    /// The power beside the allocation over that within it, if it is enough to matter.
    pub neighbours_db: Option<f64>,
    /// The share of subframes in which some subcarriers had far more noise than the rest.
    pub narrowband_share: f64,
    /// Times that a proven signal jumped in time with no gap reported: someone dropped samples.
    pub timing_slips: u64,
}
