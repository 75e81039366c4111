//! From a broker's URL to a stream of bytes: the name, TCP, and then TLS and WebSocket where asked for.

use std::net::SocketAddr;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, lookup_host};
use tokio::time::timeout;

use super::{Fault, tls, websocket};
use crate::config::{self, BrokerUrl};

/// For each step.
const TIMEOUT: Duration = Duration::from_secs(10);
const NO_ANSWER: &str = "there was no answer within 10 s";

pub trait Duplex: AsyncRead + AsyncWrite + Unpin {}
impl<T: AsyncRead + AsyncWrite + Unpin> Duplex for T {}

pub type Stream = Box<dyn Duplex>;

pub(super) async fn open(url: &BrokerUrl, settings: &config::Tls) -> Result<Stream, Fault> {
    let addresses = step(Fault::Name, look_up(url)).await?;
    let mut stream: Stream = Box::new(connect(&addresses).await?);
    let name = settings.server_name.as_ref().filter(|_| url.is_tls).unwrap_or(&url.host);
    if url.is_tls {
        stream = step(Fault::Tls, tls::handshake(stream, name, settings)).await?;
    }
    if url.websocket_path.is_some() {
        let url = BrokerUrl { host: name.clone(), ..url.clone() };
        stream = step(Fault::WebSocket, websocket::handshake(stream, &url)).await?;
    }
    Ok(stream)
}

async fn step<T>(fault: fn(String) -> Fault, work: impl Future<Output = Result<T, String>>) -> Result<T, Fault> {
    timeout(TIMEOUT, work).await.unwrap_or_else(|_| Err(NO_ANSWER.into())).map_err(fault)
}

async fn look_up(url: &BrokerUrl) -> Result<Vec<SocketAddr>, String> {
    Ok(lookup_host((url.host.as_str(), url.port)).await.map_err(|error| error.to_string())?.collect())
}

/// The addresses share the time, so that an IPv6 one that leads nowhere doesn't hide the others.
async fn connect(addresses: &[SocketAddr]) -> Result<TcpStream, Fault> {
    let mut cause = "the name has no address".to_owned();
    for address in addresses {
        match timeout(TIMEOUT / addresses.len() as u32, TcpStream::connect(address)).await {
            Ok(Ok(stream)) => return stream.set_nodelay(true).map(|()| stream).map_err(Fault::of_io),
            Ok(Err(error)) => cause = error.to_string(),
            Err(_) => cause = NO_ANSWER.into(),
        }
    }
    Err(Fault::Unreachable(cause))
}
