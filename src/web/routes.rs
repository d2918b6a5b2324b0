//! What each request gets.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use http_body_util::{BodyExt, Full, Limited};
use hyper::body::{Bytes, Incoming};
use hyper::{Method, Request, StatusCode};
use serde_json::{Value, json};

use super::changes;
use super::origin_check::OriginCheck;
use super::watcher::Watcher;
use crate::error::{Error, lock};

type Response = hyper::Response<Full<Bytes>>;

const JSON: &str = "application/json";
const SCRIPT: &str = "text/javascript; charset=utf-8";

macro_rules! script {
    ($name:literal) => {
        (
            concat!("/", $name),
            SCRIPT,
            include_str!(concat!("page/", $name)),
        )
    };
}

/// Path, type and contents.
const FILES: &[(&str, &str, &str)] = &[
    (
        "/",
        "text/html; charset=utf-8",
        include_str!("page/index.html"),
    ),
    ("/page.css", "text/css", include_str!("page/page.css")),
    ("/icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
    script!("amplifier.js"),
    script!("axes.js"),
    script!("channel.js"),
    script!("chart.js"),
    script!("controls.js"),
    script!("cursor.js"),
    script!("dom.js"),
    script!("download.js"),
    script!("feed.js"),
    script!("link.js"),
    script!("page.js"),
    script!("panels.js"),
    script!("results.js"),
    script!("settings.js"),
    script!("verdict.js"),
];
const READINGS: [&str; 6] = [
    "/figures.json",
    "/analysis.json",
    "/results.json",
    "/report.json",
    "/moment.json",
    "/final.json",
];
const CHANGES: [&str; 3] = ["/reset", "/crest", "/dpd"];
const POLICY: &str =
    "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const LARGEST_BODY: usize = 1 << 10;
const BODY_TIMEOUT: Duration = Duration::from_secs(5);
/// However many clients ask, the figures are worked out no more often than this.
const FRESH_FOR: Duration = Duration::from_millis(40);
/// How often a request for the final figures looks whether the run has ended.
const ENDING_POLL: Duration = Duration::from_millis(20);

pub struct Site {
    pub watcher: Watcher,
    guard: OriginCheck,
    figures: Cached,
    analysis: Cached,
    /// Each request for the final figures holds a clone until its answer has been sent.
    awaited: Arc<()>,
}

#[derive(Default)]
struct Cached(Mutex<Option<(Instant, Bytes)>>);

impl Cached {
    fn get(&self, fresh_for: Duration, make: impl FnOnce() -> Value) -> Bytes {
        let mut latest = lock(&self.0);
        latest.take_if(|(made, _)| made.elapsed() >= fresh_for);
        let make = || (Instant::now(), make().to_string().into());
        latest.get_or_insert_with(make).1.clone()
    }
}

/// An answer that keeps the server up until it has been sent.
struct LastWord {
    text: String,
    _awaited: Arc<()>,
}

impl AsRef<[u8]> for LastWord {
    fn as_ref(&self) -> &[u8] {
        self.text.as_bytes()
    }
}

impl Site {
    pub fn new(watcher: Watcher, guard: OriginCheck) -> Self {
        Self {
            watcher,
            guard,
            figures: Cached::default(),
            analysis: Cached::default(),
            awaited: Arc::default(),
        }
    }

    /// Whether a browser is still to get the final figures.
    pub fn is_awaited(&self) -> bool {
        Arc::strong_count(&self.awaited) > 1
    }

    pub async fn answer(&self, request: Request<Incoming>) -> Response {
        let (head, body) = request.into_parts();
        if let Err(reason) = self.guard.check(&head.method, &head.headers) {
            return refusal(StatusCode::FORBIDDEN, reason);
        }
        let path = head.uri.path();
        let file = FILES.iter().find(|(name, ..)| *name == path);
        match (head.method, file) {
            (Method::GET | Method::HEAD, Some(&(_, kind, text))) => {
                reply(StatusCode::OK, kind, text)
            }
            (Method::GET | Method::HEAD, _) if READINGS.contains(&path) => {
                reply(StatusCode::OK, JSON, self.read(path).await)
            }
            (Method::POST, _) if CHANGES.contains(&path) => self.change(path, body).await,
            _ if CHANGES.contains(&path) => refusal(StatusCode::METHOD_NOT_ALLOWED, "use POST"),
            _ if file.is_some() || READINGS.contains(&path) => {
                refusal(StatusCode::METHOD_NOT_ALLOWED, "use GET")
            }
            _ => {
                let (readings, changes) = (READINGS.join(", "), CHANGES.join(", "));
                let routes = format!("the routes are GET /, {readings}; and POST {changes}");
                refusal(StatusCode::NOT_FOUND, &routes)
            }
        }
    }

    async fn read(&self, path: &str) -> Bytes {
        let watcher = &self.watcher;
        match path {
            "/figures.json" => self.figures.get(FRESH_FOR, || watcher.now().figures()),
            "/analysis.json" => self.analysis.get(FRESH_FOR, || watcher.now().analysis()),
            "/results.json" => watcher.now().results().to_string().into(),
            "/report.json" => format!("{:#}\n", watcher.now().report()).into(),
            "/moment.json" => watcher.now().all().to_string().into(),
            _ => {
                let _awaited = self.awaited.clone();
                while !watcher.has_ended() {
                    tokio::time::sleep(ENDING_POLL).await;
                }
                let text = watcher.now().all().to_string();
                Bytes::from_owner(LastWord { text, _awaited })
            }
        }
    }

    async fn change(&self, path: &str, body: Incoming) -> Response {
        let reading = Limited::new(body, LARGEST_BODY).collect();
        let body = match tokio::time::timeout(BODY_TIMEOUT, reading).await {
            Ok(Ok(body)) => body.to_bytes(),
            Ok(Err(_)) => {
                let limit = "the limit for a request is 1 KiB";
                return refusal(StatusCode::PAYLOAD_TOO_LARGE, limit);
            }
            Err(_) => {
                let limit = "the request did not arrive in 5 s";
                return refusal(StatusCode::REQUEST_TIMEOUT, limit);
            }
        };
        let control = &self.watcher.control;
        let changed = match path {
            _ if self.watcher.has_ended() => Err(Error::Run("the run has ended".into())),
            "/crest" => changes::crest(control, &body),
            "/dpd" => changes::predistortion(control, &body),
            _ => control.reset(),
        };
        let figures = || self.watcher.now().figures();
        match changed {
            Ok(()) => reply(
                StatusCode::OK,
                JSON,
                self.figures.get(Duration::ZERO, figures),
            ),
            Err(Error::Run(reason)) => refusal(StatusCode::SERVICE_UNAVAILABLE, &reason),
            Err(error) => refusal(StatusCode::BAD_REQUEST, &error.to_string()),
        }
    }
}

fn refusal(status: StatusCode, reason: &str) -> Response {
    reply(status, JSON, json!({ "error": reason }).to_string())
}

fn reply(status: StatusCode, kind: &'static str, body: impl Into<Bytes>) -> Response {
    let response = hyper::Response::builder()
        .status(status)
        .header("content-type", kind)
        .header("cache-control", "no-store")
        .header("content-security-policy", POLICY)
        .header("x-content-type-options", "nosniff");
    response
        .body(Full::new(body.into()))
        .expect("the headers are fixed")
}
