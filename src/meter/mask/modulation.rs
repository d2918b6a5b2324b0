//! The tests of the modulation's quality, TS 36.101 §6.5.2 and TS 38.101-1 §6.4.2.

use std::slice::Windows;

use super::limits::{leakage_and_image_dbc, max_evm_percent};
use super::slot::SlotQuality;
use super::verdict::{Finding, NoValue, Outcome};
use super::{Mask, MaskReport, MaskTest};
use crate::dsp::{from_db, to_db};
use crate::phy::{Link, Standard};

/// From peak to peak, away from an operating band's edges (table 6.5.2.4.1-1).
const MOST_RIPPLE_DB: f64 = 4.0;
/// How far a shaped signal may fall under its top, in the middle half of its allocation and
/// anywhere in it (TS 38.101-1 table 6.4.2.4.1-1).
const MOST_SHAPED_DB: [f64; 2] = [6.0, 14.0];
/// No free resource block need lie further under an allocated one.
const LEAST_EMISSION_LIMIT_DB: f64 = -30.0;
/// Single precision shows nothing under this.
const FLOOR: f64 = 1e-14;

/// One antenna's demodulated signal.
pub struct Uplink<'a> {
    pub link: &'a Link,
    pub slots: &'a [SlotQuality],
    pub antenna_dbm: f64,
    pub total_dbm: f64,
}

/// The tests of an `uplink`, or of the reason why there is none.
pub fn tests(mask: &Mask, uplink: Result<Uplink, String>) -> Vec<MaskTest> {
    let uplink = uplink.and_then(|uplink| match uplink.slots {
        [] => Err(format!(
            "no whole {} has the link's DMRS; check --cell-id, --rb and --rb-start",
            uplink.link.settings().standard.block_name()
        )),
        _ => Ok(uplink),
    });
    let test = |name, unit, measure: &dyn Fn(&Uplink) -> Outcome| {
        let uplink = uplink
            .as_ref()
            .map_err(|why| NoValue::Unmeasured(why.clone()));
        MaskTest::of(name, unit, uplink.and_then(measure))
    };
    let leakage = |uplink: &Uplink| {
        leakage_and_image_dbc(mask.standard(), uplink.total_dbm, mask.frequency_hz)
    };
    vec![
        test("evm", "%", &|up| up.evm(|slot| slot.data_error)),
        test("dmrs-evm", "%", &|up| up.evm(|slot| slot.dmrs_error)),
        test("carrier-leakage", "dBc", &|up| {
            up.carrier_leakage(leakage(up).0)
        }),
        test("in-band-emissions", "dB", &|up| {
            up.in_band_emissions(leakage(up))
        }),
        test("flatness", "dB", &|up| up.flatness()),
    ]
}

/// Gives the `antennas` the mean of their EVMs, weighted by their `powers` (TS 38.101-1 F.8).
pub fn join_evm(antennas: &mut [Option<MaskReport>], powers: &[f64]) {
    for name in ["evm", "dmrs-evm"] {
        let reports = antennas.iter_mut().zip(powers);
        let each = reports.filter_map(|(report, power)| {
            let mut tests = report.as_mut()?.tests.iter_mut();
            Some((tests.find(|test| test.name == name)?, power))
        });
        let tests: Vec<_> = each.collect();
        let total: f64 = tests.iter().map(|(_, power)| **power).sum();
        let parts = tests
            .iter()
            .map(|(test, power)| Some(test.value? * **power / total));
        let mean: Option<f64> = parts.sum();
        for (test, _) in tests {
            if let Some((mean, limit)) = mean.zip(test.limit) {
                let found = Finding::at_most(mean, limit).noted(test.note.clone());
                *test = MaskTest::of(name, test.unit, Ok(found));
            }
        }
    }
}

impl Uplink<'_> {
    /// Every run of slots that lasts 10 ms, or all of them if they last less.
    fn frames(&self) -> Windows<'_, SlotQuality> {
        let slots = match self.link.settings().standard {
            Standard::Lte => 2 * self.link.subframes_per_frame(),
            Standard::Nr => self.link.subframes_per_frame(),
        };
        self.slots.windows(slots.min(self.slots.len()))
    }

    /// The worst mean of the `errors`, at the end of the EVM window where the data's is worse (F.6).
    fn evm(&self, errors: fn(&SlotQuality) -> [f64; 2]) -> Outcome {
        let limit = max_evm_percent(self.link.modulation());
        let finding = |slots: &[SlotQuality]| {
            let percent = |errors: fn(&SlotQuality) -> [f64; 2]| {
                let sum = |end: usize| slots.iter().map(|slot| errors(slot)[end]).sum::<f64>();
                [0, 1].map(|end| 100.0 * (sum(end) / slots.len() as f64).sqrt())
            };
            let (data, [early, late]) = (percent(|slot| slot.data_error), percent(errors));
            let value = if data[0] > data[1] { early } else { late };
            (
                Finding::at_most(value, limit),
                (value > 1.1 * late + 0.5).then_some(late),
            )
        };
        let runs = self.frames();
        let (found, late) = Finding::worst(runs.map(finding)).expect("there is a slot");
        let note =
            |late| format!("in the early window, which a taper reaches; {late:.2} in the late one");
        Ok(found.noted(late.map(note).unwrap_or_default()))
    }

    fn carrier_leakage(&self, limit: f64) -> Outcome {
        self.worst_slot(|slot| Finding::at_most(level_db(slot.leakage), limit))
    }

    fn flatness(&self) -> Outcome {
        let len = self.link.subcarriers();
        let ranges = match self.link.settings().shaping == 0.0 {
            true => vec![(0..len, MOST_RIPPLE_DB)],
            false => [len / 4..len - len / 4, 0..len]
                .into_iter()
                .zip(MOST_SHAPED_DB)
                .collect(),
        };
        self.worst_slot(|slot| {
            let top = slot.gains.iter().flatten().copied().fold(0.0, f64::max);
            let findings = ranges.iter().map(|(range, limit)| {
                let gains = slot.gains[range.clone()].iter().flatten().copied();
                let lowest = gains.fold(f64::INFINITY, f64::min);
                (Finding::at_most(to_db(top / lowest), *limit), ())
            });
            Finding::worst(findings).expect("there is a range").0
        })
    }

    fn worst_slot(&self, finding: impl Fn(&SlotQuality) -> Finding) -> Outcome {
        let findings = self.slots.iter().map(|slot| (finding(slot), ()));
        Ok(Finding::worst(findings).expect("there is a slot").0)
    }

    /// The free resource block that comes closest to its limit: in any slot under LTE (table
    /// 6.5.2.3.1-1), and in the mean of any 10 ms under NR (table 6.4.2.3-1).
    fn in_band_emissions(&self, (carrier_dbc, image_db): (f64, f64)) -> Outcome {
        let allocated = self.link.rb_start()..self.link.rb_start() + self.link.rb();
        let (blocks, own) = (self.slots[0].blocks.len(), allocated.len() as f64);
        let evm_db = 2.0 * to_db(max_evm_percent(self.link.modulation()) / 100.0);
        let limit = |block: usize| {
            let between = block.abs_diff(block.clamp(allocated.start, allocated.end - 1)) - 1;
            let general = (-25.0 - to_db(blocks as f64 / own))
                .max(evm_db - 3.0 - 5.0 * between as f64 / own)
                .max(
                    -57.0 + to_db(self.link.spacing_hz() / 15e3) - (self.antenna_dbm - to_db(own)),
                );
            let mut allowed = from_db(general);
            if allocated.contains(&(blocks - 1 - block)) {
                allowed += from_db(image_db);
            }
            // The carrier's allowance is against the whole signal.
            if ((blocks - 1) / 2..=blocks / 2).contains(&block) {
                allowed += from_db(carrier_dbc) * own;
            }
            to_db(allowed).max(LEAST_EMISSION_LIMIT_DB)
        };
        let free = (0..blocks).filter(|block| !allocated.contains(block));
        let settings = self.link.settings();
        let runs = match settings.standard {
            Standard::Lte => self.slots.windows(1),
            Standard::Nr => self.frames(),
        };
        // Shaped π/2-BPSK is measured against its strongest block.
        let is_shaped = settings.shaping != 0.0 && self.link.modulation().bits() == 1;
        let level = |slot: &SlotQuality, block: usize| match is_shaped {
            true => {
                slot.blocks[block]
                    / slot.blocks[allocated.clone()]
                        .iter()
                        .copied()
                        .fold(0.0, f64::max)
            }
            false => slot.blocks[block],
        };
        let mut findings = Vec::new();
        for (block, limit) in free.map(|block| (block, limit(block))) {
            let finding = |slots: &[SlotQuality]| {
                let sum: f64 = slots.iter().map(|slot| level(slot, block)).sum();
                (
                    Finding::at_most(level_db(sum / slots.len() as f64), limit),
                    block,
                )
            };
            findings.extend(Finding::worst(runs.clone().map(finding)));
        }
        let none = NoValue::Inapplicable("every resource block is allocated");
        let (found, block) = Finding::worst(findings).ok_or(none)?;
        Ok(found.noted(format!("in resource block {block}")))
    }
}

fn level_db(ratio: f64) -> f64 {
    to_db(ratio + FLOOR)
}
