//! The built-in codes. A new one needs a row in [`BUILT_IN`] and nothing else.

use super::layout::{Cell, Group, Mapping, mirrored_pairs};
use crate::dsp::phasor;
use crate::error::{Result, check_range};
use crate::phy::LinkSettings;

#[derive(Debug)]
pub struct BuiltIn {
    pub name: &'static str,
    pub description: &'static str,
    pub antennas: usize,
    /// Every antenna sends the same port, each a little later than the one before.
    pub delays: bool,
    /// The paper's clipping is on by default.
    pub clips: bool,
    /// Only the antennas after the first have raised peaks.
    pub spares_first: bool,
    /// Lays the code over M subcarriers.
    pub mapping: fn(usize, &LinkSettings) -> Result<Mapping>,
}

const SISO: BuiltIn = BuiltIn {
    name: "siso",
    description: "plain PUSCH",
    antennas: 1,
    delays: false,
    clips: false,
    spares_first: false,
    mapping: |m, _| Ok(Mapping::adjacent(m, &[vec![S1]])),
};
const SFBC: BuiltIn = BuiltIn {
    name: "sfbc",
    description: "Alamouti on adjacent subcarriers",
    antennas: 2,
    delays: false,
    clips: false,
    spares_first: true,
    mapping: |m, _| Ok(Mapping::adjacent(m, &alamouti())),
};
const QO_SFBC: BuiltIn = BuiltIn {
    name: "qo-sfbc",
    description: "quasi-orthogonal code on four subcarriers",
    antennas: 4,
    mapping: |m, _| Ok(Mapping::adjacent(m, &quasi_orthogonal())),
    ..SFBC
};

pub static BUILT_IN: [BuiltIn; 15] = [
    SISO,
    BuiltIn {
        name: "cdd",
        description: "cyclic delay diversity, which siso receives",
        antennas: 2,
        delays: true,
        ..SISO
    },
    BuiltIn {
        name: "stbc",
        description: "Alamouti on pairs of symbols",
        antennas: 2,
        mapping: |m, _| Ok(Mapping::over_time(m, &alamouti())),
        ..SISO
    },
    SFBC,
    BuiltIn {
        name: "sfbc-cf",
        description: "sfbc, clipped and filtered",
        clips: true,
        ..SFBC
    },
    BuiltIn {
        name: "sc-sfbc",
        description: "single-carrier Alamouti on mirrored subcarriers",
        antennas: 2,
        mapping: |m, _| Ok(orphan(m)),
        ..SISO
    },
    BuiltIn {
        name: "sc-sfbc-half",
        description: "single-carrier Alamouti, half the band apart",
        antennas: 2,
        mapping: |m, _| Ok(half_apart(m)),
        ..SISO
    },
    BuiltIn {
        name: "super-block",
        description: "Alamouti on sub-blocks, with comb pilots",
        antennas: 2,
        mapping: |m, settings| super_block(m, settings.span, settings.comb_pilots),
        ..SISO
    },
    BuiltIn {
        name: "cdd4",
        description: "cyclic delay diversity on four antennas",
        antennas: 4,
        delays: true,
        ..SISO
    },
    BuiltIn {
        name: "sfbc-fstd",
        description: "sfbc from each antenna pair in turn",
        antennas: 4,
        mapping: |m, _| {
            let pair = |i: usize| vec![2 * i, 2 * i + 1];
            Ok(Mapping::new(
                m,
                (0..m / 2).map(|i| Group::new(pair(i), pair(i), switched(i % 2))),
            ))
        },
        ..SISO
    },
    BuiltIn {
        name: "sc-fstd-comb",
        description: "single-carrier pairs on alternate subcarriers",
        antennas: 4,
        mapping: |m, _| Ok(single_carrier_fstd(m, |half, k| 2 * k + half)),
        ..SISO
    },
    BuiltIn {
        name: "sc-fstd-split",
        description: "single-carrier pairs on each half of the band",
        antennas: 4,
        mapping: |m, _| Ok(single_carrier_fstd(m, |half, k| half * m / 2 + k)),
        ..SISO
    },
    QO_SFBC,
    BuiltIn {
        name: "qo-sfbc-cf",
        description: "qo-sfbc, clipped and filtered",
        clips: true,
        ..QO_SFBC
    },
    BuiltIn {
        name: "ortho-sfbc",
        description: "orthogonal code of rate 3/4",
        antennas: 4,
        mapping: |m, _| Ok(Mapping::adjacent(m, &orthogonal())),
        ..SISO
    },
];

const S1: Cell = Cell::symbol(1);
const S2: Cell = Cell::symbol(2);
const S3: Cell = Cell::symbol(3);
const S4: Cell = Cell::symbol(4);
const NONE: Cell = Cell::SILENT;

fn alamouti() -> Vec<Vec<Cell>> {
    vec![vec![S1, S2], vec![-S2.conj(), S1.conj()]]
}

/// Alamouti from antennas 1 and 2, or from 3 and 4.
fn switched(pair: usize) -> Vec<Vec<Cell>> {
    let mut matrix = [alamouti(), vec![vec![NONE; 2]; 2]].concat();
    matrix.rotate_right(2 * pair);
    matrix
}

fn quasi_orthogonal() -> Vec<Vec<Cell>> {
    vec![
        vec![S1, S2, S3, S4],
        vec![-S2.conj(), S1.conj(), -S4.conj(), S3.conj()],
        vec![-S3.conj(), -S4.conj(), S1.conj(), S2.conj()],
        vec![S4, -S3, -S2, S1],
    ]
}

fn orthogonal() -> Vec<Vec<Cell>> {
    vec![
        vec![S1, S2, S3, NONE],
        vec![-S2.conj(), S1.conj(), NONE, S3],
        vec![-S3.conj(), NONE, S1.conj(), -S2],
        vec![NONE, -S3.conj(), S2.conj(), S1],
    ]
}

/// `sc-sfbc`, which also carries the symbol that `stbc` cannot pair.
pub fn orphan(m: usize) -> Mapping {
    Mapping::mirrored(m, &alamouti())
}

fn half_apart(m: usize) -> Mapping {
    let group = |k: usize| {
        let turn = phasor(k as f64 / m as f64);
        let matrix = vec![
            vec![S1, S2],
            vec![S2.conj().times(turn), -S1.conj().times(turn)],
        ];
        Group::new(vec![k, k + m / 2], vec![k, k + m / 2], matrix)
    };
    Mapping::new(m, (0..m / 2).map(group))
}

fn super_block(m: usize, span: usize, pilots: usize) -> Result<Mapping> {
    check_range("comb-pilots", pilots, 0, m / 2 - 1)?;
    check_range("span", span, 1, m / 2 - pilots)?;
    let sub_block = span + pilots;
    let blocks = m / (2 * sub_block);
    let pilot_count = 2 * blocks * pilots;
    let whole = (0..blocks * span).map(|i| {
        let (input, element) = (
            i / span * 2 * span + i % span,
            i / span * 2 * sub_block + i % span,
        );
        Group::new(
            vec![input, input + span],
            vec![element, element + sub_block],
            alamouti(),
        )
    });
    let rest = (2 * blocks * sub_block..m).step_by(2).map(|k| {
        let input = k - pilot_count;
        Group::new(vec![input, input + 1], vec![k, k + 1], alamouti())
    });
    let pilot = |i: usize| {
        let chirp = phasor(-((i * i) as f64) / (2 * pilot_count) as f64);
        (
            i / pilots * sub_block + span + i % pilots,
            chirp * std::f32::consts::FRAC_1_SQRT_2,
        )
    };
    Ok(Mapping {
        pilots: (0..pilot_count).map(pilot).collect(),
        ..Mapping::new(m, whole.chain(rest))
    })
}

/// `place(half, k)` is the subcarrier for output k of the first DFT or the second.
fn single_carrier_fstd(m: usize, place: impl Fn(usize, usize) -> usize) -> Mapping {
    let (len, place) = (m / 2, &place);
    let groups = (0..2).flat_map(|half| {
        mirrored_pairs(len).map(move |pair| {
            Group::new(
                pair.map(|k| half * len + k).to_vec(),
                pair.map(|k| place(half, k)).to_vec(),
                switched(half),
            )
        })
    });
    Mapping {
        dfts: 2,
        ..Mapping::new(m, groups)
    }
}
