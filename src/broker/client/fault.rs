//! Why a connection couldn't be made, or has ended.

use std::io::{self, ErrorKind};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    #[error("the broker's name can't be looked up: {0}")]
    Name(String),
    #[error("{0}")]
    Unreachable(String),
    #[error("TLS failed: {0}")]
    Tls(String),
    #[error("the WebSocket handshake failed: {0}")]
    WebSocket(String),
    #[error("the broker doesn't speak this version of MQTT; check mqtt.version")]
    Version,
    #[error("the broker refused the username or password")]
    Credentials,
    /// The will asked for retain, which the broker lacks.
    #[error("the broker refused the connection: it retains nothing")]
    NoRetain,
    /// The will asked for QoS 1, which the broker lacks.
    #[error("the broker refused the connection: it has only QoS 0")]
    NoQos1,
    #[error("the broker refused the connection: {0}")]
    Refused(String),
    #[error("another client has connected with the same client id")]
    TakenOver,
    /// The broker hung up, perhaps on something that we sent.
    #[error("the connection was closed: {0}")]
    Closed(String),
    /// The broker hung up, and gave a reason that no single packet of ours can have caused.
    #[error("the broker ended the connection: {0}")]
    Dismissed(String),
    /// We have left a fallback.
    #[error("the broker at {0} is back")]
    Preferred(String),
    #[error("the broker doesn't answer")]
    Silent,
    #[error("what the broker sent is not MQTT ({0}); check the scheme and the port of mqtt.url")]
    Malformed(String),
}

impl Fault {
    pub(super) fn of_io(error: io::Error) -> Fault {
        // With TLS 1.3, a broker refuses the client's certificate only after the handshake.
        if let Some(error) = error.get_ref().and_then(|inner| inner.downcast_ref()) {
            return Fault::Tls(super::tls::explain(error));
        }
        match error.kind() {
            ErrorKind::BrokenPipe | ErrorKind::ConnectionAborted | ErrorKind::ConnectionReset => {
                Fault::Closed(error.to_string())
            }
            ErrorKind::UnexpectedEof | ErrorKind::WriteZero => Fault::hung_up(),
            _ => Fault::Unreachable(error.to_string()),
        }
    }

    pub(super) fn hung_up() -> Fault {
        Fault::Closed("the broker hung up".into())
    }

    /// The broker has seen no CONNECT packet.
    pub fn is_before_login(&self) -> bool {
        matches!(self, Fault::Name(_) | Fault::Unreachable(_) | Fault::Tls(_) | Fault::WebSocket(_))
    }
}
