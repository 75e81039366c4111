//! The handshake and the baud rate.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{HEADER, Qdm12864, code, send};
use crate::protocol::{Command, Cx, Error, Nature, Outcome, Purpose, Scan, Spec};

const READY: [u8; 4] = [HEADER, code::HANDSHAKE, b'O', b'K'];
const REPLY_BYTES: usize = READY.len() + 2;
/// In the order of their codes.
pub const RATES: [u32; 8] = [115_200, 57600, 28800, 14400, 9600, 19200, 38400, 4800];

pub fn scan_reply(bytes: &[u8]) -> Scan {
    match bytes.iter().zip(READY).all(|(byte, due)| *byte == due) {
        false => Scan::No,
        true if bytes.len() < REPLY_BYTES => Scan::Partial,
        true => Scan::Frame(REPLY_BYTES),
    }
}

pub fn read_reply(reply: &[u8]) -> Option<Value> {
    let &[year, month] = reply.strip_prefix(&READY)? else { return None };
    // The one example, 07 04, could be BCD or binary: take it as BCD where it can be.
    let number = |byte: u8| if byte & 0x0F > 9 { byte } else { byte / 16 * 10 + byte % 16 };
    Some(json!({"manufactured": format!("{}-{:02}", 2000 + u16::from(number(year)), number(month))}))
}

/// Asks whether the terminal is ready, and when it was made. It needs three wires and `replies = true`.
#[derive(Deserialize, JsonSchema)]
pub struct Handshake {}

impl Command<Qdm12864> for Handshake {
    const SPEC: Spec = Spec::query("handshake");

    async fn run(self, cx: Cx<Qdm12864>) -> Outcome {
        if cx.purpose() != Purpose::Offline {
            cx.need_replies()?;
        }
        let handshake = cx.driver().paced(vec![HEADER, code::HANDSHAKE], Nature::Read);
        let reply = cx.exchange(handshake.reply(scan_reply)).await?;
        let data = reply.as_deref().and_then(read_reply).ok_or_else(|| Error::malformed("no answer to a handshake"))?;
        cx.set_state("device", data.clone());
        Ok(Some(data))
    }
}

/// Sets the baud rate that the terminal has from its next power-up on.
#[derive(Deserialize, JsonSchema)]
pub struct SetBaud {
    #[schemars(extend("enum" = [4800, 9600, 14400, 19200, 28800, 38400, 57600, 115_200]))]
    baud: u32,
    /// Two bytes of the frame that have no effect.
    #[serde(default)]
    filler: u16,
}

/// The data of the frame that sets the rate with this code.
pub fn baud_data(rate: u8, [first, second]: [u8; 2]) -> [u8; 9] {
    let [high, low] = (u16::from(rate) + u16::from(first) + u16::from(second)).to_be_bytes();
    [0x55, 0xAA, 0x5A, 0xA5, rate, first, second, high, low]
}

impl Command<Qdm12864> for SetBaud {
    const SPEC: Spec = Spec::one_shot("set_baud").main("baud").maintenance().flash();

    async fn run(self, cx: Cx<Qdm12864>) -> Outcome {
        let rate = RATES.iter().take_while(|rate| **rate != self.baud).count() as u8;
        send(&cx, code::BAUD, &baud_data(rate, self.filler.to_be_bytes())).await?;
        // The new rate applies at the terminal's next power-up, which the agent can't see. So the user has to change
        // the port.
        cx.warn(format!("switch the terminal off and on, then set baud = {} on its port", self.baud));
        Ok(None)
    }
}
