//! The settings of the amplifier, its predistorter and the mask that its output must meet.

use std::path::Path;

use super::settings::Config;
use crate::error::{Error, Result};
use crate::meter::{BackoffLimits, Mask};
use crate::phy::{Link, LinkSettings};
use crate::rf::Amplifier;
use crate::rf::ModelFile;
use crate::run::measure::{BackoffSearch, Masking, Predistortion};

impl Config {
    pub fn amplifier(&self) -> Result<Option<Amplifier>> {
        let model = self.text("pa").filter(|model| *model != "none");
        (model.map(|model| Amplifier::parse_at(model, || self.number("frequency")))).transpose()
    }

    /// Refuses a signal that the model of `--pa` was not made for.
    pub(super) fn check_amplifier(&self, sample_rate: Option<f64>, antennas: usize) -> Result<()> {
        (self.amplifier()?).map_or(Ok(()), |amplifier| amplifier.check(sample_rate, antennas))
    }

    pub(super) fn amplifier_to_learn(&self) -> Result<Amplifier> {
        let fix = "needs an amplifier to learn: --pa MODEL, or a radio with a coupler";
        self.amplifier()?.ok_or_else(|| self.refuse("dpd", fix))
    }

    pub(super) fn asks_predistortion(&self) -> bool {
        self.text("dpd").is_some_and(|name| name != "off")
    }

    /// What `--dpd` asks for, on a signal of this rate and these antennas.
    pub(super) fn predistortion(
        &self,
        sample_rate: Option<f64>,
        antennas: usize,
    ) -> Result<Option<Predistortion>> {
        Ok(match self.text("dpd") {
            None | Some("off") => None,
            Some("auto") => Some(Predistortion::Auto),
            Some(name) => {
                let predistorters = ModelFile::read_predistorters(Path::new(name))?;
                predistorters.check(sample_rate, antennas)?;
                Some(Predistortion::Given(predistorters))
            }
        })
    }

    /// The mask of `--mask`, for a signal at this rate.
    pub(super) fn masking(&self, sample_rate: Option<f64>) -> Result<Option<Masking>> {
        let Some(name) = self.text("mask") else {
            return Ok(None);
        };
        let Some(rate) = sample_rate else {
            return Err(self.refuse("mask", "needs the signal's --sample-rate"));
        };
        let mut mask = Mask::named(name, self.number("bandwidth").unwrap_or_default())?;
        (mask.frequency_hz, mask.power_offset) =
            (self.number("frequency"), self.number("power-offset"));
        let link = Link::new(LinkSettings {
            sample_rate,
            ..self.link_settings()?
        });
        Ok(Some(Masking {
            mask,
            link: link.ok(),
            sample_rate: rate,
        }))
    }

    /// What `--find-backoff` must meet besides any mask, if it is asked for.
    pub(super) fn backoff_limits(&self) -> Result<Option<BackoffLimits>> {
        if !self.switch("find-backoff") {
            return Ok(None);
        }
        let limits = BackoffLimits {
            min_aclr_db: self.number("min-aclr"),
            max_evm_percent: self.number("max-evm"),
        };
        match limits == BackoffLimits::default() && !self.is_given("mask") {
            true => Err(Error::Input(
                "--find-backoff needs a limit to meet, such as --min-aclr 30 --max-evm 12.5, or --mask lte-ue".into(),
            )),
            false => Ok(Some(limits)),
        }
    }

    /// A search with `--pa` and `--dpd`, on a signal of this rate and these antennas.
    pub(super) fn backoff_search(
        &self,
        limits: BackoffLimits,
        sample_rate: Option<f64>,
        antennas: usize,
    ) -> Result<BackoffSearch> {
        let missing = "--find-backoff needs an amplifier, such as --pa rapp:p=3";
        self.check_amplifier(sample_rate, antennas)?;
        Ok(BackoffSearch {
            amplifier: self.amplifier()?.ok_or(Error::Input(missing.into()))?,
            predistortion: self.predistortion(sample_rate, antennas)?,
            limits,
            mask: self.masking(sample_rate)?,
        })
    }
}
