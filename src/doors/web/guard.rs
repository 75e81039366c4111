//! Who may ask: the address from which, the name under which, the page from which, and the token.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use hyper::header::{self, AsHeaderName};
use hyper::http::request::Parts;
use hyper::http::uri::Authority;
use hyper::{Method, StatusCode};
use subtle::ConstantTimeEq;

use super::answer::Refusal;
use crate::config::{self, Secret};
use crate::schema::excerpt;

pub struct Guard {
    names: Vec<String>,
    token: Option<Secret>,
    ingress_from: Option<IpAddr>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Peer {
    /// The proxy of `ingress_from`. It has logged its user in, and goes by names that we can't know.
    Ingress,
    Other,
}

/// A header that isn't text reads as empty, which passes no check.
fn text(request: &Parts, name: impl AsHeaderName) -> Option<&str> {
    request.headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

impl Guard {
    pub fn new(settings: &config::Web) -> Guard {
        let own = rustix::system::uname().nodename().to_string_lossy().into_owned();
        let mut names = vec!["localhost".into(), format!("{own}.local"), own];
        names.extend(settings.hosts.iter().cloned());
        Guard { names, token: settings.token.clone(), ingress_from: settings.ingress_from }
    }

    /// Only the connection's address counts, since anybody can send a proxy's headers.
    pub fn check_peer(&self, address: IpAddr) -> Result<Peer, Refusal> {
        match self.ingress_from {
            Some(proxy) if proxy.to_canonical() == address.to_canonical() => Ok(Peer::Ingress),
            Some(_) if self.token.is_none() => {
                let message =
                    format!("without web.token, only web.ingress_from may ask, and this comes from {address}");
                Err(Refusal::new(StatusCode::FORBIDDEN, "not_allowed", message))
            }
            _ => Ok(Peer::Other),
        }
    }

    /// Another site can point a name of its own at this address, and a browser then takes our page
    /// for that site's. An IP address can't be used so.
    pub fn check_host(&self, request: &Parts) -> Result<(), Refusal> {
        let host = text(request, header::HOST).unwrap_or_default();
        let authority = host.parse::<Authority>().ok().filter(|_| !host.contains('@'));
        if authority.is_some_and(|authority| self.is_ours(authority.host())) {
            return Ok(());
        }
        let message = format!("the agent doesn't go by the name \"{}\"; add the name to web.hosts", excerpt(host));
        Err(Refusal::new(StatusCode::MISDIRECTED_REQUEST, "unknown_host", message))
    }

    fn is_ours(&self, host: &str) -> bool {
        let bracketed = host.strip_prefix('[').and_then(|host| host.strip_suffix(']'));
        bracketed.is_some_and(|address| address.parse::<Ipv6Addr>().is_ok())
            || host.parse::<Ipv4Addr>().is_ok()
            || self.names.iter().any(|name| name.eq_ignore_ascii_case(host.trim_end_matches('.')))
    }

    /// A browser says whose page makes a request. Other clients don't, and no page can steer them.
    pub fn check_origin(request: &Parts, peer: Peer) -> Result<(), Refusal> {
        let hosts = [text(request, header::HOST), text(request, "x-forwarded-host").filter(|_| peer == Peer::Ingress)];
        let is_host = |name: &str| hosts.iter().flatten().any(|host| host.eq_ignore_ascii_case(name));
        let is_own = |origin: &str| origin.split_once("://").is_some_and(|(_, name)| is_host(name));
        let is_followed_link = request.method == Method::GET && text(request, "sec-fetch-dest") == Some("document");
        let is_same_site = matches!(text(request, "sec-fetch-site"), None | Some("same-origin" | "none"));
        if text(request, header::ORIGIN).is_none_or(is_own) && (is_same_site || is_followed_link) {
            return Ok(());
        }
        let message = "the request comes from another site's page; a proxy must pass the Host header on";
        Err(Refusal::new(StatusCode::FORBIDDEN, "cross_site", message))
    }

    pub fn check_token(&self, request: &Parts) -> Result<(), Refusal> {
        let Some(token) = &self.token else { return Ok(()) };
        let credentials = text(request, header::AUTHORIZATION).and_then(|value| value.split_once(' '));
        let message = match credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) {
            Some((_, given)) if given.trim().as_bytes().ct_eq(token.expose().as_bytes()).into() => return Ok(()),
            Some(_) => "the token is wrong",
            None => "send web.token in the header Authorization: Bearer <token>",
        };
        Err(Refusal::new(StatusCode::UNAUTHORIZED, "unauthorized", message).with(header::WWW_AUTHENTICATE, "Bearer"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn guard() -> Guard {
        let (token, hosts) = (Some(Secret::new("s3cret".into())), vec!["signs.example.org".into()]);
        let (listen, ingress_from) = (([127, 0, 0, 1], 8484).into(), Some([127, 0, 0, 2].into()));
        Guard::new(&config::Web { listen, token, hosts, url: None, admin: false, ingress_from })
    }

    fn request(method: &str, headers: &[(&str, &str)]) -> Parts {
        let builder = hyper::Request::builder().method(method);
        headers.iter().fold(builder, |all, (name, value)| all.header(*name, *value)).body(()).unwrap().into_parts().0
    }

    #[test]
    fn only_addresses_and_known_names_pass_as_the_host() {
        let passes = |host| guard().check_host(&request("GET", &[("host", host)])).is_ok();
        for host in ["127.0.0.1:8484", "[::1]:8484", "192.0.2.7", "LOCALHOST:1", "signs.example.org.:443"] {
            assert!(passes(host), "{host}");
        }
        for host in ["", "example.org", "localhost.example.org", "127.0.0.1.example.org", "a@localhost", "[x]"] {
            assert!(!passes(host), "{host}");
        }
        assert!(guard().check_host(&request("GET", &[])).is_err());
    }

    #[test]
    fn only_the_page_itself_and_clients_that_are_no_browser_pass_as_the_origin() {
        let passes = |method, headers: &[_]| {
            Guard::check_origin(&request(method, &[&[("host", "localhost:8484")], headers].concat()), Peer::Other)
                .is_ok()
        };
        assert!(passes("POST", &[]));
        assert!(passes("POST", &[("origin", "http://localhost:8484"), ("sec-fetch-site", "same-origin")]));
        for origin in ["null", "", "http://localhost:8485", "http://localhost", "http://localhost:8484.example.org"] {
            assert!(!passes("POST", &[("origin", origin)]), "{origin}");
        }
        assert!(!passes("POST", &[("origin", "http://example.org"), ("x-forwarded-host", "example.org")]));
        let link = [("sec-fetch-site", "cross-site"), ("sec-fetch-dest", "document")];
        assert!(passes("GET", &link));
        assert!(!passes("POST", &link));
        assert!(!passes("GET", &[("sec-fetch-site", "same-site"), ("sec-fetch-dest", "image")]));
    }

    #[test]
    fn beside_ingress_others_may_ask_only_where_there_is_a_token() {
        let peer = |guard: &Guard, address: &str| guard.check_peer(address.parse().unwrap()).ok();
        let tokenless = Guard { token: None, ..guard() };
        assert_eq!(peer(&tokenless, "::ffff:127.0.0.2"), Some(Peer::Ingress));
        assert_eq!(peer(&tokenless, "127.0.0.1"), None);
        assert_eq!(peer(&guard(), "127.0.0.1"), Some(Peer::Other));
    }

    #[test]
    fn only_the_whole_token_passes() {
        let passes = |value| guard().check_token(&request("GET", &[("authorization", value)])).is_ok();
        assert!(passes("Bearer s3cret") && passes("bearer  s3cret"));
        for value in ["", "Bearer", "Bearer ", "Bearer s3cre", "Bearer s3crets", "Bearer S3CRET", "Basic s3cret"] {
            assert!(!passes(value), "{value}");
        }
    }
}
