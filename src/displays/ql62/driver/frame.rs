//! The frame, and the silence that each command needs after it.

use std::time::Duration;

use super::{Model, Ql62};
use crate::protocol::{Cx, Error, Exchange, Nature, Outcome, Scan};

pub const SYNC: u8 = 0x5A;
const START: u8 = 0x5B;
pub const BROADCAST: u8 = 0xFF;
pub const GROUP_BYTES: usize = 16;

pub mod code {
    pub const GET_MODEL: u8 = 0x10;
    pub const SET_ADDRESS: u8 = 0x11;
    pub const GET_ADDRESS: u8 = 0x12;
    pub const SWITCH: u8 = 0x13;
    pub const STARTUP: u8 = 0x14;
    pub const REBOOT: u8 = 0x15;
    pub const FACTORY_RESET: u8 = 0x16;
    pub const BAUD: u8 = 0x17;
    pub const SCROLLING_LAYOUT: u8 = 0x20;
    pub const SAVED_SCROLLING_LAYOUT: u8 = 0x21;
    pub const STILL_LAYOUT: u8 = 0x22;
    pub const SAVED_STILL_LAYOUT: u8 = 0x23;
    pub const BRIGHTNESS: u8 = 0x24;
    pub const OFFSET: u8 = 0x25;
    pub const SCROLLING: u8 = 0x30;
    pub const SAVED_SCROLLING: u8 = 0x31;
    pub const STILL: u8 = 0x32;
    pub const SAVED_STILL: u8 = 0x33;
    pub const GROUP: u8 = 0x34;
}

/// A frame without its start and address.
pub struct Request {
    pub code: u8,
    pub arguments: [u8; 2],
    pub data: Vec<u8>,
}

impl Request {
    pub fn new(code: u8, arguments: [u8; 2]) -> Self {
        Request { code, arguments, data: Vec::new() }
    }

    /// A request whose two arguments mean nothing.
    pub fn with_data(code: u8, data: Vec<u8>) -> Self {
        Request { code, arguments: [0, 0], data }
    }

    pub fn caption(code: u8, text: Vec<u8>) -> Self {
        Request { code, arguments: (text.len() as u16).to_be_bytes(), data: text }
    }

    /// Reads exactly one frame, and yields its address too.
    pub fn parse(frame: &[u8]) -> Result<(u8, Request), Error> {
        let syncs = frame.iter().take_while(|byte| **byte == SYNC).count();
        let (1.., &[START, address, code, high, low, ref data @ ..]) = (syncs, &frame[syncs..]) else {
            return Err(Error::malformed("a request is 5A 5B, the address, the command and two more bytes"));
        };
        let due = match code {
            code::SCROLLING_LAYOUT | code::SAVED_SCROLLING_LAYOUT => 8,
            code::STILL_LAYOUT | code::SAVED_STILL_LAYOUT => 6,
            code::SCROLLING..=code::SAVED_STILL => u16::from_be_bytes([high, low]).into(),
            code::GROUP => GROUP_BYTES,
            _ => 0,
        };
        if data.len() != due {
            return Err(Error::malformed(format!("command {code:02X} has {} data bytes, not {due}", data.len())));
        }
        Ok((address, Request { code, arguments: [high, low], data: data.to_vec() }))
    }

    pub fn exchange(self, cx: &Cx<Ql62>) -> Exchange {
        let (address, driver) = (cx.address() as u8, cx.driver());
        let mut bytes = vec![SYNC; 1 + usize::from(driver.settings.preamble)];
        bytes.extend([START, address, self.code]);
        bytes.extend(self.arguments);
        bytes.extend(self.data);
        let nature = match self.code {
            code::GET_MODEL | code::GET_ADDRESS => Nature::Read,
            code::SET_ADDRESS | code::REBOOT | code::FACTORY_RESET | code::BAUD => Nature::Once,
            _ => Nature::Idempotent,
        };
        let model = if address == BROADCAST { Model::SLOWEST } else { driver.settings.model };
        Exchange::new(bytes, nature).pause(model.pause(self.code))
    }

    /// The manual gives up to 18 characters two rows, yet a row only 8. A full third row leaves no doubt.
    fn with_rows_padded(self) -> Self {
        const IN_DOUBT: std::ops::RangeInclusive<usize> = 2 * GROUP_BYTES + 1..=36;
        if !matches!(self.code, code::STILL | code::SAVED_STILL) || !IN_DOUBT.contains(&self.data.len()) {
            return self;
        }
        let spare = 3 * GROUP_BYTES - self.data.len();
        Request::caption(self.code, [self.data, b" ".repeat(spare % 2), b"\xA1\xA1".repeat(spare / 2)].concat())
    }

    pub async fn send(self, cx: &Cx<Ql62>) -> Outcome {
        let request = if cx.driver().settings.pad_rows { self.with_rows_padded() } else { self };
        cx.exchange(request.exchange(cx)).await?;
        Ok(None)
    }
}

impl Model {
    const SLOWEST: Model = Model::Ql6264;

    fn pause(self, code: u8) -> Duration {
        Duration::from_millis(match (code, self) {
            (code::SCROLLING, Model::Ql6232) => 15,
            (code::SCROLLING, Model::Ql6248) => 35,
            (code::SCROLLING, Model::Ql6264) => 65,
            (code::SAVED_SCROLLING, Model::Ql6232) => 50,
            (code::SAVED_SCROLLING, Model::Ql6248) => 70,
            (code::SAVED_SCROLLING, Model::Ql6264) => 90,
            (code::SAVED_SCROLLING_LAYOUT | code::SAVED_STILL_LAYOUT | code::SAVED_STILL, _) => 50,
            (code::STARTUP | code::BAUD, _) => 50,
            (code::SET_ADDRESS | code::SWITCH, _) => 30,
            (code::STILL, _) => 15,
            (code::GROUP, _) => 5,
            _ => 10,
        })
    }
}

impl Ql62 {
    /// Takes at most one frame, and that whole: a second would get no pause, and pieces could add up
    /// to a read.
    pub(super) fn checked_raw(&self, bytes: Vec<u8>) -> Result<Exchange, Error> {
        if !bytes.contains(&START) {
            return Ok(Exchange::new(bytes, Nature::Once).pause(Model::SLOWEST.pause(code::SAVED_SCROLLING)));
        }
        let (address, request) = Request::parse(&bytes)
            .map_err(|error| Error::invalid(format!("hex must be exactly one QL62 frame; {error}")))?;
        // A unit that has lost its place, or rejects the length, finds a frame inside the data.
        if [&request.arguments[..], &request.data].concat().windows(2).any(|pair| pair == [SYNC, START]) {
            return Err(Error::invalid("hex must be exactly one QL62 frame, but holds 5A 5B again"));
        }
        // The frame may be for a unit of any model.
        let exchange = Exchange::new(bytes, Nature::Once).pause(Model::SLOWEST.pause(request.code));
        match request.code {
            code::GET_MODEL | code::GET_ADDRESS => {
                may_read(self.profile.replies, address).map(|()| exchange.reply(|_| Scan::Frame(1)))
            }
            _ => Ok(exchange),
        }
    }
}

/// Two units that answer at once can damage each other.
pub fn may_read(is_alone: bool, address: u8) -> Result<(), Error> {
    match is_alone && address != BROADCAST {
        true => Ok(()),
        false => Err(Error::unsupported(
            "a read can damage QL62 units that share a line: it needs replies = true, and an address other than 0xFF",
        )),
    }
}
