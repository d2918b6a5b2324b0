//! WAV and RF64 files. Left is I and right is Q.

use std::io::{self, Read};

use crate::radio::recording::body::Body;
use crate::radio::recording::bytes::{ByteSource, fault, little_endian};
use crate::radio::recording::format::Component;
use crate::radio::recording::opening::Opening;
use crate::radio::recording::{MOST_CHANNELS, SampleFormat};

const MOST_CHUNKS: usize = 1000;
const PCM: u64 = 1;
const FLOAT: u64 = 3;
const EXTENSIBLE: u64 = 0xfffe;

pub fn open(mut input: ByteSource, opening: &mut Opening) -> io::Result<Box<dyn Body>> {
    let ((format, channels, rate), mut bytes) = find_samples(&mut input)?;
    opening.found.sample_rate = (rate > 0).then_some(rate as f64);
    if let (Some(stated), Some(left)) = (bytes, input.left) {
        // SDR++ and SDRangel let the length wrap at 4 GiB, and others leave an early one.
        let mut lengths = (0..)
            .map(|wraps| stated.saturating_add(wraps << 32))
            .take_while(|&length| length <= left);
        let length = lengths.find(|&length| are_chunks(&input, length.next_multiple_of(2)));
        if stated < left && length != Some(stated) {
            bytes = length;
            opening.note(format!(
                "its header gives only {stated} bytes of samples; all {} are read",
                length.unwrap_or(left)
            ));
        }
    }
    // A program that writes to a pipe, as SoX does, states a length close to 2 or 4 GiB.
    let is_placeholder =
        |bytes| matches!(bytes, 0x7fff_0000..=0x8000_0000 | 0xffff_0000..=0xffff_ffff);
    bytes.take_if(|&mut bytes| is_placeholder(bytes) && input.left < Some(bytes));
    opening.limit(&mut input, bytes);
    Ok(opening.interleaved(input, format, channels))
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

/// What the `fmt ` chunk gives: the format, the channels and the rate.
type Layout = (SampleFormat, usize, u64);

/// Walks the chunks up to the samples. Returns their length too, if it is stated.
fn find_samples(input: &mut ByteSource) -> io::Result<(Layout, Option<u64>)> {
    let mut riff = [0; 12];
    input.read_exact(&mut riff)?;
    if !matches!(&riff[..4], b"RIFF" | b"RF64" | b"BW64") || &riff[8..] != b"WAVE" {
        return fault("it is not a WAV file; for raw samples, give --skip-bytes 0 and --format");
    }
    let (mut layout, mut long_length) = (None, None);
    for _ in 0..MOST_CHUNKS {
        let mut head = [0; 8];
        input.read_exact(&mut head)?;
        let size = little_endian(&head[4..]);
        if &head[..4] == b"data" {
            let layout = layout.ok_or(io::Error::other("its samples come before their format"))?;
            // A recorder that was stopped, or wrote to a pipe, leaves the length unset.
            let length = (size < u32::MAX.into()).then_some(size).or(long_length);
            return Ok((layout, length.filter(|&length| length > 0)));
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
    fault(format!("its first {MOST_CHUNKS} chunks hold no samples"))
}

fn parse_format(chunk: &[u8; 40]) -> io::Result<Layout> {
    let field = |at: usize, bytes: usize| little_endian(&chunk[at..at + bytes]);
    let coding = match field(0, 2) {
        EXTENSIBLE => field(24, 2),
        coding => coding,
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
            return fault(format!(
                "it has WAV coding {coding} with {bits} bits; save it as PCM or floating point"
            ));
        }
    });
    // Unsigned WAV samples rest on 128, not between two codes.
    format.zero = format.zero.ceil();
    format.complex = tracks % 2 == 0;
    let channels = tracks / format.values();
    if !(1..=MOST_CHANNELS).contains(&channels) {
        return fault(format!(
            "it has {channels} channels; the limit is 1 to {MOST_CHANNELS}"
        ));
    }
    Ok((format, channels, rate))
}
