//! Turns typed text into a setting's values: words, numbers with units, lists and ranges.

use std::fmt;

use super::key::{Key, Kind, Several, Unit};
use crate::channel::Impairments;
use crate::text;

/// The most values in one list or range.
pub const MOST_VALUES: usize = 10_000;

/// The longest time that may stand for a count of samples, in µs: a subframe.
const LONGEST_US: f64 = 1000.0;

/// How the text of each amplifier model starts.
const AMPLIFIERS: [&str; 5] = ["rapp", "memory", "handset", "table:", "model:"];

/// What is wrong with a value, and its fix.
type Parsed<T> = Result<T, String>;

/// One value of a setting, in the unit of its key.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[serde(untagged)]
pub enum Value {
    Switch(bool),
    Integer(u64),
    Number(f64),
    Text(String),
}

impl Value {
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Integer(integer) => Some(integer as f64),
            Self::Number(number) => Some(number),
            _ => None,
        }
    }

    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }
}

/// Text that reads back as the same value.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Switch(on) => on.fmt(f),
            Self::Integer(integer) => integer.fmt(f),
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

/// The values as text, with a `separator` between them.
pub fn join(values: &[Value], separator: &str) -> String {
    let texts: Vec<_> = values.iter().map(Value::to_string).collect();
    texts.join(separator)
}

/// The values in `items`, which are the elements of an array or the repeats of a flag.
pub fn parse(key: &Key, items: &[String]) -> Parsed<Vec<Value>> {
    if key.kind == Kind::Samples && !items.iter().any(|item| item.contains('s')) {
        return parse(&as_count(key), items);
    }
    let mut values = Vec::new();
    let is_digits = |item: &String| item.trim().bytes().all(|byte| byte.is_ascii_digit());
    if key.kind == Kind::Antennas && items.iter().all(is_digits) {
        return Ok(vec![antennas(key, &items.join(","))?]);
    }
    let is_number = matches!(key.kind, Kind::Integer(..) | Kind::Number(..));
    for item in items {
        for (place, part) in split(key, item).into_iter().enumerate() {
            if is_number && place > 0 && text::has_leading_zero(part) {
                let fix = "a comma parts a list here; write a number without one, such as 1000.05";
                return Err(fix.into());
            }
            match is_number && part.contains(':') {
                true => values.extend(range(key, part)?),
                false => values.push(one(key, part)?),
            }
            if values.len() > MOST_VALUES {
                return Err(format!("a list may hold at most {MOST_VALUES} values"));
            }
        }
    }
    match values.len() {
        0 => Err("needs a value".into()),
        2.. if key.several == Several::Refused => Err("takes one value, not a list".into()),
        _ => Ok(values),
    }
}

/// The values in a file's `items`. There, unlike in a flag, a comma may lie within a number.
pub fn parse_saved(key: &Key, items: &[String], may_sweep: bool) -> Parsed<Vec<Value>> {
    let list = parse(key, items);
    let [item] = items else { return list };
    let is_number = matches!(key.kind, Kind::Number(..));
    if !is_number || item.contains(", ") || split(key, item).len() < 2 {
        return list;
    }
    match one(key, item) {
        Ok(value) if !may_sweep || list.is_err() => Ok(vec![value]),
        Err(why) if !why.contains(text::AMBIGUOUS) => list,
        _ => Err("the comma may be a decimal one or part a list; write 4.5 for a number, [4, 5] for a list".into()),
    }
}

fn split<'a>(key: &Key, item: &'a str) -> Vec<&'a str> {
    let is_list = matches!(key.several, Several::Swept | Several::Listed);
    let is_model_file = |part| key.words().contains(&part) || part.ends_with(".json");
    match key.kind {
        // A file's own name may hold a comma.
        Kind::Path if is_list && item.split(',').all(is_model_file) => item.split(',').collect(),
        Kind::Text | Kind::Path => vec![item],
        // Neither 1 nor 4 is a bandwidth, so this comma is a decimal one.
        Kind::Number(Unit::Megahertz, ..) if item.trim().starts_with("1,4") => vec![item],
        // A carrier that reads as one number, such as 915,5M, is one.
        Kind::Number(..) if key.name == "frequency" && number(key, item).is_ok() => vec![item],
        Kind::Antennas if item.contains(|c: char| c.is_ascii_digit()) => vec![item],
        Kind::Model if key.name == "impair" => split_models(item, &Impairments::PRESETS),
        Kind::Model => split_models(item, &AMPLIFIERS),
        _ if is_list => {
            let bare = item.trim().trim_start_matches('[');
            let parts = bare.trim_end_matches([']', ',']).split(',');
            parts.map(str::trim).collect()
        }
        _ => vec![item],
    }
}

/// Splits `none,rapp:p=3,sat=-6,rapp:p=10` at the commas that start another model.
fn split_models<'a>(item: &'a str, names: &[&str]) -> Vec<&'a str> {
    let mut models = Vec::new();
    let mut start = 0;
    for (at, _) in item.match_indices(',') {
        let rest = item[at + 1..].trim_start().to_lowercase();
        if rest.starts_with("none") || names.iter().any(|name| starts_model(&rest, name)) {
            models.push(&item[start..at]);
            start = at + 1;
        }
    }
    models.push(&item[start..]);
    models
}

/// `memory` is a model, and `memory=50` another's parameter.
fn starts_model(text: &str, name: &str) -> bool {
    let rest = text.strip_prefix(name);
    rest.is_some_and(|rest| !rest.trim_start().starts_with('='))
}

fn one(key: &Key, item: &str) -> Parsed<Value> {
    let bare = item.trim().trim_matches(['"', '\'']).trim();
    if bare.is_empty() {
        return Err("needs a value".into());
    }
    let words = key.words();
    if let Some(word) = words.iter().find(|word| letters(word) == letters(bare)) {
        return Ok(Value::Text((*word).into()));
    }
    match key.kind {
        Kind::Switch => text::boolean(bare).map(Value::Switch),
        // Seeds need all 64 bits, which a float would round.
        Kind::Integer(low, high) => match text::integer(bare, "").map(u64::try_from) {
            Ok(Ok(exact)) if (low..=high).contains(&exact) => Ok(Value::Integer(exact)),
            Ok(_) if high == u64::MAX => Err(format!("must be {low} to {high}")),
            _ => in_range(key, number(key, bare)?),
        },
        Kind::Samples if bare.ends_with('s') => match text::number(bare, "us")? {
            us @ 0.0..=LONGEST_US => Ok(Value::Text(format!("{us}us"))),
            _ => Err(format!("must be 0 to {LONGEST_US} us")),
        },
        Kind::Samples => one(&as_count(key), bare),
        Kind::Number(..) => in_range(key, number(key, bare)?),
        Kind::Word => Err(one_of(bare, &words)),
        Kind::Antennas => antennas(key, bare),
        Kind::Name => Ok(Value::Text(bare.to_lowercase())),
        Kind::Model => Ok(Value::Text(bare.into())),
        Kind::Text | Kind::Path if item.contains('\0') => Err("holds a NUL character".into()),
        Kind::Text | Kind::Path => Ok(Value::Text(item.into())),
    }
}

fn as_count(key: &Key) -> Key {
    let mut count = *key;
    count.kind = Kind::Integer(0, 1_000_000_000);
    count
}

/// A word without its case or punctuation, so that `16-QAM` and `SC_FDMA` are understood.
fn letters(word: &str) -> String {
    text::fold(word).replace('-', "")
}

fn one_of(given: &str, words: &[&str]) -> String {
    let choices = format!("must be one of {}", words.join(", "));
    match nearest_size(given, words).or_else(|| text::nearest(given, words.iter().copied())) {
        Some(word) => format!("{choices}; the nearest is {word}"),
        None => choices,
    }
}

/// Among words that differ from `given` only in their leading number, the one nearest in size.
fn nearest_size<'a>(given: &str, words: &[&'a str]) -> Option<&'a str> {
    let split = |word: &str| {
        let word = letters(word);
        let (size, kind) = word.split_at(word.find(|c: char| !c.is_ascii_digit())?);
        Some((size.parse::<u64>().ok()?, kind.to_owned()))
    };
    let (size, kind) = split(given)?;
    let distance = |&word: &&'a str| {
        let (other, _) = split(word).filter(|(_, other)| *other == kind)?;
        Some((other.abs_diff(size), word))
    };
    Some(words.iter().filter_map(distance).min()?.1)
}

fn antennas(key: &Key, item: &str) -> Parsed<Value> {
    let parts = item.split([',', ' ', '+']).filter(|part| !part.is_empty());
    let numbers: Result<Vec<usize>, _> = parts.map(str::parse).collect();
    match numbers {
        Ok(numbers) if !numbers.is_empty() => {
            let numbers: Vec<String> = numbers.iter().map(usize::to_string).collect();
            Ok(Value::Text(numbers.join(",")))
        }
        _ => {
            let words = key.words().join(", ");
            Err(format!("must be {words}, or antenna numbers such as 2,3"))
        }
    }
}

fn number(key: &Key, item: &str) -> Parsed<f64> {
    let unit = match key.kind {
        Kind::Number(unit, ..) => unit,
        _ => Unit::Plain,
    };
    in_unit(item, unit).map_err(|problem| match key.words().join(" or ") {
        words if words.is_empty() => problem,
        words => format!("{problem}; it may also be {words}"),
    })
}

fn in_unit(item: &str, unit: Unit) -> Parsed<f64> {
    let read = |unit| text::number(item, unit);
    match unit {
        Unit::Plain => read(""),
        Unit::Ratio => match item.split_once('/') {
            Some((above, below)) => Some(text::number(above, "")? / text::number(below, "")?)
                .filter(|ratio| ratio.is_finite())
                .ok_or_else(|| "divides by zero".into()),
            None => read(""),
        },
        Unit::Percent => read("%"),
        Unit::Decibel => read("dB").or_else(|why| read("dBFS").or(read("dBm")).or(Err(why))),
        Unit::Hertz => read("Hz"),
        // `5` means 5 MHz, and so does `5e6`.
        Unit::Megahertz => read("MHz").map(|mhz| if mhz >= 1e5 { mhz / 1e6 } else { mhz }),
        Unit::Ppm => read("ppm"),
        Unit::Second => read("s"),
        Unit::Millisecond => read("ms"),
    }
}

fn in_range(key: &Key, number: f64) -> Parsed<Value> {
    let (low, high, nearest) = match key.kind {
        Kind::Integer(low, high) => (low as f64, high as f64, number.round()),
        Kind::Number(_, low, high) => (low, high, number),
        _ => unreachable!("only numeric keys have a range"),
    };
    let nearest = nearest.clamp(low, high);
    if nearest == number {
        return Ok(match key.kind {
            Kind::Integer(..) => Value::Integer(number as u64),
            _ => Value::Number(number),
        });
    }
    let rule = if (low..=high).contains(&number) {
        "a whole number".into()
    } else if high >= 1e9 && number < low {
        format!("at least {low}")
    } else {
        format!("{low} to {high}")
    };
    Err(format!(
        "must be {rule}; the nearest valid value is {nearest}"
    ))
}

/// Expands `start:step:stop`, or `start:stop` in steps of 1.
fn range(key: &Key, item: &str) -> Parsed<Vec<Value>> {
    let parts = item.splitn(4, ':').map(|part| number(key, part));
    let (start, step, stop) = match parts.collect::<Parsed<Vec<f64>>>()?[..] {
        [start, stop] => (start, 1.0, stop),
        [start, step, stop] => (start, step, stop),
        _ => return Err("a range is start:step:stop".into()),
    };
    // The slack keeps the last value of 0:0.1:0.3, which rounding would lose.
    let steps = ((stop - start) / step + 1e-9).floor();
    if step == 0.0 || steps < 0.0 {
        return Err(format!(
            "a range is start:step:stop, and steps of {step} never lead from {start} to {stop}"
        ));
    }
    if steps >= MOST_VALUES as f64 {
        return Err(format!(
            "the range has {} values, and the limit is {MOST_VALUES}; take a larger step",
            steps + 1.0
        ));
    }
    (0..=steps as usize)
        .map(|i| in_range(key, ((start + i as f64 * step) * 1e9).round() / 1e9 + 0.0))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::table::find;

    fn read(key: &str, text: &str) -> Parsed<String> {
        Ok(join(&parse(find(key).unwrap(), &[text.into()])?, " "))
    }

    #[test]
    fn values_are_read_as_people_type_them() {
        for (key, text, expected) in [
            ("snr", "-4:2:2", "-4 -2 0 2"),
            ("snr", "0:0.1:0.3,10 dB", "0 0.1 0.2 0.3 10"),
            ("snr", "20:-10:0", "20 10 0"),
            ("cfo", "-46.4k", "-46400"),
            ("bandwidth", "1,4", "1.4"),
            ("bandwidth", "10 MHz,20e6", "10 20"),
            ("sample-rate", "7.68 MS/s", "7680000"),
            ("code-rate", "3/4", "0.75"),
            ("max-bler", "1%", "0.01"),
            ("duration", "30 min", "1800"),
            ("duration", "500ms", "0.5"),
            ("buffer", "0.25 s", "250"),
            ("modulation", "16-QAM", "16qam"),
            ("rv", "AUTO", "auto"),
            ("rnti", "0x46", "70"),
            ("subframes", "1e4", "10000"),
            ("seed", "18446744073709551615", "18446744073709551615"),
            ("seed", "0x20000000000001", "9007199254740993"),
            ("taper", "8,2 µs", "8 2us"),
            ("taper", "0:4:8", "0 4 8"),
            ("cf-on", "2, 3", "2,3"),
            ("cf-on", "coded,all", "coded all"),
            ("pa", "none,rapp:p=3,sat=-6", "none rapp:p=3,sat=-6"),
            ("pa", "rapp:memory=5,memory", "rapp:memory=5 memory"),
            ("pa", "rapp:p=2,memory=50", "rapp:p=2,memory=50"),
            ("pa", "memory,handset:sat=-3", "memory handset:sat=-3"),
            ("srs", "Yes", "true"),
        ] {
            assert_eq!(read(key, text).as_deref(), Ok(expected), "{key} {text}");
        }
    }

    #[test]
    fn refusals_name_the_nearest_valid_value() {
        for (key, text, expected) in [
            ("mcs", "29", "nearest valid value is 28"),
            ("mcs", "-1", "nearest valid value is 0"),
            ("mcs", "7.2", "nearest valid value is 7"),
            ("modulation", "256qan", "the nearest is 256qam"),
            ("channel", "etv", "the nearest is etu"),
            ("snr", "0:1e-9:30", "the limit is 10000"),
            ("snr", "0:0:30", "never lead"),
            ("snr", "10:1:0", "never lead"),
            ("code-rate", "1/0", "zero"),
        ] {
            let problem = read(key, text).unwrap_err();
            assert!(problem.contains(expected), "{key} {text}: {problem}");
        }
    }
}
