//! Flags, config files and profiles, and what bad ones are told.

use serde_json::json;

use crate::common::{Scratch, number};

#[test]
fn bad_settings_name_the_flag_the_value_and_the_nearest_valid_one() {
    let scratch = Scratch::new();
    scratch.write("notes.dat", "not samples");
    for (arguments, words) in [
        ("loopback --rb 23", &["--rb 23", "24"][..]),
        ("loopback --rb 50", &["--rb 50", "25"]),
        ("loopback --bandwidth 6M", &["--bandwidth 6M", "5"]),
        ("loopback --mcs 29", &["--mcs 29", "28"]),
        ("loopback --cell-id -1", &["--cell-id -1", "0"]),
        (
            "loopback --scheme sfbc-fc",
            &["--scheme sfbc-fc", "sfbc-cf"],
        ),
        ("schemes --mcs 10,20", &["--mcs 10,20", "one value"]),
        ("sim --doppler 1,000", &["--doppler 1,000", "list"]),
        ("sim --plot x.png", &["--plot x.png", "x.svg"]),
        ("loopback --snr nan", &["--snr nan"]),
        ("loopback --snr --fast", &["--snr needs a value"]),
        ("loopback --estimator ideal", &["--estimator ideal", "sim"]),
        ("loopback --mute 3", &["--mute 3", "2"]),
        ("loopback --max-papr 6@2e-4", &["--max-papr 6@2e-4", "1e-4"]),
        ("loopback --bandwith 5", &["--bandwith", "--bandwidth"]),
        ("loopback --input missing --output made", &["missing"]),
        (
            "loopback --output udp:127.0.0.1",
            &["--output udp:127.0.0.1", "5000"],
        ),
        ("loopback --config missing.toml", &["missing.toml"]),
        ("tx", &["--device"]),
        ("tx --device x.sigmf-meta", &["file:x.sigmf-meta"]),
        (
            "tx --device file:x.sigmf-meta --sample-rate 8M",
            &["--sample-rate 8M", "7"],
        ),
        ("tx --device file:- --json", &["--report"]),
        ("tx --radio b210", &["--frequency"]),
        ("rx --radio b201", &["--radio b201", "b210"]),
        (
            "rx --device file:missing.sigmf-meta --output made",
            &["missing.sigmf-meta"],
        ),
        ("rx --device file:notes.dat", &["notes.dat", "--format"]),
    ] {
        assert!(
            scratch
                .run(arguments)
                .expect(2)
                .says(words)
                .stdout
                .is_empty()
        );
        assert_eq!(scratch.files(), ["notes.dat"], "{arguments}");
    }
}

#[test]
fn nothing_is_overwritten_without_force() {
    let scratch = Scratch::new();
    for flags in [
        "loopback --report kept.cf32",
        "loopback --log kept.cf32",
        "loopback --ccdf kept.cf32",
        "loopback --plot kept.cf32",
        "loopback --output kept.cf32",
        "loopback --record kept.cf32",
        "tx --device file:kept.cf32",
    ] {
        scratch.write("kept.cf32", "precious");
        let arguments = format!("{flags} --bandwidth 1.4 --fast --subframes 3");
        scratch
            .run(&arguments)
            .expect(2)
            .says(&["kept.cf32", "--force"]);
        assert_eq!(scratch.read_text("kept.cf32"), "precious");
        scratch.run(&format!("{arguments} --force")).expect(0);
        assert!(scratch.read("kept.cf32").len() > 100, "{flags}");
    }
    scratch.write("kept.cf32", "precious");
    for arguments in [
        "loopback --input kept.cf32 --output ./kept.cf32",
        "rx --device file:kept.cf32 --record kept.cf32",
    ] {
        scratch
            .run(&format!("{arguments} --force"))
            .expect(2)
            .says(&["same file"]);
        assert_eq!(scratch.read_text("kept.cf32"), "precious");
    }
}

#[test]
fn printed_settings_read_back_the_same() {
    let scratch = Scratch::new();
    for flags in [
        "",
        "--radio b210-pair --frequency 2.45G --tx-gain 10,20,30,40 --scheme sfbc-fstd --cf-on 2,3",
        "--modulation 64qam --code-rate 2/3 --snr -4:2:20 --pa rapp:p=3,sat=-6 --max-papr 6@1e-3 --srs",
        "--seed 18446744073709551615 --input a\"b\\c --rv auto --gate -40 --mute 2 --full-scale 1e30",
    ] {
        let printed = scratch.run(&format!("config {flags}")).expect(0).text();
        printed.parse::<toml::Table>().unwrap();
        scratch.write("all.toml", &printed);
        assert_eq!(
            scratch.run("config --config all.toml").expect(0).text(),
            printed
        );
    }
}

#[test]
fn one_file_serves_every_command() {
    let scratch = Scratch::new();
    let flags = "--bandwidth 1.4 --mcs 4 --subframes 12 --fast --max-bler 0.5 --min-errors 5 --oversample 2";
    scratch.write(
        "all.toml",
        scratch.run(&format!("config {flags}")).expect(0).stdout,
    );
    for command in [
        "loopback",
        "tx --device file:a.cf32",
        "rx --device file:a.cf32 --channels 2",
        "schemes --scheme siso",
    ] {
        assert_eq!(
            scratch.report(&format!("{command} --config all.toml"))["link"]["tbs"],
            408
        );
    }
}

#[test]
fn flags_win_over_the_file_over_the_recording_over_the_profile() {
    let scratch = Scratch::new();
    scratch.report("tx --bandwidth 1.4 --cell-id 7 --backoff 9 --taper 2 --subframes 2 --device file:a.sigmf-meta");
    scratch.write(
        "radio.toml",
        "cell-id = 1\nbackoff = 1\ntaper = 1\niterations = 3",
    );
    scratch.write("mine.toml", "backoff = 10\ntaper = 3\nsrs = true");
    let report = scratch.report(
        "rx --taper 4 --no-srs --config mine.toml --radio radio.toml --device file:a.sigmf-meta",
    );
    let values =
        ["iterations", "cell-id", "backoff", "taper"].map(|key| number(&report["settings"][key]));
    assert_eq!(values, [3.0, 7.0, 10.0, 4.0]);
    assert_eq!(report["settings"]["srs"], false);
}

#[test]
fn a_config_file_is_read_as_people_save_it() {
    let scratch = Scratch::new();
    let text = "\u{feff}[Frame]\r\nBandwidth = \"1,4 MHz\"\r\nMCS = \"7\"\r\n[run]\r\nframing = RAW\r\nfrequency = 915 MHz\r\ngroup_hopping = yes\r\ncfo = “−46.4 kHz”\r\n";
    scratch.write("utf8.toml", text);
    scratch.write(
        "utf16.toml",
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<u8>>(),
    );
    for name in ["utf8.toml", "utf16.toml"] {
        let settings = &scratch.report(&format!("config --config {name}"))["settings"];
        let values = [
            "bandwidth",
            "mcs",
            "framing",
            "frequency",
            "group-hopping",
            "cfo",
        ]
        .map(|key| &settings[key]);
        assert_eq!(json!(values), json!([1.4, 7, "raw", 915e6, true, -46.4e3]));
    }
}

#[test]
fn a_bad_config_file_gets_its_line_its_key_and_the_cause() {
    let scratch = Scratch::new();
    for (line, words) in [
        ("bandwith = 10", &["bandwith", "bandwidth"][..]),
        ("rb = 23", &["rb = 23", "24"]),
        ("dc = [-12, -5]", &["dc", "one value"]),
        ("cfo = \"1,500\"", &["cfo", "comma"]),
        ("version = 2", &["newer"]),
        ("config = \"bad.toml\"", &["deep"]),
    ] {
        scratch.write("bad.toml", format!("mcs = 3\n\n{line}\n"));
        scratch
            .run("loopback --config bad.toml")
            .expect(2)
            .says(&["bad.toml, line 3"])
            .says(words);
    }
}

#[test]
fn schemes_gives_each_codes_antennas_rate_and_papr() {
    let report =
        Scratch::new().report("schemes --scheme siso,sfbc,sfbc-cf,ortho-sfbc --subframes 60");
    let schemes = report["schemes"].as_array().unwrap();
    let shapes: Vec<_> = schemes
        .iter()
        .map(|scheme| [&scheme["tx_antennas"], &scheme["rate"]].map(number))
        .collect();
    assert_eq!(shapes, [[1.0, 1.0], [2.0, 1.0], [2.0, 1.0], [4.0, 0.75]]);
    for (scheme, expected) in schemes.iter().zip([7.45, 7.97, 7.45]) {
        assert!(
            (number(&scheme["papr_db"]) - expected).abs() < 0.2,
            "{scheme}"
        );
    }
}

#[test]
fn the_reference_page_names_every_flag() {
    let page = include_str!("../../docs/reference.md");
    let config = Scratch::new().run("config").expect(0).text();
    let keys = config
        .lines()
        .skip(1)
        .filter_map(|line| line.trim_start_matches("# ").split_once(" = "));
    let missing: Vec<&str> = keys
        .map(|(key, _)| key)
        .filter(|key| {
            ![" ", "`"]
                .iter()
                .any(|end| page.contains(&format!("`--{key}{end}")))
        })
        .collect();
    assert!(
        config.contains("delta-ss = 0") && missing.is_empty(),
        "{missing:?}"
    );
}

#[test]
fn short_help_is_short_and_the_rest_know_every_flag() {
    let scratch = Scratch::new();
    let text = |arguments| scratch.run(arguments).expect(0).text().replace("\\-", "-");
    let short = text("loopback -h");
    assert!(
        short.contains("Examples:") && short.contains("--snr") && !short.contains("--delta-ss")
    );
    for arguments in [
        "help loopback",
        "man",
        "completions bash",
        "completions zsh",
        "completions fish",
    ] {
        assert!(text(arguments).contains("delta-ss"), "{arguments}");
    }
}

#[test]
fn refusals_quote_what_was_typed_and_name_the_scheme_at_fault() {
    let scratch = Scratch::new();
    for (arguments, status, words) in [
        ("sim --scheme sfbc,siso --mute 2", 2, "--mute 2: for siso,"),
        ("sim --merge", 2, "--merge: needs --results"),
        (
            "papr --subframes 1 --max-papr 9@1e-6",
            1,
            "--max-papr 9@1e-6: could not",
        ),
    ] {
        scratch.run(arguments).expect(status).says(&[words]);
    }
}

#[test]
fn a_comma_in_a_saved_number_never_makes_a_sweep() {
    let scratch = Scratch::new();
    scratch.write(
        "a.toml",
        "cfo = \"1,000.5\"\ndoppler = \"1.000,5\"\nmodulation = qpsk\ncode-rate = \"0,5\"",
    );
    let link = scratch
        .report("loopback --config a.toml --fast --bandwidth 1.4 --subframes 10 --channel epa");
    for (key, value) in [("cfo", 1000.5), ("doppler", 1000.5), ("code-rate", 0.5)] {
        assert_eq!(link["settings"][key], value);
    }
    scratch
        .run("sim --config a.toml")
        .expect(2)
        .says(&["a.toml, line 2", "decimal"]);
}

#[test]
fn a_limit_for_clipping_that_is_off_gets_a_warning() {
    let run = Scratch::new().run("papr --scheme sfbc --cf-limit 2 --subframes 2");
    run.expect(0)
        .says(&["--cf-limit has no effect while clipping is off"]);
}
