//! Rohde & Schwarz's `.wv`, for signal generators: a run of tags, one of which holds 16-bit I and Q.
//!
//! A tag is `{NAME:text}`, or `{NAME-LENGTH:#bytes}` with the `#` counted in the length.

use std::io::{self, BufRead, BufReader, Read};

use super::header::{Header, RATES};
use crate::dsp::to_db;
use crate::radio::recording::SampleFormat;
use crate::radio::recording::body::Body;
use crate::radio::recording::bytes::{ByteSource, fault};
use crate::radio::recording::format::Component;
use crate::radio::recording::opening::Opening;
use crate::text::excerpt;

const MOST_TAGS: usize = 10_000;
/// A list of markers can be this long.
const LONGEST_TEXT: u64 = 16 << 20;
/// The bytes of a tag that are looked at.
const TAG_START: u64 = 256;
/// Our own tags always take this many bytes before the samples, so that they can be rewritten.
const HEADER_BYTES: usize = 512;

pub fn open(input: ByteSource, opening: &mut Opening) -> io::Result<Box<dyn Body>> {
    let (tags, samples) = read_tags(&input)?;
    let kind = tags.get("TYPE").and_then(|kind| kind.split(',').next());
    match kind.map(str::trim) {
        Some("SMU-WV" | "SMU-MWV") => {}
        None => return fault("it has no TYPE tag, so it is not a Rohde & Schwarz waveform"),
        Some(other) => {
            return fault(format!(
                "its TYPE is {}; lowcrest reads SMU-WV and SMU-MWV",
                excerpt(other)
            ));
        }
    }
    let Some((offset, bytes)) = samples else {
        return fault("it has no WAVEFORM tag: it is cut off or damaged");
    };
    opening.found.sample_rate = tags.number("CLOCK", RATES)?;
    if let Some(segments @ 2..) = tags.count("MWV_SEGMENT_COUNT")? {
        opening.note(format!(
            "its {segments} segments are read as one signal, at one rate"
        ));
    }
    let mut samples = input.part(offset, u64::MAX)?;
    opening.limit(&mut samples, Some(bytes));
    Ok(opening.interleaved(samples, SampleFormat::new(Component::I16), 1))
}

/// The start of each text tag, and the offset and the length of the samples, in bytes. It reads up
/// to the end, or up to anything that is not a tag.
fn read_tags(input: &ByteSource) -> io::Result<(Header, Option<(u64, u64)>)> {
    let (mut tags, mut samples, mut at) = (Header::default(), None, 0u64);
    for _ in 0..MOST_TAGS {
        let start = input.peek(at, TAG_START)?;
        let find = |mark: u8| start.iter().position(|&c| c == mark);
        let Some((open, colon)) = find(b'{').zip(find(b':')).filter(|(a, b)| a < b) else {
            return Ok((tags, samples));
        };
        let name = String::from_utf8_lossy(&start[open + 1..colon]).to_uppercase();
        let binary = name.trim().rsplit_once('-').and_then(|(name, length)| {
            Some((name, length.trim().parse::<u64>().ok()?, find(b'#')? as u64))
        });
        let length = match binary {
            Some(("WWAVEFORM", ..)) => {
                return fault("its samples are encrypted, and only a generator can play them");
            }
            Some((name, length, mark)) => {
                if name == "WAVEFORM" {
                    samples = Some((at + mark + 1, length.saturating_sub(1)));
                }
                length.saturating_add(mark)
            }
            None => {
                let text = String::from_utf8_lossy(&start[colon + 1..]);
                tags.add(&name, text.split('}').next());
                let rest = input.part(at + colon as u64, u64::MAX)?.take(LONGEST_TEXT);
                (colon + BufReader::new(rest).skip_until(b'}')?) as u64
            }
        };
        at = at.saturating_add(length);
    }
    fault(format!("it has over {MOST_TAGS} tags"))
}

/// The levels of the stored samples, which a generator needs in order to set its output power.
#[derive(Debug, Default)]
pub struct WaveformLevels {
    /// In squared counts.
    energy: f64,
    peak: u32,
}

impl WaveformLevels {
    pub fn add(&mut self, stored: &[u8]) {
        let square = |a, b| i32::from(i16::from_le_bytes([a, b])).pow(2) as u32;
        let mut energy = 0;
        for &[a, b, c, d] in stored.as_chunks().0 {
            let power = square(a, b) + square(c, d);
            energy += u64::from(power);
            self.peak = self.peak.max(power);
        }
        self.energy += energy as f64;
    }
}

/// Everything before the samples. A closing brace must follow them.
pub fn header(sample_rate: f64, samples: u64, levels: &WaveformLevels) -> Vec<u8> {
    let below_full_scale = |power: f64| match power > 0.0 {
        true => to_db(f64::from(i16::MAX).powi(2) / power),
        false => 0.0,
    };
    // A checksum of 0 is not checked.
    let tags = format!(
        "{{TYPE:SMU-WV,0}}{{COMMENT:lowcrest {}}}{{CLOCK:{sample_rate}}}{{SAMPLES:{samples}}}\
         {{LEVEL OFFS:{:.6},{:.6}}}",
        env!("CARGO_PKG_VERSION"),
        below_full_scale(levels.energy / samples.max(1) as f64),
        below_full_scale(levels.peak.into()),
    );
    let last = format!("{{WAVEFORM-{}:#", 4 * samples + 1);
    let spaces = HEADER_BYTES - tags.len() - last.len() - "{EMPTYTAG-123:#}".len();
    format!("{tags}{{EMPTYTAG-{}:#{:spaces$}}}{last}", spaces + 1, "").into()
}
