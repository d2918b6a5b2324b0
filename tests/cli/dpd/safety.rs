//! What leaves the transmitter: a live stream's level, the last guard, and a predistorter's range.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::learning::{bench_amplifier, captured};
use super::*;
use crate::common::{Finished, Running};

const NARROW: &str = "--bandwidth 1.4 --scheme siso --sample-rate 7.68M --taper 16";
const RAW: &str = "--sample-rate 7.68M --bandwidth 1.4";
/// Samples in a millisecond at that rate.
const MS: usize = 7680;

fn dbfs(samples: &[Complex32]) -> f64 {
    let energy: f64 = samples.iter().map(|x| f64::from(x.norm_sqr())).sum();
    10.0 * (energy / samples.len() as f64).log10()
}

/// What one gain on `given` leaves of `sent`.
fn evm_percent(sent: &[Complex32], given: &[Complex32]) -> f64 {
    let dot = |a: &[Complex32], b: &[Complex32]| -> f64 {
        a.iter()
            .zip(b)
            .map(|(a, b)| f64::from((a * b.conj()).re))
            .sum()
    };
    100.0
        * (dot(sent, sent) * dot(given, given) / dot(sent, given).powi(2) - 1.0)
            .max(0.0)
            .sqrt()
}

/// Our own signal at 0 dBFS.
fn signal(scratch: &Scratch, flags: &str) -> Vec<Complex32> {
    scratch.report(&format!(
        "tx {flags} --backoff 0 --device file:unit.cf32 --force"
    ));
    read(scratch, "unit.cf32")
}

/// Parts of so many samples, each with `signal` at some level or with none, over noise at −75 dBFS.
fn traffic(signal: &[Complex32], parts: &[(usize, Option<f64>)]) -> Vec<Complex32> {
    let gain = |dbfs: Option<f64>| dbfs.map_or(0.0, |dbfs| 10f32.powf(dbfs as f32 / 20.0));
    let gains = parts
        .iter()
        .flat_map(|&(len, dbfs)| std::iter::repeat_n(gain(dbfs), len));
    let noise = noise(parts.iter().map(|part| part.0).sum(), 1.8e-4, 1);
    (gains.zip(signal.iter().cycle()).zip(noise))
        .map(|((gain, x), noise)| x * gain + noise)
        .collect()
}

/// Plays `in.cf32` through a pipe.
fn piped(scratch: &Scratch, flags: &str) -> Finished {
    let mut command = scratch.command(&format!("tx --play - --format cf32_le --force {flags}"));
    command.stdin(std::fs::File::open(scratch.path("in.cf32")).unwrap());
    Running::start(&mut command).finish()
}

/// Whatever `out.cf32` holds, which may be nothing.
fn sent(scratch: &Scratch) -> Vec<Complex32> {
    let bytes = std::fs::read(scratch.path("out.cf32")).unwrap_or_default();
    let _ = std::fs::remove_file(scratch.path("out.cf32"));
    samples(&bytes)
}

/// Records the narrow signal in `in.cf32` and an amplifier's output in `back.cf32`.
fn record_pair(scratch: &Scratch, backoff: u32) {
    scratch.report(&format!(
        "tx {NARROW} --backoff {backoff} --subframes 4 --device file:in.cf32 --force"
    ));
    write(
        scratch,
        "back.cf32",
        &bench_amplifier(&read(scratch, "in.cf32"), 0.6),
    );
}

/// Saves a changed copy of the first antenna of a predistorter's file.
fn edit(scratch: &Scratch, [from, to]: [&str; 2], change: impl FnOnce(&mut Value)) {
    let mut file = scratch.read_json(from);
    change(&mut file["antennas"][0]);
    scratch.write(to, file.to_string());
}

/// Multiplies a predistorter's terms, and lifts its ceiling to full scale.
fn amplify(antenna: &mut Value, factor: f64) {
    antenna["predistorter"]["ceiling"] = 1.into();
    for term in antenna["predistorter"]["terms"].as_array_mut().unwrap() {
        (3..5).for_each(|part| term[part] = (number(&term[part]) * factor).into());
    }
}

#[test]
fn a_stream_that_starts_idle_leaves_at_its_level_through_bursts_and_a_step() {
    let scratch = Scratch::new();
    let ofdm = signal(
        &scratch,
        "--scheme siso --waveform ofdm --sample-rate 15.36M --taper 16 --subframes 10",
    );
    let parts = [
        (100, None),
        (8, Some(-15.0)),
        (3, None),
        (8, Some(-15.0)),
        (8, Some(-9.0)),
        (2, None),
    ];
    let parts = parts.map(|(ms, dbfs)| (2 * MS * ms, dbfs));
    let given = traffic(&ofdm, &parts);
    write(&scratch, "in.cf32", &given);
    for flags in [
        "--bandwidth 5 --backoff 12",
        "--bandwidth 5",
        "--backoff 12",
    ] {
        piped(
            &scratch,
            &format!("--sample-rate 15.36M --cf tuned --device file:out.cf32 {flags}"),
        )
        .expect(0);
        let (sent, mut at) = (sent(&scratch), 0);
        assert_eq!(sent.len(), given.len());
        for (len, level) in parts {
            let (sent, given) = (
                &sent[at + 500..at + len - 500],
                &given[at + 500..at + len - 500],
            );
            at += len;
            let Some(level) = level else {
                assert!(dbfs(sent) < -70.0, "{flags}: {}", dbfs(sent));
                continue;
            };
            near(
                dbfs(sent),
                if flags.contains("backoff") {
                    -12.0
                } else {
                    level
                },
                0.25,
            );
            near(evm_percent(sent, given), 6.1, 1.2);
        }
    }
    // A file keeps one gain.
    scratch.report("tx --play in.cf32 --sample-rate 15.36M --backoff 12 --device file:out.cf32");
    assert!(evm_percent(&sent(&scratch), &given) < 0.01);
}

#[test]
fn a_mean_over_full_scale_or_far_over_the_settings_is_stopped_before_it_is_sent() {
    let scratch = Scratch::new();
    let unit = signal(&scratch, &format!("{NARROW} --subframes 3"));
    write(
        &scratch,
        "counts.cf32",
        &traffic(&unit, &[(3 * MS, Some(78.0))]),
    );
    let play = format!("tx --play counts.cf32 {RAW} --force --device");
    let own = format!("tx {NARROW} --subframes 3 --force --device");
    for command in [
        format!("{play} file:out.sc16 --max-evm 1"),
        format!("{own} file:out.sc16 --backoff=-3"),
    ] {
        scratch
            .run(&command)
            .expect(1)
            .says(&["over the converter's full scale", "--backoff"]);
        assert!(
            std::fs::read(scratch.path("out.sc16"))
                .unwrap_or_default()
                .is_empty()
        );
    }
    scratch.report(&format!("{play} file:out.sc16 --backoff 12 --max-evm 1"));
    scratch.report(&format!("{play} file:out.cf32"));
    // Peaks alone are clamped and counted.
    let report = scratch.report(&format!("{own} file:out.sc16 --backoff 2"));
    assert!(number(&report["tx"]["clamped_samples"]) > 0.0);

    // A user's block that answers with a signal of its own, 3 or 6 dB up.
    for (level, status) in [(-9.0, 0), (-6.0, 1)] {
        write(
            &scratch,
            "loud.cf32",
            &traffic(&unit, &[(3 * MS, Some(level))]),
        );
        let mut command = scratch.command(&format!("{own} file:out.cf32"));
        command.args(["--through", "cat loud.cf32; cat >/dev/null"]);
        let run = Running::start(&mut command).finish();
        assert_eq!(
            run.stderr.contains("the settings ask for -12.0"),
            status == 1,
            "{}",
            run.stderr
        );
        assert_eq!(sent(&scratch).is_empty(), status == 1);
    }
}

#[test]
fn a_predistorter_is_refused_outside_its_levels_and_its_band_or_if_damaged() {
    let scratch = Scratch::new();
    record_pair(&scratch, 22);
    scratch.report(&format!(
        "dpd back.cf32 --reference in.cf32 {RAW} --save lo.json"
    ));
    let mut released = scratch.read_json("lo.json");
    assert_eq!(released["version"], 2);
    released["version"] = 1.into();
    released.as_object_mut().unwrap().remove("radio");
    released["antennas"][0]
        .as_object_mut()
        .unwrap()
        .remove("valid");
    scratch.write("v1.json", released.to_string());

    let send = format!("tx {NARROW} --subframes 3 --device file:out.cf32 --dpd");
    for file in ["lo.json", "v1.json"] {
        edit(&scratch, [file, "loud.json"], |antenna| {
            amplify(antenna, 100.0)
        });
        for (flags, words) in [
            (file.into(), "knows this signal up to a mean of -"),
            (
                format!("{file} --backoff 22 --bandwidth 5"),
                "knows the band",
            ),
            (format!("{file} --backoff 50"), "knows signals down to"),
            ("loud.json --backoff 40".into(), "raises every level by"),
        ] {
            scratch
                .run(&format!("{send} {flags}"))
                .expect(2)
                .says(&[words]);
            assert!(sent(&scratch).is_empty());
        }
        for flags in ["--backoff 21.5", "--backoff 30 --rb 2"] {
            scratch.report(&format!("{send} {file} {flags}"));
            assert_eq!(sent(&scratch).len(), 3 * MS);
        }
    }
    (scratch
        .run(&format!("{send} lo.json --backoff 22 --bandwidth 3 --rb 9"))
        .expect(2))
    .says(&["knows the band"]);

    // A stream is stopped as it leaves that range.
    let unit = signal(&scratch, &format!("{NARROW} --subframes 4"));
    write(
        &scratch,
        "in.cf32",
        &traffic(
            &unit,
            &[(3 * MS, None), (5 * MS, Some(-22.0)), (4 * MS, Some(-12.0))],
        ),
    );
    let flags = format!("{RAW} --dpd lo.json --device file:out.cf32");
    piped(&scratch, &flags)
        .expect(1)
        .says(&["has risen past them"]);
    assert!((6 * MS..=8 * MS).contains(&sent(&scratch).len()));
    piped(&scratch, &format!("{flags} --backoff 22")).expect(0);
    piped(&scratch, &format!("{flags} --backoff 50"))
        .expect(2)
        .says(&["knows signals down to"]);
}

#[test]
fn faint_bursts_between_zeros_keep_their_level_with_a_warning_that_gives_it() {
    let scratch = Scratch::new();
    let unit = signal(&scratch, &format!("{NARROW} --subframes 2"));
    for (level, leaves_at) in [(-35.0, -35.0), (-25.0, -12.0)] {
        let gain = 10f32.powf(level / 20.0);
        let burst: Vec<_> = unit.iter().map(|x| x * gain).collect();
        let given = [vec![Complex32::ZERO; 2 * MS], burst].concat().repeat(4);
        write(&scratch, "in.cf32", &given);
        let run = piped(
            &scratch,
            &format!("{RAW} --backoff 12 --device file:out.cf32"),
        );
        near(dbfs(&sent(&scratch)[14 * MS..]), leaves_at, 0.5);
        let is_warned = run.stderr.contains("the stream reaches about -3");
        assert_eq!(is_warned, level < -30.0, "{}", run.stderr);
        assert!(!run.stderr.contains("nothing but"), "{}", run.stderr);
    }
}

#[test]
fn a_stream_far_over_an_amplifiers_saturation_is_warned_of() {
    let scratch = Scratch::new();
    let unit = signal(&scratch, &format!("{NARROW} --subframes 3"));
    write(
        &scratch,
        "in.cf32",
        &traffic(&unit, &[(3 * MS, Some(40.0))]),
    );
    for (flags, is_warned) in [("", true), ("--backoff 12", false)] {
        let run = piped(
            &scratch,
            &format!("{RAW} --pa rapp --device file:out.cf32 {flags}"),
        );
        assert_eq!(run.status, Some(0));
        assert_eq!(
            run.stderr.contains("over its saturation"),
            is_warned,
            "{}",
            run.stderr
        );
    }
}

#[test]
fn dpd_saves_nothing_that_is_worse_or_incomplete() {
    let scratch = Scratch::new();
    record_pair(&scratch, 12);
    let output = read(&scratch, "back.cf32");
    let late = [Complex32::ZERO; 6].iter().chain(&output);
    write(
        &scratch,
        "echo.cf32",
        &output
            .iter()
            .zip(late)
            .map(|(y, late)| y + late * 0.95)
            .collect::<Vec<_>>(),
    );
    let clipped = |y: &Complex32| Complex32::new(y.re.clamp(-0.25, 0.25), y.im.clamp(-0.25, 0.25));
    write(
        &scratch,
        "two.cf32",
        &output
            .iter()
            .flat_map(|y| [*y, clipped(y)])
            .collect::<Vec<_>>(),
    );
    scratch.report(&format!(
        "tx --play in.cf32 {RAW} --device file:in.sigmf-meta"
    ));
    scratch.report(&format!(
        "tx {NARROW} --subframes 4 --pa memory --device file:mild.cf32"
    ));
    for (flags, words) in [
        (
            format!("in.cf32 --reference back.cf32 {RAW} --min-aclr 45"),
            "swapped",
        ),
        (format!("in.cf32 --reference mild.cf32 {RAW}"), "swapped"),
        (
            format!("echo.cf32 --reference in.cf32 {RAW}"),
            "is better without its predistorter",
        ),
        (
            format!("{NARROW} --pa memory:sat=-4 --backoff 40 --subframes 4"),
            "is better without its predistorter",
        ),
        (
            format!("two.cf32 --channels 2 --reference in.sigmf-meta {RAW}"),
            "antenna 2 gets no predistorter",
        ),
    ] {
        scratch
            .run(&format!("dpd {flags} --save pa.json"))
            .expect(1)
            .says(&[words]);
        assert!(!scratch.path("pa.json").exists(), "{flags}");
    }

    // It is stopped while it waits for the rest of the output.
    let mut command = scratch.command(&format!(
        "dpd - --format cf32_le --reference in.cf32 {RAW} --save pa.json"
    ));
    let mut run = Running::start(command.stdin(std::process::Stdio::piped()));
    let mut pipe = run.child.stdin.take().unwrap();
    std::io::Write::write_all(&mut pipe, &scratch.read("back.cf32")).unwrap();
    run.signal("TERM");
    drop(pipe);
    assert_ne!(run.finish().status, Some(0));
    assert!(!scratch.path("pa.json").exists());
}

#[test]
fn a_prediction_claims_no_more_than_the_models_error_supports() {
    let scratch = Scratch::new();
    record_pair(&scratch, 16);
    let output = read(&scratch, "back.cf32");
    // Noise 25 dB under the signal puts 8.5 dB less than that in a channel of 1.08 MHz.
    let noisy: Vec<_> = output
        .iter()
        .zip(noise(output.len(), 0.0085, 2))
        .map(|(y, noise)| y + noise)
        .collect();
    write(&scratch, "back.cf32", &captured(&noisy, 100, 3));
    let amplifier =
        &scratch.report(&format!("dpd back.cf32 --reference in.cf32 {RAW}"))["amplifier"];
    near(number(&amplifier["nmse_db"]), -25.0, 0.5);
    near(first(&amplifier["after"], "aclr_db"), 33.3, 0.7);
    assert!(first(&amplifier["after"], "evm_percent") > 5.3);
}

#[test]
fn the_report_says_when_learning_was_frozen() {
    let scratch = Scratch::new();
    let command = format!(
        "papr --transmit --fast {NARROW} --subframes 20 --dpd auto --pa rapp:sat=-6 --json --snr"
    );
    for (snr, is_frozen) in [(15, true), (50, false)] {
        let status = &scratch.run(&format!("{command} {snr}")).json()["predistortion"][0];
        assert_eq!(
            status["frozen"]
                .as_str()
                .is_some_and(|cause| cause.contains("noisy")),
            is_frozen,
            "{status}"
        );
        assert_eq!(status["terms"].is_null(), is_frozen);
    }
}

#[test]
fn no_source_step_or_predistorter_sends_far_more_than_was_asked() {
    let scratch = Scratch::new();
    record_pair(&scratch, 22);
    scratch.report(&format!(
        "dpd back.cf32 --reference in.cf32 {RAW} --save lo.json"
    ));
    scratch.report(&format!(
        "dpd {NARROW} --pa memory:sat=-5 --subframes 4 --save full.json"
    ));
    let signals = ["", "--waveform ofdm", "--rb 2 --mcs 2"]
        .map(|flags| signal(&scratch, &format!("{NARROW} --subframes 10 {flags}")));
    let (mut random, mut refused, mut predistorted) = (Xoshiro256PlusPlus::seed_from_u64(22), 0, 0);
    for case in 0..90 {
        let backoff = f64::from(random.random_range(2..30));
        let crest = ["off", "paper", "tuned"][random.random_range(0..3)];
        let mut flags = format!("--backoff {backoff} --cf {crest} --device file:out.cf32");
        let file = [None, Some("lo.json"), Some("full.json"), Some("full.json")]
            [random.random_range(0..4)];
        let ceiling = file.map(|file| {
            let factor = [None, None, Some(random.random_range(0.5..2.5)), Some(100.0)]
                [random.random_range(0..4)];
            edit(&scratch, [file, "dpd.json"], |antenna| {
                factor
                    .into_iter()
                    .for_each(|factor| amplify(antenna, factor))
            });
            flags += " --dpd dpd.json";
            number(&scratch.read_json("dpd.json")["antennas"][0]["predistorter"]["ceiling"])
        });
        // A file keeps one gain, so only a stream has steps.
        let (is_live, steady) = (case % 3 == 2, random.random_range(-45.0..30.0));
        let mut part = |n: usize| {
            let level = if is_live {
                random.random_range(-45.0..30.0)
            } else {
                steady
            };
            (
                random.random_range(2 * MS..5 * MS),
                (n == 1 || random.random_bool(0.7)).then_some(level),
            )
        };
        let parts: Vec<_> = (0..4).map(&mut part).collect();
        write(
            &scratch,
            "in.cf32",
            &traffic(&signals[random.random_range(0..3)], &parts),
        );
        let run = match case % 3 {
            0 => scratch.run(&format!("tx {NARROW} --subframes 12 {flags}")),
            1 => scratch.run(&format!("tx --play in.cf32 {RAW} {flags}")),
            _ => piped(&scratch, &format!("{RAW} {flags}")),
        };
        let (sent, mut at) = (sent(&scratch), 0);
        assert!(
            run.status == Some(0) || file.is_some() && !run.stderr.contains("panicked"),
            "{flags}: {}",
            run.stderr
        );
        refused += u32::from(run.status != Some(0));
        predistorted += u32::from(run.status == Some(0) && file.is_some());
        for (len, _) in parts {
            let Some(part) = sent.get(at..at + len) else {
                break;
            };
            let most_db = if file.is_some() { 4.0 } else { 1.0 };
            assert!(
                dbfs(part) < most_db - backoff,
                "case {case}, {flags}: {} at {at}",
                dbfs(part)
            );
            at += len;
        }
        assert!(ceiling.is_none_or(|ceiling| sent.iter().all(|x| f64::from(x.norm()) <= ceiling)));
    }
    assert!(
        refused >= 15 && predistorted >= 15,
        "{refused} {predistorted}"
    );
}
