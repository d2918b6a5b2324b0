//! The report of a sweep of error rates, whether simulated or on a live link.

use std::path::PathBuf;

use serde::{Deserialize, Serialize, Serializer};
use serde_json::Value;

use super::evidence::{Evidence, Figure, Metric};
use super::link::LinkReport;
use crate::plot::{Chart, Series, Style, panels_to_svg};
use crate::report::sweep::{self as sim, Counts, Keys, Measure, Results, SweepState, charts};

#[derive(Debug)]
pub struct ErrorRates {
    pub state: SweepState,
    /// On a live link, one for each point. It is `None` until the point has run.
    pub live: Vec<Option<LivePoint>>,
    pub folder: Option<PathBuf>,
}

/// What one scheme did at one point of a live link.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LivePoint {
    pub counts: Counts,
    /// The mean payload bits of a good block.
    pub tbs: Option<u64>,
    pub snr_db: Option<f64>,
    /// The simulator's BLER at that SNR, if a plot wanted it.
    pub simulated_bler: Option<f64>,
    /// The keys that a simulated point lacks.
    figures: Keys,
    metrics: Vec<Metric>,
}

impl LivePoint {
    /// Whether its counts fit each other, as they do unless a file has been edited.
    pub fn is_sound(&self) -> bool {
        let Counts {
            blocks,
            block_errors,
            ..
        } = self.counts;
        block_errors <= blocks && blocks <= sim::MOST_BLOCKS && self.tbs < Some(1 << 17)
    }

    /// Bit errors are known only where the test pattern was heard, and on a link without grants.
    pub(super) fn has_ber(&self) -> bool {
        !self.figures.contains_key("ber")
    }

    /// The scheme at `index` of the link's list.
    pub fn new(report: &LinkReport, index: usize) -> Option<Self> {
        let (snapshot, is_list) = (&report.snapshot, !report.schemes.is_empty());
        let (rx, link) = (snapshot.rx?, snapshot.link.as_ref()?);
        let own = if is_list {
            rx.by_scheme[index]
        } else {
            rx.counts
        };
        let prefix = if is_list {
            format!("/schemes/{index}")
        } else {
            String::new()
        };
        let whole = serde_json::to_value(report).ok()?;
        let part = |name: &str| {
            whole
                .pointer(&format!("{prefix}/{name}"))
                .cloned()
                .unwrap_or_default()
        };

        // A link that never got a block through has lost all its time.
        let sent = snapshot.tx.map_or(0, |tx| tx.subframes);
        let (blocks, bler) = own.bler().map_or((sent, 1.0), |bler| (own.subframes, bler));
        let tbs = own.good_bits.checked_div(own.crc_ok - own.duplicates);
        let bits = blocks * tbs.unwrap_or(8 * link.payload_bytes(index) as u64);
        let bit_errors = (own.ber().unwrap_or(0.0) * bits as f64).round() as u64;
        let block_errors = (bler * blocks as f64).round() as u64;

        let mut figures = Keys::new();
        for key in ["ber", "ber_ci_low", "ber_ci_high"]
            .into_iter()
            .filter(|_| own.ber().is_none())
        {
            figures.insert(key.into(), Value::Null);
        }
        figures.extend(
            [
                ("measured_snr_db", own.quality.snr_db().into()),
                ("evm_percent", own.quality.evm_percent().into()),
                (
                    "first_bler",
                    rx.harq.and_then(|harq| harq.first_bler()).into(),
                ),
                ("underruns", snapshot.tx_faults.underruns.into()),
                ("overflows", rx.faults.overflows.into()),
                ("tx", part("tx")),
                ("rx", part("rx")),
            ]
            .map(|(key, value)| (key.to_string(), value)),
        );
        figures.extend(
            whole
                .get("radio")
                .map(|radio| ("radio".into(), radio.clone())),
        );

        let metrics = report.evidence().metrics.into_iter().filter_map(|metric| {
            let is_shared = matches!(metric.figure, Figure::Underruns(_));
            let path = if is_shared {
                &metric.path
            } else {
                metric.path.strip_prefix(&prefix)?
            };
            let figure = if let Figure::Bler(..) = metric.figure {
                Figure::Bler(Some(bler), blocks)
            } else {
                metric.figure
            };
            let name = metric.name.rsplit(", ").next().unwrap_or_default().into();
            Some(Metric {
                name,
                path: path.into(),
                figure,
                ..metric
            })
        });
        Some(Self {
            counts: Counts::of_totals(
                blocks,
                block_errors,
                bit_errors,
                blocks + own.extra_subframes,
            ),
            tbs,
            snr_db: own.quality.snr_db(),
            simulated_bler: None,
            figures,
            metrics: metrics.collect(),
        })
    }
}

impl Serialize for ErrorRates {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.results().serialize(serializer)
    }
}

impl ErrorRates {
    fn results(&self) -> Results<'_> {
        let mut results = Results::of(&self.state);
        results.extend_points(self.live.iter().map(|point| {
            let simulated =
                |point: &LivePoint| ("simulated_bler".into(), point.simulated_bler.into());
            let keys = point
                .iter()
                .flat_map(|point| point.figures.clone().into_iter().chain([simulated(point)]));
            keys.collect()
        }));
        results
    }

    pub(super) fn evidence(&self) -> Vec<Evidence> {
        let of_point = |(index, (point, counts)): (usize, (&sim::SweepPoint, &Counts))| {
            let mut evidence = Evidence {
                point: Some((sim::label(&point.settings), point.settings.clone())),
                ..Evidence::default()
            };
            match self.live.get(index) {
                Some(live) => evidence
                    .metrics
                    .extend(live.iter().flat_map(|own| own.metrics.clone())),
                None => evidence.add(
                    "",
                    "",
                    Figure::Bler(counts.bler().map(|bler| bler.value), counts.blocks),
                ),
            }
            evidence
        };
        self.state.points().enumerate().map(of_point).collect()
    }

    /// The sweep's own measure, and on a live link the BLER against the measured SNR too.
    pub(super) fn plot(&self) -> Option<String> {
        let mut panels = charts::panels(&self.state, self.state.sweep.measure);
        panels.extend((!self.live.is_empty()).then(|| self.against_measured_snr()));
        // A plot of half a sweep would stand in the way of the command that resumes it.
        (self.state.is_done() || self.folder.is_none()).then(|| panels_to_svg(&panels))
    }

    fn against_measured_snr(&self) -> Chart {
        let (sweep, mut series) = (&self.state.sweep, Vec::new());
        for (index, curve) in sweep.curves.iter().enumerate() {
            let own = sweep
                .points
                .iter()
                .zip(&self.live)
                .filter(|(point, _)| point.curve == index);
            let mut points: Vec<_> = own
                .clone()
                .filter_map(|(_, live)| Some((live.as_ref()?.snr_db?, live.as_ref()?)))
                .collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            let line = |bler: fn(&LivePoint) -> Option<f64>| -> Vec<(f64, f64)> {
                points
                    .iter()
                    .filter_map(|(snr, point)| Some((*snr, bler(point)?)))
                    .collect()
            };
            let mut label = curve.label();
            if let Some((point, _)) = own.clone().next().filter(|_| label.is_empty()) {
                label = point.scheme.clone();
            }
            let simulated = Series::new(
                format!("{label}, simulated"),
                line(|point| point.simulated_bler),
                Style::Guide,
            );
            series.push(Series::new(
                label,
                line(|point| Some(point.counts.bler()?.value)),
                Style::Marked,
            ));
            series.extend(Some(simulated).filter(|own| !own.points.is_empty()));
        }
        Chart {
            title: "BLER against the measured SNR".into(),
            x_label: "Measured SNR (dB)".into(),
            y_label: "Block error ratio".into(),
            log_y: true,
            series,
            ..Chart::default()
        }
    }

    /// The name and contents of each file in a finished sweep's folder.
    pub fn files(&self) -> Vec<(&'static str, Vec<u8>)> {
        let (state, results) = (&self.state, self.results());
        let json = serde_json::to_string_pretty(&results).expect("its keys are strings") + "\n";
        let mut files = vec![
            ("results.json", json.into()),
            ("results.csv", results.csv()),
        ];
        let throughput = match state.sweep.measure {
            Measure::BestThroughput => Measure::BestThroughput,
            _ => Measure::Throughput,
        };
        let mut plots = vec![
            ("ber.svg", Measure::Ber),
            ("bler.svg", Measure::Bler),
            ("throughput.svg", throughput),
        ];
        if state.sweep.measure == Measure::Budget {
            plots.push(("budget.svg", Measure::Budget));
            files.push(("budget.csv", sim::csv(sim::budget(state))));
        }
        if !self.live.is_empty() {
            files.push((
                "bler-snr.svg",
                panels_to_svg(&[self.against_measured_snr()]).into(),
            ));
        }
        files.extend(
            plots
                .into_iter()
                .map(|(name, measure)| (name, charts::draw(state, measure).into())),
        );
        files
    }
}
