//! The replies of real cards, on which the manual is silent.

use std::time::Duration;

use crate::protocol::{Exchange, Nature, Scan};

const REPLIES: [&[u8; 8]; 2] = [b"##FOK$$$", b"##KOK$$$"];
/// Some cards end the reply after the first `$`.
const SHORT_REPLY: usize = 6;
const REPLY_TIME: Duration = Duration::from_millis(150);

pub fn exchange(bytes: Vec<u8>, nature: Nature, replies: bool) -> Exchange {
    let exchange = Exchange::new(bytes, nature);
    if replies { exchange.reply(scan_reply) } else { exchange.perhaps_reply(REPLY_TIME, scan_reply) }
}

/// A short reply is whole as it stands. If `$$` follows after all, no matcher takes it for a reply.
pub fn scan_reply(bytes: &[u8]) -> Scan {
    let in_common = |reply: &&[u8; 8]| bytes.iter().zip(*reply).take_while(|(byte, due)| byte == due).count();
    match REPLIES.iter().map(in_common).max().unwrap_or(0) {
        length @ SHORT_REPLY.. => Scan::Frame(length),
        length if length == bytes.len() => Scan::Partial,
        _ => Scan::No,
    }
}
