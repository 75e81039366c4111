//! The client over MQTT 5.

use std::rc::Rc;

use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{
    ConnectReturnCode, DisconnectReasonCode, LastWill, Packet, PubAckReason, Publish, PublishProperties,
    SubscribeReasonCode,
};
use rumqttc::v5::{AsyncClient, ConnectionError, Event, EventLoop, MqttOptions, StateError};
use rumqttc::{NetworkOptions, Outgoing, Transport};

use super::{
    CONNECT_TIMEOUT_S, Client, Connection, Events, Fault, Incoming, MAX_PACKET_BYTES, Message, Options, Publication,
    Qos, REQUEST_CAPACITY, WINDOW,
};

const SESSION_EXPIRY_S: u32 = 7 * 24 * 3600;
/// How many unacknowledged messages the broker may have on their way to us.
const RECEIVE_MAXIMUM: u16 = 128;

pub(super) async fn connect(
    options: &Options<'_>,
    transport: Transport,
    network: NetworkOptions,
) -> Result<Connection, Fault> {
    let settings = options.settings;
    let mut wanted = MqttOptions::new(options.client_id, &settings.host, settings.port);
    wanted
        .set_transport(transport)
        .set_network_options(network)
        .set_connection_timeout(CONNECT_TIMEOUT_S)
        .set_keep_alive(settings.keep_alive)
        .set_clean_start(!options.persistent)
        .set_session_expiry_interval(options.persistent.then_some(SESSION_EXPIRY_S))
        .set_receive_maximum(Some(RECEIVE_MAXIMUM))
        .set_max_packet_size(Some(MAX_PACKET_BYTES))
        .set_outgoing_inflight_upper_limit(4 * WINDOW as u16)
        .set_manual_acks(true);
    if let Some(username) = &settings.username {
        wanted.set_credentials(username, settings.password.as_ref().map_or("", |secret| secret.expose()));
    }
    if let Some(will) = &options.will {
        wanted.set_last_will(LastWill::new(&will.topic, will.payload.clone(), qos(will.qos), will.retain, None));
    }
    let (client, mut events) = AsyncClient::new(wanted, REQUEST_CAPACITY);
    let is_resumed = matches!(
        events.poll().await.map_err(fault)?,
        Event::Incoming(Packet::ConnAck(accepted)) if accepted.session_present
    );
    Ok(Connection { client: Rc::new(client), events: Events::V5(Box::new(events)), is_resumed, version: "5" })
}

pub(super) async fn next(events: &mut EventLoop) -> Result<Option<Incoming>, Fault> {
    Ok(Some(match events.poll().await.map_err(fault)? {
        Event::Incoming(Packet::Publish(publish)) => {
            let properties = publish.properties.unwrap_or_default();
            Incoming::Message(Message {
                topic: String::from_utf8_lossy(&publish.topic).into_owned(),
                payload: publish.payload,
                is_replay: publish.retain,
                is_redelivery: publish.dup,
                packet_id: (publish.qos != QoS::AtMostOnce).then_some(publish.pkid),
                expires_in_s: properties.message_expiry_interval,
                response_topic: properties.response_topic,
                correlation: properties.correlation_data,
            })
        }
        Event::Incoming(Packet::PubAck(answer)) => Incoming::Published {
            is_refused: !matches!(answer.reason, PubAckReason::Success | PubAckReason::NoMatchingSubscribers),
        },
        Event::Incoming(Packet::SubAck(answer)) => Incoming::Subscribed {
            is_refused: !answer.return_codes.iter().all(|code| matches!(code, SubscribeReasonCode::Success(_))),
        },
        Event::Outgoing(Outgoing::Disconnect) => Incoming::Disconnected,
        Event::Outgoing(_) => return Ok(None),
        Event::Incoming(_) => Incoming::Nothing,
    }))
}

fn fault(error: ConnectionError) -> Fault {
    use ConnectReturnCode::{BadUserNamePassword, NotAuthorized, RefusedProtocolVersion, UnsupportedProtocolVersion};
    match error {
        ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized) => Fault::Credentials,
        ConnectionError::ConnectionRefused(RefusedProtocolVersion | UnsupportedProtocolVersion) => {
            Fault::Closed("the broker doesn't speak MQTT 5".into())
        }
        ConnectionError::ConnectionRefused(reason) => Fault::Refused(format!("{reason:?}")),
        ConnectionError::MqttState(StateError::ServerDisconnect {
            reason_code: DisconnectReasonCode::SessionTakenOver,
            ..
        }) => Fault::TakenOver,
        ConnectionError::MqttState(StateError::AwaitPingResp) | ConnectionError::Timeout(_) => {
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
    fn publish(&self, Publication { topic, payload, qos: level, retain, correlation }: Publication) {
        let properties = PublishProperties { correlation_data: correlation, ..Default::default() };
        self.try_publish_with_properties(topic, qos(level), retain, payload, properties).ok();
    }

    fn subscribe(&self, filter: &str, level: Qos) {
        self.try_subscribe(filter, qos(level)).ok();
    }

    fn unsubscribe(&self, filter: &str) {
        self.try_unsubscribe(filter).ok();
    }

    fn acknowledge(&self, pkid: u16) {
        self.try_ack(&Publish { pkid, qos: QoS::AtLeastOnce, ..Default::default() }).ok();
    }

    fn disconnect(&self) {
        self.try_disconnect().ok();
    }
}
