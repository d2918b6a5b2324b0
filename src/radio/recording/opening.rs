//! What every reader works with as it opens a file: the user's options, and the findings so far.

use super::body::{Body, FileDescription};
use super::bytes::ByteSource;
use super::dataset::{Dataset, cut_off_by};
use super::integrity::Check;
use super::{RawOptions, SampleFormat};
use crate::text::excerpt;

pub struct Opening<'a> {
    pub options: &'a RawOptions,
    pub found: FileDescription,
}

impl Opening<'_> {
    /// Adds a doubt that the user should hear of.
    pub fn note(&mut self, note: impl Into<String>) {
        self.found.notes.push(note.into());
    }

    /// The file states more than it holds. What there is of it is read, and the run then fails.
    pub fn cut_off(&mut self, input: &ByteSource, cause: &str) {
        let failure = format!("{}: {cause}", input.name);
        self.found.checks.push(Check::Failed(failure));
    }

    /// The header says that `input` has at least so many `bytes` of samples.
    pub fn expect(&mut self, input: &ByteSource, bytes: u64) {
        if let Some(cause) = missing(input, bytes) {
            self.cut_off(input, &cause);
        }
    }

    /// It says that `input` has so many and no more, if it says anything.
    pub fn limit(&mut self, input: &mut ByteSource, bytes: Option<u64>) {
        if let Some(bytes) = bytes {
            self.expect(input, bytes);
            input.limit(bytes);
        }
    }

    /// Notes each option that the file's own description overrules.
    pub fn overrule(&mut self, format: SampleFormat, channels: usize) {
        let notes = self.options.overruled(format, channels);
        self.found.notes.extend(notes);
    }

    /// What most containers come down to: interleaved samples, up to the end of `input`.
    pub fn interleaved(
        &mut self,
        input: ByteSource,
        format: SampleFormat,
        channels: usize,
    ) -> Box<dyn Body> {
        self.overrule(format, channels);
        let format = format.scaled(self.options.full_scale);
        Box::new(Dataset::new(input, format, channels))
    }

    /// Takes a sample rate that was found at `origin`, unless there is one already.
    pub fn offer_rate(&mut self, rate: Option<f64>, origin: &str) {
        if self.found.sample_rate.is_none() {
            self.found.sample_rate = rate;
            self.found.rate_origin = rate.map(|_| origin.into());
        }
    }

    /// Offers the rate that these keys give, if they agree.
    pub fn offer_rates(&mut self, rates: &[(String, f64)]) {
        let Some((key, rate)) = rates.first() else {
            return;
        };
        let differs = |(_, other): &&(String, f64)| (other / rate - 1.0).abs() > 1e-6;
        let key = excerpt(key);
        match rates.iter().find(differs).map(|other| excerpt(&other.0)) {
            None => self.offer_rate(Some(*rate), &key),
            Some(other) => self.note(format!(
                "{key} and {other} give different sample rates, so neither is used"
            )),
        }
    }
}

/// What to say of an input that has fewer than `bytes` left.
pub fn missing(input: &ByteSource, bytes: u64) -> Option<String> {
    let missing = bytes.checked_sub(input.left?)?;
    (missing > 0).then(|| cut_off_by(missing))
}
