//! The job of `dpd`.

use std::path::{Path, PathBuf};

use crossbeam_channel::bounded;

use super::device::DeviceName;
use super::settings::{Config, Layer};
use crate::error::{Error, Result};
use crate::meter::MeterSettings;
use crate::radio::recording::Warnings;
use crate::report::LinkDescription;
use crate::rf::TRAINING_SAMPLES;
use crate::run::measure::{Material, RecordedPair};
use crate::run::{DpdJob, TrainingSource};
use crate::text::excerpt;

const FORMS: &str = "`dpd` learns from two recordings (`dpd OUTPUT --reference INPUT`), from a model \
                     (`dpd --pa MODEL`) or through a coupler (`dpd --radio NAME --frequency HZ`)";

/// What is learnt from, its name, its sample rate, and the warnings of its recordings.
type Lessons = (TrainingSource, String, Option<f64>, Vec<Warnings>);

impl Config {
    pub(super) fn dpd_job(&mut self) -> Result<DpdJob> {
        if let Some((key, _)) = self.sweeps().first() {
            return Err(self.refuse(
                key,
                "`dpd` takes one value here; `papr --dpd auto` sweeps lists",
            ));
        }
        let search = self.backoff_limits()?;
        let (teacher, name, sample_rate, warnings) = match (
            self.arguments.clone().as_slice(),
            self.is_given("reference"),
        ) {
            ([output], true) => self.recorded_pair(Path::new(output))?,
            ([], false) => self.transmitter()?,
            _ => return Err(Error::Input(FORMS.into())),
        };
        let link = match &teacher {
            TrainingSource::Model(_, Material::Own(own))
            | TrainingSource::Coupler(.., Material::Own(own)) => {
                Some(LinkDescription::new(&own.link, None))
            }
            _ => None,
        };
        Ok(DpdJob {
            teacher,
            name,
            link,
            search,
            masking: self.masking(sample_rate)?,
            save: self.path("save").map(PathBuf::from),
            warnings,
        })
    }

    fn recorded_pair(&mut self, path: &Path) -> Result<Lessons> {
        if let Some(key) = ["pa", "device", "radio", "play"]
            .into_iter()
            .find(|key| self.layer(key) >= Some(Layer::Flag))
        {
            return Err(self.refuse(key, format!("cannot go with two recordings; {FORMS}")));
        }
        let output = self.open_recording(path, &self.raw_options()?)?;
        let info = output.source.info();
        let input = self.reference(info.channels)?.expect("it was given");
        let name = excerpt(&path.display().to_string());
        self.apply_recording(input.link.as_ref().or(output.link.as_ref()), &name)?;
        let sample_rate = info.sample_rate.or(input.source.info().sample_rate);
        let channel = self.given_channel()?.filter(|_| sample_rate.is_some());
        let pair = RecordedPair {
            output: output.source,
            input: input.source,
            sample_rate,
            meter: MeterSettings {
                sample_rate,
                channel,
                amplifier: None,
                ..self.meter_settings()?
            },
        };
        let band = match channel {
            Some(channel) => format!("a --bandwidth of {} MHz", channel.spacing_hz / 1e6),
            None => "the band that the input occupies".into(),
        };
        let name = format!("The amplifier whose output is {name}. ACLR is for {band}.");
        let warnings = output.warnings.into_iter().chain(input.warnings).collect();
        Ok((
            TrainingSource::Recordings(pair),
            name,
            sample_rate,
            warnings,
        ))
    }

    /// Our own signal or that of `--play`, through a radio or through `--pa`.
    fn transmitter(&mut self) -> Result<Lessons> {
        let device = self.device_name()?;
        match (&device, self.text("pa")) {
            (Some(DeviceName::Radio), _) => self.default_length(device.as_ref()),
            (None, Some(model)) if model != "none" => {}
            _ => return Err(Error::Input(FORMS.into())),
        }
        let mut pipeline = self.sending_pipeline(device.as_ref(), None)?;
        let sending = pipeline.sending.as_mut().expect("it sends");
        let material = sending
            .rehearsal
            .take()
            .expect("`dpd` examines its signal")
            .material;
        let (rate, warnings) = (sending.sample_rate, std::mem::take(&mut pipeline.warnings));
        let (teacher, name) = match &mut sending.adaptation {
            Some(adaptation) => {
                let (result, rounds) = bounded(1);
                adaptation.result = Some(result);
                (
                    TrainingSource::Coupler(pipeline, rounds, material),
                    "on the radio".into(),
                )
            }
            None => {
                let coupler = self.emulated_coupler(&material.excerpt(TRAINING_SAMPLES))?;
                (
                    TrainingSource::Model(coupler, material),
                    excerpt(self.text("pa").unwrap_or_default()),
                )
            }
        };
        Ok((
            teacher,
            format!("The amplifier {name}, at {} MS/s.", rate / 1e6),
            Some(rate),
            warnings,
        ))
    }
}
