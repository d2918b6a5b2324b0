//! Transmit-diversity codes, as data that one mapper and one equaliser read.

mod built_in;
mod file;
mod layout;

use std::sync::Arc;

pub use layout::{Cell, Group, Layout, Mapping};

use super::numerology::Numerology;
use super::{Crest, LinkSettings};
use crate::error::{Error, Result};
use built_in::{BUILT_IN, BuiltIn};
use file::UserCode;

/// Each antenna of `cdd` is this share of the prefix later than the one before: a whole number of
/// samples at every rate, and 0.52 µs at 15 kHz.
const CDD_STEP: f64 = 1.0 / 9.0;

/// A transmit-diversity code: built in, or a user's own. It may name its crest reduction.
#[derive(Debug, Clone)]
pub struct Scheme {
    kind: SchemeKind,
    /// With the name that says so.
    crest: Option<(Crest, Arc<str>)>,
}

#[derive(Debug, Clone)]
enum SchemeKind {
    BuiltIn(&'static BuiltIn),
    User(Arc<UserCode>),
}

impl From<SchemeKind> for Scheme {
    fn from(kind: SchemeKind) -> Self {
        Self { kind, crest: None }
    }
}

impl Default for Scheme {
    /// `sfbc-cf`.
    fn default() -> Self {
        Self::named("sfbc-cf").expect("it is in the table")
    }
}

impl Scheme {
    /// A built-in code, by the name that `lowcrest schemes` lists. `stbc:tuned` names its crest
    /// reduction too.
    pub fn named(name: &str) -> Result<Self> {
        Self::among(&[], name)
    }

    /// As [`named`](Self::named), with users' `own` codes to choose from too.
    pub(crate) fn among(own: &[Self], name: &str) -> Result<Self> {
        let find = |name: &str| {
            let mut all = own.iter().cloned().chain(Self::built_in());
            all.find(|scheme| scheme.name().eq_ignore_ascii_case(name.trim()))
        };
        if let Some(scheme) = find(name) {
            return Ok(scheme);
        }
        let (code, method) = name.rsplit_once(':').unwrap_or((name, ""));
        if let Some(scheme) = find(code) {
            let is_named = |crest: &Crest| crest.name().eq_ignore_ascii_case(method.trim());
            let crest = Crest::ALL.into_iter().find(is_named).ok_or_else(|| {
                let all = Crest::ALL.map(Crest::name).join(", ");
                let problem = format!("the crest reduction after the colon must be one of {all}");
                Error::setting("scheme", name, problem)
            })?;
            let name = format!("{}:{}", scheme.name(), crest.name());
            return Ok(Self {
                crest: Some((crest, name.into())),
                ..scheme
            });
        }
        let names = || BUILT_IN.iter().map(|code| code.name);
        let hint = crate::text::nearest(code, names()).map(|near| format!("did you mean {near}? "));
        let all = names().collect::<Vec<_>>().join(", ");
        Err(Error::setting(
            "scheme",
            name,
            format!(
                "no such code; {}The codes are {all}",
                hint.unwrap_or_default()
            ),
        ))
    }

    /// A block code from the text of a scheme file. `file_name` is for messages.
    pub fn from_toml(text: &str, file_name: &str) -> Result<Self> {
        Ok(SchemeKind::User(Arc::new(UserCode::parse(text, file_name)?)).into())
    }

    /// The name in reports.
    pub fn name(&self) -> &str {
        match (&self.crest, &self.kind) {
            (Some((_, name)), _) => name,
            (None, SchemeKind::BuiltIn(code)) => code.name,
            (None, SchemeKind::User(code)) => &code.name,
        }
    }

    /// The crest reduction that it names, which `--cf` does not override.
    pub(crate) fn own_crest(&self) -> Option<Crest> {
        self.crest.as_ref().map(|crest| crest.0)
    }

    /// The code alone.
    pub(crate) fn without_own_crest(&self) -> Self {
        self.kind.clone().into()
    }

    /// The number of transmit antennas.
    pub fn antennas(&self) -> usize {
        match &self.kind {
            SchemeKind::BuiltIn(code) => code.antennas,
            SchemeKind::User(code) => code.antennas.len(),
        }
    }

    /// The number of DMRS ports, which is how many antennas a receiver can tell apart.
    pub fn ports(&self) -> usize {
        (0..self.antennas())
            .map(|antenna| self.port(antenna) + 1)
            .max()
            .unwrap_or(1)
    }

    /// The port that an antenna sends. Both count from 0.
    pub(super) fn port(&self, antenna: usize) -> usize {
        match &self.kind {
            SchemeKind::BuiltIn(code) if code.delays => 0,
            SchemeKind::BuiltIn(_) => antenna,
            SchemeKind::User(code) => code.antennas[antenna].0,
        }
    }

    /// An antenna's cyclic delay under a prefix of this length. Both are in seconds.
    pub(super) fn delay(&self, antenna: usize, prefix: f64) -> f64 {
        match &self.kind {
            SchemeKind::BuiltIn(code) if code.delays => antenna as f64 * CDD_STEP * prefix,
            SchemeKind::BuiltIn(_) => 0.0,
            SchemeKind::User(code) => code.antennas[antenna].1,
        }
    }

    /// The subcarriers that it is laid over must be a multiple of this, for whole code words.
    pub(super) fn word_len(&self) -> usize {
        match &self.kind {
            SchemeKind::BuiltIn(_) => self.ports(),
            SchemeKind::User(code) => code.matrix[0].len(),
        }
    }

    pub(crate) fn built_in() -> Vec<Self> {
        BUILT_IN
            .iter()
            .map(|code| SchemeKind::BuiltIn(code).into())
            .collect()
    }

    pub(crate) fn description(&self) -> &str {
        match &self.kind {
            SchemeKind::BuiltIn(code) => code.description,
            SchemeKind::User(code) => &code.description,
        }
    }

    /// The scheme file of a user's code.
    pub(crate) fn source(&self) -> Option<&str> {
        match &self.kind {
            SchemeKind::BuiltIn(_) => None,
            SchemeKind::User(code) => Some(&code.source),
        }
    }

    /// Whether the paper's clipping is on unless the user says otherwise.
    pub(crate) fn clips_by_default(&self) -> bool {
        matches!(self.kind, SchemeKind::BuiltIn(code) if code.clips)
    }

    /// Whether `--cf-on coded` treats an antenna, counted from 0.
    pub(super) fn raises_peaks(&self, antenna: usize) -> bool {
        antenna > 0 || !matches!(self.kind, SchemeKind::BuiltIn(code) if code.spares_first)
    }

    pub(super) fn layout(
        &self,
        numerology: &Numerology,
        settings: &LinkSettings,
    ) -> Result<Layout> {
        let m = numerology.spread_len();
        let (main, orphan) = match &self.kind {
            SchemeKind::BuiltIn(code) => ((code.mapping)(m, settings)?, built_in::orphan(m)),
            SchemeKind::User(code) => code.mappings(m)?,
        };
        Ok(Layout::new(main, orphan, numerology.data_symbols().len()))
    }
}
