//! The timing of one line: one exchange at a time, and never early.

mod late;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use self::late::LateReplies;
use super::receiver::Receiver;
use crate::config::{self, LineSettings};
use crate::protocol::{Exchange, Expect};

/// USB adapters hand over what they receive in lots up to 16 ms apart, so a shorter silence
/// doesn't show that a sender has finished.
const RECEIVE_GAP: Duration = Duration::from_millis(20);
/// No device's reply is longer. It bounds how long arriving bytes can hold the line.
const LONGEST_REPLY: usize = 1300;

pub struct Line {
    margin: Duration,
    timeout: Duration,
    adapter_echoes: bool,
    settings: Option<LineSettings>,
    phase: Phase,
    receiver: Receiver,
    late: LateReplies,
    /// The end of the last pause.
    free_at: Instant,
    /// When the last bit passed, in either direction.
    last_bit: Instant,
    /// When unexpected bytes were first and last heard since our last frame.
    stray: Option<(Instant, Instant)>,
}

enum Phase {
    Idle,
    /// Waits for the silence before it.
    Staged(Exchange),
    /// Handed to the link.
    Writing(Exchange, Duration),
    Sent(InFlight),
}

struct InFlight {
    exchange: Exchange,
    silence_before: Duration,
    /// When its last bit left.
    sent_at: Instant,
    deadline: Instant,
    /// How far a reply that is still arriving can move the deadline.
    last_deadline: Instant,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    Replied(Vec<u8>),
    /// It has left the wire, and no reply was owed.
    Unanswered,
    TimedOut,
}

pub struct Completion {
    pub exchange: Exchange,
    pub ending: Ending,
    pub silence_before: Duration,
    /// From the frame's last bit to the end of the wait.
    pub waited: Duration,
    /// The time that the frame and its reply took on the wire.
    pub wire_time: Duration,
}

impl Line {
    pub fn new(port: &config::Port, now: Instant) -> Self {
        Line {
            margin: port.margin,
            timeout: port.timeout,
            adapter_echoes: port.echo,
            settings: port.line,
            phase: Phase::Idle,
            receiver: Receiver::default(),
            late: LateReplies::default(),
            free_at: now,
            last_bit: now,
            stray: None,
        }
    }

    pub fn is_idle(&self) -> bool {
        matches!(self.phase, Phase::Idle)
    }

    /// When a reply last came after the wait for it. Whose it was can't be told for sure.
    pub fn last_late_reply(&self) -> Option<Instant> {
        self.late.last_heard
    }

    /// When the next frame may be chosen, if nothing more arrives.
    pub fn free_at(&self) -> Instant {
        let held = self
            .stray
            .map(|(first, last)| (last + self.receive_gap()).min(first + self.timeout + self.wire_time(LONGEST_REPLY)));
        held.map_or(self.free_at, |held| held.max(self.free_at))
    }

    /// Takes the next exchange, and the settings at which it goes. The line must be idle.
    pub fn stage(&mut self, exchange: Exchange, settings: Option<LineSettings>) {
        debug_assert!(self.is_idle());
        if !exchange.lead.is_zero() {
            self.free_at = self.free_at.max(self.last_bit + exchange.lead + self.margin);
        }
        // A frame that must be answered can't share the doubt over whose reply is whose.
        if exchange.late_reply.is_some() && matches!(exchange.expect, Expect::Reply(_)) {
            self.free_at = self.late.owed_until(self.free_at).unwrap_or(self.free_at);
        }
        self.settings = settings;
        self.phase = Phase::Staged(exchange);
    }

    /// The frame to write now, in one piece. [`handle_written`](Self::handle_written) must follow.
    pub fn poll_transmit(&mut self, now: Instant) -> Option<(Vec<u8>, Option<LineSettings>)> {
        let Phase::Staged(exchange) = &self.phase else { return None };
        if now < self.free_at() {
            return None;
        }
        let bytes = exchange.bytes.clone();
        self.phase = Phase::Writing(exchange.clone(), now.saturating_duration_since(self.last_bit));
        Some((bytes, self.settings))
    }

    /// The write has returned. The wire time counts from here, which can only err on the long side.
    pub fn handle_written(&mut self, now: Instant) {
        let Phase::Writing(exchange, silence_before) = std::mem::replace(&mut self.phase, Phase::Idle) else { return };
        self.receiver.expect(&exchange, self.adapter_echoes);
        self.stray = None;
        self.last_bit = now + self.wire_time(exchange.bytes.len());
        self.free_at = self.last_bit + exchange.pause + self.margin;
        let deadline = match exchange.expect {
            Expect::Nothing => self.last_bit,
            Expect::Reply(_) => self.last_bit + self.timeout + exchange.patience,
            Expect::Perhaps(_, within) => {
                let slow = exchange.late_reply.filter(|late| self.late.is_slow(late.address));
                self.last_bit + slow.map_or(within, |late| late.within) + self.margin
            }
        };
        let last_deadline = deadline + self.wire_time(LONGEST_REPLY) + self.timeout;
        self.phase =
            Phase::Sent(InFlight { exchange, silence_before, sent_at: self.last_bit, deadline, last_deadline });
    }

    pub fn handle_bytes(&mut self, bytes: &[u8], now: Instant) -> Option<Completion> {
        let mut heard = self.receiver.push(bytes);
        if heard.stray || heard.reply.is_some() {
            self.last_bit = self.last_bit.max(now);
        }
        if heard.reply.is_some() {
            // The device needs a moment to release a two-wire line.
            self.free_at = self.free_at.max(now + self.wire_time(2) + self.margin);
            self.stray = None;
        }
        if heard.stray {
            self.note_stray(now);
        }
        if self.pay_late_replies(bytes, now) {
            heard.reply = None;
        }
        let more_by = now + 2 * self.receive_gap();
        if let Phase::Sent(flight) = &mut self.phase
            && flight.exchange.matcher().is_some()
            && self.receiver.is_partway()
        {
            flight.deadline = more_by.clamp(flight.deadline, flight.last_deadline);
        }
        self.complete(Ending::Replied(heard.reply?), now)
    }

    /// Tells whether the bytes hold a reply that an earlier frame may be owed, which then can't confirm the one in flight.
    fn pay_late_replies(&mut self, bytes: &[u8], now: Instant) -> bool {
        let Some(address) = self.late.hear(bytes, now) else { return false };
        if let Phase::Sent(flight) = &mut self.phase
            && let Some(late) = flight.exchange.late_reply
        {
            // If that reply was late, so will this frame's own be.
            flight.deadline = flight.deadline.max(flight.sent_at + late.within);
            flight.last_deadline = flight.last_deadline.max(flight.deadline);
            self.receiver.expect(&flight.exchange, self.adapter_echoes);
            return true;
        }
        self.late.set_slow(address, true);
        false
    }

    /// Notes what the end of this wait says about the device, and whether its reply may still come.
    fn note_lateness(&mut self, flight: &InFlight, is_answered: bool, now: Instant) {
        let (Some(late), Some(matcher)) = (flight.exchange.late_reply, flight.exchange.matcher()) else { return };
        let was_due = matches!(flight.exchange.expect, Expect::Perhaps(_, within) if now > flight.sent_at + within);
        let last_chance = flight.sent_at + late.within;
        if is_answered && was_due {
            self.late.set_slow(late.address, true);
        } else if !is_answered && now >= last_chance {
            self.late.set_slow(late.address, false);
        } else if !is_answered {
            self.late.owe(late.address, matcher.clone(), last_chance, now);
        }
    }

    fn note_stray(&mut self, now: Instant) {
        let same_burst = self.stray.filter(|(_, last)| now < *last + self.receive_gap());
        self.stray = Some((same_burst.map_or(now, |(first, _)| first), now));
    }

    pub fn handle_timeout(&mut self, now: Instant) -> Option<Completion> {
        let Phase::Sent(flight) = &self.phase else { return None };
        if now < flight.deadline {
            return None;
        }
        let ending = match (self.receiver.give_up(), &flight.exchange.expect) {
            (Some(reply), _) => Ending::Replied(reply),
            (None, Expect::Reply(_)) => Ending::TimedOut,
            (None, _) => Ending::Unanswered,
        };
        self.complete(ending, now)
    }

    /// When the exchange in hand needs attention.
    pub fn next_timeout(&self) -> Option<Instant> {
        match &self.phase {
            Phase::Idle | Phase::Writing(..) => None,
            Phase::Staged(_) => Some(self.free_at()),
            Phase::Sent(flight) => Some(flight.deadline),
        }
    }

    /// Drops the exchange in hand, as when the link is lost. Its pause is still kept.
    pub fn abandon(&mut self, now: Instant) {
        self.handle_written(now);
        if let Phase::Sent(flight) = std::mem::replace(&mut self.phase, Phase::Idle) {
            self.note_lateness(&flight, false, now);
        }
        self.receiver = Receiver::default();
    }

    fn complete(&mut self, ending: Ending, now: Instant) -> Option<Completion> {
        let Phase::Sent(flight) = std::mem::replace(&mut self.phase, Phase::Idle) else { return None };
        self.note_lateness(&flight, matches!(ending, Ending::Replied(_)), now);
        let InFlight { exchange, silence_before, sent_at, .. } = flight;
        let reply_length = if let Ending::Replied(reply) = &ending { reply.len() } else { 0 };
        let wire_time = self.wire_time(exchange.bytes.len() + reply_length);
        Some(Completion { exchange, ending, silence_before, waited: now.saturating_duration_since(sent_at), wire_time })
    }

    fn wire_time(&self, bytes: usize) -> Duration {
        self.settings.map_or(Duration::ZERO, |settings| settings.wire_time(bytes))
    }

    fn receive_gap(&self) -> Duration {
        RECEIVE_GAP + self.wire_time(2)
    }
}
