//! What is read from the curves: the SNR at a target.

use super::counts::Estimate;
use super::{Counts, SweepPoint, SweepState, label};
use serde_json::{Value, json};

/// An error ratio or a share of the full throughput.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Target {
    Ber(f64),
    Bler(f64),
    Throughput(f64),
}

impl Target {
    /// Those that every report gives, with their keys.
    pub const ALL: [(&str, Self); 7] = [
        ("ber_1e-2", Self::Ber(1e-2)),
        ("ber_1e-3", Self::Ber(1e-3)),
        ("ber_1e-4", Self::Ber(1e-4)),
        ("bler_1e-1", Self::Bler(1e-1)),
        ("bler_1e-2", Self::Bler(1e-2)),
        ("throughput_30%", Self::Throughput(0.3)),
        ("throughput_70%", Self::Throughput(0.7)),
    ];

    /// How far a point falls short: positive until the target is met, and near linear in SNR.
    ///
    /// No error at all is read as half a failed block, of `burst` wrong bits.
    fn shortfall(self, point: &SweepPoint, counts: &Counts, burst: f64) -> Option<f64> {
        let decades = |errors: u64, burst: f64, trials: u64, target: f64| {
            let errors = match errors {
                0 => burst / 2.0,
                _ => errors as f64,
            };
            (errors / trials as f64 / target).log10()
        };
        let efficiency = counts.efficiency()?.value;
        Some(match self {
            Self::Ber(target) => decades(counts.bit_errors, burst, counts.bits(point.tbs), target),
            Self::Bler(target) => decades(counts.block_errors, 1.0, counts.blocks, target),
            Self::Throughput(target) => target - efficiency,
        })
    }
}

impl SweepPoint {
    /// In Mb/s, if every block arrives at its first try.
    fn full_throughput(&self) -> f64 {
        self.tbs as f64 / 1000.0 / self.subframe_ms
    }

    /// In Mb/s.
    pub fn throughput(&self, counts: &Counts) -> Option<Estimate> {
        Some(counts.efficiency()?.times(self.full_throughput()))
    }
}

impl SweepState {
    /// One curve's points with their places on the horizontal axis, from left to right.
    pub(super) fn along(&self, curve: usize) -> Vec<(f64, SweepPoint, &Counts)> {
        let x = |point: &SweepPoint| match self.sweep.x.as_str() {
            "snr" => point.snr_db,
            key => point.settings.get(key)?.as_f64(),
        };
        let mut points: Vec<_> = (0..self.progress.len())
            .filter(|&index| self.sweep.points[index].curve == curve)
            .map(|index| self.point(index))
            .filter_map(|(point, counts)| Some((x(&point)?, point, counts)))
            .collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        points
    }

    /// The SNRs of the two points around a crossing, if they are too far apart to place it.
    ///
    /// A point with no errors, or with no good block, says nothing of how near the crossing is.
    pub fn bracket(&self, curve: usize, target: Target) -> Option<[f64; 2]> {
        let (snr_db, points) = (self.snr_at(curve, target)?, self.along(curve));
        let [(low, _, before), (high, _, after)] = points
            .array_windows()
            .find(|[_, (snr, ..)]| *snr >= snr_db)?;
        let is_clean = after.block_errors == 0;
        let is_lost = before.block_errors == before.blocks;
        let is_coarse = match target {
            Target::Ber(_) => is_clean,
            Target::Bler(_) => is_clean || is_lost,
            Target::Throughput(_) => {
                is_lost || before.efficiency()?.value < 0.5 && after.efficiency()?.value == 1.0
            }
        };
        is_coarse.then_some([*low, *high])
    }

    /// The SNR in dB at which a curve first meets the target, if two of its points enclose that.
    pub fn snr_at(&self, curve: usize, target: Target) -> Option<f64> {
        if self.sweep.x != "snr" {
            return None;
        }
        let mut burst = 1.0;
        let shortfall = |(snr, point, counts): (f64, SweepPoint, &Counts)| {
            if counts.bit_errors > 0 {
                burst = counts.bit_errors as f64 / counts.block_errors as f64;
            }
            Some((snr, target.shortfall(&point, counts, burst)?))
        };
        crossing(self.along(curve).into_iter().filter_map(shortfall))
    }
}

/// Where straight lines between the points first fall to zero.
fn crossing(points: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
    let mut before = None;
    for (x, y) in points {
        if y <= 0.0 {
            return before.map(|(x0, y0): (f64, f64)| x0 + (x - x0) * y0 / (y0 - y));
        }
        before = Some((x, y));
    }
    None
}

/// What each scheme needs in each channel under each mask. Only a stored budget has any rows.
pub(super) fn budget(state: &SweepState) -> Vec<Value> {
    let mut rows = Vec::new();
    for (index, (curve, peaks)) in state.sweep.curves.iter().zip(&state.peaks).enumerate() {
        let (snr_db, points) = (state.snr_at(index, Target::Bler(0.01)), state.along(index));
        for &(aclr_mask_db, backoff_db) in &peaks.backoff_db {
            rows.push(json!({
                "label": label(&curve.settings),
                "case": label(&curve.case),
                "payload_mbps": points.first().map_or(0.0, |(_, point, _)| point.full_throughput()),
                "aclr_mask_db": aclr_mask_db,
                "backoff_db": backoff_db,
                "snr_db": snr_db,
                // The SNR that saturated amplifiers would have to give.
                "total_db": backoff_db.zip(snr_db).map(|(backoff, snr)| backoff + snr),
            }));
        }
    }
    rows
}

#[cfg(test)]
mod tests {
    use super::crossing;

    #[test]
    fn a_crossing_must_lie_between_two_points() {
        let of = |ys: &[f64]| crossing(ys.iter().zip(0..).map(|(&y, i)| (f64::from(2 * i), y)));
        assert_eq!(of(&[2.0, 0.25, -0.75, 0.1, -1.0]), Some(2.5));
        assert_eq!(of(&[2.0, 1.0]), None);
        assert_eq!(of(&[-1.0, -2.0]), None);
    }
}
