//! The stages of this module as entries of a transmit chain, which take all antennas at once.

use crossbeam_channel::Receiver;

use super::filter::Filter;
use super::{
    Amplifier, AmplifierStage, Clipping, ClippingStage, LiveClipping, LiveClippingStage,
    PredistorterStage, Predistorters, Switch,
};
use crate::dsp::{Sample, Stage};
use crate::error::Result;

/// Multiplies every amplitude.
pub struct Gain(pub f32);

impl Stage for Gain {
    fn process(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        antennas.iter_mut().flatten().for_each(|x| *x *= self.0);
        Ok(())
    }
}

/// A filter on each antenna that has one. The others wait for those, so that none runs ahead.
pub struct EachAntenna<F> {
    filters: Vec<Option<F>>,
    ready: Vec<Vec<Sample>>,
}

impl<F> FromIterator<Option<F>> for EachAntenna<F> {
    fn from_iter<I: IntoIterator<Item = Option<F>>>(filters: I) -> Self {
        let filters = Vec::from_iter(filters);
        let ready = vec![Vec::new(); filters.len()];
        Self { filters, ready }
    }
}

impl<F: Filter> Stage for EachAntenna<F> {
    fn process(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        for ((filter, ready), input) in self.filters.iter_mut().zip(&mut self.ready).zip(&*antennas)
        {
            match filter {
                Some(filter) => filter.process(input, ready),
                None => ready.extend_from_slice(input),
            }
        }
        let len = self.ready.iter().map(Vec::len).min().unwrap_or(0);
        for (ready, output) in self.ready.iter_mut().zip(antennas) {
            std::mem::swap(ready, output);
            ready.clear();
            ready.extend(output.drain(len..));
        }
        Ok(())
    }

    fn flush(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        for ((filter, ready), output) in self.filters.iter_mut().zip(&mut self.ready).zip(antennas)
        {
            output.append(ready);
            filter.iter_mut().for_each(|filter| filter.flush(output));
        }
        Ok(())
    }

    fn latency(&self) -> usize {
        let filters = self.filters.iter().flatten();
        filters.map(F::latency).max().unwrap_or(0)
    }
}

impl EachAntenna<ClippingStage> {
    pub fn clipping(clippings: &[Option<Clipping>]) -> Self {
        let stage = |clipping: &Option<Clipping>| clipping.as_ref().map(ClippingStage::new);
        clippings.iter().map(stage).collect()
    }
}

impl EachAntenna<LiveClippingStage> {
    pub fn following(clippings: &[Option<LiveClipping>], sample_rate: Option<f64>) -> Self {
        let stage =
            |live: &Option<LiveClipping>| Some(LiveClippingStage::new(live.as_ref()?, sample_rate));
        clippings.iter().map(stage).collect()
    }
}

impl EachAntenna<AmplifierStage> {
    pub fn amplifying(amplifier: &Amplifier, sample_rate: Option<f64>, antennas: usize) -> Self {
        let stage = |antenna| Some(AmplifierStage::at_rate(&amplifier.on(antenna), sample_rate));
        (0..antennas).map(stage).collect()
    }
}

/// Each antenna's predistorter. While it runs they can be replaced, or switched off.
pub struct Predistorting {
    predistorters: Predistorters,
    stages: Vec<PredistorterStage>,
    output: Vec<Sample>,
    switch: Switch,
    updates: Option<Receiver<Predistorters>>,
}

impl Predistorting {
    pub fn new(
        predistorters: Predistorters,
        antennas: usize,
        switch: Switch,
        updates: Option<Receiver<Predistorters>>,
    ) -> Self {
        Self {
            predistorters,
            stages: (0..antennas).map(|_| PredistorterStage::new()).collect(),
            output: Vec::new(),
            switch,
            updates,
        }
    }
}

impl Stage for Predistorting {
    fn process(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        if let Some(update) = self.updates.iter().flat_map(Receiver::try_iter).last() {
            self.predistorters = update;
        }
        let is_on = self.switch.is_on();
        for (n, (stage, samples)) in self.stages.iter_mut().zip(antennas).enumerate() {
            self.output.clear();
            let predistorter = self.predistorters.on(n).filter(|_| is_on);
            stage.process(predistorter, samples, &mut self.output);
            std::mem::swap(samples, &mut self.output);
        }
        Ok(())
    }

    fn flush(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        let is_on = self.switch.is_on();
        for (n, (stage, samples)) in self.stages.iter_mut().zip(antennas).enumerate() {
            stage.flush(self.predistorters.on(n).filter(|_| is_on), samples);
        }
        Ok(())
    }

    fn latency(&self) -> usize {
        PredistorterStage::HELD
    }
}
