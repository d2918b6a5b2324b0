//! Rows of numbers from CSV as spreadsheets and instruments save it.
//!
//! Cells may be split by commas, semicolons, tabs, bars or spaces. Titles, a header, comments
//! and blank rows are skipped. A complex cell such as `1-2j` gives two values.

mod dialect;
mod lines;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::encoding::NOT_TEXT;
use super::{AMBIGUOUS, NOT_UTF8, UNDECODED, bad_line, cause, excerpt, unreadable};
use crate::error::{Error, Result};
use dialect::Dialect;
use lines::{Lines, SEPARATORS, too_long};

const MOST_SKIPPED_LINES: u64 = 10_000;
/// Lines above the first row that are looked at again once the dialect is known.
const LINES_KEPT: usize = 32;
/// Titles that are kept for their settings, and the characters of each.
const TITLES_KEPT: usize = 256;

/// A table being read, one row at a time. Every row has the same number of values.
pub struct Rows<R> {
    lines: Lines<R>,
    name: String,
    line: String,
    dialect: Dialect,
    header: Vec<String>,
    header_line: String,
    /// The lines above the first row, comments too.
    pub titles: Vec<String>,
    doubtful_title: Option<(u64, String)>,
    columns: usize,
    values: Vec<f64>,
    /// The first row has been parsed and not yet handed out.
    pending: bool,
    cut_short: bool,
}

impl Rows<File> {
    pub fn open(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| unreadable(&name, &error))?;
        Self::new(file, &name)
    }
}

impl<R: Read> Rows<R> {
    /// Reads up to the first row of numbers of the file `name`.
    pub fn new(input: R, name: &str) -> Result<Self> {
        let mut rows = Self {
            lines: Lines::new(input),
            name: name.into(),
            line: String::new(),
            dialect: Dialect::new(',', ""),
            header: Vec::new(),
            header_line: String::new(),
            titles: Vec::new(),
            doubtful_title: None,
            columns: 0,
            values: Vec::new(),
            pending: true,
            cut_short: false,
        };
        let mut above: VecDeque<(u64, String)> = VecDeque::new();
        while rows.lines.number < MOST_SKIPPED_LINES && rows.next_line()? {
            if rows.line.trim_end_matches('\0').contains('\0') {
                return Err(Error::Input(format!("{name} {NOT_TEXT}")));
            }
            if rows.try_first_row()? {
                rows.check_skipped(&above)?;
                rows.read_header(above.get(1).map_or("", |(_, line)| line))?;
                rows.doubtful_title = above
                    .pop_front()
                    .filter(|(_, line)| rows.is_like_a_row(line));
                return Ok(rows);
            }
            rows.refuse_piece()?;
            if rows.titles.len() < TITLES_KEPT {
                rows.titles
                    .push(rows.line.chars().take(TITLES_KEPT).collect());
            }
            // NumPy writes its header as a comment, but a true header outranks one.
            if !is_comment(&rows.line) || above.iter().all(|(_, line)| is_comment(line)) {
                rows.header_line.clone_from(&rows.line);
                above.push_front((rows.lines.number, rows.line.clone()));
                above.truncate(LINES_KEPT);
            }
        }
        Err(match above.front() {
            Some((number, line)) if line.contains(UNDECODED) => bad_line(name, number, NOT_UTF8),
            _ => Error::Input(format!("{name} holds no rows of numbers")),
        })
    }

    /// One name for each column, in lower case, or none if the table has no header.
    pub fn header(&self) -> &[String] {
        &self.header[..self.columns.min(self.header.len())]
    }

    /// The names of further columns, which hold text or nothing.
    pub fn unread_header(&self) -> &[String] {
        &self.header[self.header().len()..]
    }

    /// The line just above the first row, with its number, if it may be a damaged row.
    pub fn doubtful_title(&self) -> Option<&(u64, String)> {
        self.doubtful_title.as_ref()
    }

    /// Values in each row.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Whether the file ended in the middle of a row, which was dropped.
    pub fn cut_short(&self) -> bool {
        self.cut_short
    }

    /// The next row. Cells that say `nan` or `inf` come through as such.
    pub fn next_row(&mut self) -> Result<Option<&[f64]>> {
        if std::mem::take(&mut self.pending) {
            return Ok(Some(&self.values));
        }
        while self.next_line()? {
            self.refuse_piece()?;
            if is_comment(&self.line) || self.line == self.header_line {
                continue;
            }
            let parsed = self.dialect.parse(&self.line, &mut self.values);
            let (found, columns) = (self.values.len(), self.columns);
            if parsed.is_ok() && found == columns {
                return Ok(Some(&self.values));
            }
            let cut_number = self.line.ends_with(['e', 'E', '-', '+']);
            if !self.lines.ended && found < columns && (parsed.is_ok() || cut_number) {
                self.cut_short = true;
                break;
            }
            parsed.map_err(|cause| self.error(cause))?;
            return Err(self.error(format!(
                "has {found} values, but the rows above have {columns}"
            )));
        }
        Ok(None)
    }

    /// For a table that is one row of any length: the next stretch of that row.
    pub fn next_stretch(&mut self) -> Result<Option<&[f64]>> {
        if std::mem::take(&mut self.pending) {
            return Ok(Some(&self.values));
        }
        let row = self.lines.number;
        while self.next_line()? {
            if self.lines.number == row {
                let parsed = self.dialect.parse(&self.line, &mut self.values);
                parsed.map_err(|cause| self.error(format!("far along the line, {cause}")))?;
                return Ok(Some(&self.values));
            } else if !is_comment(&self.line) {
                return Err(self.error(
                    "is a second row below a very long one; give each sample a row of its own",
                ));
            }
        }
        Ok(None)
    }

    /// An error about the row last read.
    pub fn error(&self, cause: impl Display) -> Error {
        bad_line(&self.name, self.lines.number, cause)
    }

    fn refuse_piece(&self) -> Result<()> {
        match self.lines.continues {
            true => Err(self.error(too_long())),
            false => Ok(()),
        }
    }

    /// Whether a line is shaped as the rows are and has a number in it, or is mostly digits.
    fn is_like_a_row(&self, line: &str) -> bool {
        let (cells, numbers) = self.dialect.census(line);
        let is_numeric = starts_as_number(line.trim_start())
            && line.matches(char::is_numeric).count() > line.matches(char::is_alphabetic).count();
        let is_shaped = numbers > 0 && cells == self.dialect.census(&self.line).0;
        !is_comment(line) && !self.dialect.is_numbering(line) && (is_shaped || is_numeric)
    }

    /// Moves to the next line that is not blank.
    fn next_line(&mut self) -> Result<bool> {
        loop {
            let more = self.lines.next(&mut self.line);
            if !more.map_err(|error| self.error(cause(&error)))? {
                return Ok(false);
            }
            let filler = |c: char| c.is_whitespace() || ",;|\"\0\u{1a}\u{feff}".contains(c);
            if !self.line.chars().all(filler) {
                return Ok(true);
            }
        }
    }

    /// Finds the dialect in which this line is a row of numbers, if there is one.
    fn try_first_row(&mut self) -> Result<bool> {
        let line = self.line.as_str();
        let mut fault = None;
        let present = SEPARATORS.into_iter().filter(|&c| line.trim().contains(c));
        for separator in present.chain([',']) {
            self.dialect = Dialect::new(separator, line);
            if self.header_line.is_empty() && self.dialect.is_numbering(line) {
                return Ok(false);
            }
            match self.dialect.parse(line, &mut self.values) {
                Ok(()) if !self.values.is_empty() => {
                    self.columns = self.values.len();
                    return Ok(true);
                }
                // Further columns hold notes.
                Err(_)
                    if self.values.len() > 1
                        && !(self.dialect.cells(line).nth(self.values.len()))
                            .is_some_and(is_undecoded_number)
                        && self.dialect.census(&self.header_line)
                            == (self.dialect.census(line).0, 0) =>
                {
                    (self.columns, self.dialect.width) = (self.values.len(), self.values.len());
                    return Ok(true);
                }
                // A line that starts with a number is a faulty row, not a title to skip.
                Err(cause)
                    if separator != ' '
                        && (!self.values.is_empty() || cause.contains(AMBIGUOUS)) =>
                {
                    fault.get_or_insert(cause);
                }
                _ => {}
            }
        }
        fault.map_or(Ok(false), |cause| Err(self.error(cause)))
    }

    /// Refuses damaged rows between the header and the first sound one, which passed for titles.
    fn check_skipped(&self, nearest_first: &VecDeque<(u64, String)>) -> Result<()> {
        let cells = self.dialect.census(&self.line).0;
        let mut damaged = None;
        for (number, line) in nearest_first {
            match (self.dialect.census(line), damaged) {
                ((found, 1..), _) if found == cells && !is_comment(line) => {
                    damaged = Some((number, line))
                }
                ((found, 0), Some((number, line))) if found == cells => {
                    let cause = format!("\"{}\" is not a row of numbers", excerpt(line));
                    return Err(bad_line(&self.name, number, cause));
                }
                _ => break,
            }
        }
        Ok(())
    }

    /// `before` is the line above the header, which is the true header if that holds only units.
    fn read_header(&mut self, before: &str) -> Result<()> {
        let line = self.header_line.trim_start_matches(['#', '%']);
        let cells = self.dialect.cells(line);
        let mut names: Vec<String> = cells.map(str::to_lowercase).collect();
        if names.iter().all(|name| is_unit(name))
            && self.dialect.census(before) == (self.columns, 0)
        {
            let units = names
                .iter()
                .map(String::as_str)
                .chain(std::iter::repeat(""));
            let joined = self.dialect.cells(before).zip(units);
            names = joined
                .map(|(name, unit)| format!("{} {unit}", name.to_lowercase()))
                .collect();
        }
        if names.len() == self.dialect.cells(&self.line).count() {
            let cells = names.into_iter().zip(self.dialect.cells(&self.line));
            let halves = |(name, cell)| match dialect::complex(cell) {
                Some(_) => vec![format!("re {name}"), format!("im {name}")],
                None => vec![name],
            };
            names = cells.flat_map(halves).collect();
        }
        if names.len() == self.columns {
            self.header = names;
        } else if names.len() > self.columns && self.dialect.separator != ' ' {
            self.header = names;
            self.dialect.width = self.columns;
        } else if self.dialect.separator == ',' && names.len() > 1 && !is_comment(&self.header_line)
        {
            let cells = self.dialect.cells(&self.line).count();
            let whole = self.values.iter().all(|value| value.fract() == 0.0);
            let words = names
                .iter()
                .all(|name| name.starts_with(char::is_alphabetic));
            if cells > names.len() && whole && words {
                return Err(self.error(format!(
                    "has {cells} values under {} headings; with decimal commas, \
                     separate the columns by semicolons",
                    names.len()
                )));
            }
        }
        Ok(())
    }
}

fn is_undecoded_number(cell: &str) -> bool {
    cell.contains(UNDECODED) && starts_as_number(cell)
}

fn starts_as_number(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
}

fn is_unit(cell: &str) -> bool {
    let bare = cell.trim_matches(['(', ')', '[', ']']);
    // The `°` and `µ` of a file that is not UTF-8.
    let units = "- db dbm dbfs deg degrees ° rad v mv volts s sec ms us µs ns % counts lsb \
                 a ma w mw hz khz mhz ghz °c \u{fffd} \u{fffd}s \u{fffd}c";
    bare.len() + 2 == cell.len() || bare.is_empty() || units.split(' ').any(|unit| unit == bare)
}

fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    let spreadsheet_errors = [
        "#DIV/", "#N/A", "#NAME", "#NULL", "#NUM!", "#REF!", "#VALUE",
    ];
    let starts_with = |marks: &[&str]| marks.iter().any(|mark| line.starts_with(mark));
    starts_with(&["#", "%", "//", "```"]) && !starts_with(&spreadsheet_errors)
}
