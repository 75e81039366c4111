//! The subscriptions and unsubscriptions that one connection has yet to settle.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use tokio::time::Instant;

use super::client::{Answer, Client, Qos};
use super::denials::{Denials, Finding, PROMPT};

const WINDOW: usize = 64;
/// How often a request is sent while its answer is lost, or says that a quota is used up.
const MAX_TRIES: u8 = 5;
const PAUSE: Duration = Duration::from_secs(1);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Request {
    pub filter: String,
    /// None unsubscribes.
    pub qos: Option<Qos>,
    tries: u8,
}

#[derive(Default)]
pub(super) struct Requests {
    waiting: VecDeque<Request>,
    in_flight: BTreeMap<u16, (Request, Instant)>,
    pub paused_until: Option<Instant>,
    /// The broker hung up while some were unanswered. They go one by one, so that the blame is sure.
    has_suspects: bool,
    pub denials: Denials,
    /// Each with whether the broker has granted it.
    pub done: VecDeque<(Request, bool)>,
}

impl Requests {
    pub fn push(&mut self, filter: &str, qos: Option<Qos>) {
        self.waiting.retain(|older| older.filter != filter);
        self.waiting.push_back(Request { filter: filter.into(), qos, tries: 0 });
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty() && self.in_flight.is_empty()
    }

    pub fn unanswered(&self) -> usize {
        self.in_flight.len()
    }

    pub fn has_suspects(&self) -> bool {
        self.has_suspects
    }

    pub fn send(&mut self, client: &dyn Client, now: Instant) {
        self.paused_until.take_if(|end| *end <= now);
        while self.paused_until.is_none()
            && self.in_flight.len() < if self.has_suspects { 1 } else { WINDOW }
            && let Some(request) = self.waiting.pop_front()
        {
            let id = match request.qos {
                _ if self.denials.denied_until(&request.filter, 0, now).is_some() => {
                    self.done.push_back((request, false));
                    continue;
                }
                Some(qos) => client.subscribe(&request.filter, qos),
                None => client.unsubscribe(&request.filter),
            };
            self.in_flight.insert(id, (request, now));
        }
    }

    pub fn handle_answer(&mut self, id: u16, answer: Answer, now: Instant) {
        let Some((mut request, _)) = self.in_flight.remove(&id) else { return };
        self.denials.handle_taken(&request.filter, 0);
        request.tries += 1;
        if matches!(answer, Answer::Busy | Answer::Lost) && request.tries < MAX_TRIES {
            self.paused_until = Some(now + PAUSE);
            self.waiting.push_front(request);
        } else {
            self.done.push_back((request, answer == Answer::Accepted));
        }
    }

    /// The next connection starts afresh. Returns what a hang-up has shown, with the filter that was on its way.
    pub fn handle_loss(&mut self, is_hang_up: bool, is_alone: bool, now: Instant) -> (Finding, String) {
        let unanswered = std::mem::take(&mut self.in_flight);
        (self.waiting, self.done, self.paused_until) = Default::default();
        self.has_suspects = is_hang_up && !unanswered.is_empty();
        let blamed = unanswered.values().filter(|(_, sent_at)| is_hang_up && now <= *sent_at + PROMPT);
        let blamed: Vec<_> = blamed.map(|(request, _)| (request.filter.as_str(), 0)).collect();
        (self.denials.handle_loss(&blamed, is_alone, now), blamed.first().map_or("", |(filter, _)| filter).into())
    }
}
