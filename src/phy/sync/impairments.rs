//! Gathers the measurements of a radio's faults, from the locked signal and from the conditioner.

use std::f64::consts::TAU;

use super::clock::ClockRegression;
use super::mean::RunningMean;
use super::prefix_residual::PrefixResidual;
use crate::dsp::to_db;
use crate::phy::conditioning::Conditioner;
use crate::phy::diagnosis::{MeasuredImpairments, MeasuredTone, MeasuredTones};
use crate::phy::estimate::{Pilots, SlotChange};
use crate::phy::front_end::Samples;
use crate::phy::{Link, ReceiverSettings};

/// The prefixes of the first subframes are all compared, then one in a number that is prime to ten.
const FIRST_PROBES: u64 = 64;
const PROBE_STRIDE: u64 = 7;
/// Noise this many times that of the last few subframes has the conditioner look for its cause.
const NOISE_JUMP: f32 = 2.5;
const RECENT_SUBFRAMES: f32 = 4.0;
/// A neighbour's own carrier offset passes for phase noise, unless it is weaker than this.
const MOST_FOREIGN_SHARE: f32 = 0.02;
/// A tone this near the carrier is its leakage, and one within the second figure of 0 Hz is a DC offset.
const CARRIER_HZ: f64 = 350.0;
const DC_HZ: f64 = 150.0;
/// Rounding alone gives less than these: −80 dBc, and 0.02°.
const LEAST_LEAKAGE: f64 = 1e-8;
const LEAST_PHASE_VARIANCE: f64 = 1e-7;
/// Echoes of comb pilots pass for up to −45 dBc of leakage.
const LEAST_LEAKAGE_WITH_PILOTS: f64 = 1e-4;
/// The DMRS has a line of its own at the carrier, which moves a tone of so many bins' power by 0.5 dB.
const OVER_OWN_LINE: f64 = 50.0;
/// A fault is worth removing once it adds this share to the noise.
const HARMFUL_SHARE: f64 = 0.05;
/// The share of a symbol's change of phase that its mean phase misses, for a Lorentzian spectrum.
const WITHIN_SYMBOL: f64 = 0.4;
/// Under this SNR (5 dB) the noise hides most of the delay spread.
const LEAST_SPREAD_SNR: f32 = 3.2;

pub struct ImpairmentMeter {
    link: Link,
    antennas: usize,
    offset_hz: f64,
    subframes: u64,
    /// In time, summed over the antennas.
    signal: RunningMean,
    noise: RunningMean,
    /// The noise of the latest subframes, and whether the last one's was uneven.
    recent: (f32, bool),
    carrier_hz: f64,
    leakage: RunningMean,
    /// The mean squared change of phase over a symbol and over a slot.
    symbol_change: RunningMean,
    slot_change: RunningMean,
    /// The last subframe's start, its turn between the slots in all, and its change of level.
    last: Option<(i64, f64, f64)>,
    spread: RunningMean,
    pub clock: ClockRegression,
}

impl ImpairmentMeter {
    pub fn new(link: &Link, settings: &ReceiverSettings) -> Self {
        Self {
            link: link.clone(),
            antennas: settings.antennas,
            offset_hz: settings.offset,
            subframes: 0,
            signal: RunningMean::default(),
            noise: RunningMean::default(),
            recent: (0.0, false),
            carrier_hz: 0.0,
            leakage: RunningMean::default(),
            symbol_change: RunningMean::default(),
            slot_change: RunningMean::default(),
            last: None,
            spread: RunningMean::default(),
            clock: ClockRegression::default(),
        }
    }

    /// Learns from a subframe that has DMRS. `copied` is the clean part of its first prefix.
    pub fn add(
        &mut self,
        samples: &impl Samples,
        pilots: &Pilots,
        copied: (i64, usize),
        conditioner: &mut Conditioner,
    ) {
        let (at, statistics) = (&pilots.alignment, &pilots.statistics);
        let [signal, noise] = statistics.totals();
        let is_uneven = pilots.whitening().is_some();
        let (recent, was_uneven) = self.recent;
        if noise > NOISE_JUMP * recent || is_uneven && !was_uneven {
            conditioner.alert();
        }
        self.recent = (recent + (noise - recent) / RECENT_SUBFRAMES, is_uneven);
        self.signal
            .add(f64::from(signal) * self.link.nominal_power());
        self.noise.add(f64::from(noise) * self.link.nominal_power());
        self.carrier_hz = at.hz;
        if signal > LEAST_SPREAD_SNR * noise {
            self.spread.add(f64::from(
                self.link.numerology().microseconds(statistics.spread),
            ));
        }
        let delay = f64::from(statistics.delay) * self.link.fft_size() as f64;
        self.clock
            .add(at.start, delay, self.link.subframe_len() as i64);
        if pilots.symbols() > 1 {
            self.add_slots(at.start, at.hz, pilots.change);
        }
        self.subframes += 1;
        if self.subframes > FIRST_PROBES && !self.subframes.is_multiple_of(PROBE_STRIDE) {
            return;
        }
        let cancelled = |index| conditioner.removed().tones(index, |hz| self.is_carrier(hz));
        let residual = PrefixResidual::measure(
            samples,
            self.link.numerology(),
            at,
            self.antennas,
            copied,
            cancelled,
        );
        if conditioner.foreign_share() < MOST_FOREIGN_SHARE {
            self.symbol_change.add(residual.phase_change);
        }
        if self.link.numerology().prefix_sign() < 0.0 {
            self.leakage.add(residual.leakage);
            let least = self
                .in_one_bin()
                .max(HARMFUL_SHARE * self.noise.mean().unwrap_or(0.0));
            if residual.leakage > least && self.leakage.proven() > Some(least) {
                conditioner.expect_tone(at.hz);
            }
        }
    }

    /// The signal's power in 1 kHz, which is the variance of one block's fit of a tone.
    fn in_one_bin(&self) -> f64 {
        self.signal.mean().unwrap_or(0.0) / (15 * self.link.subcarriers()) as f64
    }

    /// A DC offset is not the carrier, unless the two are too close to be cancelled apart.
    fn is_carrier(&self, hz: f64) -> bool {
        self.subframes > 0
            && (hz - self.carrier_hz - self.offset_hz).abs() < hz.abs().clamp(DC_HZ, CARRIER_HZ)
    }

    /// Fading changes phase and level alike, and a carrier offset turns each subframe alike.
    fn add_slots(&mut self, start: i64, hz: f64, change: SlotChange) {
        let turn = f64::from(change.turn.im)
            + TAU * hz / f64::from(self.link.numerology().format.dmrs_rate_hz());
        let growth = f64::from(change.growth);
        if let Some((last_start, last_turn, last_growth)) = self.last
            && 2 * (start - last_start) < 3 * self.link.subframe_len() as i64
        {
            self.slot_change
                .add(((turn - last_turn).powi(2) - (growth - last_growth).powi(2)) / 2.0);
        }
        self.last = Some((start, turn, growth));
    }

    /// A new lock has a timing and a phase of its own.
    pub fn restart(&mut self) {
        self.clock.restart();
        self.last = None;
    }

    /// In rad². A change between two independent phases has twice their variance.
    fn phase_variance(&self) -> Option<f64> {
        let fast = self.symbol_change.proven()? / 2.0;
        let slow = self.slot_change.proven().unwrap_or(0.0) / 2.0;
        Some(fast.max(slow + WITHIN_SYMBOL * fast))
            .filter(|&variance| variance > LEAST_PHASE_VARIANCE)
    }

    /// Whether a demodulator should follow the phase within a subframe that fails.
    pub fn has_phase_noise(&self) -> bool {
        let noise = self
            .noise
            .mean()
            .zip(self.signal.mean())
            .map(|(noise, signal)| noise / signal);
        self.phase_variance()
            .zip(noise)
            .is_some_and(|(variance, noise)| variance > HARMFUL_SHARE * noise)
    }

    pub fn figures(&self, conditioner: &Conditioner) -> MeasuredImpairments {
        // With no lock, all that is in the allocation stands for the signal.
        let signal = self
            .signal
            .mean()
            .unwrap_or(conditioner.occupancy().in_band()[1].into())
            .max(1e-30);
        let (mut leakage, mut tones) = (None::<f64>, MeasuredTones::default());
        for tone in conditioner.tones() {
            if self.is_carrier(tone.hz) {
                leakage = Some(leakage.unwrap_or(0.0).max(tone.power));
            } else if tone.hz.abs() > DC_HZ {
                tones.insert(MeasuredTone {
                    hz: tone.hz.round(),
                    dbc: rounded(to_db(tone.power / signal)),
                });
            }
        }
        // The prefixes are blind to the signal's own line at the carrier, but fast fading dims them.
        let strong = leakage.filter(|&power| power > OVER_OWN_LINE * self.in_one_bin());
        let leakage = strong
            .or(self.leakage.proven())
            .or(leakage)
            .map(|power| power / signal);
        let least = if self.link.comb_pilots() > 0 {
            LEAST_LEAKAGE_WITH_PILOTS
        } else {
            LEAST_LEAKAGE
        };
        MeasuredImpairments {
            image_db: conditioner.image().map(to_db).map(rounded),
            carrier_leakage_dbc: leakage
                .filter(|&share| share > least)
                .map(to_db)
                .map(rounded),
            phase_noise_deg: self
                .phase_variance()
                .map(|variance| rounded(variance.sqrt().to_degrees())),
            clock_ppm: self.clock.ppm().map(rounded),
            delay_spread_us: self.spread.mean().map(rounded),
            tones,
        }
    }
}

/// To two decimals, and never to −0.
fn rounded(value: f64) -> f64 {
    (100.0 * value).round() / 100.0 + 0.0
}
