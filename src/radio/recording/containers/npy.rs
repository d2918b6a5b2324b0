//! NumPy's `.npy`: a header that is a Python literal, then one array.

use std::io::{self, Read};

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar, TypeStr};

use super::array::StoredArray;
use super::unsound;
use crate::radio::recording::SampleFormat;
use crate::radio::recording::bytes::{ByteSource, fault, little_endian};
use crate::radio::recording::choice::{QUADRATURE, has_word};
use crate::radio::recording::format::Component;
use crate::text::excerpt;

const MAGIC: &[u8] = b"\x93NUMPY";
/// NumPy's own limit, in bytes.
const LARGEST_HEADER: u64 = 10_000;
/// An array of samples needs five at most, and each level multiplies the parser's time.
const MOST_BRACKETS: usize = 8;
/// With no more digits than this, the product of the sizes fits in 64 bits.
const MOST_DIGITS: usize = 19;
/// Our own header always takes this many bytes, so that it can be rewritten.
const HEADER_BYTES: usize = 128;

/// Fails with [`io::ErrorKind::Unsupported`] for a sound array of something other than numbers.
pub fn array(mut input: ByteSource) -> io::Result<StoredArray> {
    let header = read_header(&mut input)?;
    let format = match header.dtype() {
        DType::Plain(kind) => format_of(&kind),
        // Two like fields, such as UHD's `re` and `im`, are I and Q.
        DType::Record(fields) => match &fields[..] {
            [i, q] if i.dtype == q.dtype && !has_word(&i.name, &QUADRATURE) => match &i.dtype {
                DType::Plain(kind) => format_of(kind).filter(|format| !format.complex),
                _ => None,
            },
            _ => None,
        }
        .map(SampleFormat::paired),
        DType::Array(..) => None,
    };
    let Some(format) = format else {
        return unsupported(format!(
            "its dtype is {}; save numbers, such as with astype(\"complex64\")",
            excerpt(&header.dtype().descr())
        ));
    };
    let mut shape = header.shape().to_vec();
    if header.order() == Order::Fortran {
        shape.reverse();
    }
    Ok(StoredArray {
        input,
        format,
        shape,
    })
}

fn unsupported<T>(cause: String) -> io::Result<T> {
    Err(io::Error::new(io::ErrorKind::Unsupported, cause))
}

fn read_header(input: &mut ByteSource) -> io::Result<NpyHeader> {
    let mut start = vec![0; 8];
    input.read_exact(&mut start)?;
    match start.strip_prefix(MAGIC) {
        Some([1, _]) => start.resize(10, 0),
        Some([2 | 3, _]) => start.resize(12, 0),
        Some([version, _]) => {
            return fault(format!(
                "it is of version {version}; lowcrest reads .npy up to 3"
            ));
        }
        _ => {
            return fault("it does not start as a NumPy file does; for raw samples, give --format");
        }
    }
    input.read_exact(&mut start[8..])?;
    let length = little_endian(&start[8..]);
    if length > LARGEST_HEADER {
        return fault(format!(
            "its header is over the limit of {LARGEST_HEADER} bytes"
        ));
    }
    let mut text = vec![0; length as usize];
    input.read_exact(&mut text)?;
    // Python 2 wrote a size as `1920L`.
    let text = String::from_utf8_lossy(&text)
        .replace("L,", " ,")
        .replace("L)", " )");
    if text.matches(['(', '[', '{']).count() > MOST_BRACKETS
        || text.matches(|c: char| c.is_ascii_digit()).count() > MOST_DIGITS
        || text.to_lowercase().contains("0x")
    {
        return unsupported(
            "its header does not describe a plain array; save one of complex numbers".into(),
        );
    }
    NpyHeader::from_reader(start.chain(text.as_bytes()))
        .map_err(|error| unsound("its header is damaged", error))
}

fn format_of(kind: &TypeStr) -> Option<SampleFormat> {
    let mut format = SampleFormat::new(match (kind.type_char(), kind.size_field()) {
        (TypeChar::Float, 4) | (TypeChar::Complex, 8) => Component::F32,
        (TypeChar::Float, 8) | (TypeChar::Complex, 16) => Component::F64,
        (TypeChar::Int, 1) => Component::I8,
        (TypeChar::Int, 2) => Component::I16,
        (TypeChar::Int, 4) => Component::I32,
        (TypeChar::Int, 8) => Component::I64,
        (TypeChar::Uint, 1) => Component::U8,
        (TypeChar::Uint, 2) => Component::U16,
        (TypeChar::Uint, 4) => Component::U32,
        _ => return None,
    });
    format.complex = kind.type_char() == TypeChar::Complex;
    format.big_endian = kind.endianness() == Endianness::Big;
    Some(format)
}

/// Everything before the samples of a little-endian complex array. In Fortran's order,
/// interleaved channels load as `[antenna, sample]`.
pub fn header(format: SampleFormat, channels: usize, samples: u64) -> Vec<u8> {
    let (order, shape) = match channels {
        1 => ("False", format!("{samples},")),
        _ => ("True", format!("{channels}, {samples}")),
    };
    let bytes = 2 * format.value_bytes();
    let text = format!("{{'descr': '<c{bytes}', 'fortran_order': {order}, 'shape': ({shape}), }}");
    let length = HEADER_BYTES - MAGIC.len() - 4;
    let text = format!("{text:0$}\n", length - 1);
    [MAGIC, &[1, 0, length as u8, 0], text.as_bytes()].concat()
}
