//! What one run found at one point of a sweep, in the form in which it is stored.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Counts, Keys, MOST_BITS, MOST_BLOCKS, fields};
use crate::meter::Ccdf;
use crate::report::evidence::{Figure, Metric};
use crate::report::{Antenna, Findings, LinkReport, MaskCheck, Report};

/// A CCDF ends where fewer values than this lie above it.
const FEWEST_ABOVE: f64 = 10.0;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Outcome {
    /// A live link's.
    pub counts: Counts,
    /// The mean payload bits of a good block.
    pub tbs: Option<u64>,
    pub snr_db: Option<f64>,
    /// The simulator's BLER at that SNR, if a plot wanted it.
    pub simulated_bler: Option<f64>,
    /// The point's keys in the report, beside its counts.
    pub figures: Keys,
    pub(super) metrics: Vec<Metric>,
    pub mask: Vec<MaskCheck>,
    /// Why the point failed, and how it fell short of its length.
    pub errors: Vec<String>,
    pub shortfall: Option<String>,
    /// Payload that it lost, which `--max-bler` excuses.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub lost_blocks: Vec<String>,
    /// The antenna whose CCDF is drawn, from 1, and that curve.
    pub ccdf: Option<(usize, Vec<(f64, f64)>)>,
}

impl Outcome {
    /// All of a run's report.
    pub fn of(report: &Report) -> Self {
        let mut figures = fields(&report.findings);
        if !report.predistortion.is_empty() {
            figures.insert(
                "predistortion".into(),
                serde_json::json!(report.predistortion),
            );
        }
        Self {
            figures,
            metrics: report
                .findings
                .evidence()
                .into_iter()
                .flat_map(|own| own.metrics)
                .collect(),
            mask: report.findings.mask_checks(),
            errors: report.errors.clone(),
            shortfall: report.shortfall.clone(),
            ..Self::default()
        }
    }

    /// Keeps the CCDF of the `wanted` antenna, or else of the worst.
    pub fn draw_ccdf(&mut self, findings: &Findings, wanted: Option<usize>, of_symbols: bool) {
        let Findings::Measurement(found) = findings else {
            return;
        };
        let ccdf = |antenna: &'_ Antenna| -> Ccdf {
            if of_symbols {
                &antenna.curves.symbol
            } else {
                &antenna.curves.sample
            }
            .clone()
        };
        let ccdfs: Vec<_> = found.antennas.iter().map(ccdf).collect();
        let tail = |n: &usize| {
            [1e-4, 1e-3, 1e-2]
                .into_iter()
                .find_map(|share| ccdfs[*n].level_db(share))
                .unwrap_or(0.0)
        };
        let worst = (0..ccdfs.len()).max_by(|a, b| tail(a).total_cmp(&tail(b)));
        self.ccdf = wanted
            .map(|number| number.min(ccdfs.len()) - 1)
            .or(worst)
            .map(|n| {
                let (mut curve, least) = (ccdfs[n].curve(), FEWEST_ABOVE / ccdfs[n].count() as f64);
                curve.retain(|&(_, share)| share >= least);
                (n + 1, curve)
            });
    }

    /// Whether its counts fit each other, as they do unless a file has been edited.
    pub fn is_sound(&self) -> bool {
        let Counts {
            blocks,
            block_errors,
            ..
        } = self.counts;
        block_errors <= blocks && blocks <= MOST_BLOCKS && self.tbs < Some(MOST_BITS)
    }

    /// Bit errors are known only where the test pattern was heard, and on a link without grants.
    pub fn has_ber(&self) -> bool {
        !self.figures.contains_key("ber")
    }

    /// The scheme at `index` of the link's list.
    pub fn of_scheme(report: &LinkReport, index: usize) -> Option<Self> {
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
                ("first_bler", rx.harq_by_scheme[index].first_bler().into()),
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
            mask: MaskCheck::each(&crate::report::Trace::each("", report.sent())),
            figures,
            metrics: metrics.collect(),
            ..Self::default()
        })
    }
}
