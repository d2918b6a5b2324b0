//! NR's coding chain against the standard's wording, another implementation, and exact decoding.

use rand::RngExt;
use rustfft::FftPlanner;

use super::link::{Link, signs};
use super::{encoded, format, ldpc_reference, random_payload, seeded};
use crate::dsp::Sample;
use crate::dsp::vector::portable;
use crate::fec::ldpc::tables::{BASE_GRAPH_1, BASE_GRAPH_2};
use crate::fec::{Code, Format};
use crate::testing::shared;

/// A format whose base graph suits its rate.
fn at_rate(payload_bytes: usize, rate: f64, bits_per_qam: usize) -> Format {
    let symbol_len = (8 * payload_bytes + 24) as f64 / rate / bits_per_qam as f64;
    Format {
        symbols: 1,
        target_rate: (2048.0 * rate) as u16,
        ..format(Code::Ldpc, payload_bytes, symbol_len as usize, bits_per_qam)
    }
}

/// Every lifting size that a whole number of bytes can have, and several code blocks of each graph.
fn formats() -> impl Iterator<Item = Format> {
    let mut random = seeded(1);
    let sizes = std::iter::successors(Some(1), |bytes| Some(bytes + 1 + bytes / 20));
    let edges = [22, 23, 36, 37, 68, 69, 78, 79, 478, 479, 1053, 1054, 3333];
    let sizes = sizes.take_while(|&bytes| bytes < 1100).chain(edges);
    sizes.flat_map(move |bytes| {
        [0.08..0.25, 0.26..0.66, 0.68..0.85].map(|rates| {
            let width = [1, 2, 4, 6, 8][random.random_range(0..5)];
            at_rate(bytes, random.random_range(rates), width)
        })
    })
}

#[test]
fn the_base_graphs_are_the_standards() {
    for (name, table) in [("bg1", &BASE_GRAPH_1[..]), ("bg2", &BASE_GRAPH_2[..])] {
        let Some(path) = shared(&format!("nr/tables/ldpc_{name}.csv")) else {
            return;
        };
        let ours = table.iter().map(|(row, column, shifts)| {
            format!(
                "{row},{column},{}",
                shifts.map(|shift| shift.to_string()).join(",")
            )
        });
        assert!(
            std::fs::read_to_string(path)
                .unwrap()
                .lines()
                .skip(1)
                .eq(ours)
        );
    }
}

#[test]
fn the_encoder_follows_the_standard() {
    let mut random = seeded(2);
    for format in formats() {
        let (payload, rv) = (
            random_payload(&format, &mut random),
            random.random_range(0..4),
        );
        let expected = ldpc_reference::Code::new(&format).labels(&format, &payload, rv);
        assert!(
            encoded(&format, &payload, 17, rv) == expected,
            "{format:?}, rv {rv}"
        );
    }
}

/// The QAM symbols of each data symbol in a recording's first slot, at any gain and phase.
fn data_symbols(
    samples: &[Sample],
    vector: &serde_json::Value,
    grid_rb: usize,
) -> Vec<Vec<Sample>> {
    let number = |key: &str| vector[key].as_u64().unwrap() as usize;
    let (size, len) = (
        number("sample_rate") / (1000 * number("scs")),
        12 * number("rb"),
    );
    let dmrs = [&[2][..], &[2, 11], &[2, 7, 11], &[2, 5, 8, 11]][number("dmrs_symbols") - 1];
    let mut planner = FftPlanner::new();
    let despread = |symbol: usize| {
        // A longer prefix starts each half millisecond.
        let longer = if number("scs") == 15 {
            16 * (1 + symbol / 7)
        } else {
            32
        };
        let start = symbol * size + (144 * (symbol + 1) + longer) * size / 2048;
        let mut values = samples[start..][..size].to_vec();
        planner.plan_fft_forward(size).process(&mut values);
        values.rotate_right(6 * grid_rb);
        let mut values = values[12 * number("rb_start")..][..len].to_vec();
        planner.plan_fft_inverse(len).process(&mut values);
        values
    };
    (0..14)
        .filter(|symbol| !dmrs.contains(symbol))
        .map(despread)
        .collect()
}

/// TS 38.211 §5.1, unscaled.
fn point(label: u8, width: usize, index: usize) -> Sample {
    let sign = |bit: usize| 1.0 - 2.0 * f32::from(label >> (width - 1 - bit) & 1);
    if width == 1 {
        return Sample::I.powu(index as u32 % 2) * sign(0);
    }
    let level = |axis: usize| {
        let planes = (0..width / 2).rev().enumerate();
        planes.fold(0.0, |inner, (power, plane)| {
            sign(2 * plane + axis) * (f32::from(1u8 << power) - inner)
        })
    };
    Sample::new(level(0), level(1))
}

#[test]
fn the_encoder_matches_another_implementation() {
    let Some(folder) = shared("nr") else {
        return;
    };
    let read = |name: String| std::fs::read(folder.join(name)).unwrap();
    let vectors: Vec<serde_json::Value> =
        serde_json::from_slice(&read("vectors/index.json".into())).unwrap();
    for vector in vectors {
        let number = |key: &str| vector[key].as_u64().unwrap() as usize;
        let [name, table] = ["name", "mcs_table"].map(|key| vector[key].as_str().unwrap());
        let rows = read(format!(
            "tables/mcs_{}.csv",
            table.replace("pi2bpsk", "64qam")
        ));
        let row = str::from_utf8(&rows)
            .unwrap()
            .lines()
            .nth(1 + number("mcs"))
            .unwrap();
        let row: Vec<f64> = row.split(',').map(|cell| cell.parse().unwrap()).collect();
        let halved = if table == "pi2bpsk" { 2.0 } else { 1.0 };
        let format = Format {
            code: Code::Ldpc,
            payload_bytes: number("tbs") / 8,
            symbols: 14 - number("dmrs_symbols"),
            symbol_len: 12 * number("rb"),
            bits_per_qam: (row[1] / halved) as usize,
            rnti: number("rnti") as u16,
            cell_id: number("cell_id") as u16,
            target_rate: (2.0 * row[2] * halved) as u16,
        };
        let payload = &read(format!("vectors/{name}.payload"))[..format.payload_bytes];
        let labels = encoded(&format, payload, 0, number("rv") as u8);

        // TS 38.101-1 table 5.3.2-1.
        let grid_rb = match (number("scs"), number("bandwidth")) {
            (15, mhz) => [25, 52, 79][mhz / 5 - 1],
            (_, mhz) => [11, 24, 51, 106][(mhz / 5).ilog2() as usize],
        };
        let bytes = read(format!("vectors/{name}.sigmf-data"));
        let samples: Vec<Sample> = bytes.chunks(8).map(bytemuck::pod_read_unaligned).collect();
        let symbols = data_symbols(&samples, &vector, grid_rb);
        assert_eq!(symbols.len(), format.symbols);
        for (theirs, labels) in symbols.iter().zip(labels.chunks(format.symbol_len)) {
            let ours = |n: usize| point(labels[n], format.bits_per_qam, n);
            let gain = theirs[0] / ours(0);
            assert!(
                (0..labels.len()).all(|n| (theirs[n] / gain - ours(n)).norm() < 1e-2),
                "{name}"
            );
        }
    }
}

#[test]
fn every_size_and_rate_is_corrected() {
    for format in formats() {
        let mut link = Link::new(format);
        let snr_db = 7.0 + 10.0 * (f32::from(format.target_rate) / 2048.0).log10();
        assert!(link.carries(0, snr_db + 1.0, false), "{format:?}");
    }
}

#[test]
fn the_decoder_is_within_a_quarter_decibel_of_exact_belief_propagation() {
    const BLOCKS: usize = 30;
    for (bytes, rate, snr_db) in [(120, 0.2, -7.3), (200, 0.5, -2.25), (300, 0.85, 2.1)] {
        let format = at_rate(bytes, rate, 2);
        let (code, mut link) = (ldpc_reference::Code::new(&format), Link::new(format));
        let fails = |_: &usize| {
            let received = link.send(0, snr_db);
            let nats: Vec<_> = received
                .bits
                .iter()
                .map(|&soft| f32::from(soft) / received.per_nat)
                .collect();
            !code.decodes(&format, &nats, &link.payload, 20)
        };
        let exact = (0..BLOCKS).filter(fails).count();
        let ours = link.failures(10 * BLOCKS, snr_db + 0.25);
        assert!(
            (3..BLOCKS - 3).contains(&exact) && ours <= 10 * exact,
            "{rate}: {exact}, {ours}"
        );
    }
}

#[test]
fn a_wrong_noise_estimate_costs_little() {
    for (rate, snr_db) in [(0.2, -4.5), (0.85, 3.8)] {
        let mut link = Link::new(at_rate(400, rate, 4));
        for error in [1e-6, 0.1, 0.5, 2.0, 10.0, 1e6] {
            let mut received = link.send(0, snr_db);
            received.per_nat *= error;
            assert!(
                link.decode(&received, 0, false),
                "rate {rate}, {error} times"
            );
        }
    }
}

#[test]
fn vector_and_portable_code_agree() {
    for format in formats().step_by(7) {
        let mut link = Link::new(format);
        let snr_db = 1.0 + 10.0 * (f32::from(format.target_rate) / 2048.0).log10();
        let received = link.send(0, snr_db);
        let mut outcome = || {
            (
                link.decode(&received, 0, false),
                link.decided.clone(),
                link.feedback(),
            )
        };
        assert!(outcome() == portable(outcome), "{format:?}");
    }
}

#[test]
fn feedback_is_certain_of_the_blocks_that_passed() {
    let mut link = Link::new(at_rate(1500, 0.5, 2));
    let mut received = link.send(0, 6.0);
    let half = link.format.coded_bits() / 2;
    received.bits[half..].fill(0);
    assert!(!link.decode(&received, 0, false));
    let (extrinsic, signs) = (link.feedback(), signs(&link.format, &link.labels));
    assert!((0..half).all(|i| extrinsic[i] == 2047 * signs[i]));
    assert!(extrinsic[half..].iter().all(|&soft| soft == 0));
}
