//! Reads SigMF metadata of any version up to 1.x, as tools and people write it.

use std::collections::BTreeMap;
use std::fmt::Display;

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::body::FileDescription;
use super::dataset::ChunkHeader;
use super::{Gap, HIGHEST_RATE, MOST_CHANNELS, SampleFormat};
use crate::error::{Error, Result};
use crate::text::{self, excerpt};

/// The major version of our `lowcrest` extension.
pub const EXTENSION_VERSION: u64 = 1;
/// The most capture segments in a recording.
pub const MOST_CAPTURES: usize = 100_000;
/// The largest JSON object that is held in memory, in bytes.
const LARGEST_OBJECT: usize = 2 << 20;
/// A longer jump in the index (an hour at 20 MS/s) is a clock being set, not lost samples.
const LONGEST_GAP: u64 = 1 << 36;

/// What we use of a `.sigmf-meta` file.
pub struct Metadata {
    pub format: SampleFormat,
    pub channels: usize,
    /// The file of a non-conforming dataset.
    pub dataset: Option<String>,
    pub metadata_only: bool,
    pub headers: Vec<ChunkHeader>,
    pub trailing_bytes: u64,
    /// `core:sha512`, in lower case.
    pub sha512: Option<String>,
    /// The samples that the annotations need.
    pub annotated: u64,
    pub description: FileDescription,
}

/// The top level of a file.
#[derive(Deserialize)]
struct Sections<'a> {
    #[serde(borrow, alias = "Global", alias = "GLOBAL")]
    global: Option<&'a RawValue>,
    #[serde(borrow, alias = "Captures", alias = "CAPTURES")]
    captures: Option<Captures<'a>>,
    #[serde(borrow, alias = "Annotations", alias = "ANNOTATIONS")]
    annotations: Option<&'a RawValue>,
    #[serde(borrow)]
    collection: Option<&'a RawValue>,
}

impl<'a> Sections<'a> {
    fn parse(text: &'a str, name: &str) -> Result<Self> {
        if !text.trim_start().starts_with('{') {
            return Err(Error::Input(format!(
                "{name} is not SigMF metadata, which is a JSON object"
            )));
        }
        serde_json::from_str(text).map_err(|error| not_json(name, &error))
    }
}

fn not_json(name: &str, error: &serde_json::Error) -> Error {
    let (line, text) = (error.line(), error.to_string());
    let cause = excerpt(text.split(" at line ").next().unwrap_or_default());
    let cause = format!("cannot be read as SigMF's JSON: {cause}");
    text::bad_line(name, line, cause)
}

/// A list that is refused as soon as it grows past the limit.
struct Captures<'a>(Vec<&'a RawValue>);

impl<'de: 'a, 'a> Deserialize<'de> for Captures<'a> {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> std::result::Result<Self, D::Error> {
        input.deserialize_seq(Captures(Vec::new()))
    }
}

impl<'de: 'a, 'a> serde::de::Visitor<'de> for Captures<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a list of captures")
    }

    fn visit_seq<A: serde::de::SeqAccess<'de>>(
        mut self,
        mut items: A,
    ) -> std::result::Result<Self, A::Error> {
        while let Some(item) = items.next_element()? {
            if self.0.len() == MOST_CAPTURES {
                return Err(serde::de::Error::custom(format!(
                    "the limit is {MOST_CAPTURES} captures"
                )));
            }
            self.0.push(item);
        }
        Ok(self)
    }
}

#[derive(Deserialize)]
struct Annotation {
    #[serde(rename = "core:sample_start", default)]
    start: f64,
    #[serde(rename = "core:sample_count", default)]
    count: Option<f64>,
}

/// Where the last annotation ends. A list that is not as SigMF has it tells nothing.
fn annotated_end(list: &RawValue) -> u64 {
    let list: Vec<Annotation> = serde_json::from_str(list.get()).unwrap_or_default();
    let ends = list
        .iter()
        .map(|each| each.start + each.count.unwrap_or(0.0));
    ends.fold(0.0, f64::max) as u64
}

impl Metadata {
    pub fn parse(text: &str, name: &str) -> Result<Self> {
        let sections = Sections::parse(text, name)?;
        let global = Object::parse(sections.global, "global", name)?;
        global.check_versions()?;
        let datatype = global.text("core:datatype");
        let datatype =
            datatype.ok_or_else(|| Error::Input(format!("{name}: core:datatype is missing")))?;
        let format = SampleFormat::named(&datatype)
            .ok_or_else(|| global.error("core:datatype", SampleFormat::advice(&datatype)))?;
        let channels = global.count("core:num_channels")?.unwrap_or(1);
        if !(1..=MOST_CHANNELS as u64).contains(&channels) {
            return Err(global.error("core:num_channels", format!("must be 1 to {MOST_CHANNELS}")));
        }
        // SDRangel stores 24-bit samples in 32 bits.
        let bits = global
            .count("sdrangel:rx_bits")?
            .filter(|&bits| bits == 24 && format.value_bytes() == 4);
        let full_scale = global.number("lowcrest:full_scale", "", 1e-9, 1e12)?;
        let offset = global.count("core:offset")?.unwrap_or(0);
        // Some writers leave a placeholder.
        let is_digest =
            |text: &String| text.len() == 128 && text.bytes().all(|c| c.is_ascii_hexdigit());
        let mut metadata = Self {
            sha512: (global.text("core:sha512").filter(is_digest)).map(|text| text.to_lowercase()),
            annotated: (sections.annotations.map_or(0, annotated_end)).saturating_sub(offset),
            format: format.scaled(full_scale.or(bits.map(|bits| (1 << (bits - 1)).into()))),
            channels: channels as usize,
            dataset: global.text("core:dataset").filter(|name| !name.is_empty()),
            metadata_only: global.flag("core:metadata_only") == Some(true),
            headers: Vec::new(),
            trailing_bytes: global.count("core:trailing_bytes")?.unwrap_or(0),
            description: FileDescription {
                sample_rate: global.number("core:sample_rate", "Hz", 1e-3, HIGHEST_RATE)?,
                settings: global
                    .get("lowcrest:settings")
                    .and_then(Value::as_object)
                    .cloned(),
                grants: global.grants.map(|grants| grants.get().into()),
                ..FileDescription::default()
            },
        };
        let captures = sections.captures.map_or(Vec::new(), |list| list.0);
        metadata.add_captures(CaptureSegment::parse_all(&captures, name)?, offset);
        Ok(metadata)
    }

    fn add_captures(&mut self, mut captures: Vec<CaptureSegment>, offset: u64) {
        captures.sort_by_key(|capture| capture.start);
        let Some(first) = captures.first() else {
            return;
        };
        // Writers differ on whether `sample_start` includes the offset.
        let offset = if first.start >= offset { offset } else { 0 };
        let description = &mut self.description;
        description.frequency = first.frequency;
        let (mut lead, mut frequency) = (first.lead.unwrap_or(0), first.frequency);
        for capture in &captures {
            let at = capture.start - offset;
            if capture.header_bytes > 0 {
                self.headers.push(ChunkHeader {
                    at,
                    bytes: capture.header_bytes,
                });
            }
            let jump = capture
                .lead
                .map_or(0, |own| own - std::mem::replace(&mut lead, own));
            let retuned = capture
                .frequency
                .is_some_and(|own| frequency.replace(own).is_some_and(|last| last != own));
            let is_new = at > description.gaps.back().map_or(0, |gap| gap.at);
            if is_new && (jump != 0 || retuned || capture.gap) {
                let lost = u64::try_from(jump).ok().filter(|&lost| lost <= LONGEST_GAP);
                description.gaps.push_back(Gap {
                    at,
                    lost: lost.unwrap_or(0),
                });
            }
        }
    }
}

struct CaptureSegment {
    start: u64,
    /// How far the original stream's index is ahead of the file's.
    lead: Option<i128>,
    header_bytes: u64,
    frequency: Option<f64>,
    gap: bool,
}

impl CaptureSegment {
    fn parse_all(list: &[&RawValue], name: &str) -> Result<Vec<Self>> {
        // SigMF 0.0.2 from SDRangel gives lengths in place of starts.
        let mut next_start = 0;
        let parse = |&raw| {
            let capture = Object::parse(Some(raw), "a capture", name)?;
            let start = capture.count("core:sample_start")?.unwrap_or(next_start);
            next_start = start.saturating_add(capture.count("core:length")?.unwrap_or(0));
            let index = capture.count("core:global_index")?;
            Ok(Self {
                start,
                lead: index.map(|index| i128::from(index) - i128::from(start)),
                header_bytes: capture.count("core:header_bytes")?.unwrap_or(0),
                frequency: capture.number("core:frequency", "Hz", -1e12, 1e12)?,
                gap: capture.flag("lowcrest:gap") == Some(true),
            })
        };
        list.iter().map(parse).collect()
    }
}

/// The recordings that a `.sigmf-collection` file lists: at least one.
pub fn stream_names(text: &str, name: &str) -> Result<Vec<String>> {
    let collection = Object::parse(Sections::parse(text, name)?.collection, "collection", name)?;
    collection.check_versions()?;
    // Before SigMF 1.2 a stream was a pair of name and hash.
    let stream_name =
        |stream: &Value| Some(stream.get("name").or(stream.get(0))?.as_str()?.to_owned());
    let streams = collection.get("core:streams").and_then(Value::as_array);
    let names =
        streams.and_then(|streams| streams.iter().map(stream_name).collect::<Option<Vec<_>>>());
    names
        .filter(|names| (1..=MOST_CHANNELS).contains(&names.len()))
        .ok_or_else(|| {
            collection.error(
                "core:streams",
                format!("must name 1 to {MOST_CHANNELS} recordings"),
            )
        })
}

/// A JSON object whose values may be quoted, carry units, or be in any letter case.
struct Object<'a> {
    fields: Map<String, Value>,
    /// Kept as text, which takes far less memory than its values would.
    grants: Option<&'a RawValue>,
    file: &'a str,
}

#[derive(Deserialize)]
struct GrantsOnly<'a> {
    #[serde(borrow, rename = "lowcrest:grants")]
    grants: Option<&'a RawValue>,
}

impl<'a> Object<'a> {
    fn parse(raw: Option<&'a RawValue>, what: &str, file: &'a str) -> Result<Self> {
        let fault = |cause: &str| Error::Input(format!("{file}: {what} {cause}"));
        let text = raw
            .ok_or_else(|| fault("is missing, so this is not SigMF metadata"))?
            .get();
        let unreadable = |error: serde_json::Error| {
            fault(&format!("cannot be read: {}", excerpt(&error.to_string())))
        };
        let grants = serde_json::from_str(text)
            .ok()
            .and_then(|only: GrantsOnly| only.grants);
        if text.len() - grants.map_or(0, |grants| grants.get().len()) > LARGEST_OBJECT {
            return Err(fault("is over the limit of 2 MiB"));
        }
        let mut fields: BTreeMap<String, &RawValue> =
            serde_json::from_str(text).map_err(unreadable)?;
        fields.remove("lowcrest:grants");
        let parse = |(key, raw): (String, &RawValue)| Ok((key, serde_json::from_str(raw.get())?));
        let fields = fields
            .into_iter()
            .map(parse)
            .collect::<serde_json::Result<_>>();
        Ok(Self {
            fields: fields.map_err(unreadable)?,
            grants,
            file,
        })
    }

    /// A `null` or empty value counts as absent.
    fn get(&self, key: &str) -> Option<&Value> {
        let mut fields = self.fields.iter();
        let (_, value) = fields.find(|(name, _)| name.trim().eq_ignore_ascii_case(key))?;
        Some(value).filter(|value| !value.is_null() && value.as_str() != Some(""))
    }

    fn text(&self, key: &str) -> Option<String> {
        self.get(key).map(plain_text)
    }

    fn flag(&self, key: &str) -> Option<bool> {
        text::boolean(&self.text(key)?).ok()
    }

    fn number(&self, key: &str, unit: &str, low: f64, high: f64) -> Result<Option<f64>> {
        let read = |text: String| match text::number(&text, unit) {
            Ok(value) if (low..=high).contains(&value) => Ok(value),
            Ok(_) => Err(self.error(key, format!("must be {low:e} to {high:e}"))),
            Err(cause) => Err(self.error(key, cause)),
        };
        self.text(key).map(read).transpose()
    }

    fn count(&self, key: &str) -> Result<Option<u64>> {
        let read = |text: String| {
            let value = text::integer(&text, "").map_err(|cause| self.error(key, cause))?;
            u64::try_from(value).map_err(|_| self.error(key, "must be 0 or more, within 64 bits"))
        };
        self.text(key).map(read).transpose()
    }

    fn error(&self, key: &str, cause: impl Display) -> Error {
        let value = excerpt(&self.text(key).unwrap_or("nothing".into()));
        Error::Input(format!("{}: {key} = {value}: {cause}", self.file))
    }

    /// Refuses a newer SigMF, a newer `lowcrest` extension, and an unknown one that is required.
    fn check_versions(&self) -> Result<()> {
        if self.get("core:version").and_then(major_version) > Some(1) {
            return Err(self.error("core:version", "is too new; lowcrest reads SigMF up to 1.x"));
        }
        let extensions = self.get("core:extensions").and_then(Value::as_array);
        for entry in extensions
            .into_iter()
            .flatten()
            .filter_map(Value::as_object)
        {
            let entry = Object {
                fields: entry.clone(),
                grants: None,
                file: self.file,
            };
            let (file, name) = (self.file, excerpt(&entry.text("name").unwrap_or_default()));
            if !name.eq_ignore_ascii_case("lowcrest") {
                if entry.flag("optional") == Some(false) {
                    return Err(Error::Input(format!(
                        "{file} requires the SigMF extension \"{name}\", which lowcrest does not have"
                    )));
                }
            } else if let Some(version) = entry.get("version").and_then(major_version)
                && version > EXTENSION_VERSION
            {
                return Err(Error::Input(format!(
                    "{file} was written by a newer lowcrest (extension version {version}); \
                     this one reads up to version {EXTENSION_VERSION}"
                )));
            }
        }
        Ok(())
    }
}

fn plain_text(value: &Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), |text| text.trim().into())
}

fn major_version(version: &Value) -> Option<u64> {
    let text = plain_text(version);
    text.trim_start_matches(['v', 'V'])
        .split('.')
        .next()?
        .parse()
        .ok()
}
