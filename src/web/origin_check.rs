//! Keeps other web sites from reaching the link through the user's browser.

use std::net::IpAddr;

use hyper::header::{HOST, ORIGIN};
use hyper::http::uri::Authority;
use hyper::{HeaderMap, Method};

pub struct OriginCheck {
    /// The host as the user gave it.
    name: String,
    on_loopback: bool,
}

impl OriginCheck {
    pub fn new(name: &str, address: IpAddr) -> Self {
        Self {
            name: name.into(),
            on_loopback: address.is_loopback(),
        }
    }

    /// The error is the reason for refusing the request.
    pub fn check(&self, method: &Method, headers: &HeaderMap) -> Result<(), &'static str> {
        let host = headers.get(HOST).and_then(|host| host.to_str().ok());
        let host = host.filter(|host| self.is_ours(host)).ok_or(
            "refused: another host name; use the address that lowcrest printed, or give that name to --web",
        )?;
        let own_origin = format!("http://{host}");
        let same_origin = headers.get_all(ORIGIN).iter().all(|origin| {
            origin
                .as_bytes()
                .eq_ignore_ascii_case(own_origin.as_bytes())
        });
        let same_site = headers
            .get("sec-fetch-site")
            .is_none_or(|site| site == "same-origin" || site == "none");
        if method.is_safe() || (same_origin && same_site) {
            return Ok(());
        }
        Err("refused: the change comes from another origin")
    }

    /// Any other name may be a stranger's that was pointed at our address. The port is not
    /// compared, since a tunnel changes it.
    fn is_ours(&self, host: &str) -> bool {
        let Some(authority) = host
            .parse::<Authority>()
            .ok()
            .filter(|_| !host.contains('@'))
        else {
            return false;
        };
        let name = authority.host().trim_matches(['[', ']']);
        match name.parse::<IpAddr>() {
            Ok(address) => address.is_loopback() || !self.on_loopback,
            Err(_) => {
                !name.is_empty()
                    && ["localhost", &self.name]
                        .iter()
                        .any(|ours| ours.eq_ignore_ascii_case(name))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allows(guard: &OriginCheck, method: Method, host: &str, origin: Option<&str>) -> bool {
        let mut headers = HeaderMap::new();
        headers.insert(HOST, host.parse().unwrap());
        headers.extend(origin.map(|origin| (ORIGIN, origin.parse().unwrap())));
        guard.check(&method, &headers).is_ok()
    }

    #[test]
    fn only_our_own_names_are_served() {
        let local = OriginCheck::new("", [127, 0, 0, 1].into());
        let shared = OriginCheck::new("bench", [192, 0, 2, 1].into());
        for (host, on_local, on_shared) in [
            ("127.0.0.1:8080", true, true),
            ("LocalHost:9000", true, true),
            ("[::1]:8080", true, true),
            ("192.0.2.1:8080", false, true),
            ("bench:8080", false, true),
            ("localhost.example:8080", false, false),
            ("example@localhost", false, false),
            (":8080", false, false),
        ] {
            assert_eq!(allows(&local, Method::GET, host, None), on_local, "{host}");
            assert_eq!(
                allows(&shared, Method::GET, host, None),
                on_shared,
                "{host}"
            );
        }
    }

    #[test]
    fn changes_come_only_from_the_page_or_from_outside_a_browser() {
        let guard = OriginCheck::new("", [127, 0, 0, 1].into());
        for (origin, allowed) in [
            (None, true),
            (Some("http://localhost:8080"), true),
            (Some("http://localhost:8081"), false),
            (Some("http://site.example"), false),
            (Some("null"), false),
        ] {
            assert_eq!(
                allows(&guard, Method::POST, "localhost:8080", origin),
                allowed
            );
        }
    }
}
