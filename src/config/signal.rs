//! The settings of the signal.

use std::time::Duration;

use super::settings::{Config, chosen};
use crate::error::{Error, Result};
use crate::fec::Code;
use crate::phy::{Crest, CrestOn, Link, LinkSettings, MAX_MCS, Modulation, Scheme, Waveform};

impl Config {
    /// The schemes of `scheme`, users' own among them.
    pub fn schemes(&self) -> Result<Vec<Scheme>> {
        let named = |name| Scheme::among(&self.own_schemes, name);
        self.texts("scheme").into_iter().map(named).collect()
    }

    /// The checked link. Its errors quote the flag or the file that is at fault.
    pub fn link(&self) -> Result<Link> {
        let link = self.link_settings().and_then(Link::new);
        link.map_err(|mut error| {
            // In a sweep, only some of the schemes may lack the antenna.
            if let Error::Setting { key, problem, .. } = &mut error
                && matches!(key.as_str(), "mute" | "cf-on")
            {
                *problem = format!("for {}, {problem}", self.texts("scheme").join(","));
            }
            self.explain(error)
        })
    }

    pub fn link_settings(&self) -> Result<LinkSettings> {
        // The table's ranges keep each of these within its type.
        let integer = |key| self.integer(key).unwrap_or_default();
        let cf_on = match self.text("cf-on") {
            None => None,
            Some("coded") => Some(CrestOn::Coded),
            Some("all") => Some(CrestOn::All),
            Some(_) => Some(CrestOn::Antennas(self.antennas("cf-on"))),
        };
        let mut settings = LinkSettings {
            bandwidth: self.number("bandwidth").unwrap_or_default(),
            sample_rate: self.number("sample-rate"),
            rb: self.count("rb"),
            rb_start: self.count("rb-start"),
            mcs: self
                .integer("mcs")
                .map_or(LinkSettings::default().mcs, |mcs| mcs as u8),
            modulation: chosen!(self, "modulation", Modulation),
            code_rate: self.number("code-rate"),
            code: chosen!(self, "code", Code).unwrap_or(Code::Turbo),
            waveform: chosen!(self, "waveform", Waveform).unwrap_or(Waveform::ScFdma),
            cell_id: integer("cell-id") as u16,
            rnti: integer("rnti") as u16,
            rv: integer("rv") as u8,
            dmrs_shift: integer("dmrs-shift") as u8,
            delta_ss: integer("delta-ss") as u8,
            group_hopping: self.switch("group-hopping"),
            sequence_hopping: self.switch("sequence-hopping"),
            srs: self.switch("srs"),
            schemes: self.schemes()?,
            span: integer("span") as usize,
            comb_pilots: integer("comb-pilots") as usize,
            shaping: self.number("shaping").unwrap_or_default(),
            extension: self.number("extension").unwrap_or_default(),
            cf: chosen!(self, "cf", Crest),
            cf_limit: self.number("cf-limit"),
            cf_passes: self.count("cf-passes"),
            cf_on,
            cf_spares_baselines: false,
            taper: integer("taper") as usize,
            backoff: self.number("backoff").unwrap_or_default(),
            mute: self.antennas("mute"),
        };
        if let Some(us) = self
            .text("taper")
            .and_then(|time| crate::text::number(time, "us").ok())
        {
            settings.taper =
                (us * 1e-6 * Link::new(settings.clone())?.sample_rate()).round() as usize;
        }
        if self.is_adaptive() {
            // Such a link is described by its largest block.
            let fits = |&mcs: &u8| {
                Link::new(LinkSettings {
                    mcs,
                    ..settings.clone()
                })
                .is_ok()
            };
            settings.mcs = (0..=MAX_MCS).rfind(fits).unwrap_or(0);
        }
        Ok(settings)
    }

    fn antennas(&self, key: &str) -> Vec<usize> {
        let numbers = self.text(key).unwrap_or_default().split(',');
        numbers.filter_map(|number| number.parse().ok()).collect()
    }

    pub fn first_subframe(&self) -> usize {
        self.count("first-subframe").unwrap_or_default()
    }

    /// The length of a subframe, for a signal that may be no link of ours.
    pub(super) fn subframe_seconds(&self) -> f64 {
        1e-3
    }

    /// The subframes of 1 ms that `subframes` and `duration` allow.
    pub fn subframe_limit(&self) -> Option<u64> {
        let duration = self
            .number("duration")
            .map(|seconds| (seconds * 1e3).round() as u64);
        duration.into_iter().chain(self.integer("subframes")).min()
    }

    pub fn duration(&self, key: &str) -> Option<Duration> {
        self.number(key).map(Duration::from_secs_f64)
    }
}
