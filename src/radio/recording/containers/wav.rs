//! WAV and RF64 files. Left is I and right is Q.

use std::io::{self, Read};

use super::described::SampleLayout;
use crate::radio::recording::body::Contents;
use crate::radio::recording::bytes::{ByteSource, little_endian};
use crate::radio::recording::format::Component;
use crate::radio::recording::{MOST_CHANNELS, RawOptions, SampleFormat};

const MOST_CHUNKS: usize = 1000;
const PCM: u64 = 1;
const FLOAT: u64 = 3;
const EXTENSIBLE: u64 = 0xfffe;

pub fn open(mut input: ByteSource, options: &RawOptions) -> io::Result<Contents> {
    let mut layout = find_samples(&mut input)?;
    let mut note = None;
    if let (Some(stated), Some(left)) = (layout.bytes, input.left) {
        // SDR++ and SDRangel let the length wrap at 4 GiB, and others leave an early one.
        let mut lengths = (0..)
            .map(|wraps| stated.saturating_add(wraps << 32))
            .take_while(|&length| length <= left);
        let length = lengths.find(|&length| are_chunks(&input, length.next_multiple_of(2)));
        if stated < left && length != Some(stated) {
            layout.bytes = length;
            note = Some(format!(
                "its header gives only {stated} bytes of samples; all {} are read",
                length.unwrap_or(left)
            ));
        }
    }
    let (body, mut description) = layout.open(input, options);
    description.notes.extend(note);
    Ok((body, description))
}

/// Whether the file has nothing but chunks and tags from `at` on, and so no more samples.
fn are_chunks(input: &ByteSource, mut at: u64) -> bool {
    let end = input.left.unwrap_or(0);
    for _ in 0..MOST_CHUNKS {
        let head = input.peek(at, 8).unwrap_or_default();
        if head.len() < 8 {
            return at <= end + 1;
        }
        // ID3 tags have lengths of their own kind.
        let is_tag = head.starts_with(b"TAG") && end - at == 128
            || matches!(head[..], [b'I', b'D', b'3', 2..=4, 0, ..]);
        if is_tag || head.starts_with(b"LIST") {
            return true;
        }
        if !head[..4].iter().all(|&c| c.is_ascii_graphic() || c == b' ') {
            return false;
        }
        at += 8 + little_endian(&head[4..]).next_multiple_of(2);
    }
    false
}

/// Walks the chunks up to the samples.
fn find_samples(input: &mut ByteSource) -> io::Result<SampleLayout> {
    let mut riff = [0; 12];
    input.read_exact(&mut riff)?;
    if !matches!(&riff[..4], b"RIFF" | b"RF64" | b"BW64") || &riff[8..] != b"WAVE" {
        return Err(io::Error::other(
            "it is not a WAV file; for raw samples, give --skip-bytes 0 and --format",
        ));
    }
    let (mut layout, mut long_length) = (None, None);
    for _ in 0..MOST_CHUNKS {
        let mut head = [0; 8];
        input.read_exact(&mut head)?;
        let size = little_endian(&head[4..]);
        if &head[..4] == b"data" {
            let layout = layout.ok_or(io::Error::other("its samples come before their format"))?;
            // A recorder that was stopped, or wrote to a pipe, leaves the length unset.
            let length = if size == u64::from(u32::MAX) {
                long_length
            } else {
                Some(size)
            };
            let bytes = length.filter(|&length| length > 0);
            return Ok(SampleLayout { bytes, ..layout });
        }
        let mut start = [0; 40];
        let read = size.min(start.len() as u64);
        input.read_exact(&mut start[..read as usize])?;
        input.skip(size.next_multiple_of(2) - read)?;
        match &head[..4] {
            b"fmt " => layout = Some(parse_format(&start)?),
            b"ds64" => long_length = Some(little_endian(&start[8..16])),
            _ => {}
        }
    }
    Err(io::Error::other(format!(
        "its first {MOST_CHUNKS} chunks hold no samples"
    )))
}

/// Reads the `fmt ` chunk.
fn parse_format(chunk: &[u8; 40]) -> io::Result<SampleLayout> {
    let field = |at: usize, bytes: usize| little_endian(&chunk[at..at + bytes]);
    let coding = if field(0, 2) == EXTENSIBLE {
        field(24, 2)
    } else {
        field(0, 2)
    };
    let (tracks, rate, bits) = (field(2, 2) as usize, field(4, 4), field(14, 2));
    let mut format = SampleFormat::new(match (coding, bits.div_ceil(8)) {
        (PCM, 1) => Component::U8,
        (PCM, 2) => Component::I16,
        (PCM, 3) => Component::I24,
        (PCM, 4) => Component::I32,
        (FLOAT, 4) => Component::F32,
        (FLOAT, 8) => Component::F64,
        _ => {
            return Err(io::Error::other(format!(
                "it has WAV coding {coding} with {bits} bits; save it as PCM or floating point"
            )));
        }
    });
    // Unsigned WAV samples rest on 128, not between two codes.
    format.zero = format.zero.ceil();
    format.complex = tracks % 2 == 0;
    let channels = tracks / format.values();
    if !(1..=MOST_CHANNELS).contains(&channels) {
        return Err(io::Error::other(format!(
            "it has {channels} channels; the limit is 1 to {MOST_CHANNELS}"
        )));
    }
    Ok(SampleLayout {
        bytes: None,
        format,
        channels,
        sample_rate: (rate > 0).then_some(rate as f64),
    })
}
