//! The rules of a standing connection, with no I/O: packet ids, the broker's limits, pings and timeouts.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use bytes::BytesMut;
use tokio::time::Instant;

use super::packet::{Outgoing, Packet, Version, unexpected};
use super::{Answer, Fault, Incoming, Limits, Publication, Qos};
use crate::config;
use crate::schema::excerpt;

const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
/// How long an acknowledgement waits for some other answer to prove that it has arrived, before a ping does.
const PROOF_DELAY: Duration = Duration::from_millis(100);
/// A little over a second, since packets bunch up on their way.
const RATE_WINDOW: Duration = Duration::from_millis(1100);
/// Lost requests keep their ids, and only a new connection frees those.
const MAX_LOST: usize = 64;
const MAX_NAMED: usize = 64;

/// When a packet left, and as which in turn. A broker reads in order, so an answer to it proves that
/// all before it have arrived.
#[derive(Clone, Copy)]
struct Sent {
    turn: u64,
    at: Instant,
}

enum Request {
    Publication,
    /// Also an unsubscription. The filter is there if QoS 1 was asked for.
    Subscription(Option<String>),
}

impl Request {
    fn answered(&self, id: u16, answer: Answer) -> Incoming {
        match self {
            Request::Publication => Incoming::Published(id, answer),
            Request::Subscription(_) => Incoming::Subscribed(id, answer),
        }
    }
}

struct Queued {
    id: u16,
    qos: Qos,
    bytes: BytesMut,
}

pub(super) struct Exchange {
    version: Version,
    limits: Limits,
    keep_alive: Duration,
    max_publish_per_s: Option<usize>,
    /// Bytes for the wire.
    pub output: BytesMut,
    pub events: VecDeque<Incoming>,
    last_id: u16,
    /// Publications that wait for the rate or the receive maximum.
    queued: VecDeque<Queued>,
    published_at: VecDeque<Instant>,
    /// Publications that were lowered to QoS 0. They count as accepted once they are written.
    lowered: Vec<u16>,
    open: BTreeMap<u16, (Request, Sent)>,
    lost: BTreeSet<u16>,
    acknowledgements: VecDeque<(u16, Sent)>,
    pings: VecDeque<Sent>,
    last_ping: Sent,
    turns: u64,
    /// The latest turn that the broker has answered.
    answered: u64,
    heard_at: Instant,
    is_leaving: bool,
    has_left: bool,
    /// The topics and filters that a warning has named.
    named: BTreeSet<String>,
}

impl Exchange {
    pub fn new(version: Version, limits: Limits, settings: &config::Mqtt, now: Instant) -> Self {
        Exchange {
            version,
            keep_alive: limits.keep_alive.unwrap_or(settings.keep_alive).min(settings.keep_alive),
            limits,
            max_publish_per_s: settings.max_publish_per_s.map(|rate| rate as usize),
            output: BytesMut::new(),
            events: VecDeque::new(),
            last_id: 0,
            queued: VecDeque::new(),
            published_at: VecDeque::new(),
            lowered: Vec::new(),
            open: BTreeMap::new(),
            lost: BTreeSet::new(),
            acknowledgements: VecDeque::new(),
            pings: VecDeque::new(),
            last_ping: Sent { turn: 0, at: now },
            turns: 0,
            answered: 0,
            heard_at: now,
            is_leaving: false,
            has_left: false,
            named: BTreeSet::new(),
        }
    }

    pub fn publish(&mut self, mut publication: Publication) -> u16 {
        let (id, qos, topic) = (self.next_id(), publication.qos, publication.topic.clone());
        publication.retain &= !self.limits.lacks_retain;
        if self.limits.lacks_qos_1 {
            publication.qos = Qos::AtMostOnce;
        }
        let mut bytes = BytesMut::new();
        self.version.encode(Outgoing::Publish(id, publication), &mut bytes);
        match self.limits.max_packet_bytes.filter(|maximum| bytes.len() > *maximum as usize) {
            None => self.queued.push_back(Queued { id, qos, bytes }),
            Some(maximum) => {
                if self.is_first_mention(&topic) {
                    let (topic, size) = (excerpt(&topic), bytes.len());
                    tracing::warn!("{topic} can't be published: it has {size} bytes, and the broker takes {maximum}");
                }
                self.events.extend((qos == Qos::AtLeastOnce).then_some(Incoming::Published(id, Answer::TooLarge)));
            }
        }
        id
    }

    /// Without a QoS it unsubscribes.
    pub fn subscribe(&mut self, filter: &str, qos: Option<Qos>, now: Instant) -> u16 {
        let id = self.next_id();
        let packet = qos.map_or(Outgoing::Unsubscribe(id, filter), |qos| Outgoing::Subscribe(id, filter, qos));
        let sent = self.send(packet, now);
        self.open.insert(id, (Request::Subscription((qos == Some(Qos::AtLeastOnce)).then(|| filter.into())), sent));
        id
    }

    pub fn acknowledge(&mut self, packet_id: u16, now: Instant) {
        let sent = self.send(Outgoing::Acknowledge(packet_id), now);
        self.acknowledgements.push_back((packet_id, sent));
    }

    pub fn disconnect(&mut self) {
        self.is_leaving = true;
    }

    pub fn handle_packet(&mut self, packet: Packet, now: Instant) -> Result<(), Fault> {
        self.heard_at = now;
        match packet {
            Packet::Message(message) => self.events.push_back(Incoming::Message(message)),
            Packet::Answer(id, answer) => self.handle_answer(id, answer),
            Packet::Granted(id, qos) => {
                if let Some((Request::Subscription(Some(filter)), _)) = self.open.get(&id)
                    && qos == Qos::AtMostOnce
                    && let filter = filter.clone()
                    && self.is_first_mention(&filter)
                {
                    tracing::warn!("the broker grants only QoS 0 for {filter}, so an outage loses what is sent there");
                }
                self.handle_answer(id, Answer::Accepted);
            }
            Packet::Pong => {
                let turn = self.pings.pop_front().map_or(0, |ping| ping.turn);
                self.note_answer(turn);
                self.events.push_back(Incoming::Heard);
            }
            Packet::Accepted { .. } => return Err(unexpected()),
        }
        Ok(())
    }

    fn handle_answer(&mut self, id: u16, answer: Answer) {
        self.lost.remove(&id);
        if let Some((request, sent)) = self.open.remove(&id) {
            self.note_answer(sent.turn);
            self.events.push_back(request.answered(id, answer));
        }
    }

    fn note_answer(&mut self, turn: u64) {
        self.answered = self.answered.max(turn);
        let proven = self.acknowledgements.iter().take_while(|(_, sent)| sent.turn < turn).count();
        self.events.extend(self.acknowledgements.drain(..proven).map(|(id, _)| Incoming::Acknowledged(id)));
    }

    /// All of [`output`](Self::output) has been written.
    pub fn handle_flush(&mut self) {
        self.events.extend(self.lowered.drain(..).map(|id| Incoming::Published(id, Answer::Accepted)));
        if self.queued.is_empty() {
            self.events.push_back(if self.has_left { Incoming::Disconnected } else { Incoming::Flushed });
        }
    }

    /// Puts into [`output`](Self::output) what may leave by now.
    pub fn transmit(&mut self, now: Instant) {
        while self.next_publication_at(now).is_some_and(|at| at <= now)
            && let Some(Queued { id, qos, bytes }) = self.queued.pop_front()
        {
            self.output.extend_from_slice(&bytes);
            let sent = self.take_turn(now);
            match qos {
                Qos::AtMostOnce => {}
                Qos::AtLeastOnce if self.limits.lacks_qos_1 => self.lowered.push(id),
                Qos::AtLeastOnce => drop(self.open.insert(id, (Request::Publication, sent))),
            }
            if let Some(rate) = self.max_publish_per_s {
                self.published_at.push_back(now);
                self.published_at.drain(..self.published_at.len().saturating_sub(rate));
            }
        }
        if self.next_ping_at() <= now {
            self.last_ping = self.send(Outgoing::Ping, now);
            self.pings.push_back(self.last_ping);
        }
        if self.is_leaving && self.queued.is_empty() && !self.has_left {
            self.send(Outgoing::Disconnect, now);
            self.has_left = true;
        }
    }

    /// To be called when all that has arrived is read, so that a stall of our own isn't taken for the broker's.
    pub fn handle_timeout(&mut self, now: Instant) -> Result<(), Fault> {
        let is_blocked = self.lost.len() >= self.limits.receive_maximum.map_or(MAX_LOST, usize::from).min(MAX_LOST);
        if is_blocked || self.silence_ends_at().is_some_and(|at| at <= now) {
            return Err(Fault::Silent);
        }
        self.open.retain(|id, (request, sent)| {
            let is_lost = sent.turn < self.answered && sent.at + ANSWER_TIMEOUT <= now;
            if is_lost {
                self.lost.insert(*id);
                self.events.push_back(request.answered(*id, Answer::Lost));
            }
            !is_lost
        });
        Ok(())
    }

    pub fn next_timeout(&self, now: Instant) -> Instant {
        let overtaken = self.open.values().filter(|(_, sent)| sent.turn < self.answered);
        let others = self.silence_ends_at().into_iter().chain(self.next_publication_at(now));
        overtaken.map(|(_, sent)| sent.at + ANSWER_TIMEOUT).chain(others).fold(self.next_ping_at(), Instant::min)
    }

    /// A ping also tells whether acknowledgements have arrived, and whether an answer is lost or only slow.
    fn next_ping_at(&self) -> Instant {
        let is_unproven = |sent: &&Sent| sent.turn > self.last_ping.turn.max(self.answered);
        let proof =
            self.acknowledgements.front().map(|(_, sent)| sent).filter(is_unproven).map(|sent| sent.at + PROOF_DELAY);
        let overdue = self.open.values().map(|(_, sent)| sent).filter(is_unproven).map(|sent| sent.at + ANSWER_TIMEOUT);
        overdue.chain(proof).fold(self.last_ping.at + self.keep_alive, Instant::min)
    }

    /// The answer to a ping may be behind a flood of messages, but not for ever.
    fn silence_ends_at(&self) -> Option<Instant> {
        let asked_at = self.pings.front()?.at;
        Some((asked_at.max(self.heard_at) + self.keep_alive).min(asked_at + 3 * self.keep_alive))
    }

    fn next_publication_at(&self, now: Instant) -> Option<Instant> {
        let unanswered = self.open.values().filter(|(request, _)| matches!(request, Request::Publication)).count();
        let is_full = self.limits.receive_maximum.is_some_and(|maximum| unanswered + self.lost.len() >= maximum.into());
        self.queued.front().filter(|next| next.qos == Qos::AtMostOnce || !is_full)?;
        let oldest = self.published_at.front().filter(|_| Some(self.published_at.len()) == self.max_publish_per_s);
        Some(oldest.map_or(now, |at| *at + RATE_WINDOW))
    }

    fn send(&mut self, packet: Outgoing, now: Instant) -> Sent {
        self.version.encode(packet, &mut self.output);
        self.take_turn(now)
    }

    fn take_turn(&mut self, now: Instant) -> Sent {
        self.turns += 1;
        Sent { turn: self.turns, at: now }
    }

    /// The callers keep few requests open, so there is always a free one.
    fn next_id(&mut self) -> u16 {
        let is_free = |id: &u16| !self.open.contains_key(id) && !self.lost.contains(id);
        self.last_id = (self.last_id..u16::MAX).chain(0..self.last_id).map(|id| id + 1).find(is_free).unwrap_or(1);
        self.last_id
    }

    fn is_first_mention(&mut self, name: &str) -> bool {
        self.named.len() < MAX_NAMED && self.named.insert(name.into())
    }
}
