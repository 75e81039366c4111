//! Our packets as MQTT 3.1.1 has them.

use bytes::BytesMut;
use rumqttc::{
    Connect, ConnectReturnCode, LastWill, Login, Packet as Wire, PubAck, Publish, QoS, Subscribe, SubscribeReasonCode,
    Unsubscribe,
};

use super::packet::{Outgoing, Packet, malformed, unexpected};
use super::{Answer, Fault, Limits, Message, Publication, Qos};

pub(super) fn packet(outgoing: Outgoing) -> Wire {
    match outgoing {
        Outgoing::Connect { settings, identity } => Wire::Connect(Connect {
            keep_alive: settings.keep_alive.as_secs() as u16,
            clean_session: !identity.is_persistent || settings.session_expiry_s == 0,
            last_will: (identity.will.clone())
                .map(|will| LastWill::new(will.topic, will.payload, qos(will.qos), will.retain)),
            login: settings.credentials().map(|(username, password)| Login::new(username, password)),
            ..Connect::new(&identity.client_id)
        }),
        Outgoing::Publish(pkid, Publication { topic, payload, qos: level, retain, .. }) => {
            Wire::Publish(Publish { dup: false, qos: qos(level), retain, topic, pkid, payload })
        }
        Outgoing::Subscribe(pkid, filter, level) => {
            Wire::Subscribe(Subscribe { pkid, ..Subscribe::new(filter, qos(level)) })
        }
        Outgoing::Unsubscribe(pkid, filter) => Wire::Unsubscribe(Unsubscribe { pkid, topics: vec![filter.into()] }),
        Outgoing::Acknowledge(pkid) => Wire::PubAck(PubAck { pkid }),
        Outgoing::Ping => Wire::PingReq,
        Outgoing::Disconnect => Wire::Disconnect,
    }
}

pub(super) fn read(mut frame: BytesMut) -> Result<Packet, Fault> {
    Ok(match Wire::read(&mut frame, usize::MAX).map_err(malformed)? {
        Wire::ConnAck(answer) => match answer.code {
            ConnectReturnCode::Success => {
                Packet::Accepted { is_resumed: answer.session_present, limits: Limits::default() }
            }
            ConnectReturnCode::RefusedProtocolVersion => return Err(Fault::Version),
            ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized => {
                return Err(Fault::Credentials);
            }
            other => return Err(Fault::Refused(format!("{other:?}"))),
        },
        Wire::Publish(publish) => Packet::Message(Message {
            topic: publish.topic,
            payload: publish.payload,
            is_replay: publish.retain,
            is_redelivery: publish.dup,
            packet_id: (publish.qos != QoS::AtMostOnce).then_some(publish.pkid),
            ..Message::default()
        }),
        Wire::PubAck(answer) => Packet::Answer(answer.pkid, Answer::Accepted),
        Wire::UnsubAck(answer) => Packet::Answer(answer.pkid, Answer::Accepted),
        Wire::SubAck(answer) => match answer.return_codes.first() {
            Some(SubscribeReasonCode::Success(QoS::AtMostOnce)) => Packet::Granted(answer.pkid, Qos::AtMostOnce),
            Some(SubscribeReasonCode::Success(_)) => Packet::Granted(answer.pkid, Qos::AtLeastOnce),
            _ => Packet::Answer(answer.pkid, Answer::Refused),
        },
        Wire::PingResp => Packet::Pong,
        _ => return Err(unexpected()),
    })
}

fn qos(qos: Qos) -> QoS {
    if qos == Qos::AtMostOnce { QoS::AtMostOnce } else { QoS::AtLeastOnce }
}
