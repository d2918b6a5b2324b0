//! The settings of HARQ and link adaptation.

use std::time::Duration;

use super::settings::{Config, Layer};
use super::table;
use crate::error::{Error, Result};
use crate::radio::recording::Destination;
use crate::scenario::{Device, Grants, Scenario, Signal, Task};
use crate::stream::CampaignPoint;

/// The default time that a block, or a peer's answer, may take. It outlasts any fade.
const PATIENCE: Duration = Duration::from_secs(10);

impl Config {
    pub(super) fn is_adaptive(&self) -> bool {
        self.has("mcs", "auto")
    }

    /// Whether the link's other end is another program, so that a sweep must be run by both.
    pub(super) fn has_peer(&self) -> bool {
        self.is_given("feedback") && !self.has_prefix("device", "file:")
    }

    /// Forgets the values that only name a point, since it is the peer that acts on them.
    pub(super) fn leave_peers_keys(&mut self) {
        for key in table::keys() {
            if self.is_peers(key) {
                self.restore_default(key.name);
            }
        }
    }

    /// Makes the `scenario` that of one point of a sweep that both ends run.
    pub(super) fn share_point(
        &self,
        scenario: &mut Scenario,
        number: usize,
        label: &str,
    ) -> Result<()> {
        let problem = "the transmitter of --feedback ends each point; give it --subframes";
        self.refuse_if(scenario.length.min_errors.is_some(), "min-errors", problem)?;
        let point = CampaignPoint::new(number, label);
        let problem = format!("a campaign has at most {} points", u16::MAX);
        self.refuse_if(point.is_none(), "feedback", &problem)?;
        if let Some(grants) = &mut scenario.grants {
            grants.point = point;
        }
        Ok(())
    }

    pub(super) fn add_grants(&self, scenario: &mut Scenario) -> Result<()> {
        let is_stored = matches!(&scenario.device, Device::Input(input) if input.path().is_some());
        let feedback = (!is_stored).then(|| self.string("feedback")).flatten();
        let (is_adaptive, receives) = (self.is_adaptive(), scenario.receiver.is_some());
        if !matches!(scenario.task, Task::Link | Task::Simulate) {
            let is_asked = is_adaptive && self.layer("mcs") > Some(Layer::Recording);
            let problem = "only a link adapts, live or simulated; give 0 to 28, or a range";
            return self.refuse_if(is_asked, "mcs", problem);
        }
        let holds_grants = scenario.input().is_some_and(|own| !own.grants.is_empty());
        let key = match &scenario.source {
            _ if feedback.is_some() => "feedback",
            None if holds_grants => "device",
            None if is_adaptive => {
                let problem = "a link with --mcs auto cannot be decoded without its grants; give both ends --feedback HOST:PORT";
                return Err(Error::Input(problem.into()));
            }
            Some(Signal::Own { .. }) if is_adaptive => "mcs",
            Some(Signal::Own { .. }) if receives && self.is_given("harq") => "harq",
            _ => return Ok(()),
        };
        let problem = match (&scenario.source, &scenario.device) {
            (Some(Signal::Played(_)), _) => "cannot change a recording; leave out --play",
            (_, Device::File(_)) => {
                "needs a receiver that answers; use `loopback --record` to keep such a link"
            }
            _ if !receives && feedback.is_none() => {
                "needs the receiver's answers; give both ends --feedback HOST:PORT"
            }
            _ => return self.grant(scenario, feedback),
        };
        // A config file's `harq` may be meant for the simulator alone.
        self.refuse_if(key != "harq" || self.is_typed(key), key, problem)?;
        tracing::warn!("harq has no effect here: it {problem}");
        Ok(())
    }

    fn grant(&self, scenario: &mut Scenario, feedback: Option<String>) -> Result<()> {
        scenario.grants = Some(Grants {
            tries: self.integer("harq").unwrap_or(1),
            is_adaptive: self.is_adaptive(),
            feedback,
            patience: self.duration("idle-timeout").unwrap_or(PATIENCE),
            point: None,
        });
        if let Some(command) = &mut scenario.stages.through {
            command.is_awaited = scenario.task == Task::Link;
        }
        if let Some(path) = &scenario.files.record
            && !Destination::of(path, &scenario.files.stream)?.keeps_settings()
        {
            let name = path.display();
            tracing::warn!("only a SigMF recording keeps the grants, so {name} will not decode");
        }
        Ok(())
    }
}
