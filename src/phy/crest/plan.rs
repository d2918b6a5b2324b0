//! Settles the crest settings that the user left open.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::CrestReducer;
use crate::dsp::Sample;
use crate::phy::mapper::{Mapper, ResourceGrid};
use crate::phy::numerology::MAX_ANTENNAS;
use crate::phy::precoder::weigh;
use crate::phy::{Crest, CrestOn, Link, LinkSettings, Modulation, Scheme};
use crate::rf::clipping_level_db;

const PAPER_LIMIT_DB: f64 = 4.0;
const TUNED_PASSES: usize = 3;
/// Resource elements in the trial signal: enough to know its EVM within a fortieth.
const TRIAL_ELEMENTS: usize = 60_000;

/// The EVM that the tuned method spends by default: about half of the standards' limit.
fn evm_budget(modulation: Modulation) -> f64 {
    match modulation {
        Modulation::Pi2Bpsk => 0.15,
        Modulation::Qpsk => 0.10,
        Modulation::Qam16 => 0.061,
        Modulation::Qam64 => 0.035,
        Modulation::Qam256 => 0.016,
    }
}

/// The method in force for a scheme: its own, or else the link's, or else its code's default.
pub fn method(settings: &LinkSettings, scheme: &Scheme) -> Crest {
    let (clips, own) = (scheme.clips_by_default(), scheme.own_crest());
    let of_link = settings
        .cf
        .filter(|_| clips || !settings.cf_spares_baselines);
    own.or(of_link)
        .unwrap_or(if clips { Crest::Paper } else { Crest::Off })
}

/// The crest reduction in force for one scheme.
#[derive(Debug, Clone, PartialEq)]
pub struct CrestPlan {
    pub method: Crest,
    /// Over an antenna's nominal power.
    pub limit_db: f64,
    pub passes: usize,
    /// Those treated, counted from 1.
    pub antennas: Vec<usize>,
    /// The fixed gain with which the tuned method restores each port's mean power.
    pub(super) make_up: [f32; MAX_ANTENNAS],
    /// The error's power over the signal's, all antennas together.
    pub(in crate::phy) distortion: f32,
}

impl CrestPlan {
    pub fn new(link: &Link, index: usize) -> Self {
        let (settings, scheme) = (link.settings(), &link.schemes()[index]);
        let method = method(settings, scheme);
        let is_named = |antenna: usize| match (method, &settings.cf_on) {
            (Crest::Off, _) => false,
            (_, Some(CrestOn::Antennas(list))) => list.contains(&antenna),
            (_, Some(CrestOn::All)) | (Crest::Tuned, None) => true,
            (_, Some(CrestOn::Coded) | None) => scheme.raises_peaks(antenna - 1),
        };
        // Antennas that share a port have the same peaks, and are clipped as one.
        let treats = |antenna: &usize| {
            let shares = |other: usize| scheme.port(other - 1) == scheme.port(antenna - 1);
            (1..=scheme.antennas()).any(|other| shares(other) && is_named(other))
        };
        let plan = Self {
            method,
            limit_db: settings.cf_limit.unwrap_or(PAPER_LIMIT_DB),
            passes: settings.cf_passes.unwrap_or(if method == Crest::Tuned {
                TUNED_PASSES
            } else {
                1
            }),
            antennas: (1..=scheme.antennas()).filter(treats).collect(),
            make_up: [1.0; MAX_ANTENNAS],
            distortion: 0.0,
        };
        if plan.antennas.is_empty() {
            return plan;
        }
        let mut trial = TestSignal::new(link, index, plan);
        if method == Crest::Tuned && settings.cf_limit.is_none() {
            trial.spend(evm_budget(link.modulation()));
        }
        trial.calibrated()
    }
}

/// Seeded random subframes, on which a plan's effect is measured.
struct TestSignal {
    clean: Vec<ResourceGrid>,
    clipped: ResourceGrid,
    reducer: CrestReducer,
}

/// One antenna's sums over a trial.
#[derive(Clone, Copy, Default)]
struct Sums {
    clean: f64,
    clipped: f64,
    cross: f64,
}

impl Sums {
    /// The error's energy after one gain.
    fn error(&self) -> f64 {
        (self.clipped - self.cross * self.cross / self.clean).max(0.0)
    }
}

impl TestSignal {
    fn new(link: &Link, scheme: usize, plan: CrestPlan) -> Self {
        let mut mapper = Mapper::new(link, scheme);
        let mut labels = vec![0; link.format(scheme).qam_symbols()];
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let subframes = if plan.method == Crest::Tuned {
            TRIAL_ELEMENTS.div_ceil(labels.len())
        } else {
            2
        };
        let subframe = |_| {
            let mut grid = mapper.grid();
            random.fill_bytes(&mut labels);
            mapper.map_labels(link.modulation(), &labels, &mut grid);
            weigh(grid.elements_mut(), &link.precoder(scheme).shaping);
            grid
        };
        let clean = (0..subframes).map(subframe).collect();
        Self {
            clean,
            clipped: mapper.grid(),
            reducer: CrestReducer::with_plan(link, scheme, plan),
        }
    }

    fn run(&mut self) -> Vec<Sums> {
        let mut sums = vec![Sums::default(); self.reducer.nominal.len()];
        for clean in &self.clean {
            self.clipped
                .elements_mut()
                .copy_from_slice(clean.elements());
            self.reducer.process(&mut self.clipped);
            let len = clean.elements().len() / sums.len();
            let antennas = clean
                .elements()
                .chunks(len)
                .zip(self.clipped.elements().chunks(len));
            for (sums, (clean, clipped)) in sums.iter_mut().zip(antennas) {
                let dot = |a: &[Sample], b: &[Sample]| {
                    a.iter()
                        .zip(b)
                        .map(|(a, b)| f64::from((a.conj() * b).re))
                        .sum::<f64>()
                };
                sums.clean += dot(clean, clean);
                sums.clipped += dot(clipped, clipped);
                sums.cross += dot(clean, clipped);
            }
        }
        sums
    }

    /// Sets the limit at which the worst antenna's EVM is `budget`.
    fn spend(&mut self, budget: f64) {
        self.reducer.plan.limit_db = clipping_level_db(budget, |limit_db| {
            self.reducer.plan.limit_db = limit_db;
            let errors = self
                .run()
                .into_iter()
                .map(|sums| sums.error() / sums.clipped);
            errors.fold(0.0, f64::max).sqrt()
        });
    }

    fn calibrated(mut self) -> CrestPlan {
        let sums = self.run();
        let mut plan = self.reducer.plan;
        for (gain, sums) in plan.make_up.iter_mut().zip(&sums) {
            *gain = (sums.clean / sums.clipped).sqrt() as f32;
        }
        let total = |part: fn(&Sums) -> f64| sums.iter().map(part).sum::<f64>();
        plan.distortion = (total(Sums::error) / total(|sums| sums.clipped)) as f32;
        plan
    }
}
