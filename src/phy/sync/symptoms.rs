//! Gathers the evidence for why a link is poor, from the spectrum and from each subframe's outcome.

use crate::dsp::to_db;
use crate::phy::conditioning::Conditioner;
use crate::phy::diagnosis::{Diagnosis, OccupiedBand};
use crate::phy::estimate::Pilots;
use crate::phy::front_end::Alignment;
use crate::phy::subframe::Decoded;
use crate::phy::{Link, ReceiverSettings};

/// The search reaches 4.5 subcarriers, so a signal that is further off cannot be locked on rightly.
const OUT_OF_REACH: f64 = 4.53;
/// A signal of our width measures at most three subcarriers wider, and fading may hide a fifth of it.
const WIDTH_SLACK: f64 = 3.0;
const LEAST_WIDTH_SHARE: f64 = 0.8;
/// A subframe at this SNR (10 dB) is too strong for the next to vanish by fading.
const CLEAR_SNR: f32 = 10.0;
/// Fast flat fading takes one slot's DMRS in about a third of subframes; a hop does in all.
const HOPPING_SHARE: f64 = 0.7;
const FEWEST_HOPS: u64 = 3;
/// Neighbours are worth a mention from a tenth of the allocation's power.
const NOTABLE_NEIGHBOURS: f32 = 0.1;
/// The first subframes with DMRS may all be tried in other formats, since a recording may be short.
/// Then one in a number that is prime to ten may be, since each trial costs many decodings.
const FIRST_TRIALS: u64 = 24;
const TRIAL_STRIDE: u64 = 37;
/// A lock that moves is found again within this many subframes, even when only its CRCs show it.
const SLIP_SUBFRAMES: i64 = 32;
/// Under a slip the carrier stays where it was, within the error of one subframe's estimate.
const SLIP_HZ: f64 = 500.0;

pub struct Symptoms {
    link: Link,
    offset_hz: f64,
    /// With grants the format is no fixed setting, so no other is tried.
    tries_formats: bool,
    /// What is counted as it comes. The rest is filled in when it is asked for.
    counted: Diagnosis,
    /// Subframes with DMRS, those with it in one slot only, and those with narrowband noise.
    present: u64,
    lopsided: u64,
    narrowband: u64,
    /// Of the last subframe that was heard: its run, its start, and whether it was clear.
    last_heard: Option<(u64, u64, bool)>,
    /// Where the latest subframe with DMRS started, and where the latest gap ended.
    last_present: Option<i64>,
    last_gap: Option<i64>,
}

impl Symptoms {
    pub fn new(link: &Link, settings: &ReceiverSettings) -> Self {
        Self {
            link: link.clone(),
            offset_hz: settings.offset,
            tries_formats: !settings.granted,
            counted: Diagnosis::default(),
            present: 0,
            lopsided: 0,
            narrowband: 0,
            last_heard: None,
            last_present: None,
            last_gap: None,
        }
    }

    /// Notes a subframe with DMRS as it is dealt. Gives its trial's number, if it may have one.
    pub fn deal(&mut self, pilots: &Pilots) -> Option<usize> {
        self.last_present = Some(pilots.alignment.start);
        self.present += 1;
        self.lopsided += u64::from(pilots.statistics.lopsided);
        self.narrowband += u64::from(pilots.whitening().is_some());
        let trial = match self.present {
            early @ ..=FIRST_TRIALS => Some(early - 1),
            late => late
                .is_multiple_of(TRIAL_STRIDE)
                .then_some(FIRST_TRIALS + late / TRIAL_STRIDE - 1),
        };
        trial
            .filter(|_| self.tries_formats)
            .map(|trial| trial as usize)
    }

    pub fn acknowledge(&mut self, decoded: &Decoded) {
        if !decoded.present && !decoded.crc_ok {
            return;
        }
        let [signal, noise] =
            [decoded.signal, decoded.noise].map(|powers| powers.iter().sum::<f32>());
        let is_clear = decoded.crc_ok || signal > CLEAR_SNR * noise;
        if let Some((run, start, true)) =
            self.last_heard
                .replace((decoded.run, decoded.start, is_clear))
            && is_clear
            && run == decoded.run
        {
            let len = self.link.subframe_len() as u64;
            let silent = ((decoded.start.saturating_sub(start) + len / 2) / len).saturating_sub(1);
            self.counted.silent_subframes += silent;
            self.counted.silences += silent.min(1);
        }
        self.counted.failures.add(decoded);
    }

    /// Notes that the device lost the samples before `index`, and said so.
    pub fn note_gap(&mut self, index: i64) {
        self.last_gap = Some(index);
    }

    /// Notes that one proven lock gave way to another.
    pub fn note_relock(&mut self, old: &Alignment, new: &Alignment) {
        let is_recent =
            |index: i64| new.start - index < SLIP_SUBFRAMES * self.link.subframe_len() as i64;
        let is_slip = !old.keeps_time_with(new, &self.link)
            && (new.hz - old.hz).abs() < SLIP_HZ
            && self.last_present.is_some_and(is_recent)
            && !self.last_gap.take().is_some_and(is_recent);
        self.counted.timing_slips += u64::from(is_slip);
    }

    /// The offset of a signal like ours whose two edges are both out of reach, and whether it
    /// overlaps the allocation. Fading can hide an edge, but never carry one outwards.
    fn off_centre(&self, conditioner: &Conditioner) -> Option<(f64, bool)> {
        let (offset, width) = conditioner.occupancy().strongest_hz()?;
        let spacing = self.link.spacing_hz();
        let (own, slack) = (
            self.link.subcarriers() as f64 * spacing,
            WIDTH_SLACK * spacing,
        );
        let is_alike = (LEAST_WIDTH_SHARE * own..own + slack).contains(&width);
        let least_move = offset.abs() - (width - own).abs() / 2.0;
        (is_alike && least_move > OUT_OF_REACH * spacing)
            .then_some((offset, offset.abs() < own - slack))
    }

    /// Whether a signal off centre covers part of the allocation. A Zadoff–Chu sequence that is moved
    /// in frequency is the same sequence delayed, so its DMRS would pass for ours.
    pub fn is_misplaced(&self, conditioner: &Conditioner) -> bool {
        self.off_centre(conditioner)
            .is_some_and(|(_, overlaps)| overlaps)
    }

    pub fn diagnosis(&self, conditioner: &Conditioner, extended_prefix: bool) -> Diagnosis {
        let occupancy = conditioner.occupancy();
        let neighbours = occupancy.mean_neighbours();
        let beside = neighbours.near + neighbours.far;
        Diagnosis {
            strongest: (occupancy.strongest_hz()).map(|(offset_hz, width_hz)| OccupiedBand {
                offset_hz,
                width_hz,
            }),
            off_centre_hz: self
                .off_centre(conditioner)
                .map(|(hz, _)| hz + self.offset_hz),
            rate_ratio: conditioner
                .rate_ratio()
                .filter(|&ratio| ratio != 1.0)
                .map(f64::from),
            extended_prefix,
            hopping: self.lopsided >= FEWEST_HOPS
                && self.lopsided as f64 > HOPPING_SHARE * self.present as f64,
            neighbours_db: (beside > NOTABLE_NEIGHBOURS).then(|| to_db(beside.into())),
            narrowband_share: self.narrowband as f64 / self.present.max(1) as f64,
            ..self.counted
        }
    }
}
