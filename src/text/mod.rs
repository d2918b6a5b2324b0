//! Text as people save and type it, and files written without losing anything.

mod encoding;
mod number;
pub mod output;
pub mod table;
pub mod toml;

use std::fmt::Display;

use crate::error::Error;

pub use encoding::{NOT_UTF8, UNDECODED, read, read_from};
pub use number::{AMBIGUOUS, boolean, has_leading_zero, integer, number};

/// The valid word that `word` is most likely a slip for, if any is close.
pub fn nearest<'a>(word: &str, valid: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word: String = fold(word).chars().take(64).collect();
    let likeness = |candidate: &str| {
        let candidate = fold(candidate);
        strsim::jaro_winkler(&word, &candidate)
            + strsim::normalized_damerau_levenshtein(&word, &candidate)
    };
    valid
        .into_iter()
        .map(|candidate| (likeness(candidate), candidate))
        .filter(|(score, _)| *score > 1.0)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map(|(_, candidate)| candidate)
}

/// A name in the one spelling that we compare: lower case, with `-` between words.
pub fn fold(name: &str) -> String {
    unquote(name)
        .to_lowercase()
        .replace(['_', ' ', '\u{2010}', '\u{2011}', '\u{2013}'], "-")
}

/// Outside text made fit for a message: short, and without control characters.
pub fn excerpt(text: &str) -> String {
    const LONGEST: usize = 80;
    let printable = |c: char| if c.is_control() { ' ' } else { c };
    let mut shown: String = text.chars().take(LONGEST).map(printable).collect();
    if text.chars().nth(LONGEST).is_some() {
        shown.push('…');
    }
    shown
}

/// Why a file operation failed, without the error number.
pub fn cause(error: &std::io::Error) -> String {
    let text = error.to_string();
    let words = text.split(" (os error").next().unwrap_or_default();
    let mut letters = words.chars();
    let first = letters.next().into_iter().flat_map(char::to_lowercase);
    first.chain(letters).collect()
}

/// The error for an input that cannot be read.
pub fn unreadable(name: impl Display, error: &std::io::Error) -> Error {
    Error::Input(format!("cannot read {name}: {}", cause(error)))
}

/// The error for a line of the file `name`.
pub fn bad_line(name: &str, line: impl Display, cause: impl Display) -> Error {
    Error::Input(format!("{name}, line {line}: {cause}"))
}

/// Drops the spaces and the straight or curly quotes around a value.
fn unquote(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || "\"'“”„‘’\u{200b}\u{feff}".contains(c))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggests_only_close_words() {
        let keys = ["bandwidth", "backoff", "rb", "rb-start", "mcs"];
        assert_eq!(nearest("bandwith", keys), Some("bandwidth"));
        assert_eq!(nearest("RB_Strat", keys), Some("rb-start"));
        assert_eq!(nearest("msc", keys), Some("mcs"));
        assert_eq!(nearest("zzzzzz", keys), None);
    }

    #[test]
    fn excerpts_cannot_drive_a_terminal() {
        assert_eq!(excerpt("a\u{1b}[2Jb"), "a [2Jb");
        assert_eq!(excerpt(&"é".repeat(500)).chars().count(), 81);
    }
}
