use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::time::Duration;

use tempfile::TempDir;

use super::picture;
use crate::cli::{Ran, run};
use crate::support::{Line, binary};

/// A font card called `sign` and its configuration, with no agent and no broker.
struct Workbench {
    line: Line,
    folder: TempDir,
}

impl Workbench {
    fn new(simulated: &str) -> Workbench {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().display();
        let line = Line::start(&format!("{path}/tty"), simulated);
        let config = format!(
            "[agent]\nstate_dir = '{path}'\n[ports.bus]\nendpoint = '{path}/tty'\ntimeout_ms = 3000\n\
             [devices.sign]\ntype = 'fontcard'\nport = 'bus'\nallow = ['maintenance']"
        );
        std::fs::write(folder.path().join("config.toml"), config).unwrap();
        Workbench { line, folder }
    }

    fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn send(&self, arguments: &[&str]) -> Ran {
        Ran::of(binary().args(["send", "--direct", "--config"]).arg(self.file("config.toml")).args(arguments))
    }
}

#[test]
fn a_direct_command_reaches_the_device_and_keeps_no_state() {
    let bench = Workbench::new("fontcard");
    assert_eq!(bench.send(&["sign", "text", "21.50"]).succeeded().json()["status"], "confirmed");
    bench.line.shows(0, "21.50");
    assert_eq!(bench.send(&["sign", "get_address"]).succeeded().json()["data"]["address"], 0x0101);
    assert!(!bench.file("state.json").exists());
}

#[test]
fn a_direct_command_that_is_bad_writes_nothing() {
    let bench = Workbench::new("fontcard");
    assert_eq!(bench.send(&["sign", "brightness", "140"]).failed(1, "0 to 100").json()["status"], "rejected");
    bench.send(&["sign", "raw", "AA"]).failed(1, r#"allow = ["raw"]"#);
    bench.send(&["sign", "txet", "Hi"]).failed(1, "did you mean text?");
    bench.send(&["sing", "text", "Hi"]).failed(1, "did you mean sign?");
    bench.send(&["sign", "text", "--file", "Cargo.toml"]).failed(1, "takes no file");
    assert_eq!(bench.line.frames(), [""; 0]);
    run(&["send", "--direct", "--config", "/absent/config.toml", "sign", "clear"]).failed(78, "no such file");
}

#[test]
fn a_silent_device_fails_a_direct_command_which_nobody_keeps() {
    let result =
        Workbench::new("fontcard:address=0x0202").send(&["sign", "brightness", "40"]).failed(1, "failed").json();
    assert!(result["error"]["code"] == "timeout" && result["warnings"].is_null(), "{result}");
}

#[test]
fn a_direct_command_follows_the_agents_change_of_address_but_sends_none_of_its_content() {
    let bench = Workbench::new("fontcard:address=0x0202");
    let state = r#"{"version": 1, "devices": {"sign": {"type": "fontcard",
        "standing": [{"command": "text", "params": {"text": "old"}}],
        "followed": {"address": {"configured": 257, "actual": 514}}}}}"#;
    std::fs::write(bench.file("state.json"), state).unwrap();
    let result = bench.send(&["sign", "set_address", "0x0303"]).succeeded().json();
    assert_eq!(result["warnings"][0], "the agent doesn't know of this change; set address = 771 in [devices.sign]");
    assert_eq!(bench.line.until_frames(|frames| !frames.is_empty()).len(), 1);
    assert_eq!(std::fs::read_to_string(bench.file("state.json")).unwrap(), state);
}

#[test]
fn a_direct_upload_takes_a_local_file_and_shows_its_progress() {
    let bench = Workbench::new("fontcard");
    let file = picture(bench.folder.path());
    let ran = bench.send(&["sign", "upload_image", r#"{"image": 1}"#, "--file", file.to_str().unwrap()]).succeeded();
    assert!(ran.stderr.contains("image 1:   0%") && ran.stderr.contains("image 1: 100%"), "{ran:?}");
}

/// Runs a tool for a caption generator behind a serial server that does this with each call.
fn through_server(tool: &[&str], take_call: fn(TcpStream)) -> Ran {
    let (server, folder) = (TcpListener::bind("127.0.0.1:0").unwrap(), tempfile::tempdir().unwrap());
    let (address, file) = (server.local_addr().unwrap(), folder.path().join("config.toml"));
    let config = format!(
        "agent.state_dir = 'state'\nports.net.endpoint = 'tcp://{address}'\ndevices.sign = {{ type = 'ql62', port = 'net' }}"
    );
    std::fs::write(&file, config).unwrap();
    std::thread::spawn(move || server.incoming().flatten().for_each(take_call));
    Ran::of(binary().args(tool).arg("--config").arg(file))
}

#[test]
fn a_serial_server_that_turns_the_call_away_late_fails_the_tools_and_is_quoted() {
    const SEND: &[&str] = &["send", "--direct", "sign", "text", "Hi"];
    let slow_to_hang_up = |mut call: TcpStream| {
        call.write_all(b"Port already in use\r\n").ok();
        std::thread::sleep(Duration::from_millis(500));
    };
    let slow_to_say_so = |mut call: TcpStream| {
        call.read_exact(&mut [0]).ok();
        call.write_all(b"Port already in use\r\n").ok();
        call.shutdown(std::net::Shutdown::Write).ok();
        std::io::copy(&mut call, &mut std::io::sink()).ok();
    };
    for server in [slow_to_hang_up as fn(TcpStream), slow_to_say_so] {
        for tool in [SEND, &["selftest", "sign"]] {
            let ran = through_server(tool, server).failed(1, "Port already in use");
            assert!(tool == SEND || !ran.stdout.contains("127.0.0.1"), "{ran:?}");
        }
    }
}
