//! Lists the numeric arrays of a MAT-file, as MathWorks' "MAT-File Format" lays them out.
//!
//! Version 5, which `save -v6` and `-v7` write, is a tree of elements, each a type, a length and
//! data. Version 4 is a plain run of matrices. Version 7.3 is HDF5.

use std::io::{self, Read};
use std::rc::Rc;

use super::listing::{DEEPEST, Listing, MOST_CELLS, MOST_VARIABLES, product};
use crate::radio::recording::SampleFormat;
use crate::radio::recording::bytes::{
    ByteSource, Packing, UNSOUND_STREAM, big_endian, fault, little_endian,
};
use crate::radio::recording::format::Component;

/// The most bytes in a name, a list of sizes or a list of fields.
const LONGEST_LIST: u64 = 1 << 16;
/// The most that one compressed variable may expand to. It is MATLAB's own limit.
const LARGEST_VARIABLE: u64 = 2 << 30;
/// The most that all of them may expand to.
const LARGEST_FILE: u64 = 8 << 30;

const MI_MATRIX: u64 = 14;
const MI_COMPRESSED: u64 = 15;
const CELL_CLASS: u64 = 1;
const STRUCT_CLASS: u64 = 2;
const DOUBLE_CLASS: u64 = 6;
const INT64_CLASS: u64 = 14;
const COMPLEX_FLAG: u64 = 0x800;
const LOGICAL_FLAG: u64 = 0x200;

#[derive(Clone, Copy)]
struct ByteOrder {
    big_endian: bool,
}

struct ElementTag {
    kind: u64,
    bytes: u64,
    padding: u64,
}

impl ByteOrder {
    fn number(self, bytes: &[u8]) -> u64 {
        match self.big_endian {
            true => big_endian(bytes),
            false => little_endian(bytes),
        }
    }

    fn word(self, input: &mut ByteSource) -> io::Result<u64> {
        let mut word = [0; 4];
        input.read_exact(&mut word)?;
        Ok(self.number(&word))
    }

    /// An element of up to four bytes may pack its length beside its type.
    fn tag(self, input: &mut ByteSource) -> io::Result<ElementTag> {
        let first = self.word(input)?;
        let (bytes, alignment) = match first >> 16 {
            0 => (self.word(input)?, 8),
            bytes => (bytes, 4),
        };
        let padding = bytes.next_multiple_of(alignment) - bytes;
        Ok(ElementTag {
            kind: first & 0xffff,
            bytes,
            padding,
        })
    }

    fn list(self, input: &mut ByteSource) -> io::Result<Vec<u8>> {
        let tag = self.tag(input)?;
        if tag.bytes > LONGEST_LIST {
            return damaged();
        }
        let mut data = vec![0; tag.bytes as usize];
        input.read_exact(&mut data)?;
        input.skip(tag.padding)?;
        Ok(data)
    }

    fn words(self, input: &mut ByteSource) -> io::Result<Vec<u64>> {
        let list = self.list(input)?;
        Ok(list.chunks_exact(4).map(|word| self.number(word)).collect())
    }

    /// Reads up to the `count` values of one part of a numeric array.
    fn values(
        self,
        input: &mut ByteSource,
        class: u64,
        count: u64,
    ) -> io::Result<(SampleFormat, ElementTag)> {
        use Component::*;
        let tag = self.tag(input)?;
        let stored = match tag.kind {
            1..=7 => [I8, U8, I16, U16, I32, U32, F32][tag.kind as usize - 1],
            9 => F64,
            12 | 13 => I64,
            _ => return damaged(),
        };
        let mut format = SampleFormat::real(stored, self.big_endian).plain();
        if let 8..INT64_CLASS = class {
            // Integers are a converter's counts, however few bytes they were stored in.
            format = format.counting_as([I8, U8, I16, U16, I32, U32][class as usize - 8]);
        }
        match count.checked_mul(format.value_bytes() as u64) == Some(tag.bytes) {
            true => Ok((format, tag)),
            false => damaged(),
        }
    }
}

/// The value of a real array of one.
fn scalar(input: &mut ByteSource, format: SampleFormat) -> io::Result<f64> {
    let bytes = &mut [0; 8][..format.value_bytes()];
    input.read_exact(bytes)?;
    Ok(format.setting(bytes))
}

/// The shape of an array of these `sizes`, of which the first varies fastest.
fn shape_of(sizes: &[u64]) -> Vec<u64> {
    sizes.iter().rev().copied().collect()
}

struct MatListing {
    order: ByteOrder,
    variables: Listing,
    /// The compressed stream that is being listed, and the length that it should expand to.
    packed: Option<Rc<(ByteSource, u64)>>,
}

pub fn list(mut input: ByteSource) -> io::Result<Listing> {
    let big_endian = match &input.peek(124, 4)?[..] {
        b"\0\x01IM" => false,
        b"\x01\0MI" => true,
        _ => return fault("it does not start as a MATLAB file does; save it with -v7"),
    };
    let order = ByteOrder { big_endian };
    let mut listing = MatListing {
        order,
        variables: Listing::default(),
        packed: None,
    };
    let mut expanded = 0;
    input.skip(128)?;
    while input.left >= Some(8) {
        let mut tag = order.tag(&mut input)?;
        let mut element = input.part(0, tag.bytes)?;
        listing.packed = None;
        if tag.kind == MI_COMPRESSED {
            input.skip(tag.bytes)?;
            let packed = element.rest()?;
            element = element.inflated(Packing::Zlib, u64::MAX);
            tag = order.tag(&mut element)?;
            expanded += tag.bytes;
            if tag.bytes > LARGEST_VARIABLE || expanded > LARGEST_FILE {
                return fault(
                    "it expands past the limit of 2 GiB for a variable, or 8 GiB for all",
                );
            }
            element.limit(tag.bytes);
            listing.packed = Some(Rc::new((packed, 8 + tag.bytes)));
        } else {
            input.skip(tag.bytes + tag.padding)?;
        }
        listing.matrix(&mut element, &tag, "", 0)?;
    }
    Ok(listing.variables)
}

impl MatListing {
    /// Lists what is in the element whose tag has just been read, and moves to its end.
    fn matrix(
        &mut self,
        input: &mut ByteSource,
        tag: &ElementTag,
        path: &str,
        depth: usize,
    ) -> io::Result<()> {
        self.variables.visit()?;
        let after = input.left.unwrap_or(0).saturating_sub(tag.bytes);
        if tag.kind == MI_MATRIX && tag.bytes > 0 && depth <= DEEPEST {
            self.contents(input, path, depth)?;
        }
        input.skip(input.left.unwrap_or(0).saturating_sub(after))
    }

    fn contents(&mut self, input: &mut ByteSource, path: &str, depth: usize) -> io::Result<()> {
        let order = self.order;
        let flags = order.words(input)?.first().copied().unwrap_or(0);
        let class = flags & 0xff;
        if !matches!(class, CELL_CLASS | STRUCT_CLASS | DOUBLE_CLASS..=15)
            || flags & LOGICAL_FLAG != 0
        {
            return Ok(());
        }
        let sizes = order.words(input)?;
        let name = path.to_owned() + &identifier(&order.list(input)?);
        let count = product(&sizes);
        // The nameless array at the end of some files is MATLAB's own.
        if count == 0 || name.is_empty() || (class < DOUBLE_CLASS && count > MOST_CELLS) {
            return Ok(());
        }
        let members: Vec<String> = match class {
            CELL_CLASS => (1..=count).map(|n| format!("{name}{{{n}}}")).collect(),
            STRUCT_CLASS => {
                let width = order.words(input)?.first().map_or(1, |&width| width.max(1));
                let fields = order.list(input)?;
                let fields = fields.chunks(width as usize).map(identifier);
                let members = (1..=count).flat_map(|n| {
                    let owner = match count {
                        1 => name.clone(),
                        _ => format!("{name}({n})"),
                    };
                    fields.clone().map(move |field| format!("{owner}.{field}"))
                });
                members.take(MOST_VARIABLES).collect()
            }
            _ => return self.numeric(input, name, sizes, flags),
        };
        for member in members {
            let tag = order.tag(input)?;
            self.matrix(input, &tag, &member, depth + 1)?;
        }
        Ok(())
    }

    fn numeric(
        &mut self,
        input: &mut ByteSource,
        name: String,
        sizes: Vec<u64>,
        flags: u64,
    ) -> io::Result<()> {
        let (class, count, complex) = (flags & 0xff, product(&sizes), flags & COMPLEX_FLAG != 0);
        let (order, packed) = (self.order, self.packed.clone());
        let (format, tag) = order.values(input, class, count)?;
        if count == 1 && !complex {
            self.variables.settings.push((name, scalar(input, format)?));
            return Ok(());
        }
        let values = input.rest()?;
        let parts = move || {
            if let Some((packed, length)) = packed.as_deref() {
                // Only the end of the stream shows, by its checksum, that the samples are sound.
                let mut whole = packed.rest()?.inflated(Packing::Zlib, length + 8);
                if io::copy(&mut whole, &mut io::sink()).ok() != Some(*length) {
                    return fault(UNSOUND_STREAM);
                }
            }
            let mut parts = vec![(values.part(0, tag.bytes)?, format)];
            if complex {
                // The imaginary part may be stored in another type.
                let mut rest = values.part(tag.bytes + tag.padding, u64::MAX)?;
                let (format, _) = order.values(&mut rest, class, count)?;
                parts.push((rest, format));
            }
            Ok(parts)
        };
        self.variables.add(name, shape_of(&sizes), complex, parts);
        Ok(())
    }
}

pub fn list_version_4(mut input: ByteSource) -> io::Result<Listing> {
    use Component::*;
    // The type is a decimal number whose thousands are 1 for big-endian.
    let order = ByteOrder {
        big_endian: input.peek(2, 2)? != [0, 0],
    };
    let mut variables = Listing::default();
    while input.left >= Some(20) {
        variables.visit()?;
        let mut word = || order.word(&mut input);
        let (kind, sizes, complex, length) = (word()?, [word()?, word()?], word()? != 0, word()?);
        let stored = [F64, F32, I32, I16, U16, U8].get(kind as usize / 10 % 10);
        let Some(&stored) = stored.filter(|_| length <= LONGEST_LIST) else {
            return damaged();
        };
        let format = SampleFormat::real(stored, order.big_endian).plain();
        let name = identifier(&input.peek(0, length)?);
        input.skip(length)?;
        let count = product(&sizes);
        let bytes = count.saturating_mul(format.value_bytes() as u64);
        let (mut values, part_count) = (input.rest()?, 1 + u64::from(complex));
        input.skip(bytes.saturating_mul(part_count))?;
        // A last digit other than 0 marks text or a sparse matrix.
        if kind % 10 != 0 {
            continue;
        } else if count == 1 && !complex {
            let value = scalar(&mut values, format)?;
            variables.settings.push((name, value));
            continue;
        }
        let parts = move || {
            let part = |number| Ok((values.part(number * bytes, bytes)?, format));
            (0..part_count).map(part).collect()
        };
        variables.add(name, shape_of(&sizes), complex, parts);
    }
    Ok(variables)
}

/// A name up to its padding. MATLAB allows 63 characters.
fn identifier(bytes: &[u8]) -> String {
    let name = bytes.iter().take(63).take_while(|&&c| c != 0);
    name.map(|&c| char::from(c)).collect()
}

fn damaged<T>() -> io::Result<T> {
    fault("it is a damaged MATLAB file")
}
