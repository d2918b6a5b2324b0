//! TOML as people write it, with errors that give the file, line, key and cause.
//!
//! Beyond the standard, a value may lack its quotes (`frequency = 915 MHz`) or have curly ones.

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use toml::de::{DeTable, DeValue};

use super::{NOT_UTF8, UNDECODED, bad_line, excerpt, fold, nearest};
use crate::error::{Error, Result};

/// The largest TOML file, in bytes.
pub const LARGEST_FILE: u64 = 1 << 20;
const DEEPEST_NESTING: usize = 16;

/// A whole file.
pub type Document = Table;

/// Keys and their values, in the order written.
#[derive(Debug, Clone)]
pub struct Table {
    pub entries: Vec<Entry>,
    file: Arc<str>,
    line: usize,
}

/// One value. The items of a list are entries too, under the list's key.
#[derive(Debug, Clone)]
pub struct Entry {
    /// In lower case, with `-` between words.
    pub key: String,
    pub value: TomlValue,
    pub line: usize,
    /// The key as it was typed.
    written: Arc<str>,
    file: Arc<str>,
}

#[derive(Debug, Clone)]
pub enum TomlValue {
    /// A string, number, boolean or date, as text, since people quote any of them.
    Scalar(String),
    List(Vec<Entry>),
    Table(Table),
}

impl Table {
    /// Reads and parses a file.
    pub fn read(path: &Path) -> Result<Self> {
        let text = super::read(path, LARGEST_FILE)?;
        Self::parse(&text, &path.display().to_string())
    }

    /// Parses the text of the file `name`.
    pub fn parse(text: &str, name: &str) -> Result<Self> {
        if text.len() as u64 > 3 * LARGEST_FILE {
            return Err(Error::Input(format!("{name} is over the limit of 1 MiB")));
        }
        let parse = |text: &str| {
            let origin = FileLine::new(text, name);
            match DeTable::parse(text) {
                Ok(table) => origin.table(table.get_ref(), 1, 0),
                Err(error) => Err(origin.syntax_error(&error)),
            }
        };
        parse(text).or_else(|_| parse(&repair(text)))
    }

    pub fn get(&self, key: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.key == key)
    }

    pub fn require(&self, key: &str) -> Result<&Entry> {
        self.get(key)
            .ok_or_else(|| self.error(format!("the key {key} is missing")))
    }

    /// Refuses any key that is not in `valid`, suggesting the nearest.
    pub fn check_keys(&self, valid: &[&str]) -> Result<()> {
        let unknown = |entry: &&Entry| !valid.contains(&entry.key.as_str());
        let Some(entry) = self.entries.iter().find(unknown) else {
            return Ok(());
        };
        Err(
            entry.error(match nearest(&entry.key, valid.iter().copied()) {
                Some(key) => format!("unknown key; did you mean {key}?"),
                None => format!("unknown key; the keys are {}", valid.join(", ")),
            }),
        )
    }

    /// Refuses a `version` above `newest`. A file without one is of version 1.
    pub fn check_version(&self, newest: u32) -> Result<()> {
        let Some(entry) = self.get("version") else {
            return Ok(());
        };
        match entry.integer::<u32>()? {
            0 => Err(entry.error("versions start at 1")),
            version if version > newest => Err(entry.error(format!(
                "the file is for a newer lowcrest; this one reads up to version {newest}"
            ))),
            _ => Ok(()),
        }
    }

    /// An error about the table as a whole.
    pub fn error(&self, cause: impl Display) -> Error {
        bad_line(&self.file, self.line, cause)
    }
}

impl Entry {
    /// Where the entry stands, as "link.toml, line 3".
    pub fn place(&self) -> String {
        format!("{}, line {}", self.file, self.line)
    }

    /// An error such as "link.toml, line 3: mcs = 99: `cause`".
    pub fn error(&self, cause: impl Display) -> Error {
        let (place, key) = (self.place(), &self.written);
        Error::Input(match &self.value {
            TomlValue::Scalar(text) => format!("{place}: {key} = {}: {cause}", excerpt(text)),
            _ => format!("{place}: {key}: {cause}"),
        })
    }

    /// A single value as text, without the spaces around it.
    pub fn text(&self) -> Result<&str> {
        match &self.value {
            TomlValue::Scalar(text) => Ok(text.trim()),
            TomlValue::List(_) => Err(self.error("must be one value, not a list")),
            TomlValue::Table(_) => Err(self.error("must be a value, not a table")),
        }
    }

    /// See [`super::number`].
    pub fn number(&self, unit: &str) -> Result<f64> {
        super::number(self.text()?, unit).map_err(|cause| self.error(cause))
    }

    pub fn integer<T: TryFrom<i128>>(&self) -> Result<T> {
        let value = super::integer(self.text()?, "").map_err(|cause| self.error(cause))?;
        T::try_from(value).map_err(|_| match value {
            ..0 => self.error("must not be negative"),
            _ => self.error("is too large"),
        })
    }

    pub fn boolean(&self) -> Result<bool> {
        super::boolean(self.text()?).map_err(|cause| self.error(cause))
    }

    /// The items of a list. Any other value is a list of one.
    pub fn list(&self) -> &[Entry] {
        match &self.value {
            TomlValue::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    pub fn table(&self) -> Result<&Table> {
        match &self.value {
            TomlValue::Table(table) => Ok(table),
            _ => Err(self.error("must be a table of keys and values")),
        }
    }
}

/// The text being parsed, for turning byte offsets into lines.
struct FileLine<'a> {
    text: &'a str,
    file: Arc<str>,
    line_ends: Vec<usize>,
}

impl<'a> FileLine<'a> {
    fn new(text: &'a str, name: &str) -> Self {
        Self {
            text,
            file: name.into(),
            line_ends: text.match_indices('\n').map(|(at, _)| at).collect(),
        }
    }

    fn line(&self, offset: usize) -> usize {
        1 + self.line_ends.partition_point(|&end| end < offset)
    }

    fn syntax_error(&self, error: &toml::de::Error) -> Error {
        let (file, cause) = (&self.file, error.message());
        let Some(span) = error.span() else {
            return Error::Input(format!("{file}: {cause}"));
        };
        let line = self.line(span.start);
        let shown = excerpt(self.text.lines().nth(line - 1).unwrap_or_default().trim());
        let cause = if shown.contains(UNDECODED) {
            NOT_UTF8
        } else {
            cause
        };
        bad_line(file, line, format_args!("{shown}: {cause}"))
    }

    fn table(&self, table: &DeTable, line: usize, depth: usize) -> Result<Table> {
        let mut pairs: Vec<_> = table.iter().collect();
        pairs.sort_by_key(|(key, _)| key.span().start);
        let mut first_lines = std::collections::HashMap::new();
        let mut entries = Vec::new();
        for (key, value) in pairs {
            let line = self.line(key.span().start);
            let written = excerpt(key.get_ref()).into();
            let entry = self.entry(&written, value.get_ref(), line, depth)?;
            if let Some(first) = first_lines.insert(entry.key.clone(), line) {
                return Err(entry.error(format!("is already set on line {first}")));
            }
            entries.push(entry);
        }
        let file = self.file.clone();
        Ok(Table {
            entries,
            file,
            line,
        })
    }

    fn entry(&self, key: &Arc<str>, value: &DeValue, line: usize, depth: usize) -> Result<Entry> {
        let entry = |value| Entry {
            key: fold(key).trim_start_matches('-').into(),
            value,
            line,
            written: key.clone(),
            file: self.file.clone(),
        };
        if depth > DEEPEST_NESTING {
            let cause = format!("is nested more than {DEEPEST_NESTING} deep");
            return Err(entry(TomlValue::List(Vec::new())).error(cause));
        }
        Ok(entry(match value {
            DeValue::String(text) if text.contains(UNDECODED) => {
                return Err(entry(TomlValue::Scalar(text.to_string())).error(NOT_UTF8));
            }
            DeValue::String(text) => TomlValue::Scalar(text.to_string()),
            DeValue::Integer(digits) => TomlValue::Scalar(
                i128::from_str_radix(digits.as_str(), digits.radix())
                    .map_or_else(|_| digits.to_string(), |value| value.to_string()),
            ),
            DeValue::Float(digits) => TomlValue::Scalar(digits.as_str().into()),
            DeValue::Boolean(value) => TomlValue::Scalar(value.to_string()),
            DeValue::Datetime(value) => TomlValue::Scalar(value.to_string()),
            DeValue::Array(items) => {
                let items = items.iter().map(|item| {
                    self.entry(key, item.get_ref(), self.line(item.span().start), depth + 1)
                });
                TomlValue::List(items.collect::<Result<_>>()?)
            }
            DeValue::Table(table) => TomlValue::Table(self.table(table, line, depth + 1)?),
        }))
    }
}

/// Straightens curly quotes and quotes bare values, keeping every line in its place.
fn repair(text: &str) -> String {
    let text = text
        .replace(['“', '”', '„'], "\"")
        .replace(['‘', '’'], "'")
        .replace('\u{2212}', "-")
        .replace(['\u{a0}', '\u{202f}'], " ")
        .replace(['\u{feff}', '\u{200b}'], "");
    let mut in_long_string = false;
    let mut repaired = String::new();
    for line in text.lines() {
        match quote_bare_value(line).filter(|_| !in_long_string) {
            Some(quoted) => repaired += &quoted,
            None => repaired += line,
        }
        repaired.push('\n');
        in_long_string ^= (line.matches("\"\"\"").count() + line.matches("'''").count()) % 2 == 1;
    }
    repaired
}

fn quote_bare_value(line: &str) -> Option<String> {
    let (key, rest) = line.split_once('=')?;
    let value = rest.split(" #").next()?.split("\t#").next()?.trim();
    let plain_key = !key.contains(['#', '[', '{', '"', '\'']);
    if !plain_key || value.is_empty() || DeValue::parse(value).is_ok() {
        return None;
    }
    let quote = |text: &str| toml::Value::from(text.trim()).to_string();
    let list = value.strip_prefix('[').and_then(|v| v.strip_suffix(']'));
    let bare = |text: &str| !text.contains(['"', '\'', '[', '{']);
    match list {
        Some(items) if bare(items) => {
            let items: Vec<String> = items.split_terminator(',').map(quote).collect();
            Some(format!("{key}= [{}]", items.join(", ")))
        }
        _ => {
            bare(&value[..value.ceil_char_boundary(1)]).then(|| format!("{key}= {}", quote(value)))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{damaged, property_config};

    fn failure(text: &str) -> String {
        let check = |file: Table| {
            file.check_version(1)?;
            file.check_keys(&["version", "mcs", "list"])?;
            file.require("mcs")?.integer::<u8>()
        };
        let result = Document::parse(text, "a.toml").and_then(check);
        result.unwrap_err().to_string()
    }

    #[test]
    fn reads_values_as_people_write_them() {
        let text = "Frequency = 915 MHz # ISM\nCELL_ID = \"7\"\nsrs = True\nname = “a b”\n\
                    list = [sfbc, sc-sfbc]\nrnti = 0x46\nnote = '''\nx = y z\n'''\n[t]\nbw = 1,4\n";
        let file = Document::parse(text, "a.toml").unwrap();
        let get = |key| file.require(key).unwrap();
        assert_eq!(get("frequency").number("Hz"), Ok(915e6));
        assert_eq!(get("cell-id").integer(), Ok(7u16));
        assert_eq!(get("srs").boolean(), Ok(true));
        assert_eq!(get("name").text(), Ok("a b"));
        assert_eq!(get("list").list()[1].text(), Ok("sc-sfbc"));
        assert_eq!(get("rnti").integer(), Ok(70u16));
        assert_eq!(get("note").text(), Ok("x = y z"));
        let inner = get("t").table().unwrap().require("bw").unwrap();
        assert_eq!((inner.line, inner.number("MHz")), (11, Ok(1.4)));
    }

    #[test]
    fn errors_give_the_line_the_key_and_the_cause() {
        assert_eq!(
            failure("\nMCS = 300"),
            "a.toml, line 2: MCS = 300: is too large"
        );
        assert!(failure("msc = 3").ends_with("did you mean mcs?"));
        assert!(failure("mcs = 3\nMCS = 4").ends_with("already set on line 1"));
        assert!(failure("version = 2").contains("newer lowcrest"));
        assert!(failure("\n\nmcs = \"3").starts_with("a.toml, line 3: mcs = \"3: "));
        for depth in [20, 100_000] {
            let nested = format!("list = {}1{}", "[".repeat(depth), "]".repeat(depth));
            assert!(failure(&nested).starts_with("a.toml, line 1: list"));
        }
    }

    proptest::proptest! {
        #![proptest_config(property_config(2000))]

        #[test]
        fn any_bytes_give_a_table_or_an_error_that_names_the_file(
            bytes in damaged(b"a = 915 MHz\nb = [1, 'x']\nc = 1,5e3\n[[t]]\nd = {e = 0x1f}\n".to_vec())
        ) {
            let read_all = |text: String| {
                for entry in Document::parse(&text, "a.toml")?.entries {
                    assert!(entry.number("Hz").ok().is_none_or(f64::is_finite));
                }
                Ok(())
            };
            if let Err(error) = crate::text::encoding::decode(&bytes, "a.toml").and_then(read_all) {
                assert!(error.to_string().starts_with("a.toml"), "{error}");
            }
        }
    }
}
