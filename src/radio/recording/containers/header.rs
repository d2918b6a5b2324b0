//! The named fields of an instrument's header, whether it is lines, tags or XML.

use std::io;
use std::ops::RangeInclusive;

use super::unsound;
use crate::radio::recording::HIGHEST_RATE;
use crate::radio::recording::bytes::fault;
use crate::text::{self, excerpt};

pub const RATES: RangeInclusive<f64> = 1e-3..=HIGHEST_RATE;
/// Volts for each count: what a 32-bit float can hold, with its inverse.
pub const SCALES: RangeInclusive<f64> = 1e-30..=1e30;

/// A description has some 30 nodes. The parser recurses, so their number also bounds its stack.
const MOST_NODES: u32 = 128;

/// Each key with its value, if it has one. Of a key that is repeated, the first counts.
#[derive(Default)]
pub struct Header(Vec<(String, Option<String>)>);

impl Header {
    pub fn add(&mut self, key: &str, value: Option<&str>) {
        let value = value.map(|value| value.trim().into());
        self.0.push((key.trim().into(), value));
    }

    /// The children of the element `root`.
    pub fn of_xml(text: &str, root: &str) -> io::Result<Self> {
        let limits = roxmltree::ParsingOptions {
            nodes_limit: MOST_NODES,
            ..Default::default()
        };
        let document = roxmltree::Document::parse_with_options(text.trim_start(), limits)
            .map_err(|error| unsound("it is not sound XML", error))?;
        if !document.root_element().has_tag_name(root) {
            return fault(format!("its XML has no {root}"));
        }
        let mut header = Self::default();
        for node in document.root_element().children() {
            let text = node.text().filter(|text| !text.trim().is_empty());
            header.add(node.tag_name().name(), text);
        }
        Ok(header)
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|field| field.0 == key)?.1.as_deref()
    }

    pub fn number(&self, key: &str, range: RangeInclusive<f64>) -> io::Result<Option<f64>> {
        let read = |value| match text::number(value, "") {
            Ok(number) if range.contains(&number) => Ok(number),
            _ => fault(format!(
                "its {key} is \"{}\", not a number from {:e} to {:e}",
                excerpt(value),
                range.start(),
                range.end()
            )),
        };
        self.get(key).map(read).transpose()
    }

    pub fn count(&self, key: &str) -> io::Result<Option<u64>> {
        self.get(key).map(|value| count(key, value)).transpose()
    }

    /// What the value stands for, of two or more `choices`.
    pub fn one_of<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> io::Result<T> {
        if let Some(found) = choices.iter().find(|own| Some(own.0) == self.get(key)) {
            return Ok(found.1);
        }
        let mut names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        let last = names.pop().unwrap_or_default();
        self.refuse(key, &format!("{} or {last}", names.join(", ")))
    }

    /// The error for a value that is not what is `valid`.
    pub fn refuse<T>(&self, key: &str, valid: &str) -> io::Result<T> {
        let value = excerpt(self.get(key).unwrap_or("missing"));
        fault(format!("its {key} is {value}, not {valid}"))
    }
}

pub fn count(key: &str, value: &str) -> io::Result<u64> {
    match text::integer(value, "").map(u64::try_from) {
        Ok(Ok(count)) => Ok(count),
        _ => fault(format!("its {key} is \"{}\", not a count", excerpt(value))),
    }
}
