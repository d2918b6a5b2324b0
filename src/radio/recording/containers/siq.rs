//! Tektronix's `.siq`: lines of `Key:value`, padded to the size in the first, then I and Q.
//! `.siqh` and `.siqd` are the same two parts as files of their own.

use std::io;
use std::path::{Path, PathBuf};

use super::header::{Header, RATES, SCALES, count};
use crate::radio::recording::body::Body;
use crate::radio::recording::bytes::{ByteSource, fault};
use crate::radio::recording::format::Component::{F32, I16, I32};
use crate::radio::recording::opening::Opening;
use crate::radio::recording::{SampleFormat, extension};
use crate::text::excerpt;

/// Instruments write 1024.
const LARGEST_HEADER: u64 = 1 << 16;
/// Bits of `AcqStatus`, as Tektronix's examples for its RSA API read them.
const STATUS: [(u64, &str); 2] = [
    (0x1_0000, "the analyser's input was over its range"),
    (
        0x28_0000,
        "the analyser lost samples, at places that the file does not give",
    ),
];

/// The header and the samples of the split recording that `path` is half of, if it is.
pub fn pair(path: &Path) -> Option<[PathBuf; 2]> {
    let pair = match extension(path).as_str() {
        "siqh" => [path.into(), path.with_extension("siqd")],
        "siqd" => [path.with_extension("siqh"), path.into()],
        _ => return None,
    };
    pair[0].is_file().then_some(pair)
}

pub fn open(
    input: ByteSource,
    samples: Option<ByteSource>,
    opening: &mut Opening,
) -> io::Result<Box<dyn Body>> {
    let start = input.peek(0, LARGEST_HEADER)?;
    let first = String::from_utf8_lossy(start.split(|&c| c == b'\n').next().unwrap_or_default());
    let first = first.strip_prefix("RSASIQHT:");
    let Some((size, version)) = first.and_then(|rest| rest.split_once(',')) else {
        return fault("it does not start with RSASIQHT, as a Tektronix .siq file does");
    };
    if version.trim() != "1" {
        let version = excerpt(version.trim());
        return fault(format!(
            "it is of version {version}; lowcrest reads .siq version 1"
        ));
    }
    let size = count("header size", size)?;
    if size > LARGEST_HEADER {
        return fault("its header is over the limit of 64 KiB");
    }
    let text = String::from_utf8_lossy(&start[..start.len().min(size as usize)]);
    let mut header = Header::default();
    for (key, value) in text.lines().filter_map(|line| line.split_once(':')) {
        header.add(key, Some(value));
    }
    let formats = [("IQ-Int16", I16), ("IQ-Int32", I32), ("IQ-Single", F32)];
    let mut format = SampleFormat::new(header.one_of("NumberFormat", &formats)?);
    let order = header.get("DataEndian");
    format.big_endian = order.is_some_and(|order| order.eq_ignore_ascii_case("big"));
    if let Some(volts) = header.number("DataScale", SCALES)? {
        format = format.in_volts(volts);
    }
    // A recorder that was stopped leaves the number at 0.
    let length = header.count("NumberSamples")?.filter(|&length| length > 0);
    let bytes = length.map(|length| length.saturating_mul(format.sample_bytes()));
    opening.found.sample_rate = header.number("SampleRate", RATES)?;
    let status = header.count("AcqStatus").ok().flatten().unwrap_or(0);
    for (_, note) in STATUS.into_iter().filter(|(bits, _)| status & bits != 0) {
        opening.note(note);
    }
    let mut samples = samples.map_or_else(|| input.part(size, u64::MAX), Ok)?;
    opening.limit(&mut samples, bytes);
    Ok(opening.interleaved(samples, format, 1))
}
