//! Rohde & Schwarz's `.iq.tar`, from analysers: a tar archive of an XML description and samples.

use std::io;
use std::path::Path;

use super::array::StoredArray;
use super::described::{RATES, SCALES, SampleLayout, count, number};
use super::xml::XmlFields;
use crate::error::{Error, Result};
use crate::radio::recording::body::{Contents, FileDescription, Paired, Pairing};
use crate::radio::recording::bytes::{ByteSource, fault};
use crate::radio::recording::file_tree::FileTree;
use crate::radio::recording::format::Component;
use crate::radio::recording::{MOST_CHANNELS, RawOptions, SampleFormat};
use crate::text::{excerpt, unreadable};

const ROOT: &str = "RS_IQ_TAR_FileFormat";
/// RsWaveform, Rohde & Schwarz's Python package, stores one channel after the other.
const PYTHON_WRITER: &str = "Python iq.tar Writer";

struct IqTarDescription {
    layout: SampleLayout,
    /// The volts for a magnitude of 1, if the values are magnitude and phase.
    polar: Option<f64>,
    file: String,
    is_interleaved: bool,
}

pub fn open(archive: &FileTree, name: &str, options: &RawOptions) -> Result<Contents> {
    let Some(&xml) = archive.files("xml").first() else {
        return Err(Error::Input(format!(
            "{name} is a tar archive with neither an .iq.tar's XML file nor SigMF's metadata; \
             unpack it first"
        )));
    };
    let found =
        describe(archive.text(xml)?).map_err(|error| unreadable(archive.name(xml), &error))?;
    let input = archive.open(&xml.with_file_name(Path::new(&found.file)))?;
    if !found.is_interleaved && found.polar.is_none() {
        let contents = in_turn(found.layout, input, options);
        return contents.map_err(|error| unreadable(name, &error));
    }
    let Some(volts) = found.polar else {
        return Ok(found.layout.open(input, options));
    };
    // The scale is for the magnitude alone.
    let scale = options.full_scale.map_or(volts, f64::recip) as f32;
    let (values, description) = found.layout.open(input, &RawOptions::default());
    Ok((
        Box::new(Paired::new(values, Pairing::Polar(scale))),
        description,
    ))
}

/// Opens channels that follow one another.
fn in_turn(layout: SampleLayout, input: ByteSource, options: &RawOptions) -> io::Result<Contents> {
    let (format, channels) = (layout.format, layout.channels as u64);
    let frame_bytes = channels * (format.values() * format.value_bytes()) as u64;
    let samples = layout.bytes.or(input.left).unwrap_or(0) / frame_bytes;
    let description = FileDescription {
        sample_rate: layout.sample_rate,
        notes: options.overruled(format, layout.channels),
        ..FileDescription::default()
    };
    let array = StoredArray {
        input,
        format,
        shape: vec![channels, samples],
    };
    Ok((array.rows(options)?, description))
}

fn describe(mut text: String) -> io::Result<IqTarDescription> {
    for bulk in ["PreviewData", "UserData"] {
        let end = format!("</{bulk}>");
        if let Some((from, to)) = text.find(&format!("<{bulk}")).zip(text.rfind(&end)) {
            text.drain(from.min(to)..to + end.len());
        }
    }
    let fields = XmlFields::parse(&text, ROOT)?;
    let field = |key: &str| fields.get(key);
    let unknown = |key: &str, valid: &str| {
        let value = excerpt(field(key).unwrap_or("missing"));
        fault(format!("its {key} is {value}, not {valid}"))
    };
    let mut format = SampleFormat::new(match field("DataType") {
        Some("int8") => Component::I8,
        Some("int16") => Component::I16,
        Some("int32") => Component::I32,
        Some("float32") => Component::F32,
        Some("float64") => Component::F64,
        _ => return unknown("DataType", "int8, int16, int32, float32 or float64"),
    });
    let channels = count("NumberOfChannels", field("NumberOfChannels"))?.unwrap_or(1);
    if !(1..=MOST_CHANNELS as u64).contains(&channels) {
        return unknown("NumberOfChannels", &format!("1 to {MOST_CHANNELS}"));
    }
    let volts = number("ScalingFactor", field("ScalingFactor"), SCALES)?.unwrap_or(1.0);
    let (complex, polar) = match field("Format") {
        Some("complex") => (true, None),
        Some("real") => (false, None),
        Some("polar") => (false, Some(volts)),
        _ => return unknown("Format", "complex, real or polar"),
    };
    format.complex = complex;
    let channels = channels as usize * if polar.is_some() { 2 } else { 1 };
    let frame_bytes = (channels * format.values() * format.value_bytes()) as u64;
    let Some(file) = field("DataFilename") else {
        return unknown("DataFilename", "the name of a file");
    };
    let layout = SampleLayout {
        format: if polar.is_some() {
            format.plain()
        } else {
            format.in_volts(volts)
        },
        channels,
        sample_rate: number("Clock", field("Clock"), RATES)?,
        bytes: count("Samples", field("Samples"))?.map(|frames| frames.saturating_mul(frame_bytes)),
    };
    Ok(IqTarDescription {
        layout,
        polar,
        file: file.into(),
        is_interleaved: channels == 1 || field("Name") != Some(PYTHON_WRITER),
    })
}
