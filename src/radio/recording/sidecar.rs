//! Writes the `.sigmf-meta` file, so that it always describes what has reached the disk.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};

use super::grants::GrantLog;
use super::metadata::{EXTENSION_VERSION, MOST_CAPTURES};
use super::{Gap, SampleFormat, WriterOptions};
use crate::error::{Error, Result};
use crate::radio::Provenance;
use crate::text::output::write_atomic;

/// A storm of gaps rewrites the metadata no more often than this.
const SAVE_INTERVAL: Duration = Duration::from_millis(500);
/// Rises when the `lowcrest` extension gains a key that older readers may ignore.
const EXTENSION_MINOR_VERSION: u64 = 1;

pub struct Sidecar {
    path: PathBuf,
    global: Value,
    /// In Hz.
    frequency: Option<f64>,
    from_radio: bool,
    /// When a radio's first sample came, in UTC.
    started: Option<String>,
    gaps: Vec<Gap>,
    /// Its length, once it is finished. An annotation states it, so that a cut shows.
    samples: Option<u64>,
    pub grants: GrantLog,
    unsaved: bool,
    next_save: Instant,
}

#[derive(Serialize)]
struct SigmfDocument<'a> {
    global: GlobalSection<'a>,
    captures: Vec<Value>,
    annotations: Vec<Value>,
}

#[derive(Serialize)]
struct GlobalSection<'a> {
    #[serde(flatten)]
    keys: &'a Value,
    #[serde(rename = "lowcrest:grants", skip_serializing_if = "Option::is_none")]
    grants: Option<Box<RawValue>>,
}

impl Sidecar {
    pub fn create(path: PathBuf, format: SampleFormat, options: &WriterOptions) -> Result<Self> {
        let version = format!("{EXTENSION_VERSION}.{EXTENSION_MINOR_VERSION}.0");
        let mut global = json!({
            "core:datatype": format.to_string(),
            "core:version": "1.2.5",
            "core:sample_rate": options.sample_rate,
            "core:num_channels": options.channels,
            "core:recorder": concat!("lowcrest ", env!("CARGO_PKG_VERSION")),
            "core:extensions": [{ "name": "lowcrest", "version": version, "optional": true }],
        });
        if !format.has_natural_scale() {
            global["lowcrest:full_scale"] = format.full_scale.into();
        }
        if let Some(settings) = &options.settings {
            global["lowcrest:settings"] = settings.clone().into();
        }
        let mut sidecar = Self {
            path,
            global,
            frequency: options.frequency,
            from_radio: false,
            started: None,
            gaps: Vec::new(),
            samples: None,
            grants: GrantLog::default(),
            unsaved: false,
            next_save: Instant::now(),
        };
        sidecar.save(None)?;
        Ok(sidecar)
    }

    pub fn set_provenance(&mut self, provenance: &Provenance) {
        let describe = |(model, serial): &(String, Option<String>)| match serial {
            Some(serial) => format!("{model}, serial {serial}"),
            None => model.clone(),
        };
        let radios = provenance.radios.iter();
        let hardware: Vec<String> = radios.clone().map(describe).collect();
        self.global["core:hw"] = hardware.join("; ").into();
        self.global["lowcrest:radios"] = radios
            .map(|(model, serial)| json!({ "model": model, "serial": serial }))
            .collect();
        for (key, gains) in [
            ("lowcrest:tx_gain_db", &provenance.tx_gain_db),
            ("lowcrest:rx_gain_db", &provenance.rx_gain_db),
        ] {
            if !gains.is_empty() {
                self.global[key] = gains.clone().into();
            }
        }
        (self.frequency, self.from_radio) = (Some(provenance.frequency), true);
        self.unsaved = true;
    }

    /// Call it before each block is written, with the gap that comes before the block, if any.
    pub fn update(&mut self, gap: Option<Gap>) -> Result<()> {
        if self.from_radio && self.started.is_none() {
            self.started = Some(now());
        }
        if let Some(gap) = gap {
            if self.gaps.len() + 1 == MOST_CAPTURES {
                return Err(Error::Run(format!(
                    "{} has reached the limit of {MOST_CAPTURES} gaps",
                    self.path.display()
                )));
            }
            self.gaps.push(gap);
            self.unsaved = true;
        }
        if self.unsaved && Instant::now() >= self.next_save {
            self.next_save = Instant::now() + SAVE_INTERVAL;
            self.save(None)?;
        }
        Ok(())
    }

    /// The grants are saved only now, since they can be many.
    pub fn finish(&mut self, samples: u64) -> Result<()> {
        self.samples = Some(samples);
        self.save(self.grants.to_json())
    }

    fn save(&mut self, grants: Option<Box<RawValue>>) -> Result<()> {
        self.unsaved = false;
        let whole = |samples| json!({ "core:sample_start": 0, "core:sample_count": samples });
        let document = SigmfDocument {
            global: GlobalSection {
                keys: &self.global,
                grants,
            },
            captures: self.captures(),
            annotations: Vec::from_iter(self.samples.map(whole)),
        };
        let text = serde_json::to_string_pretty(&document).expect("every key is a string");
        write_atomic(&self.path, (text + "\n").as_bytes())
    }

    /// One segment at the start, and one after each gap.
    fn captures(&self) -> Vec<Value> {
        let mut lost = 0;
        let capture = |gap: &Gap| {
            lost += gap.lost;
            let mut capture =
                json!({ "core:sample_start": gap.at, "core:global_index": gap.at + lost });
            if let Some(frequency) = self.frequency {
                capture["core:frequency"] = frequency.into();
            }
            if gap.at > 0 {
                capture["lowcrest:gap"] = true.into();
            } else if let Some(started) = &self.started {
                capture["core:datetime"] = started.as_str().into();
            }
            capture
        };
        let start = [Gap { at: 0, lost: 0 }];
        start.iter().chain(&self.gaps).map(capture).collect()
    }
}

/// The time as RFC 3339 has it, which is the form of both SigMF and the logger.
fn now() -> String {
    let mut text = String::new();
    let mut writer = tracing_subscriber::fmt::format::Writer::new(&mut text);
    // Writing to a string cannot fail.
    let _ = SystemTime.format_time(&mut writer);
    text
}
