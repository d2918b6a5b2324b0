//! NI's TDMS, as "TDMS File Format Internal Structure" lays it out.
//!
//! A file is a run of segments. Each has a lead-in, then what has changed in the list of objects,
//! then chunks that hold some values of each listed channel.

use std::collections::HashMap;
use std::io::{self, Read};
use std::sync::Arc;

use super::listing::{ListedArray, Listing, MOST_VARIABLES, too_many};
use crate::radio::recording::SampleFormat;
use crate::radio::recording::bytes::{ByteSource, Piece, big_endian, fault, little_endian};
use crate::radio::recording::format::Component;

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
    settings: HashMap<String, f64>,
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
}

pub fn list(input: ByteSource) -> io::Result<Listing> {
    let (mut index, mut listing) = (Index::default(), Listing::default());
    let (length, mut at, mut runs) = (input.left.unwrap_or(0), 0, 0);
    while at < length {
        let start = at + LEAD_IN_BYTES;
        let (contents, bytes, metadata_bytes) = match start <= length {
            true => lead_in(&input, at)?,
            false => (0, u64::MAX, u64::MAX),
        };
        // A writer that was stopped leaves the length of its last segment unset.
        if start.saturating_add(bytes) > length {
            listing.notes.push("its last segment is cut off".into());
        }
        at = start.saturating_add(bytes).min(length);
        if metadata_bytes > at.saturating_sub(start) {
            match at == length {
                true => break,
                false => return damaged(),
            }
        } else if contents & DAQMX != 0 {
            return fault("it holds raw DAQmx data; save the scaled values");
        } else if metadata_bytes > LARGEST_METADATA {
            return fault("a segment's metadata is over the limit of 16 MiB");
        }
        let is_big_endian = contents & BIG_ENDIAN != 0;
        if contents & HAS_METADATA != 0 {
            let rest = &input.peek(start, metadata_bytes)?;
            index.update(
                Fields {
                    rest,
                    is_big_endian,
                },
                contents & NEW_LIST != 0,
            )?;
        }
        runs += index.listed.len();
        if runs > MOST_RUNS {
            return fault("it has too many segments; defragment it");
        } else if contents & HAS_VALUES != 0 {
            index.add_values(start + metadata_bytes..at, contents)?;
        }
    }
    index.add_to(&mut listing, input);
    Ok(listing)
}

/// The table of contents of the segment at `at`, the bytes that follow, and those of its metadata.
fn lead_in(input: &ByteSource, at: u64) -> io::Result<(u64, u64, u64)> {
    let rest = &input.peek(at, LEAD_IN_BYTES)?;
    let mut fields = Fields {
        rest,
        is_big_endian: false,
    };
    if fields.take(4)? != b"TDSm" {
        return fault(format!("it has no TDMS segment at byte {at}"));
    }
    let contents = fields.number(4)?;
    fields.is_big_endian = contents & BIG_ENDIAN != 0;
    let _version = fields.number(4)?;
    Ok((contents, fields.number(8)?, fields.number(8)?))
}

impl Index {
    fn update(&mut self, mut fields: Fields, is_new_list: bool) -> io::Result<()> {
        if is_new_list {
            (self.listed.drain(..)).for_each(|number| self.objects[number].is_listed = false);
        }
        for _ in 0..fields.number(4)? {
            let path = fields.text()?;
            let number = *self.by_path.entry(path).or_insert_with_key(|path| {
                let names = path
                    .strip_prefix("/'")
                    .and_then(|inner| inner.strip_suffix('\''));
                let names = names.into_iter().flat_map(|inner| inner.split("'/'"));
                self.objects.push(TdmsObject {
                    names: names.map(|name| name.replace("''", "'")).collect(),
                    ..TdmsObject::default()
                });
                self.objects.len() - 1
            });
            if number == MOST_VARIABLES {
                return too_many();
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
        let shares = self
            .listed
            .iter()
            .map(|&number| share(&self.objects[number]));
        let stride = shares.fold(0, u64::saturating_add);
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

    fn add_to(self, listing: &mut Listing, input: ByteSource) {
        let mut groups = self
            .objects
            .iter()
            .filter(|object| object.bytes > 0)
            .map(|object| object.names.first());
        let first_group = groups.next();
        let is_one_group = groups.all(|group| Some(group) == first_group);
        let input = Arc::new(input);
        for object in self.objects {
            let name = match &object.names[..] {
                [_, channel] if is_one_group => channel.clone(),
                names => names.join("."),
            };
            let mut settings: Vec<_> = object.settings.into_iter().collect();
            settings.sort_by(|a, b| a.0.cmp(&b.0));
            // NI's RF waveforms are real channels of I and Q in turn.
            let alternates = settings.iter().any(|(key, _)| key == "NI_RF_IQRate");
            let named = |(key, value)| {
                (
                    format!("{name}.{key}").trim_start_matches('.').into(),
                    value,
                )
            };
            listing.settings.extend(settings.into_iter().map(named));
            let Some(mut format) = object.format else {
                continue;
            };
            format.complex |= alternates;
            let (input, runs, bytes) = (input.clone(), Arc::new(object.runs), object.bytes);
            let parts = move || {
                let (file, runs) = (input.clone(), runs.clone());
                let fetch = move |at| gather(&file, &runs, at);
                Ok(vec![(
                    ByteSource::of_pieces(&input.name, bytes, fetch),
                    format,
                )])
            };
            listing.arrays.push(ListedArray {
                name,
                shape: vec![bytes / (format.values() * format.value_bytes()) as u64],
                complex: format.complex,
                parts: Box::new(parts),
            });
        }
    }
}

impl TdmsObject {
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
    let format = match kind {
        1..=10 => SampleFormat::real(
            [I8, I16, I32, I64, U8, U16, U32, I64, F32, F64][kind as usize - 1],
            false,
        ),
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
    Some((
        (format.values() * format.value_bytes()) as u64,
        Some(format),
    ))
}

/// A channel's bytes from `at` on.
fn gather(file: &ByteSource, runs: &[Run], at: u64) -> io::Result<Piece> {
    let run = runs[runs.partition_point(|run| run.start <= at) - 1];
    let (block, within) = (
        (at - run.start) / run.block_bytes,
        (at - run.start) % run.block_bytes,
    );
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
    fn take(&mut self, bytes: u64) -> io::Result<&'a [u8]> {
        self.rest
            .split_off(..bytes as usize)
            .map_or_else(damaged, Ok)
    }

    fn number(&mut self, bytes: u64) -> io::Result<u64> {
        let number = if self.is_big_endian {
            big_endian
        } else {
            little_endian
        };
        self.take(bytes).map(number)
    }

    fn text(&mut self) -> io::Result<String> {
        let bytes = self.number(4)?;
        Ok(String::from_utf8_lossy(self.take(bytes)?).into())
    }
}

fn damaged<T>() -> io::Result<T> {
    fault("it is a damaged TDMS file")
}
