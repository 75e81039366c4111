mod arbitrary;
mod manual;
mod reading;
mod showing;
mod stored;
mod system;

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::fields::{longs, words};
use super::{Card, frame, transfer};
use crate::protocol::{Scan, from_hex};
use crate::sim::{Model, Response, Rgb, Setup};

/// A card in virtual time.
struct TestCard {
    card: Card,
    now: Instant,
}

fn hex(text: &str) -> Vec<u8> {
    from_hex(text).unwrap()
}

fn request(address: u16, code: u16, content: &[u8]) -> Vec<u8> {
    frame::seal(&[&words(&[address, 0, 0xA1B0, code]), content].concat())
}

/// CNT and the text.
fn counted(text: &[u8]) -> Vec<u8> {
    [&words(&[text.len() as u16]), text].concat()
}

/// The content of 0x0238.
fn text(area: [u16; 4], format: u32, text: &[u8]) -> Vec<u8> {
    [words(&area), longs(&[format]), counted(text)].concat()
}

/// The content of 0x0303, for a zone as large as the screen.
fn zone(id: u16, style: u32) -> Vec<u8> {
    [words(&[id, 1, 0, 0, 128, 32]), longs(&[style, 0])].concat()
}

/// A program for zone 1, with `rest` after FORMAT.
fn program(number: u16, style: u32, rest: &[&[u8]]) -> Vec<u8> {
    [words(&[1, number << 8]), longs(&[style, 0]), rest.concat()].concat()
}

/// ENTRY to TIMES, at 20 ms a dot and with a hold of one second.
fn motion(entry: u16, exit: u16, times: u16) -> Vec<u8> {
    words(&[entry, 2, 100, 0, 0, 0, exit, 2, times])
}

fn batch(commands: &[(u16, &[u8])]) -> Vec<u8> {
    let item = |(code, content): &(u16, &[u8])| {
        [&words(&[0xA5AA, content.len() as u16 + 2, *code]), *content, &[0x5A, 0x55]].concat()
    };
    let items: Vec<u8> = commands.iter().flat_map(item).collect();
    [hex("42 41 00 00"), longs(&[items.len() as u32 + 16, 0, 16]), items].concat()
}

/// An 8 by 8 BMP in one colour.
fn bmp(color: Rgb) -> Vec<u8> {
    let mut file = std::io::Cursor::new(Vec::new());
    image::RgbImage::from_pixel(8, 8, image::Rgb(color)).write_to(&mut file, image::ImageFormat::Bmp).unwrap();
    file.into_inner()
}

impl TestCard {
    fn new() -> TestCard {
        TestCard::with(0x0101, json!({"width": null, "height": null}))
    }

    fn with(address: u32, settings: Value) -> TestCard {
        let now = Instant::now();
        TestCard { card: Card::new(&Setup { address, settings: &settings, now }), now }
    }

    fn wait(&mut self, seconds: f64) {
        self.now += Duration::from_secs_f64(seconds);
    }

    fn hear(&mut self, frame: &[u8]) -> Response {
        assert_eq!(self.card.cut(frame, true), Scan::Frame(frame.len()));
        self.card.handle(frame, self.now)
    }

    fn send(&mut self, code: u16, content: &[u8]) -> Response {
        self.hear(&request(0xFFFF, code, content))
    }

    /// RES of a request within the rules, or None for silence.
    #[track_caller]
    fn result(&mut self, code: u16, content: &[u8]) -> Option<u8> {
        let response = self.send(code, content);
        assert_eq!(response.violations, [""; 0]);
        response.reply.get(12).copied()
    }

    /// The data of a request that must succeed.
    #[track_caller]
    fn ok(&mut self, code: u16, content: &[u8]) -> Vec<u8> {
        let Response { reply, violations, .. } = self.send(code, content);
        assert_eq!((reply.get(12..14), violations), (Some(&[0, 0][..]), Vec::new()), "0x{code:04X}");
        reply[14..reply.len() - 4].to_vec()
    }

    #[track_caller]
    fn violates(&mut self, code: u16, content: &[u8], rule: &str) {
        let violations = self.send(code, content).violations;
        assert!(violations.iter().any(|violation| violation.contains(rule)), "0x{code:04X}: {violations:?}");
    }

    /// Sends all but the closing packet, and gives that one's content.
    #[track_caller]
    fn send_file(&mut self, code: u16, name: &[u8], file: &[u8]) -> Vec<u8> {
        self.ok(code, &[&longs(&[u32::MAX, file.len() as u32]), name].concat());
        for (offset, chunk) in (0..).step_by(1200).zip(file.chunks(1200)) {
            self.ok(code, &[&longs(&[offset, chunk.len() as u32]), chunk].concat());
        }
        longs(&[file.len() as u32, transfer::file_crc(file)])
    }

    #[track_caller]
    fn upload(&mut self, code: u16, name: &[u8], file: &[u8]) {
        let closing = self.send_file(code, name, file);
        self.ok(code, &closing);
    }

    fn state(&mut self, key: &str) -> Value {
        self.card.state(self.now)[key].take()
    }

    fn dot(&mut self, x: i32, y: i32) -> Rgb {
        self.card.advance(self.now);
        self.card.lit_dots().get(x, y).unwrap()
    }

    /// The left, top, right and bottom of all that is lit.
    fn lit(&mut self) -> Option<[i32; 4]> {
        self.card.advance(self.now);
        let dots = self.card.lit_dots();
        let all = (0..dots.height() as i32).flat_map(|y| (0..dots.width() as i32).map(move |x| [x, y, x, y]));
        all.filter(|[x, y, ..]| dots.get(*x, *y) != Some([0; 3]))
            .reduce(|a, b| [a[0].min(b[0]), a[1].min(b[1]), a[2].max(b[2]), a[3].max(b[3])])
    }
}
