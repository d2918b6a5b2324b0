//! `--reference`: compares what was measured with a recording of what went in.

use std::borrow::Cow;

use super::locate::Retimed;
use crate::dsp::resample::Resampler;
use crate::error::{Error, Result};
use crate::meter::{MeterSettings, Transfer, turned};
use crate::radio::{Read, Resampled, SampleBlock, Source};
use crate::report::{AntennaGroup, Measurement};
use crate::stream::{Meters, RunControl};

/// Samples that are compared with the reference, and how far on each side they are looked for.
pub const COMPARED: usize = 1 << 19;
const REACH: usize = 1 << 18;

/// Meters the reference, and compares each captured channel with its own channel of that. The
/// two may differ in sample rate and in clock.
///
/// It gives an error for each channel that does not match.
pub fn compare_with_reference(
    measurement: &mut Measurement,
    reader: &mut dyn Source,
    capture: &SampleBlock,
    meter: &MeterSettings,
    monitor: &RunControl,
) -> Result<Vec<Error>> {
    let info = reader.info();
    let rates = (info.sample_rate.zip(meter.sample_rate)).filter(|(own, measured)| own != measured);
    let resampler = rates.map(|(from, to)| Resampled::resampler(from, to, info.channels));
    let mut resampler = resampler.transpose()?;
    let mut plain = MeterSettings {
        sample_rate: info.sample_rate.or(meter.sample_rate),
        saturation: info.saturation,
        amplifier: None,
        offset_hz: 0.0,
        power_offset: None,
        ..meter.clone()
    };
    let mut meters = Meters::new(&plain, info.channels, 0);
    let mut block = SampleBlock::new(info.channels, 1 << 14);
    // The last of the reference before a point just past the capture, or else before its end.
    let mut known = SampleBlock::new(info.channels, 0);
    let most = capture.len() + 2 * REACH;
    let until = capture.index + (capture.len() + REACH) as u64;
    let is_wanted = |known: &SampleBlock| known.index + (known.len() as u64) < until;
    while !monitor.is_stopping() || is_wanted(&known) {
        let invalid = reader.faults().invalid_samples;
        match reader.read(&mut block, 1 << 14)? {
            Read::Samples => {}
            Read::Waiting => continue,
            Read::End => break,
        }
        match &mut resampler {
            _ if !is_wanted(&known) => {}
            None => slide(&mut known, &block, most),
            Some(resampler) => slide_resampled(&mut known, &block, most, resampler),
        }
        if reader.faults().invalid_samples > invalid {
            block.expose_invalid();
        }
        meters.add(&block);
    }
    let antennas = meters.finish();
    measurement.reference = Some(AntennaGroup { antennas });

    // The reference lies at the centre of its own samples.
    let mut capture = Cow::Borrowed(capture);
    if let Some(rate) = meter.sample_rate.filter(|_| meter.offset_hz != 0.0) {
        let channels = capture.to_mut().channels.iter_mut();
        channels.for_each(|all| *all = turned(all, 0.0, -meter.offset_hz / rate));
    }
    let capture = &*capture;
    let mut errors = Vec::new();
    let retimed = Retimed::to(capture, known);
    let (known, clock_ppm) = (retimed.block, retimed.clock_ppm);
    plain.sample_rate = meter.sample_rate.or(info.sample_rate);
    let offset = capture.index as f64 - known.index as f64;
    let pairs = capture.channels.iter().zip(known.channels.iter().cycle());
    for (((measured, reference), antenna), number) in pairs.zip(&mut measurement.antennas).zip(1..)
    {
        match Transfer::between(measured, reference, offset, &plain) {
            Some(transfer) => antenna.set_transfer(Transfer {
                clock_ppm,
                ..transfer
            }),
            None => errors.push(Error::Run(format!(
                "channel {number} does not match --reference at any delay up to {REACH} samples; \
                 check the files, their formats, their sample rates and --swap-iq"
            ))),
        }
    }
    Ok(errors)
}

/// Appends `block` to `window`, which then keeps its last `most` samples or a few more.
fn slide(window: &mut SampleBlock, block: &SampleBlock, most: usize) {
    if block.gap {
        window.resize(0);
    }
    let spare = window.len().saturating_sub(most);
    if spare >= most / 8 {
        *window = window.part(spare..window.len());
    }
    window.append(block, 0..block.len());
}

/// As [`slide`], at another rate.
fn slide_resampled(
    window: &mut SampleBlock,
    block: &SampleBlock,
    most: usize,
    resampler: &mut Resampler,
) {
    let mut resampled = SampleBlock::new(block.channels.len(), 0);
    if window.is_empty() || block.gap {
        resampler.restart(block.index);
        (resampled.index, resampled.gap) = (resampler.next_index(), true);
    }
    resampler.push(&block.channels);
    while resampler.pull(&mut resampled.channels, 1 << 14) > 0 {
        slide(window, &resampled, most);
        resampled.gap = false;
    }
}
