//! The job of `sim`: from a grid of settings to what the simulator runs and what its files say.

use std::collections::BTreeMap;

use super::experiment::{self, Experiment, Plotted};
use super::grid::{Grid, GridPoint};
use super::settings::{Config, Layer, Origin};
use super::{peaks, table};
use crate::channel::{Profile, derive_seed};
use crate::error::Result;
use crate::phy::{Link, Scheme};
use crate::report::sweep::{
    self as sim, Extent, MOST_BLOCKS, Measure, Shard, Sweep, SweepPoint, SweepState,
};
use crate::report::{Findings, LinkDescription, Listing, Report};
use crate::rf::Predistorters;
use crate::run::Job;
use crate::run::measure::{Material, OwnSignal, Predistortion};
use crate::run::simulator::Trial;
use crate::run::sweep::store;
use crate::run::sweep::{MergeJob, ResultsFolder, SimulationJob};

/// The most blocks that a sweep must run to its end: two months of one core.
const MOST_IN_SWEEP: u64 = 10 * MOST_BLOCKS;

/// How many times that it may have, if `--min-errors` can end its points early.
const MOST_EARLY_STOP: u64 = 100;

impl Config {
    pub(super) fn simulation_job(&mut self) -> Result<Box<dyn Job>> {
        if self.text("experiment") == Some("list") {
            let listing = Some(Listing::Experiments(experiment::list()?));
            return Ok(Box::new(Report::new(
                Findings::Listing {
                    link: None,
                    listing,
                },
                &[],
            )));
        }
        let (shard, experiment) = (self.shard()?, Experiment::load(self)?);
        let (measure, is_ccdf) = match experiment.subject {
            Some(Plotted::Errors(measure)) => (Some(measure), false),
            other => (None, other.is_some()),
        };
        if !is_ccdf && self.is_given("ccdf") {
            return Err(self.refuse(
                "ccdf",
                "this sweep measures errors; `lowcrest papr` measures a CCDF",
            ));
        }
        if !is_ccdf && self.switch("merge") {
            return Ok(Box::new(self.merge_job()?));
        }
        self.default_length(None);
        if !is_ccdf {
            self.default_simulated_channel();
        }
        let grid = Grid::new(&experiment, self, !is_ccdf)?;
        check_size(&grid)?;
        experiment.warn_of_idle_keys(grid.x);
        if is_ccdf {
            return Ok(Box::new(self.ccdf_job(&experiment, &grid)?));
        }
        let (sweep, trials) = plan(&experiment, measure, self, &grid)?;
        Ok(Box::new(SimulationJob {
            state: SweepState::new(sweep, shard),
            trials,
            costs: peaks::costs(&experiment, &grid)?,
            folder: self.results_folder(),
            threads: self.threads(),
        }))
    }

    pub(super) fn results_folder(&self) -> Option<ResultsFolder> {
        let force = self.switch("force");
        self.path("results").map(|path| ResultsFolder {
            path: path.into(),
            force,
        })
    }

    pub(super) fn threads(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        self.count("threads").unwrap_or_else(cores)
    }

    pub(super) fn shard(&self) -> Result<Shard> {
        for key in ["shard", "merge"] {
            if (self.text(key).is_some() || self.switch(key)) && !self.is_given("results") {
                return Err(self.refuse(key, "needs --results DIR, where the shards are kept"));
            }
        }
        match self.text("shard") {
            Some(_) if self.switch("merge") => Err(self.refuse(
                "shard",
                "--merge joins all the shards; run it on its own afterwards",
            )),
            Some(_) if self.is_given("plot") => Err(self.refuse(
                "plot",
                "a shard has only part of the figure; add it to --merge",
            )),
            Some(text) => Shard::parse(text).map_err(|problem| self.refuse("shard", problem)),
            None => Ok(Shard::WHOLE),
        }
    }

    /// The shards describe their own sweep, so no setting need be repeated; one that is must match.
    fn merge_job(&mut self) -> Result<MergeJob> {
        let folder = self.results_folder().expect("--merge has been checked");
        let state = store::merge(&folder.path)?;
        let (given, stored) = (self.to_json(), &state.sweep.settings);
        for key in table::keys()
            .map(|key| key.name)
            .filter(|key| self.is_given(key) && *key != "max-bler")
        {
            self.unused_keys.settle(key);
            if given
                .get(key)
                .is_some_and(|value| Some(value) != stored.get(key))
            {
                let stored = stored.get(key).map_or("no value".into(), sim::plain);
                return Err(self.refuse(key, format!("the shards ran with {stored}; leave it out")));
            }
        }
        if let Some(limit) = stored.get("max-bler") {
            let file = Some(folder.path.display().to_string());
            self.apply(
                "max-bler",
                &[limit.to_string()],
                Origin {
                    layer: Layer::Recording,
                    file,
                    line: None,
                },
            )?;
        }
        Ok(MergeJob(state, folder))
    }
}

/// Checks every point, before any is run.
fn plan(
    experiment: &Experiment,
    measure: Option<Measure>,
    base: &Config,
    grid: &Grid,
) -> Result<(Sweep, Vec<Trial>)> {
    let (mut points, mut identities) = (Vec::new(), Vec::new());
    let mut learnt = BTreeMap::new();
    for GridPoint { settings, .. } in &grid.points {
        let point =
            point(settings, measure, &mut learnt).map_err(|error| settings.explain(error))?;
        identities.push(settings.identity(&point.link)?);
        points.push(point);
    }
    let for_peaks = (measure == Some(Measure::Budget)).then_some(&experiment.aclr_masks);
    identities.push(format!("{for_peaks:?} {}", experiment.penalise_papr));

    let spot = |(place, point): (&GridPoint, &Trial)| SweepPoint {
        curve: place.curve,
        settings: place.swept.clone(),
        scheme: point.link.schemes()[0].name().into(),
        snr_db: point
            .channel
            .snr
            .filter(|_| point.channel.profile != Profile::None),
        tbs: 8 * point.link.payload_bytes(0) as u64,
        extent: extent(&place.settings),
    };
    let usual_measure = match &points[0] {
        Trial { harq: 2.., .. }
        | Trial {
            is_adaptive: true, ..
        } => Measure::Throughput,
        _ if grid
            .points
            .iter()
            .any(|point| point.settings.text("code") == Some("none")) =>
        {
            Measure::Ber
        }
        _ => Measure::Bler,
    };
    let sweep = Sweep {
        title: match experiment.title.as_str() {
            "" => title(
                &grid.points[0].settings,
                &grid.points[0].swept,
                points[0].receiver.antennas,
            ),
            title => title.into(),
        },
        notes: experiment.notes.clone(),
        measure: measure.unwrap_or(usual_measure),
        x: grid.x.unwrap_or("snr").into(),
        settings: base.to_json(),
        link: serde_json::json!(LinkDescription::new(
            &points[0].link,
            Some(points[0].receiver.antennas)
        )),
        curves: grid.curves.clone(),
        points: grid.points.iter().zip(&points).map(spot).collect(),
        fingerprint: fingerprint(&identities),
    };
    Ok((sweep, points))
}

fn check_size(grid: &Grid) -> Result<()> {
    let mut total = 0;
    for GridPoint { settings, .. } in &grid.points {
        let Extent {
            blocks, min_errors, ..
        } = extent(settings);
        total += min_errors.map_or(blocks, |errors| {
            errors.max(blocks / MOST_EARLY_STOP).min(blocks)
        });
        if blocks > MOST_BLOCKS {
            let problem = format!("is too many for one point; the limit is {MOST_BLOCKS}");
            return Err(settings.refuse("subframes", problem));
        }
        if total > MOST_IN_SWEEP {
            let points = grid.points.len();
            return Err(settings.refuse("subframes", format!(
                "over {points} points that passes the limit of {MOST_IN_SWEEP} for a sweep; the nearest valid value is {}",
                MOST_IN_SWEEP / points as u64
            )));
        }
    }
    Ok(())
}

fn extent(settings: &Config) -> Extent {
    Extent {
        blocks: settings.integer("subframes").unwrap_or_default(),
        min_errors: settings.integer("min-errors").filter(|&errors| errors > 0),
        is_adaptive: settings.is_adaptive(),
    }
}

/// `learnt` keeps the predistorters of each signal and amplifier, which many points share.
fn point(
    settings: &Config,
    measure: Option<Measure>,
    learnt: &mut BTreeMap<String, Option<Predistorters>>,
) -> Result<Trial> {
    if settings.text("rv") == Some("auto") {
        return Err(settings.refuse("rv", "`sim` tells the receiver the version; give 0 to 3"));
    }
    let mut point = settings.trial(settings.link()?)?;
    // In a budget the amplifier sets the back-off, and the link is simulated without it.
    (point.channel.amplifier).take_if(|_| measure == Some(Measure::Budget));
    if settings.asks_predistortion() && measure != Some(Measure::Budget) {
        let link = &point.link;
        let key = format!(
            "{:?}",
            (link.settings(), settings.text("pa"), settings.text("dpd"))
        );
        if !learnt.contains_key(&key) {
            let (rate, antennas) = (Some(link.sample_rate()), link.tx_antennas());
            settings.check_amplifier(rate, antennas)?;
            let own = OwnSignal {
                link: link.clone(),
                meter: Default::default(),
                first_subframe: 0,
                subframes: u64::MAX,
            };
            let found = settings
                .predistorters(settings.predistortion(rate, antennas)?, &Material::Own(own))?;
            learnt.insert(key.clone(), found);
        }
        point.predistorters.clone_from(&learnt[&key]);
    }
    point.check()?;
    Ok(point)
}

impl Config {
    pub(super) fn trial(&self, link: Link) -> Result<Trial> {
        Ok(Trial {
            link,
            predistorters: None,
            receiver: self.receiver_settings()?,
            channel: self.channel_settings()?,
            harq: self.integer("harq").unwrap_or(1),
            is_adaptive: self.is_adaptive(),
            first_subframe: self.first_subframe() as u64,
            seed: self.integer("seed").unwrap_or_default(),
        })
    }

    /// All that decides a point's counts. Files count by their contents, and not by their names.
    pub(super) fn identity(&self, link: &Link) -> Result<String> {
        const ASIDE: [&str; 6] = ["dpd", "experiment", "quick", "scheme-file", "pa", "fast"];
        let mut keys = self.to_json();
        keys.retain(|key, _| {
            !ASIDE.contains(&key.as_str()) && !key.starts_with("max-") && key != "min-aclr"
        });
        let mut response =
            (self.amplifier()?).map_or("None".into(), |amplifier| amplifier.fingerprint());
        let (rate, antennas) = (Some(link.sample_rate()), link.tx_antennas());
        match self.predistortion(rate, antennas)? {
            Some(Predistortion::Given(predistorters)) => response += &predistorters.fingerprint(),
            Some(Predistortion::Auto) => response += " auto",
            None => {}
        }
        let code = link
            .schemes()
            .iter()
            .filter_map(Scheme::source)
            .map(String::from)
            .reduce(|a, b| a + &b);
        Ok(format!(
            "{} {code:?} {response}",
            serde_json::Value::Object(keys)
        ))
    }
}

/// What every curve has in common, from a point's settings and the keys that are `swept`.
pub fn title(first: &Config, swept: &sim::Keys, rx_antennas: usize) -> String {
    let mut common = sim::Keys::new();
    let keys = [
        "scheme",
        "bandwidth",
        "rb",
        "mcs",
        "modulation",
        "code",
        "code-rate",
        "channel",
        "doppler",
        "snr",
    ];
    for key in keys {
        common.extend(first.json(key).map(|value| (key.into(), value)));
    }
    common.insert("rx-antennas".into(), rx_antennas.into());
    common.retain(|key, _| !swept.contains_key(key));
    if first.texts("channel") == ["none"] {
        common.shift_remove("snr");
    }
    if common.contains_key("modulation") || swept.contains_key("modulation") {
        common.shift_remove("mcs");
    }
    sim::label(&common)
}

/// Unlike the standard library's, this hash is the same in every build.
pub fn fingerprint(texts: &[String]) -> String {
    let bytes = texts.iter().flat_map(|text| text.bytes());
    format!(
        "{:016x}",
        bytes.fold(0, |hash, byte| derive_seed(hash, byte.into()))
    )
}
