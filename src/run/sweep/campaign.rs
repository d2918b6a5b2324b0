//! A sweep on a live link: one run of `loopback` for each point, on a radio that stays open.

use serde::{Deserialize, Serialize};

use super::folder::ResultsFolder;
use super::simulation::conclude;
use crate::error::Result;
use crate::radio::soapy::RadioSettings;
use crate::report::sweep::{Extent, Progress, Shard, SweepState};
use crate::report::{ErrorRates, Findings, LinkReport, LivePoint, Report};
use crate::run::simulator::Trial;
use crate::run::sweep::store;
use crate::run::{Control, Job};
use crate::stream::RunControl;

const STATE_FILE: &str = "campaign.json";
/// The simulator's curve ends at this many errors or blocks for each point.
const SIMULATED: Extent = Extent {
    blocks: 1000,
    min_errors: Some(50),
    is_adaptive: false,
};

pub struct CampaignJob {
    /// It has a point for each scheme of each run.
    pub state: SweepState,
    pub runs: Vec<CampaignPoint>,
    /// How each run sets the radio, if there is one.
    pub radios: Vec<RadioSettings>,
    pub folder: Option<ResultsFolder>,
    pub threads: usize,
}

pub struct CampaignPoint {
    pub label: String,
    pub job: Box<dyn Job>,
    /// For each scheme, its place among the state's points, and its twin for the simulator's curve.
    pub schemes: Vec<(usize, Option<Trial>)>,
}

/// What the results folder keeps, so that a campaign can be resumed.
#[derive(Serialize, Deserialize)]
struct SavedCampaign {
    fingerprint: String,
    points: Vec<Option<LivePoint>>,
}

impl Job for CampaignJob {
    fn run(self: Box<Self>, control: &Control) -> Result<Report> {
        let (monitor, mut state) = (&control.monitor, self.state);
        let fingerprint = state.sweep.fingerprint.clone();
        let mut saved = SavedCampaign {
            fingerprint,
            points: vec![None; state.sweep.points.len()],
        };
        if let Some(folder) = &self.folder {
            resume(folder, &state, &mut saved)?;
        }
        let (total, mut runs) = (self.runs.len() as u64, self.runs);
        runs.retain(|run| {
            run.schemes
                .iter()
                .any(|(place, _)| saved.points[*place].is_none())
        });
        let start = total - runs.len() as u64;
        if start > 0 {
            tracing::info!("resuming from {}%", 100 * start / total);
        }
        if !runs.is_empty() {
            let _wait = monitor.wait_for("the radio was still being opened");
            control.check_radios(&self.radios)?;
        }
        let save = |saved: &SavedCampaign| {
            let write = |folder: &ResultsFolder| {
                folder
                    .create()
                    .and_then(|()| store::write_versioned(&folder.path.join(STATE_FILE), saved))
            };
            self.folder.as_ref().map_or(Ok(()), write)
        };
        save(&saved)?;
        let mut errors = Vec::new();
        for (run, done) in runs.into_iter().zip(start..) {
            monitor.set_progress(Some((done, total)));
            let report = match run.job.run(control) {
                // The points before it are worth their report.
                Err(error) if done > 0 => Report::new(
                    Findings::Listing {
                        link: None,
                        listing: None,
                    },
                    &[error],
                ),
                report => report?,
            };
            // A point that decodes nothing is a result, but one that broke or was stopped is not.
            let (Findings::Link(link), false) = (&report.findings, monitor.is_stopping()) else {
                errors.extend(
                    report
                        .errors
                        .first()
                        .filter(|_| !monitor.was_interrupted())
                        .map(|cause| format!("{}: {cause}", run.label)),
                );
                break;
            };
            warn_of_lost_samples(&run.label, link);
            let point = |(index, (place, twin)): (usize, (usize, Option<Trial>))| {
                let mut point = LivePoint::new(link, index);
                if let Some((point, twin)) = point.as_mut().zip(twin) {
                    point.simulated_bler = simulate(twin, link, point, self.threads, monitor)?;
                }
                Ok((place, point))
            };
            let points = run
                .schemes
                .into_iter()
                .enumerate()
                .map(point)
                .collect::<Result<Vec<_>>>()?;
            if monitor.is_stopping() {
                break;
            }
            points
                .into_iter()
                .for_each(|(place, point)| saved.points[place] = point);
            save(&saved)?;
        }
        monitor.set_progress(None);
        let shares = state.shares();
        for (place, live) in saved.points.iter().enumerate() {
            let (Some(live), point) = (live, &mut state.sweep.points[place]) else {
                continue;
            };
            (point.tbs, point.snr_db) =
                (live.tbs.unwrap_or(point.tbs), point.snr_db.or(live.snr_db));
            state.progress[place] = Progress {
                batches: shares[place].batches(),
                counts: live.counts,
            };
        }
        let mut report = conclude(state, saved.points, self.folder);
        report.errors.splice(..0, errors);
        Ok(report)
    }
}

/// Takes the points that an earlier run of the same campaign left. `--force` repeats a finished one.
fn resume(folder: &ResultsFolder, state: &SweepState, saved: &mut SavedCampaign) -> Result<()> {
    let path = folder.path.join(STATE_FILE);
    let is_sound =
        |earlier: &SavedCampaign| earlier.points.iter().flatten().all(LivePoint::is_sound);
    let is_done = |campaign: &SavedCampaign| campaign.points.iter().all(Option::is_some);
    match path
        .exists()
        .then(|| store::read_versioned(&path, is_sound))
    {
        Some(Ok(earlier))
            if earlier.fingerprint == saved.fingerprint
                && earlier.points.len() == saved.points.len()
                && !(folder.force && is_done(&earlier)) =>
        {
            *saved = earlier;
        }
        _ if folder.force => {}
        Some(earlier) => return Err(earlier.err().unwrap_or_else(|| folder.other_sweep())),
        None => {}
    }
    match is_done(saved) || !folder.path.is_dir() {
        true => Ok(()),
        false => folder.refuse_files_of(&ErrorRates {
            state: state.clone(),
            live: saved.points.clone(),
            folder: None,
        }),
    }
}

fn warn_of_lost_samples(label: &str, link: &LinkReport) {
    let (tx, rx) = (
        link.snapshot.tx_faults,
        link.snapshot.rx.map(|rx| rx.faults).unwrap_or_default(),
    );
    if [tx.underruns, tx.late, rx.overflows]
        .into_iter()
        .flatten()
        .any(|count| count > 0)
    {
        tracing::warn!(
            "{label}: the computer fell behind the samples, which adds to this point's BLER; raise --buffer"
        );
    }
}

/// The simulator's BLER at the SNR that the link measured.
fn simulate(
    mut twin: Trial,
    link: &LinkReport,
    point: &LivePoint,
    threads: usize,
    monitor: &RunControl,
) -> Result<Option<f64>> {
    let Some((snr_db, rx)) = point.snr_db.zip(link.snapshot.rx) else {
        return Ok(None);
    };
    (twin.channel.snr, twin.receiver.antennas) = (Some(snr_db), rx.antennas);
    twin.check()?;
    let extent = Extent {
        blocks: point.counts.blocks.clamp(1, SIMULATED.blocks),
        ..SIMULATED
    };
    let mut progress = vec![Progress::default()];
    super::schedule::run(
        &[twin],
        &[Shard::WHOLE.share(0, extent)],
        &mut progress,
        threads,
        &monitor.stop_flag(),
        |_| Ok(()),
    )?;
    Ok(progress[0].counts.bler().map(|bler| bler.value))
}
