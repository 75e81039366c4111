//! The packets that we use, the same for both versions of MQTT.

use bytes::BytesMut;

use super::{Answer, Fault, Limits, Message, Publication, Qos, v5, v311};
use crate::config;

/// MQTT 5 brokers are told not to send more. It is far above any payload that we take, so that those are refused with a
/// result.
pub(super) const MAX_PACKET_BYTES: u32 = 32 * 1024 * 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    V5,
    V311,
}

impl std::fmt::Display for Version {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if *self == Version::V5 { "5" } else { "3.1.1" })
    }
}

pub(super) enum Outgoing<'a> {
    Connect { settings: &'a config::Mqtt, identity: &'a super::Identity },
    Publish(u16, Publication),
    Subscribe(u16, &'a str, Qos),
    Unsubscribe(u16, &'a str),
    Acknowledge(u16),
    Ping,
    Disconnect,
}

pub(super) enum Packet {
    Accepted {
        is_resumed: bool,
        limits: Limits,
    },
    Message(Message),
    Answer(u16, Answer),
    /// A subscription stands, at this QoS.
    Granted(u16, Qos),
    Pong,
}

impl Version {
    /// It fails only beyond MQTT's 256 MB, and then writes nothing.
    pub(super) fn encode(self, packet: Outgoing, buffer: &mut BytesMut) {
        let start = buffer.len();
        let is_written = match self {
            Version::V5 => v5::packet(packet).write(buffer, None).is_ok(),
            Version::V311 => v311::packet(packet).write(buffer, usize::MAX).is_ok(),
        };
        if !is_written {
            buffer.truncate(start);
        }
    }

    /// Reads one whole packet. A broker's refusal or goodbye is an error.
    pub(super) fn decode(self, frame: BytesMut) -> Result<Packet, Fault> {
        match self {
            Version::V5 => v5::read(frame),
            Version::V311 => v311::read(frame),
        }
    }
}

pub(super) fn malformed(error: impl std::fmt::Display) -> Fault {
    Fault::Malformed(error.to_string())
}

pub(super) fn unexpected() -> Fault {
    malformed("a packet that doesn't belong here")
}
