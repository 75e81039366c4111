//! Where a simulated line can be reached: a pty or a socket.

use std::fs::File;
use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, OptionalActions};

use crate::config::Endpoint;

/// None of its calls block.
pub enum Transport {
    Pty {
        master: File,
        /// Held open, or the master would read an error whenever no program has the port.
        _slave: File,
        path: PathBuf,
    },
    /// A new caller replaces the former.
    Listener(TcpListener, Option<TcpStream>),
    Udp(UdpSocket, Option<SocketAddr>),
    /// We have called an agent's `tcp-listen://` port.
    Dialled(TcpStream),
}

impl Transport {
    pub fn pty() -> io::Result<Transport> {
        let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
        pty::grantpt(&master)?;
        pty::unlockpt(&master)?;
        let path = PathBuf::from(std::ffi::OsString::from_vec(pty::ptsname(&master, Vec::new())?.into_bytes()));
        let slave = rustix::fs::open(&path, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty())?;
        let mut settings = termios::tcgetattr(&slave)?;
        settings.make_raw();
        termios::tcsetattr(&slave, OptionalActions::Now, &settings)?;
        rustix::io::ioctl_fionbio(&master, true)?;
        Ok(Transport::Pty { master: master.into(), _slave: slave.into(), path })
    }

    /// The far end of what an agent would configure as this endpoint.
    pub fn opposite(endpoint: &Endpoint) -> io::Result<Transport> {
        match endpoint {
            Endpoint::Serial(link) => {
                let transport = Transport::pty()?;
                if std::fs::read_link(link).is_ok_and(|old| old.starts_with("/dev/pts")) {
                    std::fs::remove_file(link)?;
                }
                std::os::unix::fs::symlink(transport.endpoint()?.to_string(), link)?;
                Ok(transport)
            }
            Endpoint::Tcp(address) => {
                let listener = TcpListener::bind(address)?;
                listener.set_nonblocking(true)?;
                Ok(Transport::Listener(listener, None))
            }
            Endpoint::Udp(address) => {
                let socket = UdpSocket::bind(address)?;
                socket.set_nonblocking(true)?;
                Ok(Transport::Udp(socket, None))
            }
            Endpoint::TcpListen(address) => Ok(Transport::Dialled(prepare(TcpStream::connect(address)?)?)),
            Endpoint::Ether { .. } => Err(io::Error::other("raw Ethernet can't be simulated")),
        }
    }

    /// What an agent must be given to reach it.
    pub fn endpoint(&self) -> io::Result<Endpoint> {
        Ok(match self {
            Transport::Pty { path, .. } => Endpoint::Serial(path.clone()),
            Transport::Listener(listener, _) => Endpoint::Tcp(listener.local_addr()?.to_string()),
            Transport::Udp(socket, _) => Endpoint::Udp(socket.local_addr()?.to_string()),
            Transport::Dialled(stream) => Endpoint::TcpListen(stream.peer_addr()?),
        })
    }

    /// A pty has no rate, but it remembers the one that it was set to.
    pub(super) fn baud(&self) -> Option<u32> {
        let Transport::Pty { master, .. } = self else { return None };
        termios::tcgetattr(master).ok().map(|settings| settings.output_speed())
    }

    pub(super) fn readable(&self) -> BorrowedFd<'_> {
        match self {
            Transport::Pty { master, .. } => master.as_fd(),
            Transport::Listener(_, Some(stream)) | Transport::Dialled(stream) => stream.as_fd(),
            Transport::Listener(listener, None) => listener.as_fd(),
            Transport::Udp(socket, _) => socket.as_fd(),
        }
    }

    /// Zero where nothing has arrived.
    pub(super) fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let some = |read: io::Result<usize>| match read {
            Ok(0) => Err(io::Error::other("the agent has hung up")),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(0),
            other => other,
        };
        match self {
            Transport::Pty { master, .. } => some(master.read(buffer)),
            Transport::Dialled(stream) => some(stream.read(buffer)),
            Transport::Listener(listener, caller) => {
                if let Ok((stream, _)) = listener.accept() {
                    *caller = Some(prepare(stream)?);
                }
                let read = caller.as_mut().map_or(Ok(0), |stream| some(stream.read(buffer)));
                Ok(read.inspect_err(|_| *caller = None).unwrap_or(0))
            }
            Transport::Udp(socket, peer) => Ok(socket
                .recv_from(buffer)
                .inspect(|(_, sender)| *peer = Some(*sender))
                .map_or(0, |(length, _)| length)),
        }
    }

    /// What nobody takes is lost, as on a wire.
    pub(super) fn write(&mut self, bytes: &[u8]) {
        let _lost = match self {
            Transport::Pty { master, .. } => master.write(bytes),
            Transport::Listener(_, Some(stream)) | Transport::Dialled(stream) => stream.write(bytes),
            Transport::Udp(socket, Some(peer)) => socket.send_to(bytes, *peer),
            Transport::Listener(_, None) | Transport::Udp(_, None) => Ok(0),
        };
    }
}

fn prepare(stream: TcpStream) -> io::Result<TcpStream> {
    stream.set_nonblocking(true)?;
    stream.set_nodelay(true)?;
    Ok(stream)
}
