//! The public interface, and its answers to misuse.

use lowcrest::{Channel, Job, Meter, Receiver, Sample, Settings, Stage, Transmitter, UserStage};

#[test]
fn misuse_is_an_error_that_names_the_cause() {
    let message = |result: lowcrest::Result<()>| result.unwrap_err().to_string();
    let settings = Settings::default();
    assert!(message(settings.clone().with("shceme", "sfbc").map(drop)).contains("scheme"));
    assert!(
        message(settings.clone().with_code("name = 'x'").map(drop)).contains("antennas is missing")
    );
    let seven = settings.clone().with("rb", "7").unwrap();
    assert!(message(Transmitter::new(&seven).map(drop)).contains("6 and 8"));
    let ideal = settings.clone().with("estimator", "ideal").unwrap();
    assert!(message(Receiver::new(&ideal).map(drop)).contains("wiener"));

    let mut transmitter = Transmitter::new(&settings).unwrap();
    assert!(message(transmitter.transmit(b"short").map(drop)).contains("carries 903"));
    let mut receiver = Receiver::new(&settings).unwrap();
    assert!(message(receiver.receive(&[[Sample::ONE]], |_| {})).contains("rx-antennas is 2"));
    assert!(message(receiver.receive(&[&[Sample::ONE][..], &[]], |_| {})).contains("same number"));
    assert_eq!(Meter::default().finish().peak_db(), None);
}

#[test]
fn blocks_come_back_with_their_numbers_and_places() {
    let settings = Settings::default().with("first-subframe", "8").unwrap();
    let mut transmitter = Transmitter::new(&settings).unwrap();
    let mut receiver = Receiver::new(&settings).unwrap();
    let mut blocks = Vec::new();
    let mut keep = |block: lowcrest::Block| {
        blocks.push((
            block.subframe,
            block.start,
            block.payload.map(|bytes| bytes[0]),
        ))
    };
    for fill in 0..4 {
        receiver
            .receive(transmitter.transmit(&[fill; 903]).unwrap(), &mut keep)
            .unwrap();
    }
    receiver.finish(&mut keep);
    assert_eq!(
        blocks,
        [
            (8, 0, Some(0)),
            (9, 7680, Some(1)),
            (0, 15_360, Some(2)),
            (1, 23_040, Some(3))
        ]
    );
}

fn settings(pairs: &[(&str, &str)]) -> Settings {
    let base = [("bandwidth", "1.4"), ("subframes", "20")];
    let with = |settings: Settings, (key, value): &(&str, &str)| settings.with(key, value).unwrap();
    base.iter().chain(pairs).fold(Settings::default(), with)
}

#[test]
fn a_job_takes_the_channel_and_a_scheme_file_and_gives_its_verdict() {
    let code = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/own-code.toml");
    let run = |snr| {
        let pairs = [
            ("fast", "true"),
            ("channel", "awgn"),
            ("snr", snr),
            ("scheme-file", code),
            ("max-bler", "0"),
        ];
        Job::new("loopback", &settings(&pairs))
            .unwrap()
            .run()
            .unwrap()
    };
    let good = run("17");
    assert!(good.passed() && (good.number("/rx/snr_db").unwrap() - 17.0).abs() < 1.0);
    assert!(!good.json().contains("sfbc-cf") && good.plot().unwrap().contains("<svg"));
    assert!(
        run("0")
            .failures()
            .iter()
            .any(|failure| failure.contains("--max-bler 0: exceeded"))
    );
    assert!(Job::new("lookback", &Settings::default()).is_err());
}

#[test]
fn a_job_sweeps_and_measures_samples_in_memory() {
    let sweep = Job::new("sim", &settings(&[("snr", "-10,20")]))
        .unwrap()
        .run()
        .unwrap();
    assert_eq!(
        ["/points/0/bler", "/points/1/bler"].map(|at| sweep.number(at)),
        [Some(1.0), Some(0.0)]
    );

    // Two equal tones peak at twice their mean power.
    let tones = |n: u16| {
        [0.1, 0.13]
            .map(|step| Sample::cis(step * f32::from(n)))
            .iter()
            .sum()
    };
    let job = Job::new("papr", &Settings::default())
        .unwrap()
        .argument("tones");
    let report = job
        .samples(
            "tones",
            vec![(0..20_000).map(tones).collect::<Vec<Sample>>()],
        )
        .run()
        .unwrap();
    assert!((report.number("/antennas/0/peak_db").unwrap() - 3.01).abs() < 0.05);
}

#[test]
fn a_run_can_be_read_steered_and_stopped() {
    let run = Job::new(
        "loopback",
        &settings(&[("fast", "true"), ("duration", "1h")]),
    )
    .unwrap()
    .start();
    while !run.snapshot().contains(r#""state":"ok""#) {
        assert!(!run.is_finished());
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    run.set_crest("tuned", Some(5.5)).unwrap();
    assert!(run.set_crest("loud", None).is_err() && run.tune(Some(915e6), &[], &[]).is_err());
    run.stop();
    let report = run.wait().unwrap();
    assert!(report.passed() && report.json().contains(r#""interrupted": true"#));
    assert_eq!(report.number("/link/cf_limit_db"), Some(5.5));
}

/// Delays nothing in the end, but holds back its last sample; or breaks the rules in one way.
struct Holding(Vec<Sample>, &'static str);

impl Stage for Holding {
    fn process(&mut self, antennas: &mut [Vec<Sample>]) -> lowcrest::Result<()> {
        antennas[0].splice(..0, self.0.drain(..));
        self.0.extend(antennas[0].pop());
        match self.1 {
            "inserts" => antennas[0].extend([Sample::ZERO; 2]),
            "drops" => antennas[0].truncate(9),
            _ => {}
        }
        Ok(())
    }

    fn flush(&mut self, antennas: &mut [Vec<Sample>]) -> lowcrest::Result<()> {
        antennas[0].append(&mut self.0);
        Ok(())
    }

    fn latency(&self) -> usize {
        1
    }
}

#[test]
fn a_stage_may_hold_samples_back_but_neither_insert_nor_drop_them() -> lowcrest::Result<()> {
    let link = Settings::default()
        .bandwidth(1.4)?
        .scheme("siso")?
        .subframes(12)?
        .fast(true)?;
    let run = |kind| {
        let stage = UserStage::new(kind, move |_| Holding(Vec::new(), kind));
        Job::new(
            "loopback",
            &link
                .clone()
                .channel(Channel::Awgn)?
                .max_evm(10.0)?
                .on_samples([Some(stage)])?,
        )?
        .run()
    };
    let figures = run("holds")?.figures();
    assert_eq!(
        (figures.rx.unwrap().crc_ok, figures.checks[0].pass),
        (12, true)
    );
    assert!(figures.tx.unwrap().antennas[0].evm_percent < Some(1e-3));
    assert!(run("inserts")?.failures()[0].contains("the stage inserts gave more samples"));
    assert!(run("drops")?.failures()[0].contains("the stage drops holds back more"));
    assert!(matches!(link.mcs([1, 99]), Err(lowcrest::Error::Setting { key, .. }) if key == "mcs"));
    Ok(())
}

#[test]
fn the_meter_reads_the_aclr_and_evm_of_a_spur() -> lowcrest::Result<()> {
    let tone = |hz: f64, n: u32| {
        Sample::from_polar(
            0.1,
            (std::f64::consts::TAU * (hz * f64::from(n) / 30.72e6).fract()) as f32,
        )
    };
    let wanted: Vec<_> = (0..100_000).map(|n| tone(1e6, n)).collect();
    let sent: Vec<_> = (0..100_000)
        .map(|n| tone(1e6, n) + tone(5e6, n) * 0.01)
        .collect();
    let mut meter = Meter::in_channel(30.72e6, 5.0)?;
    meter.compare(&sent, &wanted)?;
    assert!(meter.compare(&sent, &wanted[1..]).is_err() && Meter::in_channel(0.0, 5.0).is_err());
    let levels = meter.finish();
    assert!(
        (levels.aclr_db().unwrap() - 40.0).abs() < 0.05
            && (levels.evm_percent().unwrap() - 1.0).abs() < 0.01
    );
    Ok(())
}
