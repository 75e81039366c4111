//! Between a frame's content and the types that declare it, and the strings in it.

use std::io::{Cursor, Read, Seek, Write};

use binrw::helpers::until_exclusive;
use binrw::{BinRead, BinResult, BinWrite, Endian};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::charset::{self, Charset, Rules};
use crate::protocol::Error;
use crate::schema::excerpt;

/// The arguments that binrw passes to a type's codec: the card's charset if the type holds text, and otherwise none.
pub trait Imports {
    fn of(charset: Charset) -> Self;
}

impl Imports for () {
    fn of(_: Charset) {}
}

impl Imports for (Charset,) {
    fn of(charset: Charset) -> Self {
        (charset,)
    }
}

pub trait Pack {
    fn pack(&self, charset: Charset) -> Result<Vec<u8>, Error>;
}

impl<A: Imports, T: for<'a> BinWrite<Args<'a> = A>> Pack for T {
    fn pack(&self, charset: Charset) -> Result<Vec<u8>, Error> {
        let mut content = Cursor::new(Vec::new());
        self.write_le_args(&mut content, A::of(charset)).map_err(explain)?;
        Ok(content.into_inner())
    }
}

pub trait Unpack: Sized {
    /// Bytes past the layout are ignored: newer firmware may add fields.
    fn unpack(content: &[u8], charset: Charset) -> Result<Self, Error>;
}

impl<A: Imports, T: for<'a> BinRead<Args<'a> = A>> Unpack for T {
    fn unpack(content: &[u8], charset: Charset) -> Result<Self, Error> {
        T::read_le_args(&mut Cursor::new(content), A::of(charset)).map_err(explain)
    }
}

fn explain(error: binrw::Error) -> Error {
    match error.custom_err::<Error>() {
        Some(own) => own.clone(),
        None if error.is_eof() => Error::malformed("its content is too short"),
        None => Error::malformed("its content holds a value that the manual doesn't describe"),
    }
}

/// Carries one of our errors through binrw.
pub fn carried(error: Error) -> binrw::Error {
    binrw::Error::Custom { pos: 0, err: Box::new(error) }
}

pub fn text_rules(charset: Charset) -> Rules {
    Rules { charset, line_breaks: true, ..Rules::GB2312 }
}

// Text of `LEAST` to `LIMIT` bytes, after their count.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(inline)]
pub struct Counted<const LIMIT: usize, const LEAST: usize = 1>(pub String);

impl<const LIMIT: usize, const LEAST: usize> BinRead for Counted<LIMIT, LEAST> {
    type Args<'a> = (Charset,);

    fn read_options<R: Read + Seek>(reader: &mut R, endian: Endian, (charset,): (Charset,)) -> BinResult<Self> {
        let mut bytes = vec![0; u16::read_options(reader, endian, ())?.into()];
        reader.read_exact(&mut bytes)?;
        Ok(Counted(charset.decode(&bytes)))
    }
}

impl<const LIMIT: usize, const LEAST: usize> BinWrite for Counted<LIMIT, LEAST> {
    type Args<'a> = (Charset,);

    fn write_options<W: Write + Seek>(&self, writer: &mut W, endian: Endian, (charset,): (Charset,)) -> BinResult<()> {
        let bytes = charset::encode(&self.0, text_rules(charset)).bytes;
        check_length("the text", &bytes, LIMIT).map_err(carried)?;
        if bytes.len() < LEAST {
            return Err(carried(Error::invalid(format!("the text must have at least {LEAST} bytes"))));
        }
        (bytes.len() as u16, bytes).write_options(writer, endian, ())
    }
}

pub fn check_length(what: &str, bytes: &[u8], limit: usize) -> Result<(), Error> {
    match bytes.len() {
        0 => Err(Error::invalid(format!("{what} can't be empty"))),
        length if length > limit => Err(Error::too_long_encoded(what, length, limit)),
        _ => Ok(()),
    }
}

/// Names needn't be in a font, so they may use all of GBK.
fn name_charset(charset: Charset) -> Charset {
    if charset == Charset::Big5 { charset } else { Charset::Gbk }
}

/// A name in a field of fixed size, padded with zeros.
pub fn padded_name(field: &[u8], charset: Charset) -> String {
    name_charset(charset).decode(field.split(|byte| *byte == 0).next().unwrap_or_default())
}

#[binrw::parser(reader, endian)]
pub fn read_name(charset: Charset) -> BinResult<String> {
    let bytes: Vec<u8> = until_exclusive(|byte: &u8| *byte == 0)(reader, endian, ())?;
    Ok(name_charset(charset).decode(&bytes))
}

/// A file name of at most 47 bytes, by the rules of Windows.
#[derive(Clone, Serialize, Deserialize, JsonSchema, BinRead)]
#[serde(transparent)]
#[schemars(inline)]
#[br(import(charset: Charset))]
pub struct Name(#[br(parse_with = read_name, args(charset))] pub String);

impl Name {
    const LIMIT: usize = 47;

    /// A substitute would name another file, so there is none.
    pub fn to_bytes(&self, charset: Charset) -> Result<Vec<u8>, Error> {
        let bytes = match self.0.chars().find(|c| r#"\/:*?"<>|"#.contains(*c)) {
            Some(forbidden) => Err(forbidden),
            None => name_charset(charset).encode_exactly(&self.0),
        };
        let bytes = bytes.map_err(|c| Error::invalid(format!("the name \"{}\" can't hold {c:?}", excerpt(&self.0))))?;
        check_length("the name", &bytes, Self::LIMIT)?;
        Ok(bytes)
    }
}

impl BinWrite for Name {
    type Args<'a> = (Charset,);

    fn write_options<W: Write + Seek>(&self, writer: &mut W, endian: Endian, (charset,): (Charset,)) -> BinResult<()> {
        (self.to_bytes(charset).map_err(carried)?, 0u8).write_options(writer, endian, ())
    }
}
