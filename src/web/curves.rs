//! Curves as JSON, thinned and rounded to what a screen can show.

use serde_json::{Value, json};

use crate::dsp::{from_db, to_db};
use crate::meter::Ccdf;
use crate::meter::analyser::{Panels, XyPairs};

const MOST_POINTS: usize = 512;
/// There may be 16 paths, and a response is smooth.
const RESPONSE_POINTS: usize = 200;

pub fn ccdf(ccdf: &Ccdf) -> Value {
    let point = |(db, share): (f64, f64)| {
        let digits = 3 - share.max(1e-15).log10().floor() as i32;
        json!([round(db, 2), round(share, digits)])
    };
    ccdf.curve().into_iter().map(point).collect()
}

/// Hz and dB. Neighbouring bins are averaged in power, which keeps the density true.
pub fn spectrum(bins: &[(f64, f64)]) -> Value {
    levels(bins, MOST_POINTS)
}

fn levels(points: &[(f64, f64)], most: usize) -> Value {
    let point = |group: &[(f64, f64)]| {
        let count = group.len() as f64;
        let hz = group.iter().map(|bin| bin.0).sum::<f64>() / count;
        let power = group.iter().map(|bin| from_db(bin.1)).sum::<f64>() / count;
        (power.is_normal()).then(|| json!([hz as f32, round(to_db(power), 1)]))
    };
    let groups = points.chunks(points.len().div_ceil(most).max(1));
    groups.filter_map(point).collect()
}

pub fn points(curve: &[(f64, f64)], decimals: i32) -> Value {
    let point = |&(x, y): &(f64, f64)| json!([round(x, decimals), round(y, decimals)]);
    curve.iter().map(point).collect()
}

/// The receiver's panels.
pub fn analysis(panels: &Panels) -> Value {
    let each = |curves: Vec<XyPairs>, thin: fn(&[(f64, f64)]) -> Value| -> Value {
        curves.iter().map(|curve| thin(curve)).collect()
    };
    let responses = panels.last_responses().into_iter();
    let responses = responses.map(|paths| each(paths, |path| levels(path, RESPONSE_POINTS)));
    json!({
        "subframes": panels.subframes,
        "constellation": points(&panels.constellation(), 3),
        "evm_by_subcarrier": points(&panels.evm_by_subcarrier(), 2),
        "evm_by_symbol": points(&panels.evm_by_symbol(), 2),
        "responses": responses.collect::<Value>(),
        "delay_profiles": each(panels.delay_profiles(), |profile| points(profile, 2)),
        "spectra": each(panels.spectra(), spectrum),
    })
}

pub fn round(value: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    (value * scale).round() / scale
}
