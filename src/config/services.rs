//! The tables that appear once: the agent, its broker and its other doors.

use std::io::Read;
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::host::Host;
use super::problems::Report;
use super::{Agent, HomeAssistant, Mqtt, Secret, Sparkplug, Tls, Web, endpoint, file, names};
use crate::schema::excerpt;

const PASSWORD_CREDENTIAL: &str = "mqtt-password";
/// MQTT's limit for a password.
const LONGEST_SECRET: usize = u16::MAX as usize;

pub fn agent(keys: file::Agent, host: &Host, report: &mut Report) -> Agent {
    let id = keys.id.unwrap_or_else(|| names::from_host_name(&host.name));
    report.accept("agent.id", names::level(&id, &["group"]));
    let mut folder = |key, path: Option<PathBuf>| {
        let path = path?;
        let is_plain = !path.as_os_str().is_empty() && !path.starts_with("~");
        report.accept(key, is_plain.then(|| host.path(&path)).ok_or("must be a folder's path, written out in full"))
    };
    let state_dir = folder("agent.state_dir", keys.state_dir).unwrap_or_else(|| host.state_dir());
    let runtime_dir =
        folder("agent.runtime_dir", keys.runtime_dir).unwrap_or_else(|| host.runtime_dir(&id, &state_dir));
    Agent { assets_dir: folder("agent.assets_dir", keys.assets_dir), id, state_dir, runtime_dir }
}

pub fn mqtt(keys: file::Mqtt, agent: &Agent, host: &Host, report: &mut Report) -> Mqtt {
    let url = endpoint::broker(keys.url.as_deref().unwrap_or("mqtt://localhost"));
    let url = report.accept("mqtt.url", url).unwrap_or_default();
    let fallback = |text: &String| match endpoint::broker(text)? {
        plain if url.is_tls && !plain.is_tls => {
            Err("must have TLS, as mqtt.url does, since the agent never falls back to plain text")
        }
        fallback => Ok(fallback),
    };
    let fallback_urls: Result<Vec<_>, _> = keys.fallback_urls.iter().flatten().map(fallback).collect();
    let fallback_urls = report.accept("mqtt.fallback_urls", fallback_urls).unwrap_or_default();
    let is_unknown = report.is_faulty("mqtt.url") || report.is_faulty("mqtt.fallback_urls");
    let tls = tls(&keys, url.is_tls || fallback_urls.iter().any(|url| url.is_tls) || is_unknown, host, report);
    let password = password(&keys, host, report);
    let prefix = keys.prefix.unwrap_or_else(|| "display2mqtt".into());
    report.accept("mqtt.prefix", names::prefix(&prefix));
    for (key, text) in [("mqtt.client_id", &keys.client_id), ("mqtt.username", &keys.username)] {
        if text.as_ref().is_some_and(|text| text.contains(char::is_control)) {
            report.add(key, "has a line break or another control character; remove it");
        }
    }
    Mqtt {
        url,
        fallback_urls,
        tls,
        prefix,
        client_id: keys.client_id.unwrap_or_else(|| format!("display2mqtt-{}", agent.id)),
        username: keys.username,
        password,
        version: keys.version,
        keep_alive: Duration::from_secs(keys.keep_alive_s.unwrap_or(30).into()),
        session_expiry_s: keys.session_expiry_s.unwrap_or(7 * 24 * 3600),
        max_publish_per_s: keys.max_publish_per_s,
    }
}

fn tls(keys: &file::Mqtt, is_tls: bool, host: &Host, report: &mut Report) -> Tls {
    const NEEDLESS: &str = "has no effect without TLS; change mqtt.url to mqtts:// or wss://, or remove this key";
    let mut readable = |key, name: &Option<PathBuf>| {
        let name = name.as_ref()?;
        report.accept(key, if is_tls { host.read_private(name) } else { Err(NEEDLESS.into()) }).map(|(path, _)| path)
    };
    let ca_file = readable("mqtt.ca_file", &keys.ca_file);
    let (certificate, key) = (readable("mqtt.cert_file", &keys.cert_file), readable("mqtt.key_file", &keys.key_file));
    match (&certificate, &key) {
        (Some(_), None) => report.add("mqtt.key_file", "is missing; add the key of mqtt.cert_file"),
        (None, Some(_)) => report.add("mqtt.cert_file", "is missing; add the certificate of mqtt.key_file"),
        _ => {}
    }
    let alpn = match keys.alpn.clone() {
        Some(file::OneOrMany::One(protocol)) => vec![protocol],
        Some(file::OneOrMany::Many(protocols)) => protocols,
        None => Vec::new(),
    };
    for (key, is_set) in [("mqtt.server_name", keys.server_name.is_some()), ("mqtt.alpn", !alpn.is_empty())] {
        if is_set && !is_tls {
            report.add(key, NEEDLESS);
        }
    }
    if keys.server_name.as_ref().is_some_and(|name| !endpoint::is_host_name(name)) {
        report.add("mqtt.server_name", "must be a host's name alone, such as broker.example.org");
    }
    if alpn.iter().any(|protocol| !(1..=255).contains(&protocol.len())) {
        report.add("mqtt.alpn", "must hold names of 1 to 255 bytes, such as mqtt");
    }
    Tls { ca_file, identity: certificate.zip(key), server_name: keys.server_name.clone(), alpn }
}

fn password(keys: &file::Mqtt, host: &Host, report: &mut Report) -> Option<Secret> {
    let is_given = keys.password.is_some() || keys.password_file.is_some();
    let file = match (&keys.username, is_given) {
        (Some(_), false) => host.credential(Path::new(PASSWORD_CREDENTIAL)),
        (None, true) => {
            report.add("mqtt.username", "is missing; a password needs one");
            keys.password_file.clone()
        }
        _ => keys.password_file.clone(),
    };
    secret("mqtt.password", keys.password.clone(), file, host, report)
}

/// The secret under `key`, or in the file under `<key>_file`.
fn secret(key: &str, text: Option<String>, file: Option<PathBuf>, host: &Host, report: &mut Report) -> Option<Secret> {
    let file_key = format!("{key}_file");
    let secret = match (text, file) {
        (None, None) => return None,
        (Some(text), None) => Secret::new(text),
        (None, Some(file)) => report.accept(&file_key, host.read_secret(&file))?,
        (Some(_), Some(_)) => report.accept(key, Err(format!("and {file_key} are both set; remove one")))?,
    };
    let fits = secret.expose().len() <= LONGEST_SECRET;
    report.accept(key, fits.then_some(secret).ok_or(format!("must have at most {LONGEST_SECRET} bytes")))
}

pub fn homeassistant(keys: file::HomeAssistant, report: &mut Report) -> Option<HomeAssistant> {
    let discovery_prefix = keys.discovery_prefix.unwrap_or_else(|| "homeassistant".into());
    report.accept("homeassistant.discovery_prefix", names::prefix(&discovery_prefix));
    let interval = Duration::from_secs_f64(keys.preview_interval_s.unwrap_or(10.0));
    let preview_interval = keys.preview.unwrap_or(false).then_some(interval);
    keys.enabled.unwrap_or(true).then_some(HomeAssistant { discovery_prefix, preview_interval })
}

pub fn sparkplug(keys: file::Sparkplug, agent: &Agent, report: &mut Report) -> Option<Sparkplug> {
    let mut check = |key, name: &Option<String>, reserved| {
        report.accept(key, name.as_ref().map_or(Ok(()), |name| names::level(name, reserved)));
    };
    check("sparkplug.group", &keys.group, &["STATE"]);
    check("sparkplug.node", &keys.node, &[]);
    check("sparkplug.primary_host", &keys.primary_host, &[]);
    let node = keys.node.unwrap_or_else(|| agent.id.clone());
    Some(Sparkplug { group: keys.group?, node, primary_host: keys.primary_host })
}

pub fn web(keys: file::Web, host: &Host, report: &mut Report) -> Option<Web> {
    let listen = keys.listen?;
    let malformed = |_| format!("must be an IP address and a port, as in 127.0.0.1:8484, got \"{}\"", excerpt(&listen));
    let listen = report.accept("web.listen", listen.parse::<SocketAddr>().map_err(malformed));
    let token = secret("web.token", keys.token, keys.token_file, host, report);
    let token = token.and_then(|token| report.accept("web.token", usable_token(token)));
    for name in keys.hosts.iter().filter(|name| !endpoint::is_host_name(name)) {
        report.add("web.hosts", format!("must hold names alone, such as signs.example.org, got \"{}\"", excerpt(name)));
    }
    let url = keys.url.and_then(|url| report.accept("web.url", page_url(url)));
    let ingress_from = keys.ingress_from.as_ref().and_then(|address| {
        let malformed = |_| format!("must be one IP address, got \"{}\"", excerpt(address));
        report.accept("web.ingress_from", address.parse::<IpAddr>().map_err(malformed))
    });
    let listen = listen?;
    if token.is_none() && keys.ingress_from.is_none() && !report.is_faulty("web.token_file") {
        if !listen.ip().to_canonical().is_loopback() {
            report.add("web.token", format!("is missing, and {listen} is beyond loopback; set it or web.token_file"));
        } else if keys.admin {
            report.add("web.token", "is missing, and web.admin needs one even on loopback; set it or web.token_file");
        }
    }
    let hosts = keys.hosts.iter().map(|name| name.to_ascii_lowercase()).collect();
    Some(Web { listen, token, hosts, url, admin: keys.admin, ingress_from })
}

/// Home Assistant refuses a whole device whose link is of another form. The link is published, so it may hold no login.
fn page_url(url: String) -> Result<String, &'static str> {
    let (scheme, rest) = url.split_once("://").unwrap_or_default();
    let is_sound = ["http", "https", "homeassistant"].contains(&scheme)
        && endpoint::host_and_port(rest.split('/').next().unwrap_or_default(), Some(80)).is_some()
        && rest.chars().all(|c| c.is_ascii_graphic() && !"?#".contains(c));
    if is_sound { Ok(url) } else { Err("must be a plain address, such as https://example.org/signs/") }
}

fn usable_token(token: Secret) -> Result<Secret, String> {
    match token.expose() {
        // The output of `check`, used as a config, must not open the page to all who know this word.
        Secret::HIDDEN => {
            tracing::warn!("web.token is only a stand-in, so the page accepts no token; set a real one");
            let mut random = [0; 32];
            let read = std::fs::File::open("/dev/urandom").and_then(|mut source| source.read_exact(&mut random));
            read.map(|()| Secret::new(hex::encode(random))).map_err(|_| "is only a stand-in; set a real one".into())
        }
        text if !text.is_empty() && text.chars().all(|c| c.is_ascii_graphic()) => Ok(token),
        _ => Err("must be ASCII letters, digits or signs, with no spaces; try `openssl rand -hex 16`".into()),
    }
}
