//! Finds a capture within a longer signal, by the envelope, which a carrier offset leaves alone.

use super::capture::read_next;
use crate::dsp::Sample;
use crate::error::Result;
use crate::meter::{Isolated, clock_error, envelope_lag, resampled};
use crate::radio::{SampleBlock, Source};
use crate::stream::RunControl;

/// Samples in each point of the envelopes that are searched.
const STEP: usize = 16;
/// Samples of a recording that are searched at once.
const WINDOW: usize = 1 << 20;
/// What is kept on each side of the place that was found.
const MARGIN: usize = 4096;

/// The power of all the channels together, at a low rate.
pub(super) fn envelope(channels: &[Vec<Sample>]) -> Vec<f32> {
    let mut powers = vec![0.0; channels.first().map_or(0, Vec::len) / STEP];
    for samples in channels {
        for (power, step) in powers.iter_mut().zip(samples.chunks(STEP)) {
            *power += step.iter().map(Sample::norm_sqr).sum::<f32>();
        }
    }
    powers
}

/// How many samples after the start of the signal with the `known` envelope the `capture` starts.
pub(super) fn place(capture: &SampleBlock, known: &[f32]) -> i64 {
    -(envelope_lag(&envelope(&capture.channels), known) as i64) * STEP as i64
}

/// A stretch of a reference, as the clock of a capture would have sampled it.
pub struct Retimed {
    pub block: SampleBlock,
    /// How much faster that clock ran, if it could be told.
    pub clock_ppm: Option<f64>,
}

impl Retimed {
    pub(super) fn to(capture: &SampleBlock, known: SampleBlock) -> Self {
        // Every channel has the same clock, so any pair that is alike will do.
        let in_order = capture.channels.iter().zip(known.channels.iter().cycle());
        let swapped = std::iter::repeat(&capture.channels[0]).zip(&known.channels[1..]);
        let error = (in_order.chain(swapped)).find_map(|(heard, known)| clock_error(heard, known));
        Self {
            block: at_ratio(known, 1.0 + error.unwrap_or(0.0)),
            clock_ppm: error.map(|error| error * 1e6),
        }
    }
}

/// `block` with `ratio` samples for each of its own.
pub(super) fn at_ratio(mut block: SampleBlock, ratio: f64) -> SampleBlock {
    if ratio != 1.0 {
        (block.index, block.channels) = resampled(&block.channels, block.index, ratio);
    }
    block
}

/// The part of a recording that a `capture` holds, however far in, or `None` if it holds none.
pub fn find_in(
    recording: &mut dyn Source,
    capture: &SampleBlock,
    monitor: &RunControl,
) -> Result<Option<Retimed>> {
    let channels = recording.info().channels;
    let (mut window, mut block) = (SampleBlock::new(channels, 0), SampleBlock::new(channels, 0));
    let mut best: Option<(usize, Retimed)> = None;
    loop {
        let has_more = read_next(recording, &mut block)?;
        if has_more {
            window.append(&block, 0..block.len());
            if window.len() < WINDOW + capture.len() {
                continue;
            }
        }
        let start = place(capture, &envelope(&window.channels));
        let end = |at: i64| at.clamp(0, window.len() as i64) as usize;
        let near = end(start - MARGIN as i64)..end(start + (capture.len() + MARGIN) as i64);
        // A steady envelope shows no place, but the samples of a short recording still can.
        let whole = (window.len() < WINDOW).then(|| 0..window.len());
        let found = [near].into_iter().chain(whole).find_map(|span| {
            let part = Retimed::to(capture, window.part(span));
            let mut heard = capture.channels.iter().enumerate();
            let isolated = heard.find_map(|(n, heard)| {
                Isolated::among(heard, &part.block.channels, n % channels)
            })?;
            Some((isolated.shared_samples(), part))
        });
        let shared = |found: &Option<(usize, Retimed)>| found.as_ref().map(|(shared, _)| *shared);
        if shared(&found) > shared(&best) {
            best = found;
        }
        let is_enough = shared(&best) > Some(capture.len() / 2);
        if is_enough || !has_more || monitor.was_interrupted() {
            return Ok(best.map(|(_, part)| part));
        }
        window = window.part(WINDOW..window.len());
    }
}
