//! The `rx` command that reads samples which cannot carry their own settings.

use std::path::Path;

use super::settings::Config;
use super::table::LINK_KEYS;
use super::value::{self, Value};
use crate::error::Result;
use crate::radio::recording::{Destination, WriterOptions};

impl Config {
    /// `None` if the file at `path` keeps the settings of `stream`.
    pub(super) fn reading_command(
        &self,
        path: &Path,
        stream: &WriterOptions,
    ) -> Result<Option<String>> {
        let destination = Destination::of(path, stream)?;
        if destination.keeps_settings() || stream.settings.is_none() {
            return Ok(None);
        }
        let mut name = path.display().to_string();
        if name.len() > 1 && name.starts_with('-') {
            name.insert_str(0, "./");
        }
        let mut words = vec!["lowcrest".into(), "rx".into(), name];
        let mut add = |key: &str, value: String| words.extend([format!("--{key}"), value]);
        if let Some(format) = destination.raw_format() {
            add("format", format);
            add("channels", stream.channels.to_string());
        }
        add("sample-rate", format!("{}M", stream.sample_rate / 1e6));
        self.peek_texts("scheme-file")
            .for_each(|file| add("scheme-file", file.into()));
        if let Some(hz) = self.phase_frequency() {
            add("frequency", hz.to_string());
        }
        // A receiver finds the first subframe's number, and only its iterative detector knows of clipping.
        let is_needed = |key: &&str| {
            *key == "scheme"
                || self.is_given(key) && *key != "first-subframe" && !key.starts_with("cf-")
        };
        let keys = LINK_KEYS.into_iter().chain(["full-scale"]);
        for key in keys.filter(is_needed) {
            match self.peek(key) {
                [Value::Switch(true)] => add(key, String::new()),
                [Value::Switch(false)] => {}
                values => add(key, value::join(values, ",")),
            }
        }
        if self.is_given("input") {
            add("output", "payload".into());
        }
        words.retain(|word| !word.is_empty());
        let words: Vec<_> = words.iter().map(|word| quoted(word)).collect();
        Ok(Some(words.join(" ")))
    }
}

/// A word as a POSIX shell reads it back.
fn quoted(word: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.,/:=+@".contains(c);
    match word.chars().all(is_plain) {
        true => word.into(),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
}
