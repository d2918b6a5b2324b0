//! One slot of one antenna: the fit of its frequency, carrier leakage and equaliser, and its errors.
//!
//! An `ideal` grid is the antenna's whole subframe, as [`Nominal`](crate::phy::Nominal) gives it.

use std::f64::consts::TAU;

use super::bins::{BinReader, Geometry, Place, RB_SUBCARRIERS, Row, Symbol};
use crate::dsp::Sample;
use crate::dsp::vector::energy;
use crate::phy::{Observation, SymbolKind};

/// A subcarrier with less than this share of the mean energy tells nothing of its gain. A
/// diversity code may leave it empty on this antenna.
const LEAST_ENERGY: f32 = 0.1;
/// The first equaliser is the mean of this many DMRS subcarriers on each side, in a wide allocation.
const SMOOTHING: usize = 2;
/// With fewer DMRS subcarriers, it is the mean of one on each side.
const WIDE: usize = 72;

/// What the mask needs to know of one slot. All are ratios of power.
#[derive(Debug, Clone)]
pub struct SlotQuality {
    /// The squared EVM, with the FFT at the start of the EVM window and at its end.
    pub data_error: [f64; 2],
    pub dmrs_error: [f64; 2],
    /// The carrier over the signal.
    pub leakage: f64,
    /// The gain of each allocated subcarrier, if it was sent.
    pub gains: Vec<Option<f64>>,
    /// Each resource block of the carrier, over a mean allocated one.
    pub blocks: Vec<f64>,
}

pub struct Slot<'a> {
    /// With the slot's place in its subframe.
    geometry: (&'a Geometry, usize),
    /// With the subframe's start.
    samples: (&'a [Sample], isize),
    /// In cycles a sample.
    offset: f64,
    carrier: Sample,
    /// From the middle of the EVM window, without the carrier.
    rows: Vec<Row>,
    /// Of each allocated subcarrier; 0 if it is unknown.
    gains: Vec<Sample>,
}

impl<'a> Slot<'a> {
    /// `None` unless the samples hold it.
    pub fn read(
        reader: &mut BinReader,
        geometry: (&'a Geometry, usize),
        samples: (&'a [Sample], isize),
        offset: f64,
    ) -> Option<Self> {
        let mut slot = Self {
            geometry,
            samples,
            offset,
            carrier: Sample::ZERO,
            rows: reader.read(geometry, samples, offset, Place::Middle)?,
            gains: Vec::new(),
        };
        slot.remove_carrier(reader.leakage(Place::Middle), None);
        Some(slot)
    }

    fn symbols(&self) -> &'a [Symbol] {
        &self.geometry.0.slots[self.geometry.1]
    }

    /// A symbol's allocated subcarriers: what its `row` has, and what it should have.
    fn pairs<'b>(
        &'b self,
        (symbol, row): (&Symbol, &'b Row),
        ideal: &'b [Sample],
    ) -> impl Iterator<Item = (Sample, Sample)> + use<'b> {
        let own = self.geometry.0.own();
        let wanted = &ideal[symbol.index * own.len()..];
        own.iter().zip(wanted).map(|(&bin, &x)| (row[bin], x))
    }

    /// Each DMRS symbol, with each subcarrier times the conjugate of its ideal value.
    pub fn responses(&self, ideal: &[Sample]) -> Vec<(Symbol, Row)> {
        let response = |both: (&Symbol, &Row)| {
            let products = self.pairs(both, ideal).map(|(y, x)| y * x.conj());
            (*both.0, products.collect())
        };
        let both = self.symbols().iter().zip(&self.rows);
        let dmrs = both.filter(|(symbol, _)| symbol.kind == SymbolKind::Dmrs);
        dmrs.map(response).collect()
    }

    /// The first equaliser: the DMRS's gains, smoothed, with straight lines between them.
    pub fn equalise_on_dmrs(&mut self, pilots: &[Sample]) {
        let raw = self.fit_gains(&self.rows, pilots);
        let known: Vec<usize> = (0..raw.len()).filter(|&k| raw[k] != Sample::ZERO).collect();
        let most = if known.len() < WIDE { 1 } else { SMOOTHING };
        let smoothed = |n: usize| {
            let reach = most.min(n).min(known.len() - 1 - n);
            let around = known[n - reach..=n + reach].iter().map(|&k| raw[k]);
            around.sum::<Sample>() / (2 * reach + 1) as f32
        };
        let gain = |k: usize| {
            let above = known.partition_point(|&other| other < k);
            let above = above.clamp(1, known.len() - 1);
            let (low, high) = (known[above - 1] as f32, known[above] as f32);
            let along = (k as f32 - low) / (high - low);
            smoothed(above - 1) * (1.0 - along) + smoothed(above) * along
        };
        self.gains = match known.len() {
            0 | 1 => raw.clone(),
            _ => (0..raw.len()).map(gain).collect(),
        };
    }

    pub fn observe(&self, seen: &mut Observation) {
        let own = self.geometry.0.own();
        for (symbol, row) in self.symbols().iter().zip(&self.rows) {
            for (k, (&bin, gain)) in own.iter().zip(&self.gains).enumerate() {
                seen.matched[symbol.index * own.len() + k] = row[bin] * gain.conj();
                seen.weights[symbol.index * own.len() + k] = gain.norm_sqr();
            }
        }
    }

    /// Fits the frequency, the carrier and the equaliser to new decisions.
    pub fn refit(&mut self, reader: &mut BinReader, ideal: &[Sample]) -> Option<()> {
        self.offset += self.drift(ideal);
        self.rows = reader.read(self.geometry, self.samples, self.offset, Place::Middle)?;
        self.remove_carrier(reader.leakage(Place::Middle), Some(ideal));
        self.gains = self.fit_gains(&self.rows, ideal);
        Some(())
    }

    /// The slope of a straight line through the symbols' phase errors, in cycles a sample.
    fn drift(&self, ideal: &[Sample]) -> f64 {
        let symbols = self.symbols();
        let middle = symbols.iter().map(|s| s.body as f64).sum::<f64>() / symbols.len() as f64;
        let (mut turn, mut spread) = (0.0, 0.0);
        for both in symbols.iter().zip(&self.rows) {
            let pairs = self.pairs(both, ideal).zip(&self.gains);
            let sum: Sample = pairs.map(|((y, x), gain)| y * (x * gain).conj()).sum();
            let time = both.0.body as f64 - middle;
            (turn, spread) = (turn + time * f64::from(sum.arg()), spread + time * time);
        }
        turn / spread / TAU
    }

    /// For each allocated subcarrier, the sums over the symbols of y·x*, of |x|², and of x.
    fn sums(&self, rows: &[Row], ideal: &[Sample]) -> Vec<(Sample, f32, Sample)> {
        let mut sums = vec![(Sample::ZERO, 0.0, Sample::ZERO); self.geometry.0.own().len()];
        for both in self.symbols().iter().zip(rows) {
            for (sum, (y, x)) in sums.iter_mut().zip(self.pairs(both, ideal)) {
                *sum = (sum.0 + y * x.conj(), sum.1 + x.norm_sqr(), sum.2 + x);
            }
        }
        sums
    }

    fn fit_gains(&self, rows: &[Row], ideal: &[Sample]) -> Vec<Sample> {
        let sums = self.sums(rows, ideal);
        let least = LEAST_ENERGY * sums.iter().map(|sum| sum.1).sum::<f32>() / sums.len() as f32;
        let gain = |&(product, energy, _): &(Sample, f32, Sample)| match energy > least {
            true => product / energy,
            false => Sample::ZERO,
        };
        sums.iter().map(gain).collect()
    }

    /// Fits the carrier, whose `shape` is the same in every row, jointly with the equaliser.
    /// Before there are decisions the signal counts as noise, so the bins beside it weigh more.
    fn remove_carrier(&mut self, shape: &[Sample], ideal: Option<&[Sample]>) {
        let own = self.geometry.0.own();
        // For each bin: the sum over the rows of what the signal cannot explain, and their number.
        let mut left = vec![(Sample::ZERO, self.rows.len() as f32); shape.len()];
        for row in &self.rows {
            left.iter_mut().zip(row).for_each(|(left, y)| left.0 += y);
        }
        if let Some(ideal) = ideal {
            for (&bin, (product, energy, sum)) in own.iter().zip(self.sums(&self.rows, ideal)) {
                let share = sum / energy.max(f32::MIN_POSITIVE);
                left[bin].0 -= product * share;
                left[bin].1 -= (share * sum.conj()).re;
            }
        } else {
            let inside = self.energy_in(own);
            let outside = self.rows.iter().map(|row| energy(row)).sum::<f32>() - inside;
            let weight = outside / (shape.len() - own.len()) as f32 / (inside / own.len() as f32);
            let weight = if weight.is_nan() {
                1e-6
            } else {
                weight.clamp(1e-6, 1.0)
            };
            for &bin in own {
                left[bin] = (left[bin].0 * weight, left[bin].1 * weight);
            }
        }
        let (mut sum, mut weight) = (Sample::ZERO, 0.0);
        for (unit, left) in shape.iter().zip(left) {
            (sum, weight) = (
                sum + left.0 * unit.conj(),
                weight + left.1 * unit.norm_sqr(),
            );
        }
        self.carrier = sum / weight;
        subtract(&mut self.rows, self.carrier, shape);
    }

    fn energy_in(&self, bins: &[usize]) -> f32 {
        let of_row = |row: &Row| bins.iter().map(|&bin| row[bin].norm_sqr()).sum::<f32>();
        self.rows.iter().map(of_row).sum()
    }

    pub fn measure(&self, reader: &mut BinReader, ideal: &[Sample]) -> Option<SlotQuality> {
        let mut errors = |place: Place| {
            let mut rows = reader.read(self.geometry, self.samples, self.offset, place)?;
            subtract(&mut rows, self.carrier, reader.leakage(place));
            let gains = self.fit_gains(&rows, ideal);
            let kinds = [SymbolKind::Data, SymbolKind::Dmrs];
            Some(kinds.map(|kind| self.squared_evm(kind, (&rows, &gains), ideal)))
        };
        let (early, late) = (errors(Place::Early)?, errors(Place::Late)?);
        let geometry = self.geometry.0;
        let signal = f64::from(self.energy_in(geometry.own()));
        let mean_block = signal * RB_SUBCARRIERS as f64 / geometry.own().len() as f64;
        let block = |bins: &[usize]| f64::from(self.energy_in(bins)) / mean_block;
        let gain = |gain: &Sample| (*gain != Sample::ZERO).then(|| gain.norm_sqr().into());
        Some(SlotQuality {
            data_error: [early[0], late[0]],
            dmrs_error: [early[1], late[1]],
            leakage: f64::from(self.carrier.norm_sqr()) * self.rows.len() as f64 / signal,
            gains: self.gains.iter().map(gain).collect(),
            blocks: geometry.carrier.chunks(RB_SUBCARRIERS).map(block).collect(),
        })
    }

    /// After a zero-forcing equaliser, which combines an extension's copies in the ratio of their
    /// gains. The standard compares after the inverse DFT, which changes neither power.
    fn squared_evm(
        &self,
        kind: SymbolKind,
        (rows, gains): (&[Row], &[Sample]),
        ideal: &[Sample],
    ) -> f64 {
        let (mut error, mut wanted) = (0.0, 0.0);
        for both in (self.symbols().iter().zip(rows)).filter(|both| both.0.kind == kind) {
            // For each source: its weighted error, its weight, and its ideal power.
            let mut sums = vec![(Sample::ZERO, 0.0, 0.0); gains.len()];
            let pairs = self.pairs(both, ideal).zip(gains);
            for (((y, x), gain), &source) in pairs.zip(&self.geometry.0.sources) {
                // A cyclic delay turns the copies differently.
                let size = x.norm_sqr().sqrt();
                let turn = if size > 0.0 { x / size } else { Sample::ONE };
                let (sum, more) = (sums[source], (y - gain * x) * (gain * turn).conj());
                sums[source] = (sum.0 + more, sum.1 + gain.norm_sqr(), x.norm_sqr());
            }
            for (sum, weight, power) in sums.into_iter().filter(|sum| sum.1 != 0.0) {
                error += f64::from((sum / weight).norm_sqr());
                wanted += f64::from(power);
            }
        }
        error / wanted
    }
}

fn subtract(rows: &mut [Row], carrier: Sample, shape: &[Sample]) {
    for row in rows {
        (row.iter_mut().zip(shape)).for_each(|(y, unit)| *y -= carrier * unit);
    }
}
