//! Finds a second agent with our id, on a broker that doesn't say why it hangs up. The evidence is a
//! retained `health` that we haven't published.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::time::{Duration, Instant};

use crate::broker::client::{Message, Qos};
use crate::broker::{Session, Subscription};
use crate::device::checksum;

/// The last few may not have reached the broker.
const REMEMBERED: usize = 64;
/// Two agents take the connection from each other every few seconds.
const CLOSE_TOGETHER: Duration = Duration::from_secs(60);

pub(super) struct Twin {
    session: Session,
    topic: String,
    evidence: Rc<RefCell<Evidence>>,
    /// Held from a hang-up until the next connection has shown what is retained.
    subscription: Option<Subscription>,
}

#[derive(Default)]
struct Evidence {
    ours: VecDeque<u32>,
    stranger: Option<(u32, Instant)>,
}

impl Twin {
    pub fn new(session: &Session, topic: String) -> Self {
        Twin { session: session.clone(), topic, evidence: Default::default(), subscription: None }
    }

    pub fn note_health(&self, payload: &str) {
        let (ours, checksum) = (&mut self.evidence.borrow_mut().ours, checksum("", payload.as_bytes()));
        ours.truncate(REMEMBERED - 1);
        ours.push_front(checksum);
    }

    pub fn handle_hang_up(&mut self) {
        let evidence = self.evidence.clone();
        let look = move |message: &Message| evidence.borrow_mut().weigh(message);
        self.subscription.get_or_insert_with(|| self.session.try_subscribe(&self.topic, Qos::AtMostOnce, look));
    }

    pub fn stop_looking(&mut self) {
        self.subscription = None;
    }
}

impl Evidence {
    /// One strange `health` may be an old one that a restarted broker has read from its disk. A second
    /// and different one soon afterwards needs an author.
    fn weigh(&mut self, message: &Message) {
        let checksum = checksum("", &message.payload);
        if !message.is_replay || self.ours.contains(&checksum) {
            return;
        }
        let former = self.stranger.replace((checksum, Instant::now()));
        if former.is_some_and(|(other, at)| other != checksum && at.elapsed() < CLOSE_TOGETHER) {
            tracing::error!(
                "another agent seems to use the same id: it publishes {} while this one is cut off; give each its own \
                 [agent] id",
                message.topic
            );
        }
    }
}
