//! Figures that could mislead: each is what its name says, and of the time that it claims.

use std::net::UdpSocket;

use serde_json::{Value, json};

use super::browser::{Browser, in_a_browser};
use super::served::Served;
use crate::common::{Scratch, number};

#[test]
fn an_amplifiers_figures_are_what_they_are_called() {
    in_a_browser(&[
        predistortion_that_is_off_is_neither_metered_nor_reported_as_on,
        a_couplers_input_is_not_its_output,
        a_linear_amplifier_looks_linear_and_its_tab_stays,
    ]);
}

#[test]
fn a_links_figures_are_of_the_time_that_they_claim() {
    in_a_browser(&[
        a_reset_restarts_the_retransmissions,
        a_slow_fade_is_no_dead_antenna,
        what_is_saved_has_its_settings_and_is_what_was_shown,
        an_adaptive_transmitter_shows_its_mcs,
        nr_counts_slots_of_its_own_length,
        the_last_second_follows_a_step_of_level,
    ]);
}

/// The number in a cell of a table, by the headings of its row and column.
fn cell(table: &str, row: &str, column: &str) -> String {
    format!(
        "parseFloat([...$('{table}').rows].find((row) => row.cells[0].textContent === '{row}')
            .cells[[...$('{table}').rows[0].cells].findIndex((cell) => cell.textContent === '{column}')]
            .textContent.replace('−', '-'))"
    )
}

fn predistortion_that_is_off_is_neither_metered_nor_reported_as_on(
    scratch: &Scratch,
    page: &mut Browser,
) {
    let send =
        "tx --bandwidth 1.4 --scheme siso --sample-rate 3.84M --cf tuned --pa rapp:p=1.5,sat=-7";
    let plain = scratch.report(&format!("{send} --subframes 300 --device file:/dev/null"));
    let plain = number(&plain["tx"]["antennas"][0]["sample_ccdf_db"]["1e-3"]);
    let served = Served::start(scratch, &format!("{send} --dpd auto --device loop:air"));
    page.visit(&served.url());
    page.wait_for(&format!(
        "{} > {plain} + 1.5",
        cell("#antennas", "TX 1 input", "At 10⁻³")
    ));
    page.click("#dpd");
    served.figures_when("subframes without it", |now| {
        // The reset is counted at once, and the meter's last reading stays until its next.
        let levels = &now["tx"]["antennas"][0]["sample_ccdf_db"];
        now["resets"] == 1 && levels["1e-4"].is_number() && number(&levels["1e-3"]) < plain + 0.5
    });
    let report = served.stop();
    page.wait_for("$('#state').textContent === 'Run ended'");
    // One predistorted subframe would set the peak.
    assert!(number(&page.evaluate(&cell("#antennas", "TX 1 input", "Peak"))) < plain + 1.5);
    assert_eq!(report["changed"], json!({"dpd": "off"}));
    assert!(
        page.text("#result-text")
            .contains("Changed during the run: dpd off")
    );
}

fn a_couplers_input_is_not_its_output(scratch: &Scratch, page: &mut Browser) {
    let link = "--bandwidth 1.4 --scheme siso --sample-rate 7.68M --taper 16";
    let served = Served::start(
        scratch,
        &format!("papr --transmit {link} --pa rapp:p=2,sat=-11 --fast"),
    );
    page.visit(&format!("{}#view=amplifier", served.url()));
    served.figures_when("enough subframes", |now| {
        now["tx"]["subframes"].as_u64() > Some(300)
    });
    page.wait_for("$('#state').textContent === 'Sending'");
    served.stop();
    page.wait_for("$('#amplifier-readouts').textContent.includes('measured')");
    let mut read = |row, column| number(&page.evaluate(&cell("#amplifier-levels", row, column)));
    assert!(read("TX 1 input", "ACLR") > read("TX 1 output", "ACLR") + 6.0);
    assert!(read("TX 1 input", "EVM") < 1.0 && read("TX 1 output", "EVM") > 4.0);
    let path = |side: &str| format!("$('#amplifier-spectrum path.{side}').getBBox().height");
    assert!(number(&page.evaluate(&path("input"))) != number(&page.evaluate(&path("output"))));
}

fn a_linear_amplifier_looks_linear_and_its_tab_stays(scratch: &Scratch, page: &mut Browser) {
    let send = "tx --bandwidth 1.4 --scheme siso --cf paper --cf-limit 0 --pa rapp:p=3,sat=10 --device loop:air";
    let served = Served::start(scratch, send);
    page.visit(&format!("{}#view=amplifier", served.url()));
    page.wait_for("$('#am-am .trace-0').getBBox().width > 100");
    let csv = String::from_utf8(page.download("section:has(#am-am) .csv", "am-am.csv")).unwrap();
    assert!(csv.contains("\nTX 1,") && csv.contains("\nlinear,"));
    for line in csv.lines().skip(1) {
        let levels: Vec<f64> = line
            .split(',')
            .skip(1)
            .take(2)
            .map(|cell| cell.parse().unwrap())
            .collect();
        assert!(
            levels[0] < -35.0 || (levels[0] - levels[1]).abs() < 0.1,
            "{line}"
        );
    }

    // These are the figures in the moment after a reset, which a poll meets only by chance.
    page.evaluate(
        "const parse = JSON.parse;
         JSON.parse = (text) => parse(text, (key, value) => key === 'amplifier_output' ? null : value)",
    );
    page.wait_for("$('#amplifier-readouts').textContent.includes('back-off –')");
    assert_eq!(
        page.evaluate("$('#to-amplifier').hidden || $('#amplifier-view').hidden"),
        false
    );
}

fn a_reset_restarts_the_retransmissions(scratch: &Scratch, page: &mut Browser) {
    let served = Served::start(scratch, "loopback --bandwidth 1.4 --harq 4 --snr 3 --fast");
    page.visit(&served.url());
    let readout = "[...$('#readouts').children].find((own) => own.firstChild.textContent === 'Retransmissions')";
    let shown = format!("Number({readout}.children[1].textContent.replaceAll(',', ''))");
    page.wait_for(&format!("{shown} > 100"));
    let before = number(&served.figures()["rx"]["harq"]["retransmissions"]);
    page.click("#reset");
    served.figures_when("the reset", |figures| figures["resets"] == 1);
    let all = number(&served.stop()["rx"]["harq"]["retransmissions"]);
    page.wait_for("$('#state').textContent === 'Run ended'");
    assert!(number(&page.evaluate(&shown)) <= all - before);
}

fn a_slow_fade_is_no_dead_antenna(scratch: &Scratch, page: &mut Browser) {
    let link = "loopback --bandwidth 1.4 --scheme sfbc --rx-antennas 1 --mcs 0 --channel epa --doppler 1 --snr 5 --fast";
    let served = Served::start(scratch, link);
    page.visit(&served.url());
    page.evaluate(
        "window.seen = { fade: false, dead: false };
         new MutationObserver(() => {
           const [a, b] = [...$('#paths').rows[1]?.cells ?? []].slice(1).map((cell) => parseFloat(cell.textContent.replace('−', '-')));
           seen.fade ||= Math.abs(a - b) > 10;
           seen.dead ||= /\\(dead\\)|seems dead/.test(document.body.textContent);
         }).observe($('#paths'), { subtree: true, childList: true, characterData: true })",
    );
    page.wait_for("seen.fade");
    assert_eq!(page.evaluate("seen.dead"), false);
}

fn what_is_saved_has_its_settings_and_is_what_was_shown(scratch: &Scratch, page: &mut Browser) {
    let served = Served::start(scratch, "loopback --bandwidth 1.4 --cf-limit 6");
    page.resize(390, 750);
    page.visit(&served.url());
    page.wait_for(
        "parseFloat($('#readouts .trace-1').textContent) > 6 && $('#limit').value === '6'",
    );
    page.click("#keep");
    page.choose("#limit", "2");
    page.wait_for(
        "$('#link').title.includes('--cf-limit 2') && parseFloat($('#readouts .trace-1').textContent) < 5.8",
    );
    assert!(page.text("#kept").contains("--cf-limit 6"));

    page.click("#pause");
    page.wait_for("$('#state').textContent === 'Paused'");
    let sent = number(&served.figures()["tx"]["subframes"]);
    served.figures_when("the run to go on", |now| {
        number(&now["tx"]["subframes"]) > sent + 200.0
    });
    let report: Value = serde_json::from_slice(&page.download("#report", "report.json")).unwrap();
    assert_eq!(
        (&report["command"], &report["settings"]["bandwidth"]),
        (&json!("loopback"), &json!(1.4))
    );
    assert_eq!(
        (&report["running"], number(&report["changed"]["cf-limit"])),
        (&json!(true), 2.0)
    );
    let shown = page.evaluate("$('#readouts').lastChild.lastChild.textContent");
    let since_reset: f64 = shown
        .as_str()
        .unwrap()
        .replace(',', "")
        .split(' ')
        .rev()
        .nth(2)
        .unwrap()
        .parse()
        .unwrap();
    let moment = served.ask("GET /moment.json", "Host: localhost", "").1;
    let later: Value = serde_json::from_str(moment["report"].as_str().unwrap()).unwrap();
    let before_reset =
        number(&later["tx"]["subframes"]) - number(&moment["figures"]["tx"]["subframes"]);
    assert_eq!(
        number(&report["tx"]["subframes"]),
        before_reset + since_reset
    );

    let csv = String::from_utf8(page.download("section:has(#ccdf) .csv", "ccdf.csv")).unwrap();
    let first_row = |name: &str| csv.lines().find(|line| line.starts_with(name)).unwrap();
    assert!(
        first_row("TX 2 kept,").contains("--cf-limit 6")
            && first_row("TX 2,").contains("--cf-limit 2")
    );
    page.evaluate(
        "const pen = CanvasRenderingContext2D.prototype, write = pen.fillText;
         window.written = '';
         pen.fillText = function (text, ...place) { written += ` ${text}`; write.call(this, text, ...place) }",
    );
    page.download("section:has(#ccdf) .png", "ccdf.png");
    assert_eq!(
        page.evaluate("/--cf-limit 2.*Kept: .*--cf-limit 6/.test(written)"),
        true
    );

    // On a phone, a pinned readout lies under its chart.
    page.click("#ccdf");
    let edge =
        |selector: &str, side: &str| format!("$('{selector}').getBoundingClientRect().{side}");
    page.wait_for(&format!(
        "{} >= {}",
        edge("#ccdf + output.pinned", "top"),
        edge("#ccdf", "bottom")
    ));
    page.resize(1280, 800);

    // A stopped program is noticed though its requests never time out.
    page.click("#pause");
    page.evaluate("AbortSignal.timeout = () => undefined");
    page.wait_for_change("$('#link').textContent");
    served.run.signal("STOP");
    page.wait_for("$('#state').textContent.includes('unreachable')");
}

fn nr_counts_slots_of_its_own_length(scratch: &Scratch, page: &mut Browser) {
    let served = Served::start(
        scratch,
        "loopback --standard nr --scs 30 --bandwidth 5 --scheme siso --channel none",
    );
    page.visit(&served.url());
    page.wait_for("/slots sent/.test($('#readouts').textContent)");
    let report = served.ask("GET /report.json", "Host: localhost", "").1;
    // Two slots pass in a millisecond.
    let mbps = 2.0 * number(&report["link"]["tbs"]) / 1e3;
    page.wait_for(&format!(
        "$('#readouts').textContent.includes('Throughput{mbps:.2} Mb/s')"
    ));
    assert_eq!(
        page.evaluate("/subframe/i.test(document.body.textContent)"),
        false
    );
}

fn the_last_second_follows_a_step_of_level(scratch: &Scratch, page: &mut Browser) {
    // A tone whose level falls by 6 dB after the first of four seconds.
    let sample = |n: u32| {
        let (level, phase) = (
            if n < 20_000 { 0.5 } else { 0.25 },
            (n % 16) as f32 / 16.0 * std::f32::consts::TAU,
        );
        [level * phase.cos(), level * phase.sin()].map(f32::to_le_bytes)
    };
    scratch.write(
        "step.cf32",
        (0..80_000).flat_map(sample).flatten().collect::<Vec<u8>>(),
    );
    let Some(served) = Served::on_a_terminal(scratch, "papr step.cf32 --sample-rate 20k --web 0")
    else {
        return;
    };
    page.visit(&served.url());
    page.wait_for("$('#state').textContent === 'Run ended'");
    let mut level = |row| number(&page.evaluate(&cell("#antennas", row, "At 10⁻²")));
    assert!(level("RX 1") > 3.0 && level("RX 1 last second") < 0.3);
}

fn an_adaptive_transmitter_shows_its_mcs(scratch: &Scratch, page: &mut Browser) {
    let port = UdpSocket::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port();
    let link = format!("--bandwidth 1.4 --device loop:air --feedback {port} --idle-timeout 600");
    let _receiver = scratch.start(&format!("rx {link} --quiet"));
    let served = Served::start(scratch, &format!("tx {link} --mcs auto --fast"));
    page.visit(&served.url());
    // A clean cable carries the highest.
    page.wait_for(
        "/MCS2\\d/.test($('#readouts').textContent) && /MCS 2\\d/.test($('#link').textContent)",
    );
}
