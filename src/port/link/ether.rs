//! The font card's raw Ethernet frames: destination, source, type 0xAAAA, a big-endian length, data.

use std::io::{self, ErrorKind, Read};

use rustix::io::Errno;
use socket2::{Domain, SockAddr, SockAddrStorage, Socket, Type};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::reworded;

type Mac = [u8; 6];

const ETHER_TYPE: [u8; 2] = [0xAA, 0xAA];
const BROADCAST: Mac = [0xFF; 6];
/// Ethernet's bounds, without the checksum.
const SHORTEST_FRAME: usize = 60;
const LONGEST_FRAME: usize = 1514;

pub struct Ether {
    socket: AsyncFd<Socket>,
    stations: Stations,
}

pub fn open(interface: &str, card: Mac) -> io::Result<Ether> {
    let open = || {
        // With no protocol it receives nothing until it is bound to the one interface.
        let socket = Socket::new(Domain::PACKET, Type::RAW.nonblocking(), None)?;
        let own = bind(&socket, rustix::net::netdevice::name_to_index(&socket, interface)?)?;
        match socket.take_error()? {
            Some(error) => Err(error),
            None => Ok(Ether { socket: register(socket)?, stations: Stations { own, card } }),
        }
    };
    open().map_err(explain)
}

#[expect(unsafe_code, reason = "tokio has no safe way to watch a packet socket")]
fn register(socket: Socket) -> io::Result<AsyncFd<Socket>> {
    // SAFETY: the socket owns its descriptor, and nothing replaces or closes it before it is dropped.
    Ok(unsafe { AsyncFd::register(socket) }?)
}

impl Ether {
    /// The data of the next frame; none if that is not the card's.
    pub async fn receive(&self) -> io::Result<Vec<u8>> {
        let mut frame = [0; LONGEST_FRAME];
        let read = self.socket.async_io(Interest::READABLE | Interest::ERROR, |mut socket| socket.read(&mut frame));
        let length = read.await.map_err(explain)?;
        Ok(self.stations.data(&frame[..length]).unwrap_or_default().to_vec())
    }

    pub async fn send(&self, data: &[u8]) -> io::Result<()> {
        let frame = self.stations.frame(data).ok_or(Errno::MSGSIZE.into()).map_err(explain)?;
        self.socket.async_io(Interest::WRITABLE, |socket| socket.send(&frame)).await.map(drop).map_err(explain)
    }
}

struct Stations {
    own: Mac,
    card: Mac,
}

impl Stations {
    fn frame(&self, data: &[u8]) -> Option<Vec<u8>> {
        let length = u16::try_from(data.len()).ok()?.to_be_bytes();
        let mut frame = [&self.card[..], &self.own, &ETHER_TYPE, &length, data].concat();
        frame.resize(frame.len().max(SHORTEST_FRAME), 0);
        Some(frame)
    }

    fn data<'a>(&self, frame: &'a [u8]) -> Option<&'a [u8]> {
        let (destination, rest) = frame.split_first_chunk::<6>()?;
        let (source, rest) = rest.split_first_chunk::<6>()?;
        let (length, padded) = rest.strip_prefix(&ETHER_TYPE)?.split_first_chunk::<2>()?;
        let is_ours = [self.own, BROADCAST].contains(destination) && [*source, BROADCAST].contains(&self.card);
        padded.get(..u16::from_be_bytes(*length).into()).filter(|_| is_ours)
    }
}

/// The kernel's `struct sockaddr_ll`.
#[derive(Default)]
#[repr(C)]
struct LinkAddress {
    family: u16,
    protocol: [u8; 2],
    interface: u32,
    hardware_type: u16,
    packet_type: u8,
    mac_length: u8,
    mac: Mac,
    padding: [u8; 2],
}

/// Binds to our frames on one interface, and returns that interface's address.
#[expect(unsafe_code, reason = "neither socket2 nor rustix wraps packet socket addresses")]
fn bind(socket: &Socket, interface: u32) -> io::Result<Mac> {
    let family = rustix::net::AddressFamily::PACKET.as_raw();
    let mut storage = SockAddrStorage::zeroed();
    // SAFETY: `LinkAddress` is a socket address type, and the family and length given are its own.
    let address = unsafe {
        *storage.view_as() = LinkAddress { family, protocol: ETHER_TYPE, interface, ..LinkAddress::default() };
        SockAddr::new(storage, size_of::<LinkAddress>() as _)
    };
    socket.bind(&address)?;
    let mut bound = socket.local_addr()?.as_storage();
    // SAFETY: the address of a packet socket is a `sockaddr_ll`.
    Ok(unsafe { bound.view_as::<LinkAddress>() }.mac)
}

fn explain(error: io::Error) -> io::Error {
    let sentence = match Errno::from_io_error(&error) {
        Some(Errno::NODEV | Errno::NXIO) => "the interface is absent; `ip link` lists those of this host",
        Some(Errno::NETDOWN) => "the interface is down; bring it up with `ip link set`",
        Some(Errno::MSGSIZE) => "the frame is longer than one Ethernet packet",
        Some(Errno::AFNOSUPPORT) => "packet sockets are barred; under systemd, install the raw Ethernet drop-in",
        _ if error.kind() == ErrorKind::PermissionDenied => {
            "permission denied; it needs CAP_NET_RAW, which under systemd the raw Ethernet drop-in grants"
        }
        _ => return error,
    };
    reworded(&error, sentence)
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOST: Stations = Stations { own: [2, 0, 0, 0, 0, 1], card: [2, 0, 0, 0, 0, 2] };

    #[test]
    fn a_frame_has_both_addresses_the_type_a_big_endian_length_and_padding() {
        let frame = HOST.frame(&[7, 8, 9]).unwrap();
        assert_eq!(frame[..19], [2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, 0xAA, 0xAA, 0, 3, 7, 8, 9]);
        assert_eq!(frame[19..], [0; 41]);
    }

    #[test]
    fn only_whole_frames_from_the_card_yield_data() {
        let reply = [2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2, 0xAA, 0xAA, 0, 2, 7, 8, 0, 0];
        assert_eq!(HOST.data(&reply), Some(&[7, 8][..]));
        assert!((0..18).all(|length| HOST.data(&reply[..length]).is_none()));
        assert_eq!(Stations { card: [2, 0, 0, 0, 0, 3], ..HOST }.data(&reply), None);
        assert_eq!(Stations { own: [2, 0, 0, 0, 0, 3], ..HOST }.data(&reply), None);
        assert_eq!(Stations { card: BROADCAST, ..HOST }.data(&reply), Some(&[7, 8][..]));
    }
}
