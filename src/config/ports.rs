//! Each `[ports.<name>]`, and whether its devices can share it.

use std::collections::BTreeMap;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::problems::{Report, key};
use super::{Device, Endpoint, LineSettings, Port, file, names};

/// For a serial port without devices, on which nothing is sent.
const IDLE_BAUD: u32 = 9600;

/// The devices on one port, each with its table's key.
type Members<'a> = [(String, &'a Device)];

pub fn resolve(
    tables: BTreeMap<String, file::Port>,
    devices: &BTreeMap<String, Device>,
    report: &mut Report,
) -> BTreeMap<String, Port> {
    let mut ports = BTreeMap::<String, Port>::new();
    for (name, keys) in tables {
        let path = key("ports", &name);
        if let Err(complaint) = names::level(&name, &[]) {
            report.add_name(&path, complaint);
        }
        let members = devices.iter().filter(|(_, device)| device.port == name);
        let members: Vec<_> = members.map(|(name, device)| (key("devices", name), device)).collect();
        check_addresses(&path, &members, report);
        check_replies(&path, &members, report);

        let Some(port) = resolve_one(&path, &keys, &members, report) else { continue };
        if let Some((other, _)) = ports.iter().find(|(_, other)| is_same(&port.endpoint, &other.endpoint)) {
            let complaint = format!("is the same port as {}; keep one, and put all devices on it", key("ports", other));
            report.add(&key(&path, "endpoint"), complaint);
        }
        ports.insert(name, port);
    }
    ports
}

fn resolve_one(path: &str, keys: &file::Port, members: &Members, report: &mut Report) -> Option<Port> {
    let endpoint: Endpoint = report.accept(&key(path, "endpoint"), keys.endpoint.as_ref()?.parse())?;
    let is_serial = matches!(endpoint, Endpoint::Serial(_));
    let baud_key = key(path, "baud");
    let baud = match keys.baud {
        None if is_serial => report.accept(&baud_key, factory_baud(members)),
        None => assumed_baud(members.iter().map(|(_, device)| *device)),
        given => given,
    };
    if keys.baud.is_none() && !is_serial && (keys.parity.is_some() || keys.stop_bits.is_some()) {
        report.add(&baud_key, "is missing; add the rate behind the serial server, or remove parity and stop_bits");
    }
    if keys.rs485 && !is_serial {
        report.add(&key(path, "rs485"), "works only on a serial port of this host; remove it");
    }
    let (parity, stop_bits) = (keys.parity.unwrap_or_default(), keys.stop_bits.unwrap_or(1));
    Some(Port {
        endpoint,
        line: baud.map(|baud| LineSettings { baud, parity, stop_bits }),
        is_baud_assumed: !is_serial && keys.baud.is_none() && baud.is_some(),
        margin: Duration::from_millis(keys.margin_ms.unwrap_or(2)),
        timeout: Duration::from_millis(keys.timeout_ms.unwrap_or(500)),
        echo: keys.echo,
        rs485: keys.rs485,
    })
}

/// A device with no network socket is behind a serial server, where frames take their time on the wire. Of
/// several factory rates the slowest is the safe one.
fn assumed_baud<'a>(devices: impl Iterator<Item = &'a Device>) -> Option<u32> {
    devices.map(|device| &device.kind.facts).filter(|facts| !facts.has_network).filter_map(|facts| facts.baud).min()
}

fn factory_baud(members: &Members) -> Result<u32, String> {
    let mut rates = BTreeMap::new();
    for facts in members.iter().map(|(_, device)| &device.kind.facts) {
        let unknown = || format!("is missing, and type {} has no factory rate; add the device's rate", facts.name);
        rates.insert(facts.baud.ok_or_else(unknown)?, facts.name);
    }
    if rates.len() > 1 {
        let rates: Vec<_> = rates.iter().map(|(baud, kind)| format!("{kind} {baud}")).collect();
        return Err(format!(
            "is missing, and the factory rates differ ({}); add the one all are set to",
            rates.join(", ")
        ));
    }
    Ok(rates.into_keys().next().unwrap_or(IDLE_BAUD))
}

fn check_addresses(port: &str, members: &Members, report: &mut Report) {
    let mut taken = BTreeMap::new();
    for (path, device) in members {
        let (facts, address, address_key) = (&device.kind.facts, device.profile.address, key(path, "address"));
        if report.is_faulty(&address_key) {
            continue;
        }
        let Some(other) = taken.insert((facts.name, address), path) else { continue };
        if facts.addresses.is_some() {
            let complaint = format!("is {address} ({address:#04X}), like that of {other} on {port}; give each its own");
            report.add(&address_key, complaint);
        } else {
            let complaint =
                format!("is shared with {other}, but type {} has no addresses; give each a port", facts.name);
            report.add(&key(path, "port"), complaint);
        }
    }
}

fn check_replies(port: &str, members: &Members, report: &mut Report) {
    for (path, device) in members.iter().filter(|(_, device)| members.len() > 1 && device.profile.replies) {
        let facts = &device.kind.facts;
        let harm = if facts.replies_only_alone {
            format!("replies of type {} can damage other units", facts.name)
        } else if facts.broadcast == Some(device.profile.address) {
            "every unit answers the broadcast address at once".into()
        } else {
            continue;
        };
        let complaint = format!("is true, but {port} is shared and {harm}; set replies = false, or give it a port");
        report.add(&key(path, "replies"), complaint);
    }
}

pub fn is_same(one: &Endpoint, other: &Endpoint) -> bool {
    match (one, other) {
        (Endpoint::Serial(one), Endpoint::Serial(other)) => {
            let device =
                |path: &Path| Some(path.metadata().ok().filter(|file| file.file_type().is_char_device())?.rdev());
            target(one) == target(other) || device(one).is_some_and(|number| Some(number) == device(other))
        }
        (Endpoint::TcpListen(one), Endpoint::TcpListen(other)) => {
            let overlap = one.ip() == other.ip() || one.ip().is_unspecified() || other.ip().is_unspecified();
            overlap && one.port() == other.port()
        }
        _ => one == other,
    }
}

/// Where a path's symbolic links lead, even while the adapter at their end is unplugged.
fn target(path: &Path) -> PathBuf {
    const MOST_LINKS: usize = 40;
    let follow = |path: &PathBuf| Some(path.parent()?.join(path.read_link().ok()?));
    let end = std::iter::successors(Some(path.to_owned()), follow).take(MOST_LINKS).last().unwrap_or_default();
    let in_real_folder = || Some(end.parent()?.canonicalize().ok()?.join(end.file_name()?));
    in_real_folder().unwrap_or(end)
}
