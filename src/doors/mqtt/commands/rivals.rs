//! Retained commands that undo each other, and are all new to a device. A broker replays them in an order of its
//! own, so a fixed one stands in for their age: a text follows `clear`, and a device's own command its group's.

use std::collections::BTreeMap;

use crate::protocol::Standard;

/// The best so far of one replay, by device and subject.
#[derive(Default)]
pub(super) struct Rivals(BTreeMap<(String, &'static str), (u8, String)>);

pub(super) struct Rival {
    pub topic: String,
    pub wins: bool,
}

impl Rivals {
    /// Takes account of a new command, and returns the best that came before it on another topic.
    pub fn meet(&mut self, device: &str, topic: &str, command: &str, is_own: bool) -> Option<Rival> {
        let rank = match command {
            _ if command == Standard::Clear.name() => 0,
            _ if command == Standard::Text.name() || subject(command) != CONTENT => 1 + u8::from(is_own),
            _ => return None,
        };
        let best = self.0.entry((device.into(), subject(command))).or_insert_with(|| (rank, topic.into()));
        let rival = Rival { topic: best.1.clone(), wins: best.0 > rank };
        if !rival.wins {
            *best = (rank, topic.into());
        }
        Some(rival).filter(|rival| rival.topic != topic)
    }
}

const CONTENT: &str = "content";

/// Commands with different subjects never undo each other.
pub(super) fn subject(command: &str) -> &'static str {
    let settings = [Standard::Brightness, Standard::Power].map(Standard::name);
    settings.into_iter().find(|setting| *setting == command).unwrap_or(CONTENT)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Those that a former one beats.
    fn beaten<const N: usize>(topics: [&str; N]) -> Vec<&str> {
        let mut rivals = Rivals::default();
        let is_beaten = |topic: &&str| {
            let (owner, command) = topic.split_once('/').unwrap();
            rivals.meet("sign", topic, command, owner == "own").is_some_and(|rival| rival.wins)
        };
        topics.into_iter().filter(is_beaten).collect()
    }

    #[test]
    fn a_text_beats_clear_and_a_devices_own_command_its_groups() {
        assert_eq!(beaten(["own/text", "own/clear", "hall/text", "hall/power"]), ["own/clear", "hall/text"]);
        assert_eq!(beaten(["own/clear", "hall/text", "own/text", "hall/set_page"]), [""; 0]);
        assert_eq!(beaten(["own/brightness", "own/clear", "hall/brightness"]), ["hall/brightness"]);
    }
}
