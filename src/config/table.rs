//! Every setting. Flags, TOML keys, help, completions, the man page and sweeps all come from here.

use super::key::Kind::{Antennas, Integer, Model, Name, Number, Path, Samples, Text, Word};
use super::key::Several::{Listed, Repeated};
use super::key::Unit::{
    Decibel, Hertz, Megahertz, Millisecond, Percent, Plain, Ppm, Ratio, Second,
};
use super::key::{Command, Commands, Key, KeyGroup};
use crate::channel::Profile;
use crate::fec::Code;
use crate::phy::{Crest, Detector, Estimator, McsTable, Modulation, Standard, Waveform};

const LOOPBACK: Commands = Command::Loopback.bit();
const TX: Commands = Command::Tx.bit();
const RX: Commands = Command::Rx.bit();
const PAPR: Commands = Command::Papr.bit();
const DPD: Commands = Command::Dpd.bit();
const SIM: Commands = Command::Sim.bit();
const COVERAGE: Commands = Command::Coverage.bit();
const DEVICES: Commands = Command::Devices.bit();
const SCHEMES: Commands = Command::Schemes.bit();
const CONFIG: Commands = Command::Config.bit();
const ALL: Commands = Commands::MAX;
const LINKS: Commands = LOOPBACK | TX | RX;
const LIVE: Commands = LINKS | PAPR | DPD;
const SIMULATORS: Commands = SIM | COVERAGE;
const RUNS: Commands = LIVE | SIMULATORS;
const SIGNAL: Commands = RUNS | SCHEMES;
const RADIOS: Commands = LIVE | DEVICES;
const RECEIVERS: Commands = LOOPBACK | RX | SIMULATORS;
const METERS: Commands = LOOPBACK | TX | PAPR | DPD;
const TRANSMITTERS: Commands = METERS | SIMULATORS;

/// For counts whose true limit depends on other settings, and is checked with them.
const MANY: u64 = 1_000_000_000;

/// The names of an enum's values.
macro_rules! names {
    ($enum:ty) => {
        || <$enum>::ALL.iter().map(|value| value.name()).collect()
    };
}

#[rustfmt::skip]
pub static GROUPS: &[KeyGroup] = &[
    KeyGroup { title: "Frame", keys: &[
        Key::new("standard", "NAME", Word, ALL, "The uplink: LTE's, or 5G NR's with transform precoding [default: lte]").or(names!(Standard)).swept(),
        Key::new("scs", "KHZ", Integer(1, MANY), ALL, "NR's subcarrier spacing in kHz: 15 or 30 [default: 15]").swept(),
        Key::new("bandwidth", "MHZ", Number(Megahertz, f64::MIN, f64::MAX), ALL, "Cell bandwidth in MHz: 1.4, 3, 5, 10, 15 or 20; in NR, 5 to 100").default("5").swept().common(ALL),
        Key::new("rb", "N", Integer(1, MANY), SIGNAL, "Resource blocks, a product of 2, 3 and 5 [default: the most that fit]").swept().common(COVERAGE | SIM),
        Key::new("rb-start", "N", Integer(0, MANY), SIGNAL, "Lowest resource block [default: centred]").swept(),
        Key::new("mcs", "N", Integer(0, 28), SIGNAL, "Modulation and coding scheme, 0 to 28 (in NR, 27); on a link, live or simulated, `auto` follows the channel").or(|| vec!["auto"]).default("15").swept().common(ALL),
        Key::new("mcs-table", "NAME", Word, SIGNAL, "NR's table of MCSs; pi2bpsk is 64qam with pi/2-BPSK in rows 0 and 1 [default: 64qam]").or(names!(McsTable)).swept(),
        Key::new("modulation", "NAME", Word, SIGNAL, "Modulation; with --code-rate it replaces --mcs").or(names!(Modulation)).swept().common(SIM),
        Key::new("code-rate", "RATE", Number(Ratio, 0.01, 1.0), SIGNAL, "Code rate, such as 2/3").swept().common(SIM),
        Key::new("code", "NAME", Word, SIGNAL, "Channel code; NR has ldpc alone").or(|| [&[Code::Ldpc][..], &Code::ALL].concat().into_iter().map(Code::name).collect()).default("turbo").swept().common(SIM),
        Key::new("waveform", "NAME", Word, SIGNAL, "Waveform").or(names!(Waveform)).default("sc-fdma").swept(),
    ]},
    KeyGroup { title: "Identity", keys: &[
        Key::new("cell-id", "N", Integer(0, 1007), SIGNAL, "Physical cell identity, 0 to 503 (in NR, 1007)").default("0").swept(),
        Key::new("rnti", "N", Integer(0, 65535), SIGNAL, "The terminal's identity, which seeds the scrambling").default("70").swept(),
        Key::new("first-subframe", "N", Integer(0, 19), RUNS, "Number of the first subframe or slot sent, 0 to 9 (at 30 kHz, 19); a receiver finds it itself").default("0"),
        Key::new("rv", "N", Integer(0, 3), SIGNAL, "Redundancy version, 0 to 3; `auto` makes a receiver try each, as it does unasked for another tool's recording").or(|| vec!["auto"]).default("0").swept(),
        Key::new("dmrs-symbols", "N", Integer(1, 4), SIGNAL, "NR's DMRS symbols in a slot, 1 to 4 [default: 2]").swept(),
        Key::new("dmrs-shift", "N", Integer(0, 11), SIGNAL, "Cyclic shift of the DMRS, 0 to 11").default("0").swept(),
        Key::new("delta-ss", "N", Integer(0, 29), SIGNAL, "Sequence-shift offset of the DMRS, 0 to 29").default("0").swept(),
        Key::switch("group-hopping", SIGNAL, "Hop the DMRS group from slot to slot"),
        Key::switch("sequence-hopping", SIGNAL, "Hop the DMRS sequence within its group"),
        Key::switch("srs", SIGNAL, "Leave the last symbol empty, for a sounding signal"),
    ]},
    KeyGroup { title: "Transmitter", keys: &[
        Key::new("scheme", "NAME", Name, ALL, "Diversity code, or a list such as siso,stbc:tuned; see `lowcrest schemes` [default: sfbc-cf, or siso for another tool's recording]").swept().common(ALL),
        Key::new("scheme-file", "FILE", Path, ALL, "A block code of your own, in TOML").several(Repeated).common(SCHEMES),
        Key::new("span", "L", Integer(1, MANY), SIGNAL, "Subcarriers in a sub-block of `super-block`").default("3").swept(),
        Key::new("comb-pilots", "D", Integer(0, MANY), SIGNAL, "Pilots after each sub-block of `super-block`").default("1").swept(),
        Key::new("shaping", "A", Number(Plain, 0.0, 0.5), SIGNAL, "Shape the spectrum with the taps A, 1, A, such as 0.28, for lower peaks [default: 0]").swept(),
        Key::new("extension", "SHARE", Number(Ratio, 0.0, 0.5), SIGNAL, "Share of the allocation that repeats subcarriers at its edges, such as 25% [default: 0]").swept(),
        Key::new("cf", "METHOD", Word, SIGNAL, "Crest reduction [default: paper for the -cf schemes, else off]").or(names!(Crest)).swept().common(COVERAGE | METERS | SIM | SCHEMES),
        Key::new("cf-limit", "DB", Number(Decibel, f64::MIN, f64::MAX), SIGNAL, "Clipping level above the antenna's nominal power [default: 4 for paper; tuned follows the modulation]").swept().common(PAPR),
        Key::new("cf-passes", "N", Integer(1, MANY), SIGNAL, "Passes of clipping and filtering [default: 1 for paper, 3 for tuned]").swept(),
        Key::new("cf-on", "ANTENNAS", Antennas, SIGNAL, "Antennas to clip: coded, all, or numbers such as 2,3 [default: coded for paper, all for tuned]").or(|| vec!["coded", "all"]).swept(),
        Key::new("taper", "N|TIME", Samples, SIGNAL, "Overlap symbol edges over N samples or a time such as 2us, for a cleaner spectrum").default("0").swept(),
        Key::new("backoff", "DB", Number(Decibel, f64::MIN, f64::MAX), SIGNAL & !COVERAGE, "Nominal power, summed over the antennas, under full scale").default("12").swept(),
        Key::new("mute", "ANTENNAS", Antennas, RUNS, "Transmit antennas to silence, such as 2").or(|| vec!["none"]).swept(),
        Key::new("dpd", "FILE.json|auto", Path, TRANSMITTERS & !DPD, "Predistort with a file from `lowcrest dpd`; `auto` learns from --pa or the radio's coupler").or(|| vec!["off", "auto"]).swept().common(METERS),
        Key::new("through", "CMD", Text, TRANSMITTERS, "Pipe the samples through a shell command before the amplifier, as interleaved cf32_le").typed_only().must_act(),
        Key::new("on-subcarriers", "STAGE", Text, TRANSMITTERS, "Your own stage on each block's subcarriers, before the inverse FFT").code(),
        Key::new("on-samples", "STAGE", Text, TRANSMITTERS, "Your own stage on the samples, before predistortion").code(),
    ]},
    KeyGroup { title: "Receiver", keys: &[
        Key::new("rx-antennas", "N", Integer(1, 4), RUNS | DEVICES, "Receive antennas [default: 2, or what the device has]").swept().common(RECEIVERS | DEVICES),
        Key::new("detector", "NAME", Word, RECEIVERS, "Combiner and equaliser").or(names!(Detector)).default("mmse").swept().common(SIM),
        Key::new("estimator", "NAME", Word, RECEIVERS, "Channel estimator; the ideal ones exist only in `sim`").or(names!(Estimator)).default("wiener").swept().common(SIM),
        Key::new("iterations", "N", Integer(1, MANY), RECEIVERS, "Most full iterations of the turbo decoder; LDPC may run 2.5 times as many").default("8").swept(),
        Key::switch("log-map", RECEIVERS, "Decode with Log-MAP, which is slower than the default max-log"),
        Key::switch("bursts", LOOPBACK | RX, "Expect silence between subframes, and count none of it as lost").common(RX),
        Key::new("offset", "HZ", Number(Hertz, -1e12, 1e12), RX | PAPR, "How far the signal lies above the centre of the samples, such as 300k"),
        Key::new("skip", "TIME", Number(Second, 0.0, 1e9), LIVE, "Leave out the start of a recording or a stream, such as 2ms"),
        Key::new("lock-timeout", "SECONDS", Number(Second, 0.001, 1e9), LOOPBACK | RX, "Give up if nothing has been decoded after this long"),
        Key::new("idle-timeout", "SECONDS", Number(Second, 0.001, 1e9), RUNS, "End once the signal, or UDP input, has been away this long"),
    ]},
    KeyGroup { title: "Channel", keys: &[
        Key::new("channel", "NAME", Word, TRANSMITTERS, "Channel model; `none` also turns the noise off [default: eva in loopback, awgn in sim]").or(names!(Profile)).swept().common(COVERAGE | LOOPBACK | SIM),
        Key::new("doppler", "HZ", Number(Hertz, 0.0, 1e4), TRANSMITTERS, "Greatest Doppler shift [default: 70 in loopback, else 0]").swept().common(LOOPBACK | SIM),
        Key::new("snr", "DB", Number(Decibel, -100.0, 300.0), TRANSMITTERS & !COVERAGE, "Es/N0 for each receive antenna and subcarrier [default: 25 in loopback]").swept().common(LOOPBACK | SIM),
        Key::new("cfo", "HZ", Number(Hertz, -1e6, 1e6), TRANSMITTERS, "Carrier offset, such as -46.4k; in `sim`, an error that the receiver is not told of").swept(),
        Key::new("ppm", "PPM", Number(Ppm, -1000.0, 1000.0), TRANSMITTERS, "Sample clock offset; in `sim`, an error that the receiver is not told of").swept(),
        Key::new("dc", "DBFS", Number(Decibel, -200.0, 0.0), LOOPBACK | TX, "Add a DC offset of this power at each receive antenna"),
        Key::new("correlation", "LEVEL", Name, TRANSMITTERS, "Antenna correlation: low, medium, high, or a coefficient from 0 to 1").swept(),
        Key::new("impair", "MODEL", Model, TRANSMITTERS, "A radio's faults: ad9361, poor, or terms such as image=-30,leakage=-25,phase-noise=2,bits=12,tone=-10@611k").or(|| vec!["none"]).swept(),
        Key::new("pa", "MODEL", Model, TRANSMITTERS, "Amplifier on each antenna: rapp:p=3,sat=-6 (dBFS), memory, handset, table:FILE or model:FILE").or(|| vec!["none"]).swept().common(COVERAGE | PAPR | DPD),
    ]},
    KeyGroup { title: "Device", keys: &[
        Key::new("device", "SPEC", Text, RADIOS, "file:PATH, loop:PATH, soapy:ARGS or zmq:URL[,URL…]; repeat it to join radios, or for what a ZeroMQ peer returns").several(Repeated).common(ALL),
        Key::new("device-args", "ARGS", Text, RADIOS, "SoapySDR arguments for every radio whose own do not set them"),
        Key::new("stream-args", "ARGS", Text, RADIOS, "SoapySDR stream arguments, such as buffers=256; they override what --buffer sets"),
        Key::new("radio", "NAME|FILE", Path, ALL, "A radio's profile: b210, b210-pair, bladerf2, hackrf, n310, plutosdr, rtlsdr, or a TOML file").common(RADIOS | CONFIG),
        Key::new("frequency", "HZ", Number(Hertz, 0.0, 1e12), RADIOS | SIMULATORS, "Carrier frequency, such as 915M; no radio transmits without it, and it sets the phase of NR's symbols").swept().common(RADIOS | CONFIG),
        Key::new("sample-rate", "HZ", Number(Hertz, 1.0, 1e12), ALL, "Sample rate, such as 7.68M [default: the cell's usual rate, or the recording's]").common(RX | PAPR | DPD),
        Key::new("tx-gain", "DB", Number(Decibel, -200.0, 200.0), RADIOS, "Transmit gain: one value, or one for each channel [default: the lowest]").several(Listed).common(TX),
        Key::new("rx-gain", "DB", Number(Decibel, -200.0, 200.0), RADIOS, "Receive gain: one value, one for each channel, or auto").or(|| vec!["auto"]).several(Listed).common(RX),
        Key::new("tx-port", "NAME", Text, RADIOS, "The radio's transmit connector, such as TX/RX"),
        Key::new("rx-port", "NAME", Text, RADIOS, "The radio's receive connector, such as RX2"),
        Key::new("clock-source", "NAME", Text, RADIOS, "Frequency reference, such as external"),
        Key::new("time-source", "NAME", Text, RADIOS, "Time reference, such as external"),
        Key::new("buffer", "MS", Number(Millisecond, 1.0, 2000.0), LIVE, "How late either end may be, in ms; on a radio, less cuts the latency [default: 100 on a radio, up to 200 in a loop file]"),
        Key::new("record", "PATH", Path, LIVE, "Also write the samples received (in `tx`, those sent) as a recording").common(RX),
        Key::new("play", "FILE|DEVICE", Path, TX | PAPR | DPD, "Send a recording in place of our own signal, or relay a device"),
        Key::new("read-size", "N", Integer(1, 1 << 20), LOOPBACK | RX, "Most samples in one read of the device [default: a subframe]").or(|| vec!["random"]).unreported(),
    ]},
    KeyGroup { title: "Raw files", keys: &[
        Key::new("format", "TYPE", Name, LIVE, "Sample format by its SigMF name, such as cf32_le or ci16_le").common(RX | PAPR),
        Key::new("channels", "N", Integer(1, MANY), LIVE, "Interleaved channels in a raw file, or those of a relayed radio [default: 1]"),
        Key::new("full-scale", "VALUE", Number(Plain, 1e-30, 1e30), LIVE, "The stored value that means 1.0 [default: 32768 for 16 bits]"),
        Key::new("skip-bytes", "N", Integer(0, i64::MAX as u64), LIVE, "Bytes of header to skip"),
        Key::switch("swap-iq", LIVE, "Exchange I and Q when reading"),
        Key::new("array", "NAME", Text, LIVE, "The array or columns to read, in a file that holds several"),
    ]},
    KeyGroup { title: "Payload", keys: &[
        Key::new("input", "FILE", Path, LOOPBACK | TX, "What to send: a file, - or udp:HOST:PORT [default: a test pattern]").common(LINKS),
        Key::new("output", "FILE", Path, LOOPBACK | RX, "Where the payload goes: a file, - or udp:HOST:PORT").common(LINKS),
        Key::new("framing", "NAME", Word, LINKS, "Layout in the blocks; packets add offset and length [default: packets]").or(|| vec!["packets", "raw"]),
        Key::new("harq", "N", Integer(1, 8), LOOPBACK | TX | SIM, "Most transmissions of a block, with soft combining").swept().common(LOOPBACK),
        Key::new("feedback", "HOST:PORT", Text, TX | RX, "Where `rx` listens for the grants of --harq and --mcs auto; a bare port is on loopback").unreported(),
    ]},
    KeyGroup { title: "Meter", keys: &[
        Key::new("oversample", "N", Integer(1, MANY), TRANSMITTERS | SCHEMES, "Interpolation before peaks are measured").default("4").swept(),
        Key::new("gate", "DBFS", Number(Decibel, -300.0, 100.0), METERS, "Leave out idle gaps: auto, off, or a level in dBFS").or(|| vec!["auto", "off"]).default("auto"),
        Key::new("symbols", "WHICH", Word, TRANSMITTERS | SCHEMES, "Symbols to measure").or(|| vec!["all", "data", "dmrs"]).default("all").swept(),
        Key::switch("transmit", PAPR, "Also send, and measure what comes back through a coupler").common(PAPR),
        Key::new("reference", "FILE", Path, PAPR | DPD, "The amplifier's input, to compare with for gain, delay, EVM, AM/AM and AM/PM").common(PAPR | DPD),
        Key::new("am-table", "FILE.csv", Path, PAPR, "Write the measured AM/AM and AM/PM curves, for --pa table:FILE").unreported(),
        Key::new("power-offset", "DB", Number(Decibel, -300.0, 300.0), TRANSMITTERS, "The power in dBm that 0 dBFS stands for"),
        Key::switch("find-backoff", PAPR | DPD, "Find the least output back-off of --pa that meets --min-aclr, --max-evm and --mask").common(PAPR | DPD),
    ]},
    KeyGroup { title: "Simulation", keys: &[
        Key::new("experiment", "NAME|FILE", Path, SIMULATORS, "A built-in experiment or a TOML file; `list` names the built-in ones").common(SIM),
        Key::switch("quick", SIMULATORS, "Use the experiment's quick setting").common(SIM),
        Key::new("min-errors", "N", Integer(0, MANY), RECEIVERS & !COVERAGE, "Stop a point early once it has this many block errors").common(SIM),
        Key::new("results", "DIR", Path, RUNS, "Folder for results and plots; a stopped sweep resumes from it").unreported().common(COVERAGE | SIM),
        Key::new("shard", "K/N", Text, RUNS, "Run part K of N of the sweep").unreported(),
        Key::switch("merge", RUNS, "Join the shards in --results").unreported(),
    ]},
    KeyGroup { title: "Run", keys: &[
        Key::new("config", "FILE", Path, ALL, "Read settings from a TOML file; flags win over it").several(Repeated).unreported().common(ALL),
        Key::new("subframes", "N", Integer(1, 1_000_000_000_000), SIGNAL, "Stop after this many subframes, or NR's slots; in a sweep, for each point").common(RUNS),
        Key::new("duration", "SECONDS", Number(Second, 0.001, 1e9), LIVE, "Stop after this much signal [default: 5 in loopback]").common(LINKS),
        Key::switch("fast", RUNS, "Run unpaced: as fast as possible, with nothing dropped").common(LOOPBACK),
        Key::new("seed", "N", Integer(0, u64::MAX), SIGNAL, "Seed of the noise and fading").default("1"),
        Key::new("threads", "N", Integer(1, 1024), SIGNAL, "Threads for receiving, simulating or measuring [default: by the cores]").unreported(),
        Key::switch("force", ALL, "Overwrite existing files").unreported(),
    ]},
    KeyGroup { title: "Output", keys: &[
        Key::switch("json", ALL, "Print the report as JSON").unreported().common(ALL),
        Key::new("report", "FILE", Path, ALL, "Also write the report to a file: JUnit if it ends in .xml, Markdown if in .md, else JSON; may be repeated").several(Repeated).unreported(),
        Key::new("log", "FILE.csv", Path, LIVE, "Write a row of figures each second").unreported(),
        Key::new("ccdf", "FILE.csv", Path, METERS | SIM, "Write each antenna's CCDF").unreported().common(PAPR),
        Key::new("plot", "FILE.svg", Path, RUNS, "Draw the CCDF, the receiver's panels, or in `sim` the error rates").unreported().common(COVERAGE | PAPR | DPD | SIM | RX),
        Key::new("dump", "FILE.npz", Path, LOOPBACK | RX, "Write each subframe's channel and equalised symbols, for NumPy").unreported(),
        Key::new("save", "FILE.json", Path, DPD, "Write the amplifier's model and its predistorter, for --pa model:FILE and --dpd FILE").unreported().common(DPD),
        Key::new("web", "ADDR", Text, RUNS, "Serve a live page, such as on 8080 or 127.0.0.1:8080").unreported().common(LIVE),
        Key::switch("quiet", ALL, "Show no progress or notes").unreported(),
    ]},
    KeyGroup { title: "Limits (exit status 1 if exceeded)", keys: &[
        Key::new("max-bler", "RATIO", Number(Ratio, 0.0, 1.0), RECEIVERS, "Highest block error ratio, such as 0.01").common(LINKS).must_act(),
        Key::new("max-papr", "DB[@1e-4]", Name, TRANSMITTERS | SCHEMES, "Highest level of the worst antenna's sample CCDF").common(METERS | CONFIG).must_act(),
        Key::new("max-evm", "PERCENT", Number(Percent, 0.0, 1000.0), RUNS | SCHEMES, "Highest EVM, of any antenna and of the receiver").must_act(),
        Key::new("min-aclr", "DB", Number(Decibel, 0.0, 200.0), TRANSMITTERS | SCHEMES, "Lowest ACLR of the worst antenna").must_act(),
        Key::new("mask", "NAME", Word, TRANSMITTERS, "The transmitter tests of TS 36.101 or TS 38.101-1").or(|| crate::meter::Mask::NAMES.into()).common(PAPR | DPD).must_act(),
        Key::new("max-underruns", "N", Integer(0, MANY), METERS, "Most times that the transmitter may run dry").must_act(),
        Key::new("baseline", "FILE", Path, RUNS | SCHEMES, "Fail if errors, throughput, levels, peaks or the spectrum are worse than in this earlier report").unreported().must_act(),
        Key::new("tolerance", "DB", Number(Decibel, 0.0, 100.0), RUNS | SCHEMES, "How much worse than --baseline a level may be").default("0.2").unreported(),
    ]},
];

/// The settings that describe a signal. Recordings and loop files carry them.
#[rustfmt::skip]
pub const LINK_KEYS: [&str; 33] = [
    "bandwidth", "rb", "rb-start", "mcs", "modulation", "code-rate", "code", "waveform", "cell-id",
    "rnti", "first-subframe", "rv", "dmrs-shift", "delta-ss", "group-hopping", "sequence-hopping",
    "srs", "scheme", "span", "comb-pilots", "cf", "cf-limit", "cf-passes", "cf-on", "taper",
    "backoff", "framing", "shaping", "extension", "standard", "scs", "mcs-table", "dmrs-symbols",
];

/// Every key, in the order of the help.
pub fn keys() -> impl Iterator<Item = &'static Key> {
    GROUPS.iter().flat_map(|group| group.keys)
}

pub fn find(name: &str) -> Option<&'static Key> {
    keys().find(|key| key.name == name)
}

/// The limits on what is sent, for which a simulated point's transmitter is measured.
pub fn transmitter_limits() -> impl Iterator<Item = &'static str> {
    let is_simulated = |key: &&Key| key.is_used_by(Command::Tx) && key.is_used_by(Command::Sim);
    let limits = keys().filter(|key| key.is_limit());
    limits.filter(is_simulated).map(|key| key.name)
}

/// Every key as JSON, from which the Python package makes its type stubs.
pub fn key_table() -> String {
    let row = |(group, key): (&str, &Key)| {
        serde_json::json!({
            "name": key.name,
            "group": group,
            "default": key.default,
            "kind": format!("{:?}", key.kind).split('(').next(),
            "is_code": key.is_code,
            "several": format!("{:?}", key.several),
            "help": key.help,
            "words": key.words(),
            "commands": key.users().map(Command::name).collect::<Vec<_>>(),
        })
    };
    GROUPS
        .iter()
        .flat_map(|group| group.keys.iter().map(|key| (group.title, key)))
        .map(row)
        .collect::<serde_json::Value>()
        .to_string()
}
