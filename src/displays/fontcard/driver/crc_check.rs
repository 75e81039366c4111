//! Finds out that a card takes no request with a CRC. The manual allows one, but no known driver sends it.

use std::time::{Duration, Instant};

use serde_json::json;

use super::Card;
use super::frame::Frame;
use crate::protocol::{Code, Error, Exchange, Nature};

/// Reads the address, which a card answers even in silent mode.
const PROBE: u16 = 0x0001;
const PROBE_PATIENCE: Duration = Duration::from_millis(400);
/// The least time between two probes, which limits what an absent card costs the line.
const INTERVAL: Duration = Duration::from_secs(10);
/// A card that has taken a CRC will do so again, unless it was swapped for another.
const INTERVAL_ONCE_TAKEN: Duration = Duration::from_secs(300);
/// The error numbers with which a card might refuse a frame that it can't read.
const SUSPECT: [u32; 6] = [19, 31, 32, 44, 50, 51];

#[derive(Clone, Default)]
pub struct Knowledge {
    /// The card has been found to take requests only without a CRC. Any card takes those, so it stays set.
    is_refused: bool,
    has_answered: bool,
    /// The earliest time for the next probe. With `None`, the first sign of trouble leads to one.
    next_probe: Option<Instant>,
}

impl Knowledge {
    fn put_off_probe(&mut self, now: Instant) {
        self.next_probe = Some(now + if self.has_answered { INTERVAL_ONCE_TAKEN } else { INTERVAL });
    }
}

pub fn sends_crc(cx: &Card) -> bool {
    let card = cx.driver();
    card.settings.crc && !card.crc.is_refused
}

/// Whether a card with this error may have failed to read the request.
fn is_suspect(error: &Error) -> bool {
    error.code == Code::Timeout || error.device_code.is_some_and(|number| SUSPECT.contains(&number))
}

/// Takes account of how a request ended. Yields true if it failed for its CRC, which is left out from now on.
pub async fn is_to_blame<T>(cx: &Card, result: &Result<Option<T>, Error>) -> bool {
    let is_due = cx.driver().crc.next_probe.is_none_or(|due| cx.now() >= due);
    match result {
        Err(error) if is_suspect(error) && is_due && sends_crc(cx) && cx.may_ask() => {}
        Ok(Some(_)) => {
            cx.driver().crc.has_answered = true;
            cx.driver().crc.put_off_probe(cx.now());
            return false;
        }
        _ => return false,
    }
    cx.driver().crc.put_off_probe(cx.now());
    // The card may have come back just now, or noise may have hit a frame, so the CRC gets two more chances.
    if !understands(cx, false).await || understands(cx, true).await || understands(cx, true).await {
        return false;
    }
    cx.driver().crc.is_refused = true;
    let news = "takes no request with a CRC, so it now gets none; set crc = false";
    tracing::warn!("the font card at {:#06X} {news}", cx.address());
    cx.warn(format!("the card {news}"));
    cx.set_state("status", json!({"crc": false}));
    true
}

async fn understands(cx: &Card, with_crc: bool) -> bool {
    let transaction = cx.driver().next_transaction();
    let probe = Frame { destination: cx.address() as u16, source: 0, transaction, code: PROBE, content: &[] };
    let exchange = Exchange { tagged: true, ..Exchange::new(probe.to_bytes(with_crc), Nature::Read) };
    let Ok(Some(reply)) = cx.exchange(exchange.perhaps_reply(PROBE_PATIENCE, probe.reply_matcher())).await else {
        return false;
    };
    !Frame::parse(&reply).and_then(Frame::result).is_err_and(|error| is_suspect(&error))
}
