//! The manual's first chapter: addresses, the line, the network, the panel, pens, time and power.

use std::time::Duration;

use super::clock::{self, Alarm, Clock};
use super::fields::{DONE, Fault, Fields, Outcome, Refusal, longs, require, within, words};
use super::files::{FLASH_BYTES, read_font_id};
use super::screen::{self, Screen};
use super::{Card, POWER, RESTART_TIME};

pub const FACTORY_ADDRESS: u16 = 0x0101;
pub const MAX_BRIGHTNESS: u16 = 990;
const DEFAULT_PORT: u16 = 30000;
const BAUD_RATES: [u32; 7] = [9600, 14400, 19200, 38400, 56000, 57600, 115_200];
const HARDWARE_VERSION: u32 = 0x0801_71BB;
const SOFTWARE_VERSION: u32 = 0x0301_0203;

/// What the card keeps in flash. Blocks that it only hands back stay as they came.
pub struct Settings {
    pub address: u16,
    pub baud: u32,
    /// Until a command sets the rate, the card is taken to suit whatever line it is on.
    pub is_line_set: bool,
    /// DATABITS, PARITY, STOPBITS and REV.
    pub framing: Vec<u8>,
    pub port: u16,
    pub network: Vec<u8>,
    pub tcp_client: Vec<u8>,
    pub size: (u16, u16),
    pub scan_frequency: u16,
    pub is_silent: bool,
    pub schedule: Option<Schedule>,
    pub pens: Pens,
}

/// The settings that have both a saved default and a current value.
#[derive(Clone)]
pub struct Pens {
    pub wiring: Vec<u8>,
    pub brightness: u16,
    pub font: u8,
    pub text_color: u8,
    pub brush_color: u8,
}

#[derive(Clone, Copy)]
pub struct Schedule {
    pub is_enabled: bool,
    pub on: Alarm,
    pub off: Alarm,
}

impl Settings {
    pub fn factory(size: (u16, u16)) -> Settings {
        let dhcp = [0; 4];
        let addresses =
            [[192, 168, 1, 120], [255, 255, 255, 0], [192, 168, 1, 1], [202, 102, 192, 68], [202, 102, 199, 68]];
        // Full colour, 1/16 scan, in a Z from the top right.
        let wiring = vec![0, 2, 16, 1, 8, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0];
        Settings {
            address: FACTORY_ADDRESS,
            baud: 115_200,
            is_line_set: false,
            framing: vec![8, 0, 0, 0],
            port: DEFAULT_PORT,
            network: [&dhcp, addresses.as_flattened()].concat(),
            tcp_client: [longs(&[0]), words(&[60, DEFAULT_PORT]), vec![0]].concat(),
            size,
            scan_frequency: 200,
            is_silent: false,
            schedule: None,
            pens: Pens { wiring, brightness: 500, font: 1, text_color: 7, brush_color: 8 },
        }
    }
}

impl Pens {
    pub fn is_mirrored(&self) -> bool {
        self.wiring[0] == 1
    }

    /// How many of red, green and blue the panel has.
    pub fn panel_colors(&self) -> usize {
        usize::from(self.wiring[1].min(2)) + 1
    }

    fn get(&self, pen: Pen) -> Vec<u8> {
        match pen {
            Pen::Wiring => self.wiring.clone(),
            Pen::Brightness => words(&[self.brightness]),
            Pen::Font => vec![self.font],
            Pen::TextColor => vec![self.text_color],
            Pen::BrushColor => vec![self.brush_color],
        }
    }

    fn set(&mut self, pen: Pen, fields: &mut Fields) -> Result<(), Fault> {
        match pen {
            Pen::Wiring => self.wiring = fields.verbatim(check_wiring)?.1,
            Pen::Brightness => self.brightness = fields.u16_in("LUM", 0..=MAX_BRIGHTNESS)?,
            Pen::Font => self.font = read_font_id(fields)?,
            Pen::TextColor => self.text_color = fields.u8_in("COLOR", 1..=8)?,
            Pen::BrushColor => self.brush_color = fields.u8_in("COLOR", 1..=8)?,
        }
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Pen {
    Wiring,
    Brightness,
    Font,
    TextColor,
    BrushColor,
}

impl Card {
    pub(super) fn system_command(&mut self, code: u16, fields: &mut Fields) -> Outcome {
        let settings = &self.settings;
        match code {
            0x0001 => DONE,
            0x0003 => Ok(self.uid.to_vec()),
            0x0004 => self.match_uid(fields),
            0x0006 => Ok([&longs(&[settings.baud])[..], &settings.framing].concat()),
            0x0009 => Ok(words(&[settings.port])),
            0x000B => Ok(settings.network.clone()),
            0x0013 => Ok(self.mac().to_vec()),
            0x0015 => Ok(settings.tcp_client.clone()),
            0x001D if self.is_searchable => Ok([&self.uid[..], &words(&[settings.address])].concat()),
            0x001D => Err(Fault::Unanswered),
            0x001F => Ok(words(&[settings.size.0, settings.size.1])),
            0x0023..=0x0026 => self.pen_command(Pen::Wiring, code - 0x0023, fields),
            0x0027 => Ok(words(&[settings.scan_frequency])),
            0x0037 if self.quirks.stale_brightness => Ok(settings.pens.get(Pen::Brightness)),
            0x0035..=0x0038 => self.pen_command(Pen::Brightness, code - 0x0035, fields),
            0x003D..=0x0040 => self.pen_command(Pen::Font, code - 0x003D, fields),
            0x0041..=0x0044 => self.pen_command(Pen::TextColor, code - 0x0041, fields),
            0x0049..=0x004C => self.pen_command(Pen::BrushColor, code - 0x0049, fields),
            0x0051 => Ok(words(&[self.locale])),
            0x0065 => Ok(clock::time_bytes(self.clock.at(self.now))),
            0x006D => Ok(longs(&[HARDWARE_VERSION, SOFTWARE_VERSION])),
            0x0071 => Ok(longs(&[self.files.free_bytes()])),
            0x0072 => Ok(longs(&[FLASH_BYTES])),
            0x0076 => Ok(vec![settings.is_silent.into()]),
            0x0078 => {
                let Schedule { is_enabled, on, off } = settings.schedule.ok_or(Refusal::ScheduleNotConfigured)?;
                Ok(vec![is_enabled.into(), on.week, on.hour, on.minute, off.hour, off.minute])
            }
            0x0097 => self.reset(Duration::from_secs(5)),
            0x0098 => self.reset(Duration::from_secs(60)),
            _ => self.change(code, fields),
        }
    }

    /// Takes over what a real card answered to a read.
    pub(super) fn learn(&mut self, code: u16, data: &mut Fields) -> Result<(), Fault> {
        match code {
            0x001F => {
                let [width, height] = data.words()?;
                let size = screen::nearest_size(width, height);
                if size != self.settings.size {
                    self.screen.resize(size);
                    self.settings.size = size;
                }
            }
            0x0025 => self.pens.set(Pen::Wiring, data)?,
            0x0037 => self.pens.set(Pen::Brightness, data)?,
            0x0043 => self.pens.set(Pen::TextColor, data)?,
            0x004B => self.pens.set(Pen::BrushColor, data)?,
            0x0051 => self.locale = data.u16()?,
            0x0065 => self.clock = Clock::set(clock::read_time(data)?, self.now),
            _ => {}
        }
        Ok(())
    }

    /// The changes that leave the flash alone.
    fn change(&mut self, code: u16, fields: &mut Fields) -> Outcome {
        match code {
            0x001E => self.is_searchable = fields.u8()? != 0,
            0x0066 => self.clock = Clock::set(clock::read_time(fields)?, self.now),
            POWER => self.set_power(fields.u8()? != 0),
            0x007B => self.restart(RESTART_TIME),
            _ => return self.save(code, fields),
        }
        DONE
    }

    fn save(&mut self, code: u16, fields: &mut Fields) -> Outcome {
        if code == 0x0005 {
            self.match_uid(fields)?;
        }
        let settings = &mut self.settings;
        match code {
            0x0002 | 0x0005 => {
                let parts = [fields.u8_in("the ID", 1..=0xFE)?, fields.u8_in("the group", 1..=0xFE)?];
                settings.address = u16::from_le_bytes(parts);
            }
            0x0007 => {
                (settings.baud, settings.framing) = (read_baud(fields)?, fields.verbatim(check_framing)?.1);
                settings.is_line_set = true;
            }
            0x000A => settings.port = Some(fields.u16()?).filter(|port| *port != 0).unwrap_or(DEFAULT_PORT),
            0x000C => settings.network = fields.verbatim(check_network)?.1,
            0x0016 => settings.tcp_client = fields.verbatim(check_tcp_client)?.1,
            0x0020 => {
                let size = (fields.u16_in("WIDTH", 1..=u16::MAX)?, fields.u16_in("HEIGHT", 1..=u16::MAX)?);
                if screen::nearest_size(size.0, size.1) != size {
                    return Err(Refusal::OutOfRange.into());
                }
                settings.size = size;
                self.screen = Screen::new(size);
            }
            0x0028 => settings.scan_frequency = fields.u16_in("FREQ", 0..=400)?,
            0x0077 => settings.is_silent = fields.u8()? != 0,
            0x0079 => {
                let (is_enabled, week) = (fields.switch("ON")?, Alarm::read_week(fields)?);
                let (on, off) = (Alarm::read(week, fields)?, Alarm::read(week, fields)?);
                settings.schedule = Some(Schedule { is_enabled, on, off });
            }
            _ => return Err(Fault::unknown_command()),
        }
        self.wrote_flash()
    }

    /// Each pen has four codes in a row: get and set the default, then get and set the current value.
    fn pen_command(&mut self, pen: Pen, operation: u16, fields: &mut Fields) -> Outcome {
        match operation {
            0 => return Ok(self.settings.pens.get(pen)),
            2 => return Ok(self.pens.get(pen)),
            _ => {}
        }
        let mut pens = self.pens.clone();
        let (_, value) = fields.verbatim(|fields| pens.set(pen, fields))?;
        if pen == Pen::Font {
            self.files.font(pens.font)?;
        }
        // In the manual's examples, a new default is also what the current value then reads.
        self.pens = pens;
        if operation == 3 {
            return DONE;
        }
        self.settings.pens.set(pen, &mut Fields::new(&value))?;
        self.wrote_flash()
    }

    fn match_uid(&self, fields: &mut Fields) -> Outcome {
        if fields.array()? == self.uid { DONE } else { Err(Fault::Unanswered) }
    }

    /// The manual's example, varied as the UID is.
    fn mac(&self) -> [u8; 6] {
        [0x00, 0x3B, 0xFC, 0xCC, 0xF8 ^ 0xE7 ^ self.uid[6], 0xAD ^ 0xE6 ^ self.uid[7]]
    }
}

fn read_baud(fields: &mut Fields) -> Result<u32, Fault> {
    let baud = fields.u32()?;
    require(BAUD_RATES.contains(&baud), "BAUD is none of the manual's rates")?;
    Ok(baud)
}

fn check_framing(fields: &mut Fields) -> Result<(), Fault> {
    fields.u8_in("DATABITS", 8..=9)?;
    fields.u8_in("PARITY", 0..=2)?;
    require(matches!(fields.u8()?, 0..=2 | 0xFF), "STOPBITS must be 0, 1, 2 or 0xFF")?;
    fields.reserved(1)
}

fn check_network(fields: &mut Fields) -> Result<(), Fault> {
    fields.flags("IPCTRL", 1)?;
    fields.bytes(5 * 4).map(drop)
}

fn check_tcp_client(fields: &mut Fields) -> Result<(), Fault> {
    fields.flags("TCPCTRL", 1)?;
    let [_keep_alive, _port] = fields.words()?;
    fields.terminated("IPORDOMAIN", 1..=68).map(drop)
}

fn check_wiring(fields: &mut Fields) -> Result<(), Fault> {
    fields.switch("SD")?;
    fields.u8_in("COLOR", 0..=3)?;
    let [_scan, _rows, _columns] = fields.array()?;
    fields.switch("DECODE")?;
    fields.u8_in("POL", 0..=0x0F)?;
    let [_clock_phase, _latch_phase] = fields.array()?;
    fields.reserved(7)?;
    let is_custom = fields.u16_in("TRACKTYPE", 0..=12)? == 0;
    let path_size = within("TRSIZE", fields.u16()?, if is_custom { 1..=512 } else { 0..=0 })?;
    fields.bytes(path_size.into()).map(drop)
}
