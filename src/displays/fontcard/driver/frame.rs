//! The envelope of every request and reply, and the manual's error numbers.

use crc::{CRC_16_IBM_SDLC, Crc};

use crate::protocol::{Error, Scan};

pub const START: [u8; 2] = [0xAA, 0xA5];
pub const END: [u8; 2] = [0x5A, 0x55];
pub const BROADCAST: u16 = 0xFFFF;
/// Set in the code of a reply.
pub const REPLY: u16 = 0x8000;

const MAX_BYTES: usize = 1280;
/// Destination, source, transaction id and code: what the length counts besides the content.
const HEAD_BYTES: usize = 8;
/// Start, control word, CRC and end: what the length leaves out.
const WRAP_BYTES: usize = 8;
pub const MAX_CONTENT_BYTES: usize = MAX_BYTES - HEAD_BYTES - WRAP_BYTES;
const HAS_CRC: u16 = 0x0800;
const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_SDLC);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame<'a> {
    pub destination: u16,
    pub source: u16,
    pub transaction: u16,
    pub code: u16,
    pub content: &'a [u8],
}

fn word(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_le_bytes([*bytes.get(at)?, *bytes.get(at + 1)?]))
}

/// The length of the whole frame that has this control word, if a frame can have it.
fn announced_length(control: u16) -> Option<usize> {
    let length = usize::from(control & !HAS_CRC) + WRAP_BYTES;
    (HEAD_BYTES + WRAP_BYTES..=MAX_BYTES).contains(&length).then_some(length)
}

impl<'a> Frame<'a> {
    /// The content has at most [`MAX_CONTENT_BYTES`].
    pub fn to_bytes(self, with_crc: bool) -> Vec<u8> {
        let control = (HEAD_BYTES + self.content.len()) as u16 | if with_crc { HAS_CRC } else { 0 };
        let head = [control, self.destination, self.source, self.transaction, self.code];
        let mut bytes = START.to_vec();
        bytes.extend(head.into_iter().flat_map(u16::to_le_bytes));
        bytes.extend(self.content);
        let crc = if with_crc { CRC.checksum(&bytes[START.len()..]) } else { 0 };
        bytes.extend(crc.to_le_bytes());
        bytes.extend(END);
        bytes
    }

    pub fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        if !bytes.starts_with(&START) {
            return Err(Error::malformed("it doesn't start with AA A5"));
        }
        let field = |at| word(bytes, at).ok_or_else(|| Error::malformed("it is cut short"));
        let control = field(2)?;
        let length = announced_length(control).ok_or_else(|| Error::malformed("its control word is impossible"))?;
        if length != bytes.len() {
            return Err(Error::malformed(format!("it announces {length} bytes and has {}", bytes.len())));
        }
        if !bytes.ends_with(&END) {
            return Err(Error::malformed("it doesn't end with 5A 55"));
        }
        let crc_at = length - 4;
        let (found, due) = (field(crc_at)?, CRC.checksum(&bytes[START.len()..crc_at]));
        if control & HAS_CRC != 0 && found != due {
            return Err(Error::malformed(format!("its CRC is {found:#06X} where {due:#06X} is due")));
        }
        let content = &bytes[12..crc_at];
        Ok(Frame { destination: field(4)?, source: field(6)?, transaction: field(8)?, code: field(10)?, content })
    }

    /// What follows the result word of a reply, or the card's refusal.
    pub fn result(self) -> Result<&'a [u8], Error> {
        match word(self.content, 0) {
            None => Err(Error::malformed("the reply has no result")),
            Some(0) => Ok(&self.content[2..]),
            Some(number) => Err(Error::device(number.into(), meaning(number))),
        }
    }

    /// Recognises the reply to this request.
    pub fn reply_matcher(self) -> impl Fn(&[u8]) -> Scan + 'static {
        let card = (self.destination != BROADCAST).then_some(self.destination);
        let wanted = [(6, card), (8, Some(self.transaction)), (10, Some(self.code | REPLY))];
        move |bytes| {
            let differs = |&(at, due): &(usize, Option<u16>)| word(bytes, at).zip(due).is_some_and(|(a, b)| a != b);
            if bytes.iter().zip(START).any(|(byte, due)| *byte != due) || wanted.iter().any(differs) {
                return Scan::No;
            }
            match word(bytes, 2).map(announced_length) {
                None => Scan::Partial,
                Some(Some(length)) if bytes.len() < length => Scan::Partial,
                Some(Some(length)) if Frame::parse(&bytes[..length]).is_ok() => Scan::Frame(length),
                Some(_) => Scan::No,
            }
        }
    }
}

/// The error numbers that the agent acts on.
pub mod refusal {
    pub const NO_FILE: u32 = 4;
    pub const NO_PATH: u32 = 5;
    pub const EXISTS: u32 = 8;
    pub const IGNORED: u32 = 30;
    /// "Unknown command" and "not supported".
    pub const LACKING: [u32; 2] = [31, 37];
    pub const NO_ZONE: u32 = 38;
    pub const NO_PROGRAM: u32 = 39;
    pub const OUT_OF_RANGE: u32 = 41;
    pub const BAD_FONT_NUMBER: u32 = 42;
    pub const NO_FONT: u32 = 43;
    pub const NO_EVENT: u32 = 46;
    pub const NO_POWER_SCHEDULE: u32 = 54;
    pub const BAD_IMAGE_NUMBER: u32 = 56;
}

fn meaning(number: u16) -> &'static str {
    match number {
        1 => "input or output failed",
        2 => "an assertion failed in the card",
        3 => "the device driver isn't running",
        4 => "file not found",
        5 => "path not found",
        6 => "invalid path name",
        7 => "access denied, or the folder is full",
        8 => "it exists already",
        9 => "invalid object",
        10 => "write-protected",
        11 => "invalid drive",
        12 => "not enabled",
        13 => "no file system",
        14 => "formatting failed",
        15 => "timed out",
        16 => "sharing refused",
        17 => "out of memory",
        18 => "too many open files",
        19 => "wrong parameter",
        30 => "command ignored",
        31 => "unknown command",
        32 => "faulty command",
        33 => "not enough space",
        34 => "packet out of sequence",
        35 => "the file is damaged",
        36 => "not a font file",
        37 => "not supported",
        38 => "zone not found",
        39 => "program not found",
        40 => "playing has finished",
        41 => "out of range",
        42 => "invalid font number",
        43 => "font not found",
        44 => "CRC error",
        45 => "invalid event",
        46 => "event not configured",
        47 => "bad panel parameters",
        48 => "no upgrade information",
        49 => "invalid upgrade information",
        50 => "transfer error",
        51 => "bad packet",
        52 => "the player has started already",
        53 => "the player has stopped already",
        54 => "power schedule not configured",
        55 => "invalid character encoding",
        56 => "invalid image number",
        57 => "invalid image",
        58 => "speech error",
        _ => "not in the manual",
    }
}
