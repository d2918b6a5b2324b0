//! What every kind of file gives once it is open, and ways to join several sources of samples.

use std::collections::VecDeque;

use super::integrity::Check;
use super::{Gap, StoredLink};
use crate::dsp::Sample;
use crate::error::Result;

/// An open file.
pub type Contents = (Box<dyn Body>, FileDescription);

/// What a file says about its samples.
#[derive(Default)]
pub struct FileDescription {
    /// The file that holds the samples, if another was named.
    pub name: Option<String>,
    pub sample_rate: Option<f64>,
    /// The centre frequency at its start, in Hz.
    pub frequency: Option<f64>,
    /// Where the rate was found, if that was a matter of judgement.
    pub rate_origin: Option<String>,
    pub settings: Option<StoredLink>,
    /// The text of `lowcrest:grants`.
    pub grants: Option<String>,
    /// In order.
    pub gaps: VecDeque<Gap>,
    /// Doubts that the user should hear of.
    pub notes: Vec<String>,
    /// Whether the file has arrays or columns for `--array` to pick from.
    pub has_arrays: bool,
    /// What must hold once it has been read to its end.
    pub checks: Vec<Check>,
}

/// What reading has shown to be odd so far.
#[derive(Debug, Clone, Copy, Default)]
pub struct Damage {
    /// Samples that were read as zero.
    pub invalid: u64,
    /// The bytes of an unfinished sample at the end.
    pub stray_bytes: u64,
    pub cut_rows: u64,
    /// Samples at the limits of a converter that is narrower than its words.
    pub at_rails: u64,
    /// That converter's width.
    pub rail_bits: u32,
}

/// The samples of a file. A frame is one sample of every channel.
pub trait Body: Send {
    fn channels(&self) -> usize;
    /// The I or Q value at which an integer format saturates.
    fn saturation(&self) -> Option<f32>;
    /// Whether every value is sure to be a sound number, and so needs no check.
    fn is_bounded(&self) -> bool {
        false
    }
    /// Frames still to be read, if that is known.
    fn frames_left(&self) -> Option<u64>;
    /// Fills every channel, or fewer samples at the end or when a pipe runs dry. Returns their
    /// number, and whether they are the last.
    fn read(&mut self, channels: &mut [Vec<Sample>]) -> Result<(usize, bool)>;
    fn damage(&self) -> Damage;
}

/// Bodies that each give some of the channels. There is at least one.
pub struct SideBySide(pub Vec<Box<dyn Body>>);

impl Body for SideBySide {
    fn channels(&self) -> usize {
        self.0.iter().map(|body| body.channels()).sum()
    }

    fn saturation(&self) -> Option<f32> {
        self.0[0].saturation()
    }

    fn is_bounded(&self) -> bool {
        self.0.iter().all(|body| body.is_bounded())
    }

    fn frames_left(&self) -> Option<u64> {
        self.0.iter().map(|body| body.frames_left()).min()?
    }

    fn read(&mut self, mut channels: &mut [Vec<Sample>]) -> Result<(usize, bool)> {
        let (mut count, mut ended) = (usize::MAX, false);
        for body in &mut self.0 {
            let (own, rest) = channels.split_at_mut(body.channels());
            let read = body.read(own)?;
            (count, ended, channels) = (count.min(read.0), ended | read.1, rest);
        }
        Ok((count, ended))
    }

    fn damage(&self) -> Damage {
        let each = self.0.iter().map(|body| body.damage());
        let widest = each.clone().map(|own| own.rail_bits).max().unwrap_or(0);
        let at_rails = each.clone().filter(|own| own.rail_bits == widest);
        Damage {
            stray_bytes: each.map(|own| own.stray_bytes).sum(),
            at_rails: at_rails.map(|own| own.at_rails).sum(),
            rail_bits: widest,
            ..Damage::default()
        }
    }
}

/// How two real channels make a complex one.
#[derive(Debug, Clone, Copy)]
pub enum Pairing {
    /// I and Q of one channel, then of the next.
    Adjacent,
    /// The same, after a channel of times.
    AfterTimes,
    /// Every channel's I, then every channel's Q.
    Halves,
    /// A magnitude, to be multiplied by this, and a phase in radians.
    Polar(f32),
}

/// Complex channels made of twice as many real ones.
pub struct Paired {
    real: Box<dyn Body>,
    pairing: Pairing,
    parts: Vec<Vec<Sample>>,
}

impl Paired {
    pub fn new(real: Box<dyn Body>, pairing: Pairing) -> Self {
        let parts = vec![Vec::new(); real.channels()];
        Self {
            real,
            pairing,
            parts,
        }
    }
}

impl Body for Paired {
    fn channels(&self) -> usize {
        self.parts.len() / 2
    }

    fn saturation(&self) -> Option<f32> {
        self.real.saturation()
    }

    fn frames_left(&self) -> Option<u64> {
        self.real.frames_left()
    }

    fn read(&mut self, channels: &mut [Vec<Sample>]) -> Result<(usize, bool)> {
        for part in &mut self.parts {
            part.resize(channels[0].len(), Sample::ZERO);
        }
        let (count, ended) = self.real.read(&mut self.parts)?;
        let half = channels.len();
        for (number, channel) in channels.iter_mut().enumerate() {
            let (first, second) = match self.pairing {
                Pairing::Halves => (number, half + number),
                Pairing::AfterTimes => (2 * number + 1, 2 * number + 2),
                _ => (2 * number, 2 * number + 1),
            };
            let pairs = self.parts[first].iter().zip(&self.parts[second]);
            for (sample, (a, b)) in channel[..count].iter_mut().zip(pairs) {
                *sample = match self.pairing {
                    Pairing::Polar(scale) => Sample::from_polar(scale * a.re, b.re),
                    _ => Sample::new(a.re, b.re),
                };
            }
        }
        Ok((count, ended))
    }

    fn damage(&self) -> Damage {
        self.real.damage()
    }
}
