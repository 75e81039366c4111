//! Batch files: compiled from a list of commands, and read back into one.

use std::sync::Arc;

use binrw::binrw;
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Map, Value, json};

use super::codec::{Name, Pack, Unpack};
use super::fields::Area;
use super::files::{self, BatchExists, DeleteBatch, RenameBatch};
use super::frame::{END, MAX_CONTENT_BYTES};
use super::held_file::HeldFile;
use super::link::Packet;
use super::lookup::{Finding, find, if_understood, is_worth_asking};
use super::packets::{BeginBatchUpload, CRC, GetBatchChunk, Piece};
use super::power::SetBrightness;
use super::request::{ask, compile, parse, tell};
use super::source::{Source, in_base64};
use super::text::Text;
use super::upload::{FileHeader, opening, send_file};
use super::zones::Save;
use super::{Card, Fontcard, ROWS, TYPE, decode, settings, start_guard};
use crate::charset::Charset;
use crate::protocol::standard::Brightness;
use crate::protocol::{Code, Command, Error, Outcome, Spec, to_hex, weight};
use crate::schema::excerpt;

const ALLOWED: [u16; 31] = [
    0x0038, 0x0040, 0x0044, 0x004C, 0x007A, 0x007B, 0x0200, 0x0204, 0x0210, 0x021C, 0x0238, 0x0240, 0x0303, 0x0304,
    0x0305, 0x0310, 0x0312, 0x0316, 0x0317, 0x0319, 0x031A, 0x031E, 0x0327, 0x0700, 0x0701, 0x0702, 0x0703, 0x0705,
    0x0706, 0x0707, 0x0710,
];
const MAX_BATCH_BYTES: usize = 256 << 10;
const MAX_COMMANDS: usize = 2048;
/// A list of commands that weighs more is too slow to compile on the ports' thread.
const SHORT_LIST_BYTES: usize = 64 << 10;
/// Holds a new batch file until it is whole and can take an old one's name.
const SPARE_NAME: &str = "~upload";

#[binrw]
#[brw(magic = b"\xAA\xA5")]
struct Item {
    #[br(temp, assert((2..=MAX_CONTENT_BYTES + 2).contains(&usize::from(length))))]
    #[bw(calc = content.len() as u16 + 2)]
    length: u16,
    code: u16,
    #[br(count = length - 2)]
    content: Vec<u8>,
    #[br(temp, assert(end == END))]
    #[bw(calc = END)]
    end: [u8; 2],
}

fn check_size(bytes: usize) -> Result<(), Error> {
    match bytes > MAX_BATCH_BYTES {
        true => Err(Error::too_long("the batch file", bytes, MAX_BATCH_BYTES, "bytes")),
        false => Ok(()),
    }
}

fn items(file: &[u8]) -> Result<Vec<Item>, Error> {
    /// The two marks, the length and the code.
    const WRAP_BYTES: usize = 8;
    check_size(file.len())?;
    let mut rest = FileHeader::check(file, FileHeader::BATCH, "batch file", FileHeader::BYTES)?;
    let mut items = Vec::new();
    while !rest.is_empty() {
        let damaged = |_| Error::invalid(format!("the batch file is damaged at byte {}", file.len() - rest.len()));
        let item = Item::unpack(rest, Charset::Ascii).map_err(damaged)?;
        rest = &rest[WRAP_BYTES + item.content.len()..];
        items.push(item);
    }
    match items.len() {
        count if count > MAX_COMMANDS => Err(Error::too_long("the batch file", count, MAX_COMMANDS, "commands")),
        _ => Ok(items),
    }
}

fn at(index: usize) -> impl Fn(Error) -> Error {
    move |error| Error { message: format!("commands[{index}]: {error}"), ..error }
}

fn not_allowed(name: &str) -> Error {
    Error::invalid(format!("{} is not allowed in a batch", excerpt(name)))
}

impl Item {
    /// Refuses a command that no batch may hold. It reads only the code and the `save` flag, so that a ready-made file
    /// passes even if it has parameters that we wouldn't send.
    fn check(&self) -> Result<(), Error> {
        let name = || decode::name(self.code).map_or_else(|| format!("code {:#06X}", self.code), str::to_owned);
        let style_at = match self.code {
            code if !ALLOWED.contains(&code) => return Err(not_allowed(&name())),
            0x0303 => 12,
            0x0304 => 10,
            0x0310..=0x0327 => 4,
            _ => return Ok(()),
        };
        // An event could run the batch any number of times, and the flash budget would never see those writes.
        match self.content.get(style_at..).map(|style| Save::unpack(style, Charset::Ascii)) {
            Some(Ok(Save(false))) => Ok(()),
            Some(Ok(Save(true))) => {
                Err(Error::invalid("save can't be true in a batch: every run would wear the flash"))
            }
            _ => Err(Error::invalid(format!("{} is cut short", name()))),
        }
    }
}

fn check_file(file: &[u8]) -> Result<(), Error> {
    items(file)?.iter().enumerate().try_for_each(|(index, item)| item.check().map_err(at(index)))
}

/// Whether this file restarts the card or switches it off.
pub fn stops_the_card(file: &[u8]) -> Result<bool, Error> {
    let stops = |item: &Item| matches!((item.code, &item.content[..]), (0x007B, _) | (0x007A, [0, ..]));
    Ok(items(file)?.iter().any(stops))
}

pub struct Outline {
    pub commands: u32,
    pub draws: bool,
}

/// What a batch on the card does. One that can't be read is taken to draw.
pub async fn outline(cx: &Card, name: &Name) -> Result<Outline, Error> {
    let file = if is_worth_asking::<GetBatchChunk>(cx) { if_understood(fetch(cx, name).await)? } else { None };
    let draws = |item: &Item| matches!(item.code, 0x007B | 0x0200..=0x03FF);
    Ok(match file.and_then(|file| items(&file).ok()) {
        Some(items) => Outline { commands: items.len() as u32, draws: items.iter().any(draws) },
        None => Outline { commands: 1, draws: true },
    })
}

#[derive(Deserialize, JsonSchema)]
struct Step {
    /// The command's name.
    command: String,
    /// Its parameters.
    #[serde(default)]
    params: Map<String, Value>,
}

impl Step {
    fn compile(self, cx: &Card, screen: Area) -> Result<Packet, Error> {
        let entry = TYPE.command(&self.command).map_err(|error| Error::invalid(error.message))?;
        let name = entry.spec.name;
        let row = ROWS.iter().find(|row| row.spec.name == name && row.codes.iter().all(|code| ALLOWED.contains(code)));
        let params = || entry.check(self.params.into()).map(|checked| checked.params);
        match (name, row) {
            (_, Some(row)) => (row.compile)(&*params()?, cx),
            ("brightness", _) => compile(&SetBrightness::from(parse::<Brightness>(&*params()?)?), cx),
            ("text", _) => parse::<Text>(&*params()?)?.for_batch(cx, screen),
            _ => Err(not_allowed(name)),
        }
    }
}

/// The file that `upload_batch` makes of the `commands` in these parameters.
pub async fn compile_commands(cx: &Card, params: Arc<Value>) -> Result<HeldFile, Error> {
    let has_text = params["commands"].as_array().into_iter().flatten().any(|step| step["command"] == "text");
    let screen = if has_text { settings::screen(cx).await? } else { Area::default() };
    let is_long = weight::exceeds(&params, SHORT_LIST_BYTES);
    let compile = move |cx: &Card| HeldFile::new(compile_file(cx, &params["commands"], screen)?);
    if is_long { cx.offload_with_copy(compile).await } else { compile(cx) }
}

fn compile_file(cx: &Card, commands: &Value, screen: Area) -> Result<Vec<u8>, Error> {
    let mut body = Vec::new();
    for (index, step) in commands.as_array().into_iter().flatten().enumerate() {
        let Packet { code, content, .. } = parse::<Step>(step)?.compile(cx, screen).map_err(at(index))?;
        body.extend(Item { code, content }.pack(Charset::Ascii)?);
    }
    let size = FileHeader::BYTES + body.len();
    check_size(size)?;
    let header =
        FileHeader { kind: FileHeader::BATCH, version: 0, size: size as u32, data_offset: FileHeader::BYTES as u32 };
    Ok([header.pack(Charset::Ascii)?, body].concat())
}

/// Stores a batch file, from a list of commands or ready-made, in place of any of its name.
#[derive(Deserialize, JsonSchema)]
pub struct UploadBatch {
    name: Name,
    /// The commands to compile, in place of `data` or `file`.
    #[schemars(with = "Option<Vec<Step>>", length(min = 1, max = MAX_COMMANDS))]
    commands: Option<IgnoredAny>,
    #[serde(flatten)]
    source: Source,
}

impl Command<Fontcard> for UploadBatch {
    const SPEC: Spec = Spec::one_shot("upload_batch").prepares().flash().bulky();

    async fn run(self, cx: Card) -> Outcome {
        let UploadBatch { name, commands, source } = self;
        settings::learn_locale(&cx).await?;
        let charset = cx.driver().charset();
        name.to_bytes(charset)?;
        let file = match (commands, source.is_given()) {
            (Some(_), false) => compile_commands(&cx, cx.params()).await?,
            (None, true) => source.load(&cx).await?,
            _ => return Err(Error::invalid("give one of commands, data and file")),
        };
        check_file(&file)?;
        start_guard::check_upload(&cx, &name, &file).await?;
        // The card refuses a name that it has, and the old file should outlive an upload that breaks off.
        let replaces = name.0 != SPARE_NAME && exists(&cx, &name).await?;
        let first_name = if replaces { Name(SPARE_NAME.into()) } else { name.clone() };
        if replaces && exists(&cx, &first_name).await? {
            tell(&cx, DeleteBatch { name: first_name.clone() }).await?;
        }
        let begin = compile(&BeginBatchUpload { opening: opening(&file), name: first_name.clone() }, &cx)?;
        let data = send_file(&cx, &format!("batch {}", name.0), begin, &file).await?;
        if replaces {
            tell(&cx, DeleteBatch { name: name.clone() }).await?;
            tell(&cx, RenameBatch { name: first_name, new_name: name }).await?;
        }
        files::note_change(&cx, "list_batches");
        Ok(Some(data))
    }
}

async fn exists(cx: &Card, name: &Name) -> Result<bool, Error> {
    Ok(matches!(find(cx, BatchExists { name: name.clone() }).await?, Finding::Present(_)))
}

/// Reads a batch file, as `commands` and in base64 as `data`.
#[derive(Deserialize, JsonSchema)]
pub struct DownloadBatch {
    name: Name,
}

pub async fn fetch(cx: &Card, name: &Name) -> Result<Vec<u8>, Error> {
    let piece = |offset: Option<usize>| {
        ask(cx, GetBatchChunk { offset: offset.map(|offset| offset as u32), name: name.clone() })
    };
    let out_of_turn = || Error::malformed("the card sent another piece of the file than was asked for");
    let Piece::Size(opening) = piece(None).await? else { return Err(out_of_turn()) };
    let size = opening.size_bytes as usize;
    check_size(size)?;
    let mut file = Vec::new();
    while file.len() < size {
        match piece(Some(file.len())).await? {
            Piece::Data(chunk) if chunk.offset as usize == file.len() => file.extend(chunk.data),
            _ => return Err(out_of_turn()),
        }
    }
    match piece(Some(size)).await? {
        // Unlike an upload's, this CRC is over the file alone.
        Piece::End(closing) if closing.crc32 == CRC.checksum(&file) => Ok(file),
        _ => Err(Error::new(Code::DeviceError, "the batch file arrived damaged: its CRC-32 is wrong")),
    }
}

impl Command<Fontcard> for DownloadBatch {
    const SPEC: Spec = Spec::query("download_batch").main("name");

    async fn run(self, cx: Card) -> Outcome {
        settings::learn_locale(&cx).await?;
        let file = fetch(&cx, &self.name).await?;
        let charset = cx.driver().charset();
        // The file is worth having even where we can't read it.
        let describe = |item: Item| match decode::request(item.code, &item.content, charset) {
            Ok((command, params)) => json!({"command": command, "params": params}),
            Err(_) => json!({"code": format!("{:#06X}", item.code), "hex": to_hex(&item.content)}),
        };
        let items = items(&file).inspect_err(|error| cx.warn(error.to_string())).unwrap_or_default();
        let commands: Vec<_> = items.into_iter().map(describe).collect();
        Ok(Some(json!({"name": self.name, "commands": commands, "data": in_base64::encode(&file)})))
    }
}
