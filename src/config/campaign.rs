//! The job of `loopback` with lists or ranges.

use super::deferred::Deferred;
use super::experiment::Experiment;
use super::grid::{Grid, GridPoint};
use super::settings::{Config, Layer};
use super::simulation::{fingerprint, title};
use crate::channel::{ChannelSettings, Profile};
use crate::error::Result;
use crate::phy::{Link, LinkSettings};
use crate::report::LinkDescription;
use crate::report::sweep::{
    Extent, MOST_BLOCKS, Measure, Shard, Sweep, SweepPoint, SweepState, label,
};
use crate::run::Device;
use crate::run::simulator::Trial;
use crate::run::sweep::{CampaignJob, CampaignPoint};

/// What makes sense for only one run of a link.
const SINGLE_KEYS: [&str; 6] = ["log", "record", "dump", "ccdf", "input", "output"];

impl Config {
    /// Whether a loopback is a campaign. With `--results`, one point is enough.
    pub(super) fn is_campaign(&self) -> bool {
        !self.sweeps().is_empty() || self.layer("results") == Some(Layer::Flag)
    }

    /// Checks every point. A list of schemes takes turns within each, and has a curve for each.
    pub(super) fn campaign_job(&mut self) -> Result<CampaignJob> {
        if let Some(key) = SINGLE_KEYS.into_iter().find(|key| self.is_given(key)) {
            return Err(self.refuse(key, "follows one run, so it cannot go with a sweep"));
        }
        self.default_length(None);
        let (device, grid) = (
            self.device_name()?,
            Grid::new(&Experiment::default(), self, true)?,
        );
        let is_drawn = self.is_given("plot") || self.is_given("results");
        let (mut runs, mut radios, mut rows, mut identities) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut first = None;
        for (
            number,
            GridPoint {
                settings,
                swept,
                curve,
            },
        ) in grid.points.iter().enumerate()
        {
            let mut config = settings.clone();
            let explain = |error| settings.explain(error);
            if let Device::Radio(radio) = config
                .sending_job(device.as_ref())
                .map_err(explain)?
                .pipeline
                .device
            {
                radios.push(radio);
            }
            let (link, blocks) = (config.link()?, config.subframe_limit().unwrap_or_default());
            if blocks > MOST_BLOCKS {
                return Err(self.refuse(
                    "subframes",
                    format!("is too many for one point; the limit is {MOST_BLOCKS}"),
                ));
            }
            let mut schemes = Vec::new();
            for (index, scheme) in link.schemes().iter().enumerate() {
                let mut keys = swept.clone();
                if link.schemes().len() > 1 {
                    keys.shift_insert(0, "scheme".into(), scheme.name().into());
                }
                let point = SweepPoint {
                    curve: curve * link.schemes().len() + index,
                    settings: keys,
                    scheme: scheme.name().into(),
                    snr_db: config.number("snr"),
                    tbs: 8 * link.payload_bytes(index) as u64,
                    extent: Extent {
                        blocks,
                        min_errors: None,
                        is_adaptive: false,
                    },
                };
                rows.push((point, number, index));
                schemes.push((
                    0,
                    config
                        .twin(&link, index)
                        .filter(|_| is_drawn && !config.is_adaptive()),
                ));
            }
            identities.push(config.identity(&link)?);
            first.get_or_insert((link, config));
            runs.push(CampaignPoint {
                label: label(swept),
                job: Box::new(Deferred(settings.clone())),
                schemes,
            });
        }
        // The table goes curve by curve.
        rows.sort_by_key(|(point, ..)| point.curve);
        for (place, (_, run, index)) in rows.iter().enumerate() {
            runs[*run].schemes[*index].0 = place;
        }
        let (link, config) = first.expect("a grid has a point");
        let curves = grid.curves.iter().flat_map(|curve| {
            link.schemes().iter().map(|scheme| {
                let mut curve = curve.clone();
                if link.schemes().len() > 1 {
                    curve
                        .settings
                        .shift_insert(0, "scheme".into(), scheme.name().into());
                }
                curve
            })
        });
        let rx_antennas = config.receiver_settings()?.antennas;
        let is_granted = grid
            .points
            .iter()
            .any(|point| point.settings.is_adaptive() || point.settings.is_given("harq"));
        let sweep = Sweep {
            title: title(&config, &rows[0].0.settings, rx_antennas),
            notes: String::new(),
            measure: if is_granted {
                Measure::Throughput
            } else {
                Measure::Bler
            },
            x: grid.x.unwrap_or("snr").into(),
            settings: self.to_json(),
            link: serde_json::json!(LinkDescription::new(&link, Some(rx_antennas))),
            curves: curves.collect(),
            points: rows.into_iter().map(|(point, ..)| point).collect(),
            fingerprint: fingerprint(&identities),
        };
        let state = SweepState::new(sweep, Shard::WHOLE);
        Ok(CampaignJob {
            state,
            runs,
            radios,
            folder: self.results_folder(),
            threads: self.threads(),
        })
    }

    /// One scheme of the link for the simulator, in the emulated channel or else in plain noise.
    fn twin(&self, link: &Link, index: usize) -> Option<Trial> {
        let schemes = vec![link.schemes()[index].clone()];
        let mut twin = self
            .trial(
                Link::new(LinkSettings {
                    schemes,
                    ..link.settings().clone()
                })
                .ok()?,
            )
            .ok()?;
        // A live receiver tracks these, where the simulator's is not told of them.
        twin.channel = ChannelSettings {
            cfo: 0.0,
            ppm: 0.0,
            dc: None,
            ..twin.channel
        };
        if twin.channel.profile == Profile::None {
            twin.channel.profile = Profile::Awgn;
        }
        Some(twin)
    }
}
