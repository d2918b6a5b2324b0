//! What the analyser has summed, and the curves that follow from it.

use crate::dsp::{Sample, to_db};

/// Pairs of x and y.
pub type XyPairs = Vec<(f64, f64)>;

/// How far under its top a curve in dB is followed. Rounding is all that lies below.
const DEPTH: f64 = 1e-12;

/// Sums of a power at fixed places, for each of several rows.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Powers {
    /// Along the x axis.
    places: Vec<f64>,
    /// A sum, and the number of its terms.
    cells: Vec<[f64; 2]>,
}

impl Powers {
    pub fn new(rows: usize, places: impl Iterator<Item = f64>) -> Self {
        let places: Vec<f64> = places.collect();
        let cells = vec![[0.0; 2]; rows * places.len()];
        Self { places, cells }
    }

    /// One wild value must not spoil a place for good, so it is left out.
    #[inline]
    pub fn add(&mut self, row: usize, place: usize, power: f32) {
        if power.is_finite() {
            let [sum, count] = &mut self.cells[row * self.places.len() + place];
            (*sum, *count) = (*sum + f64::from(power), *count + 1.0);
        }
    }

    pub fn add_row(&mut self, row: usize, powers: impl Iterator<Item = f32>) {
        (powers.enumerate()).for_each(|(place, power)| self.add(row, place, power));
    }

    pub fn clear(&mut self) {
        self.cells.fill([0.0; 2]);
    }

    fn copy_from(&mut self, other: &Self) {
        self.places.clone_from(&other.places);
        self.cells.clone_from(&other.cells);
    }

    /// Each row's means, at the places that have any.
    fn means(&self) -> impl Iterator<Item = XyPairs> {
        self.cells.chunks(self.places.len().max(1)).map(|row| {
            let mean =
                |(&x, [sum, count]): (_, &[f64; 2])| (*count > 0.0).then(|| (x, sum / count));
            self.places.iter().zip(row).filter_map(mean).collect()
        })
    }

    fn percent(&self) -> XyPairs {
        let means = self.means().flatten();
        means.map(|(x, mean)| (x, 100.0 * mean.sqrt())).collect()
    }

    fn top(&self) -> f64 {
        (self.means().flatten()).fold(0.0, |top, (_, mean)| mean.max(top))
    }

    /// Each row in dB over `reference`. There are no points if all is zero.
    fn decibels(&self, reference: f64) -> Vec<XyPairs> {
        let floor = self.top() * DEPTH;
        let in_db = |row: XyPairs| {
            let points = row.into_iter().filter(|_| floor > 0.0);
            (points.map(|(x, mean)| (x, to_db(mean.max(floor) / reference)))).collect()
        };
        self.means().map(in_db).collect()
    }
}

/// The receiver's view since the last reset. Antennas and paths count from 0.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Panels {
    /// Those that held a signal, and were analysed.
    pub subframes: u64,
    /// What the link's standard calls them.
    pub(super) block_name: &'static str,
    /// The analyser's resets, since sums from either side of one cannot be compared.
    pub(super) resets: u64,
    pub(super) tx_antennas: usize,
    /// The latest symbols, in no order. Places not yet written are NaN.
    pub(super) symbols: Vec<Sample>,
    pub(super) subcarrier_errors: Powers,
    pub(super) symbol_errors: Powers,
    /// Rows are paths: each receive antenna's transmit antennas in turn.
    pub(super) responses: Powers,
    pub(super) last_responses: Powers,
    /// Rows are receive antennas, here and below.
    pub(super) delays: Powers,
    pub(super) spectra: Powers,
}

impl Panels {
    /// The sums that run on, which all but the last subframe's response do.
    pub(super) fn sums_mut(&mut self) -> [&mut Powers; 5] {
        [
            &mut self.subcarrier_errors,
            &mut self.symbol_errors,
            &mut self.responses,
            &mut self.delays,
            &mut self.spectra,
        ]
    }

    /// Becomes a copy of `other`, in the memory that it already has.
    pub fn copy_from(&mut self, other: &Self) {
        (self.subframes, self.resets) = (other.subframes, other.resets);
        (self.block_name, self.tx_antennas) = (other.block_name, other.tx_antennas);
        self.symbols.clone_from(&other.symbols);
        self.last_responses.copy_from(&other.last_responses);
        for (own, other) in self.sums_mut().into_iter().zip(other.sums()) {
            own.copy_from(other);
        }
    }

    fn sums(&self) -> [&Powers; 5] {
        [
            &self.subcarrier_errors,
            &self.symbol_errors,
            &self.responses,
            &self.delays,
            &self.spectra,
        ]
    }

    /// What has been summed since `earlier`. With no subframes in that time, only the spectrum is left.
    pub fn since(&self, earlier: &Self) -> Self {
        let mut recent = self.clone();
        if earlier.resets != self.resets {
            return recent;
        }
        recent.subframes = self.subframes.saturating_sub(earlier.subframes);
        for (own, earlier) in recent.sums_mut().into_iter().zip(earlier.sums()) {
            let values = own.cells.as_flattened_mut().iter_mut();
            (values.zip(earlier.cells.as_flattened())).for_each(|(y, x)| *y = (*y - x).max(0.0));
        }
        if recent.subframes == 0 {
            recent.symbols.clear();
            recent.last_responses.clear();
        }
        recent
    }

    /// I and Q of the latest equalised symbols, whose nominal power is 1.
    pub fn constellation(&self) -> XyPairs {
        let points = self.symbols.iter().filter(|x| x.is_finite());
        points.map(|x| (x.re.into(), x.im.into())).collect()
    }

    /// Hz and percent.
    pub fn evm_by_subcarrier(&self) -> XyPairs {
        self.subcarrier_errors.percent()
    }

    /// The symbol's number in its subframe, and percent. The DMRS has none.
    pub fn evm_by_symbol(&self) -> XyPairs {
        self.symbol_errors.percent()
    }

    /// Each path's mean power gain as Hz and dB, indexed `[receive antenna][transmit antenna]`.
    pub fn mean_responses(&self) -> Vec<Vec<XyPairs>> {
        self.by_path(&self.responses)
    }

    /// The same in the last subframe alone, where fading has not averaged out.
    pub fn last_responses(&self) -> Vec<Vec<XyPairs>> {
        self.by_path(&self.last_responses)
    }

    fn by_path(&self, powers: &Powers) -> Vec<Vec<XyPairs>> {
        let paths = powers.decibels(1.0);
        (paths.chunks(self.tx_antennas.max(1)).map(<[_]>::to_vec)).collect()
    }

    /// Each receive antenna's power delay profile: µs from the receiver's timing, and dB under the
    /// strongest echo.
    pub fn delay_profiles(&self) -> Vec<XyPairs> {
        self.delays.decibels(self.delays.top())
    }

    /// Each receive antenna's spectrum before any correction, as Hz and dBFS/Hz.
    pub fn spectra(&self) -> Vec<XyPairs> {
        self.spectra.decibels(1.0)
    }
}
