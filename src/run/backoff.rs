//! The search for the hardest drive that meets the limits, and `--find-backoff`, which reports it.

use super::bench::Bench;
use super::calibration::learn;
use crate::error::{Error, Result};
use crate::meter::{Antenna, OperatingPoint};
use crate::scenario::{Limits, Trainer};
use crate::stream::Place;

/// A drive is a mean input power in dB over the saturation power. These are the lightest and the
/// hardest that are tried, and one that most signals bear.
const DRIVES_DB: (f64, f64) = (-45.0, 15.0);
pub const USUAL_DRIVE_DB: f64 = -4.0;
/// `--dpd auto` learns with the signal this far under saturation, about where a search ends.
pub const LEARNING_DRIVE_DB: f64 = -7.0;
const PRECISION_DB: f64 = 0.02;

/// The end of a search.
pub struct Hardest<T> {
    pub drive_db: f64,
    pub found: T,
    /// If not, no drive meets the limits, and this is the lightest that was tried.
    pub meets_limits: bool,
    /// The check that fails at any harder drive, or at this one.
    pub binding: Option<String>,
}

/// Finds the hardest drive at which `trial` names no check that fails, from a guess `near_db`.
pub fn hardest<T>(
    near_db: f64,
    precision_db: f64,
    mut trial: impl FnMut(f64) -> Result<(Option<String>, T)>,
) -> Result<Hardest<T>> {
    let mut try_at = |drive_db| {
        let (binding, found) = trial(drive_db)?;
        Ok(Hardest {
            drive_db,
            found,
            meets_limits: binding.is_none(),
            binding,
        })
    };
    let mut last: Hardest<T> = try_at(near_db)?;
    let mut step_db = if last.meets_limits { 0.3 } else { -0.3 };
    let (mut passing, mut failing) = loop {
        step_db *= 2.0;
        let drive_db = (last.drive_db + step_db).clamp(DRIVES_DB.0, DRIVES_DB.1);
        if drive_db == last.drive_db {
            return Ok(last);
        }
        let next = try_at(drive_db)?;
        match (last.meets_limits, next.meets_limits) {
            (true, false) => break (last, next),
            (false, true) => break (next, last),
            _ => last = next,
        }
    };
    while failing.drive_db - passing.drive_db > precision_db {
        match try_at((failing.drive_db + passing.drive_db) / 2.0)? {
            middle if middle.meets_limits => passing = middle,
            middle => failing = middle,
        }
    }
    Ok(Hardest {
        binding: failing.binding,
        ..passing
    })
}

/// The first of the limits that an antenna does not meet, by its check's name.
pub fn unmet(limits: &Limits, antenna: &Antenna) -> Option<String> {
    let lacks_aclr = |least| antenna.report.aclr_db.is_none_or(|db| db < least);
    let exceeds_evm = |most| antenna.report.evm_percent.is_none_or(|own| own > most);
    if limits.min_aclr_db.is_some_and(lacks_aclr) {
        return Some("min-aclr".into());
    }
    if limits.max_evm_percent.is_some_and(exceeds_evm) {
        return Some("max-evm".into());
    }
    let tests = antenna.mask.as_ref()?.tests.iter();
    let failed = tests.filter(|test| !test.pass);
    let worst = failed.min_by(|a, b| a.margin_db().total_cmp(&b.margin_db()))?;
    Some(worst.check_name())
}

impl Bench {
    /// The gain that gives one antenna's amplifier a drive of 0 dB, unless it is silent.
    fn gains_to_saturation(&self) -> Vec<Option<f64>> {
        let means = self.means_dbfs().into_iter().enumerate();
        means
            .map(|(n, mean)| Some(self.saturation_dbfs(n) - mean?))
            .collect()
    }

    /// The same for the antenna that gets there first.
    pub fn gain_to_saturation(&self) -> Result<f64> {
        let gains = self.gains_to_saturation().into_iter().flatten();
        let least = gains.reduce(f64::min);
        least.ok_or(Error::Run("there is no signal to amplify".into()))
    }

    /// Learns the predistorters with the excerpt raised by `gain_db`.
    pub fn train(&mut self, trainer: &Trainer, gain_db: f64) -> Result<()> {
        let wanted = self.before(Place::Predistorter, gain_db)?;
        self.stages.predistorters = Some(learn(trainer, &self.stages, &wanted)?.0);
        Ok(())
    }

    /// Gives each of the `antennas` its least back-off, and its output's figures there. Returns
    /// the back-off that all can live with, or why there is none.
    pub fn find_backoff(&self, limits: &Limits, antennas: &mut [Antenna]) -> Result<Result<f64>> {
        let gains = self.gains_to_saturation();
        for (n, (antenna, gain_db)) in antennas.iter_mut().zip(gains).enumerate() {
            let Some(gain_db) = gain_db else { continue };
            let best = hardest(USUAL_DRIVE_DB, PRECISION_DB, |drive_db| {
                let driven = self.driven(gain_db + drive_db)?;
                let mut found = driven.antenna(n);
                if let Some((_, mut verdict)) = driven.judged() {
                    found.mask = verdict.antennas.swap_remove(n);
                }
                Ok((unmet(limits, &found), found))
            })?;
            let report = &best.found.report;
            let output = report.amplifier_output.as_ref();
            antenna.backoff = Some(OperatingPoint {
                output_backoff_db: output.map_or(f64::INFINITY, |output| output.backoff_db),
                input_backoff_db: -best.drive_db,
                aclr_db: report.aclr_db,
                evm_percent: report.evm_percent,
                meets_limits: best.meets_limits,
                binding: best.binding,
            });
            antenna.take_output_of(best.found);
        }
        let need = |point: &&OperatingPoint| (!point.meets_limits, point.output_backoff_db);
        let points = antennas.iter().filter_map(|own| own.backoff.as_ref());
        let neediest = points.reduce(|a, b| if need(&b) > need(&a) { b } else { a });
        Ok(match neediest {
            None => Err(Error::Run("there is no signal to amplify".into())),
            Some(point) if point.meets_limits => Ok(point.output_backoff_db),
            Some(point) => Err(self.why_none(limits, point)),
        })
    }

    fn why_none(&self, limits: &Limits, lightest: &OperatingPoint) -> Error {
        let whose = match self.stages.predistorters {
            Some(_) => "the predistorted signal's",
            None => "the signal's own",
        };
        let check = lightest.binding.as_deref().unwrap_or_default();
        let cause = match (check, lightest.aclr_db, lightest.evm_percent) {
            ("min-aclr", None, _) => {
                "ACLR cannot be measured: check --sample-rate and --bandwidth".into()
            }
            ("min-aclr", Some(db), _) => format!(
                "{whose} ACLR is {db:.1} dB, under --min-aclr {}; on our own signal, --taper 1us or more raises it",
                limits.min_aclr_db.unwrap_or_default()
            ),
            ("max-evm", _, None) => "EVM cannot be measured".into(),
            ("max-evm", _, Some(percent)) => {
                format!("{whose} EVM is {percent:.2}%, over --max-evm; clip less")
            }
            (check, ..) => {
                format!("the signal fails --mask however lightly the amplifier is driven ({check})")
            }
        };
        Error::Run(format!("no back-off meets the limits, since {cause}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{Sample, from_db, to_db};
    use crate::meter::noise;
    use crate::rf::GainCurve;
    use crate::run::measure::Excerpt;
    use crate::scenario::Pa;

    #[test]
    fn a_limiter_on_gaussian_noise_needs_the_back_off_of_the_formula() {
        // Bussgang's gain and the output's power, with the limit 3 dB over the mean.
        let ratio = from_db(3.0);
        let power = 1.0 - (-ratio).exp();
        let gain = power + (std::f64::consts::PI * ratio).sqrt() / 2.0 * libm::erfc(ratio.sqrt());
        let evm_percent = 100.0 * (power / (gain * gain) - 1.0).sqrt();
        // Smoothed, so that the distortion stays within the sampled band.
        let white = noise(100_000, 0.1, 6);
        let taps = [1.0, 8.0, 28.0, 56.0, 70.0, 56.0, 28.0, 8.0, 1.0];
        let smooth = |x: &[Sample]| x.iter().zip(taps).map(|(x, tap)| x * (tap / 113.0)).sum();
        let samples: Vec<Vec<Sample>> = vec![white.windows(taps.len()).map(smooth).collect()];
        let limiter = GainCurve::new(7.0, |power| (7.0 / power).min(1.0).sqrt().into());
        let excerpt = Excerpt {
            references: samples.clone(),
            samples,
            meter: Default::default(),
        };
        let bench = excerpt.on_bench(Pa::Model(limiter.into()));
        let search = |most| {
            let limits = Limits {
                max_evm_percent: Some(most),
                ..Limits::default()
            };
            let mut antennas = [Antenna::default()];
            let needed = bench.find_backoff(&limits, &mut antennas).unwrap();
            (needed, antennas[0].backoff.clone().unwrap())
        };
        let (needed, found) = search(evm_percent);
        assert!(found.meets_limits && search(-1.0).0.is_err());
        assert!(
            (needed.unwrap() - to_db(ratio / power)).abs() < 0.08,
            "{found:?}"
        );
        assert!((found.input_backoff_db - 3.0).abs() < 0.1, "{found:?}");
        assert_eq!(found.binding.as_deref(), Some("max-evm"));
    }
}
