//! `--dump`: each subframe's figures, channel and symbols, as arrays for NumPy.

use std::io;
use std::path::{Path, PathBuf};

use zip::ZipWriter;

use super::accumulator::holds_signal;
use super::npz::{self, SpooledArray};
use crate::dsp::{Sample, to_db};
use crate::error::{Error, Result};
use crate::phy::{Link, Subframe};
use crate::text::{cause, output};

const VERSION: i64 = 1;
/// Fills the places that a list's scheme does not have.
const ABSENT: Sample = Sample::new(f32::NAN, f32::NAN);

/// The file appears whole when this is finished, and not at all if it is dropped.
pub struct Dump {
    path: PathBuf,
    /// Where the arrays grow.
    folder: PathBuf,
    link: Link,
    antennas: usize,
    rows: u64,
    /// Data symbols in a subframe, and the most QAM symbols in one.
    symbols_shape: [usize; 2],
    arrays: [SpooledArray; 9],
    row: Vec<Sample>,
}

impl Dump {
    /// For a receiver with this many antennas. Fails if `path` cannot be written, or exists.
    pub fn create(path: &Path, force: bool, link: &Link, antennas: usize) -> Result<Self> {
        output::refuse_existing(path, force)?;
        // The system's temporary folder is often in memory, so it serves only for a pipe.
        let folder = match output::is_device(path) {
            true => std::env::temp_dir(),
            false => output::folder_of(&output::follow_links(path)).into(),
        };
        let lengths = (0..link.schemes().len()).map(|scheme| link.format(scheme).symbol_len);
        let symbols_shape = [link.format(0).symbols, lengths.max().unwrap_or(0)];
        let paths = [antennas, link.ports(), link.subcarriers()];
        let arrays = || {
            Ok([
                SpooledArray::new::<i64>("start", &[], &folder)?,
                SpooledArray::new::<i64>("subframe", &[], &folder)?,
                SpooledArray::new::<i64>("scheme", &[], &folder)?,
                SpooledArray::new::<bool>("crc_ok", &[], &folder)?,
                SpooledArray::new::<f64>("snr_db", &[], &folder)?,
                SpooledArray::new::<f64>("evm_percent", &[], &folder)?,
                SpooledArray::new::<f64>("cfo_hz", &[], &folder)?,
                SpooledArray::new::<Sample>("channel", &paths, &folder)?,
                SpooledArray::new::<Sample>("symbols", &symbols_shape, &folder)?,
            ])
        };
        let arrays = arrays().map_err(|error: io::Error| {
            let folder = folder.display();
            Error::Input(format!("cannot write in {folder}: {}", cause(&error)))
        })?;

        Ok(Self {
            path: path.into(),
            folder,
            link: link.clone(),
            antennas,
            rows: 0,
            symbols_shape,
            arrays,
            row: vec![ABSENT; link.subcarriers()],
        })
    }

    /// Adds a row for a demodulated subframe, if it held a signal.
    pub fn add(&mut self, subframe: &Subframe) -> Result<()> {
        if !holds_signal(subframe) {
            return Ok(());
        }
        self.rows += 1;
        (self.write_row(subframe))
            .map_err(|error| output::write_failed(self.path.display(), &error))
    }

    fn write_row(&mut self, subframe: &Subframe) -> io::Result<()> {
        let [
            start,
            number,
            scheme,
            crc_ok,
            snr,
            evm,
            cfo,
            channel,
            symbols,
        ] = &mut self.arrays;
        let decoded = subframe.decoded();
        let total = |powers: &[f32]| f64::from(powers.iter().sum::<f32>());
        start.extend(&[decoded.start as i64])?;
        number.extend(&[decoded.number as i64])?;
        scheme.extend(&[self.link.scheme_index(decoded.number) as i64])?;
        crc_ok.extend(&[decoded.crc_ok])?;
        snr.extend(&[to_db(total(&decoded.signal) / total(&decoded.noise))])?;
        evm.extend(&[100.0 * f64::from(decoded.evm).sqrt()])?;
        cfo.extend(&[f64::from(decoded.cfo_hz)])?;
        for rx in 0..self.antennas {
            for tx in 0..self.link.ports() {
                match tx < decoded.tx_antennas {
                    true => subframe.channel(rx, tx, &mut self.row),
                    false => self.row.fill(ABSENT),
                }
                channel.extend(&self.row)?;
            }
        }
        let [count, longest] = self.symbols_shape;
        self.row.fill(ABSENT);
        for symbol in subframe.symbols().chunks(subframe.symbols().len() / count) {
            symbols.extend(symbol)?;
            symbols.extend(&self.row[symbol.len()..longest])?;
        }
        Ok(())
    }

    /// Whether finishing it waits for a reader.
    pub(super) fn is_piped(&self) -> bool {
        output::is_device(&self.path)
    }

    /// Writes the file.
    pub fn finish(self) -> Result<()> {
        let path = self.path.clone();
        (self.join()).map_err(|error| output::write_failed(path.display(), &error))
    }

    fn join(self) -> io::Result<()> {
        let (link, subcarriers) = (&self.link, self.link.subcarriers());
        let mut version = SpooledArray::new::<i64>("version", &[], &self.folder)?;
        version.extend(&[VERSION])?;
        let mut rate = SpooledArray::new::<f64>("sample_rate", &[], &self.folder)?;
        rate.extend(&[link.sample_rate()])?;
        let mut hz = SpooledArray::new::<f64>("subcarrier_hz", &[subcarriers], &self.folder)?;
        (0..subcarriers).try_for_each(|k| hz.extend(&[link.subcarrier_hz(k)]))?;
        let fixed = [version, rate, hz].map(|array| (array, None));
        let grown = self.arrays.map(|array| (array, Some(self.rows)));
        let arrays = fixed.into_iter().chain(grown);
        output::write_atomic_with(&self.path, |file| match output::is_device(&self.path) {
            true => npz::join(ZipWriter::new_stream(file), arrays),
            false => npz::join(ZipWriter::new(file), arrays),
        })
    }
}
