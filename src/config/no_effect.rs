//! Warns of each flag and experiment key that has no effect.
//!
//! A key that no job read has none. The rules here cover those that are read in vain, and give reasons.

use super::settings::{Config, Layer};
use super::table::transmitter_limits;
use super::value::Value;
use crate::phy::{Crest, Scheme};
use crate::scenario::Task;

/// Keys, when they do nothing, and the words that say so.
type Rule = (&'static [&'static str], fn(&Config) -> bool, &'static str);

#[rustfmt::skip]
const RULES: &[Rule] = &[
    (&["channel", "doppler", "snr", "cfo", "ppm", "correlation"], |c| c.task() == Task::Measure && !c.sends(), "without --transmit"),
    (&["snr", "backoff", "min-errors"], |c| c.task() == Task::Cover, "since the search sets it"),
    (&["snr"], |c| c.is_only("channel", &["none"]), "since --channel none turns the noise off; use --channel awgn"),
    (&["doppler", "correlation"], |c| !c.fades(), "without a fading --channel, such as eva"),
    (&["correlation"], |c| c.is_only("scheme", &["siso"]) && c.peek("rx-antennas") == [Value::Integer(1)], "with one antenna at each end"),
    (&["seed"], |c| !c.is_random(), "without noise or fading"),
    (&["cf-limit", "cf-passes", "cf-on"], |c| !c.clips(), "while clipping is off; add --cf paper or --cf tuned"),
    (&["cf-limit", "cf-passes", "cf-on"], |c| c.only_listens() && c.decodes() && !c.has("detector", "iterative") && !c.is_given("record"), "in a receiver without --detector iterative"),
    (&["span", "comb-pilots"], |c| !c.has_prefix("scheme", "super-block"), "without --scheme super-block"),
    (&["code-rate"], |c| c.is_only("code", &["none"]), "with --code none"),
    (&["iterations", "log-map"], |c| c.is_only("code", &["none", "conv", "tbcc"]), "without a turbo code"),
    (&["sequence-hopping"], |c| c.is_on("group-hopping"), "with --group-hopping, which overrides it (TS 36.211 §5.5.1.4)"),
    (&["mute", "taper"], |c| c.only_listens() && !c.decodes(), "on a signal that is only measured"),
    (&["rx-antennas"], |c| c.task() == Task::Measure && !c.sends() && !c.uses("soapy"), "without a radio or --transmit"),
    (&["backoff"], |c| c.simulates() && !c.is_any_given(&["pa", "impair", "through", "on-samples", "mask"]), "without --pa, since the noise follows the signal"),
    (&["oversample", "symbols", "power-offset"], |c| c.task() == Task::Simulate && !transmitter_limits().any(|key| c.is_given(key)), "without a limit on what is sent"),
    (&["tx-gain", "tx-port"], |c| !c.sets_up_transmitter(), "when nothing is sent"),
    (&["rx-gain", "rx-port"], |c| !c.has_prefix("play", "soapy:") && c.task() == Task::Link && !c.decodes() && !c.has("dpd", "auto"), "when nothing is received"),
    (&["idle-timeout"], |c| !(c.uses("zmq") || c.only_listens() && c.decodes() || c.is_any_given(&["through", "harq", "feedback"]) || c.is_adaptive() || c.has_prefix("input", "udp:")), "without --input udp:HOST:PORT"),
    (&["harq"], |c| !c.decodes() && !c.is_given("feedback"), "without --feedback"),
    (&["framing"], |c| !c.is_given("input") && !c.is_given("output"), "without --input or --output"),
    (&["tolerance"], |c| !c.is_given("baseline"), "without --baseline"),
];

impl Config {
    pub(super) fn why_idle(&self, key: &str) -> Option<&'static str> {
        let applies = |(keys, is_idle, _): &&Rule| keys.contains(&key) && is_idle(self);
        RULES.iter().find(applies).map(|(.., reason)| *reason)
    }

    /// Call it once the job has been made.
    pub(super) fn warn_of_unused_keys(&self) {
        for (key, origin) in self.unused_keys.open() {
            let reason = self.why_idle(key).unwrap_or("in this run");
            match origin.file {
                // A config file serves every command, so it may hold keys for others.
                _ if origin.layer < Layer::Experiment => {}
                Some(file) => tracing::warn!("{file}: {key} has no effect {reason}"),
                None => tracing::warn!("--{key} has no effect {reason}"),
            }
        }
    }

    pub(super) fn is_on(&self, key: &str) -> bool {
        self.peek(key) == [Value::Switch(true)]
    }

    pub(super) fn has(&self, key: &str, word: &str) -> bool {
        self.peek_texts(key).any(|text| text == word)
    }

    pub(super) fn has_prefix(&self, key: &str, start: &str) -> bool {
        self.peek_texts(key).any(|text| text.starts_with(start))
    }

    fn is_only(&self, key: &str, words: &[&str]) -> bool {
        !self.peek(key).is_empty() && self.peek_texts(key).all(|text| words.contains(&text))
    }

    pub(super) fn fades(&self) -> bool {
        self.peek_texts("channel")
            .any(|name| !matches!(name, "none" | "awgn"))
    }

    fn is_random(&self) -> bool {
        let has_noise = !self.peek("snr").is_empty() || self.is_given("impair");
        has_noise || self.fades() || self.has("read-size", "random") || self.simulates()
    }

    fn clips(&self) -> bool {
        let methods: Vec<&str> = self.peek_texts("cf").collect();
        let clips = |scheme: Scheme| match (scheme.own_crest(), &methods[..]) {
            (Some(own), _) => own != Crest::Off,
            (None, []) => scheme.clips_by_default(),
            (None, methods) => methods.iter().any(|&method| method != "off"),
        };
        let mut names = self.peek_texts("scheme");
        names.any(|name| Scheme::among(&self.own_schemes, name).is_ok_and(clips))
    }
}
