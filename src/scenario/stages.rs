//! The settings of the transmit chain, and the one builder that makes its stages.

use std::ops::RangeBounds;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::user_stage::{StageInput, UserStage};
use crate::channel::{self, CarrierLeakage, ChannelSettings, Emulator, Impairments};
use crate::dsp::{Sample, Stage, from_db};
use crate::error::{Result, check_range};
use crate::meter::MeterSettings;
use crate::phy::{Crest, Link};
use crate::radio::Converter;
use crate::rf::{Amplifier, Band, Clipping, EachAntenna, Gain, Predistorters, Predistorting};
use crate::rf::{LevelFollower, LiveClipping};
use crate::stream::{
    Chain, DriveTap, Emulated, Place, Steering, Through, ThroughCounts, UserCommand,
};

/// A recording of unknown rate goes through the chain in blocks as long as this would give.
const NOMINAL_RATE: f64 = 7.68e6;
const LONGEST_BLOCK: usize = 1 << 18;

/// What is done to a signal between its source and the air, in that order.
#[derive(Debug, Clone)]
pub struct Stages {
    /// The signal that they are for.
    pub signal: channel::Signal,
    /// `None` for a recording that does not give it. The `signal` then has a nominal one.
    pub sample_rate: Option<f64>,
    /// The samples in a subframe, or in about 1 ms.
    pub block_len: usize,
    pub on_subcarriers: Option<UserStage>,
    /// What a played signal's amplitudes are multiplied by.
    pub gain: Option<f32>,
    /// A played signal's crest reduction on each antenna, if any has some.
    pub clippings: Vec<Option<Clipping>>,
    /// In place of those two for a live stream, whose level is not known beforehand: the mean power
    /// that it is held at, and crest reduction that follows it.
    pub live_power: Option<f64>,
    pub live_clippings: Vec<Option<LiveClipping>>,
    pub on_samples: Option<UserStage>,
    pub predistorters: Option<Predistorters>,
    pub through: Option<UserCommand>,
    /// What the device will do to the samples, which the meter must see too.
    pub converter: Converter,
    pub faults: Impairments,
    pub amplifier: Option<Pa>,
    pub seed: u64,
}

/// A power amplifier on each antenna.
#[derive(Debug, Clone)]
pub enum Pa {
    Model(Amplifier),
    /// With the most power that a tone comes out with, once that has been measured.
    User(UserStage, f64),
}

/// The parts of [`Stages`] that follow from the signal itself.
#[derive(Debug, Clone, Default)]
pub struct Calibration {
    /// A played signal's mean, summed over the antennas, in dB under full scale.
    pub backoff_db: Option<f64>,
    pub crest: Option<RecordingCrest>,
    /// The same, perhaps with no method yet, if a live page may change it.
    pub steered_crest: Option<RecordingCrest>,
    /// No bandwidth is known, so a played signal's own is taken as its channel.
    pub measures_channel: bool,
    pub trainer: Option<Trainer>,
}

/// How a played signal is to be clipped.
#[derive(Debug, Clone)]
pub struct RecordingCrest {
    pub method: Crest,
    pub limit_db: Option<f64>,
    pub passes: Option<usize>,
    /// From 1. With none, all are clipped.
    pub antennas: Vec<usize>,
    /// Without one, the band that the signal fills.
    pub band: Option<Band>,
}

/// What predistorters are learnt from.
#[derive(Debug, Clone)]
pub enum Trainer {
    /// The amplifier's model itself.
    Model,
    /// The amplifier, behind an emulated coupler with this noise and these faults.
    Coupler(ChannelSettings),
    /// A radio's coupler, while the signal flows.
    Radio,
}

impl Calibration {
    /// The mean power that a played signal is to have.
    pub fn power(&self) -> Option<f64> {
        self.backoff_db.map(|db| from_db(-db))
    }
}

impl RecordingCrest {
    pub fn check(&self, antennas: usize) -> Result<()> {
        if let Some(db) = self.limit_db {
            check_range("cf-limit", db, 0.0, 20.0)?;
        }
        if let Some(passes) = self.passes {
            check_range("cf-passes", passes, 1, 100)?;
        }
        let check = |&number| check_range("cf-on", number, 1, antennas);
        self.antennas.iter().try_for_each(check)
    }

    /// Whether the antenna with this number is clipped.
    pub fn clips(&self, number: usize) -> bool {
        self.antennas.is_empty() || self.antennas.contains(&number)
    }
}

impl Pa {
    pub fn model(&self) -> Option<&Amplifier> {
        match self {
            Self::Model(amplifier) => Some(amplifier),
            Self::User(..) => None,
        }
    }

    /// The most power that a tone comes out of one antenna's with, where full scale is 1.
    pub fn saturation_power(&self, antenna: usize) -> f64 {
        match self {
            Self::Model(amplifier) => amplifier.on(antenna).saturation_power(),
            Self::User(_, power) => *power,
        }
    }
}

impl Stages {
    fn new(signal: channel::Signal, block_len: usize) -> Self {
        Self {
            signal,
            sample_rate: Some(signal.sample_rate),
            block_len,
            on_subcarriers: None,
            gain: None,
            clippings: Vec::new(),
            live_power: None,
            live_clippings: Vec::new(),
            on_samples: None,
            predistorters: None,
            through: None,
            converter: Converter::IDEAL,
            faults: Impairments::default(),
            amplifier: None,
            seed: 0,
        }
    }

    /// None at all, for our own signal.
    pub fn of_link(link: &Link) -> Self {
        let signal = channel::Signal {
            sample_rate: link.sample_rate(),
            tx: link.tx_antennas(),
            rx: link.tx_antennas(),
            nominal_power: link.nominal_power(),
            occupied_hz: link.subcarriers() as f64 * link.spacing_hz(),
        };
        Self::new(signal, link.subframe_len())
    }

    /// None at all, for someone else's signal. Nothing is known of its level or its band.
    pub fn of_recording(sample_rate: Option<f64>, antennas: usize) -> Self {
        let rate = sample_rate.unwrap_or(NOMINAL_RATE);
        let signal = channel::Signal {
            sample_rate: rate,
            tx: antennas,
            rx: antennas,
            nominal_power: 1.0,
            occupied_hz: rate,
        };
        let block_len = ((rate / 1e3).ceil() as usize).clamp(1, LONGEST_BLOCK);
        Self {
            sample_rate,
            ..Self::new(signal, block_len)
        }
    }

    /// The same stages for another link of ours.
    pub fn for_link(&self, link: &Link) -> Self {
        Self {
            signal: Self::of_link(link).signal,
            sample_rate: Some(link.sample_rate()),
            block_len: link.subframe_len(),
            ..self.clone()
        }
    }

    /// The amplifier, unless it is a user's stage.
    pub fn model(&self) -> Option<&Amplifier> {
        self.amplifier.as_ref()?.model()
    }

    /// Where the channel that a `meter` measures lies in the samples.
    pub fn band_of(&self, meter: &MeterSettings) -> Option<Band> {
        let (channel, rate) = (meter.channel?, self.sample_rate?);
        Some(Band {
            centre: meter.offset_hz / rate,
            width: (channel.measure_hz / rate).min(1.0),
        })
    }

    pub fn antennas(&self) -> usize {
        self.signal.tx
    }

    pub fn has_users_code(&self) -> bool {
        self.on_subcarriers.is_some()
            || self.on_samples.is_some()
            || self.through.is_some()
            || matches!(self.amplifier, Some(Pa::User(..)))
    }

    fn input(&self, subcarriers: Option<usize>) -> StageInput {
        StageInput {
            antennas: self.antennas(),
            sample_rate: self.signal.sample_rate,
            subcarriers,
        }
    }

    /// The stage for the modulator of `link`.
    pub fn subcarrier_stage(&self, link: &Link) -> Option<Box<dyn Stage>> {
        let input = self.input(Some(link.carrier_subcarriers()));
        Some(self.on_subcarriers.as_ref()?.make(&input))
    }

    /// The stages at `places`, for a signal in memory.
    pub fn chain(&self, places: impl RangeBounds<Place>) -> Result<Chain> {
        self.steered_chain(places, &mut Steering::default(), None, Arc::default())
    }

    /// Each antenna's `samples` after those stages.
    pub fn apply(
        &self,
        places: impl RangeBounds<Place>,
        mut samples: Vec<Vec<Sample>>,
    ) -> Result<Vec<Vec<Sample>>> {
        self.chain(places)?.apply(.., &mut samples)?;
        Ok(samples)
    }

    /// The stages at `places`, which leave their handles in `steering`. With a `tap`, a closed loop
    /// replaces the predistorters as it goes. `abort` ends any wait for a user's command.
    pub fn steered_chain(
        &self,
        places: impl RangeBounds<Place>,
        steering: &mut Steering,
        tap: Option<DriveTap>,
        abort: Arc<AtomicBool>,
    ) -> Result<Chain> {
        let (mut chain, antennas, rate) = (Chain::default(), self.antennas(), self.sample_rate);
        // A stage is made only if its place is wanted, since that may run a user's code.
        let at = |place| places.contains(&place).then_some(place);
        match (at(Place::Level), self.gain, self.live_power) {
            (Some(place), Some(gain), _) => chain.push(place, Box::new(Gain(gain))),
            (Some(place), _, Some(power)) => {
                chain.push(place, Box::new(LevelFollower::new(power, rate, antennas)))
            }
            _ => {}
        }
        match (
            at(Place::Crest),
            &self.live_clippings[..],
            &self.clippings[..],
        ) {
            (None, ..) | (_, [], []) => {}
            (Some(place), [], all) => chain.push(place, Box::new(EachAntenna::clipping(all))),
            (Some(place), all, _) => chain.push(place, Box::new(EachAntenna::following(all, rate))),
        }
        if let (Some(place), Some(own)) = (at(Place::Samples), &self.on_samples) {
            chain.push(place, own.make(&self.input(None)));
        }
        if let (Some(place), Some(all)) = (at(Place::Predistorter), &self.predistorters) {
            let (updates, updated) = tap.is_some().then(crossbeam_channel::unbounded).unzip();
            steering.learner = tap.zip(updates);
            let stage = Predistorting::new(all.clone(), antennas, steering.switch.clone(), updated);
            chain.push(place, Box::new(stage));
        }
        if let (Some(place), Some(command)) = (at(Place::Through), &self.through) {
            let counts = steering.through.insert(ThroughCounts::default()).clone();
            let (rate, shape) = (self.signal.sample_rate, (antennas, self.block_len));
            let stage = Through::new(command.clone(), rate, shape, (counts, abort));
            chain.push(place, Box::new(stage));
        }
        if let Some(place) = at(Place::Modulator) {
            let mut others = ChannelSettings {
                impairments: self.faults.clone(),
                ..Default::default()
            };
            if let Some(dbc) = others.impairments.leakage_dbc.take() {
                chain.push(place, Box::new(CarrierLeakage::new(dbc, &self.signal)));
            }
            if others.impairments != Impairments::default() {
                let stage = Emulated::separate(&others, &self.signal, self.seed, Emulator::new)?;
                chain.push(place, Box::new(stage));
            }
        }
        match (at(Place::Amplifier), &self.amplifier) {
            (Some(place), Some(Pa::User(own, _))) => chain.push(place, own.make(&self.input(None))),
            (Some(place), Some(Pa::Model(own))) => chain.push(
                place,
                Box::new(EachAntenna::amplifying(own, rate, antennas)),
            ),
            _ => {}
        }
        Ok(chain)
    }
}
