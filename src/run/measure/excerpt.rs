//! A stretch of a signal in memory, for the work that needs the samples again and again.

use super::capture::{Capture, read_next};
use crate::dsp::{Sample, from_db};
use crate::error::Result;
use crate::meter::{Antenna, Gate, MeterSettings, RfChannel};
use crate::radio::{SampleBlock, Source};
use crate::rf::{Band, TRAINING_SAMPLES, loudest};
use crate::scenario::Stages;
use crate::stream::{Meters, Place};

/// The most samples of each antenna in an excerpt.
pub const EXCERPT_SAMPLES: usize = 1 << 20;

/// Each antenna's samples after crest reduction, and how to measure them.
#[derive(Debug, Clone)]
pub struct Excerpt {
    pub samples: Vec<Vec<Sample>>,
    /// The same without crest reduction. If the `meter` has a frame, both start on a subframe.
    pub references: Vec<Vec<Sample>>,
    pub meter: MeterSettings,
}

impl Excerpt {
    /// A recording's `channels` after the level and the crest reduction of the `stages`.
    pub fn of_recording(
        channels: &[Vec<Sample>],
        stages: &Stages,
        meter: &MeterSettings,
    ) -> Result<Self> {
        let (mut chain, mut references) = (stages.chain(..=Place::Crest)?, channels.to_vec());
        chain.apply(..=Place::Level, &mut references)?;
        let mut samples = references.clone();
        chain.apply(Place::Crest.., &mut samples)?;
        // It starts anywhere in a subframe.
        let meter = MeterSettings {
            frame: None,
            ..meter.clone()
        };
        Ok(Self {
            samples,
            references,
            meter,
        })
    }
}

/// The band that holds all the `channels`, or `None` if they are silent.
pub fn band_of(channels: &[Vec<Sample>]) -> Option<Band> {
    let bands = channels
        .iter()
        .filter_map(|samples| Band::of(loudest(samples, 2 * TRAINING_SAMPLES)));
    let edges = bands.map(|Band { centre, width }| (centre - width / 2.0, centre + width / 2.0));
    let (low, high) = edges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
    Some(Band {
        centre: (low + high) / 2.0,
        width: high - low,
    })
}

/// The channel about 0 Hz whose filter holds a `band`, with a tenth of it as a guard, as in LTE.
pub fn channel_of(band: Band, sample_rate: f64) -> RfChannel {
    let measure_hz = (band.width + 2.0 * band.centre.abs()) * sample_rate;
    RfChannel {
        spacing_hz: measure_hz / 0.9,
        measure_hz,
    }
}

/// What must be known of a recording before it can be given a level or be clipped.
pub struct Preview {
    /// Each channel's mean power while it is on.
    pub powers: Vec<f64>,
    pub stretch: SampleBlock,
}

impl Preview {
    /// Reads all of a `source`, and keeps a stretch of up to `len` samples.
    pub fn of(source: &mut dyn Source, gate: Gate, len: usize) -> Result<Self> {
        let channels = source.info().channels;
        let meter = MeterSettings {
            oversample: 1,
            gate,
            ..MeterSettings::default()
        };
        let mut meters = Meters::new(&meter, channels, 0);
        let mut capture = Capture::new(channels, len, 0);
        let mut block = SampleBlock::new(channels, 0);
        while read_next(source, &mut block)? {
            meters.add(&block);
            capture.add(&block);
        }
        let power = |reading: &Antenna| reading.report.mean_dbfs.map_or(0.0, from_db);
        Ok(Self {
            powers: meters.finish().iter().map(power).collect(),
            stretch: capture.finish(),
        })
    }
}
