//! The report of any sweep: its evidence, its plot and the files of its folder.

use serde::{Serialize, Serializer};
use serde_json::json;

use super::export::row;
use super::{Measure, Results, SweepState, antennas, charts, coverage, csv, label};
use crate::plot::{Chart, panels_to_svg};
use crate::report::evidence::{Evidence, Figure};
use crate::report::{MaskCheck, Trace, curves};

#[derive(Debug, Clone)]
pub struct SweepReport {
    pub state: SweepState,
    /// The meters' curves of the points that have just run. They are too large to store.
    pub traces: Vec<Trace>,
    /// It is kept in a folder, from which it can be resumed.
    pub is_stored: bool,
}

impl Serialize for SweepReport {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Results::of(&self.state).serialize(serializer)
    }
}

impl SweepReport {
    pub(in crate::report) fn evidence(&self) -> Vec<Evidence> {
        let of_point = |(index, (point, counts)): (usize, (super::SweepPoint, &super::Counts))| {
            let mut evidence = Evidence {
                metrics: self
                    .state
                    .outcomes
                    .get(&index)
                    .map(|own| own.metrics.clone())
                    .unwrap_or_default(),
                point: Some((label(&point.settings), point.settings)),
            };
            if point.run.is_none() {
                evidence.add(
                    "",
                    "",
                    Figure::Bler(counts.bler().map(|bler| bler.value), counts.blocks),
                );
            }
            evidence
        };
        self.state.points().enumerate().map(of_point).collect()
    }

    /// Each test's worst point. There are none unless every point was tested.
    pub(in crate::report) fn mask_checks(&self) -> Vec<MaskCheck> {
        let points = self
            .state
            .sweep
            .points
            .iter()
            .enumerate()
            .map(|(index, point)| {
                let checks = Some(&self.state.outcomes.get(&index)?.mask[..])
                    .filter(|checks| !checks.is_empty());
                Some((label(&point.settings), checks?))
            });
        MaskCheck::worst(&points.collect::<Option<Vec<_>>>().unwrap_or_default())
    }

    pub fn panels(&self) -> Vec<Chart> {
        let state = &self.state;
        match state.sweep.measure {
            Measure::Meter if self.traces.is_empty() => Vec::new(),
            Measure::Meter => curves::charts(&self.traces),
            Measure::SampleCcdf | Measure::SymbolCcdf => charts::ccdf_panels(state),
            Measure::Coverage => coverage::panels(state),
            measure => {
                let live = state.is_live().then(|| charts::against_measured_snr(state));
                charts::panels(state, measure)
                    .into_iter()
                    .chain(live)
                    .collect()
            }
        }
    }

    pub(in crate::report) fn plot(&self) -> Option<String> {
        // A plot of half a sweep would stand in the way of the command that resumes it.
        let panels = (self.state.is_done() || !self.is_stored).then(|| self.panels());
        panels
            .filter(|panels| !panels.is_empty())
            .map(|panels| panels_to_svg(&panels))
    }

    /// The figures as a table.
    pub(in crate::report) fn csv(&self) -> Vec<u8> {
        let state = &self.state;
        match state.sweep.measure {
            Measure::Meter => csv(antennas::rows(state).into_iter().map(antennas::AntennaRow::keys)),
            measure if measure.is_ccdf() => csv(state.outcomes.iter().flat_map(|(&index, outcome)| {
                let label = state.sweep.curves[state.sweep.points[index].curve].label();
                let (antenna, curve) = outcome.ccdf.clone().unwrap_or_default();
                curve.into_iter().map(move |(db, share)| {
                    json!({"label": label, "antenna": antenna, "level_db": (db * 1e4).round() / 1e4, "share_above": share})
                })
            })),
            _ => csv(Results::of(state).points.iter().map(row)),
        }
    }

    /// The name and contents of each file in a finished sweep's folder.
    pub fn files(&self) -> Vec<(&'static str, Vec<u8>)> {
        let state = &self.state;
        let json = serde_json::to_string_pretty(self).expect("its keys are strings") + "\n";
        let plots = match state.sweep.measure {
            Measure::Meter => Vec::new(),
            Measure::Coverage => vec![("coverage.svg", self.panels())],
            measure if measure.is_ccdf() => vec![("ccdf.svg", self.panels())],
            measure => {
                let throughput = if measure == Measure::BestThroughput {
                    measure
                } else {
                    Measure::Throughput
                };
                let plots = [
                    ("ber.svg", Measure::Ber),
                    ("bler.svg", Measure::Bler),
                    ("throughput.svg", throughput),
                ];
                let live = state
                    .is_live()
                    .then(|| ("bler-snr.svg", vec![charts::against_measured_snr(state)]));
                plots
                    .map(|(name, measure)| (name, charts::panels(state, measure)))
                    .into_iter()
                    .chain(live)
                    .collect()
            }
        };
        let plots = plots
            .into_iter()
            .map(|(name, panels)| (name, panels_to_svg(&panels).into()));
        [("results.json", json.into()), ("results.csv", self.csv())]
            .into_iter()
            .chain(plots)
            .collect()
    }
}
