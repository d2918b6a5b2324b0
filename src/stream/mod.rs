//! The streaming runtime: threads, rings, payloads and counters.
