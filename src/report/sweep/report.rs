//! The report of any sweep: its evidence, its plot and the files of its folder.

use serde::{Serialize, Serializer};
use serde_json::json;

use super::export::row;
use super::{
    Counts, Measure, Results, SweepPoint, SweepState, antennas, charts, coverage, csv, label,
};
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
        let of_point = |(index, (point, counts)): (usize, (SweepPoint, &Counts))| {
            let outcome = self.state.outcomes.get(&index);
            let mut evidence = Evidence {
                metrics: outcome.map(|own| own.metrics.clone()).unwrap_or_default(),
                point: Some((label(&point.settings), point.settings)),
            };
            if point.run.is_none() {
                let bler = counts.bler().map(|bler| bler.value);
                evidence.add("", "", Figure::Bler(bler, counts.blocks));
            }
            evidence
        };
        self.state.points().enumerate().map(of_point).collect()
    }

    /// The label and the tests of each point that has been put to the mask.
    pub(in crate::report) fn masks(&self) -> Vec<(String, &[MaskCheck])> {
        let (points, outcomes) = (&self.state.sweep.points, self.state.outcomes.iter());
        let tested = outcomes.filter(|(_, outcome)| !outcome.mask.is_empty());
        let named = tested.map(|(&index, own)| (label(&points[index].settings), &own.mask[..]));
        named.collect()
    }

    /// Each test's worst point. There are none unless every point was tested.
    pub(in crate::report) fn mask_checks(&self) -> Vec<MaskCheck> {
        match self.masks() {
            masks if masks.len() == self.state.sweep.points.len() => MaskCheck::worst(&masks),
            _ => Vec::new(),
        }
    }

    pub fn panels(&self) -> Vec<Chart> {
        let state = &self.state;
        match state.sweep.measure {
            Measure::Meter if self.traces.is_empty() => Vec::new(),
            Measure::Meter => curves::charts(&self.traces),
            Measure::SampleCcdf | Measure::SymbolCcdf => charts::ccdf_panels(state),
            Measure::Coverage => coverage::panels(state),
            measure => {
                let mut panels = charts::panels(state, measure);
                panels.extend(state.is_live().then(|| charts::against_measured_snr(state)));
                panels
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
                let label = state.curve(index).label();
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
        let mut files = vec![("results.json", json.into()), ("results.csv", self.csv())];
        let mut plot = |name, panels: Vec<Chart>| files.push((name, panels_to_svg(&panels).into()));
        match state.sweep.measure {
            Measure::Meter => {}
            Measure::Coverage => plot("coverage.svg", self.panels()),
            measure if measure.is_ccdf() => plot("ccdf.svg", self.panels()),
            measure => {
                let throughput = match measure {
                    Measure::BestThroughput => measure,
                    _ => Measure::Throughput,
                };
                plot("ber.svg", charts::panels(state, Measure::Ber));
                plot("bler.svg", charts::panels(state, Measure::Bler));
                plot("throughput.svg", charts::panels(state, throughput));
                if state.is_live() {
                    plot("bler-snr.svg", vec![charts::against_measured_snr(state)]);
                }
            }
        }
        files
    }
}
