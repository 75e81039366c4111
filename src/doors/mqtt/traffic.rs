//! The decoded traffic, published while somebody asks for it.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use crate::broker::client::{Message, Publication, Qos};
use crate::broker::{Session, SessionEvent, Subscription, Topics, Watcher};
use crate::hub::{Event, Hub, Listener, Ticket, calling};

/// How long one message on `watch` keeps the traffic coming.
const LEASE: Duration = Duration::from_secs(30);
const MOST_PER_SECOND: u32 = 100;
/// However slow the broker, a result finds no more than these ahead of it in the outbox.
const MOST_UNANSWERED: u32 = 32;
/// Tells our publications from results, whose tickets count up from 0.
const RECEIPT: Ticket = Ticket::MAX;

pub(super) struct Tap {
    hub: Hub,
    session: Session,
    topics: Topics,
    /// When the lease ends. Without one we don't even listen.
    lease: RefCell<Option<(Instant, Listener)>>,
    allowance: RefCell<Allowance>,
    /// Exchanges left out since the last that was published.
    skipped: Cell<u64>,
    _held: (Subscription, Watcher),
}

impl Tap {
    pub fn start(hub: &Hub, session: &Session, topics: &Topics) -> Rc<Self> {
        Rc::new_cyclic(|this| {
            // At QoS 0 the broker keeps no request for an agent that is away.
            let subscription = session.subscribe(&topics.watch(), Qos::AtMostOnce, calling(this, Self::request));
            Tap {
                hub: hub.clone(),
                session: session.clone(),
                topics: topics.clone(),
                lease: RefCell::new(None),
                allowance: RefCell::new(Allowance::new(Instant::now())),
                skipped: Cell::new(0),
                _held: (subscription, session.watch(calling(this, Self::session_event))),
            }
        })
    }

    fn request(self: &Rc<Self>, message: &Message) {
        if !message.is_replay {
            let listener = self.hub.listen(calling(&Rc::downgrade(self), Self::hub_event));
            self.lease.replace(Some((Instant::now() + LEASE, listener)));
        }
    }

    fn session_event(self: &Rc<Self>, event: &SessionEvent) {
        if matches!(*event, SessionEvent::Published(RECEIPT) | SessionEvent::Dropped(Some(RECEIPT))) {
            self.allowance.borrow_mut().answered();
        }
    }

    fn hub_event(self: &Rc<Self>, event: &Event) {
        let now = Instant::now();
        if self.lease.borrow_mut().take_if(|(end, _)| now >= *end).is_some() {
            return self.skipped.set(0);
        }
        let Event::Traffic { device, traffic } = event else { return };
        if !self.session.is_connected() || !self.allowance.borrow_mut().take(now) {
            return self.skipped.set(self.skipped.get() + 1);
        }
        let mut description = traffic.describe();
        if self.skipped.get() > 0 {
            description["skipped"] = self.skipped.take().into();
        }
        self.session.publish(Publication::new(self.topics.traffic(device), description.to_string()), Some(RECEIPT));
    }
}

/// How much more may be published.
struct Allowance {
    second_began: Instant,
    in_this_second: u32,
    unanswered: u32,
}

impl Allowance {
    fn new(now: Instant) -> Self {
        Allowance { second_began: now, in_this_second: 0, unanswered: 0 }
    }

    fn take(&mut self, now: Instant) -> bool {
        if now >= self.second_began + Duration::from_secs(1) {
            (self.second_began, self.in_this_second) = (now, 0);
        }
        let has_room = self.in_this_second < MOST_PER_SECOND && self.unanswered < MOST_UNANSWERED;
        self.in_this_second += u32::from(has_room);
        self.unanswered += u32::from(has_room);
        has_room
    }

    fn answered(&mut self) {
        self.unanswered = self.unanswered.saturating_sub(1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_broker_that_does_not_answer_stops_the_traffic() {
        let start = Instant::now();
        let mut allowance = Allowance::new(start);
        assert_eq!((0..1000).filter(|second| allowance.take(start + Duration::from_secs(*second))).count(), 32);
        allowance.answered();
        assert!(allowance.take(start + Duration::from_secs(1000)));
    }

    #[test]
    fn a_quick_broker_gets_a_hundred_a_second() {
        let start = Instant::now();
        let mut allowance = Allowance::new(start);
        let is_published = |ms: &u64| {
            allowance.answered();
            allowance.take(start + Duration::from_millis(*ms))
        };
        assert_eq!((0..3000).filter(is_published).count(), 300);
    }
}
