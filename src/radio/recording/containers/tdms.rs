//! NI's TDMS, as "TDMS File Format Internal Structure" lays it out.
//!
//! A file is a run of segments. Each has a lead-in, then what has changed in the list of objects,
//! then chunks that hold some values of each listed channel.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Read};
use std::sync::Arc;

use super::listing::Listing;
use crate::radio::recording::SampleFormat;
use crate::radio::recording::bytes::{ByteSource, Piece, big_endian, fault, little_endian};
use crate::radio::recording::format::Component;
use crate::radio::recording::opening::Opening;

const LEAD_IN_BYTES: u64 = 28;
/// Bits of a lead-in's table of contents.
const HAS_METADATA: u64 = 1 << 1;
const NEW_LIST: u64 = 1 << 2;
const HAS_VALUES: u64 = 1 << 3;
const INTERLEAVED: u64 = 1 << 5;
const BIG_ENDIAN: u64 = 1 << 6;
const DAQMX: u64 = 1 << 7;
/// In place of the length of an object's index.
const NO_VALUES: u64 = 0xffff_ffff;
const AS_BEFORE: u64 = 0;
const STRING: u64 = 0x20;

const LARGEST_METADATA: u64 = 16 << 20;
/// The most segments, each counted once for every object that it lists.
const MOST_RUNS: usize = 4_000_000;
/// Bytes of the file that are fetched at a time.
const PIECE_BYTES: u64 = 1 << 18;

/// The file itself, a group or a channel.
#[derive(Default)]
struct TdmsObject {
    /// The group's name and the channel's, as far as it has them.
    names: Vec<String>,
    settings: BTreeMap<String, f64>,
    kind: u64,
    /// Its part of each chunk.
    chunk_bytes: u64,
    has_values: bool,
    is_listed: bool,
    format: Option<SampleFormat>,
    runs: Vec<Run>,
    bytes: u64,
}

/// Evenly spaced blocks of a channel's values.
#[derive(Clone, Copy)]
struct Run {
    /// Where they start in the channel, and in the file.
    start: u64,
    offset: u64,
    block_bytes: u64,
    stride: u64,
    blocks: u64,
}

#[derive(Default)]
struct Index {
    objects: Vec<TdmsObject>,
    by_path: HashMap<String, usize>,
    listed: Vec<usize>,
    listing: Listing,
}

pub fn list(input: ByteSource, opening: &mut Opening) -> io::Result<Listing> {
    const CUT_OFF: &str = "its last segment is cut off";
    let mut index = Index::default();
    let (length, mut at, mut runs) = (input.left.unwrap_or(0), 0, 0);
    while at < length {
        let start = at + LEAD_IN_BYTES;
        if start > length {
            opening.cut_off(&input, CUT_OFF);
            break;
        }
        let (contents, bytes, metadata_bytes) = lead_in(&input, at)?;
        // A writer that was stopped leaves the length of its last segment unset.
        if bytes == u64::MAX {
            opening.note(CUT_OFF);
        } else if bytes > length - start {
            opening.cut_off(&input, CUT_OFF);
        }
        at = start.saturating_add(bytes).min(length);
        if metadata_bytes > at - start {
            match at == length {
                true => break,
                false => return damaged(),
            }
        } else if contents & DAQMX != 0 {
            return fault("it holds raw DAQmx data; save the scaled values");
        } else if metadata_bytes > LARGEST_METADATA {
            return fault("a segment's metadata is over the limit of 16 MiB");
        }
        if contents & HAS_METADATA != 0 {
            index.update(&input.peek(start, metadata_bytes)?, contents)?;
        }
        runs += index.listed.len();
        if runs > MOST_RUNS {
            return fault("it has too many segments; defragment it");
        } else if contents & HAS_VALUES != 0 {
            index.add_values(start + metadata_bytes..at, contents)?;
        }
    }
    Ok(index.into_listing(input))
}

/// The table of contents of the segment at `at`, the bytes that follow, and those of its metadata.
fn lead_in(input: &ByteSource, at: u64) -> io::Result<(u64, u64, u64)> {
    let bytes = input.peek(at, LEAD_IN_BYTES)?;
    let Some((b"TDSm", rest)) = bytes.split_first_chunk() else {
        return fault(format!("it has no TDMS segment at byte {at}"));
    };
    // The table itself is always little-endian.
    let contents = Fields::new(rest, 0).number(4)?;
    let mut fields = Fields::new(&rest[4..], contents);
    let _version = fields.number(4)?;
    Ok((contents, fields.number(8)?, fields.number(8)?))
}

impl Index {
    fn update(&mut self, metadata: &[u8], contents: u64) -> io::Result<()> {
        let mut fields = Fields::new(metadata, contents);
        if contents & NEW_LIST != 0 {
            (self.listed.drain(..)).for_each(|number| self.objects[number].is_listed = false);
        }
        for _ in 0..fields.number(4)? {
            let (path, next) = (fields.text()?, self.objects.len());
            let number = *self.by_path.entry(path.clone()).or_insert(next);
            if number == next {
                self.listing.visit()?;
                self.objects.push(TdmsObject::new(&path));
            }
            let object = &mut self.objects[number];
            object.update(&mut fields)?;
            if !std::mem::replace(&mut object.is_listed, true) {
                self.listed.push(number);
            }
        }
        Ok(())
    }

    /// Shares a segment's values, which lie in this `span` of the file, among the listed channels.
    fn add_values(&mut self, span: std::ops::Range<u64>, contents: u64) -> io::Result<()> {
        let share = |object: &TdmsObject| match value_type(object.kind) {
            _ if !object.has_values || object.chunk_bytes == 0 => 0,
            Some((bytes, _)) if contents & INTERLEAVED != 0 => bytes,
            _ => object.chunk_bytes,
        };
        let listed = self.listed.iter().map(|&number| &self.objects[number]);
        let stride = listed.map(share).fold(0, u64::saturating_add);
        let Some(blocks) = (span.end - span.start).checked_div(stride) else {
            return Ok(());
        };
        let mut offset = span.start;
        for &number in &self.listed {
            let object = &mut self.objects[number];
            let block_bytes = share(object);
            if let Some((value_bytes, Some(mut format))) =
                value_type(object.kind).filter(|_| block_bytes > 0)
            {
                format.big_endian = contents & BIG_ENDIAN != 0;
                if *object.format.get_or_insert(format) != format {
                    return fault("a channel changes its type or its byte order");
                }
                object.add_run(offset, block_bytes, stride, blocks);
                // What there is of a last chunk that was cut off.
                let last = offset.saturating_add(blocks * stride);
                let rest = span.end.saturating_sub(last).min(block_bytes);
                object.add_run(last, rest - rest % value_bytes, stride, 1);
            }
            offset = offset.saturating_add(block_bytes);
        }
        Ok(())
    }

    fn into_listing(mut self, input: ByteSource) -> Listing {
        let filled = self.objects.iter().filter(|object| object.bytes > 0);
        let mut groups = filled.map(|object| object.names.first());
        let first_group = groups.next();
        let is_one_group = groups.all(|group| Some(group) == first_group);
        let input = Arc::new(input);
        for object in self.objects {
            let name = match &object.names[..] {
                [_, channel] if is_one_group => channel.clone(),
                names => names.join("."),
            };
            // NI's RF waveforms are real channels of I and Q in turn.
            let alternates = object.settings.contains_key("NI_RF_IQRate");
            self.listing.add_attributes(&name, object.settings);
            let Some(mut format) = object.format else {
                continue;
            };
            format.complex |= alternates;
            let (input, runs, bytes) = (input.clone(), Arc::new(object.runs), object.bytes);
            let parts = move || {
                let (file, runs) = (input.clone(), runs.clone());
                let fetch = move |at| gather(&file, &runs, at);
                let values = ByteSource::of_pieces(&input.name, bytes, fetch);
                Ok(vec![(values, format)])
            };
            let shape = vec![bytes / format.sample_bytes()];
            self.listing.add(name, shape, format.complex, parts);
        }
        self.listing
    }
}

impl TdmsObject {
    /// Its path is `/`, `/'group'` or `/'group'/'channel'`.
    fn new(path: &str) -> Self {
        let inner = (path.strip_prefix("/'")).and_then(|inner| inner.strip_suffix('\''));
        let names = inner.into_iter().flat_map(|inner| inner.split("'/'"));
        Self {
            names: names.map(|name| name.replace("''", "'")).collect(),
            ..Self::default()
        }
    }

    /// Reads its index and its properties.
    fn update(&mut self, fields: &mut Fields) -> io::Result<()> {
        let index = fields.number(4)?;
        self.has_values = index != NO_VALUES;
        if self.has_values && index != AS_BEFORE {
            self.kind = fields.number(4)?;
            let (_axes, count) = (fields.number(4)?, fields.number(8)?);
            self.chunk_bytes = match value_type(self.kind) {
                _ if self.kind == STRING => fields.number(8)?,
                Some((bytes, _)) => count.saturating_mul(bytes),
                None => return damaged(),
            };
        }
        for _ in 0..fields.number(4)? {
            let (key, kind) = (fields.text()?, fields.number(4)?);
            let (bytes, format) = match value_type(kind) {
                _ if kind == STRING => (fields.number(4)?, None),
                Some(known) => known,
                None => return damaged(),
            };
            let value = fields.take(bytes)?;
            if let Some(mut format) = format.filter(|format| !format.complex) {
                format.big_endian = fields.is_big_endian;
                self.settings.insert(key, format.setting(value));
            }
        }
        Ok(())
    }

    fn add_run(&mut self, offset: u64, block_bytes: u64, stride: u64, blocks: u64) {
        if block_bytes > 0 && blocks > 0 {
            let start = self.bytes;
            self.runs.push(Run {
                start,
                offset,
                block_bytes,
                stride,
                blocks,
            });
            self.bytes += block_bytes * blocks;
        }
    }
}

/// The bytes in a value of one of NI's types, and its format if it can be a sample.
fn value_type(kind: u64) -> Option<(u64, Option<SampleFormat>)> {
    use Component::*;
    const NUMBERS: [Component; 10] = [I8, I16, I32, I64, U8, U16, U32, I64, F32, F64];
    let format = match kind {
        1..=10 => SampleFormat::real(NUMBERS[kind as usize - 1], false),
        // Floats with a unit.
        0x19 => SampleFormat::real(F32, false),
        0x1a => SampleFormat::real(F64, false),
        0x08_000c => SampleFormat::new(F32),
        0x10_000d => SampleFormat::new(F64),
        0 => return Some((0, None)),
        // A boolean; extended floats and timestamps.
        0x21 => return Some((1, None)),
        11 | 0x1b | 0x44 => return Some((16, None)),
        _ => return None,
    };
    Some((format.sample_bytes(), Some(format)))
}

/// A channel's bytes from `at` on.
fn gather(file: &ByteSource, runs: &[Run], at: u64) -> io::Result<Piece> {
    let run = runs[runs.partition_point(|run| run.start <= at) - 1];
    let block = (at - run.start) / run.block_bytes;
    let within = (at - run.start) % run.block_bytes;
    let offset = run.offset + block * run.stride;
    let blocks = (PIECE_BYTES / run.stride).min(run.blocks - block);
    if blocks < 2 {
        let bytes = file.peek(offset + within, PIECE_BYTES.min(run.block_bytes - within))?;
        return Ok(Piece { start: at, bytes });
    }
    let mut span = vec![0; ((blocks - 1) * run.stride + run.block_bytes) as usize];
    file.part(offset, u64::MAX)?.read_exact(&mut span)?;
    let own = span
        .chunks(run.stride as usize)
        .flat_map(|chunk| &chunk[..run.block_bytes as usize]);
    Ok(Piece {
        start: at - within,
        bytes: own.copied().collect(),
    })
}

struct Fields<'a> {
    rest: &'a [u8],
    is_big_endian: bool,
}

impl<'a> Fields<'a> {
    /// In the byte order that a table of `contents` gives.
    fn new(rest: &'a [u8], contents: u64) -> Self {
        let is_big_endian = contents & BIG_ENDIAN != 0;
        Self {
            rest,
            is_big_endian,
        }
    }

    fn take(&mut self, bytes: u64) -> io::Result<&'a [u8]> {
        let taken = self.rest.split_off(..bytes as usize);
        taken.map_or_else(damaged, Ok)
    }

    fn number(&mut self, bytes: u64) -> io::Result<u64> {
        match self.is_big_endian {
            true => self.take(bytes).map(big_endian),
            false => self.take(bytes).map(little_endian),
        }
    }

    fn text(&mut self) -> io::Result<String> {
        let bytes = self.number(4)?;
        Ok(String::from_utf8_lossy(self.take(bytes)?).into())
    }
}

fn damaged<T>() -> io::Result<T> {
    fault("it is a damaged TDMS file")
}
