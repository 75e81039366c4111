//! Names a frame's command and parameters.

use serde_json::{Value, json};

use super::fields::Encoding;
use super::frame::{Frame, REPLY};
use super::request::{Answer, Row};
use super::{ROWS, TYPE};
use crate::charset::Charset;
use crate::protocol::{Decoded, Error};

/// A reply doesn't say which packet of a transfer it answers.
const UPLOADS: [(u16, &str); 4] =
    [(0x0096, "upload_firmware"), (0x0104, "upload_font"), (0x0504, "upload_batch"), (0x0604, "upload_image")];

pub fn frame(bytes: &[u8]) -> Result<Decoded, Error> {
    let frame = Frame::parse(bytes)?;
    if frame.code & REPLY == 0 {
        let (command, params) = request(frame.code, frame.content, Charset::Gb2312)?;
        return Ok(Decoded::Request { command, params, address: Some(frame.destination.into()) });
    }
    let code = frame.code & !REPLY;
    let (row, command) = rows_with(code).next().zip(name(code)).ok_or_else(|| unknown(code))?;
    let (data, error) = match frame.result() {
        Ok(reply) => ((row.read_reply)(Answer { source: frame.source, reply })?, None),
        Err(error) if error.device_code.is_some() => (Value::Null, Some(error)),
        Err(error) => return Err(error),
    };
    let data = if data.is_null() { json!({}) } else { data };
    Ok(Decoded::Reply { command, data, address: Some(frame.source.into()), error })
}

fn rows_with(code: u16) -> impl Iterator<Item = &'static Row> {
    ROWS.iter().filter(move |row| row.codes.contains(&code))
}

/// The command that a code stands for, as far as that can be told without a content.
pub fn name(code: u16) -> Option<&'static str> {
    let upload = UPLOADS.iter().find(|(own, _)| *own == code).map(|(_, name)| *name);
    upload.or_else(|| rows_with(code).next().map(|row| row.spec.name))
}

fn unknown(code: u16) -> Error {
    Error::malformed(format!("no command has the code {code:#06X}"))
}

/// The command and parameters that give this code and content on a card with this charset.
pub fn request(code: u16, content: &[u8], charset: Charset) -> Result<(&'static str, Value), Error> {
    let mut failure = unknown(code);
    for row in rows_with(code) {
        match parameters(row, code, content, charset) {
            Ok(params) => return Ok((row.spec.name, params)),
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

fn parameters(row: &Row, code: u16, content: &[u8], charset: Charset) -> Result<Value, Error> {
    let name = row.spec.name;
    let entry = TYPE.command(name)?;
    let read = |charset| match (row.read_request)(content, charset)? {
        (params, again) if again == content => Ok(params),
        _ => Err(Error::malformed(format!("its content holds bytes that no parameter of {name} stands for"))),
    };
    let in_another_encoding = || {
        entry.schema()["properties"].get("encoding")?;
        Encoding::ALL.into_iter().find_map(|encoding| {
            let mut params: Value = read(encoding.charset()).ok()?;
            params["encoding"] = json!(encoding);
            Some(params)
        })
    };
    let mut params = read(charset).or_else(|error| in_another_encoding().ok_or(error))?;
    if row.codes.len() > 1 {
        params["timer"] = json!(row.codes.iter().position(|own| *own == code).map(|index| index + 1));
    }
    entry.check(params.clone()).map_err(|error| Error::malformed(format!("in {name}, {error}")))?;
    Ok(params)
}
