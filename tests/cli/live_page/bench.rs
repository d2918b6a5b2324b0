//! The page as an instrument: its curves, views, cursor, kept traces and downloads.

use serde_json::Value;

use super::browser::Browser;
use super::served::Served;
use crate::common::{Scratch, number};

#[test]
fn curves_move_and_a_lower_limit_lowers_the_papr() {
    let scratch = Scratch::new();
    let served = Served::start(&scratch, "loopback --bandwidth 1.4 --cf-limit 6");
    let Some(mut page) = Browser::open(&served.url(), &scratch) else {
        return;
    };
    for trace in [
        "#ccdf .trace-0",
        "#ccdf .trace-1.unclipped",
        "#spectrum .trace-1",
        "#peaks .trace-1",
        "#constellation .dots",
    ] {
        let shape = format!("$('{trace}').getAttribute('d')");
        page.wait_for(&format!("$('{trace}').getBBox().width > 20"));
        let before = page.evaluate(&shape);
        page.wait_for(&format!("{shape} !== {before}"));
    }
    page.wait_for("$('#state').textContent === 'Locked' && $('#limit').value === '6'");
    let text = page.evaluate("document.body.textContent").to_string();
    for words in [
        "Level over mean power (dB)",
        "dBFS/Hz",
        "MHz",
        "Gaussian",
        "At 10⁻³",
        "From TX 2",
        "BLER",
        "Underruns",
    ] {
        assert!(text.contains(words), "{words}");
    }

    // The second antenna has 6.9 dB at this limit, 5.3 dB at a limit of 2, and 7.9 dB unclipped.
    let papr = "parseFloat($('#readouts .trace-1').textContent)";
    page.wait_for(&format!("{papr} > 6.5 && {papr} < 7.3"));
    page.choose("#limit", "2");
    page.wait_for(&format!("{papr} < 5.8"));
    page.choose("#limit", "99");
    page.wait_for("$('#notice').textContent.includes('0 to 20') && $('#limit').value === '2'");
    page.choose("#method", "off");
    page.wait_for(&format!(
        "{papr} > 7.5 && $('#limit').disabled && !$('#ccdf .unclipped')"
    ));
    page.click("#reset");
    served.figures_when("the reset", |figures| figures["resets"] == 3);
}

/// The numbers in a text, whose minus signs are true ones.
fn numbers(text: &str) -> Vec<f64> {
    let text = text.replace('−', "-");
    let words = text.split([' ', ',']);
    words.filter_map(|word| word.parse().ok()).collect()
}

#[test]
fn curves_are_read_held_kept_and_saved() {
    let scratch = Scratch::new();
    let served = Served::start(&scratch, "loopback --bandwidth 1.4 --cf-limit 6");
    let Some(mut page) = Browser::open(&served.url(), &scratch) else {
        return;
    };
    page.wait_for("parseFloat($('#readouts .trace-1').textContent) > 6");

    // A selected figure holds still, while the one beside it runs on.
    let sent = "$('#readouts div:last-child dd + dd')";
    page.evaluate(&format!("getSelection().selectAllChildren({sent})"));
    let selected = page.evaluate("getSelection().toString()");
    page.wait_for_change("$('#link').textContent");
    assert!(selected.to_string().contains("sent"));
    assert_eq!(page.evaluate("getSelection().toString()"), selected);
    page.evaluate("getSelection().empty()");
    page.wait_for(&format!("{sent}.textContent !== {selected}"));

    page.click("#pause");
    page.wait_for("$('#state').textContent === 'Paused'");
    let held = page.evaluate("$('#link-view').outerHTML");
    let elapsed = number(&served.figures()["elapsed_s"]);
    served.figures_when("time to pass", |now| {
        number(&now["elapsed_s"]) > elapsed + 0.5
    });
    assert!(page.evaluate("$('#link-view').outerHTML") == held);

    // The cursor reads the true Gaussian curve, and a point of the CSV on a measured one.
    page.click("#ccdf");
    let row = |page: &mut Browser, style| numbers(&page.text(&format!("#ccdf + output .{style}")));
    let [db, share] = row(&mut page, "gaussian")[..] else {
        panic!("no cursor");
    };
    assert!(
        (5.0..7.0).contains(&db) && (share / (-10f64.powf(db / 10.0)).exp() - 1.0).abs() < 0.01
    );
    let read = row(&mut page, "trace-0");
    let csv = String::from_utf8(page.download("section:has(#ccdf) .csv", "ccdf.csv")).unwrap();
    assert!(csv.starts_with("\u{feff}Trace,Level over mean power (dB),"));
    let is_read = |row: &[f64]| row[..2] == read[..2] && (row[2] / read[2] - 1.0).abs() < 0.01;
    assert!(
        csv.lines()
            .skip(1)
            .take(400)
            .any(|line| is_read(&numbers(line)))
    );

    page.click("#keep");
    page.click("#pause");
    page.choose("#limit", "1");
    let width = |trace| format!("$('#ccdf path.trace-1{trace}').getBBox().width");
    page.wait_for(&format!(
        "{} < 0.85 * {}",
        width(":not(.kept)"),
        width(".kept")
    ));

    // All of it still works once the program has gone.
    let report = served.stop();
    page.wait_for("$('#state').textContent === 'Run ended'");
    let saved: Value = serde_json::from_slice(&page.download("#report", "report.json")).unwrap();
    assert!(saved["rx"].is_object() && saved == report);
    let csv = page.download("section:has(#spectrum) .csv", "spectrum.csv");
    assert!(String::from_utf8(csv).unwrap().contains("\nTX 2 kept,-0.9"));
    let picture = page.download("section:has(#ccdf) .png", "ccdf.png");
    // A blank picture of this size has under 30 kB.
    assert!(picture.starts_with(b"\x89PNG") && picture.len() > 50_000);
    page.click("#keep");
    page.wait_for("!$('#ccdf .kept')");
}

#[test]
fn each_view_fits_a_laptop_and_a_phone_and_keeps_its_signals_apart() {
    let scratch = Scratch::new();
    let link = "loopback --bandwidth 1.4 --scheme sfbc --channel eva --impair image=-20";
    let served = Served::start(&scratch, &format!("{link} --pa rapp:p=2,sat=-11"));
    let Some(mut page) = Browser::open(&served.url(), &scratch) else {
        return;
    };
    page.wait_for("!$('#to-amplifier').hidden");
    for (width, height) in [(390, 750), (1366, 650)] {
        page.resize(width, height);
        for view in ["link", "amplifier", "channel"] {
            page.click(&format!("#to-{view}"));
            let charts = format!("[...document.querySelectorAll('#{view}-view section > svg')]");
            page.wait_for(&format!(
                "{charts}.every((svg) => svg.clientHeight > 110 && svg.querySelector('svg svg path'))"
            ));
            let size = page.evaluate("[$('html').scrollWidth, $('html').scrollHeight]");
            assert!(number(&size[0]) <= f64::from(width), "{view}: {size}");
            assert!(
                width < 900 || number(&size[1]) <= f64::from(height),
                "{view}: {size}"
            );
        }
    }

    // Mean, four rare levels, peak, cubic metric, ACLR, EVM and saturation.
    let mut row = |name: &str| {
        let cells = page.evaluate(&format!(
            "[...[...$('#amplifier-levels').rows].find((row) => row.cells[0].textContent === '{name}').cells]
                .slice(1).map((cell) => parseFloat(cell.textContent.replace('−', '-')))"
        ));
        [3, 7, 8].map(|column| cells[column].as_f64().unwrap_or(0.0))
    };
    let (input, output) = (row("TX 1 input"), row("TX 1 output"));
    assert!(
        input[0] > 7.0 && output[0] < 5.5,
        "PAPR: {input:?} {output:?}"
    );
    assert!(input[1] > output[1] + 1.0, "ACLR: {input:?} {output:?}");
    assert!(
        input[2] < 0.5 && output[2] > 4.0,
        "EVM: {input:?} {output:?}"
    );
    assert!(page.text("#antennas").contains("TX 1 input"));
    let image = "parseFloat($('#channel-readouts div:nth-child(4) dd').textContent.slice(1))";
    page.wait_for(&format!("Math.abs({image} - 20) < 3"));
}

#[test]
fn the_predistorter_is_switched_from_the_page() {
    let scratch = Scratch::new();
    let amplifier = "--pa rapp:p=1.5,sat=-3 --dpd auto --mask lte-ue --sample-rate 3.84M";
    let served = Served::start(
        &scratch,
        &format!("tx --bandwidth 1.4 --scheme siso --device loop:air {amplifier}"),
    );
    let Some(mut page) = Browser::open(&format!("{}#view=amplifier", served.url()), &scratch)
    else {
        return;
    };
    page.wait_for("$('#dpd').checked && $('#amplifier-spectrum .mask') !== null");
    let evm = "parseFloat($('#amplifier-readouts div:nth-child(2) dd').textContent)";
    page.wait_for(&format!("{evm} < 0.8"));
    page.click("#dpd");
    page.wait_for(&format!("{evm} > 1.2 && !$('#dpd').checked"));
    assert_eq!(served.figures()["dpd"]["on"], false);
}
