//! Several models on one line: cuts what arrives into frames, and checks the silences between them.

use std::time::{Duration, Instant};

use serde::Serialize;
use serde_json::Value;

use crate::config::{self, LineSettings};
use crate::protocol::{DeviceType, Scan, excerpt_hex};
use crate::sim::{Model, Setup};

/// The silence that ends a frame which has no other end.
const FRAME_GAP: Duration = Duration::from_millis(10);
/// The silence after which the start of a frame is given up.
const PARTIAL_LIMIT: Duration = Duration::from_millis(500);
const MAX_BUFFERED: usize = 16 * 1024;

pub struct Unit {
    pub kind: &'static DeviceType,
    model: Box<dyn Model>,
    /// It acts on nothing and answers nothing.
    pub is_dead: bool,
    reported: Value,
}

impl Unit {
    pub fn new(device: &config::Device, now: Instant) -> Self {
        let setup = Setup { address: device.profile.address, settings: &device.settings, now };
        Unit {
            kind: device.kind,
            model: crate::displays::model(device.kind, &setup),
            is_dead: false,
            reported: Value::Null,
        }
    }

    /// Tells whether its type has a quirk of this name.
    pub fn add_quirk(&mut self, name: &str) -> bool {
        self.model.quirks().into_iter().find(|(own, _)| *own == name).map(|(_, switch)| *switch = true).is_some()
    }

    pub fn quirk_names(&mut self) -> Vec<&'static str> {
        self.model.quirks().into_iter().map(|(name, _)| name).collect()
    }

    pub fn state(&mut self, now: Instant) -> Value {
        self.model.state(now)
    }

    #[cfg(test)]
    pub fn render(&mut self, now: Instant) -> crate::sim::Picture {
        self.model.render(now)
    }

    pub fn power_cycle(&mut self, now: Instant) {
        self.model.power_cycle(now);
    }
}

/// When some bytes were written, and how. A reader that is scheduled late knows the time only
/// roughly, and a short pause is a violation only where it is certain.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    pub not_before: Instant,
    pub not_after: Instant,
    /// The sender's rate at those two times, where the line has one.
    pub bauds: [Option<u32>; 2],
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Observation {
    Frame {
        #[serde(serialize_with = "as_hex")]
        frame: Vec<u8>,
        #[serde(serialize_with = "as_hex")]
        reply: Vec<u8>,
        /// How long the reply is held back.
        #[serde(skip)]
        delay: Duration,
    },
    /// A unit's state has changed.
    State {
        unit: usize,
        state: Value,
    },
    Violation {
        violation: String,
    },
}

fn as_hex<S: serde::Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&crate::protocol::to_hex(bytes))
}

pub struct SimulatedLine {
    pub units: Vec<Unit>,
    /// The rate of the units that no command has given another; none takes any.
    baud: Option<u32>,
    buffer: Vec<u8>,
    /// When the buffer's first byte arrived, and when its last did.
    arrivals: Option<(Arrival, Arrival)>,
    /// The earliest that the last frame's pause can have ended.
    silent_until: Option<Instant>,
}

impl SimulatedLine {
    pub fn new(units: Vec<Unit>, baud: Option<u32>) -> Self {
        SimulatedLine { units, baud, buffer: Vec::new(), arrivals: None, silent_until: None }
    }

    pub fn receive(&mut self, bytes: &[u8], arrival: Arrival) -> Vec<Observation> {
        let mut seen = self.idle(arrival.not_before);
        self.buffer.extend(bytes);
        self.arrivals = Some((self.arrivals.map_or(arrival, |(first, _)| first), arrival));
        seen.extend(self.cut(Duration::ZERO, arrival.not_after));
        seen
    }

    /// Nothing has arrived up to now.
    pub fn idle(&mut self, now: Instant) -> Vec<Observation> {
        match self.arrivals {
            Some((_, last)) => self.cut(now.saturating_duration_since(last.not_after), now),
            None => Vec::new(),
        }
    }

    pub fn changed_states(&mut self, now: Instant) -> Vec<Observation> {
        let changed = |(index, unit): (usize, &mut Unit)| {
            let state = unit.state(now);
            (std::mem::replace(&mut unit.reported, state.clone()) != state)
                .then_some(Observation::State { unit: index, state })
        };
        self.units.iter_mut().enumerate().filter_map(changed).collect()
    }

    fn cut(&mut self, silence: Duration, now: Instant) -> Vec<Observation> {
        let (mut seen, mut noise) = (Vec::new(), Vec::new());
        while let Some((arrival, last)) = self.arrivals {
            let scans = self.units.iter().map(|unit| (unit.kind, unit.model.cut(&self.buffer, silence >= FRAME_GAP)));
            let scans: Vec<_> = scans.collect();
            let frame =
                scans.iter().find_map(|scan| if let (kind, Scan::Frame(n)) = scan { Some((*kind, *n)) } else { None });
            let may_grow = silence < PARTIAL_LIMIT && self.buffer.len() < MAX_BUFFERED;
            match frame {
                Some((kind, length)) => {
                    let frame = self.buffer.drain(..length).collect();
                    self.handle(kind, frame, arrival, now, &mut seen);
                }
                None if may_grow && scans.iter().any(|(_, scan)| *scan == Scan::Partial) => break,
                None => noise.push(self.buffer.remove(0)),
            }
            self.arrivals = (!self.buffer.is_empty()).then_some((last, last));
        }
        if !noise.is_empty() {
            seen.push(Observation::Violation {
                violation: format!("bytes that are no frame: {}", excerpt_hex(&noise)),
            });
        }
        seen
    }

    fn handle(
        &mut self,
        kind: &DeviceType,
        frame: Vec<u8>,
        arrival: Arrival,
        now: Instant,
        seen: &mut Vec<Observation>,
    ) {
        let mut violations = Vec::new();
        if let Some(early) = self.silent_until.and_then(|end| end.checked_duration_since(arrival.not_after))
            && !early.is_zero()
        {
            violations.push(format!("it came at least {early:?} before the last frame's pause was over"));
        }
        let (mut reply, mut pause, mut delay) = (Vec::new(), Duration::ZERO, Duration::ZERO);
        for unit in self.units.iter_mut().filter(|unit| unit.kind == kind && !unit.is_dead) {
            let own_baud = unit.model.baud().or(self.baud);
            if own_baud.is_none() || arrival.bauds.iter().any(|baud| baud.is_none() || *baud == own_baud) {
                let response = unit.model.handle(&frame, now);
                collide(&mut reply, &response.reply);
                (pause, delay) = (pause.max(response.pause), delay.max(response.delay));
                violations.extend(response.violations);
            }
        }
        let fastest = arrival.bauds.into_iter().flatten().max();
        let wire_time = fastest.map_or(Duration::ZERO, |baud| LineSettings::plain(baud).wire_time(frame.len()));
        self.silent_until = Some(arrival.not_before + wire_time + pause);
        let named = |what| Observation::Violation { violation: format!("{}: {what}", excerpt_hex(&frame)) };
        seen.extend(violations.into_iter().map(named));
        seen.push(Observation::Frame { frame, reply, delay });
        seen.extend(self.changed_states(now));
    }
}

/// Where several units answer at once, a low bit from any of them wins.
fn collide(line: &mut Vec<u8>, reply: &[u8]) {
    line.resize(line.len().max(reply.len()), 0xFF);
    line.iter_mut().zip(reply).for_each(|(level, byte)| *level &= byte);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::displays::find_type;

    /// The manual demands 30 ms after this frame, which takes 6.25 ms at 9600 baud.
    const SHOW_ALL: [u8; 6] = [0x5A, 0x5B, 0x00, 0x13, 0x00, 0x01];

    fn violations(arrivals: &[(u64, u64, &[u8])]) -> Vec<String> {
        let start = Instant::now();
        let device = config::device_from_keys(find_type("ql62").unwrap(), &[]).unwrap();
        let mut line = SimulatedLine::new(vec![Unit::new(&device, start)], None);
        let at = |ms| start + Duration::from_millis(ms);
        let seen = arrivals.iter().flat_map(|(from, to, bytes)| {
            line.receive(bytes, Arrival { not_before: at(*from), not_after: at(*to), bauds: [Some(9600); 2] })
        });
        seen.filter_map(|seen| if let Observation::Violation { violation } = seen { Some(violation) } else { None })
            .collect()
    }

    #[test]
    fn a_pause_that_is_certainly_short_is_a_violation() {
        assert_eq!(
            violations(&[(0, 0, &SHOW_ALL), (36, 36, &SHOW_ALL)]),
            ["5A 5B 00 13 00 01: it came at least 250µs before the last frame's pause was over"]
        );
        assert_eq!(violations(&[(0, 0, &SHOW_ALL), (37, 37, &SHOW_ALL)]), [""; 0]);
    }

    #[test]
    fn a_reader_that_was_late_accuses_nobody() {
        assert_eq!(violations(&[(0, 30, &SHOW_ALL), (30, 37, &SHOW_ALL)]), [""; 0]);
    }

    #[test]
    fn bytes_that_are_no_frame_are_a_violation() {
        assert_eq!(violations(&[(0, 0, b"hi")]), ["bytes that are no frame: 68 69"]);
    }
}
