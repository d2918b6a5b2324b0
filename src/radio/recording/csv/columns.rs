//! Which columns of a table hold samples.

use crate::radio::recording::choice::{self, IN_PHASE, NamedSignal, QUADRATURE};
use crate::radio::recording::options::{RawOptions, SignalRole};
use crate::radio::recording::rate;
use crate::text::excerpt;

const TIMES: [&str; 6] = ["t", "time", "times", "timestamp", "second", "seconds"];
const COUNTERS: [&str; 4] = ["n", "index", "idx", "sample"];
const POLAR: [&str; 5] = ["mag", "magnitude", "abs", "angle", "phase"];
/// Parts of the headings of a generator's digital outputs.
const MARKERS: [&str; 5] = ["marker", "mkr", "mrk", "trig", "sync"];
/// In fewer rows than this, a signal may look like anything by chance.
pub const LEAST_ROWS: usize = 32;

/// The headings and the first rows of a table.
pub struct Preview<'a> {
    header: Vec<String>,
    values: &'a [f64],
    width: usize,
}

impl<'a> Preview<'a> {
    pub fn new(header: &[String], values: &'a [f64], width: usize) -> Self {
        Self {
            header: Vec::from_iter(header.iter().map(|name| without_unit(name).into())),
            values,
            width,
        }
    }

    /// The rate that a column of times gives.
    pub fn sample_rate(&self, notes: &mut Vec<String>) -> Option<f64> {
        let Some(&column) = headed(&self.header, &TIMES).first() else {
            let mut counters = (0..self.width).take_while(|&column| self.counts(column));
            return counters.find_map(|column| rate::of_times("", &self.column(column)));
        };
        let times = self.column(column);
        if times.len() > 2 && rate::even_step(&times).is_none() {
            notes.push(
                "its times are not evenly spaced, but its rows are read as if they were".into(),
            );
        }
        rate::of_times(&self.header[column], &times)
    }

    fn column(&self, column: usize) -> Vec<f64> {
        let rows = self.values.chunks_exact(self.width);
        rows.map(|row| row[column]).collect()
    }

    /// Whether a column holds times or the rows' numbers.
    fn counts(&self, column: usize) -> bool {
        let values = self.column(column);
        let is_headed = headed(&self.header, &[&TIMES[..], &COUNTERS].concat()).contains(&column);
        let rises = values.len() > 1 && values.is_sorted_by(|a, b| a < b);
        let is_odd_one = column == 0 && self.width % 2 == 1;
        let is_even = values.len() >= LEAST_ROWS && rate::even_step(&values).is_some();
        column + 1 < self.width && (is_even || rises && (is_headed || is_odd_one))
    }

    /// The columns of a generator's markers: those so headed, or else the ones of only 0 and 1.
    fn markers(&self) -> Vec<usize> {
        let is_headed = |column: &usize| {
            let heading = self.header.get(*column);
            heading.is_some_and(|name| MARKERS.iter().any(|part| name.contains(part)))
        };
        let mut markers: Vec<usize> = Vec::new();
        let mut others = 0;
        for column in 0..self.width {
            let values = self.column(column);
            let is_binary =
                values.len() >= LEAST_ROWS && values.iter().all(|&x| x == 0.0 || x == 1.0);
            // Zeros alone may be a Q or an idle channel, unless a marker is beside them.
            let follows = markers.last().is_some_and(|last| last + 1 == column);
            match is_headed(&column)
                || is_binary && others > 0 && (follows || values.contains(&1.0))
            {
                true => markers.push(column),
                false => others += usize::from(!is_binary),
            }
        }
        markers
    }

    /// I then Q for each channel that is wanted, or a single real column.
    pub fn choose(
        &self,
        options: &RawOptions,
        notes: &mut Vec<String>,
    ) -> Result<Vec<usize>, String> {
        let signals = self.signals(notes)?;
        let named = choice::named(&signals, options)?;
        let chosen = named.unwrap_or_else(|| match choice::by_role(&signals, options.role) {
            None => signals,
            Some(_) if options.role == SignalRole::Alone => {
                notes.push(format!(
                "{} are read as channels; to compare an amplifier's output with its input, name \
                 the file again with --reference",
                choice::list(&signals)
            ));
                signals
            }
            Some(chosen) => {
                notes.push(choice::announce(&chosen, &signals));
                chosen
            }
        });
        if chosen.len() > 1 && chosen[0].parts.len() == 1 {
            return Err("it has only one column for --array to pick".into());
        }
        let parts = chosen.into_iter().flat_map(|signal| signal.parts);
        Ok(parts.map(|(column, _)| column).collect())
    }

    /// Pairs the columns by their headings, or else by position.
    fn signals(&self, notes: &mut Vec<String>) -> Result<Vec<NamedSignal>, String> {
        let (header, width) = (&self.header, self.width);
        let headed = |names: &[&str]| headed(header, names);
        let (in_phase, quadrature) = (headed(&IN_PHASE), headed(&QUADRATURE));
        let distinct = in_phase.iter().all(|column| !quadrature.contains(column));
        if !in_phase.is_empty() && in_phase.len() == quadrature.len() && distinct {
            let rest = |column: usize, words: &[&str]| choice::words_but(&header[column], words);
            let pair = |(&i, &next): (&usize, &usize)| {
                // `Q_out` goes with `I_out` wherever it stands, and a plain `Q` with the `I` of its turn.
                let matches = |q: &usize| rest(*q, &QUADRATURE) == rest(i, &IN_PHASE);
                let mut candidates = [next].into_iter().chain(quadrature.iter().copied());
                let q = candidates.find(matches).unwrap_or(next);
                NamedSignal::pair((i, &header[i]), (q, &header[q]))
            };
            return Ok(in_phase.iter().zip(&quadrature).map(pair).collect());
        }
        if let Some(&column) = headed(&POLAR).first().filter(|_| width > 1) {
            let heading = excerpt(&header[column]);
            return Err(format!(
                "the column \"{heading}\" is polar; save I and Q instead"
            ));
        }
        let markers = self.markers();
        if !markers.is_empty() {
            let numbers = markers.iter().map(|column| (column + 1).to_string());
            let numbers = Vec::from_iter(numbers).join(", ");
            notes.push(format!("markers are left out: column {numbers}"));
        }
        let mut used = Vec::from_iter((0..width).skip_while(|&column| self.counts(column)));
        used.retain(|column| !markers.contains(column));
        match used.as_chunks() {
            ([], &[only]) => {
                let name = header.get(only).map_or("1", |name| name);
                Ok(vec![NamedSignal::single(only, name)])
            }
            (pairs @ [_, ..], []) => {
                let pair = |(&[i, q], number): (&[usize; 2], usize)| {
                    let name = number.to_string();
                    NamedSignal::pair((i, &name), (q, &name))
                };
                Ok(pairs.iter().zip(1..).map(pair).collect())
            }
            _ => Err(format!(
                "cannot tell which of its {width} columns are I and Q; head them I and Q"
            )),
        }
    }
}

/// The columns whose heading has one of these words.
pub fn headed(header: &[String], words: &[&str]) -> Vec<usize> {
    (0..header.len())
        .filter(|&column| choice::has_word(&header[column], words))
        .collect()
}

/// `i_out (v)` is the signal `out`.
fn without_unit(heading: &str) -> &str {
    let unclosed = heading.trim_end_matches([')', ']']);
    match unclosed.rsplit_once([' ', '(', '[']) {
        Some((name, "v" | "mv" | "volts" | "counts" | "lsb" | "-")) => name.trim_end(),
        _ => heading,
    }
}
