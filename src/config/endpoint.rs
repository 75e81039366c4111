//! Endpoints and other addresses, as users write them. Each complaint reads on from the key.

use std::net::{Ipv6Addr, SocketAddr};
use std::str::FromStr;

use super::{BrokerUrl, Endpoint};
use crate::schema::excerpt;

const FORMS: &str =
    "a path such as /dev/ttyUSB0, tcp://host:port, udp://host:port, tcp-listen://address:port or ether://interface/mac";

impl FromStr for Endpoint {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.contains("://") && text.contains('@') {
            return Err("must have no user name or password; remove all up to the @".into());
        }
        let (scheme, rest) = text.split_once("://").unwrap_or(("", text));
        let peer = || host_and_port(rest, None).map(|(host, port)| join(&host, port));
        let (parsed, form) = match scheme.to_ascii_lowercase().as_str() {
            "" if text.starts_with('/') => (Some(Endpoint::Serial(text.into())), FORMS),
            "tcp" => (peer().map(Endpoint::Tcp), "tcp://host:port, such as tcp://192.168.1.50:30000"),
            "udp" => (peer().map(Endpoint::Udp), "udp://host:port, such as udp://192.168.1.50:30000"),
            "tcp-listen" => (
                rest.parse().ok().filter(|address: &SocketAddr| address.port() != 0).map(Endpoint::TcpListen),
                "tcp-listen://address:port, such as tcp-listen://0.0.0.0:30000",
            ),
            "ether" => (ether(rest), "ether://interface/mac, such as ether://eth0/02:00:00:00:00:01"),
            _ => (None, FORMS),
        };
        parsed.ok_or_else(|| format!("must be {form}, got \"{}\"", excerpt(text)))
    }
}

fn ether(text: &str) -> Option<Endpoint> {
    const LONGEST_INTERFACE: usize = 15;
    let (interface, mac) = text.split_once('/')?;
    let mac = hex::decode(mac.replace([':', '-'], "")).ok()?.try_into().ok()?;
    let is_name = (1..=LONGEST_INTERFACE).contains(&interface.len()) && interface.chars().all(|c| c.is_ascii_graphic());
    is_name.then(|| Endpoint::Ether { interface: interface.into(), mac })
}

/// Splits `host:port`, `[::1]:port` or, given a default, a host alone. The host has no brackets.
pub fn host_and_port(text: &str, default_port: Option<u16>) -> Option<(String, u16)> {
    let text = text.strip_suffix('/').unwrap_or(text);
    let (host, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']')) {
        Some((host, port)) => (host, port.parse().ok().filter(|port| *port != 0)?),
        None => (text, default_port?),
    };
    match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
        Some(address) => Some((address.parse::<Ipv6Addr>().ok()?.to_string(), port)),
        None => is_host_name(host).then(|| (host.to_ascii_lowercase(), port)),
    }
}

/// IPv4 addresses pass too.
pub fn is_host_name(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '.' | '-' | '_'))
}

pub fn join(host: &str, port: u16) -> String {
    if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
}

/// Never quotes the URL, in case a password is in it.
pub fn broker(url: &str) -> Result<BrokerUrl, &'static str> {
    if url.contains('@') {
        return Err("must have no credentials; move them to mqtt.username and mqtt.password_file");
    }
    let (scheme, rest) = url.split_once("://").unwrap_or_default();
    let (is_tls, is_websocket, default_port) = match scheme.to_ascii_lowercase().as_str() {
        "mqtt" | "tcp" => (false, false, 1883),
        "mqtts" | "ssl" => (true, false, 8883),
        "ws" => (false, true, 80),
        "wss" => (true, true, 443),
        _ => return Err("must start with mqtt://, with mqtts:// for TLS, or with ws:// or wss:// for WebSocket"),
    };
    let (authority, path) = rest.find('/').filter(|_| is_websocket).map_or((rest, "/mqtt"), |at| rest.split_at(at));
    let (host, port) = host_and_port(authority, Some(default_port))
        .ok_or("must have only a host and a port from 1 to 65535, as in mqtt://broker.local:1883")?;
    if !path.chars().all(|c| c.is_ascii_alphanumeric() || "/-._~%".contains(c)) {
        return Err("must have a plain path with no query, as in wss://broker.local/mqtt");
    }
    Ok(BrokerUrl { host, port, is_tls, websocket_path: is_websocket.then(|| path.into()) })
}

impl BrokerUrl {
    /// `host:port`
    pub fn address(&self) -> String {
        join(&self.host, self.port)
    }
}

impl std::fmt::Display for BrokerUrl {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (scheme, path) = self.websocket_path.as_deref().map_or(("mqtt", ""), |path| ("ws", path));
        write!(f, "{scheme}{}://{}{path}", if self.is_tls { "s" } else { "" }, self.address())
    }
}
