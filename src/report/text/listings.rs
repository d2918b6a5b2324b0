//! The lists of schemes, radios and experiments, for people.

use std::fmt::Write;

use super::layout::{Table, each, figure};
use crate::radio::soapy::{Description, Side, Survey};
use crate::report::limits::PAPR_LEVEL;
use crate::report::link::LinkDescription;
use crate::report::listings::{Listing, SchemeEntry};

const NONE_FOUND: &str = "No radio was found. Check its cable, and that its SoapySDR module is \
    installed: `SoapySDRUtil --info` lists the modules.\n";

pub fn text(link: Option<&LinkDescription>, listing: Option<&Listing>) -> String {
    match (listing, link) {
        (Some(Listing::Schemes(entries)), Some(link)) => schemes(entries, link),
        (Some(Listing::Devices(radios)), _) if radios.is_empty() => NONE_FOUND.into(),
        (Some(Listing::Devices(radios)), Some(link)) => {
            let wanted = format!("{} at {} MS/s", link.scheme, link.sample_rate / 1e6);
            let paragraphs = radios.iter().map(|radio| paragraph(&radio.survey, &wanted));
            paragraphs.collect::<Vec<_>>().join("\n")
        }
        (Some(Listing::Experiments(entries)), _) => {
            let lines = entries
                .iter()
                .map(|e| format!("{:<19}{}\n", e.name, e.title));
            lines.collect::<String>()
                + "\nRun one with `lowcrest sim --experiment NAME --quick --results DIR`.\n"
        }
        _ => String::new(),
    }
}

fn schemes(entries: &[SchemeEntry], link: &LinkDescription) -> String {
    let mut table = Table::with_header("Scheme", ["Antennas", "Rate", "PAPR dB, by antenna"]);
    let mut notes = vec![String::new()];
    for entry in entries {
        let antennas = entry.antennas.iter();
        let levels = antennas.map(|own| own.report.sample_ccdf_db.0[PAPR_LEVEL]);
        let (count, rate) = (entry.tx_antennas.to_string(), figure(entry.rate, 2));
        table.row(&entry.scheme, [count, rate, each(levels, 1, " ")]);
        notes.push(match &entry.problem {
            None => entry.description.clone(),
            Some(problem) => format!("not with these settings: {problem}"),
        });
    }
    let figures = table.to_string();
    let widths = figures.lines().map(|line| line.chars().count());
    let width = widths.max().unwrap_or(0);
    let line = |(line, note)| format!("{line:<width$}  {note}").trim_end().to_string() + "\n";
    format!(
        "{}PAPR is the level over the mean that 1 sample in 10,000 exceeds, measured with {} in {} RB.\n",
        figures.lines().zip(notes).map(line).collect::<String>(),
        link.modulation.to_uppercase(),
        link.rb
    )
}

fn paragraph(survey: &Survey, wanted: &str) -> String {
    let mut text: String = survey.radios.iter().map(radio_lines).collect();
    text += &match &survey.problem {
        None => format!("Can run {wanted}.\n"),
        Some(problem) => format!("Cannot run {wanted}: {problem}\n"),
    };
    for caution in &survey.cautions {
        let _ = writeln!(text, "Caution: {caution}.");
    }
    text
}

fn radio_lines(radio: &Description) -> String {
    let worth_showing =
        |key: &str| key == "serial" || key == "mboard_serial" || key.ends_with("_version");
    let details = radio.info.iter().filter(|(key, _)| worth_showing(key));
    let details: Vec<String> = details
        .map(|(key, value)| format!("{key} {value}"))
        .collect();
    let hardware = format!("{} (driver {})", radio.hardware, radio.driver);
    let rows = [
        ("hardware", hardware),
        ("details", details.join(", ")),
        ("transmit", side_line(&radio.tx)),
        ("receive", side_line(&radio.rx)),
        ("clock sources", radio.clock_sources.join(", ")),
        ("time sources", radio.time_sources.join(", ")),
    ];
    let mut text = format!("{}\n", radio.device);
    for (label, value) in rows.iter().filter(|(_, value)| !value.is_empty()) {
        let _ = writeln!(text, "  {label:<15}{value}");
    }
    text
}

fn side_line(side: &Side) -> String {
    let plural = if side.channels == 1 { "" } else { "s" };
    let parts = [
        Some(format!("{} channel{plural}", side.channels)),
        side.frequency_hz
            .map(|[low, high]| format!("{} to {} MHz", low / 1e6, high / 1e6)),
        side.gain_db
            .map(|[low, high]| format!("gain {low} to {high} dB")),
        (!side.ports.is_empty()).then(|| format!("port {}", side.ports.join(" or "))),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}
