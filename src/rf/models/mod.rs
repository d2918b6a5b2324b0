//! Reads `--pa`: Rapp's model with AM/PM and memory, a handset's, a measured table, or a fitted model.

mod handset;
mod table;
#[cfg(test)]
mod tests;

use std::path::Path;

use num_complex::Complex64;

use super::GainCurve;
use super::{Amplifier, ModelFile};
use crate::dsp::from_db;
use crate::error::{Error, Result};
use crate::text;

const FORMS: &str = "write rapp:p=3,sat=-6 (saturation in dBFS), with phase=20 (degrees) and \
                     memory=50 (ns) if wanted, or memory, handset, table:FILE.csv or model:FILE.json";

/// The parameters of the built-in amplifiers.
#[derive(Clone, Copy)]
struct Rapp {
    p: f64,
    saturation_dbfs: f64,
    /// The AM/PM where the input reaches the saturation level.
    degrees: f64,
    echo_ns: f64,
}

const PARAMETERS: [&str; 4] = ["p", "sat", "phase", "memory"];
const PLAIN: Rapp = Rapp {
    p: 3.0,
    saturation_dbfs: 0.0,
    degrees: 0.0,
    echo_ns: 0.0,
};
const WITH_MEMORY: Rapp = Rapp {
    p: 2.0,
    degrees: 20.0,
    echo_ns: 50.0,
    ..PLAIN
};

impl Amplifier {
    /// For a model that needs no carrier.
    #[cfg(any(test, feature = "internals"))]
    pub fn parse(spec: &str) -> Result<Self> {
        Self::parse_at(spec, || None)
    }

    /// Reads a model such as `rapp:p=3,sat=-6`, `memory:sat=-6`, `table:FILE` or `model:FILE`.
    /// A table asks for the `carrier`, in Hz, to pick among its sweeps.
    pub fn parse_at(spec: &str, carrier: impl FnOnce() -> Option<f64>) -> Result<Self> {
        let (model, rest) = spec.split_once(':').unwrap_or((spec, ""));
        let refuse = |problem| Error::setting("pa", text::excerpt(spec), problem);
        let file = || match rest.trim() {
            "" => Err(refuse(format!("names no file; {FORMS}"))),
            name => Ok(Path::new(name)),
        };
        let given = |model: Rapp, known: &[&str]| model.with(rest, known).map_err(refuse);
        match text::fold(model).as_str() {
            "rapp" => Ok(given(PLAIN, &PARAMETERS)?.amplifier()),
            "memory" => Ok(given(WITH_MEMORY, &PARAMETERS)?.amplifier()),
            "handset" => Ok(handset::curve(given(PLAIN, &["sat"])?.saturation_dbfs).into()),
            "table" => {
                let (curve, supply) = table::read(file()?, carrier())?;
                Ok(Self::from(curve).with_supply(supply))
            }
            "model" => ModelFile::read_amplifier(file()?),
            _ => Err(refuse(format!("is not an amplifier model; {FORMS}"))),
        }
    }
}

impl Rapp {
    fn with(mut self, parameters: &str, known: &[&str]) -> std::result::Result<Self, String> {
        let parameters = parameters.split([',', ';']);
        for parameter in parameters.filter(|text| !text.trim().is_empty()) {
            let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
            let name = text::fold(name);
            let (slot, unit, low, high) = match known.iter().copied().find(|known| *known == name) {
                Some("p") => (&mut self.p, "", 0.5, 100.0),
                Some("sat") => (&mut self.saturation_dbfs, "dBFS", -100.0, 100.0),
                Some("phase") => (&mut self.degrees, "deg", -45.0, 45.0),
                Some("memory") => (&mut self.echo_ns, "ns", 0.0, 1e6),
                _ => {
                    let name = text::excerpt(&name);
                    return Err(format!("has no parameter \"{name}\"; {FORMS}"));
                }
            };
            *slot = text::number(value, unit).map_err(|cause| format!("{name} {cause}"))?;
            let nearest = slot.clamp(low, high);
            if nearest != *slot {
                return Err(format!(
                    "{name} must be {low} to {high}; the nearest valid value is {nearest}"
                ));
            }
        }
        Ok(self)
    }

    /// y = x / (1 + (|x|/A)^2p)^(1/2p), where A² is the saturation power. The phase turns as in
    /// Saleh's model, by 2 · `degrees` · |x|² / (A² + |x|²).
    fn amplifier(self) -> Amplifier {
        let (p, saturation_power) = (self.p, from_db(self.saturation_dbfs));
        let curve = GainCurve::new(saturation_power, |power| {
            let drive = power / saturation_power;
            // Taking out the larger term keeps a large p from overflowing.
            let knee = (1.0 + drive.min(drive.recip()).powf(p)).powf(-0.5 / p);
            let turn = 2.0 * self.degrees.to_radians() * drive / (1.0 + drive);
            Complex64::from_polar(knee / drive.max(1.0).sqrt(), turn)
        });
        Amplifier::with_echoes(curve, self.echo_ns * 1e-9)
    }
}
