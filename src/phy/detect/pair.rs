//! The 2 × 2 solver for Alamouti pairs, wherever their two elements lie.
//!
//! The first element carries s and t*, and the second t and s*. Conjugating the second makes a
//! complex system in s and t*.

use super::matched::{Inputs, Matched, Places, complex_lanes};
use crate::dsp::Sample;
use crate::dsp::vector::{C8, F8, LANES};
use crate::phy::scheme::{Group, Mapping};

/// One element of eight pairs. The lower antenna sends its own input, the upper the other's conjugate.
struct Element {
    gains: [C8; 2],
    powers: [Places; 2],
    cross: Places,
    outputs: [Places; 2],
}

pub struct PairSolver {
    batches: Vec<([Element; 2], [Inputs; 2])>,
}

/// The antennas that send on an element, if they form half of an Alamouti pair.
fn senders(group: &Group, element: usize) -> Option<[usize; 2]> {
    let active: Vec<usize> = (0..group.cells.len())
        .filter(|&antenna| group.cells[antenna][element].is_active())
        .collect();
    let [plain, conjugated] = active.try_into().ok()?;
    let sends = |antenna: usize| {
        (
            group.cells[antenna][element].input,
            group.cells[antenna][element].conjugate,
        )
    };
    (sends(plain) == (element, false) && sends(conjugated) == (1 - element, true))
        .then_some([plain, conjugated])
}

impl PairSolver {
    /// `None` unless every group is such a pair.
    pub fn new(mapping: &Mapping, dft_size: usize, matched: &Matched) -> Option<Self> {
        let is_pair = |group: &Group| {
            group.elements.len() == 2 && (0..2).all(|element| senders(group, element).is_some())
        };
        if !mapping.groups.iter().all(is_pair) {
            return None;
        }
        let batch = |groups: &[Group]| {
            let element = |e: usize| {
                let antenna = |group: &Group, role: usize| {
                    senders(group, e).map_or(0, |senders| senders[role])
                };
                let gram = |a, b| {
                    matched.places(groups, |g| {
                        (
                            g.elements[e],
                            matched.gram_entry(antenna(g, a), antenna(g, b)),
                        )
                    })
                };
                Element {
                    gains: [0, 1]
                        .map(|role| complex_lanes(groups, |g| g.cells[antenna(g, role)][e].gain)),
                    powers: [gram(0, 0), gram(1, 1)],
                    cross: gram(0, 1),
                    outputs: [0, 1]
                        .map(|role| matched.places(groups, |g| (g.elements[e], antenna(g, role)))),
                }
            };
            (
                [0, 1].map(element),
                [0, 1].map(|input| Inputs::new(mapping, dft_size, groups, input)),
            )
        };
        Some(Self {
            batches: mapping.groups.chunks(LANES).map(batch).collect(),
        })
    }

    /// Solves (H*H + ridge) x = H*y, and gives the inverse's diagonal as `errors`.
    #[inline(always)]
    pub fn solve(
        &self,
        matched: &Matched,
        ridges: [f32; 2],
        values: &mut [Sample],
        errors: &mut [f32],
    ) {
        for ([first, second], [s, t]) in &self.batches {
            let (a, b) = (first.gather(matched), second.gather(matched));
            let (ridge_s, ridge_t) = (s.pick(ridges), t.pick(ridges));
            let power_s = a.powers[0] + b.powers[1] + ridge_s;
            let power_t = a.powers[1] + b.powers[0] + ridge_t;
            let cross = a.cross + b.cross;
            let output_s = a.outputs[0] + b.outputs[1].conj();
            let output_t = a.outputs[1] + b.outputs[0].conj();
            let product = power_s * power_t;
            let scale =
                F8::splat(1.0) / (product - cross.norm_sqr()).max(product * F8::splat(1e-7));
            s.store(
                (output_s * power_t - cross * output_t) * scale,
                power_t * scale,
                values,
                errors,
            );
            t.store(
                ((output_t * power_s - cross.conj_mul(output_s)) * scale).conj(),
                power_s * scale,
                values,
                errors,
            );
        }
    }
}

/// An element's share of the system, with the code's gains applied.
struct Terms {
    powers: [F8; 2],
    cross: C8,
    outputs: [C8; 2],
}

impl Element {
    #[inline(always)]
    fn gather(&self, matched: &Matched) -> Terms {
        let [own, other] = self.gains;
        Terms {
            powers: [
                own.norm_sqr() * matched.real(&self.powers[0]),
                other.norm_sqr() * matched.real(&self.powers[1]),
            ],
            cross: own.conj_mul(other) * matched.complex(&self.cross),
            outputs: [
                own.conj_mul(matched.complex(&self.outputs[0])),
                other.conj_mul(matched.complex(&self.outputs[1])),
            ],
        }
    }
}
