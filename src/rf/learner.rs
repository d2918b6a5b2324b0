//! Learns one antenna's predistorter from a coupler, capture by capture, and keeps it safe.

use std::fmt;

use super::amplifier::Amplifier;
use super::band::Band;
use super::fit::{AmplifierFit, gain_under};
use super::predistorter::Predistorter;
use super::select::Thoroughness;
use crate::dsp::precise::energy;
use crate::dsp::{Sample, to_db};

/// A model that leaves more than this unexplained rests on noise.
pub const WORST_NMSE_DB: f64 = -20.0;
/// Captures of different data differ by about this much, so less is no sign of harm.
const WORSE_DB: f64 = 2.0;
/// An update that gains less than this ends the learning, until something changes.
const BETTER_DB: f64 = 0.5;
/// Each update reaches 1.6 dB further up the curve, and these reach saturation.
const FIRST_UPDATES: u32 = 3;
/// A change of the output's level that starts the learning again.
const DRIFT_DB: f64 = 0.2;
/// The most by which the drive is lowered and raised to follow a drifting gain. A change past the
/// first is no drift, but a new cable or setting.
const MOST_FOLLOWED_DB: [f64; 2] = [-3.0, 1.5];
/// After this many harmful updates in a row, the wait before the next stops doubling.
const MOST_STRIKES: u32 = 6;

/// One stretch of signal at three places, lined up sample for sample.
#[derive(Clone, Copy)]
pub struct Snippet<'a> {
    pub wanted: &'a [Sample],
    /// What the learner's present predistorter made of that.
    pub drive: &'a [Sample],
    /// What the coupler returned, at any gain.
    pub output: &'a [Sample],
}

/// What a capture led to.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Lesson {
    /// There is a new predistorter, on trial until the next capture.
    Updated,
    /// The last update did harm, and the predistorter before it is back.
    Undone,
    /// Nothing needs to change.
    Kept,
    Frozen(CouplerFault),
}

/// Why nothing can be learnt from a coupler.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum CouplerFault {
    Missing,
    Clipped,
    /// With the share of its signal that no model explains, in dB.
    Noisy(f64),
}

impl fmt::Display for CouplerFault {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Missing => out.write_str(
                "the coupler does not carry what was sent; check its cable, --rx-port and --rx-gain",
            ),
            Self::Clipped => {
                out.write_str("the coupler's receiver clips; lower --rx-gain or add attenuation")
            }
            Self::Noisy(db) => write!(
                out,
                "the coupler is too noisy: its SNR is {:.1} dB, and learning needs {:.0}; raise \
                 --rx-gain or take out attenuation",
                -db, -WORST_NMSE_DB
            ),
        }
    }
}

/// Whether I or Q piles up at its highest value, as it does in a receiver that clips.
pub fn is_clipped(samples: &[Sample]) -> bool {
    /// Fewer samples at one end than this are chance, and do a fit no harm.
    const FEWEST: usize = 4;
    [1.0, -1.0].into_iter().any(|sign: f32| {
        let values = || {
            bytemuck::cast_slice::<_, f32>(samples)
                .iter()
                .map(|x| sign * x)
        };
        let top = values().fold(0.0, f32::max);
        // The last 2% under the top, or with coarse steps the last step, should hold more than it.
        let near = values()
            .filter(|&x| x < top)
            .fold(0.0, f32::max)
            .min(0.98 * top);
        let piled = values().filter(|&x| x == top).count();
        top > 0.0
            && piled >= FEWEST
            && piled > 2 * values().filter(|x| (near..top).contains(x)).count()
    })
}

/// How far an output is from the wanted signal, in dB.
#[derive(Debug, Clone, Copy)]
struct Distortion {
    leakage_db: f64,
    error_db: f64,
    gain_db: f64,
}

impl Distortion {
    fn of(seen: Snippet, band: Band) -> Self {
        let gain = gain_under(f64::INFINITY, seen.wanted, seen.output).norm_sqr();
        let error = energy(seen.output) / (gain * energy(seen.wanted)) - 1.0;
        Self {
            leakage_db: to_db(band.leakage(seen.output)),
            // Neither an error of 0.1% nor its changes matter.
            error_db: to_db(error.max(1e-6)),
            gain_db: to_db(gain),
        }
    }

    /// By how much the figure that fared worse has risen since `before`.
    fn loss_db(self, before: Self) -> f64 {
        (self.leakage_db - before.leakage_db).max(self.error_db - before.error_db)
    }
}

enum Phase {
    Learning,
    /// With what came before the update, and how that did.
    OnTrial(Box<Learnt>, Distortion),
    /// Captures to let pass after a harmful update.
    Waiting(u32),
    Settled(Distortion),
}

/// A predistorter and the model that it undoes, once there are any.
type Learnt = Option<(Predistorter, AmplifierFit)>;

/// The amplifier as it was when the learning first settled.
#[derive(Clone, Copy)]
struct Anchor {
    gain_db: f64,
    saturation_db: Option<f64>,
}

impl Anchor {
    fn of(fit: &AmplifierFit) -> Self {
        let is_seen = fit.model.has_seen_saturation();
        Self {
            gain_db: to_db(fit.gain.norm_sqr()),
            saturation_db: is_seen.then(|| fit.model.saturation_dbfs()),
        }
    }
}

/// The closed loop's decisions for one antenna.
pub struct Learner {
    sample_rate: Option<f64>,
    search: Thoroughness,
    /// The drive goes through a converter, so it must stay within full scale.
    has_converter: bool,
    learnt: Learnt,
    phase: Phase,
    anchor: Option<Anchor>,
    updates: u32,
    strikes: u32,
}

impl Learner {
    pub fn new(sample_rate: Option<f64>, search: Thoroughness, has_converter: bool) -> Self {
        Self {
            sample_rate,
            search,
            has_converter,
            learnt: None,
            phase: Phase::Learning,
            anchor: None,
            updates: 0,
            strikes: 0,
        }
    }

    /// The predistorter to use from now on.
    pub fn predistorter(&self) -> Option<&Predistorter> {
        self.learnt.as_ref().map(|(predistorter, _)| predistorter)
    }

    /// The model that it undoes.
    pub fn fit(&self) -> Option<&AmplifierFit> {
        self.learnt.as_ref().map(|(_, fit)| fit)
    }

    /// Whether the last capture showed nothing left to gain.
    pub fn is_settled(&self) -> bool {
        matches!(self.phase, Phase::Settled(_))
    }

    /// Takes back an update that is still on trial, since no capture will vouch for it.
    pub fn abandon_trial(&mut self) -> bool {
        let Phase::OnTrial(before, _) = &mut self.phase else {
            return false;
        };
        self.learnt = before.take();
        self.phase = Phase::Learning;
        true
    }

    /// Judges the present predistorter by a capture, and improves on it if need be.
    pub fn observe(&mut self, seen: Snippet) -> Lesson {
        let Some(band) = Band::of(seen.wanted) else {
            return Lesson::Kept;
        };
        let quality = Distortion::of(seen, band);
        match &mut self.phase {
            Phase::OnTrial(_, before) if quality.loss_db(*before) > WORSE_DB => {
                self.abandon_trial();
                self.phase = Phase::Waiting((1 << self.strikes) - 1);
                self.strikes = (self.strikes + 1).min(MOST_STRIKES);
                return Lesson::Undone;
            }
            Phase::OnTrial(_, before) => {
                self.strikes = 0;
                self.updates += 1;
                if self.updates >= FIRST_UPDATES && before.loss_db(quality) < BETTER_DB {
                    self.anchor = self.anchor.or(self.fit().map(Anchor::of));
                    self.phase = Phase::Settled(quality);
                    return Lesson::Kept;
                }
            }
            Phase::Waiting(left @ 1..) => {
                *left -= 1;
                return Lesson::Kept;
            }
            Phase::Settled(then)
                if quality.loss_db(*then) < WORSE_DB
                    && (quality.gain_db - then.gain_db).abs() < DRIFT_DB =>
            {
                return Lesson::Kept;
            }
            _ => {}
        }
        self.phase = Phase::Learning;
        match self.learn(seen) {
            Ok(learnt) => {
                self.phase = Phase::OnTrial(Box::new(self.learnt.replace(learnt)), quality);
                Lesson::Updated
            }
            Err(fault) => Lesson::Frozen(fault),
        }
    }

    fn learn(&mut self, seen: Snippet) -> Result<(Predistorter, AmplifierFit), CouplerFault> {
        let fit = AmplifierFit::new(seen.drive, seen.output, self.search);
        let fit = fit.ok_or(CouplerFault::Missing)?;
        if fit.nmse_db > WORST_NMSE_DB {
            return Err(CouplerFault::Noisy(fit.nmse_db));
        }
        let gain = 10f32.powf(self.following_db(Anchor::of(&fit)) as f32 / 20.0);
        let wanted: Vec<_> = seen.wanted.iter().map(|x| x * gain).collect();
        let model = Amplifier::fitted(std::slice::from_ref(&fit.model), self.sample_rate);
        let predistorter = Predistorter::undoing(&model, self.sample_rate, &wanted, self.search);
        let predistorter = predistorter.ok_or(CouplerFault::Missing)?.behind(gain);
        Ok(match self.has_converter {
            true => (predistorter.within_full_scale(), fit),
            false => (predistorter, fit),
        })
    }

    /// The gain that holds the output's power as it was, unless that would take it closer to
    /// saturation, as it would if only the coupler's gain had fallen.
    fn following_db(&mut self, now: Anchor) -> f64 {
        let [lowest, highest] = MOST_FOLLOWED_DB;
        self.anchor
            .take_if(|then| (then.gain_db - now.gain_db).abs() > -lowest);
        let Some(then) = self.anchor else {
            return 0.0;
        };
        let saturations = now.saturation_db.zip(then.saturation_db);
        let room_db = saturations.map_or(highest, |(now, then)| now - then);
        (then.gain_db - now.gain_db)
            .min(room_db)
            .clamp(lowest, highest)
    }
}
