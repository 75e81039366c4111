//! Each `[devices.<name>]` by itself. What it means to share a port is in `ports`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::time::Duration;

use serde_json::Value;

use super::problems::{Report, key};
use super::{Agent, Device, content, file, names};
use crate::displays::find_type;
use crate::protocol::{DeviceType, Facts, Profile};
use crate::schema::{excerpt, nearest};

/// The agent's own topics, which lie beside those of its devices.
const RESERVED: [&str; 3] = ["availability", "info", "health"];
const SHORTEST_POLL_INTERVAL_S: f64 = 0.01;

pub fn resolve(
    devices: BTreeMap<String, file::Device>,
    ports: &BTreeMap<String, file::Port>,
    agent: &Agent,
    report: &mut Report,
) -> BTreeMap<String, Device> {
    let resolve = |(name, keys): (String, file::Device)| {
        let path = key("devices", &name);
        if let Err(complaint) = names::level(&name, &RESERVED) {
            report.add_name(&path, complaint);
        }
        if let Some(port) = keys.port.as_ref().filter(|port| !ports.contains_key(*port)) {
            report.add(&key(&path, "port"), unknown_port(port, ports));
        }
        let kind = find_type(keys.kind.as_ref()?)?;
        Some((name, resolve_one(&path, kind, keys, agent.assets_dir.clone(), report)))
    };
    devices.into_iter().filter_map(resolve).collect()
}

fn unknown_port(name: &str, ports: &BTreeMap<String, file::Port>) -> String {
    let advice = match nearest(name, ports.keys().map(String::as_str)) {
        Some(other) => format!("did you mean {other}?"),
        None if ports.is_empty() => "add a [ports.<name>] with its endpoint, and give that name here".into(),
        None => format!("the ports are {}", ports.keys().map(String::as_str).collect::<Vec<_>>().join(", ")),
    };
    format!("is \"{}\", but no port has that name; {advice}", excerpt(name))
}

pub fn resolve_one(
    path: &str,
    kind: &'static DeviceType,
    keys: file::Device,
    assets_dir: Option<PathBuf>,
    report: &mut Report,
) -> Device {
    let facts = &kind.facts;
    let address = keys.address.and_then(|given| report.accept(&key(path, "address"), address(given, facts)));
    let profile = Profile {
        address: address.unwrap_or(facts.factory_address),
        replies: keys.replies.unwrap_or(facts.replies),
        assets_dir,
    };
    let poll_interval_s = keys.poll_interval_s.unwrap_or(5.0);
    if poll_interval_s > 0.0 && poll_interval_s < SHORTEST_POLL_INTERVAL_S {
        let complaint = format!("must be at least {SHORTEST_POLL_INTERVAL_S}, or 0 for no polls");
        report.add(&key(path, "poll_interval_s"), complaint);
    }
    let mut device = Device {
        kind,
        live: None,
        pages: Vec::new(),
        timers: BTreeMap::new(),
        settings: settings(path, kind, keys.settings.clone().into(), &profile, report),
        port: keys.port.clone().unwrap_or_default(),
        profile,
        groups: groups(&key(path, "groups"), keys.groups.clone(), report),
        poll_interval: (poll_interval_s > 0.0).then(|| Duration::from_secs_f64(poll_interval_s)),
        coalesce: keys.coalesce.unwrap_or(true),
        allow: keys.allow.clone(),
        flash_writes_per_hour: keys.flash_writes_per_hour.unwrap_or(60),
        overflow: keys.overflow.unwrap_or_default(),
    };
    content::resolve(path, &mut device, &keys, report);
    device
}

fn address(given: i64, facts: &Facts) -> Result<u32, String> {
    let Some(range) = &facts.addresses else {
        return Err(format!("is set, but type {} has no addresses; remove it", facts.name));
    };
    u32::try_from(given).ok().filter(|address| range.contains(address)).ok_or_else(|| {
        let (first, last) = (range.start(), range.end());
        format!("must be {first} to {last} ({first:#04X} to {last:#04X}) for type {}, got {given}", facts.name)
    })
}

/// The type's own keys with their defaults, once its driver has accepted them.
fn settings(path: &str, kind: &'static DeviceType, given: Value, profile: &Profile, report: &mut Report) -> Value {
    let schema = (kind.settings_schema)();
    let mut names = schema["properties"].as_object().into_iter().flat_map(|properties| properties.keys());
    if names.any(|name| report.is_faulty(&key(path, name))) {
        return given;
    }
    let complete = kind.instance(&given, profile.clone()).and_then(|_| (kind.complete_settings)(&given));
    complete.map_err(|sentence| report.add_about(path, sentence)).unwrap_or(given)
}

fn groups(path: &str, mut groups: Vec<String>, report: &mut Report) -> Vec<String> {
    for (index, group) in groups.iter().enumerate() {
        report.accept(&format!("{path}[{index}]"), names::level(group, &[]));
    }
    // A group named twice must not run each command twice.
    let mut seen = BTreeSet::new();
    groups.retain(|group| seen.insert(group.clone()));
    groups
}
