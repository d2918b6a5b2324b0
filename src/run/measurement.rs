//! A measurement: `papr` on our own signal, on a coupler, or on anyone's recording or device.

use crossbeam_channel::Receiver;

use super::control::{Control, Job};
use super::device::Stored;
use super::pipeline::Pipeline;
use crate::error::{Error, Result};
use crate::meter::MeterSettings;
use crate::phy::Link;
use crate::radio::recording::Warnings;
use crate::radio::{SampleBlock, Source};
use crate::report::{
    Antenna, AntennaGroup, Findings, LinkDescription, Measurement, Report, SentCounts,
    SourceCounts, Timing,
};
use crate::run::measure::{
    BackoffSearch, EXCERPT_SAMPLES, Excerpt, Heard, Masking, Material, OwnSignal,
    compare_with_reference, compare_with_sent, find_in,
};
use crate::stream::{Chain, Ending, Reading, Snapshot, own_signal};

pub struct MeasurementJob {
    pub pipeline: Pipeline,
    /// From whatever reads the pipeline's source, if it has one.
    pub heard: Receiver<Heard>,
    pub metered: Metered,
    pub search: Option<BackoffSearch>,
    pub masking: Option<Masking>,
    /// The meter has an amplifier's model in it.
    pub is_amplified: bool,
}

/// Whose signal is measured.
pub enum Metered {
    /// As it is made, and if the pipeline listens, as it comes back through a coupler.
    Own(OwnSignal),
    /// The same for a recording, which is opened `again` to be compared with the coupler.
    Played {
        name: String,
        again: Option<Box<dyn Source>>,
    },
    /// As it is received, or as it leaves the chain if the pipeline sends it through one.
    Received {
        name: String,
        meter: MeterSettings,
        reference: Option<Stored>,
    },
}

impl Job for MeasurementJob {
    fn run(mut self: Box<Self>, control: &Control) -> Result<Report> {
        let (asked, mut shortfall) = (self.pipeline.read_limit, None);
        let mut rehearsal = self.pipeline.take_rehearsal();
        let sending = self.pipeline.sending.as_ref();
        let played =
            sending.map(|sending| (sending.chain.gain.unwrap_or(1.0), sending.sample_rate));
        let Ending {
            snapshot,
            mut errors,
            ..
        } = self.pipeline.run(control)?;
        let (heard, masking) = (self.heard.try_recv().ok(), self.masking.as_ref());
        let (subframes, monitor) = (snapshot.tx.map_or(0, |tx| tx.subframes), &control.monitor);
        // A search tests the mask at the back-off that it finds.
        let masking = masking.filter(|_| self.search.is_none());
        let mut received = None;
        let mut measurement = match self.metered {
            Metered::Own(mut own) => {
                own.link = snapshot.link.clone().unwrap_or(own.link);
                let mut measurement = of_own(&own, &snapshot, heard.is_some());
                if let Some(heard) = &heard {
                    let serials = own.subframes_of(&heard.capture, subframes);
                    let sent = SampleBlock {
                        index: serials.start * own.link.subframe_len() as u64,
                        channels: own.replica().samples(serials.clone()),
                        ..SampleBlock::default()
                    };
                    let meter = own_signal(MeterSettings::default(), &own.link);
                    let antennas = add_monitor(
                        &mut measurement,
                        &snapshot,
                        heard,
                        (&sent, &meter),
                        &mut errors,
                    );
                    if let Some(masking) = masking {
                        masking.test_heard(antennas, &heard.capture.channels);
                    }
                }
                if let Some(rehearsal) = &mut rehearsal {
                    rehearsal.material = Material::Own(own);
                }
                measurement
            }
            Metered::Played { name, again } => {
                let (gain, rate) = played.expect("it was sent");
                let mut measurement = Measurement {
                    title: format!("{name}: {subframes} ms at {} MS/s", rate / 1e6),
                    antennas: Antenna::each(&snapshot.sent),
                    ..Measurement::default()
                };
                if let Some((heard, mut again)) = heard.as_ref().zip(again) {
                    let nothing = || SampleBlock::new(snapshot.sent.len(), 0);
                    let mut sent =
                        find_in(&mut *again, &heard.capture, monitor)?.unwrap_or_else(nothing);
                    sent.channels.iter_mut().flatten().for_each(|x| *x *= gain);
                    let meter = MeterSettings {
                        sample_rate: Some(rate),
                        ..MeterSettings::default()
                    };
                    let antennas = add_monitor(
                        &mut measurement,
                        &snapshot,
                        heard,
                        (&sent, &meter),
                        &mut errors,
                    );
                    if let Some(masking) = masking {
                        masking.test_heard(antennas, &heard.capture.channels);
                    }
                }
                measurement
            }
            Metered::Received {
                name,
                mut meter,
                reference,
            } => {
                let Some(heard) = heard.filter(|heard| heard.samples > 0) else {
                    let silent = Error::Run(format!("no samples came from {name}"));
                    return Err(errors.into_iter().next().unwrap_or(silent));
                };
                let offered = heard.samples + heard.faults.lost_samples;
                let invalid = heard.faults.invalid_samples;
                let unread =
                    (invalid > 0).then(|| format!("{invalid} samples of {name} are not numbers"));
                shortfall = asked.filter(|&asked| offered < asked).map(|asked| {
                    format!(
                        "{name} ended after {offered} samples, fewer than the {asked} asked for"
                    )
                });
                shortfall = shortfall.or(unread);
                let readings = if played.is_some() {
                    &snapshot.sent
                } else {
                    &snapshot.received
                };
                let mut measurement = of_received(name, &meter, readings, &heard);
                // The capture starts anywhere in a subframe, and has no unclipped twin.
                meter.frame = None;
                if let Some(mut reference) = reference {
                    let (source, capture) = (&mut *reference.source, &heard.capture);
                    errors.extend(compare_with_reference(
                        &mut measurement,
                        source,
                        capture,
                        &meter,
                        monitor,
                    )?);
                    reference.warnings.iter().for_each(Warnings::warn);
                }
                received = Some(Excerpt::of_recording(
                    &heard.capture.channels,
                    &Chain::default(),
                    &meter,
                ));
                measurement
            }
        };
        let antennas = &mut measurement.antennas;
        match (&self.search, masking, rehearsal, received) {
            (Some(search), _, rehearsal, received) => {
                let excerpt =
                    rehearsal.map(|rehearsal| rehearsal.material.excerpt(EXCERPT_SAMPLES));
                match search.settle(
                    &excerpt.or(received).expect("a search has a signal"),
                    antennas,
                ) {
                    Ok(db) => measurement.required_backoff_db = Some(db),
                    Err(cause) => errors.push(Error::Run(cause)),
                }
            }
            (_, Some(_), ..) if measurement.monitor.is_some() => {}
            (_, Some(_), Some(rehearsal), _) => rehearsal.test(antennas),
            (_, Some(masking), _, Some(excerpt)) => {
                masking.test_sent(antennas, &excerpt, (None, crate::radio::Converter::IDEAL));
            }
            _ => {}
        }
        if self.is_amplified {
            measurement.title +=
                "\nLevels are at the input of --pa; EVM and ACLR are at its output.";
        }
        let mut report = Report::new(Findings::Measurement(Box::new(measurement)), &errors);
        (report.timing, report.shortfall) = (Timing::of(&snapshot), shortfall);
        report.predistortion = snapshot.predistortion;
        Ok(report)
    }
}

fn of_own(own: &OwnSignal, snapshot: &Snapshot, is_heard: bool) -> Measurement {
    let (link, subframes) = (&own.link, snapshot.tx.map_or(0, |tx| tx.subframes));
    let described = LinkDescription::new(link, is_heard.then(|| snapshot.received.len()));
    Measurement {
        title: format!(
            "{}, {} MHz, {} RB, {}: {subframes} subframes, interpolated {}×",
            described.scheme,
            link.settings().bandwidth,
            link.rb(),
            described.modulation.to_uppercase(),
            own.meter.oversample,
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

/// Adds what came back through a coupler, compared with what was `sent`, and gives those antennas.
fn add_monitor<'a>(
    measurement: &'a mut Measurement,
    snapshot: &Snapshot,
    heard: &Heard,
    (sent, meter): (&SampleBlock, &MeterSettings),
    errors: &mut Vec<Error>,
) -> &'a mut [Antenna] {
    heard.warn(&snapshot.received);
    let mut antennas = Antenna::each(&snapshot.received);
    if errors.is_empty() {
        match compare_with_sent(sent, meter, &heard.capture, &mut antennas) {
            Ok(unheard) => measurement.unheard = unheard,
            Err(error) => errors.push(error),
        }
    }
    measurement.tx = Some(SentCounts {
        subframes: snapshot.tx.map_or(0, |tx| tx.subframes),
        underruns: snapshot.tx_faults.underruns,
    });
    &mut measurement
        .monitor
        .insert(AntennaGroup { antennas })
        .antennas
}

fn of_received(
    name: String,
    meter: &MeterSettings,
    readings: &[Reading],
    heard: &Heard,
) -> Measurement {
    heard.warn(readings);
    Measurement {
        title: title(&name, heard.samples, meter),
        antennas: Antenna::each(readings),
        source: Some(SourceCounts {
            name,
            sample_rate: meter.sample_rate,
            channels: readings.len(),
            samples: heard.samples,
            invalid_samples: heard.faults.invalid_samples,
            lost_samples: heard.faults.lost_samples,
            overflows: heard.faults.overflows,
        }),
        ..Measurement::default()
    }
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
        2.0 * channel.spacing_hz + channel.measure_hz,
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
