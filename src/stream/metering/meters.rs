//! Every meter of one signal: its antennas, their unclipped twins, and each scheme of a list.

use std::time::{Duration, Instant};

use crate::dsp::Sample;
use crate::meter::{Antenna, Meter, MeterSettings, Sampling};
use crate::phy::{AdaptiveTransmitter, Link, MAX_SCHEMES};
use crate::radio::{Converter, SampleBlock};
use crate::stream::meters::Meters;
use crate::stream::run_control::RunControl;
use crate::stream::tx_source::{Label, Making};

const READ_EVERY: Duration = Duration::from_millis(100);

/// The signal that is metered.
#[derive(Clone, Copy)]
pub enum Subject<'a> {
    /// With its link, if it is our own, the converter that it leaves through, and the saturation in
    /// dBFS of an amplifier that the meter has no model of.
    Sent(Option<&'a Link>, Converter, Option<f64>),
    Received,
}

/// A block, with what the meter must know of it.
pub struct Parcel {
    pub block: SampleBlock,
    pub label: Label,
    /// Its place in the stream, in blocks.
    pub serial: u64,
}

impl Parcel {
    pub fn new((channels, block_len): (usize, usize)) -> Self {
        Self {
            block: SampleBlock::new(channels, block_len),
            label: Label::default(),
            serial: 0,
        }
    }
}

/// Meters parcels, and shows the readings.
pub struct Metering {
    antennas: Meters,
    /// Each antenna as it would be without crest reduction, in the frames that have a reference.
    unclipped: Meters,
    /// With a list, each scheme's antennas.
    schemes: Vec<Meters>,
    converter: Converter,
    /// The antennas and then each scheme's, after an amplifier that the meter has no model of.
    outputs: Vec<Meters>,
    saturation_dbfs: f64,
    /// Makes a subframe again without crest reduction.
    remaker: Option<(Link, AdaptiveTransmitter)>,
    references: References,
    next_serial: u64,
    making: Making,

    monitor: RunControl,
    is_received: bool,
    resets: u64,
    read_at: Instant,
}

impl Metering {
    pub fn new(
        monitor: &RunControl,
        settings: &MeterSettings,
        subject: Subject,
        (channels, block_len): (usize, usize),
    ) -> Self {
        let (link, converter, saturation_dbfs) = match subject {
            Subject::Sent(link, converter, saturation_dbfs) => (link, converter, saturation_dbfs),
            Subject::Received => (None, Converter::IDEAL, None),
        };
        let meters = |channels| Meters::new(settings, channels, 0);
        let list = link.map(Link::schemes).filter(|schemes| schemes.len() > 1);
        let list = list.unwrap_or_default();
        let schemes = || list.iter().map(|scheme| meters(scheme.antennas()));
        let outputs =
            saturation_dbfs.map(|_| [meters(channels)].into_iter().chain(schemes()).collect());
        let transmitter = link.map(|link| AdaptiveTransmitter::new(&link.without_crest()));
        Self {
            antennas: meters(channels),
            unclipped: meters(link.map_or(0, |_| channels)),
            schemes: schemes().collect(),
            outputs: outputs.unwrap_or_default(),
            saturation_dbfs: saturation_dbfs.unwrap_or_default(),
            converter,
            remaker: link.cloned().zip(transmitter),
            references: References::new(settings, (channels, block_len)),
            next_serial: 0,
            making: Making::default(),
            monitor: monitor.clone(),
            is_received: matches!(subject, Subject::Received),
            resets: 0,
            read_at: Instant::now(),
        }
    }

    fn reset(&mut self) {
        let own = [&mut self.antennas, &mut self.unclipped].into_iter();
        own.chain(&mut self.schemes)
            .chain(&mut self.outputs)
            .for_each(Meters::reset);
        self.references.reset();
    }

    /// Meters a parcel that has been sent. It leaves the samples as the converter made them.
    pub fn measure(&mut self, parcel: &mut Parcel) {
        let Label {
            payload,
            making,
            original,
            drive,
            ..
        } = &mut parcel.label;
        let (making, output) = (*making, &mut parcel.block.channels);
        let (sent, output) = if drive.is_empty() {
            (output, &[][..])
        } else {
            (drive, &output[..])
        };
        if making.changes != self.making.changes {
            self.reset();
        }
        let follows = parcel.serial == self.next_serial && making.changes == self.making.changes;
        (self.next_serial, self.making) = (parcel.serial + 1, making);

        let (weight, follows_reference) = self.references.draw();
        let remade = &mut self.references.samples;
        let is_clipped = |antenna: usize| making.clipped.get(antenna) == Some(&true);
        let is_converted = self.converter != Converter::IDEAL;
        match &mut self.remaker {
            _ if weight == 0 => {}
            Some((_, transmitter)) if making.is_altered || making.clipped.contains(&true) => {
                let transmitter = transmitter.switch_to(making.format);
                transmitter.transmit(making.number, payload, remade);
            }
            _ if is_converted => remade.clone_from(sent),
            _ => {}
        }
        let link = self.remaker.as_ref().map(|(link, _)| link);
        let scheme = link.map_or(0, |link| link.scheme_index(making.number));
        for (antenna, samples) in sent.iter_mut().enumerate() {
            self.converter.apply(samples);
            let is_changed = is_converted || making.is_altered || is_clipped(antenna);
            let reference = match (link, original.get(antenna)) {
                _ if weight == 0 => None,
                (Some(_), _) if is_changed => Some(&remade[antenna][..]),
                (Some(_), _) => Some(&samples[..]),
                (None, Some(original)) => Some(&original[..]),
                (None, None) => is_converted.then(|| &remade[antenna][..]),
            };
            let feed = |meters: Option<&mut Meters>, samples: &[Sample], reference, follows| {
                if let Some(meter) = meters.and_then(|all| all.meters.get_mut(antenna)) {
                    meter.weigh_references(weight);
                    meter.process_subframe(samples, reference, follows);
                }
            };
            feed(Some(&mut self.antennas), samples, reference, follows);
            feed(self.schemes.get_mut(scheme), samples, reference, false);
            if let Some(output) = output.get(antenna) {
                let reference = reference.or((weight > 0).then_some(&samples[..]));
                feed(self.outputs.get_mut(0), output, reference, follows);
                feed(self.outputs.get_mut(1 + scheme), output, reference, false);
            }
            if link.is_some() && is_clipped(antenna) {
                let twin = &mut self.unclipped.meters[antenna];
                match reference {
                    Some(twins) => twin.process_subframe(twins, None, follows && follows_reference),
                    None => twin.miss(samples.len() as u64),
                }
            }
        }
    }

    /// Counts samples that there was no time to meter.
    pub fn miss(&mut self, samples: u64) {
        self.antennas.miss(samples);
        self.unclipped.miss(samples);
        let each = samples.div_ceil(self.schemes.len().max(1) as u64);
        self.schemes.iter_mut().for_each(|meters| meters.miss(each));
    }

    /// Heeds a reset, and shows fresh readings to anyone who watches.
    pub fn attend(&mut self) {
        if std::mem::replace(&mut self.resets, self.monitor.resets()) != self.resets {
            self.reset();
        }
        let has_new_second = self.antennas.meters.iter().any(Meter::has_new_second);
        if self.monitor.is_watched() && (has_new_second || self.read_at.elapsed() >= READ_EVERY) {
            self.read_at = Instant::now();
            self.show(Meters::read);
        }
    }

    /// Shows the readings of the whole signal.
    pub fn finish(mut self) {
        self.show(Meters::finish);
    }

    fn show(&mut self, read: fn(&mut Meters) -> Vec<Antenna>) {
        let mut outputs = self.outputs.iter_mut();
        let mut with_output = |meters: &mut Meters| {
            let mut readings = read(meters);
            let output = outputs.next().map(read).unwrap_or_default();
            for (reading, output) in readings.iter_mut().zip(output) {
                reading.add_output(output, self.saturation_dbfs);
            }
            readings
        };
        let mut readings = with_output(&mut self.antennas);
        let schemes: Vec<_> = self.schemes.iter_mut().map(with_output).collect();
        if !schemes.is_empty() {
            self.monitor.show(|now| now.sent_by_scheme = schemes.into());
        }
        for (antenna, twin) in read(&mut self.unclipped).into_iter().enumerate() {
            if self.making.clipped[antenna] {
                readings[antenna].unclipped = Some(twin.report.without_unseen_peaks());
                readings[antenna].unclipped_curves = Some(twin.curves);
            }
        }
        match self.is_received {
            true => self.monitor.show_received(readings, 0.0, None),
            false => self.monitor.show(|now| now.sent = readings.into()),
        }
    }
}

/// The share of the subframes that are compared with what they should be.
///
/// It is drawn in whole frames, which hold every scheme of a list and nearly every symbol's edge.
struct References {
    /// `None` if every subframe is.
    share: Option<Sampling>,
    /// The present frame's weight in the share, and its subframes that are left.
    weight: u32,
    left: usize,
    samples: Vec<Vec<Sample>>,
}

impl References {
    fn new(settings: &MeterSettings, (channels, block_len): (usize, usize)) -> Self {
        Self {
            share: (!settings.every_sample.evm).then(|| Sampling::new(MAX_SCHEMES * block_len)),
            weight: 0,
            left: 0,
            samples: SampleBlock::new(channels, block_len).channels,
        }
    }

    fn reset(&mut self) {
        self.share.iter_mut().for_each(Sampling::reset);
        (self.weight, self.left) = (0, 0);
    }

    /// The next subframe's weight, and whether the last one was in the share.
    fn draw(&mut self) -> (u32, bool) {
        let follows = self.weight > 0;
        if self.left == 0 {
            self.weight = self.share.as_mut().map_or(1, |share| share.draw(|| 0.0));
            self.left = MAX_SCHEMES;
        }
        self.left -= 1;
        (self.weight, follows)
    }
}
