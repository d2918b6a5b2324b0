//! The report of `loopback`, `tx` and `rx`.

use serde::Serialize;

use super::advice::advice;
use super::antenna::Antenna;
use super::curves::Trace;
use super::evidence::{Evidence, Figure};
use crate::phy::{Crest, Link, MeasuredImpairments};
use crate::radio::Provenance;
use crate::stream::{
    BlockCounts, Ending, HarqFigures, PayloadFigures, RxFigures, Snapshot, ThroughFigures,
    TxFigures, crest_in_force,
};

/// A report's `link`. With a list of schemes, `tbs` is that of the first.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct LinkDescription {
    pub scheme: String,
    pub sample_rate: f64,
    pub rb: usize,
    pub rb_start: usize,
    pub modulation: String,
    pub tbs: usize,
    pub tx_antennas: usize,
    pub rx_antennas: Option<usize>,
    pub cf: String,
    pub cf_limit_db: Option<f64>,
}

impl LinkDescription {
    pub fn new(link: &Link, rx_antennas: Option<usize>) -> Self {
        let (method, limit_db) = crest_in_force(link);
        let names: Vec<&str> = link.schemes().iter().map(|scheme| scheme.name()).collect();
        Self {
            scheme: names.join(","),
            sample_rate: link.sample_rate(),
            rb: link.rb(),
            rb_start: link.rb_start(),
            modulation: link.modulation().name().into(),
            tbs: 8 * link.payload_bytes(0),
            tx_antennas: link.tx_antennas(),
            rx_antennas,
            cf: method.name().into(),
            cf_limit_db: (method != Crest::Off).then_some(limit_db),
        }
    }
}

#[derive(Debug, Serialize)]
pub struct LinkReport {
    pub link: Option<LinkDescription>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tx: Option<TxReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rx: Option<RxReport>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub schemes: Vec<SchemeReport>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub radio: Option<RadioReport>,
    /// What all this was made from.
    #[serde(skip)]
    pub snapshot: Snapshot,
    #[serde(skip)]
    pub advice: Vec<String>,
    /// The emulated channel in a line.
    #[serde(skip)]
    pub channel: Option<String>,
    #[serde(skip)]
    pub is_paced: bool,
}

/// How the radio was set, which shows the gains that `--rx-gain auto` found.
#[derive(Debug, Serialize)]
pub struct RadioReport {
    hardware: Vec<String>,
    serials: Vec<Option<String>>,
    frequency: f64,
    tx_gain_db: Vec<f64>,
    rx_gain_db: Vec<f64>,
}

impl RadioReport {
    fn new(provenance: &Provenance) -> Self {
        let Provenance {
            radios,
            frequency,
            tx_gain_db,
            rx_gain_db,
        } = provenance.clone();
        let (hardware, serials) = radios.into_iter().unzip();
        Self {
            hardware,
            serials,
            frequency,
            tx_gain_db,
            rx_gain_db,
        }
    }
}

#[derive(Debug, Serialize)]
pub struct TxReport {
    subframes: u64,
    underruns: Option<u64>,
    late: Option<u64>,
    clamped_samples: u64,
    unrecorded_samples: u64,
    payload_bytes: u64,
    dropped_datagrams: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    through: Option<ThroughFigures>,
    #[serde(skip_serializing_if = "Option::is_none")]
    held_samples: Option<usize>,
    antennas: Vec<Antenna>,
}

#[derive(Debug, Serialize)]
pub struct RxReport {
    state: &'static str,
    #[serde(flatten)]
    pub blocks: BlockReport,
    levels_dbfs: Vec<Option<f64>>,
    clipped_samples: Vec<u64>,
    overflows: Option<u64>,
    lost_samples: u64,
    invalid_samples: u64,
    unrecorded_samples: u64,
    acquisitions: u64,
    timing_slips: u64,
    impairments: MeasuredImpairments,
    missing_blocks: Option<u64>,
    duplicate_blocks: Option<u64>,
    payload: Option<PayloadReport>,
    advice: Vec<String>,
}

/// The figures that a whole link and each of its schemes have.
#[derive(Debug, Serialize)]
pub struct BlockReport {
    subframes: u64,
    crc_ok: u64,
    bler: Option<f64>,
    ber: Option<f64>,
    snr_db: Option<f64>,
    evm_percent: Option<f64>,
    cfo_hz: Option<f64>,
    throughput_mbps: Option<f64>,
    antenna_snr_db: Vec<Option<f64>>,
    delays_us: Vec<Option<f64>>,
    path_gain_db: Vec<Vec<Option<f64>>>,
    harq: Option<HarqReport>,
}

#[derive(Debug, Serialize)]
pub struct HarqReport {
    transmissions: u64,
    retransmissions: u64,
    first_bler: Option<f64>,
    /// First tries.
    blocks_by_mcs: std::collections::BTreeMap<usize, u64>,
}

impl HarqReport {
    fn new(harq: &HarqFigures) -> Self {
        Self {
            transmissions: harq.transmissions,
            retransmissions: harq.retransmissions(),
            first_bler: harq.first_bler(),
            blocks_by_mcs: harq
                .by_mcs
                .into_iter()
                .enumerate()
                .filter(|(_, blocks)| *blocks > 0)
                .collect(),
        }
    }
}

#[derive(Debug, Serialize)]
struct PayloadReport {
    bytes: u64,
    lost_bytes: Option<u64>,
    gaps: Option<u64>,
    first_gaps: Vec<PayloadGap>,
    ended: Option<bool>,
}

#[derive(Debug, Serialize)]
struct PayloadGap {
    offset: u64,
    bytes: u64,
}

#[derive(Debug, Serialize)]
pub struct SchemeReport {
    scheme: String,
    tbs: usize,
    tx: Option<SchemeSent>,
    rx: Option<BlockReport>,
}

#[derive(Debug, Serialize)]
struct SchemeSent {
    subframes: u64,
    antennas: Vec<Antenna>,
}

impl LinkReport {
    /// `rx_antennas` are those that a transmitter's channel stands for, if there is no receiver.
    pub fn new(ending: &Ending, rx_antennas: Option<usize>) -> Self {
        let snapshot = &ending.snapshot;
        let (link, advice) = (
            snapshot.link.as_ref(),
            advice(snapshot, !ending.errors.is_empty()),
        );
        let rx_antennas = snapshot.rx.map(|rx| rx.antennas).or(rx_antennas);
        let schemes = link.filter(|link| link.schemes().len() > 1).map(|link| {
            let each = |index| SchemeReport::new(snapshot, link, index);
            (0..link.schemes().len()).map(each).collect()
        });
        Self {
            link: link.map(|link| LinkDescription::new(link, rx_antennas)),
            tx: snapshot.tx.map(|tx| TxReport::new(snapshot, &tx)),
            rx: (snapshot.rx.as_ref().zip(link))
                .map(|(rx, link)| RxReport::new(rx, link, &advice, &snapshot.payload_gaps)),
            schemes: schemes.unwrap_or_default(),
            radio: snapshot.radio.as_ref().map(RadioReport::new),
            snapshot: snapshot.clone(),
            advice,
            channel: None,
            is_paced: true,
        }
    }

    /// The transmitter's antennas; none without one.
    pub fn sent(&self) -> &[Antenna] {
        self.tx.as_ref().map_or(&[], |tx| &tx.antennas)
    }

    pub fn sent_mut(&mut self) -> &mut [Antenna] {
        self.tx.as_mut().map_or(&mut [], |tx| &mut tx.antennas)
    }

    /// Whether the receiver took bare blocks, with nothing to hold their order against.
    pub(super) fn is_blind_to_order(&self) -> bool {
        let is_blind = |rx: &RxFigures| rx.counts.crc_ok > 0 && !rx.has_counter;
        self.tx.is_none() && self.snapshot.rx.as_ref().is_some_and(is_blind)
    }

    /// With a list, the figures of the mixture mean nothing, so each scheme is judged alone.
    pub fn evidence(&self) -> Evidence {
        let mut evidence = Evidence::default();
        let link = self.snapshot.link.as_ref();
        let must_send = |number| link.is_some_and(|link| !link.settings().mute.contains(&number));
        let mut add = |name: &str, path: &str, tx: Option<&[Antenna]>, rx: Option<&BlockReport>| {
            evidence.add_antennas(
                name,
                &format!("{path}/tx"),
                tx.unwrap_or_default(),
                must_send,
            );
            if let Some(rx) = rx {
                let (name, path) = (format!("{name}receiver"), format!("{path}/rx"));
                evidence.add(&name, &path, Figure::Bler(rx.bler, rx.subframes));
                evidence.add(&name, &path, Figure::Snr(rx.snr_db));
                evidence.add(&name, &path, Figure::Evm(rx.evm_percent));
            }
        };
        for (index, scheme) in self.schemes.iter().enumerate() {
            let tx = scheme.tx.as_ref().map(|tx| &tx.antennas[..]);
            let name = format!("{}, ", scheme.scheme);
            add(&name, &format!("/schemes/{index}"), tx, scheme.rx.as_ref());
        }
        if self.schemes.is_empty() {
            let tx = self.tx.as_ref().map(|tx| &tx.antennas[..]);
            add("", "", tx, self.rx.as_ref().map(|rx| &rx.blocks));
        }
        if let Some(RxReport { blocks, .. }) = self.rx.as_ref().filter(|_| !self.schemes.is_empty())
        {
            // Blocks that vanished with their samples belong to no scheme.
            evidence.add(
                "all schemes",
                "/rx",
                Figure::Bler(blocks.bler, blocks.subframes),
            );
        }
        // Where the channel is emulated, what is received follows from what is sent.
        if let Some(rx) = self
            .rx
            .as_ref()
            .filter(|_| self.tx.is_none() || self.radio.is_some())
        {
            for (antenna, &dbfs) in rx.levels_dbfs.iter().enumerate() {
                evidence.add("receiver", "/rx", Figure::Level(antenna, dbfs));
            }
        }
        if let Some(tx) = &self.tx {
            evidence.add("transmitter", "/tx", Figure::Underruns(tx.underruns));
        }
        evidence
    }

    /// The curves of each antenna, and with a list those of each scheme's.
    pub(super) fn traces(&self) -> Vec<Trace> {
        let of_scheme = |scheme: &SchemeReport| {
            (scheme.tx.as_ref()).map(|tx| Trace::each(&scheme.scheme, &tx.antennas))
        };
        match (&self.tx, &self.schemes[..]) {
            (Some(tx), []) => Trace::each("", &tx.antennas),
            (_, schemes) => schemes.iter().filter_map(of_scheme).flatten().collect(),
        }
    }
}

impl TxReport {
    fn new(snapshot: &Snapshot, tx: &TxFigures) -> Self {
        let faults = snapshot.tx_faults;
        Self {
            subframes: tx.subframes,
            underruns: faults.underruns,
            late: faults.late,
            clamped_samples: faults.clamped_samples,
            unrecorded_samples: faults.unrecorded_samples,
            payload_bytes: tx.payload_bytes,
            dropped_datagrams: tx.dropped_datagrams,
            through: tx.through,
            held_samples: tx.held_samples,
            antennas: Antenna::each(&snapshot.sent),
        }
    }
}

impl RxReport {
    fn new(rx: &RxFigures, link: &Link, advice: &[String], gaps: &[(u64, u64)]) -> Self {
        Self {
            state: rx.state.name(),
            blocks: BlockReport::new(&rx.counts, rx.harq.as_ref(), rx.antennas, link.ports()),
            levels_dbfs: rx.levels_dbfs(),
            clipped_samples: rx.clipped[..rx.antennas].into(),
            overflows: rx.faults.overflows,
            lost_samples: rx.faults.lost_samples,
            invalid_samples: rx.faults.invalid_samples,
            unrecorded_samples: rx.faults.unrecorded_samples,
            acquisitions: rx.acquisitions,
            timing_slips: rx.diagnosis.timing_slips,
            impairments: rx.impairments,
            missing_blocks: rx.missing_blocks,
            duplicate_blocks: rx
                .missing_blocks
                .or(Some(rx.counts.duplicates).filter(|&count| count > 0))
                .map(|_| rx.counts.duplicates),
            payload: rx
                .payload
                .as_ref()
                .map(|payload| PayloadReport::new(payload, gaps)),
            advice: advice.into(),
        }
    }
}

impl BlockReport {
    fn new(
        counts: &BlockCounts,
        harq: Option<&HarqFigures>,
        rx_antennas: usize,
        tx_antennas: usize,
    ) -> Self {
        let (quality, antennas) = (&counts.quality, 0..rx_antennas);
        Self {
            subframes: counts.subframes,
            crc_ok: counts.crc_ok,
            bler: counts.bler(),
            ber: counts.ber(),
            snr_db: quality.snr_db(),
            evm_percent: quality.evm_percent(),
            cfo_hz: quality.cfo_hz(),
            throughput_mbps: counts.throughput_mbps(),
            antenna_snr_db: antennas
                .clone()
                .map(|rx| quality.antenna_snr_db(rx))
                .collect(),
            delays_us: antennas.map(|rx| quality.delay_us(rx)).collect(),
            path_gain_db: quality.path_gain_db(rx_antennas, tx_antennas),
            harq: harq.map(HarqReport::new),
        }
    }
}

impl PayloadReport {
    fn new(payload: &PayloadFigures, gaps: &[(u64, u64)]) -> Self {
        let has_packets = payload.packets > 0;
        let gaps = gaps.iter().filter(|(_, bytes)| *bytes > 0);
        Self {
            bytes: payload.bytes,
            lost_bytes: has_packets.then_some(payload.lost_bytes),
            gaps: has_packets.then_some(payload.gaps),
            first_gaps: gaps
                .map(|&(offset, bytes)| PayloadGap { offset, bytes })
                .collect(),
            ended: has_packets.then_some(payload.ended),
        }
    }
}

impl SchemeReport {
    fn new(snapshot: &Snapshot, link: &Link, index: usize) -> Self {
        let (scheme, readings) = (&link.schemes()[index], snapshot.sent_by_scheme.get(index));
        let blocks = |rx: RxFigures| {
            BlockReport::new(
                &rx.by_scheme[index],
                rx.harq.and(Some(&rx.harq_by_scheme[index])),
                rx.antennas,
                scheme.ports(),
            )
        };
        Self {
            scheme: scheme.name().into(),
            tbs: 8 * link.payload_bytes(index),
            tx: snapshot.tx.map(|tx| SchemeSent {
                subframes: tx.by_scheme[index],
                antennas: Antenna::each(readings.map_or(&[], Vec::as_slice)),
            }),
            rx: snapshot.rx.map(blocks),
        }
    }
}
