//! Files of other tools and instruments that describe their own samples.

mod array;
mod described;
pub mod gnu_radio;
pub mod hdf5;
pub mod iq_tar;
pub mod listing;
pub mod matlab;
pub mod npy;
pub mod npz;
pub mod sdriq;
pub mod signal_hound;
pub mod siq;
pub mod tdms;
pub mod wav;
pub mod wv;
mod xml;
