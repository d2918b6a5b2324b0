//! The limits that the settings put on a report.

use super::settings::Config;
use crate::error::Result;
use crate::report::{Baseline, Judge, Limit, PAPR_LEVEL, Quantity};
use crate::scenario::Task;
use crate::text;

impl Config {
    pub(super) fn judge(&self) -> Result<Judge> {
        let plain = [
            ("max-bler", Quantity::Bler),
            ("max-underruns", Quantity::Underruns),
            ("max-evm", Quantity::Evm),
            ("min-aclr", Quantity::Aclr),
        ];
        let given = |(name, quantity)| {
            Some(Limit {
                name,
                quantity,
                value: self.number(name)?,
            })
        };
        let mut limits: Vec<_> = plain.into_iter().filter_map(given).collect();
        if let Some(text) = self.text("max-papr") {
            let (value, level) = papr_limit(text).map_err(|why| self.refuse("max-papr", why))?;
            limits.push(Limit {
                name: "max-papr",
                quantity: Quantity::Papr(level),
                value,
            });
        }
        // A shard holds only part of each point, so the merge judges.
        let is_whole = !self.shard().is_ok_and(|shard| shard.count > 1);
        // A search for coverage meets its own BLER and mask, or says that it cannot.
        let covers = self.task() == Task::Cover;
        limits.retain(|limit| is_whole && !(covers && limit.quantity == Quantity::Bler));
        let mut baseline = None;
        if is_whole && let Some(path) = self.path("baseline") {
            let tolerance = self.number("tolerance").unwrap_or_default();
            baseline = Some(Baseline::read(&path, self.command().name(), tolerance)?);
        }
        let has_length = self.layer("subframes").or(self.layer("duration")).is_some();
        Ok(Judge {
            limits,
            baseline,
            has_mask: self.text("mask").is_some() && is_whole && !covers,
            has_length,
        })
    }
}

/// Splits `DB[@SHARE]` into the limit and the share's place among the CCDF's levels.
fn papr_limit(text: &str) -> std::result::Result<(f64, usize), String> {
    let Some((limit, share)) = text.split_once('@') else {
        return Ok((text::number(text, "dB")?, PAPR_LEVEL));
    };
    let share = text::number(share, "").map_err(|why| format!("the share after @ {why}"))?;
    let decades = -share.max(f64::MIN_POSITIVE).log10();
    let nearest = decades.round().clamp(1.0, 6.0);
    if (decades - nearest).abs() > 1e-6 {
        return Err(format!(
            "the share must be one of 1e-1, 1e-2, … 1e-6; the nearest is 1e-{nearest}"
        ));
    }
    Ok((text::number(limit, "dB")?, nearest as usize - 1))
}
