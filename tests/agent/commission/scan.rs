use std::process::Command;

use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;

use crate::cli::{Ran, check, run};
use crate::support::{Line, Process, binary, free_port};

/// Simulated devices whose rate and addresses the scan isn't told.
struct Unknown {
    line: Line,
    _folder: TempDir,
}

impl Unknown {
    fn on_pty(simulated: &str) -> Unknown {
        let folder = tempfile::tempdir().unwrap();
        let mut line = Line::start(folder.path().join("tty").to_str().unwrap(), simulated);
        // Questions for other types are noise to a device.
        line.tolerates_violations = true;
        Unknown { line, _folder: folder }
    }

    fn command(&self, flags: &str) -> Command {
        let mut command = binary();
        // Generous, since a simulator on a busy machine can be slow to answer.
        command.args(["scan", &self.line.endpoint, "--timeout-ms", "1000"]).args(flags.split_whitespace());
        command
    }

    fn scan(&self, flags: &str) -> Ran {
        Ran::of(&mut self.command(flags))
    }

    /// The printed configuration, which must pass `check`.
    #[track_caller]
    fn found(&self, flags: &str) -> Value {
        let printed = self.scan(flags).succeeded().stdout;
        check(&printed).succeeded();
        toml::from_str(&printed).unwrap()
    }
}

fn names(config: &Value) -> Vec<&str> {
    config["devices"].as_object().unwrap().keys().map(String::as_str).collect()
}

#[test]
fn a_card_is_found_at_an_unknown_rate_and_address_and_nothing_is_written() {
    let card = Unknown::on_pty("fontcard:address=0x7B2C --baud 57600");
    let config = card.found("");
    assert_eq!(names(&config), ["fontcard_7b2c"]);
    assert_eq!(config["devices"]["fontcard_7b2c"]["address"], 0x7B2C);
    assert_eq!(config["devices"]["fontcard_7b2c"]["crc"], Value::Null);
    assert_eq!((&config["ports"]["bus1"]["baud"], &config["ports"]["bus1"]["echo"]), (&57600.into(), &Value::Null));
    card.line.until(0, |state| state["flash_writes"] == 0);
}

#[test]
fn cards_whose_replies_collide_are_all_found_and_left_searchable() {
    let bus = Unknown::on_pty("fontcard fontcard:address=0x0102 fontcard:address=0x6430 fontcard:address=0x6431");
    assert_eq!(
        names(&bus.found("--type fontcard")),
        ["fontcard_0101", "fontcard_0102", "fontcard_6430", "fontcard_6431"]
    );
    let commands = bus.line.frames().into_iter().map(|frame| run(&["decode", "fontcard", &frame]).json());
    let changes: Vec<_> =
        commands.filter(|frame| frame["command"] != "search" && frame["command"] != "get_address").collect();
    assert!(changes.iter().all(|frame| frame["command"] == "enable_search"), "{changes:?}");
    bus.line.until_frames(|frames| frames.last().is_some_and(|frame| enables_every_search(frame)));
}

#[test]
fn a_card_that_takes_no_crc_is_found_and_gets_the_key() {
    for quirk in ["ignores_crc", "refuses_crc"] {
        let card = Unknown::on_pty(&format!("fontcard:address=0x0203 --quirk {quirk}"));
        let config = card.found("--type fontcard --baud 115200");
        assert_eq!(names(&config), ["fontcard_0203"]);
        assert_eq!(config["devices"]["fontcard_0203"]["crc"], false);
    }
}

fn enables_every_search(frame: &str) -> bool {
    frame.starts_with("AA A5 09 08 FF FF 00 00 01 00 1E 00 01")
}

#[test]
fn an_interrupted_scan_leaves_the_search_enabled() {
    let bus = Unknown::on_pty("fontcard fontcard:address=0x55AA fontcard:address=0xAA55");
    let mut scan = Process::spawn(&mut bus.command("--type fontcard"));
    scan.logged("found fontcard at address 0x0101");
    scan.signal(Signal::INT);
    scan.logged("interrupted");
    scan.logged("More font cards seem to answer");
    scan.wait();
    bus.line.until_frames(|frames| frames.last().is_some_and(|frame| enables_every_search(frame)));
}

#[test]
fn an_a6000_is_found_at_any_address_behind_an_adapter_that_echoes() {
    let config = Unknown::on_pty("a6000:address=250 --baud 115200 --echo").found("--type a6000");
    assert_eq!(names(&config), ["a6000_250"]);
    assert_eq!(config["ports"]["bus1"]["echo"], true);
}

#[test]
fn a_terminal_on_three_wires_is_found() {
    let config = Unknown::on_pty("qdm12864 --baud 9600").found("");
    assert_eq!(names(&config), ["qdm12864"]);
    assert_eq!(
        (&config["ports"]["bus1"]["baud"], &config["devices"]["qdm12864"]["replies"]),
        (&9600.into(), &true.into())
    );
}

#[test]
fn a_ql62_is_asked_only_when_it_is_said_to_be_alone() {
    let unit = Unknown::on_pty("ql62:address=7,model=QL6248 --baud 9600");
    let unasked = unit.scan("--baud 9600 --type fontcard --type qdm12864").failed(1, "nothing was found");
    assert!(unasked.stdout.is_empty() && unasked.stderr.contains("--ql62-alone"), "{unasked:?}");
    unit.scan("--type ql62").failed(1, "needs --ql62-alone");
    unit.scan("--type eq2013").failed(1, "has no query");
    assert_eq!(unit.line.frames(), [""; 0]);
    assert_eq!(unit.found("--ql62-alone --baud 9600")["devices"]["ql62_7"]["model"], "QL6248");
}

#[test]
fn a_card_on_the_network_gets_no_rate() {
    let line = Line::start(&format!("tcp://127.0.0.1:{}", free_port()), "fontcard");
    let config = Unknown { line, _folder: tempfile::tempdir().unwrap() }.found("--type fontcard");
    assert_eq!((names(&config), &config["ports"]["bus1"]["baud"]), (vec!["fontcard_0101"], &Value::Null));
}
