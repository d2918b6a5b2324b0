//! HARQ and link adaptation on a live link, from the settings.

use std::time::Duration;

use super::key::Command;
use super::settings::{Config, Layer};
use crate::error::{Error, Result};
use crate::radio::recording::Destination;
use crate::run::{Device, Listening, Pipeline, Programme};
use crate::stream::{FeedbackLine, Follower, GrantPlan, GrantRow};

/// The default time that a block, or a peer's answer, may take. It outlasts any fade.
const PATIENCE: Duration = Duration::from_secs(10);

impl Config {
    pub(super) fn is_adaptive(&self) -> bool {
        self.peek_texts("mcs").any(|word| word == "auto")
    }

    /// Gives the pipeline's transmitter its grants, and in a loopback its receiver too.
    pub(super) fn grant_sending(&self, pipeline: &mut Pipeline) -> Result<()> {
        let (is_loopback, feedback) = (self.command() == Command::Loopback, self.text("feedback"));
        let key = match (self.is_adaptive(), self.is_given("harq"), feedback) {
            (_, _, Some(_)) => "feedback",
            (true, ..) => "mcs",
            (_, true, _) if is_loopback => "harq",
            _ => return Ok(()),
        };
        let sending = pipeline.sending.as_mut().expect("the job sends");
        let problem = match (&mut sending.programme, &pipeline.device) {
            (Programme::Played(_), _) if feedback.is_none() => return Ok(()),
            (Programme::Played(_), _) => "cannot change a recording; leave out --play",
            (_, Device::File(_)) => {
                "needs a receiver that answers; use `loopback --record` to keep such a link"
            }
            _ if !is_loopback && feedback.is_none() => {
                "needs the receiver's answers; give both ends --feedback HOST:PORT"
            }
            _ if sending.through.is_some() => "cannot go with --through, which holds samples back",
            (Programme::Own { link, .. }, _) if link.schemes().len() > 1 => {
                "needs one scheme, since a block's tries must be alike"
            }
            (Programme::Own { link, payload, .. }, device) => {
                // Beacons stand in for the lead-in, and every block is acknowledged.
                payload
                    .iter_mut()
                    .for_each(|own| (own.pacing.lead_in, own.pacing.tail) = (1, 0));
                let (near, far) = match feedback {
                    Some(address) => (FeedbackLine::socket(address, false)?, None),
                    None => {
                        let (near, far) = FeedbackLine::pair();
                        (near, Some(far))
                    }
                };
                let mut log = pipeline.grant_log.clone();
                if let (Some(Listening::Decode(receiving)), Some(far)) =
                    (&mut pipeline.listening, far)
                {
                    receiving.follower = Some(Follower::new(far, link, std::mem::take(&mut log)));
                }
                let held = 1 + u64::from(self.is_given("dpd"));
                let rate = 1.0 + 1e-6 * self.number("ppm").unwrap_or(0.0);
                sending.awaited = None;
                sending.grants = Some(GrantPlan {
                    line: near,
                    tries: self.integer("harq").unwrap_or(1),
                    is_adaptive: self.is_adaptive(),
                    patience: self.duration("idle-timeout").unwrap_or(PATIENCE),
                    lockstep: matches!(device, Device::Loop(_, options) if options.fast)
                        .then_some((held, rate)),
                    log,
                });
                return self.check_granted_recording(pipeline);
            }
        };
        // A config file's `harq` may be meant for `sim` alone.
        if key == "harq" && self.layer(key) < Some(Layer::Flag) {
            tracing::warn!("harq has no effect here: it {problem}");
            return Ok(());
        }
        Err(self.refuse(key, problem))
    }

    /// Gives the pipeline's receiver its grants: over the `line` of `--feedback`, or those `stored`.
    pub(super) fn grant_receiving(
        &self,
        pipeline: &mut Pipeline,
        line: Option<FeedbackLine>,
        stored: Vec<GrantRow>,
    ) -> Result<()> {
        let line = line.or((!stored.is_empty()).then_some(FeedbackLine::Stored(stored)));
        let (Some(line), Some(Listening::Decode(receiving))) = (line, &mut pipeline.listening)
        else {
            return match self.is_adaptive() {
                true => Err(Error::Input("a link with --mcs auto cannot be decoded without its grants; give both ends --feedback HOST:PORT".into())),
                false => Ok(()),
            };
        };
        if receiving.link.schemes().len() > 1 {
            return Err(self.refuse("scheme", "a link with grants has one scheme"));
        }
        receiving.follower = Some(Follower::new(
            line,
            &receiving.link,
            pipeline.grant_log.clone(),
        ));
        self.check_granted_recording(pipeline)
    }

    fn check_granted_recording(&self, pipeline: &Pipeline) -> Result<()> {
        if let Some(path) = &pipeline.record
            && !Destination::of(path, &pipeline.stream)?.keeps_settings()
        {
            tracing::warn!(
                "only a SigMF recording keeps the grants, so {} will not decode",
                path.display()
            );
        }
        Ok(())
    }
}
