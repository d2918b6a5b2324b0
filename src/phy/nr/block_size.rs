//! NR's modulations, code rates and transport block sizes, TS 38.214 §6.1.4.

use crate::phy::{McsTable, Modulation};

pub const MAX_MCS: u8 = 27;

/// Code rates in 2048ths, of table 6.1.4.1-1 and of table 5.1.3.1-2.
#[rustfmt::skip]
const RATES_64QAM: [u16; 28] = [
    240, 314, 386, 502, 616, 758, 898, 1052, 1204, 1358, 680, 756, 868, 980, 1106, 1232, 1316,
    932, 1034, 1134, 1232, 1332, 1438, 1544, 1644, 1746, 1820, 1896,
];
#[rustfmt::skip]
const RATES_256QAM: [u16; 28] = [
    240, 386, 616, 898, 1204, 756, 868, 980, 1106, 1232, 1316, 932, 1034, 1134, 1232, 1332,
    1438, 1544, 1644, 1746, 1365, 1422, 1508, 1594, 1682, 1770, 1833, 1896,
];

/// The sizes of short blocks in bits, table 5.1.3.2-1.
#[rustfmt::skip]
const SHORT_SIZES: [u16; 93] = [
    24, 32, 40, 48, 56, 64, 72, 80, 88, 96, 104, 112, 120, 128, 136, 144, 152, 160, 168, 176,
    184, 192, 208, 224, 240, 256, 272, 288, 304, 320, 336, 352, 368, 384, 408, 432, 456, 480,
    504, 528, 552, 576, 608, 640, 672, 704, 736, 768, 808, 848, 888, 928, 984, 1032, 1064, 1128,
    1160, 1192, 1224, 1256, 1288, 1320, 1352, 1416, 1480, 1544, 1608, 1672, 1736, 1800, 1864,
    1928, 2024, 2088, 2152, 2216, 2280, 2408, 2472, 2536, 2600, 2664, 2728, 2792, 2856, 2976,
    3104, 3240, 3368, 3496, 3624, 3752, 3824,
];

/// The modulation and the code rate.
pub fn mcs_row(table: McsTable, mcs: u8) -> (Modulation, f64) {
    let row = usize::from(mcs);
    let (modulation, rate) = match (table, mcs) {
        (McsTable::Qam256, ..5) => (Modulation::Qpsk, RATES_256QAM[row]),
        (McsTable::Qam256, ..11) => (Modulation::Qam16, RATES_256QAM[row]),
        (McsTable::Qam256, ..20) => (Modulation::Qam64, RATES_256QAM[row]),
        (McsTable::Qam256, _) => (Modulation::Qam256, RATES_256QAM[row]),
        (McsTable::Pi2Bpsk, ..2) => (Modulation::Pi2Bpsk, 2 * RATES_64QAM[row]),
        (_, ..10) => (Modulation::Qpsk, RATES_64QAM[row]),
        (_, ..17) => (Modulation::Qam16, RATES_64QAM[row]),
        _ => (Modulation::Qam64, RATES_64QAM[row]),
    };
    (modulation, f64::from(rate) / 2048.0)
}

/// The payload bits for so many coded bits at a code `rate`, TS 38.214 §5.1.3.2 from step 2 on.
pub fn block_size(coded_bits: usize, rate: f64) -> usize {
    let information = coded_bits as f64 * rate;
    if information <= 3824.0 {
        let step = 1 << ((information as usize).max(1).ilog2().max(9) - 6);
        let least = information as usize / step * step;
        return SHORT_SIZES[SHORT_SIZES.partition_point(|&size| usize::from(size) < least)].into();
    }
    let step = 1usize << (((information - 24.0) as usize).ilog2() - 5);
    let rounded = (((information - 24.0) / step as f64).round() as usize * step).max(3840);
    let blocks = match rounded {
        _ if rate <= 0.25 => (rounded + 24).div_ceil(3816),
        8425.. => (rounded + 24).div_ceil(8424),
        _ => 1,
    };
    (rounded + 24).next_multiple_of(8 * blocks) - 24
}
