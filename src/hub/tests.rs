//! The hub with real folders, and with ports that lead to sockets which never answer.

use std::cell::RefCell;
use std::fs;
use std::net::UdpSocket;
use std::path::PathBuf;
use std::rc::Rc;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::ledger::Ledger;
use super::port_task::Port;
use super::{DeviceView, Event, Hub, Listener, RawCommand, Report, Status};
use crate::config::{self, Config};
use crate::protocol::{Code, SharedPayload};
use crate::store::State;

const CARDS: [&str; 5] = ["a", "b", "c", "d", "e"];

struct Rig {
    hub: Hub,
    results: Rc<RefCell<Vec<Report>>>,
    config: Config,
    _held: (Listener, TempDir),
}

/// Five font cards and a `caption`, each on a port of its own.
fn run(test: impl AsyncFnOnce(Rig)) {
    let cards = CARDS.map(|name| (name, "fontcard"));
    run_with(&[&cards[..], &[("caption", "ql62")]].concat(), "", test);
}

/// Devices by name and type, which all have these keys.
fn run_with(devices: &[(&str, &str)], keys: &str, test: impl AsyncFnOnce(Rig)) {
    let dir = tempfile::tempdir().unwrap();
    let folder = dir.path().display();
    let mut text = format!("[agent]\nstate_dir = '{folder}/state'\nruntime_dir = '{folder}/run'\n");
    let mut sockets = Vec::new();
    for (name, kind) in devices {
        sockets.push(UdpSocket::bind("127.0.0.1:0").unwrap());
        let address = sockets.last().unwrap().local_addr().unwrap();
        text += &format!("[ports.{name}]\nendpoint = 'udp://{address}'\ntimeout_ms = 60000\n");
        text += &format!("[devices.{name}]\ntype = '{kind}'\nport = '{name}'\n{keys}\n");
    }
    let config = config::from_toml(&text).unwrap();
    let running = async {
        let (hub, results) = (Hub::start(&config).await.unwrap(), Rc::<RefCell<Vec<Report>>>::default());
        let seen = results.clone();
        let listener = hub.listen(move |event| {
            if let Event::Result(_, finished) = event {
                seen.borrow_mut().push(finished.report.clone());
            }
        });
        test(Rig { hub, results, config, _held: (listener, dir) }).await;
        Ok(())
    };
    crate::agent::block_on(running).unwrap();
}

impl Rig {
    async fn until(&self, condition: impl Fn(&Rig) -> bool) {
        let deadline = std::time::Instant::now() + std::time::Duration::from_secs(60);
        while !condition(self) {
            assert!(std::time::Instant::now() < deadline, "{:?}", self.results.borrow().last());
            tokio::task::yield_now().await;
        }
    }

    fn queued(&self) -> usize {
        self.hub.health().devices.values().map(|device| device.queue_depth).sum()
    }

    fn codes(&self) -> Vec<Option<Code>> {
        self.results.borrow().iter().map(|report| report.result.error.as_ref().map(|error| error.code)).collect()
    }

    fn runtime_files(&self) -> Vec<PathBuf> {
        fs::read_dir(&self.config.agent.runtime_dir).unwrap().map(|file| file.unwrap().path()).collect()
    }

    fn journal(&self) -> String {
        fs::read_to_string(self.config.agent.runtime_dir.join("journal.jsonl")).unwrap()
    }

    /// What the next process would find if this one were killed now.
    fn after_a_crash(&self) -> (Ledger, Vec<u64>, TempDir) {
        let copy = tempfile::tempdir().unwrap();
        for file in self.runtime_files() {
            // A compaction's draft may be gone by now.
            drop(fs::copy(&file, copy.path().join(file.file_name().unwrap())));
        }
        let (ledger, leftovers) = Ledger::open(copy.path(), State::default());
        (ledger, leftovers.iter().map(|leftover| leftover.ticket).collect(), copy)
    }
}

fn command(device: &str, name: &str, payload: Value) -> RawCommand {
    RawCommand::new(device, name, payload.to_string())
}

fn for_all_cards(raw: &RawCommand) -> Vec<RawCommand> {
    CARDS.map(|name| RawCommand { device: name.into(), ..raw.clone() }).into()
}

fn font(device: &str, size: usize) -> RawCommand {
    command(device, "upload_font", json!({"font": 1, "data": "A".repeat(size)}))
}

#[test]
fn a_large_payload_holds_up_only_the_later_commands_of_its_own_device() {
    run(async |rig| {
        rig.hub.submit(command("a", "text", json!({"text": "x".repeat(100_000), "id": "large"})));
        rig.hub.submit(command("a", "nonsense", json!({"id": "behind"})));
        rig.hub.submit(command("b", "nonsense", json!({"id": "beside"})));
        rig.until(|rig| rig.results.borrow().len() == 3).await;
        let results = rig.results.borrow();
        let of_a = Vec::from_iter(results.iter().filter(|report| report.device == "a").map(|report| &report.id));
        assert_eq!(json!([of_a, results[0].id]), json!([["large", "behind"], "beside"]));
    });
}

#[test]
fn one_value_for_the_pages_of_many_ports_leaves_room_between_them() {
    let captions = ["c1", "c2", "c3", "c4", "c5"];
    let keys = "values.v.topic = 'v'\npages.only.template = '{{ v }}'";
    run_with(&captions.map(|name| (name, "ql62")), keys, async |rig| {
        let shown = |text: &str| {
            let shows =
                |view: &&DeviceView| view.state.get("showing").is_some_and(|showing| showing["lines"][0] == text);
            rig.hub.devices().iter().filter(shows).count()
        };
        rig.until(|_| shown("--") == captions.len()).await;
        captions.iter().for_each(|name| rig.hub.set_values(name, [("v", "7")].into_iter().collect()));
        let counts = RefCell::new(Vec::new());
        rig.until(|rig| {
            let is_due = |port: &&Rc<Port>| port.bus.borrow().has_pages_due(std::time::Instant::now());
            counts.borrow_mut().push(rig.hub.0.ports.borrow().values().filter(is_due).count());
            shown("7") == captions.len()
        })
        .await;
        let mut counts = counts.take();
        counts.dedup();
        assert_eq!(counts, [5, 4, 3, 2, 1, 0]);
    });
}

#[test]
fn a_payload_that_was_too_large_to_keep_is_refused_by_its_size_and_clears_nothing() {
    run(async |rig| {
        let raw = RawCommand { payload: SharedPayload::dropped(30_000_000), ..RawCommand::new("a", "text", "") };
        rig.hub.submit_all(for_all_cards(&raw));
        rig.until(|rig| rig.codes() == [Some(Code::TooLong); 5]).await;
        assert!(rig.results.borrow()[4].result.error.as_ref().unwrap().message.contains("30000000"));
    });
}

#[test]
fn a_groups_payload_is_written_once_outlives_a_crash_and_goes_with_its_last_command() {
    run(async |rig| {
        let raw = font("a", 1_000_000);
        rig.hub.submit_durably((1, 1), false, for_all_cards(&raw));
        let written: u64 = rig.runtime_files().iter().map(|file| file.metadata().unwrap().len()).sum();
        assert!((1_000_000..1_020_000).contains(&written), "{written}");

        let (mut ledger, tickets, dir) = rig.after_a_crash();
        let payloads = Vec::from_iter(tickets.iter().map(|ticket| ledger.get(*ticket).unwrap().payload.clone()));
        assert!(payloads.len() == 5 && payloads[4] == raw.payload && payloads[0].identity() == payloads[4].identity());
        for ticket in tickets {
            assert!(dir.path().join("payload-0").exists());
            ledger.finish(ticket, Status::Sent.into());
            ledger.flush();
        }
        assert!(!dir.path().join("payload-0").exists());
    });
}

#[test]
fn a_command_whose_payload_file_is_lost_is_interrupted_and_not_run_empty() {
    run(async |rig| {
        rig.hub.submit_durably((1, 1), false, vec![command("caption", "text", json!("x".repeat(20_000)))]);
        let folder = &rig.config.agent.runtime_dir;
        fs::rename(folder.join("payload-0"), folder.join("payload-7")).unwrap();
        let (ledger, tickets, dir) = rig.after_a_crash();
        let (_, finished) = ledger.unpublished().next().unwrap();
        assert_eq!((tickets, finished.report.result.error.as_ref().unwrap().code), (vec![], Code::Interrupted));
        assert!(!dir.path().join("payload-7").exists(), "a stray file stays");
    });
}

#[test]
fn once_the_memory_for_commands_is_used_up_every_device_still_takes_small_ones() {
    run(async |rig| {
        // A poll that gets no answer holds each card's line.
        rig.until(|rig| rig.hub.health().ports.values().all(|port| port.state == "open")).await;
        CARDS.iter().for_each(|card| rig.hub.submit(command(card, "speak", json!("holds the line"))));
        for count in 0..15 {
            let before = rig.queued() + rig.codes().len();
            rig.hub.submit(font(CARDS[count % 5], 1_000_000));
            rig.until(|rig| rig.queued() + rig.codes().len() > before).await;
        }
        // Raw and parsed, twelve of them weigh just under 24 MiB.
        assert_eq!(rig.codes(), [Some(Code::QueueFull); 3]);

        let (text, notice) = (json!("x".repeat(1000)), json!({"text": "Fire"}));
        (0..900).for_each(|_| rig.hub.submit(command("a", "speak", text.clone())));
        rig.until(|rig| rig.codes().len() > 3).await;
        rig.hub.submit(command("a", "notify", notice));
        let report = rig.hub.call(command("caption", "text", json!("Hello"))).await.unwrap();
        assert_eq!(report.result.status, Status::Sent);
        assert!(rig.results.borrow().iter().all(|report| report.command != "notify"));
    });
}

#[test]
fn a_stop_settles_what_has_yet_to_be_checked_and_keeps_its_standing_content() {
    run(async |rig| {
        // The worker is busy, so the font can't be parsed.
        let _busy = rig.hub.0.worker.lock().await;
        rig.hub.submit(font("caption", 100_000));
        rig.hub.submit(command("caption", "text", json!("Kept")));
        rig.hub.stop().await;
        assert_eq!(rig.codes(), [Some(Code::Interrupted); 2]);
        assert!(json!(rig.after_a_crash().0.state.devices["caption"]).to_string().contains("Kept"));
    });
}

#[test]
fn the_journal_grows_by_the_command_and_not_by_what_the_device_already_holds() {
    run(async |rig| {
        let page =
            |number: usize| json!({"page": format!("p{number}"), "text": "Wide ".repeat(10) + &" ".repeat(1000)});
        for number in 0..30 {
            rig.hub.call(command("caption", "set_page", page(number))).await.unwrap();
        }
        assert_eq!(rig.codes(), [None; 30]);
        let before = rig.journal().len();
        rig.hub.call(command("caption", "set_page", page(7))).await.unwrap();
        rig.hub.call(command("caption", "delete_page", json!("p3"))).await.unwrap();
        assert!(rig.journal().len() - before < 4000, "{}", &rig.journal()[before..]);
        assert_eq!(rig.after_a_crash().0.state, rig.hub.0.ledger.borrow().state);
    });
}

#[test]
fn the_journal_is_compacted_beside_the_commands_and_loses_none() {
    run(async |rig| {
        rig.hub.submit_durably((1, 1), false, vec![command("a", "speak", json!("waits"))]);
        for number in 0..700 {
            rig.hub.set_note_parts("note", [("part".into(), Some(json!([number, "x".repeat(1000)])))]);
        }
        rig.until(|rig| rig.journal().len() < 100_000).await;
        let (ledger, tickets, _) = rig.after_a_crash();
        assert_eq!((tickets, &ledger.state.notes["note"]["part"][0]), (vec![0], &json!(699)));
    });
}
