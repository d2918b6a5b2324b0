//! Samples as text: a row for each instant, or I and Q in turn on one long line.

mod columns;

use std::collections::VecDeque;

use super::body::{Body, Damage};
use super::bytes::ByteSource;
use super::choice::QUADRATURE;
use super::dataset::deinterleave;
use super::opening::Opening;
use super::{MOST_CHANNELS, RawOptions, rate};
use crate::dsp::Sample;
use crate::error::{Error, Result};
use crate::text::{excerpt, table::Rows};
use columns::{LEAST_ROWS, Preview};

/// A first row this many times larger than every other is more likely a heading than a sample.
const OUTLIER: f64 = 4.0;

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

pub fn open(input: ByteSource, opening: &mut Opening) -> Result<Box<dyn Body>> {
    let (name, options) = (input.name.clone(), opening.options);
    let rows = Rows::new(input, &name)?;
    if let Some(&column) = columns::headed(rows.unread_header(), &QUADRATURE).first() {
        let heading = excerpt(&rows.unread_header()[column]);
        return Err(rows.error(format!("has no number under the heading \"{heading}\"")));
    }
    let is_one_line = rows.columns() > 2 * MOST_CHANNELS;
    let alternates = is_one_line || rows.columns() == 1 && options.alternates();
    opening.found.has_arrays = true;
    let rates = rows.titles.iter().flat_map(|line| rate::in_title(line));
    opening.offer_rates(&Vec::from_iter(rates));
    let notes = &mut opening.found.notes;
    if let Some((number, line)) = rows.doubtful_title()
        && rate::in_title(line).is_empty()
    {
        let line = excerpt(line);
        notes.push(format!(
            "line {number} is skipped: \"{line}\" is not a row of numbers"
        ));
    }
    if let Some(heading) = rows.unread_header().first() {
        let heading = excerpt(heading);
        notes.push(format!(
            "columns from \"{heading}\" on are left out: the first row has no number there"
        ));
    }
    let mut csv = Csv {
        width: match alternates {
            true => 2 * options.channels.unwrap_or(1),
            false => rows.columns(),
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
    csv.read_ahead(rate::PREVIEW_ROWS)?;
    if is_one_line {
        notes.push("the values on its one long line are read as I and Q in turn".into());
    } else if !alternates && csv.rows.header().is_empty() {
        notes.extend(csv.drop_numbering());
    }
    let idle = [
        ("channels", options.channels.is_some() && !alternates),
        ("skip-bytes", options.skip_bytes.is_some()),
    ];
    notes.extend(options.without_effect(&idle, "a table"));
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
    opening.offer_rate(timed, "its time column");
    Ok(Box::new(csv))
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
        let is_numbering = (0..).zip(first).all(|(n, &value)| value == f64::from(n));
        let fractions = rest.iter().filter(|value| value.fract().abs() > 0.0);
        let are_samples =
            fractions.count() > rest.len() / 2 && rest.len() >= LEAST_ROWS * self.width;
        (self.width > 1 && is_numbering && are_samples).then(|| {
            self.ahead.drain(..self.width);
            "its first row numbers the columns, and is skipped".into()
        })
    }

    /// The size of each value in use that has been read ahead.
    fn sizes(&self) -> impl Iterator<Item = f64> + Clone {
        let rows = (0..self.ahead.len() / self.width).map(|row| row * self.width);
        let places = rows.flat_map(|row| self.columns.iter().map(move |column| row + column));
        places.map(|at| self.ahead[at].abs())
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
