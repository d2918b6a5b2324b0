//! A stored array as samples. Its longer axis is time, and the other is the channels.

use std::io;

use super::described::missing;
use crate::radio::recording::body::{Body, Paired, Pairing, SideBySide};
use crate::radio::recording::bytes::{ByteSource, fault};
use crate::radio::recording::dataset::Dataset;
use crate::radio::recording::{MOST_CHANNELS, RawOptions, SampleFormat};

pub struct StoredArray {
    /// From the first value on.
    pub input: ByteSource,
    pub format: SampleFormat,
    /// The last axis varies fastest.
    pub shape: Vec<u64>,
}

impl StoredArray {
    /// The array as a signal. Real rows or columns pair up as I and Q if their number is even.
    pub fn open(
        mut self,
        options: &RawOptions,
        notes: &mut Vec<String>,
    ) -> io::Result<Box<dyn Body>> {
        self.shape.retain(|&length| length != 1);
        let alternates = options.format.is_some_and(|format| format.complex);
        match &mut self.shape[..] {
            _ if self.format.complex => {}
            [length] if alternates => (*length, self.format.complex) = (*length / 2, true),
            [_, .., 2] => {
                self.shape.pop();
                self.format.complex = true;
            }
            _ => {}
        }
        let (format, is_line) = (self.format, self.shape.len() < 2);
        let mut body = self.channels(options, notes)?;
        if !format.complex && body.channels() % 2 == 0 {
            body = Box::new(Paired::new(body, Pairing::Adjacent));
        } else if !format.complex && is_line {
            notes.push(
                "the array is real; if its values are I and Q in turn, give --format cf32".into(),
            );
        } else if !format.complex {
            notes.push("the array is real, and each row or column is read as a channel".into());
        }
        Ok(body)
    }

    /// Joins the real and the imaginary part, which have one shape.
    pub fn open_with(
        self,
        imaginary: Self,
        options: &RawOptions,
        notes: &mut Vec<String>,
    ) -> io::Result<Box<dyn Body>> {
        let parts = vec![
            self.channels(options, notes)?,
            imaginary.channels(options, notes)?,
        ];
        Ok(Box::new(Paired::new(
            Box::new(SideBySide(parts)),
            Pairing::Halves,
        )))
    }

    fn channels(
        mut self,
        options: &RawOptions,
        notes: &mut Vec<String>,
    ) -> io::Result<Box<dyn Body>> {
        self.shape.retain(|&length| length != 1);
        let (rows, columns) = match self.shape[..] {
            _ if self.shape.contains(&0) => return fault("the array is empty"),
            [] => (1, 1),
            [length] => (length, 1),
            [rows, columns] => (rows, columns),
            _ => {
                let axes = self.shape.len();
                return fault(format!(
                    "the array has {axes} axes; save one for time, and at most one for channels"
                ));
            }
        };
        // Two real rows may become one channel; the reader checks the final number.
        let channels = rows.min(columns);
        if channels > 2 * MOST_CHANNELS as u64 {
            return fault(format!(
                "the array has {channels} channels, and the limit is {MOST_CHANNELS}; if they \
                 are pieces of one signal, join them end to end"
            ));
        }
        self.shape = vec![rows, columns];
        if rows < columns {
            return self.rows(options);
        }
        let bytes = rows.saturating_mul(self.row_bytes());
        notes.extend(missing(&self.input, bytes));
        self.input.limit(bytes);
        let format = self.format.scaled(options.full_scale);
        Ok(Box::new(Dataset::new(self.input, format, columns as usize)))
    }

    /// For an array of two axes: each row as a channel.
    pub fn rows(self, options: &RawOptions) -> io::Result<Box<dyn Body>> {
        let (rows, row_bytes) = (self.shape[0], self.row_bytes());
        if let Some(cause) = missing(&self.input, rows.saturating_mul(row_bytes)) {
            return fault(cause);
        }
        let format = self.format.scaled(options.full_scale);
        let row = |number| {
            let input = self.input.part(number * row_bytes, row_bytes)?;
            Ok(Box::new(Dataset::new(input, format, 1)) as _)
        };
        Ok(Box::new(SideBySide(
            (0..rows).map(row).collect::<io::Result<_>>()?,
        )))
    }

    fn row_bytes(&self) -> u64 {
        self.shape[1].saturating_mul((self.format.values() * self.format.value_bytes()) as u64)
    }
}

/// The notes for the options that an array overrules.
pub fn overruled(
    options: &RawOptions,
    format: SampleFormat,
    alternates: bool,
    body: &dyn Body,
) -> Vec<String> {
    let mut options = options.clone();
    options.format.take_if(|given| alternates && given.complex);
    options.overruled(format, body.channels())
}
