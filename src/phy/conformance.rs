//! How a link departs from 3GPP's uplinks.

use serde::Serialize;

use super::{Link, Modulation, Waveform};

/// The features of one scheme of a link that a standard terminal or base station lacks.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct Conformance {
    /// Those that no standard allows yet.
    pub not_standard: Vec<&'static str>,
    /// Those of them that a standard receiver cannot decode.
    pub not_decodable: Vec<&'static str>,
}

impl Link {
    /// Clipping and cyclic delays need no standard's leave: a receiver does not know of them.
    pub fn conformance(&self, scheme: usize) -> Conformance {
        let settings = self.settings();
        let features = [
            ("the diversity code", !self.layout(scheme).main().is_plain()),
            ("the extension", self.numerology().extension > 0),
            ("the waveform", settings.waveform != Waveform::ScFdma),
            (
                "the channel code",
                settings.code != settings.standard.code(),
            ),
        ];
        let used = features
            .into_iter()
            .filter_map(|(name, is_used)| is_used.then_some(name));
        let not_decodable: Vec<_> = used.collect();
        // TS 38.101-1 §6.4.2.4.1 allows it with π/2-BPSK alone.
        let shaping = (settings.shaping != 0.0 && self.modulation() != Modulation::Pi2Bpsk)
            .then_some("the shaping");
        Conformance {
            not_standard: not_decodable.iter().copied().chain(shaping).collect(),
            not_decodable,
        }
    }
}
