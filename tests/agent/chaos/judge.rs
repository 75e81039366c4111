//! What must be true once the faults are over, by nothing but the commands and their results.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use serde_json::Value;

use super::DISPLAYS;
use crate::support::Site;
use crate::support::faults::{count_in, ending};

const PATIENCE: Duration = Duration::from_secs(180);

pub struct Sent {
    pub device: &'static str,
    pub command: &'static str,
    pub id: String,
    pub payload: Value,
}

#[derive(Default)]
pub struct Judge {
    pub sent: Vec<Sent>,
    /// By id.
    endings: BTreeMap<String, String>,
    messages_read: usize,
}

/// Some displays space their letters.
pub fn reading(state: &Value) -> String {
    state["text"].as_str().unwrap().replace(' ', "")
}

impl Judge {
    /// A result may come twice, but never in two forms.
    pub fn await_results(&mut self, site: &Site) {
        let deadline = Instant::now() + PATIENCE;
        for Sent { device, command, id, .. } in &self.sent {
            while !self.endings.contains_key(id) {
                let what = format!("the result of {command} {id} on {device}");
                assert!(Instant::now() < deadline, "{what} is missing");
                let read = self.messages_read;
                let news = site.client.received.wait(&what, |all| (all.len() > read).then(|| all[read..].to_vec()));
                self.messages_read += news.len();
                for result in news.iter().filter(|m| m.topic.ends_with("/result")).map(|message| message.json()) {
                    let first = self.endings.entry(result["id"].as_str().unwrap().into()).or_insert(ending(&result));
                    assert_eq!(*first, ending(&result), "{result} is the second result of its command");
                }
            }
        }
    }

    /// The standing text and the pages that a display was last given.
    fn expected(&self, device: &str) -> BTreeSet<String> {
        let mut pages = BTreeMap::new();
        for sent in self.sent.iter().filter(|sent| sent.device == device) {
            let page = sent.payload["page"].as_str().unwrap_or("text");
            match sent.command {
                _ if self.endings[&sent.id].starts_with("rejected") => {}
                "text" | "set_page" => drop(pages.insert(page, sent.id.clone())),
                "delete_page" => drop(pages.remove(page)),
                _ => {}
            }
        }
        pages.into_values().collect()
    }

    /// Each must go through what is expected of it and nothing else, and the agent must say what it reads.
    pub fn check_displays(&self, site: &mut Site) {
        for (device, port, unit) in DISPLAYS {
            let (expected, deadline) = (self.expected(device), Instant::now() + PATIENCE);
            // Pages come in a fixed order, so the first one's return shows that no other is among them.
            let length = if expected.len() > 1 { expected.len() + 1 } else { 1 };
            loop {
                let mut seen = site.line(port).texts(unit);
                let now = seen.last().cloned();
                seen.retain(|text| !text.is_empty() || Some(text) == now.as_ref() && length == 1);
                seen.dedup();
                let turns = Vec::from_iter(seen.iter().rev().take(length).map(|text| text.replace(' ', "")));
                if turns.len() == length && turns.first() == turns.last() && expected == turns.iter().cloned().collect()
                {
                    break;
                }
                assert!(Instant::now() < deadline, "{device} shows {turns:?} in place of {expected:?}");
                site.line(port).until(unit, |state| state["text"].as_str() != now.as_deref());
            }
            let showing = site.until(&format!("{device}/state/showing"), |showing| {
                let lines = showing["lines"].as_array().into_iter().flatten().filter_map(Value::as_str);
                expected.contains(&lines.collect::<String>())
            });
            assert_ne!(showing["source"], "notice", "{device}");
        }
    }

    pub fn check_speech(&self, frames: &[String]) {
        let spoken = self.sent.iter().filter(|sent| sent.command == "speak");
        let most = spoken.map(|sent| (count_in(frames, &sent.id), &sent.id)).max();
        let (times, id) = most.expect("something was to be spoken");
        assert_eq!(times, 1, "the times that {id} was spoken");
    }

    pub fn tally(&self) -> BTreeMap<&str, usize> {
        let mut tally = BTreeMap::new();
        self.endings.values().for_each(|ending| *tally.entry(ending.as_str()).or_default() += 1);
        tally
    }
}
