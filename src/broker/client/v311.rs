//! The client over MQTT 3.1.1.

use std::rc::Rc;

use rumqttc::{
    AsyncClient, ConnectReturnCode, ConnectionError, Event, EventLoop, LastWill, MqttOptions, NetworkOptions, Outgoing,
    Packet, Publish, QoS, StateError, SubscribeReasonCode, Transport,
};

use super::{
    Client, Connection, Events, Fault, Incoming, MAX_PACKET_BYTES, Message, Options, Publication, Qos,
    REQUEST_CAPACITY, WINDOW,
};

pub(super) async fn connect(
    options: &Options<'_>,
    transport: Transport,
    network: NetworkOptions,
) -> Result<Connection, Fault> {
    let settings = options.settings;
    let mut wanted = MqttOptions::new(options.client_id, &settings.host, settings.port);
    wanted
        .set_transport(transport)
        .set_keep_alive(settings.keep_alive)
        .set_clean_session(!options.persistent)
        .set_max_packet_size(MAX_PACKET_BYTES as usize, MAX_PACKET_BYTES as usize)
        .set_inflight(4 * WINDOW as u16)
        .set_manual_acks(true);
    if let Some(username) = &settings.username {
        wanted.set_credentials(username, settings.password.as_ref().map_or("", |secret| secret.expose()));
    }
    if let Some(will) = &options.will {
        wanted.set_last_will(LastWill::new(&will.topic, will.payload.clone(), qos(will.qos), will.retain));
    }
    let (client, mut events) = AsyncClient::new(wanted, REQUEST_CAPACITY);
    events.set_network_options(network);
    let is_resumed = matches!(
        events.poll().await.map_err(fault)?,
        Event::Incoming(Packet::ConnAck(accepted)) if accepted.session_present
    );
    Ok(Connection { client: Rc::new(client), events: Events::V311(Box::new(events)), is_resumed, version: "3.1.1" })
}

pub(super) async fn next(events: &mut EventLoop) -> Result<Option<Incoming>, Fault> {
    Ok(Some(match events.poll().await.map_err(fault)? {
        Event::Incoming(Packet::Publish(publish)) => Incoming::Message(Message {
            topic: publish.topic,
            payload: publish.payload,
            is_replay: publish.retain,
            is_redelivery: publish.dup,
            packet_id: (publish.qos != QoS::AtMostOnce).then_some(publish.pkid),
            ..Message::default()
        }),
        Event::Incoming(Packet::PubAck(_)) => Incoming::Published { is_refused: false },
        Event::Incoming(Packet::SubAck(answer)) => {
            Incoming::Subscribed { is_refused: answer.return_codes.contains(&SubscribeReasonCode::Failure) }
        }
        Event::Outgoing(Outgoing::Disconnect) => Incoming::Disconnected,
        Event::Outgoing(_) => return Ok(None),
        Event::Incoming(_) => Incoming::Nothing,
    }))
}

fn fault(error: ConnectionError) -> Fault {
    use ConnectReturnCode::{BadUserNamePassword, NotAuthorized};
    match error {
        ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized) => Fault::Credentials,
        ConnectionError::ConnectionRefused(reason) => Fault::Refused(format!("{reason:?}")),
        ConnectionError::MqttState(StateError::AwaitPingResp) | ConnectionError::NetworkTimeout => {
            Fault::Unreachable("the broker doesn't answer".into())
        }
        ConnectionError::MqttState(error) => Fault::Closed(error.to_string()),
        ConnectionError::Io(error) => Fault::of_io(&error),
        other => Fault::Unreachable(other.to_string()),
    }
}

fn qos(qos: Qos) -> QoS {
    if qos == Qos::AtMostOnce { QoS::AtMostOnce } else { QoS::AtLeastOnce }
}

impl Client for AsyncClient {
    fn publish(&self, publication: Publication) {
        self.try_publish(publication.topic, qos(publication.qos), publication.retain, publication.payload).ok();
    }

    fn subscribe(&self, filter: &str, level: Qos) {
        self.try_subscribe(filter, qos(level)).ok();
    }

    fn unsubscribe(&self, filter: &str) {
        self.try_unsubscribe(filter).ok();
    }

    fn acknowledge(&self, pkid: u16) {
        self.try_ack(&Publish { pkid, ..Publish::new("", QoS::AtLeastOnce, []) }).ok();
    }

    fn disconnect(&self) {
        self.try_disconnect().ok();
    }
}
