//! Sends whole files: fonts, images and firmware here, batch files from `batch`.

use binrw::{BinRead, BinWrite};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::bitmap::{self, Bitmap, Fit, MAX_SIDE, Wanted};
use super::codec::{Pack, Unpack};
use super::files::{self, DeleteFont, DeleteImage, Image};
use super::frame::refusal::EXISTS;
use super::held_file::HeldFile;
use super::link::{self, Packet};
use super::lookup::look_up;
use super::packets::{BeginFirmwareUpload, BeginFontUpload, BeginImageUpload, Chunk, MAX_CHUNK_BYTES, Opening};
use super::panel::{Colors, GetPanel};
use super::request::{Hooks, compile, tell};
use super::settings::{self, Font, GetFlashFree};
use super::source::Source;
use super::{Card, Fontcard, image_file, power};
use crate::charset::Charset;
use crate::protocol::{Code, Command, Error, Outcome, Spec};

/// How font and batch files begin.
#[derive(BinRead, BinWrite)]
pub struct FileHeader {
    pub kind: [u8; 2],
    pub version: u16,
    pub size: u32,
    #[brw(pad_before = 4)]
    pub data_offset: u32,
}

impl FileHeader {
    pub const BYTES: usize = 16;
    pub const FONT: [u8; 2] = *b"ZK";
    pub const BATCH: [u8; 2] = *b"BA";

    /// What follows the headers of a file of this kind, which take at least `least` bytes.
    pub fn check<'a>(file: &'a [u8], kind: [u8; 2], what: &str, least: usize) -> Result<&'a [u8], Error> {
        let header = FileHeader::unpack(file, Charset::Ascii).ok().filter(|header| header.kind == kind);
        let mark = kind.escape_ascii();
        let header = header.ok_or_else(|| Error::invalid(format!("this is no {what}: it lacks the {mark} header")))?;
        if header.size as usize != file.len() {
            let sizes = format!("its header says {} bytes, and it has {}", header.size, file.len());
            return Err(Error::invalid(format!("the {what} is damaged: {sizes}")));
        }
        let data = file.get(header.data_offset as usize..).filter(|_| header.data_offset as usize >= least);
        data.ok_or_else(|| Error::invalid(format!("the {what} is damaged: its data can't start where its header says")))
    }
}

pub fn opening(file: &[u8]) -> Opening {
    Opening { size_bytes: file.len() as u32 }
}

/// Publishes `state/transfer`, once for each percent.
struct Progress<'a> {
    cx: &'a Card,
    name: &'a str,
    total: usize,
    sent: usize,
}

impl Progress<'_> {
    fn percent(&self) -> u64 {
        self.sent as u64 * 100 / self.total as u64
    }

    fn publish(&self, status: &str) {
        let Progress { name, total, sent, .. } = self;
        let percent = self.percent();
        let state =
            json!({"name": name, "sent_bytes": sent, "total_bytes": total, "percent": percent, "status": status});
        self.cx.set_state("transfer", state);
    }

    fn advance(&mut self, bytes: usize) {
        let before = self.percent();
        self.sent += bytes;
        if (before + 1..100).contains(&self.percent()) {
            self.publish("sending");
        }
    }
}

/// Sends a file, and gives the result's data. `begin` is its first packet.
pub async fn send_file(cx: &Card, name: &str, begin: Packet, file: &HeldFile) -> Result<Value, Error> {
    if !link::is_answered(cx, begin.code) {
        let why = "an upload needs the card's answers, which replies = false or silent mode rules out";
        return Err(Error::unsupported(why));
    }
    let free = look_up(cx, GetFlashFree {}).await?.map(|flash| flash.free_bytes);
    if let Some(free) = free.filter(|free| file.len() > *free as usize) {
        let message = format!("{name} has {} bytes, and the card has {free} free; delete something", file.len());
        return Err(Error::new(Code::TooLong, message));
    }
    let mut progress = Progress { cx, name, total: file.len(), sent: 0 };
    progress.publish("sending");
    let sent = send_packets(cx, begin, file, &mut progress).await;
    progress.publish(if sent.is_ok() { "done" } else { "failed" });
    sent.map(|()| json!(file.closing())).map_err(|error| {
        let message = format!("the upload broke off after {} of {} bytes: {error}", progress.sent, file.len());
        Error { message, ..error }
    })
}

async fn send_packets(cx: &Card, begin: Packet, file: &HeldFile, progress: &mut Progress<'_>) -> Result<(), Error> {
    let code = begin.code;
    let packet = |content| Packet { code, content, is_query: false, writes_flash: true };
    link::send(cx, begin).await?;
    for data in file.chunks(MAX_CHUNK_BYTES) {
        let chunk = Chunk { offset: progress.sent as u32, data: data.to_vec() };
        link::send(cx, packet(chunk.pack(Charset::Ascii)?)).await?;
        progress.advance(data.len());
    }
    link::send(cx, packet(file.closing().pack(Charset::Ascii)?)).await.map(drop)
}

/// The manual doesn't say whether a font or an image replaces one of its number, so we delete only on refusal.
async fn send_over(
    cx: &Card,
    name: &str,
    begin: impl Hooks,
    delete: impl Hooks,
    file: &HeldFile,
) -> Result<Value, Error> {
    match send_file(cx, name, compile(&begin, cx)?, file).await {
        Err(error) if error.device_code == Some(EXISTS) => {
            tell(cx, delete).await?;
            send_file(cx, name, compile(&begin, cx)?, file).await
        }
        result => result,
    }
}

/// Stores a font file from the vendor's software, in place of any font of its number.
#[derive(Deserialize, JsonSchema)]
pub struct UploadFont {
    #[serde(flatten)]
    font: Font,
    #[serde(flatten)]
    source: Source,
}

impl Command<Fontcard> for UploadFont {
    const SPEC: Spec = Spec::one_shot("upload_font").prepares().flash().bulky();

    async fn run(self, cx: Card) -> Outcome {
        const HEADERS_BYTES: usize = 0x4C;
        let (font, file) = (self.font, self.source.load(&cx).await?);
        FileHeader::check(&file, FileHeader::FONT, "font file", HEADERS_BYTES)?;
        let begin = BeginFontUpload { opening: opening(&file), font };
        let data = send_over(&cx, &format!("font {}", font.font), begin, DeleteFont { font }, &file).await?;
        files::note_change(&cx, "list_fonts");
        Ok(Some(data))
    }
}

/// Stores a PNG, JPEG, GIF, WebP or BMP, fitted to a size and reduced to the panel's colours, in place of any image of its number.
#[derive(Deserialize, JsonSchema)]
pub struct UploadImage {
    image: Image,
    #[serde(flatten)]
    source: Source,
    /// With only one of `width` and `height`, the other keeps the proportions.
    #[schemars(range(min = 1, max = MAX_SIDE))]
    width: Option<u32>,
    /// With neither, a picture that is larger than the screen shrinks to it.
    #[schemars(range(min = 1, max = MAX_SIDE))]
    height: Option<u32>,
    /// Where the proportions differ: `contain` (the default) adds black edges, `cover` crops, `stretch` distorts.
    #[serde(default)]
    fit: Fit,
    /// By default those of the card's panel.
    colors: Option<Colors>,
}

impl Command<Fontcard> for UploadImage {
    const SPEC: Spec = Spec::one_shot("upload_image").prepares().flash().bulky();

    async fn run(self, cx: Card) -> Outcome {
        let UploadImage { image, source, width, height, fit, colors } = self;
        let picture = source.load(&cx).await?;
        image_file::open(&picture)?;
        let screen = settings::screen(&cx).await?;
        let colors = match colors {
            Some(colors) => colors,
            None => look_up(&cx, GetPanel {}).await?.map_or(Colors::Full, |panel| panel.colors),
        };
        let wanted = Wanted { width, height, fit, colors, screen: (screen.width.into(), screen.height.into()) };
        let takes_palette = cx.driver().settings.image_palette;
        let convert = move || {
            let bitmap = bitmap::convert(&picture, wanted)?;
            drop(picture);
            let Bitmap { width, height, file, warning } =
                if takes_palette { bitmap } else { bitmap.without_palette()? };
            Ok::<_, Error>((width, height, HeldFile::new(file)?, warning))
        };
        let (width, height, file, warning) = cx.offload(convert).await?;
        warning.into_iter().for_each(|warning| cx.warn(warning));
        let begin = BeginImageUpload { opening: opening(&file), image };
        let mut data = send_over(&cx, &format!("image {}", image.0), begin, DeleteImage { image }, &file).await?;
        files::note_change(&cx, "list_images");
        (data["width"], data["height"]) = (width.into(), height.into());
        Ok(Some(data))
    }
}

/// Upgrades the card with a firmware file from its vendor.
#[derive(Deserialize, JsonSchema)]
pub struct UploadFirmware {
    #[serde(flatten)]
    source: Source,
}

/// The manual gives firmware no header, so all we can do is know what is something else.
const NOT_FIRMWARE: [(&[u8], &str); 10] = [
    (b"ZK\0\0", "a font"),
    (b"BA\0\0", "a batch file"),
    (b"\x89PNG", "an image"),
    (b"\xFF\xD8\xFF", "an image"),
    (b"PK\x03\x04", "a ZIP archive"),
    (b"Rar!", "a RAR archive"),
    (b"7z\xBC\xAF", "a 7-Zip archive"),
    (b"\x1F\x8B\x08", "a gzip archive"),
    (b"%PDF", "a PDF"),
    (b"<!DOCTYPE", "a web page"),
];

impl Command<Fontcard> for UploadFirmware {
    const SPEC: Spec = Spec::one_shot("upload_firmware").main("file").flash().maintenance().bulky();

    async fn run(self, cx: Card) -> Outcome {
        let file = self.source.load(&cx).await?;
        if let Some((_, what)) = NOT_FIRMWARE.iter().find(|(mark, _)| file.starts_with(mark)) {
            return Err(Error::invalid(format!("this is {what}, not firmware")));
        }
        let begin = compile(&BeginFirmwareUpload { opening: opening(&file) }, &cx)?;
        let data = send_file(&cx, "firmware", begin, &file).await?;
        power::note_restart(&cx, power::UPGRADE_TIME);
        Ok(Some(data))
    }
}
