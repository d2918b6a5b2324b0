//! A user's own block code, from a scheme file.

use super::layout::{Cell, Mapping, input_count};
use crate::dsp::{Sample, phasor};
use crate::error::{Error, Result};
use crate::phy::numerology::allocations;
use crate::text::toml::{Document, Entry};

const VERSION: u32 = 1;
/// The equaliser's work grows with the cube of this.
const MOST_ELEMENTS: usize = 8;

/// Where a code word's elements lie.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Spread {
    Frequency,
    Time,
    Mirror,
}

#[derive(Debug)]
pub struct UserCode {
    pub name: String,
    pub description: String,
    /// Indexed `[port][element]`.
    pub matrix: Vec<Vec<Cell>>,
    /// Each antenna's port, and its cyclic delay in seconds.
    pub antennas: Vec<(usize, f64)>,
    pub source: String,
    spread: Spread,
}

impl UserCode {
    pub fn parse(text: &str, file_name: &str) -> Result<Self> {
        let file = Document::parse(text, file_name)?;
        file.check_version(VERSION)?;
        file.check_keys(&[
            "version",
            "name",
            "description",
            "over",
            "antennas",
            "delays",
        ])?;
        let rows = file.require("antennas")?;
        let mut matrix = matrix(rows)?;
        let antennas = match file.get("delays") {
            Some(delays) => share_ports(delays, &mut matrix)?,
            None => (0..matrix.len()).map(|port| (port, 0.0)).collect(),
        };
        let spread = file
            .get("over")
            .map(|over| spread(over, &matrix))
            .transpose()?;
        let description = file.get("description").map(line_of_text).transpose()?;
        Ok(Self {
            name: name(file.require("name")?)?,
            description: description.unwrap_or_else(|| "a user's code".into()),
            matrix,
            antennas,
            source: text.into(),
            spread: spread.unwrap_or(Spread::Frequency),
        })
    }

    /// The code over `m` subcarriers, and over a symbol that has no partner.
    pub fn mappings(&self, m: usize) -> Result<(Mapping, Mapping)> {
        let elements = self.matrix[0].len();
        if !m.is_multiple_of(elements) {
            let fits = allocations(2 * m / 12 + 2).filter(|rb| (12 * rb).is_multiple_of(elements));
            let nearest = fits
                .min_by_key(|rb| rb.abs_diff(m / 12))
                .map(|rb| format!("; the nearest valid value is {rb}"));
            let problem = format!(
                "{} needs a multiple of {elements} subcarriers, and this gives {m}{}",
                self.name,
                nearest.unwrap_or_default()
            );
            return Err(Error::setting("rb", m / 12, problem));
        }
        let within_symbol = match self.spread {
            Spread::Frequency => Mapping::adjacent(m, &self.matrix),
            Spread::Time | Spread::Mirror => Mapping::mirrored(m, &self.matrix),
        };
        Ok(match self.spread {
            Spread::Time => (Mapping::over_time(m, &self.matrix), within_symbol),
            _ => (within_symbol.clone(), within_symbol),
        })
    }
}

/// Reads each antenna's delay, and leaves one row in `matrix` for antennas that send the same.
fn share_ports(delays: &Entry, matrix: &mut Vec<Vec<Cell>>) -> Result<Vec<(usize, f64)>> {
    if delays.list().len() != matrix.len() {
        let problem = format!(
            "needs a time in us for each of the {} antennas",
            matrix.len()
        );
        return Err(delays.error(problem));
    }
    let mut antennas = Vec::new();
    for (row, delay) in std::mem::take(matrix).into_iter().zip(delays.list()) {
        let us = delay.number("us")?;
        if us < 0.0 {
            return Err(delay.error("must not be negative"));
        }
        let port = matrix
            .iter()
            .position(|other| *other == row)
            .unwrap_or_else(|| {
                matrix.push(row);
                matrix.len() - 1
            });
        antennas.push((port, us * 1e-6));
    }
    if matrix.len() == 3 {
        return Err(delays.error(
            "antennas with the same row share a DMRS, and there must be 1, 2 or 4 different rows",
        ));
    }
    Ok(antennas)
}

fn line_of_text(entry: &Entry) -> Result<String> {
    let text = entry.text()?;
    if text.chars().count() > 200 || text.contains(char::is_control) {
        return Err(entry.error("must be one line of at most 200 characters"));
    }
    Ok(text.into())
}

fn name(entry: &Entry) -> Result<String> {
    let name = line_of_text(entry)?;
    if name.is_empty() || name.contains(',') {
        return Err(
            entry.error("must not be empty, nor hold a comma, which parts a list of schemes")
        );
    }
    // Stored files may call a code of their own `cdd`, which then stands for theirs.
    if super::Scheme::named(&name)
        .is_ok_and(|code| code.ports() == code.antennas() && code.own_crest().is_none())
    {
        return Err(entry.error("is the name of a built-in code; choose another"));
    }
    Ok(name)
}

fn spread(entry: &Entry, matrix: &[Vec<Cell>]) -> Result<Spread> {
    let spread = match entry.text()?.to_lowercase().as_str() {
        "frequency" => return Ok(Spread::Frequency),
        "time" => Spread::Time,
        "mirror" => Spread::Mirror,
        _ => return Err(entry.error("must be frequency, time or mirror")),
    };
    if matrix[0].len() != 2 || input_count(matrix) != 2 {
        return Err(entry.error("needs a code of two symbols, in rows of two entries"));
    }
    Ok(spread)
}

fn matrix(rows: &Entry) -> Result<Vec<Vec<Cell>>> {
    if ![1, 2, 4].contains(&rows.list().len()) {
        return Err(rows.error(format!(
            "has {} rows; give one for each of 1, 2 or 4 antennas",
            rows.list().len()
        )));
    }
    let elements = rows.list()[0].list().len();
    if ![1, 2, 3, 4, 6, MOST_ELEMENTS].contains(&elements) {
        return Err(rows.error(format!(
            "a row has {elements} entries; it may have 1, 2, 3, 4, 6 or 8"
        )));
    }
    let row = |row: &Entry| {
        if row.list().len() != elements {
            return Err(row.error(format!(
                "this row has a length of {}, and the first of {elements}",
                row.list().len()
            )));
        }
        let cells = row.list().iter().map(|entry| {
            let problem = format!("must be 0, or s1 to s{elements} with an optional gain and *, as in -s2* or (0.6+0.8j)s1");
            cell(entry.text()?).filter(|cell| cell.input < elements).ok_or_else(|| entry.error(problem))
        });
        let cells = cells.collect::<Result<Vec<Cell>>>()?;
        if !cells.iter().any(Cell::is_active) {
            return Err(row.error("this antenna sends nothing"));
        }
        Ok(cells)
    };
    let matrix = rows.list().iter().map(row).collect::<Result<Vec<_>>>()?;
    if let Some(empty) =
        (0..elements).find(|&element| !matrix.iter().any(|row| row[element].is_active()))
    {
        return Err(rows.error(format!("no antenna sends in column {}", empty + 1)));
    }
    let is_sent = |input: usize| {
        matrix
            .iter()
            .flatten()
            .any(|cell| cell.is_active() && cell.input == input)
    };
    if let Some(unused) = (0..input_count(&matrix)).find(|&input| !is_sent(input)) {
        return Err(rows.error(format!("s{} is never sent", unused + 1)));
    }
    if !is_decodable(&matrix) {
        return Err(rows.error(
            "one receive antenna cannot tell the symbols apart; check the signs and conjugates",
        ));
    }
    Ok(matrix)
}

fn cell(text: &str) -> Option<Cell> {
    let text = text
        .to_lowercase()
        .replace([' ', '_'], "")
        .replace('\u{2212}', "-")
        .replace('\u{2217}', "*");
    if text.parse() == Ok(0.0) {
        return Some(Cell::SILENT);
    }
    let (gain, symbol) = text.rsplit_once('s')?;
    let number: usize = symbol.strip_suffix('*').unwrap_or(symbol).parse().ok()?;
    let gain = gain.strip_suffix('*').unwrap_or(gain);
    let (sign, gain) = match gain.strip_prefix('-') {
        Some(rest) => (-1.0, rest),
        None => (1.0, gain.strip_prefix('+').unwrap_or(gain)),
    };
    let gain: Sample = match gain
        .strip_prefix('(')
        .and_then(|inner| inner.strip_suffix(')'))
    {
        Some(inner) => inner.parse().ok()?,
        None if gain.is_empty() => Sample::ONE,
        None if gain.contains(['+', '-']) => return None,
        None => gain.parse().ok()?,
    };
    let cell = Cell {
        input: number.checked_sub(1)?,
        conjugate: symbol.ends_with('*'),
        gain: gain * sign,
    };
    (1e-3..=1e3).contains(&gain.norm()).then_some(cell)
}

/// Whether the inputs' real and imaginary parts arrive independent through an ordinary flat channel.
fn is_decodable(matrix: &[Vec<Cell>]) -> bool {
    let channel = |antenna: usize| {
        phasor(0.137 * (antenna * antenna + 1) as f64) * (1.0 + 0.31 * antenna as f32)
    };
    let mut basis: Vec<Vec<Sample>> = Vec::new();
    for part in 0..2 * input_count(matrix) {
        let arrival = |element: usize| {
            let cells = matrix
                .iter()
                .map(|row| row[element])
                .enumerate()
                .filter(|(_, cell)| cell.input == part / 2);
            let axis = |cell: Cell| {
                if part % 2 == 0 {
                    Sample::ONE
                } else {
                    Sample::I * cell.imaginary_sign()
                }
            };
            cells
                .map(|(antenna, cell)| channel(antenna) * cell.gain * axis(cell))
                .sum()
        };
        let dot = |a: &[Sample], b: &[Sample]| {
            a.iter().zip(b).map(|(a, b)| (a.conj() * b).re).sum::<f32>()
        };
        let mut column: Vec<Sample> = (0..matrix[0].len()).map(arrival).collect();
        let whole = dot(&column, &column);
        for earlier in &basis {
            let share = dot(earlier, &column) / dot(earlier, earlier);
            column
                .iter_mut()
                .zip(earlier)
                .for_each(|(x, earlier)| *x -= earlier * share);
        }
        if dot(&column, &column) <= 1e-6 * whole {
            return false;
        }
        basis.push(column);
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_read_as_papers_print_them() {
        assert_eq!(cell(" \u{2212} S_2* "), Some(-Cell::symbol(2).conj()));
        assert_eq!(cell("-j s1"), Some(Cell::symbol(1).times(-Sample::I)));
        assert_eq!(
            cell("(0.6+0.8j)*s3"),
            Some(Cell::symbol(3).times(Sample::new(0.6, 0.8)))
        );
        for bad in ["", "s0", "s", "x1", "s1+s2", "nans1", "1e9s1", "s1**", "1"] {
            assert_eq!(cell(bad), None, "{bad}");
        }
    }

    #[test]
    fn faults_name_the_line_the_key_and_the_cause() {
        let fault = |rows: &str| {
            UserCode::parse(&format!("name = 'x'\nantennas = [\n{rows}]"), "c.toml")
                .unwrap_err()
                .to_string()
        };
        assert!(
            fault("['s1','s2'],\n['s1','s3']")
                .starts_with("c.toml, line 4: antennas = s3: must be 0, or s1 to s2")
        );
        assert!(
            fault("['s1','s2'],\n['s1']").contains("line 4: antennas: this row has a length of 1")
        );
        assert!(fault("['s1','s1'],['s2','s2']").contains("cannot tell the symbols apart"));
        assert!(fault("['s2','s2']").contains("s1 is never sent"));
        assert!(fault("['s1'],['s1'],['s1']").contains("has 3 rows"));
    }
}
