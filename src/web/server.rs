//! Listens, and keeps slow or numerous clients from using anything up.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener, ToSocketAddrs};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};

use super::guard::Guard;
use super::routes::Site;
use crate::error::{Error, Result};
use crate::stream::Monitor;
use crate::text::cause;

/// One more closes the oldest, so that stalled clients cannot lock the user out.
const MOST_CONNECTIONS: usize = 64;
const LARGEST_HEADERS: usize = 64 << 10;
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);

/// A bound address that does not answer yet.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    guard: Guard,
}

impl Server {
    /// Takes the value of `--web`: `HOST:PORT`, or a bare port for loopback. Port 0 picks a free one.
    pub fn bind(given: &str) -> Result<Self> {
        let refuse = |problem: String| Error::setting("web", given, problem);
        let (host, port) = split_address(given).ok_or_else(|| {
            refuse(
                "must be a port up to 65535, or HOST:PORT, such as 8080 or 127.0.0.1:8080".into(),
            )
        })?;
        let address = match host {
            "" | "localhost" => Some((Ipv4Addr::LOCALHOST, port).into()),
            _ => (host, port)
                .to_socket_addrs()
                .ok()
                .and_then(|mut all| all.next()),
        };
        let address: SocketAddr = address.ok_or_else(|| {
            refuse(format!(
                "the host {host} is not known; try 127.0.0.1:{port}"
            ))
        })?;
        let listen = || {
            let listener = TcpListener::bind(address)?;
            listener.set_nonblocking(true)?;
            Ok((listener.local_addr()?, listener))
        };
        let (address, listener) = listen().map_err(|error: io::Error| {
            let cause = cause(&error);
            refuse(format!(
                "cannot listen there: {cause}; choose another, or --web 0 for any free port"
            ))
        })?;
        if !address.ip().is_loopback() {
            tracing::warn!(
                "the live page has no password: anyone who can reach {address} can change the clipping"
            );
        }
        Ok(Self {
            listener,
            address,
            guard: Guard::new(host, address.ip()),
        })
    }

    pub fn url(&self) -> String {
        format!("http://{}/", self.address)
    }

    /// Answers until the process ends.
    pub fn serve(self, monitor: Monitor) -> Result<()> {
        monitor.watch();
        let site = Arc::new(Site::new(monitor, self.guard));
        let start = || {
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build()?;
            let listener =
                runtime.block_on(async { tokio::net::TcpListener::from_std(self.listener) })?;
            thread::Builder::new()
                .name("web".into())
                .spawn(move || runtime.block_on(accept(listener, site)))
        };
        start()
            .map(drop)
            .map_err(|error| Error::Run(format!("cannot serve the live page: {}", cause(&error))))
    }
}

async fn accept(listener: tokio::net::TcpListener, site: Arc<Site>) {
    let mut connections = VecDeque::<tokio::task::JoinHandle<_>>::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file descriptors, most likely; do not spin.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        connections.retain(|connection| !connection.is_finished());
        if connections.len() == MOST_CONNECTIONS
            && let Some(oldest) = connections.pop_front()
        {
            oldest.abort();
        }
        let _ = stream.set_nodelay(true);
        let site = site.clone();
        let service = service_fn(move |request| {
            let site = site.clone();
            async move { Ok::<_, Infallible>(site.answer(request).await) }
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(HEADER_TIMEOUT)
            .max_buf_size(LARGEST_HEADERS)
            .half_close(true)
            .serve_connection(TokioIo::new(stream), service);
        connections.push_back(tokio::spawn(connection));
    }
}

/// The host, which may be empty, and the port.
fn split_address(text: &str) -> Option<(&str, u16)> {
    let text = text
        .trim()
        .trim_start_matches("http://")
        .trim_end_matches('/');
    let (host, port) = text.rsplit_once(':').unwrap_or(("", text));
    Some((host.trim_matches(['[', ']']), port.parse().ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bare_port_listens_on_loopback_only() {
        for given in ["0", ":0", "localhost:0", "http://127.0.0.1:0/"] {
            assert_eq!(
                Server::bind(given).unwrap().address.ip(),
                Ipv4Addr::LOCALHOST
            );
        }
    }

    #[test]
    fn a_bad_or_busy_address_is_a_bad_setting() {
        let taken = Server::bind("0").unwrap();
        for given in ["70000", "page", "127.0.0.1", &taken.address.to_string()] {
            let error = Server::bind(given).err().unwrap().to_string();
            assert!(error.starts_with(&format!("--web {given}: ")), "{error}");
        }
    }
}
