//! GNU Radio's File Meta Sink: segments of samples, each behind a header. Detached headers lie in
//! a `.hdr` file.
//!
//! A header is a serialised PMT dictionary of fixed keys, then one of the user's own. Its numbers
//! are big-endian, and each follows a byte that gives its type (`pmt_serial_tags.h`).

use std::io;
use std::path::{Path, PathBuf};

use super::header::RATES;
use crate::radio::recording::body::Body;
use crate::radio::recording::bytes::{ByteSource, big_endian, fault};
use crate::radio::recording::dataset::{ChunkHeader, Dataset};
use crate::radio::recording::format::Component;
use crate::radio::recording::opening::Opening;
use crate::radio::recording::signature::{FileKind, recognise};
use crate::radio::recording::{Gap, MOST_CHANNELS, SampleFormat, extension};

/// GNU Radio's `METADATA_HEADER_SIZE`.
const FIXED_BYTES: u64 = 149;
const MOST_SEGMENTS: usize = 1_000_000;
/// A longer jump of the time, in seconds, is a clock being set.
const LONGEST_GAP: f64 = 3600.0;

struct SegmentHeader {
    /// With the user's dictionary.
    header_bytes: u64,
    /// 0 if the recorder was stopped before it could say.
    sample_bytes: u64,
    stream: StreamFormat,
    /// Whole seconds, and their fraction.
    time: (u64, f64),
}

#[derive(Clone, Copy, PartialEq)]
struct StreamFormat {
    format: SampleFormat,
    item_bytes: u64,
    rate: f64,
}

/// The detached headers and the samples of the recording that `path` is half of, if it is.
pub fn pair(path: &Path) -> Option<[PathBuf; 2]> {
    let pair = match extension(path).as_str() {
        "hdr" => [path.into(), path.with_extension("")],
        _ => [path.with_added_extension("hdr"), path.into()],
    };
    (FileKind::of_file(&pair[0]) == Some(FileKind::GnuRadio)).then_some(pair)
}

pub fn open(
    input: ByteSource,
    detached: Option<ByteSource>,
    opening: &mut Opening,
) -> io::Result<Box<dyn Body>> {
    let length = input.left.unwrap_or(0);
    let mut header = SegmentHeader::read(&input, 0)?;
    let stream = header.stream;
    opening.found.sample_rate = Some(stream.rate).filter(|rate| RATES.contains(rate));
    let (mut headers, mut offset, mut at) = (Vec::new(), 0u64, 0u64);
    loop {
        let bytes = header.header_bytes;
        headers.push(ChunkHeader { at, bytes });
        offset = offset.saturating_add(bytes);
        if detached.is_none() {
            offset = offset.saturating_add(header.sample_bytes);
        }
        let samples = header.sample_bytes / stream.item_bytes;
        at = at.saturating_add(samples);
        let is_next = recognise(&input.peek(offset, FIXED_BYTES)?) == Some(FileKind::GnuRadio);
        if length.saturating_sub(offset) < FIXED_BYTES || samples == 0 && !is_next {
            break;
        }
        let next = SegmentHeader::read(&input, offset)?;
        if next.stream != stream {
            return fault(format!("its rate or its format changes at sample {at}"));
        } else if headers.len() == MOST_SEGMENTS {
            return fault(format!("it has over {MOST_SEGMENTS} segments"));
        }
        let seconds = (next.time.0 as f64 - header.time.0 as f64) + (next.time.1 - header.time.1);
        let lost = (seconds * stream.rate - samples as f64).round();
        if lost.abs() > 1.0 && at > opening.found.gaps.back().map_or(0, |gap| gap.at) {
            let lost = if seconds < LONGEST_GAP { lost } else { 0.0 } as u64;
            opening.found.gaps.push_back(Gap { at, lost });
        }
        header = next;
    }
    if header.sample_bytes > 0 && offset != length {
        opening.cut_off(&input, "its last segment is cut off");
    }
    let (mut format, item_bytes) = (stream.format, stream.item_bytes);
    // GNU Radio has no complex integers: a vector of two shorts is I and Q.
    format.complex |= (item_bytes / format.value_bytes() as u64).is_multiple_of(2);
    let channels = (item_bytes / format.sample_bytes()) as usize;
    if !(1..=MOST_CHANNELS).contains(&channels) || item_bytes % format.sample_bytes() != 0 {
        return fault(format!(
            "its items of {item_bytes} bytes are not 1 to {MOST_CHANNELS} samples of {format}"
        ));
    }
    opening.overrule(format, channels);
    if !format.complex {
        opening.note("its header says that the values are real");
    }
    if let Some(samples) = &detached {
        opening.expect(samples, at.saturating_mul(item_bytes));
        headers.clear();
    }
    let format = format.scaled(opening.options.full_scale);
    let mut dataset = Dataset::new(detached.unwrap_or(input), format, channels);
    dataset.headers = headers.into();
    Ok(Box::new(dataset))
}

impl SegmentHeader {
    fn read(input: &ByteSource, offset: u64) -> io::Result<Self> {
        match Self::parse(&input.peek(offset, FIXED_BYTES)?) {
            Some(header) => Ok(header),
            None => fault(format!("GNU Radio's header at byte {offset} is damaged")),
        }
    }

    fn parse(fixed: &[u8]) -> Option<Self> {
        // What follows a key, which is a symbol: the type 2, a length and the letters.
        let value = |key: &str| {
            let key = [&[2, 0, key.len() as u8], key.as_bytes()].concat();
            let at = fixed.windows(key.len()).position(|window| window == key)?;
            Some(&fixed[at + key.len()..])
        };
        let number = |bytes: &[u8]| match bytes.split_first()? {
            (3, rest) => rest.get(..4).map(big_endian),
            (4 | 11 | 13, rest) => rest.get(..8).map(big_endian),
            _ => None,
        };
        let field = |key| number(value(key)?);
        let component = match field("type")? {
            0 => Component::I8,
            1 => Component::I16,
            2 | 3 => Component::I32,
            4 => Component::I64,
            5 => Component::F32,
            6 => Component::F64,
            _ => return None,
        };
        let mut format = SampleFormat::new(component);
        // The type of "true" is 0.
        format.complex = *value("cplx")?.first()? == 0;
        // A tuple: its type, a length of 2, then the two numbers.
        let time = value("rx_time")?;
        Some(Self {
            header_bytes: field("strt").filter(|&bytes| bytes >= FIXED_BYTES)?,
            sample_bytes: field("bytes")?,
            stream: StreamFormat {
                format,
                item_bytes: field("size").filter(|&bytes| bytes > 0)?,
                rate: Some(f64::from_bits(field("rx_rate")?))
                    .filter(|rate| (0.0..=*RATES.end()).contains(rate))?,
            },
            time: (
                number(time.get(5..)?)?,
                Some(f64::from_bits(number(time.get(14..)?)?))
                    .filter(|fraction| fraction.abs() <= 2.0)?,
            ),
        })
    }
}
