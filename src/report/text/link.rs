//! A link's report for people.

use super::layout::{figure, percent, table};
use crate::meter::{AntennaReport, Shares};
use crate::phy::{Crest, Link, MeasuredImpairments, Standard};
use crate::report::limits::PAPR_LEVEL;
use crate::report::link::{LinkDescription, LinkReport};
use crate::stream::{RxFigures, RxState, Snapshot, TxFigures};

pub fn text(report: &LinkReport) -> String {
    let (snapshot, advice) = (&report.snapshot, &report.advice);
    let mut lines = Vec::new();
    if let Some((link, described)) = snapshot.link.as_ref().zip(report.link.as_ref()) {
        lines.push(("Link", link_line(link, described, snapshot)));
    }
    lines.extend(report.channel.clone().map(|line| ("Channel", line)));
    if let Some(tx) = &snapshot.tx {
        lines.push(("Sent", sent_line(snapshot, tx)));
        lines.extend(tx.through.map(|through| {
            let delay = match through.delay_samples {
                Some(0) => "no delay".into(),
                Some(samples) => format!("a delay of {samples} samples, which is taken out"),
                None => "no likeness to those sent at any delay up to 8 ms".into(),
            };
            (
                "Through",
                format!(
                    "{} of {} samples returned, with {delay}",
                    through.returned_samples, through.sent_samples
                ),
            )
        }));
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
        None => counted(Some(link.tx_antennas() as u64), "antenna"),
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
fn counted(count: Option<u64>, noun: &str) -> String {
    match count {
        Some(1) => format!("1 {noun}"),
        Some(count) => format!("{count} {noun}s"),
        None => format!("{noun}s unknown"),
    }
}

fn sent_line(snapshot: &Snapshot, tx: &TxFigures) -> String {
    let mut parts = vec![counted(Some(tx.subframes), snapshot.block_name())];
    if let Some(held @ 1..) = tx.held_samples {
        parts.push(format!("{held} samples held back at most"));
    }
    if tx.payload_bytes > 0 {
        parts.push(format!(
            "{} of payload",
            counted(Some(tx.payload_bytes), "byte")
        ));
    }
    parts.push(counted(snapshot.tx_faults.underruns, "underrun"));
    if let late @ Some(1..) = snapshot.tx_faults.late {
        parts.push(counted(late, "late burst"));
    }
    parts.join(", ")
}

fn received_lines(rx: &RxFigures, link: &Link, lines: &mut Vec<(&str, String)>) {
    let (counts, quality) = (&rx.counts, &rx.counts.quality);
    let mut parts = vec![format!(
        "{} of {}",
        counts.crc_ok,
        counted(
            Some(counts.subframes),
            rx.harq
                .map_or(link.settings().standard.block_name(), |_| "block")
        )
    )];
    if counts.subframes > 0 {
        parts.push(format!("BLER {}", percent(counts.bler())));
        parts.extend(counts.ber().map(|ber| match ber {
            0.0 => "BER 0".into(),
            _ => format!("BER {ber:.1e}"),
        }));
        parts.push(format!(
            "throughput {} Mb/s",
            figure(counts.throughput_mbps(), 2)
        ));
    }
    for (count, noun) in [
        (rx.missing_blocks.unwrap_or(0), "missing block"),
        (counts.duplicates, "duplicate"),
    ] {
        parts.extend((count > 0).then(|| counted(Some(count), noun)));
    }
    parts.push(counted(rx.faults.overflows, "overflow"));
    if rx.acquisitions > 1 {
        parts.push(format!("locked {} times", rx.acquisitions));
    }
    if rx.state != RxState::Ok {
        parts.insert(0, rx.state.name().into());
    }
    lines.push(("Received", parts.join(", ")));
    if let Some(harq) = rx.harq.filter(|harq| harq.first_tries > 0) {
        let mut used = (0..harq.by_mcs.len()).filter(|&mcs| harq.by_mcs[mcs] > 0);
        let mean = harq
            .by_mcs
            .iter()
            .zip(0..)
            .map(|(blocks, mcs)| blocks * mcs)
            .sum::<u64>() as f64
            / harq.first_tries as f64;
        let range = used
            .next()
            .zip(used.next_back())
            .map(|(low, high)| format!(", MCS {low} to {high} (mean {mean:.1})"));
        let again = counted(Some(harq.retransmissions()), "retransmission");
        lines.push((
            "HARQ",
            format!(
                "{again}, first-try BLER {}{}",
                percent(harq.first_bler()),
                range.unwrap_or_default()
            ),
        ));
    }
    if let Some(payload) = &rx.payload {
        let lost = (payload.lost_bytes > 0).then(|| format!(", {} lost", payload.lost_bytes));
        lines.push((
            "Payload",
            counted(Some(payload.bytes), "byte") + &lost.unwrap_or_default(),
        ));
    }
    let each = |values: Vec<Option<f64>>| {
        values
            .into_iter()
            .map(|db| figure(db, 1))
            .collect::<Vec<_>>()
            .join(" / ")
    };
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
        levels += &format!(
            ", SNR {} dB",
            each(
                (0..rx.antennas)
                    .map(|rx| quality.antenna_snr_db(rx))
                    .collect()
            )
        );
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

fn antenna_table(snapshot: &Snapshot) -> String {
    let is_clipped = snapshot
        .sent
        .iter()
        .any(|reading| reading.unclipped.is_some());
    let header = [
        "Antenna",
        "Mean dBFS",
        "Peak dB",
        "ACLR dB",
        "EVM %",
        "PAPR dB",
        "Unclipped",
        "Saved",
    ];
    let mut rows = vec![header.map(String::from).to_vec()];
    for (antenna, reading) in (1..).zip(snapshot.sent.iter()) {
        let report = &reading.report;
        let unclipped = reading
            .unclipped
            .as_ref()
            .and_then(|(report, _)| papr(report));
        rows.push(vec![
            format!("tx {antenna}"),
            figure(report.mean_dbfs, 1),
            figure(report.peak_db, 2),
            figure(report.aclr_db, 1),
            figure(report.evm_percent, 1),
            figure(papr(report), 2),
            figure(unclipped, 2),
            figure(
                unclipped
                    .zip(papr(report))
                    .map(|(before, after)| before - after),
                2,
            ),
        ]);
    }
    if !is_clipped {
        rows.iter_mut()
            .for_each(|row| row.truncate(header.len() - 2));
    }
    let mut text =
        table(&rows) + "PAPR is the level over the mean that 1 sample in 10,000 exceeds.";
    let plan = snapshot.link.as_ref().map(|link| link.crest(0));
    if let Some(plan) = plan.filter(|plan| plan.method != Crest::Off && is_clipped) {
        text += &format!(
            " Clipping: {}, at {:.1} dB.",
            plan.method.name(),
            plan.limit_db
        );
    }
    text + "\n"
}

fn scheme_table(snapshot: &Snapshot, link: &Link) -> String {
    let blocks = match link.settings().standard {
        Standard::Lte => "Subframes",
        Standard::Nr => "Slots",
    };
    let mut header = vec!["Scheme"];
    header.extend(
        snapshot
            .rx
            .iter()
            .flat_map(|_| [blocks, "BLER", "Mb/s", "SNR dB", "EVM %"]),
    );
    header.extend(snapshot.tx.map(|_| "PAPR dB at 1e-4, by antenna"));
    let mut rows = vec![header.into_iter().map(String::from).collect::<Vec<_>>()];
    for (index, scheme) in link.schemes().iter().enumerate() {
        let mut row = vec![scheme.name().to_string()];
        if let Some(counts) = snapshot.rx.map(|rx| rx.by_scheme[index]) {
            row.extend([
                counts.subframes.to_string(),
                percent(counts.bler()),
                figure(counts.throughput_mbps(), 2),
                figure(counts.quality.snr_db(), 1),
                figure(counts.quality.evm_percent(), 1),
            ]);
        }
        if let Some(antennas) = snapshot.sent_by_scheme.get(index) {
            let levels: Vec<String> = antennas
                .iter()
                .map(|reading| figure(papr(&reading.report), 2))
                .collect();
            row.push(levels.join(" / "));
        }
        rows.push(row);
    }
    table(&rows)
}
