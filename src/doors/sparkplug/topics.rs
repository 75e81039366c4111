//! The topics of one edge node.

use crate::config;

const NAMESPACE: &str = "spBv1.0";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    NodeBirth,
    NodeDeath,
    NodeCommand,
    DeviceBirth,
    DeviceData,
    DeviceDeath,
    DeviceCommand,
}

pub fn topic(settings: &config::Sparkplug, verb: Verb, device: Option<&str>) -> String {
    let verb = match verb {
        Verb::NodeBirth => "NBIRTH",
        Verb::NodeDeath => "NDEATH",
        Verb::NodeCommand => "NCMD",
        Verb::DeviceBirth => "DBIRTH",
        Verb::DeviceData => "DDATA",
        Verb::DeviceDeath => "DDEATH",
        Verb::DeviceCommand => "DCMD",
    };
    let levels = [NAMESPACE, &settings.group, verb, &settings.node];
    levels.into_iter().chain(device).collect::<Vec<_>>().join("/")
}

/// Where the primary host, if there is one, says whether it is online.
pub fn host_state(settings: &config::Sparkplug) -> Option<String> {
    settings.primary_host.as_ref().map(|host| format!("{NAMESPACE}/STATE/{host}"))
}

/// The device that a DCMD on this topic is for.
pub fn commanded_device<'a>(settings: &config::Sparkplug, command_topic: &'a str) -> Option<&'a str> {
    command_topic.strip_prefix(&topic(settings, Verb::DeviceCommand, Some("")))
}
