//! Link adaptation: predicts the SINR, and picks the fastest MCS that it will carry.
//!
//! The inner loop compares the prediction with each MCS's threshold. The outer loop shifts all the
//! thresholds after each first try, so that their error ratio settles at the target (Sampath, Kumar
//! and Holtzman's outer loop, as used for power control).

use crate::phy::{Link, MAX_MCS};

/// The share of first tries that are meant to fail. A failure costs a whole subframe, so a little
/// under LTE's usual 10% carries more.
const TARGET_BLER: f32 = 0.08;
/// The outer loop's step after a failure, in dB. A whole round trip may fail before it acts, and
/// must not cost a step of the MCS.
const STEP_DB: f32 = 0.04;
/// It never moves the thresholds further than this, in dB.
const FURTHEST_DB: f32 = 8.0;
/// Each MCS also learns its own threshold, to within this many dB: where the modulation changes,
/// [`Link::needed_sinr_db`] is out by most of a step.
const FURTHEST_OWN_DB: f32 = 1.0;
/// What each report leaves of the weight of those before it: a memory of about a second.
const FORGETTING: f32 = 0.999;
/// The share of a report that goes into the long-term mean, once there have been enough.
const MEAN_SHARE: f32 = 0.005;
/// The shares of a report that go into two short means, from which the trend and the noise show.
const SHORT_SHARES: [f32; 2] = [0.4, 0.12];
const FEATURES: usize = 1 + SHORT_SHARES.len();
/// Gauss-Seidel sweeps for each report. They start from the last weights, so few will do.
const SWEEPS: usize = 4;
/// Until the reports have varied by about this much, in dB², the latest is taken as it is.
const PRIOR_DB2: f32 = 1.0;
const PRIOR_WEIGHTS: [f32; FEATURES] = [1.0, 0.0, 0.0];

/// What was known of the SINR when an MCS was picked, in dB.
#[derive(Debug, Clone, Copy, Default)]
pub struct Outlook {
    mean: f32,
    /// The latest report over the long-term mean, and over each short one.
    features: [f32; FEATURES],
}

#[derive(Clone)]
pub struct McsChooser {
    thresholds: Vec<McsThreshold>,
    offset_db: f32,
    latest: f32,
    reports: u32,
    mean: f32,
    short_means: [f32; SHORT_SHARES.len()],
    /// The normal equations of a least-squares fit from the features to the SINR that came.
    gram: [[f32; FEATURES]; FEATURES],
    moments: [f32; FEATURES],
    weights: [f32; FEATURES],
}

/// The SINR that an MCS of the link needs, and how much less it has turned out to.
#[derive(Clone)]
struct McsThreshold {
    mcs: u8,
    needed_db: f32,
    offset_db: f32,
}

impl McsChooser {
    /// For one entry of the link's list of schemes.
    pub fn new(link: &Link, entry: usize) -> Self {
        let threshold = |mcs| {
            let needed_db = link.at_mcs(mcs).ok()?.needed_sinr_db(entry) as f32;
            Some(McsThreshold {
                mcs,
                needed_db,
                offset_db: 0.0,
            })
        };
        Self {
            thresholds: (0..=MAX_MCS).filter_map(threshold).collect(),
            offset_db: 0.0,
            latest: 0.0,
            short_means: Default::default(),
            weights: PRIOR_WEIGHTS,
            reports: 0,
            mean: 0.0,
            gram: Default::default(),
            moments: Default::default(),
        }
    }

    /// Forgets the channel's level, and keeps what has been learnt of its kind.
    pub fn forget_level(&mut self) {
        (self.reports, self.latest, self.mean) = (0, 0.0, 0.0);
        self.short_means = Default::default();
    }

    /// Takes a subframe's SINR, with the outlook that was held when it was sent.
    pub fn report(&mut self, sinr_db: f32, outlook: Option<Outlook>) {
        if let Some(Outlook { mean, features }) = outlook {
            for (i, feature) in features.iter().enumerate() {
                self.moments[i] = FORGETTING * self.moments[i] + feature * (sinr_db - mean);
                for (sum, other) in self.gram[i].iter_mut().zip(features) {
                    *sum = FORGETTING * *sum + feature * other;
                }
            }
        }
        self.reports = self.reports.saturating_add(1);
        let first_share = 1.0 / self.reports as f32;
        self.mean += MEAN_SHARE.max(first_share) * (sinr_db - self.mean);
        for (mean, share) in self.short_means.iter_mut().zip(SHORT_SHARES) {
            *mean += share.max(first_share) * (sinr_db - *mean);
        }
        self.latest = sinr_db;
        // The fit learns how far the channel can be foreseen over this link's own delay.
        for i in (0..SWEEPS).flat_map(|_| 0..FEATURES) {
            let prior = PRIOR_DB2 * (PRIOR_WEIGHTS[i] - self.weights[i]);
            let residual = self.moments[i] + prior - self.weigh(self.gram[i]);
            self.weights[i] += residual / (self.gram[i][i] + PRIOR_DB2);
        }
    }

    fn weigh(&self, values: [f32; FEATURES]) -> f32 {
        values.iter().zip(self.weights).map(|(x, w)| x * w).sum()
    }

    /// The outer loop. At either end of the table, it stops pushing where nothing can follow.
    pub fn judge_first_try(&mut self, mcs: u8, crc_ok: bool) {
        let (end, step) = match crc_ok {
            true => (
                self.thresholds.last(),
                STEP_DB * TARGET_BLER / (1.0 - TARGET_BLER),
            ),
            false => (self.thresholds.first(), -STEP_DB),
        };
        if end.is_some_and(|end| end.mcs != mcs) {
            self.offset_db = (self.offset_db + step).clamp(-FURTHEST_DB, FURTHEST_DB);
        }
        if let Some(own) = self.thresholds.iter_mut().find(|own| own.mcs == mcs) {
            own.offset_db = (own.offset_db + step).clamp(-FURTHEST_OWN_DB, FURTHEST_OWN_DB);
        }
    }

    pub fn choose(&self) -> (u8, Outlook) {
        let [fast, slow] = self.short_means;
        let features = [self.mean, fast, slow].map(|mean| self.latest - mean);
        let sinr_db = self.mean + self.weigh(features) + self.offset_db;
        let fits = (self.thresholds.iter()).rfind(|own| own.needed_db <= sinr_db + own.offset_db);
        let outlook = Outlook {
            mean: self.mean,
            features,
        };
        (fits.map_or(0, |own| own.mcs), outlook)
    }
}
