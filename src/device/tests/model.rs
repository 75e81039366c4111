//! Random sequences of commands and mishaps, against an oracle that knows nothing of frames or layers' code.
//!
//! `DISPLAY2MQTT_TEST_SEEDS=5000` tries more than the few that every test run does.

use std::time::Instant;

use fastrand::Rng;
use serde_json::{Value, json};

use super::TEXT_TYPES;
use super::rig::{Rig, ms};
use crate::device::LinkState;

/// Each step takes this long, and what is timed lasts an odd number of halves of it, so that no check is a close call.
const STEP_S: u64 = 40;

struct Notice {
    name: String,
    is_high: bool,
    /// In half steps.
    left: Option<u64>,
}

#[derive(Default)]
struct Oracle {
    /// What the base reads, and whether a native command wrote it.
    base: Option<(String, bool)>,
    notices: Vec<Notice>,
    is_off: bool,
    /// A page of high priority, and one of low priority that holds while the value is 1.
    high_page: Option<String>,
    low_page: Option<String>,
    is_value_set: bool,
}

impl Oracle {
    fn pass(&mut self, mut halves: u64) {
        while let Some(Some(left)) = self.notices.first_mut().map(|top| &mut top.left) {
            if *left > halves {
                return *left -= halves;
            }
            halves -= *left;
            self.notices.remove(0);
        }
    }

    /// The source, and the word that shows.
    fn reads(&self, kind: &str) -> (&str, &str) {
        match (self.notices.first(), &self.base) {
            (top, _) if self.is_off && kind != "qdm12864" && !top.is_some_and(|top| top.is_high) => ("nothing", ""),
            (Some(top), _) => ("notice", &top.name),
            _ if self.high_page.is_some() => ("page", self.high_page.as_ref().unwrap()),
            (None, None | Some((_, true))) if self.is_value_set && self.low_page.is_some() => {
                ("page", self.low_page.as_ref().unwrap())
            }
            (None, Some((word, is_native))) => (if *is_native { "commands" } else { "text" }, word),
            (None, None) => ("nothing", ""),
        }
    }
}

struct Trial {
    kind: &'static str,
    rig: Rig,
    oracle: Oracle,
    random: Rng,
    history: Vec<String>,
}

impl Trial {
    fn send(&mut self, command: &str, payload: Value) {
        self.history.push(format!("{command} {payload}"));
        self.rig.submit("sign", command, payload);
    }

    fn clear(&mut self) {
        self.send("clear", json!({}));
        (self.oracle.base, self.oracle.high_page, self.oracle.low_page) = (None, None, None);
    }

    fn write_natively(&mut self, word: &str) {
        self.clear();
        match self.kind {
            "ql62" => self.send("set_still_caption", json!({"text": word})),
            "eq2013" => self.send("fill_zone", json!({"zone": 1, "text": word})),
            "qdm12864" => self.send("write_text", json!({"row": 2, "column": 1, "text": word})),
            _ if self.random.bool() => self.send("draw_text", json!({"width": 64, "height": 16, "text": word})),
            _ => {
                self.send("create_zone", json!({"zone": 1, "width": 64, "height": 16}));
                self.send("play_text", json!({"zone": 1, "text": word}));
            }
        }
    }

    fn notify(&mut self, name: String) {
        let is_high = self.random.bool();
        // What becomes of an ordinary notice in the dark differs by type, and has its own test.
        if self.oracle.is_off && !is_high {
            return;
        }
        // Only one runs out in the middle of a step, or the one behind it would at its end.
        let is_timed = self.random.bool() && self.oracle.notices.iter().all(|notice| notice.left.is_none());
        let left = is_timed.then(|| 2 * self.random.u64(0..3) + 1);
        let (priority, duration_s) = (if is_high { "high" } else { "normal" }, left.unwrap_or(0) * STEP_S / 2);
        let scroll = self.random.bool();
        self.send(
            "notify",
            json!({"text": name, "id": name, "priority": priority, "duration_s": duration_s, "scroll": scroll}),
        );
        let place = self.oracle.notices.iter().take_while(|other| other.is_high || !is_high).count();
        self.oracle.notices.insert(place, Notice { name, is_high, left });
    }

    fn act(&mut self, step: usize) {
        let word = format!("W{step}");
        let has_ordinary_notice = self.oracle.notices.iter().any(|notice| !notice.is_high);
        match self.random.u8(..17) {
            0 | 1 => {
                // A font card's zones play on beside its text.
                if self.oracle.base.as_ref().is_some_and(|(_, is_native)| *is_native) {
                    self.clear();
                }
                let scroll = self.random.bool();
                self.send("text", json!({"text": word, "scroll": scroll}));
                self.oracle.base = Some((word, false));
            }
            2 => self.clear(),
            3 => {
                self.write_natively(&word);
                self.oracle.base = Some((word, true));
            }
            4 | 5 => self.notify(word),
            6 | 7 if !self.oracle.notices.is_empty() => {
                let place = self.random.usize(..self.oracle.notices.len());
                let name = self.oracle.notices.remove(place).name;
                self.send("dismiss", json!({"notice": name}));
            }
            8 if self.kind != "eq2013" && !has_ordinary_notice => {
                self.oracle.is_off = !self.oracle.is_off;
                self.send("power", json!({"on": !self.oracle.is_off}));
            }
            9..=11 => self.disturb(),
            12 => {
                self.send("set_page", json!({"page": "high", "lines": [word], "priority": "high"}));
                self.oracle.high_page = Some(word);
            }
            13 => {
                self.send("delete_page", json!({"page": "high"}));
                self.oracle.high_page = None;
            }
            14 => {
                self.send("set_page", json!({"page": "low", "text": word, "priority": "low", "when": "n == 1"}));
                self.oracle.low_page = Some(word);
            }
            15 | 16 => {
                self.oracle.is_value_set = !self.oracle.is_value_set;
                self.history.push(format!("n is set: {}", self.oracle.is_value_set));
            }
            _ => {}
        }
    }

    fn disturb(&mut self) {
        // A kill loses the commands that wait under a notice. The journal brings those back, and this rig has none.
        let is_orderly = self.rig.bus.devices()[0].queue_depth() > 0 || self.random.bool();
        let mishap = self.random.choice(["restart", "power cut", "unplugged"]).unwrap();
        self.history.push(format!("{mishap}, orderly: {is_orderly}"));
        if mishap == "unplugged" && self.oracle.notices.len() < 2 {
            self.rig.set_link(LinkState::Closed("unplugged".into()));
            self.rig.set_power("sign", true);
            return self.rig.set_link(LinkState::Open);
        }
        if mishap == "power cut" {
            self.rig.set_power("sign", true);
        }
        self.rig.restart_after(ms(1000), is_orderly);
    }

    fn check(&mut self, end: Instant) {
        self.rig.set_values(&[("n", if self.oracle.is_value_set { "1" } else { "unknown" })]);
        self.rig.run_until(end, |_| false);
        self.oracle.pass(2);
        let ((source, word), showing) = (self.oracle.reads(self.kind), self.rig.state("showing"));
        let story = format!("{} after\n{}", self.kind, self.history.join("\n"));
        assert_eq!(self.rig.lines().concat(), word, "{story}");
        assert_eq!(showing["source"], source, "{story}");
        let may_be_unknown = word.is_empty() || (self.kind, source) == ("fontcard", "commands");
        assert!(
            showing["lines"] == json!(self.rig.lines()) || (may_be_unknown && showing["lines"].is_null()),
            "{showing} on {story}"
        );
    }
}

#[test]
fn the_sign_and_its_state_read_what_the_oracle_says() {
    let seeds = std::env::var("DISPLAY2MQTT_TEST_SEEDS").map_or(12, |count| count.parse().unwrap());
    for (seed, kind) in (0..seeds).flat_map(|seed| TEXT_TYPES.map(|kind| (seed, kind))) {
        let rig = Rig::fast(kind, "poll_interval_s = 15\nvalues.n.topic = 'n'");
        let history = vec![format!("seed {seed}")];
        let mut trial = Trial { kind, rig, oracle: Oracle::default(), random: Rng::with_seed(seed), history };
        for step in 0..40 {
            let end = trial.rig.now + ms(1000 * STEP_S);
            trial.act(step);
            trial.check(end);
        }
    }
}

#[test]
fn the_wall_shows_the_input_that_was_last_chosen() {
    for seed in 0..6 {
        let (mut rig, mut random) = (Rig::fast("a6000", ""), Rng::with_seed(seed));
        let mut chosen = None;
        for _ in 0..12 {
            match random.u8(..4) {
                0 => rig.restart_after(ms(1000), random.bool()),
                1 => {
                    rig.set_power("sign", false);
                    rig.run(ms(20_000));
                    rig.set_power("sign", true);
                }
                _ => {
                    let input = random.choice(["hdmi1", "hdmi2"]).unwrap();
                    rig.deliver("select_input", input);
                    chosen = Some(rig.model("sign")["text"].take())
                        .inspect(|text| assert!(text.to_string().to_lowercase().contains(input), "{text}"));
                }
            }
            rig.run(ms(40_000));
            assert!(chosen.as_ref().is_none_or(|text| *text == rig.shown()), "seed {seed}");
        }
    }
}
