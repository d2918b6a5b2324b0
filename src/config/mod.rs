//! Flags and TOML files, turned into checked scenarios. Only this module reads a setting by its name.

mod built_in;
mod channel;
mod device;
mod experiment;
mod file;
mod files;
mod fingerprint;
mod grants;
mod grid;
mod hint;
mod key;
mod limits;
mod listening;
mod meter;
mod no_effect;
mod plan;
mod preset;
mod radio;
mod raw;
mod receiver;
mod scenario;
mod sending;
mod settings;
mod shards;
mod signal;
mod stages;
mod sweep;
mod table;
mod unused_keys;
mod value;

pub use key::{Command, Key, Kind, Several};
pub use plan::Presentation;
pub use settings::{Config, Layer};
pub use table::{GROUPS, key_table, keys};
