//! The handset amplifier that 3GPP's coverage studies use: polynomials in dBm, from R4-163314.

use num_complex::Complex64;

use crate::dsp::{from_db, to_db};
use crate::rf::GainCurve;

/// The output in dBm and its phase in degrees against the input in dBm, highest power first.
const OUTPUT_DBM: [f64; 10] = [
    7.9726e-12, 1.2771e-9, 8.2526e-8, 2.6615e-6, 3.9727e-5, 2.7715e-5, -7.11e-3, -7.9183e-2,
    0.82921, 27.3535,
];
const DEGREES: [f64; 10] = [
    9.8591e-11, 1.3544e-8, 7.297e-7, 1.8757e-5, 1.973e-4, -7.5352e-4, -3.6477e-2, -0.27752,
    -1.6672e-2, 79.1553,
];
/// The inputs that they hold for. Under these it is linear, and over them its output stays.
const INPUTS_DBM: [f64; 2] = [-30.0, 9.0];

fn value(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().fold(0.0, |sum, c| sum * x + c)
}

/// With a small-signal gain of 1, and its highest output, 29.02 dBm, at `saturation_dbfs`.
pub fn curve(saturation_dbfs: f64) -> GainCurve {
    let [lowest, highest] = INPUTS_DBM;
    let inputs = (0..=4000).map(|step| lowest + (highest - lowest) * f64::from(step) / 4000.0);
    let most_dbm = (inputs.map(|dbm| value(&OUTPUT_DBM, dbm))).fold(f64::MIN, f64::max);
    let gain_db = value(&OUTPUT_DBM, lowest) - lowest;
    GainCurve::new(from_db(saturation_dbfs), |power| {
        let input_dbm = (to_db(power) - saturation_dbfs + most_dbm - gain_db).max(lowest);
        let held = input_dbm.min(highest);
        let db = value(&OUTPUT_DBM, held) - input_dbm - gain_db;
        let degrees = value(&DEGREES, held) - value(&DEGREES, lowest);
        Complex64::from_polar(from_db(db).sqrt(), degrees.to_radians())
    })
}
