//! Tells the log and the watchers how requests have ended.

use tokio::time::Instant;

use super::{Session, SessionEvent};
use crate::broker::client::Answer;
use crate::broker::outbox::{Done, Fate};
use crate::schema::excerpt;

/// Keeps `health` small.
const MAX_UNPUBLISHED: usize = 16;

impl Session {
    /// Tells whether any has ended.
    pub(super) fn report_subscriptions(&self) -> bool {
        let done = std::mem::take(&mut self.0.requests.borrow_mut().done);
        for (request, is_granted) in done.iter().filter(|(request, _)| request.qos.is_some()) {
            let filter = &request.filter;
            if *is_granted {
                self.0.refused.borrow_mut().remove(filter);
            } else if self.0.refused.borrow_mut().insert(filter.clone()) && self.is_needed(filter) {
                tracing::error!(
                    "the broker refused the subscription to {filter}, so nothing sent there arrives; check its ACL"
                );
            }
        }
        !done.is_empty()
    }

    /// Tells whether any has ended.
    pub(super) fn report_publications(&self) -> bool {
        let done = std::mem::take(&mut self.0.outbox.borrow_mut().done);
        for one in &done {
            if let Some((what, advice)) = complaint(one).filter(|_| one.fate == Fate::GivenUp || self.0.log.allows()) {
                let stale = if one.is_state { "; what it retains there may be out of date" } else { "" };
                tracing::warn!("the broker {what} a publication on {}; {advice}{stale}", excerpt(&one.topic));
            }
            match (one.fate, one.receipt) {
                (Fate::Answered(Answer::Accepted), Some(receipt)) => self.tell(SessionEvent::Published(receipt)),
                (Fate::Answered(Answer::Accepted), None) => {}
                _ => self.tell(SessionEvent::Dropped(one.receipt)),
            }
        }
        !done.is_empty()
    }

    pub(super) fn report_unpublished(&self, now: Instant) {
        let outbox = self.0.outbox.borrow();
        let topics = || outbox.unpublished(now).take(MAX_UNPUBLISHED);
        if topics().ne(self.0.unpublished.borrow().iter().map(String::as_str)) {
            self.0.unpublished.replace(topics().map(String::from).collect());
            drop(outbox);
            self.tell(SessionEvent::UnpublishedChanged);
        }
    }
}

/// What the broker does with the publication, and what follows.
fn complaint(done: &Done) -> Option<(&'static str, &'static str)> {
    let later = if done.is_state { "it is tried again later" } else { "it is dropped" };
    match done.fate {
        Fate::Answered(Answer::Refused) => Some(("refused", "check its ACL")),
        Fate::Answered(Answer::Busy) => Some(("has no quota left for", later)),
        Fate::Answered(Answer::Lost) => Some(("never answers", later)),
        Fate::GivenUp => Some(("keeps hanging up on", "that topic is given up; check its ACL and size limit")),
        Fate::Answered(Answer::Accepted | Answer::TooLarge) | Fate::Dropped => None,
    }
}
