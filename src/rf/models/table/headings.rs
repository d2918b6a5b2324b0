//! What each column of an amplifier's table holds.

use super::sweeps;
use crate::text::excerpt;

pub const COLUMNS: &str = "input in dBFS, output or gain in dB and, if known, phase in degrees";

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Heading {
    Input,
    Output,
    Gain,
    Phase,
    Frequency,
    /// Power-added efficiency.
    Pae,
    /// The drain's: the output over the supply's power.
    Efficiency,
    Current,
    Voltage,
    SupplyPower,
    /// Something else that a power sweep records.
    Other,
}

/// The first row with a word of the heading decides, so "output phase" is a phase and "gain in
/// dB" a gain. A word with `*` may go on.
const WORDS: [(Heading, &[&str]); 11] = [
    (
        Heading::Phase,
        &[
            "phas*", "phi", "pm", "ampm", "angle", "deg*", "rad", "radian*",
        ],
    ),
    (Heading::Frequency, &["freq*", "fc"]),
    (Heading::Pae, &["pae", "added"]),
    (Heading::Efficiency, &["eff*", "de", "eta"]),
    (
        Heading::Current,
        &["current", "id", "idd", "ids", "idc", "icc"],
    ),
    (
        Heading::Voltage,
        &["vd", "vdd", "vds", "vdc", "vcc", "voltage"],
    ),
    (Heading::SupplyPower, &["pdc", "supply", "dc"]),
    (
        Heading::Other,
        &[
            "temp*", "comp*", "evm", "aclr", "acpr", "index", "time", "loss",
        ],
    ),
    (Heading::Gain, &["gain*", "g", "gt", "gp", "s21"]),
    (Heading::Output, &["out*", "pout*", "po", "vout"]),
    (
        Heading::Input,
        &["in", "inp*", "indb*", "pin*", "pi", "vin", "drive"],
    ),
];
const LINEAR_UNITS: [&str; 7] = ["lin", "linear", "v", "mv", "volts", "w", "mw"];

/// Where each quantity lies. Two of the input, the output and the gain are known.
#[derive(Debug)]
pub struct TableColumns {
    pub input: Option<usize>,
    output: Option<usize>,
    gain: Option<usize>,
    phase: Option<usize>,
    radians: bool,
    /// What each column is headed as, if that is known.
    headings: Vec<Option<Heading>>,
    pub doubts: Vec<String>,
}

impl TableColumns {
    /// `header` is in lower case, or empty. Columns with no known heading stand for whatever is
    /// still missing of the input, the output and the phase, in that order. If headings name several
    /// frequencies, the `carrier` picks among them.
    pub fn of(header: &[String], width: usize, carrier: Option<f64>) -> Result<Self, String> {
        let mut doubts = Vec::new();
        let frequencies = header.iter().filter_map(|name| sweeps::in_heading(name));
        let picked = sweeps::pick(frequencies, carrier, &mut doubts)?;
        let quantity = |column: usize| {
            let heading = header.get(column)?;
            if (picked.zip(sweeps::in_heading(heading)))
                .is_some_and(|(picked, own)| !sweeps::is_same(picked, own))
            {
                return Some(Heading::Other);
            }
            quantity_of(heading)
        };
        let find = |wanted| (0..width).find(|&column| quantity(column) == Some(wanted));
        let [mut input, mut output, gain, mut phase] = [
            Heading::Input,
            Heading::Output,
            Heading::Gain,
            Heading::Phase,
        ]
        .map(find);
        let is_known = [input, output, gain].iter().flatten().count() >= 2;
        if width < 2 || (width > 3 && !is_known) {
            return Err(format!(
                "has {width} columns; they must be {COLUMNS}, or be headed so"
            ));
        }
        // A second heading of one kind, as in "in, in", says no more than an unknown one.
        let is_free = |&column: &usize| match quantity(column) {
            None => true,
            Some(own @ (Heading::Input | Heading::Output | Heading::Gain | Heading::Phase)) => {
                find(own) != Some(column) && !is_known
            }
            Some(_) => false,
        };
        let (mut free, mut guesses) = ((0..width).filter(is_free), Vec::new());
        let mut guess = |slot: &mut Option<usize>, what: &str| {
            if slot.is_none() {
                *slot = free.next();
                let heading = slot.and_then(|column| header.get(column));
                guesses.extend(
                    heading.map(|name| format!("\"{}\" is read as the {what}", excerpt(name))),
                );
            }
        };
        if !is_known {
            guess(&mut input, "input in dBFS");
        }
        if gain.is_none() {
            guess(&mut output, "output in dB");
        }
        if width <= 3 {
            guess(&mut phase, "phase in degrees");
        }
        if [input, output, gain].iter().flatten().count() < 2 {
            let lacking = if input.is_none() { "input" } else { "output" };
            return Err(format!(
                "has no column for the {lacking}; the columns must be {COLUMNS}"
            ));
        }
        let heading = |column: Option<usize>| header.get(column?);
        let gain = gain.filter(|_| input.is_none() || output.is_none());
        let mut levels = [input, output, gain].into_iter().filter_map(heading);
        if let Some(name) =
            levels.find(|name| has_word(name, &LINEAR_UNITS) && !name.contains("db"))
        {
            return Err(format!(
                "the column \"{}\" is not in dB; the columns must be {COLUMNS}",
                excerpt(name)
            ));
        }
        let is_another = |&column: &usize| {
            let used = [output, gain]
                .into_iter()
                .flatten()
                .find(|&used| quantity(used) == quantity(column));
            used.is_some_and(|used| used != column)
                && quantity(column).is_some()
                && !has_word(&header[column], &LINEAR_UNITS)
        };
        if let Some(name) = heading((0..width).find(is_another)) {
            doubts.push(format!(
                "\"{}\" is not used, since an earlier column has the same quantity",
                excerpt(name)
            ));
        }
        if !guesses.is_empty() {
            doubts.push(format!(
                "{}; to be sure, use the headings input, output or gain, and phase",
                guesses.join(", ")
            ));
        }
        if let Some(name) = heading(free.next()).filter(|_| phase.is_none()) {
            doubts.push(format!(
                "\"{}\" is not used; if it is the phase, head it so",
                excerpt(name)
            ));
        }
        let radians = heading(phase).is_some_and(|name| has_word(name, &["rad*", "phaserad*"]));
        Ok(Self {
            input,
            output,
            gain,
            phase,
            radians,
            headings: (0..width).map(quantity).collect(),
            doubts,
        })
    }

    /// The first column that is so headed.
    pub fn find(&self, heading: Heading) -> Option<usize> {
        self.headings.iter().position(|&own| own == Some(heading))
    }

    /// A row's input and output in dB, and its phase in degrees.
    pub fn read(&self, row: &[f64]) -> [f64; 3] {
        let [input, output, gain, phase] = [self.input, self.output, self.gain, self.phase]
            .map(|column| column.map(|column| row[column]));
        let (gain, phase) = (gain.unwrap_or(0.0), phase.unwrap_or(0.0));
        let input = input.unwrap_or(output.unwrap_or(0.0) - gain);
        let degrees = if self.radians {
            phase.to_degrees()
        } else {
            phase
        };
        [input, output.unwrap_or(input + gain), degrees]
    }
}

fn quantity_of(heading: &str) -> Option<Heading> {
    Some(WORDS.iter().find(|(_, words)| has_word(heading, words))?.0)
}

/// Whether the curve would be wrong without the column.
pub fn is_needed(heading: &str) -> bool {
    use Heading::*;
    matches!(
        quantity_of(heading),
        Some(Input | Output | Gain | Phase | Frequency)
    )
}

pub fn is_supply(heading: &str) -> bool {
    use Heading::*;
    matches!(
        quantity_of(heading),
        Some(Pae | Efficiency | Current | SupplyPower)
    )
}

pub fn has_word(heading: &str, wanted: &[&str]) -> bool {
    let matches = |word: &str| {
        let bare = word.trim_end_matches(char::is_numeric);
        wanted.iter().any(|wanted| match wanted.strip_suffix('*') {
            Some(start) => word.starts_with(start),
            None => word == *wanted || bare == *wanted,
        })
    };
    // The "in" of "level in dB" names no input.
    let heading = heading.replace(" in db", " db");
    heading.split(|c: char| !c.is_alphanumeric()).any(matches)
}
