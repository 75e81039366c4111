//! Every fault at once. After each round of faults, the ledger and what the simulators show are judged.
//!
//! `DISPLAY2MQTT_TEST_CHAOS_COMMANDS` sets how many commands are sent at least, and `DISPLAY2MQTT_TEST_CHAOS_SEED` the
//! order of the faults. The seed doesn't fix how the processes interleave.

mod judge;

use std::time::{Duration, Instant};

use fastrand::Rng;
use rustix::process::Signal;
use serde_json::{Value, json};

use judge::{Judge, Sent};

use crate::support::Site;
use crate::support::faults::{named, setting};
use crate::support::relay::{PUBACK, Relay};

/// Each with its port and its place there.
const DISPLAYS: [(&str, &str, usize); 5] = [
    ("north", "cards", 0),
    ("south", "cards", 1),
    ("caption", "caption", 0),
    ("lcd", "lcd", 0),
    ("ticker", "ticker", 0),
];
const CARDS: [&str; 2] = ["north", "south"];
const PAGES: [&str; 2] = ["first", "second"];
const MOST_ROUNDS: usize = 12;
const PORTS: [&str; 5] = ["cards", "caption", "lcd", "ticker", "wall"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Fault {
    Kill,
    Stop,
    Freeze,
    Reload,
    BrokerRestart,
    LostConnection,
    LostAcknowledgements,
    LostBothWays,
    Unplug,
    DeadCard,
    Flood,
    Garbage,
}

const FAULTS: [Fault; 12] = {
    use Fault::*;
    [
        Kill,
        Stop,
        Freeze,
        Reload,
        BrokerRestart,
        LostConnection,
        LostAcknowledgements,
        LostBothWays,
        Unplug,
        DeadCard,
        Flood,
        Garbage,
    ]
};

struct Chaos {
    site: Site,
    relay: Relay,
    random: Rng,
    judge: Judge,
    /// How many commands follow each other without a pause, besides the usual few.
    burst: usize,
    /// What the cards' line carried before it was last unplugged.
    former_frames: Vec<String>,
}

impl Chaos {
    fn start(seed: u64, burst: usize) -> Chaos {
        let card = |address| format!("address = {address}\npoll_interval_s = 0.3");
        let mut site = Site::builder()
            .broker("persistence true\nmax_queued_messages 0")
            .mqtt(if seed % 2 == 1 { "version = '5'" } else { "version = '3.1.1'" })
            .line("cards", "fontcard:address=0x0101 fontcard:address=0x0102 --echo", "timeout_ms = 250")
            .device("north", "fontcard", "cards", &card("0x0101"))
            .device("south", "fontcard", "cards", &card("0x0102"))
            .alone("caption", "ql62", "")
            .alone("lcd", "qdm12864", "")
            .alone("ticker", "eq2013", "")
            .alone("wall", "a6000", "poll_interval_s = 0.5")
            .prepare();
        let relay = Relay::to_broker(&site);
        site.start_agent();
        Chaos { site, relay, random: Rng::with_seed(seed), judge: Judge::default(), burst, former_frames: Vec::new() }
    }

    fn send(&mut self, device: &'static str, command: &'static str, payload: impl FnOnce(&str) -> Value) -> String {
        // No id is part of another, and none is in any other frame.
        let id = format!("Q{:X}Z", self.judge.sent.len());
        let payload = payload(&id);
        self.site.send(device, command, &payload);
        self.judge.sent.push(Sent { device, command, id: id.clone(), payload });
        id
    }

    fn any_display(&mut self) -> &'static str {
        self.random.choice(DISPLAYS).unwrap().0
    }

    fn send_content(&mut self) {
        let (display, page) = (self.any_display(), self.random.choice(PAGES).unwrap());
        match self.random.u8(..4) {
            0 => self.send(display, "set_page", |id| json!({"id": id, "page": page, "text": id, "duration_s": 1})),
            1 => self.send(display, "delete_page", |id| json!({"id": id, "page": page})),
            _ => self.send(display, "text", named),
        };
    }

    /// A few commands, and a moment for them to get under way.
    fn traffic(&mut self) {
        for _ in 0..self.random.usize(1..6) {
            let (display, card) = (self.any_display(), self.random.choice(CARDS).unwrap());
            let percent = self.random.u8(..=100);
            match self.random.u8(..10) {
                0..5 => self.send_content(),
                5..8 => drop(self.send(card, "speak", named)),
                8 => drop(self.send(display, "notify", |id| json!({"id": id, "text": "Notice", "duration_s": 0.2}))),
                _ => drop(self.send("wall", "brightness", |id| json!({"id": id, "percent": percent}))),
            }
        }
        let longest_ms = self.random.choice([3, 30, 300]).unwrap();
        std::thread::sleep(Duration::from_millis(self.random.u64(..longest_ms)));
    }

    /// An alarm stands on one display through every fault.
    fn round(&mut self) {
        let (alarmed, port, unit) = self.random.choice(DISPLAYS).unwrap();
        let alarm = self.send(alarmed, "notify", |id| json!({"id": id, "text": id, "duration_s": 0}));
        self.site.line(port).until(unit, |state| judge::reading(state) == alarm);
        let (mut faults, mark) = (FAULTS, self.site.line(port).texts(unit).len());
        self.random.shuffle(&mut faults);
        for fault in faults {
            (0..self.burst).for_each(|_| self.send_content());
            self.traffic();
            self.inflict(fault);
            assert_eq!(self.site.agent().has_exited(), None, "after {fault:?}");
        }
        self.site.catch_up();
        self.site.line(port).until(unit, |state| judge::reading(state) == alarm);
        let mut since = self.site.line(port).texts(unit).into_iter().skip(mark);
        assert_eq!(since.find(|text| ![&alarm, ""].contains(&&*text.replace(' ', ""))), None, "over the alarm");
        self.send(alarmed, "dismiss", |id| json!({"id": id, "notice": alarm}));
        self.judge.await_results(&self.site);
        self.judge.check_displays(&mut self.site);
    }

    fn restart(&mut self) {
        self.traffic();
        self.site.spawn_agent();
        // Until then a signal would find no handler.
        self.site.agent().logged("starts as agent");
    }

    fn inflict(&mut self, fault: Fault) {
        match fault {
            Fault::Kill => {
                self.site.agent().kill();
                self.restart();
            }
            Fault::Stop => {
                assert!(self.site.agent().terminate().success());
                self.restart();
            }
            Fault::Freeze => {
                self.site.agent().signal(Signal::STOP);
                self.traffic();
                self.site.agent().signal(Signal::CONT);
            }
            Fault::Reload => {
                let port = format!("[ports.{}]", self.random.choice(PORTS).unwrap());
                let changed = format!("{port}\nmargin_ms = 3");
                self.site.edit_config(|config| match config.contains(&changed) {
                    true => config.replace(&changed, &port),
                    false => config.replace(&port, &changed),
                });
                self.site.agent().signal(Signal::HUP);
            }
            Fault::BrokerRestart => {
                self.site.broker.stop();
                self.site.broker.resume();
            }
            Fault::LostConnection => self.relay.cut(),
            Fault::LostAcknowledgements | Fault::LostBothWays => {
                // Only a connection that stands has something to lose.
                self.site.catch_up();
                self.relay.lose(move |piece| fault == Fault::LostBothWays || piece.is_packet(PUBACK));
                self.traffic();
                self.traffic();
                if self.random.bool() {
                    self.inflict(Fault::Kill);
                }
                self.relay.cut();
            }
            Fault::Unplug => self.unplug(),
            Fault::DeadCard => self.cut_a_cards_power(),
            Fault::Flood => {
                let display = self.any_display();
                (0..100).for_each(|_| drop(self.send(display, "text", named)));
            }
            Fault::Garbage => {
                let display = self.any_display();
                self.send(display, "text", |id| json!({"id": id, "text": "x".repeat(100_000)}));
                self.send(display, "nonsense", named);
            }
        }
    }

    fn unplug(&mut self) {
        let port = self.random.choice(PORTS).unwrap();
        self.site.line(port).unplug();
        if port == "cards" {
            self.former_frames.extend(self.site.line(port).frames());
        }
        self.traffic();
        self.site.line(port).plug_in();
    }

    /// It stays dead until it is missed: a card that restarts between two polls can't be told from one that didn't.
    fn cut_a_cards_power(&mut self) {
        let unit = self.random.usize(..CARDS.len());
        let (offline, online) =
            (format!("device {} is offline", CARDS[unit]), format!("device {} is online", CARDS[unit]));
        let last_said = |site: &mut Site, wanted: &str| {
            site.agent().stderr.wait(wanted, |lines| {
                let last = lines.iter().rfind(|line| line.contains(&offline) || line.contains(&online));
                last.filter(|line| line.contains(wanted)).cloned()
            })
        };
        last_said(&mut self.site, &online);
        self.site.line("cards").set_power(unit, false);
        self.traffic();
        last_said(&mut self.site, &offline);
        self.site.line("cards").set_power(unit, true);
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn under_every_fault_nothing_is_lost_nothing_harmful_is_repeated_and_the_signs_read_right() {
    let (seed, wanted) = (setting("DISPLAY2MQTT_TEST_CHAOS_SEED", 1), setting("DISPLAY2MQTT_TEST_CHAOS_COMMANDS", 100));
    let (mut chaos, began, mut rounds) = (Chaos::start(seed, wanted / MOST_ROUNDS / FAULTS.len()), Instant::now(), 0);
    DISPLAYS.iter().for_each(|(display, ..)| drop(chaos.send(display, "text", named)));
    while chaos.judge.sent.len() < wanted {
        chaos.round();
        rounds += 1;
    }
    chaos.judge.check_speech(&[chaos.former_frames.clone(), chaos.site.line("cards").frames()].concat());
    let (faults, commands) = (rounds * FAULTS.len(), chaos.judge.sent.len());
    println!(
        "seed {seed}: {faults} faults and {commands} commands in {:.0?}: {:?}",
        began.elapsed(),
        chaos.judge.tally()
    );
}
