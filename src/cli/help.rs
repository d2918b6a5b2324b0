//! What each command's help says, and in which order.

use crate::config::Command::{
    self, Config, Coverage, Devices, Dpd, Loopback, Papr, Rx, Schemes, Sim, Tx,
};
use crate::config::{GROUPS, Key, Kind, keys};

/// These serve only to repeat one paper's figures, so they come last.
const FOR_ONE_PAPER: [&str; 4] = ["waveform", "span", "comb-pilots", "log-map"];
const FOR_ONE_PAPER_HEADING: &str = "For one paper's experiments";

/// A key's help in commands where it is narrower than the table's, which covers every command.
#[rustfmt::skip]
const OWN_WORDS: &[(&str, &[Command], &str)] = &[
    ("mcs", &[Papr, Dpd, Schemes], "Modulation and coding scheme, 0 to 28 (in NR, 27)"),
    ("mcs", &[Coverage], "Modulation and coding scheme, 0 to 28 (in NR, 27) [default: 4]"),
    ("scheme", &[Coverage], "Diversity codes to compare; see `lowcrest schemes` [default: the main candidates]"),
    ("cf-limit", &[Coverage], "Clipping level above the antenna's nominal power [default: that with the best net gain]"),
    ("taper", &[Coverage], "Overlap symbol edges over N samples or a time such as 2us [default: 1/64 of a symbol]"),
    ("pa", &[Coverage], "Amplifier on each antenna: handset, rapp:p=3, memory, table:FILE or model:FILE [default: handset]"),
    ("power-offset", &[Coverage], "The power in dBm that 0 dBFS stands for [default: plain QPSK gives 22 dBm at 30 dB ACLR]"),
    ("channel", &[Coverage], "Channel model; `none` finds the power alone [default: eva]"),
    ("max-bler", &[Coverage], "The block error ratio that the SNR is found for [default: 0.1]"),
    ("subframes", &[Coverage], "The most subframes in each point's search for the SNR [default: 20000]"),
    ("frequency", &[Sim, Coverage], "Carrier frequency, such as 915M"),
    ("sample-rate", &[Coverage], "Sample rate, such as 30.72M [default: enough for the mask]"),
    ("idle-timeout", &[Papr, Dpd, Sim, Coverage], "How long --through may stall [default: 10], or a ZeroMQ peer"),
    ("first-subframe", &[Loopback, Tx, Papr, Dpd, Sim, Coverage], "Number of the first subframe or slot sent, 0 to 9 (at 30 kHz, 19)"),
    ("first-subframe", &[Rx], "Number of the first subframe or slot sent, 0 to 9 (at 30 kHz, 19); the receiver finds it itself"),
    ("rv", &[Loopback, Tx, Dpd, Sim, Coverage, Schemes], "Redundancy version, 0 to 3"),
    ("scheme", &[Loopback], "Diversity code, or a list that takes turns; see `lowcrest schemes` [default: sfbc-cf]"),
    ("scheme", &[Tx, Sim, Devices], "Diversity code, or a list of them; see `lowcrest schemes` [default: sfbc-cf]"),
    ("scheme", &[Schemes], "The diversity codes to list [default: all]"),
    ("dpd", &[Sim, Coverage], "Predistort with a file from `lowcrest dpd`; `auto` learns from --pa"),
    ("rx-antennas", &[Sim, Coverage], "Receive antennas [default: 2]"),
    ("rx-antennas", &[Tx], "With --channel, send what this many antennas would receive [default: 2]"),
    ("estimator", &[Loopback, Rx], "Channel estimator: wiener, ls"),
    ("estimator", &[Sim, Coverage], "Channel estimator; the ideal ones are told the true channel"),
    ("idle-timeout", &[Rx], "End once the signal has been away this long"),
    ("idle-timeout", &[Tx], "End once UDP input, a ZeroMQ peer or the answers on --feedback have been away this long"),
    ("idle-timeout", &[Loopback], "End once UDP input has been away, or --through or --harq has stalled, this long"),
    ("channel", &[Loopback], "Channel model; `none` also turns the noise off [default: eva, or none on a radio]"),
    ("channel", &[Sim], "Channel model; `none` also turns the noise off [default: awgn]"),
    ("channel", &[Tx], "Channel model; `none` also turns the noise off"),
    ("channel", &[Papr, Dpd], "Channel model of the emulated coupler; `none` also turns the noise off"),
    ("doppler", &[Loopback, Coverage], "Greatest Doppler shift [default: 70]"),
    ("doppler", &[Tx, Papr, Dpd, Sim], "Greatest Doppler shift [default: 0]"),
    ("snr", &[Loopback], "Es/N0 for each receive antenna and subcarrier [default: 25]"),
    ("snr", &[Sim], "Es/N0 for each receive antenna and subcarrier [default: 0:2:20]"),
    ("snr", &[Tx, Papr, Dpd], "Add noise at this Es/N0, for each receive antenna and subcarrier"),
    ("cfo", &[Loopback, Tx, Papr, Dpd], "Carrier offset, such as -46.4k"),
    ("cfo", &[Sim, Coverage], "Carrier offset that the receiver is not told of, such as 300"),
    ("ppm", &[Loopback, Tx, Papr, Dpd], "Sample clock offset"),
    ("ppm", &[Sim, Coverage], "Sample clock offset that the receiver is not told of"),
    ("radio", &[Sim, Coverage, Schemes], "Take the link's settings from a radio's profile: b210, b210-pair, bladerf2, hackrf, n310, plutosdr, rtlsdr, or a TOML file"),
    ("stream-args", &[Devices], "SoapySDR stream arguments, such as buffers=256"),
    ("frequency", &[Rx], "Carrier frequency, such as 915M"),
    ("sample-rate", &[Loopback, Sim, Devices, Schemes], "Sample rate, such as 7.68M [default: the cell's own rate]"),
    ("record", &[Tx], "Also write the samples sent as a recording"),
    ("record", &[Loopback, Rx, Papr, Dpd], "Also write the samples received as a recording"),
    ("feedback", &[Tx], "Where the receiver listens for the grants of --harq and --mcs auto; a bare port is on 127.0.0.1"),
    ("feedback", &[Rx], "Listen here for the transmitter's grants, and answer them; a bare port is on 127.0.0.1"),
    ("reference", &[Dpd], "A recording of what entered the amplifier, predistorted or not"),
    ("find-backoff", &[Dpd], "Find the least back-off that meets --min-aclr, --max-evm and --mask, before and after"),
    ("save", &[Dpd], "Write the amplifier's model and its predistorter"),
    ("subframes", &[Sim], "Subframes, or NR slots, for each point [default: 1000]"),
    ("subframes", &[Loopback], "Stop after this many subframes, or NR slots; in a sweep, for each point"),
    ("subframes", &[Tx, Rx, Papr, Dpd], "Stop after this many subframes, or NR slots"),
    ("subframes", &[Schemes], "Subframes, or NR slots, to measure for each code"),
    ("duration", &[Loopback], "Stop after this much signal [default: 5]"),
    ("duration", &[Tx, Rx, Papr], "Stop after this much signal"),
    ("duration", &[Dpd], "The longest that a radio may take to settle [default: 10]"),
    ("threads", &[Loopback, Rx], "Threads that demodulate [default: by the cores]"),
    ("threads", &[Tx, Papr, Dpd, Sim, Coverage, Schemes], "Threads to work on [default: by the cores]"),
    ("plot", &[Loopback], "Draw the CCDF, the spectrum and the receiver's panels; in a sweep, the error rates"),
    ("plot", &[Tx, Papr], "Draw the CCDF and the spectrum"),
    ("plot", &[Rx], "Draw the constellation, the EVM, the channel and the spectrum"),
    ("plot", &[Dpd], "Draw the spectra, AM/AM and AM/PM"),
    ("plot", &[Sim], "Draw the error rates"),
    ("plot", &[Coverage], "Draw each net gain, or the MPR of each allocation"),
    ("max-evm", &[Rx], "Highest EVM at the receiver"),
    ("max-evm", &[Tx, Papr, Dpd, Sim, Coverage, Schemes], "Highest EVM of any antenna"),
];

/// A command's summary, and the arguments of its examples.
pub fn description(command: Command) -> (&'static str, &'static [&'static str]) {
    match command {
        Loopback => (
            "Run a transmitter and a receiver in one process",
            &[
                "",
                "--scheme sfbc,sfbc-cf --channel etu --snr 12",
                "--fast --subframes 2000 --max-bler 0.01 --max-papr 8.5 --json",
                "--fast --subframes 200 --through ./my-filter --baseline before.json",
                "--radio b210 --frequency 915M --web 8080",
                "--radio b210 --frequency 915M --tx-gain 0:10:40 --plot bler.svg",
            ],
        ),
        Tx => (
            "Transmit to a radio, a loop file or a recording",
            &[
                "--device file:signal.sigmf-meta --subframes 100",
                "--device loop:link --input photo.jpg",
                "--radio b210 --frequency 915M --tx-gain 40",
            ],
        ),
        Rx => (
            "Receive from a radio, a loop file or a recording",
            &[
                "signal.sigmf-meta --plot panels.svg",
                "--device loop:link --output copy.jpg",
                "--radio b210 --frequency 915M --record air.sigmf-meta",
            ],
        ),
        Papr => (
            "Measure the peaks of a recording, a device's input or our own signal",
            &[
                "capture.sigmf-meta --plot ccdf.svg",
                "--scheme siso,sfbc,sfbc-cf",
                "--pa rapp:p=3 --taper 8 --find-backoff --min-aclr 45",
                "--radio b210 --frequency 915M --transmit --web 8080",
            ],
        ),
        Dpd => (
            "Learn an amplifier and its predistorter",
            &[
                "output.sigmf-meta --reference input.sigmf-meta --save pa.json --plot pa.svg",
                "--pa memory:sat=-10 --sample-rate 30.72M --taper 2us --cf tuned",
                "--radio b210 --frequency 915M --sample-rate 30.72M --save pa.json",
            ],
        ),
        Sim => (
            "Sweep error rates, from flags or an experiment",
            &[
                "--scheme siso,sfbc --channel etu --snr 0:2:20 --plot bler.svg",
                "--code none --modulation 16qam --channel flat --snr 0:5:30",
            ],
        ),
        Coverage => (
            "Rank signals by the coverage that they get from a handset's amplifiers",
            &[
                "",
                "--scheme siso,cdd,stbc --cf off,tuned --channel etu --plot gain.svg",
                "--scheme siso --channel none --rb 1,2,4,8 --rb-start 0:1:17 --plot mpr.svg",
            ],
        ),
        Devices => (
            "List and probe radios",
            &["", "--radio b210 --bandwidth 10 --scheme sfbc-cf"],
        ),
        Schemes => (
            "List the diversity codes with their antennas, rate and PAPR",
            &["", "--scheme-file my-code.toml"],
        ),
        Config => (
            "Print the settings in force, as TOML for --config",
            &["--bandwidth 10 --mcs 20 > link.toml", "--radio b210"],
        ),
    }
}

/// Every key with its heading, in the order of the help.
pub fn headed_keys() -> impl Iterator<Item = (&'static str, &'static Key)> {
    let is_for_one_paper = |key: &&Key| FOR_ONE_PAPER.contains(&key.name);
    let general = GROUPS.iter().flat_map(move |group| {
        let keys = group
            .keys
            .iter()
            .filter(move |key| !is_for_one_paper(key) && !key.is_code);
        // Config files may use a group's title, so it stays, though live links have these keys too.
        let heading = match group.title {
            "Simulation" => "Sweeps and retransmission",
            title => title,
        };
        keys.map(move |key| (heading, key))
    });
    let last = keys().filter(is_for_one_paper);
    general.chain(last.map(|key| (FOR_ONE_PAPER_HEADING, key)))
}

/// `-h` shows a command's common flags, and any others that its examples use.
pub fn is_in_short_help(key: &Key, command: Command) -> bool {
    let mut words = description(command)
        .1
        .iter()
        .flat_map(|line| line.split(' '));
    key.is_common_in(command) || words.any(|word| word.strip_prefix("--") == Some(key.name))
}

/// A key's help with its words and its default, in one command or in all.
pub fn text(key: &Key, command: Option<Command>) -> String {
    let own = OWN_WORDS.iter().find(|(name, commands, _)| {
        *name == key.name && command.is_some_and(|command| commands.contains(&command))
    });
    let mut help = own.map_or(key.help, |(.., help)| help).to_string();
    let summary = help.split([';', '[']).next().unwrap_or_default().trim_end();
    // A summary with a colon lists the words itself.
    if key.kind == Kind::Word && !summary.contains(": ") {
        help.insert_str(summary.len(), &format!(": {}", key.words().join(", ")));
    }
    if let Some(default) = key
        .default
        .filter(|_| key.kind != Kind::Switch && !help.contains("[default"))
    {
        help += &format!(" [default: {default}]");
    }
    help
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_names_a_key_that_its_commands_use() {
        let find = |name: &str| keys().find(|key| key.name == name);
        for (name, commands, _) in OWN_WORDS {
            let is_used = |&command: &Command| find(name).unwrap().is_used_by(command);
            assert!(commands.iter().all(is_used), "{name}");
        }
        assert!(FOR_ONE_PAPER.iter().all(|name| find(name).is_some()));
    }
}
