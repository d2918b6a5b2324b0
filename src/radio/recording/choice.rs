//! Picks among the signals of a file that holds several, by `--array` or by their names.

use super::options::{RawOptions, SignalRole};
use crate::text::{excerpt, fold, nearest};

pub const IN_PHASE: [&str; 4] = ["i", "re", "real", "inphase"];
pub const QUADRATURE: [&str; 5] = ["q", "im", "imag", "imaginary", "quadrature"];
const INPUT: [&str; 9] = [
    "in",
    "input",
    "x",
    "tx",
    "ref",
    "reference",
    "pain",
    "xin",
    "vin",
];
const OUTPUT: [&str; 9] = [
    "out", "output", "y", "rx", "meas", "measured", "paout", "yout", "vout",
];

/// One array or column, or the two that hold I and Q.
#[derive(Debug, Clone)]
pub struct NamedSignal {
    pub name: String,
    /// The numbers of its arrays or columns, and their names.
    pub parts: Vec<(usize, String)>,
}

impl NamedSignal {
    pub fn single(number: usize, name: &str) -> Self {
        Self {
            name: name.into(),
            parts: vec![(number, name.into())],
        }
    }

    /// It is named by what the names of I and Q add to those letters: `out` for `I_out`.
    pub fn pair(in_phase: (usize, &str), quadrature: (usize, &str)) -> Self {
        let name = match words_but(in_phase.1, &IN_PHASE).join("_") {
            rest if rest.is_empty() => in_phase.1.into(),
            rest => rest,
        };
        let parts = [in_phase, quadrature].map(|(number, name)| (number, name.into()));
        Self {
            name,
            parts: parts.into(),
        }
    }

    fn is_called(&self, name: &str) -> bool {
        let mut names = self.parts.iter().map(|part| &part.1).chain([&self.name]);
        names.any(|own| fold(own) == fold(name))
    }
}

/// The words and numbers of a name such as `I_out`, `txSignal2` or `Real (V)`, in lower case.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut last = ' ';
    for c in name.chars() {
        if (c.is_uppercase() && last.is_lowercase()) || c.is_numeric() != last.is_numeric() {
            spaced.push(' ');
        }
        spaced.extend(c.to_lowercase());
        last = c;
    }
    let spaced = spaced
        .replace("in-phase", "inphase")
        .replace("in phase", "inphase");
    let words = spaced.split(|c: char| !c.is_alphanumeric());
    let parts = words.flat_map(|word| match word {
        "iin" | "qin" | "iout" | "qout" | "idata" | "qdata" | "ichannel" | "qchannel" => {
            [&word[..1], &word[1..]]
        }
        _ => [word, ""],
    });
    parts
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect()
}

pub fn has_word(name: &str, wanted: &[&str]) -> bool {
    words(name)
        .iter()
        .any(|word| wanted.contains(&word.as_str()))
}

pub fn words_but(name: &str, unwanted: &[&str]) -> Vec<String> {
    let mut words = words(name);
    words.retain(|word| !unwanted.contains(&word.as_str()));
    words
}

/// The signals that `--array` names, if it does: by name or by number, joined by `+`.
pub fn named(
    signals: &[NamedSignal],
    options: &RawOptions,
) -> Result<Option<Vec<NamedSignal>>, String> {
    let Some((wanted, is_own)) = options.wanted_array() else {
        return Ok(None);
    };
    let find = |name: &str| {
        let exact = signals.iter().find(|signal| signal.name == name);
        let numbered = || signals.get(name.parse::<usize>().ok()?.checked_sub(1)?);
        let found = exact.or_else(|| signals.iter().find(|signal| signal.is_called(name)));
        found.or_else(numbered).cloned().ok_or_else(|| {
            let close = nearest(name, signals.iter().map(|signal| signal.name.as_str()));
            let close = close.map_or(String::new(), |name| {
                format!("; the nearest is {}", excerpt(name))
            });
            format!(
                "it has no signal for --array {}, only {}{close}",
                excerpt(name),
                list(signals)
            )
        })
    };
    let found: Result<Vec<_>, _> = wanted.split('+').map(|name| find(name.trim())).collect();
    if is_own {
        return found.map(Some);
    }
    // A name given for the measured file serves for the reference too, unless it is the output.
    let is_output = |found: &[NamedSignal]| {
        has_word(&found[0].name, &OUTPUT) && by_role(signals, options.role).is_some()
    };
    Ok(found.ok().filter(|found| !is_output(found)))
}

/// Of a file that has an amplifier's input and output, the one that suits `role`.
pub fn by_role(signals: &[NamedSignal], role: SignalRole) -> Option<Vec<NamedSignal>> {
    let only = |own: &[&str], other: &[&str]| -> Vec<NamedSignal> {
        let fits =
            |signal: &&NamedSignal| has_word(&signal.name, own) && !has_word(&signal.name, other);
        signals.iter().filter(fits).cloned().collect()
    };
    let (inputs, outputs) = (only(&INPUT, &OUTPUT), only(&OUTPUT, &INPUT));
    let is_clear = are_channels(&inputs) && are_channels(&outputs);
    is_clear.then_some(match role {
        SignalRole::Alone | SignalRole::Measured => outputs,
        SignalRole::Reference | SignalRole::Played => inputs,
    })
}

/// Whether there are signals, and their names differ only by a number, as `Y1` and `Y2` do.
pub fn are_channels(signals: &[NamedSignal]) -> bool {
    let stem = |signal: &NamedSignal| signal.name.replace(char::is_numeric, "");
    !signals.is_empty()
        && signals
            .iter()
            .all(|signal| stem(signal) == stem(&signals[0]))
}

/// The first few names, for a message.
pub fn list(signals: &[NamedSignal]) -> String {
    const SHOWN: usize = 12;
    let names: Vec<String> = signals
        .iter()
        .take(SHOWN)
        .map(|signal| excerpt(&signal.name))
        .collect();
    let more = if signals.len() > SHOWN { ", …" } else { "" };
    names.join(", ") + more
}

/// The note that says what was picked without `--array`.
pub fn announce(chosen: &[NamedSignal], all: &[NamedSignal]) -> String {
    format!("reading {}; --array picks from {}", list(chosen), list(all))
}
