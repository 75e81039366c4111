use std::fs::File;
use std::io::Write;
use std::net::SocketAddr;
use std::process::Command;

use futures_util::FutureExt;
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream, UdpSocket};

use super::*;

fn port(endpoint: Endpoint) -> config::Port {
    let line = matches!(endpoint, Endpoint::Serial(_)).then_some(LineSettings::plain(115_200));
    config::Port {
        endpoint,
        line,
        margin: Duration::ZERO,
        timeout: Duration::ZERO,
        echo: false,
        rs485: false,
        is_baud_assumed: false,
    }
}

/// The device's end of a pty, and the port at the other.
fn pty() -> (File, config::Port) {
    let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
    let path = ptsname(&master, Vec::new()).unwrap().into_string().unwrap();
    (master.into(), port(Endpoint::Serial(path.into())))
}

async fn open(port: &config::Port) -> Link {
    Opener::new(port).open().await.unwrap()
}

async fn refusal(port: &config::Port) -> String {
    Opener::new(port).open().await.err().expect("it opened").to_string()
}

/// Reads through a buffer smaller than most packets.
async fn take(link: &mut Link, length: usize) -> Vec<u8> {
    let (mut bytes, mut buffer) = (Vec::new(), [0; 3]);
    while bytes.len() < length {
        let count = link.read(&mut buffer).await.unwrap();
        bytes.extend(&buffer[..count]);
    }
    bytes
}

async fn loss(link: &mut Link) -> String {
    link.read(&mut [0; 8]).await.unwrap_err().to_string()
}

#[tokio::test]
async fn a_serial_port_carries_every_byte_value_both_ways() {
    let (mut device, port) = pty();
    let mut link = open(&port).await;
    let frame: Vec<u8> = (0..=255).cycle().take(4100).collect();
    link.write(&frame).await.unwrap();
    let mut received = vec![0; frame.len()];
    device.read_exact(&mut received).unwrap();
    assert_eq!(received, frame);
    device.write_all(&frame[..256]).unwrap();
    assert_eq!(take(&mut link, 256).await, frame[..256]);
}

#[tokio::test]
async fn a_serial_port_has_one_holder_and_the_next_sees_no_stale_input() {
    let (mut device, port) = pty();
    let first = open(&port).await;
    assert!(refusal(&port).await.contains("held by another program"));
    device.write_all(b"old").unwrap();
    drop(first);
    let mut second = open(&port).await;
    device.write_all(b"new").unwrap();
    assert_eq!(take(&mut second, 3).await, b"new");
}

#[tokio::test]
async fn a_cancelled_open_does_not_hold_the_port_against_the_next() {
    let (mut device, port) = pty();
    let mut opener = Opener::new(&port);
    drop(opener.open().now_or_never());
    let mut link = opener.open().await.unwrap();
    device.write_all(b"yes").unwrap();
    assert_eq!(take(&mut link, 3).await, b"yes");
}

#[tokio::test]
async fn line_settings_reach_the_port() {
    let (device, port) = pty();
    let mut link = open(&port).await;
    assert_eq!(rustix::termios::tcgetattr(&device).unwrap().output_speed(), 115_200);
    link.set_line(LineSettings { baud: 28_800, parity: crate::protocol::Parity::Even, stop_bits: 2 }).unwrap();
    let settings = rustix::termios::tcgetattr(&device).unwrap();
    assert_eq!(settings.output_speed(), 28_800);
    assert!(settings.control_modes.contains(rustix::termios::ControlModes::CSTOPB));
}

#[tokio::test]
async fn a_port_that_cannot_open_says_why() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("ttyUSB0");
    assert!(refusal(&port(Endpoint::Serial(path.clone()))).await.contains("ttyUSB0: it is absent"));
    File::create(&path).unwrap();
    assert!(refusal(&port(Endpoint::Serial(path))).await.contains("check that it is a serial port"));
    let (_device, port) = pty();
    assert!(refusal(&config::Port { rs485: true, ..port }).await.contains("remove rs485"));
}

#[tokio::test]
async fn an_unplugged_port_is_an_error() {
    let (device, port) = pty();
    let mut link = open(&port).await;
    drop(device);
    assert!(loss(&mut link).await.contains("unplugged"));
    assert!(link.write(b"x").await.is_err());
}

#[tokio::test]
async fn a_write_to_a_stuck_line_ends() {
    let (_device, port) = pty();
    let mut link = open(&port).await;
    let error = loop {
        if let Err(error) = link.write(&[0; 1024]).await {
            break error;
        }
    };
    assert!(error.to_string().contains("stuck"), "{error}");
}

#[tokio::test]
async fn tcp_carries_bytes_until_the_peer_closes() {
    let server = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut link = open(&port(Endpoint::Tcp(server.local_addr().unwrap().to_string()))).await;
    let (mut device, _) = server.accept().await.unwrap();
    link.write(&[7]).await.unwrap();
    assert_eq!(device.read_u8().await.unwrap(), 7);
    device.write_all(b"pong").await.unwrap();
    drop(device);
    assert_eq!(take(&mut link, 4).await, b"pong");
    assert!(loss(&mut link).await.contains("closed"));
}

#[tokio::test]
async fn a_card_that_dials_again_replaces_its_old_connection() {
    // Bound but not listening, this keeps the port number from other tests.
    let reserved = tokio::net::TcpSocket::new_v4().unwrap();
    reserved.set_reuseaddr(true).unwrap();
    reserved.bind(SocketAddr::from(([127, 0, 0, 1], 0))).unwrap();
    let address = reserved.local_addr().unwrap();
    assert!(refusal(&port(Endpoint::Tcp(address.to_string()))).await.contains("refused"));

    let port = port(Endpoint::TcpListen(address));
    let mut opener = Opener::new(&port);
    assert!(opener.waits_for_peer() && opener.open().now_or_never().is_none());
    assert!(refusal(&port).await.contains("held by another program"));
    let _old = TcpStream::connect(address).await.unwrap();
    let mut link = opener.open().await.unwrap();
    let mut new = TcpStream::connect(address).await.unwrap();
    new.write_all(b"new").await.unwrap();
    assert!(loss(&mut link).await.contains("new connection"));
    drop(link);
    assert_eq!(take(&mut opener.open().await.unwrap(), 3).await, b"new");
}

#[tokio::test]
async fn udp_outlives_refusals_and_hears_only_its_peer() {
    let device = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let stranger = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let mut link = open(&port(Endpoint::Udp(device.local_addr().unwrap().to_string()))).await;
    link.write(b"ping").await.unwrap();
    let (_, agent) = device.recv_from(&mut [0; 8]).await.unwrap();

    // While it is connected elsewhere, the kernel refuses our datagrams.
    device.connect(stranger.local_addr().unwrap()).await.unwrap();
    for _ in 0..3 {
        link.write(b"ping").await.unwrap();
    }
    stranger.send_to(b"noise", agent).await.unwrap();
    device.send_to(b"", agent).await.unwrap();
    device.send_to(b"a long reply", agent).await.unwrap();
    assert_eq!(take(&mut link, 12).await, b"a long reply");
}

/// Runs the calling test again in a network namespace of its own. True in that run.
fn is_in_own_network() -> bool {
    const MARK: &str = "LINK_TEST_NAMESPACE";
    if std::env::var_os(MARK).is_some() {
        return true;
    }
    let thread = std::thread::current();
    let mut unshare = Command::new("unshare");
    unshare.arg("--net").arg(std::env::current_exe().unwrap()).env(MARK, "1");
    let output = unshare.args(["--ignored", "--exact", thread.name().unwrap()]).output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(report.contains("ok. 1 passed"), "{report}");
    false
}

fn ip(arguments: &str) {
    assert!(Command::new("ip").args(arguments.split(' ')).status().unwrap().success(), "ip {arguments}");
}

#[tokio::test]
#[ignore = "needs root and iproute2"]
async fn raw_ethernet_crosses_a_veth_pair() {
    if !is_in_own_network() {
        return;
    }
    let ether =
        |interface: &str, last| port(Endpoint::Ether { interface: interface.into(), mac: [2, 0, 0, 0, 0, last] });
    assert!(refusal(&ether("host", 2)).await.contains("absent"));
    ip("link add host address 02:00:00:00:00:01 type veth peer name card address 02:00:00:00:00:02");
    assert!(refusal(&ether("host", 2)).await.contains("down"));
    ip("link set host up");
    ip("link set card up");
    let (mut host, mut card) = (open(&ether("host", 2)).await, open(&ether("card", 1)).await);
    let mut other = open(&ether("host", 3)).await;

    card.write(b"pong").await.unwrap();
    card.write(b"again").await.unwrap();
    assert_eq!(take(&mut host, 9).await, b"pongagain");
    host.write(&[7; 1280]).await.unwrap();
    assert_eq!(take(&mut card, 1280).await, [7; 1280]);
    assert!(host.write(&[7; 2000]).await.unwrap_err().to_string().contains("longer than one Ethernet packet"));
    assert!(other.read(&mut [0; 8]).now_or_never().is_none());
    ip("link delete host");
    assert!(loss(&mut host).await.contains("down"));
}

#[tokio::test]
#[ignore = "needs root and iproute2"]
async fn a_dead_tcp_peer_is_noticed_whether_written_to_or_idle() {
    if !is_in_own_network() {
        return;
    }
    ip("link set lo up");
    let server = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = port(Endpoint::Tcp(server.local_addr().unwrap().to_string()));
    let (mut busy, mut idle) = (open(&port).await, open(&port).await);
    ip("link set lo down");
    busy.write(b"into the void").await.unwrap();
    // Left to itself, the kernel would try for a quarter of an hour.
    let noticed = timeout(Duration::from_secs(30), async { [loss(&mut busy).await, loss(&mut idle).await] });
    for message in noticed.await.unwrap() {
        assert!(message.contains("no answer") || message.contains("no route"), "{message}");
    }
}

#[test]
fn a_rate_that_the_adapter_rounds_passes_but_another_does_not() {
    assert!(serial::check_rate(115_200, 115_384).is_ok());
    let error = serial::check_rate(14_400, 9600).unwrap_err();
    assert!(error.to_string().contains("can't do 14400 baud and took 9600"), "{error}");
}

#[tokio::test]
#[ignore = "needs root and Python"]
async fn a_port_that_keeps_another_rate_is_not_opened() {
    // Locking a pty's rate makes it act as an adapter that takes a setting and ignores it.
    const LOCK_RATE: &str = "import fcntl, struct, termios; \
        fcntl.ioctl(0, termios.TIOCSLCKTRMIOS, struct.pack('4I40x', 0, 0, termios.CBAUD, 0))";
    let (device, port) = pty();
    let locked = Command::new("python3").args(["-c", LOCK_RATE]).stdin(device.try_clone().unwrap()).status();
    assert!(locked.unwrap().success());
    let refusal = refusal(&port).await;
    assert!(refusal.contains("can't do 115200 baud and took 38400"), "{refusal}");
}

#[tokio::test]
async fn a_peer_that_speaks_first_is_on_trial_until_it_has_had_time_to_hang_up() {
    for hangs_up in [true, false] {
        let server = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mut link = open(&port(Endpoint::Tcp(server.local_addr().unwrap().to_string()))).await;
        let (mut call, _) = server.accept().await.unwrap();
        call.write_all(b"Port 2000\r\n").await.unwrap();
        let trial = Duration::from_millis(500);
        let peer = async {
            tokio::time::sleep(trial + trial / 2).await;
            (!hangs_up).then_some(call)
        };
        let (outcome, _call) = tokio::join!(link.outlast(trial), peer);
        assert_eq!(outcome.err().map(|error| error.to_string().contains("Port 2000")), hangs_up.then_some(true));
    }
}
