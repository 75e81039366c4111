//! The demo, which needs nothing but the binary.

#![cfg(feature = "demo")]

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;

use rustix::process::Signal;
use tempfile::TempDir;

use crate::cli::{Ran, run};
use crate::support::{PATIENCE, Process, binary, free_port};

struct Demo {
    process: Process,
    temporary: TempDir,
}

impl Demo {
    /// Returns once every display has greeted.
    fn start(mqtt_port: u16, web_port: u16) -> Demo {
        let temporary = tempfile::tempdir().unwrap();
        let ports = ["--mqtt-port", &mqtt_port.to_string(), "--web-port", &web_port.to_string()].map(String::from);
        let process = Process::spawn(binary().arg("demo").args(ports).env("TMPDIR", temporary.path()));
        let demo = Demo { process, temporary };
        for device in ["entrance", "sign", "caption", "lcd"] {
            demo.reads(device, "Hello 你好");
        }
        demo
    }

    #[track_caller]
    fn reads(&self, device: &str, text: &str) {
        let is_it = |line: &&String| line.starts_with(device) && line.contains(" reads ") && line.contains(text);
        self.process.stdout.wait(text, |lines| lines.iter().find(is_it).cloned());
    }

    fn address(&self, label: &str) -> String {
        self.process
            .stdout
            .wait(label, |lines| lines.iter().find_map(|line| Some(line.strip_prefix(label)?.trim().into())))
    }

    /// Has a shell run the printed commands that hold this, and waits for what they should do.
    fn try_printed(&self, part: &str) {
        let printed = self.process.stdout.look(<[_]>::to_vec);
        for line in printed.iter().filter(|line| line.contains(part)) {
            Ran::of(Command::new("sh").arg("-c").arg(line).current_dir("/")).succeeded();
        }
        for (device, text) in [("entrance", "欢迎 21°C"), ("lcd", "Door open"), ("wall", "hdmi3")] {
            self.reads(device, text);
        }
    }
}

#[test]
fn the_demo_works_as_it_says_beside_taken_ports_and_leaves_nothing() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = taken.local_addr().unwrap().port();
    let mut demo = Demo::start(port, port);
    demo.try_printed(" send ");
    demo.reads("sign", "Gate 4");

    let fleet = run(&["fleet", "--json", "--url", &demo.address("Broker:")]).succeeded().json();
    assert_eq!(fleet["agents"]["lobby"]["devices"].as_object().unwrap().len(), 5);

    assert_eq!(demo.temporary.path().read_dir().unwrap().count(), 1);
    demo.process.signal(Signal::INT);
    assert!(demo.process.wait().success());
    assert_eq!(demo.temporary.path().read_dir().unwrap().count(), 0);
}

#[test]
fn the_page_is_at_the_printed_address() {
    let port = free_port();
    let demo = Demo::start(0, port);
    assert_eq!(demo.address("Page:"), format!("http://127.0.0.1:{port}/"));
    let mut page = TcpStream::connect(("127.0.0.1", port)).unwrap();
    page.set_read_timeout(Some(PATIENCE)).unwrap();
    write!(page, "GET /api/devices HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\nConnection: close\r\n\r\n").unwrap();
    let mut answer = String::new();
    page.read_to_string(&mut answer).unwrap();
    assert!(answer.starts_with("HTTP/1.1 200") && answer.contains("entrance"), "{answer}");
}

#[test]
#[ignore = "needs mosquitto_pub"]
fn the_printed_mosquitto_commands_work() {
    let demo = Demo::start(0, 0);
    demo.try_printed("mosquitto_pub");
    demo.reads("caption", "Welcome");
}

#[test]
#[ignore = "needs mosquitto_pub"]
fn the_broker_retains_any_topic_at_any_qos_and_refuses_mqtt_5_in_words() {
    let demo = Demo::start(0, 0);
    let port = demo.address("Broker:").rsplit(':').next().unwrap().to_owned();
    let client = |program, arguments: &str| {
        Command::new(program).args(["-h", "127.0.0.1", "-p", &port]).args(arguments.split(' ')).output().unwrap()
    };
    for qos in 1..=2 {
        assert!(client("mosquitto_pub", &format!("-t 温度/1 -m 2{qos} -r -q {qos}")).status.success());
        let heard = client("mosquitto_sub", "-t +/1 -q 2 -v -C 1 -W 30").stdout;
        assert_eq!(String::from_utf8(heard).unwrap(), format!("温度/1 2{qos}\n"));
    }
    assert!(String::from_utf8(client("mosquitto_pub", "-V 5 -t a -m b").stderr).unwrap().contains("rotocol"));
    demo.try_printed("mosquitto_pub");
}
