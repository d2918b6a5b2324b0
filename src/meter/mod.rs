//! Measures a signal as its power amplifier sees it.
