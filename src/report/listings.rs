//! The reports of the commands that only list something.

use serde::Serialize;

use crate::meter::Antenna;
use crate::radio::soapy::Survey;

#[derive(Debug, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Listing {
    Schemes(Vec<SchemeEntry>),
    Devices(Vec<RadioEntry>),
    Experiments(Vec<ExperimentEntry>),
}

#[derive(Debug, Serialize)]
pub struct SchemeEntry {
    pub scheme: String,
    pub description: String,
    pub tx_antennas: usize,
    pub rate: Option<f64>,
    pub papr_db: Option<f64>,
    pub antennas: Vec<Antenna>,
    /// Why it cannot run with these settings.
    #[serde(skip)]
    pub problem: Option<String>,
}

#[derive(Debug, Serialize)]
pub struct RadioEntry {
    #[serde(flatten)]
    pub survey: Survey,
    pub can_run: bool,
}

/// It holds the whole file, as a start for one's own.
#[derive(Debug, Serialize)]
pub struct ExperimentEntry {
    pub name: &'static str,
    pub title: String,
    pub notes: String,
    pub toml: &'static str,
}
