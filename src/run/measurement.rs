//! A measurement: of our own signal, of a coupler, or of anyone's recording or device.

use super::backoff::LEARNING_DRIVE_DB;
use super::bench::Bench;
use super::calibration::Calibrated;
use super::control::Control;
use super::masking::{MaskPoint, Masking};
use super::measure::{
    EXCERPT_SAMPLES, Excerpt, Heard, OwnSignal, compare_with_reference, compare_with_sent, find_in,
};
use super::pipeline::stream;
use crate::error::{Error, Result};
use crate::meter::MeterSettings;
use crate::phy::Link;
use crate::radio::SampleBlock;
use crate::radio::recording::Warnings;
use crate::report::{
    Antenna, AntennaGroup, Findings, LinkDescription, Measurement, Report, SentCounts,
    SourceCounts, Timing,
};
use crate::scenario::{Scenario, Signal, Trainer};
use crate::stream::{Reading, RunControl, Snapshot, own_signal};
use crate::text::output::write_atomic;

pub fn run(scenario: &Scenario, control: &Control) -> Result<Report> {
    let (run, monitor) = (Calibrated::new(scenario, control)?, &control.monitor);
    let mut streamed = stream(&run, control)?;
    let (snapshot, mut errors) = (
        streamed.ending.snapshot.clone(),
        streamed.ending.errors.clone(),
    );
    let (heard, is_broken) = (streamed.heard.take(), !errors.is_empty());
    let (mut measurement, shortfall) = match (&scenario.source, &snapshot.link) {
        (Some(Signal::Own { link, .. }), changed) => (
            of_own(changed.as_ref().unwrap_or(link), &run, &snapshot),
            None,
        ),
        _ => of_another(&run, &snapshot, heard.as_ref())
            .map_err(|silent| errors.first().cloned().unwrap_or(silent))?,
    };
    // A search tests the mask at the back-off that it finds.
    let mask = MaskPoint::heard(&run).filter(|_| !scenario.limits.finds_backoff);
    match (&scenario.source, &heard) {
        (Some(_), Some(heard)) => {
            let antennas = add_coupler(
                &mut measurement,
                &run,
                (&snapshot, heard),
                &mut errors,
                monitor,
            )?;
            mask.inspect(|mask| mask.test(antennas, &heard.capture));
        }
        (None, Some(heard)) => {
            errors.extend(add_reference(&mut measurement, scenario, heard, monitor)?);
            mask.inspect(|mask| mask.test(&mut measurement.antennas, &heard.capture));
        }
        _ if mask.is_some() => streamed.test_mask(&run, &mut measurement.antennas),
        _ => {}
    }
    if scenario.limits.finds_backoff && !is_broken {
        match bench(&run, heard.as_ref())?
            .find_backoff(&scenario.limits, &mut measurement.antennas)?
        {
            Ok(db) => measurement.required_backoff_db = Some(db),
            Err(cause) => errors.push(cause),
        }
        measurement.title += "\nLevels are at the input of --pa; EVM and ACLR are at its output, at the least back-off.";
    } else if run.stages.amplifier.is_some() {
        measurement.title += "\nLevels are at the input of --pa; EVM and ACLR are at its output.";
    }
    let findings = Findings::Measurement(Box::new(measurement));
    if let Some(path) = &scenario.files.am_table {
        let _wait = monitor.wait_for(format!("nothing was reading {}", path.display()));
        let missing = || {
            Error::Run(format!(
                "no AM/AM curve was measured for {}",
                path.display()
            ))
        };
        errors.extend(
            findings
                .am_table()
                .ok_or_else(missing)
                .and_then(|table| write_atomic(path, &table))
                .err(),
        );
    }
    let mut report = Report::new(findings, &errors);
    (report.timing, report.shortfall, report.is_broken) =
        (Timing::of(&snapshot), shortfall, is_broken);
    report.predistortion = snapshot.predistortion;
    Ok(report)
}

/// The antennas of a scenario that only measures what it sends.
pub fn antennas(scenario: &Scenario, control: &Control) -> Result<Vec<Antenna>> {
    let report = run(scenario, control)?;
    match (report.findings, report.errors.into_iter().next()) {
        (_, Some(cause)) => Err(Error::Run(cause)),
        (Findings::Measurement(found), _) if !control.monitor.is_stopping() => Ok(found.antennas),
        _ => Err(Error::Run("stopped while peaks were being measured".into())),
    }
}

/// The signal on a bench, for a search: as it is sent, or else as it was `heard`.
fn bench(run: &Calibrated, heard: Option<&Heard>) -> Result<Bench> {
    let scenario = run.scenario;
    let excerpt = match (heard, &scenario.probes.received) {
        (Some(heard), Some(meter)) if scenario.source.is_none() => {
            Excerpt::of_recording(&heard.capture.channels, &run.stages, meter)?
        }
        _ => run.excerpt(EXCERPT_SAMPLES)?,
    };
    let mut bench = Bench {
        excerpt,
        stages: run.stages.clone(),
        masking: Masking::of(scenario),
    };
    bench.stages.signal.tx = bench.excerpt.samples.len();
    // No converter's full scale binds the search.
    bench
        .stages
        .predistorters
        .clone_from(&scenario.stages.predistorters);
    if scenario.calibration.trainer.is_some() {
        bench.train(
            &Trainer::Model,
            bench.gain_to_saturation()? + LEARNING_DRIVE_DB,
        )?;
    }
    Ok(bench)
}

fn of_own(link: &Link, run: &Calibrated, snapshot: &Snapshot) -> Measurement {
    let subframes = snapshot.tx.map_or(0, |tx| tx.subframes);
    let described = LinkDescription::new(
        link,
        run.scenario
            .probes
            .received
            .as_ref()
            .map(|_| snapshot.received.len()),
    );
    Measurement {
        title: format!(
            "{}, {} MHz, {} RB, {}: {subframes} {}s, interpolated {}×",
            described.scheme,
            link.settings().bandwidth,
            link.rb(),
            described.modulation.to_uppercase(),
            link.settings().standard.block_name(),
            run.meter.oversample,
        ),
        link: Some(described),
        subframes: Some(subframes),
        antennas: Antenna::each(&snapshot.sent),
        note: taper_note(link),
        ..Measurement::default()
    }
}

/// Says so if the tuned method has brought a taper that other signals would not have.
fn taper_note(link: &Link) -> Option<String> {
    let taper = link.taper();
    (taper > link.settings().taper).then(|| {
        format!(
            "--cf tuned brings its own taper of {taper} samples, which raises the ACLR and lowers the \
             back-off by itself.\nFor a fair comparison with other signals, give them all --taper {taper} or more."
        )
    })
}

/// A signal that was played or received, and how it fell short of what was asked.
fn of_another(
    run: &Calibrated,
    snapshot: &Snapshot,
    heard: Option<&Heard>,
) -> Result<(Measurement, Option<String>)> {
    let scenario = run.scenario;
    let name = scenario.input().map_or("the radio", |input| &input.name);
    let ((samples, faults), readings, meter): (_, &[Reading], _) =
        match (snapshot.tx, heard, &scenario.probes.received) {
            (None, Some(heard), Some(meter)) => {
                ((heard.samples, heard.faults), &snapshot.received, meter)
            }
            (tx, ..) => (
                tx.and_then(|tx| tx.played).unwrap_or_default(),
                &snapshot.sent,
                &run.meter,
            ),
        };
    if samples == 0 {
        return Err(Error::Run(format!("no samples came from {name}")));
    }
    Heard {
        faults,
        ..Heard::default()
    }
    .warn(readings);
    let (offered, invalid) = (samples + faults.lost_samples, faults.invalid_samples);
    let short = scenario.length.samples.filter(|&asked| offered < asked);
    let short = short.map(|asked| {
        format!("{name} ended after {offered} samples, fewer than the {asked} asked for")
    });
    let measurement = Measurement {
        title: title(name, samples, meter),
        antennas: Antenna::each(readings),
        source: Some(SourceCounts {
            name: name.into(),
            sample_rate: meter.sample_rate,
            channels: readings.len(),
            samples,
            invalid_samples: invalid,
            lost_samples: faults.lost_samples,
            overflows: faults.overflows,
        }),
        ..Measurement::default()
    };
    Ok((
        measurement,
        short.or((invalid > 0).then(|| format!("{invalid} samples of {name} are not numbers"))),
    ))
}

/// Adds what came back through a coupler, compared with what was sent, and gives those antennas.
fn add_coupler<'a>(
    measurement: &'a mut Measurement,
    run: &Calibrated,
    (snapshot, heard): (&Snapshot, &Heard),
    errors: &mut Vec<Error>,
    monitor: &RunControl,
) -> Result<&'a mut [Antenna]> {
    let subframes = snapshot.tx.map_or(0, |tx| tx.subframes);
    let mut meter = MeterSettings {
        sample_rate: run.stages.sample_rate,
        ..MeterSettings::default()
    };
    let mut sent = SampleBlock::new(snapshot.sent.len(), 0);
    if let Some(mut own) = OwnSignal::of(run.scenario) {
        own.link = snapshot.link.clone().unwrap_or(own.link);
        let serials = own.subframes_of(&heard.capture, subframes);
        sent.index = serials.start * own.link.subframe_len() as u64;
        (sent.channels, meter) = (own.replica().samples(serials), own_signal(meter, &own.link));
    } else if let Some(input) = run.scenario.input() {
        sent = find_in(&mut *input.open()?.0, &heard.capture, monitor)?.unwrap_or(sent);
        (sent.channels.iter_mut().flatten()).for_each(|x| *x *= run.stages.gain.unwrap_or(1.0));
    }
    heard.warn(&snapshot.received);
    let mut antennas = Antenna::each(&snapshot.received);
    if errors.is_empty() {
        match compare_with_sent(&sent, &meter, &heard.capture, &mut antennas) {
            Ok(unheard) => measurement.unheard = unheard,
            Err(error) => errors.push(error),
        }
    }
    measurement.tx = Some(SentCounts {
        subframes,
        underruns: snapshot.tx_faults.underruns,
    });
    Ok(&mut measurement
        .monitor
        .insert(AntennaGroup { antennas })
        .antennas)
}

/// Compares what was heard with `--reference`, and gives an error for each channel that differs.
fn add_reference(
    measurement: &mut Measurement,
    scenario: &Scenario,
    heard: &Heard,
    monitor: &RunControl,
) -> Result<Vec<Error>> {
    let (Some(reference), Some(meter)) = (&scenario.probes.reference, &scenario.probes.received)
    else {
        return Ok(Vec::new());
    };
    let (mut source, warnings) = reference.open()?;
    let errors = compare_with_reference(measurement, &mut *source, &heard.capture, meter, monitor)?;
    warnings.iter().for_each(Warnings::warn);
    Ok(errors)
}

fn title(name: &str, samples: u64, meter: &MeterSettings) -> String {
    let rate = meter
        .sample_rate
        .map(|rate| format!(" at {} MS/s", rate / 1e6));
    let mut title = format!(
        "{name}: {samples} samples{}, interpolated {}×",
        rate.unwrap_or_default(),
        meter.oversample
    );
    let (Some(rate), Some(channel)) = (meter.sample_rate, meter.channel) else {
        return title + "\nACLR needs --sample-rate and the channel's --bandwidth.";
    };
    let (mhz, least) = (
        (channel.spacing_hz / 1e2).round() / 1e4,
        2.0 * (channel.spacing_hz + meter.offset_hz.abs()) + channel.measure_hz,
    );
    title += &match rate >= least || meter.amplifier.is_some() {
        true => format!("\nACLR is for a --bandwidth of {mhz} MHz."),
        false => format!(
            "\nACLR for a --bandwidth of {mhz} MHz needs {} MS/s or more.",
            (least / 1e2).ceil() / 1e4
        ),
    };
    title
}
