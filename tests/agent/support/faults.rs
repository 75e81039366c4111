//! What the tests of faults do to a site, and measure of it.

use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};

use super::relay::Relay;
use super::{Line, Process, Site, SiteBuilder, eventually};

/// The keys of a font card that is sent nothing but the test's commands.
pub const QUIET_CARD: &str = "poll_interval_s = 0\nwidth = 128\nheight = 32\nlocale = 936\nset_clock = false";

/// Passes as soon as one measurement is within the limit, since a busy machine only ever adds to it.
#[track_caller]
pub fn within(limit: Duration, mut measure: impl FnMut() -> Duration) {
    let too_long: Vec<_> = (0..5).map(|_| measure()).take_while(|took| *took > limit).collect();
    assert!(too_long.len() < 5, "the limit is {limit:?}, but it took {too_long:?}");
}

/// A result's status, and its error's code if it has one: `sent`, `failed expired`.
pub fn ending(result: &Value) -> String {
    let words: Vec<_> = [&result["status"], &result["error"]["code"]].into_iter().filter_map(Value::as_str).collect();
    words.join(" ")
}

/// A payload whose `id` is its text.
pub fn named(text: &str) -> Value {
    json!({"id": text, "text": text})
}

/// The same command, run by another program such as `env` or `unshare`.
pub fn behind(wrapper: &[&str], command: &Command) -> Command {
    let mut wrapped = Command::new(wrapper[0]);
    wrapped.args(&wrapper[1..]).arg(command.get_program()).args(command.get_args());
    wrapped
}

/// One of Mosquitto's clients, sending a command to `sign` in MQTT 5.
pub fn send_v5(program: &str, site: &Site, command: &str, payload: Value, options: &[&str]) -> Process {
    let (port, topic) = (site.broker.port.to_string(), Site::topic(&format!("sign/cmd/{command}")));
    let mut client = Command::new(program);
    client.args(["-V", "5", "-q", "1", "-h", "127.0.0.1", "-p", &port, "-t", &topic, "-m", &payload.to_string()]);
    let mut process = Process::spawn(client.args(options));
    assert!(process.wait().success());
    process
}

pub fn setting<T: std::str::FromStr<Err: std::fmt::Debug>>(variable: &str, default: T) -> T {
    std::env::var(variable).map_or(default, |value| value.parse().expect(variable))
}

impl SiteBuilder {
    /// A [`QUIET_CARD`] called `sign`. While it is off, a command holds its line for as long as a test lasts.
    pub fn patient_card(self) -> Self {
        self.line("sign", "fontcard", "timeout_ms = 60000").device("sign", "fontcard", "sign", QUIET_CARD)
    }
}

impl Site {
    pub fn state_file(&self) -> PathBuf {
        self.dir.path().join("state/state.json")
    }

    pub fn journal(&self) -> PathBuf {
        self.dir.path().join("run/journal.jsonl")
    }

    #[track_caller]
    pub fn start_agent_behind(&mut self, wrapper: &[&str]) {
        let mark = self.client.mark();
        self.agent = Some(Process::spawn(&mut behind(wrapper, &self.agent_command())));
        self.client.next(&Site::topic("availability"), mark, |state| state == "online");
    }

    /// `kill -9`; returns once the broker has noticed.
    #[track_caller]
    pub fn kill_agent(&mut self) {
        self.agent().kill();
        self.until("availability", |state| state == "offline");
    }

    /// The journal goes too, and the devices come back blank.
    #[track_caller]
    pub fn cut_power(&mut self) {
        self.kill_agent();
        std::fs::remove_file(self.journal()).unwrap();
        self.lines.values_mut().for_each(Line::replace);
    }

    /// Ends the connection through the relay, and perhaps the agent with it. Returns once `sign` has spoken again.
    #[track_caller]
    pub fn break_connection(&mut self, relay: &Relay, is_killed: bool) {
        if is_killed {
            self.kill_agent();
        }
        relay.cut();
        if is_killed {
            self.start_agent();
        }
        let after = format!("after it: {}", fastrand::u64(..));
        self.send("sign", "speak", named(&after));
        self.result("sign", &after);
        self.line("sign").until_sent(&after);
    }

    #[track_caller]
    pub fn until_saved(&self, text: &str) {
        eventually("the state file", || {
            std::fs::read_to_string(self.state_file()).ok().filter(|file| file.contains(text))
        });
    }

    #[track_caller]
    pub fn stop_agent(&mut self) {
        assert!(self.agent().terminate().success());
        self.until("availability", |state| state == "offline");
    }

    /// Cuts the power of the first device on a port, and returns once it is dark.
    #[track_caller]
    pub fn switch_off(&mut self, device: &str, port: &str) {
        self.deliver(device, "text", "last words");
        self.line(port).shows(0, "last words");
        self.line(port).set_power(0, false);
        self.line(port).shows(0, "");
    }

    /// Returns once the agent has taken all that was sent before.
    #[track_caller]
    pub fn catch_up(&self) {
        let id = fastrand::u64(..).to_string();
        self.send("nobody", "text", named(&id));
        self.result("nobody", &id);
    }

    #[track_caller]
    pub fn ending(&self, device: &str, id: &str) -> String {
        ending(&self.result(device, id))
    }

    pub fn results(&self, device: &str) -> Vec<Value> {
        self.client.all(&Site::topic(&format!("{device}/result")))
    }
}

/// How many of the frames hold this ASCII text.
pub fn count_in(frames: &[String], text: &str) -> usize {
    let bytes: Vec<_> = text.bytes().map(|byte| format!("{byte:02X}")).collect();
    let wanted = bytes.join(" ");
    frames.iter().filter(|frame| frame.contains(&wanted)).count()
}

impl Line {
    pub fn times_sent(&self, text: &str) -> usize {
        count_in(&self.frames(), text)
    }

    #[track_caller]
    pub fn until_sent(&self, text: &str) {
        self.until_frames(|frames| count_in(frames, text) > 0);
    }

    /// Unplugs it and plugs it in again, so that its devices are blank.
    pub fn replace(&mut self) {
        self.unplug();
        self.plug_in();
    }
}

impl Process {
    pub fn cpu_time(&self) -> Duration {
        const TICK: Duration = Duration::from_millis(10);
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.id())).unwrap();
        let user_and_system = stat.rsplit(')').next().unwrap().split_whitespace().skip(11).take(2);
        TICK * user_and_system.map(|ticks| ticks.parse::<u32>().unwrap()).sum::<u32>()
    }

    /// The memory that it holds, without its code.
    pub fn heap_kib(&self) -> u64 {
        self.status_figure("RssAnon")
    }

    pub fn peak_kib(&self) -> u64 {
        self.status_figure("VmHWM")
    }

    fn status_figure(&self, name: &str) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
        let line = status.lines().find(|line| line.starts_with(name)).unwrap();
        line.split_whitespace().nth(1).unwrap().parse().unwrap()
    }

    pub fn open_ptys(&self) -> usize {
        let descriptors = std::fs::read_dir(format!("/proc/{}/fd", self.id())).unwrap().flatten();
        descriptors.filter(|entry| entry.path().read_link().is_ok_and(|file| file.starts_with("/dev/pts"))).count()
    }

    pub fn times_logged(&self, part: &str) -> usize {
        self.stderr.look(|lines| lines.iter().filter(|line| line.contains(part)).count())
    }
}
