//! Power amplifier models: Rapp's, and a measured table.

mod stage;
mod table;

use std::path::Path;

use num_complex::Complex64;

use crate::dsp::from_db;
use crate::dsp::gain_curve::GainCurve;
use crate::error::{Error, Result};
use crate::text;

pub use stage::AmplifierStage;

const FORMS: &str = "write rapp:p=3,sat=-6 (saturation in dBFS) or table:FILE.csv";

/// An amplifier without memory, whose small-signal gain is 1.
#[derive(Debug, Clone, PartialEq)]
pub struct Amplifier {
    curve: GainCurve,
}

impl Amplifier {
    /// Reads `rapp:p=3,sat=-6` or `table:FILE`. Left out, `p` is 3 and `sat` is 0 dBFS.
    pub fn parse(spec: &str) -> Result<Self> {
        let (model, rest) = spec.split_once(':').unwrap_or((spec, ""));
        let refuse = |problem| Error::setting("pa", text::excerpt(spec), problem);
        let curve = match text::fold(model).as_str() {
            "rapp" => parse_rapp(rest).map_err(refuse)?,
            "table" if !rest.trim().is_empty() => table::read(Path::new(rest.trim()))?,
            "table" => return Err(refuse(format!("names no file; {FORMS}"))),
            _ => return Err(refuse(format!("is not an amplifier model; {FORMS}"))),
        };
        Ok(Self { curve })
    }

    /// Its gain against input power.
    pub fn curve(&self) -> &GainCurve {
        &self.curve
    }
}

fn parse_rapp(parameters: &str) -> std::result::Result<GainCurve, String> {
    let (mut p, mut saturation_dbfs) = (3.0, 0.0);
    let parameters = parameters.split([',', ';']);
    for parameter in parameters.filter(|text| !text.trim().is_empty()) {
        let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
        let name = text::fold(name);
        let (slot, unit, low, high) = match name.as_str() {
            "p" => (&mut p, "", 0.5, 100.0),
            "sat" => (&mut saturation_dbfs, "dBFS", -100.0, 100.0),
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
    Ok(rapp(p, from_db(saturation_dbfs)))
}

/// y = x / (1 + (|x|/A)^2p)^(1/2p), where A² is the saturation power.
fn rapp(p: f64, saturation_power: f64) -> GainCurve {
    GainCurve::new(saturation_power, |power| {
        let drive = power / saturation_power;
        // Taking out the larger term keeps a large p from overflowing.
        let knee = (1.0 + drive.min(drive.recip()).powf(p)).powf(-0.5 / p);
        Complex64::from(knee / drive.max(1.0).sqrt())
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{Sample, phasor};

    #[test]
    fn rapp_follows_its_formula_at_every_drive() {
        for (spec, p, sat) in [
            ("rapp:p=3,sat=-6", 3.0, -6.0),
            ("Rapp: SAT = −20 dBFS, p=10", 10.0, -20.0),
            ("rapp:p=0.5", 0.5, 0.0),
            ("rapp", 3.0, 0.0),
        ] {
            let amplifier = Amplifier::parse(spec).unwrap();
            let limit = 10f64.powf(sat / 20.0);
            for step in -1200..900 {
                let r = 10f64.powf(f64::from(step) / 200.0);
                let wanted = r / (1.0 + (r / limit).powf(2.0 * p)).powf(0.5 / p);
                let mut y = [phasor(0.3) * r as f32];
                amplifier.curve().apply(&mut y);
                let error = (y[0] / wanted as f32 - phasor(0.3)).norm();
                assert!(error < 3e-4, "{spec} at {r}: {error}");
            }
        }
    }

    #[test]
    fn a_large_p_is_a_hard_limiter() {
        let mut y = [0.0, 0.9, 1.1, 1e6].map(Sample::from);
        let limiter = Amplifier::parse("rapp:p=100").unwrap();
        limiter.curve().apply(&mut y);
        for (y, wanted) in y.iter().zip([0.0, 0.9, 1.0, 1.0]) {
            assert!((y.re - wanted).abs() < 1e-4, "{y}");
        }
    }

    #[test]
    fn bad_models_are_refused_with_the_fix() {
        for (spec, words) in [
            ("saleh", "rapp:p=3,sat=-6"),
            ("rapp:q=3", "no parameter \"q\""),
            ("rapp:p=0", "nearest valid value is 0.5"),
            ("rapp:sat=loud", "sat "),
            ("rapp:p=nan", "p "),
            ("table:", "names no file"),
            ("table:no-such.csv", "no-such.csv"),
        ] {
            let message = Amplifier::parse(spec).unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        }
    }
}
