//! An axis that ends on round values.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

const MOST_STEPS: f64 = 10.0;

/// Positions on a logarithmic axis are the values' logarithms.
#[derive(Debug, Clone, Copy)]
pub struct Axis {
    low: f64,
    high: f64,
    step: f64,
    log: bool,
    /// The ticks are rows, whose names the caller writes.
    rows: bool,
}

impl Axis {
    /// The shortest axis that holds every value that can be shown.
    pub fn around(values: impl Iterator<Item = f64>, log: bool) -> Self {
        let positions = values.filter_map(|value| position(value, log));
        let ends = positions.map(|at| (at, at));
        let (mut low, mut high) = ends
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or(if log { (-3.0, 0.0) } else { (0.0, 0.0) });
        if high - low <= 1e-6 * high.abs().max(1e-6) {
            let pad = (0.01 * high.abs()).max(0.5);
            (low, high) = (low - pad, high + pad);
        }
        let least = (high - low) / MOST_STEPS;
        let decade = 10f64.powf(least.log10().floor());
        let mut steps = [1.0, 2.0, 5.0].map(|m| m * decade).into_iter();
        let step = steps.find(|&step| step >= least).unwrap_or(10.0 * decade);
        let step = if log { step.max(1.0) } else { step };
        Self {
            low: (low / step + 1e-9).floor() * step,
            high: (high / step - 1e-9).ceil() * step,
            step,
            log,
            rows: false,
        }
    }

    /// Rows 0 to `count - 1`, from the top down.
    pub fn of_rows(count: usize) -> Self {
        Self {
            low: -0.5,
            high: count as f64 - 0.5,
            step: 1.0,
            log: false,
            rows: true,
        }
    }

    /// Where a value lies, if it is on the axis.
    pub fn place(&self, value: f64) -> Option<f64> {
        let slack = 1e-6 * self.step;
        position(value, self.log).filter(|at| (self.low - slack..=self.high + slack).contains(at))
    }

    /// Where a value lies, or the end of the axis that is nearest to it.
    pub fn place_within(&self, value: f64) -> f64 {
        position(value, self.log).map_or(self.low, |at| at.clamp(self.low, self.high))
    }
}

fn position(value: f64, log: bool) -> Option<f64> {
    let at = if log { value.log10() } else { value };
    (at.abs() < 1e100).then_some(at)
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, at: &f64, (from, to): (i32, i32)) -> i32 {
        let (from, to) = if self.rows { (to, from) } else { (from, to) };
        from + (f64::from(to - from) * (at - self.low) / (self.high - self.low)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let steps = ((self.high - self.low) / self.step).round() as u32;
        let ticks = (0..=steps).map(|n| self.low + f64::from(n) * self.step);
        if self.rows {
            return (0..steps).map(f64::from).collect();
        }
        if !hint.weight().allow_light_points() {
            return ticks.collect();
        }
        if !self.log || self.step > 1.0 {
            return Vec::new();
        }
        let between = |decade: f64| (2..10).map(move |m| decade + f64::from(m).log10());
        ticks.take(steps as usize).flat_map(between).collect()
    }

    fn range(&self) -> Range<f64> {
        self.low..self.high
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, &at: &f64) -> String {
        if self.log {
            return power_of_ten(at.round() as i32);
        }
        let at = if at.abs() < self.step / 2.0 { 0.0 } else { at };
        let decimals = (-self.step.log10() - 1e-9).ceil().max(0.0) as usize;
        match self.step >= 1e6 && at != 0.0 {
            true => format!("{at:.2e}"),
            false => format!("{at:.decimals$}").replace('-', "−"),
        }
    }
}

fn power_of_ten(exponent: i32) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |c: char| c.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    match exponent {
        0 => "1".into(),
        _ => format!(
            "10{}",
            exponent.to_string().chars().map(raise).collect::<String>()
        ),
    }
}
