//! Made-up sensors, which publish to the demo's broker as real ones would.

use std::net::SocketAddr;
use std::time::Duration;

use rumqttc::{Client, MqttOptions, QoS};

const INTERVAL: Duration = Duration::from_secs(3);

/// They run until the process ends.
pub fn start(broker: SocketAddr) {
    let (client, mut connection) =
        Client::new(MqttOptions::new("demo-sensors", broker.ip().to_string(), broker.port()), 8);
    std::thread::spawn(move || connection.iter().take_while(Result::is_ok).count());
    std::thread::spawn(move || {
        let (mut free, mut temperature) = (42, 21.0);
        loop {
            free = (free + fastrand::i32(-2..=2)).clamp(1, 120);
            temperature = (temperature + fastrand::f64() / 2.0 - 0.25).clamp(15.0, 28.0);
            for (topic, payload) in [("demo/free", free.to_string()), ("demo/temperature", format!("{temperature:.2}"))]
            {
                // A reading that finds the queue full is as good as one that wasn't made.
                drop(client.try_publish(topic, QoS::AtMostOnce, false, payload));
            }
            std::thread::sleep(INTERVAL);
        }
    });
}
