//! What a baseline and a user's own block may not get past, and the reports that CI shows.

use crate::common::{Finished, Running, Scratch, random_bytes};

const SISO: &str = "--bandwidth 1.4 --scheme siso";
const CABLE: &str = "loopback --fast --bandwidth 1.4 --channel none --subframes 60";

/// Runs `arguments` through a block in Python, which makes `y` from all the samples `x`. Each is a
/// list with the antennas interleaved.
fn through(scratch: &Scratch, arguments: &str, y: &str) -> Finished {
    let block = format!(
        "import array, cmath, sys
v = array.array('f', sys.stdin.buffer.read())
x = [complex(a, b) for a, b in zip(v[::2], v[1::2])]
y = {y}
sys.stdout.buffer.write(array.array('f', [p for z in y for p in (z.real, z.imag)]).tobytes())
"
    );
    scratch.write("block.py", block);
    let mut command = scratch.command(arguments);
    Running::start(command.args(["--through", "python3 block.py"])).finish()
}

/// The figures that a baseline marks as worse.
fn worse(run: Finished) -> String {
    let text = run.expect(1).text();
    let lines = text.lines().filter(|line| line.ends_with("worse"));
    lines.collect::<Vec<_>>().join("\n")
}

#[test]
fn a_baseline_sees_what_retransmissions_hide() {
    let scratch = Scratch::new();
    let link = format!(
        "loopback --fast {SISO} --rx-antennas 1 --channel awgn --snr 8 --harq 4 --subframes 200"
    );
    scratch.report(&format!("{link} --report old.json"));
    scratch.report(&format!(
        "{link} --baseline old.json --seed 2 --tolerance 0.5"
    ));
    let worse = worse(scratch.run(&format!("{link} --baseline old.json --iterations 1")));
    assert!(
        worse.contains("throughput") && worse.contains("first-try BLER"),
        "{worse}"
    );
}

#[test]
fn a_baseline_sees_a_change_of_level_and_a_spur() {
    let scratch = Scratch::new();
    let link = format!("{CABLE} --scheme sfbc");
    scratch.report(&format!("{link} --report old.json"));
    let against = |y| through(&scratch, &format!("{link} --baseline old.json"), y);
    against("x").expect(0);
    // Each antenna is at −15 dBFS, and the channel ends at 0.7 MHz.
    let spur = "[z + 10 ** (-45 / 20) * cmath.exp(2j * cmath.pi * 0.75 / 1.92 * (n // 2)) for n, z in enumerate(x)]";
    for (y, figure) in [
        (
            "[z * 1.122 ** (n % 2) for n, z in enumerate(x)]",
            "antenna 2 mean dBFS",
        ),
        ("[z * 1.122 for z in x]", "antenna 1 mean dBFS"),
        ("[z / 1.122 for z in x]", "antenna 1 mean dBFS"),
        (spur, "spectrum dBc at +0.750 MHz"),
    ] {
        let worse = worse(against(y));
        assert!(worse.contains(figure), "{y}: {worse}");
    }

    for (file, backoff) in [("a", 12), ("b", 11)] {
        scratch.report(&format!(
            "tx {SISO} --subframes 20 --backoff {backoff} --device file:{file}.cf32"
        ));
    }
    scratch.report(&format!("rx {SISO} a.cf32 --report rx.json"));
    scratch.report(&format!("rx {SISO} a.cf32 --baseline rx.json"));
    let louder = scratch.run(&format!("rx {SISO} b.cf32 --baseline rx.json"));
    assert!(worse(louder).contains("antenna 1 level dBFS"));
}

#[test]
fn a_baseline_that_would_fill_the_memory_is_refused() {
    let scratch = Scratch::new();
    let json = format!(
        r#"{{"version":1,"command":"papr","x":[{}0]}}"#,
        "0,".repeat(3_000_000)
    );
    scratch.write("dense.json", json);
    let long = std::fs::File::create(scratch.path("long.json")).unwrap();
    long.set_len(120_000_000).unwrap();
    for file in ["dense.json", "long.json"] {
        scratch
            .run(&format!("papr --baseline {file}"))
            .expect(2)
            .says(&["too large"]);
    }
}

#[test]
fn a_block_that_swaps_the_antennas_or_drifts_is_named() {
    let scratch = Scratch::new();
    let gate = format!("{CABLE} --scheme sfbc --max-evm 8");
    let steady = through(&scratch, &gate, "[0j] * 6 + x[:-6]").expect(0);
    assert!(!steady.stderr.contains("--through"), "{}", steady.stderr);
    for (y, words) in [
        (
            "[x[n ^ 1] for n in range(len(x))]",
            "antenna 1 comes back as antenna 2",
        ),
        (
            "x[:100_000] + [0j] * 40 + x[100_000:-40]",
            "changes its delay, by 20 samples",
        ),
    ] {
        through(&scratch, &gate, y).expect(1).says(&[words]);
    }
}

#[test]
fn raw_framing_is_checked_against_what_was_sent() {
    let scratch = Scratch::new();
    let file = random_bytes(50 * 217, 1);
    scratch.write("file", &file);
    let raw = format!("{SISO} --framing raw --force --input file");
    let gate = format!("loopback --fast --channel none {raw} --output copy --max-bler 0");
    through(&scratch, &gate, "x").expect(0);
    assert!(scratch.read("copy") == file);
    let repeated = "x[:38_400] + x[19_200:38_400] + x[57_600:]";
    through(&scratch, &gate, repeated)
        .expect(1)
        .says(&["differ from those sent"]);

    scratch.report(&format!("tx {raw} --device file:a.sigmf-meta"));
    scratch.report("rx a.sigmf-meta --max-bler 0");
    let mut samples = scratch.read("a.sigmf-data");
    samples.drain(8 * 19_200..8 * 38_400);
    scratch.write("a.sigmf-data", &samples);
    scratch
        .run("rx a.sigmf-meta --max-bler 0")
        .expect(1)
        .says(&["cut off"]);
    scratch.write("b.cf32", samples);
    let blind = scratch.run(&format!("rx b.cf32 {SISO} --framing raw --max-bler 0"));
    blind.expect(0).says(&["cannot see"]);
}

#[test]
fn a_sweep_over_a_recording_that_ends_early_fails_its_limit() {
    let scratch = Scratch::new();
    scratch.report(&format!("tx {SISO} --subframes 20 --device file:a.cf32"));
    let sweep = format!("rx {SISO} a.cf32 --detector zf,mmse --max-bler 0 --subframes");
    scratch.report(&format!("{sweep} 20"));
    scratch
        .run(&format!("{sweep} 60"))
        .expect(1)
        .says(&["fewer than the 60"]);
}

#[test]
fn junit_has_a_case_for_each_check_and_point() {
    let scratch = Scratch::new();
    let sweep = format!("sim {SISO} --subframes 20 --snr 0,20");
    // A file's name is a user's text.
    let name = "<b>&\"`x``\u{7}.json";
    scratch.report(&format!("{sweep} --report {name}"));
    let reports = "--report r.xml --report r.md --report r.json";
    scratch
        .run(&format!(
            "{sweep} --max-bler 0.1 --baseline {name} {reports}"
        ))
        .expect(1);
    assert_eq!(scratch.read_json("r.json")["checks"][0]["pass"], false);

    let xml = scratch.read_text("r.xml");
    let document = roxmltree::Document::parse(&xml).unwrap();
    let cases = document
        .descendants()
        .filter(|node| node.has_tag_name("testcase"));
    let cases: Vec<_> = cases
        .map(|case| (case.attribute("name").unwrap(), case.first_child().unwrap()))
        .collect();
    let outcomes = cases
        .iter()
        .map(|(name, body)| (*name, body.has_tag_name("failure")));
    assert_eq!(
        outcomes.collect::<Vec<_>>(),
        [
            ("run", false),
            ("max-bler [SNR 0 dB]", true),
            ("max-bler [SNR 20 dB]", false),
            ("baseline [SNR 0 dB]", false),
            ("baseline [SNR 20 dB]", false),
        ]
    );
    assert!(cases[3].1.text().unwrap().contains("<b>&\"`x`` .json"));
    assert_eq!(document.root_element().attribute("failures"), Some("1"));

    let page = scratch.read_text("r.md");
    assert!(
        page.starts_with(
            "## lowcrest sim: failed\n\n- **Failed** at ` SNR 0 dB `: ` --max-bler 0.1: exceeded"
        ),
        "{page}"
    );
    assert!(
        page.contains(": ``` --baseline <b>&\"`x`` .json: met"),
        "{page}"
    );

    scratch
        .run(&format!(
            "loopback --fast {SISO} --subframes 10 --snr -30 --report dead.XML"
        ))
        .expect(1);
    assert!(
        scratch
            .read_text("dead.XML")
            .contains(r#"name="run"><failure message="nothing was decoded"#)
    );
}

#[test]
fn a_limit_is_printed_once_with_the_decimals_that_it_needs() {
    let scratch = Scratch::new();
    let papr = format!("papr {SISO} --subframes 20");
    let value = scratch.report(&format!("{papr} --max-papr 9@1e-3"))["checks"][0]["value"]
        .as_f64()
        .unwrap();
    let printed = |limit: f64, status| {
        let run = scratch
            .run(&format!("{papr} --max-papr {limit}@1e-3"))
            .expect(status);
        let all = run.text() + &run.stderr;
        assert_eq!(all.matches("--max-papr").count(), 1, "{all}");
        let figure = all
            .split(", with ")
            .last()
            .unwrap()
            .split([' ', '\n', ';', ','])
            .next();
        figure.unwrap().parse::<f64>().unwrap()
    };
    let rounded = (value * 100.0).round() / 100.0;
    assert_eq!([printed(9.0, 0), printed(1.0, 1)], [rounded; 2]);
    assert!(printed(value - 1e-7, 1) > value - 1e-7 && printed(value + 1e-7, 0) < value + 1e-7);
}
