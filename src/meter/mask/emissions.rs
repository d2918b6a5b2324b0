//! The tests of the spectrum outside the channel, TS 36.101 §6.6.

use std::f64::consts::FRAC_PI_2;

use super::limits::{NEGLIGIBLE_NEIGHBOUR_DBM, Neighbour, Step};
use super::timing::IDLE;
use super::verdict::{Finding, NoValue, Outcome};
use super::{Mask, MaskTest, Stretch};
use crate::dsp::spectrum::{Window, WindowedFft};
use crate::dsp::to_db;
use crate::dsp::vector::energy;
use crate::meter::Spectrum;
use crate::rf::occupied_edges;

/// The widest bin: a quarter of the narrowest filter.
const BIN_HZ: f64 = 7.5e3;
/// With fewer bins in the guard band, a spectrum shows its own window's leakage on the mask.
const LEAST_GUARD_BINS: f64 = 4.0;
/// A filter slides along the mask in steps of this share of its width.
const SLIDE: f64 = 0.25;
/// The occupied bandwidth is sought in a band this many channels wide, so that it can fail.
const OCCUPANCY_SPAN: f64 = 1.2;

/// Each antenna's spectrum while the transmitter is on. As in the standard, the ramps of
/// a burst are left out.
pub fn spectra(stretch: &Stretch) -> Vec<Spectrum> {
    let len = stretch.antennas.iter().map(Vec::len).min().unwrap_or(0);
    let hop = (stretch.sample_rate / BIN_HZ / 2.0).ceil() as usize;
    let hop = hop.clamp(8, len.max(8)).next_power_of_two();
    let level = |n: usize| -> f32 {
        let parts = stretch.antennas.iter().map(|all| &all[n * hop..][..hop]);
        parts.map(energy).sum()
    };
    let levels: Vec<f32> = (0..len / hop).map(level).collect();
    let idle = IDLE * levels.iter().copied().fold(0.0, f32::max);
    // A segment spans two hops, and needs one more on each side.
    let is_on = |n: &usize| {
        let around = &levels[n.saturating_sub(1)..levels.len().min(n + 3)];
        !around.iter().any(|&level| level <= idle)
    };
    let on: Vec<usize> = (0..levels.len().saturating_sub(1)).filter(is_on).collect();
    let mut fft = WindowedFft::new(Window::Vorbis, 2 * hop);
    let spectrum = |all: &Vec<_>| {
        let powers = fft.welch(on.iter().map(|n| &all[n * hop..][..2 * hop]));
        Spectrum::new(powers, stretch.sample_rate)
    };
    stretch.antennas.iter().map(spectrum).collect()
}

/// Each antenna's tests: on its spectrum in the `stretch`, or on the whole run's if that is worse.
pub fn tests(mask: &Mask, spectra: &[Spectrum], stretch: &Stretch) -> Vec<Vec<MaskTest>> {
    let each = |spectra: &[Spectrum]| -> Vec<_> {
        let offset = mask.dbm_offset(spectra.iter().map(Spectrum::power).sum(), stretch.link);
        match mask.channel.joins_antennas() {
            true => vec![tests_of(mask, &Spectrum::sum(spectra), offset); spectra.len()],
            false => spectra
                .iter()
                .map(|own| tests_of(mask, own, offset))
                .collect(),
        }
    };
    let guard_hz = (mask.channel.rf.spacing_hz - mask.channel.rf.measure_hz) / 2.0;
    let is_fine = |spectrum: &Spectrum| LEAST_GUARD_BINS * spectrum.bin_hz() <= guard_hz;
    let whole_run = stretch.whole_run.filter(|all| all.iter().all(is_fine));
    let mut tests = each(spectra);
    let others = each(whole_run.unwrap_or_default()).into_iter().flatten();
    for (test, other) in tests.iter_mut().flatten().zip(others) {
        if other.value.is_some() && other.margin_db() < test.margin_db() {
            *test = other;
        }
    }
    tests
}

/// `offset` is the dBm of 0 dBFS.
fn tests_of(mask: &Mask, spectrum: &Spectrum, offset: f64) -> Vec<MaskTest> {
    let analyser = Analyser {
        mask,
        spectrum,
        offset,
    };
    let test = |name, unit, measure: &dyn Fn() -> Outcome| {
        let nothing = "the signal is too short, or holds samples that are not numbers";
        let outcome = match spectrum.power().is_normal() {
            true => measure(),
            false => Err(NoValue::Unmeasured(nothing.into())),
        };
        MaskTest::of(name, unit, outcome)
    };
    let channel = &mask.channel;
    vec![
        test("occupied-bandwidth", "MHz", &|| {
            analyser.occupied_bandwidth()
        }),
        MaskTest {
            breaches: analyser.breaches(),
            ..test("spectrum-mask", "dBm", &|| analyser.emissions())
        },
        test("aclr", "dB", &|| {
            analyser.aclr(&[channel.neighbour(mask.class)])
        }),
        test("utra-aclr", "dB", &|| {
            analyser.aclr(&channel.utra_neighbours())
        }),
    ]
}

/// The emission mask in Hz and dBFS/Hz, from the lowest frequency up. Across the channel it lies
/// at the density of the whole `power` in 1 MHz.
pub fn outline(mask: &Mask, power: f64, offset: f64) -> Vec<(f64, f64)> {
    let mut upper = vec![(mask.channel.rf.spacing_hz / 2.0, to_db(power / 1e6))];
    for step in &mask.channel.steps {
        let density = step.dbm - offset - to_db(step.filter_hz);
        upper.extend([(step.span_hz.start, density), (step.span_hz.end, density)]);
    }
    upper.retain(|_| power > 0.0);
    let lower = upper.iter().rev().map(|&(hz, density)| (-hz, density));
    lower.chain(upper.iter().copied()).collect()
}

struct Analyser<'a> {
    mask: &'a Mask,
    spectrum: &'a Spectrum,
    offset: f64,
}

impl Analyser<'_> {
    /// Rounding may leave nothing at all in a filter, which would have no level.
    fn dbm(&self, power: f64) -> f64 {
        to_db(power.max(f64::from(f32::MIN_POSITIVE))) + self.offset
    }

    fn occupied_bandwidth(&self) -> Outcome {
        let (width, rate) = (
            self.mask.channel.rf.spacing_hz,
            2.0 * self.spectrum.edge_hz(),
        );
        let powers: Vec<f64> = self.spectrum.bins().map(|(_, power)| power).collect();
        let edges = occupied_edges(&powers).filter(|_| rate >= OCCUPANCY_SPAN * width);
        let [low, high] = edges.ok_or_else(|| self.too_slow())?;
        let hz = (high - low) * self.spectrum.bin_hz();
        Ok(Finding::at_most(hz / 1e6, width / 1e6))
    }

    /// Slides each step's filter along it, and gives the dBm at each of its places.
    fn sweep(&self) -> Vec<(&Step, f64, f64)> {
        let mut readings = Vec::new();
        for step in &self.mask.channel.steps {
            let (first, width) = (step.span_hz.start + step.filter_hz / 2.0, step.filter_hz);
            let room = step.reach_hz() - step.span_hz.start - width;
            let moves = (room / (SLIDE * width)).ceil().max(1.0);
            let centres = (0..=moves as u32).map(|n| first + room * f64::from(n) / moves);
            for hz in centres.filter(|hz| hz + width / 2.0 <= self.spectrum.edge_hz()) {
                let dbm = |hz| self.dbm(self.spectrum.band_power(hz, width));
                readings.extend([-hz, hz].map(|hz| (step, hz, dbm(hz))));
            }
        }
        readings
    }

    fn emissions(&self) -> Outcome {
        let finding = |(step, hz, dbm): (&Step, f64, f64)| (Finding::at_most(dbm, step.dbm), hz);
        let findings = self.sweep().into_iter().map(finding).collect();
        self.worst(findings, self.mask.channel.steps.iter().map(Step::reach_hz))
    }

    fn breaches(&self) -> Vec<(f64, f64)> {
        let over = self
            .sweep()
            .into_iter()
            .filter(|(step, _, dbm)| *dbm > step.dbm);
        over.map(|(step, hz, dbm)| (hz, dbm - self.offset - to_db(step.filter_hz)))
            .collect()
    }

    fn aclr(&self, neighbours: &[Neighbour]) -> Outcome {
        let own = (self.spectrum).band_power(0.0, self.mask.channel.rf.measure_hz);
        let own_dbm = self.dbm(own);
        let mut findings = Vec::new();
        for neighbour in neighbours {
            let least = (neighbour.least_aclr_db).min(own_dbm - NEGLIGIBLE_NEIGHBOUR_DBM);
            for hz in [-neighbour.offset_hz, neighbour.offset_hz] {
                if neighbour.reach_hz() <= self.spectrum.edge_hz() {
                    let ratio = own_dbm - self.dbm(self.filtered(neighbour, hz));
                    findings.push((Finding::at_least(ratio, least), hz));
                }
            }
        }
        self.worst(findings, neighbours.iter().map(Neighbour::reach_hz))
    }

    /// The power in a neighbour's filter about `centre_hz`.
    fn filtered(&self, neighbour: &Neighbour, centre_hz: f64) -> f64 {
        let (width, slope) = (
            neighbour.filter_hz,
            neighbour.roll_off * neighbour.filter_hz,
        );
        if slope == 0.0 {
            return self.spectrum.band_power(centre_hz, width);
        }
        let gain = |hz: f64| match ((hz - centre_hz).abs() - width / 2.0) / slope + 0.5 {
            ..=0.0 => 1.0,
            along @ ..1.0 => (FRAC_PI_2 * along).cos().powi(2),
            _ => 0.0,
        };
        let bins = self.spectrum.bins();
        bins.map(|(hz, power)| power * gain(hz)).sum()
    }

    /// The worst of the findings, each at its frequency. A failure counts even where the spectrum
    /// does not span all the `reaches`.
    fn worst(
        &self,
        findings: Vec<(Finding, f64)>,
        mut reaches: impl Iterator<Item = f64>,
    ) -> Outcome {
        let is_whole = reaches.all(|hz| hz <= self.spectrum.edge_hz());
        let worst = Finding::worst(findings).filter(|(found, _)| is_whole || found.margin < 0.0);
        let (found, hz) = worst.ok_or_else(|| self.too_slow())?;
        Ok(found.noted(format!("at {:+.2} MHz", hz / 1e6)))
    }

    fn too_slow(&self) -> NoValue {
        let msps = (self.mask.least_sample_rate() / 1e4).ceil() / 100.0;
        NoValue::Unmeasured(format!(
            "the mask needs a signal sampled at {msps} MS/s or more"
        ))
    }
}
