use std::sync::Arc;
use std::time::Duration;

use rumqttc::{Event, MqttOptions, Packet, QoS};
use serde_json::Value;

use super::Feed;

#[derive(Clone)]
pub struct Received {
    pub topic: String,
    pub payload: Vec<u8>,
    pub retain: bool,
}

impl Received {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.payload).into()
    }

    /// A payload that isn't JSON is taken as a string.
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.payload).unwrap_or_else(|_| self.text().into())
    }
}

impl std::fmt::Debug for Received {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {:.300}", self.topic, self.text())
    }
}

/// A user's client, which keeps all that it receives. It reconnects by itself, with a lasting session.
pub struct Client {
    client: rumqttc::Client,
    pub received: Feed<Received>,
    /// One item for each publication that the broker has acknowledged.
    pub acknowledged: Feed<()>,
    _alive: Arc<()>,
}

impl Client {
    /// Returns once it has subscribed to everything.
    pub fn connect(port: u16) -> Client {
        Client::connect_with(port, "#", |_| {})
    }

    pub fn connect_with(port: u16, filter: &str, adjust: impl FnOnce(&mut MqttOptions)) -> Client {
        let mut options = MqttOptions::new(format!("test-{}", fastrand::u64(..)), "127.0.0.1", port);
        options.set_clean_session(false).set_max_packet_size(64 << 20, 64 << 20);
        adjust(&mut options);
        let (client, mut connection) = rumqttc::Client::new(options, 1 << 16);
        let mut network = rumqttc::NetworkOptions::new();
        network.set_tcp_nodelay(true);
        connection.eventloop.set_network_options(network);
        let this = Client {
            client: client.clone(),
            received: Feed::default(),
            acknowledged: Feed::default(),
            _alive: Arc::new(()),
        };
        let (received, acknowledged, alive) =
            (this.received.clone(), this.acknowledged.clone(), Arc::downgrade(&this._alive));
        let (subscribed, filter) = (Feed::default(), filter.to_owned());
        let on_subscribed = subscribed.clone();
        std::thread::spawn(move || {
            for event in connection.iter().take_while(|_| alive.strong_count() > 0) {
                match event {
                    Ok(Event::Incoming(Packet::ConnAck(accepted))) if !accepted.session_present => {
                        client.try_subscribe(&filter, QoS::AtLeastOnce).unwrap();
                    }
                    Ok(Event::Incoming(Packet::SubAck(_))) => on_subscribed.push(()),
                    Ok(Event::Incoming(Packet::PubAck(_))) => acknowledged.push(()),
                    Ok(Event::Incoming(Packet::Publish(message))) => {
                        received.push(Received {
                            topic: message.topic,
                            payload: message.payload.into(),
                            retain: message.retain,
                        });
                    }
                    Ok(_) => {}
                    Err(_) => std::thread::sleep(Duration::from_millis(50)),
                }
            }
        });
        subscribed.wait("the test's subscription", |answers| answers.first().copied());
        this
    }

    /// At QoS 1; returns once the broker has it.
    #[track_caller]
    pub fn publish(&self, topic: &str, payload: impl Into<Vec<u8>>) {
        self.publish_and_wait(topic, payload.into(), false);
    }

    #[track_caller]
    pub fn retain(&self, topic: &str, payload: impl Into<Vec<u8>>) {
        self.publish_and_wait(topic, payload.into(), true);
    }

    #[track_caller]
    fn publish_and_wait(&self, topic: &str, payload: Vec<u8>, retain: bool) {
        let before = self.acknowledged.look(<[_]>::len);
        self.client.publish(topic, QoS::AtLeastOnce, retain, payload).unwrap();
        self.acknowledged.wait("the broker's acknowledgement", |all| all.get(before).copied());
    }

    /// For publishing without waiting.
    pub fn raw(&self) -> &rumqttc::Client {
        &self.client
    }

    /// The number of messages so far, to wait for later ones with [`next`](Self::next).
    pub fn mark(&self) -> usize {
        self.received.look(<[_]>::len)
    }

    /// The first message on the topic from the mark on that passes the test.
    #[track_caller]
    pub fn next(&self, topic: &str, mark: usize, wanted: impl Fn(&Value) -> bool) -> Value {
        self.received
            .wait(topic, |all| all[mark..].iter().filter(|m| m.topic == topic).map(Received::json).find(&wanted))
    }

    /// Waits until the newest message on the topic passes the test.
    #[track_caller]
    pub fn until(&self, topic: &str, wanted: impl Fn(&Value) -> bool) -> Value {
        self.received.wait(topic, |all| all.iter().rfind(|m| m.topic == topic).map(Received::json).filter(&wanted))
    }

    pub fn all(&self, topic: &str) -> Vec<Value> {
        self.received.look(|all| all.iter().filter(|m| m.topic == topic).map(Received::json).collect())
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.client.try_disconnect().ok();
    }
}
