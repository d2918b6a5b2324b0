//! Flags and TOML files, turned into checked settings.

mod file;
mod key;
mod settings;
mod table;
mod value;
mod views;

pub use key::{Command, Key, Kind, Several};
pub use settings::{Layer, Settings};
pub use table::{GROUPS, find, keys};
pub use value::Value;
