//! A model of the A6000 video-wall processor.

mod memory;
mod reads;
#[cfg(test)]
mod tests;
mod view;
mod writes;

use std::time::{Duration, Instant};

use serde_json::Value;

use crate::protocol::Scan;
use crate::sim::{Model, Picture, Response, Setup};
use memory::Memory;

const DEVICE_TYPE: u8 = 0x3A;
const HEADER: usize = 7;
const LONGEST_FRAME: usize = 283;
const READ: u8 = 0xFE;
const ERROR: u8 = 0xFF;
const ACKNOWLEDGE: u8 = 0x80;

pub fn build(setup: &Setup) -> Box<dyn Model> {
    Box::new(Processor::new(setup.address as u8, Hardware::default()))
}

/// What no command changes.
#[derive(Clone, Copy)]
struct Hardware {
    /// As BYT10 of the status.
    cards: u8,
    /// As BYT11 of the status, without the idle bit.
    signals: u8,
    four_screens: bool,
    fifty_hertz: bool,
    /// How long it is busy after a switch. The manual gives no figure.
    switch_time: Duration,
}

impl Default for Hardware {
    fn default() -> Self {
        let switch_time = Duration::from_millis(800);
        Hardware { cards: 0x7F, signals: 0x7E, four_screens: true, fifty_hertz: true, switch_time }
    }
}

impl Hardware {
    fn has_output(&self, card: usize) -> bool {
        self.cards & (0x20 << card) != 0
    }
}

/// Why a frame is answered with an error.
enum Fault {
    Length,
    Checksum,
    Busy,
    Range(&'static str),
}

impl Fault {
    fn code_and_cause(&self) -> (u8, &'static str) {
        match self {
            Fault::Length => (0x04, "the length is wrong"),
            Fault::Checksum => (0x06, "the checksum is wrong"),
            Fault::Busy => (0x07, "it came while the unit was busy"),
            Fault::Range(cause) => (0x0C, cause),
        }
    }
}

fn require(holds: bool, cause: &'static str) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault::Range(cause)) }
}

struct Processor {
    address: u8,
    hardware: Hardware,
    memory: Memory,
    busy_until: Option<Instant>,
    quirks: Quirks,
}

/// The ways in which a real unit may differ from this model's reading of the manual.
#[derive(Default)]
struct Quirks {
    /// It acknowledges a switch or a recalled mode only when that is done.
    slow_ack: bool,
    /// The modes that only hold copies have 0xFF as their inputs.
    unset_inputs: bool,
    /// Levels above 128 wash the bright parts of the picture out.
    clips_highlights: bool,
}

impl Processor {
    fn new(address: u8, hardware: Hardware) -> Self {
        Processor { address, hardware, memory: Memory::factory(), busy_until: None, quirks: Quirks::default() }
    }

    fn is_busy(&self, now: Instant) -> bool {
        self.busy_until.is_some_and(|until| now < until)
    }

    /// The reply to a frame for this unit, which is longer than a header.
    fn answer(&mut self, frame: &[u8], now: Instant) -> Result<Vec<u8>, Fault> {
        let (code, content, checksum) = (frame[5], &frame[HEADER..frame.len() - 1], frame[frame.len() - 1]);
        if declared_length(frame) != frame.len() {
            return Err(Fault::Length);
        }
        if checksum != DEVICE_TYPE && xor(frame) != 0 {
            return Err(Fault::Checksum);
        }
        if code == READ {
            return self.answer_read(content, frame, now);
        }
        if self.is_busy(now) {
            return Err(Fault::Busy);
        }
        let command = code & !ACKNOWLEDGE;
        self.memory.write(command, content, &self.hardware)?;
        if matches!(command, 0x01..=0x03 | 0x0D) {
            self.busy_until = Some(now + self.hardware.switch_time);
        }
        Ok(if code & ACKNOWLEDGE == 0 { Vec::new() } else { frame.to_vec() })
    }

    fn answer_read(&mut self, content: &[u8], request: &[u8], now: Instant) -> Result<Vec<u8>, Fault> {
        match *content {
            [what, which] => {
                let data = self.read(what, which, now)?;
                Ok(self.reply(READ, &[content, &data].concat(), request))
            }
            [what, which, ref data @ ..] => self.learn(what, which, data).map(|()| Vec::new()),
            _ => Err(Fault::Length),
        }
    }

    /// A frame with the kind of checksum that the request had.
    fn reply(&self, code: u8, content: &[u8], request: &[u8]) -> Vec<u8> {
        let [high, low] = match (code, content) {
            // The manual prints this length for the 74 bytes of read 06.
            (READ, [0x06, ..]) => [0x00, 0x47],
            _ => ((HEADER + content.len() + 1) as u16).to_be_bytes(),
        };
        let mut frame = [&[DEVICE_TYPE, self.address, 0x04, 0x01, high, code, low], content].concat();
        frame.push(if request.ends_with(&[DEVICE_TYPE]) { DEVICE_TYPE } else { xor(&frame) });
        frame
    }
}

fn declared_length(frame: &[u8]) -> usize {
    u16::from_be_bytes([frame[4], frame[6]]).into()
}

fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}

impl Model for Processor {
    fn cut(&self, bytes: &[u8], silent: bool) -> Scan {
        let fixed = [(0, DEVICE_TYPE), (2, 0x04), (3, 0x01)];
        if fixed.iter().any(|(at, wanted)| bytes.get(*at).is_some_and(|byte| byte != wanted)) {
            return Scan::No;
        }
        if bytes.len() <= HEADER {
            return if silent { Scan::No } else { Scan::Partial };
        }
        match declared_length(bytes) {
            length if length <= HEADER || length > LONGEST_FRAME => Scan::Frame(HEADER + 1),
            length if length <= bytes.len() => Scan::Frame(length),
            _ if silent => Scan::Frame(bytes.len()),
            _ => Scan::Partial,
        }
    }

    fn handle(&mut self, frame: &[u8], now: Instant) -> Response {
        if frame.len() <= HEADER || frame[1] != self.address {
            return Response::default();
        }
        match self.answer(frame, now) {
            Ok(reply) if self.quirks.slow_ack && matches!(frame[5] & !ACKNOWLEDGE, 0x01..=0x03 | 0x0D | 0x11) => {
                Response { reply, delay: self.hardware.switch_time, ..Response::default() }
            }
            Ok(reply) => Response { reply, ..Response::default() },
            Err(fault) => {
                let (code, cause) = fault.code_and_cause();
                let violations = vec![format!("command {:02X}: {cause}", frame[5])];
                Response { reply: self.reply(ERROR, &[code], frame), violations, ..Response::default() }
            }
        }
    }

    fn power_cycle(&mut self, _now: Instant) {
        self.busy_until = None;
        self.memory.imported = Default::default();
        self.memory.faded_out = [false; 4];
    }

    fn state(&mut self, now: Instant) -> Value {
        self.describe(now)
    }

    fn render(&mut self, now: Instant) -> Picture {
        self.draw(now)
    }

    fn quirks(&mut self) -> Vec<(&'static str, &mut bool)> {
        let Quirks { slow_ack, unset_inputs, clips_highlights } = &mut self.quirks;
        vec![("slow_ack", slow_ack), ("unset_inputs", unset_inputs), ("clips_highlights", clips_highlights)]
    }

    fn assume_address(&mut self, address: u32) {
        self.address = address as u8;
    }

    fn overhear(&mut self, reply: &[u8], now: Instant) {
        match *reply {
            [_, _, _, _, _, READ, ..] => drop(self.handle(reply, now)),
            // A unit that acknowledges a write was not busy, whatever the model guessed.
            [_, address, _, _, _, code, ..] if address == self.address && code != ERROR => self.busy_until = None,
            _ => {}
        }
    }
}
