//! Measures the spectrum of the chunks in the share.

use super::chunk::Chunk;
use super::gate::Classifier;
use super::leakage::{AdjacentBins, SymbolEdges, add};
use super::sampling::Scatter;
use super::welch::{BINS, WINDOW, Welch, frames};
use super::{MeterSettings, Spectrum};
use crate::dsp::spectrum::WindowedFft;

/// The spectrum of one signal, so far.
pub struct Spectral {
    periodogram: WindowedFft,
    pub welch: Welch,
    neighbours: Option<AdjacentBins>,
    edges: Option<SymbolEdges>,
}

impl Spectral {
    pub fn new(settings: &MeterSettings) -> Self {
        Self {
            periodogram: WindowedFft::new(WINDOW, BINS),
            welch: Welch::new(BINS),
            neighbours: AdjacentBins::new(settings, BINS),
            edges: SymbolEdges::new(settings),
        }
    }

    pub fn reset(&mut self) {
        self.welch.reset();
        self.edges.iter_mut().for_each(SymbolEdges::reset);
    }

    /// Takes every chunk, with its `weight` in the share.
    ///
    /// Adds the leakage to each side's `scatter`.
    #[inline(always)]
    pub fn add(
        &mut self,
        (chunk, classifier): (&Chunk, &Classifier),
        weight: u32,
        scatter: &mut [Scatter; 2],
    ) {
        let energy = f64::from(classifier.power()) * chunk.len as f64;
        let at_edges = match &mut self.edges {
            Some(edges) => edges.add(chunk, energy, weight),
            None => [0.0; 2],
        };
        if weight == 0 {
            return;
        }
        let mut leakage = [0.0; 2];
        for before in frames(chunk) {
            let samples = chunk.excerpt::<BINS>(0, before);
            let bins = self.periodogram.transform(samples);
            self.welch
                .add(classifier.class_of_periodogram(samples, bins), bins, weight);
            if let Some(neighbours) = &self.neighbours {
                add(&mut leakage, neighbours.energies(bins), 1.0);
            }
        }
        for side in 0..2 {
            scatter[side].add(weight, leakage[side], leakage[side] - at_edges[side]);
        }
    }

    /// The spectrum of the classes from `threshold` up, scaled to hold `power` in all.
    pub fn spectrum(&self, threshold: usize, power: f64, sample_rate: f64) -> Spectrum {
        let mut spectrum = self.welch.spectrum(threshold, power, sample_rate);
        if let Some(edges) = &self.edges {
            edges.correct(&mut spectrum);
        }
        spectrum
    }
}
