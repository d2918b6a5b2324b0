//! The settings as each module takes them.

use std::time::Duration;

use super::settings::Settings;
use crate::channel::{Amplifier, ChannelSettings, Correlation, Profile};
use crate::error::{Error, Result, check_range};
use crate::fec::Code;
use crate::meter::{Gate, MAX_OVERSAMPLE, MeterSettings, RfChannel, Symbols};
use crate::phy::{
    Crest, CrestOn, Detector, Estimator, Link, LinkSettings, Modulation, ReceiverSettings, Scheme,
    Waveform,
};
use crate::radio::recording::{Format, RawOptions};
use crate::radio::soapy::{RadioSettings, RxChannels};

/// The value of an enum that a key names.
macro_rules! chosen {
    ($settings:expr, $key:literal, $enum:ty) => {
        <$enum>::ALL
            .into_iter()
            .find(|value| Some(value.name()) == $settings.text($key))
    };
}

impl Settings {
    /// The schemes of `scheme`, users' own among them.
    pub fn schemes(&self) -> Result<Vec<Scheme>> {
        let named = |name: &str| {
            let is_named = |scheme: &&Scheme| scheme.name().eq_ignore_ascii_case(name);
            match self.own_schemes.iter().find(is_named) {
                Some(scheme) => Ok(scheme.clone()),
                None => Scheme::named(name),
            }
        };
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
        Ok(LinkSettings {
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
            cf: chosen!(self, "cf", Crest),
            cf_limit: self.number("cf-limit"),
            cf_passes: self.count("cf-passes"),
            cf_on,
            taper: integer("taper") as usize,
            backoff: self.number("backoff").unwrap_or_default(),
            mute: self.antennas("mute"),
        })
    }

    fn antennas(&self, key: &str) -> Vec<usize> {
        let numbers = self.text(key).unwrap_or_default().split(',');
        numbers.filter_map(|number| number.parse().ok()).collect()
    }

    /// With two antennas, unless `rx-antennas` says otherwise.
    pub fn receiver_settings(&self) -> Result<ReceiverSettings> {
        let receiver = ReceiverSettings {
            antennas: self.count("rx-antennas").unwrap_or(2),
            detector: chosen!(self, "detector", Detector).unwrap_or(Detector::Mmse),
            estimator: chosen!(self, "estimator", Estimator).unwrap_or(Estimator::Wiener),
            iterations: self.count("iterations").unwrap_or_default(),
            log_map: self.switch("log-map"),
            any_rv: self.text("rv") == Some("auto"),
            bursts: self.switch("bursts"),
        };
        receiver.check()?;
        Ok(receiver)
    }

    /// Without `channel`, noise makes it `awgn`, and anything else leaves it `none`.
    pub fn channel_settings(&self) -> Result<ChannelSettings> {
        let snr = self.number("snr");
        let plain = snr.map_or(Profile::None, |_| Profile::Awgn);
        let correlation = self.text("correlation").map(Correlation::parse);
        Ok(ChannelSettings {
            profile: chosen!(self, "channel", Profile).unwrap_or(plain),
            doppler: self.number("doppler").unwrap_or_default(),
            snr,
            cfo: self.number("cfo").unwrap_or_default(),
            ppm: self.number("ppm").unwrap_or_default(),
            correlation: correlation.transpose()?.unwrap_or_default(),
            amplifier: self.amplifier()?,
            dc: self.number("dc"),
        })
    }

    pub fn amplifier(&self) -> Result<Option<Amplifier>> {
        let model = self.text("pa").filter(|model| *model != "none");
        model.map(Amplifier::parse).transpose()
    }

    /// What the flags alone say; the caller adds what it knows of the signal.
    pub fn meter_settings(&self) -> Result<MeterSettings> {
        let oversample = self.count("oversample").unwrap_or_default();
        check_range("oversample", oversample, 1, MAX_OVERSAMPLE)?;
        Ok(MeterSettings {
            oversample,
            gate: match (self.number("gate"), self.text("gate")) {
                (Some(dbfs), _) => Gate::Level(dbfs),
                (_, Some("off")) => Gate::Off,
                _ => Gate::Auto,
            },
            symbols: match self.text("symbols") {
                Some("data") => Symbols::Data,
                Some("dmrs") => Symbols::Dmrs,
                _ => Symbols::All,
            },
            sample_rate: self.number("sample-rate"),
            channel: self.number("bandwidth").map(RfChannel::of_bandwidth),
            power_offset: self.number("power-offset"),
            amplifier: self.amplifier()?.map(|amplifier| amplifier.curve().clone()),
            ..MeterSettings::default()
        })
    }

    pub fn raw_options(&self) -> Result<RawOptions> {
        Ok(RawOptions {
            format: self.text("format").map(Format::parse).transpose()?,
            channels: self.count("channels"),
            full_scale: self.number("full-scale"),
            skip_bytes: self.integer("skip-bytes").unwrap_or_default(),
            swap_iq: self.switch("swap-iq"),
            sample_rate: self.number("sample-rate"),
        })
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

    /// For the `soapy:` devices, of which there may be none.
    pub fn radio_settings(
        &self,
        sample_rate: f64,
        tx_channels: usize,
        receive: bool,
    ) -> RadioSettings {
        let text = |key| self.text(key).map(String::from);
        let devices = self.texts("device").into_iter();
        RadioSettings {
            devices: devices
                .filter_map(|d| Some(d.strip_prefix("soapy:")?.into()))
                .collect(),
            device_args: text("device-args"),
            frequency: self.number("frequency"),
            sample_rate,
            tx_channels,
            rx_channels: match (receive, self.count("rx-antennas")) {
                (false, _) => RxChannels::None,
                (true, Some(antennas)) => RxChannels::Exactly(antennas),
                (true, None) => RxChannels::All,
            },
            tx_gain: self.numbers("tx-gain"),
            rx_gain: self.numbers("rx-gain"),
            tx_port: text("tx-port"),
            rx_port: text("rx-port"),
            clock_source: text("clock-source"),
            time_source: text("time-source"),
            fast: self.switch("fast"),
        }
    }
}
