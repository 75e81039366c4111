//! The subcommands that need neither a broker nor a port, with bytes from the manuals.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Line, PATIENCE, binary, free_port};

/// What a subcommand left when it had ended.
#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Ran {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ran { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    #[track_caller]
    pub fn succeeded(self) -> Ran {
        assert_eq!(self.code, Some(0), "{self:#?}");
        self
    }

    #[track_caller]
    pub fn failed(self, code: i32, cause: &str) -> Ran {
        assert!(self.code == Some(code) && self.stderr.contains(cause), "wanted {code} and {cause:?}: {self:#?}");
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:#?}"))
    }
}

pub fn run(arguments: &[&str]) -> Ran {
    Ran::of(binary().args(arguments))
}

pub fn check(config: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("config.toml");
    std::fs::write(&path, config).unwrap();
    Ran::of(binary().arg("check").arg("--config").arg(path))
}

#[test]
fn check_prints_the_defaults_and_no_secret() {
    let config = "[mqtt]\nusername = 'sign'\npassword = 'hunter2'\n[ports.bus1]\nendpoint = '/absent/tty'\n\
                  [devices.caption]\ntype = 'ql62'\nport = 'bus1'";
    let printed = check(config).succeeded().stdout;
    assert!(printed.contains("baud = 9600") && !printed.contains("hunter2"), "{printed}");
}

#[test]
fn check_says_which_rate_it_assumes_behind_a_serial_server() {
    for (kind, keys, is_assumed) in
        [("ql62", "", true), ("qdm12864", "", true), ("ql62", "baud = 9600", false), ("fontcard", "", false)]
    {
        let config = format!(
            "[ports.far]\nendpoint = 'tcp://127.0.0.1:4001'\n{keys}\n[devices.a]\ntype = '{kind}'\nport = 'far'"
        );
        let printed = check(&config).succeeded().stdout;
        assert_eq!(printed.contains("ports.far has no baud, so the factory rate of 9600"), is_assumed, "{printed}");
        assert_eq!(printed.contains("baud = 9600"), kind != "fontcard", "{printed}");
    }
}

#[test]
fn a_bad_config_has_status_78_and_every_fault_named() {
    let ran =
        check("[mqtt]\nulr = 'x'\n[devices.caption]\ntype = 'ql62'\nport = 'bus1'").failed(78, "did you mean url?");
    assert!(ran.stderr.contains("devices.caption.port") && ran.stdout.is_empty(), "{ran:?}");
    run(&["run", "--config", "/absent/config.toml"]).failed(78, "no such file");
}

#[test]
fn a_bad_command_line_has_status_2() {
    run(&["commands", "fontcart"]).failed(2, "fontcard");
    run(&["send", "sign", "text", "--direct", "--agent", "lobby"]).failed(2, "--direct");
}

#[test]
fn commands_lists_each_types_commands_as_text_and_as_schemas() {
    for (kind, command, parameter) in [
        ("fontcard", "create_zone", "width"),
        ("a6000", "select_input", "source"),
        ("ql62", "set_baud", "baud"),
        ("eq2013", "text", "text"),
        ("qdm12864", "write_text", "row"),
    ] {
        assert!(run(&["commands", kind]).succeeded().stdout.contains(command));
        let schemas = run(&["commands", kind, "--json"]).succeeded().json();
        assert!(schemas[command]["properties"][parameter].is_object(), "{kind} {command}");
    }
}

#[test]
fn encode_prints_the_manuals_frames_and_decode_names_them() {
    let olympics = r#"{"row": 1, "column": 1, "text": "2008北京奥运！"}"#;
    let input = r#"{"card": "input_b", "source": "sdi2"}"#;
    for (arguments, frame) in [
        (&["a6000", "select_input", input, "--set", "replies=false"][..], "3A 01 04 01 00 01 0A 01 04 3A"),
        (&["qdm12864", "write_text", olympics], "AA 54 01 01 32 30 30 38 B1 B1 BE A9 B0 C2 D4 CB A3 A1"),
        (&["ql62", "factory_reset"], "5A 5B 00 16 06 06"),
        // ##0010099@
        (&["eq2013", "select_program", "99"], "23 23 30 30 31 30 30 39 39 40"),
        // The manual's transaction id is B0 A1, where ours counts from 1.
        (
            &["fontcard", "reboot", "--set", "address=0xFFFF", "--set", "crc=false"],
            "AA A5 08 00 FF FF 00 00 01 00 7B 00 00 00 5A 55",
        ),
    ] {
        assert_eq!(run(&[&["encode"], arguments].concat()).succeeded().stdout, format!("{frame}\n"));
        let decoded = run(&["decode", arguments[0], frame]).succeeded().json();
        assert_eq!((&decoded["direction"], &decoded["command"]), (&json!("request"), &json!(arguments[1])));
    }
}

#[test]
fn decode_reads_the_manuals_reply_and_names_a_wrong_crc() {
    let decoded =
        run(&["decode", "fontcard", "AA A5 0A 08 00 00 01 01 B0 A1 01 80 00 00 EC F9 5A 55"]).succeeded().json();
    assert_eq!((&decoded["direction"], &decoded["data"]), (&json!("reply"), &json!({"address": 0x0101})));
    run(&["decode", "fontcard", "AA A5 0A 08 00 00 01 01 B0 A1 01 80 00 00 EC F8 5A 55"]).failed(1, "CRC");
    run(&["decode", "fontcard", "AA A"]).failed(1, "pairs of hex digits");
}

#[test]
fn encode_prints_nothing_for_a_command_that_would_be_rejected() {
    assert_eq!(run(&["encode", "ql62", "brightness", "140"]).failed(1, "percent must be 0 to 100").stdout, "");
}

#[test]
fn simulate_answers_the_manuals_request_with_the_manuals_reply() {
    let address = format!("127.0.0.1:{}", free_port());
    let _line = Line::start(&format!("tcp://{address}"), "fontcard");
    let mut card = TcpStream::connect(address).unwrap();
    card.set_read_timeout(Some(PATIENCE)).unwrap();
    card.write_all(&hex::decode("AAA50800FFFF0000B0A1010000005A55").unwrap()).unwrap();
    let mut reply = [0; 18];
    card.read_exact(&mut reply).unwrap();
    assert_eq!(hex::encode_upper(reply), "AAA50A0800000101B0A101800000ECF95A55");
}
