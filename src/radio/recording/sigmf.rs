//! Finds the samples of a SigMF recording, collection or archive.

use std::path::{Path, PathBuf};

use super::body::{Body, FileDescription, SideBySide};
use super::bytes::ByteSource;
use super::dataset::Dataset;
use super::file_tree::FileTree;
use super::integrity::Check;
use super::metadata::{self, Metadata};
use super::opening::Opening;
use super::options::RawOptions;
use super::{MOST_CHANNELS, extension, sigmf_file};
use crate::error::{Error, Result};
use crate::text::excerpt;

/// Whether `path` names a recording, by either file or its bare name, a collection or an archive.
pub fn is_named(path: &Path) -> bool {
    let has_metadata = sigmf_file(path, "sigmf-meta").exists();
    match extension(path).as_str() {
        _ if archive_of(path).is_some() => true,
        "sigmf-collection" | "sigmf-meta" => true,
        "sigmf-data" => has_metadata,
        _ => has_metadata && !path.is_file() && path != "-",
    }
}

pub fn open(path: &Path, opening: &mut Opening) -> Result<Box<dyn Body>> {
    let Some(archive) = archive_of(path) else {
        return side_by_side(&FileTree::Folder, &metadata_files(path)?, opening);
    };
    let container = FileTree::archive(ByteSource::open(archive)?)?;
    let wanted = path.strip_prefix(archive).unwrap_or(path);
    open_archive(&container, wanted, opening)
}

/// Every file that [`open`] reads, as far as the metadata can be read.
pub fn files(path: &Path) -> Vec<PathBuf> {
    if let Some(archive) = archive_of(path) {
        return vec![archive.into()];
    }
    let mut files = Vec::from_iter(path.is_file().then(|| path.to_owned()));
    for file in metadata_files(path).unwrap_or_default() {
        // A pipe can be read only once.
        let dataset = || {
            Metadata::parse(&FileTree::Folder.text(&file).ok()?, "")
                .ok()?
                .dataset
        };
        let data = match file.is_file().then(dataset).flatten() {
            Some(dataset) => file.with_file_name(dataset),
            None => file.with_extension("sigmf-data"),
        };
        files.extend([file, data]);
    }
    files.sort();
    files.dedup();
    files
}

fn archive_of(path: &Path) -> Option<&Path> {
    let is_archive = |path: &&Path| extension(path) == "sigmf" && path.is_file();
    path.ancestors().find(is_archive)
}

/// The metadata of the recordings that `path` names in a folder.
fn metadata_files(path: &Path) -> Result<Vec<PathBuf>> {
    match extension(path).as_str() {
        "sigmf-collection" => streams(&FileTree::Folder, path),
        _ => Ok(vec![sigmf_file(path, "sigmf-meta")]),
    }
}

/// Opens the recording `wanted`, as in `x.sigmf/NAME`, or without a name the archive's first.
pub fn open_archive(
    container: &FileTree,
    wanted: &Path,
    opening: &mut Opening,
) -> Result<Box<dyn Body>> {
    let mut recordings = container.files("sigmf-meta");
    if wanted != "" {
        recordings.retain(|file| file.ends_with(sigmf_file(wanted, "sigmf-meta")));
    } else if let Some(collection) = container.files("sigmf-collection").first() {
        return side_by_side(container, &streams(container, collection)?, opening);
    }
    let Some((&first, others)) = recordings.split_first() else {
        return Err(Error::Input(format!(
            "{}: the archive holds no such recording (no .sigmf-meta file)",
            container.name(wanted)
        )));
    };
    let body = side_by_side(container, &[first.into()], opening)?;
    if let Some(second) = others.first() {
        opening.note(format!(
            "only this first of {} recordings in the archive is read; name another as {}",
            recordings.len(),
            container.name(second)
        ));
    }
    Ok(body)
}

/// The metadata files of a collection's recordings.
fn streams(container: &FileTree, collection: &Path) -> Result<Vec<PathBuf>> {
    let names = metadata::stream_names(&container.text(collection)?, &container.name(collection))?;
    let in_archive = container.files("sigmf-meta");
    let locate = |name: &String| {
        let file = match extension(Path::new(name)).as_str() {
            "sigmf-meta" => PathBuf::from(name),
            _ => PathBuf::from(format!("{name}.sigmf-meta")),
        };
        let bare = Path::new(file.file_name().unwrap_or_default());
        // An archive may have any layout, and the name may hold a folder of the machine that
        // made the collection.
        let member = [&file, bare]
            .into_iter()
            .find_map(|tail| in_archive.iter().find(|path| path.ends_with(tail)));
        let listed = collection.with_file_name("").join(&file);
        match member {
            Some(member) => member.into(),
            None if file.is_relative() && listed.is_file() => listed,
            None => collection.with_file_name(bare),
        }
    };
    Ok(names.iter().map(locate).collect())
}

/// Joins recordings as the channels of one.
fn side_by_side(
    container: &FileTree,
    files: &[PathBuf],
    opening: &mut Opening,
) -> Result<Box<dyn Body>> {
    let (first, mut description) = recording(container, &files[0], opening.options)?;
    let format = first.format;
    let mut datasets = vec![first];
    for file in &files[1..] {
        let (dataset, own) = recording(container, file, opening.options)?;
        let (name, first) = (container.name(file), container.name(&files[0]));
        if own.sample_rate != description.sample_rate || own.gaps != description.gaps {
            return Err(Error::Input(format!(
                "{name} and {first} differ in sample rate or gaps, so they cannot be the \
                 channels of one recording; open them one at a time"
            )));
        }
        if dataset.frames_left() != datasets[0].frames_left() {
            let note = format!("{name} and {first} differ in length; the shorter sets the end");
            description.notes.push(note);
        }
        description.checks.extend(own.checks);
        datasets.push(dataset);
    }
    let channels = datasets.iter().map(Dataset::channels).sum();
    if channels > MOST_CHANNELS {
        let name = container.name(&files[0]);
        return Err(Error::Input(format!(
            "the collection of {name} has {channels} channels; the limit is {MOST_CHANNELS}"
        )));
    }
    description.name.take_if(|_| datasets.len() > 1);
    opening.found = description;
    opening.overrule(format, channels);
    let bodies = datasets.into_iter().map(|dataset| Box::new(dataset) as _);
    Ok(Box::new(SideBySide(bodies.collect())))
}

fn recording(
    container: &FileTree,
    file: &Path,
    options: &RawOptions,
) -> Result<(Dataset, FileDescription)> {
    let name = container.name(file);
    let metadata = Metadata::parse(&container.text(file)?, &name)?;
    let data = match &metadata.dataset {
        None => file.with_extension("sigmf-data"),
        Some(dataset) if Path::new(dataset).file_name() == Some(dataset.as_ref()) => {
            file.with_file_name(dataset)
        }
        Some(dataset) => {
            return Err(Error::Input(format!(
                "{name}: core:dataset = {}: must name a file beside the metadata, with no path",
                excerpt(dataset)
            )));
        }
    };
    let mut input = container
        .open(&data)
        .map_err(|error| match metadata.metadata_only {
            true => Error::Input(format!("{name} comes without samples (core:metadata_only)")),
            false => error,
        })?;
    let whole = input.rest().ok();
    if let Some(left) = input.left {
        input.limit(left.saturating_sub(metadata.trailing_bytes));
    }
    // A format such as sc16q11 gives the scale that SigMF leaves open.
    let format = metadata.format.scaled(options.given_full_scale());
    let data_name = input.name.clone();
    let mut dataset = Dataset::new(input, format, metadata.channels);
    dataset.headers = metadata.headers.into();
    let samples = dataset.frames_left().unwrap_or(u64::MAX);
    let check = match metadata.sha512.zip(whole) {
        Some((digest, whole)) => Some(Check::sha512(whole, samples, digest)),
        // A writer that counts both ends of a span overshoots by one.
        None if metadata.annotated > samples.saturating_add(1) => Some(Check::Failed(format!(
            "{data_name} is cut off: it has {samples} samples, and its annotations reach to {}; if \
             that is meant, delete them",
            metadata.annotated
        ))),
        None => None,
    };
    let description = FileDescription {
        name: Some(data_name),
        checks: check.into_iter().collect(),
        ..metadata.description
    };
    Ok((dataset, description))
}
