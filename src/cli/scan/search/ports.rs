//! The serial ports of this host, by the names that last.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::config::Endpoint;

pub struct SerialPort {
    /// The name that survives a restart and replugging, where there is one.
    pub name: PathBuf,
    /// The kernel's name for it today.
    pub node: PathBuf,
}

pub fn serial_ports() -> Vec<SerialPort> {
    ports_in(Path::new("/dev"), Path::new("/sys/class/tty"))
}

/// The endpoint as a configuration should name it. A link of the user's own is kept.
pub(super) fn stable(endpoint: &Endpoint) -> String {
    let is_it = |port: &SerialPort| matches!(endpoint, Endpoint::Serial(path) if *path == port.node);
    serial_ports().into_iter().find(is_it).map_or_else(|| endpoint.to_string(), |port| port.name.display().to_string())
}

fn ports_in(dev: &Path, ttys: &Path) -> Vec<SerialPort> {
    // The kernel lists UARTs that the board doesn't have, as of type 0.
    let is_absent = |tty: &Path| std::fs::read_to_string(tty.join("type")).is_ok_and(|kind| kind.trim() == "0");
    let ttys = entries(ttys).filter(|tty| tty.join("device").exists() && !is_absent(tty));
    let nodes = ttys.filter_map(|tty| dev.join(tty.file_name()?).canonicalize().ok());
    let mut names: BTreeMap<_, _> = nodes.map(|node| (node.clone(), node)).collect();
    // A later name is a better one. `serial0` is the UART on a Raspberry Pi's header.
    let aliases = ["serial1", "serial0"].map(|name| dev.join(name));
    for link in entries(&dev.join("serial/by-path")).chain(aliases).chain(entries(&dev.join("serial/by-id"))) {
        names.extend(link.canonicalize().map(|node| (node, link)));
    }
    names.into_iter().map(|(node, name)| SerialPort { name, node }).collect()
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path())
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn each_real_port_is_listed_once_by_its_best_name() {
        let root = tempfile::tempdir().unwrap();
        let (dev, ttys) = (root.path().join("dev"), root.path().join("tty"));
        for folder in ["serial/by-id", "serial/by-path"] {
            fs::create_dir_all(dev.join(folder)).unwrap();
        }
        for (name, kind) in [("ttyAMA0", "32"), ("ttyS0", "4"), ("ttyS1", "0"), ("ttyUSB0", ""), ("ttyUSB1", "")] {
            fs::create_dir_all(ttys.join(name).join("device")).unwrap();
            fs::write(ttys.join(name).join("type"), kind).unwrap();
            fs::write(dev.join(name), "").unwrap();
        }
        for (link, node) in [
            ("serial0", "ttyAMA0"),
            ("serial/by-id/ftdi", "ttyUSB0"),
            ("serial/by-path/usb-1", "ttyUSB0"),
            ("serial/by-path/usb-2", "ttyUSB1"),
        ] {
            std::os::unix::fs::symlink(dev.join(node), dev.join(link)).unwrap();
        }
        let names: Vec<_> = ports_in(&dev, &ttys).into_iter().map(|port| port.name).collect();
        assert_eq!(names, ["serial0", "ttyS0", "serial/by-id/ftdi", "serial/by-path/usb-2"].map(|name| dev.join(name)));
    }
}
