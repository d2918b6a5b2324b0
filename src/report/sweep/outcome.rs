//! What one run found at one point of a sweep, in the form in which it is stored.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Counts, Keys, MOST_BITS, MOST_BLOCKS, fields};
use crate::report::evidence::{Figure, Metric};
use crate::report::{Findings, LinkReport, MaskCheck, Report, Trace};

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
            figures.insert("predistortion".into(), json!(report.predistortion));
        }
        let evidence = report.findings.evidence().into_iter();
        Self {
            figures,
            metrics: evidence.flat_map(|own| own.metrics).collect(),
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
        let ccdfs = found.antennas.iter().map(|antenna| match of_symbols {
            true => &antenna.curves.symbol,
            false => &antenna.curves.sample,
        });
        let ccdfs: Vec<_> = ccdfs.collect();
        let tail = |&n: &usize| {
            let levels = [1e-4, 1e-3, 1e-2].map(|share| ccdfs[n].level_db(share));
            levels.into_iter().flatten().next().unwrap_or(0.0)
        };
        let worst = (0..ccdfs.len()).max_by(|a, b| tail(a).total_cmp(&tail(b)));
        let wanted = wanted.map(|number| number.min(ccdfs.len()) - 1);
        self.ccdf = wanted.or(worst).map(|n| {
            let (mut curve, least) = (ccdfs[n].curve(), FEWEST_ABOVE / ccdfs[n].count() as f64);
            curve.retain(|&(_, share)| share >= least);
            (n + 1, curve)
        });
    }

    /// Whether its counts fit each other, as they do unless a file has been edited.
    pub fn is_sound(&self) -> bool {
        let blocks = self.counts.blocks;
        self.counts.block_errors <= blocks && blocks <= MOST_BLOCKS && self.tbs < Some(MOST_BITS)
    }

    /// Bit errors are known only where the test pattern was heard, and on a link without grants.
    pub fn has_ber(&self) -> bool {
        !self.figures.contains_key("ber")
    }

    /// The scheme at `index` of the link's list.
    pub fn of_scheme(report: &LinkReport, index: usize) -> Option<Self> {
        let snapshot = &report.snapshot;
        let (rx, link) = (snapshot.rx?, snapshot.link.as_ref()?);
        let (own, prefix) = match link.schemes().len() {
            1 => (rx.counts, String::new()),
            _ => (rx.by_scheme[index], format!("/schemes/{index}")),
        };
        let whole = report.to_value();
        let ends = whole.pointer(&prefix)?;

        // A link that never got a block through has lost all its time.
        let sent = snapshot.tx.map_or(0, |tx| tx.subframes);
        let (blocks, bler) = own.bler().map_or((sent, 1.0), |bler| (own.subframes, bler));
        let tbs = own.good_bits.checked_div(own.crc_ok - own.duplicates);
        let bits = blocks * tbs.unwrap_or(8 * link.payload_bytes(index) as u64);
        let bit_errors = (own.ber().unwrap_or(0.0) * bits as f64).round() as u64;
        let block_errors = (bler * blocks as f64).round() as u64;

        let mut figures = Keys::new();
        if own.ber().is_none() {
            figures
                .extend(["ber", "ber_ci_low", "ber_ci_high"].map(|key| (key.into(), Value::Null)));
        }
        figures.extend(fields(json!({
            "measured_snr_db": own.quality.snr_db(),
            "evm_percent": own.quality.evm_percent(),
            "first_bler": own.harq.and_then(|harq| harq.first_bler()),
            "underruns": snapshot.tx_faults.underruns,
            "overflows": rx.faults.overflows,
            "tx": ends["tx"],
            "rx": ends["rx"],
        })));
        if let Some(radio) = whole.get("radio") {
            figures.insert("radio".into(), radio.clone());
        }

        let metrics = report
            .evidence()
            .metrics
            .into_iter()
            .filter_map(|mut metric| {
                if !matches!(metric.figure, Figure::Underruns(_)) {
                    metric.path = metric.path.strip_prefix(&prefix)?.into();
                }
                if let Figure::Bler(..) = metric.figure {
                    metric.figure = Figure::Bler(Some(bler), blocks);
                }
                metric.name = metric.name.rsplit(", ").next().unwrap_or_default().into();
                Some(metric)
            });
        let transmissions = blocks + own.extra_subframes;
        Some(Self {
            counts: Counts::of_totals(blocks, block_errors, bit_errors, transmissions),
            tbs,
            snr_db: own.quality.snr_db(),
            mask: MaskCheck::each(&Trace::each("", &report.sent)),
            figures,
            metrics: metrics.collect(),
            ..Self::default()
        })
    }
}
