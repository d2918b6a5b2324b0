//! Learns an amplifier and its predistorter from recordings of its input and output.

use super::excerpt::{Excerpt, Preview, band_of, channel_of};
use super::learning::{Learning, sighted};
use super::locate::{at_ratio, find_in};
use crate::dsp::vector::energy;
use crate::dsp::{Sample, from_db, to_db};
use crate::error::{Error, Result};
use crate::meter::{Antenna, Gate, Meter, MeterSettings};
use crate::radio::{Resampled, Source};
use crate::rf::{
    Amplifier, AmplifierFit, AmplifierStage, Band, CouplerFault, FEWEST_SAMPLES,
    PredistorterStatus, Predistorters, Thoroughness, WORST_NMSE_DB,
};
use crate::run::bench::Bench;
use crate::run::masking::Masking;
use crate::scenario::Pa;
use crate::stream::{RunControl, SentStretch, Sighting, Sightings};

/// The most samples of each channel that are fitted.
const FITTED_SAMPLES: usize = 120_000;
/// An input that leaks this many times as much as the output has been predistorted.
const PREDISTORTED: f64 = 2.0;
const SWAPPED: &str = "the output is cleaner than --reference and its peaks are higher, so the two \
    recordings seem to be swapped; write `dpd OUTPUT --reference INPUT`";

/// Two recordings, which may differ in sample rate and in clock.
pub struct RecordedPair {
    pub output: Box<dyn Source>,
    pub input: Box<dyn Source>,
    /// The output's, or else the input's.
    pub sample_rate: Option<f64>,
    /// Without a channel, the input's band is measured.
    pub meter: MeterSettings,
}

/// Each antenna of the input as the output has it.
struct Paired {
    sightings: Sightings,
    /// Of the output.
    channels: usize,
    /// The one that both have been brought to.
    rate: Option<f64>,
    clock_ppm: Option<f64>,
}

impl RecordedPair {
    pub fn learn(self, masking: Option<Masking>, monitor: &RunControl) -> Result<Learning> {
        let mut meter = self.meter.clone();
        let Paired {
            sightings,
            channels,
            rate,
            clock_ppm,
        } = self.line_up(monitor)?;
        let seen = || sightings.iter().flatten().flatten();
        let drives: Vec<_> = seen().map(|seen| seen.drive.clone()).collect();
        let mut errors = Vec::new();
        for (sighting, number) in sightings.iter().zip(1..) {
            match sighting {
                Some(Err(CouplerFault::Missing)) if drives.len() == channels => {
                    tracing::warn!("antenna {number} is in no channel, so it gets no predistorter");
                }
                Some(Err(fault)) => errors.push(refusal(number, *fault)),
                _ => {}
            }
        }
        let Some(band) = band_of(&drives) else {
            return Err(errors.pop().unwrap_or(refusal(1, CouplerFault::Missing)));
        };
        // ACLR needs only the ratio of the two rates.
        let unit = *meter.sample_rate.insert(rate.unwrap_or(1.0));
        meter.channel.get_or_insert(channel_of(band, unit));

        let (mut fits, mut before, mut wanted) = (Vec::new(), Vec::new(), Vec::new());
        let mut is_predistorted = false;
        for (sighting, number) in sightings.iter().zip(1..) {
            let seen = sighting.iter().flatten().next();
            let fit = seen
                .and_then(|seen| AmplifierFit::new(&seen.drive, &seen.output, Thoroughness::Full));
            let (mut antenna, mut signal) = (Antenna::default(), Vec::new());
            if let Some((seen, fit)) = seen.zip(fit.as_ref()) {
                let inferred = wanted_behind(seen, fit, band);
                if inferred.is_some() && fit.expands() {
                    return Err(Error::Run(SWAPPED.into()));
                }
                is_predistorted |= inferred.is_some();
                let reference = inferred.is_none().then_some(&seen.drive[..]);
                antenna = sighted(seen, reference, fit, &meter, rate);
                if let Some(transfer) = &mut antenna.transfer {
                    transfer.clock_ppm = clock_ppm;
                }
                match fit.nmse_db > WORST_NMSE_DB {
                    true => errors.push(refusal(number, CouplerFault::Noisy(fit.nmse_db))),
                    false => signal = inferred.unwrap_or_else(|| seen.drive.clone()),
                }
            }
            fits.push(fit);
            before.push(antenna);
            wanted.push(signal);
        }
        let amplifier = Amplifier::of_fits(&fits, rate).ok_or(refusal(1, CouplerFault::Missing))?;
        if let Err(no_room) = band.check_room(rate) {
            errors.insert(0, no_room);
            wanted.iter_mut().for_each(Vec::clear);
        }
        let predistorters = Predistorters::undoing(&amplifier, rate, &wanted);
        let error = |n: usize| {
            let (seen, fit) = (sightings[n].iter().flatten().next()?, fits[n].as_ref()?);
            Some(ModelError::of(seen, fit, &amplifier.on(n), &meter))
        };
        let model_errors: Vec<_> = (0..fits.len()).map(error).collect();
        let predict = |bench: &Bench| {
            let mut antennas = bench.predicted()?;
            for (antenna, error) in antennas.iter_mut().zip(&model_errors) {
                error.iter().for_each(|error| error.add_to(antenna));
            }
            Ok::<_, Error>(antennas)
        };
        let excerpt = Excerpt {
            references: wanted.clone(),
            samples: wanted,
            meter,
        };
        let bench = Bench {
            masking,
            ..excerpt.on_bench(Pa::Model(amplifier))
        };
        let mut origin =
            "Before is measured. After is what the model predicts with its own error added, and no measurement.".to_string();
        if is_predistorted {
            origin += "\nThe input is predistorted already, so the wanted signal is taken from the output.";
        }
        let mut learning = Learning {
            origin,
            status: (0..fits.len())
                .map(|n| PredistorterStatus::of(predistorters.on(n)))
                .collect(),
            after: predict(&bench.with(&predistorters))?,
            unaided: is_predistorted.then(|| predict(&bench)).transpose()?,
            fits,
            before,
            predistorters,
            bench,
            errors,
        };
        // A mild amplifier leaks too little for its output to pass for a predistorted input.
        let expands = learning.fits.iter().flatten().any(AmplifierFit::expands);
        if expands && !learning.harms().is_empty() {
            learning.errors.push(Error::Run(SWAPPED.into()));
        }
        Ok(learning)
    }

    fn line_up(mut self, monitor: &RunControl) -> Result<Paired> {
        let (mut rate, input_rate) = (self.sample_rate, self.input.info().sample_rate);
        // A predistorter runs at the generator's rate, if the output shows that much and the
        // correction has room there.
        let ratio = (input_rate.zip(rate)).map_or(1.0, |(input, output)| (input / output).min(1.0));
        let len = (FITTED_SAMPLES as f64 / ratio) as usize;
        let mut heard = Preview::of(&mut *self.output, Gate::Off, len)?.stretch;
        let has_room = |band: Band| {
            let (centre, width) = (band.centre / ratio, band.width / ratio);
            Band { centre, width }.check_room(None).is_ok()
        };
        if ratio < 1.0 && band_of(&heard.channels).is_some_and(has_room) {
            (heard, rate) = (at_ratio(heard, ratio), input_rate);
        }
        heard.resize(heard.len().min(FITTED_SAMPLES));
        if let Some(rate) = rate.filter(|&rate| input_rate.is_some_and(|own| own != rate)) {
            self.input = Box::new(Resampled::new(self.input, rate)?);
        }
        if heard.len() < 2 * FEWEST_SAMPLES {
            return Err(Error::Input(format!(
                "the output has {} samples of signal in a row, and a fit needs {}",
                heard.len(),
                2 * FEWEST_SAMPLES
            )));
        }
        let known = find_in(&mut *self.input, &heard, monitor)?;
        let known = known.ok_or(refusal(1, CouplerFault::Missing))?;
        let (clock_ppm, known) = (known.clock_ppm, known.block);
        let offset = heard.index as f64 - known.index as f64;
        let saturation = self.output.info().saturation;
        let sent = SentStretch {
            index: known.index,
            wanted: known.channels.clone(),
            drive: known.channels,
        };
        let each = |channels| Sighting::each(&sent, channels, offset, saturation);
        let sightings = match sent.drive.len() {
            // One signal has gone through each of several amplifiers.
            1 => heard.channels.chunks(1).flat_map(each).collect(),
            _ => each(&heard.channels),
        };
        Ok(Paired {
            sightings,
            channels: heard.channels.len(),
            rate,
            clock_ppm,
        })
    }
}

/// What a model leaves unexplained of a capture, as shares of its power. No predistorter that is
/// made from the model can take that out.
struct ModelError {
    whole: f64,
    /// In the channel below, and in that above.
    neighbours: [f64; 2],
}

impl ModelError {
    fn of(seen: &Sighting, fit: &AmplifierFit, model: &Amplifier, meter: &MeterSettings) -> Self {
        /// The model lacks samples this near each end.
        const ENDS: usize = 64;
        let modelled = AmplifierStage::at_rate(model, None).apply(&seen.drive);
        let output = fit.at_unit_gain(&seen.output);
        let inner = ENDS..output.len() - ENDS;
        let errors: Vec<_> = inner.clone().map(|n| output[n] - modelled[n]).collect();
        let power = f64::from(energy(&output[inner])) / errors.len() as f64;
        let mut reader = Meter::new(&MeterSettings {
            oversample: 1,
            gate: Gate::Off,
            sample_rate: meter.sample_rate,
            ..MeterSettings::default()
        });
        reader.process(&errors);
        reader.finish();
        let spectrum = reader.curves().spectrum;
        let neighbour = |side: f64| {
            meter.channel.map_or(0.0, |own| {
                spectrum.band_power(side * own.spacing_hz, own.measure_hz)
            })
        };
        Self {
            whole: from_db(fit.nmse_db),
            neighbours: [-1.0, 1.0].map(|side| neighbour(side) / power),
        }
    }

    fn add_to(&self, predicted: &mut Antenna) {
        let report = &mut predicted.report;
        let aclrs = [&mut report.aclr_lower_db, &mut report.aclr_upper_db];
        for (aclr, error) in aclrs.into_iter().zip(self.neighbours) {
            *aclr = aclr.map(|db| -to_db(from_db(-db) + error));
        }
        let both = report.aclr_lower_db.zip(report.aclr_upper_db);
        report.aclr_db = both.map(|(lower, upper)| lower.min(upper));
        let own_percent = 100.0 * self.whole.sqrt();
        report.evm_percent = report.evm_percent.map(|evm| evm.hypot(own_percent));
    }
}

/// If the amplifier's input was predistorted, the signal that was wanted of it: the output, which
/// is then nearly right, without what it leaks.
fn wanted_behind(seen: &Sighting, fit: &AmplifierFit, band: Band) -> Option<Vec<Sample>> {
    (band.leakage(&seen.drive) > PREDISTORTED * band.leakage(&seen.output))
        .then(|| band.filter(&fit.at_unit_gain(&seen.output)))
}

fn refusal(antenna: usize, fault: CouplerFault) -> Error {
    Error::Run(match fault {
        CouplerFault::Missing => format!(
            "antenna {antenna} of --reference is not in the output at any delay, over {FEWEST_SAMPLES} \
             samples or more; check the files, their formats, their sample rates and --swap-iq"
        ),
        _ => format!("antenna {antenna} gets no predistorter, since {fault}"),
    })
}
