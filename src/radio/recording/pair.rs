//! A pair of recordings is two files. The options describe the measured one, and reach the
//! reference only where it cannot describe itself.

use std::path::Path;

use super::counts::{all_values, peak_of_whole};
use super::open::{contents, format_in_name, is_stored, kind_of, open_alone};
use super::options::{RawOptions, SignalRole};
use super::reader::Reader;
use super::signature::FileKind;
use super::{SampleFormat, sigmf};
use crate::error::Result;

/// Opens any recording. `-` is standard input.
pub fn open(path: &Path, given: &RawOptions) -> Result<Reader> {
    given.check()?;
    let place = |path: &Option<std::path::PathBuf>| path.as_ref()?.canonicalize().ok();
    let is_one_file =
        place(&given.measured).is_some_and(|own| Some(own) == place(&given.reference));
    let (mut options, mut twin) = (given.clone(), given.clone());
    twin.role = SignalRole::Reference;
    if given.role == SignalRole::Reference {
        (options.swap_iq, twin.role) = (false, SignalRole::Measured);
        if !is_one_file {
            options = for_another_file(path, options);
        }
    }
    open_alone(path, &options, is_one_file.then_some(&twin))
}

/// What applies of the measured file's options to a reference at `path`.
fn for_another_file(path: &Path, given: RawOptions) -> RawOptions {
    let (kind, is_sigmf) = (kind_of(path), sigmf::is_named(path));
    let mut own = given.clone();
    if is_sigmf || kind.is_some() || format_in_name(path).is_some() {
        let is_numbers = kind.is_some_and(FileKind::is_plain_numbers);
        // Nothing in a list of real numbers says that they are I and Q in turn.
        own.format = (is_numbers && given.alternates()).then(SampleFormat::default);
        (own.skip_bytes, own.full_scale) = (None, None);
        // Nor do bare counts say how wide their converter was.
        let full_scale = given.given_full_scale();
        let is_bare = !is_sigmf && (is_numbers || kind.is_none()) && is_stored(path);
        own.full_scale = full_scale.filter(|&scale| is_bare && are_counts(path, &own, scale));
    }
    // A rate that is overruled in one file is as wrong in the other.
    let stated = |path: &Path, options| match is_stored(path) {
        true => contents(path, options).ok()?.1.sample_rate,
        false => None,
    };
    if given.sample_rate.is_some()
        && let Some(rate) = stated(path, &own)
        && (given.measured.as_ref()).and_then(|measured| stated(measured, &given)) != Some(rate)
    {
        own.sample_rate = None;
    }
    own
}

/// Whether the file could hold the counts of a converter with this full scale.
fn are_counts(path: &Path, options: &RawOptions, full_scale: f64) -> bool {
    let open = |full_scale| {
        let options = RawOptions {
            full_scale,
            ..options.clone()
        };
        contents(path, &options).ok().map(|(body, _)| body)
    };
    let Some((mut plain, mut scaled)) = open(None).zip(open(Some(full_scale))) else {
        return false;
    };
    match plain.saturation().and(scaled.saturation()) {
        None => peak_of_whole(&mut *plain)
            .is_some_and(|peak| peak > 1.0 && f64::from(peak) <= full_scale),
        // Its words are too narrow to reach that scale.
        Some(..0.9) => false,
        Some(limit) => {
            all_values(&mut *scaled, |value| value.abs() <= limit.ceil()).unwrap_or(false)
        }
    }
}
