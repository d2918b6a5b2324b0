//! Eight groups of a code, one in each lane.

use crate::dsp::Sample;
use crate::dsp::vector::{C8, F8, LANES};
use crate::phy::scheme::{Group, Mapping};

/// One value from each of up to eight groups. The last group fills any lanes left over.
pub fn lanes<T>(groups: &[Group], value: impl Fn(&Group) -> T) -> [T; LANES] {
    std::array::from_fn(|lane| value(&groups[lane.min(groups.len() - 1)]))
}

pub fn complex_lanes(groups: &[Group], value: impl Fn(&Group) -> Sample) -> C8 {
    C8::load(&lanes(groups, value))
}

/// One input of eight groups.
pub struct Inputs {
    positions: [u32; LANES],
    /// 1 where the input comes from the mapping's second DFT.
    second: F8,
}

impl Inputs {
    pub fn new(mapping: &Mapping, dft_size: usize, groups: &[Group], input: usize) -> Self {
        debug_assert!(mapping.symbols * mapping.dfts <= 2);
        Self {
            positions: lanes(groups, |group| group.inputs[input] as u32),
            second: F8(lanes(groups, |group| {
                (group.inputs[input] / dft_size) as f32
            })),
        }
    }

    /// Each lane's own of the two DFTs' values.
    #[inline(always)]
    pub fn pick(&self, values: [f32; 2]) -> F8 {
        F8::splat(values[0]) * (F8::splat(1.0) - self.second) + F8::splat(values[1]) * self.second
    }

    #[inline(always)]
    pub fn store(&self, value: C8, error: F8, values: &mut [Sample], errors: &mut [f32]) {
        for (lane, &position) in self.positions.iter().enumerate() {
            values[position as usize] = value.get(lane);
            errors[position as usize] = error.0[lane];
        }
    }
}
