//! Every file of a job, checked in one place before any is touched.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::settings::Config;
use crate::error::{Error, Result};
use crate::radio::recording::{files_read, files_written};
use crate::text::output::{folder_of, refuse_existing};

/// The keys that name a plain file to read, and to write.
const READ: [&str; 7] = [
    "dpd",
    "input",
    "baseline",
    "config",
    "scheme-file",
    "experiment",
    "radio",
];
const WRITTEN: [&str; 8] = [
    "save", "report", "dump", "log", "ccdf", "plot", "am-table", "output",
];
/// What each point of a sweep writes for itself.
const EACH_POINTS: [&str; 7] = [
    "log", "record", "dump", "output", "save", "am-table", "device",
];
/// What a sweep may write in its folder.
const RESULTS: [&str; 10] = [
    "state.json",
    "campaign.json",
    "results.json",
    "results.csv",
    "ber.svg",
    "bler.svg",
    "bler-snr.svg",
    "throughput.svg",
    "coverage.svg",
    "ccdf.svg",
];
/// What may go to standard output.
const STREAMS: [&str; 3] = ["device", "record", "output"];
const NOT_SVG: [&str; 5] = ["png", "pdf", "jpg", "jpeg", "eps"];

/// A key, its value, and the files that this stands for.
type Named<'a> = (&'static str, &'a str, Vec<PathBuf>);

impl Config {
    /// Refuses to overwrite a file without `--force`, or to use one file for two things.
    pub(super) fn check_files(&self) -> Result<()> {
        let (mut used, written) = self.named_files();
        let streams: Vec<_> = written
            .iter()
            .filter(|(_, name, _)| is_stdout(name))
            .collect();
        for (key, name, _) in &streams {
            if !STREAMS.contains(key) && *name == "-" {
                return Err(self.refuse(key, "needs a file; --json prints the report"));
            }
        }
        if let [(first, ..), (second, ..), ..] = streams[..] {
            return Err(self.refuse(
                second,
                format!("standard output already carries --{first}; name a file"),
            ));
        }
        if self.switch("json") && !streams.is_empty() {
            let problem =
                "standard output already carries another output; use --report FILE for the JSON";
            return Err(Error::Input(format!("--json: {problem}")));
        }
        for (key, name, files) in written {
            if name == "-" || key == "output" && name.to_lowercase().starts_with("udp:") {
                continue;
            }
            let path = Path::new(name);
            let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
            if key == "plot" && NOT_SVG.iter().any(|&other| extension == other) {
                let svg = path.with_extension("svg");
                return Err(self.refuse(key, format!("plots are SVG; name it {}", svg.display())));
            }
            let clashes = |(_, _, others): &&Named| {
                others
                    .iter()
                    .any(|a| files.iter().any(|b| is_same_file(a, b)))
            };
            if let Some((other, ..)) = used.iter().find(clashes) {
                let other = if other.is_empty() {
                    "the input".into()
                } else {
                    format!("--{other}")
                };
                return Err(self.refuse(
                    key,
                    format!("is the same file as {other}; choose another name"),
                ));
            }
            // Recordings and loop files have rules of their own.
            let is_left_to_sweep = EACH_POINTS.contains(&key) && (self.is_point || self.is_sweep());
            if WRITTEN.contains(&key) && !is_left_to_sweep {
                refuse_existing(path, self.switch("force"))?;
            }
            used.push((key, name, files));
        }
        Ok(())
    }

    /// What the job reads, and what it writes.
    fn named_files(&self) -> (Vec<Named<'_>>, Vec<Named<'_>>) {
        let plain: fn(&Path) -> Vec<PathBuf> = |path| vec![path.into()];
        let named = |keys: &[&'static str], files: fn(&Path) -> Vec<PathBuf>| -> Vec<Named> {
            let names = |&key| {
                self.peek_texts(key)
                    .map(move |name| (key, name, files(Path::new(name))))
            };
            keys.iter().flat_map(names).collect()
        };
        let mut read = [
            named(&READ, plain),
            named(&["play", "reference"], files_read),
        ]
        .concat();
        read.extend(
            self.arguments
                .iter()
                .map(|name| ("", name.as_str(), files_read(Path::new(name)))),
        );
        read.extend(
            self.files_opened
                .iter()
                .map(|(key, path)| (*key, "", vec![path.clone()])),
        );
        // The file of a model such as `table:FILE`.
        let models = self
            .peek_texts("pa")
            .filter_map(|model| Some(model.split_once(':')?.1.trim()));
        read.extend(models.map(|name| ("pa", name, plain(Path::new(name)))));
        let mut written = [named(&WRITTEN, plain), named(&["record"], files_written)].concat();
        for (kind, name) in self
            .peek_texts("device")
            .filter_map(|device| device.split_once(':'))
        {
            let path = Path::new(name);
            match kind {
                "file" if self.sends() => written.insert(0, ("device", name, files_written(path))),
                "loop" if self.sends() => written.insert(0, ("device", name, plain(path))),
                "file" => read.push(("device", name, files_read(path))),
                "loop" => read.push(("device", name, plain(path))),
                _ => {}
            }
        }
        match self
            .peek_texts("play")
            .next()
            .and_then(|spec| spec.split_once(':'))
        {
            Some(("file", name)) => read.push(("play", name, files_read(Path::new(name)))),
            Some(("loop", name)) => read.push(("play", name, plain(Path::new(name)))),
            _ => {}
        }
        // Standard input may be a file too.
        for (_, _, files) in read.iter_mut().filter(|(_, name, _)| *name == "-") {
            *files = vec!["/dev/stdin".into()];
        }
        for folder in self.peek_texts("results") {
            let shards = self
                .peek_texts("shard")
                .map(|shard| format!("shard-{}.json", shard.replace('/', "-of-")));
            let names = RESULTS.map(String::from).into_iter().chain(shards);
            written.insert(
                0,
                (
                    "results",
                    folder,
                    names.map(|name| Path::new(folder).join(name)).collect(),
                ),
            );
        }
        (read, written)
    }

    /// Whether samples or payload go to standard output, so that the report must not.
    pub(super) fn fills_stdout(&self) -> bool {
        let (_, written) = self.named_files();
        written
            .iter()
            .any(|(key, name, _)| STREAMS.contains(key) && is_stdout(name))
    }

    /// Makes these the settings of point `number` among `count`, each of whose own files has its
    /// number before the extension. Gives those files.
    pub(super) fn number_files(&mut self, number: usize, count: usize) -> Result<Vec<String>> {
        self.is_point = true;
        let own = |(key, name, _): &Named| {
            let is_file = *key != "device"
                || self
                    .peek_texts("device")
                    .all(|device| device.starts_with("file:"));
            // A pipe or a socket takes every point in turn.
            let is_stream = is_stdout(name)
                || name.starts_with("udp:")
                || std::fs::metadata(name).is_ok_and(|file| !file.is_file());
            EACH_POINTS.contains(key) && is_file && !is_stream
        };
        let names: Vec<_> = self
            .named_files()
            .1
            .into_iter()
            .filter(own)
            .map(|(key, name, _)| (key, PathBuf::from(name)))
            .collect();
        for (key, path) in names.iter().filter(|_| count > 1) {
            let (mut name, width) = (
                path.file_stem().unwrap_or_default().to_os_string(),
                count.ilog10() as usize + 1,
            );
            name.push(format!("-{number:0width$}"));
            path.extension()
                .inspect(|extension| name.extend([".".as_ref(), *extension]));
            let kind = if *key == "device" { "file:" } else { "" };
            self.set(
                key,
                &format!("{kind}{}", path.with_file_name(name).display()),
            )?;
        }
        if !names.is_empty() {
            self.check_files()?;
        }
        let files = self
            .named_files()
            .1
            .into_iter()
            .filter(|(key, ..)| names.iter().any(|(own, _)| own == key));
        Ok(files
            .flat_map(|(.., files)| files)
            .map(|path| path.display().to_string())
            .collect())
    }
}

fn is_stdout(name: &str) -> bool {
    matches!(name, "-" | "/dev/stdout" | "/dev/fd/1" | "/proc/self/fd/1")
}

/// By any path or link, and whether or not it exists yet. Pipes and devices hold nothing to lose.
fn is_same_file(a: &Path, b: &Path) -> bool {
    let place = |path: &Path| Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?));
    match (a.metadata(), b.metadata()) {
        (Ok(a), Ok(b)) => a.is_file() && (a.dev(), a.ino()) == (b.dev(), b.ino()),
        _ => a == b || place(a).is_some_and(|a| Some(a) == place(b)),
    }
}
