//! What the manual leaves open: the replies of real cards, and the line break.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::directives::TEXT_RULES;
use crate::charset::{self, Rules};
use crate::protocol::{Exchange, LateReply, Nature, Scan};

const REPLIES: [&[u8; 8]; 2] = [b"##FOK$$$", b"##KOK$$$"];
/// Some cards end the reply after the first `$`.
const SHORT_REPLY: usize = 6;
/// Most cards answer in this time, and one that never does is held up no longer.
const REPLY_TIME: Duration = Duration::from_millis(150);
/// Public drivers wait up to a second.
const SLOWEST_REPLY: Duration = Duration::from_millis(1200);

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum LineBreak {
    Lf,
    Crlf,
    Escaped,
}

impl LineBreak {
    /// Where a backslash begins a line break, it is one more delimiter.
    pub fn rules(self) -> Rules {
        if matches!(self, LineBreak::Escaped) { Rules { reserved: "%$#\\", ..TEXT_RULES } } else { TEXT_RULES }
    }

    /// A row as the sign shows it, with the delimiters in their wide forms.
    pub fn as_shown(self, row: &str) -> String {
        self.rules().charset.decode(&charset::encode(row, self.rules()).bytes)
    }

    /// No byte of a GB2312 character is ASCII, so bytes can be replaced one by one.
    pub fn apply(self, text: &[u8]) -> Vec<u8> {
        let replace = |byte| match (self, byte) {
            (LineBreak::Crlf, &b'\n') => b"\r\n",
            (LineBreak::Escaped, b'\n') => br"\n",
            _ => std::slice::from_ref(byte),
        };
        text.iter().flat_map(replace).copied().collect()
    }
}

pub fn exchange(bytes: Vec<u8>, nature: Nature, replies: bool) -> Exchange {
    let digits = bytes.get(2..5).and_then(|digits| std::str::from_utf8(digits).ok());
    let address = digits.and_then(|digits| digits.parse().ok()).unwrap_or_default();
    let exchange =
        Exchange { late_reply: Some(LateReply { address, within: SLOWEST_REPLY }), ..Exchange::new(bytes, nature) };
    match replies {
        true => Exchange { patience: SLOWEST_REPLY, ..exchange.reply(scan_reply) },
        false => exchange.perhaps_reply(REPLY_TIME, scan_reply),
    }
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
