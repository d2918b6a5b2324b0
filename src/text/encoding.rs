//! Turns saved bytes into text: UTF-8, UTF-16 or Windows-1252, with any line ending.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::unreadable;
use crate::error::{Error, Result};

/// Bytes 0x80 to 0x9f of Windows-1252; the others are their own code points.
const WINDOWS_1252: [char; 32] = [
    '€', '?', '‚', 'ƒ', '„', '…', '†', '‡', 'ˆ', '‰', 'Š', '‹', 'Œ', '?', 'Ž', '?', //
    '?', '‘', '’', '“', '”', '•', '–', '—', '˜', '™', 'š', '›', 'œ', '?', 'ž', 'Ÿ',
];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Encoding {
    /// UTF-8, or Windows-1252 where it is not valid.
    Bytes,
    Utf16(Endian),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Endian {
    Little,
    Big,
}

impl Endian {
    pub(super) fn unit(self, pair: [u8; 2]) -> u16 {
        match self {
            Self::Little => u16::from_le_bytes(pair),
            Self::Big => u16::from_be_bytes(pair),
        }
    }
}

impl Encoding {
    /// The encoding that a file's first four bytes show, and the length of its byte-order mark.
    pub(super) fn detect(start: &[u8]) -> (Self, usize) {
        match start {
            [0xef, 0xbb, 0xbf, ..] => (Self::Bytes, 3),
            [0xff, 0xfe, ..] => (Self::Utf16(Endian::Little), 2),
            [0xfe, 0xff, ..] => (Self::Utf16(Endian::Big), 2),
            [1..=127, 0, 1..=127, 0, ..] => (Self::Utf16(Endian::Little), 0),
            [0, 1..=127, 0, 1..=127, ..] => (Self::Utf16(Endian::Big), 0),
            _ => (Self::Bytes, 0),
        }
    }

    pub(super) fn append(self, bytes: &[u8], text: &mut String) {
        match (self, str::from_utf8(bytes)) {
            (Self::Bytes, Ok(valid)) => text.push_str(valid),
            (Self::Bytes, Err(_)) => text.extend(bytes.iter().map(|&byte| match byte {
                0x80..=0x9f => WINDOWS_1252[usize::from(byte - 0x80)],
                _ => char::from(byte),
            })),
            (Self::Utf16(endian), _) => {
                let units = bytes.as_chunks().0.iter().map(|&pair| endian.unit(pair));
                let characters = char::decode_utf16(units);
                text.extend(characters.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)));
            }
        }
    }
}

/// Reads a text file of at most `limit_bytes`. Lines end in `\n`, however they were saved.
pub fn read(path: &Path, limit_bytes: u64) -> Result<String> {
    let name = path.display().to_string();
    let file = File::open(path).map_err(|error| unreadable(&name, &error))?;
    let length = file.metadata().ok().map(|found| found.len());
    read_from(file, length, &name, limit_bytes)
}

/// As [`read`], from the open input `name`. If its `length` is over the limit, none of it is read.
pub fn read_from(
    input: impl Read,
    length: Option<u64>,
    name: &str,
    limit_bytes: u64,
) -> Result<String> {
    let mut bytes = Vec::new();
    let fits = length.is_none_or(|length| length <= limit_bytes);
    if fits {
        let mut limited = input.take(limit_bytes.saturating_add(1));
        limited
            .read_to_end(&mut bytes)
            .map_err(|error| unreadable(name, &error))?;
    }
    if !fits || bytes.len() as u64 > limit_bytes {
        let limit = indicatif::BinaryBytes(limit_bytes);
        return Err(Error::Input(format!(
            "{name} is too large: the limit for such a file is {limit}; is it the right file?"
        )));
    }
    decode(&bytes, name)
}

/// Decodes the bytes of the text file `name`. Lines end in `\n`, however they were saved.
pub fn decode(bytes: &[u8], name: &str) -> Result<String> {
    let (encoding, mark) = Encoding::detect(bytes);
    let mut text = String::new();
    encoding.append(&bytes[mark..], &mut text);
    // Some editors end a file with Ctrl-Z or pad it with zeros.
    text.truncate(text.trim_end_matches(['\0', '\u{1a}']).len());
    if text.contains('\0') {
        return Err(Error::Input(format!(
            "{name} is not a text file; save it as UTF-8 text"
        )));
    }
    if text.contains('\r') {
        let lines = text.replace("\r\r\n", "\n").replace("\r\n", "\n");
        text = lines.replace('\r', "\n");
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let saved = "a = 5 µs\r\nb = “x”\rc\n";
        let little: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let files = [
            saved.as_bytes().to_vec(),
            [b"\xef\xbb\xbf", saved.as_bytes()].concat(),
            [&[0xff, 0xfe], &little[..]].concat(),
            [&[0xfe, 0xff], &big[..]].concat(),
            little,
            big,
            b"a = 5 \xb5s\r\nb = \x93x\x94\rc\n\x1a".to_vec(),
        ];
        for bytes in files {
            assert_eq!(decode(&bytes, "f").unwrap(), "a = 5 µs\nb = “x”\nc\n");
        }
    }

    #[test]
    fn binary_and_oversized_files_are_refused() {
        assert!(decode(b"PK\x03\x04\0\0x", "f").is_err());
        let file = tempfile::NamedTempFile::new().unwrap();
        file.as_file().set_len(1 << 30).unwrap();
        let message = read(file.path(), 1 << 20).unwrap_err().to_string();
        assert!(message.contains("1.00 MiB"), "{message}");
    }
}
