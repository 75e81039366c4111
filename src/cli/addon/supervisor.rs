//! The two questions that the add-on asks Home Assistant's Supervisor.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use anyhow::Context;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::agent::heartbeat::Heartbeat;
use crate::schema::excerpt;

pub const TOKEN_VARIABLE: &str = "SUPERVISOR_TOKEN";
const ANSWER_TIME: Duration = Duration::from_secs(30);
const RETRY_PAUSE: Duration = Duration::from_secs(2);
/// An add-on's description of itself includes its README and its translations.
const LARGEST_ANSWER: u64 = 1 << 20;

pub struct Supervisor<'a> {
    address: &'a str,
    token: String,
}

#[derive(Deserialize)]
#[serde(tag = "result", rename_all = "lowercase")]
enum Answer<T> {
    Ok { data: T },
    Error { message: String },
}

#[derive(Deserialize)]
pub struct Broker {
    host: String,
    port: u16,
    #[serde(default)]
    ssl: bool,
    #[serde(default)]
    pub username: String,
    #[serde(default)]
    pub password: String,
}

impl Broker {
    pub fn url(&self) -> String {
        format!("{}://{}:{}", if self.ssl { "mqtts" } else { "mqtt" }, self.host, self.port)
    }
}

impl<'a> Supervisor<'a> {
    pub fn new(address: &'a str) -> anyhow::Result<Self> {
        let missing = || format!("{TOKEN_VARIABLE} is not set; outside Home Assistant, use `display2mqtt run`");
        Ok(Supervisor { address, token: std::env::var(TOKEN_VARIABLE).ok().with_context(missing)? })
    }

    /// Waits without limit, since the broker's add-on may still be starting, or not be installed yet.
    pub fn await_broker(&self) -> Broker {
        let (mut last_cause, heartbeat) = (String::new(), Heartbeat::from_environment());
        loop {
            heartbeat.write("waiting for a broker");
            let cause = match self.get("/services/mqtt") {
                Ok(broker) => return broker,
                Err(error) => format!("{error:#}"),
            };
            if cause != last_cause {
                tracing::warn!(
                    "waiting for a broker ({cause}); start the Mosquitto broker, or set the option mqtt_url"
                );
                last_cause = cause;
            }
            std::thread::sleep(RETRY_PAUSE);
        }
    }

    /// The add-on's name in Home Assistant's addresses, which depends on where it was installed from.
    pub fn slug(&self) -> anyhow::Result<String> {
        #[derive(Deserialize)]
        struct Info {
            slug: String,
        }
        Ok(self.get::<Info>("/addons/self/info")?.slug)
    }

    fn get<T: DeserializeOwned>(&self, path: &str) -> anyhow::Result<T> {
        let answer = self.exchange(path).with_context(|| format!("can't reach the Supervisor at {}", self.address))?;
        let (head, body) = answer.split_once("\r\n\r\n").unwrap_or((&answer, ""));
        // The body isn't quoted, since it may hold a password.
        let refusal = match serde_json::from_str(body) {
            Ok(Answer::Ok { data }) => return Ok(data),
            Ok(Answer::Error { message }) => excerpt(&message),
            Err(_) => excerpt(head.lines().next().unwrap_or_default()),
        };
        anyhow::bail!("the Supervisor answers {path} with \"{refusal}\"")
    }

    /// In HTTP/1.0 an answer has no chunks, and ends with its connection.
    fn exchange(&self, path: &str) -> std::io::Result<String> {
        let Supervisor { address, token } = self;
        let mut stream = TcpStream::connect(address)?;
        stream.set_read_timeout(Some(ANSWER_TIME))?;
        let request = format!("GET {path} HTTP/1.0\r\nHost: {address}\r\nAuthorization: Bearer {token}\r\n\r\n");
        stream.write_all(request.as_bytes())?;
        std::io::read_to_string(stream.take(LARGEST_ANSWER))
    }
}
