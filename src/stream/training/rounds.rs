//! One round of a closed loop: finds each antenna on the couplers, and gives its learner the capture.

use std::mem::discriminant;

use crate::dsp::Sample;
use crate::meter::Isolated;
use crate::rf::{
    CouplerFault, FEWEST_SAMPLES, Learner, Lesson, PredistorterStatus, Predistorters, Snippet,
    Thoroughness, is_clipped,
};

/// A stretch of each antenna, before and after its predistorter.
#[derive(Debug, Clone, Default)]
pub struct SentStretch {
    /// Its first sample's place in the stream.
    pub index: u64,
    pub wanted: Vec<Vec<Sample>>,
    pub drive: Vec<Vec<Sample>>,
}

/// One antenna as its coupler saw it, lined up with what was sent.
#[derive(Debug, Clone)]
pub struct Sighting {
    pub index: u64,
    pub wanted: Vec<Sample>,
    pub drive: Vec<Sample>,
    pub output: Vec<Sample>,
    /// In samples, and in cycles a sample.
    pub delay: f64,
    pub frequency: f64,
    pub crosstalk_db: Option<f64>,
}

impl Sighting {
    /// Finds each antenna of `sent` among the `heard` channels, whose first sample is `offset`
    /// later in its stream than that of `sent` in its own. A silent antenna has `None`.
    pub fn each(
        sent: &SentStretch,
        heard: &[Vec<Sample>],
        offset: f64,
        saturation: Option<f32>,
    ) -> Sightings {
        let is_on = |drive: &Vec<Sample>| drive.iter().any(|x| *x != Sample::ZERO);
        let missing = |drive| is_on(drive).then_some(Err(CouplerFault::Missing));
        let mut antennas: Vec<_> = sent.drive.iter().map(missing).collect();
        let mut strengths = vec![0.0; antennas.len()];
        for (channel, samples) in heard.iter().enumerate() {
            let expected = channel % antennas.len();
            let isolated = Isolated::among(samples, &sent.drive, expected);
            let antenna = isolated.as_ref().map_or(expected, |found| found.source);
            // A channel with no cable may still hear an antenna, but far more faintly than its own.
            let strength = isolated
                .as_ref()
                .map_or(0.0, |_| crate::dsp::vector::energy(samples));
            let sighting = match isolated {
                _ if clips(samples, saturation) => Err(CouplerFault::Clipped),
                Some(isolated) => Self::of(sent, isolated.cleaned(), offset),
                None => continue,
            };
            if strength >= strengths[antenna] && antennas[antenna].is_some() {
                (antennas[antenna], strengths[antenna]) = (Some(sighting), strength);
            }
        }
        antennas
    }

    fn of(sent: &SentStretch, isolated: Isolated, offset: f64) -> Result<Self, CouplerFault> {
        let (start, output) = isolated.resampled(offset);
        let span = start..start + output.len();
        let part = |all: &[Vec<Sample>]| {
            let part = all[isolated.source].get(span.clone());
            let enough = part.filter(|part| part.len() >= FEWEST_SAMPLES);
            enough.map(<[Sample]>::to_vec).ok_or(CouplerFault::Missing)
        };
        Ok(Self {
            index: sent.index + start as u64,
            wanted: part(&sent.wanted)?,
            drive: part(&sent.drive)?,
            output,
            delay: isolated.delay() + offset,
            frequency: isolated.frequency(),
            crosstalk_db: isolated.crosstalk_db,
        })
    }
}

/// Whether a receiver whose I and Q end at `saturation` has clipped these samples.
pub(super) fn clips(samples: &[Sample], saturation: Option<f32>) -> bool {
    let limit = saturation.unwrap_or(f32::INFINITY);
    // A recording that was scaled to its peak touches the limit once or twice.
    let saturated = samples
        .iter()
        .filter(|x| x.re.abs().max(x.im.abs()) >= limit);
    saturated.count() > 2 || is_clipped(samples)
}

/// What [`Sighting::each`] finds.
pub type Sightings = Vec<Option<Result<Sighting, CouplerFault>>>;

/// How the learning stands for one antenna.
pub struct AntennaLoop {
    pub learner: Learner,
    pub fault: Option<CouplerFault>,
    /// The first capture, which had no predistorter, and the latest of one that was kept.
    pub first: Option<Sighting>,
    pub latest: Option<Sighting>,
    is_silent: bool,
    updates: u32,
    undone: u32,
}

/// Every antenna's learning.
pub struct Rounds {
    pub antennas: Vec<AntennaLoop>,
    sample_rate: Option<f64>,
}

impl Rounds {
    pub fn new(
        antennas: usize,
        sample_rate: Option<f64>,
        search: Thoroughness,
        has_converter: bool,
    ) -> Self {
        let antenna = |_| AntennaLoop {
            learner: Learner::new(sample_rate, search, has_converter),
            fault: None,
            first: None,
            latest: None,
            is_silent: false,
            updates: 0,
            undone: 0,
        };
        Self {
            antennas: (0..antennas).map(antenna).collect(),
            sample_rate,
        }
    }

    /// Gives each learner what [`Sighting::each`] found of its antenna.
    pub fn observe(&mut self, sightings: Sightings) {
        for ((antenna, sighting), number) in self.antennas.iter_mut().zip(sightings).zip(1..) {
            antenna.is_silent = sighting.is_none();
            let Some(sighting) = sighting else { continue };
            let fault = sighting.and_then(|seen| antenna.learn(seen, number)).err();
            if fault.is_some() {
                antenna.undone += u32::from(antenna.learner.abandon_trial());
            }
            let kind = |fault: Option<CouplerFault>| fault.as_ref().map(discriminant);
            if kind(std::mem::replace(&mut antenna.fault, fault)) != kind(fault) {
                match fault {
                    Some(fault) => {
                        tracing::warn!("antenna {number}: learning is frozen, since {fault}")
                    }
                    None => tracing::info!("antenna {number}: learning goes on"),
                }
            }
        }
    }

    /// Takes back the updates that no capture has vouched for.
    pub fn finish(&mut self) {
        for antenna in &mut self.antennas {
            antenna.learner.abandon_trial();
        }
    }

    /// Whether another round would change nothing, as things stand.
    pub fn is_at_rest(&self) -> bool {
        let rests = |a: &AntennaLoop| a.is_silent || a.fault.is_some() || a.learner.is_settled();
        self.antennas.iter().all(rests)
    }

    pub fn predistorters(&self) -> Predistorters {
        let own = |antenna: &AntennaLoop| antenna.learner.predistorter().cloned();
        Predistorters {
            sample_rate: self.sample_rate,
            radio: None,
            antennas: self.antennas.iter().map(own).collect(),
        }
    }

    pub fn status(&self) -> Vec<PredistorterStatus> {
        let status = |antenna: &AntennaLoop| PredistorterStatus {
            updates: antenna.updates,
            undone: antenna.undone,
            frozen: antenna.fault.map(|fault| fault.to_string()),
            ..PredistorterStatus::of(antenna.learner.predistorter())
        };
        self.antennas.iter().map(status).collect()
    }
}

impl AntennaLoop {
    fn learn(&mut self, seen: Sighting, number: usize) -> Result<(), CouplerFault> {
        let lesson = self.learner.observe(Snippet {
            wanted: &seen.wanted,
            drive: &seen.drive,
            output: &seen.output,
        });
        self.first.get_or_insert_with(|| seen.clone());
        match lesson {
            Lesson::Frozen(fault) => return Err(fault),
            Lesson::Undone => {
                if self.undone == 0 {
                    tracing::info!("antenna {number}: an update made things worse, and was undone");
                }
                self.undone += 1;
                return Ok(());
            }
            Lesson::Updated => self.updates += 1,
            Lesson::Kept => {}
        }
        self.latest = Some(seen);
        Ok(())
    }
}
