//! The fixtures are what each version wrote. They must open whole in every later release, so never edit them.

use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::ledger::{Ledger, Leftover, Record};
use crate::config;
use crate::device::{Device, checksum};
use crate::store::{State, StateFile};

const STATE: &str = include_str!("../../tests/fixtures/state-v1.json");
const JOURNAL: &str = include_str!("../../tests/fixtures/journal-v1.jsonl");
const JOURNAL_2: &str = include_str!("../../tests/fixtures/journal-v2/journal.jsonl");
const PAYLOAD_FILE: &[u8] = include_bytes!("../../tests/fixtures/journal-v2/payload-5");

/// Later releases may add keys.
fn holds(whole: &Value, part: &Value) -> bool {
    match (whole, part) {
        (Value::Object(whole), Value::Object(part)) => {
            part.iter().all(|(key, part)| whole.get(key).is_some_and(|whole| holds(whole, part)))
        }
        (Value::Array(whole), Value::Array(part)) => {
            whole.len() == part.len() && whole.iter().zip(part).all(|(whole, part)| holds(whole, part))
        }
        _ => whole == part,
    }
}

fn folder_with(name: &str, content: &[u8]) -> TempDir {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join(name), content).unwrap();
    dir
}

fn stored_state() -> State {
    StateFile::in_dir(folder_with("state.json", STATE.as_bytes()).path()).load()
}

fn open(journal: &[u8]) -> (Ledger, Vec<Leftover>) {
    Ledger::open(folder_with("journal.jsonl", journal).path(), stored_state())
}

fn started(leftovers: &[Leftover]) -> Vec<(u64, bool)> {
    leftovers.iter().map(|leftover| (leftover.ticket, leftover.has_started)).collect()
}

#[test]
fn the_state_file_opens_whole_and_a_device_takes_it_up() {
    let (dir, state) = (tempfile::tempdir().unwrap(), stored_state());
    StateFile::in_dir(dir.path()).save(&state).unwrap();
    let saved = serde_json::from_slice(&fs::read(dir.path().join("state.json")).unwrap()).unwrap();
    assert!(holds(&saved, &serde_json::from_str(STATE).unwrap()), "{saved}");

    let port = config::Port {
        endpoint: config::Endpoint::Serial("port".into()),
        line: Some(config::LineSettings::plain(115_200)),
        margin: Default::default(),
        timeout: Default::default(),
        echo: false,
        rs485: false,
        is_baud_assumed: false,
    };
    let card = config::device_from_keys(crate::displays::find_type("fontcard").unwrap(), &[]).unwrap();
    let mut memory = Device::new("sign", &card, &port, (*state.devices["sign"]).clone(), super::host_clock::moment())
        .unwrap()
        .memory();
    assert!(holds(&json!(memory), &saved["devices"]["sign"]), "{memory:?}");
    assert!(memory.seen.note("text", b"Welcome", true) && memory.seen.note("brightness", b"40", true));
}

#[test]
fn every_record_of_the_journal_opens_whole() {
    for line in JOURNAL.lines().chain(JOURNAL_2.lines()).filter(|line| !line.is_empty()) {
        let record: Record = serde_json::from_str(line).unwrap();
        assert!(holds(&json!(record), &serde_json::from_str(line).unwrap()), "{line}");
    }
}

#[test]
fn the_journal_tells_where_each_command_had_got_to() {
    let this_boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap();
    let same_boot = JOURNAL.replace("00000000-0000-4000-8000-000000000000", this_boot.trim());
    for (journal, is_same_boot) in [(&*same_boot, true), (JOURNAL, false)] {
        let (ledger, leftovers) = open(journal.as_bytes());
        assert_eq!(started(&leftovers), [(2, true), (3, false), (4, false)]);
        assert_eq!(ledger.unpublished().map(|(ticket, _)| ticket).collect::<Vec<_>>(), [5, 6, 7, 8]);
        assert!(ledger.has_received((11, checksum("display2mqtt/lobby/sign/cmd/text", b"Newer"))));
        assert_eq!(ledger.state.devices["sign"].screen.display["text"], "Newer");
        assert_eq!(*ledger.state.notes["mqtt.state_groups"], json!({"sign": ["display"]}));
        // After a reboot its times mean nothing.
        assert_eq!(ledger.connected.is_some(), is_same_boot);
        assert_eq!(ledger.get(2).unwrap().history.age_ms < u64::MAX, is_same_boot);
    }
}

#[test]
fn only_a_journal_that_ends_without_a_stop_tells_of_a_crash() {
    let this_boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap();
    let stopped = JOURNAL.replace("00000000-0000-4000-8000-000000000000", this_boot.trim());
    let killed = stopped.replace("\"stopped\"\n", "");
    assert_eq!([stopped, killed].map(|journal| open(journal.as_bytes()).0.follows_crash), [false, true]);
}

#[test]
fn a_write_that_is_cut_short_never_parts_a_command_from_its_message() {
    let message = (11, checksum("display2mqtt/lobby/sign/cmd/text", b"Newer"));
    let (from, to) = (JOURNAL.find(r#"{"taken""#).unwrap(), JOURNAL.find(r#"{"started""#).unwrap());
    for length in from..=to {
        let (ledger, leftovers) = open(&JOURNAL.as_bytes()[..length]);
        assert_eq!([ledger.has_received(message), !leftovers.is_empty()], [length == to; 2], "{length}");
    }
}

#[test]
fn a_damaged_line_may_have_been_the_start_of_any_command_before_it() {
    let (_, leftovers) = open(JOURNAL.replace(r#"{"started":2}"#, "\0\0\0").as_bytes());
    assert_eq!(started(&leftovers), [(2, true), (3, false), (4, false)]);
}

fn open_second_format(journal: &str) -> (Ledger, Vec<Leftover>, Value) {
    let dir = folder_with("journal.jsonl", journal.as_bytes());
    fs::write(dir.path().join("payload-5"), PAYLOAD_FILE).unwrap();
    let (ledger, leftovers) = Ledger::open(dir.path(), State::default());
    let memory = json!(ledger.state.devices["sign"]);
    (ledger, leftovers, memory)
}

#[test]
fn the_changes_and_payload_files_of_the_second_format_add_up() {
    let (ledger, leftovers, memory) = open_second_format(JOURNAL_2);
    let expected = json!({
        "standing": [{"params": {"text": "Welcome"}}, {"params": {"percent": 40}}],
        "display": {"text": "Welcome", "brightness": 40},
        "style": {"color": "green"},
        "pages": [{"params": {"page": "sale", "text": "Sale"}}],
        "notices": [{"name": "gas", "params": {"text": "Gas alarm"}}],
    });
    assert!(holds(&memory, &expected), "{memory}");
    assert_eq!(started(&leftovers), [(5, true)]);
    assert_eq!(ledger.get(5).unwrap().payload.bytes(), PAYLOAD_FILE);
    let retained = &ledger.state.notes["mqtt.retained"]["sign"]["display2mqtt/lobby/sign/cmd/text"]["retained"];
    assert_eq!(*retained, checksum("display2mqtt/lobby/sign/cmd/text", b"Welcome"));
}

#[test]
fn no_change_is_applied_after_a_damaged_line() {
    let (.., memory) = open_second_format(&JOURNAL_2.replace(r#"{"published":0}"#, "\0\0\0"));
    assert_eq!(memory["standing"], json!([{"command": "text", "params": {"text": "Welcome"}}]));
}
