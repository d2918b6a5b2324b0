//! Files built byte by byte from the specifications, and other people's recordings.

mod any_bytes;
mod arrays;
mod cut_off;
mod instruments;
mod misreads;
mod other_tools;
mod scattered;
mod sigmf;
mod tables;
mod writing;

use std::fs;
use std::io::Write;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::reader::Reader;
use super::*;
use crate::dsp::{Sample, phasor, to_db, vector};
use crate::error::Result;
use crate::radio::{Read, Resampled, SampleBlock, Sink, Source};
use crate::testing::{But, shared};

/// The sample that most files here hold, and the same as 16-bit counts.
const SAMPLE: Sample = Sample::new(0.5, -0.25);
const COUNTS: &[u8] = b"\0\x40\0\xe0";

/// Everything that a source gave.
#[derive(Debug, Default)]
struct Replay {
    channels: Vec<Vec<Sample>>,
    /// For each gap, the samples before it and the index after it.
    gaps: Vec<(usize, u64)>,
    warnings: String,
    rate: Option<f64>,
}

fn drain(source: &mut dyn Source, most: usize) -> Result<Replay> {
    let (mut replay, mut block) = (Replay::default(), SampleBlock::default());
    replay.channels.resize(source.info().channels, Vec::new());
    while source.read(&mut block, most)? != Read::End {
        assert!(block.len() <= most);
        if block.gap {
            replay.gaps.push((replay.channels[0].len(), block.index));
        }
        for (all, new) in replay.channels.iter_mut().zip(&block.channels) {
            all.extend(new);
        }
    }
    Ok(replay)
}

fn replay_with(path: &Path, options: &RawOptions) -> Result<Replay> {
    let mut reader = open(path, options)?;
    let promised = reader.remaining_samples();
    let replay = drain(&mut reader, 254)?;
    assert!(promised.is_none_or(|count| count == replay.channels[0].len() as u64));
    Ok(Replay {
        warnings: reader.warnings().list().join("\n"),
        rate: reader.info().sample_rate,
        ..replay
    })
}

fn replay(path: &Path) -> Replay {
    replay_with(path, &RawOptions::default()).unwrap()
}

/// What `--array` reads, for a signal in this role.
fn picked(path: &Path, array: Option<&str>, role: SignalRole) -> Result<Replay> {
    let options = RawOptions {
        array: array.map(String::from),
        role,
        ..RawOptions::default()
    };
    replay_with(path, &options)
}

fn opened(path: &Path) -> Reader {
    open(path, &RawOptions::default()).unwrap()
}

/// The name that opens one end of a pipe.
fn path_of(end: &impl AsRawFd) -> PathBuf {
    format!("/dev/fd/{}", end.as_raw_fd()).into()
}

#[track_caller]
fn assert_says(text: &str, words: &str) {
    assert!(text.contains(words), "{words:?} is not in {text:?}");
}

fn refusal(path: &Path) -> String {
    let error = replay_with(path, &RawOptions::default()).unwrap_err();
    assert_eq!(error.exit_status(), 2);
    error.to_string()
}

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn file(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    fn replay(&self, name: &str, bytes: impl AsRef<[u8]>) -> Replay {
        replay(&self.file(name, bytes))
    }

    #[track_caller]
    fn assert_refuses(&self, name: &str, bytes: impl AsRef<[u8]>, words: &str) {
        assert_says(&refusal(&self.file(name, bytes)), words);
    }

    fn sigmf(&self, name: &str, global: Value, captures: Value, data: &[u8]) -> PathBuf {
        self.file(&format!("{name}.sigmf-data"), data);
        let metadata = json!({ "global": global, "captures": captures, "annotations": [] });
        self.file(&format!("{name}.sigmf-meta"), metadata.to_string())
    }
}

/// Signed 8-bit values as samples.
fn eighths(pairs: &[(i8, i8)]) -> Vec<Sample> {
    let scale = |value: i8| f32::from(value) / 128.0;
    pairs
        .iter()
        .map(|&(i, q)| Sample::new(scale(i), scale(q)))
        .collect()
}

fn tar_of(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

/// A two-track WAV file at 48 kHz, with an odd-sized chunk before its format.
fn wav_of(coding: u8, bits: u8, stated_length: u32, data: &[u8]) -> Vec<u8> {
    let head = b"RIFF\0\0\0\0WAVELIST\x03\0\0\0abc\0fmt \x10\0\0\0";
    let tracks_and_rate = [coding, 0, 2, 0, 0x80, 0xbb, 0, 0];
    let format = [tracks_and_rate, [0, 0, 0, 0, bits / 4, 0, bits, 0]].concat();
    [
        head,
        &format[..],
        b"data",
        &stated_length.to_le_bytes(),
        data,
    ]
    .concat()
}

fn floats(values: impl IntoIterator<Item = f32>) -> Vec<u8> {
    values.into_iter().flat_map(f32::to_le_bytes).collect()
}

fn words<const N: usize>(values: [u32; N]) -> Vec<u8> {
    values.map(u32::to_le_bytes).concat()
}
