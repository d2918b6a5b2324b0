//! Real radios through SoapySDR. The driver code is behind the `soapy` feature.

mod settings;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub use settings::{RadioSettings, RxChannels};

use super::{Sink, Source};
use crate::error::{Error, Result};

/// One radio, or several joined, ready to stream. Streaming starts at the first read or write.
pub struct Radio {
    pub sink: Option<Box<dyn Sink>>,
    /// Beside a sink, it ends by itself once it has heard all that the sink sent.
    pub source: Option<Box<dyn Source>>,
    /// Drop this last, with errors printed and files closed: a driver can abort the process
    /// when it releases a radio that was unplugged.
    pub handle: Box<dyn Send>,
}

/// Opens and tunes the radios. Setting `stop` cuts short any wait for them.
pub fn open(settings: &RadioSettings, _stop: Arc<AtomicBool>) -> Result<Radio> {
    settings.check()?;
    Err(Error::Input("this build has no radio support".into()))
}
