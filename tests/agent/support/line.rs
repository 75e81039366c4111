use std::path::Path;

use serde_json::Value;

use super::{Process, binary};

/// Simulated devices behind one endpoint. A violation that they saw fails the test when this is dropped.
pub struct Line {
    pub endpoint: String,
    arguments: Vec<String>,
    process: Process,
    /// For a test that breaks the rules on purpose.
    pub tolerates_violations: bool,
}

impl Line {
    /// `arguments` are those of `simulate`, such as `ql62 fontcard:address=0x0102 --echo`.
    pub fn start(endpoint: &str, arguments: &str) -> Line {
        let arguments: Vec<_> = arguments.split_whitespace().map(str::to_owned).collect();
        Line { process: spawn(endpoint, &arguments), endpoint: endpoint.into(), arguments, tolerates_violations: false }
    }

    /// As when the adapter is pulled out, and the devices lose power too.
    pub fn unplug(&mut self) {
        self.check();
        // Another test may be given the pty's number.
        if Path::new(&self.endpoint).is_symlink() {
            std::fs::remove_file(&self.endpoint).unwrap();
        }
        self.process.kill();
    }

    /// The devices come back blank, and the frames so far are forgotten.
    pub fn plug_in(&mut self) {
        self.process = spawn(&self.endpoint, &self.arguments);
    }

    /// Cuts or restores the power of one device, by its place in the arguments.
    pub fn set_power(&mut self, unit: usize, on: bool) {
        self.process.tell(&format!("{} {unit}", if on { "on" } else { "off" }));
    }

    pub fn process(&self) -> &Process {
        &self.process
    }

    /// Waits until the device's state passes the test.
    #[track_caller]
    pub fn until(&self, unit: usize, wanted: impl Fn(&Value) -> bool) -> Value {
        self.process.stdout.wait("a simulated device's state", |lines| {
            let newest = events(lines, "state").rfind(|event| event["unit"] == unit)?;
            Some(newest["state"].clone()).filter(&wanted)
        })
    }

    #[track_caller]
    pub fn shows(&self, unit: usize, text: &str) {
        self.until(unit, |state| state["text"] == text);
    }

    /// Every text that the device has shown, in order.
    pub fn texts(&self, unit: usize) -> Vec<String> {
        let mut texts: Vec<String> = self.process.stdout.look(|lines| {
            let own = events(lines, "state").filter(|event| event["unit"] == unit);
            own.map(|event| event["state"]["text"].as_str().unwrap().into()).collect()
        });
        texts.dedup();
        texts
    }

    /// Every frame so far, as hex.
    pub fn frames(&self) -> Vec<String> {
        self.process.stdout.look(frames)
    }

    /// Waits until the frames pass the test.
    #[track_caller]
    pub fn until_frames(&self, wanted: impl Fn(&[String]) -> bool) -> Vec<String> {
        self.process.stdout.wait("frames", |lines| Some(frames(lines)).filter(|frames| wanted(frames)))
    }

    pub fn violations(&self) -> Vec<String> {
        self.process
            .stdout
            .look(|lines| events(lines, "violation").map(|event| event["violation"].to_string()).collect())
    }

    fn check(&self) {
        if !self.tolerates_violations && !std::thread::panicking() {
            assert_eq!(self.violations(), [""; 0], "on {}", self.endpoint);
        }
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        self.check();
    }
}

fn spawn(endpoint: &str, arguments: &[String]) -> Process {
    let process = Process::spawn(binary().args(["simulate", "--json", "--at", endpoint]).args(arguments));
    process.stdout.wait("the simulator to start", |lines| events(lines, "ready").next());
    process
}

fn events(lines: &[String], kind: &str) -> impl DoubleEndedIterator<Item = Value> {
    let start = format!(r#"{{"event":"{kind}""#);
    lines.iter().filter(move |line| line.starts_with(&start)).filter_map(|line| serde_json::from_str(line).ok())
}

fn frames(lines: &[String]) -> Vec<String> {
    events(lines, "frame").map(|event| event["frame"].as_str().unwrap().into()).collect()
}
