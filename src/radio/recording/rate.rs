//! Finds a sample rate where no format fixes its place: in a file's name, a title or a variable.

use std::path::{Path, PathBuf};

use super::{HIGHEST_RATE, SampleFormat, extension};
use crate::text::{self, UNDECODED};

/// Rows read ahead to tell what each column of a table or a matrix holds.
pub const PREVIEW_ROWS: usize = 1 << 14;
/// A lower "rate" is in some unit that it does not state, such as MHz.
const LOWEST_RATE: f64 = 1e3;

const RATE_KEYS: [&str; 13] = [
    "fs",
    "rate",
    "srate",
    "samprate",
    "samplerate",
    "samplingrate",
    "samplefreq",
    "samplingfreq",
    "samplefrequency",
    "samplingfrequency",
    "clock",
    "iqrate",
    "nirfiqrate",
];
/// `XDelta` is Keysight's and Tektronix's, and `wf_increment` LabVIEW's.
const PERIOD_KEYS: [&str; 10] = [
    "wfincrement",
    "xdelta",
    "xincrement",
    "dt",
    "ts",
    "sampleperiod",
    "samplingperiod",
    "sampletime",
    "sampleinterval",
    "samplinginterval",
];

/// The rate in a name as gqrx writes it, `gqrx_DATE_TIME_FREQUENCY_RATE_fc.raw`, or rtl_433,
/// `g001_433.92M_250k.cu8`, or with a part such as `1.92Msps`. The number before `Hz` in the names
/// of SDR# and SDR++ is the centre frequency.
pub fn in_name(path: &Path) -> Option<f64> {
    let stem = path.file_stem()?.to_str()?.to_lowercase();
    // Universal Radio Hacker writes 2.5 MS/s as `-2_5MSps-`.
    let is_urh = extension(path).starts_with("complex") && stem.contains("sps-");
    let stem = if is_urh { stem.replace('_', ".") } else { stem };
    let parts: Vec<&str> = stem.split(['_', '-', ' ']).collect();
    let rate = match parts[..] {
        [.., _, rate, "fc"] if format_in_name(path).is_some() => rate,
        [.., carrier, rate]
            if carrier.ends_with('m') && hertz(carrier).is_some() && rate.ends_with('k') =>
        {
            rate
        }
        _ => parts.iter().find(|part| part.ends_with("sps"))?,
    };
    hertz(rate)
}

/// gqrx ends the name with `fc`, for complex floats, after the frequency and the rate.
pub fn format_in_name(path: &Path) -> Option<SampleFormat> {
    let name = path.file_name()?.to_str()?.to_lowercase();
    let numbers = name.strip_suffix("_fc.raw")?.rsplit('_').take(2);
    let numbers = numbers.filter(|part| part.parse::<u64>().is_ok());
    (numbers.count() == 2).then(SampleFormat::default)
}

fn hertz(text: &str) -> Option<f64> {
    text::number(text, "Hz").ok().and_then(plausible)
}

fn plausible(rate: f64) -> Option<f64> {
    (LOWEST_RATE..=HIGHEST_RATE).contains(&rate).then_some(rate)
}

/// The rate that a setting gives, if its key is one such as `Fs`, `Ch1_Clock[Hz]` or `XDelta`.
pub fn of_setting(key: &str, value: &str) -> Option<f64> {
    let key = with_micro(key)
        .to_lowercase()
        .replace("/s", "ps")
        .replace("sapsec", "sps");
    let words = key.split(|c: char| !c.is_alphabetic());
    let mut words: Vec<&str> = words
        .filter(|word| !["", "ch", "in"].contains(word))
        .collect();
    let is_key = |words: &[&str]| {
        let key = words.concat();
        RATE_KEYS.contains(&key.as_str()) || PERIOD_KEYS.contains(&key.as_str())
    };
    let unit = if is_key(&words) { "" } else { words.pop()? };
    let value = format!("{} {}", with_micro(value), unit.replace("saps", "sps"));
    match words.concat().as_str() {
        key if RATE_KEYS.contains(&key) => hertz(&value),
        key if PERIOD_KEYS.contains(&key) => of_period(text::number(&value, "s").ok()?),
        _ => None,
    }
}

/// In a unit of time, the one letter that a Windows file may have lost is `µ`.
fn with_micro(text: &str) -> String {
    text.replace(UNDECODED, "µ")
}

/// The rate of a column of evenly spaced `times`, in the unit of its heading or else in seconds.
pub fn of_times(heading: &str, times: &[f64]) -> Option<f64> {
    let (step, error) = even_step(times)?;
    let heading = with_micro(heading);
    let mut words = heading.split(|c: char| !c.is_alphabetic());
    let unit = words.find_map(|word| {
        text::number(&format!("1 {word}"), "s")
            .ok()
            .filter(|_| word.ends_with('s'))
    });
    let rate = plausible((step * unit.unwrap_or(1.0)).recip())?;
    // The roundest rate that the rounding of the times leaves possible.
    let doubt = rate * (2.0 * error / step / (times.len() - 1) as f64 + 1e-10);
    let mut rounded = (0..12).filter_map(|digits| format!("{rate:.digits$e}").parse::<f64>().ok());
    rounded.find(|round| (round - rate).abs() <= doubt)
}

/// The step of values that rise along a straight line, and how far they stray from it.
pub fn even_step(values: &[f64]) -> Option<(f64, f64)> {
    let [first, .., last] = values else {
        return None;
    };
    let step = (last - first) / (values.len() - 1) as f64;
    let strays =
        (values.iter().zip(0..)).map(|(value, n)| (value - first - step * f64::from(n)).abs());
    let error = strays.max_by(f64::total_cmp)?;
    // Times that were saved with four digits still count.
    (step > 0.0 && error < (step / 4.0).max(1e-3 * (last - first))).then_some((step, error))
}

/// The rate in the `.TXT` file that a PortaPack leaves beside a `.C16` or `.C8` one, and its path.
pub fn beside(path: &Path) -> Option<(f64, PathBuf)> {
    const LARGEST: u64 = 1 << 16;
    let files = ["TXT", "txt"].map(|extension| path.with_extension(extension));
    let is_portapack = matches!(extension(path).as_str(), "c16" | "c8");
    let file = files
        .into_iter()
        .find(|file| is_portapack && file.is_file())?;
    let text = text::read(&file, LARGEST).ok()?;
    Some((text.lines().flat_map(in_title).next()?.1, file))
}

/// A period is saved to a few digits, so its inverse misses the true rate. This finds the round
/// rate, if there is one, whose period has those digits.
fn of_period(seconds: f64) -> Option<f64> {
    let rate = plausible(seconds.recip())?;
    let rounded = |value: f64, digits: usize| format!("{value:.*e}", digits - 1);
    // MATLAB prints five digits by default, and a 32-bit float holds seven.
    let saved = (format!("{seconds:e}").find('e')? - 1).clamp(5, 7);
    let round_rates = (1..saved - 1).filter_map(|digits| rounded(rate, digits).parse::<f64>().ok());
    let mut fitting =
        round_rates.filter(|rate| rounded(rate.recip(), saved) == rounded(seconds, saved));
    fitting.next().or(rounded(rate, 11).parse().ok())
}

/// The keys that give a rate in a line above a table, such as `# fs = 1.92 MHz, fc = 2 GHz`.
pub fn in_title(line: &str) -> Vec<(String, f64)> {
    let mut cells = vec![String::new()];
    let mut characters = line.chars().peekable();
    while let Some(c) = characters.next() {
        let cell = cells.last_mut().expect("there is always one");
        let before_digit = characters.peek().is_some_and(char::is_ascii_digit);
        let in_number = cell.starts_with(|c: char| c.is_ascii_digit());
        match c {
            ',' | ' ' if in_number && before_digit => cell.push(c),
            ' ' if cell.is_empty() => {}
            ',' | ';' | '\t' | '=' | ':' | '|' => cells.push(String::new()),
            ' ' if before_digit => cells.push(String::new()),
            '"' | '#' | '%' => {}
            _ => cell.push(c),
        }
    }
    cells.retain(|cell| !cell.is_empty());
    let setting = |at: usize| {
        let (key, value) = (cells[at - 1].trim(), &cells[at]);
        // The unit may have a cell of its own.
        let with_unit = cells
            .get(at + 1)
            .filter(|unit| with_micro(unit).starts_with(char::is_alphabetic));
        let with_unit = with_unit.and_then(|unit| of_setting(key, &format!("{value} {unit}")));
        Some((key.into(), with_unit.or(of_setting(key, value))?))
    };
    (1..cells.len()).filter_map(setting).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_give_their_rate_and_never_their_frequency() {
        for (name, rate) in [
            (
                "gqrx_20250101_120000_1747500000_1920000_fc.raw",
                Some(1.92e6),
            ),
            (
                "2025-01-01_12-00-00_7680000SPS_1747500000Hz.cf32",
                Some(7.68e6),
            ),
            ("uplink_915MHz_30.72Msps.sc16", Some(30.72e6)),
            (
                "HackRF-20250411_183354-433_92MHz-2_5MSps-2MHz.complex16s",
                Some(2.5e6),
            ),
            ("g001_433.92M_250k.cu8", Some(250e3)),
            ("SDRSharp_20250101_120000Z_1747500000Hz_IQ.wav", None),
            ("baseband_1747500000Hz_12-00-00_01-01-2025.wav", None),
            ("qpsk_4sps.cf32", None),
            ("stream_100k.cf32", None),
            ("run_20250101_fc.raw", None),
        ] {
            assert_eq!(in_name(Path::new(name)), rate, "{name}");
        }
    }

    #[test]
    fn titles_give_a_rate_or_its_period() {
        for line in [
            "XDelta, 1.302083333333e-07",
            "XDelta\t1.302083e-07",
            "XDelta 1.3021e-07",
            "XDelta,0.00000013020833333",
            "Ch1_Clock[Hz];7,6800000E+006;;;",
            "SamplingFrequency,7680000",
            "\"Sample Rate (MS/s)\",\"7.68\"",
            "Sample rate,7.68,MHz",
            "Sample interval (ns): 130.2083",
            "Sample interval (\u{fffd}s): 0.1302083",
            "# fc = 2 GHz, fs = 7.68 MHz",
            "% sample_rate_hz: 7,680,000",
        ] {
            let rates: Vec<f64> = in_title(line).into_iter().map(|found| found.1).collect();
            assert_eq!(rates, [7.68e6], "{line}");
        }
        assert_eq!(of_period(1.0 / 1_234_567.0), Some(1_234_567.0));
        for line in [
            "InputCenter, 1747500000",
            "Symbol rate,1e6",
            "fs,7.68",
            "Rate",
            "XDelta,0",
        ] {
            assert!(in_title(line).is_empty(), "{line}");
        }
    }
}
