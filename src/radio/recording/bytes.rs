//! Bytes from a stretch of a file, a pipe, a compressed stream, or scattered pieces.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use flate2::Decompress;
use flate2::read::ZlibDecoder;

use super::pipe;
use crate::error::Result;
use crate::text::unreadable;

pub const UNSOUND_STREAM: &str = "its compressed data is damaged or cut off";

pub struct ByteSource {
    backing: Backing,
    pub name: String,
    /// The next byte's place in the file, or in what a compressed stream expands to.
    at: u64,
    /// Bytes still to be read; a pipe may not know.
    pub left: Option<u64>,
}

enum Backing {
    File(Arc<File>),
    Pipe(File),
    /// The decoder is made by the first read, and catches up with skips only then.
    Packed(
        Box<ByteSource>,
        Packing,
        Option<Box<ZlibDecoder<ByteSource>>>,
    ),
    /// With the piece that was last fetched.
    Pieces(Arc<Fetch>, Piece),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Packing {
    /// RFC 1950.
    Zlib,
    /// RFC 1951 alone, as in a zip archive.
    Deflate,
}

#[derive(Default)]
pub struct Piece {
    /// The place of its first byte in the whole.
    pub start: u64,
    pub bytes: Vec<u8>,
}

/// Gives a piece that holds the byte at a place.
type Fetch = dyn Fn(u64) -> io::Result<Piece> + Send + Sync;

impl ByteSource {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self> {
        let (file, name) = match path.to_str() {
            Some("-") => (pipe::unbuffered(io::stdin()), "standard input".into()),
            _ => (File::open(path), path.display().to_string()),
        };
        let open = |mut file: File| {
            let about = file.metadata()?;
            if about.is_dir() {
                return Err(io::Error::other("it is a folder; name a recording in it"));
            }
            let (at, left, backing) = if about.is_file() {
                let at = file.stream_position()?;
                let left = about.len().saturating_sub(at);
                (at, Some(left), Backing::File(file.into()))
            } else {
                pipe::enlarge(&file);
                (0, None, Backing::Pipe(file))
            };
            let name = name.clone();
            Ok(Self {
                backing,
                name,
                at,
                left,
            })
        };
        file.and_then(open)
            .map_err(|error| unreadable(&name, &error))
    }

    /// `length` bytes that a container has scattered, and `fetch` gathers.
    pub fn of_pieces(
        name: &str,
        length: u64,
        fetch: impl Fn(u64) -> io::Result<Piece> + Send + Sync + 'static,
    ) -> Self {
        Self {
            backing: Backing::Pieces(Arc::new(fetch), Piece::default()),
            name: name.into(),
            at: 0,
            left: Some(length),
        }
    }

    pub fn is_pipe(&self) -> bool {
        matches!(self.backing, Backing::Pipe(_))
    }

    /// A second reader, of up to `bytes` that start `offset` bytes on.
    pub fn part(&self, offset: u64, bytes: u64) -> io::Result<Self> {
        let backing = match &self.backing {
            Backing::File(file) => Backing::File(file.clone()),
            Backing::Packed(packed, packing, _) => {
                Backing::Packed(packed.rest()?.into(), *packing, None)
            }
            Backing::Pieces(fetch, _) => Backing::Pieces(fetch.clone(), Piece::default()),
            Backing::Pipe(_) => {
                return Err(io::Error::other(
                    "a pipe cannot carry this kind of file; save it first",
                ));
            }
        };
        let name = self.name.clone();
        let mut part = Self {
            backing,
            name,
            ..*self
        };
        part.skip(offset)?;
        part.limit(bytes);
        Ok(part)
    }

    /// A second reader of all that is left.
    pub fn rest(&self) -> io::Result<Self> {
        self.part(0, u64::MAX)
    }

    /// Up to `bytes` that start `offset` bytes on, without moving.
    pub fn peek(&self, offset: u64, bytes: u64) -> io::Result<Vec<u8>> {
        let mut found = Vec::new();
        self.part(offset, bytes)?.read_to_end(&mut found)?;
        Ok(found)
    }

    /// Up to `most` bytes of what this compressed stream expands to.
    pub fn inflated(self, packing: Packing, most: u64) -> Self {
        Self {
            name: self.name.clone(),
            backing: Backing::Packed(self.into(), packing, None),
            at: 0,
            left: Some(most),
        }
    }

    /// Moves on by `bytes`, or to the end.
    pub fn skip(&mut self, bytes: u64) -> io::Result<()> {
        match self.left {
            Some(left) if !self.is_pipe() => self.advance(bytes.min(left)),
            _ => drop(io::copy(&mut self.take(bytes), &mut io::sink())?),
        }
        Ok(())
    }

    /// Reads no more than `bytes` from here on.
    pub fn limit(&mut self, bytes: u64) {
        self.left = Some(self.left.map_or(bytes, |left| left.min(bytes)));
    }

    /// Fills `buffer`, or as much of it as a pipe has ready. Also says whether the end has come.
    pub fn read_ready(&mut self, buffer: &mut [u8]) -> io::Result<(usize, bool)> {
        let mut filled = 0;
        while filled < buffer.len() {
            if matches!(&self.backing, Backing::Pipe(file) if filled > 0 || !pipe::readable(file)) {
                break;
            }
            match self.read(&mut buffer[filled..]) {
                Ok(0) => return Ok((filled, true)),
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok((filled, false))
    }

    fn advance(&mut self, bytes: u64) {
        self.at += bytes;
        self.left = self.left.map(|left| left - bytes);
    }
}

impl Read for ByteSource {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let most = self.left.unwrap_or(u64::MAX).min(buffer.len() as u64);
        let buffer = &mut buffer[..most as usize];
        let count = match &mut self.backing {
            _ if most == 0 => 0,
            Backing::File(file) => file.read_at(buffer, self.at)?,
            Backing::Pipe(file) => file.read(buffer)?,
            Backing::Pieces(fetch, piece) => {
                if self.at >= piece.start + piece.bytes.len() as u64 {
                    *piece = fetch(self.at)?;
                }
                let rest = piece.bytes.get((self.at - piece.start) as usize..);
                rest.unwrap_or_default().read(buffer)?
            }
            Backing::Packed(packed, packing, decoder) => {
                let decoder = match decoder {
                    Some(decoder) => decoder,
                    None => {
                        let state = Decompress::new(*packing == Packing::Zlib);
                        decoder
                            .insert(ZlibDecoder::new_with_decompress(packed.rest()?, state).into())
                    }
                };
                let behind = self.at - decoder.total_out();
                let read = io::copy(&mut decoder.take(behind), &mut io::sink())
                    .and_then(|_| decoder.read(buffer));
                read.or_else(|_| fault(UNSOUND_STREAM))?
            }
        };
        self.advance(count as u64);
        Ok(count)
    }
}

/// A source for the crates that seek.
pub struct Seekable {
    whole: ByteSource,
    at: u64,
}

impl Seekable {
    pub fn new(input: &ByteSource) -> io::Result<Self> {
        let whole = input.rest()?;
        Ok(Self { whole, at: 0 })
    }
}

impl Read for Seekable {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.whole.part(self.at, u64::MAX)?.read(buffer)?;
        self.at += count as u64;
        Ok(count)
    }
}

impl Seek for Seekable {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let at = match to {
            SeekFrom::Start(at) => Some(at),
            SeekFrom::Current(by) => self.at.checked_add_signed(by),
            SeekFrom::End(by) => self.whole.left.unwrap_or(0).checked_add_signed(by),
        };
        self.at = at.ok_or(io::ErrorKind::UnexpectedEof)?;
        Ok(self.at)
    }
}

/// The unsigned number in up to eight bytes, the highest first.
pub fn big_endian(bytes: &[u8]) -> u64 {
    (bytes.iter()).fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// The unsigned number in up to eight bytes.
pub fn little_endian(bytes: &[u8]) -> u64 {
    let high_first = bytes.iter().rev();
    high_first.fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// The error for a file whose contents are wrong. `cause` follows "cannot read NAME: ".
pub fn fault<T>(cause: impl Into<String>) -> io::Result<T> {
    Err(io::Error::other(cause.into()))
}
