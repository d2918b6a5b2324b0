//! NumPy's `.npz`, a zip of `.npy` arrays, written a row at a time with flat memory.
//!
//! A zip holds its members one after another, and an array's header gives its length. So each array
//! grows in a nameless file, and they are joined at the end.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use bytemuck::NoUninit;
use npyz::{AutoSerialize, DType, WriteOptions, WriterBuilder};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

/// A member this large needs Zip64's fields. The margin is for the array's header.
const LARGE_BYTES: u64 = u32::MAX as u64 - (1 << 16);

/// One array, whose values are in this machine's byte order, as its type says.
pub(super) struct SpooledArray {
    name: &'static str,
    dtype: DType,
    /// The shape of each row.
    row: Vec<u64>,
    values: BufWriter<File>,
}

impl SpooledArray {
    pub fn new<T: AutoSerialize>(
        name: &'static str,
        row: &[usize],
        folder: &Path,
    ) -> io::Result<Self> {
        Ok(Self {
            name,
            dtype: T::default_dtype(),
            row: row.iter().map(|&len| len as u64).collect(),
            values: BufWriter::with_capacity(1 << 16, tempfile::tempfile_in(folder)?),
        })
    }

    /// `T` must be the type that it was made with.
    pub fn extend<T: NoUninit>(&mut self, values: &[T]) -> io::Result<()> {
        self.values.write_all(bytemuck::cast_slice(values))
    }
}

/// Writes arrays uncompressed, as `numpy.savez` does. One with no count of rows is a single row.
pub(super) fn join<W: Write + Seek>(
    mut zip: ZipWriter<W>,
    arrays: impl IntoIterator<Item = (SpooledArray, Option<u64>)>,
) -> io::Result<()> {
    for (array, rows) in arrays {
        let shape: Vec<u64> = rows.into_iter().chain(array.row).collect();
        let mut values = array.values.into_inner()?;
        let options = SimpleFileOptions::default()
            .compression_method(zip::CompressionMethod::Stored)
            .large_file(values.stream_position()? > LARGE_BYTES);
        zip.start_file(format!("{}.npy", array.name), options)?;
        let header = WriteOptions::new_header_only().dtype(array.dtype);
        header.shape(&shape).writer(&mut zip).write_header_only()?;
        values.rewind()?;
        io::copy(&mut io::BufReader::with_capacity(1 << 18, values), &mut zip)?;
    }
    zip.finish()?.flush()
}
