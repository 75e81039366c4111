//! A session, and a broker that the test plays by hand, in virtual time.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex};
use tokio::sync::mpsc;
use tokio::time::timeout;

use crate::broker::client::transport::Stream;
use crate::broker::client::{Dialer, Fault, Publication};
use crate::broker::{Session, SessionEvent, Watcher};
use crate::config;

pub const CONNECT: u8 = 1;
pub const PUBLISH: u8 = 3;
pub const PUBACK: u8 = 4;
pub const SUBSCRIBE: u8 = 8;
pub const PINGREQ: u8 = 12;
pub const DISCONNECT: u8 = 14;

pub fn seconds(seconds: f64) -> Duration {
    Duration::from_secs_f64(seconds)
}

pub fn publish(rig: &Rig, topic: &str, receipt: u64) {
    rig.session.publish(Publication::new(topic, "x"), Some(receipt));
}

pub struct Rig {
    pub session: Session,
    events: Rc<RefCell<Vec<SessionEvent>>>,
    calls: mpsc::UnboundedReceiver<(String, DuplexStream)>,
    _watcher: Watcher,
}

/// Runs a test with these keys of `[mqtt]`. The host `down` can't be reached.
pub fn run(keys: &str, test: impl AsyncFnOnce(Rig)) {
    let settings = config::from_toml(&format!("[mqtt]\nclient_id = 'lobby'\n{keys}")).unwrap().mqtt;
    let (caller, calls) = mpsc::unbounded_channel();
    let dialer = Dialer::over(
        &settings,
        Rc::new(move |url, _| {
            let (ours, theirs) = duplex(1 << 20);
            let is_reached = url.host != "down" && caller.send((url.host.clone(), theirs)).is_ok();
            let stream = is_reached.then(|| Box::new(ours) as Stream).ok_or(Fault::Unreachable("down".into()));
            async { stream }.boxed_local()
        }),
    );
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    tokio::task::LocalSet::new().block_on(&runtime, async {
        let session = Session::start_with(dialer, "availability".into());
        let events = Rc::new(RefCell::new(Vec::new()));
        let record = events.clone();
        let _watcher = session.watch(move |event| record.borrow_mut().push(*event));
        timeout(seconds(100_000.0), test(Rig { session, events, calls, _watcher })).await.expect("the test is stuck");
    });
}

impl Rig {
    /// The next connection, and its CONNECT packet.
    pub async fn call(&mut self) -> (Peer, Packet) {
        let (host, stream) = self.calls.recv().await.unwrap();
        let mut peer = Peer { host, stream, is_v5: false };
        let hello = peer.read().await.unwrap();
        assert_eq!(hello.kind(), CONNECT);
        peer.is_v5 = hello.body[6] == 5;
        (peer, hello)
    }

    /// Lets the next caller in, announcing these MQTT 5 properties.
    pub async fn accept(&mut self, properties: &[u8]) -> Peer {
        let (mut peer, _) = self.call().await;
        peer.accept(properties).await;
        peer
    }

    /// A connection on which the session has nothing more to say.
    pub async fn settled(&mut self, properties: &[u8]) -> Peer {
        let mut peer = self.accept(properties).await;
        peer.serve(seconds(1.0), |_| true).await;
        peer
    }

    pub fn count(&self, event: SessionEvent) -> usize {
        self.events.borrow().iter().filter(|other| **other == event).count()
    }
}

/// A packet of the session's, taken apart as the specifications lay it out.
#[derive(Clone, Debug)]
pub struct Packet {
    pub first: u8,
    pub body: Vec<u8>,
}

impl Packet {
    pub fn kind(&self) -> u8 {
        self.first >> 4
    }

    /// Of a PUBLISH.
    pub fn topic(&self) -> &str {
        str::from_utf8(&self.body[2..][..self.body[1].into()]).unwrap()
    }

    pub fn id(&self) -> [u8; 2] {
        let at = if self.kind() == PUBLISH { 2 + self.topic().len() } else { 0 };
        [self.body[at], self.body[at + 1]]
    }

    pub fn holds(&self, text: &str) -> bool {
        self.body.windows(text.len()).any(|window| window == text.as_bytes())
    }
}

/// The broker's end of one connection. Dropping it hangs up.
pub struct Peer {
    pub host: String,
    pub is_v5: bool,
    stream: DuplexStream,
}

impl Peer {
    /// None once the session has hung up.
    pub async fn read(&mut self) -> Option<Packet> {
        let (first, mut length) = (self.stream.read_u8().await.ok()?, 0);
        for shift in [0, 7, 14, 21] {
            let byte = self.stream.read_u8().await.ok()?;
            length |= usize::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                break;
            }
        }
        let mut body = vec![0; length];
        self.stream.read_exact(&mut body).await.ok()?;
        Some(Packet { first, body })
    }

    pub async fn send(&mut self, first: u8, body: &[u8]) {
        self.stream.write_all(&[&[first, body.len() as u8], body].concat()).await.ok();
    }

    pub async fn accept(&mut self, properties: &[u8]) {
        let properties = if self.is_v5 { [&[properties.len() as u8], properties].concat() } else { Vec::new() };
        self.send(0x20, &[&[0, 0], &properties[..]].concat()).await;
    }

    /// Gives a packet the answer that says yes.
    pub async fn answer(&mut self, packet: &Packet) {
        let granted: &[u8] = if self.is_v5 { &[0, 1] } else { &[1] };
        match packet.kind() {
            PUBLISH if packet.first & 0b110 != 0 => self.send(0x40, &packet.id()).await,
            SUBSCRIBE => self.send(0x90, &[&packet.id(), granted].concat()).await,
            PINGREQ => self.send(0xD0, &[]).await,
            _ => {}
        }
    }

    /// Reads for so long, and answers the packets that pass the test. Returns all that came.
    pub async fn serve(&mut self, time: Duration, mut is_answered: impl FnMut(&Packet) -> bool) -> Vec<Packet> {
        let mut packets = Vec::new();
        let serve = async {
            while let Some(packet) = self.read().await {
                if is_answered(&packet) {
                    self.answer(&packet).await;
                }
                packets.push(packet);
            }
        };
        timeout(time, serve).await.ok();
        packets
    }
}

pub fn topics(packets: &[Packet]) -> Vec<&str> {
    packets.iter().filter(|packet| packet.kind() == PUBLISH).map(Packet::topic).collect()
}
