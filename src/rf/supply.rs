//! What an amplifier draws from its supply.

use std::f64::consts::FRAC_PI_4;
use std::sync::Arc;

use super::GainCurve;
use crate::dsp::{Sample, from_db, to_db};

/// One measurement of an amplifier on a steady tone.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SupplyRow {
    pub input_dbfs: f64,
    pub output_watts: f64,
    pub supply_watts: f64,
}

/// The supply's power against the drive. Cheap to clone.
#[derive(Debug, Clone, Default, PartialEq)]
pub enum Supply {
    /// An ideal class-B stage on a fixed voltage: its current follows the output's amplitude, and
    /// its efficiency is π/4 at saturation.
    #[default]
    ClassB,
    /// Rows in the order of their inputs, joined by straight lines. Past each end the supply's
    /// power stays as it is there.
    Measured(Arc<[SupplyRow]>),
}

impl Supply {
    /// Rows whose powers are not both above 0 are left out. With none left, it is class B.
    pub fn measured(mut rows: Vec<SupplyRow>) -> Self {
        let is_power = |watts: f64| watts > 0.0 && watts.is_finite();
        rows.retain(|row| is_power(row.output_watts) && is_power(row.supply_watts));
        rows.sort_by(|a, b| a.input_dbfs.total_cmp(&b.input_dbfs));
        match rows.is_empty() {
            true => Self::ClassB,
            false => Self::Measured(rows.into()),
        }
    }

    /// The mean output power over the mean power from the supply, for an amplifier whose supply
    /// current follows each sample of `drive`. `None` if that is silent.
    pub(super) fn efficiency(&self, curve: &GainCurve, drive: &[Sample]) -> Option<f64> {
        let output = |power: f32| f64::from(power) * f64::from(curve.gain(power).norm_sqr());
        let powers = || drive.iter().map(Sample::norm_sqr);
        let drawn: f64 = match self {
            Self::ClassB => {
                let amplitudes: f64 = powers().map(|power| output(power).sqrt()).sum();
                amplitudes * curve.saturation_power().sqrt() / FRAC_PI_4
            }
            Self::Measured(rows) => {
                let last = rows[rows.len() - 1];
                let per_watt = output(from_db(last.input_dbfs) as f32) / last.output_watts;
                let watts = powers().map(|power| supply_watts(rows, to_db(power.into())));
                watts.sum::<f64>() * per_watt
            }
        };
        Some(powers().map(output).sum::<f64>() / drawn).filter(|share| share.is_normal())
    }
}

fn supply_watts(rows: &[SupplyRow], input_dbfs: f64) -> f64 {
    let (below, above) = rows.split_at(rows.partition_point(|row| row.input_dbfs <= input_dbfs));
    match (below.last(), above.first()) {
        (Some(low), Some(high)) => {
            let along = (input_dbfs - low.input_dbfs) / (high.input_dbfs - low.input_dbfs);
            low.supply_watts + along * (high.supply_watts - low.supply_watts)
        }
        (low, high) => low.or(high).map_or(0.0, |row| row.supply_watts),
    }
}
