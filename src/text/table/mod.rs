//! Rows of numbers from CSV as spreadsheets and instruments save it.
//!
//! Cells may be split by commas, semicolons, tabs, bars or spaces. Titles, a header, comments
//! and blank rows are skipped. A complex cell such as `1-2j` gives two values.

mod lines;

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::{cause, excerpt, number, unquote, unreadable};
use crate::error::{Error, Result};
use lines::Lines;

const MOST_SKIPPED_LINES: u64 = 10_000;
const SEPARATORS: [char; 5] = [';', '\t', '|', ',', ' '];

/// A table being read, one row at a time. Every row has the same number of values.
pub struct Rows<R> {
    lines: Lines<R>,
    name: String,
    line: String,
    dialect: Dialect,
    header: Vec<String>,
    header_line: String,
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
        let lines = Lines::new(input).map_err(|error| unreadable(name, &error))?;
        let mut rows = Self {
            lines,
            name: name.into(),
            line: String::new(),
            dialect: Dialect::new(',', ""),
            header: Vec::new(),
            header_line: String::new(),
            columns: 0,
            values: Vec::new(),
            pending: true,
            cut_short: false,
        };
        while rows.lines.number < MOST_SKIPPED_LINES && rows.next_line()? {
            if rows.try_first_row()? {
                rows.read_header()?;
                return Ok(rows);
            }
            if !is_comment(&rows.line)
                || rows.header_line.is_empty()
                || is_comment(&rows.header_line)
            {
                rows.header_line.clone_from(&rows.line);
            }
        }
        Err(Error::Input(format!("{name} holds no rows of numbers")))
    }

    /// One name for each column, in lower case, or none if the table has no header.
    pub fn header(&self) -> &[String] {
        &self.header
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

    /// An error about the row last read.
    pub fn error(&self, cause: impl Display) -> Error {
        Error::Input(format!(
            "{}, line {}: {cause}",
            self.name, self.lines.number
        ))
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
            match self.dialect.parse(line, &mut self.values) {
                Ok(()) if !self.values.is_empty() => {
                    self.columns = self.values.len();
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

    fn read_header(&mut self) -> Result<()> {
        let line = self.header_line.trim_start_matches(['#', '%']);
        let cells = self.dialect.cells(line);
        let names: Vec<String> = cells.map(str::to_lowercase).collect();
        if names.len() == self.columns {
            self.header = names;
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

fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    line.starts_with(['#', '%']) || line.starts_with("//")
}

const AMBIGUOUS: &str = "is ambiguous";

/// How one file writes its cells.
struct Dialect {
    separator: char,
    /// Empty columns to the left of the table.
    indent: usize,
    /// The decimal mark, once a cell has shown it.
    decimal: Option<char>,
}

impl Dialect {
    fn new(separator: char, first_row: &str) -> Self {
        let mut dialect = Self {
            separator,
            indent: 0,
            decimal: None,
        };
        dialect.indent = dialect
            .cells(first_row)
            .take_while(|cell| cell.is_empty())
            .count();
        dialect
    }

    fn cells<'a>(&self, line: &'a str) -> impl Iterator<Item = &'a str> + use<'a> {
        let separator = self.separator;
        let mut quoted = false;
        line.trim_end_matches(|c: char| c == separator || c.is_whitespace() || c == '\u{1a}')
            .split(move |c| {
                quoted ^= c == '"';
                c == separator && !quoted
            })
            .map(unquote)
            .filter(move |cell| separator != ' ' || !cell.is_empty())
            .skip(self.indent)
    }

    fn parse(&mut self, line: &str, values: &mut Vec<f64>) -> std::result::Result<(), String> {
        values.clear();
        for (column, cell) in self.cells(line).enumerate() {
            if let Some((re, im)) = complex(cell) {
                values.extend([re, im]);
                continue;
            }
            values.push(self.value(cell).map_err(|cause| match cell {
                "" => format!("column {} is empty", column + 1),
                _ => format!("\"{}\" in column {} {cause}", excerpt(cell), column + 1),
            })?);
        }
        Ok(())
    }

    fn value(&mut self, cell: &str) -> std::result::Result<f64, String> {
        if let Ok(value) = cell.parse::<f64>() {
            return self.check_mark('.', cell).map(|()| value);
        }
        let digits = cell.trim_end_matches(|c: char| c.is_alphabetic() || c == '°');
        let unit = cell[digits.len()..].to_lowercase();
        let known = ["db", "dbm", "dbfs", "deg", "°", "v"].contains(&unit.as_str());
        let cell = if known { digits } else { cell };
        if cell.contains('.') || cell.matches(',').count() != 1 {
            return number(cell, "");
        }
        // Semicolons go with decimal commas; elsewhere 1,234 needs an earlier cell to settle it.
        let value = match (self.separator, self.decimal) {
            (';', _) | (_, Some(',')) => number(&cell.replace(',', "."), "")?,
            _ => number(cell, "")?,
        };
        self.check_mark(',', cell).map(|()| value)
    }

    /// In a file with both marks, one of them may group thousands.
    fn check_mark(&mut self, mark: char, cell: &str) -> std::result::Result<(), String> {
        if cell.contains(mark) && *self.decimal.get_or_insert(mark) != mark {
            return Err(format!(
                "{AMBIGUOUS}: the file has both decimal points and decimal commas"
            ));
        }
        Ok(())
    }
}

/// Reads `(1+2j)` as NumPy writes it, or `1+2i` as MATLAB does.
fn complex(cell: &str) -> Option<(f64, f64)> {
    let cell = cell.trim_matches(['(', ')']).strip_suffix(['i', 'j'])?;
    let cell = cell.replace("+-", "-").replace(' ', "");
    let mut signs = cell.rmatch_indices(['+', '-']).map(|(at, _)| at);
    let (re, im) = cell.split_at(signs.find(|&at| !cell[..at].ends_with(['e', 'E']))?);
    Some((re.parse().ok()?, im.parse().ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn all(bytes: &[u8]) -> Result<Vec<Vec<f64>>> {
        let mut rows = Rows::new(bytes, "t.csv")?;
        let mut all = Vec::new();
        while let Some(row) = rows.next_row()? {
            all.push(row.to_vec());
        }
        Ok(all)
    }

    #[test]
    fn every_dialect_gives_the_same_rows() {
        for text in [
            "1.125,-2\n3,4e-1",
            "\u{feff}I,Q\r\n1.125, -2\r\n\r\n,\r\n3, 0.4\r\n",
            "Run 7, bench 2\n\nI;Q;\n1,125;-2;\n3;0,4;\n",
            "sep=;\rI;Q\r1,125;\u{2212}2\rI;Q\r3;0,4",
            "# I Q\n  1.125   -2\n# note\n  3   0.4\n",
            "\"I\",\"Q\"\n\"1,1250\",\"-2\"\n\"3\",\"0,4\"\n",
            ",I,Q\n,1.125,-2\n,3,0.4\n",
            "1.125 dB\t-2°\n3 dB\t0.4°\n",
            " (1.125e+00-2.0e+00j)\n (3+4e-01j)\n",
            "1.125,-2\n3,0.4\n5",
        ] {
            let utf16 = format!("\u{feff}{}", text.trim_start_matches('\u{feff}'));
            let utf16: Vec<u8> = utf16.encode_utf16().flat_map(u16::to_le_bytes).collect();
            for bytes in [text.as_bytes(), &utf16] {
                assert_eq!(all(bytes).unwrap(), [[1.125, -2.0], [3.0, 0.4]], "{text}");
            }
        }
    }

    #[test]
    fn faults_name_their_line() {
        for (text, message) in [
            (
                "I,Q\r\n1,2\r\n3,x\r\n",
                "line 3: \"x\" in column 2 is not a number",
            ),
            ("I,Q\n1,x\n3,4\n", "line 2: \"x\" in column 2"),
            ("1,2\n3\n4,5\n", "line 2: has 1 values"),
            ("1,2\n,3\n", "line 2: column 1 is empty"),
            ("I,Q\n0,5,0,25\n", "line 2: has 4 values under 2 headings"),
            ("1,024\t5\n", "line 1: \"1,024\" in column 1 is ambiguous"),
            ("0,5;1.024\n", "is ambiguous"),
            ("I,Q\n", "holds no rows"),
            (&"1".repeat(100_000), "over the limit"),
        ] {
            let error = all(text.as_bytes()).unwrap_err().to_string();
            assert!(error.contains(message), "{error}");
        }
    }
}
