//! Sends one request, and knows when the card won't answer it: in standby, in silent mode and
//! during a transfer.

use std::time::Duration;

use serde_json::json;

use super::Card;
use super::frame::{BROADCAST, Frame, MAX_CONTENT_BYTES, refusal};
use super::request::Answer;
use crate::protocol::{Code, Effect, Error, Exchange, Nature, Purpose};

const POWER: u16 = 0x007A;
const GET_SILENT_MODE: u16 = 0x0076;
const ANSWERED_IN_SILENT_MODE: [u16; 7] = [0x0001, 0x0004, 0x001D, 0x001E, GET_SILENT_MODE, 0x0077, 0x0504];
/// These name their card in the content.
const BY_UID: [u16; 2] = [0x0004, 0x0005];
const TRANSFERS: [u16; 4] = [0x0096, 0x0104, 0x0504, 0x0604];
/// Restarts, shifts, deletions, renaming, batch runs and speech: a second one would act again, or fail.
const UNREPEATABLE: [u16; 18] = [
    0x007B, 0x0097, 0x0098, 0x0105, 0x0244, 0x0245, 0x0246, 0x0247, 0x0305, 0x0505, 0x0506, 0x0507, 0x0508, 0x0605,
    0x0700, 0x0702, 0x0703, 0x0705,
];

/// The card gives a transfer up 5 s after its last packet.
const TRANSFER_LIFE: Duration = Duration::from_millis(5500);
/// The manual gives no time for erasing flash. With the usual timeout, this stays within a transfer's life.
const FLASH_PATIENCE: Duration = Duration::from_secs(4);
/// How long a card in standby gets for a reply that it probably won't send.
const STANDBY_PATIENCE: Duration = Duration::from_millis(300);

pub struct Packet {
    pub code: u16,
    pub content: Vec<u8>,
    pub is_query: bool,
    pub writes_flash: bool,
}

/// Whether a look-up that a command could do without would be answered.
pub fn may_ask(cx: &Card) -> bool {
    let is_silent = cx.driver().silent;
    cx.may_ask() && !is_silent
}

/// How much longer the card waits for the next packet of a transfer, and must get nothing else.
fn transfer_left(cx: &Card) -> Option<Duration> {
    let until = cx.driver().transfer_until?;
    until.checked_duration_since(cx.now()).filter(|left| !left.is_zero())
}

pub fn is_poll_in_transfer(cx: &Card) -> bool {
    cx.purpose() == Purpose::Poll && transfer_left(cx).is_some()
}

/// Whether this job is a poll that the card wouldn't answer now.
pub fn skips_poll(cx: &Card) -> bool {
    let is_mute = cx.driver().is_mute();
    is_poll_in_transfer(cx) || (cx.purpose() == Purpose::Poll && is_mute)
}

pub fn set_standby(cx: &Card, standby: bool) {
    let was = std::mem::replace(&mut cx.driver().standby, standby);
    cx.set_state("status", json!({"standby": standby}));
    if was && !standby {
        cx.driver().lose_screen();
        cx.emit(Effect::Restore);
    }
}

fn standby_error() -> Error {
    Error::new(Code::Standby, "the card is in standby; switch it on with the power command")
}

/// Yields what follows the result in the card's reply, if one is to be had.
pub async fn send(cx: &Card, packet: Packet) -> Result<Option<Answer<Vec<u8>>>, Error> {
    let code = packet.code;
    if cx.driver().standby && ![POWER, GET_SILENT_MODE].contains(&code) {
        return Err(standby_error());
    }
    let exchange = exchange_for(cx, packet)?;
    let is_transfer = TRANSFERS.contains(&code);
    if let Some(left) = transfer_left(cx).filter(|_| !is_transfer) {
        cx.sleep(left).await;
    }
    let is_optional = cx.driver().standby;
    let reply = cx.exchange(exchange).await;
    if is_transfer {
        cx.driver().transfer_until = Some(cx.now() + TRANSFER_LIFE);
    }
    let Some(reply) = reply? else {
        return if is_optional && code == GET_SILENT_MODE { Err(standby_error()) } else { Ok(None) };
    };
    let frame = Frame::parse(&reply)?;
    match frame.result() {
        Ok(rest) => Ok(Some(Answer { source: frame.source, reply: rest.to_vec() })),
        // The card has no other reason to ignore the mildest of queries.
        Err(error) if error.device_code == Some(refusal::IGNORED) && code == GET_SILENT_MODE => {
            set_standby(cx, true);
            Err(standby_error())
        }
        Err(error) if error.device_code == Some(refusal::IGNORED) && code == POWER => Ok(None),
        Err(error) => Err(error),
    }
}

fn exchange_for(cx: &Card, packet: Packet) -> Result<Exchange, Error> {
    let Packet { code, content, is_query, writes_flash } = packet;
    if content.len() > MAX_CONTENT_BYTES {
        return Err(Error::too_long("the frame's content", content.len(), MAX_CONTENT_BYTES, "bytes"));
    }
    let mut card = cx.driver();
    let is_muted = card.silent && !ANSWERED_IN_SILENT_MODE.contains(&code);
    if is_query {
        cx.need_replies()?;
        if is_muted {
            return Err(Error::unsupported("the card doesn't answer this in silent mode; see set_silent_mode"));
        }
    }
    card.transaction = card.transaction.wrapping_add(1);
    let destination = if BY_UID.contains(&code) { BROADCAST } else { cx.address() as u16 };
    let frame = Frame { destination, source: 0, transaction: card.transaction, code, content: &content };
    let nature = match () {
        () if is_query => Nature::Read,
        () if TRANSFERS.contains(&code) || UNREPEATABLE.contains(&code) => Nature::Once,
        () => Nature::Idempotent,
    };
    let exchange = Exchange {
        tagged: true,
        patience: if writes_flash { FLASH_PATIENCE } else { Duration::ZERO },
        ..Exchange::new(frame.to_bytes(card.settings.crc), nature)
    };
    let wakes = code == POWER && content != [0];
    Ok(match () {
        () if !cx.replies() || is_muted => exchange,
        () if card.standby && !wakes => exchange.perhaps_reply(STANDBY_PATIENCE, frame.reply_matcher()),
        () => exchange.reply(frame.reply_matcher()),
    })
}
