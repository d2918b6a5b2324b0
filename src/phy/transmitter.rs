//! From a transport block to each antenna's samples.

use super::Link;
use super::crest::CrestReducer;
use super::dmrs::Dmrs;
use super::mapper::{Mapper, ResourceGrid};
use super::modulator::Modulator;
use super::numerology::SUBCARRIERS_PER_RB;
use super::precoder::weigh;
use super::slot::SYMBOLS;
use crate::dsp::vector::Buffer;
use crate::dsp::{Sample, Stage};
use crate::error::{Error, Result};
use crate::fec::Encoder;

/// The stages that differ between the schemes of a list.
struct TxChain {
    encoder: Encoder,
    labels: Vec<u8>,
    mapper: Mapper,
    grid: ResourceGrid,
    crest: CrestReducer,
}

/// Makes the subcarriers of a subframe's symbols.
struct GridBuilder {
    link: Link,
    chains: Vec<TxChain>,
    /// Indexed `[subframe number][DMRS symbol][port]`, for the ports of that subframe's scheme.
    dmrs: Vec<Vec<Vec<Vec<Sample>>>>,
    delayed: Buffer,
}

impl GridBuilder {
    fn new(link: &Link) -> Self {
        let chain = |scheme: usize| {
            let (format, mapper) = (link.format(scheme), Mapper::new(link, scheme));
            TxChain {
                encoder: Encoder::new(format),
                labels: vec![0; format.qam_symbols()],
                grid: mapper.grid(),
                mapper,
                crest: CrestReducer::new(link, scheme),
            }
        };
        let mut chains: Vec<TxChain> = (0..link.schemes().len()).map(chain).collect();
        let sequences = Dmrs::new(link);
        let mut dmrs = |number: usize, nth: usize| {
            let scheme = link.scheme_index(number);
            let symbol = |port| {
                let mut symbol = sequences.sequence(number, nth, port);
                weigh(&mut symbol, &link.precoder(scheme).shaping);
                chains[scheme].crest.process_dmrs(port, &mut symbol);
                symbol
            };
            (0..link.schemes()[scheme].ports()).map(symbol).collect()
        };
        let subframe = |number| {
            (0..link.numerology().dmrs_symbols().len())
                .map(|nth| dmrs(number, nth))
                .collect()
        };
        Self {
            link: link.clone(),
            dmrs: (0..link.subframes_per_frame()).map(subframe).collect(),
            chains,
            delayed: Buffer::new(link.subcarriers()),
        }
    }

    fn load(&mut self, number: usize, payload: &[u8], rv: u8) {
        let scheme = self.link.scheme_index(number);
        let TxChain {
            encoder,
            labels,
            mapper,
            grid,
            crest,
        } = &mut self.chains[scheme];
        encoder.encode(payload, number, rv, labels);
        mapper.map_labels(self.link.modulation(), labels, grid);
        weigh(grid.elements_mut(), &self.link.precoder(scheme).shaping);
        crest.process(grid);
    }

    /// An antenna's allocation in one symbol, unless that is silent. The data is what was loaded last.
    fn symbol(&mut self, number: usize, antenna: usize, symbol: usize) -> Option<&[Sample]> {
        let scheme = self.link.scheme_index(number);
        if antenna >= self.link.schemes()[scheme].antennas() {
            return None;
        }
        let precoder = self.link.precoder(scheme);
        let port = precoder.port(antenna);
        let among = |symbols: &[usize]| symbols.iter().position(|&other| other == symbol);
        let sent = match among(self.link.numerology().dmrs_symbols()) {
            Some(nth) => &self.dmrs[number][nth][port],
            None => {
                let index = among(self.link.numerology().data_symbols())?;
                self.chains[scheme].grid.symbol(port, index)
            }
        };
        Some(precoder.delayed(antenna, sent, &mut self.delayed))
    }
}

pub struct Transmitter {
    link: Link,
    rv: u8,
    builder: GridBuilder,
    /// What a user's stage is given, indexed `[antenna][symbol][subcarrier of the cell]`.
    cell_grids: Vec<Vec<Sample>>,
    modulator: Modulator,
}

impl Transmitter {
    pub fn new(link: &Link) -> Self {
        Self {
            link: link.clone(),
            rv: link.settings().rv,
            builder: GridBuilder::new(link),
            cell_grids: vec![Vec::new(); link.tx_antennas()],
            modulator: Modulator::new(link),
        }
    }

    /// Sets the redundancy version of the subframes that follow.
    pub fn set_rv(&mut self, rv: u8) {
        self.rv = rv;
    }

    /// Goes on from the last symbol that `other` sent, whose link differs only in its MCS.
    pub fn take_over_from(&mut self, other: &mut Self) {
        std::mem::swap(&mut self.modulator, &mut other.modulator);
        std::mem::swap(&mut self.cell_grids, &mut other.cell_grids);
    }

    /// Starts a new burst: with a taper, the next subframe rises from silence.
    pub fn restart(&mut self) {
        self.modulator.restart();
    }

    /// Replaces each antenna's `out` with the subframe that has this `number` in its frame.
    /// Panics unless `payload` has the link's size for that subframe.
    pub fn transmit(&mut self, number: usize, payload: &[u8], out: &mut [Vec<Sample>]) {
        self.transmit_into(number, payload, self.sized(out));
    }

    /// As [`transmit`](Self::transmit), into a subframe of the caller's for each antenna.
    pub fn transmit_into<'a>(
        &mut self,
        number: usize,
        payload: &[u8],
        out: impl Iterator<Item = &'a mut [Sample]>,
    ) {
        self.builder.load(number, payload, self.rv);
        self.modulate(number, |_| true, out);
    }

    /// As [`transmit`](Self::transmit), through a user's `stage` just before the inverse FFT.
    ///
    /// The stage gets each antenna's symbols back to back, each with every subcarrier of the cell from
    /// the lowest up. An allocated one has a mean power of 1 over all antennas. All that the stage
    /// leaves is sent, and it must leave as many values as it got.
    pub fn transmit_through(
        &mut self,
        stage: Option<&mut (dyn Stage + '_)>,
        number: usize,
        payload: &[u8],
        out: &mut [Vec<Sample>],
    ) -> Result<()> {
        let Some(stage) = stage else {
            self.transmit(number, payload, out);
            return Ok(());
        };
        self.builder.load(number, payload, self.rv);
        let width = self.link.carrier_subcarriers();
        let first = self.link.rb_start() * SUBCARRIERS_PER_RB;
        for (antenna, grid) in self.cell_grids.iter_mut().enumerate() {
            grid.clear();
            grid.resize(SYMBOLS * width, Sample::ZERO);
            for (symbol, row) in grid.chunks_exact_mut(width).enumerate() {
                if let Some(sent) = self.builder.symbol(number, antenna, symbol) {
                    row[first..][..sent.len()].copy_from_slice(sent);
                }
            }
        }
        stage.process(&mut self.cell_grids)?;
        check_grids(&self.cell_grids, width)?;
        self.modulator.start_subframe(number);
        for (antenna, (out, grid)) in self.sized(out).zip(&self.cell_grids).enumerate() {
            let sends = !self.link.settings().mute.contains(&(antenna + 1));
            for (symbol, row) in grid.chunks_exact(width).enumerate() {
                self.modulator
                    .process(antenna, symbol, sends.then_some(row), out);
            }
        }
        Ok(())
    }

    /// As [`transmit`](Self::transmit), with the data symbols left empty.
    pub fn pilots_only(&mut self, number: usize, out: &mut [Vec<Sample>]) {
        let dmrs = self.link.numerology().dmrs_symbols();
        self.modulate(number, |symbol| dmrs.contains(&symbol), self.sized(out));
    }

    fn sized<'a>(
        &self,
        out: &'a mut [Vec<Sample>],
    ) -> impl Iterator<Item = &'a mut [Sample]> + use<'a> {
        let length = self.link.subframe_len();
        out.iter_mut().map(move |out| {
            out.resize(length, Sample::ZERO);
            &mut out[..]
        })
    }

    fn modulate<'a>(
        &mut self,
        number: usize,
        is_sent: impl Fn(usize) -> bool,
        out: impl Iterator<Item = &'a mut [Sample]>,
    ) {
        self.modulator.start_subframe(number);
        for (antenna, out) in out.take(self.link.tx_antennas()).enumerate() {
            let sends = !self.link.settings().mute.contains(&(antenna + 1));
            for symbol in 0..SYMBOLS {
                let subcarriers = match sends && is_sent(symbol) {
                    true => self.builder.symbol(number, antenna, symbol),
                    false => None,
                };
                self.modulator.process(antenna, symbol, subcarriers, out);
            }
        }
    }
}

/// Refuses what a user's stage has left, unless it can be sent.
fn check_grids(grids: &[Vec<Sample>], width: usize) -> Result<()> {
    if let Some(grid) = grids.iter().find(|grid| grid.len() != SYMBOLS * width) {
        return Err(Error::Run(format!(
            "the stage on subcarriers left {} values for an antenna; it must leave {SYMBOLS} symbols of {width}",
            grid.len()
        )));
    }
    match grids.iter().flatten().all(|x| x.is_finite()) {
        true => Ok(()),
        false => Err(Error::Run(
            "the stage on subcarriers left values that are not numbers".into(),
        )),
    }
}
