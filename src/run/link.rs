//! A link: `loopback`, `tx` or `rx`.

use super::control::{Control, Job};
use super::pipeline::Pipeline;
use crate::error::Result;
use crate::phy::Link;
use crate::report::{LinkReport, Report, Request};

pub struct LinkJob {
    pub pipeline: Pipeline,
    pub request: Request,
    /// The link that a played recording says it holds.
    pub played_link: Option<Link>,
    /// The antennas that a transmitter's channel stands for.
    pub rx_antennas: Option<usize>,
    /// The emulated channel in a line.
    pub channel: Option<String>,
    pub is_paced: bool,
}

impl Job for LinkJob {
    fn run(mut self: Box<Self>, control: &Control) -> Result<Report> {
        let rehearsal = self.pipeline.take_rehearsal();
        let mut ending = self.pipeline.run(control)?;
        ending.snapshot.link = ending.snapshot.link.or(self.played_link);
        ending.snapshot.count_against_sent();
        let mut link = LinkReport {
            channel: self.channel,
            is_paced: self.is_paced,
            ..LinkReport::new(&ending, self.rx_antennas)
        };
        if let Some(rehearsal) = rehearsal {
            rehearsal.test(link.sent_mut());
        }
        Ok(Report::of_link(link, &ending, &self.request))
    }
}
