//! Cyclic delay diversity, shaping, extension and a user's stage: each against its formula, and on a link.

use std::f64::consts::TAU;

use super::*;
use crate::dsp::{Stage, phasor};
use crate::error::{Error, Result};
use crate::phy::conformance::Conformance;

#[track_caller]
fn assert_near(found: &[Sample], expected: impl Fn(usize) -> Sample) {
    for (k, x) in found.iter().enumerate() {
        assert!((x - expected(k)).norm() < 2e-4, "{k}: {x}, {}", expected(k));
    }
}

#[test]
fn cdd_sends_siso_late_on_each_antenna_and_siso_receives_it() {
    let siso = Burst::new(&link("siso", 5.0, 15), 0, 3);
    let file = "name = 'late'\nantennas = [['s1'], ['s1']]\ndelays = [0, '1.302083 us']";
    let schemes = [
        (Scheme::named("cdd"), 4),
        (Scheme::named("cdd4"), 4),
        (Scheme::from_toml(file, "late.toml"), 10),
    ];
    for (scheme, step) in schemes {
        let schemes = vec![scheme.unwrap()];
        let link = siso
            .link
            .settings()
            .clone()
            .but(|s| s.schemes = schemes)
            .link();
        let burst = Burst::new(&link, 0, 3);
        let gain = (link.tx_antennas() as f32).sqrt();
        for (antenna, samples) in burst.samples.iter().enumerate() {
            for symbol in [0, 3] {
                let body = link.numerology().body_start(symbol);
                let early = &siso.samples[0][body - step * antenna..];
                assert_near(&samples[body..][..512], |n| early[n] / gain);
            }
        }
        let heard = burst.through(&channel(Profile::Epa, 5.0, 25.0), 2, 1);
        let as_siso = heard.taken_for(siso.link.clone());
        assert_eq!(as_siso.lost(&antennas(2)), 0);
        assert_eq!(link.conformance(0), Conformance::default());
    }
}

#[test]
fn a_scheme_file_refuses_delays_that_cannot_work() {
    let fault = |delays: &str| {
        let text = format!("name = 'x'\nantennas = [['s1'], ['s1']]\ndelays = {delays}");
        let link = Scheme::from_toml(&text, "x.toml").and_then(|scheme| {
            Link::new(LinkSettings::default().but(|s| s.schemes = vec![scheme]))
        });
        link.unwrap_err().to_string()
    };
    assert!(fault("[0]").contains("each of the 2 antennas"));
    assert!(fault("[0, -1]").contains("negative"));
    assert!(fault("[0, 5]").contains("within the prefix, 4.68 us"));
}

#[test]
fn shaping_weights_data_and_dmrs_at_unchanged_power() {
    for symbol in [0, 3] {
        let plain = settings("stbc", 1.4, 5);
        let shaped = sent(plain.clone().but(|s| s.shaping = 0.28), symbol);
        let weight = |k: usize| 1.0 + 0.56 * (TAU * (k as f64 - 35.5) / 72.0).cos();
        let rms = ((0..72).map(|k| weight(k).powi(2)).sum::<f64>() / 72.0).sqrt();
        for (shaped, plain) in shaped.iter().zip(sent(plain, symbol)) {
            assert_near(shaped, |k| plain[k] * (weight(k) / rms) as f32);
        }
    }
}

#[test]
fn an_extension_repeats_a_shorter_dft_and_dmrs_for_the_same_payload() {
    let extended = |scheme| LinkSettings {
        extension: 0.25,
        rb: Some(8),
        ..settings(scheme, 3.0, 5)
    };
    // 8 resource blocks less a quarter are 6, whose DMRS is a standard one.
    let six = sent(settings("sfbc", 3.0, 5).but(|s| s.rb = Some(6)), 10);
    for (found, six) in sent(extended("sfbc"), 10).iter().zip(six) {
        assert_near(found, |k| six[(k + 60) % 72]);
    }
    let data = sent(extended("siso"), 0).remove(0);
    assert_near(&data, |k| data[12 + (k + 60) % 72]);
    for n in 0..72 {
        let turned = |k: usize| data[12 + k] * phasor((k * n) as f64 / 72.0);
        let qpsk = (0..72).map(turned).sum::<Sample>() / 6.0;
        assert!((qpsk.re.abs() - 1.0).abs() + (qpsk.im.abs() - 1.0).abs() < 1e-3);
    }
    for scheme in ["siso", "super-block", "ortho-sfbc"] {
        let bytes = |extension| {
            extended(scheme)
                .but(|s| s.extension = extension)
                .link()
                .payload_bytes(0)
        };
        assert_eq!(bytes(0.25), bytes(0.0));
    }
    let crowded = Link::new(extended("siso").but(|s| s.mcs = 28));
    assert!(
        crowded
            .unwrap_err()
            .to_string()
            .starts_with("--extension 0.25: gives a code rate")
    );
}

#[test]
fn every_code_and_detector_works_shaped_and_extended() {
    for scheme in Scheme::built_in() {
        let settings = LinkSettings {
            shaping: 0.2,
            extension: 0.25,
            ..settings(scheme.name(), 3.0, 4)
        };
        let burst = settings
            .burst(3)
            .through(&channel(Profile::Epa, 5.0, 25.0), 2, 1);
        for detector in Detector::ALL {
            let receiver = antennas(2).but(|s| s.detector = detector);
            assert_eq!(burst.lost(&receiver), 0, "{} {detector:?}", scheme.name());
        }
    }
}

// With a half repeated, every subcarrier is sent twice, which is worth 3 dB in white noise.
#[test]
fn the_receiver_combines_the_repeated_subcarriers() {
    for scheme in ["siso", "stbc", "qo-sfbc", "ortho-sfbc"] {
        let evm_db = |extension| {
            let sent = settings(scheme, 5.0, 3)
                .but(|s| s.extension = extension)
                .burst(5);
            let heard = sent.through(&channel(Profile::Flat, 0.0, 22.0), 2, 5);
            heard.receive(&antennas(2)).mean_db(0, |own| own.evm)
        };
        let gain = evm_db(0.0) - evm_db(0.5);
        assert!((gain - 3.0).abs() < 0.4, "{scheme}: {gain}");
    }
}

#[test]
fn a_link_names_what_no_standard_allows() {
    let of = |settings: LinkSettings| settings.link().conformance(0);
    let shaped = of(settings("cdd", 5.0, 5).but(|s| s.shaping = 0.28));
    assert_eq!(
        (shaped.not_standard, shaped.not_decodable),
        (vec!["the shaping"], vec![])
    );
    let coded = of(settings("stbc", 5.0, 5).but(|s| s.extension = 0.25));
    assert_eq!(coded.not_decodable, ["the diversity code", "the extension"]);
}

#[test]
fn each_entry_of_a_list_may_name_its_crest_reduction() {
    let names = ["stbc:off", "STBC:Tuned", "sfbc-cf:off", "sfbc"];
    let link = LinkSettings {
        schemes: names.map(|name| Scheme::named(name).unwrap()).to_vec(),
        cf: Some(Crest::Paper),
        ..settings("siso", 1.4, 5)
    }
    .link();
    let methods = |link: &Link| [0, 1, 2, 3].map(|scheme| link.crest(scheme).method);
    assert_eq!(
        methods(&link),
        [Crest::Off, Crest::Tuned, Crest::Off, Crest::Paper]
    );
    assert_eq!(methods(&link.without_crest()), [Crest::Off; 4]);
    assert_eq!((link.schemes()[1].name(), link.taper()), ("stbc:tuned", 2));
    let fault = Scheme::named("stbc:hard").unwrap_err().to_string();
    assert!(fault.contains("one of off, paper, tuned"), "{fault}");
}

struct Hook<F>(F);

impl<F: FnMut(&mut [Vec<Sample>]) -> Result<()> + Send> Stage for Hook<F> {
    fn process(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        self.0(antennas)
    }
}

#[test]
fn a_users_stage_sees_the_whole_cell_and_may_send_on_free_subcarriers() {
    let whole = settings("cdd", 3.0, 5).but(|s| s.cf = Some(Crest::Tuned));
    let narrow = LinkSettings {
        rb: Some(4),
        rb_start: Some(9),
        ..whole.clone()
    };
    let [whole, narrow] = [whole, narrow].map(|settings| settings.link());
    let plain = Burst::new(&narrow, 0, 1);
    let send = |stage: &mut dyn Stage| {
        let mut out = vec![Vec::new(); 2];
        let mut transmitter = Transmitter::new(&narrow);
        transmitter
            .transmit_through(Some(stage), 0, &plain.payloads[0], &mut out)
            .map(|()| out)
    };
    let sent = send(&mut Hook(|grids: &mut [Vec<Sample>]| {
        let dmrs = subcarriers(&narrow, &plain.samples[1], 3);
        assert_near(&grids[1][3 * 180 + 108..][..48], |k| dmrs[k]);
        grids[1][5 * 180 + 7] = Sample::I;
        Ok(())
    }))
    .unwrap();
    assert_near(&sent[0], |n| plain.samples[0][n]);
    let added: Vec<_> = sent[1]
        .iter()
        .zip(&plain.samples[1])
        .map(|(a, b)| a - b)
        .collect();
    let tone = |k| Sample::I * f32::from(k == 7) * (180f32 / 48.0).sqrt();
    assert_near(&subcarriers(&whole, &added, 5), tone);

    let fault = |change: fn(&mut [Vec<Sample>]) -> Result<()>| {
        send(&mut Hook(change)).unwrap_err().to_string()
    };
    assert_eq!(fault(|_| Err(Error::Run("mine".into()))), "mine");
    let shortened = fault(|grids| {
        grids[1].pop();
        Ok(())
    });
    assert!(shortened.contains("14 symbols of 180"));
    let spoilt = fault(|grids| {
        grids[0][0].re = f32::NAN;
        Ok(())
    });
    assert!(spoilt.contains("not numbers"));
}
