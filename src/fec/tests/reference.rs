//! TS 36.211 and TS 36.212 followed to the letter, a bit at a time, to test the fast code against.

use crate::fec::Format;
use crate::fec::turbo::qpp::PARAMETERS;

/// A bit, or the standard's <NULL>.
type Entry = Option<u8>;

const CRC24A: [usize; 14] = [24, 23, 18, 17, 14, 11, 10, 7, 6, 5, 4, 3, 1, 0];
pub const CRC24B: [usize; 6] = [24, 23, 6, 5, 1, 0];
#[rustfmt::skip]
const TURBO_COLUMNS: [usize; 32] = [
    0, 16, 8, 24, 4, 20, 12, 28, 2, 18, 10, 26, 6, 22, 14, 30,
    1, 17, 9, 25, 5, 21, 13, 29, 3, 19, 11, 27, 7, 23, 15, 31,
];
#[rustfmt::skip]
const CONVOLUTIONAL_COLUMNS: [usize; 32] = [
    1, 17, 9, 25, 5, 21, 13, 29, 3, 19, 11, 27, 7, 23, 15, 31,
    0, 16, 8, 24, 4, 20, 12, 28, 2, 18, 10, 26, 6, 22, 14, 30,
];

pub fn crc(bits: &[u8], powers: &[usize]) -> Vec<u8> {
    let mut rest = [bits, &vec![0; powers[0]]].concat();
    for i in 0..bits.len() {
        if rest[i] == 1 {
            powers
                .iter()
                .for_each(|power| rest[i + powers[0] - power] ^= 1);
        }
    }
    rest.split_off(bits.len())
}

pub fn transport_block(payload: &[u8]) -> Vec<u8> {
    let bits: Vec<u8> = (0..8 * payload.len())
        .map(|i| payload[i / 8] >> (7 - i % 8) & 1)
        .collect();
    [&bits[..], &crc(&bits, &CRC24A)].concat()
}

pub fn gold(c_init: u32, len: usize) -> Vec<u8> {
    let mut x1: Vec<u8> = (0..31).map(|n| u8::from(n == 0)).collect();
    let mut x2: Vec<u8> = (0..31).map(|n| (c_init >> n & 1) as u8).collect();
    for n in 0..1600 + len {
        x1.push(x1[n + 3] ^ x1[n]);
        x2.push(x2[n + 3] ^ x2[n + 2] ^ x2[n + 1] ^ x2[n]);
    }
    (1600..1600 + len).map(|n| x1[n] ^ x2[n]).collect()
}

fn code_blocks(bits: &[u8]) -> Vec<Vec<Entry>> {
    let (count, check) = if bits.len() <= 6144 {
        (1, 0)
    } else {
        (bits.len().div_ceil(6120), 24)
    };
    let total = bits.len() + count * check;
    let row = PARAMETERS
        .iter()
        .position(|row| count * usize::from(row.0) >= total)
        .unwrap();
    let mut sizes = vec![usize::from(PARAMETERS[row].0); count];
    if count > 1 {
        let smaller = usize::from(PARAMETERS[row - 1].0);
        let smaller_count = (count * sizes[0] - total) / (sizes[0] - smaller);
        sizes[..smaller_count].fill(smaller);
    }
    let filler = sizes.iter().sum::<usize>() - total;
    let mut entries = std::iter::repeat_n(None, filler).chain(bits.iter().copied().map(Some));
    let block = |size: &usize| {
        let mut block: Vec<Entry> = entries.by_ref().take(size - check).collect();
        let known: Vec<u8> = block.iter().map(|bit| bit.unwrap_or(0)).collect();
        block.extend(crc(&known, &CRC24B).into_iter().take(check).map(Some));
        block
    };
    sizes.iter().map(block).collect()
}

/// A constituent encoder's x and z, with three steps of termination.
fn constituent(input: impl Iterator<Item = u8>) -> (Vec<u8>, Vec<u8>) {
    let mut delay = [0; 3];
    let step = |bit: Entry| {
        let x = bit.unwrap_or(delay[1] ^ delay[2]);
        let fed = x ^ delay[1] ^ delay[2];
        let z = fed ^ delay[0] ^ delay[2];
        delay = [fed, delay[0], delay[1]];
        (x, z)
    };
    input.map(Some).chain([None; 3]).map(step).unzip()
}

pub fn turbo_streams(block: &[Entry]) -> [Vec<Entry>; 3] {
    let k = block.len();
    let &(_, f1, f2) = PARAMETERS
        .iter()
        .find(|row| usize::from(row.0) == k)
        .unwrap();
    let permuted = |i: usize| (usize::from(f1) * i + usize::from(f2) * i * i) % k;
    let (x, z) = constituent((0..k).map(|i| block[i].unwrap_or(0)));
    let (x2, z2) = constituent((0..k).map(|i| block[permuted(i)].unwrap_or(0)));
    let first_parity = (0..k).map(|i| block[i].and(Some(z[i])));
    let second_parity = (0..k).map(|i| Some(z2[i]));
    [
        block
            .iter()
            .copied()
            .chain([x[k], z[k + 1], x2[k], z2[k + 1]].map(Some))
            .collect(),
        first_parity
            .chain([z[k], x[k + 2], z2[k], x2[k + 2]].map(Some))
            .collect(),
        second_parity
            .chain([x[k + 1], z[k + 2], x2[k + 1], z2[k + 2]].map(Some))
            .collect(),
    ]
}

fn sub_block_interleaved(stream: &[Entry], columns: &[usize; 32], ahead: usize) -> Vec<Entry> {
    let rows = stream.len().div_ceil(32);
    let y = [&vec![None; 32 * rows - stream.len()], stream].concat();
    (0..y.len())
        .map(|k| y[(columns[k / rows] + 32 * (k % rows) + ahead) % y.len()])
        .collect()
}

pub fn turbo_codeword(format: &Format, payload: &[u8], rv: u8) -> Vec<u8> {
    let blocks = code_blocks(&transport_block(payload));
    let (count, qam_symbols) = (blocks.len(), format.qam_symbols());
    let mut codeword = Vec::new();
    for (r, block) in blocks.iter().enumerate() {
        let streams = turbo_streams(block);
        let [mut w, v1, v2] =
            [0, 1, 2].map(|i| sub_block_interleaved(&streams[i], &TURBO_COLUMNS, i / 2));
        let rows = w.len() / 32;
        w.extend(v1.into_iter().zip(v2).flat_map(<[Entry; 2]>::from));
        let k0 = rows * (2 * w.len().div_ceil(8 * rows) * usize::from(rv) + 2);
        let share = if r < count - qam_symbols % count {
            qam_symbols / count
        } else {
            qam_symbols.div_ceil(count)
        };
        codeword.extend(
            w.iter()
                .cycle()
                .skip(k0)
                .flatten()
                .take(share * format.bits_per_qam),
        );
    }
    codeword
}

/// One output of a tail-biting encoder, from the delays that it taps.
pub fn convolved(bits: &[u8], delays: [usize; 5]) -> Vec<u8> {
    let output = |k| {
        delays.iter().fold(0, |sum, delay| {
            sum ^ bits[(k + bits.len() - delay) % bits.len()]
        })
    };
    (0..bits.len()).map(output).collect()
}

pub const OCTAL_133: [usize; 5] = [0, 2, 3, 5, 6];
pub const OCTAL_171: [usize; 5] = [0, 1, 2, 3, 6];
const OCTAL_165: [usize; 5] = [0, 1, 2, 4, 6];

pub fn tail_biting_codeword(format: &Format, payload: &[u8]) -> Vec<u8> {
    let bits = transport_block(payload);
    let w = [OCTAL_133, OCTAL_171, OCTAL_165].map(|delays| {
        let stream: Vec<Entry> = convolved(&bits, delays).into_iter().map(Some).collect();
        sub_block_interleaved(&stream, &CONVOLUTIONAL_COLUMNS, 0)
    });
    w.concat()
        .into_iter()
        .flatten()
        .cycle()
        .take(format.coded_bits())
        .collect()
}

/// The labels of a codeword that goes through the channel interleaver.
pub fn interleaved_labels(format: &Format, codeword: &[u8], subframe_number: usize) -> Vec<u8> {
    let groups: Vec<_> = codeword.chunks(format.bits_per_qam).collect();
    let column = |first| groups.iter().skip(first).step_by(format.symbols);
    let sent = (0..format.symbols).flat_map(column);
    let bits: Vec<u8> = sent.flat_map(|group| group.to_vec()).collect();
    labels(format, &bits, subframe_number)
}

/// Scrambles bits that are in time order and groups them into labels.
pub fn labels(format: &Format, bits: &[u8], subframe_number: usize) -> Vec<u8> {
    let c_init =
        u32::from(format.rnti) * 16384 + subframe_number as u32 * 512 + u32::from(format.cell_id);
    let scrambled: Vec<u8> = bits
        .iter()
        .zip(gold(c_init, bits.len()))
        .map(|(bit, c)| bit ^ c)
        .collect();
    let label = |group: &[u8]| group.iter().fold(0, |label, bit| label << 1 | bit);
    scrambled.chunks(format.bits_per_qam).map(label).collect()
}
