//! The devices that a job can stream through, and the opening of them.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::control::Control;
use super::sending::{Programme, Sending};
use crate::error::{Error, Result};
use crate::phy::{Link, SUBFRAMES_PER_FRAME, Transmitter};
use crate::radio::loop_file::{self, LoopOptions};
use crate::radio::recording::{self, StoredLink, Warnings, WriterOptions};
use crate::radio::soapy::{RadioControl, RadioSettings};
use crate::radio::{Faults, Provenance, Ranging, SampleBlock, Sink, Source};
use crate::stream::{GrantRow, Medium};
use crate::text::output::write_failed;

pub enum Device {
    /// A recording or a loop file that is open for reading.
    Stored(Box<dyn Source>, Medium),
    /// A recording to write.
    File(PathBuf),
    /// A loop file to make. Without a path, no other process can see it.
    Loop(Option<PathBuf>, LoopOptions),
    Radio(RadioSettings),
    /// It drops the subframes: at once, or if `paced` each at its time.
    Nowhere {
        paced: bool,
    },
}

/// A recording or a loop file, opened for reading.
pub struct Stored {
    pub source: Box<dyn Source>,
    /// The link settings that it carries, if it is ours.
    pub link: Option<StoredLink>,
    /// The grants that it holds, if its link had any.
    pub grants: Vec<GrantRow>,
    /// Complete once the source has been read.
    pub warnings: Option<Warnings>,
}

/// An open device. Each end is there if it was asked for.
#[derive(Default)]
pub struct Ends {
    pub sink: Option<Box<dyn Sink>>,
    pub source: Option<Box<dyn Source>>,
    /// For a radio, how it is set, and the milliseconds of signal that its driver queues.
    pub radio: Option<(Provenance, f64)>,
}

impl Ends {
    fn sink(sink: impl Sink + 'static) -> Self {
        Self {
            sink: Some(Box::new(sink)),
            ..Self::default()
        }
    }
}

impl Device {
    pub fn medium(&self) -> Medium {
        match self {
            Self::Stored(_, medium) => *medium,
            Self::File(_) => Medium::Recording,
            Self::Loop(..) | Self::Nowhere { .. } => Medium::Loop,
            Self::Radio(_) => Medium::Radio,
        }
    }

    /// `stream` describes what will be written. Its `stop` ends any wait.
    pub(super) fn open(
        self,
        stream: &WriterOptions,
        listens: bool,
        probe: Option<GainProbe>,
        control: &Control,
    ) -> Result<Ends> {
        let stop = || stream.stop.clone();
        Ok(match self {
            Self::Stored(source, _) => Ends {
                source: Some(source),
                ..Ends::default()
            },
            Self::File(path) => Ends::sink(recording::Writer::create(&path, stream.clone())?),
            Self::Loop(Some(path), options) => create_loop(&path, options, listens, stop())?,
            Self::Loop(None, options) => {
                // Both ends keep the mapping, so the name can go at once, and not even a kill leaves it.
                let create_in = |parent: &Path| {
                    let folder = tempfile::Builder::new()
                        .prefix("lowcrest-")
                        .tempdir_in(parent);
                    let folder = folder.map_err(|error| write_failed(parent.display(), &error))?;
                    create_loop(
                        &folder.path().join("loop"),
                        options.clone(),
                        listens,
                        stop(),
                    )
                };
                create_in(Path::new("/dev/shm")).or_else(|_| create_in(&std::env::temp_dir()))?
            }
            Self::Radio(settings) => {
                let stop = if settings.tx_channels == 0 {
                    control.monitor.stop_flag()
                } else {
                    stop()
                };
                let radio = control.radio(&settings)?;
                if settings.auto_rx_gain && listens {
                    find_rx_gains(&*radio, &settings, probe, control)?;
                }
                let radio = radio.next_run(stop)?;
                Ends {
                    sink: radio.sink,
                    source: radio.source,
                    radio: Some((radio.provenance, radio.tx_held_ms)),
                }
            }
            Self::Nowhere { paced } => Ends::sink(Discard(paced.then(Instant::now))),
        })
    }
}

/// What a job sends while `--rx-gain auto` measures: its own signal, at its own level.
pub(super) struct GainProbe {
    link: Link,
    /// An emulated channel puts the power of all antennas on each of the radio's outputs.
    is_mixed: bool,
}

impl GainProbe {
    pub fn of(sending: &Sending) -> Option<Self> {
        let Programme::Own { link, .. } = &sending.programme else {
            return None;
        };
        Some(Self {
            link: link.clone(),
            is_mixed: sending.is_mixed(),
        })
    }

    /// One frame, so that every scheme of a list has its turn. Scrambling whitens the zeros in it.
    fn frame(&self, channels: usize) -> Vec<SampleBlock> {
        let mut transmitter = Transmitter::new(&self.link);
        let subframe = |number| {
            let mut block = SampleBlock::new(self.link.tx_antennas(), 0);
            let payload = vec![0; self.link.payload_bytes(number)];
            transmitter.transmit(number, &payload, &mut block.channels);
            if self.is_mixed {
                let sum = |i| block.channels.iter().map(|antenna| antenna[i]).sum();
                block.channels = vec![(0..block.len()).map(sum).collect(); channels];
            }
            block
        };
        (0..SUBFRAMES_PER_FRAME).map(subframe).collect()
    }
}

fn find_rx_gains(
    radio: &dyn RadioControl,
    settings: &RadioSettings,
    probe: Option<GainProbe>,
    control: &Control,
) -> Result<()> {
    let frame = match (settings.tx_channels, probe) {
        (0, _) => Vec::new(),
        (channels, Some(probe)) => probe.frame(channels),
        (_, None) => {
            let problem = "it cannot try out a recording that is being sent; give a number";
            return Err(Error::setting("rx-gain", "auto", problem));
        }
    };
    let stop = control.monitor.stop_flag();
    let run = radio.next_run(stop.clone())?;
    let Some(source) = run.source else {
        return Ok(());
    };
    let ranging = Ranging {
        tuner: radio,
        source,
        probe: run.sink.map(|sink| (sink, &frame[..])),
        buffer_ms: settings.buffer_ms().max(run.tx_held_ms),
        stop: &stop,
    };
    ranging.run()?;
    let gains = radio.provenance().rx_gain_db;
    let gains: Vec<String> = gains.iter().map(f64::to_string).collect();
    tracing::info!("--rx-gain auto chose {}", gains.join(","));
    Ok(())
}

fn create_loop(
    path: &Path,
    options: LoopOptions,
    listens: bool,
    stop: Arc<AtomicBool>,
) -> Result<Ends> {
    let writer = loop_file::Writer::create(path, options, stop)?;
    let reader = listens
        .then(|| loop_file::Reader::beside(&writer))
        .transpose()?;
    Ok(Ends {
        source: reader.map(|reader| Box::new(reader) as _),
        ..Ends::sink(writer)
    })
}

/// Holds the time at which the next subframe is due, if it keeps time.
struct Discard(Option<Instant>);

impl Sink for Discard {
    fn paced(&self) -> bool {
        self.0.is_some()
    }

    fn write(&mut self, _: &SampleBlock) -> Result<()> {
        if let Some(due) = &mut self.0 {
            *due += Duration::from_millis(1);
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }

    fn faults(&self) -> Faults {
        Faults::default()
    }
}
