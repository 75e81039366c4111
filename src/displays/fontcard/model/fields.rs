//! Reading a request's fields, and the ways in which a request fails.

use std::fmt::Display;
use std::ops::RangeInclusive;

use crate::charset::Charset;

/// The reply's data, after RES.
pub type Outcome = Result<Vec<u8>, Fault>;

pub const DONE: Outcome = Ok(Vec::new());

/// The part of the manual's error table that the model uses. The manual seldom says which applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    FileNotFound = 4,
    BadName = 6,
    DirectoryFull = 7,
    AlreadyExists = 8,
    TimedOut = 15,
    BadParameter = 19,
    Ignored = 30,
    UnknownCommand = 31,
    BadCommand = 32,
    NoSpace = 33,
    OutOfSequence = 34,
    CorruptFile = 35,
    NotAFont = 36,
    Unsupported = 37,
    NoSuchZone = 38,
    NoSuchProgram = 39,
    FinishedPlaying = 40,
    OutOfRange = 41,
    BadCrc = 44,
    EventNotConfigured = 46,
    BadPacket = 51,
    ScheduleNotConfigured = 54,
    BadEncoding = 55,
    BadImage = 57,
    SpeechError = 58,
}

impl Refusal {
    /// The refusal of a request that breaks one of the manual's rules.
    pub fn because(self, rule: impl Into<String>) -> Fault {
        Fault::Violation(self, rule.into())
    }
}

#[derive(Debug)]
pub enum Fault {
    Refused(Refusal),
    Violation(Refusal, String),
    /// The request turns out to be for another card.
    Unanswered,
}

impl Fault {
    pub fn unknown_command() -> Fault {
        Refusal::UnknownCommand.because("the manual has no such command")
    }
}

impl From<Refusal> for Fault {
    fn from(refusal: Refusal) -> Fault {
        Fault::Refused(refusal)
    }
}

pub fn require(holds: bool, rule: &str) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Refusal::BadParameter.because(rule)) }
}

pub fn within<T: PartialOrd + Display>(name: &str, value: T, range: RangeInclusive<T>) -> Result<T, Fault> {
    if range.contains(&value) {
        return Ok(value);
    }
    Err(Refusal::BadParameter.because(format!("{name} must be {} to {}, got {value}", range.start(), range.end())))
}

/// Passes a value that has none but the `used` bits set.
pub fn only_bits(name: &str, value: u32, used: u32) -> Result<u32, Fault> {
    if value & !used == 0 {
        return Ok(value);
    }
    Err(Refusal::BadParameter.because(format!("reserved bits of {name} are set: 0x{value:X}")))
}

pub fn words(values: &[u16]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

pub fn longs(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

/// Decodes printable text, in which line breaks and tabs may occur.
pub fn decode_text(bytes: &[u8], charset: Charset) -> Result<String, Fault> {
    let mut rest = bytes;
    loop {
        rest = match rest {
            [] => return Ok(charset.decode(bytes)),
            [b' '..=b'~' | b'\n' | b'\t', rest @ ..] => rest,
            [lead, trail, rest @ ..] if charset.holds(*lead, *trail) => rest,
            [byte, ..] => {
                return Err(Refusal::BadEncoding.because(format!("0x{byte:02X} begins no character of {charset:?}")));
            }
        };
    }
}

/// What is still unread of some content. Numbers are little-endian.
pub struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    pub fn new(content: &'a [u8]) -> Self {
        Fields(content)
    }

    pub fn rest(&self) -> &'a [u8] {
        self.0
    }

    pub fn bytes(&mut self, count: usize) -> Result<&'a [u8], Fault> {
        self.0.split_off(..count).ok_or_else(|| Refusal::BadCommand.because("the content is shorter than its fields"))
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Fault> {
        let bytes = self.bytes(N)?;
        Ok(std::array::from_fn(|index| bytes[index]))
    }

    pub fn u8(&mut self) -> Result<u8, Fault> {
        self.array().map(u8::from_le_bytes)
    }

    pub fn u16(&mut self) -> Result<u16, Fault> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Result<u32, Fault> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn i32(&mut self) -> Result<i32, Fault> {
        self.array().map(i32::from_le_bytes)
    }

    pub fn words<const N: usize>(&mut self) -> Result<[u16; N], Fault> {
        let bytes = self.bytes(2 * N)?;
        Ok(std::array::from_fn(|index| u16::from_le_bytes([bytes[2 * index], bytes[2 * index + 1]])))
    }

    pub fn u8_in(&mut self, name: &str, range: RangeInclusive<u8>) -> Result<u8, Fault> {
        within(name, self.u8()?, range)
    }

    pub fn u16_in(&mut self, name: &str, range: RangeInclusive<u16>) -> Result<u16, Fault> {
        within(name, self.u16()?, range)
    }

    /// A byte that must be 0 or 1.
    pub fn switch(&mut self, name: &str) -> Result<bool, Fault> {
        Ok(self.u8_in(name, 0..=1)? == 1)
    }

    pub fn flags(&mut self, name: &str, used: u32) -> Result<u32, Fault> {
        only_bits(name, self.u32()?, used)
    }

    pub fn reserved(&mut self, count: usize) -> Result<(), Fault> {
        require(self.bytes(count)?.iter().all(|byte| *byte == 0), "a reserved field isn't zero")
    }

    /// CNT, and that many bytes of text.
    pub fn text(&mut self, length: RangeInclusive<u16>, charset: Charset) -> Result<String, Fault> {
        let count = self.u16_in("CNT", length)?;
        decode_text(self.bytes(count.into())?, charset)
    }

    /// A string up to its 0x00, which `size` counts and the result leaves out.
    pub fn terminated(&mut self, name: &str, size: RangeInclusive<usize>) -> Result<&'a [u8], Fault> {
        let length = self.0.iter().position(|byte| *byte == 0);
        let length = length.ok_or_else(|| Refusal::BadParameter.because(format!("{name} must end with 0x00")))?;
        Ok(&self.bytes(within(&format!("the size of {name}"), length + 1, size)?)?[..length])
    }

    /// Reads with `read`, and gives the bytes that it took as well.
    pub fn verbatim<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T, Fault>) -> Result<(T, Vec<u8>), Fault> {
        let before = self.0;
        let value = read(self)?;
        Ok((value, before[..before.len() - self.0.len()].to_vec()))
    }
}
