//! Rohde & Schwarz's `.iq.tar`, from analysers: a tar archive of an XML description and samples.

use std::io;

use super::array::in_turn;
use super::header::{Header, RATES, SCALES};
use crate::error::{Error, Result};
use crate::radio::recording::body::{Body, Paired, Pairing};
use crate::radio::recording::dataset::Dataset;
use crate::radio::recording::file_tree::FileTree;
use crate::radio::recording::format::Component::{self, F32, F64, I8, I16, I32};
use crate::radio::recording::opening::Opening;
use crate::radio::recording::{MOST_CHANNELS, SampleFormat};
use crate::text::unreadable;

const ROOT: &str = "RS_IQ_TAR_FileFormat";
/// RsWaveform, Rohde & Schwarz's Python package, stores one channel after the other.
const PYTHON_WRITER: &str = "Python iq.tar Writer";
const DATA_TYPES: [(&str, Component); 5] = [
    ("int8", I8),
    ("int16", I16),
    ("int32", I32),
    ("float32", F32),
    ("float64", F64),
];
/// With whether the values are I and Q, and whether they are magnitude and phase.
const FORMATS: [(&str, (bool, bool)); 3] = [
    ("complex", (true, false)),
    ("real", (false, false)),
    ("polar", (false, true)),
];

pub fn open(archive: &FileTree, name: &str, opening: &mut Opening) -> Result<Box<dyn Body>> {
    let Some(&xml) = archive.files("xml").first() else {
        return Err(Error::Input(format!(
            "{name} is a tar archive with neither an .iq.tar's XML file nor SigMF's metadata; \
             unpack it first"
        )));
    };
    let in_xml = |error| unreadable(archive.name(xml), &error);
    let header = read_header(archive.text(xml)?).map_err(in_xml)?;
    let mut format = SampleFormat::new(header.one_of("DataType", &DATA_TYPES).map_err(in_xml)?);
    let channels = channels(&header).map_err(in_xml)?;
    let volts = header.number("ScalingFactor", SCALES).map_err(in_xml)?;
    let (complex, is_polar) = header.one_of("Format", &FORMATS).map_err(in_xml)?;
    let Some(file) = header.get("DataFilename") else {
        return (header.refuse("DataFilename", "the name of a file")).map_err(in_xml);
    };
    opening.found.sample_rate = header.number("Clock", RATES).map_err(in_xml)?;
    let frames = header.count("Samples").map_err(in_xml)?;

    let mut input = archive.open(&xml.with_file_name(file))?;
    let (volts, full_scale) = (volts.unwrap_or(1.0), opening.options.full_scale);
    format.complex = complex;
    let frame_bytes = channels as u64 * format.sample_bytes() * (1 + u64::from(is_polar));
    let bytes = frames.map(|frames| frames.saturating_mul(frame_bytes));
    if is_polar {
        opening.limit(&mut input, bytes);
        let values = Box::new(Dataset::new(input, format.plain(), 2 * channels));
        // The scale is for the magnitude alone.
        let scale = full_scale.map_or(volts, f64::recip) as f32;
        return Ok(Box::new(Paired::new(values, Pairing::Polar(scale))));
    }
    let format = format.in_volts(volts);
    if channels > 1 && header.get("Name") == Some(PYTHON_WRITER) {
        opening.overrule(format, channels);
        let samples = bytes.or(input.left).unwrap_or(0) / frame_bytes;
        return in_turn(&input, format.scaled(full_scale), channels as u64, samples)
            .map_err(|error| unreadable(name, &error));
    }
    opening.limit(&mut input, bytes);
    Ok(opening.interleaved(input, format, channels))
}

fn read_header(mut text: String) -> io::Result<Header> {
    for bulk in ["PreviewData", "UserData"] {
        let end = format!("</{bulk}>");
        if let Some((from, to)) = text.find(&format!("<{bulk}")).zip(text.rfind(&end)) {
            text.drain(from.min(to)..to + end.len());
        }
    }
    Header::of_xml(&text, ROOT)
}

fn channels(header: &Header) -> io::Result<usize> {
    match header.count("NumberOfChannels")?.unwrap_or(1) {
        channels if (1..=MOST_CHANNELS as u64).contains(&channels) => Ok(channels as usize),
        _ => header.refuse("NumberOfChannels", &format!("1 to {MOST_CHANNELS}")),
    }
}
