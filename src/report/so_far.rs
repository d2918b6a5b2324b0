//! The report of a run that goes on.

use super::limits::Limit;
use super::link::LinkReport;
use super::mask::MaskCheck;
use super::sweep::label;
use super::verdict::Judge;
use super::whole::{Findings, Report};
use crate::stream::{Ending, Snapshot};

impl LinkReport {
    /// That of a run that ended well at this moment.
    pub fn so_far(snapshot: Snapshot) -> Self {
        Self::new(
            &Ending {
                snapshot,
                errors: Vec::new(),
                interrupted: false,
            },
            None,
        )
    }
}

impl Judge {
    /// Adds each limit and mask test as it stands. A sweep is judged on the points that have come.
    pub fn judge_so_far(&self, report: &mut Report) {
        let evidence = report.findings.evidence();
        let check = |limit: &Limit| {
            let mut measured = evidence.clone();
            measured.retain(|point| limit.judge(std::slice::from_ref(point)).value.is_some());
            limit.judge(if measured.is_empty() {
                &evidence
            } else {
                &measured
            })
        };
        report.checks = self.limits.iter().map(check).collect();
        report.mask = match &report.findings {
            _ if !self.has_mask => Vec::new(),
            Findings::Sweep(found) => {
                let state = &found.state;
                let tested = state
                    .outcomes
                    .iter()
                    .filter(|(_, outcome)| !outcome.mask.is_empty());
                let named = tested.map(|(&index, outcome)| {
                    (
                        label(&state.sweep.points[index].settings),
                        &outcome.mask[..],
                    )
                });
                MaskCheck::worst(&named.collect::<Vec<_>>())
            }
            findings => findings.mask_checks(),
        };
    }
}
