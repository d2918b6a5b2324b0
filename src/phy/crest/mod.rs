//! Crest reduction: lowers each symbol's peaks without leaving the allocation.

mod plan;

pub use plan::{CrestPlan, method};

use super::mapper::ResourceGrid;
use super::slot::FFT_STEP;
use super::{Crest, Link};
use crate::dsp::vector::{energy, vectorised};
use crate::dsp::{Sample, from_db};
use crate::rf::SymbolClipper;

/// Hard symbol edges ring when the converter interpolates them, which would undo the tuned method.
pub fn least_tuned_taper(fft_size: usize) -> usize {
    (fft_size / FFT_STEP).max(2)
}

/// DMRS peaks do not vary, so they may lie at the level that data symbols rarely pass.
const DMRS_MARGIN_DB: f64 = 0.05;
const DMRS_PASSES: usize = 12;

/// Crest reduction for one scheme of a link.
pub struct CrestReducer {
    plan: CrestPlan,
    clipper: SymbolClipper,
    /// Those treated, counted from 0.
    ports: Vec<usize>,
    /// Each port's nominal power in a [`ResourceGrid`], summed over the subcarriers.
    nominal: Vec<f32>,
    symbols: usize,
}

impl CrestReducer {
    pub fn new(link: &Link, scheme: usize) -> Self {
        Self::with_plan(link, scheme, link.crest(scheme).clone())
    }

    fn with_plan(link: &Link, scheme: usize, plan: CrestPlan) -> Self {
        let mapping = link.layout(scheme).main();
        let is_treated = |port: &usize| {
            let mut antennas = plan.antennas.iter();
            antennas.any(|antenna| link.precoder(scheme).port(antenna - 1) == *port)
        };
        Self {
            ports: (0..mapping.antennas()).filter(is_treated).collect(),
            clipper: match plan.method {
                Crest::Tuned => SymbolClipper::tuned(link.numerology().runs()),
                _ => SymbolClipper::plain(link.numerology().runs(), link.fft_size()),
            },
            nominal: (0..mapping.antennas())
                .map(|antenna| mapping.power(antenna) * link.subcarriers() as f32)
                .collect(),
            symbols: link.numerology().data_symbols().len(),
            plan,
        }
    }

    pub fn process(&mut self, grid: &mut ResourceGrid) {
        let limit = from_db(self.plan.limit_db) as f32;
        for &port in &self.ports {
            let ceiling = limit * self.nominal[port];
            for symbol in 0..self.symbols {
                let symbol = grid.symbol_mut(port, symbol);
                if self.plan.method == Crest::Tuned {
                    let make_up = self.plan.make_up[port];
                    self.clipper
                        .process(symbol, ceiling, self.plan.passes, make_up);
                } else {
                    let before = energy_of(symbol);
                    self.clipper.process(symbol, ceiling, self.plan.passes, 1.0);
                    set_energy(symbol, before);
                }
            }
        }
    }

    /// Only the tuned method treats DMRS.
    pub fn process_dmrs(&mut self, port: usize, symbol: &mut [Sample]) {
        if self.plan.method == Crest::Tuned && self.ports.contains(&port) {
            let before = energy_of(symbol);
            let ceiling = from_db(self.plan.limit_db + DMRS_MARGIN_DB) as f32 * before;
            self.clipper.process(symbol, ceiling, DMRS_PASSES, 1.0);
            set_energy(symbol, before);
        }
    }
}

fn energy_of(symbol: &[Sample]) -> f32 {
    vectorised(
        #[inline(always)]
        || energy(symbol),
    )
}

fn set_energy(symbol: &mut [Sample], target: f32) {
    let gain = (target / energy_of(symbol).max(f32::MIN_POSITIVE)).sqrt();
    let values: &mut [f32] = bytemuck::cast_slice_mut(symbol);
    vectorised(
        #[inline(always)]
        || values.iter_mut().for_each(|x| *x *= gain),
    );
}
