//! `dpd`: learns an amplifier and its predistorter, and says what that is worth.

use super::bench::Bench;
use super::calibration::Calibrated;
use super::control::Control;
use super::masking::Masking;
use super::measure::{Learning, RecordedPair};
use super::pipeline::stream;
use crate::dsp::{Sample, from_db, to_db};
use crate::error::{Error, Result};
use crate::meter::Antenna;
use crate::radio::recording::Warnings;
use crate::report::{
    AmplifierReport, DpdReport, Findings, LinkDescription, ModelFigures, Performance, Report,
};
use crate::rf::{AmplifierFit, ModelFile, WORST_NMSE_DB};
use crate::scenario::{Input, Limits, Scenario, Trainer};
use crate::text::excerpt;
use crate::text::output::write_atomic;

/// Peaks that are limited more often than this cost more than the amplifier's curve does.
const OFTEN_LIMITED: f64 = 1e-3;

/// Learns in whichever way the scenario allows, and names the amplifier.
fn learn(scenario: &Scenario, control: &Control) -> Result<(Learning, String)> {
    if let Some((output, input)) = scenario.input().zip(scenario.probes.reference.as_ref()) {
        return from_recordings(scenario, (output, input), control);
    }
    let run = Calibrated::new(scenario, control)?;
    let rate = run.stages.signal.sample_rate / 1e6;
    let named = |name: &str| format!("The {name}, at {rate} MS/s.");
    if let Some(Trainer::Coupler(channel)) = &scenario.calibration.trainer {
        let name = named(scenario.conditions.as_deref().unwrap_or_default());
        return Ok((Learning::of_model(&run, channel)?, name));
    }
    let streamed = stream(&run, control)?;
    if let Some(error) = streamed.ending.errors.into_iter().next() {
        return Err(error);
    }
    let Some(rounds) = streamed.rounds else {
        return Err(Error::Run("the learner gave no result".into()));
    };
    let name = named("amplifier on the radio");
    Ok((Learning::of_coupler(&rounds, &run)?, name))
}

fn from_recordings(
    scenario: &Scenario,
    (output, input): (&Input, &Input),
    control: &Control,
) -> Result<(Learning, String)> {
    let meter = scenario.probes.sent.clone();
    if meter.sample_rate.is_none() && scenario.files.save.is_some() {
        let cause = "--save needs the recordings' --sample-rate, since a predistorter holds at that rate alone";
        return Err(Error::Input(cause.into()));
    }
    let band = match meter.channel {
        Some(channel) => format!("a --bandwidth of {} MHz", channel.spacing_hz / 1e6),
        None => "the band that the input occupies".into(),
    };
    let name = format!(
        "The amplifier whose output is {}. ACLR is for {band}.",
        output.name
    );
    let ((output, of_output), (input, of_input)) = (output.open()?, input.open()?);
    let pair = RecordedPair {
        output,
        input,
        sample_rate: meter.sample_rate,
        meter,
    };
    let learning = pair.learn(Masking::of(scenario), &control.monitor)?;
    of_output.iter().chain(&of_input).for_each(Warnings::warn);
    Ok((learning, name))
}

pub fn run(scenario: &Scenario, control: &Control) -> Result<Report> {
    let (mut learning, name) = learn(scenario, control)?;
    learning.errors.extend(learning.harms());
    let mut remark = limiting_advice(&learning);
    let mut errors = std::mem::take(&mut learning.errors);
    let has_predistorter = learning.predistorters.antennas.iter().any(Option::is_some);
    if control.monitor.was_interrupted() {
        let cause = "it was stopped before the learning was known to be complete";
        errors.push(Error::Run(cause.into()));
    }
    // A rate with no room for a predistorter still gives a model, for --pa.
    let is_sound = errors.iter().all(|error| matches!(error, Error::Input(_)));
    let [mut before, mut after] =
        [&mut learning.before, &mut learning.after].map(|antennas| Performance {
            antennas: std::mem::take(antennas),
            required_backoff_db: None,
        });
    if scenario.limits.finds_backoff && has_predistorter {
        let (bench, limits): (&Bench, _) = (&learning.bench, &scenario.limits);
        before.required_backoff_db = find_backoff(bench, limits, &mut before.antennas)?.ok();
        before.antennas.iter_mut().for_each(|own| own.mask = None);
        let predistorted = bench.with(&learning.predistorters);
        match find_backoff(&predistorted, limits, &mut after.antennas)? {
            Ok(db) => after.required_backoff_db = Some(db),
            Err(cause) => errors.push(cause),
        }
    }
    if let Some(path) = &scenario.files.save {
        match save(path, &learning, is_sound) {
            Ok(line) => remark += &line,
            Err(error) => errors.push(error),
        }
    } else if has_predistorter && is_sound {
        remark +=
            "Add --save FILE.json to keep them, for --dpd FILE.json and --pa model:FILE.json.\n";
    }

    let figures = |fit: &Option<AmplifierFit>| fit.as_ref().map(ModelFigures::of);
    let antennas: Vec<_> = learning.fits.iter().map(figures).collect();
    let models = antennas.iter().flatten();
    let worst = models.max_by(|a, b| a.nmse_db.total_cmp(&b.nmse_db));
    let findings = DpdReport {
        title: format!("{name}\n{}", learning.origin),
        link: scenario
            .own_link()
            .map(|link| LinkDescription::new(link, None)),
        amplifier: AmplifierReport {
            worst: *worst.expect("a learning has a model"),
            antennas,
            before,
            after: has_predistorter.then_some(after),
        },
    };
    let mut report = Report::new(Findings::Dpd(Box::new(findings)), &errors);
    (report.predistortion, report.remark) = (learning.status, remark);
    Ok(report)
}

/// Adds the search's result to figures that stay as they were measured.
fn find_backoff(bench: &Bench, limits: &Limits, antennas: &mut [Antenna]) -> Result<Result<f64>> {
    let mut found = antennas.to_vec();
    let needed = bench.find_backoff(limits, &mut found)?;
    for (antenna, found) in antennas.iter_mut().zip(found) {
        (antenna.backoff, antenna.mask) = (found.backoff, found.mask);
    }
    Ok(needed)
}

/// Writes the file, unless any antenna has failed. Gives a line that says so.
fn save(path: &std::path::Path, learning: &Learning, is_sound: bool) -> Result<String> {
    let sound = |fit: &Option<AmplifierFit>| {
        let fit = fit.as_ref().filter(|fit| fit.nmse_db <= WORST_NMSE_DB)?;
        Some(fit.model.clone())
    };
    let file = ModelFile {
        amplifiers: learning.fits.iter().map(sound).collect(),
        predistorters: learning.predistorters.clone(),
    };
    let name = excerpt(&path.display().to_string());
    if !is_sound || file.amplifiers.iter().all(Option::is_none) {
        return Ok(format!("Nothing was written to {name}.\n"));
    }
    write_atomic(path, file.to_json().as_bytes())?;
    Ok(format!("Saved in {name}.\n"))
}

/// Says so if the signal asks more of an amplifier than it can give.
fn limiting_advice(learning: &Learning) -> String {
    let limited = |(n, samples): (usize, &Vec<Sample>)| {
        let limit_dbfs = learning.predistorters.on(n)?.limit_dbfs();
        let limit = from_db(limit_dbfs) as f32;
        let powers = || samples.iter().map(|x| x.norm_sqr());
        let share = powers().filter(|&power| power > limit).count() as f64 / samples.len() as f64;
        let peak = powers().fold(0.0, f32::max);
        Some((share, to_db(peak.into()) - limit_dbfs))
    };
    let samples = &learning.bench.excerpt.samples;
    let antennas = samples.iter().enumerate().filter_map(limited);
    match antennas.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((share, over_db)) if share > OFTEN_LIMITED && over_db > 0.5 => format!(
            "{:.1}% of the samples ask for more than the amplifier gives, by up to {over_db:.1} dB. \
             More --backoff or --cf tuned would raise the ACLR.\n",
            100.0 * share
        ),
        _ => String::new(),
    }
}
