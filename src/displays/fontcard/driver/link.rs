//! Sends one request, and knows when the card won't answer it: in standby, in silent mode and
//! during a transfer.

use std::time::Duration;

use serde_json::json;

use super::frame::{BROADCAST, Frame, refusal};
use super::lookup::if_understood;
use super::request::Answer;
use super::{Card, crc_check, power};
use crate::protocol::standard::CONTROLS;
use crate::protocol::{Code, Driver, Effect, Error, Exchange, Nature, Purpose};

const POWER: u16 = 0x007A;
const CREATE_ZONE: u16 = 0x0303;
const GET_SILENT_MODE: u16 = 0x0076;
const ANSWERED_IN_SILENT_MODE: [u16; 7] = [0x0001, 0x0004, 0x001D, 0x001E, GET_SILENT_MODE, 0x0077, 0x0504];
/// The codes of the requests that name their card by its unique id, rather than by its address.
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
/// How long a reply is awaited where silence would be no sign of an outage.
const DOUBT_PATIENCE: Duration = Duration::from_secs(1);
/// How long we believe that a card is still in standby. Its schedule or a power cut can wake it, and without polls only
/// another request reveals that.
const STANDBY_TRUST: Duration = Duration::from_secs(10);

#[derive(Clone)]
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

pub fn is_answered(cx: &Card, code: u16) -> bool {
    let is_silent = cx.driver().silent;
    cx.replies() && (!is_silent || ANSWERED_IN_SILENT_MODE.contains(&code))
}

/// Runs every poll soon, to catch up on what the card couldn't be asked in standby or in silent mode.
pub fn poll_all_soon(cx: &Card) {
    let polls = cx.driver().polls();
    polls.into_iter().filter(|_| cx.replies()).for_each(|poll| cx.emit(Effect::PollSoon(poll.command)));
}

/// The card has shown whether it is in standby.
pub fn set_standby(cx: &Card, standby: bool) {
    if cx.driver().standby != standby {
        super::changes::note_power(cx, !standby);
    }
    note_standby(cx, standby);
}

pub fn note_standby(cx: &Card, standby: bool) {
    let was = std::mem::replace(&mut cx.driver().standby, standby);
    cx.driver().standby_seen = Some(cx.now());
    cx.set_state("status", json!({"standby": standby}));
    cx.set_state(CONTROLS, json!({"power": !standby}));
    if was && !standby {
        cx.driver().lose_screen();
        cx.emit(Effect::Restore);
        let was_never_polled = cx.driver().flash.0.is_none();
        if was_never_polled {
            poll_all_soon(cx);
        }
    }
}

fn standby_error() -> Error {
    Error::new(Code::Standby, "the card is in standby; switch it on with the power command")
}

fn is_ignored<T>(result: &Result<T, Error>) -> bool {
    result.as_ref().is_err_and(|error| error.device_code == Some(refusal::IGNORED))
}

/// Asks for the silent mode, a query that a card ignores only in standby.
async fn is_in_standby(cx: &Card) -> Result<bool, Error> {
    let probe = Packet { code: GET_SILENT_MODE, content: Vec::new(), is_query: true, writes_flash: false };
    match send_now(cx, probe).await {
        result if is_ignored(&result) => Ok(true),
        result => Ok(matches!(if_understood(result)?, Some(None))),
    }
}

async fn check_awake(cx: &Card) -> Result<(), Error> {
    let is_stale = {
        let card = cx.driver();
        card.standby && card.standby_seen.is_some_and(|seen| cx.now() >= seen + STANDBY_TRUST)
    };
    if is_stale && cx.may_ask() {
        set_standby(cx, is_in_standby(cx).await?);
    }
    if cx.driver().standby { Err(standby_error()) } else { Ok(()) }
}

/// Yields what follows the result in the card's reply, if one is to be had.
pub async fn send(cx: &Card, packet: Packet) -> Result<Option<Answer<Vec<u8>>>, Error> {
    let code = packet.code;
    if ![POWER, GET_SILENT_MODE].contains(&code) {
        check_awake(cx).await?;
    }
    let is_power_off = code == POWER && packet.content == [0];
    let result = match TRANSFERS.contains(&code) {
        true => send_in_transfer(cx, packet).await,
        false => {
            while let Some(left) = transfer_left(cx) {
                cx.sleep(left).await;
            }
            send_now(cx, packet).await
        }
    };
    let is_unanswered = is_answered(cx, code) && matches!(result, Ok(None));
    if is_unanswered && (code == GET_SILENT_MODE || (code != POWER && power::is_due_off(cx))) {
        set_standby(cx, true);
        return Err(standby_error());
    }
    if !is_ignored(&result) || (code != GET_SILENT_MODE && !is_power_off && is_in_standby(cx).await != Ok(true)) {
        return result;
    }
    cx.driver().answers_in_standby = true;
    set_standby(cx, true);
    if is_power_off { Ok(None) } else { Err(standby_error()) }
}

async fn send_in_transfer(cx: &Card, packet: Packet) -> Result<Option<Answer<Vec<u8>>>, Error> {
    let opens = packet.content.starts_with(&[0xFF; 4]);
    let closes = !opens && packet.content.len() == 8;
    let result = send_now(cx, packet).await;
    let is_refused = result.as_ref().is_err_and(|error| error.device_code.is_some());
    let is_over = (opens && is_refused) || (closes && (is_refused || result.is_ok()));
    cx.driver().transfer_until = (!is_over).then(|| cx.now() + TRANSFER_LIFE);
    result
}

async fn send_now(cx: &Card, packet: Packet) -> Result<Option<Answer<Vec<u8>>>, Error> {
    let query = (packet.is_query && packet.code != GET_SILENT_MODE).then_some(packet.code);
    let mut result = transmit(cx, packet.clone()).await;
    // A card must get nothing else during a transfer, and the packet that opened that was understood.
    if transfer_left(cx).is_none() && crc_check::is_to_blame(cx, &result).await {
        result = transmit(cx, packet).await;
    }
    cx.driver().doubts.note(query, &result, cx.now());
    if matches!(result, Ok(Some(_))) {
        super::offline::note_answer(cx);
    }
    result
}

async fn transmit(cx: &Card, packet: Packet) -> Result<Option<Answer<Vec<u8>>>, Error> {
    let zone_exists = (packet.code == CREATE_ZONE).then(|| u32::from(cx.driver().settings.zone_exists_error));
    match cx.exchange(exchange_for(cx, packet)?).await?.as_deref().map(read).transpose() {
        Err(error) if zone_exists.is_some() && error.device_code == zone_exists => {
            Err(Error::device(refusal::EXISTS, "it exists already"))
        }
        result => result,
    }
}

fn read(reply: &[u8]) -> Result<Answer<Vec<u8>>, Error> {
    let frame = Frame::parse(reply)?;
    Ok(Answer { source: frame.source, reply: frame.result()?.to_vec() })
}

fn exchange_for(cx: &Card, packet: Packet) -> Result<Exchange, Error> {
    let Packet { code, content, is_query, writes_flash } = packet;
    let is_answered = is_answered(cx, code);
    if is_query && !is_answered {
        cx.need_replies()?;
        return Err(Error::unsupported("the card doesn't answer this in silent mode; see set_silent_mode"));
    }
    let is_due_off = power::is_due_off(cx);
    let with_crc = crc_check::sends_crc(cx);
    let transaction = cx.driver().next_transaction();
    let card = cx.driver();
    let destination = if BY_UID.contains(&code) { BROADCAST } else { cx.address() as u16 };
    let frame = Frame { destination, source: 0, transaction, code, content: &content };
    let is_unrepeatable = TRANSFERS.contains(&code) || UNREPEATABLE.contains(&code);
    let nature = match (is_query, is_unrepeatable) {
        (true, _) => Nature::Read,
        (false, true) => Nature::Once,
        (false, false) => Nature::Idempotent,
    };
    let exchange = Exchange {
        tagged: true,
        patience: if writes_flash { FLASH_PATIENCE } else { Duration::ZERO },
        ..Exchange::new(frame.to_bytes(with_crc), nature)
    };
    let wakes = code == POWER && content != [0];
    // The card may lack this query. A timeout would take it offline, and its return would run this poll again.
    let is_doubted = cx.purpose() == Purpose::Poll && card.doubts.holds(code);
    let patience = if card.standby && !card.answers_in_standby {
        Some(STANDBY_PATIENCE)
    } else {
        (is_doubted || is_due_off).then_some(DOUBT_PATIENCE + exchange.patience)
    };
    Ok(match patience.filter(|_| !wakes) {
        _ if !is_answered => exchange,
        Some(patience) => exchange.perhaps_reply(patience, frame.reply_matcher()),
        None => exchange.reply(frame.reply_matcher()),
    })
}
