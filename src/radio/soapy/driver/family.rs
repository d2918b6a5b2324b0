//! The drivers whose habits we know.

use crate::radio::soapy::settings::DeviceArgs;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    B200,
    N3xx,
    BladeRf,
    HackRf,
    Lime,
    Pluto,
    RtlSdr,
    Other,
}

impl Family {
    /// By an open radio's driver and hardware keys, which SoapyRemote passes through.
    pub fn of(driver_key: &str, hardware_key: &str) -> Self {
        match driver_key.to_ascii_lowercase().as_str() {
            "b200" => Self::B200,
            "n3xx" => Self::N3xx,
            "bladerf" => Self::BladeRf,
            "hackrf" => Self::HackRf,
            "plutosdr" => Self::Pluto,
            "rtlsdr" => Self::RtlSdr,
            // Its driver key names the USB chip.
            _ if hardware_key.starts_with("LimeSDR") => Self::Lime,
            _ => Self::Other,
        }
    }

    pub fn is_uhd(self) -> bool {
        matches!(self, Self::B200 | Self::N3xx)
    }

    /// Whether the driver is known to report lost samples even where timestamps do not show them.
    pub fn reports_overflows(self) -> bool {
        !matches!(self, Self::BladeRf | Self::Pluto | Self::Other)
    }
}

/// Whether a radio that a search found, and that is not open yet, is a B210 or one of its kin.
pub fn is_b200(found: &DeviceArgs) -> bool {
    let says_so = |key| found.get(key).is_some_and(|kind| kind == "b200");
    says_so("type") || says_so("remote:type")
}
