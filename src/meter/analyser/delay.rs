//! The power delay profile: the inverse DFT of a path's frequency response.

use super::panels::Powers;
use crate::dsp::Sample;
use crate::dsp::fft::Transform;
use crate::dsp::spectrum::Window;

/// The delays shown, as a share of a symbol. They hold a prefix on either side of the receiver's timing.
const REACH: f64 = 0.09;
/// Enough that a narrow allocation's curve is smooth.
const LEAST_SIZE: usize = 512;

pub(super) struct DelayProfiler {
    /// One over the subcarrier spacing: the delays that a response can tell apart.
    period_us: f64,
    inverse: Transform,
    /// Hann's, without which each echo's sidelobes would look like more echoes.
    window: Vec<f32>,
    /// The bins shown on each side of no delay.
    reach: usize,
    work: Vec<Sample>,
}

impl DelayProfiler {
    pub fn new(subcarriers: usize, spacing_hz: f64) -> Self {
        let size = (3 * subcarriers).next_power_of_two().max(LEAST_SIZE);
        let inverse = Transform::inverse(size);
        let hann = |k: usize| Window::Hann.at((k as f64 + 0.5) / subcarriers as f64) as f32;
        // One echo alone spreads over two of the allocation's resolution cells on each side.
        let share = REACH.max(3.0 / subcarriers as f64);
        Self {
            period_us: 1e6 / spacing_hz,
            window: (0..subcarriers).map(hann).collect(),
            reach: (share * size as f64) as usize,
            work: vec![Sample::ZERO; size],
            inverse,
        }
    }

    pub fn empty_sums(&self, antennas: usize) -> Powers {
        let step = self.period_us / self.work.len() as f64;
        let us = |bin: usize| (bin as f64 - self.reach as f64) * step;
        Powers::new(antennas, (0..=2 * self.reach).map(us))
    }

    pub fn add(&mut self, response: &[Sample], antenna: usize, sums: &mut Powers) {
        self.work.fill(Sample::ZERO);
        for ((y, x), weight) in self.work.iter_mut().zip(response).zip(&self.window) {
            *y = x * weight;
        }
        self.inverse.process(&mut self.work);
        let early = &self.work[self.work.len() - self.reach..];
        let shown = early.iter().chain(&self.work[..=self.reach]);
        sums.add_row(antenna, shown.map(Sample::norm_sqr));
    }
}
