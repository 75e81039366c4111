//! The envelope around every request and reply.

use super::fields::{Fields, Refusal, words};
use crate::protocol::Scan;

pub const START: [u8; 2] = [0xAA, 0xA5];
pub const END: [u8; 2] = [0x5A, 0x55];
pub const EVERY_CARD: u16 = 0xFFFF;

const LENGTH_BITS: u16 = 0x07FF;
const HAS_CRC: u16 = 0x0800;
const RESERVED_BITS: u16 = 0xF000;
const IS_REPLY: u16 = 0x8000;
/// SF, CTRL, CRC and EF, which CTRL's length leaves out.
const UNCOUNTED: usize = 8;
const MAX_FRAME: usize = 1280;
const CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_IBM_SDLC);

pub fn cut(bytes: &[u8], silent: bool) -> Scan {
    if !START.starts_with(&bytes[..bytes.len().min(2)]) {
        return Scan::No;
    }
    let [_, _, low, high, ..] = *bytes else { return Scan::Partial };
    let length = usize::from(u16::from_le_bytes([low, high]) & LENGTH_BITS) + UNCOUNTED;
    let frame = match bytes.get(..length) {
        Some(frame) if frame.ends_with(&END) => return Scan::Frame(length),
        Some(frame) => frame,
        None if silent && bytes.ends_with(&END) => bytes,
        None => return Scan::Partial,
    };
    // The length is wrong. Spare whatever frame begins inside this one.
    let next_start = (2..frame.len()).find(|at| bytes[*at..].starts_with(&START));
    Scan::Frame(next_start.unwrap_or(frame.len()))
}

pub struct Request<'a> {
    destination: u16,
    source: u16,
    transaction: u16,
    pub has_crc: bool,
    pub code: u16,
    pub content: &'a [u8],
    /// Why the card won't act on it.
    pub flaw: Option<(Refusal, &'static str)>,
}

impl<'a> Request<'a> {
    pub fn parse(frame: &'a [u8]) -> Option<Self> {
        let (checked, crc) = frame.strip_prefix(&START)?.strip_suffix(&END)?.split_last_chunk()?;
        let mut fields = Fields::new(checked);
        let [control, destination, source, transaction, code] = fields.words().ok()?;
        if usize::from(control & LENGTH_BITS) + UNCOUNTED != frame.len() {
            return None;
        }
        let has_crc = control & HAS_CRC != 0;
        let flaw = if has_crc && CRC.checksum(checked) != u16::from_le_bytes(*crc) {
            Some((Refusal::BadCrc, "the CRC is wrong"))
        } else if control & RESERVED_BITS != 0 {
            Some((Refusal::BadPacket, "reserved bits of CTRL are set"))
        } else if frame.len() > MAX_FRAME {
            Some((Refusal::BadPacket, "the frame is longer than 1280 bytes"))
        } else {
            None
        };
        Some(Request { destination, source, transaction, has_crc, code, content: fields.rest(), flaw })
    }

    /// Another card's reply on the same bus is for no card.
    pub fn is_for(&self, address: u16) -> bool {
        self.code & IS_REPLY == 0 && [address, EVERY_CARD].contains(&self.destination)
    }

    /// The command and the data, if this is that card's reply to a command that it carried out.
    pub fn success_of(&self, address: u16) -> Option<(u16, &'a [u8])> {
        let is_its_reply = self.code & IS_REPLY != 0 && [self.source, EVERY_CARD].contains(&address);
        let data = self.content.strip_prefix(&[0, 0]).filter(|_| is_its_reply && self.flaw.is_none())?;
        Some((self.code & !IS_REPLY, data))
    }

    pub fn reply(&self, address: u16, result: u16, data: &[u8]) -> Vec<u8> {
        seal(&[&words(&[self.source, address, self.transaction, self.code | IS_REPLY, result]), data].concat())
    }
}

/// Makes a frame of all from DES through the content.
pub fn seal(body: &[u8]) -> Vec<u8> {
    let checked = [&words(&[body.len() as u16 | HAS_CRC]), body].concat();
    [&START, &checked[..], &CRC.checksum(&checked).to_le_bytes(), &END].concat()
}
