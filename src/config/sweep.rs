//! From lists, ranges and experiments to the one sweep. Every point is checked before any is run.

use std::collections::BTreeMap;

use super::experiment::{self, Experiment};
use super::fingerprint::{contents, fingerprint};
use super::grid::{Grid, GridPoint};
use super::preset::Purpose;
use super::settings::{Config, Layer};
use crate::channel::Profile;
use crate::error::Result;
use crate::meter::Symbols;
use crate::phy::{Link, LinkSettings, Scheme, Waveform};
use crate::report::sweep::{
    Curve, Extent, Keys, MOST_BLOCKS, Measure, Sweep as Description, SweepPoint, SweepState, label,
};
use crate::report::{Findings, LinkDescription, Listing, Report};
use crate::run::sweep::{Point, Role, Sweep};
use crate::run::{Control, Job};
use crate::scenario::{Scenario, Task};
use crate::text::excerpt;

/// The most blocks that a sweep must run to its end: two months of one core.
const MOST_IN_SWEEP: u64 = 10 * MOST_BLOCKS;
/// How many times that it may have, if `--min-errors` can end its points early.
const MOST_EARLY_STOP: u64 = 100;
/// Enough for the sample CCDF at 1e-4 within 0.05 dB.
const CCDF_SUBFRAMES: u64 = 500;
/// The limits on what is sent, for which a simulated point's transmitter is measured.
pub(super) const TRANSMITTER_LIMITS: [&str; 4] = ["max-papr", "max-evm", "min-aclr", "mask"];
/// What a title may say of all the curves.
const TITLE_KEYS: [&str; 11] = [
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
    "pa",
];

/// A point of the grid that has been resolved.
struct Resolved<'a> {
    place: &'a GridPoint,
    config: Config,
    scenario: Scenario,
    files: Vec<String>,
    identity: String,
}

impl Config {
    /// With `--results`, one point is enough.
    pub(super) fn is_sweep(&self) -> bool {
        let is_stored = ["results", "shard", "merge"]
            .iter()
            .any(|key| self.layer(key) >= Some(Layer::Flag));
        self.simulates()
            || self.is_given("experiment")
            || is_stored
            || !self.sweeps().is_empty() && self.purpose != Purpose::ListSchemes
    }

    pub(super) fn sweep(&mut self, control: &Control) -> Result<Box<dyn Job>> {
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
        let (shard, mut experiment) = (self.shard()?, Experiment::load(self)?);
        if self.switch("merge") {
            return Ok(Box::new(self.merge()?));
        }
        if self.is_given("ccdf") && self.simulates() {
            return Err(self.refuse(
                "ccdf",
                "this sweep measures errors; `lowcrest papr` measures a CCDF",
            ));
        }
        let device = self.named_device()?;
        self.apply_preset(device.as_ref());
        let mut payloads = BTreeMap::new();
        experiment.keep_possible(self, |own| {
            own.first_point().match_payload(&mut payloads).is_ok()
        });
        let grid = Grid::new(
            &experiment,
            self,
            self.has_peer() || self.decodes() && self.task() != Task::Cover,
        )?;
        experiment.warn_of_idle_keys(grid.x, self.task());
        let resolve =
            |(place, number)| resolve(place, (number, grid.points.len()), &mut payloads, control);
        let resolved = grid
            .points
            .iter()
            .zip(1..)
            .map(resolve)
            .collect::<Result<Vec<_>>>()?;
        check_size(&resolved)?;
        let measure = experiment
            .measure
            .unwrap_or_else(|| usual_measure(&resolved));
        let (rows, curves, mut points) =
            lay_out(&resolved, &grid.curves, |point| match point.scenario.task {
                Task::Simulate => Role::Batches,
                _ if measure.is_ccdf() => Role::Ccdf(experiment.antenna),
                _ => {
                    let is_drawn = self.is_given("plot") || self.is_given("results");
                    Role::Whole {
                        has_twin: is_drawn
                            && point.scenario.own_link().is_some()
                            && !point.config.is_adaptive(),
                    }
                }
            });
        if self.task() == Task::Simulate {
            points.splice(
                ..0,
                self.side_points(&resolved, &experiment, grid.x, control)?,
            );
        }

        let (first, folder) = (&resolved[0], self.results_folder());
        let mut identities: Vec<_> = resolved
            .iter()
            .map(|point| point.identity.clone())
            .collect();
        if self.task() == Task::Simulate {
            identities.push(format!("None {}", experiment.penalise_papr));
        } else if folder.is_some() {
            identities.extend(contents(&first.scenario)?);
        }
        let rx_antennas = match (&first.scenario.receiver, &first.scenario.channel) {
            (Some(receiver), _) => Some(receiver.settings.antennas),
            (None, channel) => channel.as_ref().and_then(|channel| channel.rx_antennas),
        };
        let description = Description {
            title: match experiment.title.as_str() {
                "" => title(&first.config, &rows[0].settings, rx_antennas),
                title => title.into(),
            },
            notes: experiment.notes.clone(),
            measure,
            x: grid.x.unwrap_or("snr").into(),
            settings: self.to_json(),
            link: serde_json::json!(
                first
                    .scenario
                    .link()
                    .map(|link| LinkDescription::new(link, rx_antennas))
            ),
            curves,
            points: rows,
            fingerprint: fingerprint(&identities),
        };
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        Ok(Box::new(Sweep {
            state: SweepState::new(description, shard),
            points,
            folder,
            // A page follows one run at a time.
            threads: if self.is_given("web") && !self.simulates() {
                1
            } else {
                self.count("threads").unwrap_or_else(cores)
            },
            force: self.switch("force"),
            needs_curves: !measure.is_ccdf()
                && (self.is_given("ccdf") || measure == Measure::Meter && self.is_given("plot")),
            command: self.command().name(),
        }))
    }

    /// The measurements of simulated points' transmitters: one for all that send the same signal.
    fn side_points(
        &self,
        resolved: &[Resolved],
        experiment: &Experiment,
        x: Option<&str>,
        control: &Control,
    ) -> Result<Vec<Point>> {
        let is_judged = TRANSMITTER_LIMITS
            .iter()
            .any(|key| resolved.iter().any(|point| point.config.is_given(key)));
        if experiment.penalise_papr && x.is_some_and(|x| x != "snr") {
            return Err(self.refuse("snr", "this experiment needs a range of SNRs"));
        }
        let mut signals = BTreeMap::<String, Vec<usize>>::new();
        for (
            row,
            Resolved {
                scenario, config, ..
            },
        ) in resolved
            .iter()
            .enumerate()
            .filter(|_| is_judged || experiment.penalise_papr)
        {
            let stages = [
                "pa",
                "dpd",
                "impair",
                "on-samples",
                "on-subcarriers",
                "oversample",
                "symbols",
            ]
            .map(|key| config.json(key));
            signals
                .entry(format!(
                    "{:?}",
                    (scenario.own_link().map(Link::settings), stages)
                ))
                .or_default()
                .push(row);
        }
        let mut points = Vec::new();
        for rows in signals.into_values() {
            let mut config = resolved[rows[0]].place.settings.clone();
            config.purpose = Purpose::Run(Task::Measure);
            config.apply_preset(None);
            let mut scenario = config.scenario(control)?;
            scenario.length.subframes = scenario
                .length
                .subframes
                .map(|blocks| blocks.min(2 * CCDF_SUBFRAMES));
            let point = |scenario, role| Point {
                label: String::new(),
                scenario,
                rows: rows.clone(),
                role,
                files: Vec::new(),
            };
            points.extend(is_judged.then(|| point(scenario.clone(), Role::Transmitter)));
            if experiment.penalise_papr {
                // The rise is that of the data symbols, over plain SC-FDMA.
                (scenario.length.subframes, scenario.probes.sent.symbols) =
                    (Some(CCDF_SUBFRAMES), Symbols::Data);
                let own = config.link()?.settings().clone();
                let plain = LinkSettings {
                    schemes: vec![Scheme::named("siso")?],
                    waveform: Waveform::ScFdma,
                    ..own
                };
                let plain = scenario.with_link(&Link::new(plain.without_peak_reduction())?);
                points.push(point(scenario, Role::Rise(Box::new(plain))));
            }
        }
        Ok(points)
    }
}

/// Makes the scenario of the point with this number among so many.
fn resolve<'a>(
    place: &'a GridPoint,
    (number, count): (usize, usize),
    payloads: &mut BTreeMap<String, usize>,
    control: &Control,
) -> Result<Resolved<'a>> {
    let mut config = place.settings.clone();
    let mut resolve = || {
        let mut own = config.clone();
        let files = own.number_files(number, count)?;
        if own.task() == Task::Cover {
            own.match_payload(payloads)?;
        }
        let is_shared = own.has_peer() && count > 1;
        if is_shared {
            own.leave_peers_keys();
        }
        let mut scenario = own.scenario(control)?;
        if is_shared {
            own.share_point(&mut scenario, number, &label(&place.swept))?;
        } else if count > 1 {
            own.keep_streams(&scenario)?;
        }
        config.complete_preset(own.named_device()?.as_ref())?;
        Ok(Resolved {
            place,
            identity: config.identity(&scenario),
            config: own,
            scenario,
            files,
        })
    };
    resolve().map_err(|error| place.settings.explain(error))
}

impl Config {
    fn first_point(&self) -> Self {
        let mut first = self.clone();
        for (key, values) in self.sweeps() {
            first.choose(key, &values[0]);
        }
        first
    }

    /// Lets every point read what can be read only once.
    fn keep_streams(&self, scenario: &Scenario) -> Result<()> {
        let is_pipe =
            |name: &str| name == "-" || std::fs::metadata(name).is_ok_and(|file| !file.is_file());
        if scenario
            .payload()
            .is_some_and(|payload| is_pipe(&payload.input))
        {
            return Err(self.refuse(
                "input",
                "can be read only once, and each point of a sweep sends it; save it as a file",
            ));
        }
        scenario
            .probes
            .reference
            .iter()
            .try_for_each(|reference| reference.keep(None))?;
        scenario
            .input()
            .map_or(Ok(()), |input| input.keep(scenario.length.samples))
    }

    /// Gives a point of `coverage` the payload of the first that has its band and its rate.
    fn match_payload(&mut self, payloads: &mut BTreeMap<String, usize>) -> Result<()> {
        self.complete_preset(None)?;
        let settings = self.link_settings()?;
        let bytes_at = |code_rate| {
            let settings = LinkSettings {
                code_rate,
                cf: Some(crate::phy::Crest::Off),
                ..settings.clone()
            };
            Link::new(settings).map(|link| link.payload_bytes(0))
        };
        let band = [
            "standard",
            "scs",
            "bandwidth",
            "rb",
            "mcs",
            "code-rate",
            "code",
        ]
        .map(|key| self.json(key).filter(|_| self.is_given(key)));
        let own = bytes_at(settings.code_rate)?;
        let wanted = *payloads.entry(format!("{band:?}")).or_insert(own);
        if own == wanted {
            return Ok(());
        }
        let rates: Vec<f64> = (100..=10_000).map(|step| f64::from(step) / 1e4).collect();
        match rates.get(rates.partition_point(|&rate| bytes_at(Some(rate)).unwrap_or(0) < wanted)) {
            Some(rate) => self.set("code-rate", &rate.to_string()),
            None => Err(self.refuse(
                "scheme",
                format!(
                    "cannot carry the first point's {} bits; lower --mcs",
                    8 * wanted
                ),
            )),
        }
    }
}

/// The rows of the results, curve by curve, and the points that fill them. A live link's schemes
/// take turns within each of its runs, and have a curve each.
fn lay_out(
    resolved: &[Resolved],
    curves: &[Curve],
    role: impl Fn(&Resolved) -> Role,
) -> (Vec<SweepPoint>, Vec<Curve>, Vec<Point>) {
    let entries = |point: &Resolved| {
        point
            .scenario
            .receiver
            .as_ref()
            .map_or(1, |receiver| receiver.link.schemes().len())
    };
    let (each, mut rows, mut points) = (entries(&resolved[0]), Vec::new(), Vec::new());
    let named = |keys: &Keys, link: Option<&Link>, index: usize| {
        let mut keys = keys.clone();
        if let Some(link) = link.filter(|_| each > 1) {
            keys.shift_insert(0, "scheme".into(), link.schemes()[index].name().into());
        }
        keys
    };
    for (run, point) in resolved.iter().enumerate() {
        let Resolved {
            place,
            config,
            scenario,
            files,
            ..
        } = point;
        let (link, role) = (scenario.link(), role(point));
        for index in 0..each {
            let mut settings = named(&place.swept, link, index);
            if scenario.task == Task::Cover {
                let picked = ["code-rate", "sample-rate", "taper"]
                    .map(|key| Some((key.into(), config.json(key)?)));
                settings.extend(picked.into_iter().flatten());
            }
            let channel = scenario.channel.as_ref().map(|channel| &channel.settings);
            let is_simulated = matches!(role, Role::Batches);
            let row = SweepPoint {
                curve: place.curve * each + index,
                settings,
                scheme: match link.filter(|_| scenario.receiver.is_some()) {
                    Some(link) => link.schemes()[index].name().into(),
                    None => config.peek_texts("scheme").collect::<Vec<_>>().join(","),
                },
                snr_db: channel
                    .and_then(|channel| channel.snr.filter(|_| channel.profile != Profile::None)),
                tbs: link.map_or(0, |link| 8 * link.payload_bytes(index) as u64),
                extent: extent(scenario),
                subframe_ms: link.map_or(1.0, |link| 1e3 * link.subframe_seconds()),
                run: (!is_simulated).then_some(run),
            };
            rows.push((row, run));
        }
        let label = excerpt(&label(&place.swept));
        points.push(Point {
            label,
            scenario: scenario.clone(),
            rows: Vec::new(),
            role,
            files: files.clone(),
        });
    }
    rows.sort_by_key(|(row, _)| row.curve);
    rows.iter()
        .enumerate()
        .for_each(|(place, (_, run))| points[*run].rows.push(place));
    let link = resolved[0].scenario.link();
    let curves = curves.iter().flat_map(|curve| {
        (0..each).map(|index| Curve {
            settings: named(&curve.settings, link, index),
            ..curve.clone()
        })
    });
    (
        rows.into_iter().map(|(row, _)| row).collect(),
        curves.collect(),
        points,
    )
}

fn extent(scenario: &Scenario) -> Extent {
    Extent {
        blocks: scenario.length.subframes.unwrap_or_default(),
        min_errors: scenario.length.min_errors,
        is_adaptive: scenario
            .grants
            .as_ref()
            .is_some_and(|grants| grants.is_adaptive),
    }
}

fn usual_measure(points: &[Resolved]) -> Measure {
    let any = |test: fn(&Resolved) -> bool| points.iter().any(test);
    match &points[0].scenario {
        Scenario {
            task: Task::Cover, ..
        } => Measure::Coverage,
        Scenario { receiver: None, .. } => Measure::Meter,
        _ if any(|point| {
            point
                .scenario
                .grants
                .as_ref()
                .is_some_and(|grants| grants.tries > 1 || grants.is_adaptive)
        }) =>
        {
            Measure::Throughput
        }
        _ if any(|point| point.config.peek_texts("code").eq(["none"])) => Measure::Ber,
        _ => Measure::Bler,
    }
}

fn check_size(points: &[Resolved]) -> Result<()> {
    let mut total = 0;
    for Resolved {
        config, scenario, ..
    } in points
    {
        let Extent {
            blocks, min_errors, ..
        } = extent(scenario);
        total += min_errors.map_or(blocks, |errors| {
            errors.max(blocks / MOST_EARLY_STOP).min(blocks)
        });
        if blocks > MOST_BLOCKS {
            return Err(config.refuse(
                "subframes",
                format!("is too many for one point; the limit is {MOST_BLOCKS}"),
            ));
        }
        if total > MOST_IN_SWEEP {
            let (count, nearest) = (points.len(), MOST_IN_SWEEP / points.len() as u64);
            let problem = format!(
                "over {count} points that passes the limit of {MOST_IN_SWEEP} for a sweep; the nearest valid value is {nearest}"
            );
            return Err(config.refuse("subframes", problem));
        }
    }
    Ok(())
}

/// What every curve has in common, from a point's settings and the keys that are `swept`.
fn title(first: &Config, swept: &Keys, rx_antennas: Option<usize>) -> String {
    let mut common: Keys = TITLE_KEYS
        .iter()
        .filter_map(|&key| Some((key.into(), first.json(key)?)))
        .collect();
    common.extend(rx_antennas.map(|antennas| ("rx-antennas".into(), antennas.into())));
    common.retain(|key, _| !swept.contains_key(key));
    let is_set = |key| common.contains_key(key) || swept.contains_key(key);
    let needless = [
        ("mcs", is_set("modulation")),
        ("snr", first.peek_texts("channel").eq(["none"])),
        ("doppler", !first.fades()),
    ];
    common.retain(|key, _| !needless.contains(&(key.as_str(), true)));
    label(&common)
}
