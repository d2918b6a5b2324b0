//! A link's settings, in the keys of the command line.

use crate::config::{self, Command};
use crate::error::Result;
use crate::scenario::UserStage;

/// The settings of a [`Job`](crate::Job), or of a [`Transmitter`](crate::Transmitter) and its
/// [`Receiver`](crate::Receiver). They start as the command line's defaults.
#[derive(Debug, Clone)]
pub struct Settings(pub(super) config::Config);

impl Default for Settings {
    fn default() -> Self {
        Self(config::Config::new(Command::Loopback))
    }
}

impl Settings {
    /// Sets one key, named and written as its flag is: `with("scheme", "sc-sfbc")`.
    ///
    /// Every key takes effect in a job. A transmitter or a receiver alone takes those of the frame,
    /// the LTE identity, the transmitter and the receiver, and reads no file.
    ///
    /// # Errors
    /// If there is no such key, or it cannot take this value.
    pub fn with(mut self, key: &str, value: &str) -> Result<Self> {
        self.0.set(key, value)?;
        Ok(self)
    }

    /// Sets a key whose flag may be repeated, such as `device`.
    ///
    /// # Errors
    /// As [`with`](Self::with).
    pub fn with_all(mut self, key: &str, values: &[&str]) -> Result<Self> {
        let values: Vec<String> = values.iter().map(|&value| value.into()).collect();
        self.0.set_all(key, &values)?;
        Ok(self)
    }

    /// Puts a stage of your own on the subcarriers. Several sweep, and `None` is the chain without.
    ///
    /// It gets one block at a time, after crest reduction and before the inverse FFT. Each antenna
    /// has its symbols one after another, each over the whole carrier, and none may be held back.
    ///
    /// # Errors
    /// If the list is empty.
    pub fn on_subcarriers(
        self,
        stages: impl IntoIterator<Item = Option<UserStage>>,
    ) -> Result<Self> {
        self.with_stages("on-subcarriers", or_none(stages))
    }

    /// The same on the samples, after crest reduction and before predistortion.
    ///
    /// # Errors
    /// If the list is empty.
    pub fn on_samples(self, stages: impl IntoIterator<Item = Option<UserStage>>) -> Result<Self> {
        self.with_stages("on-samples", or_none(stages))
    }

    /// The same as the amplifier. Our own signal then has four times the cell's sample rate, unless
    /// `sample-rate` is set.
    ///
    /// # Errors
    /// If the list is empty.
    pub fn as_amplifier(self, stages: impl IntoIterator<Item = Option<UserStage>>) -> Result<Self> {
        self.with_stages("pa", or_none(stages))
    }

    /// For the Python package, whose lists mix stages with the text of a flag.
    #[doc(hidden)]
    pub fn with_stages(
        mut self,
        key: &str,
        stages: Vec<std::result::Result<UserStage, String>>,
    ) -> Result<Self> {
        self.0.set_stages(key, stages)?;
        Ok(self)
    }

    /// Adds a diversity code from the text of a scheme file, and makes it the scheme.
    ///
    /// # Errors
    /// If the text is no valid code; the message gives the line and the cause.
    pub fn with_code(mut self, scheme_file: &str) -> Result<Self> {
        self.0.use_code(scheme_file)?;
        Ok(self)
    }
}

fn or_none(
    stages: impl IntoIterator<Item = Option<UserStage>>,
) -> Vec<std::result::Result<UserStage, String>> {
    stages
        .into_iter()
        .map(|stage| stage.ok_or("none".into()))
        .collect()
}
