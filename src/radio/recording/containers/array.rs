//! A stored array as samples. Its longer axis is time, and the other is the channels.

use std::io;

use crate::radio::recording::body::{Body, Paired, Pairing, SideBySide};
use crate::radio::recording::bytes::{ByteSource, fault};
use crate::radio::recording::dataset::Dataset;
use crate::radio::recording::opening::{Opening, missing};
use crate::radio::recording::{MOST_CHANNELS, SampleFormat, rate};

pub struct StoredArray {
    /// From the first value on.
    pub input: ByteSource,
    pub format: SampleFormat,
    /// The last axis varies fastest.
    pub shape: Vec<u64>,
}

impl StoredArray {
    /// The array as a signal, with the `imaginary` part if that is stored apart.
    pub fn open(self, imaginary: Option<Self>, opening: &mut Opening) -> io::Result<Box<dyn Body>> {
        let mut format = self.format;
        let body = match imaginary {
            None => self.alone(opening)?,
            Some(imaginary) => {
                format.complex = true;
                let parts = vec![self.channels(opening)?, imaginary.channels(opening)?];
                Box::new(Paired::new(Box::new(SideBySide(parts)), Pairing::Halves))
            }
        };
        // A complex `--format` has its use for real values.
        let mut options = opening.options.clone();
        (options.format).take_if(|given| given.complex && !format.complex);
        let overruled = options.overruled(format, body.channels());
        opening.found.notes.extend(overruled);
        Ok(body)
    }

    /// Real rows or columns pair up as I and Q if their number is even, but for one of times.
    fn alone(mut self, opening: &mut Opening) -> io::Result<Box<dyn Body>> {
        self.shape.retain(|&length| length != 1);
        match &mut self.shape[..] {
            _ if self.format.complex => {}
            [length] if opening.options.alternates() => {
                (*length, self.format.complex) = (*length / 2, true);
            }
            [_, .., 2] => {
                self.shape.pop();
                self.format.complex = true;
            }
            _ => {}
        }
        if self.format.complex {
            return self.channels(opening);
        }
        let times = self.times()?;
        let body = self.channels(opening)?;
        if let Some(times) = times {
            opening.offer_rate(rate::of_times("", &times), "its time column");
            return Ok(Box::new(Paired::new(body, Pairing::AfterTimes)));
        } else if body.channels() % 2 == 0 {
            return Ok(Box::new(Paired::new(body, Pairing::Adjacent)));
        }
        opening.note(match body.channels() {
            1 => "the array is real; if its values are I and Q in turn, give --format cf32",
            _ => "the array is real, and each row or column is read as a channel",
        });
        Ok(body)
    }

    /// The start of the first channel of `[t I Q]`: one that rises, before pairs of others.
    fn times(&self) -> io::Result<Option<Vec<f64>>> {
        let (rows, columns) = self.sides()?;
        let channels = rows.min(columns);
        if channels == 1 || channels % 2 == 0 {
            return Ok(None);
        }
        let value_bytes = self.format.value_bytes();
        let stride = value_bytes * if rows < columns { 1 } else { columns as usize };
        let count = rows.max(columns).min(rate::PREVIEW_ROWS as u64);
        let bytes = self.input.peek(0, count * stride as u64)?;
        let time = |row: &[u8]| self.format.setting(&row[..value_bytes]);
        let times: Vec<f64> = bytes.chunks_exact(stride).map(time).collect();
        let rises = times.is_sorted_by(|a, b| a < b) || rate::even_step(&times).is_some();
        Ok(rises.then_some(times))
    }

    /// Its rows and columns.
    fn sides(&self) -> io::Result<(u64, u64)> {
        let mut shape = self.shape.clone();
        shape.retain(|&length| length != 1);
        match shape[..] {
            _ if shape.contains(&0) => fault("the array is empty"),
            [] => Ok((1, 1)),
            [length] => Ok((length, 1)),
            // Two real rows may become one channel; the reader checks the final number.
            [rows, columns] if rows.min(columns) <= 2 * MOST_CHANNELS as u64 => Ok((rows, columns)),
            [rows, columns] => fault(format!(
                "the array has {} channels, and the limit is {MOST_CHANNELS}; if they are pieces \
                 of one signal, join them end to end",
                rows.min(columns)
            )),
            _ => fault(format!(
                "the array has {} axes; save one for time, and at most one for channels",
                shape.len()
            )),
        }
    }

    fn channels(mut self, opening: &mut Opening) -> io::Result<Box<dyn Body>> {
        let (rows, columns) = self.sides()?;
        let format = self.format.scaled(opening.options.full_scale);
        if rows < columns {
            return in_turn(&self.input, format, rows, columns);
        }
        let bytes = rows.saturating_mul(columns * format.sample_bytes());
        opening.limit(&mut self.input, Some(bytes));
        Ok(Box::new(Dataset::new(self.input, format, columns as usize)))
    }
}

/// Channels that follow one another, each of so many `samples`.
pub fn in_turn(
    input: &ByteSource,
    format: SampleFormat,
    channels: u64,
    samples: u64,
) -> io::Result<Box<dyn Body>> {
    let bytes = samples.saturating_mul(format.sample_bytes());
    if let Some(cause) = missing(input, channels.saturating_mul(bytes)) {
        return fault(cause);
    }
    let channel = |number| {
        let input = input.part(number * bytes, bytes)?;
        Ok(Box::new(Dataset::new(input, format, 1)) as _)
    };
    let channels = (0..channels).map(channel).collect::<io::Result<_>>()?;
    Ok(Box::new(SideBySide(channels)))
}
