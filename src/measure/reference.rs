//! `--reference`: compares what was measured with a recording of what went in.

use crate::error::{Error, Result};
use crate::meter::{MeterSettings, Transfer};
use crate::radio::{Read, SampleBlock, Source};
use crate::report::{Antenna, AntennaGroup, Measurement};
use crate::stream::{Meters, RunControl};

/// Samples that are compared with the reference, and how far on each side they are looked for.
pub const COMPARED: usize = 1 << 19;
const REACH: usize = 1 << 18;

/// Meters the reference, and compares each captured channel with its own channel of that.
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
    let plain = MeterSettings {
        sample_rate: meter.sample_rate.or(info.sample_rate),
        saturation: info.saturation,
        amplifier: None,
        power_offset: None,
        ..meter.clone()
    };
    let mut meters = Meters::new(&plain, info.channels, 0);
    let mut block = SampleBlock::new(info.channels, 1 << 14);
    // The last of the reference before a point just past the capture, or else before its end.
    let mut known = SampleBlock::new(info.channels, 0);
    let (most, until) = (
        capture.len() + 2 * REACH,
        capture.index + (capture.len() + REACH) as u64,
    );
    while !monitor.is_stopping() || block.index < until {
        let invalid = reader.faults().invalid_samples;
        match reader.read(&mut block, 1 << 14)? {
            Read::Samples => {}
            Read::Waiting => continue,
            Read::End => break,
        }
        if block.index < until {
            slide(&mut known, &block, most);
        }
        if reader.faults().invalid_samples > invalid {
            block.expose_invalid();
        }
        meters.add(&block);
    }
    let antennas = Antenna::each(&meters.finish());
    measurement.reference = Some(AntennaGroup { antennas });

    let mut errors = Vec::new();
    let offset = capture.index as f64 - known.index as f64;
    let pairs = capture.channels.iter().zip(known.channels.iter().cycle());
    for (((measured, reference), antenna), number) in pairs.zip(&mut measurement.antennas).zip(1..)
    {
        match Transfer::between(measured, reference, offset, &plain) {
            Some(transfer) => antenna.set_transfer(transfer),
            None => errors.push(Error::Run(format!(
                "channel {number} does not match --reference at any delay up to {REACH} samples; \
                 check the files, their formats and --swap-iq"
            ))),
        }
    }
    Ok(errors)
}

/// Appends `block` to `window`, which then keeps its last `most` samples or a few more.
fn slide(window: &mut SampleBlock, block: &SampleBlock, most: usize) {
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
