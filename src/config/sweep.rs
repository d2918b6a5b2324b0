//! From lists, ranges and experiments to the one sweep. Every point is checked before any is run.

use std::collections::BTreeMap;

use super::experiment::{self, Experiment};
use super::files::is_pipe;
use super::fingerprint::{contents, fingerprint};
use super::grid::{Grid, GridPoint};
use super::preset::Purpose;
use super::settings::Config;
use super::table::transmitter_limits;
use crate::channel::Profile;
use crate::error::Result;
use crate::meter::Symbols;
use crate::phy::{Crest, Link, Scheme, Waveform};
use crate::report::sweep::{
    Curve, Extent, Keys, MOST_BLOCKS, Measure, Sweep as Description, SweepPoint, SweepState, label,
};
use crate::report::{LinkDescription, Listing};
use crate::run::sweep::{Point, Role, Sweep};
use crate::run::{Control, Job, finished, listed};
use crate::scenario::{Input, Scenario, Task};
use crate::text::excerpt;

/// The most blocks that a sweep must run to its end: two months of one core.
const MOST_IN_SWEEP: u64 = 10 * MOST_BLOCKS;
/// How many times that it may have, if `--min-errors` can end its points early.
const MOST_EARLY_STOP: u64 = 100;
/// Enough for the sample CCDF at 1e-4 within 0.05 dB.
const CCDF_SUBFRAMES: u64 = 500;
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
        let stores = ["results", "shard", "merge"].map(|key| self.is_typed(key));
        self.simulates()
            || self.is_given("experiment")
            || stores.contains(&true)
            || !self.sweeps().is_empty() && self.sweeps_lists()
    }

    pub(super) fn sweep(&mut self, control: &Control) -> Result<Job> {
        if self.text("experiment") == Some("list") {
            let listing = Listing::Experiments(experiment::list()?);
            return Ok(finished(listed(None, Some(listing), &[])));
        }
        let (shard, mut experiment) = (self.shard()?, Experiment::load(self)?);
        if self.switch("merge") {
            return self.merge();
        }
        let problem = "this sweep measures errors; `lowcrest papr` measures a CCDF";
        self.refuse_if(self.is_given("ccdf") && self.simulates(), "ccdf", problem)?;
        let device = self.named_device()?;
        self.apply_preset(device.as_ref());
        let mut payloads = BTreeMap::new();
        experiment.keep_possible(self, |own| {
            own.first_point().match_payload(&mut payloads).is_ok()
        });
        let has_axis = self.has_peer() || self.decodes() && self.task() != Task::Cover;
        let grid = Grid::new(&experiment, self, has_axis)?;
        experiment.warn_of_idle_keys(grid.x, self.task());
        let mut resolved = Vec::new();
        for (place, number) in grid.points.iter().zip(1..) {
            let point = resolve(place, (number, grid.points.len()), &mut payloads, control);
            resolved.push(point.map_err(|error| place.settings.explain(error))?);
        }
        check_size(&resolved)?;

        let measure = experiment.measure.unwrap_or(usual_measure(&resolved));
        let role = |point: &Resolved| match point.scenario.task {
            Task::Simulate => Role::Batches,
            _ if measure.is_ccdf() => Role::Ccdf(experiment.antenna),
            _ => Role::Whole {
                has_twin: self.is_drawn()
                    && point.scenario.own_link().is_some()
                    && !point.config.is_adaptive(),
            },
        };
        let (rows, curves, mut points) = lay_out(&resolved, &grid.curves, role);
        let (first, folder) = (&resolved[0], self.results_folder());
        let mut identities: Vec<_> = resolved.iter().map(|own| own.identity.clone()).collect();
        if self.task() == Task::Simulate {
            let sides = self.side_points(&resolved, &experiment, grid.x, control)?;
            points.splice(..0, sides);
            identities.push(format!("None {}", experiment.penalise_papr));
        } else if folder.is_some() {
            identities.extend(contents(&first.scenario)?);
        }

        let rx_antennas = match &first.scenario.receiver {
            Some(receiver) => Some(receiver.settings.antennas),
            None => first.scenario.mixed_onto(),
        };
        let describe = |link| LinkDescription::new(link, rx_antennas);
        let description = Description {
            title: match experiment.title.as_str() {
                "" => title(&first.config, &rows[0].settings, rx_antennas),
                title => title.into(),
            },
            notes: experiment.notes.clone(),
            measure,
            x: grid.x.unwrap_or("snr").into(),
            settings: self.to_json(),
            link: serde_json::json!(first.scenario.link().map(describe)),
            curves,
            points: rows,
            fingerprint: fingerprint(&identities),
        };
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let sweep = Sweep {
            points,
            folder,
            // A page follows one run at a time.
            threads: match self.is_given("web") && !self.simulates() {
                true => 1,
                false => self.count("threads").unwrap_or_else(cores),
            },
            force: self.switch("force"),
            needs_curves: !measure.is_ccdf()
                && (self.is_given("ccdf") || measure == Measure::Meter && self.is_given("plot")),
            command: self.command().name(),
        };
        let state = SweepState::new(description, shard);
        Ok(Box::new(|control| sweep.run(state, control)))
    }

    /// Whether a sweep's figure is drawn.
    pub(super) fn is_drawn(&self) -> bool {
        self.is_any_given(&["plot", "results"])
    }

    /// The measurements of simulated points' transmitters: one for all that send the same signal.
    fn side_points(
        &self,
        resolved: &[Resolved],
        experiment: &Experiment,
        x: Option<&str>,
        control: &Control,
    ) -> Result<Vec<Point>> {
        let is_limited = |own: &Resolved| transmitter_limits().any(|key| own.config.is_given(key));
        let (is_judged, penalises) = (resolved.iter().any(is_limited), experiment.penalise_papr);
        let problem = "this experiment needs a range of SNRs";
        self.refuse_if(penalises && x.is_some_and(|x| x != "snr"), "snr", problem)?;
        if !is_judged && !penalises {
            return Ok(Vec::new());
        }
        let mut signals = BTreeMap::<String, Vec<usize>>::new();
        for (row, point) in resolved.iter().enumerate() {
            let link = point.scenario.own_link().map(Link::settings);
            let stages = ["pa", "dpd", "impair", "on-samples", "on-subcarriers"];
            let keys = stages.into_iter().chain(["oversample", "symbols"]);
            let values: Vec<_> = keys.map(|key| point.config.json(key)).collect();
            let signal = format!("{:?}", (link, values));
            signals.entry(signal).or_default().push(row);
        }
        let mut points = Vec::new();
        for rows in signals.into_values() {
            let mut config = resolved[rows[0]].place.settings.clone();
            config.purpose = Purpose::Run(Task::Measure);
            config.apply_preset(None);
            let mut scenario = config.scenario(control)?;
            if let Some(blocks) = &mut scenario.length.subframes {
                *blocks = (*blocks).min(2 * CCDF_SUBFRAMES);
            }
            let point = |scenario, role| Point {
                label: String::new(),
                scenario,
                rows: rows.clone(),
                role,
                files: Vec::new(),
            };
            points.extend(is_judged.then(|| point(scenario.clone(), Role::Transmitter)));
            if penalises {
                // The rise is that of the data symbols, over plain SC-FDMA.
                scenario.length.subframes = Some(CCDF_SUBFRAMES);
                scenario.probes.sent.symbols = Symbols::Data;
                let mut plain = config.link()?.settings().clone().without_peak_reduction();
                (plain.schemes, plain.waveform) = (vec![Scheme::named("siso")?], Waveform::ScFdma);
                let plain = scenario.with_link(&Link::new(plain)?);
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
    let files = config.number_files(number, count)?;
    if config.task() == Task::Cover {
        config.match_payload(payloads)?;
    }
    let is_shared = config.has_peer() && count > 1;
    if is_shared {
        config.leave_peers_keys();
    }
    let mut scenario = config.scenario(control)?;
    if is_shared {
        config.share_point(&mut scenario, number, &label(&place.swept))?;
    } else if count > 1 {
        config.keep_streams(&scenario)?;
    }
    // A stored point is known by what was asked for, without what has been worked out from it.
    let mut asked = place.settings.clone();
    asked.complete_preset(config.named_device()?.as_ref())?;
    Ok(Resolved {
        place,
        identity: asked.identity(&scenario),
        config,
        scenario,
        files,
    })
}

impl Config {
    pub(super) fn first_point(&self) -> Self {
        let mut first = self.clone();
        for (key, values) in self.sweeps() {
            first.choose(key, &values[0]);
        }
        first
    }

    /// Lets every point read what can be read only once.
    fn keep_streams(&self, scenario: &Scenario) -> Result<()> {
        if let Some(payload) = scenario.payload() {
            let problem =
                "can be read only once, and each point of a sweep sends it; save it as a file";
            self.refuse_if(is_pipe(&payload.input), "input", problem)?;
        }
        if let Some(reference) = &scenario.probes.reference {
            reference.keep(None)?;
        }
        let keep = |input: &Input| input.keep(scenario.length.samples);
        scenario.input().map_or(Ok(()), keep)
    }

    /// Gives a point of `coverage` the payload of the first that has its band and its rate.
    fn match_payload(&mut self, payloads: &mut BTreeMap<String, usize>) -> Result<()> {
        self.complete_preset(None)?;
        let settings = self.link_settings()?;
        let bytes_at = |code_rate| {
            let mut settings = settings.clone();
            (settings.code_rate, settings.cf) = (code_rate, Some(Crest::Off));
            Link::new(settings).map(|link| link.payload_bytes(0))
        };
        let given = |key| self.json(key).filter(|_| self.is_given(key));
        let band = ["standard", "scs", "bandwidth", "rb"].map(given);
        let rate = ["mcs", "code-rate", "code"].map(given);
        let own = bytes_at(settings.code_rate)?;
        let wanted = *payloads.entry(format!("{band:?} {rate:?}")).or_insert(own);
        if own == wanted {
            return Ok(());
        }
        let rates: Vec<f64> = (100..=10_000).map(|step| f64::from(step) / 1e4).collect();
        match rates.get(rates.partition_point(|&rate| bytes_at(Some(rate)).unwrap_or(0) < wanted)) {
            Some(rate) => self.set("code-rate", &rate.to_string()),
            None => {
                let bits = 8 * wanted;
                let problem = format!("cannot carry the first point's {bits} bits; lower --mcs");
                Err(self.refuse("scheme", problem))
            }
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
    let receiver = resolved[0].scenario.receiver.as_ref();
    let each = receiver.map_or(1, |receiver| receiver.link.schemes().len());
    let (mut rows, mut points) = (Vec::new(), Vec::new());
    let named = |keys: &Keys, link: Option<&Link>, index: usize| {
        let mut keys = keys.clone();
        if let Some(link) = link.filter(|_| each > 1) {
            keys.shift_insert(0, "scheme".into(), link.schemes()[index].name().into());
        }
        keys
    };
    for (run, point) in resolved.iter().enumerate() {
        let (place, config, scenario) = (point.place, &point.config, &point.scenario);
        let (link, role) = (scenario.link(), role(point));
        for index in 0..each {
            let mut settings = named(&place.swept, link, index);
            if scenario.task == Task::Cover {
                let picked = ["code-rate", "sample-rate", "taper"]
                    .map(|key| Some((key.into(), config.json(key)?)));
                settings.extend(picked.into_iter().flatten());
            }
            let channel = scenario.channel_settings();
            let is_simulated = matches!(role, Role::Batches);
            let row = SweepPoint {
                curve: place.curve * each + index,
                settings,
                scheme: match link.filter(|_| scenario.receiver.is_some()) {
                    Some(link) => link.schemes()[index].name().into(),
                    None => config.peek_texts("scheme").collect::<Vec<_>>().join(","),
                },
                snr_db: channel.snr.filter(|_| channel.profile != Profile::None),
                tbs: link.map_or(0, |link| 8 * link.payload_bytes(index) as u64),
                extent: extent(scenario),
                subframe_ms: link.map_or(1.0, |link| 1e3 * link.subframe_seconds()),
                run: (!is_simulated).then_some(run),
            };
            rows.push((row, run));
        }
        points.push(Point {
            label: excerpt(&label(&place.swept)),
            scenario: scenario.clone(),
            rows: Vec::new(),
            role,
            files: point.files.clone(),
        });
    }
    rows.sort_by_key(|(row, _)| row.curve);
    for (place, (_, run)) in rows.iter().enumerate() {
        points[*run].rows.push(place);
    }
    let link = resolved[0].scenario.link();
    let curves = curves.iter().flat_map(|curve| {
        (0..each).map(|index| Curve {
            settings: named(&curve.settings, link, index),
            ..curve.clone()
        })
    });
    let rows = rows.into_iter().map(|(row, _)| row);
    (rows.collect(), curves.collect(), points)
}

fn extent(scenario: &Scenario) -> Extent {
    Extent {
        blocks: scenario.length.subframes.unwrap_or_default(),
        min_errors: scenario.length.min_errors,
        is_adaptive: scenario.is_adaptive(),
    }
}

fn usual_measure(points: &[Resolved]) -> Measure {
    let retries = |own: &Resolved| own.scenario.tries() > 1 || own.scenario.is_adaptive();
    let is_uncoded = |own: &Resolved| own.config.peek_texts("code").eq(["none"]);
    match &points[0].scenario {
        first if first.task == Task::Cover => Measure::Coverage,
        first if first.receiver.is_none() => Measure::Meter,
        _ if points.iter().any(retries) => Measure::Throughput,
        _ if points.iter().any(is_uncoded) => Measure::Ber,
        _ => Measure::Bler,
    }
}

fn check_size(points: &[Resolved]) -> Result<()> {
    let (mut total, count) = (0, points.len());
    for point in points {
        let extent = extent(&point.scenario);
        let (blocks, errors) = (extent.blocks, extent.min_errors.unwrap_or(u64::MAX));
        total += errors.clamp(blocks / MOST_EARLY_STOP, blocks);
        let problem = if blocks > MOST_BLOCKS {
            format!("is too many for one point; the limit is {MOST_BLOCKS}")
        } else if total > MOST_IN_SWEEP {
            let nearest = MOST_IN_SWEEP / count as u64;
            format!(
                "over {count} points that passes the limit of {MOST_IN_SWEEP} for a sweep; the nearest valid value is {nearest}"
            )
        } else {
            continue;
        };
        return Err(point.config.refuse("subframes", problem));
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
