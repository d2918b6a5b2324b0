//! Signal Hound's recordings, from Spike: an `.iq` file of samples, and an `.xml` one beside it.

use std::io;
use std::path::{Path, PathBuf};

use super::described::{RATES, SampleLayout, count, missing, number};
use super::xml::XmlFields;
use crate::radio::recording::body::Contents;
use crate::radio::recording::bytes::{ByteSource, fault};
use crate::radio::recording::format::Component;
use crate::radio::recording::signature::FileKind;
use crate::radio::recording::{RawOptions, SampleFormat, extension};
use crate::text::{self, excerpt};

const ROOT: &str = "SignalHoundIQFile";
const LARGEST_DESCRIPTION: u64 = 1 << 20;

/// The description and the samples of the recording that `path` is half of, if it is.
pub fn pair(path: &Path) -> Option<[PathBuf; 2]> {
    let xml = match extension(path).as_str() {
        "xml" => path.into(),
        "iq" => path.with_extension("xml"),
        _ => return None,
    };
    FileKind::of_file(&xml).filter(|&kind| kind == FileKind::SignalHound)?;
    // The name in the description is a path on the machine that recorded it, and may be stale.
    let named = || {
        let text = text::read(&xml, LARGEST_DESCRIPTION).ok()?;
        let fields = XmlFields::parse(&text, ROOT).ok()?;
        Some(xml.with_file_name(fields.get("IQFileName")?.rsplit(['/', '\\']).next()?))
    };
    let own = if xml == path {
        path.with_extension("iq")
    } else {
        path.into()
    };
    let samples = [Some(own), named()]
        .into_iter()
        .flatten()
        .find(|file| file.is_file())?;
    Some([xml, samples])
}

pub fn open(
    xml: ByteSource,
    samples: Option<ByteSource>,
    options: &RawOptions,
) -> io::Result<Contents> {
    let (name, length) = (xml.name.clone(), xml.left);
    let text = text::read_from(xml, length, &name, LARGEST_DESCRIPTION);
    let text = text.or_else(|error| fault(error.to_string()))?;
    let fields = XmlFields::parse(&text, ROOT)?;
    let Some(samples) = samples else {
        return fault("its .iq file of samples is not beside it");
    };
    // `ScaleFactor` gives milliwatts, and levels here are against full scale.
    let format = SampleFormat::new(match fields.get("DataType") {
        Some("Complex Short") => Component::I16,
        Some("Complex Float") => Component::F32,
        other => {
            let other = excerpt(other.unwrap_or("missing"));
            return fault(format!(
                "its DataType is {other}, not Complex Short or Complex Float"
            ));
        }
    });
    let stated = count("SampleCount", fields.get("SampleCount"))?.unwrap_or(0);
    let cut_off = missing(
        &samples,
        stated.saturating_mul(2 * format.value_bytes() as u64),
    );
    let layout = SampleLayout {
        format,
        channels: 1,
        sample_rate: number("SampleRate", fields.get("SampleRate"), RATES)?,
        bytes: None,
    };
    let (body, mut description) = layout.open(samples, options);
    description.notes.extend(cut_off);
    Ok((body, description))
}
