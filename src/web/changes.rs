//! The only two things that the page may change: the crest reduction and the predistorter's switch.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::error::{Error, Result};
use crate::phy::Crest;
use crate::run::Control;

use crate::text;

/// A method alone gets its own default limit, and a limit alone keeps the method.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CrestChange {
    method: Option<String>,
    /// A number, or text as it was typed.
    limit_db: Option<Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SwitchChange {
    on: bool,
}

pub fn crest(control: &Control, body: &[u8]) -> Result<()> {
    let example = r#"send JSON such as {"method": "paper", "limit_db": 3}"#;
    let change: CrestChange = parse(body, example)?;
    let limit_db = change.limit_db.map(|given| {
        let given = given.as_str().map_or(given.to_string(), String::from);
        text::number(&given, "dB")
            .map_err(|cause| Error::setting("cf-limit", text::excerpt(&given), cause))
    });
    let method = match change.method {
        Some(name) => (Crest::ALL.into_iter())
            .find(|method| method.name() == text::fold(&name))
            .ok_or_else(|| {
                let names = Crest::ALL.map(Crest::name).join(", ");
                Error::setting("cf", name, format!("must be one of {names}"))
            })?,
        None if limit_db.is_none() => return Err(Error::Input(example.into())),
        None => control
            .monitor
            .crest()
            .map_or(Crest::Off, |(method, _)| method),
    };
    control.set_crest(method, limit_db.transpose()?)
}

pub fn predistortion(control: &Control, body: &[u8]) -> Result<()> {
    let change: SwitchChange = parse(body, r#"send JSON such as {"on": true}"#)?;
    control.set_predistortion(change.on)
}

fn parse<T: DeserializeOwned>(body: &[u8], example: &str) -> Result<T> {
    serde_json::from_slice(body).map_err(|error| Error::Input(format!("{error}; {example}")))
}
