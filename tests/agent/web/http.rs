//! An HTTP client that sends exactly what a test tells it to.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use serde_json::Value;

use crate::support::PATIENCE;

pub struct Browser {
    pub port: u16,
}

pub struct Reply {
    /// 0 when the connection was closed without an answer.
    pub status: u16,
    head: String,
    pub body: Vec<u8>,
}

impl Reply {
    pub fn read(mut stream: TcpStream) -> Reply {
        let mut bytes = Vec::new();
        // A server that leaves a request unread resets the connection after its answer.
        if let Err(error) = stream.read_to_end(&mut bytes) {
            assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
        }
        let end = bytes.windows(4).position(|four| four == b"\r\n\r\n").map_or(0, |at| at + 4);
        let head = String::from_utf8_lossy(&bytes[..end]).into_owned();
        let status = head.split(' ').nth(1).map_or(0, |status| status.parse().unwrap());
        Reply { status, head, body: bytes.split_off(end) }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }
}

impl Browser {
    pub fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(("127.0.0.1", self.port)).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        // Left alone, the kernel may take megabytes on behalf of a browser that has stopped reading.
        socket2::SockRef::from(&stream).set_recv_buffer_size(64 * 1024).unwrap();
        stream
    }

    /// Sends a request's head, with a `Host` unless the headers have one.
    pub fn begin(&self, request: &str, headers: &[&str]) -> TcpStream {
        let mut head = format!("{request} HTTP/1.1\r\nConnection: close\r\n");
        if !headers.iter().any(|header| header.starts_with("Host:")) {
            head += &format!("Host: 127.0.0.1:{}\r\n", self.port);
        }
        head.extend(headers.iter().map(|header| format!("{header}\r\n")));
        let mut stream = self.connect();
        // The server may have closed it already, which the reply then shows.
        stream.write_all(format!("{head}\r\n").as_bytes()).ok();
        stream
    }

    pub fn ask(&self, request: &str, headers: &[&str], body: &str) -> Reply {
        let length = format!("Content-Length: {}", body.len());
        let mut stream = self.begin(request, &[headers, &[&length]].concat());
        stream.write_all(body.as_bytes()).ok();
        Reply::read(stream)
    }

    pub fn get(&self, path: &str) -> Reply {
        self.ask(&format!("GET {path}"), &[], "")
    }

    pub fn command(&self, device: &str, command: &str, payload: &str) -> Reply {
        self.ask(&format!("POST /api/devices/{device}/cmd/{command}"), &[], payload)
    }

    #[track_caller]
    pub fn deliver(&self, device: &str, command: &str, payload: &str) {
        let reply = self.command(device, command, payload);
        assert_eq!(reply.status, 200, "{}", reply.text());
    }

    /// Returns once the feed has begun, with its first event.
    pub fn follow(&self) -> (Events, Value) {
        let mut events = Events(BufReader::new(self.begin("GET /api/events", &[])));
        let agent = events.until("agent", |_| true);
        (events, agent)
    }
}

pub struct Events(BufReader<TcpStream>);

impl Events {
    #[track_caller]
    pub fn until(&mut self, name: &str, wanted: impl Fn(&Value) -> bool) -> Value {
        let deadline = std::time::Instant::now() + PATIENCE;
        let mut in_time = self.take_while(|_| std::time::Instant::now() < deadline);
        in_time.find(|(own, data)| own == name && wanted(data)).expect("the feed has such an event").1
    }
}

/// Each event is a chunk of its own, so the chunks' sizes are just lines between them.
impl Iterator for Events {
    type Item = (String, Value);

    fn next(&mut self) -> Option<(String, Value)> {
        let mut lines = (&mut self.0).lines().map_while(Result::ok);
        let name = lines.find_map(|line| Some(line.strip_prefix("event: ")?.to_owned()))?;
        Some((name, serde_json::from_str(lines.next()?.strip_prefix("data: ")?).ok()?))
    }
}
