//! Serves a line on a transport in real time.

use std::collections::VecDeque;
use std::io;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, poll};

use super::line::{Arrival, Observation, SimulatedLine};
use super::transport::Transport;
use crate::config::LineSettings;

/// How often to look for changes that no frame caused, such as a restart's end.
const STATE_INTERVAL: Duration = Duration::from_millis(250);

/// What can happen to a unit, by its place on the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PowerEvent {
    /// It loses power.
    Off(usize),
    On(usize),
}

pub struct Server {
    pub line: SimulatedLine,
    pub transport: Transport,
    /// How closely the arrival of a frame is timed, which is also how often an idle server wakes.
    pub resolution: Duration,
    /// Return every byte, as some RS-485 adapters do.
    pub echo: bool,
    /// Hold each reply back until it and its request would have crossed a real wire.
    pub paced: bool,
    pub power_events: Receiver<PowerEvent>,
}

impl Server {
    /// Blocks until the transport or the observer fails.
    pub fn run(mut self, mut observe: impl FnMut(Observation) -> io::Result<()>) -> io::Result<()> {
        let mut buffer = vec![0; 64 * 1024];
        let mut last_empty = (Instant::now(), self.transport.baud());
        let mut replies = VecDeque::new();
        let mut states_due = Instant::now();
        loop {
            let (before, baud_before) = (Instant::now(), self.transport.baud());
            let length = self.transport.read(&mut buffer)?;
            let (now, baud) = (Instant::now(), self.transport.baud());
            for power_event in self.power_events.try_iter() {
                let (PowerEvent::Off(index) | PowerEvent::On(index)) = power_event;
                if let Some(unit) = self.line.units.get_mut(index) {
                    unit.is_dead = power_event == PowerEvent::Off(index);
                    unit.power_cycle(now);
                    states_due = now;
                }
            }
            let mut seen = if length == 0 {
                last_empty = (before, baud_before);
                self.line.idle(before)
            } else {
                if self.echo {
                    self.transport.write(&buffer[..length]);
                }
                let arrival = Arrival { not_before: last_empty.0, not_after: now, bauds: [last_empty.1, baud] };
                self.line.receive(&buffer[..length], arrival)
            };
            replies.extend(self.replies(&seen, now, baud));
            while let Some((_, reply)) = replies.front().filter(|(due, _)| *due <= Instant::now()) {
                self.transport.write(reply);
                replies.pop_front();
            }
            if now >= states_due {
                states_due = now + STATE_INTERVAL;
                seen.extend(self.line.changed_states(now));
            }
            seen.into_iter().try_for_each(&mut observe)?;
            if length == 0 {
                self.wait(replies.front().map(|(due, _)| *due))?;
            }
        }
    }

    /// The replies to these frames, each with the time at which it is due.
    fn replies(&self, seen: &[Observation], arrived: Instant, baud: Option<u32>) -> Vec<(Instant, Vec<u8>)> {
        let wire = baud.filter(|_| self.paced).map(LineSettings::plain);
        let timed = |observation: &Observation| match observation {
            Observation::Frame { frame, reply, delay } if !reply.is_empty() => {
                let crossing = wire.map_or(Duration::ZERO, |wire| wire.wire_time(frame.len() + reply.len()));
                Some((arrived + crossing + *delay, reply.clone()))
            }
            _ => None,
        };
        seen.iter().filter_map(timed).collect()
    }

    fn wait(&self, next_reply: Option<Instant>) -> io::Result<()> {
        let until_reply = next_reply.map_or(Duration::MAX, |due| due.saturating_duration_since(Instant::now()));
        let timeout = self.resolution.min(until_reply).try_into().map_err(io::Error::other)?;
        match poll(&mut [PollFd::from_borrowed_fd(self.transport.readable(), PollFlags::IN)], Some(&timeout)) {
            Ok(_) | Err(rustix::io::Errno::INTR) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }
}
