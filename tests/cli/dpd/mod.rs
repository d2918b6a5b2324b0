//! Predistortion, the transmit chain on recordings, and the mask.

mod chain;
#[cfg(feature = "soapy")]
mod closed_loop;
mod learning;
mod mask;
mod safety;

use num_complex::Complex32;
use serde_json::Value;

use crate::common::{Scratch, number, samples};

/// A narrow signal with room for the correction, and its peaks 5 dB over a mean of −12 dBFS.
const SIGNAL: &str = "--bandwidth 1.4 --scheme siso --sample-rate 7.68M --taper 24 --cf tuned";

fn read(scratch: &Scratch, name: &str) -> Vec<Complex32> {
    samples(&scratch.read(name))
}

fn write(scratch: &Scratch, name: &str, samples: &[Complex32]) {
    let floats = samples.iter().flat_map(|x| [x.re, x.im]);
    scratch.write(name, floats.flat_map(f32::to_le_bytes).collect::<Vec<_>>());
}

/// A figure of the first antenna of a report, or of a part of one.
#[track_caller]
fn first(report: &Value, key: &str) -> f64 {
    number(
        report["antennas"][0]
            .pointer(&format!("/{key}"))
            .unwrap_or(&Value::Null),
    )
}

#[track_caller]
fn near(value: f64, wanted: f64, within: f64) {
    assert!(
        (value - wanted).abs() <= within,
        "{value} is not {wanted} ± {within}"
    );
}

/// Seeded noise of this amplitude, uniform in I and Q.
fn noise(len: usize, rms: f32, seed: u64) -> Vec<Complex32> {
    let part = |byte: u8| (f32::from(byte) - 127.5) / 73.9 * rms / 2f32.sqrt();
    let bytes = crate::common::random_bytes(2 * len, seed);
    bytes
        .chunks(2)
        .map(|pair| Complex32::new(part(pair[0]), part(pair[1])))
        .collect()
}
