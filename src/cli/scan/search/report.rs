//! What a scan has found, and the configuration for it.

use std::fmt;

use crate::protocol::DeviceType;

const PORT_NAME: &str = "bus1";

#[derive(Default)]
pub struct Findings {
    pub endpoint: String,
    pub baud: Option<u32>,
    pub has_echo: bool,
    pub rs485: bool,
    pub devices: Vec<Device>,
    /// What the user should know, in sentences.
    pub notes: Vec<String>,
}

pub struct Device {
    pub kind: &'static DeviceType,
    pub address: u32,
    pub model: Option<String>,
    pub remark: Option<String>,
    /// A font card that answers only requests without a CRC.
    pub takes_no_crc: bool,
}

impl Findings {
    /// Tables to paste into the configuration.
    pub fn to_config(&self) -> String {
        let endpoint = toml::Value::from(self.endpoint.as_str());
        let mut lines = vec![format!("[ports.{PORT_NAME}]"), format!("endpoint = {endpoint}")];
        lines.extend(self.baud.map(|baud| format!("baud = {baud}")));
        lines.extend(self.has_echo.then(|| "echo = true".into()));
        lines.extend(self.rs485.then(|| "rs485 = true".into()));
        let mut devices: Vec<_> = self.devices.iter().collect();
        devices.sort_by_key(|device| (device.kind.facts.name, device.address));
        for device in devices {
            let kind = device.kind.facts.name;
            let suffix = device.written_address().map(|address| format!("_{}", address.trim_start_matches("0x")));
            lines.push(format!("\n[devices.{kind}{}]", suffix.unwrap_or_default().to_lowercase()));
            lines.extend(device.remark.iter().map(|remark| format!("# {remark}")));
            lines.push(format!("type = \"{kind}\"\nport = \"{PORT_NAME}\""));
            lines.extend(device.written_address().map(|address| format!("address = {address}")));
            lines.extend(device.model.iter().map(|model| format!("model = \"{model}\"")));
            lines.extend(device.takes_no_crc.then(|| "crc = false".into()));
            lines.extend((!device.kind.facts.replies).then(|| "replies = true".into()));
        }
        lines.join("\n")
    }
}

impl Device {
    pub fn new(kind: &'static DeviceType, address: u32) -> Self {
        Device { kind, address, model: None, remark: None, takes_no_crc: false }
    }

    /// An address of two bytes reads best in hex.
    fn written_address(&self) -> Option<String> {
        let is_word = *self.kind.facts.addresses.as_ref()?.end() > 0xFF;
        Some(if is_word { format!("{:#06X}", self.address) } else { self.address.to_string() })
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.kind.facts.name)?;
        self.written_address().map_or(Ok(()), |address| write!(f, " at address {address}"))
    }
}
