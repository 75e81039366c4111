//! Frames back into commands.

use serde_json::{Value, json};

use super::directives::{Area, Directives, Flash, PALETTE, Span, TEXT_RULES, VerticalAlign};
use super::effect::Effect;
use super::{Settings, frame, programs};
use crate::charset::{self, Charset};
use crate::protocol::standard::Align;
use crate::protocol::{Decoded, Error, Scan, to_hex};

pub fn frame(frame: &[u8]) -> Result<Decoded, Error> {
    if frame::scan_reply(frame) == Scan::Frame(frame.len()) {
        // A reply doesn't name its request.
        let command = if frame[2] == b'K' { "select_program" } else { "text" };
        return Ok(Decoded::Reply { command, data: json!({"ok": true}), address: None, error: None });
    }
    let (is_switch, mut body) = match frame {
        [b'#', b'#', body @ .., b'@'] => (true, body),
        [b'!', b'#', body @ .., b'$', b'$'] => (false, body),
        _ => return Err(Error::malformed("a request runs from ## to @, or from !# to $$")),
    };
    let address = number::<u32>(&mut body, 3).ok_or_else(|| Error::malformed("the address must be three digits"))?;
    let (command, params) = if is_switch {
        switch(body).ok_or_else(|| Error::malformed("the program must be 0001 to 0099, 0801 or 0802"))?
    } else {
        let directives = read(body).ok_or_else(|| Error::malformed("a directive is unknown, or its value is"))?;
        match directives.body(|text| Ok(charset::encode(text, TEXT_RULES).bytes)) {
            Ok(again) if again == body => plainest_command(directives),
            // Another sender may order or repeat directives as no command does.
            _ => ("raw", json!({"hex": to_hex(frame)})),
        }
    };
    super::TYPE.command(command)?.check(params.clone()).map_err(Error::malformed)?;
    Ok(Decoded::Request { command, params, address: Some(address) })
}

fn number<T: std::str::FromStr>(bytes: &mut &[u8], digits: usize) -> Option<T> {
    let field = bytes.split_off(..digits).filter(|field| field.iter().all(u8::is_ascii_digit))?;
    std::str::from_utf8(field).ok()?.parse().ok()
}

fn choice<T: Copy>(bytes: &mut &[u8], choices: &[T]) -> Option<T> {
    choices.get(number::<usize>(bytes, 1)?.checked_sub(1)?).copied()
}

fn switch(mut body: &[u8]) -> Option<(&'static str, Value)> {
    match number(&mut body, 4).filter(|_| body.is_empty())? {
        programs::NEXT => Some(("next_program", json!({}))),
        programs::PREVIOUS => Some(("previous_program", json!({}))),
        program @ 1..=99 => Some(("select_program", json!({"program": program}))),
        _ => None,
    }
}

fn read(mut body: &[u8]) -> Option<Directives> {
    let body = &mut body;
    let mut found = Directives::default();
    let mut color = None;
    while !body.is_empty() {
        let text_length = body.iter().take_while(|byte| **byte != b'%').count();
        if text_length > 0 {
            let text = Charset::Gb2312.decode(body.split_off(..text_length)?);
            found.spans.push(Span { text, color: color.take() });
            continue;
        }
        let style = &mut found.style;
        let name_length = if matches!(body.get(1)?, b'C' | b'F') { 2 } else { 3 };
        match body.split_off(..name_length)? {
            b"%ZD" => found.delete_zone = Some(number(body, 2)?),
            b"%ZI" => found.zone = Some(number(body, 2)?),
            b"%ZC" => {
                let mut field = || number(body, 4);
                found.area = Some(Area { x: field()?, y: field()?, width: field()?, height: field()? });
            }
            b"%ZA" => style.effect = Some(Effect::from_code(number(body, 2)?).unwrap_or(Effect::Immediate)),
            b"%ZS" => style.speed = Some(number(body, 2)?),
            b"%ZH" => style.hold_s = Some(number::<f64>(body, 4)? / 10.0),
            b"%ZF" => found.flash = Some(choice(body, &[Flash::Save, Flash::Erase])?),
            b"%F" => style.font_size = Some(number(body, 2)?),
            b"%AH" => style.align = Some(choice(body, &[Align::Left, Align::Center, Align::Right])?),
            b"%AV" => {
                let choices = [VerticalAlign::Top, VerticalAlign::Middle, VerticalAlign::Bottom];
                style.vertical_align = Some(choice(body, &choices)?);
            }
            b"%C" => color = Some(choice(body, PALETTE.0)?),
            _ => return None,
        }
    }
    Some(found)
}

/// The everyday command that sends just these directives, if there is one.
fn plainest_command(found: Directives) -> (&'static str, Value) {
    let panel = Settings::default();
    let is_bare = found.spans.is_empty() && found.style == Default::default();
    let is_styled = found.style == found.style.completed(false);
    let is_text = is_styled && !found.spans.is_empty() && found.spans.iter().all(|span| span.color.is_some());
    let with_text = |mut params: Value| {
        match &found.spans[..] {
            [span] => (params["text"], params["color"]) = (json!(span.text), json!(span.color)),
            spans => params["spans"] = json!(spans),
        }
        params
    };
    match (found.delete_zone, found.zone, found.area, found.flash) {
        (Some(0), None, None, None) if is_bare => ("delete_all_zones", json!({})),
        (Some(zone), None, None, None) if is_bare => ("delete_zone", json!({"zone": zone})),
        (None, Some(zone), None, Some(Flash::Save)) if is_bare => ("save_zone", json!({"zone": zone})),
        (None, Some(zone), None, Some(Flash::Erase)) if is_bare => ("erase_zone", json!({"zone": zone})),
        (None, Some(zone), Some(area), None) if is_bare && area.fits(panel) => {
            let Area { x, y, width, height } = area;
            ("create_zone", json!({"zone": zone, "x": x, "y": y, "width": width, "height": height}))
        }
        (Some(0), Some(1), Some(area), None) if is_text && area == Area::whole(panel) => {
            ("text", with_text(json!(found.style)))
        }
        (None, Some(zone), None, None | Some(Flash::Save)) if is_text => {
            let mut params = with_text(json!(found.style));
            (params["zone"], params["save"]) = (zone.into(), found.flash.is_some().into());
            ("fill_zone", params)
        }
        _ => {
            let given = json!(found).as_object().cloned().into_iter().flatten().filter(|(_, value)| !value.is_null());
            ("send_directives", Value::Object(given.collect()))
        }
    }
}
