//! Topics on which the broker hangs up. MQTT 3.1.1 gives it no other way to refuse a publication, and
//! some brokers refuse subscriptions so too.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::Instant;

/// A request that is alone on its way when this many connections in a row end is taken for their cause.
const STRIKES: u8 = 3;
/// A hang-up that comes later than this after a request is no answer to it.
pub(super) const PROMPT: Duration = Duration::from_secs(5);
/// Once there is a suspect, a connection rests this long before it sends anything. One that ends by
/// itself thus clears the suspect.
pub(super) const CONTROL: Duration = Duration::from_secs(1);
/// After this a topic is tried again, in case the broker's rules have changed. It doubles each time.
const FIRST_TERM: Duration = Duration::from_secs(600);
const LONGEST_TERM: Duration = Duration::from_secs(24 * 3600);
/// Below this, a payload's size can't be what the broker objects to.
const SMALL_BYTES: usize = 512;
const MAX_DENIED: usize = 1024;

struct Denial {
    /// Smaller payloads may still pass.
    from_bytes: usize,
    since: Instant,
    term: Duration,
}

#[derive(Default)]
pub(super) struct Denials {
    denied: BTreeMap<String, Denial>,
    suspect: Option<(String, u8)>,
}

impl Denials {
    pub fn denies(&self, topic: &str, bytes: usize, now: Instant) -> bool {
        self.denied.get(topic).is_some_and(|denial| bytes >= denial.from_bytes && now < denial.since + denial.term)
    }

    pub fn is_empty(&self) -> bool {
        self.denied.is_empty()
    }

    pub fn has_suspect(&self) -> bool {
        self.suspect.is_some()
    }

    /// A connection has ended with nothing on its way.
    pub fn clear_suspect(&mut self) {
        self.suspect = None;
    }

    /// The broker has answered a request on this topic.
    pub fn acquit(&mut self, topic: &str) {
        self.suspect.take_if(|(suspect, _)| suspect == topic);
    }

    /// The broker hung up on this request alone. Tells whether its topic is now given up.
    pub fn strike(&mut self, topic: &str, bytes: usize, now: Instant) -> bool {
        let strikes = self.suspect.take().filter(|(suspect, _)| suspect == topic).map_or(0, |(_, count)| count) + 1;
        let is_likely = self.denied.keys().any(|denied| are_akin(denied, topic));
        if strikes < STRIKES && !is_likely {
            self.suspect = Some((topic.into(), strikes));
            return false;
        }
        let term = self.denied.get(topic).map_or(FIRST_TERM, |former| (2 * former.term).min(LONGEST_TERM));
        if self.denied.len() >= MAX_DENIED {
            self.denied.pop_last();
        }
        let from_bytes = if bytes < SMALL_BYTES { 0 } else { bytes / 2 };
        self.denied.insert(topic.into(), Denial { from_bytes, since: now, term });
        true
    }

    pub fn clear(&mut self) {
        *self = Denials::default();
    }
}

/// An ACL mostly denies a whole kind of topic, such as `homeassistant/device/+/config`.
fn are_akin(one: &str, other: &str) -> bool {
    one.split('/').take(2).eq(other.split('/').take(2)) && one.rsplit('/').next() == other.rsplit('/').next()
}
