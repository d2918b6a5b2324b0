//! Demodulates an uplink as TS 36.101 annex F does, and measures each slot.
//!
//! The DMRS gives the timing, the frequency and a first equaliser. Decisions then stand for the
//! data, and each slot's frequency, carrier leakage and equaliser are fitted to them by least
//! squares, until the decisions stop changing.

use std::borrow::Cow;
use std::f64::consts::TAU;

use super::Stretch;
use super::bins::{BinReader, Geometry, RB_SUBCARRIERS, Row, Symbol};
use super::limits::ChannelLimits;
use super::slot::{Slot, SlotQuality};
use super::timing::{IDLE, Located, resampled, subframes};
use crate::dsp::Sample;
use crate::dsp::precise::dot;
use crate::dsp::vector::energy;
use crate::phy::{Link, Nominal, Observation, SYMBOLS};

/// Decisions settle in two rounds, unless many are wrong.
const MOST_ROUNDS: usize = 5;
/// A decision that changes moves its grid by far more than this much energy, and rounding by less.
const SAME_GRID: f32 = 1e-3;

/// The link and each antenna's slots, or why there are none.
pub fn slots<'a>(
    stretch: &Stretch<'a>,
    limits: &ChannelLimits,
) -> Result<(&'a Link, Vec<Vec<SlotQuality>>), String> {
    let link = (stretch.link).ok_or("it needs the settings of the uplink that the signal holds")?;
    let factor = stretch.sample_rate / link.sample_rate();
    let (factor, antennas) = match factor.fract() == 0.0 || stretch.antennas.is_empty() {
        true => (factor.max(1.0) as usize, Cow::from(stretch.antennas)),
        false => (
            1,
            resampled(stretch.antennas, stretch.sample_rate, link).into(),
        ),
    };
    let nominal = Nominal::new(link);
    let geometry = Geometry::new(link, factor, &nominal, limits.evm_window);
    let mut demodulator = Demodulator {
        reader: BinReader::new(&geometry),
        geometry: &geometry,
        nominal,
        sample_rate: factor as f64 * link.sample_rate(),
    };
    let located = subframes(stretch, link);
    let level = |samples: &[Sample], at: &Located| {
        let rest = samples.get((at.seconds * factor as f64 * link.sample_rate()) as usize..);
        let mut parts = rest
            .unwrap_or_default()
            .chunks(factor * link.subframe_len());
        parts.next().map_or(0.0, energy)
    };
    let loudest = |all: &Vec<_>| located.iter().map(|at| level(all, at)).fold(0.0, f32::max);
    let idle: Vec<f32> = antennas.iter().map(|all| IDLE * loudest(all)).collect();
    let mut slots = vec![Vec::new(); antennas.len()];
    for at in &located {
        let on = (antennas.iter().enumerate()).filter(|(n, all)| level(all, at) > idle[*n]);
        let mut found = demodulator.subframe(on, at).unwrap_or_default();
        if limits.joins_antennas() {
            join_equalisers(&mut found);
        }
        for (n, found) in found {
            slots[n].push(found);
        }
    }
    Ok((link, slots))
}

/// Gives the antennas of one NR slot their composite equaliser: the mean of their own, weighted by
/// their powers (TS 38.101-1 §6.4G.2.4).
fn join_equalisers(slots: &mut [(usize, SlotQuality)]) {
    let power = |(_, slot): &(usize, SlotQuality)| slot.gains.iter().flatten().sum::<f64>();
    let powers: Vec<f64> = slots.iter().map(power).collect();
    for k in 0..slots.first().map_or(0, |(_, slot)| slot.gains.len()) {
        let (mut sum, mut weight) = (0.0, 0.0);
        for ((_, slot), power) in slots.iter().zip(&powers) {
            if let Some(gain) = slot.gains[k] {
                (sum, weight) = (sum + power * (power / gain).sqrt(), weight + power);
            }
        }
        let gain = (weight > 0.0).then(|| (weight / sum).powi(2));
        slots.iter_mut().for_each(|(_, slot)| slot.gains[k] = gain);
    }
}

struct Demodulator<'a> {
    geometry: &'a Geometry,
    reader: BinReader,
    nominal: Nominal,
    sample_rate: f64,
}

/// One channel's subframe.
struct Track<'a> {
    channel: usize,
    /// The transmit antenna that it carries.
    antenna: usize,
    slots: Vec<Slot<'a>>,
}

impl<'a> Demodulator<'a> {
    /// The slots of one subframe, each with its channel. `None` unless all of it is there.
    fn subframe(
        &mut self,
        channels: impl Iterator<Item = (usize, &'a Vec<Sample>)>,
        at: &Located,
    ) -> Option<Vec<(usize, SlotQuality)>> {
        let mut ideal = self.nominal.pilots(at.number);
        let acquire =
            |(channel, samples): (_, &'a Vec<_>)| self.acquire(channel, samples, at, &ideal);
        let mut tracks: Vec<Track> = channels.map(acquire).collect::<Option<_>>()?;
        for _ in 0..MOST_ROUNDS {
            let seen: Vec<_> = tracks.iter().map(|track| self.observe(track)).collect();
            let last = std::mem::replace(&mut ideal, self.nominal.decide(at.number, &seen));
            let pairs = last.iter().flatten().zip(ideal.iter().flatten());
            let change = pairs.map(|(a, b)| (a - b).norm_sqr());
            if change.sum::<f32>() < SAME_GRID {
                break;
            }
            for track in &mut tracks {
                for slot in &mut track.slots {
                    slot.refit(&mut self.reader, &ideal[track.antenna])?;
                }
            }
        }
        let mut found = Vec::new();
        for track in &tracks {
            for slot in &track.slots {
                let quality = slot.measure(&mut self.reader, &ideal[track.antenna])?;
                found.push((track.channel, quality));
            }
        }
        Some(found)
    }

    /// Finds a channel's antenna, timing and frequency from the DMRS in the `pilots`.
    fn acquire(
        &mut self,
        channel: usize,
        samples: &'a [Sample],
        at: &Located,
        pilots: &[Vec<Sample>],
    ) -> Option<Track<'a>> {
        let geometry = self.geometry;
        let mut start = (at.seconds * self.sample_rate).round() as isize;
        let mut offset = geometry.prefix_offset(samples, start, at.offset_hz / self.sample_rate);
        let mut read = |start: isize, offset: f64| -> Option<Vec<Slot<'a>>> {
            let slot = |n| Slot::read(&mut self.reader, (geometry, n), (samples, start), offset);
            (0..geometry.slots.len()).map(slot).collect()
        };
        let rough = read(start, offset)?;
        let responses = |antenna: usize| -> Vec<(Symbol, Row)> {
            let each = rough.iter().map(|slot| slot.responses(&pilots[antenna]));
            each.flatten().collect()
        };
        // Another antenna's DMRS cancels over a resource block. Within 3 dB the channel's own wins.
        let claim = |antenna: usize| {
            let responses = responses(antenna);
            let blocks = responses
                .iter()
                .flat_map(|(_, row)| row.chunks(RB_SUBCARRIERS));
            let power = blocks.map(|block| block.iter().sum::<Sample>().norm_sqr());
            power.sum::<f32>() * if antenna == channel { 2.0 } else { 1.0 }
        };
        let claims = (0..pilots.len()).map(|antenna| (antenna, claim(antenna)));
        let (antenna, _) = claims.max_by(|a, b| a.1.total_cmp(&b.1))?;
        let responses = responses(antenna);
        // A delay turns the subcarriers in step. A DMRS may fill only every second one.
        let turn = responses.iter().map(|(_, row)| dot(row, &row[2..]));
        let turns = turn.sum::<num_complex::Complex64>().arg() / TAU;
        let most = geometry.prefix as f64;
        start += (turns / 2.0 * geometry.size as f64)
            .clamp(-most, most)
            .round() as isize;
        if let [(first, earlier), (second, later), ..] = &responses[..] {
            offset += dot(later, earlier).arg() / TAU / (second.body - first.body) as f64;
        }
        let mut slots = read(start, offset)?;
        (slots.iter_mut()).for_each(|slot| slot.equalise_on_dmrs(&pilots[antenna]));
        Some(Track {
            channel,
            antenna,
            slots,
        })
    }

    fn observe(&self, track: &Track) -> Observation {
        let len = SYMBOLS * self.geometry.own().len();
        let mut seen = Observation {
            antenna: track.antenna,
            matched: vec![Sample::ZERO; len],
            weights: vec![0.0; len],
        };
        track.slots.iter().for_each(|slot| slot.observe(&mut seen));
        seen
    }
}
