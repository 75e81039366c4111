//! Frames back into commands.

use std::io::Cursor;

use binrw::BinRead;
use serde::Serialize;
use serde_json::{Value, json};

use super::frame::{Request, code};
use super::layout::{self, ScrollingLayout, StillLayout};
use super::system::{self, RATES, SAVE_RATE};
use crate::charset::{self, Charset};
use crate::protocol::{Decoded, Error};

pub fn frame(frame: &[u8]) -> Result<Decoded, Error> {
    if let [byte] = *frame {
        // Nothing marks a reply as one read's or the other's; the models of the manual end in A.
        let (command, data) = match system::identity(byte) {
            Some(identity) if byte & 0x0F == 0x0A => ("get_model", identity),
            _ => ("get_address", json!({"address": byte})),
        };
        return Ok(Decoded::Reply { command, data, address: None, error: None });
    }
    let (address, request) = Request::parse(frame)?;
    let unknown = || Error::malformed(format!("the manual has no command {:02X} with these values", request.code));
    let (command, params) = command(&request).ok_or_else(unknown)?;
    super::TYPE.command(command)?.check(params.clone()).map_err(Error::malformed)?;
    Ok(Decoded::Request { command, params, address: Some(address.into()) })
}

fn command(request: &Request) -> Option<(&'static str, Value)> {
    // Where a command has a saving twin, that has the odd code.
    let save = request.code % 2 == 1;
    let text = || charset::narrow(&Charset::Gb2312.decode(&request.data));
    let [first, value] = request.arguments;
    Some(match (request.code, first, value) {
        (code::GET_MODEL, 1, 2) => ("get_model", json!({})),
        (code::SET_ADDRESS, ..) => ("set_address", json!({"address": value})),
        (code::GET_ADDRESS, ..) => ("get_address", json!({})),
        (code::SWITCH, _, 0 | 1) => ("power", json!({"on": value == 1})),
        (code::SWITCH, _, 2 | 3) => ("switch_caption", json!({"caption": "scrolling", "on": value == 3})),
        (code::SWITCH, _, 4 | 5) => ("switch_caption", json!({"caption": "still", "on": value == 5})),
        (code::STARTUP, 0, 0..=3) => {
            ("set_startup_captions", json!({"still": value & 2 != 0, "scrolling": value & 1 != 0}))
        }
        (code::REBOOT, 5, 5) => ("reboot", json!({})),
        (code::FACTORY_RESET, 6, 6) => ("factory_reset", json!({})),
        (code::BAUD, ..) => ("set_baud", json!({"baud": RATES.get(usize::from(value))?, "save": first == SAVE_RATE})),
        (code::SCROLLING_LAYOUT | code::SAVED_SCROLLING_LAYOUT, ..) => {
            ("set_scrolling_layout", layout_params::<ScrollingLayout>(&request.data, save)?)
        }
        (code::STILL_LAYOUT | code::SAVED_STILL_LAYOUT, ..) => {
            ("set_still_layout", layout_params::<StillLayout>(&request.data, save)?)
        }
        (code::BRIGHTNESS, ..) => ("brightness", json!({"percent": layout::percent(value)?})),
        (code::OFFSET, ..) => ("set_horizontal_offset", json!({"x": value})),
        (code::SCROLLING | code::SAVED_SCROLLING, ..) => {
            ("set_scrolling_caption", json!({"text": text(), "save": save}))
        }
        (code::STILL | code::SAVED_STILL, ..) => ("set_still_caption", json!({"text": text(), "save": save})),
        (code::GROUP, _, 0..=3) => ("update_group", json!({"group": value + 1, "text": text()})),
        _ => return None,
    })
}

fn layout_params<T: for<'a> BinRead<Args<'a> = ()> + Serialize>(data: &[u8], save: bool) -> Option<Value> {
    let mut params = json!(T::read_be(&mut Cursor::new(data)).ok()?);
    params["save"] = save.into();
    Some(params)
}
