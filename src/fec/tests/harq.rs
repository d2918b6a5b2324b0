//! Soft buffers that belong to a HARQ process, and pass from decoder to decoder.

use super::link::{Link, link};
use crate::fec::{Code, Decoder, DecoderOptions, SoftBuffer};
use crate::testing::allocations;

/// Decodes one transmission in `buffer`, on a decoder that has seen none of the others.
fn carries(link: &mut Link, buffer: &mut SoftBuffer, rv: u8, snr_db: f32) -> bool {
    link.decoder = Decoder::new(&link.format, DecoderOptions::default());
    let (received, mut passed) = (link.send(rv, snr_db), false);
    let allocated = allocations(|| {
        link.decoder.swap_soft_buffer(buffer);
        passed = link.decode(&received, rv, true);
        link.decoder.swap_soft_buffer(buffer);
    });
    assert_eq!(allocated, 0);
    passed
}

#[test]
fn processes_combine_their_own_blocks_in_any_format_without_allocating() {
    // At these SNRs one transmission fails, and four pass.
    let mut links = [
        (link(Code::Turbo, 2001, 400, 6), -5.0),
        (link(Code::Turbo, 100, 60, 2), -5.0),
        (link(Code::Turbo, 1000, 300, 4), -5.0),
        (link(Code::Ldpc, 1000, 300, 4), -5.0),
        (link(Code::TailBiting, 1000, 300, 4), -1.5),
        (link(Code::Convolutional, 1000, 300, 4), -1.0),
        (link(Code::None, 1000, 168, 4), 5.0),
    ];
    let formats = links.each_ref().map(|(link, _)| link.format);
    let mut buffers = formats.map(|_| SoftBuffer::new(&formats));
    for _ in 0..2 {
        for (rv, expected) in [(0, Some(false)), (2, None), (3, None), (1, Some(true))] {
            for ((link, snr_db), buffer) in links.iter_mut().zip(&mut buffers) {
                let passed = carries(link, buffer, rv, *snr_db);
                assert_eq!(passed, expected.unwrap_or(passed), "{:?}", link.format);
            }
        }
        // Each buffer now meets another format, which it must not combine with what it holds.
        buffers.rotate_left(1);
    }
}

#[test]
fn code_blocks_that_passed_travel_with_the_buffer_until_it_is_cleared() {
    let mut link = link(Code::Turbo, 2001, 400, 6);
    let mut buffer = SoftBuffer::new([&link.format]);
    let mut received = link.send(0, 10.0);
    // The last quarter of each data symbol belongs to the last of the three code blocks.
    for symbol in received.bits.chunks_mut(2 * 400) {
        symbol[2 * 300..].fill(0);
    }
    link.decoder.swap_soft_buffer(&mut buffer);
    assert!(!link.decode(&received, 0, false));
    link.decoder.swap_soft_buffer(&mut buffer);

    // The first two blocks' soft bits now cancel, so only their kept decisions can serve.
    let mut again = link.send(0, 10.0);
    for (again, first) in again
        .bits
        .chunks_mut(2 * 400)
        .zip(received.bits.chunks(2 * 400))
    {
        for (again, first) in again[..2 * 260].iter_mut().zip(first) {
            *again = -first;
        }
    }
    link.decoder = Decoder::new(&link.format, DecoderOptions::default());
    link.decoder.swap_soft_buffer(&mut buffer);
    assert!(link.decode(&again, 0, true));
    link.decoder.swap_soft_buffer(&mut buffer);

    buffer.clear();
    assert!(!carries(&mut link, &mut buffer, 0, -5.0));
}
