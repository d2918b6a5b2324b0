//! A link's report for people.

use super::layout::{Table, each, figure, percent};
use crate::meter::{Antenna, AntennaReport, Shares};
use crate::phy::{Crest, Link, MeasuredImpairments, Standard};
use crate::report::limits::PAPR_LEVEL;
use crate::report::link::{LinkDescription, LinkReport};
use crate::stream::{BlockCounts, HarqFigures, RxFigures, RxState, Snapshot, TxFigures};

pub fn text(report: &LinkReport) -> String {
    let (snapshot, advice) = (&report.snapshot, &report.advice);
    let mut lines = Vec::new();
    if let Some((link, described)) = snapshot.link.as_ref().zip(report.link.as_ref()) {
        lines.push(("Link", link_line(link, described, snapshot)));
    }
    lines.extend(report.channel.clone().map(|line| ("Channel", line)));
    if let Some(tx) = &snapshot.tx {
        lines.push(("Sent", sent_line(snapshot, tx)));
        if let Some(through) = tx.through {
            let delay = match through.delay_samples {
                Some(0) => "no delay".into(),
                Some(samples) => format!("a delay of {samples} samples, which is taken out"),
                None => "no likeness to those sent at any delay up to 8 ms".into(),
            };
            let (returned, sent) = (through.returned_samples, through.sent_samples);
            let line = format!("{returned} of {sent} samples returned, with {delay}");
            lines.push(("Through", line));
        }
    }
    if let (Some(rx), Some(link)) = (&snapshot.rx, &snapshot.link) {
        // Without a clock, the latency only shows how long the queues are.
        let latency = rx.latency.filter(|_| report.is_paced);
        received_lines(&RxFigures { latency, ..*rx }, link, &mut lines);
    }
    let line = |(label, line): &(&str, String)| format!("{label:<9} {line}\n");
    let mut text: String = lines.iter().map(line).collect();
    match &snapshot.link {
        Some(link) if link.schemes().len() > 1 => {
            text += &format!("\n{}", scheme_table(snapshot, link))
        }
        _ if !snapshot.sent.is_empty() => text += &format!("\n{}", antenna_table(snapshot)),
        _ => {}
    }
    let metered = snapshot.sent.iter().map(|reading| &reading.report);
    if let Some(caveat) = Shares::least(metered).and_then(|shares| shares.caveat()) {
        text += &format!("The meter kept up only {caveat}, so it may have missed peaks.\n");
    }
    if !advice.is_empty() {
        text.push('\n');
        text.extend(advice.iter().map(|advice| line(&("Check", advice.clone()))));
    }
    text
}

fn link_line(link: &Link, described: &LinkDescription, snapshot: &Snapshot) -> String {
    let format = match snapshot.is_adaptive() {
        true => "adaptive MCS".into(),
        false => format!(
            "{}, {} bits a {}",
            link.modulation().name().to_uppercase(),
            8 * link.payload_bytes(0),
            link.settings().standard.block_name()
        ),
    };
    let antennas = match snapshot.rx.map(|rx| rx.antennas) {
        Some(rx) => format!("{}x{rx}", link.tx_antennas()),
        None => counted(link.tx_antennas() as u64, "antenna"),
    };
    let spacing = match link.settings().standard {
        Standard::Lte => String::new(),
        Standard::Nr => format!(" NR at {} kHz", link.settings().scs),
    };
    format!(
        "{}, {antennas}, {} MHz{spacing} ({} RB at {} MS/s), {format}",
        described.scheme,
        link.settings().bandwidth,
        link.rb(),
        link.sample_rate() / 1e6,
    )
}

/// Such as "1 underrun", or "underruns unknown" if the device cannot tell.
fn counted(count: impl Into<Option<u64>>, noun: &str) -> String {
    match count.into() {
        Some(1) => format!("1 {noun}"),
        Some(count) => format!("{count} {noun}s"),
        None => format!("{noun}s unknown"),
    }
}

fn sent_line(snapshot: &Snapshot, tx: &TxFigures) -> String {
    let mut parts = vec![counted(tx.subframes, snapshot.block_name())];
    if let Some(held @ 1..) = tx.held_samples {
        parts.push(format!("{held} samples held back at most"));
    }
    if tx.payload_bytes > 0 {
        parts.push(counted(tx.payload_bytes, "byte") + " of payload");
    }
    parts.push(counted(snapshot.tx_faults.underruns, "underrun"));
    if let late @ Some(1..) = snapshot.tx_faults.late {
        parts.push(counted(late, "late burst"));
    }
    parts.join(", ")
}

fn received_lines(rx: &RxFigures, link: &Link, lines: &mut Vec<(&str, String)>) {
    let (counts, quality) = (&rx.counts, &rx.counts.quality);
    let name = link.settings().standard.block_name();
    let blocks = counted(counts.subframes, counts.harq.map_or(name, |_| "block"));
    let mut parts = vec![format!("{} of {blocks}", counts.crc_ok)];
    if counts.subframes > 0 {
        parts.push(format!("BLER {}", percent(counts.bler())));
        parts.extend(counts.ber().map(|ber| match ber {
            0.0 => "BER 0".into(),
            _ => format!("BER {ber:.1e}"),
        }));
        let throughput = figure(counts.throughput_mbps(), 2);
        parts.push(format!("throughput {throughput} Mb/s"));
    }
    for (count, noun) in [
        (rx.missing_blocks.unwrap_or(0), "missing block"),
        (counts.duplicates, "duplicate"),
    ] {
        parts.extend((count > 0).then(|| counted(count, noun)));
    }
    parts.push(counted(rx.faults.overflows, "overflow"));
    if rx.acquisitions > 1 {
        parts.push(format!("locked {} times", rx.acquisitions));
    }
    if rx.state != RxState::Ok {
        parts.insert(0, rx.state.name().into());
    }
    lines.push(("Received", parts.join(", ")));
    if let Some(harq) = counts.harq.filter(|harq| harq.first_tries > 0) {
        lines.push(("HARQ", harq_line(&harq)));
    }
    if let Some(payload) = &rx.payload {
        let mut line = counted(payload.bytes, "byte");
        if payload.lost_bytes > 0 {
            line += &format!(", {} lost", payload.lost_bytes);
        }
        lines.push(("Payload", line));
    }
    let each = |values: Vec<Option<f64>>| each(values, 1, " / ");
    let mut levels = format!("{} dBFS", each(rx.levels_dbfs()));
    if quality.subframes == 0 {
        return lines.push(("Levels", levels));
    }
    let mut line = format!(
        "SNR {} dB, EVM {}%, carrier offset {} Hz",
        figure(quality.snr_db(), 1),
        figure(quality.evm_percent(), 1),
        figure(quality.cfo_hz(), 0),
    );
    if let Some(latency) = rx.latency {
        line += &format!(
            ", latency {:.1} ms (worst {:.1})",
            latency.median_ms, latency.worst_ms
        );
    }
    lines.push(("Quality", line));
    lines.extend(faults_line(&rx.impairments).map(|line| ("Faults", line)));
    if rx.antennas > 1 {
        levels += &format!(", SNR {} dB", each(quality.antenna_snr_db(rx.antennas)));
    }
    lines.push(("Levels", levels));
    if rx.antennas * link.ports() > 1 {
        let gains = quality.path_gain_db(rx.antennas, link.ports());
        let rows: Vec<String> = (1..)
            .zip(gains)
            .map(|(rx, row)| format!("to rx {rx}: {} dB", each(row)))
            .collect();
        lines.push(("Paths", rows.join(", ")));
    }
}

fn harq_line(harq: &HarqFigures) -> String {
    let again = counted(harq.retransmissions(), "retransmission");
    let mut line = format!("{again}, first-try BLER {}", percent(harq.first_bler()));
    if let [(low, _), .., (high, _)] = Vec::from_iter(harq.used_mcs())[..] {
        let weighted = harq.used_mcs().map(|(mcs, blocks)| u64::from(mcs) * blocks);
        let mean = weighted.sum::<u64>() as f64 / harq.first_tries as f64;
        line += &format!(", MCS {low} to {high} (mean {mean:.1})");
    }
    line
}

/// A radio's faults, if any stands out from the noise.
fn faults_line(found: &MeasuredImpairments) -> Option<String> {
    let named = [
        found.image_db.map(|db| format!("image {db:.1} dB")),
        (found.carrier_leakage_dbc).map(|dbc| format!("carrier leakage {dbc:.1} dBc")),
        (found.phase_noise_deg).map(|degrees| format!("phase noise {degrees:.1}°")),
        (found.clock_ppm.filter(|ppm| ppm.abs() >= 1.0)).map(|ppm| format!("clock {ppm:.1} ppm")),
    ];
    let tones = (found.tones.iter())
        .map(|tone| format!("tone {:.1} dBc at {:.1} kHz", tone.dbc, tone.hz / 1e3));
    let parts: Vec<String> = named.into_iter().flatten().chain(tones).collect();
    (!parts.is_empty()).then(|| parts.join(", "))
}

fn papr(report: &AntennaReport) -> Option<f64> {
    report.sample_ccdf_db.0[PAPR_LEVEL]
}

fn unclipped_papr(reading: &Antenna) -> Option<f64> {
    reading.unclipped.as_ref().and_then(papr)
}

fn antenna_table(snapshot: &Snapshot) -> String {
    let (sent, mut table) = (&snapshot.sent, Table::default());
    table.column("Antenna", (1..=sent.len()).map(|n| format!("tx {n}")));
    let mut column = |heading, decimals, value: fn(&Antenna) -> Option<f64>| {
        table.column(heading, sent.iter().map(|own| figure(value(own), decimals)));
    };
    column("Mean dBFS", 1, |own| own.report.mean_dbfs);
    column("Peak dB", 2, |own| own.report.peak_db);
    column("ACLR dB", 1, |own| own.report.aclr_db);
    column("EVM %", 1, |own| own.report.evm_percent);
    column("PAPR dB", 2, |own| papr(&own.report));
    let is_clipped = sent.iter().any(|own| own.unclipped.is_some());
    if is_clipped {
        column("Unclipped", 2, unclipped_papr);
        column("Saved", 2, |own| {
            Some(unclipped_papr(own)? - papr(&own.report)?)
        });
    }
    let mut text =
        format!("{table}PAPR is the level over the mean that 1 sample in 10,000 exceeds.");
    let plan = snapshot.link.as_ref().map(|link| link.crest(0));
    if let Some(plan) = plan.filter(|plan| plan.method != Crest::Off && is_clipped) {
        let (method, limit_db) = (plan.method.name(), plan.limit_db);
        text += &format!(" Clipping: {method}, at {limit_db:.1} dB.");
    }
    text + "\n"
}

fn scheme_table(snapshot: &Snapshot, link: &Link) -> Table {
    let blocks = match link.settings().standard {
        Standard::Lte => "Subframes",
        Standard::Nr => "Slots",
    };
    let (schemes, mut table) = (link.schemes(), Table::default());
    table.column("Scheme", schemes.iter().map(|own| own.name().into()));
    if let Some(rx) = &snapshot.rx {
        let mut column = |heading, cell: fn(&BlockCounts) -> String| {
            table.column(heading, rx.by_scheme[..schemes.len()].iter().map(cell));
        };
        column(blocks, |own| own.subframes.to_string());
        column("BLER", |own| percent(own.bler()));
        column("Mb/s", |own| figure(own.throughput_mbps(), 2));
        column("SNR dB", |own| figure(own.quality.snr_db(), 1));
        column("EVM %", |own| figure(own.quality.evm_percent(), 1));
    }
    if snapshot.tx.is_some() {
        let levels = |all: &Vec<Antenna>| each(all.iter().map(|own| papr(&own.report)), 2, " / ");
        let cells = snapshot.sent_by_scheme.iter().map(levels);
        table.column("PAPR dB at 1e-4, by antenna", cells);
    }
    table
}
