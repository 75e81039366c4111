//! A port that a tool opens by itself, without the agent.

use std::io::{self, ErrorKind};
use std::time::{Duration, Instant};

use anyhow::Context;

use crate::config::{self, Config, LineSettings};
use crate::port::link::{Link, Opener};
use crate::port::{Completion, Line, Redial, Timer};
use crate::protocol::Exchange;
use crate::schema::{excerpt, nearest};

/// How long a serial server gets to turn the call away, where no reply has shown that it took it.
pub const LATE_REFUSAL: Duration = Duration::from_secs(1);
const MOST_KEPT_BYTES: usize = 4096;

pub fn take_device(config: &mut Config, name: &str) -> anyhow::Result<config::Device> {
    config.devices.remove(name).with_context(|| {
        let hint = nearest(name, config.devices.keys().map(String::as_str));
        let hint = hint.map(|near| format!("; did you mean {near}?")).unwrap_or_default();
        format!("the configuration has no device {}{hint}", excerpt(name))
    })
}

/// Opens a port that the agent must not have open.
pub async fn open_alone(port: &config::Port) -> anyhow::Result<Link> {
    Opener::new(port).open().await.map_err(|error| match error.kind() {
        ErrorKind::ResourceBusy | ErrorKind::AddrInUse => anyhow::anyhow!(
            "{error}\nIf the agent holds it, stop the agent first (sudo systemctl stop display2mqtt), \
             or go through the agent with `display2mqtt send`."
        ),
        _ => error.into(),
    })
}

/// An open port with its timing, for a tool that sends one frame after another.
pub struct LocalLine {
    pub link: Link,
    pub line: Line,
    timer: Timer,
}

impl LocalLine {
    pub async fn open(port: &config::Port) -> anyhow::Result<Self> {
        let mut link = open_alone(port).await?;
        link.outlast(Redial::default().trial()).await?;
        Ok(LocalLine { link, line: Line::new(port, Instant::now()), timer: Timer::new()? })
    }

    /// Sends a frame once, and yields how that ended and the start of all that arrived meanwhile.
    pub async fn exchange(
        &mut self,
        exchange: Exchange,
        settings: Option<LineSettings>,
    ) -> io::Result<(Completion, Vec<u8>)> {
        // An exchange that was cancelled or lost its link is still in hand.
        self.line.abandon(Instant::now());
        self.line.stage(exchange, settings);
        let (mut arrived, mut buffer) = (Vec::<u8>::new(), [0; 1024]);
        loop {
            if let Some((frame, _)) = self.line.poll_transmit(Instant::now()) {
                self.link.write(&frame).await?;
                self.line.handle_written(Instant::now());
            }
            let completion = tokio::select! {
                biased;
                read = self.link.read(&mut buffer) => {
                    let bytes = &buffer[..read?];
                    arrived.extend(bytes.iter().take(MOST_KEPT_BYTES - arrived.len()));
                    self.line.handle_bytes(bytes, Instant::now())
                }
                slept = self.timer.sleep_until(self.line.next_timeout()) => slept.map(|()| None)?,
            };
            if let Some(completion) = completion.or_else(|| self.line.handle_timeout(Instant::now())) {
                return Ok((completion, arrived));
            }
        }
    }
}
