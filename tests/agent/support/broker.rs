use std::net::TcpStream;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use super::{Process, eventually, free_port};

/// A Mosquitto on loopback.
pub struct Broker {
    pub port: u16,
    pub process: Option<Process>,
    dir: TempDir,
}

impl Broker {
    /// `settings` are further lines of mosquitto.conf. What it persists goes to a folder of its own.
    pub fn start(settings: &str) -> Broker {
        let mut broker = Broker { port: free_port(), process: None, dir: tempfile::tempdir().unwrap() };
        let (port, dir) = (broker.port, broker.dir.path().display());
        let anonymous = if settings.contains("allow_anonymous") { "" } else { "allow_anonymous true" };
        // As root it would otherwise become a user who can't read the test's files.
        let user = if rustix::process::geteuid().is_root() { "user root" } else { "" };
        let config = format!(
            "listener {port} 127.0.0.1\n{anonymous}\n{user}\nset_tcp_nodelay true\npersistence_location {dir}/\n{settings}\n"
        );
        std::fs::write(broker.dir.path().join("mosquitto.conf"), config).unwrap();
        broker.resume();
        broker
    }

    pub fn stop(&mut self) {
        self.process.take().expect("the broker runs").terminate();
    }

    /// Starts it on the same port.
    pub fn resume(&mut self) {
        let program = Some("/usr/sbin/mosquitto").filter(|path| Path::new(path).exists()).unwrap_or("mosquitto");
        self.process =
            Some(Process::spawn(Command::new(program).arg("-c").arg(self.dir.path().join("mosquitto.conf"))));
        eventually("Mosquitto to listen", || TcpStream::connect(("127.0.0.1", self.port)).ok());
    }

    /// Runs a shell line that calls one of Mosquitto's clients, aimed at this broker. It must succeed.
    #[track_caller]
    pub fn run_client(&self, line: &str) -> Process {
        let line = format!("exec {line} -h 127.0.0.1 -p {}", self.port);
        let mut process = Process::spawn(Command::new("sh").args(["-c", &line]));
        assert!(process.wait().success(), "{line}");
        process
    }

    pub fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }
}
