//! What writing to a name would do, found without touching any file.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use super::format::Component;
use super::{SampleFormat, WriterOptions, extension, sigmf_file};
use crate::error::{Error, Result};
use crate::radio::Converter;
use crate::text::output::{is_device, refuse_existing, unwritable};

/// What surrounds the samples.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Wrapping {
    Raw,
    Sigmf,
    Npy,
    Wv,
}

/// A recording that is yet to be written.
#[derive(Debug, Clone)]
pub struct Destination {
    pub(super) wrapping: Wrapping,
    pub(super) format: SampleFormat,
    /// Where the samples go.
    pub(super) data: PathBuf,
    pub(super) metadata: Option<PathBuf>,
}

impl Destination {
    /// `.npy` and `.wv` have formats of their own. `-`, a raw extension such as `.sc16` or `.bin`, or a format with a name that is not
    /// SigMF's, give raw samples. Any other name gives a SigMF pair.
    pub fn of(path: &Path, options: &WriterOptions) -> Result<Self> {
        let format = options.format.or(SampleFormat::named(&extension(path)));
        let wrapping = wrapping(path, format.is_some())?;
        let format = match wrapping {
            Wrapping::Npy if format == SampleFormat::named("cf64") => {
                SampleFormat::new(Component::F64)
            }
            Wrapping::Npy => SampleFormat::new(Component::F32),
            Wrapping::Wv => SampleFormat::new(Component::I16),
            _ => format.unwrap_or_default().scaled(options.full_scale),
        };
        let refuse = |cause: String| Err(unwritable(path, cause));
        if wrapping == Wrapping::Wv && options.channels > 1 {
            return refuse(format!(
                "a .wv file holds one antenna, and this stream has {}; use --scheme siso, or a .npy or SigMF file",
                options.channels
            ));
        }
        if matches!(wrapping, Wrapping::Npy | Wrapping::Wv) && is_device(path) {
            return refuse("its header holds the length, so it must be a plain file".into());
        }
        if !format.complex {
            let complex = format.to_string().replacen('r', "c", 1);
            let problem = format!("would lose the Q part; the nearest complex format is {complex}");
            return Err(Error::setting("format", format, problem));
        }
        let half = |suffix| (wrapping == Wrapping::Sigmf).then(|| sigmf_file(path, suffix));
        Ok(Self {
            wrapping,
            format,
            data: half("sigmf-data").unwrap_or(path.into()),
            metadata: half("sigmf-meta"),
        })
    }

    /// What the format does to samples.
    pub fn converter(&self) -> Converter {
        self.format.converter()
    }

    /// If nothing describes the samples, the value of `--format` that reads them.
    pub fn raw_format(&self) -> Option<String> {
        (self.wrapping == Wrapping::Raw).then(|| self.format.flag_value())
    }

    /// Whether the link's settings are stored with the samples.
    pub fn keeps_settings(&self) -> bool {
        self.wrapping == Wrapping::Sigmf
    }

    /// Refuses a missing folder, a terminal, and without `force` a file that exists.
    pub fn check(&self, force: bool) -> Result<()> {
        if self.data == Path::new("-") {
            let message = "standard output is a terminal; send the samples to a pipe or a file";
            return match io::stdout().is_terminal() {
                true => Err(Error::Input(message.into())),
                false => Ok(()),
            };
        }
        let mut files = self.metadata.iter().chain([&self.data]);
        files.try_for_each(|file| refuse_existing(file, force))
    }
}

/// Every file that writing to `path` may touch. A bare name may be raw or a SigMF pair.
pub fn files_written(path: &Path) -> Vec<PathBuf> {
    let named = SampleFormat::named(&extension(path)).is_some();
    let mut files = Vec::new();
    if wrapping(path, named) == Ok(Wrapping::Sigmf) {
        files.extend(["sigmf-meta", "sigmf-data"].map(|suffix| sigmf_file(path, suffix)));
    }
    if wrapping(path, true) != Ok(Wrapping::Sigmf) && path != "-" {
        files.push(path.into());
    }
    files
}

fn wrapping(path: &Path, has_format: bool) -> Result<Wrapping> {
    Ok(match extension(path).as_str() {
        "sigmf" | "sigmf-meta" | "sigmf-data" => Wrapping::Sigmf,
        "npy" => Wrapping::Npy,
        "wv" => Wrapping::Wv,
        kind @ ("wav" | "csv" | "tsv" | "txt" | "sigmf-collection" | "mat" | "npz" | "tar"
        | "siq" | "sdriq") => {
            let cause = format!(
                "lowcrest does not write .{kind} files; record to {}, or to .npy",
                path.with_extension("sigmf-meta").display()
            );
            return Err(unwritable(path, cause));
        }
        "bin" | "dat" | "iq" | "raw" => Wrapping::Raw,
        _ if has_format || is_device(path) || path == "-" => Wrapping::Raw,
        _ => Wrapping::Sigmf,
    })
}
