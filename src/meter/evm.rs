//! Error vector magnitude on the data symbols' allocated subcarriers, after one complex gain.

use num_complex::Complex64;

use super::Frame;
use super::chunk::CHUNK;
use crate::dsp::fft::Transform;
use crate::dsp::precise::wide;
use crate::dsp::vector::vectorised;
use crate::dsp::{Sample, phasor};
use crate::phy::SymbolKind;

/// Compares a signal with its reference, as closely as what is known of it allows.
#[expect(clippy::large_enum_variant, reason = "a meter has only one")]
pub enum Comparison {
    Subcarriers(Evm),
    Samples(Fit),
}

impl Comparison {
    pub fn new(frame: Option<&Frame>) -> Self {
        frame.map_or(Self::Samples(Fit::default()), |frame| {
            Self::Subcarriers(Evm::new(frame))
        })
    }

    fn fit(&mut self) -> &mut Fit {
        match self {
            Self::Subcarriers(evm) => &mut evm.fit,
            Self::Samples(fit) => fit,
        }
    }

    pub fn reset(&mut self) {
        *self.fit() = Fit::default();
    }

    /// The next samples do not follow the last.
    pub fn restart(&mut self) {
        if let Self::Subcarriers(evm) = self {
            evm.restart();
        }
    }

    /// Takes samples that start `index` samples after some subframe's start, and that stand for
    /// `weight` times as many.
    pub fn add(&mut self, index: u64, measured: &[Sample], reference: &[Sample], weight: f64) {
        let mut total = std::mem::take(self.fit());
        match self {
            Self::Subcarriers(evm) => evm.process(index, measured, reference),
            Self::Samples(fit) => {
                for (measured, reference) in measured.chunks(CHUNK).zip(reference.chunks(CHUNK)) {
                    fit.add(measured.iter().copied().zip(reference.iter().copied()));
                }
            }
        }
        let new = self.fit();
        total.reference_power += weight * new.reference_power;
        total.error_power += weight * new.error_power;
        total.correlation += weight * new.correlation;
        *new = total;
    }

    /// `None` until something with some power has been compared.
    pub fn percent(&self) -> Option<f64> {
        match self {
            Self::Subcarriers(evm) => evm.fit.evm_percent(),
            Self::Samples(fit) => fit.evm_percent(),
        }
    }
}

/// Compares a signal with its reference, with the FFT window at the prefix's end.
pub struct Evm {
    frame: Frame,
    measured: Window,
    reference: Window,
    fit: Fit,
}

impl Evm {
    fn new(frame: &Frame) -> Self {
        Self {
            frame: frame.clone(),
            measured: Window::new(frame),
            reference: Window::new(frame),
            fit: Fit::default(),
        }
    }

    /// The next samples do not follow the last.
    pub fn restart(&mut self) {
        self.measured.held.clear();
        self.reference.held.clear();
    }

    /// Takes samples that start `index` samples after some subframe's start.
    pub fn process(&mut self, index: u64, measured: &[Sample], reference: &[Sample]) {
        let mut at = 0;
        while at < reference.len() {
            let place = self.frame.place(index + at as u64);
            let end = reference.len().min(at + place.left);
            let start = end.min(at + place.symbol.prefix_len.saturating_sub(place.before));
            if place.symbol.kind == SymbolKind::Data {
                self.measured.held.extend(&measured[start..end]);
                self.reference.held.extend(&reference[start..end]);
            }
            if end == at + place.left {
                if self.reference.held.len() == self.frame.fft_size {
                    vectorised(
                        #[inline(always)]
                        || self.add_symbol(),
                    );
                }
                self.restart();
            }
            at = end;
        }
    }

    #[inline(always)]
    fn add_symbol(&mut self) {
        let untouched = self.measured.held == self.reference.held;
        self.reference.transform();
        let reference = self.reference.subcarriers();
        if untouched {
            self.fit.add(reference.map(|r| (r, r)));
        } else {
            self.measured.transform();
            self.fit.add(self.measured.subcarriers().zip(reference));
        }
    }
}

/// The least-squares gain from a reference to a measured signal, and the error that it leaves.
#[derive(Debug, Clone, Copy, Default)]
pub struct Fit {
    /// Sums of |reference|², of |difference|², and of difference × conjugate reference.
    reference_power: f64,
    error_power: f64,
    correlation: Complex64,
}

impl Fit {
    /// Adds pairs of (measured, reference): a few thousand at most, in single precision.
    #[inline(always)]
    pub fn add(&mut self, pairs: impl Iterator<Item = (Sample, Sample)>) {
        let (mut power, mut error_power, mut correlation) = (0.0, 0.0, Sample::ZERO);
        for (y, r) in pairs {
            power += r.norm_sqr();
            error_power += (y - r).norm_sqr();
            correlation += (y - r) * r.conj();
        }
        if !error_power.is_finite() {
            return;
        }
        self.reference_power += f64::from(power);
        self.error_power += f64::from(error_power);
        self.correlation += wide(&correlation);
    }

    /// Adds the energy of an error that has nothing in common with the reference.
    pub fn add_error(&mut self, energy: f32) {
        self.error_power += f64::from(energy);
    }

    pub fn evm_percent(&self) -> Option<f64> {
        let gain_error = self.correlation / self.reference_power;
        let error = self.error_power / self.reference_power - gain_error.norm_sqr();
        let evm = error.max(0.0).sqrt() / (gain_error + 1.0).norm();
        evm.is_finite().then_some(100.0 * evm)
    }
}

/// One symbol's samples, and the transform that turns them into subcarriers.
struct Window {
    held: Vec<Sample>,
    /// Takes out the subcarriers' fraction of a bin.
    shift: Vec<Sample>,
    bins: Vec<usize>,
    fft: Transform,
}

impl Window {
    fn new(frame: &Frame) -> Self {
        let len = frame.fft_size;
        let fraction = frame.subcarriers.first().map_or(0.0, |k| k - k.round());
        let shift = |n: usize| phasor(-fraction * n as f64 / len as f64);
        let bin = |k: &f64| (k - fraction).round().rem_euclid(len as f64) as usize;
        Self {
            held: Vec::with_capacity(len),
            shift: (0..len).map(shift).collect(),
            bins: frame.subcarriers.iter().map(bin).collect(),
            fft: Transform::forward(len),
        }
    }

    #[inline(always)]
    fn transform(&mut self) {
        for (x, shift) in self.held.iter_mut().zip(&self.shift) {
            *x *= shift;
        }
        self.fft.process(&mut self.held);
    }

    #[inline(always)]
    fn subcarriers(&self) -> impl Iterator<Item = Sample> {
        self.bins.iter().map(|&bin| self.held[bin])
    }
}
