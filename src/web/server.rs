//! Listens, and keeps slow or numerous clients from using anything up.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener, ToSocketAddrs};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};

use super::origin_check::OriginCheck;
use super::recent::TICK;
use super::routes::Site;
use super::watcher::{Request, Watcher};
use crate::error::{Error, Result};
use crate::report::Report;
use crate::run::Control;
use crate::text::cause;
use crate::watchdog::Watchdog;

/// One more closes the oldest, so that stalled clients cannot lock the user out.
const MOST_CONNECTIONS: usize = 64;
const LARGEST_HEADERS: usize = 64 << 10;
const HEADER_TIMEOUT: Duration = Duration::from_secs(10);
/// How soon the server notices that it is to close.
const CLOSING_POLL: Duration = Duration::from_millis(20);
/// The longest that it then waits for browsers to take the final figures.
const FAREWELL: Duration = Duration::from_secs(1);
/// The mask is tested for one part of the time in this many, at most.
const MASK_REST: u32 = 20;

/// A bound address that does not answer yet.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    guard: OriginCheck,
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
            guard: OriginCheck::new(host, address.ip()),
        })
    }

    pub fn url(&self) -> String {
        format!("http://{}/", self.address)
    }

    /// Answers until the result is dropped.
    pub fn serve(self, control: Arc<Control>) -> Result<Page> {
        control.monitor.watch();
        control.interim.want();
        let site = Arc::new(Site::new(Watcher::new(control), self.guard));
        let closing = Arc::<AtomicBool>::default();
        let start = || {
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build()?;
            let listener =
                runtime.block_on(async { tokio::net::TcpListener::from_std(self.listener) })?;
            let (site, closing) = (site.clone(), closing.clone());
            let body = move || {
                runtime.spawn(accept(listener, site.clone()));
                runtime.spawn(test_mask(site.watcher.control.clone()));
                runtime.block_on(attend(&site, &closing));
            };
            thread::Builder::new().name("web".into()).spawn(body)
        };
        let thread = start().map_err(|error| {
            Error::Run(format!("cannot serve the live page: {}", cause(&error)))
        })?;
        Ok(Page {
            site,
            closing,
            thread: Some(thread),
        })
    }
}

/// A page that is being served. Dropping it frees the address.
pub struct Page {
    site: Arc<Site>,
    closing: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Page {
    /// The settings are known, and the run is about to start.
    pub fn begin(&self, request: Request) {
        self.site.watcher.begin(request);
    }

    /// The run is over, with a report or with none. The page then serves its last figures.
    pub fn end(&self, outcome: &Result<Report>) {
        self.site
            .watcher
            .end(outcome.as_ref().map_err(Error::to_string));
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        self.site.watcher.end(Err("the run was abandoned".into()));
        self.closing.store(true, Ordering::Relaxed);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

/// Keeps the recent past until the server is to close, and returns once it may.
async fn attend(site: &Site, closing: &AtomicBool) {
    let mut due = Instant::now();
    while !closing.load(Ordering::Relaxed) {
        if due <= Instant::now() {
            due = Instant::now() + TICK;
            site.watcher.tick();
        }
        tokio::time::sleep(CLOSING_POLL).await;
    }
    let mut farewell = Watchdog::default();
    while site.is_awaited() && farewell.waited() < FAREWELL {
        tokio::time::sleep(CLOSING_POLL).await;
    }
}

/// Tests the running stream against its mask again and again, on a thread beside the server's.
async fn test_mask(control: Arc<Control>) {
    let (mut due, mut resets) = (Instant::now(), 0);
    loop {
        tokio::time::sleep(TICK).await;
        let started = Instant::now();
        if std::mem::replace(&mut resets, control.monitor.resets()) != resets {
            // By the next tick, the meters have shown what came after the reset.
            due = started;
        } else if let Some(stream) = control.interim.stream()
            && due <= started
            && control.monitor.is_streaming()
        {
            let now = control.monitor.snapshot();
            let _ = tokio::task::spawn_blocking(move || stream.test_mask(&now)).await;
            due = started + MASK_REST * started.elapsed();
        }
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
            .max_header_size(LARGEST_HEADERS)
            .max_buf_size(2 * LARGEST_HEADERS)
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
    fn a_dropped_page_frees_its_address() {
        let server = Server::bind("0").unwrap();
        let address = server.address.to_string();
        let page = server.serve(Arc::default()).unwrap();
        assert!(Server::bind(&address).is_err());
        drop(page);
        assert!(Server::bind(&address).is_ok());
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
