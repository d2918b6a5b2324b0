//! `dpd`: learns an amplifier and its predistorter, and says what that is worth.

use std::path::PathBuf;

use crossbeam_channel::Receiver;

use super::control::{Control, Job};
use super::pipeline::Pipeline;
use crate::dsp::to_db;
use crate::error::{Error, Result};
use crate::meter::BackoffLimits;
use crate::radio::Converter;
use crate::radio::recording::Warnings;
use crate::report::{
    AmplifierReport, DpdReport, Findings, LinkDescription, ModelFigures, Performance, Report,
};
use crate::rf::ModelFile;
use crate::run::measure::{
    BackoffSearch, EmulatedCoupler, Learning, Masking, Material, Predistortion, RecordedPair,
};
use crate::stream::Rounds;
use crate::text::excerpt;
use crate::text::output::write_atomic;

/// Peaks that are limited more often than this cost more than the amplifier's curve does.
const OFTEN_LIMITED: f64 = 1e-3;

pub struct DpdJob {
    pub teacher: TrainingSource,
    /// The amplifier in a few words.
    pub name: String,
    pub link: Option<LinkDescription>,
    /// What `--find-backoff` must meet.
    pub search: Option<BackoffLimits>,
    pub masking: Option<Masking>,
    pub save: Option<PathBuf>,
    pub warnings: Vec<Warnings>,
}

/// What is learnt from.
#[expect(clippy::large_enum_variant, reason = "a run has only one")]
pub enum TrainingSource {
    Recordings(RecordedPair),
    Model(EmulatedCoupler, Material),
    /// A radio whose learner reports here as it ends.
    Coupler(Pipeline, Receiver<Rounds>, Material),
}

impl Job for DpdJob {
    fn run(self: Box<Self>, control: &Control) -> Result<Report> {
        let masking = self.masking.as_ref();
        let is_measured = matches!(self.teacher, TrainingSource::Coupler(..));
        let mut learning = match self.teacher {
            TrainingSource::Recordings(pair) => pair.learn(&control.monitor)?,
            TrainingSource::Model(coupler, material) => Learning::of_model(&coupler, &material)?,
            TrainingSource::Coupler(pipeline, result, material) => {
                let ending = pipeline.run(control)?;
                if let Some(error) = ending.errors.into_iter().next() {
                    return Err(error);
                }
                let rounds = result
                    .try_recv()
                    .map_err(|_| Error::Run("the learner gave no result".into()))?;
                Learning::of_coupler(&rounds, &material, masking)?
            }
        };
        self.warnings.iter().for_each(Warnings::warn);
        if let Some(masking) = masking.filter(|_| !is_measured) {
            let mut excerpt = learning.excerpt.clone();
            excerpt.meter.amplifier = Some(learning.amplifier.clone());
            let stages = (Some(&learning.predistorters), Converter::IDEAL);
            masking.test_sent(&mut learning.after, &excerpt, stages);
        }
        let (mut remark, mut errors) = (
            limiting_advice(&learning),
            std::mem::take(&mut learning.errors),
        );
        let has_predistorter = learning.predistorters.antennas.iter().any(Option::is_some);
        let [mut before, mut after] =
            [&mut learning.before, &mut learning.after].map(|antennas| Performance {
                antennas: std::mem::take(antennas),
                required_backoff_db: None,
            });
        if let Some(limits) = self.search.filter(|_| has_predistorter) {
            let mut search = BackoffSearch {
                amplifier: learning.amplifier.clone(),
                predistortion: None,
                limits,
                mask: masking.cloned(),
            };
            before.required_backoff_db =
                search.settle(&learning.excerpt, &mut before.antennas).ok();
            before
                .antennas
                .iter_mut()
                .for_each(|antenna| antenna.mask = None);
            search.predistortion = Some(Predistortion::Given(learning.predistorters.clone()));
            match search.settle(&learning.excerpt, &mut after.antennas) {
                Ok(db) => after.required_backoff_db = Some(db),
                Err(cause) => errors.push(Error::Run(cause)),
            }
        }
        if let Some(path) = &self.save {
            match save(path, &learning) {
                Ok(line) => remark += &line,
                Err(error) => errors.push(error),
            }
        } else if has_predistorter {
            remark += "Add --save FILE.json to keep them, for --dpd FILE.json and --pa model:FILE.json.\n";
        }

        let antennas: Vec<_> = learning
            .fits
            .iter()
            .map(|fit| fit.as_ref().map(ModelFigures::of))
            .collect();
        let worst = antennas
            .iter()
            .flatten()
            .max_by(|a, b| a.nmse_db.total_cmp(&b.nmse_db));
        let findings = DpdReport {
            title: format!("{}\n{}", self.name, learning.origin),
            link: self.link,
            amplifier: AmplifierReport {
                worst: *worst.expect("a learning has a model"),
                antennas,
                before,
                after: has_predistorter.then_some(after),
            },
        };
        let mut report = Report::new(Findings::Dpd(Box::new(findings)), &errors);
        (report.predistortion, report.remark) = (learning.status, remark);
        Ok(report)
    }
}

/// Writes the file, unless it would hold only what noise suggested. Gives a line that says so.
fn save(path: &std::path::Path, learning: &Learning) -> Result<String> {
    let sound = |fit: &Option<crate::rf::AmplifierFit>| {
        let fit = fit
            .as_ref()
            .filter(|fit| fit.nmse_db <= crate::rf::WORST_NMSE_DB);
        fit.map(|fit| fit.model.clone())
    };
    let file = ModelFile {
        amplifiers: learning.fits.iter().map(sound).collect(),
        predistorters: learning.predistorters.clone(),
    };
    let name = excerpt(&path.display().to_string());
    if file.amplifiers.iter().all(Option::is_none) {
        return Ok(format!("Nothing was written to {name}.\n"));
    }
    if file.predistorters.sample_rate.is_none() {
        tracing::warn!(
            "the sample rate is unknown, so {name} cannot refuse a wrong one; add --sample-rate"
        );
    }
    write_atomic(path, file.to_json().as_bytes())?;
    Ok(format!("Saved in {name}.\n"))
}

/// Says so if the signal asks more of an amplifier than it can give.
fn limiting_advice(learning: &Learning) -> String {
    let limited = |(n, samples): (usize, &Vec<crate::dsp::Sample>)| {
        let limit_dbfs = learning.predistorters.on(n)?.limit_dbfs();
        let limit = crate::dsp::from_db(limit_dbfs) as f32;
        let powers = || samples.iter().map(|x| x.norm_sqr());
        let share = powers().filter(|&power| power > limit).count() as f64 / samples.len() as f64;
        Some((
            share,
            to_db(powers().fold(0.0, f32::max).into()) - limit_dbfs,
        ))
    };
    let antennas = learning
        .excerpt
        .samples
        .iter()
        .enumerate()
        .filter_map(limited);
    match antennas.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((share, over_db)) if share > OFTEN_LIMITED && over_db > 0.5 => format!(
            "{:.1}% of the samples ask for more than the amplifier gives, by up to {over_db:.1} dB. \
             More --backoff or --cf tuned would raise the ACLR.\n",
            100.0 * share
        ),
        _ => String::new(),
    }
}
