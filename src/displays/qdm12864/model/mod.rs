//! A model of the QDM12864 LCD terminal.

mod render;

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::charset::Charset;
use crate::protocol::Scan;
use crate::sim::{Model, Picture, Response, Setup, tidy};

const HEADER: u8 = 0xAA;
const ROWS: usize = 4;
const COLUMNS: usize = 8;
/// The header, the command and fewer than 128 data bytes.
const LONGEST_FRAME: usize = 129;
const SLOW_RECOVERY: Duration = Duration::from_millis(70);
const RATES: [u32; 8] = [115_200, 57600, 28800, 14400, 9600, 19200, 38400, 4800];

/// One Chinese character, or two of ASCII.
type Cell = [u8; 2];
const BLANK: Cell = *b"  ";

pub fn build(_setup: &Setup) -> Box<dyn Model> {
    Box::new(Terminal::switched_on(None))
}

struct Terminal {
    cells: [[Cell; COLUMNS]; ROWS],
    fade: Option<Fade>,
    backlight_on: bool,
    backlight_level: u8,
    baud: Option<u32>,
    saved_baud: Option<u32>,
    /// Whether it misses a frame that comes soon after another.
    is_slow: bool,
    last_frame: Option<Instant>,
}

#[derive(Clone, Copy)]
struct Fade {
    out: bool,
    since: Instant,
}

/// The number of data bytes, for the commands where it is fixed.
fn data_length(command: u8) -> Option<usize> {
    match command {
        0x00 | 0x52 | 0x5E | 0x5F | 0x6A | 0x6B | 0xE5 | 0xE6 => Some(0),
        0xEE => Some(1),
        0x55 | 0x60..=0x67 => Some(4),
        0xE3 => Some(9),
        _ => None,
    }
}

/// Counts from 0.
fn place(row: u8, column: u8) -> Result<(usize, usize), String> {
    match (usize::from(row), usize::from(column)) {
        (row @ 1..=ROWS, column @ 1..=COLUMNS) => Ok((row - 1, column - 1)),
        _ => Err(format!("there is no row {row}, column {column}")),
    }
}

fn is_printable(byte: &u8) -> bool {
    (b' '..=b'~').contains(byte)
}

impl Terminal {
    fn switched_on(baud: Option<u32>) -> Self {
        let cells = [[BLANK; COLUMNS]; ROWS];
        Terminal {
            cells,
            fade: None,
            backlight_on: true,
            backlight_level: 255,
            baud,
            saved_baud: baud,
            is_slow: false,
            last_frame: None,
        }
    }

    /// Yields the reply.
    fn carry_out(&mut self, frame: &[u8], now: Instant) -> Result<Vec<u8>, String> {
        match *frame.strip_prefix(&[HEADER]).ok_or("the frame has no header")? {
            [0x00] => return Ok(vec![HEADER, 0x00, b'O', b'K', 0x07, 0x04]),
            [0x52] => self.cells = [[BLANK; COLUMNS]; ROWS],
            [command @ (0x53 | 0x54), row, column, ref text @ ..] => {
                self.write(place(row, column)?, text, command == 0x54)?;
            }
            [0x55, row, column, character, left @ (0 | 1)] if is_printable(&character) => {
                self.write_half(place(row, column)?, usize::from(1 - left), character);
            }
            [command @ 0x60..=0x67, top, left, bottom, right] => {
                self.shift(command, place(top, left)?, place(bottom, right)?)?;
            }
            [command @ (0x6A | 0x6B)] => self.fade = Some(Fade { out: command == 0x6A, since: now }),
            [command @ (0x5E | 0x5F)] => self.backlight_on = command == 0x5F,
            [0xEE, level @ 1..=255] => (self.backlight_on, self.backlight_level) = (true, level),
            [0xE3, 0x55, 0xAA, 0x5A, 0xA5, rate @ 0..8, first, second, high, low] => {
                if u16::from(rate) + u16::from(first) + u16::from(second) != u16::from_be_bytes([high, low]) {
                    return Err("the checksum is wrong".into());
                }
                self.saved_baud = Some(RATES[usize::from(rate)]);
            }
            [0xE6] => {
                // The manual doesn't show the maker's page.
                self.cells = [[BLANK; COLUMNS]; ROWS];
                self.write((1, 1), b"QDM12864A-01", false)?;
            }
            _ => return Err("the manual has no such command, length or value".into()),
        }
        // Whatever is drawn is taken to end a fade.
        if matches!(frame[1], 0x52..=0x55 | 0xE6) {
            self.fade = None;
        }
        Ok(Vec::new())
    }

    fn write(&mut self, (row, column): (usize, usize), text: &[u8], takes_chinese: bool) -> Result<(), String> {
        let start = row * COLUMNS + column;
        if text.is_empty() || start + text.len().div_ceil(2) > ROWS * COLUMNS {
            return Err(format!("{} bytes of text don't fit from there", text.len()));
        }
        for (index, pair) in (start..).zip(text.chunks(2)) {
            let (row, column) = (index / COLUMNS, index % COLUMNS);
            match *pair {
                [left, right] if pair.iter().all(is_printable) => self.cells[row][column] = [left, right],
                [lead, trail] if takes_chinese && Charset::Gb2312.holds(lead, trail) => {
                    self.cells[row][column] = [lead, trail];
                }
                [last] if !takes_chinese && is_printable(&last) => self.write_half((row, column), 0, last),
                _ => return Err(format!("{pair:02X?} can't fill a column")),
            }
        }
        Ok(())
    }

    fn write_half(&mut self, (row, column): (usize, usize), half: usize, character: u8) {
        let cell = &mut self.cells[row][column];
        if !cell.is_ascii() {
            *cell = BLANK;
        }
        cell[half] = character;
    }

    fn shift(&mut self, command: u8, from: (usize, usize), to: (usize, usize)) -> Result<(), String> {
        let ((top, left), (bottom, right)) = (from, to);
        if top > bottom || left > right {
            return Err("the region's corners are the wrong way round".into());
        }
        let lanes: Vec<Vec<_>> = match command {
            0x60..=0x63 => (top..=bottom).map(|row| (left..=right).map(|column| (row, column)).collect()).collect(),
            _ => (left..=right).map(|column| (top..=bottom).map(|row| (row, column)).collect()).collect(),
        };
        for mut lane in lanes {
            if matches!(command, 0x60 | 0x62 | 0x64 | 0x66) {
                lane.reverse();
            }
            let mut carried = BLANK;
            for (row, column) in &lane {
                std::mem::swap(&mut carried, &mut self.cells[*row][*column]);
            }
            if matches!(command, 0x60 | 0x61 | 0x64 | 0x65) {
                self.cells[lane[0].0][lane[0].1] = carried;
            }
        }
        Ok(())
    }

    fn rows(&self) -> [String; ROWS] {
        self.cells.map(|row| Charset::Gb2312.decode(row.as_flattened()).trim_end().to_owned())
    }
}

impl Model for Terminal {
    fn cut(&self, bytes: &[u8], silent: bool) -> Scan {
        if bytes.first() != Some(&HEADER) {
            return Scan::No;
        }
        // A terminal goes by silence alone, but a pty or socket may deliver frames joined together.
        let end = match bytes.get(1).copied().and_then(data_length) {
            Some(length) => 2 + length,
            None => {
                let mut end = 2;
                while end < LONGEST_FRAME && bytes.get(end) != Some(&HEADER) {
                    end += if bytes.get(end).is_some_and(|byte| !byte.is_ascii()) { 2 } else { 1 };
                }
                end
            }
        };
        match end <= bytes.len() || silent {
            true => Scan::Frame(end.min(bytes.len())),
            false => Scan::Partial,
        }
    }

    fn handle(&mut self, frame: &[u8], now: Instant) -> Response {
        let mut response = Response { pause: Duration::from_millis(10), ..Response::default() };
        if self.is_slow && self.last_frame.is_some_and(|last| now < last + SLOW_RECOVERY) {
            return response;
        }
        self.last_frame = Some(now);
        match self.carry_out(frame, now) {
            Ok(reply) => response.reply = reply,
            Err(violation) => response.violations.push(format!("{:02X?}: {violation}", &frame[..frame.len().min(2)])),
        }
        response
    }

    fn power_cycle(&mut self, _now: Instant) {
        *self = Terminal { is_slow: self.is_slow, ..Terminal::switched_on(self.saved_baud) };
    }

    fn state(&mut self, _now: Instant) -> Value {
        let faded_out = self.fade.is_some_and(|fade| fade.out);
        let text = if faded_out { String::new() } else { self.rows().join("\n") };
        json!({
            "text": text.trim_end(),
            "lines": tidy(text.lines().map(String::from)),
            "rows": self.rows(),
            "faded_out": faded_out,
            "backlight": {"on": self.backlight_on, "level": self.backlight_level},
            "saved_baud": self.saved_baud,
        })
    }

    fn render(&mut self, now: Instant) -> Picture {
        render::panel(self, now)
    }

    fn quirks(&mut self) -> Vec<(&'static str, &mut bool)> {
        vec![("slow_recovery", &mut self.is_slow)]
    }

    fn baud(&self) -> Option<u32> {
        self.baud
    }
}
