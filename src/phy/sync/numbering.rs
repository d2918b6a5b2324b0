//! Settles the slot's number under NR, where a passed CRC does not prove it.
//!
//! Several numbers may have the DMRS of the slot that was found, above all with sequence hopping.
//! Each stays in the running until the slots that follow have told against it.

use crate::phy::dmrs::Dmrs;
use crate::phy::estimate::DmrsStatistics;
use crate::phy::slot::MOST_SUBFRAMES_PER_FRAME;
use crate::phy::{Link, Standard};

/// A number is given up once it is so far behind the best, in standard deviations of noise.
const HOPELESS: f32 = 8.0;

pub struct SlotNumbering {
    /// See [`Dmrs::twins`]. It is empty if there is nothing to settle.
    twins: Vec<usize>,
    /// The numbers in the running, as steps from the one in use, each with its evidence.
    rivals: Vec<(usize, f32)>,
}

impl SlotNumbering {
    pub fn new(link: &Link) -> Self {
        let is_open = link.settings().standard == Standard::Nr && link.marks_subframe_number();
        Self {
            twins: if is_open {
                Dmrs::new(link).twins()
            } else {
                Vec::new()
            },
            rivals: Vec::with_capacity(MOST_SUBFRAMES_PER_FRAME),
        }
    }

    /// A new lock may have any number.
    pub fn restart(&mut self) {
        self.rivals.clear();
        self.rivals
            .extend((0..self.twins.len()).map(|step| (step, 0.0)));
    }

    /// The likeliest number of the slot that was taken to have this `number`. `measure` looks for the
    /// slot's DMRS under any.
    pub fn choose(
        &mut self,
        number: usize,
        mut measure: impl FnMut(usize) -> DmrsStatistics,
    ) -> usize {
        if self.rivals.len() < 2 {
            return number;
        }
        let (frame, mut is_present) = (self.twins.len(), false);
        let mut evidence = [None; MOST_SUBFRAMES_PER_FRAME];
        let twin = |step: usize| self.twins[(number + step) % frame];
        for &(step, _) in &self.rivals {
            evidence[twin(step)].get_or_insert_with(|| {
                let statistics = measure(twin(step));
                is_present |= statistics.present;
                statistics.significance
            });
        }
        if !is_present {
            return number;
        }
        for (step, sum) in &mut self.rivals {
            *sum += evidence[twin(*step)].unwrap_or(0.0);
        }
        // In a tie, the number in use stays.
        self.rivals
            .sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        let (best, most) = self.rivals[0];
        self.rivals.retain(|&(_, sum)| sum > most - HOPELESS);
        self.rivals
            .iter_mut()
            .for_each(|(step, _)| *step = (*step + frame - best) % frame);
        (number + best) % frame
    }
}
