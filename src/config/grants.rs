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
        self.peek_texts("mcs").any(|word| word == "auto")
    }

    /// Whether the link's other end is another program, so that a sweep must be run by both.
    pub(super) fn has_peer(&self) -> bool {
        let is_stored = self
            .peek_texts("device")
            .any(|device| device.starts_with("file:"));
        self.is_given("feedback") && !is_stored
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
        if scenario.length.min_errors.is_some() {
            return Err(self.refuse(
                "min-errors",
                "the transmitter of --feedback ends each point; give it --subframes",
            ));
        }
        let too_many = || {
            self.refuse(
                "feedback",
                format!("a campaign has at most {} points", u16::MAX),
            )
        };
        let point = CampaignPoint::new(number, label).ok_or_else(too_many)?;
        scenario
            .grants
            .iter_mut()
            .for_each(|grants| grants.point = Some(point));
        Ok(())
    }

    pub(super) fn add_grants(&self, scenario: &mut Scenario) -> Result<()> {
        let is_stored = matches!(&scenario.device, Device::Input(input) if input.path().is_some());
        let feedback = (!is_stored).then(|| self.text("feedback")).flatten();
        let (is_adaptive, receives) = (self.is_adaptive(), scenario.receiver.is_some());
        let key = match (&scenario.source, feedback) {
            _ if !matches!(scenario.task, Task::Link | Task::Simulate) => {
                return match is_adaptive && self.layer("mcs") > Some(Layer::Recording) {
                    true => Err(self.refuse(
                        "mcs",
                        "only a link adapts, live or simulated; give 0 to 28, or a range",
                    )),
                    false => Ok(()),
                };
            }
            (_, Some(_)) => "feedback",
            (None, None)
                if scenario
                    .input()
                    .is_some_and(|input| !input.grants.is_empty()) =>
            {
                "device"
            }
            (None, None) if is_adaptive => {
                let problem = "a link with --mcs auto cannot be decoded without its grants; give both ends --feedback HOST:PORT";
                return Err(Error::Input(problem.into()));
            }
            (Some(Signal::Own { .. }), None) if is_adaptive => "mcs",
            (Some(Signal::Own { .. }), None) if receives && self.is_given("harq") => "harq",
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

            _ => {
                scenario.grants = Some(Grants {
                    tries: self.integer("harq").unwrap_or(1),
                    is_adaptive,
                    feedback: feedback.map(String::from),
                    patience: self.duration("idle-timeout").unwrap_or(PATIENCE),
                    point: None,
                });
                if let Some(command) = &mut scenario.stages.through {
                    command.is_awaited = scenario.task == Task::Link;
                }
                if let Some(path) = &scenario.files.record
                    && !Destination::of(path, &scenario.files.stream)?.keeps_settings()
                {
                    tracing::warn!(
                        "only a SigMF recording keeps the grants, so {} will not decode",
                        path.display()
                    );
                }
                return Ok(());
            }
        };
        // A config file's `harq` may be meant for the simulator alone.
        if key == "harq" && self.layer(key) < Some(Layer::Flag) {
            tracing::warn!("harq has no effect here: it {problem}");
            return Ok(());
        }
        Err(self.refuse(key, problem))
    }
}
