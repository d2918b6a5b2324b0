//! Signals made by other people's LTE code, through `tx` and `rx`.

use std::f64::consts::TAU;
use std::fs;

use num_complex::{Complex32, Complex64};
use serde_json::Value;

use crate::common::{Scratch, number, samples, shared};

/// Each entry of an index, with its files in a scratch folder and its settings as flags.
fn cases(folder: &str) -> Vec<(Scratch, Value, String)> {
    let Some(folder) = shared(folder) else {
        return Vec::new();
    };
    let index: Vec<Value> =
        serde_json::from_slice(&fs::read(folder.join("index.json")).unwrap()).unwrap();
    assert!(!index.is_empty());
    let case = |entry: Value| {
        let scratch = Scratch::new();
        for suffix in ["payload", "sigmf-meta", "sigmf-data"] {
            let file = folder.join(format!("{}.{suffix}", entry["name"].as_str().unwrap()));
            scratch.write(&format!("theirs.{suffix}"), fs::read(file).unwrap());
        }
        let mut flags = String::from("--framing raw");
        for key in [
            "bandwidth",
            "rb",
            "rb_start",
            "mcs",
            "cell_id",
            "rnti",
            "rv",
            "dmrs_shift",
            "delta_ss",
        ] {
            flags += &format!(" --{} {}", key.replace('_', "-"), entry[key]);
        }
        for key in ["group_hopping", "sequence_hopping", "srs"] {
            if entry[key] == true {
                flags += &format!(" --{}", key.replace('_', "-"));
            }
        }
        (scratch, entry, flags)
    };
    index.into_iter().map(case).collect()
}

/// The error in dB of the data symbols and of the DMRS symbols, after one real gain.
///
/// The gain is fitted to the data, since srsRAN's single-precision DMRS is not exact.
fn errors_db(ours: &[Complex32], theirs: &[Complex32], subframe_len: usize) -> [f64; 2] {
    let wide = |x: &Complex32| Complex64::new(x.re.into(), x.im.into());
    // In a slot of 15360 units, the fourth symbol starts at 6592 and lasts 2192.
    let is_dmrs = |n: usize| (6592..6592 + 2192).contains(&(n * 30720 / subframe_len % 15360));
    let sum = |dmrs: bool, term: &dyn Fn(Complex64, Complex64) -> f64| -> f64 {
        let places = (0..ours.len()).filter(|&n| is_dmrs(n) == dmrs);
        places.map(|n| term(wide(&ours[n]), wide(&theirs[n]))).sum()
    };
    let gain = sum(false, &|a, b| (b * a.conj()).re) / sum(false, &|a, _| a.norm_sqr());
    [false, true].map(|dmrs| {
        let error = sum(dmrs, &|a, b| (a * gain - b).norm_sqr());
        10.0 * (error / sum(dmrs, &|_, b| b.norm_sqr())).log10()
    })
}

#[test]
fn tx_reproduces_the_srsran_vectors() {
    for (scratch, entry, flags) in cases("lte/vectors") {
        let first = &entry["first_subframe"];
        let report = scratch.report(&format!(
            "tx --scheme siso {flags} --first-subframe {first} --input theirs.payload --device file:ours.sigmf-meta"
        ));
        assert_eq!(report["link"]["tbs"], entry["tbs"]);
        assert_eq!(report["tx"]["subframes"], entry["subframes"]);
        let [ours, theirs] =
            ["ours", "theirs"].map(|name| samples(&scratch.read(&format!("{name}.sigmf-data"))));
        assert_eq!(ours.len(), theirs.len());
        let errors = errors_db(
            &ours,
            &theirs,
            ours.len() / number(&entry["subframes"]) as usize,
        );
        for (error, kind) in errors.into_iter().zip(["data", "dmrs"]) {
            let allowed = number(&entry["max_error_db"][kind]).max(-100.0);
            assert!(error <= allowed, "{} {kind}: {error} dB", entry["name"]);
        }
    }
}

#[test]
fn rx_decodes_the_vectors_and_the_capture_blind() {
    for (scratch, entry, flags) in cases("lte/vectors")
        .into_iter()
        .chain(cases("lte/captures"))
    {
        let report = scratch.report(&format!(
            "rx {flags} --device file:theirs.sigmf-meta --output ours"
        ));
        assert_eq!(report["link"]["scheme"], "siso");
        assert_eq!(
            report["rx"]["crc_ok"], entry["subframes"],
            "{}",
            entry["name"]
        );
        assert_eq!(
            report["rx"]["subframes"], entry["subframes"],
            "{}",
            entry["name"]
        );
        assert!(
            scratch.read("ours") == scratch.read("theirs.payload"),
            "{}",
            entry["name"]
        );
    }
}

#[test]
fn rx_decodes_three_bursts_of_different_redundancy_versions() {
    let Some(file) = shared("recordings/otp4lte_harq_rv023.sc16") else {
        return;
    };
    let scratch = Scratch::new();
    scratch.import(&file);
    let report = scratch.report(
        "rx --device file:otp4lte_harq_rv023.sc16 --sample-rate 30.72M --bandwidth 20 --rb 8 --rb-start 25 \
         --mcs 0 --cell-id 11 --rnti 64 --group-hopping --srs --bursts --rv auto --framing raw --output blocks",
    );
    assert_eq!(
        (&report["rx"]["subframes"], &report["rx"]["crc_ok"]),
        (&3.into(), &3.into())
    );
    let mut block = vec![0x20, 0x06, 0x1f, 0x54, 0x29, 0x3d, 0x2a, 0x10, 0x56];
    block.resize(26, 0);
    assert_eq!(scratch.read("blocks"), block.repeat(3));
}

#[test]
fn rx_resamples_a_rate_that_lte_does_not_use() {
    let scratch = Scratch::new();
    scratch.report("tx --scheme siso --bandwidth 1.4 --subframes 10 --device file:lte.cf32");
    // From 1.92 to 2.5 MS/s by a plain windowed sinc, which shares nothing with our resampler.
    let lte = samples(&scratch.read("lte.cf32"));
    let at = |n: usize| {
        let time = n as f64 * 1.92 / 2.5;
        let near = (time as usize).saturating_sub(23)..(time as usize + 25).min(lte.len());
        let tap = |k: usize| match (time - k as f64) * TAU / 2.0 {
            0.0 => 1.0,
            x => x.sin() / x * (0.5 + 0.5 * (x / 24.0).cos()),
        };
        near.map(|k| lte[k] * tap(k) as f32).sum::<Complex32>()
    };
    let other: Vec<Complex32> = (0..25_000).map(at).collect();
    scratch.write("other.cf32", bytemuck::cast_slice(&other));
    let report = scratch.report("rx --bandwidth 1.4 --device file:other.cf32 --sample-rate 2.5M");
    assert_eq!(report["rx"]["crc_ok"], 10);
    assert!(number(&report["rx"]["evm_percent"]) < 3.0);
}
