//! The one sweep. It runs any scenario at each point, and owns resuming, shards and stopping.

mod folder;
mod point;
mod schedule;
pub mod store;

pub use folder::ResultsFolder;
pub use point::{Point, Role};

use super::control::Control;
use crate::error::Result;
use crate::report::sweep::coverage::{Candidate, candidates};
use crate::report::sweep::{Measure, Shard, SweepReport, SweepState, label};
use crate::report::{Findings, Report, Timing, Trace};
use crate::scenario::Device;
use crate::text::output::refuse_existing;

pub struct Sweep {
    pub points: Vec<Point>,
    pub folder: Option<ResultsFolder>,
    /// The most points to run at once.
    pub threads: usize,
    /// Whether the points' own files may replace others.
    pub force: bool,
    /// A plot or a table needs the meters' curves, so a point without them must run again.
    pub needs_curves: bool,
    /// The command that merges shards.
    pub command: &'static str,
}

impl Sweep {
    /// Runs what is left of the `state`, a fresh one, once the folder's results have been added.
    pub fn run(self, mut state: SweepState, control: &Control) -> Result<Report> {
        let (mut points, folder, mut was_done) = (self.points, self.folder.as_ref(), false);
        if let Some(folder) = folder {
            let repeats = !points.iter().any(|point| point.scenario.is_unrepeatable());
            was_done = folder.resume(&mut state, repeats)?;
        }
        points.retain(|point| point.is_due(&mut state, self.needs_curves));
        if let (done @ 1.., all) = state.position() {
            tracing::info!("resuming from {}%", 100 * done / all);
        }
        for file in points.iter().flat_map(|point| &point.files) {
            let is_own = !state.files.insert(file.clone());
            refuse_existing(file.as_ref(), is_own || self.force)?;
        }
        let radio = |point: &Point| match &point.scenario.device {
            Device::Radio(radio) => Some(radio.clone()),
            _ => None,
        };
        let opening = control.monitor.wait_for("the radio was still being opened");
        control.check_radios(&points.iter().filter_map(radio).collect::<Vec<_>>())?;
        drop(opening);

        let save = |state: &SweepState| folder.map_or(Ok(()), |own| store::save(&own.path, state));
        // Saving now shows that the folder can be written, before any work is done.
        save(&state)?;
        let is_offline = points.iter().all(|point| point.scenario.is_offline());
        let threads = if is_offline { self.threads } else { 1 };
        let ended = schedule::run(&points, state, threads, control, save)?;
        let traces = ended.traces.into_values().flatten().collect();
        let folder = folder.map(|folder| (folder, was_done));
        let mut report = conclude(ended.state, traces, folder, self.command);
        if let Some(error) = ended.error {
            report.is_bad_input = error.exit_status() == 2;
            report.errors.insert(0, error.to_string());
        }
        let effort = ended.effort;
        let each_us = |cpu| Timing::each_us(cpu, effort.subframes);
        let total_us = each_us(effort.transmitter + effort.channel + effort.receiver);
        report.timing = Timing {
            tx_cpu_us_per_subframe: each_us(effort.transmitter),
            rx_cpu_us_per_subframe: each_us(effort.receiver),
            channel_cpu_us_per_subframe: each_us(effort.channel),
            subframes_per_core_second: total_us.map(|us| 1e6 / us),
            ..Timing::default()
        };
        Ok(report)
    }
}

/// Writes the results of shards that have been joined.
pub fn finish_merge(state: SweepState, folder: &ResultsFolder) -> Result<Report> {
    // No work is at stake, so files in the way are refused outright.
    folder.write(&folder::files_of(&state), false)?;
    Ok(conclude(state, Vec::new(), Some((folder, false)), ""))
}

/// Writes the files of a finished sweep, and reports on any. With the `folder` comes whether the
/// sweep had been finished there before.
fn conclude(
    state: SweepState,
    traces: Vec<Trace>,
    folder: Option<(&ResultsFolder, bool)>,
    command: &str,
) -> Report {
    let (mut errors, mut lost_blocks) = (Vec::new(), Vec::new());
    let (mut shortfall, mut remark) = (None, String::new());
    for (&index, outcome) in &state.outcomes {
        let name = label(&state.sweep.points[index].settings);
        let named = |cause| point::named(&name, cause);
        errors.extend(outcome.errors.iter().map(named));
        lost_blocks.extend(outcome.lost_blocks.iter().map(named));
        shortfall = shortfall.or(outcome.shortfall.clone());
    }
    let has_power = |own: &Candidate| own.figures.power_dbm.is_some();
    if state.sweep.measure == Measure::Coverage
        && state.is_done()
        && state.shard == Shard::WHOLE
        && !candidates(&state).iter().any(has_power)
    {
        errors.push("no point meets the limits at any power".into());
    }
    let (Shard { number, count }, is_done) = (state.shard, state.is_done());
    // A shard has no limits that could excuse them, so the merge judges.
    lost_blocks.retain(|_| count == 1);
    let found = SweepReport {
        state,
        traces,
        is_stored: folder.is_some(),
    };
    match folder {
        Some(_) if !is_done => errors.push("stopped early; run the same command to resume".into()),
        None if !is_done => {
            errors.push("stopped early; with --results DIR a sweep can be resumed".into())
        }
        Some((folder, _)) if count > 1 => {
            remark = format!(
                "Shard {number}/{count} is done. When all are, `lowcrest {command} --merge --results {}` joins and judges them.\n",
                folder.path.display()
            );
        }
        Some((folder, was_done)) => {
            if let Err(error) = folder.write(&found.files(), was_done) {
                errors.push(error.to_string());
            }
            remark = format!("\nResults and plots are in {}.\n", folder.path.display());
        }
        None => {}
    }
    let mut report = Report::new(Findings::Sweep(Box::new(found)), &[]);
    (report.errors, report.shortfall, report.remark) = (errors, shortfall, remark);
    report.lost_blocks = lost_blocks;
    report
}
