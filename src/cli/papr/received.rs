//! Anyone's signal, from a recording or a device, and its comparison with a reference.

use std::path::Path;

use super::Measurement;
use super::antenna::Antenna;
use super::backoff::{SEARCH_SAMPLES, Search};
use super::capture::Capture;
use super::listen::Listener;
use crate::cli::live::{self, Columns};
use crate::cli::open::{self, Device, Stored, Stream};
use crate::cli::process;
use crate::config::Settings;
use crate::error::{Error, Result};
use crate::meter::{Frame, Meter, MeterSettings, Symbols, Transfer};
use crate::phy::{MAX_ANTENNAS, Receiver, ReceiverSettings};
use crate::radio::recording::{self, Reader};
use crate::radio::{Block, Read, Source, StreamInfo};
use crate::stream::{Reading, own_signal};

/// Samples that are compared with the reference, and how far on each side they are looked for.
const COMPARED: usize = 1 << 19;
const REACH: usize = 1 << 18;
/// Subframes in which a recording must decode for its symbols to be found.
const LOCK_SUBFRAMES: usize = 100;

pub(super) fn measure(
    settings: &mut Settings,
    device: &Device,
    search: Option<&Search>,
) -> Result<Measurement> {
    let (name, stored) = open_source(settings, device)?;
    let info = stored.source.info();
    let mut meter = MeterSettings {
        sample_rate: info.sample_rate,
        ..settings.meter_settings()?
    };
    check(settings, &meter, &name)?;
    let reference = open_reference(settings, info)?;
    let timing = symbol_timing(settings, device, stored.is_ours)?;
    let (frame, frame_offset) = timing.unzip();
    meter.frame = frame;

    let mut session = live::session(settings)?;
    let rate = info.sample_rate.unwrap_or_default();
    let captured = search.map(|_| SEARCH_SAMPLES);
    let captured = reference.as_ref().map(|_| COMPARED).or(captured);
    let listener = Listener {
        source: stored.source,
        stream: Stream {
            sample_rate: rate,
            channels: info.channels,
            link: stored
                .is_ours
                .then(|| settings.for_recording())
                .transpose()?,
        },
        is_radio: *device == Device::Radio,
        limit: (settings.subframe_limit()).map(|ms| (ms as f64 * rate / 1e3).ceil() as u64),
        meter: meter.clone(),
        frame_offset: frame_offset.unwrap_or_default(),
        capture: captured.map(|len| Capture::new(info.channels, len, 0)),
    };
    let heard = listener.start(settings, &mut session)?;
    let columns = Columns {
        received: info.channels,
        ..Columns::default()
    };
    let ending = live::run(settings, session, columns)?;
    let heard = heard.try_recv().unwrap_or_default();
    for warning in stored.warnings.iter().flat_map(recording::Warnings::list) {
        tracing::warn!("{warning}");
    }
    if heard.samples == 0 {
        let silent = Error::Run(format!("no samples came from {name}"));
        return Err(ending.errors.into_iter().next().unwrap_or(silent));
    }
    heard.warn(&ending.snapshot.received);

    let mut measurement = Measurement {
        title: title(&name, heard.samples, &meter),
        antennas: Antenna::each(&ending.snapshot.received),
        errors: ending.errors,
        ..Measurement::default()
    };
    let offered = heard.samples + heard.faults.lost_samples;
    let outcome = &mut measurement.outcome;
    outcome.insert(
        "source",
        serde_json::json!({
            "name": name,
            "sample_rate": info.sample_rate,
            "channels": info.channels,
            "samples": heard.samples,
            "invalid_samples": heard.faults.invalid_samples,
            "lost_samples": heard.faults.lost_samples,
            "overflows": heard.faults.overflows,
        }),
    );
    outcome.insert_timing("metered_fraction", heard.samples as f64 / offered as f64);

    // The capture starts anywhere in a subframe, and has no unclipped twin.
    meter.frame = None;
    if let Some(search) = search {
        let samples = &heard.capture.channels;
        for (antenna, point) in
            (measurement.antennas.iter_mut()).zip(search.run(&meter, samples, samples))
        {
            antenna.backoff = point;
        }
    }
    if let Some(reference) = reference {
        compare(&mut measurement, reference, &heard.capture, &meter)?;
    }
    Ok(measurement)
}

fn open_source(settings: &mut Settings, device: &Device) -> Result<(String, Stored)> {
    let name = |path: &Path| crate::text::excerpt(&path.display().to_string());
    Ok(match device {
        Device::File(path) => (name(path), open::recording_source(settings, path)?),
        Device::Loop(path) => (name(path), open::loop_source(settings, path)?),
        Device::Radio => {
            let rate = match settings.number("sample-rate") {
                Some(rate) => rate,
                None => settings.link()?.sample_rate(),
            };
            let (_, source) = open::radio(settings, rate, 0, true, process::stop_flag())?;
            let stored = Stored {
                source: source.expect("it was asked for"),
                is_ours: false,
                warnings: None,
            };
            ("the radio".into(), stored)
        }
    })
}

fn check(settings: &Settings, meter: &MeterSettings, name: &str) -> Result<()> {
    if meter
        .channel
        .is_some_and(|channel| channel.spacing_hz <= 0.0)
    {
        return Err(settings.refuse("bandwidth", "must be more than 0 MHz"));
    }
    let needs_rate = ["subframes", "duration", "record"];
    match needs_rate.into_iter().find(|key| settings.is_given(key)) {
        Some(key) if meter.sample_rate.is_none() => Err(settings.refuse(
            key,
            format!("needs the sample rate, which {name} does not give; add --sample-rate"),
        )),
        _ => Ok(()),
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
        channel.spacing_hz / 1e6,
        2.0 * channel.spacing_hz + channel.measure_hz,
    );
    title += &match rate >= least || meter.amplifier.is_some() {
        true => format!("\nACLR is for a --bandwidth of {mhz} MHz."),
        false => format!(
            "\nACLR for a --bandwidth of {mhz} MHz needs {} MS/s or more.",
            least / 1e6
        ),
    };
    title
}

/// The frame of a recorded uplink, and how far into a subframe it starts, found by decoding it.
fn symbol_timing(
    settings: &Settings,
    device: &Device,
    is_ours: bool,
) -> Result<Option<(Frame, u64)>> {
    let is_needed = settings.meter_settings()?.symbols != Symbols::All;
    let found = match device {
        Device::File(path) if (is_ours || is_needed) && !super::sweep::is_stream(path) => {
            first_subframe(settings, recording::open(path, &settings.raw_options()?)?)
        }
        _ => Ok(None),
    };
    match found {
        Ok(None) if is_needed => Err(settings.refuse(
            "symbols",
            "needs the symbols' timing, which comes from decoding a recording with the link's \
             settings; check them with `rx`, or use --symbols all",
        )),
        Err(_) if !is_needed => Ok(None),
        found => found,
    }
}

fn first_subframe(settings: &Settings, mut reader: Reader) -> Result<Option<(Frame, u64)>> {
    let mut settings = settings.clone();
    if let Some(rate) = reader.info().sample_rate {
        settings.set("sample-rate", &rate.to_string())?;
    }
    let (link, channels) = (settings.link()?, reader.info().channels);
    let antennas = 1 << channels.min(MAX_ANTENNAS).ilog2();
    let mut receiver = Receiver::new(
        &link,
        &ReceiverSettings {
            antennas,
            ..settings.receiver_settings()?
        },
    )?;
    let len = link.subframe_len();
    let mut block = Block::new(channels, len);
    let mut start = None;
    for _ in 0..LOCK_SUBFRAMES {
        let mut note = |decoded: &crate::phy::Decoded| {
            start = start.or(decoded.crc_ok.then_some(decoded.start))
        };
        let has_more = reader.read(&mut block, len)? == Read::Samples && !block.gap;
        match has_more {
            true => receiver.receive(&block.channels[..antennas], &mut note),
            false => receiver.finish(&mut note),
        }
        if start.is_some() || !has_more {
            break;
        }
    }
    let offset = start.map(|start| (len - (start % len as u64) as usize) % len);
    // A transmitter's recording starts on a subframe, which the receiver finds only to a few samples.
    let offset = offset.map(|at| {
        if at.min(len - at) < link.prefix_len(1) / 2 {
            0
        } else {
            at as u64
        }
    });
    Ok(own_signal(MeterSettings::default(), &link)
        .frame
        .zip(offset))
}

fn open_reference(settings: &Settings, measured: StreamInfo) -> Result<Option<Reader>> {
    let Some(path) = settings.path("reference") else {
        return Ok(None);
    };
    let reader = recording::open(path, &settings.raw_options()?)?;
    let info = reader.info();
    if let (Some(own), Some(other)) = (info.sample_rate, measured.sample_rate)
        && own != other
    {
        let problem =
            format!("is at {own} S/s and the measured signal at {other}; they must be equal");
        return Err(settings.refuse("reference", problem));
    }
    if info.channels != 1 && info.channels < measured.channels {
        let (own, other) = (info.channels, measured.channels);
        let problem =
            format!("has {own} channels; it needs one, or one for each of the {other} measured");
        return Err(settings.refuse("reference", problem));
    }
    Ok(Some(reader))
}

/// Meters the reference, and compares each captured channel with its own channel of that.
fn compare(
    measurement: &mut Measurement,
    mut reader: Reader,
    capture: &Block,
    meter: &MeterSettings,
) -> Result<()> {
    let info = reader.info();
    let plain = MeterSettings {
        sample_rate: meter.sample_rate.or(info.sample_rate),
        saturation: info.saturation,
        amplifier: None,
        power_offset: None,
        ..meter.clone()
    };
    let mut meters: Vec<Meter> = (0..info.channels).map(|_| Meter::new(&plain)).collect();
    let mut block = Block::new(info.channels, 1 << 14);
    // The last of the reference before a point just past the capture, or else before its end.
    let mut known = Block::new(info.channels, 0);
    let (most, until) = (
        capture.len() + 2 * REACH,
        capture.index + (capture.len() + REACH) as u64,
    );
    let stop = process::stop_flag();
    while !stop.load(std::sync::atomic::Ordering::Relaxed) || block.index < until {
        match reader.read(&mut block, 1 << 14)? {
            Read::Samples => {}
            Read::Waiting => continue,
            Read::End => break,
        }
        for (meter, samples) in meters.iter_mut().zip(&block.channels) {
            if block.gap {
                meter.finish();
            }
            meter.process(samples);
        }
        if block.index < until {
            slide(&mut known, &block, most);
        }
    }
    meters.iter_mut().for_each(Meter::finish);
    let readings: Vec<Reading> = meters.iter_mut().map(Reading::of).collect();
    measurement.reference = Antenna::each(&readings);
    reader
        .warnings()
        .list()
        .iter()
        .for_each(|warning| tracing::warn!("{warning}"));

    let offset = capture.index as f64 - known.index as f64;
    let pairs = capture.channels.iter().zip(known.channels.iter().cycle());
    for (((measured, reference), antenna), number) in pairs.zip(&mut measurement.antennas).zip(1..)
    {
        match Transfer::between(measured, reference, offset, &plain) {
            Some(transfer) => antenna.set_transfer(transfer),
            None => measurement.errors.push(Error::Run(format!(
                "channel {number} does not match --reference at any delay up to {REACH} samples; \
                 check the files, their formats and --swap-iq"
            ))),
        }
    }
    Ok(())
}

/// Appends `block` to `window`, which then keeps its last `most` samples or a few more.
fn slide(window: &mut Block, block: &Block, most: usize) {
    if window.is_empty() || block.gap {
        window.resize(0);
        window.index = block.index;
    }
    let spare = window.len().saturating_sub(most);
    let dropped = if spare >= most / 8 { spare } else { 0 };
    window.index += dropped as u64;
    for (kept, samples) in window.channels.iter_mut().zip(&block.channels) {
        kept.drain(..dropped);
        kept.extend_from_slice(samples);
    }
}
