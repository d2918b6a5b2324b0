//! Builds the mock radio, and runs commands that can see no other driver.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use num_complex::Complex32;
use serde_json::Value;

use crate::common::{Finished, Running, Scratch, samples};

/// The samples of a subframe at the 1.4 MHz that [`Bench::link`] uses.
pub const SUBFRAME: usize = 1920;

/// The mock's folder, named after its sources so that it is built once for each version of them.
static MOCK: LazyLock<PathBuf> = LazyLock::new(|| {
    let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/mock");
    let mut files: Vec<_> = sources
        .read_dir()
        .unwrap()
        .map(|f| f.unwrap().path())
        .collect();
    files.sort();
    let mut hasher = DefaultHasher::new();
    for file in files {
        std::fs::read(file).unwrap().hash(&mut hasher);
    }
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("mock-{:x}", hasher.finish()));
    if !folder.join("modules/libmock.so").exists() {
        let built = Command::new("sh")
            .arg(sources.join("build.sh"))
            .arg(&folder)
            .status();
        assert!(
            built.unwrap().success(),
            "the mock needs a C++ compiler and libsoapysdr-dev"
        );
    }
    folder
});

/// A folder in which radios run on a free clock and log to `radio.log`.
pub struct Bench {
    scratch: Scratch,
    radio_args: String,
}

impl Deref for Bench {
    type Target = Scratch;

    fn deref(&self) -> &Scratch {
        &self.scratch
    }
}

impl Bench {
    /// Every radio gets these arguments, as `tests/mock/README.md` lists them.
    pub fn new(radio_args: &str) -> Self {
        Self {
            scratch: Scratch::new(),
            radio_args: format!("clock=free,log=radio.log,{radio_args}"),
        }
    }

    pub fn start(&self, arguments: &str) -> Running {
        let mut command = self.command(arguments);
        command
            .env("SOAPY_SDR_ROOT", MOCK.join("root"))
            .env("SOAPY_SDR_PLUGIN_PATH", MOCK.join("modules"))
            .env("MOCK_RADIO_ARGS", &self.radio_args);
        Running::start(&mut command)
    }

    pub fn run(&self, arguments: &str) -> Finished {
        self.start(arguments).finish()
    }

    /// Starts a narrow, unpaced link that reports in JSON.
    pub fn start_link(&self, arguments: &str) -> Running {
        self.start(&format!(
            "{arguments} --frequency 5.8G --bandwidth 1.4 --fast --json"
        ))
    }

    pub fn link(&self, arguments: &str) -> Finished {
        self.start_link(arguments).finish()
    }

    /// The report of a link that must succeed, and never misuse the driver.
    #[track_caller]
    pub fn report(&self, arguments: &str) -> Value {
        let report = self.link(arguments).expect(0).json();
        assert_eq!(self.events("violation:"), [""; 0]);
        report
    }

    /// Writes `air.cf32`, for the radio's `feed`.
    pub fn put_on_air(&self, arguments: &str) {
        let command = format!("tx --bandwidth 1.4 --device file:air.cf32 {arguments}");
        self.run(&command).expect(0);
    }

    /// The details of each logged event of this name.
    pub fn events(&self, name: &str) -> Vec<String> {
        let log = std::fs::read_to_string(self.path("radio.log")).unwrap_or_default();
        let details = |line: &str| Some(line.strip_prefix(name)?.strip_prefix(' ')?.trim().into());
        log.lines().filter_map(details).collect()
    }

    /// A file of interleaved `cf32_le` samples, channel by channel.
    pub fn samples(&self, name: &str, channels: usize) -> Vec<Vec<Complex32>> {
        let all = samples(&self.read(name));
        assert_eq!(all.len() % channels, 0);
        let channel = |first| all.iter().skip(first).step_by(channels).copied().collect();
        (0..channels).map(channel).collect()
    }
}

/// The whole numbers in a logged event.
pub fn numbers(event: &str) -> Vec<i64> {
    event
        .split(' ')
        .filter_map(|word| word.parse().ok())
        .collect()
}

/// The subframes of a report that did not decode.
#[track_caller]
pub fn lost(report: &Value) -> u64 {
    let count = |key| report["rx"][key].as_u64().unwrap();
    count("subframes") - count("crc_ok")
}
