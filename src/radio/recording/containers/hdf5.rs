//! HDF5, which MATLAB's `save -v7.3` and h5py write.
//!
//! MATLAB makes a structure a group, a cell array a dataset of references, and a complex number
//! a compound of two parts. It reverses the axes, so the last varies fastest, as everywhere here.

use std::collections::HashMap;
use std::io;

use hdf5_pure::{
    AttrValue, Dataset, Datatype, DatatypeByteOrder, File, Group, Object, ReadSeekSource,
};

use super::listing::{DEEPEST, Listing, MOST_CELLS, member_name, product};
use crate::radio::recording::SampleFormat;
use crate::radio::recording::bytes::{ByteSource, Piece, Seekable, fault};
use crate::radio::recording::choice::{QUADRATURE, has_word};
use crate::radio::recording::format::Component;

/// Bytes fetched at a time, unless a chunk is larger.
const PIECE_BYTES: u64 = 4 << 20;
/// A chunk is unpacked whole, so it must fit in memory.
const LARGEST_PIECE: u64 = 256 << 20;
/// Deflate shrinks nothing further than this, so a larger array was never written.
const MOST_EXPANSION: u64 = 1032;

struct Search {
    listing: Listing,
    file_name: String,
    file_bytes: u64,
}

pub fn list(input: ByteSource) -> io::Result<Listing> {
    let source = ReadSeekSource::new(Seekable::new(&input)?).map_err(unsound)?;
    let file = File::from_source(source).map_err(unsound)?;
    let mut search = Search {
        listing: Listing::default(),
        file_bytes: input.left.unwrap_or(0),
        file_name: input.name,
    };
    search.group(&file.root(), "", 0)?;
    Ok(search.listing)
}

fn unsound(error: impl std::fmt::Display) -> io::Error {
    let what = "its HDF5 is damaged, or of a kind that lowcrest lacks";
    super::unsound(what, error)
}

impl Search {
    /// Counts an object and notes its numeric attributes. Says whether it may hold samples.
    fn enter(
        &mut self,
        name: &str,
        attributes: HashMap<String, AttrValue>,
        depth: usize,
    ) -> io::Result<bool> {
        self.listing.visit()?;
        let class = attributes.get("MATLAB_class").and_then(AttrValue::as_str);
        let is_other = matches!(class, Some("char" | "logical"))
            || ["MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"]
                .iter()
                .any(|key| attributes.contains_key(*key));
        let number = |(key, value): (String, AttrValue)| {
            let whole = value.as_i64().map(|whole| whole as f64);
            Some((key, value.as_f64().or(whole)?))
        };
        let numbers = attributes.into_iter().filter_map(number);
        self.listing.add_attributes(name, numbers.collect());
        Ok(!is_other && depth <= DEEPEST + 1)
    }

    fn group(&mut self, group: &Group, path: &str, depth: usize) -> io::Result<()> {
        if !self.enter(path, group.attrs().map_err(unsound)?, depth)? {
            return Ok(());
        }
        for (name, dataset) in group.iter_datasets().map_err(unsound)? {
            self.dataset(dataset, member_name(path, &name), depth + 1)?;
        }
        // MATLAB keeps what its cells refer to in `#refs#`.
        for (name, group) in group.iter_groups().map_err(unsound)? {
            if !name.starts_with('#') {
                self.group(&group, &member_name(path, &name), depth + 1)?;
            }
        }
        Ok(())
    }

    fn dataset(&mut self, dataset: Dataset, name: String, depth: usize) -> io::Result<()> {
        if !self.enter(&name, dataset.attrs().map_err(unsound)?, depth)? {
            return Ok(());
        }
        let shape = dataset.shape().map_err(unsound)?;
        let datatype = dataset.datatype().map_err(unsound)?;
        let count = product(&shape);
        let chunk = dataset.chunk_shape().map_err(unsound)?.unwrap_or_default();
        let chunk_bytes = product(&chunk).saturating_mul(datatype.type_size().into());
        if chunk_bytes > LARGEST_PIECE {
            return too_large_a_chunk();
        }
        if matches!(datatype, Datatype::Reference { size: 8, .. }) && count <= MOST_CELLS {
            let cells = dataset.dereference().unwrap_or_default();
            for (number, cell) in (1..).zip(cells) {
                let name = format!("{name}{{{number}}}");
                match cell {
                    Object::Group(group) => self.group(&group, &name, depth + 1)?,
                    Object::Dataset(dataset) => self.dataset(*dataset, name, depth + 1)?,
                    _ => {}
                }
            }
            return Ok(());
        }
        let Some(format) = format_of(&datatype).filter(|_| count > 0) else {
            return Ok(());
        };
        if count == 1 && !format.complex {
            let value = format.setting(&dataset.read_raw().map_err(unsound)?);
            self.listing.settings.push((name, value));
            return Ok(());
        }
        let layout = ArrayLayout {
            dataset,
            shape: shape.clone(),
            chunk,
            element_bytes: datatype.type_size().into(),
        };
        let file_name = self.file_name.clone();
        let most = self.file_bytes.saturating_mul(MOST_EXPANSION);
        let parts = move || {
            let (layout, bytes) = (layout.clone(), count.saturating_mul(layout.element_bytes));
            if bytes > most {
                return fault(
                    "an array is far larger than the file: it is damaged, or was never filled",
                );
            }
            let input = ByteSource::of_pieces(&file_name, bytes, move |at| layout.piece(at));
            Ok(vec![(input, format)])
        };
        self.listing.add(name, shape, format.complex, parts);
        Ok(())
    }
}

fn format_of(datatype: &Datatype) -> Option<SampleFormat> {
    use Component::*;
    let (component, order) = match (datatype, datatype.type_size()) {
        (Datatype::FloatingPoint(float), 4) => (F32, float.byte_order()),
        (Datatype::FloatingPoint(float), 8) => (F64, float.byte_order()),
        (Datatype::FixedPoint(integer), bytes @ (1 | 2 | 4 | 8)) => {
            let types = if integer.layout().signed() {
                [I8, I16, I32, I64]
            } else {
                [U8, U16, U32, I64]
            };
            (types[bytes.ilog2() as usize], integer.byte_order())
        }
        (Datatype::Complex(complex), _) => {
            return format_of(&Datatype::FloatingPoint(complex.component()))
                .map(SampleFormat::paired);
        }
        (Datatype::Compound { members, .. }, bytes) => {
            let [i, q] = &members[..] else { return None };
            let part = format_of(&i.datatype).filter(|part| !part.complex)?;
            let half = part.value_bytes() as u64;
            let is_pair = i.datatype == q.datatype
                && (i.byte_offset, q.byte_offset, u64::from(bytes)) == (0, half, 2 * half)
                && !has_word(&i.name, &QUADRATURE);
            return is_pair.then(|| part.paired());
        }
        _ => return None,
    };
    let big_endian = order == DatatypeByteOrder::BigEndian;
    Some(SampleFormat::real(component, big_endian))
}

fn too_large_a_chunk<T>() -> io::Result<T> {
    fault("its chunks are over the limit of 256 MiB; save it with smaller ones")
}

#[derive(Clone)]
struct ArrayLayout {
    dataset: Dataset,
    shape: Vec<u64>,
    /// Empty unless it is stored in chunks.
    chunk: Vec<u64>,
    element_bytes: u64,
}

impl ArrayLayout {
    /// The stretch of the longest axis that holds byte `at`. It spans whole chunks, so that none
    /// is unpacked twice for one channel.
    fn piece(&self, at: u64) -> io::Result<Piece> {
        let shape = &self.shape;
        let axis = (0..shape.len())
            .max_by_key(|&axis| shape[axis])
            .unwrap_or(0);
        let stride = |axis: usize| product(&shape[axis + 1..]) * self.element_bytes;
        let chunk = self.chunk.get(axis).map_or(1, |&length| length.max(1));
        let step = (PIECE_BYTES / stride(axis)).max(1).next_multiple_of(chunk);
        let (mut start, mut count) = (vec![0; shape.len()], shape.clone());
        for outer in 0..=axis {
            (start[outer], count[outer]) = (at / stride(outer) % shape[outer], 1);
        }
        start[axis] -= start[axis] % step;
        count[axis] = step.min(shape[axis] - start[axis]);
        if count[axis] * stride(axis) > LARGEST_PIECE + PIECE_BYTES {
            return too_large_a_chunk();
        }
        Ok(Piece {
            start: (0..=axis).map(|axis| start[axis] * stride(axis)).sum(),
            bytes: (self.dataset.read_raw_region(&start, &count)).map_err(unsound)?,
        })
    }
}
