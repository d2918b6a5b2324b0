//! Tells a converter's counts that were saved as text, floats or 64-bit integers, and scales them.

use super::body::{Body, Damage};
use crate::dsp::Sample;
use crate::error::Result;

/// The converters that counts are taken to come from: the narrowest that holds them.
const WIDTHS: [i32; 4] = [12, 16, 24, 32];
/// Samples read at a time. The first read shows a fraction in nearly every other file.
const STEP: usize = 256;
/// The most samples of each channel that are held back. A pipe is judged by these.
const MOST_HELD: usize = 1 << 14;

/// The full scale of counts that reach `peak`. Values within ±1 need none.
pub fn full_scale(peak: f32) -> Option<f32> {
    let mut scales = WIDTHS.into_iter().map(|bits| 2f32.powi(bits - 1));
    scales.find(|&scale| peak > 1.0 && peak <= scale)
}

pub fn announce(full_scale: f32) -> String {
    let (bits, scale) = (full_scale.log2() + 1.0, f64::from(full_scale));
    format!("whole numbers are read as {bits}-bit counts; give --full-scale if it is not {scale}")
}

/// Shows `accepts` every I and Q left in `body`, and says whether it accepted them all.
pub fn all_values(body: &mut dyn Body, mut accepts: impl FnMut(f32) -> bool) -> Result<bool> {
    let mut block = vec![vec![Sample::ZERO; MOST_HELD]; body.channels()];
    loop {
        let (count, ended) = body.read(&mut block)?;
        let is_accepted = values(&block, count).all(&mut accepts);
        if ended || !is_accepted {
            return Ok(is_accepted);
        }
    }
}

/// The largest I or Q left in `body`, if they are all whole numbers.
pub fn peak_of_whole(body: &mut dyn Body) -> Option<f32> {
    let mut peak = 0.0;
    // A fault further on is for the run to report, if it gets that far.
    let is_whole = all_values(body, |value| raise(&mut peak, value)).unwrap_or(true);
    is_whole.then_some(peak)
}

/// Raises `peak` to `value`, and says whether that is a whole number.
fn raise(peak: &mut f32, value: f32) -> bool {
    *peak = peak.max(value.abs());
    value.fract() == 0.0
}

fn values(block: &[Vec<Sample>], count: usize) -> impl Iterator<Item = f32> {
    let samples = block.iter().flat_map(move |channel| &channel[..count]);
    (samples.flat_map(|x| [x.re, x.im])).filter(|value| value.is_finite())
}

/// A body that has been looked through for counts, and gives its samples from the start.
pub struct Survey {
    /// The largest I or Q, if they are all whole numbers.
    pub peak: Option<f32>,
    body: Box<dyn Body>,
    held: Vec<Vec<Sample>>,
    /// How many of those have been given out.
    given: usize,
    full_scale: Option<f32>,
}

impl Survey {
    /// `again` opens the body afresh. With it the whole file is seen, since a capture may start
    /// with noise that a narrower converter could hold.
    pub fn of(
        mut body: Box<dyn Body>,
        again: Option<&impl Fn() -> Result<Box<dyn Body>>>,
    ) -> Result<Self> {
        let mut held = vec![Vec::new(); body.channels()];
        let mut block = vec![vec![Sample::ZERO; STEP]; body.channels()];
        let (mut peak, mut is_whole, mut ended) = (0.0, true, false);
        while is_whole && !ended && held[0].len() < MOST_HELD {
            let count;
            (count, ended) = body.read(&mut block)?;
            is_whole = values(&block, count).all(|value| raise(&mut peak, value));
            for (held, read) in held.iter_mut().zip(&block) {
                held.extend(&read[..count]);
            }
        }
        let mut peak = is_whole.then_some(peak);
        if let Some(again) = again.filter(|_| is_whole && !ended) {
            peak = peak_of_whole(&mut *again()?);
        }
        Ok(Self {
            peak,
            body,
            held,
            given: 0,
            full_scale: None,
        })
    }

    pub fn scaled(self, full_scale: Option<f32>) -> Self {
        Self { full_scale, ..self }
    }
}

impl Body for Survey {
    fn channels(&self) -> usize {
        self.held.len()
    }

    fn saturation(&self) -> Option<f32> {
        self.full_scale.map(|scale| 1.0 - scale.recip())
    }

    fn frames_left(&self) -> Option<u64> {
        Some(self.body.frames_left()? + (self.held[0].len() - self.given) as u64)
    }

    fn read(&mut self, channels: &mut [Vec<Sample>]) -> Result<(usize, bool)> {
        let wanted = channels[0].len();
        let held = wanted.min(self.held[0].len() - self.given);
        let (mut count, mut ended) = (0, false);
        if held < wanted {
            // The body fills what the held samples leave, and its part then moves behind them.
            (channels.iter_mut()).for_each(|channel| channel.truncate(wanted - held));
            (count, ended) = self.body.read(channels)?;
        }
        for (channel, kept) in channels.iter_mut().zip(&self.held).filter(|_| held > 0) {
            channel.resize(wanted, Sample::ZERO);
            channel.copy_within(..count, held);
            channel[..held].copy_from_slice(&kept[self.given..][..held]);
        }
        self.given += held;
        if let Some(gain) = self.full_scale.map(f32::recip) {
            channels.iter_mut().flatten().for_each(|x| *x *= gain);
        }
        Ok((held + count, ended))
    }

    fn damage(&self) -> Damage {
        self.body.damage()
    }
}
