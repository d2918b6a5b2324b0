//! The learner's thread: finds the radio's delay, then captures and learns by turns.

use std::sync::MutexGuard;
use std::time::Duration;

use crossbeam_channel::Sender;

use super::rounds::{Rounds, SentStretch, Sighting, Sightings, clips};
use super::taps::{
    CouplerTap, DriveTap, Exchange, HeardOrder, SentOrder, Start, Tapped, power_of_all,
};
use crate::meter::envelope_lag;
use crate::radio::{SampleBlock, Source};
use crate::rf::{CouplerFault, Thoroughness};
use crate::stream::session::{Context, Session};

/// A capture holds this many samples at the rate of the signal's own width, within these lengths.
const INDEPENDENT_SAMPLES: f64 = 4200.0;
const CAPTURES: [usize; 2] = [14_000, 1 << 18];
/// A step of the envelope spans this many of them, and this many steps are matched.
const STEP_SAMPLES: f64 = 8.0;
const MATCHED_STEPS: usize = 1000;
/// Envelopes match if they correlate this well. Chance gives half as much, and one coupler among
/// four antennas 0.5.
const LEAST_CORRELATION: f64 = 0.33;
/// What a radio's drivers may add to the buffer's delay, and how long it may take to start.
const MOST_DELAY: Duration = Duration::from_millis(500);
/// The pauses between two tries to find the signal, and between two rounds once nothing changes.
const RETRY: Duration = Duration::from_millis(20);
const REST: Duration = Duration::from_millis(200);
/// A run that only learns ends after this many rounds at the latest, and then takes a capture
/// this many times as long, for its figures.
const MOST_ROUNDS: u32 = 12;
const LAST_CAPTURES: usize = 8;

/// A closed loop that is yet to start.
pub struct Training {
    /// The width of the signal, in cycles a sample.
    pub width: f64,
    /// A recording may repeat itself, so that a capture is taken for an earlier or a later one.
    pub may_repeat: bool,
    /// If there is one, the run ends once nothing more is learnt, and the result comes here.
    pub result: Option<Sender<Rounds>>,
}

impl Training {
    /// Gives the chain's tap, and the loop that now lacks only its radio.
    pub fn prepare(
        self,
        (sample_rate, antennas): (f64, usize),
        buffer: Duration,
        is_paced: bool,
    ) -> (DriveTap, PreparedLoop) {
        let (exchange, patience) = (Exchange::default(), buffer + MOST_DELAY);
        let step = ((STEP_SAMPLES / self.width) as usize).min(CAPTURES[1] / MATCHED_STEPS);
        let kept_steps = (patience.as_secs_f64() * sample_rate) as usize / step + 2 * MATCHED_STEPS;
        exchange.lock().envelope.reserve(kept_steps);
        let tap = DriveTap {
            exchange: exchange.clone(),
            step,
            kept_steps,
            is_paced,
            partial: 0.0,
        };
        let thread = LearnerThread {
            exchange,
            rounds: Rounds::new(antennas, Some(sample_rate), Thoroughness::Quick, true),
            sample_rate,
            channels: 0,
            saturation: None,
            len: ((INDEPENDENT_SAMPLES / self.width) as usize).clamp(CAPTURES[0], CAPTURES[1]),
            step,
            settling: if self.may_repeat {
                buffer + RETRY
            } else {
                Duration::ZERO
            },
            patience,
            offset: None,
        };
        (tap, PreparedLoop(thread, self.result))
    }
}

pub struct PreparedLoop(LearnerThread, Option<Sender<Rounds>>);

impl PreparedLoop {
    /// Adds the learner's thread, and gives the radio's `source` back with a tap on it.
    pub fn start(self, session: &mut Session, source: Box<dyn Source>) -> Box<dyn Source> {
        let Self(mut thread, result) = self;
        let (exchange, info) = (thread.exchange.clone(), source.info());
        (thread.channels, thread.saturation) = (info.channels, info.saturation);
        session.spawn("learner", move |context| {
            thread.run(&context, result.is_some());
            thread.exchange.lock().is_busy = false;
            if let Some(result) = result {
                context.stop();
                let _ = result.send(thread.rounds);
            }
            Ok(())
        });
        Box::new(CouplerTap { source, exchange })
    }
}

/// Each of its steps gives `None` once the run has ended.
struct LearnerThread {
    exchange: Exchange,
    rounds: Rounds,
    sample_rate: f64,
    /// The receiver's channels, and the I or Q value at which they clip.
    channels: usize,
    saturation: Option<f32>,
    /// The samples in a capture, and in a step of the envelope.
    len: usize,
    step: usize,
    /// How long to wait after an update, and how long for the signal to come back.
    settling: Duration,
    patience: Duration,
    /// A sample's index at the receiver less its index at the transmitter, to within a step.
    offset: Option<i64>,
}

impl LearnerThread {
    fn run(&mut self, context: &Context, ends: bool) {
        let (mut count, mut has_settled) = (0, false);
        while self.round(context).is_some() {
            count += 1;
            let is_at_rest = self.rounds.is_at_rest();
            let seconds = self.exchange.lock().sent_samples as f64 / self.sample_rate;
            if ends && (is_at_rest || count == MOST_ROUNDS) {
                tracing::info!("learning took {seconds:.2} s of signal");
                self.rounds.finish();
                self.publish(context);
                self.measure_last(context);
                return;
            }
            if is_at_rest && self.has_learnt() && !std::mem::replace(&mut has_settled, true) {
                tracing::info!(
                    "predistortion has settled after {seconds:.2} s of signal; the meters start afresh"
                );
                context.monitor.reset();
            }
            self.pause(context, if is_at_rest { REST } else { self.settling });
        }
        if !has_settled && (count == 0 || !self.rounds.is_at_rest()) {
            tracing::warn!("the run ended before the predistortion had settled; run for longer");
        }
        self.rounds.finish();
    }

    fn round(&mut self, context: &Context) -> Option<()> {
        let sightings = self.sight(context, self.len)?;
        self.rounds.observe(sightings);
        self.publish(context);
        Some(())
    }

    fn publish(&self, context: &Context) {
        self.exchange.lock().update = Some(self.rounds.predistorters());
        (context.monitor).show(|now| now.predistortion = self.rounds.status());
    }

    fn has_learnt(&self) -> bool {
        (self.rounds.antennas.iter()).any(|own| own.learner.predistorter().is_some())
    }

    fn measure_last(&mut self, context: &Context) -> Option<()> {
        if self.has_learnt() {
            self.pause(context, self.settling);
            let sightings = self.sight(context, (LAST_CAPTURES * self.len).min(CAPTURES[1]))?;
            for (antenna, sighting) in self.rounds.antennas.iter_mut().zip(sightings) {
                antenna.latest = sighting.and_then(Result::ok).or(antenna.latest.take());
            }
        }
        Some(())
    }

    /// Captures `len` samples at both ends. If the signal is not where it was, it is looked for
    /// again, since a lost sample or an underrun moves it.
    fn sight(&mut self, context: &Context, len: usize) -> Option<Sightings> {
        let mut deadline = None;
        loop {
            let (offset, fault) = match self.offset.take() {
                Some(offset) => (Some(offset), CouplerFault::Missing),
                None => self.acquire(context)?,
            };
            if let Some(offset) = offset
                && let Some((sent, heard)) = self.capture(context, len, offset)?
            {
                let late = heard.index as f64 - sent.index as f64;
                let sightings = Sighting::each(&sent, &heard.channels, late, self.saturation);
                let is_lost = |sighting| matches!(sighting, &Err(CouplerFault::Missing));
                if sightings.iter().all(Option::is_none) || !sightings.iter().flatten().all(is_lost)
                {
                    self.offset = Some(offset);
                    return Some(sightings);
                }
            }
            let now = self.exchange.lock().received;
            if now >= *deadline.get_or_insert(now + self.samples_in(self.patience)) {
                return Some(vec![Some(Err(fault)); self.rounds.antennas.len()]);
            }
            let is_frozen = self.rounds.antennas.iter().all(|own| own.fault.is_some());
            self.pause(context, if is_frozen { REST } else { RETRY });
        }
    }

    /// Looks for the receiver's present envelope in the transmitter's recent one. Gives the offset,
    /// and the likely cause if there is none.
    fn acquire(&self, context: &Context) -> Option<(Option<i64>, CouplerFault)> {
        self.exchange.lock().heard = Some(self.order(MATCHED_STEPS * self.step, Start::Now));
        let mut state = self.wait_for_capture(context)?;
        let (order, first_step) = (state.heard.take()?, state.forgotten_steps);
        let sent: Vec<f32> = state.envelope.iter().copied().collect();
        drop(state);
        let channels = &order.block.channels;
        let fault = match channels.iter().any(|own| clips(own, self.saturation)) {
            true => CouplerFault::Clipped,
            false => CouplerFault::Missing,
        };
        if order.is_missed || sent.len() < MATCHED_STEPS {
            return Some((None, fault));
        }
        let step = |n: usize| power_of_all(channels, n * self.step..(n + 1) * self.step);
        let heard: Vec<f32> = (0..MATCHED_STEPS).map(step).collect();
        let place = usize::try_from(-envelope_lag(&heard, &sent)).ok();
        let matches = |&place: &usize| {
            let same = sent.get(place..place + MATCHED_STEPS);
            same.is_some_and(|same| correlation(&heard, same) >= LEAST_CORRELATION)
        };
        let index = |place: usize| (first_step + place as u64) * self.step as u64;
        let offset = |place| order.block.index as i64 - index(place) as i64;
        Some((place.filter(matches).map(offset), fault))
    }

    /// The same stretch at both ends, unless the receiver missed it.
    fn capture(
        &self,
        context: &Context,
        len: usize,
        offset: i64,
    ) -> Option<Option<(SentStretch, SampleBlock)>> {
        let margin = 2 * self.step + 256;
        let buffers = || SampleBlock::new(self.rounds.antennas.len(), len + 2 * margin).channels;
        let sent = SentOrder {
            stretch: SentStretch {
                index: 0,
                wanted: buffers(),
                drive: buffers(),
            },
            len: len + 2 * margin,
            offset: offset + margin as i64,
        };
        let heard = self.order(len, Start::Unknown);
        let mut state = self.exchange.lock();
        (state.sent, state.heard) = (Some(sent), Some(heard));
        drop(state);
        let mut state = self.wait_for_capture(context)?;
        let (sent, heard) = (state.sent.take()?, state.heard.take()?);
        Some((!heard.is_missed).then_some((sent.stretch, heard.block)))
    }

    fn order(&self, len: usize, start: Start) -> HeardOrder {
        HeardOrder {
            block: SampleBlock::new(self.channels, len),
            len,
            start,
            is_missed: false,
        }
    }

    fn wait_for_capture(&self, context: &Context) -> Option<MutexGuard<'_, Tapped>> {
        self.wait(context, |state| {
            state.heard.as_ref().is_none_or(HeardOrder::is_over)
        })
    }

    /// Lets this much signal pass.
    fn pause(&self, context: &Context, time: Duration) {
        let until = self.exchange.lock().received + self.samples_in(time);
        drop(self.wait(context, |state| state.received >= until));
    }

    fn wait(
        &self,
        context: &Context,
        is_done: impl Fn(&Tapped) -> bool,
    ) -> Option<MutexGuard<'_, Tapped>> {
        self.exchange.lock().is_busy = false;
        self.exchange.notify();
        let mut state = self.exchange.wait(context, is_done)?;
        state.is_busy = true;
        Some(state)
    }

    fn samples_in(&self, time: Duration) -> u64 {
        (time.as_secs_f64() * self.sample_rate) as u64
    }
}

/// Pearson's coefficient.
fn correlation(a: &[f32], b: &[f32]) -> f64 {
    let varying = |values: &[f32]| {
        let mean = values.iter().map(|&x| f64::from(x)).sum::<f64>() / values.len() as f64;
        Vec::from_iter(values.iter().map(|&x| f64::from(x) - mean))
    };
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (a, b) = (varying(a), varying(b));
    dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt()
}
