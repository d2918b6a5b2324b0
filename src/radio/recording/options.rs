//! What the user says about a recording to be read or written.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::{HIGHEST_RATE, MOST_CHANNELS, SampleFormat, StoredLink};
use crate::error::{Result, check_range};

/// What the user says about a file that does not describe itself.
#[derive(Debug, Clone, Default)]
pub struct RawOptions {
    pub format: Option<SampleFormat>,
    pub channels: Option<usize>,
    /// The stored value that reads as 1.
    pub full_scale: Option<f64>,
    /// If given, even as 0, the file is raw samples whatever it looks like.
    pub skip_bytes: Option<u64>,
    pub swap_iq: bool,
    /// In Hz. It overrides the file's own.
    pub sample_rate: Option<f64>,
    /// The value of `--array`: which arrays or columns to read.
    pub array: Option<String>,
    pub role: SignalRole,
    /// The recording that is measured, if it is compared with a reference.
    pub measured: Option<PathBuf>,
    /// That reference.
    pub reference: Option<PathBuf>,
}

/// What a signal is wanted for. It settles which to read of a file that has an amplifier's input
/// and output.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum SignalRole {
    /// With no reference to compare it with.
    #[default]
    Alone,
    /// To be compared with a reference: the output.
    Measured,
    /// That reference: the input.
    Reference,
    /// To be transmitted: the input.
    Played,
}

impl RawOptions {
    /// The same options, for `--reference`. They reach it only where it cannot describe itself.
    pub fn for_reference(self) -> Self {
        let role = SignalRole::Reference;
        Self { role, ..self }
    }

    /// The same options, for `--play`.
    pub fn for_playing(self) -> Self {
        let role = SignalRole::Played;
        Self { role, ..self }
    }

    /// This file's part of `--array MEASURED,REFERENCE`, and whether it was surely meant for it.
    pub(super) fn wanted_array(&self) -> Option<(&str, bool)> {
        let given = self.array.as_deref()?;
        let (name, is_own) = match (given.split_once(','), self.role) {
            (Some((name, _)), SignalRole::Alone | SignalRole::Measured) => (name, true),
            (Some((_, name)), _) => (name, true),
            (None, role) => (given, role != SignalRole::Reference),
        };
        Some((name.trim(), is_own)).filter(|(name, _)| !name.is_empty())
    }

    pub(super) fn check(&self) -> Result<()> {
        check_range("channels", self.channels.unwrap_or(1), 1, MOST_CHANNELS)?;
        check_range("full-scale", self.full_scale.unwrap_or(1.0), 1e-9, 1e12)?;
        let rate = self.sample_rate.unwrap_or(1.0);
        check_range("sample-rate", rate, 1.0, HIGHEST_RATE)
    }

    /// The full scale that `--full-scale` gives, or a format such as sc16q11.
    pub(super) fn given_full_scale(&self) -> Option<f64> {
        let named = self.format.filter(|format| !format.has_natural_scale());
        (self.full_scale).or(named.map(|format| format.full_scale.into()))
    }

    /// Whether `--format` says that real values are I and Q in turn.
    pub(super) fn alternates(&self) -> bool {
        self.format.is_some_and(|format| format.complex)
    }

    /// A note for each option that a self-describing file overrules.
    pub(super) fn overruled(&self, format: SampleFormat, channels: usize) -> Vec<String> {
        // A format such as sc16q11 still gives its scale to SigMF.
        let gives_scale = |given: SampleFormat| {
            !given.has_natural_scale() && given.to_string() == format.to_string()
        };
        let has_format = self.format.is_some_and(|given| !gives_scale(given));
        let given = [
            ("format", has_format),
            ("channels", self.channels.is_some()),
            ("skip-bytes", self.skip_bytes.is_some()),
        ];
        let place = format!("this file, which gives its own: {channels} × {format}");
        self.without_effect(&given, &place)
    }

    /// A note for each of these flags that was given. They describe no reference, so it gets none.
    pub(super) fn without_effect(&self, flags: &[(&str, bool)], place: &str) -> Vec<String> {
        let is_own = self.role != SignalRole::Reference;
        let given = flags.iter().filter(|(_, is_given)| *is_given && is_own);
        let note = |(key, _): &(&str, bool)| format!("--{key} has no effect on {place}");
        given.map(note).collect()
    }
}

#[derive(Debug, Clone, Default)]
pub struct WriterOptions {
    /// In Hz.
    pub sample_rate: f64,
    pub channels: usize,
    /// By default the one that the extension names, or `cf32_le`.
    pub format: Option<SampleFormat>,
    /// The stored value for an amplitude of 1, if not the format's own.
    pub full_scale: Option<f64>,
    /// The centre frequency in Hz.
    pub frequency: Option<f64>,
    pub settings: Option<StoredLink>,
    pub force: bool,
    /// Once set, a pipe that nobody reads is given up.
    pub stop: Arc<AtomicBool>,
}
