//! The way back from a [`Config`] to a file.

use std::path::PathBuf;

use serde_json::Value;

use super::{Agent, Binding, Config, Device, HomeAssistant, Mqtt, Port, Secret, Sparkplug, Web, file};
use crate::protocol::standard;

impl Config {
    /// TOML with every default written out and no secret. It loads again.
    pub fn effective(&self) -> String {
        let Agent { id, state_dir, runtime_dir, assets_dir } = self.agent.clone();
        let file = file::File {
            agent: file::Agent { id: Some(id), state_dir: Some(state_dir), runtime_dir: Some(runtime_dir), assets_dir },
            mqtt: mqtt(self.mqtt.clone()),
            ports: self.ports.iter().map(|(name, one)| (name.clone(), port(one))).collect(),
            devices: self.devices.iter().map(|(name, one)| (name.clone(), device(one.clone()))).collect(),
            homeassistant: homeassistant(self.homeassistant.as_ref()),
            sparkplug: self.sparkplug.clone().map(sparkplug).unwrap_or_default(),
            web: self.web.clone().map(web).unwrap_or_default(),
        };
        let keys = to_toml(&file);
        let keys = keys.unwrap_or_else(|error| format!("# This configuration can't be written as TOML: {error}\n"));
        self.ports.iter().filter_map(|(name, port)| assumption(name, port)).chain([keys]).collect()
    }
}

fn assumption(name: &str, port: &Port) -> Option<String> {
    let baud = port.line.filter(|_| port.is_baud_assumed)?.baud;
    Some(format!("# ports.{name} has no baud, so the factory rate of {baud} is assumed behind its serial server.\n"))
}

fn to_toml(file: &file::File) -> anyhow::Result<String> {
    let mut keys = serde_json::to_value(file)?;
    remove_unset(&mut keys);
    Ok(toml::to_string(&keys)?)
}

fn remove_unset(value: &mut Value) {
    match value {
        Value::Object(table) => {
            table.values_mut().for_each(remove_unset);
            table.retain(|_, value| !value.is_null() && !value.as_object().is_some_and(|table| table.is_empty()));
        }
        Value::Array(items) => items.iter_mut().for_each(remove_unset),
        _ => {}
    }
}

/// A stand-in for the secret's own key, or else the file that it came from.
fn hide(secret: Option<Secret>) -> (Option<String>, Option<PathBuf>) {
    secret.map(|secret| (secret.file.is_none().then(|| Secret::HIDDEN.into()), secret.file)).unwrap_or_default()
}

fn mqtt(mqtt: Mqtt) -> file::Mqtt {
    let tls = mqtt.tls;
    let (cert_file, key_file) = tls.identity.unzip();
    let (password, password_file) = hide(mqtt.password);
    file::Mqtt {
        url: Some(mqtt.url.to_string()),
        fallback_urls: Some(mqtt.fallback_urls.iter().map(ToString::to_string).collect()),
        prefix: Some(mqtt.prefix),
        client_id: Some(mqtt.client_id),
        username: mqtt.username,
        password,
        password_file,
        version: mqtt.version,
        keep_alive_s: mqtt.keep_alive.as_secs().try_into().ok(),
        ca_file: tls.ca_file,
        cert_file,
        key_file,
        server_name: tls.server_name,
        alpn: (!tls.alpn.is_empty()).then_some(file::OneOrMany::Many(tls.alpn)),
        session_expiry_s: Some(mqtt.session_expiry_s),
        max_publish_per_s: mqtt.max_publish_per_s,
    }
}

fn port(port: &Port) -> file::Port {
    file::Port {
        endpoint: Some(port.endpoint.to_string()),
        baud: port.line.map(|line| line.baud),
        parity: port.line.map(|line| line.parity),
        stop_bits: port.line.map(|line| line.stop_bits),
        margin_ms: port.margin.as_millis().try_into().ok(),
        timeout_ms: port.timeout.as_millis().try_into().ok(),
        echo: port.echo,
        rs485: port.rs485,
    }
}

fn device(device: Device) -> file::Device {
    let facts = &device.kind.facts;
    let mut keys = file::Device {
        kind: Some(facts.name.into()),
        port: Some(device.port),
        address: facts.addresses.is_some().then_some(device.profile.address.into()),
        settings: device.settings.as_object().cloned().unwrap_or_default(),
        groups: device.groups,
        poll_interval_s: Some(device.poll_interval.unwrap_or_default().as_secs_f64()),
        replies: Some(device.profile.replies),
        coalesce: Some(device.coalesce),
        allow: device.allow,
        flash_writes_per_hour: Some(device.flash_writes_per_hour),
        overflow: device.kind.entry(standard::TEXT.name).map(|_| device.overflow),
        ..file::Device::default()
    };
    for mut page in device.pages {
        let name = page.as_object_mut().and_then(|keys| keys.shift_remove("page")).unwrap_or_default();
        keys.pages.insert(name.as_str().unwrap_or_default().into(), page);
    }
    for (name, timer) in device.timers {
        let (at, command) = (Some(timer.at.into()), Some(timer.command));
        keys.timers.insert(name, file::Timer { at, days: timer.days, command, params: timer.params });
    }
    if let Some(live) = device.live {
        keys.template = live.template;
        keys.placeholder = Some(live.placeholder);
        keys.style = live.style.as_object().cloned().unwrap_or_default();
        keys.values = live.values.into_iter().map(|(name, value)| (name, binding(value))).collect();
    }
    keys
}

fn binding(binding: Binding) -> file::Binding {
    let Binding { topic, stale_after, missing, merge, matching } = binding;
    file::Binding {
        topic: Some(topic),
        stale_after_s: stale_after.map(|age| age.as_secs_f64()),
        missing,
        merge,
        matching,
    }
}

fn homeassistant(door: Option<&HomeAssistant>) -> file::HomeAssistant {
    file::HomeAssistant {
        enabled: Some(door.is_some()),
        discovery_prefix: door.map(|door| door.discovery_prefix.clone()),
        preview: door.map(|door| door.preview_interval.is_some()),
        preview_interval_s: door.and_then(|door| door.preview_interval).map(|interval| interval.as_secs_f64()),
    }
}

fn sparkplug(door: Sparkplug) -> file::Sparkplug {
    file::Sparkplug { group: Some(door.group), node: Some(door.node), primary_host: door.primary_host }
}

fn web(door: Web) -> file::Web {
    let (token, token_file) = hide(door.token);
    file::Web {
        listen: Some(door.listen.to_string()),
        token,
        token_file,
        hosts: door.hosts,
        url: door.url,
        admin: door.admin,
        ingress_from: door.ingress_from.map(|address| address.to_string()),
    }
}
