//! The settings of the transmit chain's stages.

use std::path::Path;
use std::time::Duration;

use super::device::DeviceName;
use super::settings::{Config, Layer, chosen};
use super::value::Value;
use crate::error::Result;
use crate::phy::Crest;
use crate::rf::{Amplifier, ModelFile};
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
            match stage {
                Ok(stage) => values.push(Value::Text(self.keep_stage(stage))),
                Err(text) => {
                    self.set(key, &text)?;
                    values.extend_from_slice(self.peek(key));
                }
            }
        }
        self.set_values(key, values)
    }

    /// Keeps a stage under a free name, by which reports tell the entries of a list apart.
    fn keep_stage(&mut self, stage: UserStage) -> String {
        let (mut name, mut number) = (stage.name().to_string(), 1);
        while name == "none" || self.user_stages.contains_key(&name) {
            number += 1;
            name = format!("{} {number}", stage.name());
        }
        self.user_stages.insert(name.clone(), stage);
        name
    }

    /// The user's own stage that `key` names.
    pub(super) fn user_stage(&self, key: &str) -> Option<UserStage> {
        self.user_stages.get(self.text(key)?).cloned()
    }

    /// The model of `--pa`.
    pub fn amplifier(&self) -> Result<Option<Amplifier>> {
        match self.text("pa").filter(|_| self.user_stage("pa").is_none()) {
            None | Some("none") => Ok(None),
            Some(model) => Amplifier::parse_at(model, || self.number("frequency")).map(Some),
        }
    }

    /// Whether predistorters are learnt through a radio.
    pub(super) fn closes_loop(&self, device: Option<&DeviceName>) -> bool {
        let learns = self.task() == Task::Learn || self.has("dpd", "auto");
        learns && device.is_some_and(DeviceName::is_external) && self.sends()
    }

    fn recording_crest(&self) -> Option<Crest> {
        let method = self.is_typed("cf").then(|| chosen!(self, "cf", Crest));
        method.flatten().filter(|&method| method != Crest::Off)
    }

    /// The key of the first stage that would change someone else's signal.
    pub(super) fn first_stage(&self) -> Option<&'static str> {
        let is_set = |key, off| self.peek_texts(key).any(|value| value != off);
        let is_impaired = self.is_typed("impair") && is_set("impair", "none");
        let stages = [
            ("on-subcarriers", is_set("on-subcarriers", "none")),
            ("backoff", self.is_typed("backoff")),
            ("cf", self.recording_crest().is_some()),
            ("on-samples", is_set("on-samples", "none")),
            ("dpd", is_set("dpd", "off")),
            ("through", self.is_given("through")),
            ("impair", is_impaired),
            ("pa", self.user_stage("pa").is_some()),
        ];
        Some(stages.iter().find(|(_, changes)| *changes)?.0)
    }

    pub(super) fn add_stages(
        &self,
        scenario: &mut Scenario,
        device: Option<&DeviceName>,
    ) -> Result<()> {
        let coupler = Trainer::Coupler(scenario.channel_settings());
        let (task, stages) = (self.task(), &mut scenario.stages);
        if task != Task::Learn || scenario.source.is_some() {
            let own = self.user_stage("pa").map(|own| Pa::User(own, 1.0));
            stages.amplifier = self.amplifier()?.map(Pa::Model).or(own);
        }
        if scenario.source.is_none() {
            return Ok(());
        }
        stages.seed = self.integer("seed").unwrap_or_default();
        stages.on_subcarriers = self.user_stage("on-subcarriers");
        stages.on_samples = self.user_stage("on-samples");
        stages.through = self.string("through").map(|line| UserCommand {
            line,
            patience: self.duration("idle-timeout").unwrap_or(COMMAND_PATIENCE),
            is_awaited: false,
        });
        scenario.calibration.trainer = match self.text("dpd") {
            _ if self.closes_loop(device) => Some(Trainer::Radio),
            _ if task == Task::Learn => Some(coupler),
            Some("auto") if self.sends() && task == Task::Measure => Some(coupler),
            Some("auto") => Some(Trainer::Model),
            Some("off") | None => None,
            Some(name) => {
                stages.predistorters = Some(ModelFile::read_predistorters(Path::new(name))?);
                None
            }
        };
        if let Some(Signal::Played(_)) = scenario.source {
            self.add_calibration(scenario);
        }
        Ok(())
    }

    /// How a played signal's level and crest are to be changed.
    fn add_calibration(&self, scenario: &mut Scenario) {
        let calibration = &mut scenario.calibration;
        calibration.measures_channel = !self.is_given("bandwidth");
        if self.is_typed("backoff") {
            calibration.backoff_db = self.number("backoff");
        }
        // A recording's own settings say how it was made, and its bandwidth is its cell's, of
        // which it may fill little.
        let is_asked = |key: &&str| self.is_given(key) && self.layer(key) != Some(Layer::Recording);
        let asked = |key: &'static str| Some(key).filter(is_asked);
        let band = scenario.stages.band_of(&scenario.probes.sent);
        let crest = |method| RecordingCrest {
            method,
            limit_db: asked("cf-limit").and_then(|key| self.number(key)),
            passes: asked("cf-passes").and_then(|key| self.count(key)),
            antennas: asked("cf-on").map_or(Vec::new(), |key| self.antennas(key)),
            band: asked("bandwidth").and(band),
        };
        calibration.crest = self.recording_crest().map(crest);
        if self.is_given("web") {
            calibration.steered_crest = Some(crest(self.recording_crest().unwrap_or(Crest::Off)));
        }
    }
}
