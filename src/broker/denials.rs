//! Topics on which the broker hangs up. MQTT 3.1.1 gives it no other way to refuse a publication, and
//! some brokers refuse subscriptions so too.
//!
//! A broker in trouble hangs up as well. So a hang-up counts against a topic only if that was alone on
//! its way, and the broker had taken something else on the same connection.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::Instant;

use super::filter;

/// After this many hang-ups that count against it, a topic is given up.
const STRIKES: u8 = 3;
/// A hang-up that comes later than this after a request is no answer to it.
pub(super) const PROMPT: Duration = Duration::from_secs(5);
/// Denied topics seldom come singly. For this long after one, those that are untried go alone.
const WARY: Duration = Duration::from_secs(60);
/// A topic rests for as long as it has been denied, within these bounds, in case the broker's rules change.
const REST: [Duration; 2] = [Duration::from_secs(600), Duration::from_secs(24 * 3600)];
/// The bounds of the pause for a broker that hangs up on everything.
const PAUSE: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(300)];
/// Below this, a payload's size is blamed only if the broker has taken smaller ones on its topic.
const SMALL_BYTES: usize = 512;
/// For each list of topics, since senders choose their response topics.
const MAX_TOPICS: usize = 1024;

/// What a hang-up has shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Finding {
    Nothing,
    /// The search is closing in on a topic, so the next connection shouldn't wait.
    Progress,
    GivenUp,
    /// The broker has taken nothing at all on the last few connections. This is said once.
    TakesNothing,
}

#[derive(Clone, Copy)]
struct Denial {
    /// Smaller payloads may still pass.
    from_bytes: usize,
    since: Instant,
    until: Instant,
}

#[derive(Default)]
struct Suspect {
    /// How often it was alone on its way when the broker hung up.
    hang_ups: u32,
    /// How many of those count against it.
    strikes: u8,
}

#[derive(Default)]
pub struct Denials {
    denied: BTreeMap<String, Denial>,
    /// Filters for the untried topics that are like two denied ones. They spare a hang-up for each of a subtree.
    alike: BTreeMap<String, Denial>,
    suspects: BTreeMap<String, Suspect>,
    /// The largest payload that the broker has taken on each topic.
    accepted: BTreeMap<String, usize>,
    wary_until: Option<Instant>,
    /// The broker has taken something on this connection.
    has_taken: bool,
    /// Since when, and on how many connections in a row, the broker has hung up without taking anything.
    fruitless: Option<(Instant, u32)>,
}

impl Denials {
    /// The end of this topic's rest, if it is given up.
    pub fn denied_until(&self, topic: &str, bytes: usize, now: Instant) -> Option<Instant> {
        self.own(topic, bytes).map(|denial| denial.until).filter(|until| now < *until)
    }

    /// The same, also for a topic that is only like denied ones. That is a guess, so it is for what can be sent later.
    pub fn presumed_until(&self, topic: &str, bytes: usize, now: Instant) -> Option<Instant> {
        self.covering(topic, bytes).map(|denial| denial.until).filter(|until| now < *until).max()
    }

    /// The topics that are given up whatever their payload, each with the end of its rest.
    pub fn resting(&self, now: Instant) -> impl Iterator<Item = (&str, Instant)> {
        let resting = self.denied.iter().filter(move |(_, denial)| denial.from_bytes == 0 && now < denial.until);
        resting.map(|(topic, denial)| (topic.as_str(), denial.until))
    }

    /// Whether this must go alone, so that the blame for a hang-up is sure.
    pub fn is_doubtful(&self, topic: &str, bytes: usize, now: Instant) -> bool {
        self.suspects.contains_key(topic)
            || self.covering(topic, bytes).next().is_some()
            || (self.is_wary(now) && !self.accepted.contains_key(topic))
    }

    pub fn hang_ups(&self, topic: &str) -> u32 {
        self.suspects.get(topic).map_or(0, |suspect| suspect.hang_ups)
    }

    pub fn has_suspects(&self) -> bool {
        !self.suspects.is_empty()
    }

    /// Whether more hang-ups are to be expected.
    pub fn is_searching(&self, now: Instant) -> bool {
        self.is_wary(now) || self.suspects.values().any(|suspect| suspect.hang_ups > 0)
    }

    /// How long to leave a broker in peace that hangs up on everything.
    pub fn pause(&self, now: Instant) -> Option<Duration> {
        let (since, _) = self.fruitless.filter(|(_, count)| *count >= STRIKES.into())?;
        Some(((now - since) / 4).clamp(PAUSE[0], PAUSE[1]))
    }

    /// The broker has had this, and has not hung up.
    pub fn handle_taken(&mut self, topic: &str, bytes: usize) {
        (self.has_taken, self.fruitless) = (true, None);
        self.suspects.remove(topic);
        if self.own(topic, bytes).is_some() {
            self.denied.remove(topic);
        }
        self.alike.retain(|like, denial| bytes < denial.from_bytes || !filter::matches(like, topic));
        if let Some(largest) = self.accepted.get_mut(topic) {
            *largest = bytes.max(*largest);
        } else if self.accepted.len() < MAX_TOPICS {
            self.accepted.insert(topic.into(), bytes);
        }
    }

    /// A connection has ended with nothing on its way, so the cause of earlier endings may lie elsewhere too.
    pub fn acquit_all(&mut self) {
        (self.suspects, self.fruitless) = Default::default();
    }

    /// A connection has ended. `blamed` has the topics and sizes that the broker may have hung up on,
    /// and `is_alone` says that no other kind of request was on its way.
    pub fn handle_loss(&mut self, blamed: &[(&str, usize)], is_alone: bool, now: Instant) -> Finding {
        let has_taken = std::mem::take(&mut self.has_taken);
        if self.suspects.len() >= MAX_TOPICS {
            self.suspects.clear();
        }
        let is_alone = is_alone && blamed.len() == 1;
        for (topic, _) in blamed {
            let suspect = self.suspects.entry((*topic).into()).or_default();
            suspect.hang_ups += u32::from(is_alone);
            suspect.strikes += u8::from(is_alone && has_taken);
        }
        match *blamed {
            [(topic, bytes)] if is_alone && has_taken => self.judge(topic, bytes, now),
            [_, ..] if !has_taken => {
                let (_, count) = self.fruitless.get_or_insert((now, 0));
                *count += 1;
                if *count == u32::from(STRIKES) { Finding::TakesNothing } else { Finding::Nothing }
            }
            _ => Finding::Nothing,
        }
    }

    fn judge(&mut self, topic: &str, bytes: usize, now: Instant) -> Finding {
        let since = self.covering(topic, bytes).map(|denial| denial.since).min();
        let needed = if since.is_some() { 1 } else { STRIKES - u8::from(self.is_wary(now)) };
        if self.suspects.get(topic).is_none_or(|suspect| suspect.strikes < needed) {
            return Finding::Progress;
        }
        self.give_up(topic, bytes, since.unwrap_or(now), now);
        Finding::GivenUp
    }

    fn give_up(&mut self, topic: &str, bytes: usize, since: Instant, now: Instant) {
        self.suspects.remove(topic);
        self.wary_until = Some(now + WARY);
        let above_taken = self.accepted.get(topic).filter(|largest| **largest < bytes).map_or(0, |largest| largest + 1);
        let from_bytes = above_taken.max(if bytes < SMALL_BYTES { 0 } else { bytes / 2 });
        if from_bytes == 0 && self.accepted.contains_key(topic) {
            // The broker's rules have changed.
            self.accepted.clear();
        }
        let rest = (now - since).clamp(REST[0], REST[1]);
        for (other, denial) in self.denied.iter().filter(|(other, _)| *other != topic) {
            let is_open = |like: &String| !self.accepted.keys().any(|accepted| filter::matches(like, accepted));
            if let Some(like) = common_filter(topic, other).filter(|_| self.alike.len() < MAX_TOPICS).filter(is_open) {
                // It ends sooner, so that a topic which was only guessed at is the next to be tried.
                let from_bytes = from_bytes.max(denial.from_bytes);
                self.alike.insert(like, Denial { from_bytes, since, until: now + rest / 2 });
            }
        }
        if self.denied.len() >= MAX_TOPICS {
            self.denied.pop_last();
        }
        self.denied.insert(topic.into(), Denial { from_bytes, since, until: now + rest });
    }

    fn own(&self, topic: &str, bytes: usize) -> Option<&Denial> {
        self.denied.get(topic).filter(|denial| bytes >= denial.from_bytes)
    }

    fn covering(&self, topic: &str, bytes: usize) -> impl Iterator<Item = &Denial> {
        let alike =
            self.alike.iter().filter(move |(like, denial)| bytes >= denial.from_bytes && filter::matches(like, topic));
        self.own(topic, bytes).into_iter().chain(alike.map(|(_, denial)| denial))
    }

    fn is_wary(&self, now: Instant) -> bool {
        self.wary_until.is_some_and(|until| now < until)
    }
}

/// The narrowest filter for two topics of one kind, such as `a/+/state/+` or `homeassistant/device/+/config`.
fn common_filter(one: &str, other: &str) -> Option<String> {
    let (one, other): (Vec<_>, Vec<_>) = (one.split('/').collect(), other.split('/').collect());
    let levels: Vec<_> = one.iter().zip(&other).map(|(one, other)| if one == other { *one } else { "+" }).collect();
    (one.len() == other.len() && !matches!(levels[..], ["+", ..] | [.., "+", "+"])).then(|| levels.join("/"))
}
