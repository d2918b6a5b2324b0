//! Everything that needs the SoapySDR library. `set_up` and `control` give the order of the steps.

mod buffers;
mod capacity;
mod clock;
mod control;
mod duplex;
mod family;
mod find;
mod gains;
mod guard;
mod guarded;
mod images;
mod layout;
mod messages;
mod parking;
mod probe;
mod reference;
mod rx_stream;
mod set_up;
mod shortfall;
mod sink;
mod source;
mod stream_plan;
mod timeline;
mod tune;
mod tuned;
mod tx_stream;
mod unit;
mod usb;

pub use control::open;
pub use parking::survive_drivers;
pub use probe::survey;
