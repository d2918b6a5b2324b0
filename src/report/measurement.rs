//! The report of `papr`.

use serde::Serialize;

use super::curves::Trace;
use super::evidence::{Evidence, Figure};
use super::link::LinkDescription;
use crate::meter::Antenna;

/// What one run of the meter found.
#[derive(Debug, Default, Serialize)]
pub struct Measurement {
    /// The signal in a line or two.
    #[serde(skip)]
    pub title: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub link: Option<LinkDescription>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subframes: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tx: Option<SentCounts>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<SourceCounts>,
    /// The signal itself: ours as it is sent, or anyone's as it is received.
    pub antennas: Vec<Antenna>,
    /// With `--transmit`, what came back.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub monitor: Option<AntennaGroup>,
    /// With `--reference`, that recording.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference: Option<AntennaGroup>,
    pub required_backoff_db: Option<f64>,
    /// What a reader must know to compare these figures fairly with others.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
    /// Antennas, from 1, that sent but reached no monitor though one was free for them.
    #[serde(skip)]
    pub unheard: Vec<usize>,
}

#[derive(Debug, Serialize)]
pub struct AntennaGroup {
    pub antennas: Vec<Antenna>,
}

#[derive(Debug, Serialize)]
pub struct SentCounts {
    pub subframes: u64,
    pub underruns: Option<u64>,
}

#[derive(Debug, Serialize)]
pub struct SourceCounts {
    pub name: String,
    pub sample_rate: Option<f64>,
    pub channels: usize,
    pub samples: u64,
    pub invalid_samples: u64,
    pub lost_samples: u64,
    pub overflows: Option<u64>,
}

impl Measurement {
    /// What came back from the amplifier says more than what was sent to it, so that is judged.
    pub fn evidence(&self) -> Evidence {
        let mut evidence = Evidence::default();
        evidence.add_antennas("", "", &self.antennas, |_| false);
        if let Some(AntennaGroup { antennas }) = &self.monitor {
            // A search's ACLR and EVM are those of its model, at the back-off that it found.
            let mut searched = std::mem::take(&mut evidence.metrics);
            searched.retain(|metric| metric.path.ends_with("/backoff"));
            evidence.add_antennas("monitor ", "/monitor", antennas, |_| false);
            // A monitor that carries no antenna has no EVM to give.
            evidence.metrics.retain(|metric| match metric.figure {
                Figure::Evm(None) => false,
                Figure::Evm(_) | Figure::Aclr(_) => searched.is_empty(),
                _ => true,
            });
            evidence.metrics.extend(searched);
            for number in &self.unheard {
                let name = format!("antenna {number}, on no monitor");
                let papr = Figure::Papr(Default::default(), None);
                for figure in [papr, Figure::Evm(None), Figure::Aclr(None)] {
                    evidence.add(&name, "/unheard", figure);
                }
            }
        }
        if let Some(tx) = &self.tx {
            evidence.add("transmitter", "/tx", Figure::Underruns(tx.underruns));
        }
        evidence
    }

    /// The groups of antennas that there are, each with its name. A lone one needs none.
    pub(super) fn groups(&self) -> impl Iterator<Item = (&'static str, &[Antenna])> {
        let main = match (&self.monitor, &self.reference) {
            (Some(_), _) => "sent",
            (_, Some(_)) => "measured",
            _ => "",
        };
        let groups = [
            (self.reference.as_ref()).map(|own| ("reference", &own.antennas[..])),
            Some((main, &self.antennas[..])),
            (self.monitor.as_ref()).map(|own| ("monitor", &own.antennas[..])),
        ];
        groups.into_iter().flatten()
    }

    pub(super) fn traces(&self) -> impl Iterator<Item = Trace> {
        self.groups()
            .flat_map(|(name, antennas)| Trace::each(name, antennas))
    }
}
