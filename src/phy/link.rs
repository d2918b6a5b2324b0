//! A link whose settings have been checked, with everything that follows from them.

use std::sync::{Arc, OnceLock};

use super::crest::{self, CrestPlan};
use super::numerology::{Numerology, SUBCARRIERS_PER_RB};
use super::precoder::Precoder;
use super::scheme::Layout;
use super::slot::{FFT_STEP, SymbolKind};
use super::{Crest, CrestOn, LinkSettings, Modulation, Scheme, Standard, lte, nr};
use crate::dsp::{from_db, to_db};
use crate::error::{Error, Result, check_range};
use crate::fec::{self, Code, Format};

/// The most schemes in a list.
pub const MAX_SCHEMES: usize = 10;

/// Cheap to clone.
#[derive(Debug, Clone)]
pub struct Link(Arc<Checked>);

#[derive(Debug)]
struct Checked {
    settings: LinkSettings,
    numerology: Numerology,
    rb_start: usize,
    modulation: Modulation,
    /// One for each scheme of the list.
    variants: Vec<Variant>,
}

#[derive(Debug)]
struct Variant {
    layout: Layout,
    precoder: Precoder,
    format: Format,
    /// Worked out on first use, since the tuned method calibrates itself.
    crest: OnceLock<CrestPlan>,
}

impl Link {
    pub fn new(settings: LinkSettings) -> Result<Self> {
        let (numerology, rb_start) = Numerology::new(&settings)?;
        check_ranges(&settings, &numerology)?;
        let modulation = settings.modulation.unwrap_or(match settings.standard {
            Standard::Lte => lte::mcs_row(settings.mcs).0,
            Standard::Nr => nr::mcs_row(settings.mcs_table, settings.mcs).0,
        });
        let variant = |scheme: &Scheme| {
            let layout = scheme.layout(&numerology, &settings)?;
            let mut format = Format {
                code: settings.code,
                payload_bytes: 0,
                symbols: numerology.data_symbols().len(),
                symbol_len: layout.symbol_len(),
                bits_per_qam: modulation.bits(),
                rnti: settings.rnti,
                cell_id: settings.cell_id,
                target_rate: 0,
            };
            // An extension takes its room from the channel code, not from the payload.
            let symbol_len = match numerology.extension {
                1.. if settings.code != Code::None => scheme
                    .layout(&numerology.unextended(), &settings)?
                    .symbol_len(),
                _ => format.symbol_len,
            };
            let nominal = Format {
                symbol_len,
                ..format
            };
            format.payload_bytes = match settings.standard {
                Standard::Lte => lte::payload_bytes(&settings, &nominal, numerology.subcarriers)?,
                Standard::Nr => {
                    let (bytes, rate) = nr::payload_bytes(&settings, &nominal)?;
                    format.target_rate =
                        nr::target_rate(rate * symbol_len as f64 / format.symbol_len as f64);
                    bytes
                }
            };
            check_room(&settings, &format)?;
            Ok(Variant {
                layout,
                precoder: Precoder::new(&numerology, scheme, settings.shaping)?,
                format,
                crest: OnceLock::new(),
            })
        };
        let variants = settings
            .schemes
            .iter()
            .map(variant)
            .collect::<Result<_>>()?;
        Ok(Self(Arc::new(Checked {
            settings,
            numerology,
            rb_start,
            modulation,
            variants,
        })))
    }

    pub fn settings(&self) -> &LinkSettings {
        &self.0.settings
    }

    /// The same link after a `change` to its settings.
    pub fn with(&self, change: impl FnOnce(&mut LinkSettings)) -> Result<Link> {
        let mut settings = self.settings().clone();
        change(&mut settings);
        Link::new(settings)
    }

    /// The same link with no crest reduction: the reference for EVM.
    pub fn without_crest(&self) -> Link {
        let link = self.with(|settings| {
            (settings.cf, settings.taper) = (Some(Crest::Off), self.taper());
            settings.schemes = self
                .schemes()
                .iter()
                .map(Scheme::without_own_crest)
                .collect();
        });
        link.expect("crest reduction sets no limit on the other settings")
    }

    /// The same link at another MCS of the table, and the first redundancy version.
    pub fn at_mcs(&self, mcs: u8) -> Result<Link> {
        Link::new(LinkSettings {
            mcs,
            modulation: None,
            code_rate: None,
            rv: 0,
            // One synchroniser serves every MCS, so the DMRS must not change with it.
            low_papr_dmrs: Some(nr::dmrs::is_low_papr(self)),
            ..self.settings().clone()
        })
    }

    /// Its MCS, unless a modulation or a code rate stands in place of the table's.
    pub fn table_mcs(&self) -> Option<u8> {
        let settings = self.settings();
        (settings.modulation.is_none() && settings.code_rate.is_none()).then_some(settings.mcs)
    }

    pub fn sample_rate(&self) -> f64 {
        self.numerology().sample_rate()
    }

    /// The least sample rate that this link could have of at least `hz`, or else the greatest.
    pub fn least_sample_rate(&self, hz: f64) -> f64 {
        let size = ((hz / self.spacing_hz()).ceil() as usize).next_multiple_of(FFT_STEP);
        size.min(self.numerology().largest_fft) as f64 * self.spacing_hz()
    }

    pub fn fft_size(&self) -> usize {
        self.numerology().fft_size
    }

    pub fn subframe_len(&self) -> usize {
        self.numerology().subframe_len()
    }

    /// How long a subframe lasts, which under NR is a slot.
    pub fn subframe_seconds(&self) -> f64 {
        self.subframe_len() as f64 / self.sample_rate()
    }

    /// Subframe numbers run from 0 to one under this.
    pub fn subframes_per_frame(&self) -> usize {
        self.numerology().format.per_frame()
    }

    /// Whether a receiver can tell a subframe's number from its samples. In NR only the DMRS can show it.
    pub fn marks_subframe_number(&self) -> bool {
        self.settings().standard == Standard::Lte || nr::dmrs::hops(self)
    }

    pub fn spacing_hz(&self) -> f64 {
        self.numerology().spacing_hz()
    }

    pub fn rb(&self) -> usize {
        self.subcarriers() / SUBCARRIERS_PER_RB
    }

    /// The resource blocks of the whole cell.
    pub fn cell_rb(&self) -> usize {
        self.numerology().cell_rb
    }

    /// The subcarriers of the whole cell, whether allocated or free.
    pub fn carrier_subcarriers(&self) -> usize {
        self.cell_rb() * SUBCARRIERS_PER_RB
    }

    pub fn rb_start(&self) -> usize {
        self.0.rb_start
    }

    pub fn subcarriers(&self) -> usize {
        self.numerology().subcarriers
    }

    /// The offset from the carrier of the allocation's subcarrier `k`.
    pub fn subcarrier_hz(&self, k: usize) -> f64 {
        self.numerology().subcarrier_hz(k)
    }

    pub fn prefix_len(&self, symbol: usize) -> usize {
        self.numerology().prefix_len(symbol)
    }

    pub fn symbol_kind(&self, symbol: usize) -> SymbolKind {
        self.numerology().format.kind(symbol)
    }

    pub fn modulation(&self) -> Modulation {
        self.0.modulation
    }

    pub fn schemes(&self) -> &[Scheme] {
        &self.settings().schemes
    }

    /// Which of [`schemes`](Self::schemes) a subframe is sent with.
    pub fn scheme_index(&self, number: usize) -> usize {
        number % self.schemes().len()
    }

    /// The most that any scheme of the list uses.
    pub fn tx_antennas(&self) -> usize {
        tx_antennas(self.settings())
    }

    /// The most transmit antennas that a receiver can tell apart in any scheme of the list.
    pub fn ports(&self) -> usize {
        self.schemes().iter().map(Scheme::ports).max().unwrap_or(1)
    }

    pub fn payload_bytes(&self, number: usize) -> usize {
        self.format(self.scheme_index(number)).payload_bytes
    }

    pub fn max_payload_bytes(&self) -> usize {
        (0..self.schemes().len())
            .map(|number| self.payload_bytes(number))
            .max()
            .unwrap_or(0)
    }

    /// The power while sending, summed over the antennas.
    pub fn nominal_power(&self) -> f64 {
        from_db(-self.settings().backoff)
    }

    /// QAM symbols sent for each subcarrier of a data symbol.
    pub fn symbol_rate(&self, scheme: usize) -> f64 {
        self.layout(scheme).symbol_len() as f64 / self.subcarriers() as f64
    }

    /// Roughly the SINR after the equaliser at which a tenth of a scheme's blocks fail: Shannon's
    /// limit for its rate, and the usual gap of its code.
    pub fn needed_sinr_db(&self, scheme: usize) -> f64 {
        let format = self.format(scheme);
        let bits = 8 * format.payload_bytes + format.crc_bits();
        // Real symbols have one dimension of the two, and half of the noise.
        let halves = f64::from(self.modulation().error_parts());
        let efficiency = halves * bits as f64 / format.qam_symbols() as f64;
        let gap_db = match format.code {
            // It grows with the rate, from 1.2 dB at MCS 5 to 2.4 dB at MCS 28.
            Code::Turbo => 1.1 + 0.27 * efficiency,
            // From 0.9 dB with QPSK to 2.4 dB with 256QAM, and 1 dB more for 400 bits.
            Code::Ldpc => 0.8 + 0.2 * efficiency + (20.0 / (bits as f64).sqrt()).min(2.0),
            Code::None => 7.5,
            _ => 5.0,
        };
        to_db((efficiency.exp2() - 1.0) / halves) + gap_db
    }

    pub fn crest(&self, scheme: usize) -> &CrestPlan {
        self.0.variants[scheme]
            .crest
            .get_or_init(|| CrestPlan::new(self, scheme))
    }

    /// The overlap of symbol edges in force, in samples.
    pub fn taper(&self) -> usize {
        let settings = self.settings();
        let is_tuned = |scheme: &Scheme| crest::method(settings, scheme) == Crest::Tuned;
        match self.schemes().iter().any(is_tuned) {
            true => settings
                .taper
                .max(crest::least_tuned_taper(self.fft_size())),
            false => settings.taper,
        }
    }

    pub(super) fn precoder(&self, scheme: usize) -> &Precoder {
        &self.0.variants[scheme].precoder
    }

    pub(super) fn numerology(&self) -> &Numerology {
        &self.0.numerology
    }

    /// The most comb pilots that a scheme of the list sends in a data symbol.
    pub(super) fn comb_pilots(&self) -> usize {
        let pilots = |variant: &Variant| variant.layout.main().pilots.len();
        self.0.variants.iter().map(pilots).max().unwrap_or(0)
    }

    pub(super) fn layout(&self, scheme: usize) -> &Layout {
        &self.0.variants[scheme].layout
    }

    pub fn format(&self, scheme: usize) -> &Format {
        &self.0.variants[scheme].format
    }
}

fn tx_antennas(settings: &LinkSettings) -> usize {
    settings
        .schemes
        .iter()
        .map(Scheme::antennas)
        .max()
        .unwrap_or(1)
}

fn check_ranges(settings: &LinkSettings, numerology: &Numerology) -> Result<()> {
    if !(1..=MAX_SCHEMES).contains(&settings.schemes.len()) {
        let names: Vec<&str> = settings.schemes.iter().map(Scheme::name).collect();
        let problem = "a link takes 1 to 10 schemes, one for each subframe number";
        return Err(Error::setting("scheme", names.join(","), problem));
    }
    check_code_rate(settings)?;
    check_range("rv", settings.rv, 0, 3)?;
    check_range("taper", settings.taper, 0, numerology.prefix_len(1))?;
    check_range("backoff", settings.backoff, -40.0, 100.0)?;
    // At a half, the edges of the allocation vanish.
    check_range("shaping", settings.shaping, 0.0, 0.5)?;
    if let Some(limit) = settings.cf_limit {
        check_range("cf-limit", limit, -10.0, 20.0)?;
    }
    if let Some(passes) = settings.cf_passes {
        check_range("cf-passes", passes, 1, 100)?;
    }
    let antennas = tx_antennas(settings);
    if let Some(CrestOn::Antennas(list)) = &settings.cf_on {
        list.iter()
            .try_for_each(|&antenna| check_range("cf-on", antenna, 1, antennas))?;
    }
    settings
        .mute
        .iter()
        .try_for_each(|&antenna| check_range("mute", antenna, 1, antennas))
}

/// Refuses an extension that leaves too few bits for the payload.
fn check_room(settings: &LinkSettings, format: &Format) -> Result<()> {
    let room = fec::most_payload_bytes(format.code, format.coded_bits(), 1.0);
    if settings.extension == 0.0 || format.payload_bytes <= room {
        return Ok(());
    }
    let problem = "gives a code rate above 1, since the payload stays the same; lower it, --mcs or --code-rate";
    Err(Error::setting("extension", settings.extension, problem))
}

fn check_code_rate(settings: &LinkSettings) -> Result<()> {
    match (settings.code_rate, settings.modulation) {
        (Some(rate), _) if !(rate > 0.0 && rate <= 1.0) => {
            let nearest = if rate > 1.0 {
                "the nearest valid value is 1"
            } else {
                "try 1/3"
            };
            let problem = format!("must be above 0 and at most 1; {nearest}");
            Err(Error::setting("code-rate", rate, problem))
        }
        (None, Some(modulation)) if settings.code != Code::None => {
            let problem = "needs --code-rate, such as 1/2, or --code none; or give --mcs instead";
            Err(Error::setting("modulation", modulation.name(), problem))
        }
        _ => Ok(()),
    }
}
