//! A serial port or a pty.

use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, BorrowedFd};
use std::path::Path;

use rustix::fs::{FlockOperation, flock};
use rustix::io::Errno;
use rustix::ioctl::{Opcode, Updater, ioctl};
use rustix::termios::{QueueSelector, ioctl_tiocexcl, ioctl_tiocnxcl, tcflush, tcgetattr};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::task::{JoinHandle, spawn_blocking};
use tokio_serial::{SerialPort, SerialStream, StopBits};

use super::reworded;
use crate::config::LineSettings;
use crate::protocol::Parity;

pub type Opening = JoinHandle<io::Result<Serial>>;

pub struct Serial {
    /// None only while being dropped.
    stream: Option<SerialStream>,
    is_pty: bool,
}

/// Opens on another thread, since a failing USB adapter holds the call for seconds.
pub fn open(path: &Path, line: LineSettings, rs485: bool) -> Opening {
    let path = path.to_string_lossy().into_owned();
    spawn_blocking(move || Serial::open(&path, line, rs485))
}

impl Serial {
    fn open(path: &str, line: LineSettings, rs485: bool) -> io::Result<Self> {
        const PTY_MAJORS: std::ops::RangeInclusive<u32> = 136..=143;
        // The crate's exclusive mode sets TIOCEXCL, which on a pty outlives a killed process.
        let stream = SerialStream::open(&tokio_serial::new(path, line.baud).exclusive(false)).map_err(explain)?;
        let fd = descriptor(&stream);
        let is_pty = PTY_MAJORS.contains(&rustix::fs::major(rustix::fs::fstat(fd)?.st_rdev));
        // The lock stops root too; TIOCEXCL stops programs that take no lock.
        flock(fd, FlockOperation::NonBlockingLockExclusive).map_err(|_| busy())?;
        if !is_pty {
            ioctl_tiocexcl(fd)?;
        }
        if rs485 {
            enable_rs485(fd).map_err(|error| {
                let advice = "remove rs485 from the port; most USB adapters switch direction by themselves";
                io::Error::new(ErrorKind::Unsupported, format!("its driver refuses RS-485 mode ({error}); {advice}"))
            })?;
        }
        let mut serial = Serial { stream: Some(stream), is_pty };
        serial.set_line(line)?;
        tcflush(descriptor(serial.stream()?), QueueSelector::IFlush)?;
        Ok(serial)
    }

    fn stream(&mut self) -> io::Result<&mut SerialStream> {
        self.stream.as_mut().ok_or_else(|| ErrorKind::NotConnected.into())
    }

    pub async fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream()?.read(buffer).await.map_err(explain_loss)
    }

    pub async fn write(&mut self, frame: &[u8]) -> io::Result<()> {
        self.stream()?.write_all(frame).await.map_err(explain_loss)
    }

    pub fn set_line(&mut self, line: LineSettings) -> io::Result<()> {
        let stream = self.stream()?;
        stream.set_baud_rate(line.baud)?;
        check_rate(line.baud, rate_of(descriptor(stream))?)?;
        stream.set_stop_bits(if line.stop_bits == 2 { StopBits::Two } else { StopBits::One })?;
        Ok(stream.set_parity(match line.parity {
            Parity::None => tokio_serial::Parity::None,
            Parity::Odd => tokio_serial::Parity::Odd,
            Parity::Even => tokio_serial::Parity::Even,
        })?)
    }
}

/// The settings hold the rate twice: as the code of a common one, which counts where it is given, and as a number.
fn rate_of(fd: BorrowedFd<'_>) -> io::Result<u32> {
    use libc::{B300, B600, B1200, B2400, B4800, B9600, B19200, B38400, B57600, B115200, B230400};
    const CODES: [libc::speed_t; 11] =
        [B300, B600, B1200, B2400, B4800, B9600, B19200, B38400, B57600, B115200, B230400];
    const RATES: [u32; 11] = [300, 600, 1200, 2400, 4800, 9600, 19_200, 38_400, 57_600, 115_200, 230_400];
    let settings = tcgetattr(fd)?;
    let common = CODES.iter().position(|code| *code == settings.control_modes.bits() & libc::CBAUD);
    Ok(common.map_or(settings.output_speed(), |place| RATES[place]))
}

/// A driver that can't do a rate takes another without an error. The two ends may differ by about 3%.
pub(super) fn check_rate(wanted: u32, taken: u32) -> io::Result<()> {
    if u64::from(wanted.abs_diff(taken)) * 100 <= u64::from(wanted) * 3 {
        return Ok(());
    }
    let sentence = format!("the adapter can't do {wanted} baud and took {taken}; use another rate or another adapter");
    Err(io::Error::new(ErrorKind::Unsupported, sentence))
}

impl Drop for Serial {
    fn drop(&mut self) {
        let Some(stream) = self.stream.take() else { return };
        // These fail only on a port that is gone, and then nothing is left to undo.
        let fd = descriptor(&stream);
        let _ = flock(fd, FlockOperation::Unlock);
        if self.is_pty {
            return;
        }
        let _ = ioctl_tiocnxcl(fd);
        let _ = tcflush(fd, QueueSelector::OFlush);
        // close() waits up to 30 s for bytes that are already in the adapter.
        let _ = std::thread::Builder::new().name("close".into()).spawn(move || drop(stream));
    }
}

#[expect(unsafe_code, reason = "SerialStream doesn't implement AsFd")]
fn descriptor(stream: &SerialStream) -> BorrowedFd<'_> {
    // SAFETY: the stream keeps its descriptor open for as long as it is borrowed.
    unsafe { BorrowedFd::borrow_raw(stream.as_raw_fd()) }
}

/// Has the kernel raise RTS while it sends. A polarity and delays from the device tree stay.
#[expect(unsafe_code, reason = "no crate of ours wraps the RS-485 ioctls")]
fn enable_rs485(fd: BorrowedFd<'_>) -> io::Result<()> {
    /// The kernel's `struct serial_rs485`: the flags, two delays and padding.
    type Settings = [u32; 8];
    const TIOCGRS485: Opcode = 0x542E;
    const TIOCSRS485: Opcode = 0x542F;
    const ENABLED: u32 = 1 << 0;
    const RTS_ON_SEND: u32 = 1 << 1;
    const RTS_AFTER_SEND: u32 = 1 << 2;

    let mut settings = Settings::default();
    // SAFETY: the request writes one `serial_rs485`, whose size and alignment `Settings` has.
    unsafe { ioctl(fd, Updater::<TIOCGRS485, Settings>::new(&mut settings)) }?;
    let [flags, ..] = &mut settings;
    *flags |= if *flags & RTS_AFTER_SEND == 0 { ENABLED | RTS_ON_SEND } else { ENABLED };
    // SAFETY: the request reads and writes one `serial_rs485`.
    Ok(unsafe { ioctl(fd, Updater::<TIOCSRS485, Settings>::new(&mut settings)) }?)
}

fn busy() -> io::Error {
    let sentence = "it is held by another program; stop that one (another display2mqtt, a terminal, ModemManager)";
    io::Error::new(ErrorKind::ResourceBusy, sentence)
}

fn explain(error: tokio_serial::Error) -> io::Error {
    if error.kind() == tokio_serial::ErrorKind::NoDevice {
        return busy();
    }
    let error = io::Error::from(error);
    match error.kind() {
        ErrorKind::NotFound => reworded(&error, "it is absent; plug the adapter in, or look in /dev/serial/by-id"),
        ErrorKind::PermissionDenied => reworded(&error, "permission denied; add this user to the group dialout"),
        _ => reworded(&error, &format!("{error}; check that it is a serial port and supports this baud rate")),
    }
}

fn explain_loss(error: io::Error) -> io::Error {
    match Errno::from_io_error(&error) {
        Some(Errno::IO | Errno::NODEV | Errno::NXIO) => reworded(&error, "it was unplugged"),
        _ => error,
    }
}
