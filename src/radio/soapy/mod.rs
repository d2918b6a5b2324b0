//! Real radios through SoapySDR. The code that needs the library is behind the `soapy` feature.

#[cfg(feature = "soapy")]
mod driver;
mod settings;
mod survey;

pub use super::control::RadioControl;
pub use driver::{open, survey, survive_drivers};
pub use settings::{RadioSettings, RxChannels};
pub use survey::{Description, Side, Survey};

/// What a build without the `soapy` feature does instead.
#[cfg(not(feature = "soapy"))]
mod driver {
    use std::sync::Arc;

    use super::{RadioControl, RadioSettings, Survey};
    use crate::error::{Error, Result};

    pub fn open(settings: &RadioSettings) -> Result<Arc<dyn RadioControl>> {
        settings.check()?;
        Err(not_built())
    }

    pub fn survey(_settings: &RadioSettings) -> Result<Vec<Survey>> {
        Err(not_built())
    }

    pub fn survive_drivers() {}

    fn not_built() -> Error {
        Error::Input(
            "this build has no radio support. Install SoapySDR (on Debian: apt install \
             --no-install-recommends libsoapysdr-dev pkg-config) and your radio's driver \
             module, then build again with `--features soapy` (for pip, set \
             MATURIN_PEP517_ARGS='--features soapy')"
                .into(),
        )
    }
}
