//! One connection to a broker, in MQTT 5 or 3.1.1. It doesn't reconnect: dial again.
//!
//! rumqttc encodes and decodes the packets. Its event loops aren't used, since they differ by version,
//! hide packet ids until a packet has left, and ignore most of what a broker announces.

mod connection;
mod dial;
mod exchange;
mod fault;
mod input;
mod packet;
pub mod tls;
pub(super) mod transport;
mod v311;
mod v5;
mod websocket;

use std::time::Duration;

use bytes::Bytes;

pub use connection::Connection;
pub use dial::{Dialer, Identity};
pub use fault::Fault;
pub use packet::Version;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Qos {
    AtMostOnce,
    AtLeastOnce,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Publication {
    pub topic: String,
    pub payload: Bytes,
    pub qos: Qos,
    pub retain: bool,
    /// MQTT 5 only.
    pub correlation: Option<Bytes>,
}

impl Publication {
    /// At QoS 1, not retained.
    pub fn new(topic: impl Into<String>, payload: impl Into<Bytes>) -> Self {
        Publication {
            topic: topic.into(),
            payload: payload.into(),
            qos: Qos::AtLeastOnce,
            retain: false,
            correlation: None,
        }
    }

    pub fn retained(self) -> Self {
        Publication { retain: true, ..self }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Message {
    pub topic: String,
    pub payload: Bytes,
    /// The size of a payload that was too large to be kept. `payload` is then empty, but deletes nothing.
    pub dropped_bytes: Option<usize>,
    /// The broker replays it because we subscribed.
    pub is_replay: bool,
    pub is_redelivery: bool,
    /// Set where the broker waits for [`Client::acknowledge`].
    pub packet_id: Option<u16>,
    pub expires_in_s: Option<u32>,
    pub response_topic: Option<String>,
    pub correlation: Option<Bytes>,
}

impl Message {
    /// As it was sent.
    pub fn payload_bytes(&self) -> usize {
        self.dropped_bytes.unwrap_or(self.payload.len())
    }
}

/// How a request has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Accepted,
    Refused,
    /// A quota is used up, so it may work later.
    Busy,
    /// The broker has answered later packets, but not this one.
    Lost,
    /// It exceeds the broker's maximum packet size, and was not sent.
    TooLarge,
}

#[derive(Debug)]
pub enum Incoming {
    Message(Message),
    /// For each QoS 1 publication, by the id that [`Client::publish`] gave.
    Published(u16, Answer),
    /// For each subscription and unsubscription.
    Subscribed(u16, Answer),
    /// The broker has read our acknowledgement of this packet id, and won't deliver that message again.
    Acknowledged(u16),
    /// The broker has sent something else.
    Heard,
    /// All that was queued has been written.
    Flushed,
    /// Our goodbye has left.
    Disconnected,
}

/// What a broker can't do. Only MQTT 5 announces these.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Limits {
    pub max_packet_bytes: Option<u32>,
    /// How many of our publications may be unanswered.
    pub receive_maximum: Option<u16>,
    pub keep_alive: Option<Duration>,
    pub session_expiry_s: Option<u32>,
    pub lacks_retain: bool,
    pub lacks_qos_1: bool,
    pub lacks_wildcards: bool,
}

impl Limits {
    /// A sentence for each limit that costs a promise.
    pub fn consequences(&self) -> Vec<String> {
        let lacks = [
            (self.lacks_retain, "retains nothing, so state and availability reach only those who are subscribed"),
            (self.lacks_qos_1, "has only QoS 0, so an outage or a crash loses commands and results"),
            (self.lacks_wildcards, "has no wildcard subscriptions, so no command can arrive"),
        ];
        let lacks = lacks.into_iter().filter(|(is_so, _)| *is_so).map(|(_, what)| what.to_owned());
        let expiry = self.session_expiry_s.map(|seconds| format!("keeps commands for an absent agent for {seconds} s"));
        lacks.chain(expiry).map(|what| format!("the broker {what}")).collect()
    }
}

/// Its calls only queue, and take effect as the [`Connection`] is polled. After the connection has
/// ended they do nothing. Each request returns the id under which its answer comes.
pub trait Client {
    fn publish(&self, publication: Publication) -> u16;
    fn subscribe(&self, filter: &str, qos: Qos) -> u16;
    fn unsubscribe(&self, filter: &str) -> u16;
    /// To be called in the order of the messages.
    fn acknowledge(&self, packet_id: u16);
    /// Leaves without the will being published.
    fn disconnect(&self);
}
