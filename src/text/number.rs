//! Numbers as people type them: with prefixes, units, quotes and either decimal mark.

use super::{NOT_UTF8, UNDECODED, excerpt, fold, unquote};

/// In every error about text that could mean two numbers.
pub const AMBIGUOUS: &str = "is ambiguous";

/// Reads a finite number in `unit`, which may be empty.
///
/// With the unit `Hz`, "915M" and "915 MHz" both give 915e6; with `MHz`, both give 915.
/// Times (`s`, `ms`, `us`) convert likewise. The error is a phrase that gives the cause.
pub fn number(text: &str, unit: &str) -> Result<f64, String> {
    Decimal::parse(text, unit)?.to_float(unit)
}

/// Reads a whole number such as "70", "70.0", "0x46" or "10k", exact over all 64 bits.
pub fn integer(text: &str, unit: &str) -> Result<i128, String> {
    let decimal = Decimal::parse(text, unit)?;
    let rough = decimal.to_float(unit)?;
    decimal
        .to_integer()
        .ok_or_else(|| match rough.abs() < 1e30 {
            true => format!("must be a whole number, such as {}", rough.round()),
            false => "is too large a number".into(),
        })
}

/// A number as it was written: `digits` × 10^`exponent` × `factor`.
struct Decimal {
    /// With a sign, if any, and a decimal point.
    digits: String,
    exponent: i32,
    /// Not 1 only for minutes and hours.
    factor: f64,
}

impl Decimal {
    fn parse(text: &str, unit: &str) -> Result<Self, String> {
        if text.contains(UNDECODED) {
            return Err(NOT_UTF8.into());
        }
        let text = unquote(text).replace(['\u{2212}', '\u{2013}'], "-");
        if let Some(hex) = text.strip_prefix("0x").or(text.strip_prefix("0X")) {
            let value = u64::from_str_radix(&hex.replace('_', ""), 16);
            let value = value.map_err(|_| not_a_number(unit))?;
            return Ok(Self {
                digits: format!("{value}."),
                exponent: 0,
                factor: 1.0,
            });
        }
        let (digits, rest) = split_while(&text, |c| {
            c.is_ascii_digit() || c.is_whitespace() || "+-.,_'’".contains(c)
        });
        if !digits.contains(|c: char| c.is_ascii_digit()) {
            return Err(not_a_number(unit));
        }
        let (exponent, suffix) = split_exponent(rest);
        let (power, factor) = scale(suffix.trim(), unit).ok_or_else(|| match unit {
            "" => not_a_number(unit),
            _ => format!(
                "has the unit \"{}\"; give it in {unit}",
                excerpt(suffix.trim())
            ),
        })?;
        Ok(Self {
            digits: plain_digits(digits.trim())?,
            // Scaling in the exponent keeps 7.68M exact.
            exponent: exponent.saturating_add(power),
            factor,
        })
    }

    fn to_float(&self, unit: &str) -> Result<f64, String> {
        let plain = format!("{}e{}", self.digits, self.exponent);
        match plain.parse::<f64>().map(|value| value * self.factor) {
            Ok(value) if value.is_finite() => Ok(value),
            Ok(_) => Err("is too large a number".into()),
            Err(_) => Err(not_a_number(unit)),
        }
    }

    /// `None` if the number has a fraction, or is too large.
    fn to_integer(&self) -> Option<i128> {
        let (whole, fraction) = self.digits.split_once('.')?;
        let fraction = fraction.trim_end_matches('0');
        // The added zero makes a number of ".0" too.
        let tenfold: i128 = format!("{whole}{fraction}0").parse().ok()?;
        let exponent = i64::from(self.exponent) - fraction.len() as i64 - 1;
        let power = 10i128.checked_pow(exponent.unsigned_abs().try_into().ok()?)?;
        let (mut above, mut below) = match exponent {
            0.. => (tenfold.checked_mul(power)?, 1),
            _ => (tenfold, power),
        };
        above = above.checked_mul(self.factor.round().max(1.0) as i128)?;
        below = below.checked_mul(self.factor.recip().round().max(1.0) as i128)?;
        (above % below == 0).then(|| above / below)
    }
}

/// Whether text starts like `007`, as the digits after a comma within a number may.
pub fn has_leading_zero(text: &str) -> bool {
    matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..])
}

/// Reads true or false, yes or no, on or off, 1 or 0, in any letter case.
pub fn boolean(text: &str) -> Result<bool, String> {
    match fold(text).as_str() {
        "true" | "yes" | "y" | "on" | "1" => Ok(true),
        "false" | "no" | "n" | "off" | "0" => Ok(false),
        _ => Err("must be true or false".into()),
    }
}

fn not_a_number(unit: &str) -> String {
    match unit {
        "" => "is not a number".into(),
        _ => format!("is not a number in {unit}"),
    }
}

fn split_while(text: &str, keep: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !keep(c)).unwrap_or(text.len()))
}

fn split_exponent(text: &str) -> (i32, &str) {
    let exponent = text.strip_prefix(['e', 'E']).and_then(|rest| {
        let (digits, suffix) = split_while(rest, |c| c.is_ascii_digit() || "+-".contains(c));
        Some((digits.parse().ok()?, suffix))
    });
    exponent.unwrap_or((0, text))
}

/// Drops thousands separators and makes the decimal mark a point.
fn plain_digits(text: &str) -> Result<String, String> {
    let is_mark = |c| c == '.' || c == ',';
    let mark = text.rfind(is_mark).filter(|&at| {
        // A mark that occurs twice groups thousands.
        !text[..at].contains(&text[at..=at])
    });
    let (whole, fraction) = mark.map_or((text, ""), |at| (&text[..at], &text[at + 1..]));
    let unsigned = whole.trim_start_matches(['+', '-']);
    let sign = &whole[..whole.len() - unsigned.len()];
    let unsigned = unsigned.trim_start().replace('_', "");
    let groups: Vec<&str> = unsigned.split(|c: char| !c.is_ascii_digit()).collect();
    let could_lead = (1..=3).contains(&groups[0].len()) && !groups[0].starts_with('0');
    let in_threes = could_lead && groups[1..].iter().all(|group| group.len() == 3);
    if groups.len() > 1 && (!in_threes || unsigned.contains(['+', '-'])) {
        return Err(not_a_number(""));
    }
    let comma = mark.is_some_and(|at| text[at..].starts_with(','));
    if comma && groups.len() == 1 && could_lead && fraction.len() == 3 {
        return Err(format!(
            "{AMBIGUOUS}: write {whole}.{fraction} or {whole}{fraction}"
        ));
    }
    Ok(format!(
        "{sign}{}.{}",
        groups.concat(),
        fraction.replace('_', "")
    ))
}

/// The power of ten and the factor that turn a value in `given` into one in `wanted`.
fn scale(given: &str, wanted: &str) -> Option<(i32, f64)> {
    let (given, wanted) = (given.to_lowercase(), wanted.to_lowercase());
    if given.is_empty() || given == wanted {
        return Some((0, 1.0));
    }
    if let Some((to, to_factor)) = seconds(&wanted) {
        return seconds(&given).map(|(from, factor)| (from - to, factor / to_factor));
    }
    if !wanted.is_empty()
        && let Some(to) = hertz(&wanted)
    {
        return hertz(&given).map(|from| (from - to, 1.0));
    }
    match (wanted.as_str(), given.as_str()) {
        ("db" | "dbfs" | "dbm", "db") | ("db", "dbc") | ("%", "percent") => Some((0, 1.0)),
        ("", "%") => Some((-2, 1.0)),
        ("", _) => prefix(&given).map(|power| (power, 1.0)),
        _ => None,
    }
}

/// No setting is in millihertz, so `m` is mega in either case.
fn prefix(letter: &str) -> Option<i32> {
    let position = ["", "k", "m", "g"].iter().position(|&p| p == letter)?;
    Some(3 * position as i32)
}

fn hertz(unit: &str) -> Option<i32> {
    let names = ["hz", "samples/s", "sa/s", "s/s", "sps"];
    let letter = names.iter().find_map(|name| unit.strip_suffix(name));
    prefix(letter.unwrap_or(unit).trim())
}

fn seconds(unit: &str) -> Option<(i32, f64)> {
    Some(match unit {
        "ns" => (-9, 1.0),
        "us" | "µs" | "μs" => (-6, 1.0),
        "ms" => (-3, 1.0),
        "s" | "sec" | "secs" | "second" | "seconds" => (0, 1.0),
        "m" | "min" | "mins" | "minute" | "minutes" => (0, 60.0),
        "h" | "hour" | "hours" => (0, 3600.0),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_numbers_as_typed() {
        for (text, unit, value) in [
            ("915M", "Hz", 915e6),
            ("“2,45 GHz”", "Hz", 2.45e9),
            ("7.68 MS/s", "Hz", 7_680_000.0),
            ("30.72 mhz", "S/s", 30_720_000.0),
            ("1400 kHz", "MHz", 1.4),
            ("5M", "MHz", 5.0),
            ("1,4", "MHz", 1.4),
            ("\u{2212}6\u{a0}dB", "dBFS", -6.0),
            ("0,125", "", 0.125),
            ("7,680,000", "Hz", 7.68e6),
            ("7.680.000,5", "Hz", 7_680_000.5),
            ("7 680 000", "Hz", 7.68e6),
            ("1_000", "", 1e3),
            ("1E-4", "", 1e-4),
            ("+.5", "", 0.5),
            ("1 %", "", 0.01),
            ("12.5%", "%", 12.5),
            ("2 min", "s", 120.0),
            ("0.1 s", "ms", 100.0),
            ("0x46", "", 70.0),
        ] {
            assert_eq!(number(text, unit), Ok(value), "{text}");
        }
    }

    #[test]
    fn refuses_what_it_would_have_to_guess() {
        for text in [
            "", "nan", "inf", "1e999", "1 2", "1,2,3", "1-200", "--1", "5 dB", "1.2.3", ".",
        ] {
            assert!(number(text, "Hz").is_err(), "{text}");
        }
        assert!(number("1,500", "").unwrap_err().contains("1.500 or 1500"));
    }

    #[test]
    fn whole_numbers_are_exact() {
        assert_eq!(integer("18446744073709551615", ""), Ok(u64::MAX.into()));
        // The first whole number that an `f64` cannot hold.
        for text in [
            "0x20000000000001",
            "0x20_0000_0000_0001",
            "9_007_199_254_740_993",
            "9,007,199,254,740,993",
            "9007199254740993.00",
            "9.007199254740993e15",
            "9007199254740.993k",
        ] {
            assert_eq!(integer(text, ""), Ok((1 << 53) + 1), "{text}");
        }
        for (text, unit, value) in [("-10k", "", -10_000), (".0", "", 0), ("1.5 min", "s", 90)] {
            assert_eq!(integer(text, unit), Ok(value), "{text}");
        }
        for text in ["2.5", "9007199254740993.5", "1e-400", "1e300", "1.5.5"] {
            assert!(integer(text, "").is_err(), "{text}");
        }
    }
}
