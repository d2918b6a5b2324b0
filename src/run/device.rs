//! Opens a scenario's device.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::control::Control;
use crate::error::{Error, Result};
use crate::phy::{Link, Transmitter};
use crate::radio::loop_file::{self, LoopOptions};
use crate::radio::recording::{self, Warnings, WriterOptions};
use crate::radio::soapy::{self, RadioControl, RadioSettings};
use crate::radio::zmq::{ZmqSink, ZmqSource};
use crate::radio::{Faults, Provenance, Ranging, SampleBlock, Sink, Source};
use crate::scenario::{Device, Scenario};
use crate::text::output::write_failed;

/// An open device. Each end is there if it was asked for.
#[derive(Default)]
pub struct Ends {
    pub sink: Option<Box<dyn Sink>>,
    pub source: Option<Box<dyn Source>>,
    /// For a radio, how it is set, and the milliseconds of signal that its driver queues.
    pub radio: Option<(Provenance, f64)>,
    /// For a recording. They are complete once it has been read.
    pub warnings: Option<Warnings>,
}

impl Ends {
    fn new(sink: impl Sink + 'static, source: Option<Box<dyn Source>>) -> Self {
        Self {
            sink: Some(Box::new(sink)),
            source,
            ..Self::default()
        }
    }
}

/// Opens a scenario's device. `stream` describes what will be written, and its `stop` ends any wait.
pub(super) fn open(scenario: &Scenario, stream: &WriterOptions, control: &Control) -> Result<Ends> {
    let (stop, listens) = (|| stream.stop.clone(), scenario.listens());
    Ok(match &scenario.device {
        Device::Input(input) => {
            let (source, warnings) = input.open()?;
            Ends {
                source: Some(source),
                warnings,
                ..Ends::default()
            }
        }
        Device::File(path) => Ends::new(recording::Writer::create(path, stream.clone())?, None),
        Device::Loop(Some(path), options) => create_loop(path, options.clone(), listens, stop())?,
        Device::Loop(None, options) => {
            // Both ends keep the mapping, so the name can go at once, and not even a kill leaves it.
            let create_in = |parent: &Path| {
                let folder = tempfile::TempDir::with_prefix_in("lowcrest-", parent);
                let folder = folder.map_err(|error| write_failed(parent.display(), &error))?;
                let path = folder.path().join("loop");
                create_loop(&path, options.clone(), listens, stop())
            };
            create_in(Path::new("/dev/shm")).or_else(|_| create_in(&std::env::temp_dir()))?
        }
        Device::Radio(settings) => {
            let stop = match settings.tx_channels {
                0 => control.monitor.stop_flag(),
                _ => stop(),
            };
            let radio = control.radio(settings)?;
            if settings.auto_rx_gain && listens {
                find_rx_gains(&*radio, settings, &probe(settings, scenario)?, control)?;
            }
            let radio = radio.next_run(stop)?;
            Ends {
                sink: radio.sink,
                source: radio.source,
                radio: Some((radio.provenance, radio.tx_held_ms)),
                warnings: None,
            }
        }
        Device::Zmq(options, back) => {
            let sink = ZmqSink::bind(options, stop(), control.monitor.stop_flag())?;
            let heard = back.as_ref().unwrap_or(&options.addresses);
            let mut source = None;
            if listens {
                let own = ZmqSource::new(heard, Some(stream.sample_rate), options.idle_timeout)?;
                source = Some(Box::new(own.ending_with(&sink)) as _);
            }
            Ends::new(sink, source)
        }
        Device::Nowhere { paced } => {
            let (due, sample_rate) = (paced.then(Instant::now), stream.sample_rate);
            Ends::new(Discard { due, sample_rate }, None)
        }
    })
}

/// What is sent while `--rx-gain auto` measures: one frame of our own signal at its own level, so
/// that every scheme of a list has its turn. Scrambling whitens the zeros in it.
fn probe_frame(link: &Link, mixed_onto: Option<usize>) -> Vec<SampleBlock> {
    let mut transmitter = Transmitter::new(link);
    let subframe = |number| {
        let mut block = SampleBlock::new(link.tx_antennas(), 0);
        let payload = vec![0; link.payload_bytes(number)];
        transmitter.transmit(number, &payload, &mut block.channels);
        // An emulated channel puts the power of all antennas on each of the radio's outputs.
        if let Some(channels) = mixed_onto {
            let sum = |i| block.channels.iter().map(|antenna| antenna[i]).sum();
            block.channels = vec![(0..block.len()).map(sum).collect(); channels];
        }
        block
    };
    (0..link.subframes_per_frame()).map(subframe).collect()
}

/// What a scenario sends meanwhile.
fn probe(settings: &RadioSettings, scenario: &Scenario) -> Result<Vec<SampleBlock>> {
    match (settings.tx_channels, scenario.own_link()) {
        (0, _) => Ok(Vec::new()),
        (_, Some(link)) => Ok(probe_frame(link, scenario.mixed_onto())),
        (_, None) => {
            let problem = "it cannot try out a recording that is being sent; give a number";
            Err(Error::setting("rx-gain", "auto", problem))
        }
    }
}

/// Opens a radio that is relayed. It starts to receive when it is first read.
pub fn receive_from(settings: &RadioSettings, control: &Control) -> Result<Box<dyn Source>> {
    let radio = soapy::open(settings)?;
    if settings.auto_rx_gain {
        find_rx_gains(&*radio, settings, &[], control)?;
    }
    let source = radio.next_run(control.monitor.stop_flag())?.source;
    Ok(source.expect("it was opened to receive"))
}

fn find_rx_gains(
    radio: &dyn RadioControl,
    settings: &RadioSettings,
    frame: &[SampleBlock],
    control: &Control,
) -> Result<()> {
    let stop = control.monitor.stop_flag();
    let run = radio.next_run(stop.clone())?;
    let Some(source) = run.source else {
        return Ok(());
    };
    let ranging = Ranging {
        tuner: radio,
        source,
        probe: run.sink.map(|sink| (sink, frame)),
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
    let reader = listens.then(|| loop_file::Reader::beside(&writer));
    let source = reader.transpose()?.map(|reader| Box::new(reader) as _);
    Ok(Ends::new(writer, source))
}

struct Discard {
    /// When the next block is due, if it keeps time.
    due: Option<Instant>,
    sample_rate: f64,
}

impl Sink for Discard {
    fn paced(&self) -> bool {
        self.due.is_some()
    }

    fn write(&mut self, block: &SampleBlock) -> Result<()> {
        if let Some(due) = &mut self.due {
            *due += Duration::from_secs_f64(block.len() as f64 / self.sample_rate);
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
