//! The packets that we use, the same for both versions of MQTT.

use bytes::BytesMut;

use super::{Answer, Fault, Limits, Message, Publication, Qos, v5, v311};
use crate::config;

/// A larger packet would end the connection, and a retained one would do so for ever. So this is far
/// above any payload that we take: those are refused with a result. MQTT 5 brokers are told it.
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

    /// Takes the first packet, if it is whole. A broker's refusal or goodbye is an error.
    pub(super) fn decode(self, buffer: &mut BytesMut) -> Result<Option<Packet>, Fault> {
        let frame = match rumqttc::check(buffer.iter(), MAX_PACKET_BYTES as usize) {
            Ok(header) => buffer.split_to(header.frame_length()),
            Err(rumqttc::Error::InsufficientBytes(_)) => return Ok(None),
            Err(error) => return Err(malformed(error)),
        };
        match self {
            Version::V5 => v5::read(frame).map(Some),
            Version::V311 => v311::read(frame).map(Some),
        }
    }
}

pub(super) fn malformed(error: impl std::fmt::Display) -> Fault {
    Fault::Malformed(error.to_string())
}

pub(super) fn unexpected() -> Fault {
    malformed("a packet that doesn't belong here")
}
