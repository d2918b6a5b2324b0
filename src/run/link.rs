//! A link: a transmitter, a receiver, or both.

use std::path::Path;

use super::calibration::Calibrated;
use super::control::Control;
use super::pipeline::stream;
use crate::error::Result;
use crate::report::{LinkReport, Report, Request};
use crate::scenario::{Input, Scenario, Signal};

pub fn run(scenario: &Scenario, control: &Control) -> Result<Report> {
    let run = Calibrated::new(scenario, control)?;
    let mut streamed = stream(&run, control)?;
    let snapshot = &mut streamed.ending.snapshot;
    // A played recording says what it holds, but has no figures for each scheme of a list.
    let is_ours = scenario.input().is_some_and(|input| input.link.is_some());
    let uplink = scenario.probes.uplink.clone();
    let played = uplink.filter(|link| is_ours && link.schemes().len() == 1);
    snapshot.link = snapshot.link.take().or(played);
    snapshot.count_against_sent();
    let is_relay = scenario.input().is_some_and(Input::is_live);
    if is_relay && let Some((_, faults)) = snapshot.tx.and_then(|tx| tx.played) {
        if let Some(overflows @ 1..) = faults.overflows {
            tracing::warn!("--play lost samples {overflows} times; what followed was sent early");
        }
        if let count @ 1.. = faults.invalid_samples {
            tracing::warn!("{count} samples of --play were not numbers, and were sent as zeros");
        }
    }
    let mut link = LinkReport {
        channel: scenario.conditions.clone(),
        is_paced: scenario.device.is_paced(),
        ..LinkReport::new(&streamed.ending, scenario.mixed_onto())
    };
    streamed.test_mask(&run, &mut link.sent);
    Ok(Report::of_link(link, &streamed.ending, &request(scenario)))
}

/// What the link was asked to carry, against which its end is judged.
fn request(scenario: &Scenario) -> Request {
    let (length, payload) = (scenario.length, scenario.payload());
    let is_played = matches!(scenario.source, Some(Signal::Played(_)));
    let is_alone = scenario.source.is_none();
    let listener = scenario.receiver.as_ref().filter(|_| is_alone);
    Request {
        sent_framing: payload.map(|payload| payload.framing),
        is_input_a_file: payload.is_some_and(|payload| Path::new(&payload.input).is_file()),
        lead_in: payload.map_or(0, |payload| payload.pacing.lead_in),
        played: length.subframes.filter(|_| is_played),
        subframes: listener.and(length.subframes),
        heard: listener
            .and(length.samples)
            .map(|samples| samples / scenario.stages.block_len as u64),
        bursts: listener.is_some_and(|receiver| receiver.settings.bursts),
    }
}
