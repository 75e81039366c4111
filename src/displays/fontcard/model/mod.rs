//! A model of the font-card LED sign controller.
//!
//! A request that the manual forbids is refused and recorded as a violation. One that is sound but
//! can't be carried out, such as deleting a missing file, only gets its error code.

mod batches;
mod clock;
mod events;
mod fields;
mod files;
mod frame;
mod layout;
mod playback;
mod points;
mod programs;
mod quirks;
mod screen;
mod settings;
mod speech;
mod time_text;
mod timeline;
mod transfer;
mod view;
mod zones;

#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use serde_json::Value;

use crate::charset::Charset;
use crate::protocol::Scan;
use crate::sim::{Model, Picture, Response, Setup};
use fields::{DONE, Fault, Fields, Outcome, Refusal};
use frame::Request;
use settings::{FACTORY_ADDRESS, Pens, Settings};

const POWER: u16 = 0x007A;
const ANSWERED_IN_SILENT_MODE: [u16; 7] = [0x0001, 0x0004, 0x001D, 0x001E, 0x0076, 0x0077, 0x0504];
/// The manual gives no figure for a plain restart; this one is reported of real cards.
const RESTART_TIME: Duration = Duration::from_secs(4);
/// The manual says that a starting card may print something, but not what.
const START_UP_TEXT: &[u8] = b"\r\nfont card starting\r\n";
const MAX_VIOLATIONS: usize = 16;

pub fn build(setup: &Setup) -> Box<dyn Model> {
    Box::new(Card::new(setup))
}

struct Card {
    uid: [u8; 8],
    quirks: quirks::Quirks,
    locale: u16,
    factory_size: (u16, u16),
    settings: Settings,
    pens: Pens,
    clock: clock::Clock,
    files: files::Files,
    transfer: Option<transfer::Transfer>,
    screen: screen::Screen,
    zones: zones::Zones,
    events: events::Events,
    loops: [Option<batches::Loop>; 4],
    speech: speech::Speech,
    outputs: [bool; 8],
    is_on: bool,
    is_searchable: bool,
    /// The card's own time, which advances only when the model is called.
    now: Instant,
    deaf_until: Instant,
    flash_writes: u64,
    reboots: u64,
    /// How many commands from batch files have run, by which the timeline limits its work in one call.
    stored_commands_run: u64,
    /// Rules that commands from batch files have broken. They are reported with the next response.
    violations: Vec<String>,
}

impl Card {
    fn new(setup: &Setup) -> Card {
        let number = |key: &str| setup.settings[key].as_u64().map(|value| u16::try_from(value).unwrap_or(u16::MAX));
        let address = u16::try_from(setup.address).ok().filter(|address| *address != frame::EVERY_CARD);
        let address = address.unwrap_or(FACTORY_ADDRESS);
        let size = screen::nearest_size(number("width").unwrap_or(128), number("height").unwrap_or(32));
        let settings = Settings { address, ..Settings::factory(size) };
        Card {
            // At the factory address, this is the card of the manual's examples.
            uid: (0x4A01_F8AD_1B46_E7E6 ^ u64::from(address ^ FACTORY_ADDRESS)).to_be_bytes(),
            quirks: Default::default(),
            locale: number("locale").unwrap_or(936),
            factory_size: size,
            pens: settings.pens.clone(),
            settings,
            clock: clock::Clock::new(setup.now),
            files: files::Files::factory(),
            transfer: None,
            screen: screen::Screen::new(size),
            zones: Default::default(),
            events: Default::default(),
            loops: Default::default(),
            speech: Default::default(),
            outputs: [false; 8],
            is_on: true,
            is_searchable: true,
            now: setup.now,
            deaf_until: setup.now,
            flash_writes: 0,
            reboots: 0,
            stored_commands_run: 0,
            violations: Vec::new(),
        }
    }

    fn charset(&self) -> Charset {
        match self.locale {
            437 => Charset::Ascii,
            950 => Charset::Big5,
            _ => Charset::Gbk,
        }
    }

    /// Carries out a command from the line or from a batch file.
    fn execute(&mut self, code: u16, content: &[u8]) -> Outcome {
        let is_power_on = code == POWER && content.first().is_some_and(|on| *on != 0);
        if !self.is_on && !is_power_on {
            return Err(Refusal::Ignored.into());
        }
        let fields = &mut Fields::new(content);
        let outcome = match code {
            0x0096 | 0x0104 | 0x0504 | 0x0604 => self.transfer_command(code, fields),
            0x0000..=0x00FF => self.system_command(code, fields),
            0x0100..=0x01FF => self.font_command(code, fields),
            0x0200..=0x02FF => self.screen_command(code, fields),
            0x0300..=0x030F => self.zone_command(code, fields),
            0x0310..=0x03FF => self.program_command(code, fields),
            0x0400..=0x04FF => self.event_command(code, fields),
            0x0500..=0x05FF => self.batch_command(code, fields),
            0x0600..=0x06FF => self.image_command(code, fields),
            0x0710 => self.set_output(fields),
            0x0700..=0x07FF => self.speech.command(code, fields, self.now),
            _ => Err(Fault::unknown_command()),
        };
        match &outcome {
            Ok(_) if !fields.rest().is_empty() => self.violate(code, "the content is longer than its fields"),
            Err(Fault::Violation(_, rule)) => self.violate(code, rule),
            _ => {}
        }
        outcome
    }

    fn violate(&mut self, code: u16, rule: &str) {
        if self.violations.len() < MAX_VIOLATIONS {
            self.violations.push(format!("0x{code:04X}: {rule}"));
        }
    }

    fn wrote_flash(&mut self) -> Outcome {
        self.flash_writes += 1;
        DONE
    }

    fn set_output(&mut self, fields: &mut Fields) -> Outcome {
        let channel = fields.u8_in("CH", 0..=7)?;
        self.outputs[usize::from(channel)] = fields.switch("STATE")?;
        DONE
    }

    fn set_power(&mut self, on: bool) {
        if on && !self.is_on {
            self.events.power_on_due = Some(self.now);
        }
        self.is_on = on;
    }

    /// Loses all that isn't in flash, and hears nothing for a while.
    fn restart(&mut self, deaf_for: Duration) {
        self.deaf_until = self.now + deaf_for;
        self.pens = self.settings.pens.clone();
        self.transfer = None;
        self.screen = screen::Screen::new(self.settings.size);
        self.zones.restart(self.deaf_until);
        self.events.power_on_due = Some(self.deaf_until);
        self.events.quiet_since = Some(self.deaf_until);
        self.loops = Default::default();
        self.speech.restart();
        self.outputs = [false; 8];
        self.is_on = true;
        self.is_searchable = true;
        self.reboots += 1;
    }

    /// By the manual, both kinds of reset also wipe the files.
    fn reset(&mut self, deaf_for: Duration) -> Outcome {
        self.settings = Settings { is_line_set: true, ..Settings::factory(self.factory_size) };
        self.files = files::Files::factory();
        self.zones = Default::default();
        self.events = Default::default();
        self.restart(deaf_for);
        self.wrote_flash()
    }

    fn answer(&mut self, request: &Request) -> Vec<u8> {
        // The reply follows the settings from before the command.
        let (address, is_silent, reboots) = (self.settings.address, self.settings.is_silent, self.reboots);
        if request.has_crc && self.quirks.ignores_crc {
            return Vec::new();
        }
        let was_on = self.is_on;
        self.events.quiet_since = Some(self.now);
        let outcome = match request.flaw {
            _ if request.has_crc && self.quirks.refuses_crc => Err(Refusal::BadCrc.into()),
            Some((refusal, rule)) => {
                self.violate(request.code, rule);
                Err(refusal.into())
            }
            None => {
                self.interrupt_transfer(request.code);
                self.execute(request.code, request.content)
            }
        };
        let sleeps = self.quirks.silent_standby && !was_on && !self.is_on;
        if sleeps || (is_silent && !ANSWERED_IN_SILENT_MODE.contains(&request.code)) {
            return Vec::new();
        }
        let mut reply = match outcome {
            Ok(data) => request.reply(address, 0, &data),
            Err(Fault::Refused(refusal) | Fault::Violation(refusal, _)) => request.reply(address, refusal as u16, &[]),
            Err(Fault::Unanswered) => Vec::new(),
        };
        if self.reboots != reboots {
            reply.extend(START_UP_TEXT);
        }
        reply
    }
}

impl Model for Card {
    fn cut(&self, bytes: &[u8], silent: bool) -> Scan {
        frame::cut(bytes, silent)
    }

    fn handle(&mut self, frame: &[u8], now: Instant) -> Response {
        self.advance(now);
        let mut reply = Vec::new();
        match Request::parse(frame) {
            Some(request) if request.is_for(self.settings.address) && self.now >= self.deaf_until => {
                reply = self.answer(&request);
            }
            Some(_) => {}
            None => self.violations.push("a frame's length and its start and end marks disagree".into()),
        }
        Response { reply, violations: std::mem::take(&mut self.violations), ..Response::default() }
    }

    fn power_cycle(&mut self, now: Instant) {
        self.advance(now);
        self.restart(Duration::ZERO);
    }

    fn state(&mut self, now: Instant) -> Value {
        self.advance(now);
        self.describe()
    }

    fn render(&mut self, now: Instant) -> Picture {
        self.advance(now);
        self.lit_dots().as_leds()
    }

    fn quirks(&mut self) -> Vec<(&'static str, &mut bool)> {
        self.quirks.switches()
    }

    fn entry_time(&self) -> std::time::Duration {
        const USUAL_MS_A_DOT: u64 = 30;
        std::time::Duration::from_millis(u64::from(self.screen.dots.width()) * USUAL_MS_A_DOT)
    }

    fn baud(&self) -> Option<u32> {
        self.settings.is_line_set.then_some(self.settings.baud)
    }

    fn assume_address(&mut self, address: u32) {
        self.settings.address = address as u16;
    }

    fn overhear(&mut self, reply: &[u8], now: Instant) {
        if let Some((code, data)) = Request::parse(reply).and_then(|reply| reply.success_of(self.settings.address)) {
            self.advance(now);
            // A card that answers has finished starting.
            self.deaf_until = self.deaf_until.min(self.now);
            // What the model can't read teaches it nothing.
            self.learn(code, &mut Fields::new(data)).ok();
        }
    }
}
