use std::io::{self, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, Weak};

use super::{Feed, Site};

pub const CONNECT: u8 = 1;
pub const PUBLISH: u8 = 3;
pub const PUBACK: u8 = 4;
pub const SUBSCRIBE: u8 = 8;
pub const SUBACK: u8 = 9;

/// One MQTT packet, or what one read of a line gave, on its way through a [`Relay`].
pub struct Piece<'a> {
    pub bytes: Vec<u8>,
    pub is_from_agent: bool,
    /// Which of the agent's connections it is on, from 1.
    pub call: usize,
    from: &'a TcpStream,
    to: &'a TcpStream,
}

impl Piece<'_> {
    pub fn is_packet(&self, kind: u8) -> bool {
        self.bytes[0] >> 4 == kind
    }

    pub fn holds(&self, part: impl AsRef<[u8]>) -> bool {
        self.bytes.windows(part.as_ref().len()).any(|window| window == part.as_ref())
    }

    pub fn pass_on(mut self) {
        self.to.write_all(&self.bytes).ok();
    }

    /// Passes it on when called.
    pub fn postponed(self) -> impl FnOnce() + use<> {
        let (mut to, bytes) = (self.to.try_clone().unwrap(), self.bytes);
        move || drop(to.write_all(&bytes))
    }

    pub fn send_back(&self, bytes: &[u8]) {
        { self.from }.write_all(bytes).ok();
    }

    pub fn hang_up(&self) {
        self.from.shutdown(Shutdown::Both).ok();
    }
}

type Rule = dyn Fn(Piece) + Send + Sync;
type Cut = fn(&mut dyn Read) -> io::Result<Vec<u8>>;

/// Stands between the agent and a port on loopback, and lets a rule decide what gets through.
pub struct Relay {
    pub port: u16,
    /// All that came from the agent, whatever the rule did with it.
    pub from_agent: Feed<Vec<u8>>,
    shared: Arc<Shared>,
}

struct Shared {
    rule: Mutex<Arc<Rule>>,
    callers: Mutex<Vec<TcpStream>>,
}

impl Relay {
    /// Before the site's broker, for the agent's next start.
    pub fn to_broker(site: &Site) -> Relay {
        let relay = Relay::start(site.broker.port, read_packet);
        site.edit_config(|config| config.replace(&site.broker.url(), &format!("mqtt://127.0.0.1:{}", relay.port)));
        relay
    }

    pub fn to_line(port: u16) -> Relay {
        Relay::start(port, read_some)
    }

    fn start(peer_port: u16, cut: Cut) -> Relay {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let shared =
            Arc::new(Shared { rule: Mutex::new(Arc::new(|piece| piece.pass_on())), callers: Mutex::default() });
        let relay = Relay { port: listener.local_addr().unwrap().port(), from_agent: Feed::default(), shared };
        let (shared, from_agent) = (Arc::downgrade(&relay.shared), relay.from_agent.clone());
        std::thread::spawn(move || {
            for (call, agent) in (1..).zip(listener.incoming().flatten()) {
                let Some(alive) = shared.upgrade() else { return };
                let Ok(peer) = TcpStream::connect(("127.0.0.1", peer_port)) else { continue };
                for (from, to, record) in [(&agent, &peer, Some(from_agent.clone())), (&peer, &agent, None)] {
                    let (from, to, shared) = (from.try_clone().unwrap(), to.try_clone().unwrap(), shared.clone());
                    std::thread::spawn(move || pump(&from, &to, call, cut, &shared, record));
                }
                alive.callers.lock().unwrap().push(agent);
            }
        });
        relay
    }

    /// What the rule doesn't pass on is lost.
    pub fn set_rule(&self, rule: impl Fn(Piece) + Send + Sync + 'static) {
        *self.shared.rule.lock().unwrap() = Arc::new(rule);
    }

    /// Loses the pieces that pass the test, and no others.
    pub fn lose(&self, is_lost: impl Fn(&Piece) -> bool + Send + Sync + 'static) {
        self.set_rule(move |piece| {
            if !is_lost(&piece) {
                piece.pass_on();
            }
        });
    }

    /// Ends the connections so far, and lets everything through on the next.
    pub fn cut(&self) {
        let mut callers = self.shared.callers.lock().unwrap();
        callers.drain(..).for_each(|agent| drop(agent.shutdown(Shutdown::Both)));
        self.lose(|_| false);
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.cut();
    }
}

fn pump(from: &TcpStream, to: &TcpStream, call: usize, cut: Cut, shared: &Weak<Shared>, record: Option<Feed<Vec<u8>>>) {
    from.set_nodelay(true).ok();
    let mut reader = BufReader::new(from);
    while let (Ok(bytes), Some(shared)) = (cut(&mut reader), shared.upgrade()) {
        let rule = shared.rule.lock().unwrap().clone();
        rule(Piece { bytes: bytes.clone(), is_from_agent: record.is_some(), call, from, to });
        record.iter().for_each(|record| record.push(bytes.clone()));
    }
    to.shutdown(Shutdown::Both).ok();
}

fn read_some(stream: &mut dyn Read) -> io::Result<Vec<u8>> {
    let mut buffer = [0; 4096];
    match stream.read(&mut buffer)? {
        0 => Err(io::ErrorKind::UnexpectedEof.into()),
        length => Ok(buffer[..length].into()),
    }
}

fn read_packet(stream: &mut dyn Read) -> io::Result<Vec<u8>> {
    let mut packet = Vec::new();
    while packet.len() < 2 || packet[packet.len() - 1] & 0x80 != 0 {
        let mut byte = [0];
        stream.read_exact(&mut byte)?;
        packet.extend(byte);
    }
    let header = packet.len();
    let length = packet[1..].iter().rfold(0, |length, byte| length << 7 | usize::from(byte & 0x7F));
    packet.resize(header + length, 0);
    stream.read_exact(&mut packet[header..])?;
    Ok(packet)
}
