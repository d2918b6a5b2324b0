//! A link whose settings have been checked, with everything that follows from them.

use std::sync::{Arc, OnceLock};

use super::crest::{self, CrestPlan};
use super::numerology::{
    FFT_STEP, MAX_FFT, Numerology, SUBCARRIER_HZ, SUBCARRIERS_PER_RB, SUBFRAMES_PER_FRAME,
    SymbolKind,
};
use super::precoder::Precoder;
use super::scheme::Layout;
use super::tables::block_size::{ALLOCATIONS, BLOCK_SIZES, MAX_MCS, mcs_row};
use super::{Crest, CrestOn, LinkSettings, Modulation, Scheme};
use crate::dsp::{from_db, to_db};
use crate::error::{Error, Result, check_range};
use crate::fec::{self, Code, Format};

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
        let modulation = settings.modulation.unwrap_or(mcs_row(settings.mcs).0);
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
                1.. if settings.code != Code::None => {
                    let plain = Numerology {
                        extension: 0,
                        ..numerology
                    };
                    scheme.layout(&plain, &settings)?.symbol_len()
                }
                _ => format.symbol_len,
            };
            let nominal = Format {
                symbol_len,
                ..format
            };
            format.payload_bytes = payload_bytes(&settings, &nominal, numerology.subcarriers)?;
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

    /// The same link with no crest reduction: the reference for EVM.
    pub fn without_crest(&self) -> Link {
        let settings = LinkSettings {
            cf: Some(Crest::Off),
            schemes: self
                .schemes()
                .iter()
                .map(Scheme::without_own_crest)
                .collect(),
            taper: self.taper(),
            ..self.settings().clone()
        };
        Link::new(settings).expect("crest reduction sets no limit on the other settings")
    }

    /// The same link at another MCS of the table, and the first redundancy version.
    pub fn at_mcs(&self, mcs: u8) -> Result<Link> {
        Link::new(LinkSettings {
            mcs,
            modulation: None,
            code_rate: None,
            rv: 0,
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

    /// The least sample rate that a link can have of at least `hz`, or else the greatest.
    pub fn least_sample_rate(hz: f64) -> f64 {
        let size = ((hz / SUBCARRIER_HZ).ceil() as usize).next_multiple_of(FFT_STEP);
        size.min(MAX_FFT) as f64 * SUBCARRIER_HZ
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
        SUBFRAMES_PER_FRAME
    }

    pub fn spacing_hz(&self) -> f64 {
        SUBCARRIER_HZ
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
        self.numerology().symbol_kind(symbol)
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
        let bits = 8 * format.payload_bytes + fec::crc_bits(format.code, format.payload_bytes);
        let efficiency = bits as f64 / format.qam_symbols() as f64;
        let gap_db = match format.code {
            // It grows with the rate, from 1.2 dB at MCS 5 to 2.4 dB at MCS 28.
            Code::Turbo => 1.1 + 0.27 * efficiency,
            Code::None => 7.5,
            _ => 5.0,
        };
        to_db(efficiency.exp2() - 1.0) + gap_db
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
    if !(1..=SUBFRAMES_PER_FRAME).contains(&settings.schemes.len()) {
        let names: Vec<&str> = settings.schemes.iter().map(Scheme::name).collect();
        let problem = "a link takes 1 to 10 schemes, one for each subframe number";
        return Err(Error::setting("scheme", names.join(","), problem));
    }
    check_range("mcs", settings.mcs, 0, MAX_MCS)?;
    check_range("cell-id", settings.cell_id, 0, 503)?;
    check_range("rv", settings.rv, 0, 3)?;
    check_range("dmrs-shift", settings.dmrs_shift, 0, 11)?;
    check_range("delta-ss", settings.delta_ss, 0, 29)?;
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

/// The transport block's size, for a `format` that lacks only that.
fn payload_bytes(settings: &LinkSettings, format: &Format, subcarriers: usize) -> Result<usize> {
    let coded_bits = format.symbols * format.symbol_len * format.bits_per_qam;
    let most = |rate: f64| fec::most_payload_bytes(settings.code, coded_bits, rate);
    if let Some(rate) = settings
        .code_rate
        .filter(|rate| !(*rate > 0.0 && *rate <= 1.0))
    {
        let nearest = if rate > 1.0 {
            "the nearest valid value is 1"
        } else {
            "try 1/3"
        };
        return Err(Error::setting(
            "code-rate",
            rate,
            format!("must be above 0 and at most 1; {nearest}"),
        ));
    }
    let rate = if settings.code == Code::None {
        Some(1.0)
    } else {
        settings.code_rate
    };
    match (rate, settings.modulation) {
        (Some(rate), _) if most(rate) == 0 => {
            let least = (8 + fec::crc_bits(settings.code, 1)) as f64 / coded_bits as f64;
            let least = (least * 1e4).ceil() / 1e4;
            let problem = format!(
                "{coded_bits} coded bits hold no payload at this rate; the nearest valid value is {least}"
            );
            Err(Error::setting("code-rate", rate, problem))
        }
        (Some(rate), _) => Ok(most(rate)),
        (None, Some(modulation)) => {
            let problem = "needs --code-rate, such as 1/2, or --code none; or give --mcs instead";
            Err(Error::setting("modulation", modulation.name(), problem))
        }
        (None, None) => {
            let fits = |mcs: u8| {
                let coded_bits = coded_bits / format.bits_per_qam * mcs_row(mcs).0.bits();
                table_bytes(mcs, subcarriers, format.symbol_len)
                    <= fec::most_payload_bytes(settings.code, coded_bits, 1.0)
            };
            if fits(settings.mcs) {
                return Ok(table_bytes(settings.mcs, subcarriers, format.symbol_len));
            }
            let fix = match (0..=MAX_MCS)
                .filter(|&mcs| fits(mcs))
                .min_by_key(|mcs| mcs.abs_diff(settings.mcs))
            {
                Some(mcs) => format!("the nearest valid value is {mcs}"),
                None => "use more resource blocks".into(),
            };
            Err(Error::setting(
                "mcs",
                settings.mcs,
                format!("gives a code rate above 1 in this allocation; {fix}"),
            ))
        }
    }
}

/// The table's size, scaled down for a scheme that sends fewer symbols than it has subcarriers.
fn table_bytes(mcs: u8, subcarriers: usize, symbol_len: usize) -> usize {
    let column = ALLOCATIONS.partition_point(|&rb| rb * SUBCARRIERS_PER_RB < subcarriers);
    let bits = BLOCK_SIZES[mcs_row(mcs).1][column] as usize;
    (((bits + 24) * symbol_len / subcarriers).saturating_sub(24) / 8).max(2)
}
