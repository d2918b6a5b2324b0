//! Lets the live page change a played signal's crest reduction.

use std::sync::Arc;

use crossbeam_channel::{Receiver, bounded};

use super::calibration::{Calibrated, live_clippings};
use crate::dsp::{Stage, from_db};
use crate::error::{Error, Result, check_range};
use crate::phy::Crest;
use crate::rf::EachAntenna;
use crate::scenario::RecordingCrest;
use crate::stream::{PlayedCrest, RunControl};

/// Gives the clippers that the page asks for, if it may. They follow the signal as a live stream's do.
pub(super) fn connect(
    run: &Calibrated,
    monitor: &RunControl,
) -> Option<Receiver<Option<Box<dyn Stage>>>> {
    let (wanted, stages) = (&run.scenario.calibration, &run.stages);
    let first = wanted.steered_crest.clone()?;
    let (power, rate, antennas) = (
        wanted.backoff_db.map(|db| from_db(-db)),
        stages.sample_rate,
        stages.antennas(),
    );
    let limit_db = move |crest: &RecordingCrest| {
        let live = live_clippings(crest, power, antennas)
            .into_iter()
            .flatten()
            .next();
        live.map_or(0.0, |live| live.level.first_db())
    };
    let fitted = stages
        .clippings
        .iter()
        .flatten()
        .next()
        .map(|clipping| clipping.limit_db);
    let (clippers, received) = bounded(8);
    monitor.connect_played_crest(PlayedCrest {
        method: first.method,
        given_db: first.limit_db,
        limit_db: fitted.unwrap_or(limit_db(&first)),
        change: Arc::new(move |method, given_db| -> Result<f64> {
            given_db
                .map(|db| check_range("cf-limit", db, 0.0, 20.0))
                .transpose()?;
            let crest = RecordingCrest {
                method,
                limit_db: given_db,
                ..first.clone()
            };
            let clipper = || {
                Box::new(EachAntenna::following(
                    &live_clippings(&crest, power, antennas),
                    rate,
                )) as Box<dyn Stage>
            };
            (clippers.try_send((method != Crest::Off).then(clipper)))
                .map_err(|_| Error::Run("the transmitter is not taking changes now".into()))?;
            Ok(limit_db(&crest))
        }),
    });
    Some(received)
}
