use std::net::TcpStream;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use super::{Process, eventually, free_port};

/// A broker on loopback.
pub struct Broker {
    pub port: u16,
    pub process: Option<Process>,
    command: Command,
    /// Erlang's name service, which RabbitMQ would otherwise leave running.
    _epmd: Option<Process>,
    _dir: TempDir,
}

impl Broker {
    /// A Mosquitto. `settings` are further lines of mosquitto.conf. What it persists goes to a folder of its own.
    pub fn start(settings: &str) -> Broker {
        let (port, dir) = (free_port(), tempfile::tempdir().unwrap());
        let folder = dir.path().display();
        let anonymous = if settings.contains("allow_anonymous") { "" } else { "allow_anonymous true" };
        // As root it would otherwise become a user who can't read the test's files.
        let user = if rustix::process::geteuid().is_root() { "user root" } else { "" };
        let config = format!(
            "listener {port} 127.0.0.1\n{anonymous}\n{user}\nset_tcp_nodelay true\npersistence_location {folder}/\n{settings}\n"
        );
        std::fs::write(dir.path().join("mosquitto.conf"), config).unwrap();
        let program = Some("/usr/sbin/mosquitto").filter(|path| Path::new(path).exists()).unwrap_or("mosquitto");
        let mut command = Command::new(program);
        command.arg("-c").arg(dir.path().join("mosquitto.conf"));
        Broker::run(port, command, None, dir)
    }

    /// It hangs up on a publication whose topic holds one of these texts. Needs `npm ci` in `tests/aedes`.
    pub fn aedes(denied: &[&str]) -> Broker {
        let (port, mut command) = (free_port(), Command::new("node"));
        command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/aedes/broker.js")).arg(port.to_string()).args(denied);
        Broker::run(port, command, None, tempfile::tempdir().unwrap())
    }

    /// Debian's RabbitMQ, with none of the system's files.
    pub fn rabbitmq() -> Broker {
        let (port, epmd_port, dir) = (free_port(), free_port().to_string(), tempfile::tempdir().unwrap());
        let epmd = Process::spawn(Command::new("epmd").args(["-address", "127.0.0.1", "-port", &epmd_port]));
        let config = format!("listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{port}\nlog.console = false\n");
        let mut command = Command::new("/usr/lib/rabbitmq/bin/rabbitmq-server");
        for (variable, name, content) in [
            ("RABBITMQ_CONFIG_FILE", "rabbitmq.conf", &*config),
            ("RABBITMQ_ENABLED_PLUGINS_FILE", "plugins", "[rabbitmq_mqtt]."),
            ("RABBITMQ_CONF_ENV_FILE", "environment", ""),
        ] {
            std::fs::write(dir.path().join(name), content).unwrap();
            command.env(variable, dir.path().join(name));
        }
        command.envs(["HOME", "RABBITMQ_MNESIA_BASE", "RABBITMQ_LOG_BASE"].map(|variable| (variable, dir.path())));
        command.current_dir(dir.path()).envs([
            ("RABBITMQ_NODENAME", "test@localhost"),
            ("RABBITMQ_DIST_PORT", &free_port().to_string()),
            ("ERL_EPMD_PORT", &epmd_port),
            ("ERL_EPMD_ADDRESS", "127.0.0.1"),
            // With this the script becomes the server, so that killing it leaves nothing behind.
            ("RABBITMQ_ALLOW_INPUT", "1"),
            ("RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS", "-noinput +sbwt none -kernel inet_dist_use_interface {127,0,0,1}"),
        ]);
        Broker::run(port, command, Some(epmd), dir)
    }

    fn run(port: u16, command: Command, _epmd: Option<Process>, _dir: TempDir) -> Broker {
        let mut broker = Broker { port, process: None, command, _epmd, _dir };
        broker.resume();
        broker
    }

    pub fn stop(&mut self) {
        self.process.take().expect("the broker runs").terminate();
    }

    /// Starts it on the same port.
    pub fn resume(&mut self) {
        let process = self.process.insert(Process::spawn(&mut self.command));
        eventually("the broker to listen", || {
            assert_eq!(process.has_exited(), None, "the broker has ended");
            TcpStream::connect(("127.0.0.1", self.port)).ok()
        });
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
