//! Lets the live page change a played signal's crest reduction.

use std::sync::Arc;

use crossbeam_channel::{Receiver, bounded};

use super::calibration::{Calibrated, live_clipping, live_clippings};
use crate::dsp::Stage;
use crate::error::{Error, Result, check_range};
use crate::phy::Crest;
use crate::rf::EachAntenna;
use crate::stream::{PlayedCrest, RunControl};

/// Gives the clippers that the page asks for, if it may. They follow the signal as a live stream's do.
pub(super) fn connect(
    run: &Calibrated,
    monitor: &RunControl,
) -> Option<Receiver<Option<Box<dyn Stage>>>> {
    let (wanted, stages) = (&run.scenario.calibration, &run.stages);
    let first = wanted.steered_crest.clone()?;
    let (power, rate, antennas) = (wanted.power(), stages.sample_rate, stages.antennas());
    let fitted = stages.clippings.iter().flatten().next();
    let first_db = live_clipping(&first, power).level.first_db();
    let (clippers, received) = bounded(8);
    monitor.connect_played_crest(PlayedCrest {
        method: first.method,
        given_db: first.limit_db,
        limit_db: fitted.map_or(first_db, |clipping| clipping.limit_db),
        change: Arc::new(move |method, given_db| -> Result<f64> {
            let mut crest = first.clone();
            (crest.method, crest.limit_db) = (method, given_db);
            if let Some(db) = given_db {
                check_range("cf-limit", db, 0.0, 20.0)?;
            }
            let all = live_clippings(&crest, power, antennas);
            let clipper = || Box::new(EachAntenna::following(&all, rate)) as Box<dyn Stage>;
            (clippers.try_send((method != Crest::Off).then(clipper)))
                .map_err(|_| Error::Run("the transmitter is not taking changes now".into()))?;
            Ok(live_clipping(&crest, power).level.first_db())
        }),
    });
    Some(received)
}
