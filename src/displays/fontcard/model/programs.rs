//! Reading programs, and loading them into zones.

use std::time::Instant;

use jiff::civil::DateTime;

use super::Card;
use super::clock;
use super::fields::{DONE, Fault, Fields, Outcome, Refusal, decode_text, longs, require, within, words};
use super::files::read_image_source;
use super::layout::{BLACK, Format};
use super::zones::{MAX_PROGRAM_NUMBER, SAVED, Slot, read_zone_id};
use crate::charset::Charset;

const TEXT: u16 = 0x0310;
const IMAGE: u16 = 0x0312;
const SIMPLE_CLOCK: u16 = 0x0316;
const CLOCK: u16 = 0x0317;
const COUNT_DOWN: u16 = 0x0319;
const COUNT_UP: u16 = 0x031A;
const TABLE: u16 = 0x031E;
const MOVING_CLOCK: u16 = 0x0327;

/// Each command's TYPE in a reply, and its name in the state.
const KINDS: [(u16, u16, &str); 7] = [
    (TEXT, 1, "text"),
    (IMAGE, 2, "image"),
    (SIMPLE_CLOCK, 4, "simple_clock"),
    (CLOCK, 5, "clock"),
    (COUNT_DOWN, 7, "count_down"),
    (COUNT_UP, 8, "count_up"),
    (MOVING_CLOCK, 10, "advanced_clock"),
];

const ERASES: u32 = 4;
const QUEUED: u32 = 8;
const RANDOM_EFFECT: u16 = 0xFFFF;

#[derive(Clone)]
pub struct Program {
    type_code: u16,
    pub kind: &'static str,
    style: u32,
    /// All from FORMAT on, as it came.
    definition: Vec<u8>,
    pub format: Format,
    /// None for a program that stands still for ever.
    pub motion: Option<Motion>,
    pub content: Content,
    pub loaded: Instant,
}

#[derive(Clone)]
pub enum Content {
    Text(String),
    Image(u16),
    QrCode { text: String, code: qrcode::QrCode },
    SimpleClock { offset: i32 },
    Clock { offset: i32, pattern: String },
    Timer { offset: i32, mark: Mark, counts_down: bool, pattern: String },
}

/// The moment that a timer counts to or from.
#[derive(Clone, Copy)]
pub enum Mark {
    Absolute(DateTime),
    /// This long after the program was loaded, which a saved one is again at each start.
    Relative {
        seconds: i64,
    },
}

impl Mark {
    fn read(fields: &mut Fields) -> Result<Mark, Fault> {
        if fields.flags("FLAG", 1)? == 0 {
            return clock::read_time(fields).map(Mark::Absolute);
        }
        let [_, _, _, days, hours, minutes, seconds, _] = fields.words()?.map(i64::from);
        Ok(Mark::Relative { seconds: ((days * 24 + hours) * 60 + minutes) * 60 + seconds })
    }
}

/// The fields from ENTRY to TIMES. Times are in units of 10 ms.
#[derive(Clone, Copy)]
pub struct Motion {
    pub entry: u16,
    pub entry_speed: u16,
    pub hold: u16,
    pub blinks: u16,
    pub blink_time: u16,
    pub exit: u16,
    pub exit_speed: u16,
    pub times: u16,
    /// The unit of the speeds, in milliseconds a dot.
    pub step_ms: u64,
}

impl Motion {
    fn read(code: u16, fields: &mut Fields) -> Result<Motion, Fault> {
        let [entry, entry_speed, hold, highlight, blinks, blink_time, exit, exit_speed, times] = fields.words()?;
        // The card takes an ENTRY of 0 for 1.
        let entry = entry.max(1);
        let (last_entry, last_exit) = match code {
            TEXT => (5, 5),
            // The manual lists only 1 for an image, but real cards take 2 and 3.
            IMAGE => (3, 8),
            _ => (0x30, 5),
        };
        if entry != RANDOM_EFFECT || code == IMAGE {
            within("ENTRY", entry, 1..=last_entry)?;
        }
        if exit != RANDOM_EFFECT {
            within("EXIT", exit, 0..=last_exit)?;
        }
        require(code != TEXT || [highlight, blinks, blink_time] == [0; 3], "text has no highlight")?;
        let blinks = blinks * within("HIGHLIGHT", highlight, 0..=1)?;
        let times = within("TIMES", times, 1..=u16::MAX)?;
        Ok(Motion { entry, entry_speed, hold, blinks, blink_time, exit, exit_speed, times, step_ms: 10 })
    }
}

impl Program {
    /// As 0x030E reports it.
    pub fn bytes(&self, slot: Slot) -> Vec<u8> {
        let style = self.style & !SAVED | if slot.is_saved { SAVED } else { 0 };
        let head = [words(&[u16::from(slot.number) << 8, self.type_code]), longs(&[style])].concat();
        [&head[..], &words(&[self.definition.len() as u16]), &self.definition].concat()
    }
}

impl Card {
    pub(super) fn program_command(&mut self, code: u16, fields: &mut Fields) -> Outcome {
        // The manual names the table program, but doesn't give its request.
        if code == TABLE {
            return Err(Refusal::Unsupported.into());
        }
        let &(_, type_code, kind) = KINDS.iter().find(|(own, ..)| *own == code).ok_or_else(Fault::unknown_command)?;
        let zone = read_zone_id(fields, !matches!(code, IMAGE | COUNT_DOWN | COUNT_UP))?;
        fields.reserved(1)?;
        let number = fields.u8_in("the program number", 0..=if code == TEXT { 0 } else { MAX_PROGRAM_NUMBER })?;
        let style = fields.flags("STYLE", if code == TEXT { SAVED } else { SAVED | ERASES | QUEUED })?;
        let ((format, (motion, content)), definition) = fields.verbatim(|fields| {
            let format = Format::read(fields, if code == IMAGE { Format::IMAGE_BITS } else { Format::TEXT_BITS })?;
            Ok((format, self.read_content(code, fields)?))
        })?;
        self.load(
            zone,
            number,
            &Program { type_code, kind, style, definition, format, motion, content, loaded: self.now },
        )
    }

    fn read_content(&self, code: u16, fields: &mut Fields) -> Result<(Option<Motion>, Content), Fault> {
        let pattern = |fields: &mut Fields| fields.text(2..=256, self.charset());
        let offset = if matches!(code, TEXT | IMAGE) { 0 } else { fields.i32()? };
        let motion = matches!(code, TEXT | IMAGE | MOVING_CLOCK).then(|| Motion::read(code, fields)).transpose()?;
        let motion = motion.map(|motion| Motion {
            step_ms: if self.quirks.fast_scroll { 1 } else { motion.step_ms },
            blinks: if self.quirks.no_blinking { 0 } else { motion.blinks },
            ..motion
        });
        let content = match code {
            TEXT => Content::Text(fields.text(1..=1200, self.charset())?),
            IMAGE => self.read_picture(fields)?,
            SIMPLE_CLOCK => Content::SimpleClock { offset },
            CLOCK | MOVING_CLOCK => Content::Clock { offset, pattern: pattern(fields)? },
            _ => {
                let mark = Mark::read(fields)?;
                Content::Timer { offset, mark, counts_down: code == COUNT_DOWN, pattern: pattern(fields)? }
            }
        };
        Ok((motion, content))
    }

    fn read_picture(&self, fields: &mut Fields) -> Result<Content, Fault> {
        const QR_CODE_TYPE: [u8; 2] = [2, 0];
        fields.reserved(2)?;
        if !fields.rest().starts_with(&QR_CODE_TYPE) {
            let id = read_image_source(fields)?;
            self.files.image(id)?;
            return Ok(Content::Image(id));
        }
        fields.bytes(QR_CODE_TYPE.len())?;
        fields.reserved(2)?;
        let size = within("SIZE", fields.u32()?, 1..=128)?;
        let text = decode_text(fields.bytes(size as usize)?, Charset::Ascii)?;
        let code = qrcode::QrCode::with_error_correction_level(&text, qrcode::EcLevel::L);
        Ok(Content::QrCode { text, code: code.map_err(|_| Refusal::BadImage)? })
    }

    fn load(&mut self, zone: u16, number: u8, program: &Program) -> Outcome {
        let mut writes_flash = false;
        for zone in self.zones.select(zone)? {
            // In a temporary zone, every program is temporary.
            let slot = Slot { is_saved: zone.is_saved && program.style & SAVED != 0, number };
            let waits = slot.is_saved && program.style & QUEUED != 0 && !zone.programs.is_empty();
            if !waits {
                (zone.first, zone.since, zone.is_overdrawn) = (Some(slot), self.now, false);
                self.screen.fill(zone.area, BLACK);
            }
            zone.programs.insert(slot, program.clone());
            writes_flash |= slot.is_saved;
        }
        if writes_flash { self.wrote_flash() } else { DONE }
    }
}
