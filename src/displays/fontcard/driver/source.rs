//! Where an upload's bytes come from: the payload, or the assets folder.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Component, Path};

use rustix::fs::OFlags;
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::Card;
use super::held_file::HeldFile;
use crate::protocol::{Code, Error};
use crate::schema::excerpt;

/// Four times the flash of the card in the manual.
pub const MAX_FILE_BYTES: usize = 16 << 20;
/// So much is decoded at once, which finds its faults on arrival.
const SHORT_DATA_BYTES: usize = 16 << 10;

#[derive(Deserialize, JsonSchema)]
pub struct Source {
    /// The file's content in base64.
    #[schemars(with = "Option<String>")]
    data: Option<IgnoredAny>,
    /// A file in the agent's assets folder, in place of `data`.
    #[schemars(length(min = 1, max = 1024))]
    file: Option<String>,
}

impl Source {
    pub fn is_given(&self) -> bool {
        self.data.is_some() || self.file.is_some()
    }

    /// `data` is read from the shared parameters, so that no card of a group copies it.
    pub async fn load(self, cx: &Card) -> Result<HeldFile, Error> {
        let params = cx.params();
        let file = match (self.data, self.file) {
            (Some(_), None) => {
                let is_short = params["data"].as_str().is_none_or(|data| data.len() <= SHORT_DATA_BYTES);
                let decode = move || {
                    let data = params["data"].as_str().unwrap_or_default();
                    HeldFile::for_command(&params, || in_base64::decode(data).map_err(Error::invalid))
                };
                if is_short { decode()? } else { cx.offload(decode).await? }
            }
            (None, Some(name)) => {
                if !Path::new(&name).components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)) {
                    return Err(outside(&name));
                }
                let no_folder = || Error::new(Code::NotAllowed, "file needs assets_dir under [agent] in the config");
                let folder = cx.assets_dir().ok_or_else(no_folder)?;
                cx.offload(move || HeldFile::for_command(&params, || read_inside(&folder, &name))).await?
            }
            _ => return Err(Error::invalid("give either data or file")),
        };
        if file.is_empty() { Err(Error::invalid("the file is empty")) } else { Ok(file) }
    }
}

fn outside(name: &str) -> Error {
    Error::new(Code::NotAllowed, format!("file \"{}\" is not inside the assets folder", excerpt(name)))
}

fn read_inside(folder: &Path, name: &str) -> Result<Vec<u8>, Error> {
    let unreadable = |cause: &dyn std::fmt::Display| {
        Error::invalid(format!("file \"{}\" in the assets folder can't be read: {cause}", excerpt(name)))
    };
    let folder = folder.canonicalize().map_err(|error| unreadable(&error))?;
    let path = folder.join(name).canonicalize().map_err(|error| unreadable(&error))?;
    if !path.starts_with(&folder) {
        return Err(outside(name));
    }
    // Opening a pipe would wait, and opening a device may act on it. The flags cover a swap after this check.
    if !path.is_file() {
        return Err(unreadable(&"it is no regular file"));
    }
    let flags = (OFlags::NONBLOCK | OFlags::NOFOLLOW).bits() as i32;
    let mut bytes = Vec::new();
    let file = File::options().read(true).custom_flags(flags).open(&path).map_err(|error| unreadable(&error))?;
    let size = file.metadata().map_err(|error| unreadable(&error))?.len();
    if size > MAX_FILE_BYTES as u64 {
        return Err(Error::too_long("the file", usize::try_from(size).unwrap_or(usize::MAX), MAX_FILE_BYTES, "bytes"));
    }
    file.take(size).read_to_end(&mut bytes).map_err(|error| unreadable(&error))?;
    Ok(bytes)
}

pub mod in_base64 {
    use base64::Engine;
    use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn encode(bytes: &[u8]) -> String {
        STANDARD.encode(bytes)
    }

    /// Takes the line breaks of the `base64` tool, and a `data:` URL.
    pub fn decode(text: &str) -> Result<Vec<u8>, String> {
        let text = text.strip_prefix("data:").and_then(|url| url.split_once(";base64,")).map_or(text, |(_, data)| data);
        let digits: String = text.split_ascii_whitespace().collect();
        STANDARD_NO_PAD.decode(digits.trim_end_matches('=')).map_err(|error| format!("data is not base64: {error}"))
    }

    pub fn serialize<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&encode(bytes))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u8>, D::Error> {
        decode(&String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}
