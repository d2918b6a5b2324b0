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
/// The files that a name stands for.
type Files = fn(&Path) -> Vec<PathBuf>;

impl Config {
    /// Refuses to overwrite a file without `--force`, or to use one file for two things.
    pub(super) fn check_files(&self) -> Result<()> {
        let (mut used, written) = self.named_files();
        let streams: Vec<_> = written.iter().filter(|own| is_stdout(own.1)).collect();
        for (key, name, _) in &streams {
            let problem = "needs a file; --json prints the report";
            self.refuse_if(!STREAMS.contains(key) && *name == "-", key, problem)?;
        }
        if let [(first, ..), (second, ..), ..] = streams[..] {
            let problem = format!("standard output already carries --{first}; name a file");
            return Err(self.refuse(second, problem));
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
            let clashes = |other: &PathBuf| files.iter().any(|own| is_same_file(other, own));
            if let Some((other, ..)) = used.iter().find(|own| own.2.iter().any(clashes)) {
                let other = match *other {
                    "" => "the input".into(),
                    other => format!("--{other}"),
                };
                let problem = format!("is the same file as {other}; choose another name");
                return Err(self.refuse(key, problem));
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
        let plain: Files = |path| vec![path.into()];
        let one = |key, name, files: Files| -> Named<'_> { (key, name, files(Path::new(name))) };
        let named = |keys: &[&'static str], files| -> Vec<Named> {
            let names = |&key| self.peek_texts(key).map(move |name| one(key, name, files));
            keys.iter().flat_map(names).collect()
        };
        // Values such as `table:FILE`, split at the colon.
        let specs = |key| self.peek_texts(key).filter_map(|spec| spec.split_once(':'));

        let mut read = named(&READ, plain);
        read.extend(named(&["play", "reference"], files_read));
        read.extend(self.arguments.iter().map(|name| one("", name, files_read)));
        for (key, path) in &self.files_opened {
            read.push((key, "", plain(path)));
        }
        read.extend(specs("pa").map(|(_, name)| one("pa", name.trim(), plain)));
        let mut written = [named(&WRITTEN, plain), named(&["record"], files_written)].concat();
        for key in ["device", "play"] {
            let is_written = key == "device" && self.sends();
            for (kind, name) in specs(key) {
                match kind {
                    "file" if is_written => written.insert(0, one(key, name, files_written)),
                    "loop" if is_written => written.insert(0, one(key, name, plain)),
                    "file" => read.push(one(key, name, files_read)),
                    "loop" => read.push(one(key, name, plain)),
                    _ => {}
                }
            }
        }
        // Standard input may be a file too.
        for (_, _, files) in read.iter_mut().filter(|(_, name, _)| *name == "-") {
            *files = vec!["/dev/stdin".into()];
        }
        for folder in self.peek_texts("results") {
            let state = |shard: &str| format!("shard-{}.json", shard.replace('/', "-of-"));
            let shards = self.peek_texts("shard").map(state);
            let names = RESULTS.map(String::from).into_iter().chain(shards);
            let files = names.map(|name| Path::new(folder).join(name));
            written.insert(0, ("results", folder, files.collect()));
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
        let is_file = |device: &str| device.starts_with("file:");
        let has_own_device = self.peek_texts("device").all(is_file);
        let mut names = Vec::new();
        for (key, name, _) in self.named_files().1 {
            // A pipe or a socket takes every point in turn.
            let is_stream = is_stdout(name) || name.starts_with("udp:") || is_pipe(name);
            if EACH_POINTS.contains(&key) && (key != "device" || has_own_device) && !is_stream {
                names.push((key, PathBuf::from(name)));
            }
        }
        for (key, path) in names.iter().filter(|_| count > 1) {
            let mut name = path.file_stem().unwrap_or_default().to_os_string();
            let width = count.ilog10() as usize + 1;
            name.push(format!("-{number:0width$}"));
            path.extension()
                .inspect(|extension| name.extend([".".as_ref(), *extension]));
            let kind = if *key == "device" { "file:" } else { "" };
            let numbered = format!("{kind}{}", path.with_file_name(name).display());
            self.set(key, &numbered)?;
        }
        if !names.is_empty() {
            self.check_files()?;
        }
        let (_, mut written) = self.named_files();
        written.retain(|(key, ..)| names.iter().any(|(own, _)| own == key));
        let files = written.into_iter().flat_map(|(.., files)| files);
        Ok(files.map(|path| path.display().to_string()).collect())
    }
}

pub(super) fn is_pipe(name: &str) -> bool {
    name == "-" || std::fs::metadata(name).is_ok_and(|file| !file.is_file())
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
