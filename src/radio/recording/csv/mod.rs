//! Samples as text: a row for each instant, or I and Q in turn on one long line.

mod columns;

use std::collections::VecDeque;

use super::body::{Body, Contents, Damage, FileDescription};
use super::bytes::ByteSource;
use super::choice::QUADRATURE;
use super::dataset::deinterleave;
use super::{MOST_CHANNELS, RawOptions, SignalRole, rate};
use crate::dsp::Sample;
use crate::error::{Error, Result};
use crate::text::{excerpt, table::Rows};
use columns::Preview;

/// Rows read ahead to tell what each column holds.
const PREVIEW_ROWS: usize = 1 << 14;
/// A first row this many times larger than every other is more likely a heading than a sample.
const OUTLIER: f64 = 4.0;
/// Fewer rows than this say too little about what is usual.
const LEAST_ROWS: usize = 32;

struct Csv {
    rows: Rows<ByteSource>,
    /// Values that have been read and not yet given out.
    ahead: VecDeque<f64>,
    /// Values for each instant.
    width: usize,
    is_one_line: bool,
    ended: bool,
    /// The columns in use: I then Q for each channel, or a single real one.
    columns: Vec<usize>,
    /// The value that reads as 1.
    full_scale: f64,
    whole_numbers: bool,
    frame: Vec<f32>,
}

pub fn open(input: ByteSource, options: &RawOptions) -> Result<Contents> {
    let name = input.name.clone();
    let rows = Rows::new(input, &name)?;
    if let Some(&column) = columns::headed(rows.unread_header(), &QUADRATURE).first() {
        let heading = excerpt(&rows.unread_header()[column]);
        return Err(rows.error(format!("has no number under the heading \"{heading}\"")));
    }
    let is_one_line = rows.columns() > 2 * MOST_CHANNELS;
    let alternates =
        is_one_line || rows.columns() == 1 && options.format.is_some_and(|format| format.complex);
    let mut description = FileDescription {
        has_arrays: true,
        ..FileDescription::default()
    };
    let rates: Vec<_> = rows
        .titles()
        .iter()
        .flat_map(|line| rate::in_title(line))
        .collect();
    rate::adopt(&rates, &mut description);
    let notes = &mut description.notes;
    if let Some((number, line)) = rows
        .doubtful_title()
        .filter(|(_, line)| rate::in_title(line).is_empty())
    {
        notes.push(format!(
            "line {number} is skipped: \"{}\" is not a row of numbers",
            excerpt(line)
        ));
    }
    if let Some(heading) = rows.unread_header().first() {
        let heading = excerpt(heading);
        notes.push(format!(
            "columns from \"{heading}\" on are left out: the first row has no number there"
        ));
    }
    let mut csv = Csv {
        width: if alternates {
            2 * options.channels.unwrap_or(1)
        } else {
            rows.columns()
        },
        rows,
        ahead: VecDeque::new(),
        is_one_line,
        ended: false,
        columns: Vec::new(),
        full_scale: 1.0,
        whole_numbers: false,
        frame: Vec::new(),
    };
    csv.read_ahead(PREVIEW_ROWS)?;
    if is_one_line {
        notes.push("the values on its one long line are read as I and Q in turn".into());
    } else if !alternates && csv.rows.header().is_empty() {
        notes.extend(csv.drop_numbering());
    }
    let idle = [
        ("channels", options.channels.is_some() && !alternates),
        ("skip-bytes", options.skip_bytes.is_some()),
    ];
    let idle = idle
        .into_iter()
        .filter(|(_, is_idle)| *is_idle && options.role != SignalRole::Reference);
    notes.extend(idle.map(|(key, _)| format!("--{key} has no effect on a table")));
    let header = if alternates { &[] } else { csv.rows.header() };
    let table = Preview::new(header, csv.ahead.make_contiguous(), csv.width);
    let columns = table.choose(options, notes);
    csv.columns = columns.map_err(|cause| Error::Input(format!("{name}: {cause}")))?;
    if csv.columns.len() == 1 {
        notes.push(
            "with one column of values, it is read as a real signal; if they are I and Q in turn, \
             give --format cf32"
                .into(),
        );
    }
    let timed = table.sample_rate(notes);
    csv.frame.resize(csv.columns.len(), 0.0);
    notes.extend(csv.drop_outlier());
    csv.set_scale(options);
    if description.sample_rate.is_none() && timed.is_some() {
        (description.sample_rate, description.rate_origin) =
            (timed, Some("its time column".into()));
    }
    Ok((Box::new(csv), description))
}

impl Csv {
    /// Reads until `instants` are at hand, and says whether they are.
    fn read_ahead(&mut self, instants: usize) -> Result<bool> {
        while self.ahead.len() < instants * self.width && !self.ended {
            let values = match self.is_one_line {
                true => self.rows.next_stretch()?,
                false => self.rows.next_row()?,
            };
            self.ended = values.is_none();
            self.ahead.extend(values.unwrap_or_default());
        }
        Ok(self.ahead.len() >= instants * self.width)
    }

    /// pandas heads unnamed columns `0,1`, which would pass for a sample at full scale.
    fn drop_numbering(&mut self) -> Option<String> {
        let (first, rest) = self.ahead.make_contiguous().split_at(self.width);
        let is_numbering = first
            .iter()
            .zip(0..)
            .all(|(&value, n)| value == f64::from(n));
        let has_fractions = rest
            .iter()
            .filter(|value| value.fract().abs() > 0.0)
            .count()
            > rest.len() / 2;
        (self.width > 1 && is_numbering && has_fractions && rest.len() >= LEAST_ROWS * self.width)
            .then(|| {
                self.ahead.drain(..self.width);
                "its first row numbers the columns, and is skipped".into()
            })
    }

    /// The size of each value in use that has been read ahead.
    fn sizes(&self) -> impl Iterator<Item = f64> + Clone {
        let rows = (0..self.ahead.len() / self.width).map(|row| row * self.width);
        rows.flat_map(move |row| {
            self.columns
                .iter()
                .map(move |column| self.ahead[row + column].abs())
        })
    }

    /// Skips a first row of settings, such as the rate and the length.
    fn drop_outlier(&mut self) -> Option<String> {
        let (sizes, count) = (self.sizes(), self.columns.len());
        let larger = |a: f64, b: f64| if b.is_finite() { a.max(b) } else { a };
        let first = sizes.clone().take(count).fold(0.0, larger);
        let others = sizes.skip(count).fold(0.0, larger);
        let has_enough = self.ahead.len() > LEAST_ROWS * self.width;
        (first > OUTLIER * others && others > 0.0 && has_enough).then(|| {
            self.ahead.drain(..self.width);
            format!("its first row holds {first:e}, far more than any other, and is skipped")
        })
    }

    /// Takes the full scale that the options give. An integer format gives one to counts alone.
    fn set_scale(&mut self, options: &RawOptions) {
        let whole_numbers = self
            .sizes()
            .all(|size| !size.is_finite() || size.fract() == 0.0);
        let named = options.format.filter(|_| whole_numbers);
        let named = named.map(|format| f64::from(format.full_scale));
        self.full_scale = options.full_scale.or(named).unwrap_or(1.0);
        self.whole_numbers = whole_numbers;
    }
}

impl Body for Csv {
    fn channels(&self) -> usize {
        self.columns.len().div_ceil(2)
    }

    fn saturation(&self) -> Option<f32> {
        let counts = self.whole_numbers && self.full_scale >= 8.0;
        counts.then(|| (1.0 - self.full_scale.recip()) as f32)
    }

    fn frames_left(&self) -> Option<u64> {
        None
    }

    fn read(&mut self, channels: &mut [Vec<Sample>]) -> Result<(usize, bool)> {
        let (wanted, complex) = (channels[0].len(), self.columns.len() > 1);
        for at in 0..wanted {
            if !self.read_ahead(1)? {
                return Ok((at, true));
            }
            for (value, &column) in self.frame.iter_mut().zip(&self.columns) {
                *value = (self.ahead[column] / self.full_scale) as f32;
            }
            self.ahead.drain(..self.width);
            deinterleave(&self.frame, complex, channels, at);
        }
        Ok((wanted, false))
    }

    fn damage(&self) -> Damage {
        let is_cut =
            self.rows.cut_short() || (self.ended && !self.ahead.len().is_multiple_of(self.width));
        Damage {
            cut_rows: is_cut.into(),
            ..Damage::default()
        }
    }
}
