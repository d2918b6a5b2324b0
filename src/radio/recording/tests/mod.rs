//! Files built byte by byte from the specifications, and other people's recordings.

mod any_bytes;
mod arrays;
mod instruments;
mod misreads;
mod other_tools;
mod scattered;
mod sigmf;
mod tables;
mod writing;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::*;
use crate::dsp::{Sample, phasor, to_db, vector};
use crate::error::Result;
use crate::radio::{Read, Resampled, SampleBlock, Sink, Source};
use crate::testing::shared;

/// Everything that a source gave.
#[derive(Debug, Default)]
struct Replay {
    channels: Vec<Vec<Sample>>,
    /// For each gap, the samples before it and the index after it.
    gaps: Vec<(usize, u64)>,
    warnings: String,
}

fn drain(source: &mut dyn Source, most: usize) -> Result<Replay> {
    let channels = vec![Vec::new(); source.info().channels];
    let (mut replay, mut block) = (
        Replay {
            channels,
            ..Replay::default()
        },
        SampleBlock::default(),
    );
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
        ..replay
    })
}

fn replay(path: &Path) -> Replay {
    replay_with(path, &RawOptions::default()).unwrap()
}

/// What `--array` reads, for a signal in this role.
fn picked(path: &Path, array: Option<&str>, role: SignalRole) -> Result<Replay> {
    let array = array.map(String::from);
    replay_with(
        path,
        &RawOptions {
            array,
            role,
            ..RawOptions::default()
        },
    )
}

fn rate_of(path: &Path) -> Option<f64> {
    open(path, &RawOptions::default())
        .unwrap()
        .info()
        .sample_rate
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
    let format = [
        coding,
        0,
        2,
        0,
        0x80,
        0xbb,
        0,
        0,
        0,
        0,
        0,
        0,
        bits / 4,
        0,
        bits,
        0,
    ];
    let head = b"RIFF\0\0\0\0WAVELIST\x03\0\0\0abc\0fmt \x10\0\0\0";
    [
        head,
        &format[..],
        b"data",
        &stated_length.to_le_bytes(),
        data,
    ]
    .concat()
}
