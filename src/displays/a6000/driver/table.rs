//! Every command, and the way from a frame back to one.

use serde_json::{Value, json};

use super::conversation::{self, Query, Read, WaitUntilIdle, Write};
use super::frame::{ACKNOWLEDGE, Frame, READ};
use super::{A6000, TYPE, backup, import, inputs, layout, modes, picture, resolution, screens, status, windows, wire};
use crate::protocol::standard::Brightness;
use crate::protocol::{Command, Decoded, Entry, Error};

type Decode = fn(&[u8]) -> Result<Value, Error>;

struct Row {
    name: &'static str,
    code: u8,
    entry: fn() -> Entry,
    params: Decode,
    /// Decodes the reply to a read, from BYT8 of its frame on.
    data: Option<Decode>,
}

fn params<T: wire::Wire>(content: &[u8]) -> Result<Value, Error> {
    let mut params = wire::to_json(&wire::from_bytes::<T>(content)?);
    if let Some(fields) = params.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    Ok(params)
}

fn data<R: Read>(content: &[u8]) -> Result<Value, Error> {
    match content.split_at_checked(1) {
        Some((query, reply)) if R::SIZES.contains(&reply.len()) => {
            Ok(conversation::data::<R>(&wire::from_bytes(query)?, &wire::from_bytes(reply)?))
        }
        _ => Err(Error::malformed("its length doesn't suit its read")),
    }
}

const fn write<W: Write>() -> Row {
    let name = <W as Command<A6000>>::SPEC.name;
    Row { name, code: W::CODE, entry: Entry::of::<A6000, W>, params: params::<W>, data: None }
}

const fn read<R: Read>() -> Row {
    let entry = Entry::of::<A6000, Query<R>>;
    Row { name: R::SPEC.name, code: R::CODE, entry, params: params::<R>, data: Some(data::<R>) }
}

/// Where two share a code, their contents start differently.
const WRITES: &[Row] = &[
    write::<inputs::SelectInput>(),
    write::<inputs::SetPip>(),
    write::<inputs::SelectPipSource>(),
    write::<inputs::SetPipArea>(),
    write::<inputs::SetInputBlackLevel>(),
    write::<inputs::SetInputBrightness>(),
    write::<inputs::SetInputColor>(),
    write::<inputs::AdjustVga>(),
    write::<modes::RecallMode>(),
    write::<modes::CopyMode>(),
    write::<windows::SelectChannel>(),
    write::<windows::SetWindowInputs>(),
    write::<windows::SetWindows>(),
    write::<windows::SetBorder>(),
    write::<windows::SetFadeTime>(),
    write::<windows::Fade>(),
    write::<layout::SetChannelLayout>(),
    write::<layout::SetCardLayout>(),
    write::<layout::SetLayout>(),
    write::<picture::SetWindowBlackLevel>(),
    write::<picture::SetWindowBrightness>(),
    write::<picture::SetWindowColor>(),
    write::<picture::SetOutputBlackLevel>(),
    write::<picture::SetOutputBrightness>(),
    write::<picture::SetOutputColor>(),
    write::<resolution::SetResolution>(),
    write::<resolution::SetCustomResolution>(),
    write::<screens::SetScreenSize>(),
    write::<screens::SetPanelArea>(),
    write::<screens::SetPanelAreas>(),
    write::<screens::CalculateLayout>(),
    write::<import::FactoryReset>(),
    write::<import::ImportInputs>(),
    write::<import::ImportSettings>(),
    write::<import::ImportLayout>(),
    write::<import::ApplyImport>(),
];

const READS: &[Row] = &[
    read::<status::GetStatus>(),
    read::<inputs::GetInput>(),
    read::<layout::ChannelInMode>(),
    read::<layout::CardInMode>(),
    read::<layout::GetLayout>(),
    read::<screens::GetScreenSizes>(),
    read::<screens::GetPanelAreas>(),
    read::<picture::GetPicture>(),
    read::<windows::GetBorders>(),
    read::<import::GetSettings>(),
];

pub fn commands() -> Vec<Entry> {
    let mut commands = vec![Entry::of::<A6000, Brightness>()];
    commands.extend(WRITES.iter().chain(READS).map(|row| (row.entry)()));
    commands.push(Entry::of::<A6000, WaitUntilIdle>());
    commands.push(Entry::of::<A6000, backup::Backup>());
    commands.push(Entry::of::<A6000, backup::Document>());
    commands
}

/// An acknowledgement is a copy of its request, and so decodes as that.
pub fn decode(bytes: &[u8]) -> Result<Decoded, Error> {
    let frame = Frame::parse(bytes)?;
    let address = Some(frame.address.into());
    if let Some(error) = frame.refusal() {
        // An error frame doesn't say which command it answers.
        return Ok(Decoded::Reply { command: "error", data: json!({}), address, error: Some(error) });
    }
    let (rows, code, content) = match (frame.code, frame.content) {
        (READ, [code, content @ ..]) => (READS, *code, content),
        (code, content) => (WRITES, code & !ACKNOWLEDGE, content),
    };
    let decode_as = |row: &Row| match row.data {
        Some(data) if content.len() > 1 => {
            Ok(Decoded::Reply { command: row.name, data: data(content)?, address, error: None })
        }
        _ => {
            let params = TYPE.command(row.name)?.check((row.params)(content)?).map_err(Error::malformed)?.params;
            let params = std::sync::Arc::unwrap_or_clone(params);
            Ok(Decoded::Request { command: row.name, params, address })
        }
    };
    let attempts = rows.iter().filter(|row| row.code == code).map(decode_as);
    attempts.reduce(Result::or).unwrap_or_else(|| Err(Error::malformed(format!("no command has the code {code:02X}"))))
}
