//! Where a predistorter is valid, and the refusal of a signal that lies elsewhere.
//!
//! Past the amplitudes that it was learnt on, a predistorter is a hard clipper. Far under them, its
//! own error is more than the amplifier's. Beside the band that it was learnt on, its memory is a
//! guess. Another transmit gain or frequency is another amplifier.

use serde::{Deserialize, Serialize};

use super::amplifier::check_fit;
use super::band::{Band, loudest};
use super::guard::MOST_GAIN_DB;
use super::invert::TRAINING_SAMPLES;
use super::level::finite_energy;
use super::predistorter::{Predistorter, Predistorters};
use crate::dsp::precise::energy;
use crate::dsp::spectrum::{Window, WindowedFft};
use crate::dsp::{Sample, Stage, from_db, to_db};
use crate::error::{Error, Result};

const NAME: &str = "the predistorter of --dpd";
/// The share of a signal's energy that may lie past a predistorter's reach. Clipping that much off
/// leaves an ACLR of about 50 dB.
const MOST_EXCESS: f64 = 3e-5;
/// How far a signal's mean may lie under the one that was learnt on. On Rapp's curve a predistorter
/// costs 0.5 dB of ACLR there, and 1.8 dB at 10 dB less.
const MOST_FALL_DB: f64 = 18.0;
/// A signal may reach past each edge of the band by this share of its width, and by two bins.
const BAND_MARGIN: f64 = 0.05;
const BINS: usize = 1024;
/// The share of its energy that may lie further out.
const MOST_OUTSIDE: f64 = 0.05;
/// How far a radio's settings may be from those that it was learnt with.
const GAIN_TOLERANCE_DB: f64 = 0.25;
const FREQUENCY_TOLERANCE: f64 = 0.005;

/// The signals that one predistorter was learnt for.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Validity {
    /// Of the band about the predistorter's centre, in cycles a sample.
    pub width: f64,
    /// The highest amplitude, or `None` if the amplifier was seen to saturate, so that any will do.
    pub reach: Option<f32>,
    /// The lowest mean power while the signal is on.
    #[serde(default)]
    pub least_power: f64,
}

impl Validity {
    /// The `least_power` of a predistorter that was learnt at this mean `power`.
    pub(super) fn least_under(power: f64) -> f64 {
        power * from_db(-MOST_FALL_DB)
    }
}

/// The settings of the radio that predistorters were learnt on.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct RadioSetUp {
    pub frequency_hz: f64,
    /// One for all antennas or one for each. With none, the radio is at its lowest.
    pub tx_gain_db: Vec<f64>,
}

impl Predistorters {
    /// Refuses a sample rate or a count of antennas that they were not made for.
    pub fn check(&self, sample_rate: Option<f64>, antennas: usize) -> Result<()> {
        let own = (self.sample_rate, self.antennas.len());
        check_fit(NAME, own, (sample_rate, antennas))
    }

    /// Refuses a radio whose settings are not those that they were learnt with.
    pub fn check_radio(&self, radio: &RadioSetUp) -> Result<()> {
        let is_near = |own: &&RadioSetUp| {
            let (then, now) = (&own.tx_gain_db, &radio.tx_gain_db);
            let mut gains = then
                .iter()
                .cycle()
                .zip(now.iter().cycle())
                .take(then.len().max(now.len()));
            (radio.frequency_hz / own.frequency_hz - 1.0).abs() <= FREQUENCY_TOLERANCE
                && then.is_empty() == now.is_empty()
                && gains.all(|(then, now)| (then - now).abs() <= GAIN_TOLERANCE_DB)
        };
        let Some(own) = self.radio.as_ref().filter(|own| !is_near(own)) else {
            return Ok(());
        };
        let [own, now] = [own, radio].map(|radio| {
            let gains: Vec<_> = radio.tx_gain_db.iter().map(f64::to_string).collect();
            let gain = match gains.is_empty() {
                true => "no --tx-gain".into(),
                false => format!("--tx-gain {}", gains.join(",")),
            };
            format!("--frequency {}M and {gain}", radio.frequency_hz / 1e6)
        });
        Err(Error::Input(format!(
            "{NAME} was learnt with {own}, and this run has {now}; use those, or learn it again with these"
        )))
    }

    /// Refuses a live stream that is held at a `power` on each antenna, if that is under their levels.
    pub fn check_power(&self, power: f64) -> Result<()> {
        let mut all = self.antennas.iter().flatten();
        all.try_for_each(|own| own.check_power(power))
            .map_err(|cause| Error::Input(format!("{NAME} {cause}")))
    }

    /// Refuses each antenna's `wanted` signal unless it has a band and a level that they know.
    pub fn check_signal(&self, wanted: &[Vec<Sample>]) -> Result<()> {
        for (antenna, samples) in wanted.iter().enumerate() {
            if let Some(predistorter) = self.on(antenna) {
                (predistorter.check_signal(loudest(samples, TRAINING_SAMPLES), self.sample_rate))
                    .map_err(|cause| Error::Input(format!("{NAME} {cause}")))?;
            }
        }
        Ok(())
    }
}

impl Predistorter {
    /// A silent antenna has no level to refuse.
    fn check_power(&self, power: f64) -> std::result::Result<(), String> {
        if !power.is_normal() || power >= self.valid.least_power {
            return Ok(());
        }
        Err(format!(
            "knows signals down to a mean of {:.1} dBFS on each antenna, and may only add distortion \
             at {:.1}; leave out --dpd, lower --backoff, or learn it again at this level",
            to_db(self.valid.least_power),
            to_db(power)
        ))
    }

    fn check_signal(
        &self,
        wanted: &[Sample],
        sample_rate: Option<f64>,
    ) -> std::result::Result<(), String> {
        let (whole, mut spectrum) = (finite_energy(wanted), Spectrum::new());
        wanted
            .chunks_exact(BINS)
            .for_each(|segment| spectrum.add(segment));
        if spectrum.outside(self) > MOST_OUTSIDE * spectrum.whole() {
            return Err(self.band_refusal(&spectrum, sample_rate));
        }
        let on = loudest(wanted, 4 * BINS);
        self.check_power(finite_energy(on) / on.len() as f64)?;
        let fits = |&db: &f64| {
            self.excess(wanted, from_db(-db / 2.0) as f32) <= MOST_EXCESS * whole * from_db(-db)
        };
        let over_db = (0..2000).map(|step| f64::from(step) / 10.0).find(fits);
        if over_db != Some(0.0) {
            let (over_db, mean_dbfs) =
                (over_db.unwrap_or(200.0), to_db(whole / wanted.len() as f64));
            return Err(format!(
                "knows this signal up to a mean of {:.1} dBFS on each antenna, and would clip it at \
                 {mean_dbfs:.1}; add {over_db:.1} dB to --backoff, or learn it again at this level",
                mean_dbfs - over_db
            ));
        }
        match to_db(energy(&self.apply(wanted)) / whole) {
            db if db > MOST_GAIN_DB => Err(format!(
                "would raise the signal's mean by {db:.1} dB, and {MOST_GAIN_DB} is the most allowed; \
                 raise --backoff, or learn it again"
            )),
            _ => Ok(()),
        }
    }

    /// The energy of what lies past its reach, of `samples` times `gain`.
    fn excess(&self, samples: &[Sample], gain: f32) -> f64 {
        let Some(reach) = self.valid.reach else {
            return 0.0;
        };
        let powers = samples.iter().map(|x| x.norm_sqr() * gain * gain);
        let over = powers.filter(|&power| power > reach * reach && power.is_finite());
        over.map(|power| f64::from(power.sqrt() - reach).powi(2))
            .sum()
    }

    fn band_refusal(&self, spectrum: &Spectrum, sample_rate: Option<f64>) -> String {
        let own = Band {
            centre: self.centre,
            width: self.valid.width,
        };
        let (scale, unit) =
            sample_rate.map_or((1.0, "cycles a sample"), |rate| (rate / 1e6, "MHz"));
        let [own, found] =
            [own, spectrum.band().unwrap_or(Band::WHOLE)].map(|Band { centre, width }| {
                let [low, high] = [-0.5, 0.5].map(|side| (centre + side * width) * scale);
                format!("{low:.2} to {high:.2} {unit}")
            });
        format!(
            "knows the band from {own}, and the signal fills {found}; learn it again on this signal"
        )
    }
}

/// A sum of periodograms, in which a segment's bins add up to its mean power.
struct Spectrum {
    periodogram: WindowedFft,
    powers: Vec<f64>,
}

impl Spectrum {
    fn new() -> Self {
        Self {
            periodogram: WindowedFft::new(Window::Hann, BINS),
            powers: vec![0.0; BINS],
        }
    }

    fn add(&mut self, segment: &[Sample]) {
        if crate::dsp::vector::energy(segment).is_finite() {
            for (power, bin) in self
                .powers
                .iter_mut()
                .zip(self.periodogram.transform(segment))
            {
                *power += f64::from(bin.norm_sqr());
            }
        }
    }

    fn whole(&self) -> f64 {
        self.powers.iter().sum::<f64>()
    }

    /// The power beside the band that a `predistorter` knows.
    fn outside(&self, predistorter: &Predistorter) -> f64 {
        let most = predistorter.valid.width * (0.5 + BAND_MARGIN) + 2.0 / BINS as f64;
        let is_outside = |bin: usize| {
            let offset = bin as f64 / BINS as f64 - predistorter.centre;
            offset.abs().min((offset - 1.0).abs()) > most
        };
        (0..BINS)
            .filter(|&bin| is_outside(bin))
            .map(|bin| self.powers[bin])
            .sum::<f64>()
    }

    fn band(&self) -> Option<Band> {
        let (positive, negative) = self.powers.split_at(BINS / 2);
        Band::of_spectrum(&[negative, positive].concat())
    }
}

/// Stops a played signal that leaves the range of its predistorters while it runs. It changes no
/// sample and holds none back.
///
/// It has only the last few milliseconds to go by, so it allows more than the check of a whole signal.
pub struct ValidityWatch {
    predistorters: Predistorters,
    antennas: Vec<Watched>,
}

struct Watched {
    /// Sums that forget: of the signal's energy, and of what lies past the reach.
    energy: f64,
    excess: f64,
    spectrum: Spectrum,
    /// The first `BINS` samples of each `PERIOD`, and how many of that have passed.
    segment: Vec<Sample>,
    passed: usize,
}

impl ValidityWatch {
    const PERIOD: usize = 4 * BINS;
    /// The sums keep this share of themselves in each period.
    const KEPT: f64 = 0.97;
    const MOST_EXCESS: f64 = 1e-3;
    /// A rare peak of an oversampled signal has an excess of up to this many samples at the reach.
    const RARE_PEAK: f64 = 30.0;
    /// Whatever is beside the band is harmless at this share of the limit's power, as noise is.
    const FAINT: f64 = 1e-3;

    pub fn new(predistorters: Predistorters, antennas: usize) -> Self {
        let watched = |_| Watched {
            energy: 0.0,
            excess: 0.0,
            spectrum: Spectrum::new(),
            segment: Vec::with_capacity(BINS),
            passed: 0,
        };
        Self {
            predistorters,
            antennas: (0..antennas).map(watched).collect(),
        }
    }
}

impl Watched {
    fn add(
        &mut self,
        own: &Predistorter,
        mut samples: &[Sample],
        rate: Option<f64>,
    ) -> std::result::Result<(), String> {
        while !samples.is_empty() {
            let (now, later) =
                samples.split_at(samples.len().min(ValidityWatch::PERIOD - self.passed));
            (samples, self.passed) = (later, self.passed + now.len());
            self.segment
                .extend(now.iter().take(BINS - self.segment.len()));
            self.energy += finite_energy(now);
            self.excess += own.excess(now, 1.0);
            let reach = f64::from(own.valid.reach.unwrap_or(0.0)).powi(2);
            if self.excess
                > ValidityWatch::MOST_EXCESS * self.energy + ValidityWatch::RARE_PEAK * reach
            {
                return Err(format!(
                    "knows peaks up to {:.1} dBFS, and the signal has risen past them; lower it with \
                     --backoff, or learn the predistorter again at this level",
                    to_db(reach)
                ));
            }
            if self.passed == ValidityWatch::PERIOD {
                self.spectrum.add(&self.segment);
                let faint =
                    ValidityWatch::FAINT * from_db(own.limit_dbfs()) / (1.0 - ValidityWatch::KEPT);
                if self.spectrum.outside(own) > 2.0 * MOST_OUTSIDE * self.spectrum.whole() + faint {
                    return Err(own.band_refusal(&self.spectrum, rate));
                }
                let sums = self
                    .spectrum
                    .powers
                    .iter_mut()
                    .chain([&mut self.energy, &mut self.excess]);
                sums.for_each(|sum| *sum = (*sum * ValidityWatch::KEPT).max(1e-100));
                self.segment.clear();
                self.passed = 0;
            }
        }
        Ok(())
    }
}

impl Stage for ValidityWatch {
    fn process(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        for (antenna, (watched, samples)) in self.antennas.iter_mut().zip(antennas).enumerate() {
            if let Some(own) = self.predistorters.on(antenna) {
                (watched.add(own, samples, self.predistorters.sample_rate)).map_err(|cause| {
                    Error::Run(format!("the signal was stopped: {NAME} {cause}"))
                })?;
            }
        }
        Ok(())
    }
}
