//! Names the cause of a poor link, from the evidence that the receiver gathered.

use super::distortion::about_distortion;
use crate::dsp::from_db;
use crate::phy::{Diagnosis, Link, Standard};
use crate::stream::{Medium, RxFigures, RxState, Snapshot};

/// Links are planned for 10% BLER, so only twice that calls for advice.
const POOR_SHARE: f64 = 0.2;
/// The failed CRCs that one slip may cause before the lock has moved.
const FAILURES_PER_SLIP: u64 = 16;
/// The faults that are worth a mention even on a link that works, in dB or dBc.
const NOTABLE_TONE: f64 = -20.0;
const NOTABLE_LEAKAGE: f64 = -20.0;
const NOTABLE_IMAGE: f64 = -30.0;
const NOTABLE_NEIGHBOURS: f64 = 6.0;
/// Over this the image is not corrected, since no imbalance is so large.
const HOPELESS_IMAGE: f64 = -8.0;
/// Phase noise is worth a mention once it is this share of the noise that the MCS can bear.
const NOTABLE_PHASE_SHARE: f64 = 0.1;
/// Fading is named once the failed blocks' SINR is this far under the mean SNR, in dB.
const FADED_DB: f64 = 4.0;
/// A measured sample rate this near one of LTE's is taken to be that one.
const RATE_TOLERANCE: f64 = 0.01;

/// Most pressing first.
pub fn causes(snapshot: &Snapshot, rx: &RxFigures, link: &Link) -> Vec<String> {
    let (medium, mut advice) = (snapshot.medium, Vec::new());
    // An adaptive link fails only when its lowest MCS does.
    let lowest = link.at_mcs(0).ok().filter(|_| snapshot.is_adaptive());
    let link = lowest.as_ref().unwrap_or(link);
    let foreign = about_foreign_signal(rx, link).filter(|_| rx.counts.crc_ok == 0);
    match (foreign, rx.state) {
        (Some(cause), _) => advice.push(cause),
        (_, RxState::NoSignal) => advice.push(about_no_signal(rx, medium)),
        (_, RxState::SignalNoDmrs) => advice.push(about_no_dmrs(&rx.diagnosis, link, medium)),
        _ => {
            about_missing(snapshot, rx, link, &mut advice);
            about_failures(snapshot, rx, link, &mut advice);
            about_band(rx, link, &mut advice);
        }
    }
    if let Some(image) = rx.impairments.image_db.filter(|&db| db > HOPELESS_IMAGE) {
        advice.push(format!(
            "the spectrum mirrors itself to {image:.0} dB, so I or Q is dead or the samples are real: check --format and the radio"
        ));
    }
    advice
}

fn rb_hz(link: &Link) -> f64 {
    12.0 * link.spacing_hz()
}

fn hertz(hz: f64) -> String {
    match hz.abs() {
        ..1e6 => format!("{:.0} kHz", hz / 1e3),
        _ => format!("{:.2} MHz", hz / 1e6),
    }
}

fn place(offset_hz: f64) -> String {
    let side = if offset_hz < 0.0 { "below" } else { "above" };
    format!("{} {side}", hertz(offset_hz.abs()))
}

/// Each standard refuses the other's flags, so advice names only its own.
fn by_standard(link: &Link, lte: &'static str, nr: &'static str) -> &'static str {
    match link.settings().standard {
        Standard::Lte => lte,
        Standard::Nr => nr,
    }
}

/// A signal that these settings cannot receive at any SNR.
fn about_foreign_signal(rx: &RxFigures, link: &Link) -> Option<String> {
    let diagnosis = &rx.diagnosis;
    if diagnosis.extended_prefix {
        return Some("the signal has the extended prefix, with 12 symbols in a subframe; lowcrest receives only the normal prefix".into());
    }
    // At twice or half its rate a signal can pass for our DMRS, so a lock does not rule this out.
    if let Some(ratio) = diagnosis.rate_ratio {
        let (assumed, measured) = (link.sample_rate() / 1e6, ratio * link.sample_rate() / 1e6);
        let usual = (measured / 1.92).round() * 1.92;
        let is_usual = (usual / measured - 1.0).abs() < RATE_TOLERANCE;
        let rate = if is_usual { usual } else { measured };
        let or_spacing = by_standard(link, "", "; another --scs looks the same");
        return Some(format!(
            "the sample rate is wrong: the symbols show {:.3} times the rate assumed, which is {rate:.2}M for {assumed:.2}M; check --sample-rate, and for a raw file --format and --channels{or_spacing}",
            rate / assumed
        ));
    }
    // Beside a signal that has our DMRS, a stronger one is only a neighbour.
    if rx.state == RxState::LockedCrcFailing {
        return None;
    }
    let offset = diagnosis.off_centre_hz?;
    let moved = diagnosis.strongest?.offset_hz;
    let (blocks, khz) = ((moved / rb_hz(link)).round(), (offset / 1e4).round() * 10.0);
    let start = link.rb_start() as f64 + blocks;
    // The spectrum places a signal's edges to within a subcarrier.
    let or_start = match start >= 0.0 && (moved - blocks * rb_hz(link)).abs() < link.spacing_hz() {
        true => format!(", or --rb-start {start}"),
        false => String::new(),
    };
    Some(format!(
        "a signal of the right width lies {} where it should: correct --frequency, or give `rx` --offset {}k{or_start}",
        place((moved / 1e4).round() * 1e4),
        khz + 0.0
    ))
}

fn about_no_signal(rx: &RxFigures, medium: Medium) -> String {
    let check = match medium {
        Medium::Recording => {
            "no uplink was found: check --bandwidth, --sample-rate, --rb and --rb-start, and for a raw file --format and --channels"
        }
        Medium::Radio => {
            "no signal: check that the transmitter is running, then --frequency, --bandwidth, the cables and ports, --tx-gain and --rx-gain"
        }
        Medium::Loop => "no signal: check that the transmitter is running, and --snr and --mute",
    };
    match rx.impairments.tones.first() {
        Some(tone) => format!(
            "{check}; there is only a tone, {} the centre",
            place(tone.hz)
        ),
        None => check.into(),
    }
}

fn about_no_dmrs(diagnosis: &Diagnosis, link: &Link, medium: Medium) -> String {
    let own = link.rb() as f64 * rb_hz(link);
    let misfit = diagnosis
        .strongest
        .filter(|band| (band.width_hz - own).abs() > rb_hz(link) / 2.0);
    let seen = misfit.map_or(String::new(), |band| {
        format!(
            " (it is {} wide, or {:.0} resource blocks to our {}, and its middle lies {} ours)",
            hertz(band.width_hz),
            band.width_hz / rb_hz(link),
            link.rb(),
            place(band.offset_hz)
        )
    });
    let link_flags = by_standard(
        link,
        "--bandwidth, --rb, --rb-start, --cell-id, --delta-ss, --dmrs-shift, the hopping flags and --waveform",
        "--bandwidth, --scs, --rb, --rb-start, --cell-id, --dmrs-symbols, the hopping flags and --shaping",
    );
    let check = match medium {
        Medium::Recording => format!(
            "for raw samples check --sample-rate, --channels, --format, --swap-iq and --scheme first; then {link_flags}"
        ),
        _ => format!("check {link_flags}; swapped I and Q look the same"),
    };
    format!("a signal is there, but not our DMRS{seen}: {check}")
}

/// Subframes that never came.
fn about_missing(snapshot: &Snapshot, rx: &RxFigures, link: &Link, advice: &mut Vec<String>) {
    let block = link.settings().standard.block_name();
    let Diagnosis {
        silent_subframes,
        silences,
        timing_slips,
        ..
    } = rx.diagnosis;
    let plural = |count: u64| if count == 1 { "" } else { "s" };
    if timing_slips > 0 {
        let times = format!("{timing_slips} time{}", plural(timing_slips));
        advice.push(match snapshot.medium {
            Medium::Radio => format!(
                "the computer dropped samples {times} (the signal stayed strong but jumped in time); the antenna and cables are not at fault: close other programs, raise --buffer or lower --bandwidth"
            ),
            _ => format!("the signal jumped in time {times}: samples were dropped before they got here, or the transmitter started again"),
        });
    }
    // With --bursts the silence is not counted, so none is missing.
    let missing = rx.counts.subframes.saturating_sub(rx.counts.heard_blocks());
    if missing as f64 <= POOR_SHARE * rx.counts.subframes as f64 {
        // A transmitter in this process counts its own underruns.
        if snapshot.tx.is_none() && (1..=2 * silent_subframes).contains(&missing) {
            advice.push(format!(
                "the signal fell silent for {silent_subframes} {block}s in {silences} gap{}, which count as lost: look for underruns in the transmitter's report; if it is meant to pause, use --bursts",
                plural(silences)
            ));
        }
        return;
    }
    if 2 * silent_subframes >= missing {
        advice.push(format!(
            "the signal comes in bursts, with {silent_subframes} {block}s in {silences} gap{} counted as lost: if it is meant to, as in TDD or a terminal's own traffic, use --bursts",
            plural(silences)
        ));
    } else if rx.faults.overflows.unwrap_or(0) > 0 {
        advice.push(format!(
            "{missing} {block}s are missing, where the samples have gaps"
        ));
    } else if timing_slips == 0 {
        advice.push(format!(
            "the signal sank under the noise in {missing} {block}s: raise the SNR; if it was not sent then, use --bursts"
        ));
    }
}

/// Subframes that had DMRS, and failed.
fn about_failures(snapshot: &Snapshot, rx: &RxFigures, link: &Link, advice: &mut Vec<String>) {
    let (failures, before) = (&rx.diagnosis.failures, advice.len());
    if let Some(rv) = (0..4)
        .filter(|&rv| failures.other_rv[rv] > 0)
        .max_by_key(|&rv| failures.other_rv[rv])
    {
        advice.push(format!(
            "blocks that failed pass with redundancy version {rv}: use --rv auto"
        ));
    }
    if failures.control_bits > 0 {
        advice.push("blocks that failed carry control bits (CQI) in front of their data, which lowcrest does not decode: turn off the terminal's reports on PUSCH".into());
    }
    let (heard, is_explained) = (rx.counts.heard_blocks(), advice.len() > before);
    let failed =
        heard.saturating_sub(rx.counts.crc_ok + FAILURES_PER_SLIP * rx.diagnosis.timing_slips);
    if heard > 0 && failed as f64 <= POOR_SHARE * heard as f64 {
        return;
    }
    let most = failures.weak.max(failures.misfit).max(failures.clean);
    if rx.diagnosis.hopping {
        advice.push("the DMRS is in only one slot of each subframe: the likely cause is frequency hopping between the slots, which lowcrest does not follow; turn it off at the transmitter".into());
    } else if let Some(cause) = about_distortion(snapshot, link.needed_sinr_db(0)) {
        advice.push(cause);
        let is_noisy = rx.counts.quality.snr_db() < Some(link.needed_sinr_db(0));
        advice.extend((is_noisy && failures.weak > 0).then(|| about_weakness(rx, link)));
    } else if most == 0 && !is_explained {
        let block = link.settings().standard.block_name();
        advice.push(format!(
            "the DMRS was found, but no whole {block}: record for longer"
        ));
    } else if failures.weak > failures.misfit.max(failures.clean) {
        advice.push(about_weakness(rx, link));
    } else if failures.misfit > failures.clean {
        advice.extend(harmful_phase_noise(rx, link).is_none().then(|| format!(
            "the DMRS is clean, but the data is not {}: check {}; if they match, the data is distorted, as by an amplifier with too little --backoff, or by too low a --cf-limit",
            link.modulation().name().to_uppercase(),
            by_standard(
                link,
                "--mcs, --scheme and --srs",
                "--frequency (it sets each symbol's phase), --mcs, --mcs-table, --dmrs-symbols and --scheme"
            )
        )));
    } else if !is_explained {
        let flags = by_standard(
            link,
            "--code and --srs",
            "--mcs-table, --dmrs-symbols and --frequency",
        );
        advice.push(format!("the symbols are clean, but CRCs fail, so their bits mean something else: check --rnti, --mcs, --rv, {flags}; control bits, which lowcrest does not decode, look the same"));
    }
}

fn about_weakness(rx: &RxFigures, link: &Link) -> String {
    let (sinr, needed) = (rx.diagnosis.failures.weak_sinr_db, link.needed_sinr_db(0));
    let faded = (rx.counts.quality.snr_db()).filter(|snr| snr - sinr > FADED_DB);
    let (why, more) = match faded {
        Some(snr) => (
            format!(", down from an SNR of {snr:.1} dB through fading or interference"),
            "add antennas, ",
        ),
        None => (String::new(), ""),
    };
    let or_else = match (rx.counts.crc_ok, sinr > needed) {
        (0, true) => "; it may be just enough, so check --rnti and --mcs too",
        (0, false) => "; a --scheme with too few antennas looks the same",
        _ => "",
    };
    format!(
        "the blocks that failed had an SINR of {sinr:.1} dB{why}, and this MCS needs about {needed:.1}: {more}raise the SNR or lower --mcs{or_else}"
    )
}

/// The faults that the receiver works against.
fn about_band(rx: &RxFigures, link: &Link, advice: &mut Vec<String>) {
    let (found, diagnosis) = (&rx.impairments, &rx.diagnosis);
    if let Some(tone) = found.tones.first().filter(|tone| tone.dbc > NOTABLE_TONE) {
        advice.push(format!(
            "a tone of {:.0} dBc lies {} the centre, and is cancelled: find its source, or try another --frequency",
            tone.dbc.round() + 0.0,
            place(tone.hz)
        ));
    } else if diagnosis.narrowband_share > POOR_SHARE
        && found.carrier_leakage_dbc < Some(NOTABLE_LEAKAGE)
    {
        advice.push(format!(
            "narrowband interference lies within the allocation in {:.0}% of {}s: try another --frequency or --rb-start",
            100.0 * diagnosis.narrowband_share,
            link.settings().standard.block_name()
        ));
    }
    if let Some(db) = diagnosis.neighbours_db
        && db > NOTABLE_NEIGHBOURS
    {
        advice.push(format!(
            "a neighbour beside the allocation is {db:.0} dB stronger than the signal, and is filtered out: leave it room in --rx-gain, or try another --frequency"
        ));
    }
    if let Some(db @ NOTABLE_IMAGE..=HOPELESS_IMAGE) = found.image_db {
        advice.push(format!("the receiver's IQ imbalance leaves an image of {db:.0} dB, which is corrected: calibrate the radio"));
    }
    if let Some(dbc) = found
        .carrier_leakage_dbc
        .filter(|&dbc| dbc > NOTABLE_LEAKAGE)
    {
        advice.push(format!(
            "carrier leakage or DC of {dbc:.0} dBc is cancelled: calibrate the radio, or lower --backoff"
        ));
    }
    if let Some(degrees) = harmful_phase_noise(rx, link) {
        advice.push(format!("phase noise of {degrees:.1}° limits this MCS: use a better reference clock, or lower --mcs"));
    }
}

/// In degrees, if it counts beside both the noise that the MCS can bear and the noise that there is.
fn harmful_phase_noise(rx: &RxFigures, link: &Link) -> Option<f64> {
    let snr_db = link.needed_sinr_db(0).min(rx.counts.quality.snr_db()?);
    let is_harmful =
        |degrees: &f64| degrees.to_radians().powi(2) * from_db(snr_db) > NOTABLE_PHASE_SHARE;
    rx.impairments.phase_noise_deg.filter(is_harmful)
}
