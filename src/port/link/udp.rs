//! Datagrams to and from one peer.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use tokio::net::UdpSocket;

use super::resolve;

pub struct Udp {
    /// Connected, so the kernel drops what others send.
    socket: UdpSocket,
    datagram: Vec<u8>,
}

pub async fn connect(peer: &str) -> io::Result<Udp> {
    let address = *resolve(peer).await?.first().ok_or(ErrorKind::AddrNotAvailable)?;
    let any: IpAddr = if address.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let socket = UdpSocket::bind((any, 0)).await?;
    socket.connect(address).await?;
    Ok(Udp { socket, datagram: Vec::with_capacity(u16::MAX.into()) })
}

impl Udp {
    pub async fn receive(&mut self) -> io::Result<Vec<u8>> {
        loop {
            self.datagram.clear();
            match self.socket.recv_buf(&mut self.datagram).await {
                Ok(_) => return Ok(self.datagram.clone()),
                Err(error) if is_icmp_report(&error) => {}
                Err(error) => return Err(error),
            }
        }
    }

    pub async fn send(&self, frame: &[u8]) -> io::Result<()> {
        match self.socket.send(frame).await {
            // The report concerned an earlier datagram, and kept this one from being sent.
            Err(error) if is_icmp_report(&error) => self.socket.send(frame).await.map(drop),
            sent => sent.map(drop),
        }
    }
}

/// The kernel hands each report to the next call on the socket, once. It says that the device is
/// away, which its silence shows too; the link is sound.
fn is_icmp_report(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::ConnectionRefused | ErrorKind::HostUnreachable | ErrorKind::NetworkUnreachable)
}
