//! What tells a stored sweep from another: a hash of its points' settings and of the files they read.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::settings::Config;
use super::table;
use crate::channel::derive_seed;
use crate::error::{Error, Result};
use crate::phy::Scheme;
use crate::radio::recording::files_read;
use crate::scenario::{Input, Pa, Scenario, Task};
use crate::text::cause;

/// These name files, which count by their contents, or they change no result.
const ASIDE: [&str; 6] = ["dpd", "experiment", "quick", "scheme-file", "pa", "fast"];
/// Only these count at their defaults too, so that a key that is added changes no stored hash.
#[rustfmt::skip]
const ALWAYS: [&str; 34] = [
    "bandwidth", "mcs", "code", "waveform", "cell-id", "rnti", "first-subframe", "rv", "dmrs-shift",
    "delta-ss", "group-hopping", "sequence-hopping", "srs", "scheme", "span", "comb-pilots", "taper",
    "backoff", "detector", "estimator", "iterations", "log-map", "bursts", "channel", "doppler",
    "snr", "swap-iq", "oversample", "gate", "symbols", "subframes", "duration", "seed", "framing",
];

impl Config {
    /// All that decides what the `scenario` of these settings finds, but for its recordings.
    pub(super) fn identity(&self, scenario: &Scenario) -> String {
        // Limits only judge, unless a search must meet them.
        let searches = scenario.limits.finds_backoff || scenario.task == Task::Cover;
        let is_limit = |name: &str| match name {
            // Elsewhere it sets the sample rate.
            "mask" => scenario.task == Task::Simulate,
            _ => table::find(name).is_some_and(|key| key.is_limit()),
        };
        let mut keys = self.to_json();
        keys.retain(|key, _| {
            let counts = self.is_given(key) || ALWAYS.contains(&key.as_str());
            counts && !ASIDE.contains(&key.as_str()) && (searches || !is_limit(key))
        });
        let mut response = match &scenario.stages.amplifier {
            Some(Pa::Model(amplifier)) => amplifier.fingerprint(),
            Some(Pa::User(own, _)) => own.name().into(),
            None => "None".into(),
        };
        match &scenario.stages.predistorters {
            Some(predistorters) => response += &predistorters.fingerprint(),
            None if scenario.calibration.trainer.is_some() => response += " auto",
            None => {}
        }
        let schemes = scenario.link().map_or(&[][..], |link| link.schemes());
        let sources = schemes.iter().filter_map(Scheme::source);
        let code = sources.map(String::from).reduce(|a, b| a + &b);
        format!("{} {code:?} {response}", serde_json::Value::Object(keys))
    }
}

/// A checksum of each recording and payload that the `scenario` reads.
pub fn contents(scenario: &Scenario) -> Result<Vec<String>> {
    let reference = &scenario.probes.reference;
    let recordings = scenario.input().into_iter().chain(reference);
    let payload = scenario.payload().map(|own| PathBuf::from(&own.input));
    let files = recordings.filter_map(Input::path).flat_map(files_read);
    let files = files.chain(payload);
    let sum = |path: PathBuf| {
        checksum(&path)
            .map_err(|error| Error::Input(format!("{}: {}", path.display(), cause(&error))))
    };
    files.filter(|path| path.is_file()).map(sum).collect()
}

fn checksum(path: &Path) -> std::io::Result<String> {
    let mut file = flate2::CrcReader::new(std::fs::File::open(path)?);
    std::io::copy(&mut file.by_ref(), &mut std::io::sink())?;
    Ok(format!("{} {}", file.crc().amount(), file.crc().sum()))
}

/// Unlike the standard library's, this hash is the same in every build.
pub fn fingerprint(texts: &[String]) -> String {
    let bytes = texts.iter().flat_map(|text| text.bytes());
    let hash = bytes.fold(0, |hash, byte| derive_seed(hash, byte.into()));
    format!("{hash:016x}")
}
