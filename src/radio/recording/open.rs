//! Picks the reader for a file: by its content, or else by its name.

use std::io;
use std::path::{Path, PathBuf};

use super::body::{Body, Contents, FileDescription};
use super::bytes::ByteSource;
use super::containers::{
    gnu_radio, hdf5, iq_tar, matlab, npy, npz, sdriq, signal_hound, siq, tdms, wav, wv,
};
use super::counts::{self, Survey};
use super::dataset::{ChunkHeader, Dataset};
use super::file_tree::FileTree;
use super::opening::Opening;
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
    let origin = &description.rate_origin;
    match (description.sample_rate, options.sample_rate, origin) {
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
    let name = description.name.take();
    let name = name.unwrap_or(path.display().to_string());
    Reader::new(name, body, description, options.swap_iq)
}

/// The samples as the file stores them, and all that it says of them.
pub fn contents(path: &Path, options: &RawOptions) -> Result<Contents> {
    let found = FileDescription::default();
    let mut opening = Opening { options, found };
    let body = match sigmf::is_named(path) {
        true => sigmf::open(path, &mut opening)?,
        false => open_file(path, &mut opening)?,
    };
    if let Some((rate, file)) = rate::beside(path) {
        opening.offer_rate(Some(rate), &file.display().to_string());
    }
    opening.offer_rate(rate::in_name(path), "its name");
    Ok((body, opening.found))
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
    let found = split(path).map_or_else(|| FileKind::of_file(path), |(kind, _)| Some(kind));
    found.or(FileKind::of_extension(&extension(path)))
}

fn open_file(path: &Path, opening: &mut Opening) -> Result<Box<dyn Body>> {
    let (mut input, options) = (ByteSource::open(path)?, opening.options);
    let name = input.name.clone();
    let failed = |error: io::Error| match error.kind() {
        io::ErrorKind::UnexpectedEof => Error::Input(format!("cannot read {name}: it is cut off")),
        _ => unreadable(&name, &error),
    };
    // A pipe has our own writer's format unless the user names another.
    let implied = format_in_name(path).or((path == "-").then(SampleFormat::default));
    let format = options.format.or(implied);
    if options.skip_bytes.is_some() && format.is_some() {
        return open_raw(path, input, format, opening);
    }
    // The samples of a recording in two files. `input` is then its header.
    let mut samples = None;
    let found = match split(path) {
        Some((kind, [header, data])) => {
            (input, samples) = (ByteSource::open(&header)?, Some(ByteSource::open(&data)?));
            Some(kind)
        }
        None if input.is_pipe() => None,
        None => recognise(&input.peek(0, START_BYTES).map_err(failed)?),
    };
    // With `--format`, a name alone does not make a container of raw samples.
    let promised = FileKind::of_extension(&extension(path))
        .filter(|kind| format.is_none() || matches!(kind, FileKind::Wav | FileKind::Text));
    let Some(kind) = found.or(promised) else {
        return open_raw(path, input, format, opening);
    };
    match kind {
        FileKind::Unread(what, fix) => {
            return Err(Error::Input(format!(
                "{name} is {what}, which lowcrest does not read; {fix}"
            )));
        }
        FileKind::Text => return csv::open(input, opening),
        FileKind::Tar => {
            let archive = FileTree::archive(input)?;
            return match archive.files("sigmf-meta").is_empty() {
                true => iq_tar::open(&archive, &name, opening),
                false => sigmf::open_archive(&archive, Path::new(""), opening),
            };
        }
        FileKind::Wav => wav::open(input, opening),
        FileKind::Npy => npy::array(input).and_then(|array| array.open(None, opening)),
        FileKind::Zip => npz::list(input).and_then(|list| list.open(opening)),
        FileKind::Matlab => matlab::list(input).and_then(|list| list.open(opening)),
        FileKind::Matlab4 => matlab::list_version_4(input).and_then(|list| list.open(opening)),
        FileKind::Hdf5 => hdf5::list(input).and_then(|list| list.open(opening)),
        FileKind::Tdms => tdms::list(input, opening).and_then(|list| list.open(opening)),
        FileKind::GnuRadio => gnu_radio::open(input, samples, opening),
        FileKind::SignalHound => signal_hound::open(input, samples, opening),
        FileKind::Wv => wv::open(input, opening),
        FileKind::Siq => siq::open(input, samples, opening),
        FileKind::Sdriq => sdriq::open(input, opening),
    }
    .map_err(failed)
}

fn open_raw(
    path: &Path,
    input: ByteSource,
    format: Option<SampleFormat>,
    opening: &mut Opening,
) -> Result<Box<dyn Body>> {
    let (name, options) = (input.name.clone(), opening.options);
    let format = format.ok_or_else(|| {
        let hint = "give --format: cf32_le (GNU Radio, srsRAN), ci16_le (UHD), sc16q11 (bladeRF), \
                    ci8 (HackRF) or cu8 (rtl-sdr)";
        Error::Input(match extension(path).as_str() {
            "sigmf-data" => format!(
                "{} is missing; to read {name} without it, {hint}",
                sigmf_file(path, "sigmf-meta").display()
            ),
            _ => format!("the name of {name} does not settle its sample format; {hint}"),
        })
    })?;
    let skip = options.skip_bytes.unwrap_or(0);
    if let Some(length) = input.left.filter(|&n| n > 0 && n <= skip) {
        let problem = format!("{name} has only {length} bytes");
        return Err(Error::setting("skip-bytes", skip, problem));
    }
    let unseen = input.is_pipe() && options.skip_bytes.is_none();
    let format = format.scaled(options.full_scale);
    let mut dataset = Dataset::new(input, format, options.channels.unwrap_or(1));
    dataset.headers = [ChunkHeader { at: 0, bytes: skip }].into();
    dataset.refuses_containers = unseen;
    opening.found.name = Some(name);
    Ok(Box::new(dataset))
}
