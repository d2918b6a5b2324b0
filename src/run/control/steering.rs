//! What a user may change while a run goes on.

use super::Control;
use crate::error::{Error, Result};
use crate::phy::Crest;

impl Control {
    /// A sweep stores each point under its settings, so nothing may change them or its meters.
    pub fn refuse_in_sweep(&self) -> Result<()> {
        let reason = "a sweep is running, and a change would spoil its point";
        self.interim
            .position()
            .map_or(Ok(()), |_| Err(Error::Input(reason.into())))
    }

    /// Starts the meters afresh.
    pub fn reset(&self) -> Result<()> {
        self.refuse_in_sweep().map(|()| self.monitor.reset())
    }

    /// Without a limit, the method takes its own.
    pub fn set_crest(&self, method: Crest, limit_db: Option<f64>) -> Result<()> {
        self.refuse_in_sweep()?;
        self.monitor.set_crest(method, limit_db)?;
        self.interim.change(|keys| {
            keys.insert("cf".into(), method.name().into());
            let limit_db = limit_db.filter(|_| method != Crest::Off);
            keys.insert("cf-limit".into(), limit_db.into());
        });
        Ok(())
    }

    pub fn set_predistortion(&self, on: bool) -> Result<()> {
        self.refuse_in_sweep()?;
        self.monitor.set_predistortion(on)?;
        self.interim.change(|keys| match on {
            true => drop(keys.shift_remove("dpd")),
            false => drop(keys.insert("dpd".into(), "off".into())),
        });
        Ok(())
    }
}
