//! Finds for each input the receive gain that neither clips nor wastes the converter's range.
//!
//! It is a short run of its own, before the one that counts. The transmit gain is never touched.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::control::{RadioControl, SETTLING, Tuning};
use super::device::{Read, SampleBlock, Sink, Source};
use crate::dsp::to_db;
use crate::error::{Error, Result};

/// The level of the loudest millisecond, in dBFS. It leaves 9 dB for an uplink's peaks and 9 dB
/// for fading, and lies 56 dB over a 12-bit converter's own noise.
const TARGET_DBFS: f64 = -18.0;
/// A signal with higher peaks than that gets less gain, to keep them here.
const HIGHEST_PEAK_DBFS: f64 = -6.0;
/// Gains come in steps of 1 dB, and the level of a millisecond wanders by as much.
const TOLERANCE_DB: f64 = 1.5;
/// An input that clips does not show by how much, so it loses this much and is measured again.
const CLIPPED_STEP_DB: f64 = 20.0;
/// A faint input is mostly the converter's noise, so it gains no more than this at once.
const LONGEST_STEP_DB: f64 = 30.0;
/// Enough to cross a range of 120 dB.
const MOST_ROUNDS: usize = 8;

/// The signal that one round measures, in ms: four radio frames.
const MEASURED_MS: u64 = 40;
/// A burst is on the air this many ms after its first sample was taken, at the latest.
const BURST_START_MS: u64 = 100;

/// A radio's streams, and what they hold.
pub struct Ranging<'a> {
    pub tuner: &'a dyn RadioControl,
    pub source: Box<dyn Source>,
    /// If the signal to be measured is our own: the sink, and subframes to send again and again.
    pub probe: Option<(Box<dyn Sink>, &'a [SampleBlock])>,
    /// The most that either direction's buffers hold, in ms.
    pub buffer_ms: f64,
    pub stop: &'a AtomicBool,
}

impl Ranging<'_> {
    /// Leaves the tuner at the gains found, and both streams closed.
    pub fn run(self) -> Result<()> {
        let mut listener = LevelListener::new(self.source, self.stop);
        let held_ms = self.buffer_ms.ceil() as u64;
        let Some((mut sink, subframes)) = self.probe else {
            return adjust(self.tuner, &mut listener, held_ms);
        };
        let (is_done, sent_ms) = (AtomicBool::new(false), AtomicU64::new(0));
        std::thread::scope(|scope| {
            let sender = scope.spawn(|| {
                let mut due = subframes
                    .iter()
                    .cycle()
                    .take_while(|_| !is_done.load(Relaxed));
                let sent = due.try_for_each(|subframe| {
                    sent_ms.fetch_add(1, Relaxed);
                    sink.write(subframe)
                });
                sent.and(sink.finish())
            });
            let mut listen = || {
                while sent_ms.load(Relaxed) <= held_ms && listener.next_millisecond()? {}
                listener.skip(BURST_START_MS)?;
                adjust(self.tuner, &mut listener, held_ms)
            };
            let adjusted = listen();
            is_done.store(true, Relaxed);
            // The source ends with the burst. A simulated radio's time passes only as it is read.
            while matches!(listener.source.read(&mut listener.block, listener.len), Ok(read) if read != Read::End)
            {
            }
            drop(listener);
            let panicked = |_| Error::Run("the probe's thread panicked, which is a bug".into());
            sender.join().map_err(panicked)?.and(adjusted)
        })
    }
}

fn adjust(tuner: &dyn RadioControl, listener: &mut LevelListener, held_ms: u64) -> Result<()> {
    let Some([low, high]) = tuner.rx_gain_range()? else {
        let problem = "this radio's driver gives no range of gains; give a number";
        return Err(Error::setting("rx-gain", "auto", problem));
    };
    let mut gains = tuner.provenance().rx_gain_db;
    let mut levels = listener.measure()?;
    for _ in 0..MOST_ROUNDS {
        let next =
            |(gain, level): (&f64, &InputLevel)| (gain + level.correction_db()).clamp(low, high);
        let rx_gain: Vec<f64> = gains.iter().zip(&levels).map(next).collect();
        if rx_gain == gains || listener.has_ended {
            break;
        }
        gains.clone_from(&rx_gain);
        tuner.retune(&Tuning {
            rx_gain,
            ..Tuning::default()
        })?;
        // A bladeRF's transfers in flight can add half as much again to what its buffers hold.
        listener.skip(held_ms * 3 / 2 + SETTLING.as_millis() as u64)?;
        levels = listener.measure()?;
    }
    for (input, level) in (1..).zip(levels).filter(|(_, level)| level.clips) {
        let dbfs = to_db(level.power);
        tracing::warn!(
            "input {input} still clips, at {dbfs:.0} dBFS: add attenuation or lower --tx-gain"
        );
    }
    Ok(())
}

/// What one input heard in a round. Powers are relative to full scale.
#[derive(Debug, Clone, Copy, Default)]
struct InputLevel {
    /// The mean of the loudest millisecond, so that a gap in the signal does not count.
    power: f64,
    peak_power: f64,
    clips: bool,
}

impl InputLevel {
    /// The change of gain that this input needs, in whole dB.
    fn correction_db(&self) -> f64 {
        if self.clips {
            return -CLIPPED_STEP_DB;
        }
        let room =
            (TARGET_DBFS - to_db(self.power)).min(HIGHEST_PEAK_DBFS - to_db(self.peak_power));
        match room.abs() <= TOLERANCE_DB {
            true => 0.0,
            false => room.min(LONGEST_STEP_DB).round(),
        }
    }
}

struct LevelListener<'a> {
    source: Box<dyn Source>,
    block: SampleBlock,
    /// The samples of a millisecond.
    len: usize,
    stop: &'a AtomicBool,
    has_ended: bool,
}

impl<'a> LevelListener<'a> {
    fn new(source: Box<dyn Source>, stop: &'a AtomicBool) -> Self {
        let info = source.info();
        let len = (info.sample_rate.unwrap_or_default() / 1e3).ceil().max(1.0) as usize;
        Self {
            source,
            block: SampleBlock::new(info.channels, len),
            len,
            stop,
            has_ended: false,
        }
    }

    /// False once the stream has ended or the run has been stopped.
    fn next_millisecond(&mut self) -> Result<bool> {
        while !self.has_ended {
            let read = self.source.read(&mut self.block, self.len)?;
            self.has_ended = read == Read::End || self.stop.load(Relaxed);
            if read == Read::Samples {
                break;
            }
        }
        Ok(!self.has_ended)
    }

    fn skip(&mut self, milliseconds: u64) -> Result<()> {
        (0..milliseconds).try_for_each(|_| self.next_millisecond().map(drop))
    }

    fn measure(&mut self) -> Result<Vec<InputLevel>> {
        let saturation = self.source.info().saturation.unwrap_or(1.0);
        let mut levels = vec![InputLevel::default(); self.source.info().channels];
        for _ in 0..MEASURED_MS {
            if !self.next_millisecond()? {
                break;
            }
            for (level, samples) in levels.iter_mut().zip(&self.block.channels) {
                let powers = || samples.iter().map(|x| f64::from(x.norm_sqr()));
                level.power = level.power.max(powers().sum::<f64>() / self.len as f64);
                level.peak_power = powers().fold(level.peak_power, f64::max);
                level.clips |= samples
                    .iter()
                    .any(|x| x.re.abs().max(x.im.abs()) >= saturation);
            }
        }
        Ok(levels)
    }
}
