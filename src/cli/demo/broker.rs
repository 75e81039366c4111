//! A small MQTT 3.1.1 broker on rumqttc's codec, so that the demo needs nothing installed. It keeps no sessions.
//!
//! rumqttd, the broker crate, panics on a topic such as `温度/1`, and takes a fifth of the whole build's time.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use bytes::BytesMut;
use rumqttc::mqttbytes::Error as CodecError;
use rumqttc::{
    ConnAck, ConnectReturnCode, Packet, PubAck, PubComp, PubRec, Publish, QoS, SubAck, Subscribe, SubscribeReasonCode,
    UnsubAck,
};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;

use crate::broker::matches_filter;
use crate::protocol::payload::MAX_BULKY_BYTES;

/// The agent, not the broker, should be the one to refuse a payload that is somewhat too large.
const MAX_PACKET_BYTES: usize = 4 * MAX_BULKY_BYTES;
const MAX_CLIENTS: usize = 256;
/// A client that falls further behind is disconnected.
const MAX_UNSENT: usize = 4096;
/// Beyond this, a message on a new topic is passed on but not retained.
const MAX_RETAINED: usize = 2048;
/// In CONNECT, after the protocol's name.
const VERSION_3_1_1: &[u8] = b"MQTT\x04";

#[derive(Default)]
struct Broker {
    /// By the number of their connection.
    clients: BTreeMap<u64, Client>,
    retained: BTreeMap<String, Publish>,
}

struct Client {
    id: String,
    filters: BTreeMap<String, QoS>,
    unsent: mpsc::Sender<Packet>,
    packet_id: u16,
}

/// Serves on a thread of its own until the process ends.
pub fn start(listener: std::net::TcpListener) -> std::io::Result<()> {
    listener.set_nonblocking(true)?;
    std::thread::spawn(|| {
        crate::agent::block_on(async {
            let (listener, broker) = (TcpListener::from_std(listener)?, Rc::<RefCell<Broker>>::default());
            for number in 0.. {
                let (stream, _) = listener.accept().await?;
                if Rc::strong_count(&broker) <= MAX_CLIENTS {
                    tokio::task::spawn_local(serve(broker.clone(), number, stream));
                }
            }
            Ok(())
        })
        .inspect_err(|error| tracing::error!("the demo's broker has stopped: {error}"))
    });
    Ok(())
}

async fn serve(broker: Rc<RefCell<Broker>>, number: u64, stream: TcpStream) -> Option<()> {
    stream.set_nodelay(true).ok()?;
    let (stream, mut writer) = stream.into_split();
    let mut reader = Reader { stream, buffer: BytesMut::new() };
    let Some(connect) = reader.connect().await else {
        return write(&mut writer, Packet::ConnAck(ConnAck::new(ConnectReturnCode::RefusedProtocolVersion, false)))
            .await;
    };
    let (unsent, mut outgoing) = mpsc::channel(MAX_UNSENT);
    broker
        .borrow_mut()
        .connect(number, Client { id: connect.client_id, filters: BTreeMap::new(), unsent, packet_id: 0 });
    let writing = async {
        while let Some(packet) = outgoing.recv().await {
            write(&mut writer, packet).await?;
        }
        None
    };
    let reading = async {
        loop {
            match reader.next().await? {
                Packet::Disconnect => return Some(()),
                packet => broker.borrow_mut().receive(number, packet),
            }
        }
    };
    // Reading goes first, so that what a client said before it hung up isn't lost to a failed write.
    let disconnect = tokio::select! { biased; end = reading => end, end = writing => end };
    broker.borrow_mut().clients.remove(&number);
    let will = connect.last_will.filter(|_| disconnect.is_none())?;
    broker.borrow_mut().publish(Publish { retain: will.retain, ..Publish::new(will.topic, will.qos, will.message) });
    Some(())
}

struct Reader {
    stream: OwnedReadHalf,
    buffer: BytesMut,
}

impl Reader {
    /// None for another version, whose CONNECT the codec would misread.
    async fn connect(&mut self) -> Option<rumqttc::Connect> {
        const LONGEST_START: usize = 12;
        while self.buffer.len() < LONGEST_START {
            self.fill().await?;
        }
        self.buffer[..LONGEST_START].windows(VERSION_3_1_1.len()).find(|name| *name == VERSION_3_1_1)?;
        if let Packet::Connect(connect) = self.next().await? { Some(connect) } else { None }
    }

    /// None once the client has gone, or has sent nonsense.
    async fn next(&mut self) -> Option<Packet> {
        loop {
            match Packet::read(&mut self.buffer, MAX_PACKET_BYTES) {
                Err(CodecError::InsufficientBytes(_)) => self.fill().await?,
                other => return other.ok(),
            }
            // What has been passed on gets its chance to be written.
            tokio::task::yield_now().await;
        }
    }

    async fn fill(&mut self) -> Option<()> {
        self.buffer.reserve(4096);
        (self.stream.read_buf(&mut self.buffer).await.ok()? > 0).then_some(())
    }
}

async fn write(writer: &mut OwnedWriteHalf, packet: Packet) -> Option<()> {
    let mut bytes = BytesMut::new();
    packet.write(&mut bytes, usize::MAX).ok()?;
    writer.write_all(&bytes).await.ok()
}

impl Broker {
    fn connect(&mut self, number: u64, client: Client) {
        self.clients.retain(|_, other| client.id.is_empty() || other.id != client.id);
        self.clients.insert(number, client);
        self.send(number, Packet::ConnAck(ConnAck::new(ConnectReturnCode::Success, false)));
    }

    fn send(&mut self, number: u64, packet: Packet) {
        if self.clients.get(&number).is_some_and(|client| client.unsent.try_send(packet).is_err()) {
            self.clients.remove(&number);
        }
    }

    fn receive(&mut self, number: u64, packet: Packet) {
        match packet {
            Packet::Publish(message) => {
                match message.qos {
                    QoS::AtMostOnce => {}
                    QoS::AtLeastOnce => self.send(number, Packet::PubAck(PubAck::new(message.pkid))),
                    QoS::ExactlyOnce => self.send(number, Packet::PubRec(PubRec::new(message.pkid))),
                }
                self.publish(message);
            }
            Packet::PubRel(release) => self.send(number, Packet::PubComp(PubComp::new(release.pkid))),
            Packet::Subscribe(request) => self.subscribe(number, request),
            Packet::Unsubscribe(request) => {
                if let Some(client) = self.clients.get_mut(&number) {
                    client.filters.retain(|filter, _| !request.topics.contains(filter));
                }
                self.send(number, Packet::UnsubAck(UnsubAck::new(request.pkid)));
            }
            Packet::PingReq => self.send(number, Packet::PingResp),
            _ => {}
        }
    }

    fn subscribe(&mut self, number: u64, request: Subscribe) {
        let granted = |qos| if qos == QoS::AtMostOnce { qos } else { QoS::AtLeastOnce };
        let codes = request.filters.iter().map(|filter| SubscribeReasonCode::Success(granted(filter.qos))).collect();
        self.send(number, Packet::SubAck(SubAck::new(request.pkid, codes)));
        for filter in request.filters {
            let Some(client) = self.clients.get_mut(&number) else { return };
            let mut retained = self.retained.values().filter(|message| matches_filter(&filter.path, &message.topic));
            if !retained.all(|message| client.deliver(message.clone(), filter.qos)) {
                return drop(self.clients.remove(&number));
            }
            client.filters.insert(filter.path, filter.qos);
        }
    }

    fn publish(&mut self, mut message: Publish) {
        if message.retain {
            self.retained.remove(&message.topic);
            if !message.payload.is_empty() && self.retained.len() < MAX_RETAINED {
                self.retained.insert(message.topic.clone(), message.clone());
            }
        }
        message.retain = false;
        self.clients.retain(|_, client| {
            let matching = client.filters.iter().filter(|(filter, _)| matches_filter(filter, &message.topic));
            let wanted = matching.map(|(_, qos)| *qos).max_by_key(|qos| *qos as u8);
            wanted.is_none_or(|qos| client.deliver(message.clone(), qos))
        });
    }
}

impl Client {
    /// False if the client has fallen too far behind. Nothing is lost on loopback, so nothing is sent again.
    fn deliver(&mut self, message: Publish, wanted: QoS) -> bool {
        self.packet_id = self.packet_id % u16::MAX + 1;
        let (qos, pkid) = match [message.qos, wanted].contains(&QoS::AtMostOnce) {
            true => (QoS::AtMostOnce, 0),
            false => (QoS::AtLeastOnce, self.packet_id),
        };
        self.unsent.try_send(Packet::Publish(Publish { dup: false, qos, pkid, ..message })).is_ok()
    }
}
