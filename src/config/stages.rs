//! The settings of the transmit chain's stages.

use std::path::Path;
use std::time::Duration;

use super::device::DeviceName;
use super::settings::{Config, Layer, chosen};
use super::value::Value;
use crate::error::Result;
use crate::phy::Crest;
use crate::rf::{Amplifier, Band, ModelFile};
use crate::scenario::{Pa, RecordingCrest, Scenario, Signal, Task, Trainer, UserStage};
use crate::stream::UserCommand;

/// How long the command of `--through` may stall: enough to start Python and load its libraries.
const COMMAND_PATIENCE: Duration = Duration::from_secs(10);

impl Config {
    /// Gives `key` a list of a library user's own stages, or of their absence.
    pub fn set_stages(
        &mut self,
        key: &str,
        stages: Vec<std::result::Result<UserStage, String>>,
    ) -> Result<()> {
        let mut values = Vec::new();
        for stage in stages {
            values.extend(match stage {
                Ok(stage) => {
                    // Reports tell the entries of a list apart by their names.
                    let names = (1..).map(|n| {
                        if n == 1 {
                            stage.name().into()
                        } else {
                            format!("{} {n}", stage.name())
                        }
                    });
                    let is_free =
                        |name: &String| name != "none" && !self.user_stages.contains_key(name);
                    let name = { names }.find(is_free).expect("there is no last number");
                    self.user_stages.insert(name.clone(), stage);
                    vec![Value::Text(name)]
                }
                Err(text) => {
                    self.set(key, &text)?;
                    self.peek(key).to_vec()
                }
            });
        }
        self.set_values(key, values)
    }

    /// The user's own stage that `key` names.
    pub(super) fn user_stage(&self, key: &str) -> Option<UserStage> {
        self.user_stages.get(self.text(key)?).cloned()
    }

    /// The model of `--pa`.
    pub fn amplifier(&self) -> Result<Option<Amplifier>> {
        let model = self
            .text("pa")
            .filter(|model| *model != "none" && self.user_stage("pa").is_none());
        (model.map(|model| Amplifier::parse_at(model, || self.number("frequency")))).transpose()
    }

    /// Whether predistorters are learnt through a radio.
    pub(super) fn closes_loop(&self, device: Option<&DeviceName>) -> bool {
        let learns =
            self.task() == Task::Learn || self.peek_texts("dpd").any(|name| name == "auto");
        learns && device.is_some_and(DeviceName::is_external) && self.sends()
    }

    fn is_typed(&self, key: &str) -> bool {
        self.layer(key) >= Some(Layer::Flag)
    }

    fn recording_crest(&self) -> Option<Crest> {
        let method = self.is_typed("cf").then(|| chosen!(self, "cf", Crest));
        method.flatten().filter(|&method| method != Crest::Off)
    }

    /// The key of the first stage that would change someone else's signal.
    pub(super) fn first_stage(&self) -> Option<&'static str> {
        let is_set = |key, off| self.peek_texts(key).any(|value| value != off);
        let stages = [
            ("on-subcarriers", is_set("on-subcarriers", "none")),
            ("backoff", self.is_typed("backoff")),
            ("cf", self.recording_crest().is_some()),
            ("on-samples", is_set("on-samples", "none")),
            ("dpd", is_set("dpd", "off")),
            ("through", self.is_given("through")),
            (
                "impair",
                self.is_typed("impair") && is_set("impair", "none"),
            ),
            ("pa", self.user_stage("pa").is_some()),
        ];
        stages
            .into_iter()
            .find_map(|(key, changes)| changes.then_some(key))
    }

    pub(super) fn add_stages(
        &self,
        scenario: &mut Scenario,
        device: Option<&DeviceName>,
    ) -> Result<()> {
        let Scenario {
            stages,
            calibration,
            source,
            ..
        } = scenario;
        if self.task() == Task::Learn && source.is_none() {
            return Ok(());
        }
        stages.amplifier = self
            .amplifier()?
            .map(Pa::Model)
            .or(self.user_stage("pa").map(|own| Pa::User(own, 1.0)));
        if source.is_none() {
            return Ok(());
        }
        stages.seed = self.integer("seed").unwrap_or_default();
        (stages.on_subcarriers, stages.on_samples) = (
            self.user_stage("on-subcarriers"),
            self.user_stage("on-samples"),
        );
        stages.through = self.text("through").map(|line| UserCommand {
            line: line.into(),
            patience: self.duration("idle-timeout").unwrap_or(COMMAND_PATIENCE),
            is_awaited: false,
        });
        let coupler = || {
            Trainer::Coupler(
                scenario
                    .channel
                    .as_ref()
                    .map(|channel| channel.settings.clone())
                    .unwrap_or_default(),
            )
        };
        match self.text("dpd") {
            _ if self.closes_loop(device) => calibration.trainer = Some(Trainer::Radio),
            _ if self.task() == Task::Learn => calibration.trainer = Some(coupler()),
            Some("auto") => {
                calibration.trainer = Some(if self.sends() && self.task() == Task::Measure {
                    coupler()
                } else {
                    Trainer::Model
                })
            }
            Some("off") | None => {}
            Some(name) => {
                stages.predistorters = Some(ModelFile::read_predistorters(Path::new(name))?)
            }
        }
        if let Some(Signal::Played(_)) = source {
            calibration.measures_channel = !self.is_given("bandwidth");
            calibration.backoff_db = self
                .is_typed("backoff")
                .then(|| self.number("backoff"))
                .flatten();
            // A recording's own settings say how it was made, and its bandwidth is its cell's, of
            // which it may fill little.
            let asked = |key: &'static str| {
                Some(key)
                    .filter(|key| self.is_given(key) && self.layer(key) != Some(Layer::Recording))
            };
            let channel = asked("bandwidth")
                .and(scenario.probes.sent.channel)
                .zip(stages.sample_rate);
            let listed = || {
                asked("cf-on")
                    .and_then(|key| self.text(key))
                    .unwrap_or_default()
                    .split(',')
            };
            let offset_hz = self.offset_hz();
            let crest = |method| RecordingCrest {
                method,
                limit_db: asked("cf-limit").and_then(|key| self.number(key)),
                passes: asked("cf-passes").and_then(|key| self.count(key)),
                antennas: listed().filter_map(|number| number.parse().ok()).collect(),
                band: channel.map(|(channel, rate)| Band {
                    centre: offset_hz / rate,
                    width: (channel.measure_hz / rate).min(1.0),
                }),
            };
            calibration.crest = self.recording_crest().map(crest);
            calibration.steered_crest = self
                .is_given("web")
                .then(|| crest(self.recording_crest().unwrap_or(Crest::Off)));
        }
        Ok(())
    }
}
