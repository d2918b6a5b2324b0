//! Prints lowcrest's speed beside srsRAN's, AFF3CT's and OCUDU's, and where the time goes, as Markdown.
//!
//! Words after `--` pick among its tables: `links`, `commands`, `antennas`, `nr`, `turbo`,
//! `ldpc`, `dpd` and `stages`.
//!
//! `LOWCREST_SRSRAN` names a program that times srsRAN, which is then measured in the same run. It is
//! given the resource blocks, the MCS and the SNR, and prints the microseconds for a subframe at each end.

pub mod common;

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use common::command::{self, Cost};
use common::link::{self, Case};
use common::{Stage, coding, dpd};

/// A link, and what srsRAN 4G (commit 1fab3df) took to transmit and receive it on a Zen 3, in yardsticks.
struct Row {
    mhz: f64,
    mcs: u8,
    snr_db: f64,
    srsran: [u32; 2],
}

#[rustfmt::skip]
const ROWS: [Row; 4] = [
    Row { mhz: 10.0, mcs: 15, snr_db: 30.0, srsran: [40, 93] },
    Row { mhz: 20.0, mcs: 20, snr_db: 30.0, srsran: [92, 222] },
    Row { mhz: 20.0, mcs: 28, snr_db: 30.0, srsran: [131, 326] },
    Row { mhz: 20.0, mcs: 20, snr_db: 13.5, srsran: [92, 264] },
];

const SIGNAL: &str = "--bandwidth 20 --scheme siso --mcs 20";
const RECORDED_SUBFRAMES: u32 = 1000;
/// A run that loses more blocks than this is not that of a working link.
const LOOPBACK: &str = "loopback --fast --max-bler 0.01";

impl Row {
    fn name(&self) -> String {
        format!("{}, {}, {} dB", self.mhz, self.mcs, self.snr_db)
    }

    /// srsRAN's yardsticks at each end: the median of three runs, or the recorded ones.
    fn srsran(&self) -> [f64; 2] {
        let Some(program) = std::env::var_os("LOWCREST_SRSRAN") else {
            return self.srsran.map(f64::from);
        };
        let arguments = [5.0 * self.mhz, self.mcs.into(), self.snr_db].map(|x| x.to_string());
        let runs = [(); 3].map(|()| {
            let before = yardstick_us();
            let output = Command::new(&program).args(&arguments).output();
            let (output, us) = (output.expect("it starts"), (before + yardstick_us()) / 2.0);
            assert!(output.status.success(), "LOWCREST_SRSRAN: {output:?}");
            let text = String::from_utf8_lossy(&output.stdout);
            let times = text.split_whitespace().map(str::parse::<f64>);
            Vec::from_iter(times.map(|time| time.expect("microseconds") / us))
        });
        [0, 1].map(|side| median(runs.iter().map(|run| run[side])))
    }
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The mean of a batch, in microseconds.
fn batch(stage: &mut Stage) -> f64 {
    const COUNT: u32 = 10;
    let total: Duration = (0..COUNT).map(|_| stage()).sum();
    1e6 * total.as_secs_f64() / f64::from(COUNT)
}

/// The median over batches, with the yardstick timed between them.
fn yardsticks(mut stage: Stage) -> f64 {
    let mut yardstick = common::yardstick();
    median((0..31).map(|_| batch(&mut stage) / batch(&mut yardstick)))
}

fn yardstick_us() -> f64 {
    let mut yardstick = common::yardstick();
    median((0..101).map(|_| batch(&mut yardstick)))
}

/// The median of three runs, in yardsticks.
fn program(arguments: &str, subframes: u32, folder: &Path) -> Cost {
    let runs = [(); 3].map(|()| {
        let before = yardstick_us();
        let cost = command::run(arguments, subframes, folder);
        (cost, (before + yardstick_us()) / 2.0)
    });
    let of = |part: &dyn Fn(&Cost) -> f64| median(runs.iter().map(|(cost, us)| part(cost) / us));
    Cost {
        whole: of(&|cost| cost.whole),
        stages: [0, 1].map(|side| of(&|cost| cost.stages[side])),
    }
}

fn loopback(flags: &str, subframes: u32) -> Cost {
    let arguments = format!("{LOOPBACK} --subframes {subframes} {flags}");
    program(&arguments, subframes, Path::new("."))
}

/// A peer's figure, ours, and how many times as fast we are.
fn beside(peer: impl Into<f64>, ours: f64) -> String {
    let peer = peer.into();
    format!("{peer:.0} | {ours:.0} | {:.1}×", peer / ours)
}

fn print_links() {
    println!(
        "| MHz, MCS, SNR | srsRAN tx | lowcrest tx | Ratio | srsRAN rx | lowcrest rx | Ratio |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|");
    for row in &ROWS {
        let flags = format!(
            "--scheme siso --rx-antennas 1 --channel awgn --bandwidth {} --mcs {} --snr {}",
            row.mhz, row.mcs, row.snr_db
        );
        let (cost, srsran) = (loopback(&flags, 1000), row.srsran());
        let [tx, rx] = [0, 1].map(|side| beside(srsran[side], cost.stages[side]));
        println!("| {} | {tx} | {rx} |", row.name());
    }
}

fn print_commands() {
    println!("| Command, at 20 MHz | Stages | Whole command | Ratio to srsRAN's stages |");
    println!("|---|--:|--:|--:|");
    let print = |name: &str, cost: Cost, srsran: Option<f64>| {
        let stages = match cost.stages.iter().sum::<f64>() {
            0.0 => String::new(),
            sum => format!("{sum:.0}"),
        };
        let ratio = srsran.map(|theirs| format!("{:.1}×", theirs / cost.whole));
        println!(
            "| {name} | {stages} | {:.0} | {} |",
            cost.whole,
            ratio.unwrap_or_default()
        );
    };
    let folder = tempfile::tempdir().expect("a temporary folder");
    let (folder, [their_tx, their_rx]) = (folder.path(), ROWS[1].srsran());
    let tx = |file: &str, subframes: u32| {
        format!("tx {SIGNAL} --subframes {subframes} --device file:{file}")
    };
    print(
        "`tx --scheme siso --mcs 20` to `/dev/null`",
        program(&tx("/dev/null", 5000), 5000, folder),
        Some(their_tx),
    );
    let amplified = format!("{} --pa rapp:p=3", tx("/dev/null", 2000));
    print(
        "the same with `--pa rapp:p=3`",
        program(&amplified, 2000, folder),
        None,
    );
    let file = "signal.sigmf-meta";
    command::run(&tx(file, RECORDED_SUBFRAMES), RECORDED_SUBFRAMES, folder);
    for (name, srsran) in [("rx", Some(their_rx)), ("papr", None)] {
        let cost = program(&format!("{name} {file}"), RECORDED_SUBFRAMES, folder);
        print(
            &format!("`{name} FILE`, on that signal in `cf32`"),
            cost,
            srsran,
        );
    }
    for flags in [
        "--mcs 20",
        "--mcs 15 --scheme sc-fstd-comb --rx-antennas 4 --cf tuned --detector iterative",
    ] {
        let cost = loopback(&format!("--bandwidth 20 --channel none {flags}"), 2000);
        print(
            &format!("`loopback --fast --channel none {flags}`"),
            cost,
            None,
        );
    }
}

fn print_antennas() {
    println!("| Flags, at 10 MHz | Transmit | Receive |\n|---|--:|--:|");
    for flags in [
        "--scheme sfbc",
        "--scheme sfbc --cf tuned",
        "--scheme super-block --detector ici",
        "--scheme sc-fstd-comb --rx-antennas 4",
        "--scheme qo-sfbc --rx-antennas 4",
        "--scheme ortho-sfbc --rx-antennas 4",
    ] {
        let link = format!("--bandwidth 10 --channel awgn --snr 30 {flags}");
        let [tx, rx] = loopback(&link, 1000).stages;
        println!("| `{flags}` | {tx:.0} | {rx:.0} |");
    }
}

/// OCUDU's figures are those of its PUSCH processor and 14 of FFTW's transforms, on our slots.
fn print_nr() {
    const LINK: &str = "--standard nr --scs 30 --scheme siso --rx-antennas 1";
    println!(
        "| RB, MCS, at 30 kHz | Transmit | OCUDU rx | lowcrest rx | Ratio |\n|---|--:|--:|--:|--:|"
    );
    for (mhz, rb, ocudu) in [(40, 100, [168, 183, 224]), (100, 270, [427, 508, 705])] {
        let rows = [("64qam", 15), ("64qam", 25), ("256qam", 27)];
        for ((table, mcs), ocudu) in rows.into_iter().zip(ocudu) {
            let signal = format!("--bandwidth {mhz} --rb {rb} --mcs-table {table} --mcs {mcs}");
            let [tx, rx] =
                loopback(&format!("{LINK} {signal} --channel awgn --snr 35"), 1000).stages;
            println!(
                "| {rb}, {mcs} of `{table}` | {tx:.0} | {} |",
                beside(ocudu, rx)
            );
        }
    }
    let slot = loopback(
        &format!("{LINK} --bandwidth 100 --mcs 15 --channel none"),
        2000,
    );
    println!(
        "\nThe whole loopback at 100 MHz and MCS 15 takes {:.0} for a millisecond.",
        2.0 * slot.whole
    );
}

fn print_turbo() {
    println!("| Turbo decoder, K = 6144, 4 iterations | Yardsticks |\n|---|--:|");
    println!("| srsRAN, 16 bits | 35 |\n| AFF3CT, 16 bits, 16 blocks at once | 30 |");
    println!(
        "| lowcrest, 16 bits | {:.0} |",
        yardsticks(coding::turbo_alone())
    );
}

/// OCUDU's figures are those of its AVX2 decoder, at commit 9b0cfa6.
fn print_ldpc() {
    println!(
        "| LDPC decoder, Z = 384, 6 iterations | OCUDU | lowcrest | Ratio |\n|---|--:|--:|--:|"
    );
    for (graph, rate, columns, ocudu) in [
        (1, "0.92", 24, 42),
        (1, "1/3", 66, 133),
        (2, "0.83", 12, 13),
        (2, "1/5", 50, 92),
    ] {
        let ours = yardsticks(coding::ldpc_alone(graph, columns));
        println!(
            "| Base graph {graph}, rate {rate} | {} |",
            beside(ocudu, ours)
        );
    }
}

fn print_dpd() {
    println!("| Amplifier with memory | Yardsticks |\n|---|--:|");
    let mut fit = dpd::fit();
    let fitting = median((0..3).map(|_| 1e6 * fit().as_secs_f64() / yardstick_us()));
    println!("| Fitting a model to 60,000 samples | {fitting:.0} |");
    let predistorting = yardsticks(dpd::predistort());
    println!("| Predistorting 30,720 samples | {predistorting:.0} |");
}

fn print_stages() {
    let names: Vec<_> = ROWS.iter().map(Row::name).collect();
    println!(
        "| Stage | {} |\n|---|{}",
        names.join(" | "),
        "--:|".repeat(ROWS.len())
    );
    let measure = |stage: fn(&Case) -> Stage| {
        ROWS.each_ref()
            .map(|row| yardsticks(stage(&Case::new(row.mhz, row.mcs, row.snr_db, "siso"))))
    };
    let print = |name: &str, figures: [f64; 4]| {
        println!(
            "| {name} | {} |",
            figures.map(|figure| format!("{figure:.1}")).join(" | ")
        );
    };
    let rest = |whole: [f64; 4], parts: [[f64; 4]; 2]| {
        std::array::from_fn(|i| whole[i] - parts[0][i] - parts[1][i])
    };

    let (encode, modulate) = (measure(coding::encode), measure(link::modulate));
    print("tx: encoding", encode);
    print(
        "tx: QAM and DFT (the rest)",
        rest(measure(link::transmit), [encode, modulate]),
    );
    print("tx: inverse FFT, half shift, prefix", modulate);
    let (demap, decode) = (measure(coding::demap), measure(coding::decode));
    print(
        "rx: tracking, FFT and channel estimation",
        measure(link::synchronise),
    );
    print(
        "rx: equaliser, inverse DFT (the rest)",
        rest(measure(link::demodulate), [demap, decode]),
    );
    print("rx: soft bits", demap);
    print("rx: decoding", decode);
    print("meter, for each antenna", measure(link::meter));
    print("rustfft's 14 FFTs and 12 DFTs", measure(link::fft_floor));
}

fn main() {
    if !common::benchmarking() {
        return;
    }
    println!(
        "One yardstick, a 2048-point FFT, takes {:.2} µs here.",
        yardstick_us()
    );
    if std::env::var_os("LOWCREST_SRSRAN").is_none() {
        println!("srsRAN's figures are recorded ones, from a Zen 3.");
    }
    let words = std::env::args().skip(1);
    let picked: Vec<_> = words.filter(|word| !word.starts_with('-')).collect();
    let tables: [(&str, fn()); 8] = [
        ("links", print_links),
        ("commands", print_commands),
        ("antennas", print_antennas),
        ("nr", print_nr),
        ("turbo", print_turbo),
        ("ldpc", print_ldpc),
        ("dpd", print_dpd),
        ("stages", print_stages),
    ];
    for (name, print) in tables {
        if picked.is_empty() || picked.iter().any(|word| word == name) {
            println!();
            print();
        }
    }
}
