//! The end of a transmit chain, where the last guard sees each block before a device does.

use super::figures::TxFigures;
use super::session::Context;
use super::tx_source::{Label, TxSource};
use crate::error::Result;
use crate::radio::SampleBlock;
use crate::rf::Guard;

pub struct Guarded {
    pub source: Box<dyn TxSource>,
    pub guard: Guard,
    /// The signal itself says what level is asked for.
    pub is_played: bool,
}

impl TxSource for Guarded {
    fn next(
        &mut self,
        block: &mut SampleBlock,
        label: &mut Label,
        context: &Context,
    ) -> Result<bool> {
        if !self.source.next(block, label, context)? {
            return Ok(false);
        }
        // The earliest point of the chain that was probed.
        let probes = [&label.original, &label.drive, &block.channels];
        let played = probes
            .into_iter()
            .find(|probe| self.is_played && !probe.is_empty());
        played.inspect(|played| self.guard.allow(played));
        self.guard.check(&block.channels).map(|()| true)
    }

    fn count(&self, figures: &mut TxFigures) {
        self.source.count(figures);
    }
}
