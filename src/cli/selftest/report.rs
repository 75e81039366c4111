//! What a self-test has found, as config keys with the report in comments.

use std::time::Duration;

use serde_json::{Map, Value};

use crate::cli::terminal::harmless;
use crate::config::{self, Endpoint};
use crate::port::{Completion, Ending};
use crate::protocol::{Expect, to_hex};

const MOST_BYTES_SHOWN: usize = 80;

#[derive(Default)]
pub struct Report {
    pub keys: Map<String, Value>,
    pub findings: Vec<String>,
    /// Commands, frames, questions and answers, in order.
    pub log: Vec<String>,
    /// The longest wait for a reply, among those for which the agent allows only the port's timeout.
    slowest_reply: Duration,
}

fn hex(bytes: &[u8]) -> String {
    match bytes.len() {
        ..=MOST_BYTES_SHOWN => to_hex(bytes),
        length => format!("{} … ({length} bytes)", to_hex(&bytes[..MOST_BYTES_SHOWN])),
    }
}

impl Report {
    pub fn note_exchange(&mut self, completion: &Completion, arrived: &[u8]) {
        let Completion { exchange, ending, waited, silence_before, .. } = completion;
        self.log.push(format!("  > {} (after {} ms of silence)", hex(&exchange.bytes), silence_before.as_millis()));
        let waited_ms = waited.as_millis();
        match ending {
            Ending::Replied(reply) => self.log.push(format!("  < {} (in {waited_ms} ms)", hex(reply))),
            _ if !arrived.is_empty() => self.log.push(format!("  < no reply in {waited_ms} ms, but {}", hex(arrived))),
            _ if exchange.matcher().is_some() => self.log.push(format!("  < nothing in {waited_ms} ms")),
            _ => {}
        }
        if matches!((ending, &exchange.expect), (Ending::Replied(_), Expect::Reply(_))) && exchange.patience.is_zero() {
            self.slowest_reply = self.slowest_reply.max(*waited);
        }
    }

    /// Of the configuration it holds only the device's own keys and its line: no host, path or password.
    pub fn to_toml(&self, name: &str, device: &config::Device, port: &config::Port) -> String {
        let mut lines = vec!["# The keys that suit this unit:".into(), format!("[devices.{}]", table_name(name))];
        lines.extend(self.keys.iter().map(|(key, value)| format!("{key} = {value}")));
        if 2 * self.slowest_reply > port.timeout {
            lines.push(format!("\n[ports.{}]", table_name(&device.port)));
            lines.push(format!("timeout_ms = {}", (2 * self.slowest_reply).as_millis().next_multiple_of(100)));
        }
        let link = match port.endpoint {
            Endpoint::Serial(_) => "a serial port",
            Endpoint::Tcp(_) | Endpoint::TcpListen(_) => "TCP",
            Endpoint::Udp(_) => "UDP",
            Endpoint::Ether { .. } => "raw Ethernet",
        };
        let rate = port.line.map(|line| format!(" at {} baud", line.baud)).unwrap_or_default();
        let head = [
            format!("Report of display2mqtt {} selftest, to paste into a bug report", env!("CARGO_PKG_VERSION")),
            format!("{} with address {} on {link}{rate}", device.kind.facts.name, device.profile.address),
            format!("configured: replies = {}, {}", device.profile.replies, device.settings),
        ];
        for part in [&head[..], &self.findings, &self.log] {
            lines.push(String::new());
            lines.extend(part.iter().map(|line| format!("# {}", harmless(line))));
        }
        lines.join("\n")
    }
}

fn table_name(name: &str) -> String {
    let is_bare = name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '_' | '-'));
    if is_bare { name.into() } else { toml::Value::from(name).to_string() }
}
