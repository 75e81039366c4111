//! The timing of one line: one exchange at a time, and never early.

use std::time::{Duration, Instant};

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
            free_at: now,
            last_bit: now,
            stray: None,
        }
    }

    pub fn is_idle(&self) -> bool {
        matches!(self.phase, Phase::Idle)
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
            Expect::Perhaps(_, within) => self.last_bit + within + self.margin,
        };
        let last_deadline = deadline + self.wire_time(LONGEST_REPLY) + self.timeout;
        self.phase = Phase::Sent(InFlight { exchange, silence_before, deadline, last_deadline });
    }

    pub fn handle_bytes(&mut self, bytes: &[u8], now: Instant) -> Option<Completion> {
        let heard = self.receiver.push(bytes);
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
        let more_by = now + 2 * self.receive_gap();
        if let Phase::Sent(flight) = &mut self.phase
            && flight.exchange.matcher().is_some()
            && self.receiver.is_partway()
        {
            flight.deadline = more_by.clamp(flight.deadline, flight.last_deadline);
        }
        self.complete(Ending::Replied(heard.reply?))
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
        self.complete(ending)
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
        self.phase = Phase::Idle;
        self.receiver = Receiver::default();
    }

    fn complete(&mut self, ending: Ending) -> Option<Completion> {
        let Phase::Sent(InFlight { exchange, silence_before, .. }) = std::mem::replace(&mut self.phase, Phase::Idle)
        else {
            return None;
        };
        let reply_length = if let Ending::Replied(reply) = &ending { reply.len() } else { 0 };
        let wire_time = self.wire_time(exchange.bytes.len() + reply_length);
        Some(Completion { exchange, ending, silence_before, wire_time })
    }

    fn wire_time(&self, bytes: usize) -> Duration {
        self.settings.map_or(Duration::ZERO, |settings| settings.wire_time(bytes))
    }

    fn receive_gap(&self) -> Duration {
        RECEIVE_GAP + self.wire_time(2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::{Nature, Scan};

    fn ms(count: u64) -> Duration {
        Duration::from_millis(count)
    }

    /// At 10,000 baud a byte takes a millisecond.
    fn line_after(exchange: Exchange) -> (Line, Instant) {
        let start = Instant::now();
        let port = config::Port {
            endpoint: config::Endpoint::Serial("port".into()),
            line: Some(LineSettings::plain(10_000)),
            margin: ms(2),
            timeout: ms(100),
            echo: false,
            rs485: false,
        };
        let mut line = Line::new(&port, start);
        line.stage(exchange, port.line);
        assert!(line.poll_transmit(start).is_some());
        line.handle_written(start);
        (line, start)
    }

    fn question() -> Exchange {
        Exchange::new(vec![1; 10], Nature::Read).reply(|bytes| match bytes {
            [7, _, _, _, ..] => Scan::Frame(4),
            [7, ..] => Scan::Partial,
            _ => Scan::No,
        })
    }

    #[test]
    fn the_silence_is_wire_time_plus_pause_plus_margin() {
        let (mut line, start) = line_after(Exchange::new(vec![1; 10], Nature::Once).pause(ms(15)));
        assert!(line.handle_timeout(start + ms(9)).is_none());
        assert_eq!(line.handle_timeout(start + ms(10)).unwrap().ending, Ending::Unanswered);
        line.stage(question(), line.settings);
        assert!(line.poll_transmit(start + ms(27) - Duration::from_nanos(1)).is_none());
        assert!(line.poll_transmit(start + ms(27)).is_some());
    }

    #[test]
    fn the_timeout_counts_from_the_end_of_the_request() {
        let (mut line, start) = line_after(question());
        assert_eq!(line.next_timeout(), Some(start + ms(110)));
        assert_eq!(line.handle_timeout(start + ms(110)).unwrap().ending, Ending::TimedOut);
    }

    #[test]
    fn a_reply_that_is_arriving_outlasts_the_timeout() {
        let (mut line, start) = line_after(question());
        for time in [100, 130, 160] {
            assert!(line.handle_timeout(start + ms(time)).is_none());
            assert!(line.handle_bytes(&[7], start + ms(time)).is_none());
        }
        assert_eq!(line.handle_bytes(&[7], start + ms(190)).unwrap().ending, Ending::Replied(vec![7; 4]));
    }

    #[test]
    fn a_late_reply_holds_the_line_but_endless_noise_does_not() {
        let (mut line, start) = line_after(question());
        line.handle_timeout(start + ms(110));
        line.handle_bytes(&[7, 7], start + ms(120));
        assert_eq!(line.free_at(), start + ms(142));
        for time in (130..5000).step_by(10) {
            line.handle_bytes(&[0], start + ms(time));
        }
        assert_eq!(line.free_at(), start + ms(120 + 100 + 1300));
    }

    #[test]
    fn a_frame_found_by_its_gaps_gets_silence_before_it() {
        let (mut line, start) = line_after(question());
        line.handle_bytes(&[7; 4], start + ms(50)).unwrap();
        line.stage(Exchange { lead: ms(10), ..question() }, line.settings);
        assert_eq!(line.next_timeout(), Some(start + ms(62)));
    }
}
