//! Compares what came back through a coupler with what was sent.

use super::capture::Capture;
use crate::dsp::Sample;
use crate::error::{Error, Result};
use crate::meter::{Antenna, Isolated, MeterSettings, Transfer};
use crate::radio::SampleBlock;

/// Samples that are compared with those sent, once a radio has had this many times as long to settle.
const COMPARED: usize = 120_000;
const SETTLING: usize = 3;
/// Above this, other antennas' signals change a monitor's PAPR.
const HARMFUL_CROSSTALK_DB: f64 = -20.0;

pub fn coupler_capture(channels: usize) -> Capture {
    Capture::new(channels, COMPARED, SETTLING)
}

/// Compares each channel with the antenna that it carries. `sent` holds what went out at about
/// that time, from a subframe's start if the `meter` has a frame.
///
/// It gives the antennas, from 1, that are on no monitor though one is free for them.
pub fn compare_with_sent(
    sent: &SampleBlock,
    meter: &MeterSettings,
    capture: &SampleBlock,
    monitor: &mut [Antenna],
) -> Result<Vec<usize>> {
    let offset = capture.index as f64 - sent.index as f64;
    for ((measured, antenna), channel) in capture.channels.iter().zip(&mut *monitor).zip(0..) {
        let number = channel + 1;
        let Some(isolated) = Isolated::among(measured, &sent.channels, channel) else {
            tracing::warn!("monitor {number} does not carry what was sent");
            continue;
        };
        let (main, transfer) = (isolated.source, Transfer::of(isolated, offset, meter));
        if let Some(db) = transfer
            .crosstalk_db
            .filter(|&db| db > HARMFUL_CROSSTALK_DB)
        {
            tracing::warn!(
                "monitor {number} also hears other antennas, at {db:.0} dB, so its PAPR is that of \
                 the mixture; isolate the couplers, or --mute the others"
            );
        }
        antenna.tx_antenna = Some(main + 1);
        antenna.set_transfer(transfer);
        if main != channel {
            tracing::warn!("monitor {number} carries antenna {}", main + 1);
        }
    }
    if monitor.iter().all(|heard| heard.tx_antenna.is_none()) {
        let fix = match monitor.iter().any(|heard| heard.report.saturated > 0) {
            true => "the receiver clips, so lower --rx-gain or add attenuation",
            false => "check the coupler's cable, --tx-gain, --rx-gain and --rx-port",
        };
        let cause = format!("what was sent cannot be found on any channel; {fix}");
        return Err(Error::Run(cause));
    }
    let mut unheard: Vec<usize> = (1..=sent.channels.len())
        .filter(|number| sent.channels[number - 1].iter().any(|x| *x != Sample::ZERO))
        .filter(|&number| monitor.iter().all(|heard| heard.tx_antenna != Some(number)))
        .collect();
    for number in &unheard {
        tracing::warn!("antenna {number} is on no monitor; check its cable, port and gain");
    }
    unheard.retain(|_| monitor.iter().any(|heard| heard.tx_antenna.is_none()));
    Ok(unheard)
}
