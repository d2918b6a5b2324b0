//! The tests that TS 36.101 §6.5 and §6.6 set a handset's transmitter.

use std::ops::Range;

use super::modulation::{CellLayout, ModulationQuality};
use super::{AntennaReport, Frame, MeterSettings, Spectrum};
use crate::dsp::{Sample, to_db};
use crate::rf::{AmplifierStage, occupied_edges};

/// A handset's full power.
const FULL_POWER_DBM: f64 = 23.0;
const LEAST_ACLR_DB: f64 = 30.0;
/// For the carrier and for the IQ image.
const MOST_LEAKAGE_DBC: f64 = -25.0;
const MOST_RIPPLE_DB: f64 = 4.0;
/// The modulation is measured over 20 slots.
const MEASURED_SUBFRAMES: usize = 10;

/// One channel bandwidth.
#[derive(Debug, PartialEq)]
struct ChannelRow {
    mhz: f64,
    blocks: usize,
    /// The EVM window and the shorter prefix, in samples (table F.5.3-1).
    window: (u16, u16),
    /// Each step of the general emission mask (table 6.6.2.1.1-1): where it ends, in MHz from the
    /// channel's edge, and its limit in dBm. The first is measured in 30 kHz, and the rest in 1 MHz.
    steps: &'static [(f64, f64)],
}

#[rustfmt::skip]
static CHANNELS: [ChannelRow; 6] = [
    ChannelRow { mhz: 1.4, blocks: 6, window: (5, 9), steps: &[(1.0, -10.0), (2.5, -10.0), (2.8, -25.0)] },
    ChannelRow { mhz: 3.0, blocks: 15, window: (12, 18), steps: &[(1.0, -13.0), (5.0, -10.0), (6.0, -25.0)] },
    ChannelRow { mhz: 5.0, blocks: 25, window: (32, 36), steps: &[(1.0, -15.0), (5.0, -10.0), (6.0, -13.0), (10.0, -25.0)] },
    ChannelRow { mhz: 10.0, blocks: 50, window: (66, 72), steps: &[(1.0, -18.0), (5.0, -10.0), (10.0, -13.0), (15.0, -25.0)] },
    ChannelRow { mhz: 15.0, blocks: 75, window: (102, 108), steps: &[(1.0, -20.0), (5.0, -10.0), (15.0, -13.0), (20.0, -25.0)] },
    ChannelRow { mhz: 20.0, blocks: 100, window: (136, 144), steps: &[(1.0, -21.0), (5.0, -10.0), (20.0, -13.0), (25.0, -25.0)] },
];

/// The tests for one channel.
#[derive(Debug, Clone, PartialEq)]
pub struct Mask {
    channel: &'static ChannelRow,
    /// The power in dBm of 0 dBFS. Without it, the signal counts as a handset's full power.
    power_offset: Option<f64>,
    /// Where the signal is known to be an uplink: its resource blocks, and its EVM limit.
    uplink: Option<(Range<usize>, f64)>,
}

/// One test of one antenna.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
pub struct MaskTest {
    pub name: &'static str,
    /// These three are `None` if it was not measured.
    pub value: Option<f64>,
    pub limit: Option<f64>,
    /// How far it is on the right side of the limit, in its `unit`.
    pub margin: Option<f64>,
    pub unit: &'static str,
    /// Where it was worst, or why it was not measured.
    pub note: String,
}

/// How one antenna fared.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[serde(transparent)]
pub struct MaskReport {
    pub tests: Vec<MaskTest>,
    /// The emission mask as a line to draw on the spectrum.
    #[serde(skip)]
    pub outline: Vec<(f64, f64)>,
}

impl MaskReport {
    /// Whether some test was measured, and none failed.
    pub fn passes(&self) -> bool {
        let margins = || self.tests.iter().filter_map(|test| test.margin);
        margins().next().is_some() && margins().all(|margin| margin >= 0.0)
    }
}

/// A figure, its limit and a note, or why there is no figure.
type Finding = Result<(f64, f64, String), String>;

impl Mask {
    /// `None` unless `mhz` is one of LTE's bandwidths.
    pub fn new(mhz: f64, power_offset: Option<f64>) -> Option<Self> {
        Some(Self {
            channel: CHANNELS.iter().find(|row| row.mhz == mhz)?,
            power_offset,
            uplink: None,
        })
    }

    /// The same for an uplink on these resource blocks, whose modulation has this EVM limit.
    pub fn of_uplink(self, allocated: Range<usize>, max_evm_percent: f64) -> Self {
        Self {
            uplink: Some((allocated, max_evm_percent)),
            ..self
        }
    }

    /// How many samples of a signal with this frame the modulation is measured on.
    pub fn measured_samples(frame: &Frame) -> usize {
        let lens = frame
            .symbols
            .iter()
            .map(|symbol| symbol.prefix_len + frame.fft_size);
        MEASURED_SUBFRAMES * lens.sum::<usize>()
    }

    /// The modulation's quality, for signals that are lined up and start `index` samples after
    /// some subframe's start.
    pub fn quality(
        &self,
        measured: &[Sample],
        reference: &[Sample],
        index: usize,
        frame: &Frame,
    ) -> Option<ModulationQuality> {
        let (window, prefix) = self.channel.window;
        let cell = CellLayout {
            blocks: self.channel.blocks,
            allocated: self.uplink.clone()?.0,
            window: f64::from(window) / f64::from(prefix),
        };
        let len = measured.len().min(Self::measured_samples(frame));
        ModulationQuality::of(&measured[..len], &reference[..len], index, (frame, &cell))
    }

    /// The same for a `drive` that starts on a subframe, after any amplifier in the `settings`.
    pub fn quality_of_drive(
        &self,
        drive: &[Sample],
        reference: &[Sample],
        settings: &MeterSettings,
    ) -> Option<ModulationQuality> {
        let frame = settings.frame.as_ref()?;
        let drive = &drive[..drive.len().min(Self::measured_samples(frame))];
        let amplified = (settings.amplifier.as_ref())
            .map(|amplifier| AmplifierStage::at_rate(amplifier, settings.sample_rate).apply(drive));
        self.quality(amplified.as_deref().unwrap_or(drive), reference, 0, frame)
    }

    /// Runs every test on one antenna's figures.
    pub fn test(
        &self,
        report: &AntennaReport,
        spectrum: &Spectrum,
        quality: Option<&ModulationQuality>,
    ) -> MaskReport {
        let uplink = (quality.zip(self.uplink.as_ref())).ok_or(
            "it needs an LTE uplink that is ours, or that decodes with the link's settings"
                .to_string(),
        );
        let plain = |value: f64, limit: f64| (value, limit, String::new());
        let evm = uplink
            .clone()
            .map(|(quality, (_, limit))| match quality.evm_percent {
                [early, late] if early > 1.1 * late + 0.5 => {
                    let note = format!(
                        "in the early window, which a taper reaches; {late:.2} in the late one"
                    );
                    (early, *limit, note)
                }
                [early, late] => plain(early.max(late), *limit),
            });
        let emissions = uplink.clone().and_then(|(quality, (allocated, limit))| {
            let dbm = to_db(total_power(spectrum)) + self.dbm_offset(spectrum);
            in_band_emissions(&quality.blocks_db, allocated, *limit, dbm)
        });
        let leakage =
            (uplink.clone()).map(|(quality, _)| plain(quality.leakage_dbc, MOST_LEAKAGE_DBC));
        let ripple = uplink.map(|(quality, _)| plain(quality.ripple_db, MOST_RIPPLE_DB));
        let aclr = report.aclr_db.map(|db| plain(db, LEAST_ACLR_DB));
        let aclr = aclr.ok_or_else(|| needs_rate(2.9e6 * self.channel.mhz));
        let test = |name, unit, sign: f64, finding: Finding| MaskTest {
            name,
            value: finding.as_ref().ok().map(|found| found.0),
            limit: finding.as_ref().ok().map(|found| found.1),
            margin: finding
                .as_ref()
                .ok()
                .map(|found| sign * (found.1 - found.0)),
            unit,
            note: finding.map_or_else(|why| why, |found| found.2),
        };
        MaskReport {
            tests: vec![
                test("evm", "%", 1.0, evm),
                test("carrier-leakage", "dBc", 1.0, leakage),
                test("in-band-emissions", "dB", 1.0, emissions),
                test("flatness", "dB", 1.0, ripple),
                test(
                    "occupied-bandwidth",
                    "MHz",
                    1.0,
                    self.occupied_bandwidth(spectrum),
                ),
                test("spectrum-mask", "dBm", 1.0, self.emissions(spectrum)),
                test("aclr", "dB", -1.0, aclr),
            ],
            outline: self.outline(spectrum),
        }
    }

    /// The emission mask in a spectrum's own units, Hz and dBFS/Hz, from the lowest frequency up.
    /// Across the channel it lies at the density of the whole power in 1 MHz.
    pub fn outline(&self, spectrum: &Spectrum) -> Vec<(f64, f64)> {
        let (offset, edge) = (self.dbm_offset(spectrum), self.channel.mhz * 0.5e6);
        let mut upper = vec![(edge, to_db(total_power(spectrum) / 1e6))];
        for (span, width, dbm) in self.steps() {
            let density = dbm - offset - to_db(width);
            upper.extend([(span.start, density), (span.end, density)]);
        }
        upper.retain(|_| total_power(spectrum) > 0.0);
        let lower = upper.iter().rev().map(|&(hz, density)| (-hz, density));
        lower.chain(upper.iter().copied()).collect()
    }

    fn dbm_offset(&self, spectrum: &Spectrum) -> f64 {
        (self.power_offset).unwrap_or_else(|| FULL_POWER_DBM - to_db(total_power(spectrum)))
    }

    /// Each step's span in Hz from the centre, the width of its filter and its limit.
    fn steps(&self) -> impl Iterator<Item = (Range<f64>, f64, f64)> {
        let edge = self.channel.mhz * 0.5e6;
        (self.channel.steps.iter()).scan(edge, move |start, &(mhz, dbm)| {
            let (width, end) = (if *start == edge { 30e3 } else { 1e6 }, edge + mhz * 1e6);
            Some((std::mem::replace(start, end)..end, width, dbm))
        })
    }

    /// Slides each step's filter along it. A failure counts even where the rest cannot be seen.
    fn emissions(&self, spectrum: &Spectrum) -> Finding {
        let (offset, seen) = (self.dbm_offset(spectrum), highest_hz(spectrum));
        let (mut findings, mut reach) = (Vec::new(), 0.0);
        for (span, width, limit) in self.steps() {
            // A step narrower than its filter has the filter at its start.
            let room = (span.end - span.start - width).max(0.0);
            let places = (2.0 * room / width).ceil() as u32;
            reach = span.start + room + width;
            for place in 0..=places {
                let hz =
                    span.start + width / 2.0 + room * f64::from(place) / f64::from(places.max(1));
                for hz in [-hz, hz].into_iter().filter(|_| hz + width / 2.0 <= seen) {
                    findings.push((to_db(spectrum.band_power(hz, width)) + offset, limit, hz));
                }
            }
        }
        match worst(findings).filter(|(dbm, limit, _)| reach <= seen || dbm > limit) {
            Some((dbm, limit, hz)) => Ok((dbm, limit, format!("at {:+.2} MHz", hz / 1e6))),
            None => Err(needs_rate(2.0 * reach)),
        }
    }

    fn occupied_bandwidth(&self, spectrum: &Spectrum) -> Finding {
        let powers: Vec<f64> = spectrum.bins().map(|(_, power)| power).collect();
        let rate = 2.0 * highest_hz(spectrum);
        // A band no wider than the channel could never fail.
        let least = 1.2e6 * self.channel.mhz;
        let [low, high] = occupied_edges(&powers)
            .filter(|_| rate >= least)
            .ok_or_else(|| needs_rate(least))?;
        let mhz = (high - low) * rate / powers.len() as f64 / 1e6;
        Ok((mhz, self.channel.mhz, String::new()))
    }
}

/// The unallocated resource block that comes closest to its limit (§6.5.2.3).
fn in_band_emissions(
    blocks_db: &[f64],
    allocated: &Range<usize>,
    max_evm_percent: f64,
    dbm: f64,
) -> Finding {
    let (cell, own) = (blocks_db.len(), allocated.len() as f64);
    let finding = |block: usize| {
        let distance =
            (allocated.start.saturating_sub(block)).max((block + 1).saturating_sub(allocated.end));
        let general = [
            -25.0 - to_db(cell as f64 / own),
            2.0 * to_db(max_evm_percent / 100.0) - 3.0 - 5.0 * (distance as f64 - 1.0) / own,
            -57.0 - (dbm - to_db(own)),
            -30.0,
        ];
        let mut allowed = crate::dsp::from_db(general.into_iter().fold(f64::MIN, f64::max));
        let leakage = crate::dsp::from_db(MOST_LEAKAGE_DBC);
        if allocated.contains(&(cell - 1 - block)) {
            allowed += leakage;
        }
        // The carrier's allowance is against the whole signal.
        if ((cell - 1) / 2..=cell / 2).contains(&block) {
            allowed += leakage * own;
        }
        (blocks_db[block], to_db(allowed), block)
    };
    let free = (0..cell).filter(|block| !allocated.contains(block));
    match worst(free.map(finding).collect()) {
        Some((db, limit, block)) => Ok((db, limit, format!("in resource block {block}"))),
        None => Err("every resource block is allocated; --rb leaves some free".into()),
    }
}

/// Among figures with their upper limits and places, the one with the least margin.
fn worst<T>(findings: Vec<(f64, f64, T)>) -> Option<(f64, f64, T)> {
    (findings.into_iter()).max_by(|a, b| (a.0 - a.1).total_cmp(&(b.0 - b.1)))
}

fn needs_rate(hz: f64) -> String {
    format!(
        "it needs a signal at a --sample-rate of {}M or more",
        (hz / 1e4).ceil() / 100.0
    )
}

fn total_power(spectrum: &Spectrum) -> f64 {
    spectrum.bins().map(|(_, power)| power).sum()
}

fn highest_hz(spectrum: &Spectrum) -> f64 {
    spectrum.bins().next().map_or(0.0, |(lowest, _)| -lowest)
}
