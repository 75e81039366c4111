//! Serves a line on a transport in real time.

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
            self.answer(&seen, now, baud);
            if now >= states_due {
                states_due = now + STATE_INTERVAL;
                seen.extend(self.line.changed_states(now));
            }
            seen.into_iter().try_for_each(&mut observe)?;
            if length == 0 {
                self.wait()?;
            }
        }
    }

    fn answer(&mut self, seen: &[Observation], arrived: Instant, baud: Option<u32>) {
        for observation in seen {
            let Observation::Frame { frame, reply } = observation else { continue };
            if reply.is_empty() {
                continue;
            }
            if let Some(baud) = baud.filter(|_| self.paced) {
                let crossed = arrived + LineSettings::plain(baud).wire_time(frame.len() + reply.len());
                std::thread::sleep(crossed.saturating_duration_since(Instant::now()));
            }
            self.transport.write(reply);
        }
    }

    fn wait(&self) -> io::Result<()> {
        let timeout = self.resolution.try_into().map_err(io::Error::other)?;
        match poll(&mut [PollFd::from_borrowed_fd(self.transport.readable(), PollFlags::IN)], Some(&timeout)) {
            Ok(_) | Err(rustix::io::Errno::INTR) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }
}
