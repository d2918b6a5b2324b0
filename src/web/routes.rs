//! What each request gets.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use http_body_util::{BodyExt, Full, Limited};
use hyper::body::{Bytes, Incoming};
use hyper::{Method, Request, StatusCode};
use serde::Deserialize;
use serde_json::json;

use super::figures::figures;
use super::guard::Guard;
use crate::error::{Error, Result};
use crate::phy::Crest;
use crate::stream::{Monitor, crest_in_force};
use crate::text::fold;

type Response = hyper::Response<Full<Bytes>>;

const JSON: &str = "application/json";
const SCRIPT: &str = "text/javascript; charset=utf-8";
/// Path, type and contents.
const FILES: [(&str, &str, &str); 6] = [
    (
        "/",
        "text/html; charset=utf-8",
        include_str!("page/index.html"),
    ),
    ("/page.css", "text/css", include_str!("page/page.css")),
    ("/page.js", SCRIPT, include_str!("page/page.js")),
    ("/panels.js", SCRIPT, include_str!("page/panels.js")),
    ("/chart.js", SCRIPT, include_str!("page/chart.js")),
    ("/icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
];
const POLICY: &str =
    "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const LARGEST_BODY: usize = 1 << 10;
const BODY_TIMEOUT: Duration = Duration::from_secs(5);
/// However many clients ask, the figures are worked out no more often than this.
const FRESH_FOR: Duration = Duration::from_millis(40);

pub struct Site {
    monitor: Monitor,
    guard: Guard,
    latest: Mutex<Option<(Instant, Bytes)>>,
}

/// A method alone gets its own default limit, and a limit alone keeps the method.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct CrestChange {
    method: Option<String>,
    limit_db: Option<f64>,
}

impl Site {
    pub fn new(monitor: Monitor, guard: Guard) -> Self {
        Self {
            monitor,
            guard,
            latest: Mutex::default(),
        }
    }

    pub async fn answer(&self, request: Request<Incoming>) -> Response {
        let (head, body) = request.into_parts();
        if let Err(reason) = self.guard.check(&head.method, &head.headers) {
            return refusal(StatusCode::FORBIDDEN, reason);
        }
        let path = head.uri.path();
        let file = FILES.iter().find(|(name, ..)| *name == path);
        match (head.method, path, file) {
            (Method::GET | Method::HEAD, _, Some(&(_, kind, text))) => {
                reply(StatusCode::OK, kind, text)
            }
            (Method::GET | Method::HEAD, "/figures.json", _) => {
                reply(StatusCode::OK, JSON, self.figures(FRESH_FOR))
            }
            (Method::POST, "/reset", _) => {
                self.monitor.reset();
                reply(StatusCode::OK, JSON, self.figures(Duration::ZERO))
            }
            (Method::POST, "/crest", _) => self.change_crest(body).await,
            (_, "/reset" | "/crest", _) => refusal(StatusCode::METHOD_NOT_ALLOWED, "use POST"),
            (_, "/figures.json", _) | (_, _, Some(_)) => {
                refusal(StatusCode::METHOD_NOT_ALLOWED, "use GET")
            }
            _ => refusal(
                StatusCode::NOT_FOUND,
                "the routes are GET /, GET /figures.json, POST /reset and POST /crest",
            ),
        }
    }

    fn figures(&self, fresh_for: Duration) -> Bytes {
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        latest.take_if(|(made, _)| made.elapsed() >= fresh_for);
        let make = || (Instant::now(), figures(&self.monitor).to_string().into());
        latest.get_or_insert_with(make).1.clone()
    }

    async fn change_crest(&self, body: Incoming) -> Response {
        let reading = Limited::new(body, LARGEST_BODY).collect();
        let body = match tokio::time::timeout(BODY_TIMEOUT, reading).await {
            Ok(Ok(body)) => body.to_bytes(),
            Ok(Err(_)) => {
                return refusal(
                    StatusCode::PAYLOAD_TOO_LARGE,
                    "the limit for a request is 1 KiB",
                );
            }
            Err(_) => {
                return refusal(
                    StatusCode::REQUEST_TIMEOUT,
                    "the request did not arrive in 5 s",
                );
            }
        };
        match self.set_crest(&body) {
            Ok(()) => reply(StatusCode::OK, JSON, self.figures(Duration::ZERO)),
            Err(Error::Run(reason)) => refusal(StatusCode::SERVICE_UNAVAILABLE, &reason),
            Err(error) => refusal(StatusCode::BAD_REQUEST, &error.to_string()),
        }
    }

    fn set_crest(&self, body: &[u8]) -> Result<()> {
        let example = r#"send JSON such as {"method": "paper", "limit_db": 3}"#;
        let change: CrestChange = serde_json::from_slice(body)
            .map_err(|error| Error::Input(format!("{error}; {example}")))?;
        let method = match change.method {
            Some(name) => Crest::ALL
                .into_iter()
                .find(|method| method.name() == fold(&name))
                .ok_or_else(|| {
                    let names = Crest::ALL.map(Crest::name).join(", ");
                    Error::setting("cf", name, format!("must be one of {names}"))
                })?,
            None if change.limit_db.is_none() => return Err(Error::Input(example.into())),
            None => self
                .monitor
                .snapshot()
                .link
                .map_or(Crest::Off, |link| crest_in_force(&link).0),
        };
        self.monitor.set_crest(method, change.limit_db)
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
