//! What the subframes carry: the test pattern, or a user's bytes as packets or bare blocks.

mod collector;
mod fragment;
mod inbox;
mod input;
mod output;
mod packet;
mod pattern;
mod sender;

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};

pub use collector::Collector;
pub use input::Input;
pub use output::Output;
pub use pattern::Pattern;
pub(super) use pattern::PatternChecker;
pub(super) use sender::Fill;
pub use sender::{Pacing, Sender};

use crate::error::{Error, Result};
use crate::phy::Link;

/// Bytes queued between the link and a user's file or socket.
const QUEUE_BYTES: usize = 8 << 20;
/// The largest datagram, since its length takes two bytes in a queue.
const LARGEST_DATAGRAM: usize = u16::MAX as usize;

/// How a user's bytes are laid into transport blocks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Framing {
    Packets,
    Raw,
}

/// The size in bytes of the link's smallest transport block.
fn smallest_block(link: &Link) -> usize {
    let sizes = (0..link.schemes().len()).map(|number| link.payload_bytes(number));
    sizes.min().unwrap_or_default()
}

/// The address in `udp:HOST:PORT`, or `None` if `name` is a file's.
fn udp_address(key: &str, name: &str) -> Result<Option<SocketAddr>> {
    let address = match name.split_once(':') {
        Some((scheme, address)) if scheme.eq_ignore_ascii_case("udp") => address,
        _ => return Ok(None),
    };
    let refuse = |why| Error::setting(key, name, format!("{why}; write it as udp:127.0.0.1:5000"));
    let found = socket_address(address.trim_start_matches("//"));
    found.map(Some).map_err(refuse)
}

/// Reads `HOST:PORT`, or a bare port on loopback.
pub(super) fn socket_address(address: &str) -> std::result::Result<SocketAddr, String> {
    let address = match address.trim_start_matches(':').parse::<u16>() {
        Ok(port) => format!("127.0.0.1:{port}"),
        Err(_) => address.into(),
    };
    let found = address
        .to_socket_addrs()
        .map_err(|error| crate::text::cause(&error))?;
    // `localhost` names both, and most tools listen on IPv4 alone.
    let found = found
        .filter(|address| address.port() != 0)
        .min_by_key(SocketAddr::is_ipv6);
    found.ok_or_else(|| "needs a port from 1 to 65535".into())
}

/// A socket from which `address` can be reached. For loopback, it is open to nothing else.
pub(super) fn sending_socket(address: SocketAddr) -> std::io::Result<UdpSocket> {
    UdpSocket::bind::<SocketAddr>(match address {
        local if local.ip().is_loopback() => (local.ip(), 0).into(),
        SocketAddr::V4(_) => (Ipv4Addr::UNSPECIFIED, 0).into(),
        SocketAddr::V6(_) => (Ipv6Addr::UNSPECIFIED, 0).into(),
    })
}
