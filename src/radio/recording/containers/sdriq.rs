//! SDRangel's `.sdriq`, as its `FileRecord` writes it: 32 bytes of header, then I and Q.
//!
//! The header has the rate (4 bytes), the frequency (8), the time (8), the bits in a value (4),
//! a filler (4) and a CRC (4).

use std::io::{self, Read};

use crate::radio::recording::SampleFormat;
use crate::radio::recording::body::Body;
use crate::radio::recording::bytes::{ByteSource, fault, little_endian};
use crate::radio::recording::format::Component;
use crate::radio::recording::opening::Opening;
use crate::radio::recording::signature::is_sdriq;

pub fn open(mut input: ByteSource, opening: &mut Opening) -> io::Result<Box<dyn Body>> {
    let mut header = [0; 32];
    input.read_exact(&mut header)?;
    if !is_sdriq(&header) {
        return fault(
            "its header fails SDRangel's checksum; to read past it, give --skip-bytes 32, \
             --sample-rate, and --format ci16_le or ci32_le",
        );
    }
    let format = match little_endian(&header[20..24]) {
        16 => SampleFormat::new(Component::I16),
        24 => SampleFormat::new(Component::I32).scaled(Some(8_388_608.0)),
        bits => {
            return fault(format!(
                "it has {bits}-bit values, and SDRangel writes 16 or 24"
            ));
        }
    };
    let rate = little_endian(&header[..4]);
    opening.found.sample_rate = (rate > 0).then_some(rate as f64);
    Ok(opening.interleaved(input, format, 1))
}
