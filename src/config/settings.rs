//! The settings in force, each with the source that set it.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use serde_json::{Map, Value as Json, json};

use super::key::{Command, Key, Several};
use super::preset::Purpose;
use super::signal::RecordedFrequencies;
use super::table;
use super::unused_keys::UnusedKeys;
use super::value::{self, Value};
use crate::error::{Error, Result};
use crate::phy::Scheme;
use crate::radio::InMemory;
use crate::scenario::{Input, Task, UserStage};
use crate::text;

/// The value of an enum that a key names.
macro_rules! chosen {
    ($settings:expr, $key:literal, $enum:ty) => {
        <$enum>::ALL
            .into_iter()
            .find(|value| Some(value.name()) == $settings.text($key))
    };
}
pub(super) use chosen;

/// A source of settings. Later ones win.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Layer {
    Default,
    Profile,
    Recording,
    File,
    Experiment,
    Flag,
    /// One point of a sweep, or anything else that a command decides.
    Point,
}

/// Where a value came from.
#[derive(Debug, Clone, PartialEq)]
pub struct Origin {
    pub layer: Layer,
    /// The file that holds it.
    pub file: Option<String>,
    pub line: Option<usize>,
}

impl From<Layer> for Origin {
    fn from(layer: Layer) -> Self {
        Self {
            layer,
            file: None,
            line: None,
        }
    }
}

impl Origin {
    /// A file that has no lines to quote.
    pub(super) fn in_file(layer: Layer, file: impl Display) -> Self {
        Self {
            file: Some(file.to_string()),
            ..layer.into()
        }
    }

    /// An error that quotes the flag as typed, or the file, line and key.
    fn error(&self, key: &str, typed: &str, problem: &str) -> Error {
        let typed = text::excerpt(typed);
        let Some(file) = &self.file else {
            return Error::setting(key, typed, problem);
        };
        let line = self.line.map_or(String::new(), |n| format!(", line {n}"));
        Error::Input(format!("{file}{line}: {key} = {typed}: {problem}"))
    }
}

#[derive(Debug, Clone)]
struct Assignment {
    values: Vec<Value>,
    typed: String,
    origin: Origin,
}

impl Assignment {
    fn error(&self, key: &str, problem: &str) -> Error {
        match (&self.values[..], &self.origin.file) {
            ([Value::Switch(true)], None) => Error::setting(key, "", problem),
            _ => self.origin.error(key, &self.typed, problem),
        }
    }
}

/// Setting the first key cancels the second, if an earlier source set that.
const RIVALS: [(&str, &str); 5] = [
    ("mcs", "modulation"),
    ("mcs", "code-rate"),
    ("modulation", "mcs"),
    ("subframes", "duration"),
    ("duration", "subframes"),
];

/// Checked values for one command.
///
/// The getters panic on a key that is not in the table. They give the first value of a list, and
/// nothing but the default for a key that the command does not use.
#[derive(Debug, Clone)]
pub struct Config {
    command: Command,
    /// The command's own, unless an experiment measures something else.
    pub(super) purpose: Purpose,
    /// They are those of one point of a sweep.
    pub(super) is_point: bool,
    entries: BTreeMap<&'static str, Assignment>,
    /// Lists that only the other end of a link uses, until it is known whether there is one.
    peers_lists: Vec<(&'static Key, Assignment)>,
    /// Users' codes, which `scheme` may name.
    pub(super) own_schemes: Vec<Scheme>,
    /// A library user's stages, by the names that their keys hold.
    pub(super) user_stages: BTreeMap<String, UserStage>,
    /// What has been opened for reading. The points of a sweep share it, so a pipe is opened once.
    pub(super) inputs: Arc<Mutex<BTreeMap<String, Input>>>,
    /// What followed the command without a flag, such as the file of `papr FILE`.
    pub arguments: Vec<String>,
    pub(super) unused_keys: UnusedKeys,
    pub(super) recorded: RecordedFrequencies,
    /// Samples in memory, which stand for the recordings of these names.
    pub samples: BTreeMap<String, InMemory>,
    /// Files that were found through other files, each with the key that led to it.
    pub(super) files_opened: Vec<(&'static str, PathBuf)>,
}

impl Config {
    /// The defaults.
    pub fn new(command: Command) -> Self {
        let mut settings = Self {
            command,
            purpose: command.purpose(),
            is_point: false,
            user_stages: BTreeMap::new(),
            inputs: Arc::default(),
            entries: BTreeMap::new(),
            peers_lists: Vec::new(),
            own_schemes: Vec::new(),
            arguments: Vec::new(),
            files_opened: Vec::new(),
            unused_keys: UnusedKeys::default(),
            recorded: RecordedFrequencies::default(),
            samples: BTreeMap::new(),
        };
        for key in table::keys() {
            if let Some(default) = key.default {
                settings.set_default(key.name, default);
            }
        }
        settings.set_default("scheme", "sfbc-cf");
        settings
    }

    pub fn command(&self) -> Command {
        self.command
    }

    /// Sets a key from a user's text, unless a later source has set it already.
    ///
    /// `items` are the elements of an array or the repeats of a flag; each may be a list or range.
    pub fn apply(&mut self, name: &str, items: &[String], origin: Origin) -> Result<()> {
        let typed = items.join(", ");
        let refuse = |problem: &str| origin.error(name, &typed, problem);
        let key = table::find(name).ok_or_else(|| refuse(&unknown_key(name)))?;
        if key.is_typed_only && origin.file.is_some() {
            let problem = "runs a command, so no file may set it; give it as a flag";
            return Err(refuse(problem));
        }
        if key.is_code && typed != "none" {
            return Err(refuse(
                "takes a stage of your own, which only the Rust and Python libraries can give",
            ));
        }
        let may_sweep = self.task() != Task::Link;
        let values = match origin.file {
            Some(_) => value::parse_saved(key, items, may_sweep),
            None => value::parse(key, items),
        };
        let entry = Assignment {
            values: values.map_err(|problem| refuse(&problem))?,
            typed,
            origin,
        };
        self.admit(key, entry)
    }

    /// The same from a value that a recording or a sweep has stored.
    pub(super) fn apply_json(&mut self, name: &str, value: &Json, origin: &Origin) -> Result<()> {
        self.apply(name, &json_texts(value), origin.clone())
    }

    /// Leaves out what the command does not use.
    fn admit(&mut self, key: &'static Key, entry: Assignment) -> Result<()> {
        match entry.origin.layer {
            Layer::Default | Layer::Point => self.insert(key, entry),
            _ if key.is_used_by(self.command) => self.insert(key, entry),
            Layer::Flag if key.must_act && self.command.acts() => {
                let users = key.users().filter(|other| other.acts());
                let users = users.map(Command::name).collect::<Vec<_>>().join(", ");
                let problem = format!("cannot act in `{}`; it is for {users}", self.command.name());
                Err(entry.error(key.name, &problem))
            }
            _ if key.several == Several::Swept && entry.values.len() > 1 => {
                self.peers_lists.push((key, entry));
                Ok(())
            }
            _ => self.ignore(key, entry),
        }
    }

    fn ignore(&mut self, key: &'static Key, entry: Assignment) -> Result<()> {
        if entry.origin.layer == Layer::Flag {
            tracing::warn!("--{} has no effect on `{}`", key.name, self.command.name());
        }
        Ok(())
    }

    /// The two ends of a campaign go through the same points, so each takes the other's lists.
    pub(super) fn take_peers_lists(&mut self) -> Result<()> {
        let has_peer = self.has_peer();
        for (key, entry) in std::mem::take(&mut self.peers_lists) {
            match has_peer {
                true => self.insert(key, entry)?,
                false => self.ignore(key, entry)?,
            }
            self.unused_keys.settle(key.name);
        }
        Ok(())
    }

    /// Whether the key holds one of those lists, or a value from it.
    pub(super) fn is_peers(&self, key: &Key) -> bool {
        let is_users = |layer| (Layer::File..=Layer::Flag).contains(&layer);
        !key.is_used_by(self.command) && self.layer(key.name).is_some_and(is_users)
    }

    /// The same settings, as if they had been typed after `command`.
    pub fn as_flags_of(&self, command: Command) -> Result<Self> {
        let mut config = Self::new(command);
        config.own_schemes.clone_from(&self.own_schemes);
        config.user_stages.clone_from(&self.user_stages);
        for key in table::keys().filter(|key| self.is_given(key.name)) {
            let mut entry = self.entries[key.name].clone();
            entry.origin = Layer::Flag.into();
            config.admit(key, entry)?;
        }
        Ok(config)
    }

    fn insert(&mut self, key: &'static Key, entry: Assignment) -> Result<()> {
        let layer = entry.origin.layer;
        let is_later = |name: &str| self.layer(name).is_some_and(|other| other > layer);
        let mut cancellers = RIVALS.iter().filter(|(_, second)| *second == key.name);
        if is_later(key.name) || cancellers.any(|(first, _)| is_later(first)) {
            return Ok(());
        }
        for (_, name) in RIVALS.iter().filter(|(first, _)| *first == key.name) {
            let rival = self.entries.get(name);
            let Some(rival) = rival.filter(|rival| rival.origin.layer <= layer) else {
                continue;
            };
            let is_beside = (rival.origin.layer, &rival.origin.file) == (layer, &entry.origin.file);
            if !is_beside || layer == Layer::Point {
                self.entries.remove(name);
            } else if matches!(*name, "mcs" | "modulation") {
                let problem = format!("{name} is also set, to {}; keep one of them", rival.typed);
                return Err(entry.error(key.name, &problem));
            }
        }
        if !matches!(layer, Layer::Default | Layer::Recording | Layer::Point) {
            self.unused_keys.ask(key.name, entry.origin.clone());
        }
        self.entries.insert(key.name, entry);
        self.follow_standard();
        Ok(())
    }

    /// Sets a key from text, over every source.
    pub fn set(&mut self, name: &str, text: &str) -> Result<()> {
        self.apply(name, &[text.into()], Layer::Point.into())
    }

    /// The same for a key that may be repeated.
    pub fn set_all(&mut self, name: &str, items: &[String]) -> Result<()> {
        self.apply(name, items, Layer::Point.into())
    }

    /// The same for values that need no parsing.
    pub(super) fn set_values(&mut self, name: &str, values: Vec<Value>) -> Result<()> {
        let key = table::find(name)
            .filter(|_| !values.is_empty())
            .ok_or(Error::setting(name, "[]", "needs a value"))?;
        let entry = Assignment {
            typed: value::join(&values, ", "),
            values,
            origin: Layer::Point.into(),
        };
        self.insert(key, entry)
    }

    /// Gives a key the value that it has if the user gives none.
    pub(super) fn set_default(&mut self, name: &str, value: impl Display) {
        self.apply(name, &[value.to_string()], Layer::Default.into())
            .expect("our own defaults are valid");
    }

    /// Narrows a list to one of its values. Errors still name the source of the list.
    pub(super) fn choose(&mut self, name: &str, value: &Value) {
        let entry = self.entries.get_mut(name).expect("a list has an entry");
        entry.typed = value.to_string();
        entry.values = vec![value.clone()];
        self.follow_standard();
    }

    pub(super) fn unset(&mut self, name: &str) {
        self.entries.remove(name);
    }

    pub(super) fn restore_default(&mut self, name: &str) {
        self.unset(name);
        if let Some(default) = table::find(name).and_then(|key| key.default) {
            self.set_default(name, default);
        }
    }

    /// The keys that hold more than one value to sweep, in the order of the help.
    pub(super) fn sweeps(&self) -> Vec<(&'static str, &[Value])> {
        table::keys()
            .filter(|key| match (key.several, self.task()) {
                // A link's schemes take turns, and a search finds its own SNR and drive.
                (Several::Swept, Task::Link) => key.name != "scheme",
                (Several::Swept, Task::Cover) => !matches!(key.name, "snr" | "backoff"),
                // A list of gains has one for each channel, so only a range sweeps.
                (Several::Listed, _) => self
                    .entry(key.name)
                    .is_some_and(|own| own.typed.contains(':')),
                (several, _) => several == Several::Swept,
            })
            .map(|key| (key.name, self.peek(key.name)))
            .filter(|(_, values)| values.len() > 1)
            .collect()
    }

    /// Refuses every sweep but a list of schemes.
    pub fn refuse_sweeps(&self) -> Result<()> {
        let problem = "takes one value here (decimals take a point), since nothing is run for each";
        let is_wrong = |name| self.refuse_if(name != "scheme", name, problem);
        self.sweeps().iter().try_for_each(|own| is_wrong(own.0))
    }

    /// The source of a key's value.
    pub(super) fn layer(&self, name: &str) -> Option<Layer> {
        self.entry(name).map(|entry| entry.origin.layer)
    }

    pub(super) fn origin(&self, name: &str) -> Option<&Origin> {
        self.entry(name).map(|entry| &entry.origin)
    }

    /// Whether a key has a value other than by default.
    pub(super) fn is_given(&self, name: &str) -> bool {
        self.layer(name).is_some_and(|layer| layer > Layer::Default)
    }

    pub(super) fn is_any_given(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.is_given(name))
    }

    /// Whether a flag or the library has set a key. A file may mean it for another command.
    pub(super) fn is_typed(&self, name: &str) -> bool {
        self.layer(name) >= Some(Layer::Flag)
    }

    /// Whether the user has set a key, or one that cancels it.
    pub(super) fn is_decided(&self, name: &str) -> bool {
        let cancels = |&(first, second): &(&str, &str)| second == name && self.is_given(first);
        self.is_given(name) || RIVALS.iter().any(cancels)
    }

    fn entry(&self, name: &str) -> Option<&Assignment> {
        assert!(table::find(name).is_some(), "there is no key {name}");
        self.entries.get(name)
    }

    /// Reading a key counts as acting on it, unless the other settings leave it nothing to do.
    pub(super) fn values(&self, name: &str) -> &[Value] {
        if self.unused_keys.is_open(name) && self.why_idle(name).is_none() {
            self.unused_keys.settle(name);
        }
        self.peek(name)
    }

    /// For code that does not act on the setting.
    pub(super) fn peek(&self, name: &str) -> &[Value] {
        self.entry(name).map_or(&[], |entry| &entry.values)
    }

    pub(super) fn switch(&self, name: &str) -> bool {
        self.values(name).first() == Some(&Value::Switch(true))
    }

    /// `None` also if the key holds a word, such as `auto`.
    pub(super) fn integer(&self, name: &str) -> Option<u64> {
        match self.values(name).first()? {
            Value::Integer(integer) => Some(*integer),
            _ => None,
        }
    }

    /// An integer that counts things.
    pub(super) fn count(&self, name: &str) -> Option<usize> {
        self.integer(name).map(|count| count as usize)
    }

    /// `None` also if the key holds a word, such as `auto`.
    pub(super) fn number(&self, name: &str) -> Option<f64> {
        self.values(name).first()?.number()
    }

    pub(super) fn numbers(&self, name: &str) -> Vec<f64> {
        self.values(name).iter().filter_map(Value::number).collect()
    }

    pub(super) fn text(&self, name: &str) -> Option<&str> {
        self.values(name).first()?.text()
    }

    pub(super) fn texts(&self, name: &str) -> Vec<&str> {
        self.values(name).iter().filter_map(Value::text).collect()
    }

    pub(super) fn peek_texts(&self, name: &str) -> impl Iterator<Item = &str> + use<'_> {
        self.peek(name).iter().filter_map(Value::text)
    }

    pub(super) fn string(&self, name: &str) -> Option<String> {
        self.text(name).map(String::from)
    }

    pub(super) fn path(&self, name: &str) -> Option<PathBuf> {
        self.text(name).map(PathBuf::from)
    }

    /// A key's text as its own module reads it.
    pub(super) fn parsed<T>(&self, name: &str, parse: fn(&str) -> Result<T>) -> Result<Option<T>> {
        self.text(name).map(parse).transpose()
    }

    /// An error about a key's value that names its source.
    pub(super) fn refuse(&self, name: &str, problem: impl AsRef<str>) -> Error {
        match self.entry(name) {
            Some(entry) => entry.error(name, problem.as_ref()),
            None => Error::setting(name, "", problem.as_ref()),
        }
    }

    pub(super) fn refuse_if(&self, is_wrong: bool, name: &str, problem: &str) -> Result<()> {
        match is_wrong {
            true => Err(self.refuse(name, problem)),
            false => Ok(()),
        }
    }

    /// Rewords another module's error about a setting, to quote it as the user wrote it.
    pub fn explain(&self, error: Error) -> Error {
        let Error::Setting {
            key,
            value,
            problem,
        } = &error
        else {
            return error;
        };
        match self.entries.get(key.as_str()) {
            Some(entry) if entry.values.len() > 1 => entry.origin.error(key, value, problem),
            Some(entry) if entry.origin.layer != Layer::Default => entry.error(key, problem),
            _ => error,
        }
    }

    /// A key's value for a report: an array if it has several, and `None` if it has none.
    pub(super) fn json(&self, name: &str) -> Option<Json> {
        match self.peek(name) {
            [] => None,
            [value] => Some(json!(value)),
            values => Some(json!(values)),
        }
    }

    /// The `settings` of a report: what the command uses, and can change its figures.
    pub fn to_json(&self) -> Map<String, Json> {
        let is_used = |key: &&Key| key.is_used_by(self.command) || self.is_peers(key);
        table::keys()
            .filter(is_used)
            .filter(|key| key.reported || !self.command.acts() && key.name != "config")
            .filter_map(|key| Some((key.name.into(), self.json(key.name)?)))
            .collect()
    }

    /// The same once a run has been planned. A key that took no effect has its default, or `null`.
    pub(super) fn as_applied(&self) -> Map<String, Json> {
        let (mut applied, mut unused) = (self.clone(), self.unused_keys.open());
        unused.retain(|(key, _)| self.command.acts() && self.layer(key) != Some(Layer::Recording));
        for (key, _) in &unused {
            applied.restore_default(key);
        }
        let mut keys = applied.to_json();
        for (key, _) in unused {
            if table::find(key).is_some_and(|key| key.reported) {
                keys.entry(key).or_insert(Json::Null);
            }
        }
        keys
    }
}

/// A stored value, or each element of an array, as text.
pub(super) fn json_texts(value: &Json) -> Vec<String> {
    let text = |value: &Json| value.as_str().map_or(value.to_string(), String::from);
    match value.as_array() {
        Some(values) => values.iter().map(text).collect(),
        None => vec![text(value)],
    }
}

fn unknown_key(name: &str) -> String {
    match text::nearest(name, table::keys().map(|key| key.name)) {
        Some(nearest) => format!("unknown key; did you mean {nearest}?"),
        None => "unknown key; `lowcrest config` lists them all".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(command: Command, entries: &[(&str, &str, Layer)]) -> Result<Config> {
        let mut settings = Config::new(command);
        for (key, text, layer) in entries {
            settings.apply(key, &[(*text).into()], (*layer).into())?;
        }
        Ok(settings)
    }

    #[test]
    fn later_layers_win_in_whatever_order_they_are_read() {
        let entries = [
            ("mcs", "1", Layer::Flag),
            ("mcs", "2", Layer::Recording),
            ("rb", "3", Layer::Profile),
            ("rb", "4", Layer::Recording),
            ("rnti", "5", Layer::File),
            ("rnti", "6", Layer::Recording),
        ];
        let settings = with(Command::Rx, &entries).unwrap();
        let values = ["mcs", "rb", "rnti"].map(|key| settings.integer(key));
        assert_eq!(values, [Some(1), Some(4), Some(5)]);
    }

    #[test]
    fn mcs_and_modulation_replace_each_other() {
        let mut entries = [
            ("modulation", "qpsk", Layer::File),
            ("code-rate", "1/2", Layer::File),
            ("mcs", "20", Layer::Flag),
        ];
        for _ in 0..2 {
            let settings = with(Command::Tx, &entries).unwrap();
            assert_eq!(settings.integer("mcs"), Some(20));
            assert_eq!(settings.text("modulation"), None);
            assert_eq!(settings.number("code-rate"), None);
            entries.reverse();
        }
        let entries = [
            ("code-rate", "1/2", Layer::Flag),
            ("mcs", "3", Layer::Recording),
        ];
        assert_eq!(
            with(Command::Rx, &entries).unwrap().number("code-rate"),
            Some(0.5)
        );
        let both = [
            ("mcs", "3", Layer::Flag),
            ("modulation", "qpsk", Layer::Flag),
        ];
        assert!(with(Command::Tx, &both).is_err());
    }

    #[test]
    fn a_file_may_hold_keys_for_other_commands() {
        let entries = [
            ("snr", "0:2:20", Layer::File),
            ("max-papr", "6", Layer::File),
        ];
        let settings = with(Command::Rx, &entries).unwrap();
        assert!(settings.refuse_sweeps().is_ok() && !settings.is_given("max-papr"));
        assert!(with(Command::Tx, &entries).unwrap().is_sweep());
    }
}
