//! What the drivers share: how a command is declared and run. Nothing here does I/O or reads a clock.
//!
//! A device type is a [`Driver`] and its [`Command`]s. A running command is a [`Job`], which asks
//! for one [`Exchange`] after another.

pub mod calendar;
pub mod color;
mod command;
mod context;
mod device_type;
mod driver;
mod error;
mod exchange;
mod job;
pub mod notice;
pub mod page;
pub mod payload;
mod picture;
mod property;
pub mod reference;
mod shared_payload;
pub mod standard;
pub mod weight;

pub use command::{CheckedCommand, Command, Entry, Kind, Outcome, Permission, Spec, Touch, is_within};
pub use context::{Cx, Effect, LineChange, Parity, Purpose};
pub use device_type::{DeviceType, Instance, Profile};
pub use driver::{Cadence, Decoded, Driver, Facts, Poll};
pub use error::{Code, Error};
pub use exchange::{Exchange, Expect, LateReply, Matcher, Nature, Scan};
pub use job::{Answer, Clock, Job, Moment, Step, Work};
pub use picture::{Appearance, Field, Fit, Overflow, Rect, Shown, Span, TextRequest};
pub use property::{Property, PropertyKind, Writer};
pub use shared_payload::SharedPayload;
pub use standard::Standard;

/// Bytes as the manuals print them: `AA A5 08 00`.
pub fn to_hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}

/// Enough of some bytes to recognise them in a message.
pub fn excerpt_hex(bytes: &[u8]) -> String {
    crate::schema::excerpt(&to_hex(&bytes[..bytes.len().min(32)]))
}

/// Reads hex as people paste it: in either case, with or without spaces, commas, colons and `0x`.
pub fn from_hex(text: &str) -> Result<Vec<u8>, Error> {
    let groups = text.split(|c: char| c.is_whitespace() || matches!(c, ',' | ':' | '-'));
    let mut bytes = Vec::new();
    for group in groups {
        let digits = group.strip_prefix("0x").or_else(|| group.strip_prefix("0X")).unwrap_or(group);
        bytes.extend(hex::decode(digits).map_err(|_| {
            Error::invalid(format!("hex must be pairs of hex digits, got \"{}\"", crate::schema::excerpt(group)))
        })?);
    }
    Ok(bytes)
}
