//! The frame around every command and reply.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::protocol::{Error, Scan};

const DEVICE_TYPE: u8 = 0x3A;
const HEADER: usize = 7;
const OVERHEAD: usize = HEADER + 1;
pub const READ: u8 = 0xFE;
pub const ERROR: u8 = 0xFF;
/// Set in a write's code, it asks for a copy of the frame in return.
pub const ACKNOWLEDGE: u8 = 0x80;
pub const BUSY: u8 = 0x07;

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Checksum {
    #[default]
    Constant,
    Xor,
}

pub struct Frame<'a> {
    pub address: u8,
    pub code: u8,
    pub content: &'a [u8],
}

fn header(address: u8, code: u8, length: usize) -> [u8; HEADER] {
    let [high, low] = (length as u16).to_be_bytes();
    [DEVICE_TYPE, address, 0x04, 0x01, high, code, low]
}

fn xor(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum ^ byte)
}

fn has_sound_checksum(frame: &[u8]) -> bool {
    frame.ends_with(&[DEVICE_TYPE]) || xor(frame) == 0
}

/// The lengths that a header may state. The manual prints 0x47 for the 74 bytes of read 06.
fn stated_lengths(code: u8, start: &[u8], length: usize) -> [usize; 2] {
    [length, if code == READ && start.starts_with(&[0x06]) && length == 74 { 0x47 } else { length }]
}

impl<'a> Frame<'a> {
    pub fn to_bytes(&self, checksum: Checksum) -> Vec<u8> {
        let mut bytes = [&header(self.address, self.code, OVERHEAD + self.content.len()), self.content].concat();
        bytes.push(match checksum {
            Checksum::Constant => DEVICE_TYPE,
            Checksum::Xor => xor(&bytes),
        });
        bytes
    }

    pub fn parse(bytes: &'a [u8]) -> Result<Self, Error> {
        let [DEVICE_TYPE, address, 0x04, 0x01, high, code, low, ref content @ .., _] = *bytes else {
            return Err(Error::malformed("it must start with 3A, an address and 04 01, and have at least 8 bytes"));
        };
        let stated = usize::from(u16::from_be_bytes([high, low]));
        if !stated_lengths(code, content, bytes.len()).contains(&stated) {
            return Err(Error::malformed(format!("it states {stated} bytes and has {}", bytes.len())));
        }
        if !has_sound_checksum(bytes) {
            return Err(Error::malformed("its checksum is neither 3A nor the XOR of its bytes"));
        }
        Ok(Frame { address, code, content })
    }

    /// What an error frame says.
    pub fn refusal(&self) -> Option<Error> {
        let (ERROR, &[number]) = (self.code, self.content) else { return None };
        let meaning = match number {
            0x04 => "the command's length is wrong",
            0x05 => "the device type or address is wrong",
            0x06 => "the checksum is wrong",
            BUSY => "the unit is busy",
            0x0C => "a value is out of range",
            _ => "the manual doesn't list it",
        };
        Some(Error::device(number.into(), meaning))
    }

    /// Recognises an error frame, or an answer that repeats this request's content and adds one of
    /// these numbers of bytes.
    pub fn matcher(&self, added: &[usize]) -> impl Fn(&[u8]) -> Scan + use<> {
        let mut forms = vec![(header(self.address, ERROR, OVERHEAD + 1).to_vec(), OVERHEAD + 1)];
        for length in added.iter().map(|added| OVERHEAD + self.content.len() + added) {
            for stated in stated_lengths(self.code, self.content, length) {
                forms.push(([&header(self.address, self.code, stated), self.content].concat(), length));
            }
        }
        move |bytes| {
            let form = forms.iter().find(|(start, _)| start.iter().zip(bytes).all(|(wanted, byte)| wanted == byte));
            match form.map(|(_, length)| bytes.get(..*length)) {
                Some(None) => Scan::Partial,
                Some(Some(frame)) if has_sound_checksum(frame) => Scan::Frame(frame.len()),
                _ => Scan::No,
            }
        }
    }
}
