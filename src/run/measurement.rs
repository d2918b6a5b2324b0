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
use crate::meter::{Antenna, MeterSettings};
use crate::phy::Link;
use crate::radio::SampleBlock;
use crate::radio::recording::Warnings;
use crate::report::{
    AntennaGroup, Findings, LinkDescription, Measurement, PAPR_LEVEL, Report, SentCounts,
    SourceCounts, Timing,
};
use crate::scenario::{Scenario, Trainer};
use crate::stream::{RunControl, Snapshot, own_signal};
use crate::text::output::write_atomic;

pub fn run(scenario: &Scenario, control: &Control) -> Result<Report> {
    let (run, monitor) = (Calibrated::new(scenario, control)?, &control.monitor);
    let mut streamed = stream(&run, control)?;
    let (snapshot, heard) = (streamed.ending.snapshot.clone(), streamed.heard.take());
    let mut errors = streamed.ending.errors.clone();
    let is_broken = !errors.is_empty();
    let (mut found, shortfall) = match scenario.own_link() {
        Some(link) => (of_own(link, &run, &snapshot), None),
        None => of_another(&run, &snapshot, heard.as_ref())
            .map_err(|silent| errors.first().cloned().unwrap_or(silent))?,
    };
    // A search tests the mask at the back-off that it finds.
    let mask = MaskPoint::heard(&run).filter(|_| !scenario.limits.finds_backoff);
    match (&scenario.source, &heard) {
        (Some(_), Some(heard)) => {
            let (sent, meter) = sent_meanwhile(&run, &snapshot, heard, monitor)?;
            heard.warn(&snapshot.received);
            let mut antennas = snapshot.received.to_vec();
            if !is_broken {
                match compare_with_sent(&sent, &meter, &heard.capture, &mut antennas) {
                    Ok(unheard) => found.unheard = unheard,
                    Err(error) => errors.push(error),
                }
            }
            mask.inspect(|mask| mask.test(&mut antennas, &heard.capture));
            found.monitor = Some(AntennaGroup { antennas });
            found.tx = Some(SentCounts {
                subframes: snapshot.tx.map_or(0, |tx| tx.subframes),
                underruns: snapshot.tx_faults.underruns,
            });
        }
        (None, Some(heard)) => {
            errors.extend(add_reference(&mut found, scenario, heard, monitor)?);
            mask.inspect(|mask| mask.test(&mut found.antennas, &heard.capture));
        }
        _ if mask.is_some() => streamed.test_mask(&run, &mut found.antennas),
        _ => {}
    }
    if scenario.limits.finds_backoff && !is_broken {
        match bench(&run, heard.as_ref())?.find_backoff(&scenario.limits, &mut found.antennas)? {
            Ok(db) => found.required_backoff_db = Some(db),
            Err(cause) => errors.push(cause),
        }
        found.title += "\nLevels are at the input of --pa; EVM and ACLR are at its output, at the least back-off.";
    } else if run.stages.amplifier.is_some() {
        found.title += "\nLevels are at the input of --pa; EVM and ACLR are at its output.";
    }
    let findings = Findings::Measurement(Box::new(found));
    if let Some(path) = &scenario.files.am_table {
        let name = path.display();
        let _wait = monitor.wait_for(format!("nothing was reading {name}"));
        errors.extend(match findings.am_table() {
            Some(table) => write_atomic(path, &table).err(),
            None => Some(Error::Run(format!(
                "no AM/AM curve was measured for {name}"
            ))),
        });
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

pub fn worst_papr_db(antennas: &[Antenna]) -> Option<f64> {
    let level = |antenna: &Antenna| antenna.report.sample_ccdf_db.0[PAPR_LEVEL];
    antennas.iter().filter_map(level).reduce(f64::max)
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
    bench.stages.predistorters = scenario.stages.predistorters.clone();
    if scenario.calibration.trainer.is_some() {
        let gain_db = bench.gain_to_saturation()? + LEARNING_DRIVE_DB;
        bench.train(&Trainer::Model, gain_db)?;
    }
    Ok(bench)
}

fn of_own(link: &Link, run: &Calibrated, snapshot: &Snapshot) -> Measurement {
    let subframes = snapshot.tx.map_or(0, |tx| tx.subframes);
    // The live page may have changed it.
    let link = snapshot.link.as_ref().unwrap_or(link);
    let is_heard = run.scenario.probes.received.is_some();
    let described = LinkDescription::new(link, is_heard.then_some(snapshot.received.len()));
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
        antennas: snapshot.sent.to_vec(),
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
    let ((samples, faults), readings, meter): (_, &[Antenna], _) =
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
        antennas: readings.to_vec(),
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
    let invalid = (invalid > 0).then(|| format!("{invalid} samples of {name} are not numbers"));
    Ok((measurement, short.or(invalid)))
}

/// What was sent while a coupler's samples were `heard`, and the meter that suits it.
fn sent_meanwhile(
    run: &Calibrated,
    snapshot: &Snapshot,
    heard: &Heard,
    monitor: &RunControl,
) -> Result<(SampleBlock, MeterSettings)> {
    let mut meter = MeterSettings {
        sample_rate: run.stages.sample_rate,
        ..MeterSettings::default()
    };
    let mut sent = SampleBlock::new(snapshot.sent.len(), 0);
    if let Some(mut own) = OwnSignal::of(run.scenario) {
        own.link = snapshot.link.clone().unwrap_or(own.link);
        let serials = own.subframes_of(&heard.capture, snapshot.tx.map_or(0, |tx| tx.subframes));
        sent.index = serials.start * own.link.subframe_len() as u64;
        (sent.channels, meter) = (own.samples(serials), own_signal(meter, &own.link));
    } else if let Some(input) = run.scenario.input() {
        let found = find_in(&mut *input.open()?.0, &heard.capture, monitor)?;
        sent = found.map_or(sent, |part| part.block);
        (sent.channels.iter_mut().flatten()).for_each(|x| *x *= run.stages.gain.unwrap_or(1.0));
    }
    Ok((sent, meter))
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
    let at = |rate: f64| format!(" at {} MS/s", rate / 1e6);
    let (rate, factor) = (
        meter.sample_rate.map(at).unwrap_or_default(),
        meter.oversample,
    );
    let title = format!("{name}: {samples} samples{rate}, interpolated {factor}×");
    let (Some(rate), Some(channel)) = (meter.sample_rate, meter.channel) else {
        return title + "\nACLR needs --sample-rate and the channel's --bandwidth.";
    };
    let mhz = (channel.spacing_hz / 1e2).round() / 1e4;
    let least = 2.0 * (channel.spacing_hz + meter.offset_hz.abs()) + channel.measure_hz;
    if rate >= least || meter.amplifier.is_some() {
        return format!("{title}\nACLR is for a --bandwidth of {mhz} MHz.");
    }
    let least = (least / 1e2).ceil() / 1e4;
    format!("{title}\nACLR for a --bandwidth of {mhz} MHz needs {least} MS/s or more.")
}
