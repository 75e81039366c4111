//! Frames back into commands.

use serde_json::{Value, json};

use super::effects::SHIFTS;
use super::system::{self, RATES};
use super::{HEADER, code};
use crate::charset::Charset;
use crate::protocol::{Decoded, Error, to_hex};

pub fn frame(frame: &[u8]) -> Result<Decoded, Error> {
    if let Some(data) = system::read_reply(frame) {
        return Ok(Decoded::Reply { command: "handshake", data, address: None, error: None });
    }
    let [HEADER, code, ref data @ ..] = *frame else {
        return Err(Error::malformed("a frame is AA, the command and its data"));
    };
    let (command, params) = command(code, data)?;
    super::TYPE.command(command)?.check(params.clone()).map_err(Error::malformed)?;
    Ok(Decoded::Request { command, params, address: None })
}

fn command(code: u8, data: &[u8]) -> Result<(&'static str, Value), Error> {
    Ok(match (code, data) {
        (code::HANDSHAKE, []) => ("handshake", json!({})),
        (code::CLEAR, []) => ("clear", json!({})),
        (code::ASCII | code::CHINESE, [row, column, text @ ..]) => {
            ("write_text", json!({"row": row, "column": column, "text": Charset::Gb2312.decode(text)}))
        }
        (code::CHARACTER, [row, column, character @ b' '..=b'~', left @ (0 | 1)]) => {
            let half = if *left == 1 { "left" } else { "right" };
            ("write_character", json!({"row": row, "column": column, "half": half, "character": *character as char}))
        }
        (code::FIRST_SHIFT..=code::LAST_SHIFT, [top, left, bottom, right]) => {
            let (direction, wrap) = SHIFTS[usize::from(code - code::FIRST_SHIFT)];
            let params = json!({
                "direction": direction, "wrap": wrap,
                "first_row": top, "first_column": left, "last_row": bottom, "last_column": right,
            });
            ("shift", params)
        }
        (code::FADE_OUT, []) => ("fade_out", json!({})),
        (code::FADE_IN, []) => ("fade_in", json!({})),
        (code::BACKLIGHT_OFF | code::BACKLIGHT_ON, []) => ("power", json!({"on": code == code::BACKLIGHT_ON})),
        (code::BACKLIGHT_LEVEL, [level @ 1..=255]) => ("set_backlight", json!({"level": level})),
        (code::BAUD, &[_, _, _, _, rate @ 0..8, first, second, _, _]) => {
            let due = system::baud_data(rate, [first, second]);
            if data != due {
                return Err(Error::malformed(format!("its key or checksum is wrong; {} is due", to_hex(&due))));
            }
            ("set_baud", json!({"baud": RATES[usize::from(rate)], "filler": u16::from_be_bytes([first, second])}))
        }
        (code::MAKER_INFO, []) => ("show_maker_info", json!({})),
        _ => return Err(Error::malformed(format!("the manual has no command {code:02X} with this data"))),
    })
}
