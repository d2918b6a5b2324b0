//! Prints lowcrest's speed beside srsRAN's and AFF3CT's, and where the time goes, as Markdown.

pub mod common;

use std::process::Command;
use std::time::Duration;

use common::link::{self, Case};
use common::{Stage, coding};

/// A link, and what srsRAN 4G (commit 1fab3df) takes to transmit and receive it, in yardsticks.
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

impl Row {
    fn name(&self) -> String {
        format!("{}, {}, {} dB", self.mhz, self.mcs, self.snr_db)
    }

    /// The microseconds of CPU that the program reports for a subframe: transmit, then receive.
    fn run_program(&self) -> [f64; 2] {
        let arguments = format!(
            "loopback --fast --json --subframes 1000 --max-bler 0.01 --scheme siso --rx-antennas 1 \
             --channel awgn --bandwidth {} --mcs {} --snr {}",
            self.mhz, self.mcs, self.snr_db
        );
        let output = Command::new(env!("CARGO_BIN_EXE_lowcrest"))
            .args(arguments.split_whitespace())
            .output()
            .expect("the program starts");
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        let report: serde_json::Value =
            serde_json::from_slice(&output.stdout).expect("a JSON report");
        ["tx_cpu_us_per_subframe", "rx_cpu_us_per_subframe"].map(|key| {
            report["timing"][key]
                .as_f64()
                .expect("a time in the report")
        })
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

fn print_links() {
    println!("| MHz, MCS, SNR | srsRAN tx | lowcrest tx | srsRAN rx | lowcrest rx | FFT floor |");
    println!("|---|--:|--:|--:|--:|--:|");
    for row in &ROWS {
        let runs = [(); 5].map(|()| {
            let (before, times, after) = (yardstick_us(), row.run_program(), yardstick_us());
            times.map(|us| 2.0 * us / (before + after))
        });
        let [tx, rx] = [0, 1].map(|side| median(runs.iter().map(|run| run[side])));
        let floor = yardsticks(link::fft_floor(&Case::new(
            row.mhz, row.mcs, row.snr_db, "siso",
        )));
        let [their_tx, their_rx] = row.srsran;
        println!(
            "| {} | {their_tx} | {tx:.0} | {their_rx} | {rx:.0} | {floor:.0} |",
            row.name()
        );
    }
}

fn print_turbo() {
    println!("| Turbo decoder, K = 6144, 4 iterations | Yardsticks |\n|---|--:|");
    println!("| srsRAN, 16 bits | 35 |\n| AFF3CT, 16 bits, 16 blocks at once | 30 |");
    println!(
        "| lowcrest, 16 bits | {:.0} |",
        yardsticks(coding::turbo_alone())
    );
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
        "rx: tracking and channel estimation",
        measure(link::synchronise),
    );
    print(
        "rx: FFT, equaliser, inverse DFT (the rest)",
        rest(measure(link::demodulate), [demap, decode]),
    );
    print("rx: soft bits", demap);
    print("rx: decoding", decode);
    print("meter, for each antenna", measure(link::meter));
}

fn main() {
    if !common::benchmarking() {
        return;
    }
    println!(
        "One yardstick, a 2048-point FFT, takes {:.2} µs here.",
        yardstick_us()
    );
    for print in [print_links, print_turbo, print_stages] {
        println!();
        print();
    }
}
