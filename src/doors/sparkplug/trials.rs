//! Finds the topics on which the broker hangs up. Sparkplug publishes at QoS 0, which has no answer, so a
//! publication counts as taken once the connection has outlasted it for a moment.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::Instant;

use crate::broker::{Denials, Finding};

const OUTLAST: Duration = Duration::from_secs(1);

/// It lasts from one connection to the next.
#[derive(Default)]
pub struct Trials {
    denials: Denials,
    /// When each topic that the connection has yet to outlast was first sent.
    recent: BTreeMap<String, Instant>,
    /// The broker may hang up on the recent one, so nothing else may be sent.
    is_trying: bool,
}

impl Trials {
    pub fn is_denied(&self, topic: &str, now: Instant) -> bool {
        self.denials.presumed_until(topic, 0, now).is_some()
    }

    /// Takes account of a publication, unless it has to wait until [`next_timeout`](Self::next_timeout).
    pub fn admit(&mut self, topic: &str, now: Instant) -> bool {
        self.advance(now);
        let is_doubtful = self.denials.is_doubtful(topic, 0, now);
        if self.is_trying || (is_doubtful && !self.recent.is_empty()) {
            return false;
        }
        self.is_trying = is_doubtful;
        self.recent.entry(topic.into()).or_insert(now);
        true
    }

    pub fn advance(&mut self, now: Instant) {
        self.recent.retain(|topic, sent_at| {
            let is_taken = *sent_at + OUTLAST <= now;
            if is_taken {
                self.denials.handle_taken(topic, 0);
            }
            !is_taken
        });
        self.is_trying &= !self.recent.is_empty();
    }

    pub fn next_timeout(&self) -> Option<Instant> {
        self.recent.values().min().map(|sent_at| *sent_at + OUTLAST)
    }

    /// Returns what a hang-up has shown, and the topics or else the `unanswered` filters that were on their way.
    pub fn handle_loss(&mut self, is_hang_up: bool, unanswered: Vec<String>, now: Instant) -> (Finding, String) {
        self.advance(now);
        let blamed: Vec<_> = std::mem::take(&mut self.recent).into_keys().chain(unanswered).collect();
        if blamed.is_empty() {
            self.denials.acquit_all();
        }
        let sized: Vec<_> = blamed.iter().filter(|_| is_hang_up).map(|topic| (topic.as_str(), 0)).collect();
        (self.denials.handle_loss(&sized, true, now), blamed.join(", "))
    }

    /// How long to stay away from a broker that doesn't let the node be born.
    pub fn pause(&self, now: Instant) -> Option<Duration> {
        self.denials.pause(now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Plays a connection of a node with twenty devices. Returns the births that got through, or what the hang-up showed.
    fn connect(trials: &mut Trials, now: &mut Instant, is_denied: impl Fn(&str) -> bool) -> Result<usize, Finding> {
        let devices = (0..20).map(|count| format!("sp/plant/DBIRTH/lobby/{count}"));
        let topics = std::iter::once("sp/plant/NBIRTH/lobby".to_owned()).chain(devices);
        let topics: Vec<_> = topics.filter(|topic| !trials.is_denied(topic, *now)).collect();
        for topic in &topics {
            while !trials.admit(topic, *now) {
                if trials.recent.keys().any(|sent| is_denied(sent)) {
                    return Err(trials.handle_loss(true, Vec::new(), *now).0);
                }
                *now = trials.next_timeout().unwrap();
            }
        }
        match trials.recent.keys().any(|sent| is_denied(sent)) {
            true => Err(trials.handle_loss(true, Vec::new(), *now).0),
            false => Ok(topics.len()),
        }
    }

    #[test]
    fn denied_devices_are_left_out_after_a_few_hang_ups() {
        for (denied, births) in [("lobby/7", 20), ("DBIRTH", 1)] {
            let (mut trials, mut now) = (Trials::default(), Instant::now());
            let lasting = (0..8).find_map(|_| connect(&mut trials, &mut now, |topic| topic.contains(denied)).ok());
            assert_eq!(lasting, Some(births));
        }
    }

    #[test]
    fn a_broker_that_takes_nothing_is_called_seldom_and_costs_no_device() {
        let (mut trials, mut now) = (Trials::default(), Instant::now());
        let findings: Vec<_> = (0..40)
            .map(|_| {
                now += trials.pause(now).unwrap_or_default();
                connect(&mut trials, &mut now, |_| true).unwrap_err()
            })
            .collect();
        assert_eq!(
            findings.iter().filter(|finding| **finding != Finding::Nothing).collect::<Vec<_>>(),
            [&Finding::TakesNothing]
        );
        assert_eq!(trials.pause(now), Some(Duration::from_secs(300)));
        assert_eq!(connect(&mut trials, &mut now, |_| false), Ok(21));
    }
}
