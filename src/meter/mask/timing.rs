//! Where the subframes of a stretch lie.

use super::Stretch;
use crate::dsp::Sample;
use crate::dsp::resample::Resampler;
use crate::phy::{Decoded, Link, Receiver, ReceiverSettings};

/// With under this share of the loudest part's power, the transmitter is off.
pub(super) const IDLE: f32 = 0.01;

/// The start of one subframe of a stretch, to within a quarter of a prefix.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct SubframeStart {
    pub sample: usize,
    /// Within its frame.
    pub number: usize,
}

/// A subframe, roughly placed.
#[derive(Debug, Clone, Copy)]
pub(super) struct Located {
    /// From the stretch's first sample.
    pub seconds: f64,
    pub number: usize,
    pub offset_hz: f64,
}

/// The subframes from the stretch's `start` on, or else those that a receiver finds.
pub(super) fn subframes(stretch: &Stretch, link: &Link) -> Vec<Located> {
    let Some(start) = stretch.start else {
        return synchronise(stretch, link);
    };
    let len = link.subframe_len() as f64 * stretch.sample_rate / link.sample_rate();
    let samples = stretch.antennas.iter().map(Vec::len).min().unwrap_or(0);
    let count = (samples.saturating_sub(start.sample) as f64 / len).round() as usize;
    let located = |n: usize| Located {
        seconds: (start.sample as f64 + n as f64 * len) / stretch.sample_rate,
        number: (start.number + n) % link.subframes_per_frame(),
        offset_hz: 0.0,
    };
    (0..count).map(located).collect()
}

/// Once it has found the DMRS, the receiver gives every subframe, however bad.
fn synchronise(stretch: &Stretch, link: &Link) -> Vec<Located> {
    let antennas = [4, 2, 1].into_iter().find(|&n| n <= stretch.antennas.len());
    let antennas = antennas.unwrap_or(0);
    let settings = ReceiverSettings {
        antennas,
        ..ReceiverSettings::default()
    };
    let Ok(mut receiver) = Receiver::new(link, &settings) else {
        return Vec::new();
    };
    let mut found = Vec::new();
    let mut note = |decoded: &Decoded| {
        found.push(Located {
            seconds: decoded.start as f64 / link.sample_rate(),
            number: decoded.number,
            offset_hz: decoded.cfo_hz.into(),
        })
    };
    let channels = &stretch.antennas[..antennas];
    match stretch.sample_rate == link.sample_rate() {
        true => receiver.receive(channels, &mut note),
        false => receiver.receive(&resampled(channels, stretch.sample_rate, link), &mut note),
    }
    receiver.finish(&mut note);
    found
}

/// The `channels` at the link's sample rate.
pub(super) fn resampled(channels: &[Vec<Sample>], rate: f64, link: &Link) -> Vec<Vec<Sample>> {
    let mut resampler = Resampler::new(rate, link.sample_rate(), channels.len());
    resampler.push(channels);
    resampler.flush();
    let most = (channels[0].len() as f64 * link.sample_rate() / rate).ceil() as usize;
    let mut out = vec![Vec::new(); channels.len()];
    resampler.pull(&mut out, most);
    out
}
