//! Signal Hound's recordings, from Spike: an `.iq` file of samples, and an `.xml` one beside it.

use std::io;
use std::path::{Path, PathBuf};

use super::header::{Header, RATES};
use crate::radio::recording::body::Body;
use crate::radio::recording::bytes::{ByteSource, fault};
use crate::radio::recording::format::Component::{F32, I16};
use crate::radio::recording::opening::Opening;
use crate::radio::recording::signature::FileKind;
use crate::radio::recording::{SampleFormat, extension};
use crate::text;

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
        let header = Header::of_xml(&text, ROOT).ok()?;
        Some(xml.with_file_name(header.get("IQFileName")?.rsplit(['/', '\\']).next()?))
    };
    let own = match xml == path {
        true => path.with_extension("iq"),
        false => path.into(),
    };
    let mut files = [own].into_iter().chain(named());
    let samples = files.find(|file| file.is_file())?;
    Some([xml, samples])
}

pub fn open(
    xml: ByteSource,
    samples: Option<ByteSource>,
    opening: &mut Opening,
) -> io::Result<Box<dyn Body>> {
    let (name, length) = (xml.name.clone(), xml.left);
    let text = text::read_from(xml, length, &name, LARGEST_DESCRIPTION);
    let text = text.or_else(|error| fault(error.to_string()))?;
    let header = Header::of_xml(&text, ROOT)?;
    let Some(samples) = samples else {
        return fault("its .iq file of samples is not beside it");
    };
    // `ScaleFactor` gives milliwatts, and levels here are against full scale.
    let types = [("Complex Short", I16), ("Complex Float", F32)];
    let format = SampleFormat::new(header.one_of("DataType", &types)?);
    let stated = header.count("SampleCount")?.unwrap_or(0);
    opening.expect(&samples, stated.saturating_mul(format.sample_bytes()));
    opening.found.sample_rate = header.number("SampleRate", RATES)?;
    Ok(opening.interleaved(samples, format, 1))
}
