//! What a job found.

use super::Figures;
use crate::report::{self, text};

/// The result of a [`Job`](crate::Job).
#[derive(Debug)]
pub struct Report(pub(super) report::Report);

impl Report {
    /// Whether the program's exit status would be 0.
    pub fn passed(&self) -> bool {
        self.failures().is_empty()
    }

    /// Each error, and each limit that was exceeded or could not be measured.
    pub fn failures(&self) -> Vec<String> {
        self.0.failures()
    }

    /// The main figures, with types.
    pub fn figures(&self) -> Figures {
        serde_json::from_value(self.0.to_value()).expect("the types are those of the report")
    }

    /// Any figure: the one at a JSON pointer such as `/rx/bler`, if it was measured.
    pub fn number(&self, pointer: &str) -> Option<f64> {
        self.0.to_value().pointer(pointer)?.as_f64()
    }

    /// What `--json` prints.
    pub fn json(&self) -> String {
        self.0.json()
    }

    /// What the program prints for people.
    pub fn text(&self) -> String {
        text::text(&self.0)
    }

    /// What `--plot` draws, as an SVG document.
    pub fn plot(&self) -> Option<String> {
        self.0.findings.plot()
    }
}
