//! TOML files and flags, turned into checked settings.
