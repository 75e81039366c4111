//! One connection to a broker, in MQTT 5 or 3.1.1. It doesn't reconnect: make a new one.

mod tls;
mod v311;
mod v5;

use bytes::Bytes;
use rumqttc::{NetworkOptions, Transport};

use crate::config::{self, MqttVersion};

/// A larger packet would end the connection, and a retained one would do so for ever. So this is far
/// above any payload that we take: those are refused with a result. MQTT 5 brokers are told it.
const MAX_PACKET_BYTES: u32 = 32 * 1024 * 1024;
/// Requests are counted by their senders, so that this is never reached and nothing has to wait for it.
const REQUEST_CAPACITY: usize = 1 << 17;
/// How many publications may be unacknowledged. It stays below what common brokers allow, because
/// rumqttc holds back our own acknowledgements too while their window is full.
pub const WINDOW: usize = 16;
const CONNECT_TIMEOUT_S: u64 = 10;

pub struct Options<'a> {
    pub settings: &'a config::Mqtt,
    pub client_id: &'a str,
    /// The broker keeps subscriptions and queues messages while we are away.
    pub persistent: bool,
    pub will: Option<Publication>,
}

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
    /// The broker replays it because we subscribed.
    pub is_replay: bool,
    pub is_redelivery: bool,
    /// Set where the broker waits for [`Client::acknowledge`].
    pub packet_id: Option<u16>,
    pub expires_in_s: Option<u32>,
    pub response_topic: Option<String>,
    pub correlation: Option<Bytes>,
}

pub enum Incoming {
    Message(Message),
    /// The broker has answered the oldest unanswered QoS 1 publication.
    Published {
        is_refused: bool,
    },
    /// The broker has answered the oldest unanswered subscription.
    Subscribed {
        is_refused: bool,
    },
    /// Our goodbye has left.
    Disconnected,
    /// The connection moved, with nothing to tell.
    Nothing,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    /// The broker can't be reached, or not securely.
    #[error("{0}")]
    Unreachable(String),
    #[error("the broker refused the username or password")]
    Credentials,
    /// The broker said so, with this reason.
    #[error("the broker refused the connection: {0}")]
    Refused(String),
    #[error("another client has connected with the same client id")]
    TakenOver,
    /// The broker hung up, or sent what we can't read.
    #[error("the connection was closed: {0}")]
    Closed(String),
}

impl Fault {
    fn of_io(error: &std::io::Error) -> Fault {
        use std::io::ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
        match error.kind() {
            BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof => Fault::Closed(error.to_string()),
            _ => Fault::Unreachable(error.to_string()),
        }
    }
}

/// Its calls only queue, and take effect as [`Events`] is polled. After the connection has ended
/// they do nothing.
pub trait Client {
    fn publish(&self, publication: Publication);
    fn subscribe(&self, filter: &str, qos: Qos);
    fn unsubscribe(&self, filter: &str);
    /// To be called in the order of the messages.
    fn acknowledge(&self, packet_id: u16);
    /// Leaves without the will being published.
    fn disconnect(&self);
}

pub enum Events {
    V5(Box<rumqttc::v5::EventLoop>),
    V311(Box<rumqttc::EventLoop>),
}

impl Events {
    /// Not cancel-safe. After an error the connection is over.
    pub async fn next(&mut self) -> Result<Incoming, Fault> {
        Ok(self.next_or_sent().await?.unwrap_or(Incoming::Nothing))
    }

    /// None where a packet of ours has left.
    pub(super) async fn next_or_sent(&mut self) -> Result<Option<Incoming>, Fault> {
        match self {
            Events::V5(events) => v5::next(events).await,
            Events::V311(events) => v311::next(events).await,
        }
    }
}

pub struct Connection {
    pub client: std::rc::Rc<dyn Client>,
    pub events: Events,
    /// The broker still had our subscriptions.
    pub is_resumed: bool,
    pub version: &'static str,
}

pub async fn connect(options: &Options<'_>) -> Result<Connection, Fault> {
    let transport = match options.settings.tls.clone() {
        // The files are read anew each time, so renewed certificates need no restart.
        Some(files) => match tokio::task::spawn_blocking(move || tls::client_config(&files)).await {
            Ok(config) => Transport::tls_with_config(config.map_err(Fault::Unreachable)?.into()),
            Err(error) => return Err(Fault::Unreachable(error.to_string())),
        },
        None => Transport::Tcp,
    };
    let mut network = NetworkOptions::new();
    network.set_tcp_nodelay(true);
    network.set_connection_timeout(CONNECT_TIMEOUT_S);
    if options.settings.version != MqttVersion::V311 {
        match v5::connect(options, transport.clone(), network.clone()).await {
            // A 3.1.1 broker hangs up, or refuses in a form that MQTT 5 can't read.
            Err(Fault::Closed(_)) if options.settings.version == MqttVersion::Auto => {}
            outcome => return outcome,
        }
    }
    v311::connect(options, transport, network).await
}
