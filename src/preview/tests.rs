//! A dry_run's model plays the real device, and its exchanges are passed on as the hub would.

use std::time::Duration;

use serde_json::{Value, json};

use super::*;
use crate::displays::{self, DryRun};
use crate::displays::{find_type, types};
use crate::protocol::{DeviceType, Profile, from_hex};
use crate::sim::{Picture, Setup};

struct Stage {
    renderer: Renderer,
    jobs: mpsc::Receiver<Job>,
}

impl Stage {
    fn new(backlog: usize) -> Stage {
        let (renderer, jobs) = Renderer::new(backlog);
        Stage { renderer, jobs }
    }

    /// Adds a device without keys of its own, and yields the real one.
    fn add(&self, name: &str, kind: &str, port: &str, address: u32) -> DryRun {
        let kind = find_type(kind).unwrap();
        let replica = Replica::new(kind, default_settings(kind), address);
        self.renderer.tracked().insert(name.into(), Tracked { replica, port: port.into(), address, last_poll: None });
        DryRun::new(kind, &json!({}), Profile { address, ..Profile::factory(&kind.facts) }).unwrap()
    }

    fn pass(&self, device: &str, command: &'static str, frame: &[u8], ending: Ending) {
        let (silence_before, wire_time, is_poll) = (Duration::ZERO, Duration::ZERO, command == "get_status");
        let kind = self.renderer.tracked()[device].replica.kind;
        let traffic = Traffic { kind, command, is_poll, frame: frame.into(), ending, silence_before, wire_time };
        self.renderer.pass_on(device, &traffic);
    }

    fn send(&self, device: &str, real: &mut DryRun, command: &'static str, payload: Value) {
        for exchange in real.ok(command, payload).exchanges {
            self.pass(device, command, &exchange.bytes, Ending::Unanswered);
        }
    }

    fn replica(&mut self, device: &str) -> Arc<Replica> {
        while let Ok(job) = self.jobs.try_recv() {
            job.run();
        }
        self.renderer.tracked()[device].replica.clone()
    }

    fn state(&mut self, device: &str) -> Value {
        let now = Instant::now();
        self.replica(device).with_model(now, |model| model.state(now))
    }
}

fn default_settings(kind: &DeviceType) -> Value {
    (kind.complete_settings)(&json!({})).unwrap()
}

fn first_frame(real: &mut DryRun, command: &str, payload: Value) -> Vec<u8> {
    real.ok(command, payload).exchanges.remove(0).bytes
}

#[test]
fn a_frame_that_timed_out_or_was_refused_changes_nothing() {
    let mut stage = Stage::new(16);
    let mut real = stage.add("sign", "fontcard", "bus", 0x0101);
    let dim = first_frame(&mut real, "brightness", json!(10));
    let missing_zone = real.run("delete_zone", b"9").exchanges.remove(0).bytes;
    let [refusal, consent] = [&missing_zone, &dim].map(|frame| real.model.handle(frame, Instant::now()).reply);
    stage.pass("sign", "brightness", &dim, Ending::TimedOut);
    stage.pass("sign", "brightness", &dim, Ending::Replied(refusal));
    assert_eq!(stage.state("sign")["brightness"], 500);
    stage.pass("sign", "brightness", &dim, Ending::Replied(consent));
    assert_eq!(stage.state("sign")["brightness"], 99);
}

#[test]
fn a_broadcast_reaches_the_neighbours_on_its_port_and_nothing_else_does() {
    for (kind, first, everyone) in [("ql62", 1, 0xFF), ("fontcard", 0x0101, 0xFFFF)] {
        let mut stage = Stage::new(64);
        let mut one = stage.add("one", kind, "bus", first);
        let mut all = stage.add("all", kind, "bus", everyone);
        stage.add("two", kind, "bus", first + 1);
        stage.add("far", kind, "other", first);
        stage.send("all", &mut all, "text", json!("All"));
        stage.send("one", &mut one, "text", json!("One"));
        let texts = ["one", "two", "all", "far"].map(|device| stage.state(device)["text"].take());
        assert_eq!(texts, ["One", "All", "All", ""], "{kind}");
    }
}

#[test]
fn a_card_takes_its_size_from_the_real_ones_reply() {
    let mut stage = Stage::new(16);
    let mut driver = stage.add("sign", "fontcard", "bus", 0x0101);
    let question = first_frame(&mut driver, "get_screen_size", json!({}));
    let setup = Setup { address: 0x0101, settings: &json!({"width": 64, "height": 48}), now: Instant::now() };
    let reply = displays::model(driver.instance.kind, &setup).handle(&question, setup.now).reply;
    stage.pass("sign", "get_screen_size", &question, Ending::Replied(reply));
    let state = stage.state("sign");
    assert_eq!([&state["width"], &state["height"]], [64, 48]);
}

#[test]
fn a_wall_takes_its_signals_from_the_real_status_and_skips_a_poll_that_repeats() {
    let mut stage = Stage::new(16);
    let mut real = stage.add("wall", "a6000", "bus", 1);
    let poll = first_frame(&mut real, "get_status", json!({}));
    let with_signals = real.model.handle(&poll, Instant::now()).reply;
    // BYT11 holds the signals and the idle bit. The device type stands in for any checksum.
    let mut without = with_signals.clone();
    (without[11], *without.last_mut().unwrap()) = (0x01, 0x3A);

    let factory = stage.replica("wall").draw();
    (0..3).for_each(|_| stage.pass("wall", "get_status", &poll, Ending::Replied(without.clone())));
    assert_eq!(stage.jobs.len(), 1);
    assert!(stage.replica("wall").draw() != factory);
    stage.pass("wall", "get_status", &poll, Ending::Replied(with_signals));
    assert!(stage.replica("wall").draw() == factory);
}

#[test]
fn raw_bytes_are_cut_into_frames() {
    let mut stage = Stage::new(16);
    stage.add("caption", "ql62", "bus", 0);
    let bytes = from_hex("00 FF  5A 5B 00 32 00 02 BB B6  5B  5A 5B 00 24 00 03  5A 5B 00").unwrap();
    stage.pass("caption", "raw", &bytes, Ending::Unanswered);
    let state = stage.state("caption");
    assert_eq!((&state["text"], &state["live"]["scrolling_layout"]["dimness"]), (&json!("欢"), &json!(3)));
}

#[test]
fn no_damaged_frame_or_reply_stops_a_preview() {
    let mut random = fastrand::Rng::with_seed(8);
    for kind in types() {
        let mut stage = Stage::new(1024);
        let mut real = stage.add("any", kind.facts.name, "bus", kind.facts.factory_address);
        let runs: Vec<_> = kind.commands().iter().map(|entry| real.run(entry.spec.name, b"{}")).collect();
        for exchange in runs.into_iter().flat_map(|run| run.exchanges).take(200) {
            let reply = real.model.handle(&exchange.bytes, real.moment.now + Duration::from_secs(600)).reply;
            let [frame, reply] = [exchange.bytes, reply].map(|mut bytes| {
                bytes.push(0);
                let place = random.usize(..bytes.len());
                bytes[place] = random.u8(..);
                bytes.truncate(random.usize(place..bytes.len()).max(1));
                bytes
            });
            stage.pass("any", "raw", &frame, Ending::Replied(reply));
        }
        assert!(!stage.jobs.is_empty());
        assert!(stage.replica("any").draw().width() >= 480);
    }
}

#[test]
fn frames_that_found_the_backlog_full_are_admitted_until_the_display_is_cleared() {
    let mut stage = Stage::new(1);
    let mut real = stage.add("lcd", "qdm12864", "bus", 0);
    let ground = |picture: Picture| picture.get(0, picture.height() as i32 - 1);
    let plain = ground(stage.replica("lcd").draw());
    stage.send("lcd", &mut real, "text", json!("Queued"));
    stage.send("lcd", &mut real, "text", json!("Lost"));
    assert_ne!(ground(stage.replica("lcd").draw()), plain);
    stage.send("lcd", &mut real, "clear", json!({}));
    assert_eq!(ground(stage.replica("lcd").draw()), plain);
}
