//! Flags and TOML files, turned into checked scenarios. Only this module reads a setting by its name.

mod built_in;
mod channel;
mod device;
mod experiment;
mod file;
mod fingerprint;
mod listening;
mod plan;
mod preset;
mod scenario;
mod shards;
mod stages;
mod sweep;
mod files;
mod grants;
mod grid;
mod hint;
mod key;
mod limits;
mod meter;
mod no_effect;
mod radio;
mod raw;
mod receiver;
mod sending;
mod settings;
mod signal;
mod table;
mod unused_keys;
mod value;

pub use key::{Command, Key, Kind, Several};
pub use plan::Presentation;
pub use settings::{Config, Layer};
pub use table::{GROUPS, key_table, keys};
