//! Our packets as MQTT 5 has them.

use std::time::Duration;

use bytes::BytesMut;
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{
    ConnAck, ConnAckProperties, Connect, ConnectProperties, ConnectReturnCode, Disconnect, DisconnectReasonCode,
    Filter, LastWill, Login, Packet as Wire, PingReq, PubAck, PubAckReason, Publish, PublishProperties, Subscribe,
    SubscribeReasonCode, Unsubscribe,
};

use super::packet::{MAX_PACKET_BYTES, Outgoing, Packet, malformed, unexpected};
use super::{Answer, Fault, Limits, Message, Publication, Qos};

/// How many unacknowledged messages the broker may have on their way to us.
const RECEIVE_MAXIMUM: u16 = 128;
const CONNACK: u8 = 0x20;
const DISCONNECT: u8 = 0xE0;

pub(super) fn packet(outgoing: Outgoing) -> Wire {
    match outgoing {
        Outgoing::Connect { settings, identity } => Wire::Connect(
            Connect {
                keep_alive: settings.keep_alive.as_secs() as u16,
                client_id: identity.client_id.clone(),
                clean_start: !identity.is_persistent,
                properties: Some(ConnectProperties {
                    session_expiry_interval: identity.is_persistent.then_some(settings.session_expiry_s),
                    receive_maximum: Some(RECEIVE_MAXIMUM),
                    max_packet_size: Some(MAX_PACKET_BYTES),
                    ..ConnectProperties::new()
                }),
            },
            identity.will.clone().map(|will| LastWill::new(will.topic, will.payload, qos(will.qos), will.retain, None)),
            settings.credentials().map(|(username, password)| Login::new(username, password)),
        ),
        Outgoing::Publish(pkid, Publication { topic, payload, qos: level, retain, correlation }) => {
            let properties = Some(PublishProperties { correlation_data: correlation, ..Default::default() });
            Wire::Publish(Publish { pkid, retain, ..Publish::new(topic, qos(level), payload, properties) })
        }
        Outgoing::Subscribe(pkid, filter, level) => {
            Wire::Subscribe(Subscribe { pkid, ..Subscribe::new(Filter::new(filter, qos(level)), None) })
        }
        Outgoing::Unsubscribe(pkid, filter) => {
            Wire::Unsubscribe(Unsubscribe { pkid, ..Unsubscribe::new(filter, None) })
        }
        Outgoing::Acknowledge(pkid) => Wire::PubAck(PubAck::new(pkid, None)),
        Outgoing::Ping => Wire::PingReq(PingReq),
        Outgoing::Disconnect => Wire::Disconnect(Disconnect::new(DisconnectReasonCode::NormalDisconnection)),
    }
}

pub(super) fn read(mut frame: BytesMut) -> Result<Packet, Fault> {
    const SERVER_UNAVAILABLE: u8 = 3;
    match frame[..] {
        // These have the form of MQTT 3.1.1. A broker that is starting may answer so in any version.
        [CONNACK, 2, _, SERVER_UNAVAILABLE] => return Err(Fault::Refused("ServiceUnavailable".into())),
        [CONNACK, 2, _, _] | [CONNACK, 3, _, 1, _] => return Err(Fault::Version),
        // rumqttc can't read the short forms that the specification allows.
        [DISCONNECT, 0] => return Err(goodbye(DisconnectReasonCode::NormalDisconnection)),
        [DISCONNECT, 1, reason] => return Err(reason.try_into().map_or_else(malformed, goodbye)),
        _ => {}
    }
    Ok(match Wire::read(&mut frame, None).map_err(malformed)? {
        Wire::ConnAck(answer) => accepted(answer)?,
        Wire::Publish(publish) => {
            let properties = publish.properties.unwrap_or_default();
            Packet::Message(Message {
                topic: String::from_utf8_lossy(&publish.topic).into_owned(),
                payload: publish.payload,
                dropped_bytes: None,
                is_replay: publish.retain,
                is_redelivery: publish.dup,
                packet_id: (publish.qos != QoS::AtMostOnce).then_some(publish.pkid),
                expires_in_s: properties.message_expiry_interval,
                response_topic: properties.response_topic,
                correlation: properties.correlation_data,
            })
        }
        Wire::PubAck(PubAck { pkid, reason, .. }) => match reason {
            PubAckReason::Success | PubAckReason::NoMatchingSubscribers => Packet::Answer(pkid, Answer::Accepted),
            PubAckReason::QuotaExceeded | PubAckReason::PacketIdentifierInUse => Packet::Answer(pkid, Answer::Busy),
            _ => Packet::Answer(pkid, Answer::Refused),
        },
        Wire::UnsubAck(answer) => Packet::Answer(answer.pkid, Answer::Accepted),
        Wire::SubAck(answer) => match answer.return_codes.first() {
            Some(SubscribeReasonCode::Success(QoS::AtMostOnce)) => Packet::Granted(answer.pkid, Qos::AtMostOnce),
            Some(SubscribeReasonCode::Success(_)) => Packet::Granted(answer.pkid, Qos::AtLeastOnce),
            Some(SubscribeReasonCode::QuotaExceeded | SubscribeReasonCode::PkidInUse) => {
                Packet::Answer(answer.pkid, Answer::Busy)
            }
            _ => Packet::Answer(answer.pkid, Answer::Refused),
        },
        Wire::PingResp(_) => Packet::Pong,
        Wire::Disconnect(disconnect) => return Err(goodbye(disconnect.reason_code)),
        _ => return Err(unexpected()),
    })
}

fn accepted(answer: ConnAck) -> Result<Packet, Fault> {
    match answer.code {
        ConnectReturnCode::Success => Ok(Packet::Accepted {
            is_resumed: answer.session_present,
            limits: answer.properties.map(limits).unwrap_or_default(),
        }),
        ConnectReturnCode::UnsupportedProtocolVersion => Err(Fault::Version),
        ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized => Err(Fault::Credentials),
        ConnectReturnCode::RetainNotSupported => Err(Fault::NoRetain),
        ConnectReturnCode::QoSNotSupported => Err(Fault::NoQos1),
        other => Err(Fault::Refused(format!("{other:?}"))),
    }
}

fn limits(announced: ConnAckProperties) -> Limits {
    Limits {
        max_packet_bytes: announced.max_packet_size,
        receive_maximum: announced.receive_max.filter(|maximum| *maximum > 0),
        // With 0 the broker needs no pings, but we do, to notice that it is gone.
        keep_alive: announced.server_keep_alive.filter(|s| *s > 0).map(|seconds| Duration::from_secs(seconds.into())),
        session_expiry_s: announced.session_expiry_interval,
        lacks_retain: announced.retain_available == Some(0),
        lacks_qos_1: announced.max_qos == Some(0),
        lacks_wildcards: announced.wildcard_subscription_available == Some(0),
    }
}

fn goodbye(reason: DisconnectReasonCode) -> Fault {
    use DisconnectReasonCode as Code;
    match reason {
        Code::SessionTakenOver => Fault::TakenOver,
        Code::MessageRateTooHigh | Code::QuotaExceeded => {
            Fault::Dismissed(format!("{reason:?}; set mqtt.max_publish_per_s to what it allows"))
        }
        Code::ServerBusy
        | Code::ServerShuttingDown
        | Code::KeepAliveTimeout
        | Code::AdministrativeAction
        | Code::UseAnotherServer
        | Code::ServerMoved
        | Code::ConnectionRateExceeded
        | Code::MaximumConnectTime => Fault::Dismissed(format!("{reason:?}")),
        _ => Fault::Closed(format!("the broker says {reason:?}")),
    }
}

fn qos(qos: Qos) -> QoS {
    if qos == Qos::AtMostOnce { QoS::AtMostOnce } else { QoS::AtLeastOnce }
}
