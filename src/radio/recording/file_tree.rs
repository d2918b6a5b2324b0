//! Where the files of a recording lie: in a folder, or in a tar archive.

use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Component, Path, PathBuf};

use super::bytes::{ByteSource, Seekable};
use super::extension;
use crate::error::{Error, Result};
use crate::text::{self, excerpt, unreadable};

/// The largest metadata or collection file, in bytes.
const LARGEST_METADATA: u64 = 32 << 20;
/// The most bytes of an archive that may be names and headers: some 10,000 files.
const LARGEST_INDEX: u64 = 16 << 20;

pub enum FileTree {
    Folder,
    Archive {
        input: ByteSource,
        members: Vec<Member>,
    },
}

pub struct Member {
    path: PathBuf,
    offset: u64,
    bytes: u64,
}

impl FileTree {
    /// Lists an archive. Nothing is unpacked: its files are read where they lie.
    pub fn archive(input: ByteSource) -> Result<Self> {
        let members = Seekable::new(&input).and_then(list).map_err(|error| {
            Error::Input(format!(
                "{} is not a sound, uncompressed tar archive: {}",
                input.name,
                excerpt(&text::cause(&error))
            ))
        })?;
        Ok(Self::Archive { input, members })
    }

    /// The archive's files with this extension, without the shadows that macOS adds.
    pub fn files(&self, kind: &str) -> Vec<&Path> {
        let Self::Archive { members, .. } = self else {
            return Vec::new();
        };
        let shadow = |path: &Path| {
            path.file_name()
                .is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"))
        };
        let paths = members.iter().map(|member| member.path.as_path());
        paths
            .filter(|path| extension(path) == kind && !shadow(path))
            .collect()
    }

    /// How to speak of one of the files.
    pub fn name(&self, file: &Path) -> String {
        match self {
            Self::Folder => file.display().to_string(),
            Self::Archive { input, .. } => {
                format!("{}/{}", input.name, excerpt(&file.to_string_lossy()))
            }
        }
    }

    pub fn open(&self, file: &Path) -> Result<ByteSource> {
        let Self::Archive { input, members } = self else {
            // The leading dot keeps a file named `-` from meaning standard input.
            return ByteSource::open(if file == "-" { Path::new("./-") } else { file });
        };
        let name = self.name(file);
        let member = members.iter().rfind(|member| member.path == file);
        let member = member.ok_or_else(|| Error::Input(format!("{name} is not in the archive")))?;
        let input = input.part(member.offset, member.bytes);
        let mut input = input.map_err(|error| unreadable(&name, &error))?;
        if input.left < Some(member.bytes) {
            return Err(Error::Input(format!(
                "{name} is cut off: the archive is incomplete"
            )));
        }
        input.name = name;
        Ok(input)
    }

    pub fn text(&self, file: &Path) -> Result<String> {
        let input = self.open(file)?;
        let (name, length) = (input.name.clone(), input.left);
        text::read_from(input, length, &name, LARGEST_METADATA)
    }
}

fn list(input: Seekable) -> io::Result<Vec<Member>> {
    let left = LARGEST_INDEX;
    let mut archive = tar::Archive::new(ReadBudget { input, left });
    let mut members = Vec::new();
    for entry in archive.entries_with_seek()? {
        let entry = entry?;
        if entry.header().entry_type().is_file() {
            let path = entry.path()?;
            let parts = path.components().filter(|part| *part != Component::CurDir);
            members.push(Member {
                path: parts.collect(),
                offset: entry.raw_file_position(),
                bytes: entry.size(),
            });
        }
    }
    Ok(members)
}

/// A file that allows any skip but only so much reading, since tar reads a name of any length.
struct ReadBudget {
    input: Seekable,
    left: u64,
}

impl Read for ReadBudget {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(buffer)?;
        let left = self.left.checked_sub(count as u64);
        self.left = left.ok_or(io::Error::other(
            "its list of files is over the limit of 16 MiB",
        ))?;
        Ok(count)
    }
}

impl Seek for ReadBudget {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.input.seek(to)
    }
}
