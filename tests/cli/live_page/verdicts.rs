//! The page shows what the report knows: verdicts, comparisons, sweeps and predistorters.

use super::browser::{Browser, in_a_browser};
use super::served::Served;
use crate::common::{Scratch, number};

#[test]
fn the_page_shows_what_the_report_knows() {
    in_a_browser(&[
        every_limit_has_its_margin_and_the_mask_is_marked_and_read,
        a_failed_run_says_why,
        each_entry_of_a_list_has_its_own_figures,
        a_sweeps_points_are_drawn_as_they_come,
        a_sweep_takes_no_changes,
        coverage_and_dpd_stay_with_their_charts,
    ]);
}

/// The text of a limit's tile.
fn tile(name: &str) -> String {
    format!(
        "[...$('#checks').children].find((tile) => tile.firstChild.textContent.slice(2) === '{name}')"
    )
}

fn every_limit_has_its_margin_and_the_mask_is_marked_and_read(
    scratch: &Scratch,
    page: &mut Browser,
) {
    let limits = "--mask lte-ue --power-offset 45 --max-papr 12";
    let served = Served::start(
        scratch,
        &format!("papr --bandwidth 1.4 --scheme siso --pa rapp:p=3,sat=-14 {limits}"),
    );
    page.visit(&format!("{}#view=amplifier", served.url()));
    for (name, standing) in [
        ("evm", "fail"),
        ("aclr", "fail"),
        ("spectrum-mask", "fail"),
        ("flatness", "pass"),
    ] {
        page.wait_for(&format!(
            "{0}.className === '{standing}' && {0}.textContent.includes('margin')",
            tile(name)
        ));
    }
    page.wait_for("$('#amplifier-spectrum .breach') !== null");

    // TS 36.101 allows −10 dBm in 30 kHz up to 1.7 MHz from the carrier, then in 1 MHz up to 3.2.
    for (mhz, density) in [
        (1.2, "−54.8"),
        (1.65, "−54.8"),
        (1.75, "−70.0"),
        (3.15, "−70.0"),
    ] {
        page.evaluate(&format!(
            "const box = $('#amplifier-spectrum path.mask').getBoundingClientRect();
             const at = {{ clientX: box.x + box.width * (1 + {mhz} / 3.5) / 2, clientY: box.y + 1 }};
             $('#amplifier-spectrum').dispatchEvent(new MouseEvent('pointermove', at))"
        ));
        let read = page.text("#amplifier-spectrum + output .mask");
        assert!(read.contains(&format!("{density} dBm/Hz")), "{mhz}: {read}");
    }
    let share = "$('#amplifier-spectrum path.mask').getBBox().width / $('#amplifier-spectrum .grid').getBBox().width";
    assert!((0.85..1.0).contains(&number(&page.evaluate(share))));
    assert!(page.text("#am-am").contains("Output (dBm)"));

    let report = served.stop();
    page.wait_for("$('#state').textContent === 'Run failed'");
    let checks = report["checks"].as_array().unwrap();
    assert_eq!(page.evaluate("$('#checks').children.length"), checks.len());
    for check in checks {
        let tile = tile(&check["name"].as_str().unwrap().replace("mask-", ""));
        assert_eq!(
            page.evaluate(&format!("{tile}.className !== 'fail'")),
            check["pass"],
            "{check}"
        );
        let under_limit = check["value"]
            .as_f64()
            .map(|value| number(&check["limit"]) - value);
        if let Some(margin) = check["margin"].as_f64().or(under_limit) {
            let shown = page.evaluate(&format!(
                "parseFloat({tile}.children[1].textContent.slice(7).replace('−', '-'))"
            ));
            assert!((number(&shown) - margin).abs() < 0.0051, "{shown} {check}");
        }
    }
}

fn a_failed_run_says_why(scratch: &Scratch, page: &mut Browser) {
    let link = "--bandwidth 1.4 --device loop:air";
    let served = Served::start(scratch, &format!("rx {link}"));
    page.visit(&served.url());
    let sender = scratch.start(&format!("tx {link} --fast --duration 100000 --quiet"));
    page.wait_for("$('#state').textContent === 'Locked'");
    sender.signal("KILL");
    let report = served.run.finish().expect(1).json();
    page.wait_for("$('#state').textContent === 'Run failed' && !$('#failures').hidden");
    assert_eq!(page.text("#failures li"), report["errors"][0]);
    assert!(page.text("#readouts").contains("until it failed"));
}

fn each_entry_of_a_list_has_its_own_figures(scratch: &Scratch, page: &mut Browser) {
    let served = Served::start(
        scratch,
        "loopback --bandwidth 1.4 --scheme sfbc,sfbc-cf,stbc --fast",
    );
    page.visit(&served.url());
    // That of the second antenna, which is the one that a code changes.
    let level =
        |n: usize| format!("parseFloat($('#readouts .trace-{n}').textContent.split('/')[1])");
    page.wait_for(&format!(
        "{0} - {1} > 1.2 && {2} - {1} > 0.7",
        level(0),
        level(1),
        level(2)
    ));
    page.wait_for("document.querySelectorAll('#ccdf path[class^=trace]').length === 6 && $('#entries').rows.length === 4");
    assert!(!page.text("#readouts").contains("saved"));
    let report = served.stop();
    page.wait_for("$('#state').textContent === 'Run ended'");
    for n in 0..3 {
        let own = &report["schemes"][n]["tx"]["antennas"][1]["sample_ccdf_db"]["1e-4"];
        assert!((number(&page.evaluate(&level(n))) - number(own)).abs() < 0.051);
    }
}

fn a_sweeps_points_are_drawn_as_they_come(scratch: &Scratch, page: &mut Browser) {
    // The last point never has its errors, so the sweep goes on.
    let sweep = "sim --bandwidth 1.4 --scheme siso --snr 0,1,30 --min-errors 5 --subframes 100000000 --threads 1";
    let served = Served::as_given(scratch, &format!("{sweep} --max-bler 0.1"), "0");
    page.visit(&served.url());
    page.wait_for("$('#result-1 .marks').getAttribute('d').split('M').length === 3 && !$('#results-view').hidden");
    page.wait_for(&format!(
        "{}.className === 'fail' && $('#state').textContent.startsWith('Sweep')",
        tile("max-bler")
    ));
    assert!(page.text("#result-text").contains("BLER"));
}

fn a_sweep_takes_no_changes(scratch: &Scratch, page: &mut Browser) {
    let served = Served::start(scratch, "loopback --bandwidth 1.4 --snr 20,25");
    page.visit(&format!("{}#view=link", served.url()));
    page.wait_for("$('#constellation .dots') !== null");
    assert_eq!(
        page.evaluate("$('#crest').hidden && $('#reset').disabled"),
        true
    );
    for route in ["POST /crest", "POST /reset"] {
        let (status, reply) = served.ask(route, "Host: localhost", r#"{"limit_db": 0}"#);
        assert!(
            status == 400 && reply["error"].to_string().contains("sweep"),
            "{reply}"
        );
    }
    assert_eq!(served.figures()["resets"], 0);
}

fn coverage_and_dpd_stay_with_their_charts(scratch: &Scratch, page: &mut Browser) {
    for (command, drawn) in [
        (
            "dpd --pa rapp:p=1.5,sat=-3 --sample-rate 7.68M",
            ["before", "after"],
        ),
        (
            "coverage --cf off,paper --channel none",
            ["cf off", "cf paper"],
        ),
    ] {
        let Some(mut served) = Served::on_a_terminal(
            scratch,
            &format!("{command} --bandwidth 1.4 --scheme siso --web 0"),
        ) else {
            return;
        };
        served.figures_when("the end", |figures| figures["ended"] == true);
        page.visit(&served.url());
        page.wait_for("!$('#results-view').hidden && $('#result-1 svg path') !== null");
        for text in [
            page.text("section:has(#result-1)"),
            page.text("#result-text"),
        ] {
            assert!(drawn.iter().all(|name| text.contains(name)), "{text}");
        }
        served.press_ctrl_c();
        served.run.finish().expect(0);
    }
}
