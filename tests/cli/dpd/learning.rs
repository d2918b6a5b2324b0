//! `dpd` from a model and from recordings, and what uses its file.

use super::*;

/// An amplifier that owes nothing to ours: a filter, a tanh with AM/PM, and a filter.
pub fn bench_amplifier(drive: &[Complex32], saturation: f32) -> Vec<Complex32> {
    let filtered = |x: &[Complex32], echo: Complex32| -> Vec<Complex32> {
        let late = [Complex32::ZERO].iter().chain(x);
        let sum = |(x, late): (&Complex32, &Complex32)| (x + late * echo) / (echo + 1.0);
        x.iter().zip(late).map(sum).collect()
    };
    let mut bent = filtered(drive, Complex32::new(0.1, -0.04));
    for x in &mut bent {
        let level = (x.norm() / saturation).max(1e-9);
        *x *= Complex32::from_polar(level.tanh() / level, -0.3 * (level * level).tanh());
    }
    filtered(&bent, Complex32::new(-0.08, 0.03))
}

/// What a receiver makes of a signal: late, weak, off frequency by 768 Hz, with DC and noise.
pub fn captured(signal: &[Complex32], delay: usize, seed: u64) -> Vec<Complex32> {
    let late = std::iter::repeat_n(Complex32::ZERO, delay).chain(signal.iter().copied());
    let noisy = late
        .zip(noise(delay + signal.len(), 5e-5, seed))
        .zip(0u32..);
    let turn = |n: u32| {
        Complex32::from_polar(0.1, 1.0 + std::f32::consts::TAU * (n % 10_000) as f32 / 1e4)
    };
    noisy
        .map(|((y, noise), n)| y * turn(n) + noise + 1e-3)
        .collect()
}

#[test]
fn a_model_reaches_45_db_near_saturation_and_the_link_decodes() {
    let scratch = Scratch::new();
    let signal = "--scheme siso --sample-rate 30.72M --taper 64 --cf tuned";
    for (model, most_db) in [("rapp:p=3,sat=-7.3", 4.8), ("memory:sat=-7.1", 5.0)] {
        let report = scratch.report(&format!(
            "dpd {signal} --pa {model} --snr 50 --subframes 4 --save pa.json --plot pa.svg --force"
        ));
        let [before, after] = ["before", "after"].map(|key| &report["amplifier"][key]);
        assert!(
            first(before, "aclr_db") < 40.0 && first(after, "aclr_db") > 45.0,
            "{model}"
        );
        assert!(
            first(after, "amplifier_output/backoff_db") < most_db
                && first(after, "evm_percent") < 7.0
        );
        let link = format!(
            "loopback {signal} --pa {model} --dpd pa.json --fast --subframes 6 --channel awgn"
        );
        scratch.report(&format!("{link} --max-bler 0 --min-aclr 45"));
    }
    let plot = scratch.read_text("pa.svg");
    for words in ["Spectrum", "AM/AM", "AM/PM", "1 dB compression point"] {
        assert!(plot.contains(words), "{words}");
    }
    (scratch.run("papr --subframes 1 --dpd pa.json").expect(2))
        .says(&["made for 30.72 MS/s", "--sample-rate 30.72M"]);
    // The model serves a narrower signal at a lower rate as the amplifier itself does.
    let narrow = "papr --bandwidth 1.4 --scheme siso --taper 4 --subframes 4 --pa";
    let [real, modelled] = ["memory:sat=-7.1", "model:pa.json"]
        .map(|model| first(&scratch.report(&format!("{narrow} {model}")), "aclr_db"));
    near(modelled, real, 0.5);
}

#[test]
fn each_round_with_files_improves_on_the_last() {
    let scratch = Scratch::new();
    let mut aclrs = Vec::new();
    for (round, dpd) in ["off", "0.json", "1.json"].into_iter().enumerate() {
        scratch.report(&format!(
            "tx {SIGNAL} --subframes 4 --dpd {dpd} --device file:in.cf32 --force"
        ));
        let output = bench_amplifier(&read(&scratch, "in.cf32"), 0.5);
        write(&scratch, "true.cf32", &output);
        aclrs.push(first(
            &scratch.report("papr true.cf32 --sample-rate 7.68M --bandwidth 1.4"),
            "aclr_db",
        ));
        if round == 2 {
            break;
        }
        write(&scratch, "out.cf32", &captured(&output, 5000, round as u64));
        let learn =
            format!("dpd out.cf32 --reference in.cf32 --sample-rate 7.68M --save {round}.json");
        let amplifier = &scratch.report(&learn)["amplifier"];
        assert!(
            number(&amplifier["nmse_db"]) < -45.0,
            "{}",
            amplifier["nmse_db"]
        );
        near(first(&amplifier["before"], "delay_samples"), 5000.0, 0.2);
        near(first(&amplifier["before"], "cfo_hz"), 768.0, 2.0);
    }
    assert!(
        aclrs[1] > aclrs[0] + 6.0 && aclrs[2] > aclrs[1] + 3.0 && aclrs[2] > 48.0,
        "{aclrs:?}"
    );
}

#[test]
fn crossed_cables_with_crosstalk_still_give_each_antenna_its_own() {
    let scratch = Scratch::new();
    let send = format!("tx {SIGNAL} --scheme stbc --backoff 9 --subframes 3");
    scratch.report(&format!("{send} --device file:in.cf32"));
    let outputs = |name: &str| {
        let both = read(&scratch, name);
        [(0, 0.6), (1, 1.0)].map(|(n, saturation)| {
            bench_amplifier(
                &both.iter().skip(n).step_by(2).copied().collect::<Vec<_>>(),
                saturation,
            )
        })
    };
    let [one, two] = outputs("in.cf32");
    let mixed = one
        .iter()
        .zip(&two)
        .flat_map(|(a, b)| [b + a * 0.1, a + b * 0.1]);
    write(&scratch, "out.cf32", &mixed.collect::<Vec<_>>());
    let learn = "dpd out.cf32 --reference in.cf32 --channels 2 --sample-rate 7.68M --save pa.json";
    let amplifier = &scratch.report(learn)["amplifier"];
    near(first(&amplifier["before"], "crosstalk_db"), -20.0, 1.0);
    scratch.report(&format!("{send} --dpd pa.json --device file:drive.cf32"));
    for output in outputs("drive.cf32") {
        write(&scratch, "true.cf32", &output);
        scratch.report("papr true.cf32 --sample-rate 7.68M --bandwidth 1.4 --min-aclr 45");
    }
}

#[test]
fn a_capture_that_cannot_be_learnt_from_says_why_and_saves_no_predistorter() {
    let scratch = Scratch::new();
    scratch.report(&format!("tx {SIGNAL} --subframes 2 --device file:in.cf32"));
    let output = bench_amplifier(&read(&scratch, "in.cf32"), 0.5);
    let clipped = |y: &Complex32| Complex32::new(y.re.clamp(-0.25, 0.25), y.im.clamp(-0.25, 0.25));
    let noisy = output.iter().zip(noise(output.len(), 0.08, 1));
    for (capture, status, words) in [
        (noise(output.len(), 0.1, 2), 1, "not in the output"),
        (output.iter().map(clipped).collect(), 1, "clips"),
        (noisy.map(|(y, noise)| y + noise).collect(), 1, "too noisy"),
        (output[..500].to_vec(), 2, "a fit needs"),
    ] {
        write(&scratch, "out.cf32", &capture);
        let run =
            scratch.run("dpd out.cf32 --reference in.cf32 --sample-rate 7.68M --save pa.json");
        run.expect(status).says(&[words]);
        assert!(!scratch.path("pa.json").exists());
    }
    for (arguments, status, words) in [
        ("dpd", 2, "learns from two recordings"),
        ("dpd --pa rapp", 2, "--sample-rate 15.36M"),
        ("sim --pa rapp --dpd auto", 2, "--sample-rate 15.36M"),
        ("papr --dpd auto", 2, "needs an amplifier"),
        ("papr --dpd in.cf32", 2, "in.cf32"),
        (
            "dpd out.cf32 --reference in.cf32 --save in.cf32 --force",
            2,
            "same file",
        ),
        (
            &format!("dpd {SIGNAL} --pa rapp:sat=-8 --snr 5 --subframes 2"),
            1,
            "too noisy",
        ),
    ] {
        scratch.run(arguments).expect(status).says(&[words]);
    }
}

#[test]
fn the_search_and_the_simulator_take_predistortion() {
    let scratch = Scratch::new();
    let search = "--pa memory --find-backoff --min-aclr 45 --max-evm 12.5 --subframes 4";
    let report = scratch.report(&format!("papr {SIGNAL} {search} --dpd off,auto"));
    // What is learnt at a light drive holds at the hardest.
    let learnt = scratch.report(&format!("dpd {SIGNAL} {search} --snr 50"));
    assert!(number(&learnt["amplifier"]["after"]["required_backoff_db"]) < 5.0);
    let [plain, predistorted] = [0, 1].map(|n| number(&report["points"][n]["required_backoff_db"]));
    assert!(plain > 12.0 && predistorted < 5.0, "{plain} {predistorted}");

    let sim =
        "sim --bandwidth 1.4 --scheme siso --sample-rate 3.84M --mcs 28 --snr 30 --subframes 10";
    let report = scratch.report(&format!("{sim} --pa memory:sat=-6,phase=45 --dpd off,auto"));
    let [plain, predistorted] = [0, 1].map(|n| number(&report["points"][n]["bler"]));
    assert!(plain > 0.3 && predistorted == 0.0, "{plain} {predistorted}");
}
