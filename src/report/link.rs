//! The report of `loopback`, `tx` and `rx`.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::advice::advice;
use super::curves::Trace;
use super::evidence::{Evidence, Figure};
use super::sweep::{Keys, fields};
use crate::meter::Antenna;
use crate::phy::{Crest, Link};
use crate::stream::{
    Ending, HarqFigures, PayloadFigures, RxFigures, Snapshot, TxFigures, crest_in_force,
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

/// Its JSON is made from the snapshot, so that each figure is named once.
#[derive(Debug)]
pub struct LinkReport {
    pub link: Option<LinkDescription>,
    /// The transmitter's antennas, which a mask adds its results to.
    pub sent: Vec<Antenna>,
    pub snapshot: Snapshot,
    pub advice: Vec<String>,
    /// The emulated channel in a line.
    pub channel: Option<String>,
    pub is_paced: bool,
}

impl LinkReport {
    /// `rx_antennas` are those that a transmitter's channel stands for, if there is no receiver.
    pub fn new(ending: &Ending, rx_antennas: Option<usize>) -> Self {
        Self::of(
            ending.snapshot.clone(),
            !ending.errors.is_empty(),
            rx_antennas,
        )
    }

    /// That of a run that ended well at this moment.
    pub fn so_far(snapshot: Snapshot) -> Self {
        Self::of(snapshot, false, None)
    }

    fn of(snapshot: Snapshot, broke: bool, rx_antennas: Option<usize>) -> Self {
        let rx_antennas = snapshot.rx.map(|rx| rx.antennas).or(rx_antennas);
        Self {
            link: (snapshot.link.as_ref()).map(|link| LinkDescription::new(link, rx_antennas)),
            sent: snapshot.sent.to_vec(),
            advice: advice(&snapshot, broke),
            snapshot,
            channel: None,
            is_paced: true,
        }
    }

    /// Whether the receiver took bare blocks, with nothing to hold their order against.
    pub(super) fn is_blind_to_order(&self) -> bool {
        let is_blind = |rx: RxFigures| rx.counts.crc_ok > 0 && !rx.has_counter;
        self.snapshot.tx.is_none() && self.snapshot.rx.is_some_and(is_blind)
    }

    /// With a list, the figures of the mixture mean nothing, so each scheme is judged alone.
    pub fn evidence(&self) -> Evidence {
        let (snapshot, mut evidence) = (&self.snapshot, Evidence::default());
        let link = snapshot.link.as_ref();
        let must_send = |number| link.is_some_and(|link| !link.settings().mute.contains(&number));
        let bler = |rx: &RxFigures| Figure::Bler(rx.counts.bler(), rx.counts.subframes);
        let mut add = |name: &str, path: &str, sent: &[Antenna], rx: Option<RxFigures>| {
            evidence.add_antennas(name, &format!("{path}/tx"), sent, must_send);
            if let Some(rx) = rx {
                let (name, path) = (format!("{name}receiver"), format!("{path}/rx"));
                evidence.add(&name, &path, bler(&rx));
                evidence.add(&name, &path, Figure::Snr(rx.counts.quality.snr_db()));
                evidence.add(&name, &path, Figure::Evm(rx.counts.quality.evm_percent()));
            }
        };
        let entries = snapshot.entries();
        for (index, (scheme, own)) in entries.iter().enumerate() {
            let (name, path) = (format!("{}, ", scheme.name()), format!("/schemes/{index}"));
            add(&name, &path, &own.sent, own.rx);
        }
        if entries.is_empty() {
            add("", "", &self.sent, snapshot.rx);
        } else if let Some(rx) = &snapshot.rx {
            // Blocks that vanished with their samples belong to no scheme.
            evidence.add("all schemes", "/rx", bler(rx));
        }
        // Where the channel is emulated, what is received follows from what is sent.
        if snapshot.tx.is_none() || snapshot.radio.is_some() {
            for (antenna, dbfs) in snapshot
                .rx
                .iter()
                .flat_map(RxFigures::levels_dbfs)
                .enumerate()
            {
                evidence.add("receiver", "/rx", Figure::Level(antenna, dbfs));
            }
        }
        if snapshot.tx.is_some() {
            let underruns = Figure::Underruns(snapshot.tx_faults.underruns);
            evidence.add("transmitter", "/tx", underruns);
        }
        evidence
    }

    /// The curves of each antenna, and with a list those of each scheme's.
    pub(super) fn traces(&self) -> Vec<Trace> {
        match &self.snapshot.entries()[..] {
            [] => Trace::each("", &self.sent),
            entries => (entries.iter())
                .flat_map(|(scheme, own)| Trace::each(scheme.name(), &own.sent))
                .collect(),
        }
    }

    pub fn to_value(&self) -> Value {
        let (snapshot, mut report) = (&self.snapshot, json!({"link": self.link}));
        if let Some(tx) = &snapshot.tx {
            report["tx"] = self.transmitter(tx);
        }
        if let Some(link) = &snapshot.link {
            if let Some(rx) = &snapshot.rx {
                report["rx"] = self.receiver(rx, link).into();
            }
            if let entries @ [_, ..] = &snapshot.entries()[..] {
                let entries = entries.iter().enumerate().map(|(index, (scheme, own))| {
                    let sent =
                        |tx: TxFigures| json!({"subframes": tx.subframes, "antennas": *own.sent});
                    json!({
                        "scheme": scheme.name(),
                        "tbs": 8 * link.payload_bytes(index),
                        "tx": own.tx.map(sent),
                        "rx": own.rx.map(|rx| blocks(&rx, scheme.ports())),
                    })
                });
                report["schemes"] = entries.collect();
            }
        }
        // How the radio was set shows the gains that `--rx-gain auto` found.
        if let Some(radio) = &snapshot.radio {
            let (hardware, serials): (Vec<_>, Vec<_>) = radio.radios.iter().cloned().unzip();
            report["radio"] = json!({
                "hardware": hardware,
                "serials": serials,
                "frequency": radio.frequency,
                "tx_gain_db": radio.tx_gain_db,
                "rx_gain_db": radio.rx_gain_db,
            });
        }
        report
    }

    fn transmitter(&self, tx: &TxFigures) -> Value {
        let faults = self.snapshot.tx_faults;
        let mut report = json!({
            "subframes": tx.subframes,
            "underruns": faults.underruns,
            "late": faults.late,
            "clamped_samples": faults.clamped_samples,
            "unrecorded_samples": faults.unrecorded_samples,
            "payload_bytes": tx.payload_bytes,
            "dropped_datagrams": tx.dropped_datagrams,
        });
        if let Some(through) = tx.through {
            report["through"] = json!(through);
        }
        if let Some(held) = tx.held_samples {
            report["held_samples"] = json!(held);
        }
        report["antennas"] = json!(self.sent);
        report
    }

    fn receiver(&self, rx: &RxFigures, link: &Link) -> Keys {
        let duplicates = rx.counts.duplicates;
        let mut report = fields(json!({"state": rx.state.name()}));
        report.extend(blocks(rx, link.ports()));
        report.extend(fields(json!({
            "levels_dbfs": rx.levels_dbfs(),
            "clipped_samples": rx.clipped[..rx.antennas],
            "overflows": rx.faults.overflows,
            "lost_samples": rx.faults.lost_samples,
            "invalid_samples": rx.faults.invalid_samples,
            "unrecorded_samples": rx.faults.unrecorded_samples,
            "acquisitions": rx.acquisitions,
            "timing_slips": rx.diagnosis.timing_slips,
            "impairments": rx.impairments,
            "missing_blocks": rx.missing_blocks,
            "duplicate_blocks": (rx.missing_blocks.is_some() || duplicates > 0).then_some(duplicates),
            "payload": rx.payload.map(|own| payload(own, &self.snapshot.payload_gaps)),
            "advice": self.advice,
        })));
        report
    }
}

impl Serialize for LinkReport {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.to_value().serialize(serializer)
    }
}

/// The figures that a whole link and each of its schemes have.
fn blocks(rx: &RxFigures, tx_antennas: usize) -> Keys {
    let (counts, quality) = (&rx.counts, &rx.counts.quality);
    fields(json!({
        "subframes": counts.subframes,
        "crc_ok": counts.crc_ok,
        "bler": counts.bler(),
        "ber": counts.ber(),
        "snr_db": quality.snr_db(),
        "evm_percent": quality.evm_percent(),
        "cfo_hz": quality.cfo_hz(),
        "throughput_mbps": counts.throughput_mbps(),
        "antenna_snr_db": quality.antenna_snr_db(rx.antennas),
        "delays_us": Vec::from_iter((0..rx.antennas).map(|antenna| quality.delay_us(antenna))),
        "path_gain_db": quality.path_gain_db(rx.antennas, tx_antennas),
        "harq": counts.harq.map(harq),
    }))
}

fn harq(harq: HarqFigures) -> Value {
    json!({
        "transmissions": harq.transmissions,
        "retransmissions": harq.retransmissions(),
        "first_bler": harq.first_bler(),
        "blocks_by_mcs": BTreeMap::from_iter(harq.used_mcs()),
    })
}

fn payload(payload: PayloadFigures, gaps: &[(u64, u64)]) -> Value {
    let has_packets = payload.packets > 0;
    let gaps = gaps.iter().filter(|(_, bytes)| *bytes > 0);
    let gaps = gaps.map(|(offset, bytes)| json!({"offset": offset, "bytes": bytes}));
    json!({
        "bytes": payload.bytes,
        "lost_bytes": has_packets.then_some(payload.lost_bytes),
        "gaps": has_packets.then_some(payload.gaps),
        "first_gaps": Vec::from_iter(gaps),
        "ended": has_packets.then_some(payload.ended),
    })
}
