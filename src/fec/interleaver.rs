//! The order in which a codeword's bits are sent.

use super::bits::BitWriter;
use super::channel_interleaver::ChannelInterleaver;
use super::{Code, Format, ldpc};

pub trait Interleaver: Send + Sync {
    /// Cuts a packed codeword into QAM labels, in time order.
    fn to_labels(&self, codeword: &[u8], labels: &mut [u8]);
    /// Puts packed bits from the order in which they are sent into the codeword's.
    fn undo(&self, as_sent: &[u8], codeword: BitWriter);
    /// Moves soft bits from the demapper's bit-pair planes into the codeword's order.
    fn to_codeword(&self, planes: &[i16], codeword: &mut [i16]);
    fn to_planes(&self, codeword: &[i16], planes: &mut [i16]);
}

pub fn of(format: &Format) -> Box<dyn Interleaver> {
    match format.code {
        Code::Ldpc => Box::new(ldpc::BitInterleaver::new(format)),
        _ => Box::new(ChannelInterleaver::new(format)),
    }
}
