//! A channel model in front of a device.

use crate::channel::{ChannelSettings, Emulator, Signal};
use crate::dsp::{Sample, Stage};
use crate::error::Result;
use crate::radio::{Faults, SampleBlock, Sink};

/// One of the emulator's constructors, which decides what the SNR refers to.
type Make = fn(&ChannelSettings, &Signal, u64) -> Result<Emulator>;

/// The emulators and their buffer, made before the device is opened so that bad settings cost
/// nothing.
pub struct Emulated {
    /// One for all the antennas, or one for each.
    emulators: Vec<Emulator>,
    block: SampleBlock,
}

impl Emulated {
    /// Gives what `signal.rx` antennas would receive.
    pub fn mixing(
        settings: &ChannelSettings,
        signal: &Signal,
        seed: u64,
        make: Make,
    ) -> Result<Self> {
        let emulator = make(settings, signal, seed)?;
        Ok(Self::of(vec![emulator], signal, signal.rx))
    }

    /// Keeps each transmit antenna on its own channel.
    pub fn separate(
        settings: &ChannelSettings,
        signal: &Signal,
        seed: u64,
        make: Make,
    ) -> Result<Self> {
        let one = signal.one_antenna();
        let emulators = (0..signal.tx).map(|_| make(settings, &one, seed));
        Ok(Self::of(
            emulators.collect::<Result<_>>()?,
            signal,
            signal.tx,
        ))
    }

    fn of(emulators: Vec<Emulator>, signal: &Signal, channels: usize) -> Self {
        let capacity = emulators[0].max_output((signal.sample_rate / 1e3).ceil() as usize);
        let block = SampleBlock::new(channels, capacity);
        Self { emulators, block }
    }

    /// Runs `step` on each emulator with its index and its outputs.
    fn each(&mut self, step: impl Fn(&mut Emulator, usize, &mut [Vec<Sample>])) {
        let width = self.block.channels.len() / self.emulators.len();
        let outputs = self.block.channels.chunks_mut(width);
        for (index, (emulator, output)) in self.emulators.iter_mut().zip(outputs).enumerate() {
            step(emulator, index, output);
        }
    }

    fn emulate(&mut self, antennas: &[Vec<Sample>]) {
        let width = antennas.len() / self.emulators.len();
        self.each(|emulator, index, output| {
            emulator.process(&antennas[index * width..][..width], output)
        });
    }

    pub fn before(self, sink: Box<dyn Sink>) -> Box<dyn Sink> {
        Box::new(EmulatedSink {
            emulated: self,
            sink,
        })
    }
}

/// Faults that keep each antenna apart, and its samples in time, may stand in a chain.
impl Stage for Emulated {
    fn process(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        self.emulate(antennas);
        self.block.channels.swap_with_slice(antennas);
        Ok(())
    }

    fn flush(&mut self, antennas: &mut [Vec<Sample>]) -> Result<()> {
        self.each(|emulator, _, output| emulator.flush(output));
        (antennas.iter_mut().zip(&mut self.block.channels))
            .for_each(|(samples, held)| samples.append(held));
        Ok(())
    }

    fn latency(&self) -> usize {
        self.emulators[0].latency()
    }
}

struct EmulatedSink {
    emulated: Emulated,
    sink: Box<dyn Sink>,
}

impl EmulatedSink {
    fn send(&mut self) -> Result<()> {
        let block = &mut self.emulated.block;
        if !block.is_empty() {
            self.sink.write(block)?;
        }
        block.index += block.len() as u64;
        Ok(())
    }
}

impl Sink for EmulatedSink {
    fn paced(&self) -> bool {
        self.sink.paced()
    }

    fn has_reader(&mut self) -> bool {
        self.sink.has_reader()
    }

    fn write(&mut self, block: &SampleBlock) -> Result<()> {
        self.emulated.emulate(&block.channels);
        self.send()
    }

    fn finish(&mut self) -> Result<()> {
        self.emulated
            .each(|emulator, _, output| emulator.flush(output));
        let flushed = self.send();
        flushed.and(self.sink.finish())
    }

    fn faults(&self) -> Faults {
        self.sink.faults()
    }
}
