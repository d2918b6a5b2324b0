//! Tells a kind of file by its first bytes.

use std::path::Path;

use self::FileKind::{Hdf5, Npy, Siq, Tdms, Unread, Wv, Zip};
use super::bytes::{ByteSource, little_endian};

/// Bytes that [`recognise`] wants to see.
pub const START_BYTES: u64 = 520;
/// Fewer bytes of samples than this might all be printable by chance.
const LEAST_TEXT_BYTES: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum FileKind {
    Wav,
    Npy,
    Matlab,
    Matlab4,
    Hdf5,
    Zip,
    Tdms,
    GnuRadio,
    SignalHound,
    Tar,
    Wv,
    Siq,
    Sdriq,
    Text,
    /// What it is, and what to do about it.
    Unread(&'static str, &'static str),
}

const UNPACK: &str = "unpack it first";
const EXPORT: &str = "save the samples as .npy, .mat or raw values";

#[rustfmt::skip]
const MAGIC: &[(&[u8], FileKind)] = &[
    (b"\x93NUMPY", Npy),
    (b"{TYPE:", Wv),
    (b"RSASIQHT:", Siq),
    (b"MATLAB 7.3", Hdf5),
    (b"\x89HDF\r\n\x1a\n", Hdf5),
    (b"PK\x03\x04", Zip),
    (b"TDSm", Tdms),
    (b"TDSh", Unread("the index of a TDMS file", "name the .tdms file")),
    (b"# Created by Octave", Unread("in Octave's text format", "save it with `save -v7`")),
    (b"\xfd7zXZ\0", Unread("compressed with xz", UNPACK)),
    (b"\x28\xb5\x2f\xfd", Unread("compressed with zstd", UNPACK)),
    (b"BZh91AY&SY", Unread("compressed with bzip2", UNPACK)),
    (b"7z\xbc\xaf\x27\x1c", Unread("a 7-Zip archive", UNPACK)),
    (b"PAR1\x15", Unread("a Parquet file", EXPORT)),
    (b"BLUEEEEI", Unread("a Midas BLUE file", EXPORT)),
    (b"BLUEIEEE", Unread("a Midas BLUE file", EXPORT)),
    (b"<DataFile", Unread("a Tektronix .tiq file", "export it as .mat or CSV")),
    (b"fLaC", Unread("a FLAC file", "convert it to WAV")),
    (b"wvpk", Unread("a WavPack file", "convert it to WAV")),
    (b"LOWCLOOP", Unread("a loop file", "name it as --device loop:PATH")),
];

/// Every test looks at enough bytes that samples pass it less than once in 10⁸ files.
pub fn recognise(start: &[u8]) -> Option<FileKind> {
    let has = |at: usize, text: &[u8]| start.get(at..).is_some_and(|rest| rest.starts_with(text));
    let holds = |text: &[u8]| start.windows(text.len()).any(|window| window == text);
    if let Some((_, kind)) = MAGIC.iter().find(|(magic, _)| has(0, magic)) {
        return Some(*kind);
    }
    Some(match start {
        // RFC 1952: three flags are reserved, and so are most values of the ninth byte.
        [0x1f, 0x8b, 8, 0..32, _, _, _, _, 0 | 2 | 4, ..] => Unread("compressed with gzip", UNPACK),
        [b'R' | b'B', ..] if has(8, b"WAVE") => FileKind::Wav,
        [1..=127, 1..=127, 1..=127, 1..=127, ..]
            if has(124, b"\0\x01IM") || has(124, b"\x01\0MI") =>
        {
            FileKind::Matlab
        }
        _ if has(512, b"\x89HDF\r\n") => Hdf5,
        // A serialised dictionary, whose first pair has a name for its key.
        [7 | 9, 7, 2, 0, ..] if holds(b"rx_rate") => FileKind::GnuRadio,
        _ if holds(b"<SignalHoundIQFile") => FileKind::SignalHound,
        _ if has(257, b"ustar") => FileKind::Tar,
        _ if is_sdriq(start) => FileKind::Sdriq,
        _ if is_matlab4(start) => FileKind::Matlab4,
        _ if is_text(start) => FileKind::Text,
        _ => return None,
    })
}

impl FileKind {
    /// The kind that a stored file's first bytes show.
    pub fn of_file(path: &Path) -> Option<Self> {
        let input = path.is_file().then(|| ByteSource::open(path))?.ok()?;
        recognise(&input.peek(0, START_BYTES).ok()?)
    }

    /// The kind that an extension promises.
    pub fn of_extension(extension: &str) -> Option<Self> {
        Some(match extension {
            "wav" | "wave" | "rf64" => Self::Wav,
            "csv" | "tsv" | "txt" => Self::Text,
            "npy" => Self::Npy,
            "mat" => Self::Matlab,
            "npz" => Self::Zip,
            "h5" | "hdf5" => Self::Hdf5,
            "tdms" => Self::Tdms,
            "tar" => Self::Tar,
            "wv" => Self::Wv,
            "siq" | "siqh" => Self::Siq,
            "sdriq" => Self::Sdriq,
            "gz" | "tgz" | "xz" | "zip" | "zst" | "bz2" => Self::Unread("compressed", UNPACK),
            _ => return None,
        })
    }

    /// Whether it holds numbers with no word on how they were sampled.
    pub fn is_plain_numbers(self) -> bool {
        matches!(
            self,
            Npy | Zip | Self::Matlab | Self::Matlab4 | Hdf5 | Tdms | Self::Text
        )
    }

    /// Follows "it is".
    pub fn description(self) -> &'static str {
        match self {
            Self::Wav => "a WAV file",
            Self::Npy => "a NumPy file",
            Self::Matlab | Self::Matlab4 => "a MATLAB file",
            Self::Hdf5 => "an HDF5 file",
            Self::Zip => "a zip archive",
            Self::Tdms => "an NI TDMS file",
            Self::GnuRadio => "from GNU Radio's File Meta Sink",
            Self::SignalHound => "a Signal Hound recording's description",
            Self::Tar => "a tar archive",
            Self::Wv => "a Rohde & Schwarz waveform",
            Self::Siq => "a Tektronix .siq file",
            Self::Sdriq => "an SDRangel recording",
            Self::Text => "text",
            Self::Unread(what, _) => what,
        }
    }
}

/// SDRangel's header has no magic, but ends in the CRC-32 of its other 28 bytes.
pub fn is_sdriq(start: &[u8]) -> bool {
    const CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);
    let sum =
        |header: &[u8]| u64::from(CRC.checksum(&header[..28])) == little_endian(&header[28..]);
    start.get(..32).is_some_and(sum)
}

/// Nor has MATLAB's version 4. Its first array starts with a type, two sizes, a flag and a name.
fn is_matlab4(start: &[u8]) -> bool {
    let ([kind, _, _, complex, length, ..], _) = start.as_chunks::<4>() else {
        return false;
    };
    let is_array = |number: fn([u8; 4]) -> u32, machine: u32| {
        let name = start[20..].get(..number(*length) as usize);
        let is_name = |name: &[u8]| name.iter().all(|&c| c.is_ascii_alphanumeric() || c == b'_');
        (machine..machine + 53).contains(&number(*kind))
            && number(*complex) <= 1
            && matches!(name, Some([first, rest @ .., 0]) if first.is_ascii_alphabetic() && is_name(rest))
    };
    is_array(u32::from_le_bytes, 0) || is_array(u32::from_be_bytes, 1000)
}

fn is_text(start: &[u8]) -> bool {
    let start = start.strip_prefix(b"\xef\xbb\xbf").unwrap_or(start);
    // Weak 8-bit samples on an offset can all be printable, but then they lie close together.
    start.len() >= LEAST_TEXT_BYTES
        && start
            .iter()
            .all(|c| c.is_ascii_graphic() || b" \t\r\n".contains(c))
        && start.iter().any(u8::is_ascii_digit)
        && (start.contains(&b'\n') || start.contains(&b',') && !start.contains(&b'/'))
}
