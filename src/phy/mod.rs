//! The air interface: from payload to samples, and back.
