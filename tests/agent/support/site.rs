use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use super::{Broker, Client, Line, Process, binary};

/// An agent called `lobby` with its broker, its lines and a user's client.
pub struct Site {
    pub agent: Option<Process>,
    pub client: Client,
    pub broker: Broker,
    pub lines: BTreeMap<String, Line>,
    pub dir: TempDir,
}

#[derive(Default)]
pub struct SiteBuilder {
    broker: String,
    mqtt: String,
    lines: Vec<(String, String, String)>,
    rest: String,
}

impl SiteBuilder {
    /// Lines of mosquitto.conf.
    pub fn broker(self, settings: &str) -> Self {
        SiteBuilder { broker: settings.into(), ..self }
    }

    /// Keys of `[mqtt]`.
    pub fn mqtt(self, keys: &str) -> Self {
        SiteBuilder { mqtt: keys.into(), ..self }
    }

    /// A port on a pty, with the arguments of `simulate` and the port's keys.
    pub fn line(mut self, port: &str, simulated: &str, keys: &str) -> Self {
        self.lines.push((port.into(), simulated.into(), keys.into()));
        self
    }

    pub fn device(self, name: &str, kind: &str, port: &str, keys: &str) -> Self {
        self.toml(&format!("[devices.{name}]\ntype = '{kind}'\nport = '{port}'\n{keys}"))
    }

    /// A simulated device alone on a port of the same name.
    pub fn alone(self, name: &str, kind: &str, keys: &str) -> Self {
        let baud = if kind == "eq2013" { "baud = 57600" } else { "" };
        // Generous, since a simulator on a busy machine can be slow to answer.
        self.line(name, kind, &format!("timeout_ms = 3000\n{baud}")).device(name, kind, name, keys)
    }

    /// `sign` (font card), `wall`, `caption`, `ticker` (EQ2013) and `lcd`.
    pub fn five_devices(self) -> Self {
        let all =
            [("sign", "fontcard"), ("wall", "a6000"), ("caption", "ql62"), ("ticker", "eq2013"), ("lcd", "qdm12864")];
        all.into_iter().fold(self, |site, (name, kind)| site.alone(name, kind, "groups = ['hall']"))
    }

    /// Further tables of the config.
    pub fn toml(mut self, tables: &str) -> Self {
        self.rest += &format!("{tables}\n");
        self
    }

    /// Everything but the agent.
    pub fn prepare(self) -> Site {
        let broker = Broker::start(&self.broker);
        self.prepare_with(broker)
    }

    pub fn prepare_with(self, broker: Broker) -> Site {
        let dir = tempfile::tempdir().unwrap();
        let folder = dir.path().display();
        let mut config = format!(
            "[agent]\nid = 'lobby'\nstate_dir = '{folder}/state'\nruntime_dir = '{folder}/run'\n[mqtt]\nurl = '{}'\n{}\n",
            broker.url(),
            self.mqtt
        );
        let mut lines = BTreeMap::new();
        for (port, simulated, keys) in self.lines {
            let line = Line::start(&format!("{folder}/tty-{port}"), &simulated);
            config += &format!("[ports.{port}]\nendpoint = '{}'\n{keys}\n", line.endpoint);
            lines.insert(port, line);
        }
        let site = Site { agent: None, client: Client::connect(broker.port), broker, lines, dir };
        std::fs::write(site.config_path(), config + &self.rest).unwrap();
        site
    }

    /// Returns once the agent is online.
    pub fn start(self) -> Site {
        let mut site = self.prepare();
        site.start_agent();
        site
    }
}

impl Site {
    pub fn builder() -> SiteBuilder {
        SiteBuilder::default()
    }

    /// A topic of the agent, such as `sign/state/display`.
    pub fn topic(below: &str) -> String {
        format!("display2mqtt/lobby/{below}")
    }

    pub fn config_path(&self) -> PathBuf {
        self.dir.path().join("config.toml")
    }

    pub fn edit_config(&self, edit: impl FnOnce(String) -> String) {
        std::fs::write(self.config_path(), edit(std::fs::read_to_string(self.config_path()).unwrap())).unwrap();
    }

    pub fn agent_command(&self) -> Command {
        let mut command = binary();
        command.arg("run").arg("--config").arg(self.config_path());
        command
    }

    /// Doesn't wait for anything.
    pub fn spawn_agent(&mut self) {
        self.agent = Some(Process::spawn(&mut self.agent_command()));
    }

    #[track_caller]
    pub fn start_agent(&mut self) {
        let mark = self.client.mark();
        self.spawn_agent();
        self.client.next(&Site::topic("availability"), mark, |state| state == "online");
    }

    pub fn agent(&mut self) -> &mut Process {
        self.agent.as_mut().expect("the agent was started")
    }

    pub fn line(&mut self, port: &str) -> &mut Line {
        self.lines.get_mut(port).expect("the site has this port")
    }

    /// Publishes a command, and doesn't wait for its result.
    #[track_caller]
    pub fn send(&self, device: &str, command: &str, payload: impl ToString) {
        self.client.publish(&Site::topic(&format!("{device}/cmd/{command}")), payload.to_string());
    }

    /// Publishes a command, and returns the device's next result for a command of that name.
    #[track_caller]
    pub fn command(&self, device: &str, command: &str, payload: impl ToString) -> Value {
        let mark = self.client.mark();
        self.send(device, command, payload);
        self.client.next(&Site::topic(&format!("{device}/result")), mark, |result| result["command"] == command)
    }

    /// Like [`command`](Self::command), for one that must be delivered.
    #[track_caller]
    pub fn deliver(&self, device: &str, command: &str, payload: impl ToString) -> Value {
        let result = self.command(device, command, payload);
        assert!(result["status"] == "confirmed" || result["status"] == "sent", "{result}");
        result
    }

    #[track_caller]
    pub fn result(&self, device: &str, id: &str) -> Value {
        self.client.next(&Site::topic(&format!("{device}/result")), 0, |result| result["id"] == id)
    }

    /// Waits until the newest message on one of the agent's topics passes the test.
    #[track_caller]
    pub fn until(&self, below: &str, wanted: impl Fn(&Value) -> bool) -> Value {
        self.client.until(&Site::topic(below), wanted)
    }
}
