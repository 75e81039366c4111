//! A TCP connection, dialled by us or by the device.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Mutex;

use super::{resolve, reworded};

/// How long written bytes or keepalive probes may go unacknowledged.
const SILENCE_LIMIT: Duration = Duration::from_secs(6);
const KEEPALIVE: TcpKeepalive =
    TcpKeepalive::new().with_time(Duration::from_secs(3)).with_interval(Duration::from_secs(1));

pub struct Tcp {
    stream: TcpStream,
    /// Where the device dialled in, and may again.
    listener: Option<Arc<Listener>>,
}

pub async fn connect(peer: &str) -> io::Result<Tcp> {
    let stream = TcpStream::connect(resolve(peer).await?.as_slice()).await.map_err(explain)?;
    Tcp::new(stream, None)
}

impl Tcp {
    fn new(stream: TcpStream, listener: Option<Arc<Listener>>) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        let socket = SockRef::from(&stream);
        socket.set_tcp_keepalive(&KEEPALIVE)?;
        socket.set_tcp_user_timeout(Some(SILENCE_LIMIT))?;
        Ok(Tcp { stream, listener })
    }

    pub async fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(listener) = &self.listener else {
            return self.stream.read(buffer).await.map_err(explain);
        };
        tokio::select! {
            read = self.stream.read(buffer) => read.map_err(explain),
            // A card that restarts dials again without having closed the old connection.
            Ok(()) = listener.next_call() => {
                Err(io::Error::new(ErrorKind::ConnectionAborted, "a new connection has taken this one's place"))
            }
        }
    }

    pub async fn write(&mut self, frame: &[u8]) -> io::Result<()> {
        self.stream.write_all(frame).await.map_err(explain)
    }
}

pub struct Listener {
    socket: TcpListener,
    /// The connection that ended the last link, and becomes the next.
    waiting: Mutex<Option<TcpStream>>,
}

impl Listener {
    pub async fn bind(address: SocketAddr) -> io::Result<Arc<Self>> {
        let socket = TcpListener::bind(address).await.map_err(explain)?;
        Ok(Arc::new(Listener { socket, waiting: Mutex::new(None) }))
    }

    pub async fn accept(self: &Arc<Self>) -> io::Result<Tcp> {
        let waiting = self.waiting.lock().await.take();
        let stream = match waiting {
            Some(stream) => stream,
            None => self.socket.accept().await?.0,
        };
        Tcp::new(stream, Some(self.clone()))
    }

    /// Returns once a connection is waiting.
    async fn next_call(&self) -> io::Result<()> {
        let mut waiting = self.waiting.lock().await;
        if waiting.is_none() {
            *waiting = Some(self.socket.accept().await?.0);
        }
        Ok(())
    }
}

fn explain(error: io::Error) -> io::Error {
    let sentence = match error.kind() {
        ErrorKind::ConnectionRefused => "connection refused; check the port number, and that no other program holds it",
        ErrorKind::TimedOut | ErrorKind::HostUnreachable => "no answer; check its power, its cable and the address",
        ErrorKind::NetworkUnreachable => "this host has no route to it; check the network and the address",
        ErrorKind::AddrInUse => "it is held by another program; stop that one, or choose another port number",
        ErrorKind::AddrNotAvailable => "this host has no such address; 0.0.0.0 listens on all that it has",
        ErrorKind::PermissionDenied => "permission denied; check the firewall, and listen on a port above 1023",
        _ => return error,
    };
    reworded(&error, sentence)
}
