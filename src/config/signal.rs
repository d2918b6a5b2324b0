//! The settings of the signal.

use std::time::Duration;

use super::settings::{Config, chosen};
use super::value::Value;
use crate::error::{Error, Result, check_range};
use crate::fec::Code;
use crate::phy::{
    Crest, CrestOn, Link, LinkSettings, MAX_MCS, McsTable, Modulation, Scheme, Standard, Waveform,
};
use crate::text;

/// The frequencies that a recording states. They are no setting, so that a file cannot tune a radio.
#[derive(Debug, Clone, Copy, Default)]
pub struct RecordedFrequencies {
    /// Of an NR cell that we sent or received.
    pub cell_hz: Option<f64>,
    /// Of the samples.
    pub centre_hz: Option<f64>,
}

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

    /// The link after a `change` to its settings.
    pub(super) fn link_with(&self, change: impl FnOnce(&mut LinkSettings)) -> Result<Link> {
        let mut settings = self.link_settings()?;
        change(&mut settings);
        Link::new(settings)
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
        let standard = self.standard();
        let mut settings = LinkSettings {
            standard,
            scs: self.scs(),
            mcs_table: chosen!(self, "mcs-table", McsTable).unwrap_or(McsTable::Qam64),
            dmrs_symbols: self.count("dmrs-symbols").unwrap_or(2),
            frequency: self.phase_frequency().unwrap_or_default(),
            low_papr_dmrs: None,
            bandwidth: self.number("bandwidth").unwrap_or_default(),
            sample_rate: self.number("sample-rate"),
            rb: self.count("rb"),
            rb_start: self.count("rb-start"),
            mcs: self
                .integer("mcs")
                .map_or(LinkSettings::default().mcs, |mcs| mcs as u8),
            modulation: chosen!(self, "modulation", Modulation),
            code_rate: self.number("code-rate"),
            code: chosen!(self, "code", Code).unwrap_or(Code::Ldpc),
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
        if let [Value::Integer(first)] = self.peek("first-subframe") {
            let in_frame = u64::from(settings.scs.clamp(15, 30)) * 10 / 15;
            check_range("first-subframe", *first, 0, in_frame - 1)?;
        }
        if standard == Standard::Nr && self.is_on("log-map") {
            let problem = "is for the turbo code, and needs --standard lte; leave it out";
            return Err(Error::setting("log-map", true, problem));
        }
        if let Some(Ok(us)) = self.text("taper").map(|time| text::number(time, "us")) {
            let rate = Link::new(settings.clone())?.sample_rate();
            settings.taper = (us * 1e-6 * rate).round() as usize;
        }
        if self.is_adaptive() {
            // Such a link is described by its largest block.
            settings.mcs = MAX_MCS;
            while settings.mcs > 0 && Link::new(settings.clone()).is_err() {
                settings.mcs -= 1;
            }
        }
        Ok(settings)
    }

    pub fn standard(&self) -> Standard {
        chosen!(self, "standard", Standard).unwrap_or(Standard::Lte)
    }

    fn scs(&self) -> u32 {
        self.integer("scs").unwrap_or(15) as u32
    }

    /// Under NR, the frequency of the cell's centre, which sets the phase of each symbol.
    pub(super) fn phase_frequency(&self) -> Option<f64> {
        if self.standard() != Standard::Nr {
            return None;
        }
        let offset = self.peek("offset").first().and_then(Value::number);
        let of_cell = |centre: Option<f64>| Some(centre? + offset.unwrap_or(0.0));
        of_cell(self.number("frequency"))
            .or(self.recorded.cell_hz)
            .or(of_cell(self.recorded.centre_hz))
    }

    /// Makes the standard's own channel code the default. A file that `lowcrest config` wrote names
    /// the default too, so that gives way to a later `standard`.
    pub(super) fn follow_standard(&mut self) {
        let is_nr = self.peek_texts("standard").next() == Some(Standard::Nr.name());
        let [own, other] = match is_nr {
            true => [Code::Ldpc, Code::Turbo].map(Code::name),
            false => [Code::Turbo, Code::Ldpc].map(Code::name),
        };
        if self.peek_texts("code").eq([other]) && self.layer("code") < self.layer("standard") {
            self.unset("code");
            self.set_default("code", own);
        }
    }

    pub(super) fn antennas(&self, key: &str) -> Vec<usize> {
        let numbers = self.text(key).unwrap_or_default().split(',');
        numbers.filter_map(|number| number.parse().ok()).collect()
    }

    pub fn first_subframe(&self) -> usize {
        self.count("first-subframe").unwrap_or_default()
    }

    /// The length of a subframe, for a signal that may be no link of ours.
    pub(super) fn subframe_seconds(&self) -> f64 {
        15e-3 / f64::from(self.scs())
    }

    /// The subframes or slots that `subframes` and `duration` allow.
    pub fn subframe_limit(&self) -> Option<u64> {
        let subframes_in = |seconds: f64| (seconds / self.subframe_seconds()).round() as u64;
        let duration = self.number("duration").map(subframes_in);
        duration.into_iter().chain(self.integer("subframes")).min()
    }

    pub fn duration(&self, key: &str) -> Option<Duration> {
        self.number(key).map(Duration::from_secs_f64)
    }
}
