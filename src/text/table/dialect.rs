//! Splits a line into cells, and reads them as numbers.

use crate::text::{AMBIGUOUS, excerpt, has_leading_zero, number, unquote};

/// In a longer row, an empty cell is a value that is missing.
const MOST_SPACED: usize = 64;

/// How one file writes its cells.
pub struct Dialect {
    pub separator: char,
    /// Cells in use; any further ones hold notes.
    pub width: usize,
    /// Empty columns to the left of the table or within it, in order.
    blanks: Vec<usize>,
    /// The decimal mark, once a cell has shown it.
    decimal: Option<char>,
}

impl Dialect {
    pub fn new(separator: char, first_row: &str) -> Self {
        let mut dialect = Self {
            separator,
            width: usize::MAX,
            blanks: Vec::new(),
            decimal: None,
        };
        let cells: Vec<&str> = dialect.split(first_row).collect();
        let indent = cells.iter().take_while(|cell| cell.is_empty()).count();
        let looked_at = if cells.len() > MOST_SPACED {
            indent
        } else {
            cells.len()
        };
        dialect.blanks = (0..looked_at).filter(|&at| cells[at].is_empty()).collect();
        dialect
    }

    pub fn cells<'a>(&self, line: &'a str) -> impl Iterator<Item = &'a str> + use<'a> {
        let blanks = self.blanks.clone();
        let cells = self.split(line).enumerate();
        cells.filter_map(move |(at, cell)| blanks.binary_search(&at).is_err().then_some(cell))
    }

    /// How many cells a line has, and how many of them are numbers.
    pub fn census(&self, line: &str) -> (usize, usize) {
        let numbers = self.cells(line).filter(|cell| number(cell, "").is_ok());
        (self.cells(line).count(), numbers.count())
    }

    fn split<'a>(&self, line: &'a str) -> impl Iterator<Item = &'a str> + use<'a> {
        let separator = self.separator;
        let mut quoted = false;
        line.trim_end_matches(|c: char| c == separator || c.is_whitespace() || c == '\u{1a}')
            .split(move |c| {
                quoted ^= c == '"';
                c == separator && !quoted
            })
            .map(unquote)
            .filter(move |cell| separator != ' ' || !cell.is_empty())
    }

    pub fn parse(&mut self, line: &str, values: &mut Vec<f64>) -> Result<(), String> {
        values.clear();
        let reach = self.blanks.last().map_or(0, |last| last + 1);
        let mut cells = self.split(line).take(reach).enumerate();
        if cells.any(|(at, cell)| !cell.is_empty() && self.blanks.binary_search(&at).is_ok()) {
            return Err("has a value in a column that is empty above".into());
        }
        for (column, cell) in self.cells(line).take(self.width).enumerate() {
            if column > 0 && self.may_be_decimals(cell) {
                return Err(format!(
                    "\"{}\" in column {} {AMBIGUOUS}: it may be the decimals of the value before; write decimal points, or put a semicolon after each value",
                    excerpt(cell),
                    column + 1
                ));
            }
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

    /// A spreadsheet saves one column with decimal commas as what looks like two of whole numbers.
    /// Only the zeros that lead some of them tell.
    fn may_be_decimals(&self, cell: &str) -> bool {
        self.separator == ',' && self.decimal.is_none() && has_leading_zero(cell)
    }

    /// Whether a line is pandas' header for unnamed columns: `,0,1`.
    pub fn is_numbering(&self, line: &str) -> bool {
        self.blanks == [0]
            && self
                .cells(line)
                .zip(0..)
                .all(|(cell, n)| cell.parse() == Ok(n))
    }

    fn value(&mut self, cell: &str) -> Result<f64, String> {
        if let Ok(value) = cell.parse::<f64>() {
            return self.check_mark('.', cell).map(|()| value);
        }
        let digits = cell.trim_end_matches(|c: char| c.is_alphabetic() || c == '°');
        let unit = cell[digits.len()..].to_lowercase();
        match unit.as_str() {
            "db" | "dbm" | "dbfs" | "deg" | "°" | "v" => self.with_comma(digits),
            "hz" | "khz" | "mhz" | "ghz" => number(cell, "Hz"),
            "mv" => Ok(1e-3 * self.with_comma(digits)?),
            "uv" | "µv" | "μv" => Ok(1e-6 * self.with_comma(digits)?),
            _ => self.with_comma(cell),
        }
    }

    /// Reads a number whose decimal mark may be a comma.
    fn with_comma(&mut self, cell: &str) -> Result<f64, String> {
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
    fn check_mark(&mut self, mark: char, cell: &str) -> Result<(), String> {
        if cell.contains(mark) && *self.decimal.get_or_insert(mark) != mark {
            return Err(format!(
                "{AMBIGUOUS}: the file has both decimal points and decimal commas"
            ));
        }
        Ok(())
    }
}

/// Reads `(1+2j)` as NumPy writes it, or `1+2i` as MATLAB does.
pub fn complex(cell: &str) -> Option<(f64, f64)> {
    let cell = cell.trim_matches(['(', ')']).strip_suffix(['i', 'j'])?;
    let cell = cell.replace("+-", "-").replace(' ', "");
    let mut signs = cell.rmatch_indices(['+', '-']).map(|(at, _)| at);
    let (re, im) = cell.split_at(signs.find(|&at| !cell[..at].ends_with(['e', 'E']))?);
    Some((re.parse().ok()?, im.parse().ok()?))
}
