//! NumPy's `.npz`: a zip archive of `.npy` files, which are read where they lie.

use std::io::{self, BufReader, Read};

use zip::{CompressionMethod, ZipArchive};

use super::listing::{Listing, product};
use super::npy;
use crate::radio::recording::bytes::{ByteSource, Packing, Seekable, fault};

/// The most that a compressed array may expand to.
const LARGEST_ARRAY: u64 = 8 << 30;

pub fn list(input: ByteSource) -> io::Result<Listing> {
    let unsound =
        |error: zip::result::ZipError| super::unsound("it is not a sound zip archive", error);
    let mut archive = ZipArchive::new(BufReader::new(Seekable::new(&input)?)).map_err(unsound)?;
    let (mut listing, mut has_arrays) = (Listing::default(), false);
    for number in 0..archive.len() {
        listing.visit()?;
        let member = archive.by_index_raw(number).map_err(unsound)?;
        let path = member.name().map_err(unsound)?;
        let name = path.strip_suffix(".npy");
        let Some(name) = name.filter(|_| !path.starts_with("__MACOSX")) else {
            continue;
        };
        has_arrays = true;
        let (name, size, crc) = (name.to_owned(), member.size(), member.crc32());
        let start = member.data_start().unwrap_or(u64::MAX);
        let stored = input.part(start, member.compressed_size())?;
        let whole = match member.compression() {
            _ if member.encrypted() => return fault("it is encrypted"),
            CompressionMethod::STORE => stored,
            CompressionMethod::DEFLATE if size <= LARGEST_ARRAY => {
                stored.inflated(Packing::Deflate, size)
            }
            CompressionMethod::DEFLATE => return fault("an array expands past the limit of 8 GiB"),
            _ => return fault("it is not compressed as NumPy does it; unpack it first"),
        };
        let array = match npy::array(whole.rest()?) {
            Err(error) if error.kind() == io::ErrorKind::Unsupported => continue,
            array => array?,
        };
        let format = array.format;
        if product(&array.shape) == 1 && !format.complex {
            let bytes = array.input.peek(0, format.value_bytes() as u64)?;
            listing.settings.push((name, format.setting(&bytes)));
            continue;
        }
        let parts = move || {
            check(whole.rest()?, crc)?;
            Ok(vec![(array.input.rest()?, format)])
        };
        listing.add(name, array.shape, format.complex, parts);
    }
    if !has_arrays {
        return fault("it is a zip archive with no NumPy array; unpack it, or save a sheet as CSV");
    }
    Ok(listing)
}

/// Only the checksum of a whole member shows that its samples are sound.
fn check(member: impl Read, crc: u32) -> io::Result<()> {
    let mut member = flate2::CrcReader::new(member);
    io::copy(&mut member, &mut io::sink())?;
    match member.crc().sum() == crc {
        true => Ok(()),
        false => fault("an array fails its checksum: the file is damaged or cut off"),
    }
}
