//! What the page says when something is missing, mistyped or broken.

use std::io::Write;
use std::process::Stdio;

use super::browser::{Browser, in_a_browser};
use super::served::Served;
use crate::common::{Running, Scratch, number};

#[test]
fn the_controls_show_what_is_in_force() {
    in_a_browser(&[
        a_limit_is_read_as_typed_or_refused_with_the_reason,
        a_lists_baseline_stays_unclipped,
        a_method_gets_its_limit_back,
        a_failed_change_is_undone_and_its_notice_ends,
    ]);
}

#[test]
fn a_missing_or_faulty_signal_is_named() {
    in_a_browser(&[
        a_run_says_what_it_waits_for_and_when_its_signal_stops,
        a_wrong_mcs_gets_advice_and_no_red_paths,
        a_dead_antenna_is_marked,
        a_files_result_is_served_on_a_terminal,
    ]);
}

fn transmit(scratch: &Scratch, page: &mut Browser, flags: &str) -> Served {
    let served = Served::start(
        scratch,
        &format!("tx --bandwidth 1.4 --device loop:air {flags}"),
    );
    page.visit(&served.url());
    page.wait_for("!$('#crest').hidden && !$('#method').disabled");
    served
}

fn a_limit_is_read_as_typed_or_refused_with_the_reason(scratch: &Scratch, page: &mut Browser) {
    let served = transmit(scratch, page, "");
    page.type_in("#limit", "1,5");
    page.wait_for("$('#limit').value === '1.5'");
    assert_eq!(served.figures()["crest"]["limit_db"], 1.5);
    for (typed, reason) in [
        ("", "is empty"),
        ("loud", "is not a number"),
        ("21", "0 to 20"),
    ] {
        page.type_in("#limit", typed);
        page.wait_for(&format!(
            "!$('#notice').hidden && $('#reason').textContent.includes('{reason}') && $('#limit').value === '1.5'"
        ));
    }
    assert_eq!(served.figures()["resets"], 1);
}

fn a_lists_baseline_stays_unclipped(scratch: &Scratch, page: &mut Browser) {
    for method in ["paper", "tuned"] {
        // A file takes no real time, so the meter sees every subframe however busy the machine is.
        let list = "tx --bandwidth 1.4 --scheme sfbc,sfbc-cf --device file:/dev/null";
        let served = Served::start(scratch, list);
        page.visit(&served.url());
        page.wait_for("!$('#crest').hidden && !$('#method').disabled");
        page.choose("#method", method);
        served.figures_when("the method", |figures| figures["resets"] == 1);
        page.wait_for(&format!("$('#method').value === '{method}'"));
        page.choose("#limit", "1");
        served.figures_when("enough subframes", |figures| {
            figures["crest"]["limit_db"] == 1.0 && number(&figures["tx"]["subframes"]) > 1000.0
        });
        let report = served.stop();
        let level =
            |n: usize| number(&report["schemes"][n]["tx"]["antennas"][1]["sample_ccdf_db"]["1e-3"]);
        assert!(
            level(0) > 6.6 && level(1) < 5.0,
            "{method}: {} {}",
            level(0),
            level(1)
        );
    }
}

fn a_method_gets_its_limit_back(scratch: &Scratch, page: &mut Browser) {
    let served = transmit(scratch, page, "--cf-limit 2.5");
    page.choose("#method", "off");
    page.wait_for("$('#limit').disabled");
    // The run remembers it, so that it outlives the page.
    page.visit(&format!("{}#view=link", served.url()));
    page.evaluate("window.isOld = true; location.reload()");
    page.wait_for("!window.isOld && !$('#crest').hidden && !$('#method').disabled");
    page.choose("#method", "paper");
    page.wait_for("!$('#limit').disabled");
    assert_eq!(page.evaluate("$('#limit').value"), "2.5");
    assert_eq!(served.figures()["crest"]["limit_db"], 2.5);
}

fn a_failed_change_is_undone_and_its_notice_ends(scratch: &Scratch, page: &mut Browser) {
    let served = transmit(scratch, page, "");
    page.block("crest");
    let fail = |page: &mut Browser| {
        page.choose("#method", "tuned");
        page.wait_for("!$('#notice').hidden && $('#method').value === 'paper'");
    };
    fail(page);
    page.click("#dismiss");
    assert_eq!(page.evaluate("$('#notice').hidden"), true);
    fail(page);
    let address = served.address.clone();
    served.stop();
    page.wait_for("$('#state').textContent.includes('ended') && !$('#notice').hidden");
    let _next = Served::at(scratch, "tx --bandwidth 1.4 --device loop:air", &address);
    page.wait_for("$('#state').textContent === 'Sending' && $('#notice').hidden");
}

fn a_run_says_what_it_waits_for_and_when_its_signal_stops(scratch: &Scratch, page: &mut Browser) {
    for (command, running, stopped) in [
        ("papr", "Measuring", "No samples"),
        ("rx", "Locked", "No signal"),
    ] {
        let link = format!("--bandwidth 1.4 --device loop:{command}-air");
        let served = Served::start(scratch, &format!("{command} {link}"));
        page.visit(&served.url());
        page.wait_for(&format!(
            "!$('#waiting').hidden && /transmitter.*{command}-air/.test($('#waiting').textContent)"
        ));
        // It sends only while it is fed, and then stays alive. One that was stopped or killed would
        // soon end the run, and a slow browser would miss the time between.
        let mut command_line = scratch.command(&format!("tx {link} --fast --input - --quiet"));
        let sender = Running::start(command_line.stdin(Stdio::piped()));
        let mut input = sender.child.stdin.as_ref().unwrap();
        let mut feed = || input.write_all(&[0; 16_000]).unwrap();
        page.wait_for_while(
            &format!("$('#state').textContent === '{running}' && $('#waiting').hidden"),
            &mut feed,
        );
        let throughput = "$('#readouts').textContent.includes('Throughput0.00')";
        let shown = match command {
            "rx" => format!("$('#constellation .dots') !== null && !{throughput}"),
            _ => "$('#readouts').textContent.includes('Overflows')".into(),
        };
        page.wait_for_while(&shown, feed);
        page.wait_for(&format!("$('#state').textContent === '{stopped}'"));
        if command == "rx" {
            page.wait_for(&format!(
                "{throughput} && !$('#constellation .dots') && $('#paths td:last-child').className === 'old'"
            ));
        }
    }
}

fn a_wrong_mcs_gets_advice_and_no_red_paths(scratch: &Scratch, page: &mut Browser) {
    // Each antenna has a cable of its own, so nothing crosses over.
    let link = "--bandwidth 1.4 --device loop:air";
    let _sender = scratch.start(&format!(
        "tx {link} --mcs 15 --fast --duration 100000 --quiet"
    ));
    let served = Served::start(scratch, &format!("rx {link} --mcs 12"));
    page.visit(&served.url());
    page.wait_for("$('#state').textContent.includes('CRC failing')");
    page.wait_for("$('#advice').textContent.includes('--mcs') && !$('#advice').hidden");
    assert!(page.text("#link").contains("MCS 12"));
    let figures = served.figures_when("the paths", |now| {
        now["rx"]["path_gain_db"][0][1].is_number()
    });
    assert!(number(&figures["rx"]["path_gain_db"][0][1]) < -20.0);
    page.wait_for("$('#paths td') !== null && !$('#paths .bad')");
}

fn a_dead_antenna_is_marked(scratch: &Scratch, page: &mut Browser) {
    let link = "loopback --bandwidth 1.4 --scheme sfbc-fstd --mute 3 --snr 8 --fast";
    let served = Served::start(scratch, link);
    page.visit(&served.url());
    let marked = "[...document.querySelectorAll('#paths .bad')].map((cell) => cell.cellIndex)";
    page.wait_for(&format!(
        "{marked}.join() === '3,3' && $('#paths').textContent.includes('TX 3 (dead)')"
    ));
    // The table lies far down on a phone, and the advice at the top.
    assert_eq!(page.text("#advice li"), "TX 3 seems dead");
}

fn a_files_result_is_served_on_a_terminal(scratch: &Scratch, page: &mut Browser) {
    let send = "tx --bandwidth 1.4 --subframes 20";
    scratch.report(&format!("{send} --device file:in.sigmf-meta"));
    scratch.report(&format!(
        "{send} --device file:out.sigmf-meta --pa rapp:sat=-11"
    ));
    let measure = "papr out.sigmf-meta --reference in.sigmf-meta --web 0";
    // In a script, it ends by itself.
    let report = scratch.report(measure);
    let Some(mut served) = Served::on_a_terminal(scratch, measure) else {
        return;
    };
    page.visit(&served.url());
    let peak = format!("{:.2} dB", number(&report["antennas"][0]["peak_db"]));
    page.wait_for(&format!(
        "$('#state').textContent === 'Run ended' && $('#antennas').textContent.includes('{peak}')"
    ));
    assert_eq!(
        page.evaluate("$('#ccdf .trace-1').getBBox().width > 20"),
        true
    );
    page.click("#to-amplifier");
    page.wait_for("$('#am-am .trace-0').getBBox().width > 20");
    let evm = format!("{:.1} %", number(&report["antennas"][0]["evm_percent"]));
    assert!(page.text("#amplifier-readouts").contains(&evm));
    assert!(served.run.child.try_wait().unwrap().is_none());
    served.press_ctrl_c();
    served.run.finish().expect(0);
}
