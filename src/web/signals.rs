//! The metered signals of a run, with their curves.

use serde_json::{Value, json};

use super::curves::{ccdf, points, round, spectrum};
use crate::meter::Antenna;
use crate::report::{Findings, Measurement};
use crate::stream::Snapshot;

/// Every antenna, as JSON.
#[derive(Clone, Default)]
pub struct Signals {
    pub sent: Vec<Value>,
    pub received: Vec<Value>,
    /// With a list, each entry's antennas.
    pub by_scheme: Vec<Vec<Value>>,
    /// Each real amplifier whose output was compared with its input.
    pub amplifiers: Vec<Value>,
}

impl Signals {
    /// Those of the `findings` if they hold any, since only they have the mask's verdicts.
    pub fn of(findings: Option<&Findings>, now: &Snapshot) -> Self {
        let (sent, received) = match findings {
            Some(Findings::Link(link)) => (Some(&link.sent[..]), None),
            Some(Findings::Measurement(found)) if now.tx.is_some() => (
                Some(&found.antennas[..]),
                found.monitor.as_ref().map(|group| &group.antennas[..]),
            ),
            Some(Findings::Measurement(found)) => (None, Some(&found.antennas[..])),
            _ => (None, None),
        };
        // Until the mask has been tested, it lies where each antenna's own power puts it.
        let mut antennas = sent.into_iter().chain(received).flatten();
        let is_tested = antennas.any(|own| own.mask.is_some());
        let mask = now.mask.as_ref().filter(|_| !is_tested);
        let each = |found: Option<&[Antenna]>, readings: &[Antenna]| {
            let shown = |(own, reading): (&Antenna, &Antenna)| {
                let mut shown = antenna(own);
                shown["recent_peak_db"] = json!(reading.recent_peak_db);
                shown["recent"] = json!(reading.recent);
                if let Some(mask) = mask {
                    shown["mask"] = points(&mask.outline(&own.curves.spectrum), 1);
                }
                shown
            };
            let antennas = found.unwrap_or(readings);
            antennas.iter().zip(readings).map(shown).collect()
        };
        let by_scheme = now.sent_by_scheme.iter();
        Self {
            sent: each(sent, &now.sent),
            received: each(received, &now.received),
            by_scheme: by_scheme.map(|readings| each(None, readings)).collect(),
            amplifiers: match findings {
                Some(Findings::Measurement(found)) => measured_amplifiers(found),
                _ => Vec::new(),
            },
        }
    }
}

/// The keys of a report's antenna, and its curves.
fn antenna(own: &Antenna) -> Value {
    let mut antenna = json!(own.report);
    (antenna["recent_peak_db"], antenna["recent"]) = (Value::Null, Value::Null);
    antenna["ccdf"] = ccdf(&own.curves.sample);
    antenna["spectrum"] = spectrum(&own.curves.spectrum.curve());
    antenna["peak_fraction"] = json!(own.report.shares.peak);
    let tests = own.mask.iter().flat_map(|mask| &mask.tests);
    let breaches: Vec<_> = tests.flat_map(|test| test.breaches.clone()).collect();
    antenna["mask"] = points(own.mask.as_ref().map_or(&[], |mask| &mask.outline), 1);
    antenna["mask_breaches"] = points(&breaches, 1);
    antenna["amplifier"] = json!(own.curves.amplifier.as_ref().map(|curves| json!({
        "input_spectrum": spectrum(&curves.input_spectrum.curve()),
        "output_ccdf": ccdf(&curves.output_sample),
        "transfer": transfer(curves.transfer.iter().copied()),
    })));
    let unclipped = own.unclipped.as_ref().zip(own.unclipped_curves.as_ref());
    antenna["unclipped"] = json!(unclipped.map(|(report, curves)| json!({
        "peak_db": report.peak_db,
        "sample_ccdf_db": report.sample_ccdf_db,
        "ccdf": ccdf(&curves.sample),
    })));
    antenna
}

/// The input is a reference, or what we sent.
fn measured_amplifiers(measurement: &Measurement) -> Vec<Value> {
    let (inputs, outputs) = match (&measurement.reference, &measurement.monitor) {
        (Some(reference), _) => (&reference.antennas, &measurement.antennas),
        (_, Some(monitor)) => (&measurement.antennas, &monitor.antennas),
        _ => return Vec::new(),
    };
    let pair = |(output, channel): (&Antenna, usize)| {
        let number = output.tx_antenna.unwrap_or(channel);
        let points = output.transfer.as_ref()?.am_am.iter();
        let rows = points.map(|p| [p.input_dbfs, p.output_dbfs, p.phase_deg]);
        Some(json!({
            "antenna": number,
            "input": antenna(inputs.get(number - 1)?),
            "output": antenna(output),
            "transfer": transfer(rows),
        }))
    };
    outputs.iter().zip(1..).filter_map(pair).collect()
}

fn transfer(rows: impl Iterator<Item = [f64; 3]>) -> Value {
    rows.map(|row| json!(row.map(|x| round(x, 3)))).collect()
}
