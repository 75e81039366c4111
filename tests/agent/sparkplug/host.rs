use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Process, Site};

/// A host application made of pysparkplug. It reads what it has heard in order, from a cursor.
pub struct Host {
    process: Process,
    cursor: usize,
}

impl Host {
    pub fn connect(site: &Site) -> Host {
        let python = std::env::var("DISPLAY2MQTT_TEST_PYTHON").unwrap_or_else(|_| "python3".into());
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/python/sparkplug_host.py");
        let process = Process::spawn(Command::new(python).arg(script).arg(site.broker.port.to_string()));
        let mut host = Host { process, cursor: 0 };
        host.next("subscribed", |_| true);
        host
    }

    /// Moves the cursor past the next such message.
    #[track_caller]
    pub fn next(&mut self, verb: &str, wanted: impl Fn(&Value) -> bool) -> Value {
        let (skipped, message) = self.process.stdout.wait(verb, |lines| {
            let mut unread = lines[self.cursor..].iter().map(|line| parse(line)).enumerate();
            unread.find(|(_, message)| message["verb"] == verb && wanted(message))
        });
        self.cursor += skipped + 1;
        message
    }

    #[track_caller]
    pub fn next_of(&mut self, verb: &str, device: &str) -> Value {
        self.next(verb, |message| message["device"] == device)
    }

    /// The `bdSeq` of the next NBIRTH or NDEATH.
    #[track_caller]
    pub fn bd_seq(&mut self, verb: &str) -> Value {
        self.next(verb, |_| true)["metrics"]["bdSeq"]["value"].clone()
    }

    /// Waits until the metric's newest value, from a birth or from data, is this. Returns the metric.
    #[track_caller]
    pub fn holds(&self, device: &str, name: &str, value: impl Into<Value>) -> Value {
        let value = value.into();
        self.process.stdout.wait(name, |lines| {
            let mut own = lines.iter().map(|line| parse(line)).filter(|message| message["device"] == device);
            let newest = own.rfind(|message| message["metrics"][name].is_object())?;
            Some(newest["metrics"][name].clone()).filter(|metric| metric["value"] == value)
        })
    }

    pub fn heard(&self) -> Vec<Value> {
        self.process.stdout.look(|lines| lines.iter().map(|line| parse(line)).collect())
    }

    pub fn count(&self, verb: &str) -> usize {
        self.heard().iter().filter(|message| message["verb"] == verb).count()
    }

    /// Writes a metric, given as `[name, datatype, value]`, and returns the value that answers it.
    #[track_caller]
    pub fn write(&mut self, device: &str, metric: Value) -> Value {
        self.cursor = self.process.stdout.look(<[_]>::len);
        self.command(&format!("DCMD/lobby/{device}"), json!([metric]), false);
        let name = metric[0].as_str().unwrap();
        let echo = self.next("DDATA", |data| data["device"] == device && data["metrics"][name].is_object());
        echo["metrics"][name]["value"].clone()
    }

    pub fn command(&mut self, below: &str, metrics: Value, retain: bool) {
        let order = json!({"topic": format!("spBv1.0/plant/{below}"), "metrics": metrics, "retain": retain});
        self.process.tell(&order.to_string());
    }

    pub fn ask_for_rebirth(&mut self, retain: bool) {
        self.command("NCMD/lobby", json!([["Node Control/Rebirth", "BOOLEAN", true]]), retain);
    }

    pub fn state(&mut self, id: &str, online: bool, timestamp: u64) {
        let state = json!({"online": online, "timestamp": timestamp});
        self.process.tell(&json!({"topic": format!("spBv1.0/STATE/{id}"), "state": state, "retain": true}).to_string());
    }

    /// Holds all that was heard against the specification's rules for QoS, order, `seq` and timestamps.
    #[track_caller]
    pub fn check_rules(&self) {
        let (mut next_seq, mut births) = (None, std::collections::HashMap::new());
        let now = jiff::Timestamp::now().as_millisecond();
        let is_recent = |stamp: &Value| (now - 3_600_000..now + 60_000).contains(&stamp.as_i64().unwrap());
        for message in self.heard().iter().filter(|message| message["verb"] != "subscribed") {
            let (device, metrics) = (message["device"].to_string(), message["metrics"].as_object().unwrap());
            assert!(is_recent(&message["timestamp"]), "{message}");
            for metric in metrics.values() {
                assert!(is_recent(&metric["timestamp"]) && metric["is_null"] == metric["value"].is_null(), "{message}");
            }
            match message["verb"].as_str().unwrap() {
                "NDEATH" => {
                    assert!(message["qos"] == 1 && message["seq"].is_null(), "{message}");
                    next_seq = None;
                    continue;
                }
                "NBIRTH" => (next_seq, births) = (Some(0), Default::default()),
                "DBIRTH" => assert!(births.insert(device, metrics.clone()).is_none(), "{message}"),
                "DDEATH" => assert!(births.remove(&device).is_some(), "{message}"),
                _ => {
                    metrics.iter().for_each(|(name, metric)| assert_eq!(metric["type"], births[&device][name]["type"]))
                }
            }
            let seq = next_seq.unwrap_or_else(|| panic!("no NBIRTH came before {message}"));
            assert!(message["qos"] == 0 && message["seq"] == seq, "expected seq {seq} in {message}");
            next_seq = Some((seq + 1) % 256);
        }
    }
}

fn parse(line: &str) -> Value {
    serde_json::from_str(line).unwrap()
}
