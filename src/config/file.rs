//! Settings in files: config files, radio profiles, and the keys that a recording carries.

use std::path::{Path, PathBuf};

use serde_json::Map;

use super::key::{Key, Kind};
use super::settings::{Config, Layer, Origin, json_texts};
use super::table::{self, GROUPS, LINK_KEYS};
use super::value::Value;
use crate::error::{Error, Result};
use crate::phy::Scheme;
use crate::radio::profiles;
use crate::text::toml::{self as document, Document, Entry};
use crate::text::{self, output::folder_of};

/// The version of config files and profiles.
const VERSION: u32 = 1;
/// How deep config files may name other config files.
const DEEPEST_CONFIG: usize = 4;
/// The most files that one `config` or `scheme-file` key may name.
const MOST_FILES: usize = 10;
/// Where a recording keeps the text of its users' schemes.
const SCHEME_TEXT: &str = "scheme-toml";
/// Where it keeps the frequency that set the phases of NR's symbols.
const PHASE_FREQUENCY: &str = "phase-frequency";

impl Config {
    /// Reads the files that `config`, `radio` and `scheme-file` name.
    pub fn read_files(&mut self) -> Result<()> {
        let configs: Vec<PathBuf> = self.texts("config").iter().map(PathBuf::from).collect();
        for path in configs {
            self.read_config(&path, 1)?;
        }
        self.read_profile()?;
        self.read_scheme_files()
    }

    fn read_config(&mut self, path: &Path, depth: usize) -> Result<()> {
        let document = Document::read(path)?;
        document.check_version(VERSION)?;
        self.files_opened.push(("config", path.into()));
        let bases = document.get("config").into_iter().flat_map(Entry::list);
        for (count, base) in bases.enumerate() {
            if depth == DEEPEST_CONFIG || count == MOST_FILES {
                return Err(base.error(format!(
                    "a config file may name {MOST_FILES} others, at most {DEEPEST_CONFIG} deep"
                )));
            }
            self.read_config(&near(Some(path), base.text()?), depth + 1)?;
        }
        self.apply_document(&document, &path.display().to_string(), Layer::File)
    }

    fn read_profile(&mut self) -> Result<()> {
        let Some(name) = self.string("radio") else {
            return Ok(());
        };
        let path = self.located("radio", &name);
        let (document, name) = match profiles::text(&text::fold(&name)) {
            Some(text) => {
                let name = format!("the {name} profile");
                (Document::parse(text, &name)?, name)
            }
            None if path.exists() => {
                self.files_opened.push(("radio", path.clone()));
                (Document::read(&path)?, name)
            }
            None => {
                let names = profiles::NAMES.join(", ");
                let nearest = text::nearest(&name, profiles::NAMES.iter().copied())
                    .map_or(String::new(), |name| format!("; the nearest is {name}"));
                let problem = format!("is neither a file nor one of {names}{nearest}");
                return Err(self.refuse("radio", problem));
            }
        };
        document.check_version(VERSION)?;
        self.apply_document(&document, &name, Layer::Profile)
    }

    fn apply_document(&mut self, document: &Document, file: &str, layer: Layer) -> Result<()> {
        for entry in &document.entries {
            let is_heading = |title: &str| text::fold(title).starts_with(&entry.key);
            match &entry.value {
                // People copy the headings of the help, as `[frame]`.
                document::TomlValue::Table(keys) if GROUPS.iter().any(|g| is_heading(g.title)) => {
                    self.apply_document(keys, file, layer)?;
                }
                document::TomlValue::Table(_) => {
                    return Err(entry.error("is a table, but settings stand at the top level"));
                }
                _ if entry.key == "version" => {}
                _ => self.apply_entry(entry, file, layer)?,
            }
        }
        Ok(())
    }

    /// Sets a key from a line of the TOML file named `file`.
    pub fn apply_entry(&mut self, entry: &Entry, file: &str, layer: Layer) -> Result<()> {
        let items = entry.list().iter().map(|item| Ok(item.text()?.to_string()));
        let items = items.collect::<Result<Vec<String>>>()?;
        if items.is_empty() && table::find(&entry.key).is_some() {
            return Ok(());
        }
        let mut origin = Origin::in_file(layer, file);
        origin.line = Some(entry.line);
        self.apply(&entry.key, &items, origin)
    }

    /// Reads the files of `scheme-file`, and settles which schemes are sent.
    ///
    /// A file's code replaces the `scheme` of an earlier source, joins the list of the same
    /// source, and is only there to be named by a later one.
    pub fn read_scheme_files(&mut self) -> Result<()> {
        let Some(origin) = self.origin("scheme-file").cloned() else {
            return Ok(());
        };
        let files = self.texts("scheme-file");
        let files: Vec<String> = files.into_iter().map(String::from).collect();
        if files.len() > MOST_FILES {
            return Err(self.refuse("scheme-file", format!("the limit is {MOST_FILES} files")));
        }
        let mut names: Vec<String> = Vec::new();
        if self.layer("scheme") >= Some(origin.layer) {
            names.extend(self.texts("scheme").into_iter().map(String::from));
        }
        let is_overruled = self.layer("scheme") > Some(origin.layer);
        let listed = names.len();
        let mut used = Vec::new();
        for file in files {
            let path = self.located("scheme-file", &file);
            let scheme = Scheme::from_toml(&text::read(&path, document::LARGEST_FILE)?, &file)?;
            let name = scheme.name().to_lowercase();
            if names[listed..].contains(&name) {
                return Err(self.refuse("scheme-file", format!("two codes are named {name}")));
            }
            // An entry may go on to name its crest reduction.
            let with_crest = format!("{name}:");
            let is_listed = |entry: &String| *entry == name || entry.starts_with(&with_crest);
            if !names.iter().any(is_listed) {
                if is_overruled {
                    continue;
                }
                names.push(name);
            }
            used.push(path.display().to_string());
            self.own_schemes.insert(0, scheme);
        }
        if used.is_empty() {
            self.unset("scheme-file");
            return Ok(());
        }
        self.apply("scheme-file", &used, origin.clone())?;
        self.apply("scheme", &names, origin)
    }

    /// Makes the code in the text of a scheme file the only scheme.
    pub fn use_code(&mut self, text: &str) -> Result<()> {
        let scheme = Scheme::from_toml(text, "the code")?;
        self.own_schemes.insert(0, scheme.clone());
        self.set("scheme", scheme.name())
    }

    /// The file that a key names, looked for beside its config file too.
    fn located(&self, key: &str, name: &str) -> PathBuf {
        let config = self.origin(key).and_then(|origin| origin.file.as_deref());
        near(config.map(Path::new), name)
    }

    /// Takes the link settings of the recording or loop file named `file`. Without any it is
    /// another tool's.
    pub fn apply_recording(
        &mut self,
        stored: Option<&Map<String, serde_json::Value>>,
        file: &str,
    ) -> Result<()> {
        let Some(stored) = stored else {
            self.expect_any_uplink();
            return Ok(());
        };
        let origin = Origin::in_file(Layer::Recording, file);
        for (key, value) in stored {
            // Only link keys are read, so a recording can name no file and no radio.
            if LINK_KEYS.contains(&key.as_str()) && !value.is_null() {
                self.apply_json(key, value, &origin)?;
            } else if key == PHASE_FREQUENCY {
                self.recorded.cell_hz = value.as_f64();
            } else if key == SCHEME_TEXT {
                let texts = json_texts(value);
                if texts.len() > MOST_FILES {
                    let problem = format!("{file} holds more than {MOST_FILES} codes");
                    return Err(Error::Input(problem));
                }
                for text in &texts {
                    self.own_schemes.push(Scheme::from_toml(text, file)?);
                }
            }
        }
        Ok(())
    }

    /// The link settings for a recording or a loop file to carry.
    pub fn for_recording(&self) -> Result<Map<String, serde_json::Value>> {
        let mut stored: Map<_, _> = LINK_KEYS
            .iter()
            .filter_map(|key| Some((key.to_string(), self.json(key)?)))
            .collect();
        let schemes = self.schemes()?;
        let texts: Vec<&str> = schemes.iter().filter_map(Scheme::source).collect();
        if !texts.is_empty() {
            stored.insert(SCHEME_TEXT.into(), texts.into());
        }
        if let Some(hz) = self.phase_frequency() {
            stored.insert(PHASE_FREQUENCY.into(), hz.into());
        }
        Ok(stored)
    }

    /// A config file that gives these settings. Keys without a value are there as comments.
    pub fn to_toml(&self) -> String {
        let mut toml = format!("version = {VERSION}\n");
        let is_shown = |key: &&Key| key.name != "config" && !key.is_code;
        for group in GROUPS {
            toml += &format!("\n# {}\n", group.title);
            for key in group.keys.iter().filter(is_shown) {
                let values: Vec<String> = self.values(key.name).iter().map(literal).collect();
                let line = match &values[..] {
                    [] => format!("# {} = {}", key.name, example(key)),
                    [value] => format!("{} = {value}", key.name),
                    _ => format!("{} = [{}]", key.name, values.join(", ")),
                };
                toml += &format!("{line:<31} # {}\n", key.help);
            }
        }
        toml
    }
}

/// `name` as it stands, or beside `file` if only there it exists.
fn near(file: Option<&Path>, name: &str) -> PathBuf {
    let beside = file.map(|file| folder_of(file).join(name));
    beside
        .filter(|beside| beside.exists() && !Path::new(name).exists())
        .unwrap_or_else(|| name.into())
}

fn literal(value: &Value) -> String {
    match value {
        Value::Text(text) => toml::Value::from(text.as_str()).to_string(),
        // TOML's integers have a sign and 64 bits.
        Value::Integer(large) if *large > i64::MAX as u64 => format!("\"{large}\""),
        Value::Number(large) if large.abs() > 1e15 => format!("{large:e}"),
        _ => value.to_string(),
    }
}

fn example(key: &Key) -> String {
    match key.kind {
        Kind::Integer(..) | Kind::Number(..) | Kind::Samples => key.placeholder.into(),
        _ => format!("\"{}\"", key.placeholder),
    }
}
