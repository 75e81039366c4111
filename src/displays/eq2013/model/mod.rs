//! A model of the EQ2013 LED sign controller.

mod render;

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde_json::{Value, json};

use crate::charset::Charset;
use crate::protocol::Scan;
use crate::sim::{Model, Picture, Response, Setup};

const SWITCH_BYTES: usize = 10;
const LONGEST_FRAME: usize = 4096;
const LAST_PROGRAM: u16 = 99;
const SLOW_REPLY: Duration = Duration::from_millis(400);

pub fn build(setup: &Setup) -> Box<dyn Model> {
    let side = |key: &str| setup.settings[key].as_u64().unwrap_or(1).clamp(1, 9999) as u16;
    Box::new(Card {
        address: setup.address,
        width: side("width"),
        height: side("height"),
        zones: BTreeMap::new(),
        saved: BTreeMap::new(),
        selected: 1,
        program: 1,
        shows_program: false,
        flash_writes: 0,
        quirks: Quirks { escaped_break: setup.settings["line_break"] == "escaped", ..Quirks::default() },
    })
}

#[derive(Clone)]
struct Card {
    address: u32,
    width: u16,
    height: u16,
    zones: BTreeMap<u16, Zone>,
    saved: BTreeMap<u16, Zone>,
    /// The zone that directives and text go to.
    selected: u16,
    program: u16,
    /// A stored program covers the zones.
    shows_program: bool,
    flash_writes: u64,
    quirks: Quirks,
}

/// The ways in which a real card may differ from this model's reading of the manual.
#[derive(Clone, Copy, Default)]
struct Quirks {
    /// A backslash and an `n` break the line, and the byte 0x0A does nothing.
    escaped_break: bool,
    /// Of a long text, it shows only the first page.
    no_paging: bool,
    /// A stored program goes on playing over the zones.
    program_stays: bool,
    slow_reply: bool,
    no_reply: bool,
}

#[derive(Clone, Serialize)]
struct Zone {
    /// x, y, width and height.
    area: [u16; 4],
    effect: u16,
    speed: u16,
    hold_tenths: u16,
    color: u16,
    font_size: u16,
    align: u16,
    vertical_align: u16,
    spans: Vec<Span>,
    #[serde(skip)]
    since: Instant,
}

#[derive(Clone, Serialize)]
struct Span {
    text: String,
    color: u16,
    font_size: u16,
}

/// Takes a number of this many digits off the front.
fn number(bytes: &mut &[u8], digits: usize, range: RangeInclusive<u16>) -> Result<u16, String> {
    let field = bytes.split_off(..digits).filter(|field| field.iter().all(u8::is_ascii_digit));
    let field = field.ok_or_else(|| format!("{digits} digits are due"))?;
    let value = field.iter().fold(0, |value, digit| value * 10 + u16::from(digit - b'0'));
    if range.contains(&value) { Ok(value) } else { Err(format!("{value} is outside {range:?}")) }
}

/// Takes the text up to the next directive off the front.
fn text(bytes: &mut &[u8]) -> Result<String, String> {
    let mut length = 0;
    loop {
        length += match bytes[length..] {
            [] | [b'%', ..] => break,
            [b'\r', b'\n', ..] => 2,
            [lead, trail, ..] if Charset::Gb2312.holds(lead, trail) => 2,
            [byte @ (b'\n' | b' '..=b'~'), ..] if !b"$#".contains(&byte) => 1,
            [byte, ..] => return Err(format!("no character of a text starts with {byte:02X} here")),
        };
    }
    Ok(Charset::Gb2312.decode(bytes.split_off(..length).unwrap_or_default()).replace("\r\n", "\n"))
}

impl Card {
    /// Yields the reply.
    fn carry_out(&mut self, frame: &[u8], now: Instant) -> Result<&'static [u8], String> {
        let (is_switch, mut body) = match frame {
            [b'#', b'#', body @ .., b'@'] if frame.len() == SWITCH_BYTES => (true, body),
            [b'!', b'#', body @ .., b'$', b'$'] => (false, body),
            _ => return Err("a frame runs from ## to @, or from !# to $$".into()),
        };
        if u32::from(number(&mut body, 3, 0..=999)?) != self.address {
            return Ok(b"");
        }
        if is_switch {
            self.switch(number(&mut body, 4, 0..=9999)?)?;
            return Ok(b"##KOK$$$");
        }
        // A faulty frame changes nothing.
        let mut card = Card { shows_program: self.quirks.program_stays, ..self.clone() };
        card.follow(body, now)?;
        *self = card;
        Ok(b"##FOK$$$")
    }

    fn switch(&mut self, choice: u16) -> Result<(), String> {
        self.program = match choice {
            1..=LAST_PROGRAM => choice,
            801 => (self.program + LAST_PROGRAM - 2) % LAST_PROGRAM + 1,
            802 => self.program % LAST_PROGRAM + 1,
            _ => return Err(format!("{choice} selects no program")),
        };
        self.shows_program = true;
        Ok(())
    }

    fn follow(&mut self, mut body: &[u8], now: Instant) -> Result<(), String> {
        let mut written = Vec::new();
        while !body.is_empty() {
            if body[0] == b'%' {
                self.directive(&mut body, now)?;
                continue;
            }
            let (selected, mut text) = (self.selected, text(&mut body)?);
            if self.quirks.escaped_break {
                text = text.replace('\n', "").replace("\\n", "\n");
            }
            let zone = self.zone(now);
            // A frame's text replaces what the zone held before.
            if !written.contains(&selected) {
                written.push(selected);
                (zone.spans, zone.since) = (Vec::new(), now);
            }
            zone.spans.push(Span { text, color: zone.color, font_size: zone.font_size });
        }
        Ok(())
    }

    fn directive(&mut self, body: &mut &[u8], now: Instant) -> Result<(), String> {
        let name_length = if matches!(body.get(1), Some(b'Z' | b'A')) { 3 } else { 2 };
        match body.split_off(..name_length).unwrap_or_default() {
            b"%ZI" => self.selected = number(body, 2, 1..=16)?,
            b"%ZC" => {
                let (x, y) = (number(body, 4, 0..=self.width - 1)?, number(body, 4, 0..=self.height - 1)?);
                let area = [x, y, number(body, 4, 1..=self.width - x)?, number(body, 4, 1..=self.height - y)?];
                self.zones.remove(&self.selected);
                self.zone(now).area = area;
            }
            b"%ZA" => self.zone(now).effect = number(body, 2, 0..=99)?,
            b"%ZS" => self.zone(now).speed = number(body, 2, 0..=99)?,
            b"%ZH" => self.zone(now).hold_tenths = number(body, 4, 0..=9999)?,
            b"%ZD" => {
                let doomed = number(body, 2, 0..=16)?;
                self.zones.retain(|zone, _| doomed != 0 && *zone != doomed);
            }
            b"%ZF" => {
                if number(body, 1, 1..=2)? == 1 {
                    let zone = self.zone(now).clone();
                    self.saved.insert(self.selected, zone);
                } else {
                    self.saved.remove(&self.selected);
                    self.zones.entry(self.selected).and_modify(|zone| zone.spans.clear());
                }
                self.flash_writes += 1;
            }
            b"%C" => self.zone(now).color = number(body, 1, 1..=3)?,
            b"%F" => match number(body, 2, 16..=32)? {
                size @ (16 | 24 | 32) => self.zone(now).font_size = size,
                size => return Err(format!("no font has size {size}")),
            },
            b"%AH" => self.zone(now).align = number(body, 1, 1..=3)?,
            b"%AV" => self.zone(now).vertical_align = number(body, 1, 1..=3)?,
            // Real cards take this from a public driver. What it does is unknown.
            b"%1" => {}
            name => return Err(format!("{} is no directive", name.escape_ascii())),
        }
        Ok(())
    }

    /// The selected zone. One that was never created fills the panel, as in the manual's short example.
    fn zone(&mut self, now: Instant) -> &mut Zone {
        self.zones.entry(self.selected).or_insert(Zone {
            area: [0, 0, self.width, self.height],
            effect: 1,
            speed: 10,
            hold_tenths: 20,
            color: 1,
            font_size: 16,
            align: 1,
            vertical_align: 1,
            spans: Vec::new(),
            since: now,
        })
    }
}

impl Model for Card {
    fn cut(&self, bytes: &[u8], silent: bool) -> Scan {
        match bytes {
            [b'#' | b'!'] => Scan::Partial,
            [b'#', b'#', rest @ ..] if rest.first().is_none_or(u8::is_ascii_digit) => {
                if bytes.len() < SWITCH_BYTES {
                    Scan::Partial
                } else {
                    Scan::Frame(SWITCH_BYTES)
                }
            }
            [b'!', b'#', ..] => match bytes.windows(2).take(LONGEST_FRAME).position(|pair| pair == b"$$") {
                Some(end) => Scan::Frame(end + 2),
                None if silent || bytes.len() > LONGEST_FRAME => Scan::Frame(bytes.len()),
                None => Scan::Partial,
            },
            _ => Scan::No,
        }
    }

    fn handle(&mut self, frame: &[u8], now: Instant) -> Response {
        match self.carry_out(frame, now) {
            Ok(_) if self.quirks.no_reply => Response::default(),
            Ok(reply) if self.quirks.slow_reply => {
                Response { reply: reply.into(), delay: SLOW_REPLY, ..Response::default() }
            }
            Ok(reply) => Response { reply: reply.into(), ..Response::default() },
            Err(violation) => Response { violations: vec![violation], ..Response::default() },
        }
    }

    fn power_cycle(&mut self, now: Instant) {
        self.zones = self.saved.clone();
        self.zones.values_mut().for_each(|zone| zone.since = now);
        (self.selected, self.program, self.shows_program) = (1, 1, false);
    }

    fn state(&mut self, now: Instant) -> Value {
        let reading = render::reading(self, now);
        json!({
            "text": reading.text(),
            "lines": reading.lines(),
            "program": self.shows_program.then_some(self.program),
            "zones": self.zones,
            "saved": self.saved,
            "flash_writes": self.flash_writes,
        })
    }

    fn quirks(&mut self) -> Vec<(&'static str, &mut bool)> {
        let Quirks { escaped_break, no_paging, program_stays, slow_reply, no_reply } = &mut self.quirks;
        vec![
            ("escaped_break", escaped_break),
            ("no_paging", no_paging),
            ("program_stays", program_stays),
            ("slow_reply", slow_reply),
            ("no_reply", no_reply),
        ]
    }

    fn render(&mut self, now: Instant) -> Picture {
        render::panel(self, now).as_leds()
    }
}
