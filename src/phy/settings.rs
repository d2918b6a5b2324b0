//! What the user chooses about a link, before it is checked.

use super::Scheme;
use crate::choice::choice;
use crate::error::{Error, Result, check_range};
use crate::fec::Code;

choice! {
    /// The uplink that a link follows.
    Standard {
        /// LTE's PUSCH.
        Lte = "lte",
        /// 5G NR's PUSCH with transform precoding.
        Nr = "nr",
    }
}

choice! {
    /// NR's table of modulations and code rates, TS 38.214 §6.1.4.1.
    McsTable {
        /// Table 6.1.4.1-1.
        Qam64 = "64qam",
        /// The same with π/2-BPSK in its first two rows.
        Pi2Bpsk = "pi2bpsk",
        /// Table 5.1.3.1-2.
        Qam256 = "256qam",
    }
}

choice! {
    /// The constellation, TS 36.211 §7.1 and TS 38.211 §5.1.
    Modulation {
        /// NR only.
        Pi2Bpsk = "pi2bpsk",
        Qpsk = "qpsk",
        Qam16 = "16qam",
        Qam64 = "64qam",
        /// NR only.
        Qam256 = "256qam",
    }
}

choice! {
    Waveform {
        ScFdma = "sc-fdma",
        /// No DFT spreading and no half shift; the DC subcarrier is unused.
        Ofdm = "ofdm",
    }
}

choice! {
    /// A method of crest reduction.
    Crest {
        /// None.
        Off = "off",
        /// Clipping and filtering at the sample rate, as in the clip-and-filter paper.
        Paper = "paper",
        /// Oversampled peak cancellation on every antenna.
        Tuned = "tuned",
    }
}

choice! {
    /// How the receiver undoes the channel and the diversity code.
    Detector {
        /// The Alamouti combiner, with one channel value for each pair.
        Mrc = "mrc",
        /// Zero forcing.
        Zf = "zf",
        /// Minimum mean squared error.
        Mmse = "mmse",
        /// MMSE with three taps against inter-carrier interference.
        Ici = "ici",
        /// MMSE, then rounds of decision feedback for a subframe whose CRC failed.
        Iterative = "iterative",
    }
}

choice! {
    Estimator {
        Wiener = "wiener",
        /// Least squares at the DMRS, and straight lines between.
        Ls = "ls",
        /// The true channel of every symbol. Only the simulator knows it.
        Ideal = "ideal",
        /// The true channel at the DMRS, and straight lines between.
        DmrsIdeal = "dmrs-ideal",
    }
}

impl Standard {
    /// The channel code of its PUSCH.
    pub(crate) fn code(self) -> Code {
        match self {
            Self::Lte => Code::Turbo,
            Self::Nr => Code::Ldpc,
        }
    }

    /// What it calls the time that one transport block takes.
    pub(crate) fn block_name(self) -> &'static str {
        match self {
            Self::Lte => "subframe",
            Self::Nr => "slot",
        }
    }
}

impl Estimator {
    pub fn is_ideal(self) -> bool {
        matches!(self, Self::Ideal | Self::DmrsIdeal)
    }
}

/// The antennas that crest reduction treats.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum CrestOn {
    /// Those whose code raises the peaks.
    Coded,
    All,
    /// Counted from 1.
    Antennas(Vec<usize>),
}

/// The transmitted signal. Each field is the flag of the same name; `None` is its default.
#[derive(Debug, Clone)]
pub struct LinkSettings {
    pub standard: Standard,
    /// In kHz.
    pub scs: u32,
    pub mcs_table: McsTable,
    pub dmrs_symbols: usize,
    /// The cell's centre in Hz, which sets the phase of each NR symbol.
    pub frequency: f64,
    /// Whether NR's DMRS is Release 16's low-PAPR one. By default it is for shaped π/2-BPSK.
    pub low_papr_dmrs: Option<bool>,
    /// In MHz.
    pub bandwidth: f64,
    /// In Hz.
    pub sample_rate: Option<f64>,
    pub rb: Option<usize>,
    pub rb_start: Option<usize>,
    pub mcs: u8,
    /// Takes the place of `mcs`.
    pub modulation: Option<Modulation>,
    pub code_rate: Option<f64>,
    pub code: Code,
    pub waveform: Waveform,
    pub cell_id: u16,
    pub rnti: u16,
    pub rv: u8,
    pub dmrs_shift: u8,
    pub delta_ss: u8,
    pub group_hopping: bool,
    pub sequence_hopping: bool,
    pub srs: bool,
    /// Subframe number n is sent with `schemes[n % len]`.
    pub schemes: Vec<Scheme>,
    pub span: usize,
    pub comb_pilots: usize,
    /// The outer taps of the three-tap filter that shapes the spectrum.
    pub shaping: f64,
    /// The share of the allocation that repeats the DFT's output.
    pub extension: f64,
    pub cf: Option<Crest>,
    /// In dB over an antenna's nominal power.
    pub cf_limit: Option<f64>,
    pub cf_passes: Option<usize>,
    pub cf_on: Option<CrestOn>,
    /// `cf` then leaves alone the schemes that do not clip by default, which are a list's baselines.
    pub cf_spares_baselines: bool,
    /// In samples.
    pub taper: usize,
    /// In dB under full scale.
    pub backoff: f64,
    /// Counted from 1.
    pub mute: Vec<usize>,
}

impl Default for LinkSettings {
    fn default() -> Self {
        Self::of(Standard::Lte)
    }
}

impl LinkSettings {
    /// A standard's defaults.
    pub fn of(standard: Standard) -> Self {
        Self {
            standard,
            scs: 15,
            mcs_table: McsTable::Qam64,
            dmrs_symbols: 2,
            frequency: 0.0,
            low_papr_dmrs: None,
            bandwidth: 5.0,
            sample_rate: None,
            rb: None,
            rb_start: None,
            mcs: 15,
            modulation: None,
            code_rate: None,
            code: standard.code(),
            waveform: Waveform::ScFdma,
            cell_id: 0,
            rnti: 70,
            rv: 0,
            dmrs_shift: 0,
            delta_ss: 0,
            group_hopping: false,
            sequence_hopping: false,
            srs: false,
            schemes: vec![Scheme::default()],
            span: 3,
            comb_pilots: 1,
            shaping: 0.0,
            extension: 0.0,
            cf: None,
            cf_limit: None,
            cf_passes: None,
            cf_on: None,
            cf_spares_baselines: false,
            taper: 0,
            backoff: 12.0,
            mute: Vec::new(),
        }
    }

    /// The same link as it is without clipping, shaping, extension or a muted antenna.
    pub fn without_peak_reduction(self) -> Self {
        Self {
            cf: Some(Crest::Off),
            cf_limit: None,
            cf_passes: None,
            cf_on: None,
            shaping: 0.0,
            extension: 0.0,
            mute: Vec::new(),
            ..self
        }
    }
}

/// How a link is received.
#[derive(Debug, Clone, PartialEq)]
pub struct ReceiverSettings {
    pub antennas: usize,
    pub detector: Detector,
    pub estimator: Estimator,
    /// Most full iterations of the turbo decoder.
    pub iterations: usize,
    pub log_map: bool,
    /// Try every redundancy version.
    pub any_rv: bool,
    /// The signal comes in bursts, so a subframe's neighbours may belong to another.
    pub bursts: bool,
    /// Each subframe has a grant of its own (HARQ, link adaptation), so CRCs often fail by design.
    pub granted: bool,
    /// Keep each subframe's channel and equalised symbols, for an analyser.
    pub detail: bool,
    /// How far the cell's centre lies above the centre of the samples, in Hz.
    pub offset: f64,
}

impl Default for ReceiverSettings {
    fn default() -> Self {
        Self {
            antennas: 2,
            detector: Detector::Mmse,
            estimator: Estimator::Wiener,
            iterations: 8,
            log_map: false,
            any_rv: false,
            bursts: false,
            granted: false,
            detail: false,
            offset: 0.0,
        }
    }
}

impl ReceiverSettings {
    pub fn check(&self) -> Result<()> {
        if ![1, 2, 4].contains(&self.antennas) {
            let nearest = if self.antennas == 0 { 1 } else { 4 };
            let problem = format!("must be 1, 2 or 4; the nearest valid value is {nearest}");
            return Err(Error::setting("rx-antennas", self.antennas, problem));
        }
        check_range("iterations", self.iterations, 1, 64)
    }

    /// Refuses an offset that puts the cell's centre outside samples of this rate.
    pub fn check_offset(&self, sample_rate: f64) -> Result<()> {
        if self.offset.abs() <= sample_rate / 2.0 {
            return Ok(());
        }
        let problem = format!(
            "lies outside the samples, which reach {} Hz each way; retune, or raise --sample-rate",
            sample_rate / 2.0
        );
        Err(Error::setting("offset", self.offset, problem))
    }

    /// As [`check`](Self::check), for a receiver that has only its samples.
    pub fn check_streaming(&self) -> Result<()> {
        if self.estimator.is_ideal() {
            let problem = "only `sim` knows the true channel; use wiener or ls";
            return Err(Error::setting("estimator", self.estimator.name(), problem));
        }
        self.check()
    }
}
