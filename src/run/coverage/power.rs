//! The most power at which a signal meets every limit, at the clipping level that serves it best.

use crate::dsp::vector::energy;
use crate::dsp::{Sample, from_db, to_db};
use crate::error::{Error, Result};
use crate::meter::{Antenna, MaskTest, PowerClass};
use crate::phy::{Crest, Link, LinkSettings, Modulation, Scheme, Waveform};
use crate::report::sweep::coverage::CoverageFigures;
use crate::rf::{Amplifier, GainCurve, Supply};
use crate::run::backoff::{Hardest, LEARNING_DRIVE_DB, USUAL_DRIVE_DB, hardest, unmet};
use crate::run::bench::Bench;
use crate::run::calibration::Calibrated;
use crate::run::control::Control;
use crate::run::masking::Masking;
use crate::run::measure::EXCERPT_SAMPLES;
use crate::scenario::{Limits, Scenario, Stages};

/// An amplifier is rated so that plain full-band QPSK gives this power at this ACLR (R1-2601767).
const RATED_DBM: f64 = 22.0;
const RATED_ACLR_DB: f64 = 30.0;
/// Each test of the mask must hold by this much, so that it still does on other data.
const SPARE_DB: f64 = 0.08;
const PRECISION_DB: f64 = 0.04;
/// The clipping levels that are searched, in dB, and how finely.
const CLIPPING_LEVELS_DB: (f64, f64) = (-1.0, 7.0);
const LEVEL_PRECISION_DB: f64 = 0.3;
/// Samples on which those levels are compared.
const TRIAL_SAMPLES: usize = EXCERPT_SAMPLES / 4;
/// This near saturation, more drive may give less power.
const NEAR_SATURATION_DB: f64 = 0.6;

#[derive(Clone)]
pub struct MostPower {
    /// With the clipping level that was picked, at the drive that was found.
    pub link: Link,
    pub stages: Stages,
    pub antennas: Vec<Antenna>,
    pub figures: CoverageFigures,
}

/// What leaves the antennas at one drive.
struct Radiated {
    /// Each antenna's mean power.
    powers: Vec<f64>,
    /// The worst antenna's, as a ratio.
    evm: f64,
}

impl Radiated {
    fn dbfs(&self) -> f64 {
        to_db(self.powers.iter().sum())
    }
}

/// A scenario's signal on a bench.
struct Search<'a> {
    scenario: Scenario,
    bench: Bench,
    /// The gain that gives a drive of 0 dB.
    to_saturation_db: f64,
    control: &'a Control,
}

impl<'a> Search<'a> {
    fn new(scenario: Scenario, samples: usize, control: &'a Control) -> Result<Self> {
        let mut untrained = scenario.clone();
        (untrained.calibration.trainer, untrained.length.subframes) = (None, None);
        let run = Calibrated::new(&untrained, control)?;
        let bench = Bench {
            excerpt: run.excerpt(samples)?,
            stages: run.stages,
            masking: Masking::of(&scenario),
        };
        Ok(Self {
            to_saturation_db: bench.gain_to_saturation()?,
            scenario,
            bench,
            control,
        })
    }

    fn train(&mut self, drive_db: f64) -> Result<()> {
        let trainer = self.scenario.calibration.trainer.as_ref();
        trainer.map_or(Ok(()), |trainer| {
            self.bench.train(trainer, self.to_saturation_db + drive_db)
        })
    }

    fn trial(&self, drive_db: f64) -> Result<(Option<String>, Radiated)> {
        if self.control.monitor.is_stopping() {
            return Err(Error::Run("stopped".into()));
        }
        let driven = self.bench.driven(self.to_saturation_db + drive_db)?;
        let (radiated, verdict) = driven.judged().expect("coverage has a mask");
        let tests = verdict.antennas.iter().flatten().flat_map(|own| &own.tests);
        let evms = tests.filter(|test| test.name == "evm");
        let evm = evms.filter_map(|test| test.value).fold(0.0, f64::max) / 100.0;
        let tight = verdict.binding().filter(|test| test.margin_db() < SPARE_DB);
        let (mut binding, limits) = (tight.map(MaskTest::check_name), &self.scenario.limits);
        if binding.is_none() && limits.min_aclr_db.or(limits.max_evm_percent).is_some() {
            binding = (0..radiated.len())
                .filter(|&n| verdict.antennas[n].is_some())
                .find_map(|n| unmet(limits, &driven.antenna(n)));
        }
        let powers = radiated.iter().map(|samples| mean_power(samples)).collect();
        Ok((binding, Radiated { powers, evm }))
    }

    fn most_power(&self, near_db: f64) -> Result<Hardest<Radiated>> {
        let mut best = hardest(near_db, PRECISION_DB, |drive_db| self.trial(drive_db))?;
        while best.meets_limits && self.output_backoff_db(&best.found) < NEAR_SATURATION_DB {
            let drive_db = best.drive_db - 0.5;
            match self.trial(drive_db)? {
                (None, found) if found.dbfs() > best.found.dbfs() => {
                    (best.drive_db, best.found, best.binding) = (drive_db, found, None);
                }
                _ => break,
            }
        }
        Ok(best)
    }

    /// That of the amplifier that is furthest from its saturation.
    fn output_backoff_db(&self, radiated: &Radiated) -> f64 {
        let powers = radiated.powers.iter().enumerate();
        let used = powers.filter(|(_, power)| **power > 0.0);
        used.map(|(n, &power)| self.bench.saturation_dbfs(n) - to_db(power))
            .fold(f64::MIN, f64::max)
    }
}

impl MostPower {
    pub fn of(scenario: &Scenario, control: &Control) -> Result<Self> {
        let mut scenario = scenario.clone();
        let link = scenario.own_link().expect("it is our own signal").clone();
        let amplifiers = link.tx_antennas() - link.settings().mute.len();
        let power_offset = match scenario.probes.sent.power_offset {
            Some(db) => db,
            None => rating(&scenario, &link, control)?,
        };
        scenario.probes.sent.power_offset = Some(power_offset);
        let mask = scenario.limits.mask.as_mut().expect("coverage has a mask");
        (mask.power_offset, mask.class) =
            (Some(power_offset), PowerClass::of_amplifiers(amplifiers));
        let (class_dbm, allowed_mpr_db) = (mask.class.dbm(), mask.allowed_mpr_db(&link));

        let is_clipped = link.crest(0).method != Crest::Off;
        let (link, near_db) = match is_clipped && link.settings().cf_limit.is_none() {
            true => best_clipping(&scenario, &link, control)?,
            false => (link, USUAL_DRIVE_DB),
        };
        let mut search = Search::new(scenario.with_link(&link), EXCERPT_SAMPLES, control)?;
        search.train(near_db)?;
        let mut best = search.most_power(near_db)?;
        if scenario.calibration.trainer.is_some() && best.meets_limits {
            // A run at this drive learns its predistorters there.
            search.train(best.drive_db)?;
            best = search.most_power(best.drive_db)?;
        }

        let gain_db = search.to_saturation_db + best.drive_db;
        let (driven, conformance) = (search.bench.driven(gain_db)?, link.conformance(0));
        let backoff = link.settings().backoff - gain_db;
        let owned = |texts: &[&str]| texts.iter().map(|&text| text.into()).collect();
        let mut figures = CoverageFigures {
            cf_limit_db: is_clipped.then_some(link.crest(0).limit_db),
            amplifiers,
            power_offset_db: power_offset,
            allowed_mpr_db,
            binding: best.binding.unwrap_or("saturation".into()),
            not_standard: owned(&conformance.not_standard),
            not_decodable: owned(&conformance.not_decodable),
            ..CoverageFigures::default()
        };
        if best.meets_limits {
            let (found, model) = (&best.found, search.bench.stages.model());
            let watts = |power: f64| power * from_db(power_offset) / 1e3;
            let supplied = |(n, &power): (usize, &f64)| {
                let efficiency = match model {
                    Some(model) => model.on(n).efficiency(&driven.drive[n]),
                    // Class B's current follows the output alone, so a limiter stands in for the rest.
                    None => {
                        let top = from_db(search.bench.saturation_dbfs(n));
                        let limiter =
                            GainCurve::new(top, |power| (top / power).min(1.0).sqrt().into());
                        Amplifier::from(limiter).efficiency(&driven.output.as_ref()?[n])
                    }
                };
                Some(watts(power) / efficiency?)
            };
            let supply_watts: f64 = found.powers.iter().enumerate().filter_map(supplied).sum();
            let power_dbm = found.dbfs() + power_offset;
            figures = CoverageFigures {
                backoff_db: Some(backoff),
                output_backoff_db: Some(search.output_backoff_db(found)),
                output_dbfs: Some(found.dbfs()),
                power_dbm: Some(power_dbm),
                mpr_db: Some(class_dbm - power_dbm),
                efficiency: Some(watts(from_db(found.dbfs())) / supply_watts),
                supply_watts: Some(supply_watts),
                is_supply_measured: model.is_some_and(|model| *model.supply() != Supply::ClassB),
                ..figures
            };
        }
        let link = link.with(|own| own.backoff = backoff)?;
        Ok(Self {
            antennas: driven.antennas(),
            stages: search.bench.stages.for_link(&link),
            link,
            figures,
        })
    }
}

fn mean_power(samples: &[Sample]) -> f64 {
    let energies = samples.chunks(4096).map(|chunk| f64::from(energy(chunk)));
    energies.sum::<f64>() / samples.len() as f64
}

/// The dBm of 0 dBFS at which the scenario's amplifier has its rated power.
fn rating(scenario: &Scenario, link: &Link, control: &Control) -> Result<f64> {
    let plain = Link::new(LinkSettings {
        schemes: vec![Scheme::named("siso")?],
        waveform: Waveform::ScFdma,
        modulation: Some(Modulation::Qpsk),
        code_rate: Some(0.25),
        rb: None,
        rb_start: None,
        ..link.settings().clone().without_peak_reduction()
    })?;
    let mut rated = scenario.with_link(&plain);
    rated.stages = Stages::of_link(&plain);
    rated.stages.amplifier = scenario.stages.amplifier.clone();
    rated.limits = Limits {
        min_aclr_db: Some(RATED_ACLR_DB),
        ..Limits::default()
    };
    control.once((plain.settings(), &rated.stages), || {
        let bench = Search::new(rated.clone(), EXCERPT_SAMPLES, control)?.bench;
        match bench.find_backoff(&rated.limits, &mut [Antenna::default()])? {
            Ok(backoff_db) => Ok(RATED_DBM - (bench.saturation_dbfs(0) - backoff_db)),
            Err(cause) => Err(Error::Input(format!(
                "--pa cannot be rated: {cause}; give --power-offset"
            ))),
        }
    })
}

/// The link with the clipping level that has the best net gain, by golden section, and about the
/// drive that it bears. The SNR that a level costs follows from the EVM.
fn best_clipping(scenario: &Scenario, link: &Link, control: &Control) -> Result<(Link, f64)> {
    let (needed_sinr, mut near_db, mut predistorters) =
        (from_db(link.needed_sinr_db(0)), USUAL_DRIVE_DB, None);
    let mut gain_at = |limit_db: f64| {
        let limit_db = (limit_db * 100.0).round() / 100.0;
        let link = link.with(|own| own.cf_limit = Some(limit_db))?;
        let mut search = Search::new(scenario.with_link(&link), TRIAL_SAMPLES, control)?;
        match &predistorters {
            Some(learnt) => search.bench.stages.predistorters.clone_from(learnt),
            None => search.train(LEARNING_DRIVE_DB)?,
        }
        predistorters = Some(search.bench.stages.predistorters.clone());
        let best = search.most_power(near_db)?;
        let error = best.found.evm.powi(2);
        let net_db = best.found.dbfs() - to_db((1.0 + error) / (1.0 - error * needed_sinr));
        if best.meets_limits {
            near_db = best.drive_db;
        }
        // Where no level will do, a higher one is nearer to one that does.
        let score = match best.meets_limits && net_db.is_finite() {
            true => net_db,
            false => limit_db - 1e3,
        };
        Ok::<_, Error>((score, limit_db, link, near_db))
    };
    let (golden, (mut low, mut high)) = ((5f64.sqrt() - 1.0) / 2.0, CLIPPING_LEVELS_DB);
    let mut best = gain_at(low + golden * (high - low))?;
    while high - low > 2.0 * LEVEL_PRECISION_DB {
        let mut worse = gain_at(low + high - best.1)?;
        if worse.0 > best.0 {
            std::mem::swap(&mut best, &mut worse);
        }
        match worse.1 < best.1 {
            true => low = worse.1,
            false => high = worse.1,
        }
    }
    Ok((best.2, best.3))
}
