//! Where a channel's socket is, and the connecting and listening that differ by transport.

use std::fmt;
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream, ToSocketAddrs};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;
use std::time::Duration;

use crate::error::Error;
use crate::text::cause;

/// How long one try to reach another host may take.
const CONNECTING: Duration = Duration::from_secs(1);

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Address {
    /// A host's name or number, and a port. `*` is every interface.
    Tcp(String, u16),
    Ipc(PathBuf),
}

impl Address {
    /// Reads `URL[,URL…]`, one for each channel. A URL without a host is on loopback.
    pub fn list(urls: &str) -> Result<Vec<Self>, String> {
        let list: Vec<Self> = urls.split(',').map(Self::parse).collect::<Result<_, _>>()?;
        match (1..list.len()).find(|&n| list[..n].contains(&list[n])) {
            Some(n) => Err(format!(
                "names {} twice; each channel needs its own",
                list[n]
            )),
            None => Ok(list),
        }
    }

    fn parse(url: &str) -> Result<Self, String> {
        let url = url.trim();
        let address = match url.split_once("://").unwrap_or(("tcp", url)) {
            ("ipc", path) => (!path.is_empty()).then(|| Self::Ipc(path.into())),
            ("tcp", place) => {
                let (host, port) = place.rsplit_once(':').unwrap_or(("", place));
                let host = if host.is_empty() { "127.0.0.1" } else { host };
                let port = port.parse().ok().filter(|&port| port > 0);
                port.map(|port| Self::Tcp(host.into(), port))
            }
            _ => None,
        };
        address.ok_or(format!(
            "{url:?} is no ZeroMQ address; write one as tcp://127.0.0.1:2000, 2000 or ipc://PATH"
        ))
    }

    /// The error for a peer that does not keep to the protocol.
    pub(super) fn peer_error(&self, problem: &str) -> Error {
        Error::Run(format!("the peer at {self} {problem}"))
    }

    /// Looks the host's name up.
    pub(super) fn resolve(&self) -> Result<Endpoint, String> {
        Ok(match self {
            Self::Ipc(path) => Endpoint::Ipc(path.clone()),
            Self::Tcp(host, port) if host == "*" => {
                Endpoint::Tcp((Ipv4Addr::UNSPECIFIED, *port).into())
            }
            Self::Tcp(host, port) => {
                let found = (host.trim_matches(['[', ']']), *port).to_socket_addrs();
                let found = found.map_err(|error| cause(&error))?;
                // libzmq uses IPv6 only when it is told to.
                let first = found.min_by_key(SocketAddr::is_ipv6);
                Endpoint::Tcp(first.ok_or("the host has no address")?)
            }
        })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Tcp(host, port) => write!(f, "zmq:tcp://{host}:{port}"),
            Self::Ipc(path) => write!(f, "zmq:ipc://{}", path.display()),
        }
    }
}

pub(super) enum Endpoint {
    Tcp(SocketAddr),
    Ipc(PathBuf),
}

impl Endpoint {
    /// Whether other hosts can reach it.
    pub fn is_public(&self) -> bool {
        matches!(self, Self::Tcp(address) if !address.ip().is_loopback())
    }

    pub fn connect(&self) -> io::Result<OwnedFd> {
        match self {
            Self::Ipc(path) => Ok(UnixStream::connect(path)?.into()),
            Self::Tcp(address) => {
                let stream = TcpStream::connect_timeout(address, CONNECTING)?;
                // With nobody listening, the kernel may give us the very port that we call.
                if stream.local_addr()? == stream.peer_addr()? {
                    return Err(ErrorKind::ConnectionRefused.into());
                }
                without_delay(stream)
            }
        }
    }

    pub fn listen(&self) -> io::Result<Listener> {
        let listener = match self {
            Self::Tcp(address) => Listener::Tcp(TcpListener::bind(address)?),
            Self::Ipc(path) => {
                // A process that was killed leaves its socket's name behind.
                let is_socket = path.metadata().is_ok_and(|m| m.file_type().is_socket());
                if is_socket && self.connect().is_err() {
                    std::fs::remove_file(path)?;
                }
                Listener::Ipc(UnixListener::bind(path)?, path.clone())
            }
        };
        rustix::io::ioctl_fionbio(&listener, true)?;
        Ok(listener)
    }
}

/// In lock step nothing follows a short message, so the kernel must not wait to fill a packet.
fn without_delay(stream: TcpStream) -> io::Result<OwnedFd> {
    stream.set_nodelay(true)?;
    Ok(stream.into())
}

pub(super) enum Listener {
    Tcp(TcpListener),
    Ipc(UnixListener, PathBuf),
}

impl Listener {
    /// It never waits.
    pub fn accept(&self) -> io::Result<OwnedFd> {
        match self {
            Self::Tcp(listener) => without_delay(listener.accept()?.0),
            Self::Ipc(listener, _) => Ok(listener.accept()?.0.into()),
        }
    }
}

impl AsFd for Listener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        match self {
            Self::Tcp(listener) => listener.as_fd(),
            Self::Ipc(listener, _) => listener.as_fd(),
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Self::Ipc(_, path) = self {
            let _ = std::fs::remove_file(path);
        }
    }
}
