//! A model of the QL62 caption generator.

mod render;
mod unit;

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::charset::{self, Charset};
use crate::protocol::Scan;
use crate::sim::{Model, Picture, Reading, Response, Setup};
use unit::{Memory, ScrollingLayout, StillLayout, Variant};

const SYNC: u8 = 0x5A;
const START: u8 = 0x5B;
const EVERY_UNIT: u8 = 0xFF;
const RATES: [u32; 8] = [1200, 2400, 4800, 9600, 19200, 38400, 57600, 115_200];
const RESTART_TIME: Duration = Duration::from_secs(2);
const GROUP_BYTES: usize = 16;

pub fn build(setup: &Setup) -> Box<dyn Model> {
    Box::new(Ql62 {
        variant: Variant::named(setup.settings["model"].as_str().unwrap_or_default()),
        takes_half_width: setup.settings["ascii"] == "half",
        keeps_two_rows: false,
        address: setup.address as u8,
        live: Memory::default(),
        saved: Memory::default(),
        scrolling_since: setup.now,
        deaf_until: setup.now,
        reboots: 0,
        flash_writes: 0,
    })
}

struct Ql62 {
    variant: &'static Variant,
    takes_half_width: bool,
    /// Whether it gives 17 or 18 characters only two rows, as the manual's words have it, and loses the rest.
    keeps_two_rows: bool,
    address: u8,
    live: Memory,
    saved: Memory,
    scrolling_since: Instant,
    deaf_until: Instant,
    reboots: u64,
    flash_writes: u64,
}

/// A frame from its address on.
struct Instruction<'a> {
    address: u8,
    code: u8,
    data4: u8,
    data5: u8,
    rest: &'a [u8],
}

impl<'a> Instruction<'a> {
    fn read(bytes: &'a [u8]) -> Option<Self> {
        let syncs = bytes.iter().take_while(|byte| **byte == SYNC).count();
        match bytes[syncs..] {
            [START, address, code, data4, data5, ref rest @ ..] if syncs > 0 => {
                Some(Instruction { address, code, data4, data5, rest })
            }
            _ => None,
        }
    }

    /// How many bytes should follow DATA5.
    fn due(&self) -> usize {
        match self.code {
            0x20 | 0x21 => 8,
            0x22 | 0x23 => 6,
            0x30..=0x33 => u16::from_be_bytes([self.data4, self.data5]).into(),
            0x34 => GROUP_BYTES,
            _ => 0,
        }
    }

    fn demand(&self, data4: u8, data5: u8) -> Result<(), String> {
        match (self.data4, self.data5) == (data4, data5) {
            true => Ok(()),
            false => Err(format!("DATA4 and DATA5 must be {data4} and {data5}")),
        }
    }
}

fn at_most<T: PartialOrd + std::fmt::Display>(what: &str, value: T, most: T) -> Result<T, String> {
    if value <= most { Ok(value) } else { Err(format!("{what} is {value}, above {most}")) }
}

impl Ql62 {
    /// Yields the byte that a read is answered with.
    fn carry_out(&mut self, order: &Instruction, now: Instant) -> Result<Option<u8>, String> {
        let Instruction { code, data4, data5, rest, .. } = *order;
        match code {
            0x10 | 0x12 if order.address == EVERY_UNIT => return Err("every unit would answer at once".into()),
            0x10 => return order.demand(1, 2).map(|()| Some(self.variant.identity)),
            0x12 => return Ok(Some(self.address)),
            0x11 => self.set_address(at_most("the address", data5, 0xFE)?),
            0x13 => {
                let on = at_most("the switch", data5, 5)? % 2 == 1;
                if data5 < 4 {
                    self.live.scrolling_on = on;
                }
                if !matches!(data5, 2 | 3) {
                    self.live.still_on = on;
                }
            }
            0x14 => {
                at_most("DATA4", data4, 0)?;
                at_most("the start-up switch", data5, 3)?;
                (self.saved.scrolling_on, self.saved.still_on) = (data5 & 1 != 0, data5 & 2 != 0);
                self.flash_writes += 1;
            }
            0x15 => order.demand(5, 5).map(|()| self.restart(now))?,
            0x16 => {
                order.demand(6, 6)?;
                self.saved = Memory { baud: Some(9600), ..Memory::default() };
                self.set_address(0);
                self.restart(now);
            }
            0x17 => {
                let rate = RATES[usize::from(at_most("the baud code", data5, 7)?)];
                self.store(data4 == 0x77, |memory| memory.baud = Some(rate));
            }
            0x20 | 0x21 => {
                let layout = ScrollingLayout::read(rest)?;
                self.store(code == 0x21, |memory| memory.scrolling_layout = layout);
            }
            0x22 | 0x23 => {
                let layout = StillLayout::read(rest, self.variant)?;
                self.store(code == 0x23, |memory| memory.still_layout = layout);
            }
            0x24 => self.live.scrolling_layout.dimness = at_most("the brightness", data5, 3)?,
            0x25 => self.live.scrolling_layout.x = at_most("the horizontal offset", data5, 50)?,
            0x30 | 0x31 => {
                self.check_text(rest, if code == 0x30 { 744 } else { 4000 })?;
                self.store(code == 0x31, |memory| memory.scrolling = rest.to_vec());
                self.scrolling_since = now;
            }
            0x32 | 0x33 => {
                self.check_text(rest, self.variant.still_bytes)?;
                self.store(code == 0x33, |memory| memory.still = rest.to_vec());
            }
            0x34 if self.variant.has_rows => {
                self.check_text(rest, GROUP_BYTES)?;
                self.live.replace_still(usize::from(at_most("the group", data5, 3)?) * GROUP_BYTES, rest);
            }
            0x34 if order.address == EVERY_UNIT => {}
            _ => return Err(format!("the {} has no such instruction", self.variant.name)),
        }
        Ok(None)
    }

    fn store(&mut self, save: bool, change: impl Fn(&mut Memory)) {
        change(&mut self.live);
        if save {
            change(&mut self.saved);
            self.flash_writes += 1;
        }
    }

    fn set_address(&mut self, address: u8) {
        // A model at the broadcast address stands for all units, and goes on doing so.
        if self.address != EVERY_UNIT {
            self.address = address;
        }
        self.flash_writes += 1;
    }

    fn restart(&mut self, now: Instant) {
        self.power_cycle(now);
        self.deaf_until = now + RESTART_TIME;
        self.reboots += 1;
    }

    fn check_text(&self, mut text: &[u8], most: usize) -> Result<(), String> {
        at_most("the text's length", text.len(), most)?;
        loop {
            text = match text {
                [] => return Ok(()),
                [lead, trail, rest @ ..] if Charset::Gb2312.holds(*lead, *trail) => rest,
                [b' '..=b'~', rest @ ..] if self.takes_half_width => rest,
                [byte, ..] => return Err(format!("no character starts with {byte:02X} here")),
            };
        }
    }

    /// The still and the scrolling caption, each empty unless it is on the screen.
    fn showing(&self, now: Instant) -> (String, String) {
        let read = |bytes: &[u8], on: bool| if on { Charset::Gb2312.decode(bytes) } else { String::new() };
        let scrolls = self.live.scrolling_on && render::scrolled(self, now).is_some();
        (read(&self.live.still, self.live.still_on), read(&self.live.scrolling, scrolls))
    }
}

impl Model for Ql62 {
    fn cut(&self, bytes: &[u8], silent: bool) -> Scan {
        const LONGEST_PREAMBLE: usize = 1024;
        let syncs = bytes.iter().take_while(|byte| **byte == SYNC).count();
        if !(1..=LONGEST_PREAMBLE).contains(&syncs) || bytes.get(syncs).is_some_and(|byte| *byte != START) {
            return Scan::No;
        }
        match Instruction::read(bytes) {
            Some(order) if order.rest.len() >= order.due() => Scan::Frame(bytes.len() - order.rest.len() + order.due()),
            Some(_) if silent => Scan::Frame(bytes.len()),
            _ => Scan::Partial,
        }
    }

    fn handle(&mut self, frame: &[u8], now: Instant) -> Response {
        let Some(order) = Instruction::read(frame) else {
            return Response { violations: vec!["the frame has no header".into()], ..Response::default() };
        };
        let is_mine = order.address == self.address || order.address == EVERY_UNIT;
        // Another unit may be of the fastest model.
        let variant = if is_mine { self.variant } else { Variant::fastest() };
        let mut response = Response { pause: variant.pause(order.code), ..Response::default() };
        let outcome = if order.rest.len() != order.due() {
            Err(format!("{} bytes follow where {} are due", order.rest.len(), order.due()))
        } else if is_mine && now >= self.deaf_until {
            self.carry_out(&order, now)
        } else {
            Ok(None)
        };
        match outcome {
            Ok(answer) => response.reply.extend(answer),
            Err(violation) => response.violations.push(format!("{:02X}H: {violation}", order.code)),
        }
        response
    }

    fn power_cycle(&mut self, now: Instant) {
        self.live = self.saved.clone();
        (self.scrolling_since, self.deaf_until) = (now, now);
    }

    fn state(&mut self, now: Instant) -> Value {
        let captions = render::readings(self, now);
        // In `text`, each caption is one line, however many rows it takes.
        let texts = captions.iter().map(|caption| String::from_iter(caption.pieces.iter().map(|piece| &*piece.text)));
        let texts: Vec<_> =
            texts.map(|text| charset::narrow(text.trim_end())).filter(|text| !text.is_empty()).collect();
        let whole = Reading { pieces: captions.into_iter().flat_map(|caption| caption.pieces).collect() };
        json!({
            "text": texts.join("\n"),
            "lines": Vec::from_iter(whole.lines().iter().map(|line| charset::narrow(line))),
            "model": self.variant.name,
            "address": self.address,
            "live": self.live,
            "saved": self.saved,
            "reboots": self.reboots,
            "flash_writes": self.flash_writes,
        })
    }

    fn render(&mut self, now: Instant) -> Picture {
        render::frame(self, now)
    }

    fn quirks(&mut self) -> Vec<(&'static str, &mut bool)> {
        vec![("half_ascii", &mut self.takes_half_width), ("two_rows", &mut self.keeps_two_rows)]
    }

    fn baud(&self) -> Option<u32> {
        self.live.baud
    }

    fn assume_address(&mut self, address: u32) {
        self.address = address as u8;
    }
}
