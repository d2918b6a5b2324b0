//! Experiments that measure CCDFs, and need no receiver.

use super::folder::{ResultsFolder, json_file};
use super::runner::run_each;
use crate::error::{Error, Result};
use crate::meter::Ccdf;
use crate::report::{Antenna, CcdfCurve, CcdfReport, Findings, Report};
use crate::run::measure::OwnSignal;
use crate::run::{Control, Job};

const FILES: [&str; 3] = ["results.json", "results.csv", "ccdf.svg"];

pub struct CcdfJob {
    /// All but the points.
    pub report: CcdfReport,
    /// Each curve, still without figures, and its signal.
    pub curves: Vec<(CcdfCurve, OwnSignal)>,
    /// Whose CCDF is drawn, from 1; by default the worst.
    pub antenna: Option<usize>,
    pub folder: Option<ResultsFolder>,
    pub threads: usize,
}

impl Job for CcdfJob {
    fn run(self: Box<Self>, control: &Control) -> Result<Report> {
        let (mut found, count) = (self.report, self.curves.len());
        if let Some(folder) = &self.folder {
            folder.create()?;
            folder.refuse_existing(&FILES)?;
        }
        found.points = run_each(
            self.curves,
            self.threads,
            &control.monitor,
            |(curve, own), number| {
                tracing::info!("{number} of {count}: {}", curve.curve.label());
                let antennas = own.levels(&control.monitor)?;
                let drawn = drawn(&antennas, self.antenna, found.of_symbols);
                Ok(CcdfCurve {
                    antennas,
                    drawn,
                    ..curve
                })
            },
        )?;
        if found.points.len() < count {
            return Err(Error::Run("stopped before every CCDF was measured".into()));
        }
        if let Some(folder) = &self.folder {
            let contents = [json_file(&found), found.csv(), found.svg().into_bytes()];
            folder.write(&FILES.into_iter().zip(contents).collect::<Vec<_>>())?;
        }
        let mut report = Report::new(Findings::Ccdfs(Box::new(found)), &[]);
        report.remark = self.folder.map(|folder| folder.note()).unwrap_or_default();
        Ok(report)
    }
}

fn drawn(antennas: &[Antenna], wanted: Option<usize>, of_symbols: bool) -> (usize, Ccdf) {
    let ccdf = |number: usize| match of_symbols {
        true => &antennas[number - 1].curves.symbol,
        false => &antennas[number - 1].curves.sample,
    };
    let tail = |number| {
        [1e-4, 1e-3, 1e-2]
            .into_iter()
            .find_map(|share| ccdf(number).level_db(share))
            .unwrap_or(0.0)
    };
    let worst = (1..=antennas.len()).max_by(|&a, &b| tail(a).total_cmp(&tail(b)));
    let number = wanted
        .map(|number| number.min(antennas.len()))
        .or(worst)
        .unwrap_or(1);
    (number, ccdf(number).clone())
}
