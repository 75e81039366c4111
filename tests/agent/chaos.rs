//! Every fault at once, and then the ledger. `DISPLAY2MQTT_TEST_CHAOS_S` sets how long the faults go on,
//! and `DISPLAY2MQTT_TEST_CHAOS_SEED` their order. The seed doesn't fix how the processes interleave.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use fastrand::Rng;
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::Site;
use crate::support::faults::{count_in, ending, named, setting};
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
    /// The device and id of every command.
    sent: Vec<(&'static str, String)>,
    spoken: Vec<String>,
    last_texts: BTreeMap<&'static str, String>,
    /// What the cards' line carried before it was last unplugged.
    former_frames: Vec<String>,
}

impl Chaos {
    fn start(seed: u64) -> Chaos {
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
        let (sent, spoken, last_texts, former_frames) = Default::default();
        Chaos { site, relay, random: Rng::with_seed(seed), sent, spoken, last_texts, former_frames }
    }

    fn send(&mut self, device: &'static str, command: &str, payload: impl FnOnce(&str) -> Value) -> String {
        // No id is part of another, and none is in any other frame.
        let id = format!("Q{}Z", self.sent.len());
        self.site.send(device, command, payload(&id));
        self.sent.push((device, id.clone()));
        id
    }

    fn send_text(&mut self, device: &'static str) {
        let text = self.send(device, "text", named);
        self.last_texts.insert(device, text);
    }

    /// A few commands, and a moment for them to get under way.
    fn traffic(&mut self) {
        for _ in 0..self.random.usize(1..6) {
            let (display, card) = (self.random.choice(DISPLAYS).unwrap().0, self.random.choice(CARDS).unwrap());
            let percent = self.random.u8(..=100);
            match self.random.u8(..10) {
                0..4 => self.send_text(display),
                4..8 => {
                    let id = self.send(card, "speak", named);
                    self.spoken.push(id);
                }
                8 => drop(self.send(display, "notify", |id| json!({"id": id, "text": "Notice", "duration_s": 0.2}))),
                _ => drop(self.send("wall", "brightness", |id| json!({"id": id, "percent": percent}))),
            }
        }
        let longest_ms = self.random.choice([3, 30, 300]).unwrap();
        std::thread::sleep(Duration::from_millis(self.random.u64(..longest_ms)));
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
                let display = self.random.choice(DISPLAYS).unwrap().0;
                (0..100).for_each(|_| self.send_text(display));
            }
            Fault::Garbage => {
                let display = self.random.choice(DISPLAYS).unwrap().0;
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

    fn check_ledger(&mut self) -> BTreeMap<String, usize> {
        let mut endings: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
        let mut read = 0;
        let missing = |endings: &BTreeMap<_, _>| self.sent.iter().find(|(_, id)| !endings.contains_key(id));
        while let Some((device, id)) = missing(&endings) {
            let news = self.site.client.received.wait(&format!("the result of {id} on {device}"), |all| {
                let is_there = all[read..].iter().any(|m| m.topic.ends_with("/result") && m.json()["id"] == *id);
                is_there.then(|| all[read..].to_vec())
            });
            read += news.len();
            for result in news.iter().filter(|m| m.topic.ends_with("/result")).map(|message| message.json()) {
                endings.entry(result["id"].as_str().unwrap().into()).or_default().insert(ending(&result));
            }
        }
        for (device, port, unit) in DISPLAYS {
            let Some(text) = self.last_texts.get(device) else { continue };
            self.site.line(port).until(unit, |state| state["text"].as_str().unwrap().replace(' ', "") == *text);
            self.site.until(&format!("{device}/state/display"), |state| state["text"] == *text);
        }
        let frames = [self.former_frames.clone(), self.site.line("cards").frames()].concat();
        let times: Vec<_> = self.spoken.iter().map(|id| (count_in(&frames, id), id)).collect();
        let (most, id) = times.iter().max().expect("something was to be spoken");
        assert_eq!(*most, 1, "the times that {id} was spoken");
        let mut tally = BTreeMap::new();
        for (device, id) in &self.sent {
            assert_eq!(endings[id].len(), 1, "{id} on {device} has results that differ: {:?}", endings[id]);
            *tally.entry(endings[id].first().unwrap().clone()).or_default() += 1;
        }
        tally
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn under_every_fault_nothing_is_lost_and_nothing_harmful_repeated() {
    let (seed, seconds) = (setting("DISPLAY2MQTT_TEST_CHAOS_SEED", 1), setting("DISPLAY2MQTT_TEST_CHAOS_S", 12));
    let (mut chaos, began, mut rounds) = (Chaos::start(seed), Instant::now(), 0);
    while rounds == 0 || began.elapsed().as_secs() < seconds {
        let mut faults = FAULTS;
        chaos.random.shuffle(&mut faults);
        for fault in faults {
            chaos.traffic();
            chaos.inflict(fault);
            assert_eq!(chaos.site.agent().has_exited(), None, "after {fault:?}");
        }
        rounds += 1;
    }
    let tally = chaos.check_ledger();
    println!(
        "seed {seed}: {} faults and {} commands in {:.0?}: {tally:?}",
        rounds * FAULTS.len(),
        chaos.sent.len(),
        began.elapsed()
    );
}
