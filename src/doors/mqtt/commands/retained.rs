//! Which standing command the broker retains on each topic, so that a replay of it is told from one
//! that was retained while we didn't hear.
//!
//! A message that arrives live doesn't say whether it was also retained. So soon afterwards we
//! subscribe again and see what the broker replays; [`Checks`](super::checks::Checks) says when.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::rivals::subject;
use crate::hub::Retained;

/// Above the 1000 messages that Mosquitto queues, which arrive before any check.
const LIVE_KEPT: usize = 2048;
/// Few, so that a flood doesn't change what is stored.
const LIVE_STORED: usize = 8;

/// By device and topic. A stored format: new fields need defaults, and old ones keep their meaning.
#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct RetainedCommands {
    devices: BTreeMap<String, BTreeMap<String, Topic>>,
    /// Counts the times that we have subscribed.
    #[serde(skip)]
    round: u32,
    /// The devices whose topics differ from what was stored.
    #[serde(skip)]
    changed: BTreeSet<String>,
    /// By device and subject, the topic on which something was last retained.
    #[serde(skip)]
    newest: BTreeMap<(String, &'static str), String>,
    /// Another topic has become the newest. After a power cut all that the disk lacks looks equally new, so the disk
    /// may lag on one topic, but not on two.
    #[serde(skip)]
    pub is_reordered: bool,
}

/// Messages are known by their checksums.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Topic {
    /// The last replay.
    retained: Option<u32>,
    /// That command had no result yet, so a power cut may have lost it.
    is_open: bool,
    /// The first messages since, any of which may be retained now.
    unchecked: Vec<u32>,
    has_more: bool,
    /// The latest messages since, each with its round.
    #[serde(skip)]
    live: VecDeque<(u32, u32)>,
    /// It became the newest topic while its command was open, so the disk needs that command's end too.
    #[serde(skip)]
    is_awaited: bool,
}

impl RetainedCommands {
    pub fn begin_round(&mut self) {
        self.round = self.round.wrapping_add(1);
    }

    pub fn judge_replay(&self, device: &str, topic: &str, checksum: u32) -> Retained {
        let Some(known) = self.devices.get(device).and_then(|topics| topics.get(topic)) else { return Retained::New };
        let is_live = known.unchecked.contains(&checksum) || known.live.iter().any(|(live, _)| *live == checksum);
        match known.retained == Some(checksum) || is_live {
            true => Retained::Again,
            // A former process has had messages that weren't stored.
            false
                if known.has_more
                    && !known.live.iter().map(|(live, _)| live).take(LIVE_STORED).eq(&known.unchecked) =>
            {
                Retained::Perhaps
            }
            false => Retained::New,
        }
    }

    pub fn note_live(&mut self, device: &str, topic: &str, checksum: u32) {
        let round = self.round;
        let known = self.topic(device, topic);
        known.live.drain(..known.live.len().saturating_sub(LIVE_KEPT - 1));
        known.live.push_back((checksum, round));
        if known.store(checksum) {
            self.changed.insert(device.into());
        }
    }

    /// What came before this round began is settled: of that, only this replay is retained.
    pub fn note_replay(&mut self, device: &str, topic: &str, checksum: u32, is_open: bool) {
        let round = self.round;
        let known = self.topic(device, topic);
        let is_fresh = known.retained != Some(checksum) || known.live.iter().any(|(live, _)| *live == checksum);
        let mut settled = Topic { retained: Some(checksum), is_open, is_awaited: known.is_awaited, ..Topic::default() };
        for (live, _) in known.live.iter().filter(|(_, arrived_in)| *arrived_in == round) {
            settled.live.push_back((*live, round));
            settled.store(*live);
        }
        let former = std::mem::replace(known, settled);
        let stored = |topic: &Topic| (topic.retained, topic.is_open, topic.unchecked.clone(), topic.has_more);
        if stored(&former) != stored(known) {
            self.changed.insert(device.into());
        }
        if is_fresh {
            let key = (device.into(), subject(topic.rsplit('/').next().unwrap_or_default()));
            if self.newest.insert(key, topic.into()).as_deref() != Some(topic) {
                self.is_reordered = true;
                self.topic(device, topic).is_awaited = is_open;
            }
        }
    }

    /// A command of this device has ended. `is_open` tells, by topic and checksum, which haven't.
    pub fn note_result(&mut self, device: &str, is_open: impl Fn(&str, u32) -> bool) {
        for (topic, known) in self.devices.get_mut(device).into_iter().flatten().filter(|(_, known)| known.is_open) {
            known.is_open = known.retained.is_some_and(|checksum| is_open(topic, checksum));
            self.changed.extend((!known.is_open).then(|| device.into()));
            self.is_reordered |= !known.is_open && std::mem::take(&mut known.is_awaited);
        }
    }

    /// The journal is gone, and with it the commands that had no result.
    pub fn forget_open(&mut self) {
        self.devices.values_mut().for_each(|topics| topics.retain(|_, known| !known.is_open));
        self.changed.extend(self.devices.keys().cloned());
    }

    /// Each device that has changed, with what is to be stored of it.
    pub fn take_changes(&mut self) -> Vec<(String, Option<Value>)> {
        let stored = |device: &str| self.devices.get(device).map(|topics| json!(topics));
        std::mem::take(&mut self.changed).into_iter().map(|device| (device.clone(), stored(&device))).collect()
    }

    /// Forgets the topics that don't pass the test, which gets a device and a topic.
    pub fn keep(&mut self, is_kept: impl Fn(&str, &str) -> bool) {
        for (device, topics) in &mut self.devices {
            let count = topics.len();
            topics.retain(|topic, _| is_kept(device, topic));
            self.changed.extend((topics.len() < count).then(|| device.clone()));
        }
        self.devices.retain(|_, topics| !topics.is_empty());
        self.newest.retain(|(device, _), topic| is_kept(device, topic));
    }

    fn topic(&mut self, device: &str, topic: &str) -> &mut Topic {
        self.devices.entry(device.into()).or_default().entry(topic.into()).or_default()
    }
}

impl Topic {
    /// Tells whether that has changed what is stored.
    fn store(&mut self, checksum: u32) -> bool {
        if self.unchecked.len() < LIVE_STORED {
            self.unchecked.push(checksum);
            return true;
        }
        !std::mem::replace(&mut self.has_more, true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FULL: u32 = 1;
    const FREE: u32 = 2;

    fn restarted(known: &RetainedCommands) -> RetainedCommands {
        serde_json::from_value(serde_json::json!(known)).unwrap()
    }

    fn check(known: &mut RetainedCommands, replay: u32) -> Retained {
        known.begin_round();
        let verdict = known.judge_replay("sign", "text", replay);
        known.note_replay("sign", "text", replay, false);
        verdict
    }

    #[test]
    fn a_former_payload_is_new_again_once_another_was_retained() {
        let mut known = RetainedCommands::default();
        assert_eq!(check(&mut known, FULL), Retained::New);
        known.note_live("sign", "text", FREE);
        assert_eq!(check(&mut known, FREE), Retained::Again);
        assert_eq!(check(&mut restarted(&known), FULL), Retained::New);
        assert_eq!(known.judge_replay("neighbour", "text", FREE), Retained::New);
    }

    #[test]
    fn no_flood_of_live_messages_makes_the_retained_one_new() {
        let mut known = RetainedCommands::default();
        (FULL..5000).for_each(|checksum| known.note_live("sign", "text", checksum));
        assert_eq!(restarted(&known).judge_replay("sign", "text", 4999), Retained::Perhaps);
        assert_eq!(check(&mut restarted(&known), FULL), Retained::Again);
        assert_eq!(check(&mut known, 4000), Retained::Again);
        (5000..10_000).for_each(|checksum| known.note_live("sign", "text", checksum));
        assert_eq!(check(&mut restarted(&known), 4000), Retained::Again);
    }

    #[test]
    fn a_replay_settles_nothing_that_arrived_after_its_subscription() {
        let mut known = RetainedCommands::default();
        known.begin_round();
        known.note_live("sign", "text", FREE);
        known.note_replay("sign", "text", FULL, false);
        assert_eq!(check(&mut known, FREE), Retained::Again);
    }

    #[test]
    fn only_a_change_of_topic_is_in_a_hurry_to_reach_the_disk() {
        let mut known = RetainedCommands::default();
        let commands = [("text", 1), ("text", 2), ("power", 1), ("text", 3), ("clear", 1), ("text", 3), ("clear", 1)];
        let hurried = commands.map(|(topic, checksum)| {
            known.note_live("sign", topic, checksum);
            known.begin_round();
            known.note_replay("sign", topic, checksum, false);
            std::mem::take(&mut known.is_reordered)
        });
        assert_eq!(hurried, [true, false, true, false, true, true, true]);
        known.note_replay("sign", "text", 3, false);
        assert!(!known.is_reordered);

        known.note_replay("sign", "text", 4, true);
        known.is_reordered = false;
        known.note_result("sign", |_, _| false);
        assert!(known.is_reordered, "the end of a command that was still open");
    }

    #[test]
    fn a_command_that_a_power_cut_took_from_the_queue_is_new() {
        for (has_ended, verdict) in [(false, Retained::New), (true, Retained::Again)] {
            let mut known = RetainedCommands::default();
            known.note_replay("sign", "text", FULL, true);
            known.note_result("sign", |_, _| !has_ended);
            let mut known = restarted(&known);
            known.forget_open();
            assert_eq!(check(&mut known, FULL), verdict);
        }
    }
}
