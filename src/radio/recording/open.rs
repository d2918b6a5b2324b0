//! Picks the reader for a file: by its content, or else by its name.

use std::io;
use std::path::{Path, PathBuf};

use super::body::{Contents, FileDescription};
use super::bytes::ByteSource;
use super::containers::listing::Listing;
use super::containers::{
    gnu_radio, hdf5, iq_tar, matlab, npy, npz, sdriq, signal_hound, siq, tdms, wav, wv,
};
use super::counts::{self, Survey};
use super::dataset::{ChunkHeader, Dataset};
use super::file_tree::FileTree;
use super::options::{RawOptions, SignalRole};
use super::reader::Reader;
use super::signature::{FileKind, START_BYTES, recognise};
use super::{SampleFormat, csv, extension, rate, sigmf, sigmf_file};
use crate::error::{Error, Result};
use crate::text::unreadable;

/// Opens a recording with options that are its own. With the `twin` options, the same file gives
/// the other signal of a pair.
pub fn open_alone(path: &Path, options: &RawOptions, twin: Option<&RawOptions>) -> Result<Reader> {
    let (mut body, mut description) = contents(path, options)?;
    // The first samples of a pipe may be long in coming, but a table has read them already.
    let is_stored = is_stored(path);
    let is_ours = description.settings.is_some();
    let has_scale = is_ours || options.full_scale.is_some() || body.saturation().is_some();
    if !has_scale && (is_stored || description.has_arrays) {
        let again = || Ok(contents(path, options)?.0);
        let survey = Survey::of(body, is_stored.then_some(&again))?;
        // An input and an output that were saved together count alike.
        let twin_peak = || counts::peak_of_whole(&mut *contents(path, twin?).ok()?.0);
        let peak = survey.peak.map(|own| own.max(twin_peak().unwrap_or(0.0)));
        let full_scale = peak.and_then(counts::full_scale);
        description.notes.extend(full_scale.map(counts::announce));
        body = Box::new(survey.scaled(full_scale));
    }
    let notes = &mut description.notes;
    match (
        description.sample_rate,
        options.sample_rate,
        &description.rate_origin,
    ) {
        (Some(own), Some(given), _) if own != given => notes.push(format!(
            "read at the --sample-rate {given}, though the file says {own}"
        )),
        (Some(own), None, Some(origin)) => notes.push(format!(
            "the sample rate of {} MS/s is taken from {origin}",
            own / 1e6
        )),
        _ => {}
    }
    if options.array.is_some() && options.role == SignalRole::Alone && !description.has_arrays {
        notes.push(
            "--array has no effect on this file, which has no arrays or columns to pick from"
                .into(),
        );
    }
    description.sample_rate = options.sample_rate.or(description.sample_rate);
    let name = description
        .name
        .take()
        .unwrap_or(path.display().to_string());
    Reader::new(name, body, description, options.swap_iq)
}

/// The samples as the file stores them, and all that it says of them.
pub fn contents(path: &Path, options: &RawOptions) -> Result<Contents> {
    let (body, mut description) = match sigmf::is_named(path) {
        true => sigmf::open(path, options)?,
        false => open_file(path, options)?,
    };
    if description.sample_rate.is_none() {
        (description.sample_rate, description.rate_origin) = match rate::beside(path) {
            Some((rate, file)) => (Some(rate), Some(file.display().to_string())),
            None => (rate::in_name(path), Some("its name".into())),
        };
    }
    Ok((body, description))
}

/// Every file that opening `path` reads.
pub fn files_read(path: &Path) -> Vec<PathBuf> {
    match split(path) {
        _ if sigmf::is_named(path) => sigmf::files(path),
        Some((_, pair)) => pair.into(),
        None if path == "-" => Vec::new(),
        None => [path.into()]
            .into_iter()
            .chain(rate::beside(path).map(|found| found.1))
            .collect(),
    }
}

/// Whether it can be read more than once.
pub fn is_stored(path: &Path) -> bool {
    let files = files_read(path);
    !files.is_empty() && files.iter().all(|file| file.is_file())
}

/// The kind, the header and the samples of a recording in two files, if `path` is one of them.
fn split(path: &Path) -> Option<(FileKind, [PathBuf; 2])> {
    let of = |kind, pair: Option<_>| Some((kind, pair?));
    of(FileKind::Siq, siq::pair(path))
        .or_else(|| of(FileKind::SignalHound, signal_hound::pair(path)))
        .or_else(|| of(FileKind::GnuRadio, gnu_radio::pair(path)))
}

/// The format of raw samples that a name gives.
pub fn format_in_name(path: &Path) -> Option<SampleFormat> {
    SampleFormat::named(&extension(path)).or(rate::format_in_name(path))
}

/// What `path` holds by its content, or else by its name, unless that is raw samples.
pub fn kind_of(path: &Path) -> Option<FileKind> {
    let found = split(path)
        .map(|(kind, _)| kind)
        .or_else(|| FileKind::of_file(path));
    found.or(FileKind::of_extension(&extension(path)))
}

fn open_file(path: &Path, options: &RawOptions) -> Result<Contents> {
    let (input, extension) = (ByteSource::open(path)?, extension(path));
    let name = input.name.clone();
    let failed = |error: io::Error| match error.kind() {
        io::ErrorKind::UnexpectedEof => Error::Input(format!("cannot read {name}: it is cut off")),
        _ => unreadable(&name, &error),
    };
    // A pipe has our own writer's format unless the user names another.
    let implied = format_in_name(path).or((path == "-").then(SampleFormat::default));
    let format = options.format.or(implied);
    if options.skip_bytes.is_some() && format.is_some() {
        return open_raw(path, input, format, options);
    }
    if let Some((kind, [header, samples])) = split(path) {
        let (header, samples) = (ByteSource::open(&header)?, ByteSource::open(&samples)?);
        return match kind {
            FileKind::Siq => siq::open(header, Some(samples), options),
            FileKind::GnuRadio => gnu_radio::open(header, Some(samples), options),
            _ => signal_hound::open(header, Some(samples), options),
        }
        .map_err(failed);
    }
    let found = match input.is_pipe() {
        true => None,
        false => recognise(&input.peek(0, START_BYTES).map_err(failed)?),
    };
    let promised = FileKind::of_extension(&extension);
    // With `--format`, a name alone does not make a container of raw samples.
    let promised =
        promised.filter(|kind| format.is_none() || matches!(kind, FileKind::Wav | FileKind::Text));
    let listed = |listing: io::Result<Listing>| listing?.open(options);
    match found.or(promised) {
        None => return open_raw(path, input, format, options),
        Some(FileKind::Unread(what, fix)) => {
            return Err(Error::Input(format!(
                "{name} is {what}, which lowcrest does not read; {fix}"
            )));
        }
        Some(FileKind::Text) => return csv::open(input, options),
        Some(FileKind::Tar) => {
            let archive = FileTree::archive(input)?;
            return match archive.files("sigmf-meta").is_empty() {
                true => iq_tar::open(&archive, &name, options),
                false => sigmf::open_archive(&archive, Path::new(""), options),
            };
        }
        Some(FileKind::Wav) => wav::open(input, options),
        Some(FileKind::Npy) => npy::open(input, options),
        Some(FileKind::Zip) => listed(npz::list(input)),
        Some(FileKind::Matlab) => listed(matlab::list(input)),
        Some(FileKind::Matlab4) => listed(matlab::list_version_4(input)),
        Some(FileKind::Hdf5) => listed(hdf5::list(input)),
        Some(FileKind::Tdms) => listed(tdms::list(input)),
        Some(FileKind::GnuRadio) => gnu_radio::open(input, None, options),
        Some(FileKind::SignalHound) => signal_hound::open(input, None, options),
        Some(FileKind::Wv) => wv::open(input, options),
        Some(FileKind::Siq) => siq::open(input, None, options),
        Some(FileKind::Sdriq) => sdriq::open(input, options),
    }
    .map_err(failed)
}

fn open_raw(
    path: &Path,
    input: ByteSource,
    format: Option<SampleFormat>,
    options: &RawOptions,
) -> Result<Contents> {
    let name = input.name.clone();
    let format = format.ok_or_else(|| {
        let hint = "give --format: cf32_le (GNU Radio, srsRAN), ci16_le (UHD), sc16q11 (bladeRF), \
                    ci8 (HackRF) or cu8 (rtl-sdr)";
        Error::Input(match extension(path).as_str() {
            "sigmf-data" => {
                let metadata = sigmf_file(path, "sigmf-meta");
                format!(
                    "{} is missing; to read {name} without it, {hint}",
                    metadata.display()
                )
            }
            _ => format!("the name of {name} does not settle its sample format; {hint}"),
        })
    })?;
    let skip = options.skip_bytes.unwrap_or(0);
    if let Some(length) = input.left.filter(|&n| n > 0 && n <= skip) {
        let problem = format!("{name} has only {length} bytes");
        return Err(Error::setting("skip-bytes", skip, problem));
    }
    let unseen = input.is_pipe() && options.skip_bytes.is_none();
    let (format, channels) = (
        format.scaled(options.full_scale),
        options.channels.unwrap_or(1),
    );
    let mut dataset = Dataset::new(input, format, channels);
    dataset
        .headers
        .push_back(ChunkHeader { at: 0, bytes: skip });
    dataset.refuses_containers = unseen;
    let description = FileDescription {
        name: Some(name),
        ..FileDescription::default()
    };
    Ok((Box::new(dataset), description))
}
