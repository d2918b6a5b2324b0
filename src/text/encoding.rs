//! Turns saved bytes into text: UTF-8, or UTF-16 behind a byte-order mark, with any line ending.

use std::fs::File;
use std::io::{self, BufReader, Bytes, Read};
use std::path::Path;

use encoding_rs_io::{DecodeReaderBytes, DecodeReaderBytesBuilder};

use super::unreadable;
use crate::error::{Error, Result};

/// What a byte that is not UTF-8 reads as, such as Windows-1252's `µ` or `°`.
pub const UNDECODED: char = char::REPLACEMENT_CHARACTER;
/// The cause for a value that holds one.
pub const NOT_UTF8: &str = "has a character that is not UTF-8; save the file as UTF-8";
/// The cause for a file with zero bytes, as UTF-16 without a byte-order mark has.
pub(super) const NOT_TEXT: &str = "is not UTF-8 text; save it as UTF-8";

pub(super) type Decoded<R> = Bytes<BufReader<DecodeReaderBytes<R, Vec<u8>>>>;

/// `input` as valid UTF-8.
pub(super) fn decoded<R: Read>(input: R) -> Decoded<R> {
    let decoder = DecodeReaderBytesBuilder::new()
        .encoding(Some(encoding_rs::UTF_8))
        .bom_override(true)
        .build(input);
    BufReader::new(decoder).bytes()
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
    let text: io::Result<Vec<u8>> = decoded(bytes).collect();
    let text = text.map_err(|error| unreadable(name, &error))?;
    let mut text = String::from_utf8_lossy(&text).into_owned();
    // Some editors end a file with Ctrl-Z or pad it with zeros.
    text.truncate(text.trim_end_matches(['\0', '\u{1a}']).len());
    if text.contains('\0') {
        return Err(Error::Input(format!("{name} {NOT_TEXT}")));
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
            [saved.as_bytes(), b"\x1a"].concat(),
        ];
        for bytes in files {
            assert_eq!(decode(&bytes, "f").unwrap(), "a = 5 µs\nb = “x”\nc\n");
        }
        for unmarked in [little, big] {
            let message = decode(&unmarked, "f").unwrap_err().to_string();
            assert!(message.contains("save it as UTF-8"), "{message}");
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
