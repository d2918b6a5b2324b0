//! Experiment files: settings, the curves to draw with them, and what to plot.

use super::built_in;
use super::key::{Kind, Several};
use super::preset::Purpose;
use super::settings::{Config, Layer};
use super::table;
use crate::error::Result;
use crate::report::ExperimentEntry;
use crate::report::sweep::{Measure, label};
use crate::scenario::Task;
use crate::text::toml::{Document, Entry, Table};
use crate::text::{self, fold};
use std::path::Path;

const VERSION: u32 = 1;
/// An experiment's own keys. Any other is a setting.
const OWN_KEYS: [&str; 11] = [
    "version",
    "title",
    "notes",
    "measure",
    "x",
    "antenna",
    "penalise-papr",
    "aclr-masks",
    "quick",
    "curve",
    "case",
];

const MEASURES: [(&str, Measure); 8] = [
    ("ber", Measure::Ber),
    ("bler", Measure::Bler),
    ("throughput", Measure::Throughput),
    ("best-throughput", Measure::BestThroughput),
    ("coverage", Measure::Coverage),
    ("budget", Measure::Coverage),
    ("sample-ccdf", Measure::SampleCcdf),
    ("symbol-ccdf", Measure::SymbolCcdf),
];
/// Naming any of these replaces the candidates that coverage compares unasked.
const METHODS: [&str; 12] = [
    "scheme",
    "cf",
    "cf-limit",
    "cf-passes",
    "cf-on",
    "shaping",
    "extension",
    "waveform",
    "dpd",
    "through",
    "on-subcarriers",
    "on-samples",
];

/// The default is a sweep from flags alone.
#[derive(Debug, Default)]
pub struct Experiment {
    pub title: String,
    pub notes: String,
    pub measure: Option<Measure>,
    /// The key along the horizontal axis.
    pub x: Option<&'static str>,
    /// Whose CCDF is drawn, from 1; by default the worst.
    pub antenna: Option<usize>,
    pub penalise_papr: bool,
    has_masks: bool,
    /// Its curves are the candidates that `coverage` compares unasked.
    is_usual: bool,
    file: String,
    cases: Vec<Table>,
    curves: Vec<Table>,
    quick: Option<Table>,
}

impl Experiment {
    /// Reads the experiment that `settings` name, and gives them its own. Flags still win.
    pub fn load(settings: &mut Config) -> Result<Self> {
        let Some(name) = settings.string("experiment") else {
            let problem = "needs --experiment; otherwise lower --subframes";
            settings.refuse_if(settings.switch("quick"), "quick", problem)?;
            if settings.task() == Task::Cover && !settings.is_any_given(&METHODS) {
                let (name, text) = ("the usual candidates", include_str!("candidates.toml"));
                return Ok(Self {
                    title: String::new(),
                    is_usual: true,
                    ..Self::new(&Document::parse(text, name)?, name)?
                });
            }
            return Ok(Self::default());
        };
        let document = match built_in::text(&fold(&name)) {
            Some(text) if !Path::new(&name).is_file() => Document::parse(text, &name)?,
            _ if Path::new(&name).exists() => Document::read(Path::new(&name))?,
            _ => {
                let nearest = text::nearest(&name, built_in::names())
                    .map_or(String::new(), |name| format!("the nearest is {name}, and "));
                let problem = format!(
                    "is neither a file nor a built-in experiment; {nearest}`--experiment list` names them all"
                );
                return Err(settings.refuse("experiment", problem));
            }
        };
        let mut experiment = Self::new(&document, &name)?;
        match experiment.measure {
            Some(Measure::Coverage) => settings.purpose = Purpose::Run(Task::Cover),
            _ if settings.task() == Task::Cover => {
                let problem = "does not measure coverage; run it with `lowcrest sim`";
                return Err(settings.refuse("experiment", problem));
            }
            Some(measure) if measure.is_ccdf() => settings.purpose = Purpose::Run(Task::Measure),
            _ => {}
        }
        experiment.apply(&document, &OWN_KEYS, settings)?;
        if let Some(quick) = experiment.quick.take() {
            let is_wanted = settings.switch("quick");
            let mut checked = settings.clone();
            experiment.apply(&quick, &[], if is_wanted { settings } else { &mut checked })?;
            experiment.quick = is_wanted.then_some(quick);
        } else if settings.switch("quick") {
            return Err(settings.refuse("quick", format!("{name} has no [quick] table")));
        }
        experiment.title += &changes(settings);
        Ok(experiment)
    }

    pub fn new(document: &Document, file: &str) -> Result<Self> {
        document.check_version(VERSION)?;
        if document.entries.is_empty() {
            return Err(document.error("the experiment is empty"));
        }
        let text = |key| document.get(key).map(Entry::text).transpose();
        let table = |entry: &Entry| entry.table().cloned();
        let tables = |key| -> Result<Vec<Table>> {
            let items = document.get(key).into_iter().flat_map(Entry::list);
            items.map(table).collect()
        };
        let flag = |key| document.get(key).map_or(Ok(false), Entry::boolean);
        Ok(Self {
            title: text("title")?.unwrap_or(file).into(),
            notes: text("notes")?.unwrap_or_default().into(),
            measure: document.get("measure").map(measure).transpose()?,
            x: document.get("x").map(axis).transpose()?,
            antenna: document.get("antenna").map(antenna).transpose()?,
            penalise_papr: flag("penalise-papr")?,
            has_masks: document.get("aclr-masks").is_some(),
            is_usual: false,
            file: file.into(),
            cases: tables("case")?,
            curves: tables("curve")?,
            quick: document.get("quick").map(table).transpose()?,
        })
    }

    /// The settings of each curve in each case. They may still hold lists.
    pub fn variants<'a>(&'a self, base: &'a Config) -> impl Iterator<Item = Result<Config>> {
        let each =
            |tables: &'a [Table]| (0..tables.len().max(1)).map(move |index| tables.get(index));
        each(&self.cases).flat_map(move |case| {
            each(&self.curves).map(move |curve| {
                let mut settings = base.clone();
                for table in [case, curve, self.quick.as_ref()].into_iter().flatten() {
                    self.apply(table, &[], &mut settings)?;
                }
                Ok(settings)
            })
        })
    }

    /// Drops the usual candidates that the user's settings override or make impossible. The
    /// reference stays, so that its fault is told.
    pub fn keep_possible(&mut self, base: &Config, mut is_possible: impl FnMut(Config) -> bool) {
        if !self.is_usual {
            return;
        }
        let mut kept = Vec::new();
        for (settings, curve) in self.variants(base).zip(&self.curves) {
            let is_overridden = curve.entries.iter().any(|own| base.is_decided(&own.key));
            if !is_overridden && settings.is_ok_and(&mut is_possible) || kept.is_empty() {
                kept.push(curve.clone());
            }
        }
        self.curves = kept;
    }

    /// Warns of its own keys that do not apply to it. The curves run along `x`.
    pub fn warn_of_idle_keys(&self, x: Option<&str>, task: Task) {
        let warn = |key, reason| tracing::warn!("{}: {key} has no effect {reason}", self.file);
        if self.x.is_some() && self.x != x {
            warn("x", "unless the error rates are swept over that key");
        }
        if self.antenna.is_some() && task != Task::Measure {
            warn("antenna", "unless a CCDF is measured");
        }
        if self.has_masks {
            let reason = "since coverage meets the whole mask; add min-aclr for a stricter ACLR";
            warn("aclr-masks", reason);
        }
        if self.penalise_papr && task != Task::Simulate {
            warn("penalise-papr", "unless error rates are measured");
        }
    }

    /// Whether some case sets this key.
    pub fn is_case_key(&self, key: &str) -> bool {
        self.cases.iter().any(|case| case.get(key).is_some())
    }

    fn apply(&self, table: &Table, own_keys: &[&str], settings: &mut Config) -> Result<()> {
        for entry in &table.entries {
            let name = entry.key.as_str();
            if own_keys.contains(&name) {
                continue;
            } else if OWN_KEYS.contains(&name) {
                return Err(entry.error("belongs at the top of the file, above the first table"));
            }
            let Some(key) = table::find(name) else {
                let keys = table::keys().filter(|key| key.is_for_experiments());
                let valid = keys.map(|key| key.name).chain(OWN_KEYS);
                return Err(entry.error(match text::nearest(name, valid) {
                    Some(nearest) => format!("unknown key; the nearest is {nearest}"),
                    None => "unknown key; `lowcrest help sim` lists the settings".into(),
                }));
            };
            if !key.is_for_experiments() {
                return Err(entry.error("`sim` does not use this setting"));
            }
            // An experiment from someone else must not choose which files are written.
            if !key.reported || matches!(name, "experiment" | "max-bler") {
                return Err(entry.error(format!("belongs on the command line, as --{name}")));
            }
            settings.apply_entry(entry, &self.file, Layer::Experiment)?;
        }
        match table.get("scheme-file") {
            Some(_) => settings.read_scheme_files(),
            None => Ok(()),
        }
    }
}

/// The built-in experiments, for `--experiment list`.
pub fn list() -> Result<Vec<ExperimentEntry>> {
    let entry = |&(name, toml): &(&'static str, &'static str)| {
        let Experiment { title, notes, .. } = Experiment::new(&Document::parse(toml, name)?, name)?;
        Ok(ExperimentEntry {
            name,
            title,
            notes,
            toml,
        })
    };
    built_in::EXPERIMENTS.iter().map(entry).collect()
}

/// The flags that make a title untrue, to be added to it. Lists show in the curves' labels.
fn changes(settings: &Config) -> String {
    const HARMLESS: [&str; 8] = [
        "experiment",
        "quick",
        "subframes",
        "min-errors",
        "snr",
        "seed",
        "max-bler",
        "fast",
    ];
    let mut flags = settings.to_json();
    flags.retain(|key, value| {
        settings.layer(key) == Some(Layer::Flag)
            && !value.is_array()
            && !HARMLESS.contains(&key.as_str())
    });
    match label(&flags).as_str() {
        "" => String::new(),
        flags => format!(", changed to {flags}"),
    }
}

fn measure(entry: &Entry) -> Result<Measure> {
    let (word, names) = (fold(entry.text()?), MEASURES.map(|(name, _)| name));
    let found = MEASURES.into_iter().find(|(name, _)| *name == word);
    let refuse = || entry.error(format!("must be one of {}", names.join(", ")));
    found.map(|(_, measure)| measure).ok_or_else(refuse)
}

fn axis(entry: &Entry) -> Result<&'static str> {
    let is_numeric = |kind| matches!(kind, Kind::Integer(..) | Kind::Number(..) | Kind::Samples);
    let key = table::find(&fold(entry.text()?));
    let key = key.filter(|key| key.several == Several::Swept && is_numeric(key.kind));
    let refuse =
        || entry.error("must name a numeric setting that can be swept, such as snr or doppler");
    key.map(|key| key.name).ok_or_else(refuse)
}

fn antenna(entry: &Entry) -> Result<usize> {
    match entry.integer()? {
        antenna @ 1..=4 => Ok(antenna),
        _ => Err(entry.error("must be 1 to 4")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Command;

    /// The modulations of the usual candidates that are shaped and not extended.
    fn shaped(mcs: Option<Layer>) -> Vec<Option<String>> {
        let mut base = Config::new(Command::Coverage);
        if let Some(layer) = mcs {
            base.apply("mcs", &["2".into()], layer.into()).unwrap();
        }
        let mut usual = Experiment::load(&mut base).unwrap();
        usual.keep_possible(&base, |_| true);
        let all = usual.variants(&base).map(Result::unwrap);
        let shaped = all.filter(|own| own.is_given("shaping") && !own.is_given("extension"));
        shaped.map(|own| own.string("modulation")).collect()
    }

    #[test]
    fn an_mcs_leaves_out_the_candidates_that_have_another_modulation() {
        assert_eq!(shaped(None), [Some("pi2bpsk".to_string())]);
        assert!(shaped(Some(Layer::Flag)).is_empty());
        assert!(shaped(Some(Layer::File)).is_empty());
    }
}
