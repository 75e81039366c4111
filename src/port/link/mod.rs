//! The ways to a device: serial, TCP, UDP and raw Ethernet.

mod ether;
mod serial;
mod tcp;
mod udp;

#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read};
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{timeout, timeout_at};

use super::redial::SHORT_LIFE;
use crate::config::{self, Endpoint, LineSettings};

const OPEN_LIMIT: Duration = Duration::from_secs(5);
/// How long a write may take beyond the frame's time on the wire.
const WRITE_LIMIT: Duration = Duration::from_secs(2);
const LONGEST_QUOTE: usize = 200;

/// Opens one port, again after every loss.
pub struct Opener {
    port: config::Port,
    /// Outlives a cancelled attempt, which would otherwise hold the port against the next.
    opening: Option<serial::Opening>,
    listener: Option<Arc<tcp::Listener>>,
}

impl Opener {
    pub fn new(port: &config::Port) -> Self {
        Opener { port: port.clone(), opening: None, listener: None }
    }

    /// Whether [`open`](Self::open) waits without bound for the device to dial.
    pub fn waits_for_peer(&self) -> bool {
        matches!(self.port.endpoint, Endpoint::TcpListen(_))
    }

    /// One attempt. Cancel-safe.
    pub async fn open(&mut self) -> io::Result<Link> {
        let opened = if self.waits_for_peer() {
            self.attempt().await
        } else {
            let late = || io::Error::new(ErrorKind::TimedOut, "no answer; check its power, its cable and the address");
            timeout(OPEN_LIMIT, self.attempt()).await.unwrap_or_else(|_| Err(late()))
        };
        let endpoint = self.port.endpoint.clone();
        match opened {
            Ok(carrier) => {
                Ok(Link { carrier, endpoint, line: self.port.line, unread: VecDeque::new(), first_bytes: Vec::new() })
            }
            Err(error) => Err(failed("can't open", &endpoint, &error)),
        }
    }

    async fn attempt(&mut self) -> io::Result<Carrier> {
        Ok(match &self.port.endpoint {
            Endpoint::Serial(path) => {
                let line = self.port.line.ok_or_else(|| io::Error::other("its rate is unknown; set baud"))?;
                let opened = self.opening.get_or_insert_with(|| serial::open(path, line, self.port.rs485)).await;
                self.opening = None;
                Carrier::Serial(opened??)
            }
            Endpoint::Tcp(peer) => Carrier::Tcp(tcp::connect(peer).await?),
            Endpoint::TcpListen(address) => {
                let listener = match &self.listener {
                    Some(listener) => listener,
                    None => self.listener.insert(tcp::Listener::bind(*address).await?),
                };
                Carrier::Tcp(listener.accept().await?)
            }
            Endpoint::Udp(peer) => Carrier::Udp(udp::connect(peer).await?),
            Endpoint::Ether { interface, mac } => Carrier::Ether(ether::open(interface, *mac)?),
        })
    }
}

enum Carrier {
    Serial(serial::Serial),
    Tcp(tcp::Tcp),
    Udp(udp::Udp),
    Ether(ether::Ether),
}

/// An open port. After an error from it, drop it and open another. Dropping never blocks, and
/// discards what a serial port has not yet sent.
pub struct Link {
    carrier: Carrier,
    endpoint: Endpoint,
    line: Option<LineSettings>,
    /// The rest of a packet that was larger than the reader's buffer.
    unread: VecDeque<u8>,
    /// The start of what has arrived, in which a serial server may have said why it hangs up.
    first_bytes: Vec<u8>,
}

impl Link {
    /// Waits for at least one byte. Cancel-safe.
    pub async fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = match self.read_carrier(buffer).await {
            Ok(0) => Err(io::Error::new(ErrorKind::UnexpectedEof, "it was unplugged, or closed from the other end")),
            other => other,
        };
        let length = read.map_err(|error| self.with_last_words(failed("lost", &self.endpoint, &error)))?;
        self.first_bytes.extend(buffer[..length].iter().take(LONGEST_QUOTE + 1 - self.first_bytes.len()));
        Ok(length)
    }

    /// Waits to see whether a peer that we have dialled hangs up. What it says meanwhile answers nothing of ours, and
    /// is dropped. It may be a greeting or a refusal, and only a longer wait tells which.
    pub async fn outlast(&mut self, mut trial: Duration) -> io::Result<()> {
        let (start, mut buffer) = (tokio::time::Instant::now(), [0; 256]);
        while matches!(self.endpoint, Endpoint::Tcp(_)) && start.elapsed() < trial {
            if timeout_at(start + trial, self.read(&mut buffer)).await.unwrap_or(Ok(0))? > 0 {
                trial = SHORT_LIFE;
            }
        }
        Ok(())
    }

    /// Adds what the other end has said, if all that it sent is a few words.
    fn with_last_words(&self, error: io::Error) -> io::Error {
        let is_text = self.first_bytes.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
        if !is_text || self.first_bytes.len() > LONGEST_QUOTE || !self.first_bytes.iter().any(u8::is_ascii_whitespace) {
            return error;
        }
        let words = String::from_utf8_lossy(&self.first_bytes).split_whitespace().collect::<Vec<_>>().join(" ");
        reworded(&error, &format!("{error}, after it said {words:?}"))
    }

    async fn read_carrier(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.is_empty() {
            self.unread = match &mut self.carrier {
                Carrier::Serial(serial) => return serial.read(buffer).await,
                Carrier::Tcp(tcp) => return tcp.read(buffer).await,
                Carrier::Udp(udp) => udp.receive().await?.into(),
                Carrier::Ether(ether) => ether.receive().await?.into(),
            };
        }
        self.unread.read(buffer)
    }

    /// Hands a frame to the kernel, in one piece if it has room, and returns before the bytes have
    /// left. Cancelling it may leave half a frame on the line.
    pub async fn write(&mut self, frame: &[u8]) -> io::Result<()> {
        let limit = WRITE_LIMIT + self.line.map_or(Duration::ZERO, |line| line.wire_time(frame.len()));
        let write = async {
            match &mut self.carrier {
                Carrier::Serial(serial) => serial.write(frame).await,
                Carrier::Tcp(tcp) => tcp.write(frame).await,
                Carrier::Udp(udp) => udp.send(frame).await,
                Carrier::Ether(ether) => ether.send(frame).await,
            }
        };
        let stuck = || io::Error::new(ErrorKind::TimedOut, "the line is stuck and takes no more bytes");
        let written = timeout(limit, write).await.unwrap_or_else(|_| Err(stuck()));
        written.map_err(|error| self.with_last_words(failed("can't write to", &self.endpoint, &error)))
    }

    /// Changes a serial port's settings at once. Other links have none.
    pub fn set_line(&mut self, line: LineSettings) -> io::Result<()> {
        if let Carrier::Serial(serial) = &mut self.carrier {
            serial.set_line(line).map_err(|error| failed("can't change the settings of", &self.endpoint, &error))?;
            self.line = Some(line);
        }
        Ok(())
    }
}

fn failed(action: &str, endpoint: &Endpoint, cause: &io::Error) -> io::Error {
    io::Error::new(cause.kind(), format!("{action} {endpoint}: {cause}"))
}

/// The same error in words that tell the user what to do.
fn reworded(error: &io::Error, sentence: &str) -> io::Error {
    io::Error::new(error.kind(), sentence)
}

/// The addresses of `host:port`, IPv4 first: the devices know no other.
async fn resolve(peer: &str) -> io::Result<Vec<std::net::SocketAddr>> {
    let unknown = |error| reworded(&error, "its host name doesn't resolve; check the name, or give an IP address");
    let mut addresses: Vec<_> = tokio::net::lookup_host(peer).await.map_err(unknown)?.collect();
    addresses.sort_by_key(std::net::SocketAddr::is_ipv6);
    Ok(addresses)
}
